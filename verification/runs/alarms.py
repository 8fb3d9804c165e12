"""Shrink violations while the other checks go on, and save each estimator's first at once."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...estimators import Estimator
from ...solver import InputError
from ..search.finding import Finding
from .counterexamples import write_finding
from .finish import Finishing, Shrinking, Shrunk
from .plan import Budget
from .results import Result, Tally
from .shards import Shard
from .targets import Target
from .workers.pools import Pool


class Alarms:
    """Tells the user of a violation as soon as its shard ends, and has it shrunk at once.

    ``Run`` adds the shards up in the order of the plan, and so learns of it later. This changes no
    result. If the results differ in the end, as when state is to blame, the saved file is deleted.
    """

    def __init__(
        self, budget: Budget, pool: Pool, folder: Path, announce: Callable[[str], None]
    ) -> None:
        self._budget, self._pool, self._folder, self._announce = budget, pool, folder, announce
        # Futures call back from the pool's threads.
        self._lock = threading.RLock()
        self._unread: dict[Target, deque[tuple[Future[list[Tally]], int]]] = defaultdict(deque)
        self._begun: dict[Target, tuple[Finding, Future[Future[Finding]]]] = {}
        self._failing: set[Estimator] = set()
        self._created: list[Path] = []

    def watch(self, shard: Shard, future: "Future[list[Tally]]") -> None:
        proved = [each for each in shard.targets if each.claim.standing == "proved"]
        with self._lock:
            for target in proved:
                self._unread[target].append((future, shard.targets.index(target)))
        future.add_done_callback(lambda _: self.read(proved))

    def read(self, targets: list[Target]) -> None:
        """A target's violation is its first once its earlier shards have ended without one."""
        with self._lock:
            for target in targets:
                unread = self._unread[target]
                while unread and unread[0][0].done():
                    future, place = unread.popleft()
                    if _succeeded(future) and (found := future.result()[place].violation):
                        self._begin(target, found)

    def _begin(self, target: Target, found: Finding) -> None:
        is_first = target.estimator not in self._failing
        self._failing.add(target.estimator)
        # An estimator that gives no number fails every check, and the run chooses among those.
        if target in self._begun or found.outcome.failure:
            return
        finishing = Future[Future[Finding]]()
        with suppress(RuntimeError):  # the pool has closed
            if is_first:
                seen = f", with the ratio {found.outcome.ratio:.4g}" if found.outcome.ratio else ""
                self._announce(f"{_name(target)} is violated{seen}; looking for a simpler case")
                shrinking = self._pool.submit_first(Shrinking([target], found, self._budget))
                shrinking.add_done_callback(partial(self._save_and_go_on, target, found, finishing))
            else:
                finishing.set_result(self._pool.submit(Finishing(target, found, self._budget)))
            self._begun[target] = found, finishing

    def _save_and_go_on(
        self,
        target: Target,
        found: Finding,
        finishing: "Future[Future[Finding]]",
        shrinking: "Future[Shrunk]",
    ) -> None:
        try:
            shrunk = shrinking.result() if _succeeded(shrinking) else None
            if shrunk and (not (proof := shrunk.violation.certificate) or proof.agrees):
                self._save(target, shrunk.violation)
            task = Finishing(target, found, self._budget, shrunk)
            finishing.set_result(self._pool.submit_first(task))
        except BaseException as error:
            finishing.set_exception(error)

    def _save(self, target: Target, violation: Finding) -> None:
        """If it cannot be saved now, the run tries again and says why."""
        with suppress(OSError, InputError):
            path, is_new = write_finding(violation, target.subject, self._budget.seed, self._folder)
            if is_new:
                self._created.append(path)
            self._announce(f"{_name(target)} fails on the case in {path}; the other checks go on")

    def finishing(self, target: Target, violation: Finding) -> "Future[Finding] | None":
        """The future of the finished violation, if the work on it was begun here."""
        found, finishing = self._begun.get(target, (None, None))
        if finishing and found is violation:
            return finishing.result()
        return None

    def settle(self) -> None:
        """Drop what the run had no use for, and wait until none of it keeps a worker busy."""
        with self._lock:
            self._unread.clear()
        for _, finishing in self._begun.values():
            if not finishing.result().cancel():
                finishing.result().exception()

    def withdraw_all_but(self, results: Iterable[Result]) -> None:
        for path in set(self._created) - {each.counterexample for each in results}:
            with suppress(OSError):
                path.unlink()
                self._announce(f"{path} is withdrawn, since the run has found otherwise")


def _name(target: Target) -> str:
    return f"{target.estimator.name}: {target.claim.name}"


def _succeeded(future: "Future[list[Tally]] | Future[Shrunk]") -> bool:
    return not future.cancelled() and future.exception() is None
