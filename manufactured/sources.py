"""The data that makes a chosen function the solution."""

from collections.abc import Sequence

import numpy as np

from ..solver.arrays import Array, dot
from ..solver.data.fields import Field
from .expressions.field import SmoothField


def _highest(*terms: Sequence[int | None]) -> int | None:
    """The degree of a sum of products, from the degrees of their factors."""
    if any(None in factors for factors in terms):
        return None
    return max(0, *(sum(degree or 0 for degree in factors) for factors in terms))


def _centroid_slopes(u: SmoothField) -> Array:
    gradients = u.gradient(u.mesh.centroids[:, None], np.arange(len(u.mesh.cells)))
    return np.nan_to_num(np.abs(gradients).max(axis=(1, 2)), posinf=0)


class ManufacturedSource(Field):
    """f = -div(κ m ∇u) + b u on each cell, where the factor m and the reaction b may be absent."""

    def __init__(
        self, u: SmoothField, kappa: Array, factor: SmoothField | None, reaction: Field | None
    ) -> None:
        super().__init__(u.mesh)
        self._u, self._kappa, self._factor, self._reaction = u, kappa, factor, reaction
        terms = [(u.degree, -2, factor.degree if factor else 0)]
        self.degree = _highest(*terms, *([(u.degree, reaction.degree)] if reaction else []))

    def evaluate(self, x: Array, cells: Array) -> Array:
        u, factor = self._u, self._factor
        diffusion = u.laplacian(x, cells)
        if factor:
            diffusion *= factor.evaluate(x, cells)
            diffusion += dot(factor.gradient(x, cells), u.gradient(x, cells))
        values = -self._kappa[cells, None] * diffusion
        if self._reaction:
            values += self._reaction.evaluate(x, cells) * u.evaluate(x, cells)
        return values

    def singular_corners(self) -> Array:
        return self._u.rough_corners

    def noise(self) -> Array:
        """A source this small changes the flux across a cell in its thirteenth digit."""
        return 1e-13 * self._kappa * _centroid_slopes(self._u) / self.mesh.diameters


class ManufacturedFlux(Field):
    """g = κ m ∂u/∂n. Inside a cell, where there is no normal, it gives the size of the flux."""

    def __init__(self, u: SmoothField, kappa: Array, factor: SmoothField | None) -> None:
        super().__init__(u.mesh)
        self._u, self._kappa, self._factor = u, kappa, factor
        self.degree = _highest((u.degree, -1, factor.degree if factor else 0))

    def _flux(self, x: Array, cells: Array) -> Array:
        factor = self._factor.evaluate(x, cells) if self._factor else 1.0
        return (self._kappa[cells, None] * factor)[..., None] * self._u.gradient(x, cells)

    def evaluate(self, x: Array, cells: Array) -> Array:
        return np.linalg.norm(self._flux(x, cells), axis=2)

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return dot(self._flux(x, cells), normals[:, None])


class ManufacturedForce(Field):
    """One component of f = -Δu + ∇p."""

    def __init__(self, velocity: Sequence[SmoothField], pressure: SmoothField, axis: int) -> None:
        super().__init__(pressure.mesh)
        self._velocity, self._pressure, self._axis = velocity, pressure, axis
        self.degree = _highest((velocity[axis].degree, -2), (pressure.degree, -1))

    def evaluate(self, x: Array, cells: Array) -> Array:
        slopes = self._pressure.gradient(x, cells)
        force = slopes[..., self._axis] - self._velocity[self._axis].laplacian(x, cells)
        # In a free flow the two terms cancel. At a singularity their rounding is not in L².
        return np.where(np.abs(force) < 1e-12 * np.abs(slopes).max(axis=2), 0.0, force)

    def singular_corners(self) -> Array:
        return self._velocity[self._axis].rough_corners | self._pressure.rough_corners

    def noise(self) -> Array:
        viscous = sum(map(_centroid_slopes, self._velocity)) / self.mesh.diameters
        cancelled = self._velocity[self._axis].cancellation(2)
        return 1e-13 * (viscous + _centroid_slopes(self._pressure)) + cancelled
