"""Data on the boundary of a mesh of tetrahedra."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays import Array, read_only
from ..errors import InputError, NotIntegrated
from ..mesh.cell import Cell
from ..mesh.mesh import Mesh
from ..mesh.reference import TRIANGLE, facet_weights, on_sides
from ..quadrature.adaptive import USUAL, Effort
from ..quadrature.expansion import CellFunction, Expansion, Unresolved
from ..quadrature.modes import mean_squares, mode_count
from ..quadrature.rules import cell_rule, edge_rule
from ..recall import Recall, anew
from .boundary import BoundaryData
from .fields import Field
from .series import EdgeSeries
from .trace import Trace


class _Faces:
    """The boundary faces, as cells to integrate over."""

    shape: Cell = TRIANGLE

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.cells = mesh, mesh.facets[mesh.boundary_facets]
        self.volumes = mesh.facet_measures[mesh.boundary_facets]

    def locate(self, barycentric: Array, cells: Array) -> Array:
        return self._mesh.on_facets(self._mesh.boundary_facets[cells], barycentric)


class FaceTrace(BoundaryData):
    """``noise`` is rounding in the data that its values do not reveal."""

    def __init__(
        self,
        field: Field,
        active: Array | None = None,
        continuous: bool = True,
        noise: float = 0.0,
        recall: Recall = anew,
    ) -> None:
        super().__init__(field, active, recall)
        self._faces, self.degree = _Faces(self._mesh), field.degree
        if not self.is_zero:
            measured = recall("noise", lambda: self._measure_noise(cell_rule(6).points))
            self.noise = max(noise, measured)
            coefficients, remainder = self._expansion(0)
            sizes = np.sqrt(mean_squares(coefficients) + remainder)
            if sizes.max() <= self.noise:
                self.is_zero, self.discarded = True, sizes
            elif continuous:
                recall("is continuous", self._check_continuity)

    @cached_property
    def _function(self) -> CellFunction:
        return self.on_faces(self.values, self.degree)

    def on_faces(
        self, function: Callable[[Array, Array], Array], degree: int | None, effort: Effort = USUAL
    ) -> CellFunction:
        """A function that is called as ``values`` is, and has the rounding of the data."""
        try:
            return CellFunction(
                "the boundary data",
                self._faces,
                lambda faces, points: function(points, faces)[..., None],
                degree,
                np.ones(self._count),
                noise=np.full(self._count, self.noise),
                effort=effort,
            )
        except Unresolved as error:
            face = self._mesh.describe_facet(self._mesh.boundary_facets[error.cell])
            raise NotIntegrated(
                f"the boundary data cannot be integrated on {face}: it jumps there, is too "
                "singular, or oscillates too fast"
            ) from None

    def _expansion(self, degree: int) -> Expansion:
        if self.is_zero:
            return Expansion(np.zeros((self._count, mode_count(degree), 1)), np.zeros(self._count))
        return Expansion(*self._recall(f"modes {degree}", lambda: self._function.expansion(degree)))

    def projection(self, degree: int) -> Array:
        return self._expansion(degree).coefficients[..., 0]

    def oscillation(self, degree: int = 0) -> Array:
        return np.sqrt(self._faces.volumes * self._expansion(degree).remainder)

    @cached_property
    def _rims(self) -> tuple[Array, Array, Array]:
        """The edges of the active faces; a face at each; and its corner weights at both ends."""
        mesh, faces = self._mesh, np.flatnonzero(self.active)
        edges, first = np.unique(mesh.edges_of(mesh.boundary_facets[faces]), return_index=True)
        faces = faces[first // 3]
        return edges, faces, 1.0 * (mesh.edges[edges, :, None] == self._faces.cells[faces, None])

    @property
    def edges(self) -> Array:
        """Indices into ``mesh.edges``, of those that have data."""
        return read_only(self._rims[0])

    def edge_values(self, fractions: Array, chosen: Array | slice = slice(None)) -> Array:
        """(n, q): the data at ``fractions`` of the way along these of its ``edges``."""
        _, faces, ends = self._rims
        return self.values(facet_weights(fractions, TRIANGLE) @ ends[chosen], faces[chosen])

    @cached_property
    def series(self) -> EdgeSeries:
        """Along its ``edges``."""
        series = EdgeSeries(self._mesh.edge_lengths[self.edges])
        series.fit(self.edge_values, self.degree, self.noise)
        return series

    def _check_continuity(self) -> None:
        super()._check_continuity()
        mesh, faces, fractions = self._mesh, np.flatnonzero(self.active), edge_rule(7).points
        own = self.values(on_sides(fractions).reshape(-1, 3), faces).reshape(len(faces), 3, -1)
        forward = np.less(*self._faces.cells[faces][:, TRIANGLE.sides].transpose(2, 0, 1))
        own = np.where(forward[..., None], own, own[..., ::-1]).reshape(-1, len(fractions))
        edges = mesh.edges_of(mesh.boundary_facets[faces]).ravel()
        _, first, which = np.unique(edges, return_index=True, return_inverse=True)
        gaps = np.abs(own - own[first[which]]).max(axis=1)
        if gaps.max() > 1e3 * self.noise:
            start, end = mesh.edges[edges[gaps.argmax()]]
            raise InputError(
                f"the boundary values jump by {gaps.max():.3g} across the edge from node {start} "
                f"to node {end}"
            )


TRACES: dict[int, type[Trace | FaceTrace]] = {2: Trace, 3: FaceTrace}
"""By dimension."""
