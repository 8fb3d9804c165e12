"""The functions v of a lemma. A search asks for thousands on one mesh, so the tables are shared."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from ..solver import Mesh, cell_rule, facet_rule
from ..solver.arrays import Array, ReadOnlyArrays, cached_array, read_only
from ..solver.mesh.reference import on_sides
from ..solver.spaces.derivatives import both_traces
from ..solver.spaces.element import Element
from ..solver.spaces.elements import dofs_on_sides
from ..solver.spaces.space import Space

H1 = "H1"
VANISHING = ("mean", "facet-means", "boundary")
# On a quadrilateral, a gradient is rational. Its rule has so many degrees more.
RATIONAL_DEGREES = 24
KEPT_TABLES = 32


class Functions(ReadOnlyArrays):
    """The functions of an element for which something vanishes. Call it on (``size``,) numbers.

    The basis is orthonormal in the means of v² + h_T² |∇v|² on the cells, and the smoothest comes
    first.
    """

    def __init__(self, mesh: Mesh, element: Element, vanishing: str | None) -> None:
        self.mesh, self.element, self._space = mesh, element, Space(mesh, element)
        self._tables: dict[Hashable, Array] = {}
        shape = mesh.shape
        extra = 0 if shape.is_affine else RATIONAL_DEGREES
        points, weights = cell_rule(2 * element.degree + extra, shape)
        self.weights = weights * mesh.relative_determinants(points) * np.ones((len(mesh.cells), 1))
        roots = np.sqrt(self.weights)[..., None]
        self.mean_rows = self.weights @ element.values(points)
        self.value_factors = _factors(roots * element.values(points))
        slopes = roots[..., None] * self.table(points, 1)
        self.gradient_factors = _factors(slopes.reshape(len(slopes), -1, element.size))
        points, weights = facet_rule(2 * element.degree, shape)
        traces = element.values(on_sides(points, shape))
        self.facet_mean_rows = weights @ traces
        self.facet_factors = _factors(np.sqrt(weights)[:, None] * traces)
        self.basis = self._orthonormal(self._kernel(vanishing)[self._space.dofs])
        """(cells, local functions, ``size``)."""
        self.size = self.basis.shape[2]

    def table(self, points: Array, order: int) -> Array:
        """(cells, q, d, local functions) for gradients, and without d or cells for values."""
        key = order, points.shape, points.tobytes()
        if key not in self._tables:
            if len(self._tables) == KEPT_TABLES:
                self._tables.clear()
            self._tables[key] = self._tabulated(points, order)
        return self._tables[key]

    def _tabulated(self, points: Array, order: int) -> Array:
        if order == 0:
            return self.element.values(points)
        mesh, every = self.mesh, slice(None)
        if order == 1:
            inverse = mesh.shape.inverse_jacobians(mesh, points, every)
            return (self.element.derivatives(points) @ inverse).swapaxes(-1, -2)
        units = np.eye(self.element.size)[:, None].repeat(len(mesh.cells), axis=1)
        return np.stack([self._space.hessians(each, points) for each in units], axis=-1)

    def _kernel(self, vanishing: str | None) -> Array:
        """(unknowns, n)."""
        mesh, space = self.mesh, self._space
        units = np.eye(space.size)
        if vanishing == "mean":
            shares = mesh.volumes[:, None] / mesh.volumes.sum()
            return null_space(space.assemble(shares * self.mean_rows)[None])
        if vanishing == "facet-means":
            return null_space(np.vstack(list(self.facet_mean_rows @ units[space.dofs])), 1e-10)
        free = np.ones(space.size, dtype=bool)
        if vanishing == "boundary":
            local = dofs_on_sides(self.element)[mesh.boundary_sides]
            free[space.dofs[mesh.boundary_cells[:, None], local]] = False
        return units[:, free]

    def _orthonormal(self, basis: Array) -> Array:
        if not (size := basis.shape[2]):
            return basis
        values = (self.value_factors @ basis).reshape(-1, size)
        slopes = (self.mesh.diameters[:, None, None] * self.gradient_factors @ basis).reshape(
            -1, size
        )
        change = np.linalg.inv(np.linalg.qr(np.vstack([values, slopes]), mode="r"))
        return basis @ change @ np.linalg.svd(values @ change, full_matrices=False)[2].T

    def __call__(self, coordinates: Array) -> "Function":
        return Function(self, self.basis @ coordinates)


def _factors(rows: Array) -> Array:
    """R with |R c| = |rows c|, which keeps the digits that a Gram matrix would lose."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


class Function:
    """The function v that a lemma receives, defined on a cell, a patch or a mesh.

    It offers its ``mesh``, its ``norms`` and ``gradient_norms`` on each cell, and its
    ``facet_norms`` on each side. ``values_at`` and ``gradients_at`` take points as weights of a
    cell's corners, which on a simplex are barycentric coordinates.

    Example:
        >>> def poincare(v: Function):
        ...     return v.norms, v.mesh.diameters * v.gradient_norms
    """

    def __init__(self, functions: Functions, local: Array) -> None:
        self.mesh, self.degree = functions.mesh, functions.element.order
        self._functions, self._local = functions, read_only(local)

    def _norms(self, factors: Array) -> Array:
        return np.sqrt(self.mesh.volumes) * _lengths((factors @ self._local[..., None])[..., 0])

    @cached_array
    def norms(self) -> Array:
        """(cells,): ‖v‖ on each."""
        return self._norms(self._functions.value_factors)

    @cached_array
    def gradient_norms(self) -> Array:
        """(cells,): ‖∇v‖ on each."""
        return self._norms(self._functions.gradient_factors)

    @cached_array
    def facet_norms(self) -> Array:
        """(cells, sides): ‖v‖ on each side of each cell."""
        traces = np.einsum("smi,ci->csm", self._functions.facet_factors, self._local)
        return np.sqrt(self.mesh.side_measures) * _lengths(traces)

    @cached_array
    def means(self) -> Array:
        """(cells,): the mean of v on each."""
        return np.einsum("ci,ci->c", self._functions.mean_rows, self._local)

    @cached_array
    def facet_means(self) -> Array:
        """(cells, sides)."""
        return self._local @ self._functions.facet_mean_rows.T

    @cached_array
    def vertex_values(self) -> Array:
        """(cells, vertices): v at each cell's own corners."""
        return self.values_at(np.eye(self.mesh.shape.corners))

    @cached_array
    def jump_norms(self) -> Array:
        """(facets,): the norm of the jump of v on each, and 0 on the boundary."""
        points, weights = facet_rule(2 * self._functions.element.degree, self.mesh.shape)
        traces = both_traces(self.mesh, lambda places, cells: self.values_at(places), points)
        return np.sqrt(self.mesh.facet_measures * ((traces[:, 0] - traces[:, 1]) ** 2 @ weights))

    @cached_property
    def node(self) -> int:
        """On a patch, the node that all its cells share."""
        return int(np.bincount(self.mesh.cells.ravel()).argmax())

    def _at(self, points: ArrayLike, order: int) -> Array:
        table = self._functions.table(np.asarray(points, dtype=float), order)
        if table.ndim == 2:
            return self._local @ table.T
        return np.einsum("c...i,ci->c...", table, self._local)

    def values_at(self, points: ArrayLike) -> Array:
        """(cells, q), at points (q, vertices) or (cells, q, vertices)."""
        return self._at(points, 0)

    def gradients_at(self, points: ArrayLike) -> Array:
        """(cells, q, d)."""
        return self._at(points, 1)

    def hessians_at(self, points: ArrayLike) -> Array:
        """(cells, q, d, d)."""
        return self._at(points, 2)
