"""Integrals of the source term, accurate also where the mesh does not resolve it."""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array, cached_array, dot, root_sum
from ..linear import solve_batch
from ..quadrature.adaptive import Effort, Partition
from ..quadrature.expansion import Adaptive, CellFunction
from ..quadrature.modes import mean_squares, modes_at
from ..quadrature.norms import squared_norms
from ..quadrature.rational import interpolated
from ..quadrature.rules import cell_rule
from ..recall import Recall, anew
from .components import Component
from .fields import Field


class Source:
    """What the solver and the estimators need to know of f."""

    def __init__(self, f: Field, kappa: Array, effort: Effort, recall: Recall = anew) -> None:
        self._mesh, self._f, self._kappa = f.mesh, f, kappa
        self._effort, self._recall = effort, recall
        self._degree = None if f.degree is None else f.degree + f.mesh.shape.map_degree

    @property
    def _importance(self) -> Array:
        return self._mesh.diameters**2 / self._kappa

    @cached_property
    def _adaptive(self) -> Adaptive:
        f, effort = self._f, self._effort
        if f.degree is not None:
            return {"effort": effort}
        return {"effort": effort, "singular_corners": f.singular_corners(), "noise": f.noise()}

    @cached_property
    def _function(self) -> CellFunction:
        """Only this evaluates f, so it is made only for an answer that is not recalled."""
        f, mesh = self._f, self._mesh

        def weighted(cells: Array, points: Array) -> Array:
            values = f.at(cells, points)
            if not mesh.shape.is_affine:
                values = values * mesh.relative_determinants(points, cells)
            return values[..., None]

        if isinstance(f, Component):
            return f.function(weighted, self._importance, self._effort)
        return CellFunction("f", mesh, weighted, self._degree, self._importance, **self._adaptive)

    @property
    def partition(self) -> Partition | None:
        return self._function.partition

    def projection(self, degree: int) -> Array:
        """(cells, modes): the means of f against the modes. On simplices they are Π f."""
        return self._recall(
            f"projection {degree}", lambda: self._function.expansion(degree).coefficients[..., 0]
        )

    def oscillation(self, degree: int = 0) -> Array:
        """(cells,): ‖f - Π f‖ on each cell, with no factor of h.

        On other cells than simplices, Π f is the polynomial over det DF with the moments of f.
        """
        return self._recall(f"oscillation {degree}", lambda: self._oscillation(degree))

    def _oscillation(self, degree: int) -> Array:
        mesh = self._mesh
        if mesh.shape.is_affine:
            return np.sqrt(mesh.volumes * self._function.expansion(degree).remainder)
        moments = self.projection(degree)

        def projected(cells: Array, points: Array) -> Array:
            modes = modes_at(points, degree, mesh.shape)
            return dot(modes, moments[cells, None]) / mesh.relative_determinants(points, cells)

        return self.distance(projected, degree)

    def polynomial_distance(self, degree: int) -> Array:
        """(cells,): ‖f - p‖ for the nearest polynomial p in x, y and z, on any kind of cell."""
        if self._mesh.shape.is_affine:
            return self.oscillation(degree)
        return self._recall(f"distance {degree}", lambda: self._polynomial_distance(degree))

    def _polynomial_distance(self, degree: int) -> Array:
        mesh = self._mesh
        if degree == 0:
            return self.distance(lambda cells, points: self.means[cells, None], 0)

        shape, every = mesh.shape, slice(None)
        centre = np.full((1, shape.corners), 1 / shape.corners)
        inverse = shape.inverse_jacobians(mesh, centre, every)[:, 0]
        # In these coordinates, monomials are well scaled on any thin cell.
        corners = (mesh.corners - mesh.centroids[:, None]) @ inverse.swapaxes(1, 2)
        corners = np.dstack([np.ones(mesh.cells.shape), corners])
        factors = list(combinations_with_replacement(range(1 + mesh.dimension), degree))

        def basis(cells: Array | slice, points: Array) -> Array:
            return (points @ corners[cells])[..., factors].prod(axis=-1)

        pulled = shape.pulled_degree(degree)
        rule = cell_rule(2 * pulled + shape.map_degree, shape)
        values = basis(every, rule.points)
        tested = values.swapaxes(1, 2) * rule.weights
        gram = tested @ (values * mesh.relative_determinants(rule.points)[..., None])
        f = self.projection(pulled) @ modes_at(rule.points, pulled, shape).T
        nearest = solve_batch(gram, dot(tested, f[:, None]))
        return self.distance(
            lambda cells, points: dot(basis(cells, points), nearest[cells, None]),
            degree + shape.map_degree,
        )

    def distance(
        self,
        other: Callable[[Array, Array], Array],
        degree: int,
        power: int = 1,
        proven: bool = False,
    ) -> Array:
        """(cells,): ‖f - v‖, where v (det DF)^power has this degree. For power 1, a bound.

        ``proven`` is as for ``rational_rules``. A higher power takes those cheaper rules too.
        """

        def difference(cells: Array, points: Array) -> Array:
            return (self._f.at(cells, points) - other(cells, points))[..., None]

        highest = None if self._degree is None else max(self._degree, degree)
        sample = difference
        if highest is not None and not self._mesh.shape.is_affine:
            sample = interpolated(self._mesh, difference, highest + power - 1, power)
        options: Adaptive = {}
        if highest is None:
            # Where f and v nearly cancel, what is left is resolved only down to the rounding of f.
            linear = self._function.expansion(1)
            sizes = np.sqrt(mean_squares(linear.coefficients) + linear.remainder)
            noise = self._f.noise() + 1e-13 * sizes
            options = {**self._adaptive, "start": self.partition, "noise": noise}
        squares = squared_norms(
            "f", self._mesh, sample, highest, self._importance, proven or power > 1, **options
        )
        if power == 1:
            return np.sqrt(squares.upper)
        return np.sqrt(squares.values)

    @cached_array
    def means(self) -> Array:
        """(cells,): the mean f_T."""
        return self.projection(0)[:, 0]

    @cached_array
    def norms(self) -> Array:
        """(cells,): ‖f‖ on each cell."""
        if not self._mesh.shape.is_affine:
            return self._recall("norms", lambda: self.distance(lambda cells, x: np.zeros(1), 0))
        return np.hypot(self.oscillation(0), np.sqrt(self._mesh.volumes) * self.means)

    def hat_weighted_squares(self, centres: Array | float = 0.0) -> Array:
        """(cells, 3): ∫_T φ_z (f - c_z)², for each corner z."""
        centres = np.broadcast_to(centres, self._mesh.cells.shape)
        return self._mesh.volumes[:, None] * self._function.hat_weighted_squares(centres)

    @cached_property
    def uncertainty(self) -> float:
        """An estimate of the quadrature error in the above, in the norm ‖h κ^(-1/2) ·‖."""
        return self._recall("uncertainty", self._uncertainty)

    def _uncertainty(self) -> float:
        if self.partition is None:
            return 0.0
        fine, coarse = self._function.expansion(1), self._function.lower_order_expansion(1)
        squares = mean_squares(fine.coefficients - coarse.coefficients)
        squares += (np.sqrt(fine.remainder) - np.sqrt(coarse.remainder)) ** 2
        return root_sum(self._importance * self._mesh.volumes * squares)
