"""Values at the blocks of a rule, kept for the next integral that asks for the same points."""

from collections.abc import Hashable

import numpy as np

from ...solver.arrays import Array


class KeptSamples:
    """It holds about ``most`` numbers, and beyond those only the latest block.

    A rule is walked in the same order each time, so to drop the oldest would drop the next wanted.
    """

    def __init__(self, most: int) -> None:
        self._room = most
        self._kept: dict[Hashable, tuple[Array, Array]] = {}
        self._overflow: dict[Hashable, tuple[Array, Array]] = {}

    @property
    def has_room(self) -> bool:
        return self._room > 0

    def put(self, x: Array, cells: Array, values: Array) -> None:
        if not self.has_room:
            self._overflow = {_key(x, cells): (x.copy(), values)}
        elif (key := _key(x, cells)) not in self._kept:
            self._kept[key] = x.copy(), values
            self._room -= x.size + values.size

    def get(self, x: Array, cells: Array) -> Array | None:
        """The values stay kept, so they must not be changed."""
        if not self._kept:
            return None
        kept = self._kept.get(key := _key(x, cells)) or self._overflow.get(key)
        if kept and np.array_equal(kept[0], x):
            return kept[1]
        return None

    def take(self, x: Array, cells: Array) -> Array | None:
        values = self.get(x, cells)
        if values is not None and self._kept.pop(_key(x, cells), None):
            self._room += x.size + values.size
        return values


def _key(x: Array, cells: Array) -> Hashable:
    return x.shape, cells.tobytes(), x[:, :2].tobytes(), x[:, -1].tobytes()
