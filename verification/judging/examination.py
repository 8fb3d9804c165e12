"""The entry to judging: ``examine`` judges a case, and ``confirmed`` makes sure of a violation.

``examine`` solves the case once, as a ``Trial``, and calls ``verdicts.judge`` for each claim. A
case that the harness itself cannot compute is undecided, and is never held against an estimator.
"""

from collections.abc import Sequence
from typing import Protocol

from ...estimators import Estimator
from ...estimators.claims import Claim
from ...estimators.inequalities import Lemma
from ...estimators.registry import is_built_in
from ...solver import Breakdown, InputError
from ...solver.errors import CrossedBounds
from ..library.encoding import private_copy
from ..library.library import afresh
from ..storage.case import Case
from . import thresholds
from .lemmas import judge_lemma
from .outcome import Outcome, Verdict, crossed
from .trial import Trial
from .verdicts import judge

STATE_ADVICE = (
    "look for state between calls: a global, a cache, a work array that is not cleared, "
    "or random numbers without a seed"
)


class Pairing(Protocol):
    """An estimator with one of its claims or structural checks."""

    @property
    def estimator(self) -> Estimator: ...

    @property
    def claim(self) -> Claim: ...


def uncomputed(error: Exception) -> Outcome:
    """A case that the harness itself cannot solve or integrate is never a violation."""
    if isinstance(error, CrossedBounds):
        return crossed(error)
    return Outcome(Verdict.UNDECIDED, reason=f"the case could not be computed: {error}")


def examine(case: Case, targets: Sequence[Pairing], thorough: bool = False) -> list[Outcome]:
    """One outcome for each target.

    The built-ins share one trial. Any other estimator gets a copy, since it might change an array.
    """
    groups: dict[Estimator | None, list[int]] = {}
    outcomes: dict[int, Outcome] = {}
    for place, target in enumerate(targets):
        if isinstance(target.estimator, Lemma):
            outcomes[place] = judge_lemma(private_copy(case), target.estimator)
        else:
            owner = None if is_built_in(target.estimator) else target.estimator
            groups.setdefault(owner, []).append(place)
    for owner, places in groups.items():
        own = private_copy(case) if owner else case
        judged = _examined(own, [targets[place] for place in places], thorough)
        outcomes.update(zip(places, judged, strict=True))
    return [outcomes[place] for place in range(len(targets))]


def _examined(case: Case, targets: Sequence[Pairing], thorough: bool) -> list[Outcome]:
    try:
        trial = Trial(case, thorough=thorough)
    except (Breakdown, InputError) as error:
        return [uncomputed(error)] * len(targets)
    return undecided_if_crossed(trial, [_judged(trial, each) for each in targets])


def undecided_if_crossed(trial: Trial, outcomes: list[Outcome]) -> list[Outcome]:
    """If a lower bound on the error exceeded an upper one, every outcome on this case becomes
    undecided, except failures of the estimator itself.
    """
    try:
        trial.require_uncrossed()
    except CrossedBounds as error:
        return [each if each.failure else crossed(error) for each in outcomes]
    return outcomes


def _judged(trial: Trial, target: Pairing) -> Outcome:
    """What cannot be computed for one claim must not undo the violation of another."""
    try:
        return judge(trial, target.estimator, target.claim)
    except (Breakdown, InputError) as error:
        return uncomputed(error)


def unrepeatable(claim: Claim, seen: str) -> Outcome:
    reason = f"{claim.name} failed once ({seen}), and then held on the same case"
    return Outcome(Verdict.VIOLATED, reason=f"{reason}; {STATE_ADVICE}", failure="unrepeatable")


def confirmed(case: Case, target: Pairing, outcome: Outcome | None = None) -> Outcome:
    """Judge a violation again without the cache, with finer quadrature if it compares two sides.

    If it recurs, it stands. If it was clear and the same computation now holds, the estimator is
    reported as unrepeatable. Otherwise the case is undecided. Without an ``outcome``, the case is
    first judged afresh.
    """
    with afresh() as solved:
        outcome = outcome or examine(case, [target])[0]
        once_is_enough = outcome.failure == "fatal" or target.claim.name == "repeatable"
        if outcome.verdict != Verdict.VIOLATED or once_is_enough:
            return outcome
        again = _judged_again(case, target, outcome)
    # If the library was wrong, so may be all that was seen the first time.
    if solved.has_differed:
        return confirmed(case, target)
    return again


def _judged_again(case: Case, target: Pairing, outcome: Outcome) -> Outcome:
    """If the same computation passes the second time, the estimator has state between calls."""
    (again,) = examine(case, [target], thorough=outcome.sides is not None)
    if again.verdict == Verdict.VIOLATED:
        return again
    same = [again]
    if outcome.sides is not None:
        # That had finer quadrature, so repeat the first computation. Twice, since an estimator that
        # is wrong on every other call would fail it again.
        same = (examine(case, [target])[0] for _ in range(2))
    clear = outcome.sides is None or (outcome.ratio or 0) > 1 + thresholds.CLEAR_EXCESS
    if clear and any(each.verdict == Verdict.HOLDS for each in same):
        seen = outcome.reason.split("; ")[0] or f"the ratio was {outcome.ratio:.6g}"
        return unrepeatable(target.claim, seen)
    why = again.reason or "it held with finer quadrature"
    reason = f"a violation was seen, and not confirmed: {why}"
    return Outcome(Verdict.UNDECIDED, reason=reason, obstacle="unconfirmed")
