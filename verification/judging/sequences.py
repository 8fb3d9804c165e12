"""The refinement sequences that start from a case: uniform, graded and local ones.

``equivalence`` follows a quotient along them. Each level is one solved case with fixed data, where
a level of ``constants.families`` is a whole span of data.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...estimators.scope import Scope
from ...solver.arrays import Array, shown_point
from ...solver.spaces.elements import reference_element
from ..library.levels import AtNode, InSource, halved, uniform_levels
from ..storage.case import Case
from .trial import Trial

FEWEST_CELLS = 30
LARGE_START = 1_000
# By dimension: the most cells of a uniform sequence, and how fast a graded one shrinks its cells.
MOST_CELLS = {2: 40_000, 3: 300_000}
HALVINGS_A_STEP = {2: 4, 3: 2}
GRADED_STEPS = 6
# Of the reference solution. Two hold the bubbles that make its distance equivalent to the error.
# In 3D, the largest uniform meshes leave no room for two.
EXTRA_DEGREES = 2
UNIFORM_EXTRA_DEGREES = {2: EXTRA_DEGREES, 3: 1}
FEWEST_LOCAL_STEPS, LOCAL_STEPS = 4, 7


class Level(NamedTuple):
    trial: Trial
    may_end: bool = True
    """Whether a quotient that is steady here can be taken to stay so."""
    is_last: bool = False


class Sequence(NamedTuple):
    """From one level to the next, the smallest cells are halved so many times."""

    description: str
    levels: Callable[[], Iterator[Level]]
    halvings: int = 1
    resolves_data: bool = False
    """Whether every cell gets small, so that the oscillation of the data fades."""
    is_local: bool = False
    """Whether the error on the refined cells fades like h, and the error elsewhere stays."""


def sequences(trial: Trial, scope: Scope) -> list[Sequence]:
    """The cheap ones come first."""
    start = start_of(trial)
    uniform = Sequence(
        "under uniform refinement", lambda: uniform_trials(start), resolves_data=True
    )
    mesh = start.case.mesh
    if "quasi-uniform" in scope.assumes or not scope.refines_locally:
        return [uniform]
    node, halvings = _focus(start), HALVINGS_A_STEP[mesh.dimension]
    place = f"on meshes graded toward {shown_point(mesh.points[node])}"
    listed = [Sequence(place, lambda: _graded(start, node, shrinking_source=False), halvings)]
    # A claim on a flow may need the error of the pressure, which takes the exact one.
    pde = start.problem.pde
    if "f" in pde.entries and not pde.incompressible and scope.degrees.source >= 0:
        shrinking = f"{place}, with a source on the smallest cells alone"
        levels = partial(_graded, start, node, shrinking_source=True)
        listed.append(Sequence(shrinking, levels, halvings))
        # In 3D, the error outside the source would come to the fore only on millions of cells.
        if mesh.dimension == 2:
            cell = int(mesh.patch(node)[0])
            part = f"the cell round {shown_point(mesh.centroids[cell])}"
            local = f"with a source on {part}, refined only there"
            listed.append(Sequence(local, lambda: _local(start, cell), is_local=True))
    return [*listed, uniform]


def start_of(trial: Trial) -> Trial:
    """The first mesh, on which every sequence builds."""

    def make() -> Trial:
        case = with_enough_cells(trial.case)
        return approximate_trial(case, UNIFORM_EXTRA_DEGREES[case.mesh.dimension])

    return trial.variant("start", make)


def approximate_trial(case: Case, extra_degrees: int = EXTRA_DEGREES) -> Trial:
    """Where u is unknown, its error is the distance to a solution of higher degree."""
    return Trial(case, reference_degree=reference_element(case.element).order + extra_degrees)


def with_enough_cells(case: Case) -> Case:
    return next(each for each in uniform_levels(case) if each.mesh.cost >= FEWEST_CELLS)


def uniform_trials(trial: Trial) -> Iterator[Level]:
    """One that starts on a large mesh is followed to the end, for what only size brings out."""
    mesh = trial.case.mesh
    growth, most = 2**mesh.dimension, MOST_CELLS[mesh.dimension]
    to_the_end = mesh.cost >= LARGE_START
    extra = UNIFORM_EXTRA_DEGREES[mesh.dimension]
    degree = trial.solution.degree + (trial.exact is None)
    is_vector = trial.problem.pde.vector
    is_factorised = trial.case.data.eigenvalue or not trial.problem.is_definite
    if mesh.dimension == 3 and (degree + is_vector > 2 or is_factorised):
        most //= growth  # there would be millions of unknowns, or too many to factorise
    elif trial.problem.pde.incompressible and trial.solution.degree > 1:
        most //= growth  # the factors of its saddle point system would take gigabytes
    for steps in itertools.count():
        following = growth * trial.case.mesh.cost
        is_last = following > most and (steps >= 3 or following > 2 * most)
        yield Level(trial, may_end=is_last or not to_the_end, is_last=is_last)
        if is_last:
            return
        trial = trial.variant(
            "finer", lambda coarse=trial.case: approximate_trial(coarse.refined(), extra)
        )


def _focus(start: Trial) -> int:
    """A node where the solution is singular, if there is one. Else one that the mesh picks."""
    mesh = start.case.mesh
    singular = mesh.cells[start.problem.components[0].f.singular_corners()]
    if not len(singular) and mesh.dimension == 2:
        singular = mesh.boundary_nodes[mesh.openings > 1.01 * np.pi]
    nodes = np.unique(singular) if len(singular) else np.arange(len(mesh.points))
    return int(nodes[zlib.crc32(mesh.points.tobytes()) % len(nodes)])


def _with_source(case: Case, support: Array) -> Case:
    """Constant on these cells, and of a size that keeps the error near one. All else is zero."""
    size = case.mesh.diameters[support].max() ** -(1 + case.mesh.dimension / 2)
    return replace(case, data=case.data.with_source(size * support, case.mesh.dimension))


def _graded(start: Trial, node: int, shrinking_source: bool) -> Iterator[Level]:
    place, halvings = AtNode(node), HALVINGS_A_STEP[start.case.mesh.dimension]

    def finer(case: Case) -> Trial:
        case = halved(case, place, halvings)
        if shrinking_source:
            case = _with_source(case, place.cells(case))
        return approximate_trial(case)

    trial = start
    for step in range(1, GRADED_STEPS + 1):
        trial = trial.variant(f"graded {shrinking_source}", partial(finer, trial.case))
        yield Level(trial, is_last=step == GRADED_STEPS)


def _local(start: Trial, cell: int) -> Iterator[Level]:
    """The error outside the source stays, and only jumps can see it."""

    def finer(case: Case) -> Trial:
        return approximate_trial(halved(case, InSource()))

    mesh, trial = start.case.mesh, start
    case = _with_source(start.case, np.arange(len(mesh.cells)) == cell)
    for step in range(1, LOCAL_STEPS + 1):
        trial = trial.variant("local", partial(finer, case))
        case = trial.case
        yield Level(trial, may_end=step >= FEWEST_LOCAL_STEPS, is_last=step == LOCAL_STEPS)
