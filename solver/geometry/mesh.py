"""A conforming mesh of triangles or of convex quadrilaterals, with its topology and geometry."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, cached_array, cross, dot, read_only, rotated
from ..errors import NotApplicable
from . import bilinear, validation
from .reference import SIDE_ENDS


class Mesh:
    """``points`` (nodes, d) and ``cells`` (cells, vertices). Clockwise cells are turned round.

    Nodes may coincide: that is how a slit is described. ``validate=False`` is for meshes that are
    conforming and anticlockwise by construction. All arrays are read-only.

    ``regions`` names sets of cells, and ``boundaries`` sets of boundary edges, as node pairs.
    Refinement carries both along.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        *,
        regions: Mapping[str, ArrayLike] | None = None,
        boundaries: Mapping[str, ArrayLike] | None = None,
        validate: bool = True,
    ) -> None:
        if validate:
            points, cells = validation.checked_arrays(points, cells)
        self.points: Array = read_only(np.array(points, dtype=float))
        self.cells: Array = read_only(np.array(cells, dtype=np.intp))
        if validate:
            validation.check_conformity(self)
        self.regions = {
            name.lower(): validation.checked_region(self, name, members)
            for name, members in (regions or {}).items()
        }
        self.boundaries = {
            name.lower(): validation.checked_boundary(self, name, pairs)
            for name, pairs in (boundaries or {}).items()
        }

    def __getstate__(self) -> tuple[Any, ...]:
        """Without the cached geometry, which is many times the size of the rest."""
        return self.points, self.cells, self.regions, self.boundaries

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.points, self.cells = map(read_only, state[:2])
        self.regions, self.boundaries = state[2:]

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.cells)} {self.cell_name}s, {len(self.points)} nodes>"

    @property
    def is_quadrilateral(self) -> bool:
        return self.cells.shape[1] == 4

    @property
    def cell_name(self) -> str:
        return "quadrilateral" if self.is_quadrilateral else "triangle"

    @property
    def side_ends(self) -> Array:
        """(sides, 2): the corners at which each side of a cell starts and ends."""
        return SIDE_ENDS[self.cells.shape[1]]

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    # Cells

    @cached_array
    def corners(self) -> Array:
        """(cells, vertices, d): the coordinates of each cell's nodes."""
        return np.take(self.points, self.cells, axis=0)

    @cached_array
    def sides(self) -> Array:
        """(cells, sides, d): the anticlockwise vector along each side."""
        start, end = self.side_ends.T
        return np.take(self.corners, end, axis=1) - np.take(self.corners, start, axis=1)

    @cached_array
    def side_lengths(self) -> Array:
        return np.sqrt(dot(self.sides, self.sides))

    @cached_array
    def side_normals(self) -> Array:
        """(cells, sides, d): outward unit normals."""
        return rotated(self.sides) / self.side_lengths[..., None]

    @cached_array
    def jacobians(self) -> Array:
        """(cells, d, d): the derivative of the map from the reference triangle."""
        return (self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)

    @cached_property
    def _legs(self) -> tuple[Array, Array]:
        """From each corner to the next one, and to the one before."""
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
        """(cells,): the areas."""
        if self.is_quadrilateral:
            return self.corner_areas.mean(axis=1)
        return cross(self.sides[:, 1], self.sides[:, 2]) / 2

    @cached_array
    def centroids(self) -> Array:
        """(cells, d): the mean of the corners, which on a quadrilateral is the image of 0."""
        return self.corners.mean(axis=1)

    @cached_array
    def diameters(self) -> Array:
        longest = self.side_lengths.max(axis=1)
        if not self.is_quadrilateral:
            return longest
        diagonals = np.linalg.norm(self.corners[:, 2:] - self.corners[:, :2], axis=2)
        return np.maximum(longest, diagonals.max(axis=1))

    @cached_array
    def heights(self) -> Array:
        """(cells,): the smallest height of a triangle of three of the corners, about."""
        doubled = self.corner_areas.min(axis=1) if self.is_quadrilateral else 2 * self.volumes
        return doubled / self.diameters

    @cached_array
    def aspect_ratios(self) -> Array:
        return self.diameters / self.heights

    @cached_array
    def angles(self) -> Array:
        """(cells, vertices): the interior angle at each corner."""
        return np.arctan2(self.corner_areas, dot(*self._legs))

    @cached_array
    def hat_gradients(self) -> Array:
        """(cells, 3, d): the gradient of each barycentric coordinate."""
        if self.is_quadrilateral:
            raise NotApplicable("hat_gradients is for triangles, and the cells are quadrilaterals")
        return -rotated(self.sides) / (2 * self.volumes[:, None, None])

    def locate(self, barycentric: Array, cells: Array | slice = slice(None)) -> Array:
        """Points (cells, q, d) with the corner weights (q, vertices) or (cells, q, vertices)."""
        # Each coordinate lies together in memory, since formulas take them one at a time.
        corners = self.corners[cells].swapaxes(-1, -2)
        return (corners @ np.swapaxes(barycentric, -1, -2)).swapaxes(-1, -2)

    def weights_of(self, x: Array, cells: Array | slice = slice(None)) -> Array:
        """The inverse of ``locate``."""
        if self.is_quadrilateral:
            return bilinear.preimages(self, x, cells)
        offsets = x - self.corners[cells, :1]
        return np.array([1.0, 0.0, 0.0]) + offsets @ self.hat_gradients[cells].transpose(0, 2, 1)

    # Edges

    @cached_property
    def _edge_numbering(self) -> tuple[Array, Array]:
        """The edge of each side, and the first and last side of each edge, in flat indices."""
        start, end = (self.cells[:, corners].ravel() for corners in self.side_ends.T)
        keys = np.minimum(start, end) * len(self.points) + np.maximum(start, end)
        order = np.argsort(keys, kind="stable")
        opens = np.ones(len(keys) + 1, dtype=bool)
        opens[1:-1] = keys[order[1:]] != keys[order[:-1]]
        edge_of_side = np.empty_like(order)
        edge_of_side[order] = opens[:-1].cumsum() - 1
        return edge_of_side, np.array([order[opens[:-1]], order[opens[1:]]]).T

    @cached_array
    def cell_edges(self) -> Array:
        """(cells, sides): the edge of each side."""
        return self._edge_numbering[0].reshape(self.cells.shape)

    @cached_array
    def edge_cells(self) -> Array:
        """(edges, 2): the cells beside each edge. The second is -1 on the boundary."""
        cells = self._edge_numbering[1] // self.cells.shape[1]
        cells[cells[:, 0] == cells[:, 1], 1] = -1
        return cells

    @cached_array
    def edge_sides(self) -> Array:
        """(edges, 2): which side the edge is of each of its ``edge_cells``."""
        return self._edge_numbering[1] % self.cells.shape[1]

    @cached_array
    def edges(self) -> Array:
        """(edges, 2): node pairs, anticlockwise in the edge's first cell."""
        cell, side = self.edge_cells[:, 0], self.edge_sides[:, 0]
        return self.cells[cell[:, None], self.side_ends[side]]

    @cached_array
    def edge_lengths(self) -> Array:
        return self.side_lengths[self.edge_cells[:, 0], self.edge_sides[:, 0]]

    @cached_array
    def edge_normals(self) -> Array:
        """(edges, d): unit normals that point out of each edge's first cell."""
        return self.side_normals[self.edge_cells[:, 0], self.edge_sides[:, 0]]

    @cached_array
    def neighbours(self) -> Array:
        """(cells, sides): the cell across each side, or -1."""
        return self.edge_cells[self.cell_edges].sum(axis=2) - np.arange(len(self.cells))[:, None]

    @cached_array
    def interior_edges(self) -> Array:
        """Indices into ``edges``."""
        return np.flatnonzero(self.edge_cells[:, 1] >= 0)

    @cached_array
    def boundary_edges(self) -> Array:
        """Indices into ``edges``."""
        return np.flatnonzero(self.edge_cells[:, 1] < 0)

    @cached_array
    def boundary_cells(self) -> Array:
        """The cell beside each of ``boundary_edges``."""
        return self.edge_cells[self.boundary_edges, 0]

    def find_edges(self, pairs: Array) -> Array:
        """The edge that joins each pair of nodes (n, 2), or -1."""
        weights = np.array([len(self.points), 1])
        keys, wanted = np.sort(self.edges) @ weights, np.sort(pairs) @ weights
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)

    def along_edges(self, edges: Array, fractions: Array) -> Array:
        """The points (edges, q, d) at ``fractions`` (q,) or (edges, q) of the way along."""
        ends = self.points[self.edges[edges]]
        return np.stack([1 - fractions, fractions], axis=-1) @ ends

    # Nodes

    @cached_array
    def boundary_nodes(self) -> Array:
        """Indices into ``points``."""
        return np.unique(self.edges[self.boundary_edges])

    @cached_array
    def on_boundary(self) -> Array:
        """(nodes,): whether each node lies on the boundary."""
        mask = np.zeros(len(self.points), dtype=bool)
        mask[self.boundary_nodes] = True
        return mask

    @cached_property
    def _patch_table(self) -> tuple[Array, Array]:
        nodes = self.cells.ravel()
        return np.argsort(nodes, kind="stable"), np.append(0, np.cumsum(np.bincount(nodes)))

    def patch(self, node: int) -> Array:
        """The cells that hold ``node``."""
        order, offsets = self._patch_table
        return order[offsets[node] : offsets[node + 1]] // self.cells.shape[1]

    def patches(self) -> list[tuple[Array, Array, Array]]:
        """All node patches, in batches of equal size: (nodes, cells, the node's corner in each).

        The shapes are (n,), (n, size) and (n, size).
        """
        order, offsets = self._patch_table
        sizes = np.diff(offsets)
        batches = []
        for size in np.unique(sizes):
            nodes = np.flatnonzero(sizes == size)
            places = order[offsets[nodes, None] + np.arange(size)]
            batches.append((nodes, *np.divmod(places, self.cells.shape[1])))
        return batches

    # The domain

    @cached_array
    def node_components(self) -> Array:
        """(nodes,): a label for each connected piece of the mesh."""
        return component_labels(self.edges, len(self.points))

    @cached_array
    def cell_components(self) -> Array:
        """(cells,): the same, where pieces that only touch at a node count as two."""
        return component_labels(self.edge_cells[self.interior_edges], len(self.cells))

    @cached_property
    def holes(self) -> int:
        """The number of holes in the domain, from Euler's formula."""
        euler = len(self.points) - len(self.edges) + len(self.cells)
        return int(self.node_components.max()) + 1 - euler


def component_labels(links: Array, count: int) -> Array:
    """Labels 0, 1, ... for the connected components of the graph with edges ``links`` (n, 2)."""
    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]
