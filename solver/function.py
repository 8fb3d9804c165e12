"""What the solutions of all equations share: their fluxes, jumps and misfits on the facets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, cached_array, read_only
from .linearity import Combine, linear
from .mesh.cell import Cell
from .mesh.mesh import Mesh
from .mesh.reference import on_sides
from .misuse import warn_the_reader
from .problem import Problem
from .quadrature.modes import facet_modal_transform
from .quadrature.rules import facet_rule
from .spaces.derivatives import both_traces

# A flux that is no polynomial is integrated as one of so many degrees more than u_h.
EXTRA_DEGREES = 8


@cache
def middles_of_sides(shape: Cell) -> Array:
    return read_only(np.eye(shape.corners)[shape.sides].mean(axis=1))


def _only(chosen: Array, values: Array) -> Array:
    """Zero in the rows that are not ``chosen``."""
    return values * chosen.reshape(-1, *[1] * (values.ndim - 1))


def _row_squares(values: Array, kept_axes: int) -> Array:
    return (values**2).reshape(*values.shape[:kept_axes], -1).sum(axis=-1)


class DiscreteFunction(ABC):
    """For a vector, values have a further axis for its components, after those of the points."""

    _combine: Combine | None = None

    @property
    @abstractmethod
    def mesh(self) -> Mesh: ...

    @property
    @abstractmethod
    def degree(self) -> int: ...

    @property
    @abstractmethod
    def _data(self) -> Sequence[Problem]:
        """Of each component."""

    @property
    @abstractmethod
    def _flux_degree(self) -> int:
        """That of its normal flux along a facet, or one that approximates it well."""

    @abstractmethod
    def _stacked(self, parts: Sequence[Array], axis: int = 2) -> Array:
        """One array, from one for each component."""

    @abstractmethod
    def values_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array: ...

    @abstractmethod
    def gradients_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array: ...

    @abstractmethod
    def hessians_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array: ...

    @abstractmethod
    def fluxes_at(self, barycentric: ArrayLike) -> Array: ...

    def laplacians_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q[, d]): Δu_h inside each cell."""
        return np.einsum("...ii->...", self.hessians_at(barycentric, cells))

    def kappa_at(self, barycentric: ArrayLike) -> Array:
        """(cells, q): κ at corner weights, also where it varies inside the cells."""
        points, cells = np.asarray(barycentric, dtype=float), np.arange(len(self.mesh.cells))
        values = self._data[0].diffusion_at(cells, points)
        return np.broadcast_to(values, (len(cells), points.shape[-2]))

    @property
    def kappa_means(self) -> Array:
        """(cells,): the mean of κ on each."""
        problem = self._data[0]
        return problem.diffusion.projection(0)[:, 0] if problem.diffusion else problem.kappa

    def _outflows(self, fractions: ArrayLike) -> Array:
        def normal(side: int, points: Array) -> Array:
            normals = self.mesh.side_normals[:, side]
            return np.einsum("c...i,ci->c...", self.fluxes_at(points), normals)

        return both_traces(self.mesh, normal, fractions)

    @property
    def _inside(self) -> Array:
        return self.mesh.facet_cells[:, 1] >= 0

    @linear
    def flux_jumps_at(self, fractions: ArrayLike) -> Array:
        """(facets, q[, d]): J = -Σ flux·n over both cells; 0 on the boundary.

        The points are ``fractions`` (q,) of the way along an edge, or weights (q, 3) on a face.
        """
        return _only(self._inside, -self._outflows(fractions).sum(axis=1))

    def jumps_at(self, fractions: ArrayLike) -> Array:
        """(facets, q[, d]): u_h in each facet's first cell less that in its second.

        It is 0 on the boundary. The points are as in ``flux_jumps_at``.
        """
        traces = both_traces(self.mesh, lambda side, points: self.values_at(points), fractions)
        return _only(self._inside, traces[:, 0] - traces[:, 1])

    @linear
    def neumann_misfits_at(self, fractions: ArrayLike) -> Array:
        """(boundary facets, q[, d]): g - α u_h - flux·n, and 0 on Dirichlet facets."""
        points = np.asarray(fractions, dtype=float)
        given = self._stacked([each.neumann.values(points) for each in self._data])
        return _only(self._data[0].neumann_facets, given - self._discrete_neumann_data(points))

    def _discrete_neumann_data(self, points: Array) -> Array:
        """α u_h + flux·n, on all the boundary facets."""
        mesh = self.mesh
        places = on_sides(points, mesh.shape)[mesh.boundary_sides]
        values = self.values_at(places, mesh.boundary_cells)
        exchange = np.einsum("f,f...->f...", self._data[0].robin, values)
        return exchange + self._outflows(points)[mesh.boundary_facets, 0]

    def _facet_norms(self, values: Array, weights: Array) -> Array:
        return np.sqrt(self.mesh.facet_measures * (_row_squares(values, 2) @ weights))

    @cached_array
    def flux_jump_norms(self) -> Array:
        """(facets,): the L² norm of J on each."""
        points, weights = facet_rule(2 * self._flux_degree, self.mesh.shape)
        return self._facet_norms(self.flux_jumps_at(points), weights)

    @cached_array
    def jump_norms(self) -> Array:
        """(facets,): the L² norm of the jump of u_h on each."""
        points, weights = facet_rule(2 * self.degree, self.mesh.shape)
        return self._facet_norms(self.jumps_at(points), weights)

    @cached_array
    def neumann_misfit_norms(self) -> Array:
        """(boundary facets,): the L² norm of that misfit, however rough g is."""
        mesh, degree = self.mesh, max(self._flux_degree, self.degree)
        points, to_modes = facet_modal_transform(degree, mesh.shape)
        discrete = np.einsum("mq,fq...->fm...", to_modes, self._discrete_neumann_data(points))
        given = self._stacked([each.neumann.projection(degree) for each in self._data])
        squares = mesh.facet_measures[mesh.boundary_facets] * _row_squares(given - discrete, 1)
        squares += sum(each.neumann.oscillation(degree) ** 2 for each in self._data)
        return np.sqrt(squares) * self._data[0].neumann_facets

    @property
    def flux_jumps(self) -> Array:
        """(facets[, d]): J at the middle of each facet. If J varies along them, this warns."""
        if self._flux_degree:
            warn_the_reader(
                "solution.flux_jumps is the jump at the middle of each facet, and here the jump "
                "varies along the facets: use flux_jump_norms, or flux_jumps_at(points)"
            )
        return self._middle_flux_jumps

    @cached_array
    def _middle_flux_jumps(self) -> Array:
        return self.flux_jumps_at(facet_rule(1, self.mesh.shape).points)[:, 0]

    @property
    def normal_fluxes(self) -> Array:
        """(cells, sides[, d]): flux·n at the middle of each side, with n outward."""
        if self._flux_degree:
            warn_the_reader(
                "solution.normal_fluxes is the flux at the middle of each side, and here the flux "
                "varies along the sides: use fluxes_at(points), or flux_jump_norms"
            )
        return self._middle_normal_fluxes

    @cached_array
    def _middle_normal_fluxes(self) -> Array:
        fluxes = self.fluxes_at(middles_of_sides(self.mesh.shape))
        return np.einsum("cs...i,csi->cs...", fluxes, self.mesh.side_normals)

    @property
    def tangential_slopes(self) -> Array:
        """(cells, sides[, d]): the mean of ∇u_h along each side's anticlockwise tangent."""
        if self.degree > 1 or self.mesh.is_quadrilateral:
            warn_the_reader(
                "solution.tangential_slopes comes from the mean gradient on each cell, and here "
                "the gradient varies: use gradients_at(points)"
            )
        return self._mean_slopes

    @property
    @abstractmethod
    def _mean_slopes(self) -> Array: ...
