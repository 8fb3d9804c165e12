"""Red-green-blue refinement (Carstensen, Bartels and Klose, Definition 7.1), and more cuts."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from . import tetrahedra
from .bisection import Labels, bisected
from .mesh import Mesh
from .reference import QUADRILATERAL, TRIANGLE

# Local nodes 0 to 2 are a cell's corners, turned so that side 0 is the longest. Node 3 + i is the
# middle of side i. The key says which sides are cut.
LOCAL_NODES = TRIANGLE.local_nodes[:6]
CHILDREN = {
    (False, False, False): [[0, 1, 2]],
    (True, False, False): [[0, 1, 3], [0, 3, 2]],
    (True, True, False): [[0, 1, 3], [0, 3, 4], [4, 3, 2]],
    (True, False, True): [[0, 5, 3], [5, 1, 3], [0, 3, 2]],
    (True, True, True): TRIANGLE.children[0],
}


class Refinement(NamedTuple):
    """A finer mesh, and where it lies in the coarser one, whose nodes keep their numbers."""

    mesh: Mesh
    parents: Array
    """(cells,): the coarse cell that holds each fine one. ``values[parents]`` carries data over."""
    positions: Array
    """(cells, vertices, vertices): the corner weights of each fine cell's corners in its parent."""


def refine(mesh: Mesh, marked: ArrayLike | None = None) -> Refinement:
    """Cut the ``marked`` cells into smaller ones.

    A triangle becomes four similar ones. A neighbour with a cut side is cut through its longest
    side too, into two or three. That keeps the mesh conforming and its angles bounded below.
    A quadrilateral becomes four, which leaves hanging nodes; a neighbour is cut too where an edge
    would get two. A marked tetrahedron is halved through its longest edge, and by default each
    becomes eight.

    Parameters:
        mesh: It stays as it is.
        marked: Indices of cells, or a mask. By default all are cut.

    Returns:
        The new ``mesh``, and for each of its cells the old one, as ``parents``.

    Example:
        >>> len(refine(mesh).mesh.cells)
        8
    """
    if mesh.dimension == 3:
        if marked is None:
            return _of_simplices(mesh, tetrahedra.into_eighths(mesh))
        return _of_simplices(mesh, bisected(mesh, _marked_cells(marked, len(mesh.cells)))[0])
    if mesh.is_quadrilateral:
        return _quartered(mesh, _marked_cells(marked, len(mesh.cells)))
    count, rows = len(mesh.cells), np.arange(len(mesh.cells))[:, None]
    turned = (mesh.side_lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3
    edges = mesh.cell_edges[rows, turned]
    cut = _closure(edges, _marked_cells(marked, count), len(mesh.edges))
    middles = len(mesh.points) + np.cumsum(cut) - 1
    nodes = np.hstack([mesh.cells[rows, turned], middles[edges]])
    table, counts, corner_weights = _children()
    patterns: Array = cut[edges] @ np.array([1, 2, 4])
    parents, child = np.nonzero(np.arange(4) < counts[patterns, None])
    cells = nodes[parents[:, None], table[patterns[parents], child]]
    positions = corner_weights[turned[parents, 0], patterns[parents], child]
    points = np.vstack([mesh.points, mesh.points[mesh.edges[cut]].mean(axis=1)])
    return Refinement(_with_names(mesh, points, cells, parents, cut), parents, positions)


def bisect(
    mesh: Mesh, marked: ArrayLike | None, labels: Labels, times: int = 1
) -> tuple[Refinement, Labels]:
    """Halve the ``marked`` simplices so many ``times``, by newest-vertex bisection.

    The ``labels`` are ``first_labels``, or those that came with this mesh.
    """
    whole, chosen = into_simplices(mesh), _marked_cells(marked, len(mesh.cells))
    for _ in range(times):
        due = np.flatnonzero(np.isin(whole.parents, chosen))
        children, following = bisected(whole.mesh, due, labels)
        assert following is not None
        (finer, parents, positions), labels = _of_simplices(whole.mesh, children), following
        whole = Refinement(finer, whole.parents[parents], positions @ whole.positions[parents])
    return whole, labels


@cache
def _children() -> tuple[Array, Array, Array]:
    """``CHILDREN`` by the bits of its keys; their number; and by turn, their corner weights."""
    table, counts = np.zeros((8, 4, 3), dtype=int), np.zeros(8, dtype=int)
    for pattern, children in CHILDREN.items():
        bits = np.dot(pattern, (1, 2, 4))
        table[bits, : len(children)], counts[bits] = children, len(children)
    return (
        table,
        counts,
        np.array([np.roll(LOCAL_NODES[table], turn, axis=-1) for turn in range(3)]),
    )


def into_quadrilaterals(mesh: Mesh) -> Refinement:
    """Join the centre of each cell to the middles of its sides, for one quadrilateral a corner."""
    return _quartered(mesh, np.arange(len(mesh.cells)))


def _quartered(mesh: Mesh, marked: Array) -> Refinement:
    chosen = np.zeros(len(mesh.cells), dtype=bool)
    chosen[marked] = True
    small, large = mesh.facet_cells[mesh.half_facets.ravel()].T
    while (chosen[small] & ~chosen[large]).any():
        chosen[large[chosen[small]]] = True
    cut = np.zeros(len(mesh.edges), dtype=bool)
    cut[mesh.cell_edges[chosen]], cut[mesh.split_facets] = True, False
    points = [mesh.points, mesh.points[mesh.edges[cut]].mean(axis=1), mesh.centroids[chosen]]
    middles = len(mesh.points) + np.cumsum(cut) - 1
    middles[mesh.split_facets] = mesh.hanging_nodes[:, 0]
    centres = len(mesh.points) + cut.sum() + np.cumsum(chosen) - 1
    nodes = np.column_stack([mesh.cells, middles[mesh.cell_edges], centres])
    children = QUADRILATERAL.children[0] if mesh.is_quadrilateral else TRIANGLE.thirds
    local = np.vstack([np.arange(4), children])
    present = np.column_stack([~chosen, *[chosen] * len(children)])
    return _from_children(mesh, np.vstack(points), nodes, local, present, cut)


def _from_children(
    mesh: Mesh, points: Array, nodes: Array, local: Array, present: Array, cut: Array
) -> Refinement:
    """Cell i has the child ``local[j]``, in its own ``nodes[i]``, where ``present[i, j]``."""
    parents, child = np.nonzero(present)
    fine = _with_names(mesh, points, nodes[parents[:, None], local[child]], parents, cut)
    return Refinement(fine, parents, mesh.shape.local_nodes[local[child]])


# In a quadrilateral's ``local_nodes``: its two halves, and then the triangles from its centre to
# each whole side, to the first half of each, and to the second.
TRIANGLES = np.array(
    [[0, 1, 2], [0, 2, 3]]
    + [[i, (i + 1) % 4, 8] for i in range(4)]
    + [[i, 4 + i, 8] for i in range(4)]
    + [[4 + i, (i + 1) % 4, 8] for i in range(4)]
)


def into_simplices(mesh: Mesh) -> Refinement:
    """A conforming mesh: a quadrilateral is cut along a diagonal, or if it has a hanging node,
    from its centre. Other cells stay as they are.
    """
    if not mesh.is_quadrilateral:
        count, corners = mesh.cells.shape
        return Refinement(mesh, np.arange(count), np.tile(np.eye(corners), (count, 1, 1)))
    middles = np.full(len(mesh.edges), -1)
    middles[mesh.split_facets] = mesh.hanging_nodes[:, 0]
    split = middles[mesh.cell_edges] >= 0
    fanned = split.sum(axis=1) > 0
    centres = len(mesh.points) + np.cumsum(fanned) - 1
    nodes = np.column_stack([mesh.cells, middles[mesh.cell_edges], centres])
    present = np.column_stack([~fanned, ~fanned, fanned[:, None] & ~split, split, split])
    points, uncut = np.vstack([mesh.points, mesh.centroids[fanned]]), np.zeros(len(middles), bool)
    return _from_children(mesh, points, nodes, TRIANGLES, present, uncut)


def _regions(mesh: Mesh, parents: Array) -> dict[str, Array]:
    return {name: np.flatnonzero(np.isin(parents, old)) for name, old in mesh.regions.items()}


def _of_simplices(mesh: Mesh, children: tetrahedra.Children) -> Refinement:
    points, cells, parents, positions = children
    boundaries = {}
    if mesh.boundaries:
        # A side lies in the parent's side j if corner j has no weight at any of its nodes.
        cell, side, old_side = np.nonzero(((1 - np.eye(mesh.shape.corners)) @ positions) == 0)
        nodes = cells[cell[:, None], mesh.shape.sides[side]]
        old = mesh.cell_facets[parents[cell], old_side]
        boundaries = {
            name: nodes[np.isin(old, mesh.find_facets(each))]
            for name, each in mesh.boundaries.items()
        }
    fine = Mesh(
        points, cells, regions=_regions(mesh, parents), boundaries=boundaries, validate=False
    )
    return Refinement(fine, parents, positions)


def _with_names(mesh: Mesh, points: Array, cells: Array, parents: Array, cut: Array) -> Mesh:
    """The finer mesh, whose first new nodes are the middles of the ``cut`` edges."""
    regions = _regions(mesh, parents)
    boundaries, middles = {}, len(mesh.points) + np.cumsum(cut) - 1
    for name, pairs in mesh.boundaries.items():
        tagged = mesh.find_edges(pairs)
        halved = np.insert(pairs, 1, middles[tagged], axis=1)[cut[tagged]]
        boundaries[name] = np.concatenate([pairs[~cut[tagged]], halved[:, :2], halved[:, 1:]])
    return Mesh(points, cells, regions=regions, boundaries=boundaries, validate=False)


def _marked_cells(marked: ArrayLike | None, count: int) -> Array:
    cells = np.arange(count)
    if marked is None:
        return cells
    try:
        return cells[np.asarray(marked)] if np.size(marked) else cells[:0]
    except IndexError:
        raise InputError(f"marked must be cell numbers or a mask, for {count} cells") from None


def _closure(edges: Array, marked: Array, edge_count: int) -> Array:
    """(edges,): which are cut, if every cell with a cut side must also cut its first."""
    cut = np.zeros(edge_count, dtype=bool)
    cut[edges[marked]] = True
    while True:
        pending = (cut[edges[:, 1]] | cut[edges[:, 2]]) & ~cut[edges[:, 0]]
        if not pending.any():
            return cut
        cut[edges[pending, 0]] = True


def taken_apart(mesh: Mesh) -> Mesh:
    """The same cells with nodes of their own, so that every side is on the boundary."""
    cells = np.arange(mesh.cells.size).reshape(mesh.cells.shape)
    return Mesh(mesh.corners.reshape(-1, mesh.dimension), cells, validate=False)


def untied(mesh: Mesh) -> Mesh:
    """The same cells, with a node of its own for each fan where the domain touches itself.

    A point ties no functions of H¹ together, so the problem on this mesh is the same one.
    """
    if not len(mesh.touching_nodes):
        return mesh
    points = np.empty((mesh.fans.max() + 1, mesh.dimension))
    points[mesh.fans] = mesh.corners
    facets = mesh.fans[mesh.facet_cells[:, :1], mesh.shape.sides[mesh.facet_sides[:, 0]]]
    boundaries = {name: facets[mesh.find_facets(nodes)] for name, nodes in mesh.boundaries.items()}
    return Mesh(points, mesh.fans, regions=mesh.regions, boundaries=boundaries, validate=False)
