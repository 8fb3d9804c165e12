"""A worker process: it takes tasks from standard input until that closes."""

import ctypes
import gc
import mmap
import os
import pickle
import queue
import sys
import threading
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import cast

import psutil

from ....estimators import Estimator
from ....solver import Breakdown, InputError, InputWarning
from ... import timings
from ...calling import calls
from ...calling.pace import LARGE_CELLS
from ...library.library import Library, using
from .messages import (
    NO_ESTIMATOR,
    Crash,
    Position,
    Reply,
    Sighting,
    Task,
    WorkerFault,
    decode,
    encode,
)
from .supervision import Limits

# An estimator that ends its process more often than this in one task sits out the rest of it.
MOST_CRASHES = 20
SECONDS_BETWEEN_RELEASES = 10
OBJECTS_BETWEEN_COLLECTIONS = 10_000
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from malloc.h


class _SharedWatch(calls.Watch):
    """Tells the supervisor of each call, and refuses the calls that ended an earlier worker."""

    def __init__(
        self,
        memory: mmap.mmap,
        send: Callable[[object], None],
        task: Task[object],
        crashes: list[Crash],
        sightings: list[Sighting],
        limits: Limits,
    ) -> None:
        self.seconds, self.gibibytes = limits.seconds, limits.memory
        self._memory, self._send, self._crashes = memory, send, crashes
        self._sightings = {(each.step, each.target): each.violation for each in sightings}
        self._numbers = {
            target.estimator: i for i, target in reversed(list(enumerate(task.targets)))
        }
        self._ticks = Position.read(memory).ticks
        self._step = -1
        self._calls = Counter[int]()

    def _publish(self, number: int = NO_ESTIMATOR, cells: int = 0) -> None:
        self._ticks += 1
        Position(self._ticks, self._step, number, self._calls[number], cells).write(self._memory)

    def step(self, index: int) -> None:
        self._step = index
        self._calls.clear()
        self._publish()

    def calling(self, estimator: Estimator, cells: int) -> None:
        number = self._numbers.get(estimator, NO_ESTIMATOR)
        self._calls[number] += 1
        own = [each for each in self._crashes if each.estimator == number]
        for each in own:
            if each.exhausted and each.cells >= LARGE_CELLS:
                doomed = cells >= each.cells
            else:
                doomed = each.step == self._step and each.call <= self._calls[number]
            if doomed:
                raise calls.EstimatorFailure(each.reason, True, each.exhausted)
        if len(own) >= MOST_CRASHES and self._step > own[-1].step:
            raise calls.Declined("it had ended its process too often on the cases just before")
        self._publish(number, cells)

    def returned(self) -> None:
        self._publish()

    def kept(self, target: int, violation: calls.Violation | None) -> calls.Violation | None:
        if violation is None:
            return cast(calls.Violation | None, self._sightings.get((self._step, target)))
        self._send(Sighting(self._step, target, violation))
        return violation


def _read_requests(descriptor: int, requests: "queue.Queue[str]") -> None:
    """When the input closes the supervisor is gone, so end at once, even inside an estimator."""
    with os.fdopen(descriptor, encoding="ascii") as stream:
        for line in stream:
            requests.put(line)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):  # it has ended, or it is the system's console host
            child.kill()
    os._exit(0)


def _answer(
    request: str, memory: mmap.mmap, send: Callable[[object], None], library: Library
) -> tuple[object, Exception | None]:
    try:
        pickled, crashes, sightings, limits = decode(request)
        task = pickle.loads(pickled)  # this imports the estimators
        watch = _SharedWatch(memory, send, task, crashes, sightings, limits)
        with calls.watched_by(watch), timings.spent_on(timings.Activity.JUDGING), using(library):
            return task.run(), None
    except (InputError, Breakdown) as error:
        return None, error
    except calls.CannotRun as error:
        return None, InputError(str(error))
    except Exception as error:
        fault = WorkerFault(f"{type(error).__name__}: {error}")
        fault.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return None, fault


def _reuse_memory() -> None:
    """glibc would hand each work array back to the system, and fault its pages in for the next."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(M_MMAP_THRESHOLD, 2**25)
        tune(M_TRIM_THRESHOLD, 2**26)


def _release_memory() -> None:
    """glibc keeps what the largest cases have freed, which over a long run doubles a worker."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        gc.collect()
        trim(0)


def main() -> None:
    # An estimator may read and print as it likes, so the messages get descriptors of their own.
    incoming = os.dup(0)
    answers = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    warnings.simplefilter("ignore", InputWarning)
    requests: queue.Queue[str] = queue.Queue()
    threading.Thread(target=_read_requests, args=(incoming, requests), daemon=True).start()
    position_file, path, storage = decode(requests.get())
    with open(position_file, "r+b") as file:
        memory = mmap.mmap(file.fileno(), 0)
    sys.path[:0] = [folder for folder in path if folder not in sys.path]
    _reuse_memory()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    gc.freeze()  # the libraries' objects stay, so no collection need walk them

    def send(message: object) -> None:
        print(encode(message), file=answers, flush=True)

    send("ready")
    released, library = time.monotonic(), Library(storage)
    timings.taken()  # those of the process that this was forked from
    while True:
        answer, error = _answer(requests.get(), memory, send, library)
        sys.stderr.flush()
        send(Reply(answer, error, timings.taken()))
        if time.monotonic() - released > SECONDS_BETWEEN_RELEASES:
            _release_memory()
            released = time.monotonic()


if __name__ == "__main__":
    main()
