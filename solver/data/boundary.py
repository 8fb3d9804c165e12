"""Data on the boundary, such as u_D, in what is common to edges and faces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Array, ReadOnlyArrays, cached_array, shown_point, sum_by
from ..errors import InputError
from ..mesh.reference import facet_corners
from ..quadrature.facets import rule_on_facets
from ..quadrature.rules import cell_rule
from ..recall import Recall, anew
from .fields import CellwiseConstant, Field

OnFacets = Callable[[Array, Array], Array]
"""A function that is called as ``BoundaryData.values`` is. Its values may have further axes."""


class FacetSamples(NamedTuple):
    """Part of a rule on the boundary. The ``weights`` are shares of the facet's measure."""

    facets: Array
    points: Array
    weights: Array
    values: Array


class BoundaryData(ReadOnlyArrays, ABC):
    """Arrays with one entry a facet follow the order of ``mesh.boundary_facets``.

    The data is zero on the facets that are not ``active``.
    """

    def __init__(self, field: Field, active: Array | None, recall: Recall = anew) -> None:
        self._field, self._mesh, self._recall = field, field.mesh, recall
        self._count = len(self._mesh.boundary_facets)
        self.active = np.ones(self._count, dtype=bool) if active is None else active
        self.noise = 0.0
        """The size below which values of u_D are only rounding."""
        self.discarded = np.zeros(self._count)
        """(facets,): how much of u_D was taken for rounding, and left out."""
        self.is_zero = isinstance(field, CellwiseConstant) and not field.values.any()

    def values(self, fractions: Array, edges: Array | slice = slice(None)) -> Array:
        """(facets, q): u_D at these points of boundary facets, by default of all.

        They are fractions of the way, anticlockwise, along an edge; or weights of a face's nodes.
        """
        mesh = self._mesh
        x = mesh.on_facets(mesh.boundary_facets[edges], fractions)
        values, rows = np.zeros(x.shape[:2]), self.active[edges]
        if rows.any() and not self.is_zero:
            chosen = mesh.boundary_facets[edges][rows]
            points = np.asarray(fractions)
            if points.ndim == 3:
                points = points[rows]
            normals = mesh.facet_normals_at(points, chosen)
            with np.errstate(all="ignore"):
                values[rows] = self._field.across(x[rows], mesh.facet_cells[chosen, 0], normals)
        if not np.isfinite(values).all():
            place = shown_point(x[~np.isfinite(values)][0])
            raise InputError(f"the boundary value at {place} is not a finite real number")
        return values

    @cached_array
    def end_values(self) -> Array:
        """(facets, k): u_D at each facet's nodes."""
        nodes = facet_corners(self._mesh.shape)
        if self.is_zero:
            return self.values(nodes)
        return self._recall("end values", lambda: self.values(nodes))

    @cached_array
    def node_values(self) -> Array:
        """(nodes,): u_D at boundary nodes, and zero at the others."""
        mesh, values = self._mesh, np.zeros(len(self._mesh.points))
        values[mesh.facets[mesh.boundary_facets[self.active]]] = self.end_values[self.active]
        return values

    @cached_array
    def means(self) -> Array:
        """(facets,): the mean of u_D."""
        return self.projection(0)[:, 0]

    @property
    def polynomial_degree(self) -> int | None:
        """The degree of the Dirichlet data, if its formula shows that it is a polynomial."""
        return self._field.degree

    @property
    def normal_means(self) -> Array:
        """(facets, d): the mean of u_D times the outward normal."""
        mesh, facets = self._mesh, self._mesh.boundary_facets
        if mesh.shape.has_flat_facets or not mesh.twisted_facets[facets].any():
            return self.means[:, None] * mesh.facet_normals[facets]
        return self.tested(lambda points, rows: mesh.facet_normals_at(points, facets[rows]), 1)

    @abstractmethod
    def projection(self, degree: int) -> Array:
        """(facets, modes): the L² projection on each facet, in its modes."""

    @abstractmethod
    def oscillation(self, degree: int = 0) -> Array:
        """(facets,): the norm of what the projection leaves."""

    def _samples(self, degree: int) -> Iterator[FacetSamples]:
        """On a rule for its square, and that of a polynomial of this degree."""
        mesh, every = self._mesh, np.arange(self._count)
        points, weights = rule_on_facets(mesh, 2 * degree, mesh.boundary_facets)
        yield FacetSamples(every, points, weights, self.values(points))

    def tested(self, other: OnFacets, degree: int) -> Array:
        """(facets, ...): the mean of the data times a function of about this degree."""
        means = np.zeros(())
        for facets, points, weights, values in self._samples(degree):
            terms = np.einsum("nq,nq...->n...", weights * values, other(points, facets))
            means = means + sum_by(facets, terms, self._count)
        return means

    def distance(self, other: OnFacets, degree: int) -> Array:
        """(facets,): the L² norm of the data less a function of about this degree."""
        means = np.zeros(self._count)
        for facets, points, weights, values in self._samples(degree):
            squares = (weights * (values - other(points, facets)) ** 2).sum(axis=1)
            means += sum_by(facets, squares, self._count)
        return np.sqrt(self._mesh.facet_measures[self._mesh.boundary_facets] * means)

    def _measure_noise(self, points: Array) -> float:
        """Rounding acts on u_D itself, and through the coordinates on its gradient."""
        mesh, cells = self._mesh, self._mesh.boundary_cells
        degree = 20 if len(cells) < 16 and mesh.dimension == 2 else 6
        rule = cell_rule(degree, mesh.shape)
        inside = self._field(mesh.locate(rule.points, cells), cells)
        values = np.hstack([np.where(np.isfinite(inside), inside, 0), self.values(points)])
        reach = np.abs(mesh.corners[cells]).max(axis=(1, 2))
        gradients = np.ptp(values, axis=1) / mesh.heights[cells]
        measured = 32 * EPSILON * (np.abs(values).max() + (reach * gradients).max())
        return float(max(measured, self._field.noise()[cells].max()))

    def _check_continuity(self) -> None:
        nodes = self._mesh.facets[self._mesh.boundary_facets]
        gaps = np.abs(self.node_values[nodes] - self.end_values) * self.active[:, None]
        if gaps.max() > 1e3 * self.noise:
            raise InputError(
                f"the boundary values jump by {gaps.max():.3g} at node {nodes.flat[gaps.argmax()]}"
            )
