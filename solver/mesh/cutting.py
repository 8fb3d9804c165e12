"""Cut cells along the lines of their reference cell: into 2^d children, or toward a node."""

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .reference import TENSOR_CELLS
from .tetrahedra import Children


def _middles(shape_corners: int, entities: list[Array]) -> Array:
    """As corner weights: the corners, and then the middles of these sets of them."""
    unit = np.eye(shape_corners)
    return np.vstack([unit, *(unit[each].mean(axis=1) for each in entities)])


def _entities(mesh: Mesh) -> list[tuple[Array, Array, Array, Array]]:
    """Edges, faces and cells: the corners of each, its numbers, its nodes, and any hanging node."""
    shape, count = mesh.shape, len(mesh.cells)
    edges = shape.edges, mesh.cell_edges, mesh.edges, mesh.edge_middles
    faces = shape.sides, mesh.cell_facets, mesh.facets, mesh.facet_centres
    cells = (
        np.arange(shape.corners)[None],
        np.arange(count)[:, None],
        mesh.cells,
        np.full(count, -1),
    )
    if mesh.dimension == 2:
        return [edges, cells]
    return [edges, faces, cells]


def _cut(mesh: Mesh, children: Array, present: Array) -> Children:
    """Cell i gets ``children[j]``, in its corners and middles, where ``present[i, j]``."""
    entities = _entities(mesh)
    parents, child = np.nonzero(present)
    positions = _middles(mesh.shape.corners, [local for local, *_ in entities])
    used = np.zeros((len(mesh.cells), len(positions)), dtype=bool)
    used[parents[:, None], children[child]] = True
    points, columns = [mesh.points], [mesh.cells]
    for local, numbers, nodes, hanging in entities:
        first = sum(each.shape[1] for each in columns)
        is_new = np.zeros(len(nodes), dtype=bool)
        is_new[numbers[used[:, first : first + len(local)]]] = True
        is_new &= hanging < 0
        middles = np.where(is_new, sum(map(len, points)) + np.cumsum(is_new) - 1, hanging)
        points.append(mesh.points[nodes[is_new]].mean(axis=1))
        columns.append(middles[numbers])
    cells = np.hstack(columns)[parents[:, None], children[child]]
    return Children(np.vstack(points), cells, parents, positions[children[child]])


def _at_corners(mesh: Mesh) -> Array:
    """(corners, 2^d): the child at each corner, which is a quadrilateral or a hexahedron."""
    shape, tensor = mesh.shape, TENSOR_CELLS[mesh.dimension]
    if not shape.is_affine:
        return shape.children[0]
    held = _middles(shape.corners, [local for local, *_ in _entities(mesh)]) > 0
    # A vertex of the child is the middle of the corner, and of those toward which it lies.
    toward = np.column_stack([np.ones(tensor.corners), tensor.vertices > 0])
    turns = [shape.turns[shape.turns[:, 0] == corner][0] for corner in range(shape.corners)]
    wanted = np.array([toward[:, np.argsort(turn)] for turn in turns])
    return (wanted[:, :, None] == held).all(axis=3).argmax(axis=2)


def at_corners(mesh: Mesh, marked: Array) -> Children:
    """A marked cell gets one child at each corner. So does a neighbour where an edge would get two
    hanging nodes. Simplices must all be marked.
    """
    chosen = np.zeros(len(mesh.cells), dtype=bool)
    chosen[marked] = True
    whole, halves, _ = mesh.split_edges
    while len(whole):
        is_cut = np.zeros(len(mesh.edges), dtype=bool)
        is_cut[mesh.cell_edges[chosen]] = True
        due = np.isin(mesh.cell_edges, whole[is_cut[halves].any(axis=1)]).any(axis=1)
        if not (due & ~chosen).any():
            break
        chosen |= due
    children = _at_corners(mesh)
    listed = np.vstack([np.arange(children.shape[1]), children])
    return _cut(mesh, listed, np.column_stack([~chosen, *[chosen] * len(children)]))


def toward_node(mesh: Mesh, node: int) -> Children:
    """Each cell at the node keeps its child there, and d cells join that to the far facets.

    So a conforming mesh of quadrilaterals or hexahedra stays conforming, and keeps its shapes
    however often it is cut. On a twisted face, the children only nearly fill their parent.
    """
    shape, children = mesh.shape, _at_corners(mesh)
    listed, present = [np.arange(shape.corners)], [(mesh.cells != node).all(axis=1)]
    for corner, child in enumerate(children):
        # A child's node is found by its place, since a child need not lie as its parent does.
        places = shape.local_nodes[child] @ shape.vertices
        wanted = (shape.vertices + shape.vertices[corner]) / 2
        small = child[np.abs(wanted[:, None] - places).sum(axis=2).argmin(axis=1)]
        listed.append(small)
        for axis in range(shape.dimension):
            is_far = shape.vertices[:, axis] != shape.vertices[corner, axis]
            flipped = shape.vertices * np.where(np.arange(shape.dimension) == axis, -1, 1)
            across = (flipped @ shape.vertices.T).argmax(axis=1)
            listed.append(np.where(is_far, np.arange(shape.corners), small[across]))
        present += [mesh.cells[:, corner] == node] * (1 + shape.dimension)
    return _cut(mesh, np.array(listed), np.column_stack(present))


def round_centres(mesh: Mesh, marked: Array) -> Children:
    """A marked simplex is cut from its centre into one simplex for each facet."""
    corners = mesh.shape.corners
    centre = len(_middles(corners, [local for local, *_ in _entities(mesh)])) - 1
    listed = np.vstack([np.arange(corners), np.where(np.eye(corners), centre, np.arange(corners))])
    chosen = np.isin(np.arange(len(mesh.cells)), marked)
    return _cut(mesh, listed, np.column_stack([~chosen, *[chosen] * corners]))
