"""Keep an estimator off the meshes on which it would run out of time or memory."""

import math
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import TooLarge

# Beyond the sampled meshes, running out of time or memory says nothing against an estimator.
LARGE_CELLS = 500
# A cost is extrapolated as a power of the number of cells, within these limits.
LOWEST_POWER, HIGHEST_POWER = 1, 3
# The power is measured between meshes that differ by this factor. Nearer ones give only noise.
SIZE_RATIO = 3


class Cost(NamedTuple):
    cells: int
    seconds: float
    gibibytes: float


class Pace:
    """What one estimator has cost on ever larger meshes."""

    def __init__(self) -> None:
        self._costs: list[Cost] = []
        self._called = False
        self._limit, self._reason = math.inf, ""

    def give_up(self, cells: int, reason: str) -> TooLarge:
        """No mesh of this size is tried again."""
        self._limit, self._reason = cells, reason
        return TooLarge(reason)

    def admit(self, cells: int, seconds: float, gibibytes: float) -> None:
        """Raises ``TooLarge`` if the costs so far lead beyond these limits."""
        if cells >= self._limit:
            raise TooLarge(self._reason)
        if not self._costs or cells <= self._costs[-1].cells:
            return
        for field, limit, unit in ("seconds", seconds, "s"), ("gibibytes", gibibytes, "GiB"):
            if (expected := self._expected(field, cells)) > limit:
                raise self.give_up(
                    cells,
                    f"not run on {cells:,} cells, where the estimator would take about "
                    f"{expected:.3g} {unit}, and may take {limit:g} {unit}",
                )

    def _expected(self, field: str, cells: int) -> float:
        """The seconds or the gibibytes that so many cells would take."""
        last = self._costs[-1]
        earlier = [each for each in self._costs if SIZE_RATIO * each.cells < last.cells]
        power, latest = 1.0, getattr(last, field)
        if earlier and (before := getattr(earlier[-1], field)) and latest:
            power = math.log(latest / before, last.cells / earlier[-1].cells)
        return latest * (cells / last.cells) ** min(max(power, LOWEST_POWER), HIGHEST_POWER)

    @contextmanager
    def measuring(self, cells: int) -> Iterator[None]:
        """Measure a call on a mesh twice as large as any before. A first call may compile."""
        least = 2 * self._costs[-1].cells if self._costs else LARGE_CELLS
        called, self._called = self._called, True
        if cells < least or not called or tracemalloc.is_tracing():
            yield
            return
        tracemalloc.start()
        started = time.perf_counter()
        try:
            yield
            peak = tracemalloc.get_traced_memory()[1] / 2**30
            self._costs.append(Cost(cells, time.perf_counter() - started, peak))
        finally:
            tracemalloc.stop()
