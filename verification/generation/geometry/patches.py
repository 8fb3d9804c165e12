"""The plain and the extreme cells, patches and small meshes on which a lemma is tried."""

from collections.abc import Iterator

import numpy as np

from ....estimators.scope import Style
from ....solver import Mesh, refine
from ....solver.arrays import Array
from ....solver.mesh.cell import Cell
from ....solver.mesh.grids import (
    CUBE,
    REGULAR,
    SIMPLEX,
    glued,
    rectangles,
    tetrahedra,
    without_unused,
)
from ....solver.mesh.reference import QUADRILATERAL, TRIANGLE


def patch_of(mesh: Mesh, node: int) -> Mesh:
    """The cells at this node, as a mesh in which it is the node 0."""
    numbers = np.arange(len(mesh.points))
    numbers[[0, node]] = node, 0
    return without_unused(mesh.points[numbers], numbers[mesh.cells[mesh.patch(node)]])


def _fan(count: int, opening: float) -> Mesh:
    """Equal triangles round the origin. They close if the ``opening`` is the whole turn."""
    rim = count + (opening < 2 * np.pi)
    angles, steps = opening * np.arange(rim) / count, np.arange(count)
    points = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)]).round(15)])
    return Mesh(points, np.column_stack([0 * steps, 1 + steps, 1 + (steps + 1) % rim]))


def _blocks(shape: Cell) -> list[Mesh]:
    """The unit square or cube, and finer ones."""
    if shape is QUADRILATERAL:
        return [
            rectangles([0, 1], [0, 1]),
            rectangles([0, 1, 2], [0, 1]),
            rectangles(*[[0, 1, 2]] * 2),
        ]
    if shape is not TRIANGLE:
        return [glued(CUBE)]
    square = Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    return [square, _fan(4, 2 * np.pi), refine(square).mesh]


def plain_shapes(shape: Cell, style: Style) -> list[Mesh]:
    """The first has the right angles that any hypothesis allows."""
    blocks = _blocks(shape)
    if style == Style.MESH:
        return blocks
    if shape is QUADRILATERAL and style == Style.CELL:
        return blocks[:1]
    if shape is QUADRILATERAL:
        return [patch_of(blocks[2], 4), patch_of(blocks[2], 1)]
    if shape is TRIANGLE and style == Style.CELL:
        return [_fan(1, np.pi / 2), _fan(1, np.pi / 3)]
    if shape is TRIANGLE:
        turns = (4, 2), (2, 1), (6, 2), (3, 2), (3, 1.5), (8, 2), (5, 2), (4, 1)
        return [_fan(count, share * np.pi) for count, share in turns]
    if style == Style.CELL:
        return [tetrahedra(each, [[0, 1, 2, 3]]) for each in (SIMPLEX, REGULAR, CUBE[0])]
    octants = np.array([SIMPLEX * signs for signs in 2 * np.array(list(np.ndindex(2, 2, 2))) - 1])
    fans = glued(octants), glued(octants[:4]), blocks[0]
    return [patch_of(each, int(np.bincount(each.cells.ravel()).argmax())) for each in fans]


def extreme_cells(shape: Cell, thinning: float) -> Iterator[Array]:
    """The corners of needles, and of flat cells."""
    width = 1 / thinning
    if shape is TRIANGLE:
        yield np.array([[0, 0], [1, -width], [1, width]])
        yield np.array([[-1, 0], [1, 0], [0, width]])
    elif shape is QUADRILATERAL:
        yield np.array([[-1, 0], [0, -width], [1, 0], [0, width]])
    else:
        yield np.array([[0, 0, 0], [1, -width, 0], [1, width, 0], [1, 0, width]])
        yield np.array([[0, -width, 0], [0, width, 0], [1, 0, -width], [1, 0, width]])
        yield np.array([[-1, 0, 0], [1, 0, 0], [0, -1, width], [0, 1, width]])
