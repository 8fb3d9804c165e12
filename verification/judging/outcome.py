"""What one case says of one claim."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from ...solver import Interval


class Verdict(StrEnum):
    HOLDS = "holds"
    VIOLATED = "violated"
    UNDECIDED = "undecided"
    NOT_APPLICABLE = "not-applicable"


@dataclass(frozen=True)
class Outcome:
    """``sides`` are the quantity that is claimed to be smaller, and the other."""

    verdict: Verdict
    sides: tuple[Interval, Interval] | None = None
    reason: str = ""
    ratio: float | None = None
    """A lower bound on smaller/larger. None where both are only rounding."""
    informative: bool = True
    """Whether there was anything to get wrong. Any estimator is right where there is no error."""
    failure: Literal["", "error", "fatal"] = ""
    """Whether the estimator gave no number. A fatal one cost a process, so it is not retried."""
