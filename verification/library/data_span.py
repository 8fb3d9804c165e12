"""A span of oscillation-free data on one mesh, with its solutions and their errors.

The search for the best constants runs on these spans. ``oscillation_free`` gives the space of data,
and ``selections`` picks a few vectors from it as a basis. Each is solved twice: by the
element, and by a reference of higher degree that stands for u. The problem is linear, so u_h and
the error of any combination then cost only matrix products.

The errors are distances to that reference. They follow the true errors closely, but are no bounds.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...estimators.measures import ENERGY, Measure
from ...solver import Breakdown, NotApplicable, cell_rule, facet_rule
from ...solver.arrays import Array, sum_by
from ...solver.reference import reference_solver
from ...solver.spaces.elements import reference_element
from ...solver.system import AnyProblem, AnySolution
from ..storage.case import Case
from .library import record_of
from .measures import ERRORS
from .measures.members import Members
from .oscillation_free import Kind, OscillationFreeData
from .reference import NO_EXTRAS, Extras, Reference, energy_columns, reference_mesh
from .spans import Factors, Span, triangular_factor
from .thresholds import LEAST_ERROR, PATCH_LAYERS


def gram(columns: Array) -> Array:
    """The matrix of inner products of the columns, which run along the last axis."""
    flat = columns.reshape(-1, columns.shape[-1])
    return flat.T @ flat


class DataSpan(Span):
    """The combinations of the ``rows``, each of which is a vector of weights for the ``data``.

    A member has one coordinate for each row, scaled so that the row has about the energy one.
    Errors are in this ``measure``. If that includes the energy, the ``extras`` are added.
    """

    def __init__(
        self,
        data: OscillationFreeData,
        rows: Array,
        reference: Reference,
        extras: Extras = NO_EXTRAS,
        measure: Measure = ENERGY,
    ) -> None:
        self._error_type = ERRORS[measure.name]
        if not self._error_type.holds_the_energy:
            extras = NO_EXTRAS
        rows = data.admissible(rows)
        if not len(rows):
            raise NotApplicable("the hypotheses leave no data that is not zero")
        self.data, self._reference, self.extras = data, reference, extras
        self.kinds = data.kinds[np.abs(rows).argmax(axis=1)]
        """For each row, whether it is mainly a source, Neumann data or Dirichlet data."""
        content = data.limits, rows, reference, extras, measure.name
        recall = record_of(data.template, "data span", *content)
        super().__init__(data.template, data.problem, rows, recall)

    def _basis_problems(self) -> list[AnyProblem]:
        return [self.data.member(row, self.problem) for row in self._rows]

    def _approximated(self, galerkin: Sequence[AnySolution]) -> list[AnySolution]:
        return [self.template.approximated(each, None) for each in galerkin]

    def _case_with(self, values: Array) -> Case:
        return self.data.case(values)

    def _coordinate_axes(self, factors: Factors) -> Array:
        if not (self._norms > 0).all():
            raise Breakdown("u_h and its error both vanish for data that is not zero")
        return np.diag(1 / self._norms)

    def _factors(self) -> Factors:
        errors, discrete, parents = self._against_reference()
        self._columns = errors, parents
        return Factors(triangular_factor(discrete), triangular_factor(errors))

    def _against_reference(self) -> tuple[Array, Array, Array]:
        """Solve the basis in the reference space, and compare.

        Gives the errors and the solutions as (reference cells, terms, functions), where the length
        of a column is the norm of its function. Last is the cell that holds each reference cell.
        """
        fine, parents = reference_mesh(self.problem, self._reference)
        template, element = self.template, fine.shape.lagrange(self._reference.degree)
        problems = self._problems
        if fine is not self.mesh:
            case = Case(element, fine, template.kappa[parents], template.data.on_cells(parents))
            like = case.bind()[0]
            problems = [self.data.member(row, like, parents) for row in self._rows]
        references = list(map(reference_solver(problems[0], self._reference.degree), problems))
        energy, discrete = energy_columns(references, self._solutions, parents, self.extras)
        members = Members(self._solutions, fine, parents, self._reference.degree, (), references)
        errors = self._error_type.span_columns(members)
        if self._error_type.holds_the_energy:
            errors = np.hstack([energy, errors]) if errors.size else energy
        units = self._error_type.local_units(self.problem)[parents, None, None]
        return errors, units * discrete, parents

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        errors, _, parents = self._against_reference()
        return errors, parents

    @cached_property
    def _cell_factors(self) -> Array:
        """(cells, terms, ``size``): on each cell, a factor of the Gram matrix of the errors."""

        def factors() -> Array:
            errors, parents = self._columns
            return _merged(np.asarray(np.linalg.qr(errors, mode="r")), parents)

        return self._recall("factors on the cells", factors) / self._norms

    def unsolved(self, weights: Array) -> float:
        """About the energy of the Neumann data that the solves dropped as rounding.

        That rounding is set by the smallest facet. On a strongly graded mesh it can exceed the data
        on the largest, which an estimator still sees.
        """
        return float(np.abs(weights) @ self._dropped)

    @cached_property
    def _dropped(self) -> Array:
        return self._recall("dropped data", self._dropped_energies) / self._norms

    def _dropped_energies(self) -> Array:
        mesh, problem = self.mesh, self.data.problem
        cells, measures = mesh.boundary_cells, mesh.facet_measures[mesh.boundary_facets]
        weights = mesh.diameters[cells] * measures / problem.softest[cells]
        squares = [
            sum(weights @ part.neumann.discarded**2 for part in each.components)
            for each in self._problems
        ]
        return np.sqrt(squares)

    def axes(self, chosen: Array | None = None) -> tuple[Array, Array]:
        """Split the span in two: members with orthonormal errors, and members without an error.

        Both are columns. With ``chosen`` columns, only their span is split.
        """
        basis = np.eye(self.size) if chosen is None else chosen
        squares, vectors = np.linalg.eigh(gram(self._errors @ basis))
        has_error = squares > LEAST_ERROR**2
        vectors = basis @ vectors
        return vectors[:, has_error] / np.sqrt(squares[has_error]), vectors[:, ~has_error]

    def extreme_axes(self, axes: Array, most: int) -> Array:
        """Reduce the ``axes`` to at most so many, since each pair costs a call of the estimator.

        For each kind of data, this keeps the members in which u_h or the data is largest or
        smallest beside the error. An estimator's terms are at their extremes near those.
        """
        if axes.shape[1] <= most:
            return axes
        present = [kind for kind in Kind if np.abs(axes[self.kinds == kind]).any()]
        groups = [self.axes(np.eye(self.size)[:, self.kinds == kind])[0] for kind in present]
        ranked = []
        if len(groups) == 1:
            groups = []  # it would repeat the axes
        for group in [axes, *groups]:
            for form in gram(self._sizes), np.eye(self.size):
                vectors = group @ np.linalg.eigh(group.T @ form @ group)[1]
                ranked += [*enumerate(vectors.T), *enumerate(vectors.T[::-1])]
        chosen = [vector for _, vector in sorted(ranked, key=lambda pair: pair[0])[:most]]
        return self.axes(np.transpose(chosen))[0]

    @cached_property
    def _patches(self) -> csr_array:
        """(cells, cells): row i marks the cells in the patch of cell i."""
        cells = self.mesh.cells
        starts = np.arange(0, cells.size + 1, cells.shape[1])
        nodes = csr_array((np.ones(cells.size), cells.ravel(), starts))
        patches = touching = nodes @ nodes.T
        for _ in range(PATCH_LAYERS - 1):
            patches = patches @ touching
        return csr_array(patches > 0, dtype=float)

    def patch_errors(self, weights: Array) -> Array:
        """(cells, members): the error on each cell's patch, for weights (``size``, members)."""
        return np.sqrt(self._patches @ ((self._cell_factors @ weights) ** 2).sum(axis=1))

    def patch_forms(self, cells: Array, axes: Array) -> Array:
        """(cells, axes, axes): the squared error on the patches of these cells."""
        patches = self._patches[cells]
        held = np.unique(patches.indices)
        columns = self._cell_factors[held] @ axes
        return np.tensordot(patches[:, held].toarray(), columns.swapaxes(1, 2) @ columns, 1)

    @cached_property
    def patch_oscillation(self) -> Array:
        """The form Σ_z h_z² min_c ‖f - c‖²/κ + h_z min_c ‖g - c‖²/κ, over the free nodes.

        The norms are over the cells, and over the Neumann facets, that hold z.
        """
        form = self._recall("patch oscillation", self._patch_oscillation)
        return form / np.outer(self._norms, self._norms)

    def _patch_oscillation(self) -> Array:
        mesh, problem = self.mesh, self.problem
        sizes, softest = np.zeros(len(mesh.points)), np.full(len(mesh.points), np.inf)
        np.maximum.at(sizes, mesh.cells, mesh.diameters[:, None])
        np.minimum.at(softest, mesh.cells, problem.kappa[:, None])
        # An infinite κ gives the nodes on the Dirichlet boundary the weight 0.
        softest[mesh.facets[mesh.boundary_facets[~problem.neumann_facets]]] = np.inf
        degree = 2 * reference_element(self.template.element, mesh.shape).degree - 2
        form = np.zeros((self.size, self.size))
        inside, on_facets = cell_rule(degree, mesh.shape), facet_rule(degree, mesh.shape)
        chosen = np.flatnonzero(problem.neumann_facets)
        facets = mesh.boundary_facets[chosen]
        x = mesh.locate(inside.points)
        for parts in zip(*(each.components for each in self._problems), strict=True):
            f = np.dstack([each.f(x) for each in parts])
            weights = np.outer(mesh.volumes, inside.weights)
            form += _deviations(f, weights, mesh.cells, sizes**2 / softest)
            g = np.dstack([each.neumann.values(on_facets.points, chosen) for each in parts])
            weights = np.outer(mesh.facet_measures[facets], on_facets.weights)
            form += _deviations(g, weights, mesh.facets[facets], sizes / softest)
        return form


def _merged(factors: Array, parents: Array) -> Array:
    """One factor for each cell, from those (n, terms, functions) of the cells inside it."""
    counts, order = np.bincount(parents), np.argsort(parents, kind="stable")
    starts, functions = np.cumsum(counts) - counts, factors.shape[2]
    merged = np.zeros((len(counts), min(functions, counts.max() * factors.shape[1]), functions))
    for count in np.unique(counts):
        cells = np.flatnonzero(counts == count)
        stacked = factors[order[starts[cells, None] + np.arange(count)]]
        stacked = stacked.reshape(len(cells), -1, functions)
        if count > 1:
            stacked = np.asarray(np.linalg.qr(stacked, mode="r"))
        merged[cells, : stacked.shape[1]] = stacked
    return merged


def _deviations(values: Array, weights: Array, nodes: Array, factors: Array) -> Array:
    """Σ_z factor ∫ (v - mean)², over the entities that hold z, for values (n, q, functions)."""
    form = np.zeros((values.shape[2],) * 2)
    if not len(nodes):
        return form
    moments = np.einsum("nq,nqf->nf", weights, values)
    totals = sum_by(nodes, np.repeat(moments[:, None], nodes.shape[1], axis=1), len(factors))
    measures = sum_by(nodes, np.outer(weights.sum(axis=1), np.ones(nodes.shape[1])), len(factors))
    for corner in nodes.T:
        deviations = values - (totals[corner] / measures[corner, None])[:, None]
        form += gram(np.sqrt(factors[corner, None] * weights)[..., None] * deviations)
    return form
