"""Meshes that are conforming by construction: blocks, prisms, and parts of other meshes."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .mesh import Mesh

# The unit cube in six congruent tetrahedra round its diagonal, by their corners.
CUBE = np.array([np.tri(4, 3, -1) @ steps for steps in permutations(np.eye(3))])
SIMPLEX = np.eye(4, 3, -1)
# A cube in five, with a regular tetrahedron in the middle.
REGULAR = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]])
CUBE_IN_FIVE = np.array(
    [REGULAR, *(np.where(np.arange(4)[:, None] == i, 1 - REGULAR[i], REGULAR) for i in range(4))]
)


def rectangles(xs: ArrayLike, ys: ArrayLike) -> Mesh:
    """One quadrilateral between each pair of cuts. Cells and nodes run up the columns."""
    x, y = np.meshgrid(xs, ys, indexing="ij")
    first, rows = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1), x.shape[1]
    cells = first + np.array([0, rows, rows + 1, 1])
    return Mesh(np.column_stack([x.flat, y.flat]), cells, validate=False)


def boxes(xs: ArrayLike, ys: ArrayLike, zs: ArrayLike) -> Mesh:
    """One hexahedron between each triple of cuts."""
    return stacked(rectangles(xs, ys), np.asarray(zs, dtype=float))[0]


def stacked(base: Mesh, heights: Array) -> tuple[Mesh, Array, Array]:
    """Layers of hexahedra over quadrilaterals; and for each its quadrilateral and its layer."""
    count = len(base.points)
    layers, below = np.divmod(np.arange((len(heights) - 1) * len(base.cells)), len(base.cells))
    bottoms = base.cells[below] + count * layers[:, None]
    points = np.column_stack([np.tile(base.points, (len(heights), 1)), np.repeat(heights, count)])
    return Mesh(points, np.hstack([bottoms, bottoms + count]), validate=False), below, layers


def without_unused(points: Array, cells: Array) -> Mesh:
    used, numbers = np.unique(cells, return_inverse=True)
    return Mesh(points[used], numbers.reshape(cells.shape), validate=False)


def tetrahedra(points: ArrayLike, cells: ArrayLike) -> Mesh:
    """From cells of either orientation."""
    mesh = Mesh(points, cells, validate=False)
    turned = np.where(mesh.volumes[:, None] > 0, mesh.cells, mesh.cells[:, [0, 1, 3, 2]])
    return Mesh(points, turned, validate=False)


def glued(corners: Array) -> Mesh:
    """From the corners (cells, 4, 3) of tetrahedra. Equal ones become one node."""
    points, cells = np.unique(corners.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    return tetrahedra(points, cells.reshape(-1, 4))


def extruded(base: Mesh, heights: Array, ranks: Array | None = None) -> tuple[Mesh, Array, Array]:
    """Layers of prisms over triangles, each in three; and for each cell its triangle and layer.

    Every upright face is cut upward from its node of lower rank, so that neighbours agree.
    """
    count = len(base.points)
    if ranks is None:
        ranks = np.arange(count)
    a, b, c = np.take_along_axis(base.cells, np.argsort(ranks[base.cells]), axis=1).T
    prisms = np.array(
        [[a, b, c, c + count], [a, b, b + count, c + count], [a, a + count, b + count, c + count]]
    )
    layers, triangles, thirds = np.indices((len(heights) - 1, len(a), 3)).reshape(3, -1)
    points = np.column_stack([np.tile(base.points, (len(heights), 1)), np.repeat(heights, count)])
    return (
        tetrahedra(points, prisms[thirds, :, triangles] + count * layers[:, None]),
        triangles,
        layers,
    )
