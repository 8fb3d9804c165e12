"""A case with its outcome for one claim, and how the search came to it."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

from ..certificates.certificate import Certificate
from ..generation.recipes import Recipe
from ..judging.outcome import Outcome
from ..storage.case import Case
from .maximise import Worst


class Phase(StrEnum):
    STORED = "stored"
    SAMPLING = "sampling"
    DIRECTED = "directed"
    LARGE = "large"


@dataclass(frozen=True)
class Finding:
    """A violation gets its certificate, hints and values on the cells when the run ends."""

    case: Case
    outcome: Outcome
    phase: Phase = Phase.SAMPLING
    recipe: Recipe = field(default_factory=Recipe)
    certificate: Certificate | None = None
    hints: tuple[str, ...] = ()
    cell_errors: tuple[float, ...] = ()
    indicators: tuple[float, ...] = ()
    worst: Worst | None = field(default=None, compare=False)
    """What the directed search found, in the coefficients of the case's polynomial."""

    @property
    def score(self) -> float:
        """How near the claim came to failing, as a finite number."""
        return min(self.outcome.ratio or 0.0, 1e9)

    def where_it_failed(self) -> "Finding":
        """With the case on which the failure happened, if that was made from the one judged."""
        case = self.outcome.elsewhere or self.case
        return replace(self, case=case, outcome=replace(self.outcome, elsewhere=None))
