"""Where a formula is evaluated, and what it gives there."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from ...solver.arrays import EPSILON, Array

Value = Array | float
"""At the points of a place, to whose shape it broadcasts."""
Derivative = tuple[int, ...]
"""The axes by which to differentiate, in rising order: () is the value, and (0, 1) is ∂x ∂y."""
LAPLACIAN: Derivative = (-1, -1)
"""By the mesh's coordinates. It is cheaper than the Hessian, and can cancel exactly."""
Jet = dict[Derivative, Value]
"""Derivatives by a formula's own coordinates. Those that are known to vanish are left out."""
NUDGE = 1e-9
"""The share of the way to its centroid by which a point on a facet is moved into its cell."""


def total(terms: Iterable[Value]) -> Value:
    """``sum``, without its first addition to zero."""
    terms = iter(terms)
    return sum(terms, next(terms, 0.0))


@cache
def derivative_counts(order: int, dimension: int) -> list[tuple[int, ...]]:
    """The multi-indices of the derivatives, in the order 1, x, y, x², xy, y², ..."""
    counts = product(range(order, -1, -1), repeat=dimension)
    return sorted((each for each in counts if sum(each) <= order), key=sum)


def _unwrapped(angles: Array, anchor: Array) -> Array:
    return angles - 2 * np.pi * np.round((angles - anchor) / (2 * np.pi))


def continuous_arctan2(y: Value, x: Value) -> Array:
    """On each row, the branch through the row's last point, which is its cell's centroid."""
    angles = np.arctan2(y, x)
    if not angles.ndim:
        return angles
    return _unwrapped(angles, angles[..., -1:])


class Place:
    """Points (n, q) in the formula's own coordinates, with the values of its other symbols.

    ``axes`` (d, d, ...) is the derivative of those coordinates by the mesh's, if the two differ.
    r and phi are the polar coordinates of x and y.
    """

    def __init__(
        self, coordinates: Sequence[Array], values: Mapping[str, Value], axes: Array | None
    ) -> None:
        self._values = {**dict(zip("xyz", coordinates, strict=False)), **values}
        self._coordinates, self._symbols = coordinates, values
        self.dimension, self.axes = len(coordinates), axes
        self.jets: dict[Hashable, Jet] = {}
        """Of the parts that many terms of a long expression share."""

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            x, y = self._values["x"], self._values["y"]
            angles = np.arctan2(y, x)
            self._values["r"] = np.hypot(x, y)
            self._values["phi"] = _unwrapped(angles, angles[..., -1:] % (2 * np.pi))
        return self._values[name]

    @cached_property
    def inward(self) -> "Place":
        """Each point moved a little toward its row's last, which is the centroid.

        On a facet that lies along a kink, this tells the side that the cell is on.
        """
        points = np.array(np.broadcast_arrays(*self._coordinates))
        rays = points[..., -1:] - points
        rounding = 16 * EPSILON * np.abs(points).max(axis=0)
        shares = np.clip(rounding / np.maximum(np.abs(rays).max(axis=0), 1e-300), NUDGE, 1e-3)
        return _Inside(list(points + shares * rays), self._symbols, self.axes)

    def derivatives(self, jet: Jet, wanted: Iterable[Derivative]) -> list[Value]:
        """The derivatives by the mesh's coordinates. The chain rule turns one axis at a time."""
        axes, known = self.axes, dict[tuple[Derivative, Derivative], Value]()

        def turned(by: Derivative, own: Derivative) -> Value:
            if axes is None or by in ((), LAPLACIAN):
                return jet.get(tuple(sorted(by + own)), 0.0)
            if (by, own) not in known:
                known[by, own] = total(
                    weight * turned(by[1:], tuple(sorted((*own, axis))))
                    for axis, weight in enumerate(axes[:, by[0]])
                )
            return known[by, own]

        values = [turned(by, ()) for by in wanted]
        known.clear()  # ``turned`` refers to itself, and would hold them until a collection
        return values

    def trace(self, second: Jet) -> Value:
        """The Laplacian, from the second derivatives."""
        if self.axes is None:
            return total(each for (i, j), each in second.items() if i == j)
        return total((1 + (i != j)) * self.metric[i, j] * each for (i, j), each in second.items())

    def gradient_product(self, a: Jet, b: Jet) -> Value:
        """∇a·∇b."""
        first, second = ([i for i in range(self.dimension) if (i,) in jet] for jet in (a, b))
        if self.axes is None:
            return total(a[i,] * b[i,] for i in first if i in second)
        return total(a[i,] * total(self.metric[i, j] * b[j,] for j in second) for i in first)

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


class _Inside(Place):
    @cached_property
    def inward(self) -> Place:
        return self
