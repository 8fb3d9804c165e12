"""The meshes of each kind of cell that are the same for every seed."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ....solver import Mesh
from ....solver.mesh.cell import Cell
from ....solver.mesh.grids import (
    CUBE,
    REGULAR,
    SIMPLEX,
    boxes,
    extruded,
    glued,
    rectangles,
    tetrahedra,
)
from ....solver.mesh.reference import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from ....solver.mesh.refinement import into_simplices

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
IDEAL_CELLS = {
    TRIANGLE: Mesh([[0, 0], [1, 0], [0.5, 0.75**0.5]], [[0, 1, 2]], validate=False),
    QUADRILATERAL: rectangles([0, 1], [0, 1]),
    TETRAHEDRON: tetrahedra(REGULAR, [[0, 1, 2, 3]]),
    HEXAHEDRON: boxes([0, 1], [0, 1], [0, 1]),
}
"""The most regular cell of each kind."""


@cache
def plainest_meshes(shape: Cell) -> tuple[Mesh, ...]:
    """The simplest meshes to which a counterexample can shrink. The last is a part of a grid."""
    if shape is HEXAHEDRON:
        two = boxes([0, 1, 2], [0, 1], [0, 1])
        return IDEAL_CELLS[shape], two, variously_turned(two)
    if shape is TETRAHEDRON:
        return Mesh(SIMPLEX, [[0, 1, 2, 3]]), glued(CUBE)
    if shape is QUADRILATERAL:
        return (Mesh(SQUARE, [[0, 1, 2, 3]]),)
    return Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]])


def variously_turned(mesh: Mesh) -> Mesh:
    """Each cell starts from another corner, so that neighbours meet in all orientations."""
    turns = mesh.shape.turns[7 * np.arange(len(mesh.cells)) % len(mesh.shape.turns)]
    cells = np.take_along_axis(mesh.cells, turns, axis=1)
    return Mesh(mesh.points, cells, boundaries=mesh.boundaries, validate=False)


def lattice(shape: Cell, cuts: Sequence[Sequence[float] | np.ndarray]) -> Mesh:
    """The blocks between the ``cuts`` of each axis, or the simplices that part those."""
    if shape is HEXAHEDRON:
        return variously_turned(boxes(*cuts))
    mesh = rectangles(*cuts[:2])
    if shape is QUADRILATERAL:
        return mesh
    mesh = into_simplices(mesh).mesh
    if shape is TRIANGLE:
        return mesh
    return extruded(mesh, np.asarray(cuts[2], dtype=float))[0]


def unit_lattice(shape: Cell, count: int) -> Mesh:
    """A mesh of the unit square or cube, with ``count`` blocks along each side."""
    return lattice(shape, [np.linspace(0, 1, count + 1)] * shape.dimension)
