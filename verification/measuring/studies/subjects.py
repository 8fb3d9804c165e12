"""What a study runs on: a benchmark, or a user's case file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ....estimators import Estimator
from ....estimators.measures import ENERGY
from ....manufactured.solutions.benchmarks import ARC, BENCHMARKS, Benchmark, benchmark, octagon
from ....solver import InputError, Interval
from ....solver.mesh.refinement import Refinement, into_tensor_cells
from ....solver.spaces.elements import cells_of, reference_element
from ...judging.trial import Trial
from ...storage.case import Case
from ...storage.files import read_case_file
from .arc import ArcTrial, onto_arc

NEGLIGIBLE = 1e-6


class KnownEnergyTrial(Trial):
    """For a conforming element and zero boundary data, e² = ‖∇u‖² - ‖∇u_h‖².

    That is for the Galerkin solution. Another u_h adds the square of its distance from it.
    """

    def __init__(self, case: Case, energy: Interval) -> None:
        super().__init__(case)
        squares = energy.plus(-(self.solution.energy_norm**2))
        self._galerkin_error = Interval(*(math.sqrt(max(end, 0)) for end in squares))

    @property
    def error(self) -> Interval:
        if self.measure is not ENERGY:
            return super().error
        residual, boundary, _ = self.solver_gap
        error = self._galerkin_error.hypot(Interval(residual, residual))
        # Wrong boundary values are not orthogonal to the error.
        if boundary > NEGLIGIBLE * error.low:
            return super().error
        return error.widened(boundary)


@dataclass(frozen=True)
class StudySubject:
    name: str
    case: Case
    benchmark: Benchmark | None = None

    @property
    def curved(self) -> bool:
        return self.benchmark is not None and ARC in self.benchmark.mesh.boundaries

    def trial(self, case: Case) -> Trial:
        if self.benchmark is None:
            return Trial(case, thorough=True)
        if self.benchmark.energy and reference_element(case.element).conforming:
            return KnownEnergyTrial(case, self.benchmark.energy)
        if self.curved:
            return ArcTrial(case)
        return Trial(case)

    def refined(self, case: Case, refinement: Refinement) -> Case:
        if self.curved:
            refinement = onto_arc(refinement)
        return case.refined(refinement)


def load_subject(
    name: str,
    elements: Sequence[str] = (),
    contrast: float | None = None,
    estimators: Sequence[Estimator] = (),
) -> StudySubject:
    """The element is that of the benchmark's paper or of the file, if it is among ``elements``.

    For quadrilaterals or hexahedra, each simplex is cut into one at each corner.
    """
    path, key, named = Path(name), name.strip().lower(), None
    if contrast is not None and key != "octagon":
        raise InputError("only the benchmark octagon has a contrast to choose")
    if key not in BENCHMARKS and (path.suffix or path.exists()):
        key = path.stem
        case = read_case_file(name, next(iter(elements), None)).case
    else:
        named = benchmark(name) if contrast is None else octagon(contrast)
        case = Case(named.element, named.mesh, named.kappa, named.data)
    subject = StudySubject(key, case, named)
    element = case.element
    if elements and element not in elements:
        element = elements[0]
    for estimator in estimators:
        if mismatch := estimator.mismatch(element, case.data.equation, case.mesh.dimension):
            raise InputError(mismatch)
    shapes = set(cells_of(element)).intersection(*(each.scope().shapes for each in estimators))
    if case.mesh.shape.is_affine and case.mesh.shape not in (shapes or cells_of(element)):
        if subject.curved:
            raise InputError(
                f"{key} has a curved boundary, which needs an element on triangles"
                "; choose another benchmark"
            )
        return replace(subject, case=case.refined(into_tensor_cells(case.mesh), element))
    return replace(subject, case=replace(case, element=element))
