"""The cases for claims on unknown constants: small regular meshes, from which families start.

A case names the kind of its family among its parameters, as in ``{"toward_point": 4}``. The value
is the node on which the family is focused. So a saved case replays as it was drawn.
"""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from functools import cache, partial

import numpy as np

from ...estimators.scope import Scope
from ...manufactured.data import Data
from ...solver import Mesh, refine
from ...solver.arrays import Array
from ...solver.mesh.grids import CUBE, glued, rectangles, without_unused
from ..storage.case import Case
from .choices import Choices
from .coefficients import drawn_coefficients
from .equations import scenarios_for
from .features import with_standard_features
from .geometry.domains import blocks_of
from .geometry.meshes import NEUMANN, geometry
from .geometry.polyhedra import any_domain, prisms
from .geometry.standard import unit_lattice
from .ingredients import any_kappa, constant_kappa, neumann_entry, squared_size

# So many κ are drawn for a start. If none meets the hypotheses, it takes a constant one.
KAPPA_ATTEMPTS = 3
# The jump of κ, and the shear of the mesh, in those standard starts that have one.
CONTRAST, SHEAR = 10.0, 0.25


class FamilyKind(StrEnum):
    """How the meshes of a family are refined from its start."""

    TOWARD_POINT = "toward_point"
    INSIDE_SOURCE = "inside_source"
    UNIFORM = "uniform"
    TOWARD_EDGE = "toward_edge"
    TOWARD_INTERFACE = "toward_interface"
    ADAPTIVE = "adaptive"
    CHESSBOARD = "chessboard"
    """Uniform refinement, after which every other cell is cut: hanging nodes are everywhere."""
    ALONE = "alone"
    """The start is not refined."""


# The other two are for the starts in which one feature carries the error.
DRAWN_KINDS = [each for each in FamilyKind if each not in (FamilyKind.CHESSBOARD, FamilyKind.ALONE)]


def family_kinds_of(case: Case) -> list[tuple[FamilyKind, int]]:
    """The kinds of family that the case names, each with the node on which it is focused.

    A case that names none gets every kind, at a node that follows from a hash of its mesh.
    """
    given, count = case.data.parameters, len(case.mesh.points)
    named = [(each, int(given[each].flat[0]) % count) for each in FamilyKind if each in given]
    return named or [(each, zlib.crc32(case.mesh.points.tobytes()) % count) for each in FamilyKind]


def stays_uniform(scope: Scope) -> bool:
    """Whether the hypotheses rule out graded meshes."""
    if "quasi-uniform" in scope.assumes:
        return True
    return not scope.refines_locally and bool(scope.assumes & {"rectangles", "parallelograms"})


def plain_data(case: Case, scope: Scope) -> Data:
    """The simplest data that leaves an error.

    A constant force is a gradient and moves no fluid, so a flow gets one that grows with y.
    """
    with_source, mesh = scope.degrees.source >= 0, case.mesh
    if with_source and case.data.pde.incompressible:
        heights = mesh.centroids[:, 1] - mesh.points[:, 1].min()
        return case.data.with_source(heights / heights.max(), mesh.dimension)
    return scenarios_for(scope.equation).plain(case, with_source)


def _plain_case(scope: Scope, mesh: Mesh, kappa: Array | float) -> Case:
    data = scenarios_for(scope.equation).at_rest(mesh)
    if "kappa" not in data.pde.entries:
        kappa = 1.0
    case = Case(scope.element, mesh, np.array(kappa), data)
    if "f" not in data.pde.entries:
        return case
    case = replace(case, data=replace(data, neumann=neumann_entry(mesh)))
    return replace(case, data=plain_data(case, scope))


def _starting(case: Case, kind: FamilyKind, node: int) -> Case:
    return replace(case, data=replace(case.data, parameters={str(kind): float(node)}))


def family_start(choose: Choices) -> Case:
    scope, shape = choose.scope, geometry(choose, any_domain(choose))
    kappas = (any_kappa(choose, shape) for _ in range(KAPPA_ATTEMPTS))
    cases = (_plain_case(scope, shape.mesh, kappa) for kappa in kappas)
    case = next((each for each in cases if not scope.unmet(each.bind()[0])), None)
    case = case or _plain_case(scope, shape.mesh, constant_kappa(choose))
    if case.data.coefficients:
        coefficients = drawn_coefficients(choose, case.data.pde, case.mesh)
        case = replace(case, data=replace(case.data, coefficients=coefficients))
    if "reaction" in scope.handles and choose.sometimes():
        reaction = choose.pick([1, 10]) * float(case.kappa.min()) / squared_size(case.mesh)
        case = replace(case, data=replace(case.data, reaction=reaction))
    mesh = case.mesh
    kind = choose.pick([FamilyKind.TOWARD_POINT] * 4 + DRAWN_KINDS)
    nodes = np.arange(len(mesh.points))
    if kind == FamilyKind.TOWARD_INTERFACE or choose.sometimes():
        jumps = np.ptp(case.kappa[mesh.facet_cells[mesh.interior_facets]], axis=1) > 0
        if jumps.any():
            nodes = np.unique(mesh.facets[mesh.interior_facets[jumps]])
        elif kind == FamilyKind.TOWARD_INTERFACE:
            kind = FamilyKind.TOWARD_EDGE
    if stays_uniform(scope):
        kind = FamilyKind.UNIFORM
    return _starting(case, kind, int(nodes[choose.index(len(nodes))]))


def singular_start(choose: Choices) -> Case:
    """A slit or an L-shape, or a prism over one, with the plainest data."""
    if choose.mesh:
        domain = any_domain(choose)
    else:
        outline = "ell" if choose.assumes("star-shaped") else choose.pick(["slit", "slit", "ell"])
        domain = blocks_of(choose, outline, 2, 2)
        if choose.in_3d:
            domain = prisms(choose, domain, domain.cuts[0][:2])[0]
    return _plain_case(choose.scope, geometry(choose, domain).mesh, constant_kappa(choose))


def unit_blocks(count: int, shape_of: Scope, ell: bool = False) -> Mesh:
    """A mesh of the unit square or cube, with ``count`` blocks along each side.

    The diagonals of two by two squares meet in their middle. An ``ell`` lacks the last square.
    """
    if not shape_of.shape.has_flat_facets:
        return unit_lattice(shape_of.shape, count)
    if shape_of.dimensions == (3,):
        cube = glued(CUBE)
        return cube if count == 1 else refine(cube).mesh
    mesh = rectangles(*[np.linspace(0, 1, count + 1)] * 2)
    column, row = np.divmod(np.arange(count**2), count)
    falling = (column + row) % 2
    cells = np.where(falling[:, None], np.roll(mesh.cells, 1, axis=1), mesh.cells)
    if ell:
        cells = cells[:-1]
    if shape_of.shape.is_affine:
        cells = cells[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return without_unused(mesh.points, cells)


def standard_start(
    scope: Scope,
    mesh: Mesh,
    kind: FamilyKind,
    focus: tuple[float, ...] = (0, 0),
    neumann: bool = False,
    pattern: str = "",
    sheared: bool = False,
) -> Case:
    """A start on the unit square or cube. Its Neumann boundary is where x = 1 or y = 1."""
    facets = mesh.facets[mesh.boundary_facets]
    if neumann and scope.has_natural_boundaries:
        chosen = facets[(mesh.points[facets, :2] == 1).all(axis=1).any(axis=1)]
        mesh = Mesh(mesh.points, mesh.cells, boundaries={NEUMANN: chosen}, validate=False)
    left, low = mesh.centroids[:, :2].T < 0.5
    stiff = {"half": left, "quarter": ~left & ~low, "checkerboard": left == low}.get(pattern, 0)
    if scope.assumes & {"unit-kappa", "constant-kappa"}:
        stiff = 0
    node = np.linalg.norm(mesh.points - np.resize(focus, mesh.dimension), axis=1).argmin()
    case = _plain_case(scope, mesh, CONTRAST**stiff)
    if sheared:
        points = mesh.points + SHEAR * mesh.points[:, 1:2] * np.eye(mesh.dimension)[0]
        other = replace(case, mesh=Mesh(points, mesh.cells, boundaries=mesh.boundaries))
        if not scope.unmet(other.bind()[0]):
            case = other
    if stays_uniform(scope) and kind in DRAWN_KINDS:
        kind = FamilyKind.UNIFORM
    return _starting(case, kind, int(node))


def _at_singular_points(scope: Scope) -> Iterator[Case]:
    """A bound in a weaker norm rests on a smooth dual solution, which these points rule out."""
    start = partial(standard_start, scope)
    yield start(unit_blocks(2, scope, ell=True), FamilyKind.TOWARD_POINT, (0.5, 0.5))
    if scope.has_natural_boundaries:
        mesh = unit_blocks(2, scope)
        facets = mesh.facets[mesh.boundary_facets]
        half_a_side = facets[(mesh.points[facets] >= [1, 0.5]).all(axis=(1, 2))]
        mesh = Mesh(mesh.points, mesh.cells, boundaries={NEUMANN: half_a_side}, validate=False)
        yield start(mesh, FamilyKind.TOWARD_POINT, (1, 0.5))


def _standard(scope: Scope) -> Iterator[Case]:
    """The starts that catch the most faults come first."""
    start = partial(standard_start, scope)
    one, two, middle = unit_blocks(1, scope), unit_blocks(2, scope), (0.5, 0.5)
    if scope.measure.is_weaker and scope.dimensions == (2,):
        yield from _at_singular_points(scope)
    if scope.dimensions == (3,):
        yield start(one, FamilyKind.TOWARD_POINT, (1, 1), neumann=True)
        yield start(one, FamilyKind.UNIFORM, (0, 0), sheared=True)
        yield start(two, FamilyKind.TOWARD_POINT, (0.5, 0, 0), pattern="half")
        return
    yield start(two, FamilyKind.TOWARD_POINT, (1, 0.5), neumann=True, pattern="half")
    yield start(two, FamilyKind.INSIDE_SOURCE, middle, pattern="checkerboard", sheared=True)
    yield start(one, FamilyKind.INSIDE_SOURCE, (0, 0))
    yield start(two, FamilyKind.INSIDE_SOURCE, middle)
    yield start(two, FamilyKind.UNIFORM, middle, neumann=True, pattern="half")
    yield start(two, FamilyKind.TOWARD_POINT, (0.5, 0), pattern="quarter", sheared=True)
    yield start(unit_blocks(4, scope), FamilyKind.TOWARD_POINT, middle, pattern="half")
    yield start(two, FamilyKind.INSIDE_SOURCE, (0.5, 0), neumann=True, pattern="half")
    yield start(unit_blocks(2, scope, ell=True), FamilyKind.ADAPTIVE, middle)
    yield start(two, FamilyKind.TOWARD_INTERFACE, middle, pattern="half")
    yield start(one, FamilyKind.TOWARD_POINT, (0, 0), neumann=True)
    yield start(without_unused(one.points, one.cells[:1]), FamilyKind.UNIFORM, (0, 0))


@cache
def standard_starts(scope: Scope) -> tuple[Case, ...]:
    """The starts that every seed shares, for a scope with one kind of cell."""
    # A family makes its own hanging nodes.
    conforming = scope._replace(handles=scope.handles - {"hanging-nodes"})
    cases = with_standard_features(conforming, dict.fromkeys(_standard(scope)))
    return tuple(case for case in cases if not scope.unmet(case.bind()[0]))
