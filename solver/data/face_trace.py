"""Data on the boundary of a mesh in three dimensions."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array, dot, read_only
from ..errors import InputError, NotIntegrated
from ..mesh.mesh import Mesh
from ..mesh.reference import TRIANGLE, facet_weights, on_sides
from ..quadrature.adaptive import USUAL, Effort
from ..quadrature.expansion import CellFunction, Expansion, Unresolved
from ..quadrature.facets import mode_roots
from ..quadrature.modes import mean_squares, mode_count, modes_at
from ..quadrature.rules import cell_rule, edge_rule
from ..recall import Recall, anew
from .boundary import BoundaryData, FacetSamples
from .fields import Field
from .series import EdgeSeries
from .trace import Trace


class _Faces:
    """The boundary faces, as cells to integrate over."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.cells = mesh, mesh.facets[mesh.boundary_facets]
        self.shape = mesh.shape.face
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
        if self._mesh.twisted_facets[self._mesh.boundary_facets[self.active]].any():
            # There a flux is no polynomial, since the normal turns.
            self.degree = field.degree if continuous else None
        if not self.is_zero:
            points = cell_rule(6, self._faces.shape).points
            measured = recall("noise", lambda: self._measure_noise(points))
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
            modes = mode_count(degree, self._faces.shape)
            return Expansion(np.zeros((self._count, modes, 1)), np.zeros(self._count))
        return Expansion(*self._recall(f"modes {degree}", lambda: self._expanded(degree)))

    def _expanded(self, degree: int) -> Expansion:
        roots = mode_roots(self._mesh, degree, self._mesh.boundary_facets)
        if roots is None:
            return self._function.expansion(degree)

        def modes(points: Array, faces: Array) -> Array:
            table = modes_at(points, degree, self._faces.shape)
            return np.broadcast_to(table, (len(faces), *table.shape[-2:]))

        def projected(points: Array, faces: Array) -> Array:
            return dot(modes(points, faces), plain[faces, None])

        coefficients = np.linalg.solve(roots, self.tested(modes, degree)[..., None])
        plain = np.linalg.solve(roots.swapaxes(1, 2), coefficients)[..., 0]
        return Expansion(coefficients, self.distance(projected, degree) ** 2 / self._faces.volumes)

    def _samples(self, degree: int) -> Iterator[FacetSamples]:
        mesh = self._mesh
        if self.is_zero or self.degree is not None:
            yield from super()._samples(max(degree, self.degree or 0))
            return
        for (faces, points, weights, _), values in self._function.samples(degree):
            densities = mesh.facet_densities(points, mesh.boundary_facets[faces])
            yield FacetSamples(faces, points, weights * densities, values[..., 0])

    def projection(self, degree: int) -> Array:
        return self._expansion(degree).coefficients[..., 0]

    def oscillation(self, degree: int = 0) -> Array:
        return np.sqrt(self._faces.volumes * self._expansion(degree).remainder)

    @cached_property
    def _rims(self) -> tuple[Array, Array, Array]:
        """The edges of the active faces; a face at each; and its corner weights at both ends."""
        mesh, faces = self._mesh, np.flatnonzero(self.active)
        edges, first = np.unique(mesh.edges_of(mesh.boundary_facets[faces]), return_index=True)
        faces = faces[first // self._faces.shape.corners]
        return edges, faces, 1.0 * (mesh.edges[edges, :, None] == self._faces.cells[faces, None])

    @property
    def edges(self) -> Array:
        """Indices into ``mesh.edges``, of those that have data."""
        return read_only(self._rims[0])

    def edge_values(self, fractions: Array, chosen: Array | slice = slice(None)) -> Array:
        """(n, q): the data at ``fractions`` of the way along these of its ``edges``."""
        _, faces, ends = self._rims
        return self.values(facet_weights(fractions, TRIANGLE) @ ends[chosen], faces[chosen])

    def split_edge_values(self, fractions: Array, edges: Array) -> Array:
        """(edges, q): the same along split edges of the mesh, from the data on their halves."""
        mesh, (whole, halves, _) = self._mesh, self._mesh.split_edges
        own = halves[np.argsort(whole)[np.searchsorted(np.sort(whole), edges)]]
        values = []
        for end, distances in enumerate([fractions, 1 - fractions]):
            is_forward = mesh.edges[own[:, end], :1] == mesh.edges[edges, end, None]
            along = np.minimum(2 * distances, 1)
            along = np.where(is_forward, along, 1 - along)
            values.append(self.edge_values(along, np.searchsorted(self.edges, own[:, end])))
        return np.where(fractions <= 1 / 2, *values)

    @cached_property
    def series(self) -> EdgeSeries:
        """Along its ``edges``."""
        series = EdgeSeries(self._mesh.edge_lengths[self.edges])
        series.fit(self.edge_values, self.degree, self.noise)
        return series

    def _check_continuity(self) -> None:
        super()._check_continuity()
        mesh, faces, fractions = self._mesh, np.flatnonzero(self.active), edge_rule(7).points
        shape = self._faces.shape
        own = self.values(on_sides(fractions, shape).reshape(-1, shape.corners), faces)
        own = own.reshape(len(faces), shape.corners, -1)
        forward = np.less(*self._faces.cells[faces][:, shape.sides].transpose(2, 0, 1))
        own = np.where(forward[..., None], own, own[..., ::-1]).reshape(-1, len(fractions))
        edges = mesh.edges_of(mesh.boundary_facets[faces]).ravel()
        _, first, which = np.unique(edges, return_index=True, return_inverse=True)
        gaps = np.abs(own - own[first[which]]).max(axis=1)
        whole, halves, _ = mesh.split_edges
        if len(split := whole[np.isin(whole, edges) & np.isin(halves, edges).all(axis=1)]):
            along = self.edge_values(fractions, np.searchsorted(self.edges, split))
            misfits = np.abs(along - self.split_edge_values(fractions, split)).max(axis=1)
            gaps, edges = np.append(gaps, misfits), np.append(edges, split)
        if gaps.max() > 1e3 * self.noise:
            start, end = mesh.edges[edges[gaps.argmax()]]
            raise InputError(
                f"the boundary values jump by {gaps.max():.3g} across the edge from node {start} "
                f"to node {end}"
            )


TRACES: dict[int, type[Trace | FaceTrace]] = {2: Trace, 3: FaceTrace}
"""By dimension."""
