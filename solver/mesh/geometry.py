"""The sizes, angles and normals of the cells and facets of a mesh."""

from functools import cached_property

import numpy as np

from ..arrays import EPSILON, Array, cached_array, cross, dot, sum_by
from ..errors import NotApplicable
from .reference import TRIANGLE, facet_weights
from .tensor import TensorCell
from .topology import Topology

# Of a cell's height. A departure from an affine map or from a plane that is smaller is rounding.
STRAIGHT = 1e-11


class Geometry(Topology):
    # Cells

    @cached_array
    def corners(self) -> Array:
        """(cells, vertices, d): the coordinates of each cell's nodes."""
        return np.take(self.points, self.cells, axis=0)

    @cached_array
    def edge_vectors(self) -> Array:
        """(cells, edges of a cell, d): the vector along each."""
        start, end = self.shape.edges.T
        return np.take(self.corners, end, axis=1) - np.take(self.corners, start, axis=1)

    @cached_array
    def cell_edge_lengths(self) -> Array:
        return np.sqrt(dot(self.edge_vectors, self.edge_vectors))

    @cached_array
    def sides(self) -> Array:
        """(cells, sides, 2): the anticlockwise vector along each side."""
        self._require_plane("sides", "edge_vectors")
        return self.edge_vectors

    @cached_array
    def side_lengths(self) -> Array:
        self._require_plane("side_lengths", "side_measures or cell_edge_lengths")
        return self.cell_edge_lengths

    @property
    def side_vectors(self) -> Array:
        """(cells, sides, d): outward normals, each as long as its side is large."""
        return self.shape.outward(self.corners, self.edge_vectors)

    @cached_array
    def side_measures(self) -> Array:
        """(cells, sides): the length of each side, or its area."""
        return self.shape.side_measures(self)

    @cached_array
    def side_normals(self) -> Array:
        """(cells, sides, d): outward unit normals. On a twisted face, that at its centre."""
        vectors = self.side_vectors
        if self.shape.has_flat_facets:
            return vectors / self.side_measures[..., None]
        return vectors / np.sqrt(dot(vectors, vectors))[..., None]

    @cached_array
    def jacobians(self) -> Array:
        """(cells, d, d): the derivative of the map from the reference simplex."""
        return (self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)

    @cached_property
    def _legs(self) -> tuple[Array, Array]:
        """From each corner to the next one, and to the one before."""
        self._require_plane("corner_areas", "volumes")
        corners = self.corners
        before = np.arange(corners.shape[1]) - 1
        after = before + 2 - len(before)
        return np.take(corners, after, axis=1) - corners, np.take(corners, before, axis=1) - corners

    @cached_array
    def corner_areas(self) -> Array:
        """(cells, vertices): the area of the parallelogram on the two sides at each corner."""
        return cross(*self._legs)

    @cached_array
    def volumes(self) -> Array:
        """(cells,): in the plane, the areas."""
        return self.shape.volumes(self)

    @cached_array
    def centroids(self) -> Array:
        """(cells, d): the mean of the corners, the image of the reference cell's centre."""
        return self.corners.mean(axis=1)

    @cached_array
    def diameters(self) -> Array:
        return self.shape.diameters(self)

    @cached_array
    def heights(self) -> Array:
        """(cells,): the smallest height. On other cells than simplices, about that at a corner."""
        return self.shape.heights(self)

    @cached_array
    def aspect_ratios(self) -> Array:
        return self.diameters / self.heights

    @cached_array
    def angles(self) -> Array:
        """(cells, vertices): the interior angle at each corner. In space, at each edge."""
        if self.dimension == 2:
            return np.arctan2(self.corner_areas, dot(*self._legs))
        beside = np.argsort(self.shape.side_edges, axis=None, kind="stable").reshape(-1, 2)
        first, second = (self.side_normals[:, each] for each in beside.T // self.shape.face.corners)
        return np.arctan2(np.linalg.norm(np.cross(first, second), axis=2), -dot(first, second))

    @cached_array
    def openings(self) -> Array:
        """The domain's interior angle at each boundary node. In space, at each such edge."""
        if self.dimension == 2:
            return sum_by(self.cells, self.angles, len(self.points))[self.boundary_nodes]
        angles = sum_by(self.cell_edges, self.angles, len(self.edges))
        whole, halves, _ = self.split_edges
        angles[halves] += angles[whole, None]
        angles[whole] = angles[halves[:, 0]]
        return angles[self.boundary_edges]

    # The map from the reference cell

    def relative_determinants(self, points: Array, cells: Array | slice = slice(None)) -> Array:
        """det DF over its mean on each cell, as an array that broadcasts to (cells, q)."""
        return self.shape.relative_determinants(self, points, cells)

    @cached_array
    def determinant_ranges(self) -> Array:
        """(cells, 2): proven bounds on that."""
        return self.shape.determinant_ranges(self)

    @cached_array
    def distortions(self) -> Array:
        """(cells,): a bound on the relative change of det DF from its mean."""
        return np.abs(self.determinant_ranges - 1).max(axis=1)

    @cached_array
    def pole_distances(self) -> Array:
        """(cells,): as ``TensorCell.pole_distances``."""
        assert isinstance(self.shape, TensorCell)
        return self.shape.pole_distances(self)

    @cached_array
    def nonlinearities(self) -> Array:
        """(cells,): how far the map is from an affine one, on the reference cell."""
        if not isinstance(self.shape, TensorCell):
            return np.zeros(len(self.cells))
        centre = np.full((1, self.shape.corners), 1 / self.shape.corners)
        inverse = self.shape.inverse_jacobians(self, centre, slice(None))[:, 0]
        return np.abs(self.shape.nonlinear_parts(self) @ inverse.swapaxes(1, 2)).max(axis=(1, 2))

    @cached_property
    def is_affine(self) -> bool:
        """Whether every cell is an affine image of the reference cell."""
        return bool(self.nonlinearities.max() <= STRAIGHT)

    @cached_array
    def hat_gradients(self) -> Array:
        """(cells, d + 1, d): the gradient of each barycentric coordinate."""
        if not self.shape.is_affine:
            simplices = "triangles" if self.dimension == 2 else "tetrahedra"
            raise NotApplicable(
                f"hat_gradients is for {simplices}, and the cells are {self.shape.plural}"
            )
        return -self.side_vectors / (self.dimension * self.volumes[:, None, None])

    def locate(self, barycentric: Array, cells: Array | slice = slice(None)) -> Array:
        """Points (cells, q, d) with the corner weights (q, vertices) or (cells, q, vertices)."""
        # Each coordinate lies together in memory, since formulas take them one at a time.
        corners = self.corners[cells].swapaxes(-1, -2)
        return (corners @ np.swapaxes(barycentric, -1, -2)).swapaxes(-1, -2)

    def weights_of(self, x: Array, cells: Array | slice = slice(None)) -> Array:
        """The inverse of ``locate``."""
        return self.shape.preimages(self, x, cells)

    # Facets and edges

    @cached_array
    def facet_measures(self) -> Array:
        """(facets,): lengths, or areas."""
        return self.side_measures[self.facet_cells[:, 0], self.facet_sides[:, 0]]

    @cached_array
    def facet_normals(self) -> Array:
        """(facets, d): unit normals that point out of each facet's first cell."""
        return self.side_normals[self.facet_cells[:, 0], self.facet_sides[:, 0]]

    @cached_array
    def facet_diameters(self) -> Array:
        if self.dimension == 2:
            return self.facet_measures
        corners, (first, second) = (
            self.points[self.facets],
            np.triu_indices(self.facets.shape[1], 1),
        )
        chords = corners[:, first] - corners[:, second]
        return np.sqrt(dot(chords, chords).max(axis=1))

    def facet_normals_at(self, points: Array, facets: Array | slice = slice(None)) -> Array:
        """``facet_normals`` at points of the facets. They broadcast to (facets, q, d)."""
        if self.shape.has_flat_facets:
            return self.facet_normals[facets, None]
        vectors = self.shape.facet_vectors(self.points[self.facets[facets]], points)
        return vectors / np.sqrt(dot(vectors, vectors))[..., None]

    def facet_densities(self, points: Array, facets: Array | slice = slice(None)) -> Array:
        """The area element over its mean on each facet. It broadcasts to (facets, q)."""
        if self.shape.has_flat_facets:
            return np.ones((1, 1))
        vectors = self.shape.facet_vectors(self.points[self.facets[facets]], points)
        return np.sqrt(dot(vectors, vectors)) / self.facet_measures[facets, None]

    def _off_by(self, lengths: Array) -> Array:
        """(facets,): whether these lengths are more than rounding."""
        cells = self.facet_cells[:, 0]
        rounding = 16 * EPSILON * np.abs(self.corners).max(axis=(1, 2))
        return lengths > (STRAIGHT * self.heights + rounding)[cells]

    @cached_array
    def _facet_twists(self) -> Array:
        if self.shape.has_flat_facets:
            return np.zeros((len(self.facets), self.dimension))
        corners = self.points[self.facets]
        return (corners[:, 0] - corners[:, 1] + (corners[:, 2] - corners[:, 3])) / 4

    @cached_array
    def twisted_facets(self) -> Array:
        """(facets,): whether each is not flat."""
        return self._off_by(np.abs(dot(self._facet_twists, self.facet_normals)))

    @cached_array
    def uneven_facets(self) -> Array:
        """(facets,): whether each is neither a simplex nor a parallelogram."""
        return self._off_by(np.abs(self._facet_twists).max(axis=1))

    def sides_at(self, x: Array, cells: Array, normals: Array) -> Array:
        """(n,): the side of each cell that holds its points (n, q, d), with these normals there."""
        if self.shape.has_flat_facets:
            candidates = self.side_normals[cells]  # no two sides of a convex cell have one normal
        else:
            point = self.weights_of(x[:, :1], cells)
            candidates = (
                self.shape.side_vectors @ self.shape.inverse_jacobians(self, point, cells)[:, 0]
            )
            candidates /= np.linalg.norm(candidates, axis=2, keepdims=True)
        return np.linalg.norm(candidates - normals[:, :1], axis=2).argmin(axis=1)

    def on_facets(self, facets: Array, points: Array) -> Array:
        """The coordinates (facets, q, d) of facet points: the same on each, or a row for each."""
        return facet_weights(points, self.shape) @ self.points[self.facets[facets]]

    @cached_array
    def edge_lengths(self) -> Array:
        if self.dimension == 2:
            return self.facet_measures
        return np.linalg.norm(np.subtract(*self.points[self.edges.T]), axis=1)

    @cached_array
    def edge_normals(self) -> Array:
        self._require_plane("edge_normals", "facet_normals")
        return self.facet_normals

    def along_edges(self, edges: Array, fractions: Array) -> Array:
        """The points (edges, q, d) at ``fractions`` (q,) or (edges, q) of the way along."""
        return facet_weights(fractions, TRIANGLE) @ self.points[self.edges[edges]]
