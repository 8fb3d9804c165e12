"""A span of oscillation-free data on one mesh, with its solutions and their errors."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....solver import Breakdown, NotApplicable, cell_rule, facet_rule
from ....solver.arrays import Array, sum_by
from ....solver.combinations import Combinations
from ....solver.galerkin import solver_for
from ....solver.system import AnySolution
from ...storage.case import Case
from .data import Kind, OscillationFreeData
from .reference import Reference, error_columns

# Each function of the basis has about the energy one. Less error than this is not told from none.
LEAST_ERROR = 1e-5
PATCH_LAYERS = 2


def gram(columns: Array) -> Array:
    flat = columns.reshape(-1, columns.shape[-1])
    return flat.T @ flat


class DataSpan:
    """A member is a combination of the ``rows``, and is given by its weights (``size``,)."""

    def __init__(self, data: OscillationFreeData, rows: Array, reference: Reference) -> None:
        if not len(rows):
            raise NotApplicable("the hypotheses leave no data that is not zero")
        self.data, self.mesh, self.size = data, data.template.mesh, len(rows)
        solve = solver_for(data.problem, data.template.element)
        self._solutions = [
            data.template.approximated(solve(data.member(row, data.problem)), None) for row in rows
        ]
        self._combinations = Combinations(self._solutions)
        errors, discrete, self._parents = error_columns(data, rows, self._solutions, reference)
        energies, squares = gram(discrete), gram(errors)
        if not (np.diag(energies + squares) > 0).all():
            raise Breakdown("some data has a solution without energy")
        self._scales = 1 / np.sqrt(np.diag(energies + squares))
        self._rows, self._errors = rows * self._scales[:, None], errors * self._scales
        self._energies, self._squares = (self._scaled(each) for each in (energies, squares))
        self.kinds = data.kinds[np.abs(rows).argmax(axis=1)]
        """Of each row."""

    def _scaled(self, form: Array) -> Array:
        return self._scales[:, None] * form * self._scales

    def solution(self, weights: Array) -> AnySolution:
        return self._combinations(self._scales * weights)

    def case(self, weights: Array) -> Case:
        """A multiple of the member, whose largest weight is one."""
        values = weights @ self._rows
        return self.data.case(values / values[np.abs(values).argmax()])

    def amplitude(self, weights: Array) -> float:
        """How many times larger the member is than its ``case``."""
        return float(np.abs(weights @ self._rows).max())

    def error(self, weights: Array) -> float:
        return float(np.linalg.norm(self._errors @ weights))

    def unsolved(self, weights: Array) -> float:
        """About the energy of the Neumann data that the solves dropped as rounding.

        That rounding is set by the smallest facet. On a strongly graded mesh it can exceed the data
        on the largest, which an estimator still sees.
        """
        return float(np.abs(weights) @ self._dropped)

    @cached_property
    def _dropped(self) -> Array:
        mesh, problem = self.mesh, self.data.problem
        cells, measures = mesh.boundary_cells, mesh.facet_measures[mesh.boundary_facets]
        weights = mesh.diameters[cells] * measures / problem.softest[cells]
        squares = [
            sum(weights @ part.problem.neumann.discarded**2 for part in each.components)
            for each in self._solutions
        ]
        return self._scales * np.sqrt(squares)

    def axes(self, chosen: Array | None = None) -> tuple[Array, Array]:
        """As columns, in the span of the ``chosen`` ones: members with orthonormal errors, and
        members without an error.
        """
        basis = np.eye(self.size) if chosen is None else chosen
        squares, vectors = np.linalg.eigh(basis.T @ self._squares @ basis)
        has_error, vectors = squares > LEAST_ERROR**2, basis @ vectors
        return vectors[:, has_error] / np.sqrt(squares[has_error]), vectors[:, ~has_error]

    def telling_axes(self, axes: Array, most: int) -> Array:
        """No more than so many, in the same span.

        Of each kind of data, they keep the members in which u_h or the data is largest or smallest
        beside the error. An estimator's terms are at their extremes near those.
        """
        if axes.shape[1] <= most:
            return axes
        present = [kind for kind in Kind if np.abs(axes[self.kinds == kind]).any()]
        groups = [self.axes(np.eye(self.size)[:, self.kinds == kind])[0] for kind in present]
        ranked = []
        for group in [axes, *groups] if len(groups) > 1 else [axes]:
            for form in self._energies, np.eye(self.size):
                vectors = group @ np.linalg.eigh(group.T @ form @ group)[1]
                ranked += [*enumerate(vectors.T), *enumerate(vectors.T[::-1])]
        chosen = [vector for _, vector in sorted(ranked, key=lambda pair: pair[0])[:most]]
        return self.axes(np.transpose(chosen))[0]

    @cached_property
    def _patches(self) -> csr_array:
        """(cells, reference cells): which of the latter lie in each cell's patch."""
        cells = self.mesh.cells
        starts = np.arange(0, cells.size + 1, cells.shape[1])
        nodes = csr_array((np.ones(cells.size), cells.ravel(), starts))
        patches = touching = nodes @ nodes.T
        for _ in range(PATCH_LAYERS - 1):
            patches = patches @ touching
        return csr_array(patches[:, self._parents] > 0, dtype=float)

    def patch_errors(self, weights: Array) -> Array:
        """(cells, members): the error on each cell's patch, for weights (``size``, members)."""
        return np.sqrt(self._patches @ ((self._errors @ weights) ** 2).sum(axis=1))

    def patch_forms(self, cells: Array, axes: Array) -> Array:
        """(cells, axes, axes): the squared error on the patches of these cells."""
        patches = self._patches[cells]
        held = np.unique(patches.indices)
        columns = self._errors[held] @ axes
        return np.tensordot(patches[:, held].toarray(), columns.swapaxes(1, 2) @ columns, 1)

    @cached_property
    def patch_oscillation(self) -> Array:
        """The form Σ_z h_z² min_c ‖f - c‖²/κ + h_z min_c ‖g - c‖²/κ, over the free nodes.

        The norms are over the cells, and over the Neumann facets, that hold z.
        """
        mesh, problem = self.mesh, self.data.problem
        sizes, softest = np.zeros(len(mesh.points)), np.full(len(mesh.points), np.inf)
        np.maximum.at(sizes, mesh.cells, mesh.diameters[:, None])
        np.minimum.at(softest, mesh.cells, problem.kappa[:, None])
        softest[mesh.facets[mesh.boundary_facets[~problem.neumann_facets]]] = np.inf
        degree, form = 2 * self._solutions[0].degree - 2, np.zeros((self.size, self.size))
        inside, on_facets = cell_rule(degree, mesh.shape), facet_rule(degree, mesh.shape)
        chosen = np.flatnonzero(problem.neumann_facets)
        facets, x = mesh.boundary_facets[chosen], mesh.locate(inside.points)
        for parts in zip(*(each.components for each in self._solutions), strict=True):
            f = np.dstack([each.f(x) for each in parts])
            weights = np.outer(mesh.volumes, inside.weights)
            form += _deviations(f, weights, mesh.cells, sizes**2 / softest)
            g = np.dstack([each.problem.neumann.values(on_facets.points, chosen) for each in parts])
            weights = np.outer(mesh.facet_measures[facets], on_facets.weights)
            form += _deviations(g, weights, mesh.facets[facets], sizes / softest)
        return self._scaled(form)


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
