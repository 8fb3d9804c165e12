"""The levels of refinement of a case: uniform, graded and adaptive ones."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...solver import refine
from ...solver.arrays import Array
from ..storage.case import Case
from .library import record_of
from .solved import Solved

Level = TypeVar("Level", bound=Solved)


class AtNode(NamedTuple):
    node: int

    def cells(self, case: Case) -> Array:
        return (case.mesh.cells == self.node).any(axis=1)


class AlongEdge(NamedTuple):
    ends: Array

    def cells(self, case: Case) -> Array:
        mesh, ends = case.mesh, self.ends
        detours = np.linalg.norm(mesh.points[:, None] - ends, axis=2).sum(axis=1)
        on_edge = detours <= (1 + 1e-10) * np.linalg.norm(ends[1] - ends[0])
        return on_edge[mesh.cells].any(axis=1)


class InSource(NamedTuple):
    """Where f, which is one number on each cell, is not zero."""

    def cells(self, case: Case) -> Array:
        return np.array(case.data.f).reshape(-1, len(case.mesh.cells))[0] != 0


Place = AtNode | AlongEdge | InSource


def uniform_levels(case: Case) -> Iterator[Case]:
    """The case itself, and then its refinements, without end."""
    while True:
        yield case
        case = case.refined()


def graded_levels(case: Case, place: Place, depths: Sequence[int]) -> Iterator[Case]:
    """For each of the rising ``depths``, the cells at the place are halved so many times."""
    for done, depth in zip([0, *depths], depths, strict=False):
        case = halved(case, place, depth - done)
        yield case


def halved(case: Case, place: Place, times: int = 1) -> Case:
    def made() -> Case:
        finer = case
        for _ in range(times):
            finer = _halved_once(finer, place)
        return finer

    return record_of(case, "halved", type(place).__name__, place, times)("case", made)


def _halved_once(case: Case, place: Place) -> Case:
    """A tetrahedron takes three bisections, some of which its neighbours may bring about."""
    largest = 1.01 * case.mesh.volumes[place.cells(case)].max() / 2**case.mesh.dimension
    while (marked := place.cells(case) & (case.mesh.volumes > largest)).any():
        case = case.refined(refine(case.mesh, marked))
    return case


def adaptive_levels(
    level: Level, solved: Callable[[Case], Level], following: Callable[[Level], Case | None]
) -> Iterator[Level]:
    """Estimate, mark and refine by ``following``, and solve again, until that gives no case."""
    yield level
    while case := following(level):
        level = solved(case)
        yield level
