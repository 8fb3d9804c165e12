"""The families of meshes and coefficients that start from a case without data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....estimators.scope import Scope
from ....solver import Mesh, refine
from ....solver.arrays import Array, shown_point
from ....solver.mesh.refinement import Refinement, graded_toward, into_simplices, into_tensor_cells
from ....solver.spaces.elements import CONFORMING_ON_SIMPLICES, reference_element
from ...generation.families import FamilyKind, stays_uniform
from ...generation.features import as_chessboard
from ...library import selections
from ...library.levels import AlongEdge, AtNode, Place, graded_levels, halved, uniform_levels
from ...library.reference import Reference, bubble_degrees
from ...storage.case import Case
from ..growth import Rule
from ..trial import Trial
from .adaptivity import adapted, with_plain_data

# By dimension: how often the smallest cells have been halved, on each level.
TOWARD_POINT = {2: (2, 8, 14, 20, 25, 30), 3: (1, 4, 7, 10, 13, 16)}
TOWARD_EDGE = {2: (1, 3, 5, 7, 9), 3: (1, 2, 3, 4)}
# Four halvings of tetrahedra may end inside a transient: estimate/error of gradient averaging
# rises like h^-0.2 until the fifth, and then stays. These are dear, so only a doubt gets them.
SPARE_TOWARD_EDGE = {2: (), 3: (5, 6)}
# Of the reference on such a level, which then takes about 15 seconds.
MOST_SPARE_UNKNOWNS = 200_000
INSIDE_SOURCE, DEEPER_A_STEP = 6, 3
# By dimension: a uniform or adaptive family ends with the first mesh of so many cells.
MOST_CELLS = {2: 5_000, 3: 1_000}
# Before they are cut, for the lowest order.
MOST_CHESSBOARD_SQUARES = 1_024


class Level(NamedTuple):
    case: Case
    variable: float
    selection: selections.Selection
    is_last: bool = False
    """Whether the family may end here. Further levels are for a trend that is still in doubt."""
    finer: Reference | None = None
    """Where the usual reference is too coarse."""

    @property
    def reference(self) -> Reference:
        """With a reaction, the residual has the degree of u_h, and its bubble one more."""
        mesh = self.case.mesh
        degree = reference_element(self.case.element, mesh.shape).degree + bubble_degrees(mesh)
        return self.finer or Reference(degree + (self.case.data.reaction is not None))


class Family(NamedTuple):
    name: str
    description: str
    variable: str
    levels: Callable[[], Iterator[Level]]
    rule: Rule | None
    """None for a single mesh."""
    halves_source: bool = False
    """Whether the volume term halves on each level while the error stays."""
    efficiency_only: bool = False
    most_axes: int = 20
    """That are polarised on each level."""
    control: Callable[[], Iterator[Level]] | None = None
    """The same levels without the feature that the family tests. Both have one fixed source."""


def ending(levels: Sequence[float]) -> Iterator[tuple[float, bool]]:
    return ((each, each == levels[-1]) for each in levels)


def with_interior_nodes(case: Case) -> Case:
    """Every cell has an interior node, and every straight Neumann side a free one."""

    def lacking(mesh: Mesh) -> Array:
        return np.asarray(mesh.on_boundary[mesh.cells].all(axis=1))

    if lacking(case.mesh).any() or case.data.neumann:
        case = case.refined()
    mesh, split = case.mesh, np.flatnonzero(lacking(case.mesh))
    if not len(split):
        return case
    corners, kept = mesh.shape.corners, np.flatnonzero(~lacking(mesh))
    centres = len(mesh.points) + np.arange(len(split))
    parts = np.where(np.eye(corners, dtype=bool), centres[:, None, None], mesh.cells[split, None])
    points, cells = (
        np.vstack([mesh.points, mesh.centroids[split]]),
        np.vstack([mesh.cells[kept], *parts]),
    )
    parents = np.append(kept, np.repeat(split, corners))
    fine = Mesh(points, cells, boundaries=mesh.boundaries, validate=False)
    return case.refined(Refinement(fine, parents, np.zeros(0)))


def _gradable(case: Case, scope: Scope) -> Case:
    if scope.refines_locally:
        return case
    return case.refined(into_simplices(case.mesh), CONFORMING_ON_SIMPLICES[0])


def _like(start: Case, case: Case) -> tuple[Case, Array]:
    """On the start's kind of cell, and the cell that holds each. Cutting triangles in three grades
    quadrilaterals without hanging nodes.
    """
    if start.mesh.shape is case.mesh.shape:
        return case, np.arange(len(case.mesh.cells))
    cut = into_tensor_cells(case.mesh)
    return case.refined(cut, start.element), cut.parents


def _conforming_levels(case: Case, place: Place, depths: Sequence[int]) -> Iterator[Case]:
    """Hexahedra, graded toward a node without hanging nodes."""
    assert isinstance(place, AtNode)
    for depth in range(1, depths[-1] + 1):
        case = case.refined(graded_toward(case.mesh, place.node))
        if depth in depths:
            yield case


def _graded(
    start: Case,
    scope: Scope,
    depths: Sequence[int],
    place: Place,
    selection: selections.Selection,
    spare: Sequence[int] = (),
) -> Iterator[Level]:
    every = (*depths, *spare)
    if scope.refines_locally or start.mesh.shape.has_flat_facets:
        cases = graded_levels(_gradable(start, scope), place, every)
    else:
        cases = _conforming_levels(start, place, every)
    for depth, case in zip(every, cases, strict=True):
        level = Level(_like(start, case)[0], 2.0**depth, selection, depth >= depths[-1])
        # A tetrahedron has about p³/6 unknowns of its own.
        unknowns = case.mesh.cost * level.reference.degree**3 / 6
        if depth in spare and unknowns > MOST_SPARE_UNKNOWNS:
            return
        yield level


def _uniform(start: Case, selection: selections.Selection) -> Iterator[Level]:
    for step, case in enumerate(uniform_levels(start)):
        is_last = step >= 3 and case.mesh.cost >= MOST_CELLS[case.mesh.dimension]
        yield Level(case, 2.0**step, selection, is_last)
        if is_last:
            return


def _constant_source(start: Case, steps: Sequence[int], cut: bool) -> Iterator[Level]:
    """Uniform refinements. If ``cut``, each is made a chessboard."""
    for (step, is_last), case in zip(ending(steps), uniform_levels(start), strict=False):
        shown = as_chessboard(case) if cut else case
        everywhere = np.ones((1, len(shown.mesh.cells)), dtype=bool)
        yield Level(shown, 2.0**step, selections.constant_on(everywhere), is_last)


def _chessboards(start: Case) -> Iterator[Family]:
    """On a cut cell, a bilinear u_h has no jumps but what f causes. So the jumps at the hanging
    nodes are all that can see a singular corner. There is no family from a start that is too fine.
    """
    most = MOST_CHESSBOARD_SQUARES / reference_element(start.element).order ** 2
    steps = [
        step
        for step in range(9)
        if (2**start.mesh.dimension) ** step * len(start.mesh.cells) <= most
    ]
    if len(steps) >= 4:
        # While the volume term outweighs the jumps, error/estimate rises by up to half an order.
        rule = Rule(fewest=len(steps), steady=0.52, least=0.6, run=3)
        yield Family(
            FamilyKind.CHESSBOARD,
            "with hanging nodes everywhere, since every other cell is cut",
            "1/h",
            partial(_constant_source, start, steps, cut=True),
            rule,
            control=partial(_constant_source, start, steps, cut=False),
        )


def _inside_source(start: Case, scope: Scope, node: int) -> Iterator[Level]:
    """The error outside the source stays, and only jumps see it. Each level starts from smaller
    cells, so that a jump with too high a power of h fades too.
    """
    graded = _gradable(start, scope)
    last = INSIDE_SOURCE + (reference_element(start.element).degree == 1)
    for step in range(1, last + 1):
        graded = halved(graded, AtNode(node), DEEPER_A_STEP)
        case, supports = (
            graded,
            np.eye(len(graded.mesh.cells), dtype=bool)[graded.mesh.patch(node)[:2]],
        )
        for _ in range(step):
            finer = refine(case.mesh, supports.any(axis=0))
            case, supports = case.refined(finer), supports[:, finer.parents]
        case, parents = _like(start, case)
        yield Level(case, 2.0**step, selections.constant_on(supports[:, parents]), step == last)


def _adaptive(start: Case, scope: Scope, indicators: Callable[[Trial], Array]) -> Iterator[Level]:
    cells, most = 0, MOST_CELLS[start.mesh.dimension]
    for trial in adapted(with_plain_data(start, scope), indicators):
        if trial.case.mesh.cost >= max(3 * cells, 20):
            cells = trial.case.mesh.cost
            data = replace(
                trial.case.data.with_source(0.0, start.mesh.dimension),
                reaction=trial.case.data.reaction,
            )
            yield Level(replace(trial.case, data=data), cells, selections.spread, cells >= most)
            if cells >= most:
                return


def mesh_families(
    start: Case,
    family_kind: FamilyKind,
    node: int,
    scope: Scope,
    indicators: Callable[[Trial], Array],
) -> Iterator[Family]:
    """There is none where the hypotheses or the cells rule that kind out."""
    mesh, place = start.mesh, shown_point(start.mesh.points[node])
    rule = Rule(fewest=4 if mesh.dimension == 2 else 3, steady=0.2, least=0.6, run=3)
    if family_kind == FamilyKind.UNIFORM:
        # A term that is wrong only at the boundary is off by half an order.
        half, where = rule._replace(least=0.33, run=2, total=2), "under uniform refinement"
        levels = partial(_uniform, start, selections.smooth)
        yield Family(
            family_kind, f"{where}, for smooth data", "1/h", levels, half, efficiency_only=True
        )
        # Where all data is f, light jumps take long to outweigh the volume term. At a slit,
        # error/estimate rises by half an order until then.
        if "zero-dirichlet" in scope.assumes and "convex" not in scope.assumes:
            rule = rule._replace(steady=0.2 if stays_uniform(scope) else 0.52)
        else:
            rule = half._replace(least=0.4, total=2.5)
        yield Family(family_kind, where, "1/h", partial(_uniform, start, selections.spread), rule)
    elif family_kind == FamilyKind.CHESSBOARD and "hanging-nodes" in scope.handles:
        yield from _chessboards(start) if scope.degrees.source >= 0 else ()
    elif stays_uniform(scope):
        return
    elif family_kind == FamilyKind.TOWARD_POINT:
        depths = TOWARD_POINT[mesh.dimension]
        levels = partial(_graded, start, scope, depths, AtNode(node), selections.near_and_far)
        yield Family(
            family_kind, f"on meshes graded toward {place}", "1/h", levels, Rule(4, 0.05, 0.1)
        )
    elif family_kind in (FamilyKind.TOWARD_EDGE, FamilyKind.TOWARD_INTERFACE):
        edges = np.flatnonzero((mesh.edges == node).any(axis=1))
        if family_kind == FamilyKind.TOWARD_INTERFACE:
            edges = [e for e in edges if np.ptp(start.kappa[(mesh.cell_edges == e).any(axis=1)])]
        if len(edges) and (scope.refines_locally or mesh.shape.has_flat_facets):
            ends = mesh.points[mesh.edges[edges[0]]]
            depths, spare = TOWARD_EDGE[mesh.dimension], SPARE_TOWARD_EDGE[mesh.dimension]
            levels = partial(
                _graded, start, scope, depths, AlongEdge(ends), selections.spread, spare
            )
            where = "on meshes graded toward the edge from {} to {}".format(*map(shown_point, ends))
            yield Family(family_kind, where, "1/h", levels, Rule(3, 0.12, 0.22, total=3))
    elif (
        family_kind == FamilyKind.INSIDE_SOURCE
        and mesh.dimension == 2
        and scope.degrees.source >= 0
    ):
        where = f"with a source on small cells at {place}, refined only inside it"
        levels = partial(_inside_source, start, scope, node)
        # Light jumps show first as a slight fading, so none is allowed in a violation.
        yield Family(family_kind, where, "1/h", levels, rule._replace(fewest=3, fading=0.95), True)
    elif family_kind == FamilyKind.ADAPTIVE and scope.refines_locally:
        levels = partial(_adaptive, start, scope, indicators)
        yield Family(family_kind, "on adaptive meshes", "cells", levels, Rule(4, 0.12, 0.3, run=3))
