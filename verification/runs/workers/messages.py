"""What passes between a worker process and its supervisor, which started it."""

import base64
import mmap
import pickle
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from ...judging.examination import Pairing
from ...timings import Activity

Answer = TypeVar("Answer", covariant=True)
NO_ESTIMATOR = -1
_LAYOUT = struct.Struct("5q")


class WorkerFault(Exception):
    """hypercircle itself raised in a worker process. The note holds the traceback."""


class Task(Protocol[Answer]):
    """Work that can be pickled. A crash is blamed on the estimator of one of its targets."""

    @property
    def targets(self) -> Sequence[Pairing]: ...

    def run(self) -> Answer: ...


class Position(NamedTuple):
    """A worker writes this into shared memory, where it outlives a crash and costs no message."""

    ticks: int = 0
    step: int = -1
    estimator: int = NO_ESTIMATOR
    """The number of the first target whose estimator is running."""
    call: int = 0
    """How often that estimator has been called in this step."""
    cells: int = 0

    def write(self, memory: mmap.mmap) -> None:
        _LAYOUT.pack_into(memory, 0, *self)

    @staticmethod
    def read(memory: mmap.mmap) -> "Position":
        return Position(*_LAYOUT.unpack_from(memory))


class Crash(NamedTuple):
    """From this call on, to the end of its step, the estimator is not run but fails at once.

    One that is ``exhausted`` on a large mesh fails on every mesh of that size instead.
    """

    step: int
    estimator: int
    call: int
    cells: int
    reason: str
    exhausted: bool


class Sighting(NamedTuple):
    """A violation that a worker sends ahead of its answer, so that it outlives the process."""

    step: int
    target: int
    violation: object


class Reply(NamedTuple):
    """To a task: its answer, or else what it raised."""

    answer: object
    error: Exception | None
    seconds: dict[Activity, float]


def encode(value: object) -> str:
    return base64.b64encode(pickle.dumps(value)).decode()


def decode(line: str) -> Any:
    return pickle.loads(base64.b64decode(line))
