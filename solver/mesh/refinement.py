"""Red-green-blue refinement (Carstensen, Bartels and Klose, Definition 7.1), and more cuts."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from . import cutting, tetrahedra
from .bisection import Labels, bisected
from .mesh import Mesh
from .reference import CELLS, TRIANGLE
from .simplices import simplices_of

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
    A quadrilateral becomes four and a hexahedron eight, which leaves hanging nodes; a neighbour is
    cut too where an edge would get two. A marked tetrahedron is halved through its longest edge,
    and by default each becomes eight.

    Parameters:
        mesh: The mesh to refine. It is not modified.
        marked: Indices of cells, or a mask. By default all are cut.

    Returns:
        The new ``mesh``, and ``parents``, which gives the old cell that holds each new cell.

    Example:
        >>> len(refine(mesh).mesh.cells)
        8
    """
    if not mesh.shape.is_affine:
        return _named(mesh, cutting.at_corners(mesh, _marked_cells(marked, len(mesh.cells))))
    if mesh.dimension == 3:
        if marked is None:
            return _named(mesh, tetrahedra.into_eighths(mesh))
        return _named(mesh, bisected(mesh, _marked_cells(marked, len(mesh.cells)))[0])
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
        (finer, parents, positions), labels = _named(whole.mesh, children), following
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


def into_tensor_cells(mesh: Mesh) -> Refinement:
    """Join the middles of each cell, its faces and its edges, for one quadrilateral or hexahedron
    at each corner.
    """
    return _named(mesh, cutting.at_corners(mesh, np.arange(len(mesh.cells))))


def graded_toward(mesh: Mesh, node: int) -> Refinement:
    """Halve the quadrilaterals or hexahedra at a node, and leave no hanging nodes."""
    return _named(mesh, cutting.toward_node(mesh, node))


def with_centres(mesh: Mesh, marked: Array) -> Refinement:
    """Give each of the ``marked`` simplices a node at its centre."""
    return _named(mesh, cutting.round_centres(mesh, marked))


def into_simplices(mesh: Mesh) -> Refinement:
    """A conforming mesh. Hexahedra with twisted faces are filled only nearly."""
    if mesh.shape.is_affine:
        return unrefined(mesh)
    return _named(mesh, simplices_of(mesh))


def for_references(mesh: Mesh) -> Refinement:
    """The mesh of reference solutions: of simplices, if those can always fill such cells."""
    if mesh.shape.has_flat_facets:
        return into_simplices(mesh)
    return unrefined(mesh)


def in_parents(coarse: Mesh, fine: Mesh, points: Array, cells: Array, parents: Array) -> Array:
    """Points of these cells of a finer mesh, as corner weights in their ``parents[cells]``."""
    if fine is coarse:
        return points
    if fine.shape is coarse.shape:
        # The map of a child is that of its parent, after an affine one.
        return points @ coarse.weights_of(fine.corners[cells], parents[cells])
    return coarse.weights_of(fine.locate(points, cells), parents[cells])


def unrefined(mesh: Mesh) -> Refinement:
    count, corners = mesh.cells.shape
    return Refinement(mesh, np.arange(count), np.tile(np.eye(corners), (count, 1, 1)))


def _regions(mesh: Mesh, parents: Array) -> dict[str, Array]:
    return {name: np.flatnonzero(np.isin(parents, old)) for name, old in mesh.regions.items()}


def _named(mesh: Mesh, children: tetrahedra.Children) -> Refinement:
    """With the mesh's regions and boundaries."""
    points, cells, parents, positions = children
    boundaries, sides = {}, CELLS[mesh.dimension, cells.shape[1]].sides
    if mesh.boundaries:
        # A side lies in the parent's side j if no other corner has weight at any of its nodes.
        off_sides = 1 - np.eye(mesh.shape.corners)[mesh.shape.sides].sum(axis=1)
        is_off = (positions @ off_sides.T) != 0
        cell, side, old_side = np.nonzero(~is_off[:, sides].any(axis=2))
        nodes = cells[cell[:, None], sides[side]]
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
        if np.size(marked):
            return cells[np.asarray(marked)]
        return cells[:0]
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
