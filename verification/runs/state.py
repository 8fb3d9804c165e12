"""Find out whether an estimator's violations come from state that it keeps between calls."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...estimators import Estimate
from ...solver import Breakdown, InputError
from ..checks.repetition import REPEATABLE, difference, look_alikes, run_aside
from ..judging.calls import EstimatorFailure
from ..judging.examination import STATE_ADVICE
from ..judging.outcome import Outcome, Verdict
from ..judging.trial import Trial
from ..judging.verdicts import judge
from ..storage.case import Case
from ..workers.pools import Processes
from ..workers.supervision import Limits
from .targets import Target


class Repetition(NamedTuple):
    """The check ``repeatable`` on the case of another violation."""

    targets: list[Target]
    case: Case

    def run(self) -> Outcome | None:
        with suppress(InputError, Breakdown):
            outcome = judge(Trial(self.case), self.targets[0].estimator, REPEATABLE)
            if outcome.verdict == Verdict.VIOLATED and not outcome.failure:
                return replace(outcome, failure="unrepeatable")
        return None


class _FirstAnswer(NamedTuple):
    """The estimate in a new process; or, given that one, how it differs after other calls."""

    targets: list[Target]
    case: Case
    alone: Estimate | None = None

    def run(self) -> Estimate | str | None:
        trial, estimator = Trial(self.case), self.targets[0].estimator
        with suppress(EstimatorFailure):
            if self.alone is None:
                estimate = trial.estimate(estimator)
                return Estimate(estimate.total, estimate.indicators, estimate.parts)
            for _, other in look_alikes(trial, estimator):
                run_aside(estimator, other)
            return difference(trial, estimator, self.alone, trial.estimate(estimator))
        return None


def first_call_matters(target: Target, case: Case, limits: Limits) -> Outcome | None:
    """A cache that keeps its first entry repeats itself, so only new processes can show it."""
    if target.address is None:
        return None
    answer = None
    # The file may not load in another process. Then nothing is learnt.
    with suppress(InputError, Breakdown):
        for _ in ("alone", "after others"):
            with Processes(1, limits) as pool:
                answer = pool.submit(_FirstAnswer([target], case, answer)).result()
            if not isinstance(answer, Estimate):
                break
    if not isinstance(answer, str):
        return None
    reason = f"on the same case {answer}, in a process that had met look-alikes of it first"
    return Outcome(Verdict.VIOLATED, reason=f"{reason}; {STATE_ADVICE}", failure="unrepeatable")
