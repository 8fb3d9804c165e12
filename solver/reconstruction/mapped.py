"""The equilibrated flux in RT_p on quadrilaterals and hexahedra, with hanging nodes too.

A field is the Piola transform DF t/det DF of one on the reference cell, whose component a has the
degree p + 1 in variable a and p in the others. So its divergence and its flux through each side are
polynomials there, and the constraints on them hold to rounding on any shape of cell.

Multipliers on the facets find the best field, as in ``hybrid``. Nothing relies on their accuracy.
"""

from contextlib import suppress
from functools import cache, cached_property, partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import bsr_array, csr_array, csr_matrix, diags_array

from ..arrays import Array, chunks, rows_times
from ..errors import Breakdown
from ..linear import MULTIGRID_UNKNOWNS, Factorisation, MatrixKind, WrongMatrixKind
from ..mesh.cell import legendre_table
from ..mesh.mesh import Mesh
from ..mesh.reference import facet_points, facet_weights, on_sides
from ..mesh.tensor import TensorCell
from ..preconditioning import hat_functions, thinnest_cells
from ..quadrature.modes import facet_modal_transform, facet_modes_at
from ..quadrature.rules import cell_rule
from ..spaces.element import Element
from .hybrid import MULTIGRID_TOLERANCE, SHIFT, SYMMETRIC_ASPECT, drains


@cache
def _powers(degree: int, dimension: int) -> Array:
    """(d, functions, d): for each component, the Legendre polynomials of its basis."""
    ranges = [[range(degree + 1 + (a == b)) for b in range(dimension)] for a in range(dimension)]
    return np.array([list(product(*each)) for each in ranges])


def _basis_at(shape: TensorCell, degree: int, points: Array) -> Array:
    """(d, q, functions): the one component of each function that is not zero."""
    lines = legendre_table((shape.coordinates(points).T + 1) / 2, degree + 1)
    factors = [
        line[:, powers]
        for line, powers in zip(lines, _powers(degree, shape.dimension).T, strict=True)
    ]
    return reduce(np.multiply, factors).transpose(2, 0, 1)


class _Tables(NamedTuple):
    """Matrices that act on the coefficients of a field. The moments are integrals, not means."""

    divergences: Array
    """(modes, size): against ``shape.modes_at``, which hold every divergence."""
    outflows: Array
    """(sides * facet modes, size)."""
    solenoidal: Array
    """(size, n): a basis of the fields without divergence."""
    sourced: Array
    """(size, modes): a field for each divergence."""
    lifting: Array
    """(size, modes + sides * facet modes): one for both, if they balance."""


@cache
def _tables(shape: TensorCell, degree: int) -> _Tables:
    d, highest = shape.dimension, shape.pulled_degree(degree)
    points, to_modes = facet_modal_transform(degree, shape)
    outflows = [
        np.hstack(normal[:, None, None] * (to_modes @ _basis_at(shape, degree, side)))
        for side, normal in zip(on_sides(points, shape), shape.side_vectors, strict=True)
    ]
    # The derivative of each Legendre polynomial, in the lower ones.
    odd = np.subtract.outer(np.arange(degree + 2), np.arange(highest + 1))
    norms = np.sqrt(2 * np.arange(max(degree + 2, highest + 1)) + 1)
    slopes = np.outer(norms[: degree + 2], norms[: highest + 1]) * ((odd > 0) & (odd % 2 == 1))
    modes, blocks = shape.mode_powers(highest), []
    for axis, powers in enumerate(_powers(degree, d)):
        others = np.delete(modes[:, None] == powers, axis, axis=2).all(axis=2)
        blocks.append(shape.corners * others * slopes[powers[:, axis], modes[:, axis, None]])
    divergences, sides = np.hstack(blocks), np.vstack(outflows)
    lifting = np.linalg.pinv(np.vstack([divergences, sides]), rtol=1e-10)
    sourced = np.linalg.pinv(divergences, rtol=1e-10)
    return _Tables(divergences, sides, null_space(divergences), sourced, lifting)


@cache
def _gradient_loads(element: Element, degree: int) -> Array:
    """(element's size, size): ∫ σ·∇φ, which is the same on every cell."""
    shape = element.shape
    assert isinstance(shape, TensorCell)
    points, weights = cell_rule(element.order + degree + 1, shape)
    slopes = shape.corners * weights * element.derivatives(points).T
    return np.hstack(slopes @ _basis_at(shape, degree, points))


class MappedFluxes:
    """The arguments are those of ``Hybrid``.

    The moments of a flux are its integrals against the modes of a side, or of a facet.
    """

    def __init__(
        self, mesh: Mesh, kappa: Array, degree: int, neumann: Array, tensor: Array | None = None
    ) -> None:
        assert isinstance(mesh.shape, TensorCell)
        self._mesh, self._shape, self._kappa, self._degree = mesh, mesh.shape, kappa, degree
        self._tables = tables = _tables(mesh.shape, degree)
        self._modes = len(tables.outflows) // len(mesh.shape.sides)
        self._facet_moment_count = self._modes * len(mesh.facets)
        self._side_moment_count = self._modes * mesh.cell_facets.size
        self._given = mesh.boundary_facets[neumann]
        self._dirichlet = mesh.boundary_facets[~neumann]
        self._drains = drains(mesh, kappa, neumann)
        gram = self._gram_matrices(tensor)
        try:
            inverse = np.linalg.solve(
                tables.solenoidal.T @ gram @ tables.solenoidal, tables.solenoidal.T[None]
            )
        except np.linalg.LinAlgError:
            raise Breakdown("a local problem is singular") from None
        self._response = tables.solenoidal @ inverse
        """(cells, size, size): the best field without divergence, for a load."""
        self._sourced = tables.sourced - self._response @ (gram @ tables.sourced)

    def _gram_matrices(self, tensor: Array | None) -> Array:
        """The matrices of ∫ (κ K)^-1 σ·τ. A low rule will do: they only select the flux."""
        mesh, shape = self._mesh, self._shape
        points, weights = cell_rule(2 * self._degree + 5, shape)
        basis, parts = _basis_at(shape, self._degree, points), []
        for cells in chunks(len(mesh.cells), 3 * basis.size):
            jacobians = shape.jacobians_at(mesh, points, cells)
            weighted = jacobians
            if tensor is not None:
                weighted = np.linalg.inv(tensor[cells, None]) @ jacobians
            scales = shape.corners**2 * weights / mesh.relative_determinants(points, cells)
            scales /= (self._kappa * mesh.volumes)[cells, None]
            metric = np.einsum("nqia,nqib,nq->abnq", jacobians, weighted, scales)
            blocks = basis.swapaxes(1, 2)[:, None, None] @ (metric[..., None] * basis[:, None])
            parts.append(np.block([list(row) for row in blocks]))
        return np.concatenate(parts)

    # From the sides of the cells to the facets

    @cached_property
    def _restriction(self) -> csr_array:
        """From the moments on all sides to the sums of those on each facet that is not split."""
        mesh, shape = self._mesh, self._shape
        points, to_modes = facet_modal_transform(self._degree, shape)
        is_present = mesh.facet_cells >= 0
        is_present[mesh.split_facets] = False
        facets, which = np.nonzero(is_present)
        sides = mesh.facet_sides[facets, which]
        corners = shape.sides[sides][:, None]
        on_side = np.take_along_axis(mesh.facet_positions[facets, which], corners, axis=2)
        distinct, kinds = np.unique(on_side, axis=0, return_inverse=True)
        there = facet_points(facet_weights(points, shape) @ distinct)
        shares = np.where(np.isin(distinct, (0, 1)).all(axis=(1, 2)), 1, 2 / shape.corners)
        blocks = shares[:, None, None] * to_modes @ facet_modes_at(there, self._degree, shape)
        blocks[np.abs(blocks) < 1e-13] = 0
        columns = len(shape.sides) * mesh.facet_cells[facets, which] + sides
        starts = np.append(0, is_present.sum(axis=1).cumsum())
        size = self._facet_moment_count, self._side_moment_count
        matrix = csr_array(bsr_array((blocks[kinds.ravel()], columns, starts), shape=size))
        matrix.eliminate_zeros()
        return matrix

    def _on_facets(self, facets: Array) -> Array:
        """(facets, modes): their places among the moments of all facets."""
        return self._modes * facets[:, None] + np.arange(self._modes)

    def _on_sides(self, facets: Array, which: int) -> Array:
        """(facets, modes): their places among the moments of all sides, in cell ``which``."""
        mesh = self._mesh
        cells, sides = mesh.facet_cells[facets, which], mesh.facet_sides[facets, which]
        return self._on_facets(len(self._shape.sides) * cells + sides)

    @cached_property
    def _system(self) -> Factorisation:
        mesh, outflows = self._mesh, self._tables.outflows
        local = outflows @ self._response @ outflows.T
        diagonal = np.arange(len(outflows))
        local[:, diagonal, diagonal] *= 1 + SHIFT
        fixed = np.zeros(self._facet_moment_count, dtype=bool)
        fixed[self._on_facets(np.append(self._dirichlet, mesh.split_facets))] = True
        fixed[self._modes * self._drains] = True
        sides = np.arange(self._side_moment_count).reshape(len(local), -1)
        factorised = partial(
            Factorisation, dofs=sides, fixed=fixed, extension=csr_array(self._restriction.T)
        )
        symmetric = (local + local.swapaxes(1, 2)) / 2
        if len(fixed) >= MULTIGRID_UNKNOWNS and (coarse := self._hats(fixed)).nnz:
            return factorised(
                symmetric, multigrid=True, coarse=coarse, slivers=thinnest_cells(mesh)
            )
        if mesh.aspect_ratios.max() <= SYMMETRIC_ASPECT:
            with suppress(WrongMatrixKind):
                return factorised(symmetric)
        return factorised(local, kind=MatrixKind.GENERAL)

    def _hats(self, fixed: Array) -> csr_matrix:
        """The traces of the hat functions, as a coarse space for the multipliers."""
        mesh, every = self._mesh, np.arange(len(self._mesh.facets))
        points, to_modes = facet_modal_transform(self._degree, self._shape)
        local = to_modes @ facet_weights(points, self._shape)
        given = fixed.copy()
        given[self._on_facets(mesh.split_facets)] = False
        return hat_functions(mesh, self._on_facets(every), local, given, mesh.facets)

    def nearest(self, sources: Array, neumann: Array, element: Element, local: Array) -> Array:
        """(cells, size): the σ nearest to κ K ∇w, for the function w with the ``local`` unknowns.

        ``sources`` (cells, modes) are the means of -div σ against the modes of a cell, and
        ``neumann`` (boundary facets, modes) those of σ·n where it is given.
        """
        mesh, outflows = self._mesh, self._tables.outflows
        divergences = -mesh.volumes[:, None] * sources
        loads = (local - local[:, :1]) @ _gradient_loads(element, self._degree)
        field = _times(self._response, loads) + _times(self._sourced, divergences)
        given = np.zeros(self._facet_moment_count)
        measures = mesh.facet_measures[mesh.boundary_facets, None]
        given[self._on_facets(mesh.boundary_facets)] = measures * neumann
        jumps = given - self._restriction @ (field @ outflows.T).ravel()
        multipliers = self._system.solve(jumps, MULTIGRID_TOLERANCE) @ self._restriction
        multipliers = multipliers.reshape(len(field), -1)
        # A constant multiplier does nothing, but a large one would swamp the rest.
        multipliers[:, :: self._modes] -= multipliers[:, :1].copy()
        field += _times(self._response, multipliers @ outflows)
        return self._admissible(field, divergences, given)

    # Enforcing the constraints, however inaccurate the multipliers are

    @cached_property
    def _conforming(self) -> tuple[csr_array, Array]:
        """The moments on all sides, from those on the sides that lead; and their places.

        On an interior facet the second cell leads, since it is the large one at a hanging node.
        """
        mesh, size = self._mesh, self._side_moment_count
        inner = mesh.interior_facets
        following = self._on_sides(inner, 0).ravel()
        leads = np.ones(size)
        leads[following] = 0
        rows = self._restriction[self._on_facets(inner).ravel()]
        placing = csr_array(
            (np.ones(len(following)), (following, np.arange(len(following)))),
            (size, len(following)),
        )
        matrix = csr_array(diags_array(leads) - placing @ rows @ diags_array(leads))
        return matrix, np.flatnonzero(leads)

    @cached_property
    def _balancing(self) -> tuple[csr_array, Array, Factorisation]:
        """From the total flows of the sides that lead to each cell's net outflow; their places;
        and that matrix times its transpose.
        """
        mesh, (conforming, leading) = self._mesh, self._conforming
        closed = self._on_sides(np.setdiff1d(self._given, self._drains), 0)
        places = np.setdiff1d(leading[leading % self._modes == 0], closed)
        totals = csr_array(conforming[:: self._modes][:, places]).tocoo()
        cells = totals.row // len(self._shape.sides)
        matrix = csr_array((totals.data, (cells, totals.col)), (len(mesh.cells), len(places)))
        ones, each = np.ones((len(places), 1, 1)), np.arange(len(places))[:, None]
        fixed, flows = np.zeros(len(mesh.cells), dtype=bool), csr_array(matrix.T)
        return matrix, places, Factorisation(ones, each, fixed, multigrid=True, extension=flows)

    def _admissible(self, field: Array, divergences: Array, given: Array) -> Array:
        """A field near this one that meets the constraints to rounding."""
        tables, conforming = self._tables, self._conforming[0]
        moments = (field @ tables.outflows.T).ravel()
        moments[self._on_sides(self._given, 0)] = given[self._on_facets(self._given)]
        matrix, places, factors = self._balancing
        for _ in range(2):
            totals = (conforming @ moments)[:: self._modes].reshape(len(field), -1).sum(axis=1)
            moments[places] += factors.solve(divergences[:, 0] - totals) @ matrix
        wanted = np.hstack([divergences, (conforming @ moments).reshape(len(field), -1)])
        own = field @ np.vstack([tables.divergences, tables.outflows]).T
        return field + (wanted - own) @ tables.lifting.T

    def at(self, field: Array, cells: Array, points: Array) -> Array:
        """(cells, q, d): σ at points (q, corners)."""
        mesh, shape = self._mesh, self._shape
        components = field[cells].reshape(len(cells), mesh.dimension, -1).swapaxes(0, 1)
        reference = components @ _basis_at(shape, self._degree, points).swapaxes(1, 2)
        determinants = mesh.volumes[cells, None] * mesh.relative_determinants(points, cells)
        reference = np.moveaxis(shape.corners * reference / determinants, 0, -1)
        return rows_times(reference, shape.jacobians_at(mesh, points, cells).swapaxes(2, 3))


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
