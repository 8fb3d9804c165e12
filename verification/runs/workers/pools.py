"""Pools take tasks and give futures. ``window`` is how many tasks should be under way."""

import os
import pickle
import queue
import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import redirect_stdout
from typing import Self, cast

import psutil
from threadpoolctl import ThreadpoolController

from ....solver import InputError
from ...calling.calls import CannotRun, noting_misuse
from ...library.library import Library, Storage, current_library, using
from ...timings import Activity, spent_on
from .launch import Launcher, launch
from .messages import Answer, Task
from .supervision import Limits, Supervisor

# Results are taken in order, so a slow task would idle the workers if few were queued behind it.
TASKS_A_WORKER = 16
# What a worker holds on the large meshes.
BYTES_A_WORKER = 2**30


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # Windows and macOS lack it
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def affordable_workers() -> int:
    return max(min(available_cores(), psutil.virtual_memory().available // BYTES_A_WORKER), 1)


class Pool(ABC):
    limits = Limits()

    @property
    def window(self) -> int:
        return 1

    @property
    def workers(self) -> int:
        return max(self.window // TASKS_A_WORKER, 1)

    @abstractmethod
    def submit(self, task: Task[Answer]) -> Future[Answer]: ...

    def submit_first(self, task: Task[Answer]) -> Future[Answer]:
        """Ahead of the tasks that wait, if the pool can."""
        return self.submit(task)

    def close(self) -> None:
        return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class InProcess(Pool):
    """Runs each task at once, in this process. So a crash or a hang is not caught.

    It is the only pool for an estimator that another process cannot import.
    """

    def __init__(self) -> None:
        self._library = current_library() or Library(Storage())
        self._threads = ThreadpoolController()

    def submit(self, task: Task[Answer]) -> Future[Answer]:
        future = Future[Answer]()
        # The matrices are small, so more BLAS threads only spin. Standard output is for the report.
        with self._threads.limit(limits=1), redirect_stdout(sys.stderr):
            try:
                with spent_on(Activity.JUDGING), using(self._library), noting_misuse():
                    future.set_result(task.run())
            except CannotRun as error:
                raise InputError(str(error)) from None
        return future


class Processes(Pool):
    """Runs tasks in supervised worker processes. They use the same cache as this process."""

    def __init__(self, workers: int, limits: Limits, launcher: Launcher = launch) -> None:
        storage = library.storage if (library := current_library()) else Storage()
        self.limits, self._threads = limits, ThreadPoolExecutor(workers)
        self._supervisors = [
            Supervisor(limits, sys.path, launcher, storage) for _ in range(workers)
        ]
        self._idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
        self._waiting: deque[tuple[bytes, Future[object]]] = deque()
        for supervisor in self._supervisors:
            self._idle.put(supervisor)

    @property
    def window(self) -> int:
        workers = len(self._supervisors)
        if workers == 1:
            return 1
        return TASKS_A_WORKER * workers

    def submit(self, task: Task[Answer]) -> Future[Answer]:
        return self._queue(task, self._waiting.append)

    def submit_first(self, task: Task[Answer]) -> Future[Answer]:
        return self._queue(task, self._waiting.appendleft)

    def _queue(
        self, task: Task[Answer], put: Callable[[tuple[bytes, Future[object]]], None]
    ) -> Future[Answer]:
        future = Future[object]()
        put((pickle.dumps(self._sent(task)), future))
        self._threads.submit(self._run_next)
        return cast(Future[Answer], future)

    def _sent(self, task: Task[Answer]) -> Task[object]:
        """What a worker gets for it, with the same answer."""
        return task

    def _run_next(self) -> None:
        pickled_task, future = self._waiting.popleft()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(self._run(pickled_task))
            except BaseException as error:
                future.set_exception(error)

    def _run(self, pickled_task: bytes) -> object:
        supervisor = self._idle.get()
        try:
            return supervisor.run(pickled_task)
        finally:
            self._idle.put(supervisor)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for supervisor in self._supervisors:
            supervisor.close()
        self._threads.shutdown()
        while self._waiting:  # a callback may add another
            self._waiting.popleft()[1].cancel()
