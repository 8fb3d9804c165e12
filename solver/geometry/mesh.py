"""A conforming triangle mesh, with its topology and geometry."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, cached_array, cross, dot, read_only, rotated
from . import validation

# Side i of a cell lies opposite corner i, and runs anticlockwise from SIDE_START[i] to SIDE_END[i].
SIDE_START = np.array([1, 2, 0])
SIDE_END = np.array([2, 0, 1])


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

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.cells)} triangles, {len(self.points)} nodes>"

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    # Cells

    @cached_array
    def corners(self) -> Array:
        """(cells, 3, d): the coordinates of each cell's nodes."""
        return self.points[self.cells]

    @cached_array
    def sides(self) -> Array:
        """(cells, 3, d): the anticlockwise vector along the side opposite each corner."""
        return self.corners[:, SIDE_END] - self.corners[:, SIDE_START]

    @cached_array
    def side_lengths(self) -> Array:
        return np.sqrt(dot(self.sides, self.sides))

    @cached_array
    def side_normals(self) -> Array:
        """(cells, 3, d): outward unit normals."""
        return rotated(self.sides) / self.side_lengths[..., None]

    @cached_array
    def jacobians(self) -> Array:
        """(cells, d, d): the derivative of the map from the reference cell."""
        return (self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)

    @cached_array
    def volumes(self) -> Array:
        """(cells,): the area of each triangle."""
        return cross(self.sides[:, 1], self.sides[:, 2]) / 2

    @cached_array
    def centroids(self) -> Array:
        return self.corners.mean(axis=1)

    @cached_array
    def diameters(self) -> Array:
        return self.side_lengths.max(axis=1)

    @cached_array
    def heights(self) -> Array:
        """(cells,): the smallest height, which is the one on the longest side."""
        return 2 * self.volumes / self.diameters

    @cached_array
    def aspect_ratios(self) -> Array:
        return self.diameters / self.heights

    @cached_array
    def angles(self) -> Array:
        """(cells, 3): the interior angle at each corner."""
        cosines = -dot(self.sides[:, SIDE_START], self.sides[:, SIDE_END])
        return np.arctan2(2 * self.volumes[:, None], cosines)

    @cached_array
    def hat_gradients(self) -> Array:
        """(cells, 3, d): the gradient of each barycentric coordinate."""
        return -rotated(self.sides) / (2 * self.volumes[:, None, None])

    def locate(self, barycentric: Array, cells: Array | slice = slice(None)) -> Array:
        """The points (cells, q, d) with barycentric coordinates (q, 3) or (cells, q, 3)."""
        return barycentric @ self.corners[cells]

    # Edges

    @cached_property
    def _edge_numbering(self) -> tuple[Array, Array]:
        """The edge of each side, and the first and last side (3 cell + i) of each edge."""
        start, end = self.cells[:, SIDE_START].ravel(), self.cells[:, SIDE_END].ravel()
        keys = np.minimum(start, end) * len(self.points) + np.maximum(start, end)
        order = np.argsort(keys, kind="stable")
        opens = np.append(True, np.diff(keys[order]) != 0)
        edge_of_side = np.empty_like(order)
        edge_of_side[order] = np.cumsum(opens) - 1
        return edge_of_side, np.column_stack([order[opens], order[np.roll(opens, -1)]])

    @cached_array
    def cell_edges(self) -> Array:
        """(cells, 3): the edge opposite each corner."""
        return self._edge_numbering[0].reshape(self.cells.shape)

    @cached_array
    def edge_cells(self) -> Array:
        """(edges, 2): the cells beside each edge. The second is -1 on the boundary."""
        cells = self._edge_numbering[1] // 3
        cells[cells[:, 0] == cells[:, 1], 1] = -1
        return cells

    @cached_array
    def edge_sides(self) -> Array:
        """(edges, 2): which side, 0 to 2, the edge is of each of its ``edge_cells``."""
        return self._edge_numbering[1] % 3

    @cached_array
    def edges(self) -> Array:
        """(edges, 2): node pairs, anticlockwise in the edge's first cell."""
        cell, side = self.edge_cells[:, 0], self.edge_sides[:, 0]
        return np.column_stack([self.cells[cell, end[side]] for end in (SIDE_START, SIDE_END)])

    @cached_array
    def edge_lengths(self) -> Array:
        return self.side_lengths[self.edge_cells[:, 0], self.edge_sides[:, 0]]

    @cached_array
    def edge_normals(self) -> Array:
        """(edges, d): unit normals that point out of each edge's first cell."""
        return self.side_normals[self.edge_cells[:, 0], self.edge_sides[:, 0]]

    @cached_array
    def neighbours(self) -> Array:
        """(cells, 3): the cell across each side, or -1."""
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
        return order[offsets[node] : offsets[node + 1]] // 3

    def patches(self) -> list[tuple[Array, Array, Array]]:
        """All node patches, in batches of equal size: (nodes, cells, the node's corner in each).

        The shapes are (n,), (n, size) and (n, size).
        """
        order, offsets = self._patch_table
        sizes = np.diff(offsets)
        batches = []
        for size in np.unique(sizes):
            nodes = np.flatnonzero(sizes == size)
            batches.append((nodes, *np.divmod(order[offsets[nodes, None] + np.arange(size)], 3)))
        return batches

    # The domain

    @cached_array
    def node_components(self) -> Array:
        """(nodes,): a label for each connected piece of the mesh."""
        return component_labels(self.edges, len(self.points))

    @cached_property
    def holes(self) -> int:
        """The number of holes in the domain, from Euler's formula."""
        euler = len(self.points) - len(self.edges) + len(self.cells)
        return int(self.node_components.max()) + 1 - euler


def component_labels(links: Array, count: int) -> Array:
    """Labels 0, 1, ... for the connected components of the graph with edges ``links`` (n, 2)."""
    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]
