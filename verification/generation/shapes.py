"""The cells, patches and small meshes of a lemma: drawn ones, and standard ones."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...estimators.scope import Scope, Style
from ...manufactured.data import Data
from ...solver import InputError, Mesh, refine
from ...solver.arrays import Array, rotation
from ..storage.case import Case
from .choices import Choices
from .geometry.patches import extreme_cells, plain_shapes

# The factors by which a shape may be squeezed along an axis. A regular one takes the first four.
THINNINGS = 1, 2, 1.5, 4, 10, 100, 1_000
SHEARS = 0, 0.5, -0.5, 1, 0.25, -1, 3
# How far a node may move, as a share of the smallest height of a cell.
NUDGE = 0.3


def shape_case(scope: Scope, mesh: Mesh) -> Case:
    return Case(scope.element, mesh, np.array(1.0), Data(f=0.0))


def moved(scope: Scope, mesh: Mesh, points: Array) -> Case | None:
    """The same cells at these points, unless that breaks the mesh or a hypothesis."""
    with suppress(InputError):
        other = Mesh(points, mesh.cells)
        if np.array_equal(other.cells, mesh.cells):  # or some cell has turned over
            case = shape_case(scope, other)
            if not scope.unmet(case.bind()[0]):
                return case
    return None


def _distortion(dimension: int, thinnings: list[float], shears: list[float]) -> Array:
    """A matrix that shears and squeezes points, which multiply it from the left as rows."""
    matrix = np.eye(dimension)
    matrix[np.tril_indices(dimension, -1)] = shears
    return matrix / np.array([1, *thinnings])


def drawn_shape(choose: Choices) -> Case:
    """A plain shape, with as many of the drawn distortions as the hypotheses allow."""
    scope, dimension = choose.scope, choose.dimension
    plain = plain_shapes(choose.element.shape, choose.style)
    mesh = choose.pick(plain)
    if choose.style == Style.MESH and mesh.shape.is_affine and choose.sometimes():
        for _ in range(choose.integer(1, 2)):
            mesh = refine(mesh, mesh.patch(0)[:1]).mesh
    options = THINNINGS[:4] if choose.regular else THINNINGS
    thinnings = [choose.pick(options) for _ in range(1, dimension)]
    shears = [choose.pick(SHEARS) for _ in range(dimension * (dimension - 1) // 2)]
    nudges = 0.0
    if choose.sometimes():
        nudges = NUDGE * mesh.heights.min() * choose.generator().uniform(-1, 1, mesh.points.shape)
    placing = choose.power_of_ten(-3, 3) * rotation(choose.integer(0, 6), dimension)
    for points in (
        (mesh.points + nudges) @ _distortion(dimension, thinnings, shears),
        mesh.points @ _distortion(dimension, thinnings, shears),
        mesh.points @ _distortion(dimension, thinnings, [0] * len(shears)),
        mesh.points,
    ):
        if case := moved(scope, mesh, points @ placing.T):
            return case
    return shape_case(scope, Mesh(plain[0].points @ placing.T, plain[0].cells))


def standard_shapes(scope: Scope) -> tuple[Case, ...]:
    """The plain ones, and then ever thinner ones, as far as they meet the hypotheses."""
    shape, dimension = scope.shape, scope.shape.dimension
    shapes: list[Mesh] = []
    plain = plain_shapes(shape, scope.style)
    for thinning in 4, 20, 1_000:
        shapes.append(Mesh(plain[0].points / [*[1] * (dimension - 1), thinning], plain[0].cells))
        if scope.style == Style.CELL:
            for corners in extreme_cells(shape, thinning):
                shapes.append(Mesh(corners, [range(shape.corners)]))
    return tuple(filter(None, (moved(scope, each, each.points) for each in plain + shapes)))


def rounded_shapes(scope: Scope, mesh: Mesh) -> Iterator[Case]:
    """The mesh with its coordinates rounded to ever more digits of its extent along each axis."""
    points = mesh.points - mesh.points[0]
    powers = np.floor(np.log10(np.ptp(points, axis=0)))
    for digits in range(5):
        columns = [
            np.round(x, digits - int(p)) + 0.0 for x, p in zip(points.T, powers, strict=True)
        ]
        if rounded := moved(scope, mesh, np.column_stack(columns)):
            yield rounded
