"""What a study runs on: a benchmark, or a user's case file."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from ...manufactured.benchmarks import ARC, BENCHMARKS, Benchmark, benchmark
from ...solver import Interval, refine
from ...solver.arrays import Array
from ..judging.trial import Trial
from ..storage.case import Case
from ..storage.files import read_case_file
from .arc import ArcTrial, onto_arc


class KnownEnergyTrial(Trial):
    """For a conforming element and zero boundary data, e² = ‖∇u‖² - ‖∇u_h‖²."""

    def __init__(self, case: Case, energy: Interval) -> None:
        super().__init__(case)
        self._energy = energy

    @property
    def error(self) -> Interval:
        squares = self._energy.plus(-(self.solution.energy_norm**2))
        return Interval(*(math.sqrt(max(end, 0)) for end in squares))


@dataclass(frozen=True)
class Subject:
    name: str
    case: Case
    benchmark: Benchmark | None = None

    @property
    def curved(self) -> bool:
        return self.benchmark is not None and ARC in self.benchmark.mesh.boundaries

    def trial(self, case: Case) -> Trial:
        if self.benchmark is None:
            return Trial(case, thorough=True)
        if self.benchmark.energy and case.element != "CR":
            return KnownEnergyTrial(case, self.benchmark.energy)
        return ArcTrial(case) if self.curved else Trial(case)

    def refined(self, case: Case, marked: Array | None) -> Case:
        refinement = refine(case.mesh, marked)
        return case.refined(onto_arc(refinement) if self.curved else refinement)


def load_subject(name: str, element: str | None = None) -> Subject:
    """``element`` replaces that of the benchmark's paper, or of the file."""
    path = Path(name)
    if name.strip().lower() not in BENCHMARKS and (path.suffix or path.exists()):
        case = read_case_file(name, element).case
        return Subject(path.stem, replace(case, element=element or case.element))
    named = benchmark(name)
    case = Case(element or named.element, named.mesh, named.kappa, named.data)
    return Subject(name.strip().lower(), case, named)
