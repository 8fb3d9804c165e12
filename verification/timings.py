"""Where the time of a run goes. Each process keeps its own account."""

import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum

import psutil


class Activity(StrEnum):
    DRAWING = "drawing cases"
    SOLVING = "solving and integrating"
    CACHE = "reading and writing the cache"
    ESTIMATOR = "inside estimators"
    JUDGING = "judging and searching"


class _Stack(threading.local):
    def __init__(self) -> None:
        self.activities: list[Activity] = []
        self.since = 0.0


_seconds: defaultdict[Activity, float] = defaultdict(float)
_stack, _adding = _Stack(), threading.Lock()


def _charge() -> None:
    now = time.perf_counter()
    if _stack.activities:
        _seconds[_stack.activities[-1]] += now - _stack.since
    _stack.since = now


@contextmanager
def spent_on(activity: Activity) -> Iterator[None]:
    """Time that an inner activity takes counts for that one alone."""
    _charge()
    _stack.activities.append(activity)
    try:
        yield
    finally:
        _charge()
        _stack.activities.pop()


def add(seconds: Mapping[Activity, float]) -> None:
    """What a worker has spent."""
    with _adding:
        for activity, amount in seconds.items():
            _seconds[activity] += amount


def age() -> float:
    """The seconds since this process was started."""
    if sys.platform == "linux":  # there the time of the boot is known only to a second
        started = psutil.Process().create_time() - psutil.boot_time()
        return time.clock_gettime(time.CLOCK_BOOTTIME) - started
    return time.time() - psutil.Process().create_time()


def taken() -> dict[Activity, float]:
    """The seconds since the last call."""
    with _adding:
        return {activity: _seconds.pop(activity, 0.0) for activity in Activity}
