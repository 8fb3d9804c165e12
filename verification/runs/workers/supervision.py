"""Keep a worker process at its task, and blame the call that hangs, crashes or fills memory."""

import mmap
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from ....estimators.adapters.child import Child, ChildEnded
from ....solver import Breakdown, InputError
from ... import defaults, timings
from ...library.library import Storage
from .launch import Launcher
from .messages import NO_ESTIMATOR, Crash, Position, Reply, Sighting, decode, encode

POLL_SECONDS = 0.2
# A task is given up once it has lost so many workers at one place, outside any estimator.
MOST_LOSSES = 3


class WorkLost(Breakdown):
    """A task ended its worker again and again, and no estimator was to blame."""


@dataclass(frozen=True)
class Limits:
    """For one call of an estimator: its seconds, and the GiB that its process may hold."""

    seconds: float = defaults.TIMEOUT
    memory: float = defaults.MEMORY
    enforced: bool = True
    """If not, they only keep the estimator off meshes that are too large for it."""

    def __post_init__(self) -> None:
        for name, value in ("timeout", self.seconds), ("memory", self.memory):
            if not value > 0:
                raise InputError(f"{name} must be a positive number, not {value!r}")

    @property
    def options(self) -> tuple[str, ...]:
        """Those that set these limits on the command line."""
        words: tuple[str, ...] = ()
        if self.seconds != defaults.TIMEOUT:
            words += "--timeout", f"{self.seconds:g}"
        if self.memory != defaults.MEMORY:
            words += "--memory", f"{self.memory:g}"
        return words


class _Stopped(Exception):
    """The supervisor had to end the process."""


class _OutOfMemory(_Stopped):
    """The whole process exceeded the limit during a call."""


def _cause(death: ChildEnded | _Stopped) -> tuple[str, bool]:
    """What the estimator did, and whether that was to run out of time or memory."""
    if isinstance(death, ChildEnded):
        return f"ended its process: it {death}", death.killed
    return str(death), True


class _PositionFile:
    """The memory into which a worker writes its ``Position``: a file that both processes map."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # another thread may close it
        descriptor, self.name = tempfile.mkstemp(prefix="hypercircle-")
        try:
            with os.fdopen(descriptor, "r+b") as file:
                # Written out, since touching a hole on a full disk would kill the process.
                file.write(bytes(mmap.PAGESIZE))
                file.flush()
                self._memory = mmap.mmap(file.fileno(), 0)
        except BaseException:
            self.unlink()
            raise
        self.reset()

    def reset(self) -> None:
        with self._lock:
            if not self._memory.closed:
                Position().write(self._memory)

    def read(self) -> Position:
        with self._lock:
            if self._memory.closed:
                return Position()
            return Position.read(self._memory)

    def unlink(self) -> None:
        """Windows refuses this while the file is mapped. Then ``close`` deletes it."""
        with suppress(OSError):
            os.unlink(self.name)

    def close(self) -> None:
        with self._lock:
            self._memory.close()
        self.unlink()


class Supervisor:
    """One worker process, which imports from ``path`` and has its library in the ``storage``."""

    def __init__(
        self, limits: Limits, path: Sequence[str], launch: Launcher, storage: Storage
    ) -> None:
        self._limits = limits
        self._path = list(path)
        self._launch = launch
        self._storage = storage
        self._child: Child | None = None
        self._position: _PositionFile | None = None
        self._closed = False

    def run(self, pickled_task: bytes) -> object:
        """After a death the task starts again, with the call that is to blame marked as fatal.

        A process may also be killed from outside. Such a death is blamed only if it recurs.
        So is a want of memory in a process that may still hold some from earlier tasks.
        The next process is told of the violations that the lost one saw.
        """
        crashes: list[Crash] = []
        sightings: list[Sighting] = []
        deaths = Counter[tuple[int, ...]]()
        while True:
            is_used = self._child is not None
            try:
                request = encode((pickled_task, crashes, sightings, self._limits))
                value, error, seconds = self._attempt(request, sightings)
            except (ChildEnded, _Stopped) as death:
                _, step, estimator, call, cells = self._read_position()
                place = step, estimator, call, cells
                self._discard()
                deaths[place] += 1
                by_chance = isinstance(death, ChildEnded) and death.from_outside
                by_chance |= is_used and isinstance(death, _OutOfMemory)
                if estimator != NO_ESTIMATOR and (not by_chance or deaths[place] > 1):
                    crashes.append(Crash(*place, *_cause(death)))
                elif deaths[place] == MOST_LOSSES:
                    what = f"outside any estimator, a worker process {death}"
                    if sightings:
                        what += ", after it had seen a violation"
                    raise WorkLost(what) from None
                continue
            timings.add(seconds)
            if error:
                raise error
            return value

    def _attempt(self, request: str, sightings: list[Sighting]) -> Reply:
        if self._closed:
            raise WorkLost("the run has ended")
        child = self._child or self._start()
        if self._position:
            self._position.reset()
        child.send(request)
        while isinstance(message := decode(self._next_line(child)), Sighting):
            sightings.append(message)
        return message

    def _read_position(self) -> Position:
        if self._position:
            return self._position.read()
        return Position()

    def _next_line(self, child: Child) -> str:
        # Counting polls, unlike reading a clock, forgives a machine that has slept.
        last = Position()
        polls = 0
        while (answer := child.receive(POLL_SECONDS)) is None:
            position = self._read_position()
            polls += 1
            if position != last:
                last, polls = position, 0
            if position.estimator != NO_ESTIMATOR and self._limits.enforced:
                if polls * POLL_SECONDS >= self._limits.seconds:
                    raise _Stopped(f"did not return within {self._limits.seconds:g} s")
                if child.memory() > self._limits.memory * 2**30:
                    raise _OutOfMemory(f"took more than {self._limits.memory:g} GiB of memory")
        return answer

    def _start(self) -> Child:
        self._position = position = _PositionFile()
        try:
            self._child = child = Child(self._launch())
            if self._closed:
                child.close()
            child.send(encode((position.name, self._path, self._storage)))
            child.receive(None)
        finally:
            position.unlink()  # as early as can be, so that a killed run leaves nothing
        return child

    def _discard(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()
        if self._position:
            self._position.close()

    def close(self) -> None:
        """May be called from another thread, whose task then ends with ``WorkLost``."""
        self._closed = True
        self._discard()
