"""A case with one thing changed.

A manufactured solution may not survive a change. Each function here therefore gives candidates:
first the case with its solution, and then the same data without one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....manufactured.binder import ExactFields
from ....solver import Problem
from ....solver.data.fields import as_field
from ....solver.mesh.refinement import Refinement
from ....solver.problem import with_data
from ....solver.recall import Recall, anew
from ....solver.system import AnyProblem
from ...storage.case import Case
from .regular import regular_meshes


@dataclass(frozen=True, eq=False, repr=False)
class DataAlone(Case):
    """The data that u gives, or a part of it. Its error is bounded from that data.

    No file can hold it, and it must stay out of the library, which would take it for the case.
    """

    has_source: bool = True
    has_dirichlet: bool = True

    def bind(
        self, thorough: bool = False, recall: Recall = anew
    ) -> tuple[AnyProblem, ExactFields | None]:
        problem = super().bind(thorough)[0]
        return problem.with_components(list(map(self._kept_of, problem.components))), None

    def _kept_of(self, problem: Problem) -> Problem:
        fields, zero = problem.fields(), as_field(self.mesh, 0.0, "f")
        dirichlet = fields.dirichlet if self.has_dirichlet else None
        f = fields.f if self.has_source else zero
        return with_data(problem, f, dirichlet or zero, fields.neumann)

    def refined(self, refinement: Refinement | None = None, element: str | None = None) -> Case:
        return data_alone(super().refined(refinement, element), self.has_source, self.has_dirichlet)


def data_alone(case: Case, has_source: bool = True, has_dirichlet: bool = True) -> DataAlone:
    return DataAlone(case.element, case.mesh, case.kappa, case.data, has_source, has_dirichlet)


def with_unit_kappa(case: Case) -> Iterator[Case]:
    """An equation with coefficients of its own gets those of the first cell everywhere."""
    first = case.data.on_cells(np.zeros(len(case.mesh.cells), dtype=int))
    data = replace(case.data, kappa_factor=None, kappa_tensor=None, coefficients=first.coefficients)
    changed = replace(case, kappa=np.array(1.0), data=data)
    yield from (changed, data_alone(changed))


def without_dirichlet_data(case: Case) -> Iterator[Case]:
    yield data_alone(case, has_dirichlet=False)


def without_source(case: Case) -> Iterator[Case]:
    yield data_alone(case, has_source=False)


def without_neumann_facets(case: Case) -> Iterator[Case]:
    """They get the values of u, or zero if the hypotheses ask for that."""
    dirichlet = case.data.dirichlet if case.data.u is None else None
    changed = replace(case, data=replace(case.data, neumann=None, robin=None, dirichlet=dirichlet))
    yield from (changed, data_alone(changed, has_dirichlet=False))


def on_a_regular_mesh(case: Case) -> Iterator[Case]:
    """Each cell takes its data along, by the affine map that comes nearest to its motion."""
    dimension = case.mesh.dimension
    frame = np.eye(dimension, dimension + 1) if case.data.frame is None else case.data.frame
    old = np.pad(case.mesh.corners, [(0, 0), (0, 0), (0, 1)], constant_values=1)
    for mesh in regular_meshes(case.mesh):
        new = np.pad(mesh.corners, [(0, 0), (0, 0), (0, 1)], constant_values=1)
        back = (np.linalg.pinv(new) @ old).swapaxes(1, 2)
        changed = replace(case, mesh=mesh, data=replace(case.data, frame=frame @ back))
        yield from (changed, data_alone(changed))
