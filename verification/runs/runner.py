"""Hand the shards of a plan to a pool of workers, and add up the tallies that come back.

``run`` is the whole of it: search, shrink and certify the violations, and save them. Several shards
are under way at a time, but their tallies are added in the order of the plan. So the number of
workers changes no result. The one exception is a violation, which counts even if it comes from a
shard that was no longer needed.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

from ...estimators import Estimator
from ..judging.outcome import Verdict
from ..search.finding import Finding, Phase
from .alarms import Alarms
from .counterexamples import save_findings
from .finish import Finishing, unshrunk
from .plan import Budget, is_past_first_round, plan
from .progress import FINISHING, Advance, Step, step_of
from .results import Result, Status, Tally
from .shards import Shard
from .state import SETBACKS, blame_state, fails_only_in_parallel, keeps_state
from .targets import Target
from .workers.pools import InProcess, Pool
from .workers.supervision import WorkLost


class NeedsOneWorker(Exception):
    """A violation was found that an estimator might not show if it ran alone."""

    def __init__(self, results: list[Result]) -> None:
        super().__init__()
        self.results = results


class _Pending(NamedTuple):
    """A shard that has been submitted, and whose tallies have not yet been added."""

    step: Step
    shard: Shard
    future: "Future[list[Tally]] | None"
    """None if none of its targets was still wanted."""


class Run:
    """The results of a search so far. ``search`` adds to them, and ``finish`` completes them."""

    def __init__(self, targets: list[Target], budget: Budget, pool: Pool | None = None) -> None:
        self.budget = budget
        self.advance: Advance = lambda step: None
        """It is told of each step, to show the progress."""
        self.alarms: Alarms | None = None
        self._pool = pool or InProcess()
        self._results = {target: Result(target.subject) for target in targets}
        self._outdated: list[tuple[Shard, Future[list[Tally]]]] = []
        """Shards with a target that dropped out after they were submitted."""
        self._stopping = False
        self._by_estimator: dict[Estimator, list[Result]] = {}
        for target, result in self._results.items():
            self._by_estimator.setdefault(target.estimator, []).append(result)

    @property
    def results(self) -> list[Result]:
        return list(self._results.values())

    def results_of(self, estimator: Estimator) -> list[Result]:
        return self._by_estimator[estimator]

    def shards(self) -> Iterator[Shard]:
        return plan(list(self._results), self.budget)

    def is_alive(self, target: Target) -> bool:
        """Whether the search for this target goes on.

        Unless the run is exhaustive, it ends at the first violation. It also ends for all targets
        of an estimator that has crashed, hung, or shown that it keeps state between calls.
        """
        if self.budget.exhaustive:
            return True
        if self._results[target].tally.violation:
            return False
        siblings = self.results_of(target.estimator)
        return not any(each.tally.fatal or keeps_state(each) for each in siblings)

    def _has_failed_a_claim(self, estimator: Estimator) -> bool:
        claims = (each for each in self.results_of(estimator) if not each.subject.structural)
        return any(each.status == Status.VIOLATED for each in claims)

    def _is_wanted(self, shard: Shard, target: Target) -> bool:
        """Once a claim has failed, the structural checks only help to explain that.

        One round is enough for them then, unless they were asked for by name.
        """
        is_optional = target.structural and not target.imposed and not self.budget.exhaustive
        if (
            is_optional
            and is_past_first_round(shard)
            and self._has_failed_a_claim(target.estimator)
        ):
            return False
        return self.is_alive(target)

    def _wanted(self, shard: Shard) -> list[Target]:
        return [each for each in shard.targets if self._is_wanted(shard, each)]

    def search(self, shards: Iterable[Shard]) -> Iterator[tuple[Shard, list[Tally]]]:
        """Run the shards, and yield each with its tallies once they have been added.

        A shard is run without the targets that are no longer wanted.
        """
        pending: deque[_Pending] = deque()
        for planned in shards:
            pending.append(self._submitted(step_of(planned), planned))
            if len(pending) >= self._pool.window:
                yield self._collect_oldest(pending)
            if self._stopping:
                break
        while pending:
            if self._stopping:
                _drop_unbegun(pending, self._pool.workers)
            yield self._collect_oldest(pending)

    def _collect_oldest(self, pending: deque[_Pending]) -> tuple[Shard, list[Tally]]:
        """Wait for the first of the pending shards, and add its tallies."""
        step, shard, future = pending.popleft()
        wanted = self._wanted(shard)
        tallies = []
        if future and wanted != shard.targets:
            self._outdated.append((shard, future))
        if future and wanted:
            tallies = _tallies(shard, future)
            self.add(shard, tallies)
            if self.alarms:  # the future may not have called back yet
                self.alarms.read(shard.targets)
        if not self.budget.exhaustive and any(each.violation for each in tallies):
            for _ in range(len(pending)):
                pending.append(self._narrowed(pending.popleft()))
        self.advance(step)
        return shard, tallies

    def stop(self) -> None:
        """The search ends with the shards that workers have begun, which may hold a violation."""
        self._stopping = True

    def _submitted(self, step: Step, planned: Shard) -> _Pending:
        shard = planned._replace(targets=self._wanted(planned))
        future = self._pool.submit(shard) if shard.targets else None
        if future and self.alarms:
            self.alarms.watch(shard, future)
        return _Pending(step, shard, future)

    def _narrowed(self, waiting: _Pending) -> _Pending:
        """Submit it again without the targets that have failed since, if no worker has begun it."""
        step, shard, future = waiting
        if future and self._wanted(shard) != shard.targets and future.cancel():
            return self._submitted(step, shard)
        return waiting

    def add(self, shard: Shard, tallies: list[Tally]) -> None:
        wanted = self._wanted(shard)
        for target, tally in zip(shard.targets, tallies, strict=True):
            if target in wanted:
                self._results[target].tally.add(tally)

    def _add_late_violations(self) -> None:
        """Add the violations that workers found for targets that had dropped out meanwhile."""
        for shard, future in self._outdated:
            if not future.done() or future.cancelled() or future.exception():
                continue
            for target, tally in zip(shard.targets, future.result(), strict=True):
                own = self._results[target].tally
                if not tally.violation or own.violation:
                    continue
                # An estimator that gives no number fails everything. Saying so once is enough.
                siblings = [each.tally for each in self.results_of(target.estimator)]
                if not (_gave_no_number(tally) and any(map(_gave_no_number, siblings))):
                    own.add(tally)

    def finish(self) -> None:
        """Shrink and certify each violation, and hold each refuted claim to its standing."""
        self.advance(FINISHING)
        self._add_late_violations()
        for estimator in self._by_estimator:
            own = {t: r for t, r in self._results.items() if t.estimator is estimator}
            if "repeatable" not in estimator.skips:
                blame_state(own, self._pool)
        self._drop_repeated_failures()
        self._finish_violations()
        self._check_refuted_claims()

    def _finish_violations(self) -> None:
        # After a hang, other workers may hang too, and a fatal case is not shrunk anyway.
        futures = {
            target: self._finishing(target, result.tally.violation)
            for target, result in self._results.items()
            if result.tally.violation and result.tally.violation.outcome.failure != "fatal"
        }
        for target, future in futures.items():
            tally = self._results[target].tally
            try:
                _accept(tally, future.result())
            except SETBACKS as error:
                tally.violation = tally.violation and unshrunk(tally.violation, error)
            self.advance(FINISHING)

    def _check_refuted_claims(self) -> None:
        """A claim that is declared refuted must have been violated."""
        for target, result in self._results.items():
            if result.tally.claim_failure:
                continue
            if target.has_counterexample and not result.tally.violation:
                name = target.claim.counterexample
                result.complaint = f"its stored counterexample {name!r} no longer violates it"
            elif target.claim.standing == "refuted" and result.tally.verdict == Verdict.HOLDS:
                result.complaint = "it has no stored counterexample, and the search found none"

    def _finishing(self, target: Target, violation: Finding) -> "Future[Finding]":
        begun = self.alarms and self.alarms.finishing(target, violation)
        return begun or self._pool.submit(Finishing(target, violation, self.budget))

    def _drop_repeated_failures(self) -> None:
        """An estimator that gives no number fails every check. Saying so once is enough."""
        failed = set()
        for target, result in sorted(self._results.items(), key=lambda pair: pair[0].structural):
            violation = result.tally.violation
            if violation and _gave_no_number(result.tally):
                if target.structural and target.estimator in failed:
                    result.tally = Tally(undecided_reason=violation.outcome.reason)
                if target.claim.standing == "proved":
                    failed.add(target.estimator)


def _gave_no_number(tally: Tally) -> bool:
    """Whether its violation is that the estimator raised, crashed or hung."""
    return bool(tally.violation and tally.violation.outcome.failure in ("error", "fatal"))


def _drop_unbegun(pending: deque[_Pending], workers: int) -> None:
    """Cancel the shards that no worker has begun. They are taken in order, so those come last."""
    unended = [each.future for each in pending if each.future and not each.future.done()]
    for future in reversed(unended[workers:]):
        if pending[-1].future is not future:
            return
        pending.pop()
        future.cancel()


def _tallies(shard: Shard, future: "Future[list[Tally]]") -> list[Tally]:
    """Wait for the tallies of a shard.

    On a large mesh, the system may kill a worker for the memory of hypercircle's own solve. That
    says nothing about the estimator, so it gives only a note.
    """
    try:
        return future.result()
    except WorkLost as error:
        if shard.phase != Phase.LARGE:
            raise
        return [Tally(notes=[f"the large meshes were left out: {error}"]) for _ in shard.targets]


def _accept(tally: Tally, finished: Finding) -> None:
    """Keep the finished violation; or withdraw it, if the certificate finds another error."""
    if finished.certificate is None or finished.certificate.agrees:
        tally.violation = finished
        return
    tally.verdicts[Verdict.UNDECIDED] += tally.verdicts.pop(Verdict.VIOLATED, 0)
    tally.violation, tally.violations, tally.informative = None, 0, 0
    tally.undecided_reason = tally.unconfirmed = (
        f"a violation is not confirmed, by a fault of hypercircle: {finished.certificate}"
    )


def run(
    targets: list[Target],
    budget: Budget,
    folder: Path,
    pool: Pool | None = None,
    advance: Advance = lambda step: None,
    may_retry_alone: bool = False,
    announce: Callable[[str], None] | None = None,
) -> list[Result]:
    """Search, and save the counterexamples in ``folder``. Gives one result for each target.

    If ``may_retry_alone``, raises ``NeedsOneWorker`` for a violation that may only be due to copies
    of the estimator running at the same time. With ``announce``, each estimator's first
    counterexample is saved and named at once.
    """
    pool = pool or InProcess()
    work = Run(targets, budget, pool)
    work.advance = advance
    if announce:
        work.alarms = Alarms(budget, pool, folder, announce)
    for _ in work.search(work.shards()):
        pass  # it adds the tallies up as it goes
    work.finish()
    if work.alarms:
        work.alarms.settle()
    by_target = dict(zip(targets, work.results, strict=True))
    must_retry = may_retry_alone and fails_only_in_parallel(by_target, pool)
    for result in work.results:
        save_findings(result, budget.seed, folder, pool.limits)
    if work.alarms:
        work.alarms.withdraw_all_but(work.results)
    if must_retry:
        raise NeedsOneWorker(work.results)
    return work.results
