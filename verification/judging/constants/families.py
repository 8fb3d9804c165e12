"""The families of meshes along which a constant is followed: step 1 of the package's docstring.

Each grows from a start, which is a case without data. Each exposes another kind of mistake:

- Grading toward a node or an edge shows a wrong mesh size, such as the largest h for the local one.
- Uniform and adaptive refinement show a wrong sum, or a term that is wrong at the boundary.
- A source on small cells, refined only inside it, shows missing jumps.
- A chessboard of cut and uncut cells shows missing jumps at hanging nodes.

``parameters`` has the families in which the mesh stays and a coefficient or the degree grows.
"""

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
from ...errors import TooLarge
from ...generation.families import FamilyKind, stays_uniform
from ...generation.features import as_chessboard
from ...library import selections
from ...library.levels import AlongEdge, AtNode, Place, graded_levels, halved, uniform_levels
from ...library.reference import Reference, bubble_degrees, reference_mesh
from ...storage.case import Case
from .. import thresholds
from ..thresholds import Rule
from ..trial import Trial
from .adaptivity import adapted, with_plain_data

# By dimension: how often the smallest cells have been halved, on each level.
DEPTHS_TOWARD_POINT = {2: (2, 8, 14, 20, 25, 30), 3: (1, 4, 7, 10, 13, 16)}
DEPTHS_TOWARD_EDGE = {2: (1, 3, 5, 7, 9), 3: (1, 2, 3, 4)}
# Four halvings of tetrahedra may end inside a transient: estimate/error of gradient averaging
# rises like h^-0.2 until the fifth, and then stays. These further levels are expensive, so they are
# used only while a trend is in doubt.
SPARE_DEPTHS_TOWARD_EDGE = {2: (), 3: (5, 6)}
# The size of the reference solution on such a level, which then takes about 15 seconds.
MOST_SPARE_UNKNOWNS = 200_000
# The same for a level of a uniform family in 3D.
MOST_UNIFORM_UNKNOWNS = 600_000
# The levels with a source on small cells, and how often each level halves those cells.
LEVELS_INSIDE_SOURCE = 6
HALVINGS_OF_THE_SOURCE = 3
# By dimension: a uniform or adaptive family ends with the first mesh of so many cells.
MOST_CELLS = {2: 5_000, 3: 1_000}
# The squares of a chessboard before they are cut, for the lowest order.
MOST_CHESSBOARD_SQUARES = 1_024
# The start is small, so it can afford more axes than the other levels.
MOST_AXES_AT_THE_START = 48


class Level(NamedTuple):
    """One problem of a family."""

    case: Case
    """The mesh and the coefficients. All its data is zero."""
    variable: float
    """The value of what grows along the family, such as 1/h."""
    selection: selections.Selection
    """Chooses the sets of data that the span combines."""
    is_last: bool = False
    """Whether the family may end here. Further levels are for a trend that is still in doubt."""
    finer: Reference | None = None
    """Replaces the usual ``reference``, where that is too coarse."""

    @property
    def reference(self) -> Reference:
        """The space of higher degree whose Galerkin solution stands for u."""
        if self.finer:
            return self.finer
        mesh = self.case.mesh
        degree = reference_element(self.case.element, mesh.shape).degree + bubble_degrees(mesh)
        if self.case.data.reaction is not None:
            degree += 1  # the residual then has the degree of u_h, and its bubble one more
        return Reference(degree)


class Family(NamedTuple):
    """A sequence of problems, and the rule by which a constant is said to grow along it."""

    name: str
    description: str
    """Completes the sentence "error/estimate grows like h^-1 ..."."""
    variable: str
    levels: Callable[[], Iterator[Level]]
    """They are built on demand, since most curves are decided before the last."""
    rule: Rule | None
    """None for a single mesh."""
    halves_source: bool = False
    """Whether the volume term halves on each level while the error stays."""
    efficiency_only: bool = False
    most_axes: int = 20
    """The search on a level takes about half the square of this in calls of the estimator."""
    control: Callable[[], Iterator[Level]] | None = None
    """The same levels without the feature that the family tests. Both have one fixed source."""


def start_alone(start: Case) -> Family:
    """One level, with as much of its data as is affordable. A missing term shows here at once."""
    level = Level(start, variable=1.0, selection=selections.everything, is_last=True)
    return Family(
        name="first",
        description="on this mesh",
        variable="",
        levels=lambda: iter([level]),
        rule=None,
        most_axes=MOST_AXES_AT_THE_START,
    )


def mesh_families(
    start: Case,
    kind: FamilyKind,
    node: int,
    scope: Scope,
    indicators: Callable[[Trial], Array],
) -> Iterator[Family]:
    """The families of this kind. There is none where the hypotheses or the cells rule it out.

    Graded families are refined at the ``node``, and the adaptive one by the ``indicators``.
    """
    allows_a_source = scope.degrees.source >= 0
    if kind == FamilyKind.UNIFORM:
        yield from _uniform_families(start, scope)
    elif kind == FamilyKind.CHESSBOARD:
        if "hanging-nodes" in scope.handles and allows_a_source:
            yield from _chessboard_families(start)
    elif stays_uniform(scope):
        return
    elif kind == FamilyKind.TOWARD_POINT:
        yield _family_toward_point(start, scope, node)
    elif kind in (FamilyKind.TOWARD_EDGE, FamilyKind.TOWARD_INTERFACE):
        yield from _families_toward_edge(start, scope, node, kind)
    elif kind == FamilyKind.INSIDE_SOURCE and start.mesh.dimension == 2 and allows_a_source:
        place = shown_point(start.mesh.points[node])
        yield Family(
            name=kind,
            description=f"with a source on small cells at {place}, refined only inside it",
            variable="1/h",
            levels=partial(_inside_source, start, scope, node),
            rule=thresholds.INSIDE_SOURCE,
            halves_source=True,
        )
    elif kind == FamilyKind.ADAPTIVE and scope.refines_locally:
        yield Family(
            name=kind,
            description="on adaptive meshes",
            variable="cells",
            levels=partial(_adaptive, start, scope, indicators),
            rule=thresholds.ADAPTIVE,
        )


def _uniform_families(start: Case, scope: Scope) -> Iterator[Family]:
    """Smooth data has a family to itself, since rough data would hide a slow growth."""

    def for_this_dimension(rule: Rule) -> Rule:
        if start.mesh.dimension == 2:
            return rule
        return rule._replace(fewest_levels=3)  # each level has eight times the cells

    yield Family(
        name=FamilyKind.UNIFORM,
        description="under uniform refinement, for smooth data",
        variable="1/h",
        levels=partial(_uniform, start, selections.smooth),
        rule=for_this_dimension(thresholds.UNIFORM_SMOOTH),
        efficiency_only=True,
    )
    if "zero-dirichlet" not in scope.assumes or "convex" in scope.assumes:
        rule = thresholds.UNIFORM
    elif stays_uniform(scope):
        rule = thresholds.LIGHT_JUMPS_UNGRADED
    else:
        rule = thresholds.LIGHT_JUMPS
    yield Family(
        name=FamilyKind.UNIFORM,
        description="under uniform refinement",
        variable="1/h",
        levels=partial(_uniform, start, selections.spread),
        rule=for_this_dimension(rule),
    )


def _family_toward_point(start: Case, scope: Scope, node: int) -> Family:
    depths = DEPTHS_TOWARD_POINT[start.mesh.dimension]
    return Family(
        name=FamilyKind.TOWARD_POINT,
        description=f"on meshes graded toward {shown_point(start.mesh.points[node])}",
        variable="1/h",
        levels=partial(_graded, start, scope, depths, AtNode(node), selections.near_and_far),
        rule=thresholds.TOWARD_POINT,
    )


def _families_toward_edge(
    start: Case, scope: Scope, node: int, kind: FamilyKind
) -> Iterator[Family]:
    """Toward the first edge at the node, or the first there across which κ jumps."""
    mesh = start.mesh
    edges = np.flatnonzero((mesh.edges == node).any(axis=1))
    if kind == FamilyKind.TOWARD_INTERFACE:
        edges = [e for e in edges if np.ptp(start.kappa[(mesh.cell_edges == e).any(axis=1)])]
    if not len(edges) or not _can_be_bisected(start, scope):
        return
    ends = mesh.points[mesh.edges[edges[0]]]
    first, second = map(shown_point, ends)
    depths = DEPTHS_TOWARD_EDGE[mesh.dimension]
    spare = SPARE_DEPTHS_TOWARD_EDGE[mesh.dimension]
    yield Family(
        name=kind,
        description=f"on meshes graded toward the edge from {first} to {second}",
        variable="1/h",
        levels=partial(_graded, start, scope, depths, AlongEdge(ends), selections.spread, spare),
        rule=thresholds.TOWARD_EDGE,
    )


def _chessboard_families(start: Case) -> Iterator[Family]:
    """On a cut cell, a bilinear u_h has no jumps but what f causes. So the jumps at the hanging
    nodes are all that can see a singular corner. There is no family from a start that is too fine.
    """
    most = MOST_CHESSBOARD_SQUARES / reference_element(start.element).order ** 2
    children = 2**start.mesh.dimension
    steps = [step for step in range(9) if children**step * len(start.mesh.cells) <= most]
    if len(steps) >= 4:
        yield Family(
            name=FamilyKind.CHESSBOARD,
            description="with hanging nodes everywhere, since every other cell is cut",
            variable="1/h",
            levels=partial(_constant_source, start, steps, cut=True),
            rule=thresholds.LIGHT_JUMPS._replace(fewest_levels=len(steps)),
            control=partial(_constant_source, start, steps, cut=False),
        )


def marking_the_last(values: Sequence[float]) -> Iterator[tuple[float, bool]]:
    """Each value, and whether it is the last."""
    return ((each, each == values[-1]) for each in values)


def with_interior_nodes(case: Case) -> Case:
    """Refined until every cell has an interior node, and every straight Neumann side a free one.

    The theorems with a patch oscillation are for such meshes.
    """

    def lacking(mesh: Mesh) -> Array:
        return np.asarray(mesh.on_boundary[mesh.cells].all(axis=1))

    if lacking(case.mesh).any() or case.data.neumann:
        case = case.refined()
    mesh = case.mesh
    split = np.flatnonzero(lacking(mesh))
    if not len(split):
        return case
    # Each cell that still lacks one is cut at its centroid.
    corners = mesh.shape.corners
    kept = np.flatnonzero(~lacking(mesh))
    centres = len(mesh.points) + np.arange(len(split))
    parts = np.where(np.eye(corners, dtype=bool), centres[:, None, None], mesh.cells[split, None])
    points = np.vstack([mesh.points, mesh.centroids[split]])
    cells = np.vstack([mesh.cells[kept], *parts])
    parents = np.append(kept, np.repeat(split, corners))
    fine = Mesh(points, cells, boundaries=mesh.boundaries, validate=False)
    return case.refined(Refinement(fine, parents, np.zeros(0)))


def _can_be_bisected(start: Case, scope: Scope) -> bool:
    """Whether its cells can be refined locally, as they are or once they are cut into simplices."""
    return scope.refines_locally or start.mesh.shape.has_flat_facets


def _gradable(case: Case, scope: Scope) -> Case:
    """Cut into simplices, if local refinement would give hanging nodes that the scope rules out."""
    if scope.refines_locally:
        return case
    return case.refined(into_simplices(case.mesh), CONFORMING_ON_SIMPLICES[0])


def _on_cells_like(start: Case, case: Case) -> tuple[Case, Array]:
    """Undo the change of cell that ``_gradable`` made. Also gives each new cell's parent.

    Cutting each triangle in three gives graded quadrilaterals without hanging nodes.
    """
    was_cut = case.mesh.shape.is_affine and not start.mesh.shape.is_affine
    if not was_cut:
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
    spare_depths: Sequence[int] = (),
) -> Iterator[Level]:
    """The cells at the ``place`` are halved so many times as each of the ``depths`` says."""
    every = (*depths, *spare_depths)
    if _can_be_bisected(start, scope):
        cases = graded_levels(_gradable(start, scope), place, every)
    else:
        cases = _conforming_levels(start, place, every)
    for depth, case in zip(every, cases, strict=True):
        shown, _ = _on_cells_like(start, case)
        level = Level(shown, variable=2.0**depth, selection=selection, is_last=depth >= depths[-1])
        if depth in spare_depths and _reference_unknowns(level) > MOST_SPARE_UNKNOWNS:
            return
        yield level


def _reference_unknowns(level: Level) -> float:
    """In 3D, where a tetrahedron has about p³/6 unknowns of its own."""
    return level.case.mesh.cost * level.reference.degree**3 / 6


def _require_a_reference_within_reach(level: Level) -> None:
    """The reference cuts strips along the sides of thin cells, which makes many cells of each."""
    mesh = level.case.mesh
    finer, _ = reference_mesh(level.case.bind()[0], level.reference)
    has_strips = len(finer.cells) > len(mesh.cells)
    unknowns = _reference_unknowns(level) * len(finer.cells) / len(mesh.cells)
    if has_strips and unknowns > MOST_UNIFORM_UNKNOWNS:
        cells = mesh.shape.counted(len(mesh.cells))
        raise TooLarge(f"on {cells}, the reference solution would have too many unknowns")


def _uniform(start: Case, selection: selections.Selection) -> Iterator[Level]:
    """At least four levels. In 3D, three will do if the fourth would take many minutes."""
    for step, case in enumerate(uniform_levels(start)):
        level = Level(case, variable=2.0**step, selection=selection)
        if step and case.mesh.dimension == 3:
            _require_a_reference_within_reach(level)
        is_last = step >= 3 and case.mesh.cost >= MOST_CELLS[case.mesh.dimension]
        if step == 2 and case.mesh.dimension == 3:
            is_last = 8 * _reference_unknowns(level) > MOST_UNIFORM_UNKNOWNS
        yield level._replace(is_last=is_last)
        if is_last:
            return


def _constant_source(start: Case, steps: Sequence[int], cut: bool) -> Iterator[Level]:
    """Uniform refinements with one constant source. If ``cut``, each is made a chessboard."""
    for (step, is_last), case in zip(marking_the_last(steps), uniform_levels(start), strict=False):
        shown = as_chessboard(case) if cut else case
        everywhere = selections.constant_on(np.ones((1, len(shown.mesh.cells)), dtype=bool))
        yield Level(shown, variable=2.0**step, selection=everywhere, is_last=is_last)


def _inside_source(start: Case, scope: Scope, node: int) -> Iterator[Level]:
    """Sources on two cells at the node. Level n refines those cells n times, and no others.

    The volume term halves each time. The error outside the source stays, and only jumps see it.
    Each level starts from smaller cells, so that a jump with too high a power of h fades too.
    """
    graded = _gradable(start, scope)
    last = LEVELS_INSIDE_SOURCE
    if reference_element(start.element).degree == 1:
        last += 1
    for step in range(1, last + 1):
        case = graded = halved(graded, AtNode(node), HALVINGS_OF_THE_SOURCE)
        supports = np.eye(len(case.mesh.cells), dtype=bool)[case.mesh.patch(node)[:2]]
        for _ in range(step):
            finer = refine(case.mesh, supports.any(axis=0))
            case = case.refined(finer)
            supports = supports[:, finer.parents]
        case, parents = _on_cells_like(start, case)
        sources = selections.constant_on(supports[:, parents])
        yield Level(case, variable=2.0**step, selection=sources, is_last=step == last)


def _adaptive(start: Case, scope: Scope, indicators: Callable[[Trial], Array]) -> Iterator[Level]:
    """Meshes of an adaptive loop on simple data, each with at least three times the cells.

    From a start that is too large for four such levels, each has twice the cells.
    """
    most = MOST_CELLS[start.mesh.dimension]
    cells, count, growth = 0, 0, 3
    for trial in adapted(with_plain_data(start, scope), indicators):
        case = trial.case
        if case.mesh.cost < max(growth * cells, 20):
            continue
        cells = case.mesh.cost
        count += 1
        if count == 1 and growth**3 * cells > 2 * most:
            growth = 2
        is_last = cells >= most and count >= thresholds.ADAPTIVE.fewest_levels
        data = case.data.with_source(0.0, start.mesh.dimension)
        bare = replace(case, data=replace(data, reaction=case.data.reaction))
        yield Level(bare, variable=cells, selection=selections.spread, is_last=is_last)
        if is_last:
            return
