"""All that is measured to explain one case. It holds numbers and cases, and no solutions."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ....solver import Interval
from ....solver.arrays import Array
from ...judging.outcome import Outcome
from ...runs.results import Subject
from ...storage.case import Case
from .cells import Disagreement
from .cures import Effect, Experiment
from .units import Units


class Fault(NamedTuple):
    subject: Subject
    outcome: Outcome


class Estimated(NamedTuple):
    """What one estimator gives on the case. Its ``indicators`` are shared out among the cells."""

    name: str
    total: float
    parts: dict[str, float]
    indicators: Array | None


@dataclass
class Explanation:
    estimator: str
    case: Case
    """That of the numbers. For a constant that grows, it is the worst of the family."""
    held: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    """The experiments and the hints are on the first."""
    notes: list[str] = field(default_factory=list)
    error: Interval | None = None
    error_parts: dict[str, Interval] = field(default_factory=dict)
    cell_errors: Array | None = None
    own: Estimated | None = None
    units: Units | None = None
    cells: Disagreement | None = None
    experiments: list[Experiment] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    suspects: dict[str, list[str]] = field(default_factory=dict)
    """For each part that a measurement singles out, those measurements."""
    suspect_outputs: dict[str, list[str]] = field(default_factory=dict)
    """The same for the indicators, the potential and the flux."""
    other: Estimated | None = None
    differences: Disagreement | None = None

    @property
    def cures(self) -> list[str]:
        return [each.change for each in self.experiments if each.effect == Effect.VANISHES]

    def suspect(self, part: str, reason: str) -> None:
        self.suspects.setdefault(part, []).append(reason)
