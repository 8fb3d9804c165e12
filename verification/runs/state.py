"""Find out whether an estimator's violations come from state that it keeps between calls."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...estimators import Estimate
from ...solver import Breakdown, InputError
from ..calling.calls import EstimatorFailure, run_estimator
from ..judging.checks.catalogue import is_invariance
from ..judging.checks.repetition import REPEATABLE, difference, look_alikes, run_aside
from ..judging.examination import STATE_ADVICE, examine
from ..judging.outcome import Outcome, Verdict, failed
from ..judging.trial import Trial
from ..judging.verdicts import judge
from ..search.finding import Finding
from ..storage.case import Case
from .results import Result, Status, Tally
from .targets import Target
from .workers.messages import WorkerFault
from .workers.pools import Pool, Processes
from .workers.supervision import Limits, WorkLost

# Work that only explains a violation may raise these. The violation then stands, unexplained.
SETBACKS = (WorkLost, WorkerFault, InputError)
# How long a replay looks for a fault that shows only on some calls.
MOST_CALLS, MOST_SECONDS = 1_000, 20
PUT_DOWN_TO_STATE = "it was seen to fail too, which that state may explain"
NOT_SEEN_ALONE = (
    "it was seen with several workers, and not in a second search with one, so a replay may pass",
    "if copies of the estimator share a file, give each its own, or pass -n 1",
)


def keeps_state(result: Result) -> bool:
    """Whether this is the check "repeatable", and the estimator gave two different answers."""
    found = result.tally.violation
    return result.subject.claim == REPEATABLE.name and bool(found and not found.outcome.failure)


def blame_state(results: dict[Target, Result], pool: Pool) -> None:
    """If an estimator keeps state between calls, report that in place of what it causes.

    State fails check after check, each with a hint that misleads. So the check "repeatable" gets
    the violation, and the estimator's other results become undecided. If that check is not in the
    run, the finding replaces each violation. The ``results`` are those of one estimator.
    """
    violated = {t: r for t, r in results.items() if r.status == Status.VIOLATED}
    if not (found := _unrepeatable(violated, pool)):
        return
    check = next((r for t, r in results.items() if t.claim.name == REPEATABLE.name), None)
    if check is None:
        for result in violated.values():
            result.tally.violation = found
        return
    for result in results.values():
        if result is not check and result.subject.standing != "refuted":
            cases = Counter({Verdict.UNDECIDED: max(result.tally.cases, 1)})
            seen = PUT_DOWN_TO_STATE if result.tally.violation else ""
            reason = "its answers depend on earlier calls"
            result.tally = Tally(cases, undecided_reason=reason, unconfirmed=seen)
    check.tally.violation = found
    check.tally.violations = check.tally.violations or 1


def _unrepeatable(violated: dict[Target, Result], pool: Pool) -> Finding | None:
    """A finding that shows state, if one of these violations is or leads to one."""
    found = {t: r.tally.violation for t, r in violated.items() if r.tally.violation}
    for target, violation in sorted(found.items(), key=lambda pair: not pair[0].structural):
        if keeps_state(violated[target]) or violation.outcome.failure == "unrepeatable":
            return violation
    suspects = [(t, v) for t, v in found.items() if not v.outcome.failure and not t.built_in]
    if suspects:
        target, violation = suspects[0]
        with suppress(*SETBACKS):
            if outcome := pool.submit(_Repetition([target], violation.case)).result():
                return replace(violation, outcome=outcome)
    # A cache that is keyed too coarsely mistakes the image of a case for the case.
    if invariances := [each for each in suspects if is_invariance(each[0].claim)]:
        target, violation = invariances[0]
        with suppress(WorkerFault):
            if outcome := first_call_matters(target, violation.case, pool.limits):
                return replace(violation, outcome=outcome)
    return None


def fails_only_in_parallel(results: dict[Target, Result], pool: Pool) -> bool:
    """Whether a violation may be due to copies of an estimator that share, say, a scratch file.

    The ``pool`` must be idle. Each violation is judged again, with nothing running beside it.
    """
    for target, result in results.items():
        found = result.tally.violation
        if target.built_in or not found or found.outcome.failure == "fatal":
            continue
        if keeps_state(result) or found.outcome.failure == "unrepeatable":
            return True
        with suppress(*SETBACKS):
            if not pool.submit(_Recurrence([target], found)).result():
                return True
    return False


def with_earlier_violations(alone: list[Result], in_parallel: list[Result]) -> list[Result]:
    """The results of a run with one worker, and the violations that only the run before it saw.

    A pass cannot tell copies that disturb each other from an estimator that is seldom wrong.
    """
    with_state = {each.subject.address for each in alone if keeps_state(each)}
    results = []
    for later, earlier in zip(alone, in_parallel, strict=True):
        found = earlier.tally.violation
        if found and not later.tally.violation and later.subject.address not in with_state:
            found = replace(found, hints=(*NOT_SEEN_ALONE, *found.hints))
            results.append(replace(earlier, tally=replace(earlier.tally, violation=found)))
        else:
            later.tally.unconfirmed = later.tally.unconfirmed or earlier.tally.unconfirmed
            results.append(later)
    return results


class _Recurrence(NamedTuple):
    """A task that says whether a violation happens again."""

    targets: list[Target]
    violation: Finding

    def run(self) -> bool:
        thorough = self.violation.outcome.sides is not None
        return examine(self.violation.case, self.targets, thorough)[0].verdict == Verdict.VIOLATED


class _Repetition(NamedTuple):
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
                return replace(estimate, flux=None, potential=None, u_h=None)
            for _, other in look_alikes(trial, estimator):
                run_aside(estimator, other)
            return difference(trial, estimator, self.alone, trial.estimate(estimator))
        return None


def later_call_matters(target: Target, trial: Trial) -> Outcome | None:
    """Call the estimator many times on one case, since it may fail only once in hundreds."""
    estimator, deadline = target.estimator, time.monotonic() + MOST_SECONDS
    try:
        first = trial.estimate(estimator)
        for call in range(1, MOST_CALLS + 1):
            later = run_estimator(estimator, trial.solution)
            if changed := difference(trial, estimator, first, later):
                reason = f"on the same case {changed}, in repetition {call}; {STATE_ADVICE}"
                return Outcome(Verdict.VIOLATED, reason=reason, failure="unrepeatable")
            if time.monotonic() > deadline:
                break
    except EstimatorFailure as error:
        return failed(error)
    except (InputError, Breakdown):
        pass  # nothing is learnt
    return None


def first_call_matters(target: Target, case: Case, limits: Limits) -> Outcome | None:
    """Compare the estimate in two new processes, of which one has met similar cases first.

    An estimator that wrongly caches its first answer repeats itself within one process.
    """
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
