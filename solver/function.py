"""What the solutions of all equations share: their fluxes, jumps and misfits on the facets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, cached_array, dot, read_only
from .linearity import Combine, linear
from .mesh.cell import Cell
from .mesh.mesh import Mesh
from .mesh.reference import facet_weights
from .misuse import warn_the_reader
from .problem import Problem
from .quadrature.facets import rule_on_facets
from .quadrature.modes import facet_modal_transform
from .quadrature.rational import flux_degrees
from .quadrature.rules import facet_rule
from .spaces.derivatives import both_traces, checked_facet_points


@cache
def middles_of_sides(shape: Cell) -> Array:
    return read_only(np.eye(shape.corners)[shape.sides].mean(axis=1))


def _only(chosen: Array, values: Array) -> Array:
    """Zero in the rows that are not ``chosen``."""
    return values * chosen.reshape(-1, *[1] * (values.ndim - 1))


def _along(vectors: Array, normals: Array) -> Array:
    """Vectors (n, q[, d], d) times normals (n, 1 or q, d)."""
    return dot(vectors, np.expand_dims(normals, tuple(range(2, vectors.ndim - 1))))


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
        """The scalar problem of each component."""

    @property
    @abstractmethod
    def _flux_degree_on_simplices(self) -> int: ...

    @property
    def _flux_degree(self) -> int:
        """The degree of the normal flux along a facet, or a degree that approximates it well."""
        if self.mesh.shape.is_affine:
            return self._flux_degree_on_simplices
        return self.degree + flux_degrees(self.mesh)

    @property
    def _gradient_varies(self) -> bool:
        return self.mesh.shape.slope_degree(self.degree) > 0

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
    def fluxes_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array: ...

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
        if problem.diffusion:
            return problem.diffusion.projection(0)[:, 0]
        return problem.kappa

    @property
    def _inside(self) -> Array:
        return self.mesh.facet_cells[:, 1] >= 0

    @linear
    def flux_jumps_at(self, fractions: ArrayLike) -> Array:
        """(facets, q[, d]): J = -Σ flux·n over both cells; 0 on the boundary.

        The points are ``fractions`` (q,) of the way along an edge, or weights of a face's nodes.
        """
        points = checked_facet_points(self.mesh, fractions)
        fluxes = both_traces(self.mesh, self.fluxes_at, points)
        jumps = _along(fluxes[:, 1] - fluxes[:, 0], self.mesh.facet_normals_at(points))
        return _only(self._inside, jumps)

    def jumps_at(self, fractions: ArrayLike) -> Array:
        """(facets, q[, d]): u_h in each facet's first cell less that in its second.

        It is 0 on the boundary. The points are as in ``flux_jumps_at``.
        """
        traces = both_traces(self.mesh, self.values_at, fractions)
        return _only(self._inside, traces[:, 0] - traces[:, 1])

    @linear
    def neumann_misfits_at(self, fractions: ArrayLike) -> Array:
        """(boundary facets, q[, d]): g - α u_h - flux·n, and 0 on Dirichlet facets."""
        points = np.asarray(fractions, dtype=float)
        given = self._stacked([each.neumann.values(points) for each in self._data])
        return _only(self._data[0].neumann_facets, given - self._discrete_neumann_data(points))

    def _discrete_neumann_data(self, points: Array, chosen: Array | slice = slice(None)) -> Array:
        """α u_h + flux·n, on these of the boundary facets."""
        mesh, facets, cells = self.mesh, self.mesh.boundary_facets[chosen], self.mesh.boundary_cells
        corners = np.eye(mesh.shape.corners)[mesh.shape.sides[mesh.boundary_sides[chosen]]]
        places = facet_weights(points, mesh.shape) @ corners
        data = _along(self.fluxes_at(places, cells[chosen]), mesh.facet_normals_at(points, facets))
        if (robin := self._data[0].robin[chosen]).any():
            data = data + np.einsum("f,f...->f...", robin, self.values_at(places, cells[chosen]))
        return data

    def _facet_norms(self, values: Array, weights: Array) -> Array:
        return np.sqrt(self.mesh.facet_measures * dot(_row_squares(values, 2), weights))

    @cached_array
    def flux_jump_norms(self) -> Array:
        """(facets,): the L² norm of J on each."""
        points, weights = facet_rule(2 * self._flux_degree, self.mesh.shape)
        weights = weights * self.mesh.facet_densities(points)
        return self._facet_norms(self.flux_jumps_at(points), weights)

    @cached_array
    def jump_norms(self) -> Array:
        """(facets,): the L² norm of the jump of u_h on each."""
        points, weights = rule_on_facets(self.mesh, 2 * self.degree)
        return self._facet_norms(self.jumps_at(points), weights)

    @cached_array
    def neumann_misfit_norms(self) -> Array:
        """(boundary facets,): the L² norm of that misfit, however rough g is."""
        mesh, degree = self.mesh, max(self._flux_degree, self.degree)
        if not self._data[0].neumann_facets.any():
            return np.zeros(len(mesh.boundary_facets))
        if not mesh.shape.has_flat_facets:
            misfits = [self._misfit_norms(axis, degree) for axis in range(len(self._data))]
            return np.linalg.norm(misfits, axis=0) * self._data[0].neumann_facets
        points, to_modes = facet_modal_transform(degree, mesh.shape)
        discrete = np.einsum("mq,fq...->fm...", to_modes, self._discrete_neumann_data(points))
        given = self._stacked([each.neumann.projection(degree) for each in self._data])
        squares = mesh.facet_measures[mesh.boundary_facets] * _row_squares(given - discrete, 1)
        squares += sum(each.neumann.oscillation(degree) ** 2 for each in self._data)
        return np.sqrt(squares) * self._data[0].neumann_facets

    def _misfit_norms(self, axis: int, degree: int) -> Array:
        """Of one component, on the rule of g."""
        given = self._data[0].neumann_facets

        def discrete(points: Array, facets: Array) -> Array:
            values, rows = np.zeros((len(facets), points.shape[-2])), given[facets]
            if rows.any():
                own = points[rows] if points.ndim == 3 else points
                data = self._discrete_neumann_data(own, facets[rows])
                values[rows] = data.reshape(*data.shape[:2], -1)[..., axis]
            return values

        return self._data[axis].neumann.distance(discrete, degree)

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
        if self._gradient_varies:
            warn_the_reader(
                "solution.tangential_slopes comes from the mean gradient on each cell, and here "
                "the gradient varies: use gradients_at(points)"
            )
        return self._mean_slopes

    @property
    @abstractmethod
    def _mean_slopes(self) -> Array: ...
