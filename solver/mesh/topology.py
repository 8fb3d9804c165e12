"""How the cells of a mesh are connected.

A facet lies between two cells, or on the boundary: it is an edge in the plane, and a face in three
dimensions. A side is a facet as one cell sees it.

A facet of a quadrilateral or a hexahedron may be split by hanging nodes into two or four parts.
Those are then interior facets, with the large cell second. The split facet stays a facet of that
cell alone, and is neither interior nor on the boundary.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, cached_array, freeze
from .cell import Cell
from .hanging import Split, nothing_split, split_edges, split_faces
from .reference import QUADRILATERAL

# On a graph of so few nodes, SciPy takes longer to check its input than NumPy to do the work.
MOST_JOINED_NODES = 1_000


class Topology:
    points: Array
    cells: Array
    shape: Cell
    """The kind of its cells."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def is_quadrilateral(self) -> bool:
        return self.shape is QUADRILATERAL

    @property
    def cost(self) -> int:
        """The number of its cells, as budgets count them."""
        return self.shape.cost * len(self.cells)

    def _require_plane(self, name: str, instead: str) -> None:
        if self.dimension != 2:
            raise TypeError(f"mesh.{name} is for plane meshes; in three dimensions use {instead}")

    def _keys(self, nodes: Array) -> Array:
        """One number for each row of nodes, whatever their order. Three nodes tell any face."""
        columns, count = nodes.T, len(self.points)
        if len(columns) == 4:
            columns = np.sort(columns, axis=0)[:3]
        low, high = np.minimum.reduce(columns), np.maximum.reduce(columns)
        if len(columns) == 3:
            low = low * count + sum(columns) - low - high
        return low * count + high

    def _numbering(self, local: Array) -> tuple[Array, Array]:
        """A number for each cell's sets of corners; and in flat indices, where each is first and
        last met.
        """
        keys = self._keys(self.cells[:, local].reshape(-1, local.shape[1]))
        order = np.argsort(keys, kind="stable")
        opens = np.ones(len(keys) + 1, dtype=bool)
        opens[1:-1] = keys[order[1:]] != keys[order[:-1]]
        numbers = np.empty_like(order)
        numbers[order] = opens[:-1].cumsum() - 1
        return numbers.reshape(-1, len(local)), np.array([order[opens[:-1]], order[opens[1:]]]).T

    def _find(self, listed: Array, wanted: Array) -> Array:
        keys, wanted = self._keys(listed), np.asarray(wanted)
        order = np.argsort(keys, kind="stable")
        found = order[np.minimum(np.searchsorted(keys[order], self._keys(wanted)), len(keys) - 1)]
        is_same = (keys[found] == self._keys(wanted)) & (listed[found].sum(1) == wanted.sum(1))
        return np.where(is_same, found, -1)

    # Facets

    @cached_property
    def _facet_numbering(self) -> tuple[Array, Array]:
        return self._numbering(self.shape.sides)

    @cached_property
    def _lone_facets(self) -> tuple[Array, Array]:
        """Those that one cell alone lists, and where in the cells' sides it does."""
        first, last = self._facet_numbering[1].T
        lone = np.flatnonzero(first == last)
        return lone, first[lone]

    def _side_nodes(self, places: Array) -> Array:
        cells, sides = np.divmod(places, len(self.shape.sides))
        return self.cells[cells[:, None], self.shape.sides[sides]]

    def _side_edges(self, places: Array) -> Array:
        cells, sides = np.divmod(places, len(self.shape.sides))
        return self.cell_edges[cells[:, None], self.shape.side_edges[sides]]

    @cached_property
    def _split_facets(self) -> Split:
        if self.shape.is_affine:
            return nothing_split(self.dimension)
        lone, places = self._lone_facets
        if self.dimension == 2:
            whole, parts, centres = split_edges(self.points, self._side_nodes(places))
        else:
            middles = self.edge_middles[self._side_edges(places)]
            faces = self._side_nodes(places)
            whole, parts, centres = split_faces(self.points, faces, middles, self._find)
        return Split(lone[whole], lone[parts], centres)

    @cached_property
    def split_edges(self) -> Split:
        """The edges with a hanging node, their halves, and that node."""
        if self.dimension == 2:
            return freeze(self._split_facets)
        if self.shape.is_affine:
            return freeze(nothing_split(2))
        edges = np.unique(self._side_edges(self._lone_facets[1]))
        both_ways = np.vstack([self.edges[edges], self.edges[edges, ::-1]])
        whole, halves, middles = split_edges(self.points, both_ways)
        forward = whole < len(edges)
        parts = edges[halves[forward] % len(edges)]
        return freeze(Split(edges[whole[forward]], parts, middles[forward]))

    @cached_array
    def edge_middles(self) -> Array:
        """(edges,): the hanging node on each, or -1."""
        middles = np.full(self.cell_edges.max() + 1, -1)
        middles[self.split_edges.whole] = self.split_edges.middles
        return middles

    @cached_array
    def split_facets(self) -> Array:
        """Indices into ``facets``, of those with a hanging node at their centre."""
        return self._split_facets.whole

    @cached_array
    def half_facets(self) -> Array:
        """(n, 2 or 4): the parts of each of the ``split_facets``. Part i holds its node i."""
        return self._split_facets.parts

    @cached_array
    def facet_centres(self) -> Array:
        """(facets,): the hanging node at the centre of each, or -1."""
        centres = np.full(len(self._facet_numbering[1]), -1)
        centres[self.split_facets] = self._split_facets.middles
        return centres

    @cached_array
    def hanging_nodes(self) -> Array:
        """(n, 3): each hanging node, and two nodes of which it is the middle.

        Those are the ends of the edge that it splits, or on a face two other hanging nodes.
        """
        edges, _, middles = self.split_edges
        if not len(edges):
            return np.zeros((0, 3), dtype=np.intp)
        rows = np.column_stack([middles, self.edges[edges]])
        if self.dimension == 2:
            return rows
        across = self.edge_middles[self.edges_of(self.split_facets)[:, ::2]]
        return np.vstack([rows, np.column_stack([self._split_facets.middles, across])])

    @cached_array
    def _facet_places(self) -> Array:
        """(facets, 2): flat indices into the cells' sides."""
        places = self._facet_numbering[1]
        if len(self.split_facets):
            places = places.copy()
            places[self.half_facets, 1] = places[self.split_facets, :1]
        return places

    @cached_array
    def cell_facets(self) -> Array:
        """(cells, sides): the facet of each side."""
        return self._facet_numbering[0]

    @cached_array
    def facet_cells(self) -> Array:
        """(facets, 2): the cells beside each facet. The second is -1 on the boundary."""
        cells = self._facet_places // len(self.shape.sides)
        cells[cells[:, 0] == cells[:, 1], 1] = -1
        return cells

    @cached_array
    def facet_sides(self) -> Array:
        """(facets, 2): which side the facet is of each of its ``facet_cells``."""
        return self._facet_places % len(self.shape.sides)

    @cached_array
    def facets(self) -> Array:
        """(facets, k): their nodes, in the order of the first cell's side."""
        return self.cells[self.facet_cells[:, :1], self.shape.sides[self.facet_sides[:, 0]]]

    @cached_array
    def side_orders(self) -> Array:
        """(cells, sides): in which of the shape's ``facet_orders`` each lists its facet's nodes."""
        own, listed = self.cells[:, self.shape.sides], self.facets[self.cell_facets]
        # The places of two nodes tell the order.
        matches = own[:, :, None, :2] == listed[:, :, self.shape.facet_orders[:, :2]]
        return matches.all(axis=3).argmax(axis=2)

    @cached_array
    def facet_positions(self) -> Array:
        """(facets, 2, k, corners): the weights of each facet's nodes in both its cells.

        A facet of one cell has them twice.
        """
        shape, cells = self.shape, self.facet_cells
        orders = self.side_orders[np.where(cells < 0, cells[:, :1], cells), self.facet_sides]
        corners = shape.sides[self.facet_sides[..., None], shape.facet_orders[orders]]
        positions = np.eye(shape.corners)[corners]
        if len(split := self.split_facets):
            # A node of part i is the mean of node i of the whole, and of one of its other nodes.
            whole, parts = positions[split, 0], self.half_facets
            own = self.facets[parts]
            start = (own == self.facets[split, :, None]).argmax(axis=2)[..., None]
            count = shape.sides.shape[1]
            others = (np.arange(count)[:, None] + start - np.arange(count)) % count
            rows = np.arange(len(split))[:, None, None]
            means = (whole[:, :, None] + whole[rows, others]) / 2
            # The centre of a face has the same weight at all four.
            is_centre = (own == self.facet_centres[split, None, None])[..., None]
            positions[parts, 1] = np.where(is_centre, whole.mean(axis=1)[:, None, None], means)
        return positions

    @cached_array
    def neighbours(self) -> Array:
        """(cells, sides): the cell across each side, or -1."""
        return self.facet_cells[self.cell_facets].sum(axis=2) - np.arange(len(self.cells))[:, None]

    @cached_array
    def interior_facets(self) -> Array:
        """Indices into ``facets``."""
        return np.flatnonzero(self.facet_cells[:, 1] >= 0)

    @cached_array
    def boundary_facets(self) -> Array:
        """Indices into ``facets``."""
        lone = self.facet_cells[:, 1] < 0
        lone[self.split_facets] = False
        return np.flatnonzero(lone)

    @cached_array
    def boundary_cells(self) -> Array:
        """The cell beside each of ``boundary_facets``."""
        return self.facet_cells[self.boundary_facets, 0]

    @cached_array
    def boundary_sides(self) -> Array:
        """Which side of that cell it is."""
        return self.facet_sides[self.boundary_facets, 0]

    def find_facets(self, nodes: Array) -> Array:
        """The facet with each row of nodes (n, k), or -1."""
        return self._find(self.facets, nodes)

    def describe_facet(self, facet: int | Array) -> str:
        if self.dimension == 2:
            return "the edge from node {} to node {}".format(*self.facets[facet])
        *others, last = self.facets[facet]
        return f"the face with the nodes {', '.join(map(str, others))} and {last}"

    # Edges, which in the plane are the facets

    @cached_property
    def _edge_numbering(self) -> tuple[Array, Array]:
        if self.dimension == 2:
            return self._facet_numbering
        return self._numbering(self.shape.edges)

    @cached_array
    def cell_edges(self) -> Array:
        """(cells, edges of a cell)."""
        return self._edge_numbering[0]

    @cached_array
    def edges(self) -> Array:
        """(edges, 2): node pairs, as the edge's first cell has them."""
        if self.dimension == 2:
            return self.facets
        cells, local = np.divmod(self._edge_numbering[1][:, :1], len(self.shape.edges))
        return self.cells[cells, self.shape.edges[local[:, 0]]]

    def edges_of(self, facets: Array) -> Array:
        """(faces, k): their edges. Edge i lies opposite node i of a triangle, and starts at node i
        of a quadrilateral.
        """
        return self._side_edges(self._facet_places[facets, 0])

    def edges_under(self, faces: Array) -> Array:
        """The split edges that are none of these faces' edges, though one of their halves is."""
        (whole, halves, _), own = self.split_edges, self.edges_of(faces)
        return whole[np.isin(halves, own).any(axis=1) & ~np.isin(whole, own)]

    @cached_array
    def boundary_edges(self) -> Array:
        """Indices into ``edges``."""
        facets = self.boundary_facets
        if self.dimension == 2:
            return facets
        return np.unique(self.edges_of(facets))

    @cached_array
    def interior_edges(self) -> Array:
        """Indices into ``edges``."""
        if self.dimension == 2:
            return self.interior_facets
        return np.delete(np.arange(len(self.edges)), self.boundary_edges)

    def find_edges(self, pairs: Array) -> Array:
        """The edge that joins each pair of nodes (n, 2), or -1."""
        return self._find(self.edges, pairs)

    @cached_array
    def edge_cells(self) -> Array:
        self._require_plane("edge_cells", "facet_cells")
        return self.facet_cells

    @cached_array
    def edge_sides(self) -> Array:
        self._require_plane("edge_sides", "facet_sides")
        return self.facet_sides

    @property
    def side_ends(self) -> Array:
        """(sides, 2): the corners at which each side of a cell starts and ends."""
        self._require_plane("side_ends", "shape.sides")
        return self.shape.sides

    # Nodes

    @cached_array
    def boundary_nodes(self) -> Array:
        """Indices into ``points``."""
        return np.unique(self.facets[self.boundary_facets])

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

    @property
    def corner_links(self) -> Array:
        """(n, 2): in flat indices, the corners of two cells that meet at a node of their facet."""
        inner, corners = self.interior_facets, self.cells.shape[1]
        beside = self.facet_cells[inner, :, None]
        held = self.cells[beside] == self.facets[inner, None, :, None]
        links = (corners * beside + held.argmax(axis=3)).swapaxes(1, 2).reshape(-1, 2)
        if not len(self.hanging_nodes):
            return links
        # The cells at a hanging node are joined through the large cell.
        order, offsets = self._patch_table
        hanging = np.flatnonzero(np.isin(self.cells, self.hanging_nodes[:, 0]))
        through = np.column_stack([hanging, order[offsets[self.cells.flat[hanging]]]])
        return np.vstack([links[held[:, 1].any(axis=2).ravel()], through])

    @cached_array
    def fans(self) -> Array:
        """(cells, vertices): a label for each set of cells at a node that facets join there.

        A node has one such fan, unless the domain touches itself in it.
        """
        return component_labels(self.corner_links, self.cells.size).reshape(self.cells.shape)

    @cached_array
    def touching_nodes(self) -> Array:
        """Indices into ``points``, of the nodes with several ``fans``."""
        owners = self.cells.flat[np.unique(self.fans, return_index=True)[1]]
        return np.flatnonzero(np.bincount(owners) > 1)

    # The domain

    @cached_array
    def node_components(self) -> Array:
        """(nodes,): a label for each connected piece of the mesh."""
        links = np.broadcast_arrays(self.cells[:, :1], self.cells[:, 1:])
        return component_labels(np.reshape(links, (2, -1)).T, len(self.points))

    @cached_array
    def cell_components(self) -> Array:
        """(cells,): the same, where pieces that share no facet count as two."""
        return component_labels(self.facet_cells[self.interior_facets], len(self.cells))

    @cached_property
    def holes(self) -> int:
        """The number of holes, from Euler's formula. Tunnels and cavities both count."""
        pieces, euler = int(self.node_components.max()) + 1, len(self.points) - len(self.edges)
        euler += len(self.split_edges.whole)
        if self.dimension == 2:
            return pieces - euler - len(self.cells)
        shells = component_labels(self.edges[self.boundary_edges], len(self.points))
        cavities = len(np.unique(shells[self.boundary_nodes])) - pieces
        faces = len(self.facets) - len(self.split_facets)
        return pieces + 2 * cavities - euler - faces + len(self.cells)


def _joined_labels(links: Array, count: int) -> Array:
    """Each node points to the least that it is known to be joined to, until that settles."""
    least, ends = np.arange(count), links.T
    while ((roots := least[ends])[0] != roots[1]).any():
        np.minimum.at(least, roots.max(axis=0), roots.min(axis=0))
        while ((further := least[least]) != least).any():
            least = further
    return (np.cumsum(least == np.arange(count)) - 1)[least]


def component_labels(links: Array, count: int) -> Array:
    """Labels 0, 1, ... for the connected components of the graph with edges ``links`` (n, 2)."""
    if count <= MOST_JOINED_NODES:
        return _joined_labels(links, count)
    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]
