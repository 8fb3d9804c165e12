"""Judge a case for many claims at once, and make sure of a violation."""

from collections.abc import Sequence
from typing import Protocol

from ...estimators import Estimator
from ...estimators.claims import Claim
from ...solver import Breakdown, InputError
from ..storage.case import Case
from .outcome import Outcome, Verdict
from .trial import Trial
from .verdicts import judge


class Pairing(Protocol):
    @property
    def estimator(self) -> Estimator: ...

    @property
    def claim(self) -> Claim: ...


def uncomputed(error: Exception) -> Outcome:
    """A case that the harness itself cannot solve or integrate is never a violation."""
    return Outcome(Verdict.UNDECIDED, reason=f"the case could not be computed: {error}")


def examine(case: Case, targets: Sequence[Pairing], thorough: bool = False) -> list[Outcome]:
    try:
        trial = Trial(case, thorough=thorough)
        return [judge(trial, each.estimator, each.claim) for each in targets]
    except (Breakdown, InputError) as error:
        return [uncomputed(error)] * len(targets)


def confirmed(case: Case, target: Pairing, outcome: Outcome | None = None) -> Outcome:
    """A violation counts only if it survives much finer quadrature, as a replay will use."""
    outcome = outcome or examine(case, [target])[0]
    if outcome.verdict != Verdict.VIOLATED or outcome.sides is None:
        return outcome
    (again,) = examine(case, [target], thorough=True)
    if again.verdict == Verdict.VIOLATED:
        return again
    return Outcome(Verdict.UNDECIDED, reason=again.reason or "a violation did not recur")
