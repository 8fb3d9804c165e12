"""Where a formula is evaluated, and what it gives there."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from ...solver.arrays import Array

Jet = list[Any]
"""The value; to order 1 also the gradient; to order 2 also the Laplacian. Entries broadcast."""
Partials = dict[tuple[int, ...], Any]
"""All derivatives up to some order by the formula's own coordinates, by their counts."""


@cache
def derivative_counts(order: int, dimension: int) -> list[tuple[int, ...]]:
    """In the order 1, x, y, x², xy, y², ..."""
    counts = product(range(order, -1, -1), repeat=dimension)
    return sorted((each for each in counts if sum(each) <= order), key=sum)


def _unwrapped(angles: Array, anchor: Array) -> Array:
    return angles - 2 * np.pi * np.round((angles - anchor) / (2 * np.pi))


def continuous_arctan2(y: Any, x: Any) -> Array:
    """On each row, the branch through the row's last point, which is its cell's centroid."""
    angles = np.arctan2(y, x)
    return _unwrapped(angles, angles[..., -1:]) if angles.ndim else angles


class Place:
    """Points (n, q) in the formula's own coordinates, with the values of its other symbols.

    ``axes`` (d, d, ...) is the derivative of those coordinates by the mesh's, if the two differ.
    r and phi are the polar coordinates of x and y.
    """

    def __init__(
        self, coordinates: Sequence[Array], values: Mapping[str, Any], axes: Array | None
    ) -> None:
        self._values = {**dict(zip("xyz", coordinates, strict=False)), **values}
        self.dimension, self.axes = len(coordinates), axes

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            x, y = self._values["x"], self._values["y"]
            angles = np.arctan2(y, x)
            self._values["r"] = np.hypot(x, y)
            self._values["phi"] = _unwrapped(angles, angles[..., -1:] % (2 * np.pi))
        return self._values[name]

    def along(self, partials: Partials, axis: int) -> Partials:
        """In the plane, those of the derivative by a coordinate of the mesh, to one order less."""
        first, second = (np.eye(2) if self.axes is None else self.axes)[:, axis]
        lower = [(i, j) for i, j in partials if (i + 1, j) in partials]
        return {(i, j): first * partials[i + 1, j] + second * partials[i, j + 1] for i, j in lower}

    @cached_property
    def metric(self) -> Array:
        """(d, d, ...): the products of the gradients of the formula's coordinates."""
        if self.axes is None:
            return np.eye(self.dimension)
        return (self.axes[:, None] * self.axes).sum(axis=2)

    def is_conformal(self, dimension: int) -> bool:
        """Whether the first so many coordinates are the mesh's, but for a similarity."""
        metric = self.metric
        return self.axes is None or all(
            np.array_equal(metric[i, i], metric[0, 0]) and not metric[i, :i].any()
            for i in range(1, dimension)
        )
