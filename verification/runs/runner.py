"""Run the shards of a plan, and add their tallies up in its order. So workers change no result.

Only a violation counts out of that order: none that a worker has reported is dropped.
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
from .plan import Budget, goes_deeper, plan
from .progress import FINISHING, Advance, Step, step_of
from .results import Result, Status, Tally
from .shards import Shard
from .state import SETBACKS, blame_state, fails_only_in_company, keeps_state
from .targets import Target
from .workers.pools import InProcess, Pool
from .workers.supervision import WorkLost


class NeedsOneWorker(Exception):
    """A violation was found that an estimator might not show if it ran alone."""

    def __init__(self, results: list[Result]) -> None:
        super().__init__()
        self.results = results


class _Pending(NamedTuple):
    step: Step
    shard: Shard
    future: "Future[list[Tally]] | None"


class Run:
    def __init__(self, targets: list[Target], budget: Budget, pool: Pool | None = None) -> None:
        self.budget, self._pool = budget, pool or InProcess()
        self.advance: Advance = lambda step: None
        self.alarms: Alarms | None = None
        self._results = {target: Result(target.subject) for target in targets}
        self._passed_over: list[tuple[Shard, Future[list[Tally]]]] = []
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
        """Unless the run is exhaustive, an estimator that costs a process or has state sits out."""
        if self.budget.exhaustive:
            return True
        siblings = self.results_of(target.estimator)
        return not self._results[target].tally.violation and not any(
            r.tally.fatal or keeps_state(r) for r in siblings
        )

    def _is_wanted(self, shard: Shard, target: Target) -> bool:
        """Once a proved claim has failed, the checks only say where. One round does that."""
        optional = target.structural and not target.imposed
        spared = optional and goes_deeper(shard) and not self.budget.exhaustive
        if spared and any(
            r.status == Status.VIOLATED and not r.subject.structural
            for r in self.results_of(target.estimator)
        ):
            return False
        return self.is_alive(target)

    def _wanted(self, shard: Shard) -> list[Target]:
        return [each for each in shard.targets if self._is_wanted(shard, each)]

    def search(self, shards: Iterable[Shard]) -> Iterator[tuple[Shard, list[Tally]]]:
        """Each shard with its tallies, once they are added. Failed targets are left out of it."""
        pending: deque[_Pending] = deque()

        def oldest() -> tuple[Shard, list[Tally]]:
            step, shard, future = pending.popleft()
            tallies, wanted = [], self._wanted(shard)
            if future and wanted != shard.targets:
                self._passed_over.append((shard, future))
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

        for planned in shards:
            pending.append(self._submitted(step_of(planned), planned))
            if len(pending) >= self._pool.window:
                yield oldest()
            if self._stopping:
                break
        while pending:
            if self._stopping:
                _drop_unbegun(pending, self._pool.workers)
            yield oldest()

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
        """Without the targets that have failed since, if no worker has begun it."""
        step, shard, future = waiting
        stale = future and self._wanted(shard) != shard.targets and future.cancel()
        return self._submitted(step, shard) if stale else waiting

    def add(self, shard: Shard, tallies: list[Tally]) -> None:
        wanted = self._wanted(shard)
        for target, tally in zip(shard.targets, tallies, strict=True):
            if target in wanted:
                self._results[target].tally.add(tally)

    def _add_passed_over(self) -> None:
        """The violations in shards that were begun before their targets were no longer wanted."""
        for shard, future in self._passed_over:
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
        self._add_passed_over()
        for estimator in self._by_estimator:
            own = {t: r for t, r in self._results.items() if t.estimator is estimator}
            if "repeatable" not in estimator.skips:
                blame_state(own, self._pool)
        self._drop_repeated_failures()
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
    return bool(tally.violation and tally.violation.outcome.failure in ("error", "fatal"))


def _drop_unbegun(pending: deque[_Pending], workers: int) -> None:
    """Workers take the shards in their order, so those that wait are the last."""
    unended = [each.future for each in pending if each.future and not each.future.done()]
    for future in reversed(unended[workers:]):
        if pending[-1].future is not future:
            return
        pending.pop()
        future.cancel()


def _tallies(shard: Shard, future: "Future[list[Tally]]") -> list[Tally]:
    """On a large mesh, the system may end a worker for the memory of hypercircle's own solve."""
    try:
        return future.result()
    except WorkLost as error:
        if shard.phase != Phase.LARGE:
            raise
        return [Tally(notes=[f"the large meshes were left out: {error}"]) for _ in shard.targets]


def _accept(tally: Tally, finished: Finding) -> None:
    """A violation whose error the certificate does not confirm is no violation."""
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
    """Search, and save what is found in ``folder``.

    If ``may_retry_alone``, raises ``NeedsOneWorker`` where a failure needs a second worker.
    With ``announce``, each estimator's first counterexample is saved and named at once.
    """
    pool = pool or InProcess()
    work = Run(targets, budget, pool)
    work.advance, work.alarms = advance, announce and Alarms(budget, pool, folder, announce)
    deque(work.search(work.shards()), maxlen=0)
    work.finish()
    if work.alarms:
        work.alarms.settle()
    crowded = may_retry_alone and fails_only_in_company(
        dict(zip(targets, work.results, strict=True)), pool
    )
    for result in work.results:
        save_findings(result, budget.seed, folder, pool.limits)
    if work.alarms:
        work.alarms.withdraw_all_but(work.results)
    if crowded:
        raise NeedsOneWorker(work.results)
    return work.results
