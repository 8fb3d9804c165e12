"""The cells, patches and small meshes of a lemma: drawn ones, and standard ones."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...estimators.scope import Scope, Style
from ...manufactured.data import Data
from ...solver import InputError, Mesh, refine
from ...solver.arrays import Array, rotation
from ...solver.mesh.cell import Cell
from ...solver.mesh.grids import (
    CUBE,
    REGULAR,
    SIMPLEX,
    glued,
    rectangles,
    tetrahedra,
    without_unused,
)
from ...solver.mesh.reference import QUADRILATERAL, TRIANGLE
from ..storage.case import Case
from .choices import Choices

# By so much the last direction shrinks.
THINNINGS = 1, 2, 1.5, 4, 10, 100, 1_000
SHEARS = 0, 0.5, -0.5, 1, 0.25, -1, 3
# Of the smallest height, how far a node may move.
NUDGE = 0.3


def shape_case(scope: Scope, mesh: Mesh) -> Case:
    return Case(scope.element, mesh, np.array(1.0), Data(f=0.0))


def moved(scope: Scope, mesh: Mesh, points: Array) -> Case | None:
    """The same cells at these points, unless that breaks the mesh or a hypothesis."""
    with suppress(InputError):
        other = Mesh(points, mesh.cells)
        if np.array_equal(other.cells, mesh.cells):  # or some cell has turned over
            case = shape_case(scope, other)
            return None if scope.unmet(case.bind()[0]) else case
    return None


def patch_of(mesh: Mesh, node: int) -> Mesh:
    """Its centre is the node 0."""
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


def _plain_shapes(shape: Cell, style: Style) -> list[Mesh]:
    """The first has the right angles that any hypothesis allows."""
    blocks = _blocks(shape)
    if style == Style.MESH:
        return blocks
    if shape is QUADRILATERAL:
        patches = [patch_of(blocks[2], 4), patch_of(blocks[2], 1)]
        return blocks[:1] if style == Style.CELL else patches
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


def _distortion(dimension: int, thinnings: list[float], shears: list[float]) -> Array:
    """It acts on rows."""
    matrix = np.eye(dimension)
    matrix[np.tril_indices(dimension, -1)] = shears
    return matrix / np.array([1, *thinnings])


def drawn_shape(choose: Choices) -> Case:
    """Of what is drawn, as much is kept as the hypotheses allow."""
    scope, dimension = choose.scope, choose.dimension
    plain = _plain_shapes(choose.element.shape, choose.style)
    mesh = choose.pick(plain)
    if choose.style == Style.MESH and mesh.shape.is_affine and choose.sometimes():
        for _ in range(choose.integer(1, 2)):
            mesh = refine(mesh, mesh.patch(0)[:1]).mesh
    most = 4 if choose.regular else None
    thinnings = [choose.pick(THINNINGS[:most]) for _ in range(1, dimension)]
    shears = [choose.pick(SHEARS) for _ in range(dimension * (dimension - 1) // 2)]
    nudges = 0.0
    if choose.sometimes():
        nudges = NUDGE * mesh.heights.min() * choose.generator().uniform(-1, 1, mesh.points.shape)
    placing = choose.power_of_ten(-3, 3) * rotation(choose.integer(0, 6), dimension)
    for start, points in (
        (mesh, (mesh.points + nudges) @ _distortion(dimension, thinnings, shears)),
        (mesh, mesh.points @ _distortion(dimension, thinnings, shears)),
        (mesh, mesh.points @ _distortion(dimension, thinnings, [0] * len(shears))),
        (mesh, mesh.points),
    ):
        if case := moved(scope, start, points @ placing.T):
            return case
    return shape_case(scope, Mesh(plain[0].points @ placing.T, plain[0].cells))


def _extreme_cells(shape: Cell, thinning: float) -> Iterator[Array]:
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


def standard_shapes(scope: Scope) -> tuple[Case, ...]:
    """The plain ones, and then ever thinner ones, as far as they meet the hypotheses."""
    (dimension,), shapes = scope.dimensions, list[Mesh]()
    shape = scope.shape
    plain = _plain_shapes(shape, scope.style)
    for thinning in 4, 20, 1_000:
        shapes.append(Mesh(plain[0].points / [*[1] * (dimension - 1), thinning], plain[0].cells))
        for corners in _extreme_cells(shape, thinning) if scope.style == Style.CELL else ():
            shapes.append(Mesh(corners, [range(shape.corners)]))
    return tuple(filter(None, (moved(scope, each, each.points) for each in plain + shapes)))


def rounded_shapes(scope: Scope, mesh: Mesh) -> Iterator[Case]:
    """With ever more digits, in each direction's own unit."""
    points = mesh.points - mesh.points[0]
    powers = np.floor(np.log10(np.ptp(points, axis=0)))
    for digits in range(5):
        columns = [
            np.round(x, digits - int(p)) + 0.0 for x, p in zip(points.T, powers, strict=True)
        ]
        if rounded := moved(scope, mesh, np.column_stack(columns)):
            yield rounded
