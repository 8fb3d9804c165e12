"""The result of judging one claim on one case. A run adds these up to its verdict on the claim."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from ...solver import Interval
from ...solver.errors import CrossedBounds
from ..calling.calls import Declined, EstimatorFailure
from ..storage.case import Case


class Verdict(StrEnum):
    HOLDS = "holds"
    VIOLATED = "violated"
    UNDECIDED = "undecided"
    NOT_APPLICABLE = "not-applicable"


class Growth(NamedTuple):
    """The ``values`` of a ``constant``, at the ``variables`` of a family."""

    constant: str
    variable: str
    variables: Sequence[float]
    values: Sequence[float]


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
    failure: Literal["", "error", "fatal", "unrepeatable"] = ""
    """Whether the estimator gave no number, or not the same one twice.

    A fatal one cost a process, so it is not retried.
    """
    obstacle: Literal["", "declined", "claim", "size", "unconfirmed", "growth"] = ""
    """What kept a case from a verdict: it is not for this estimator, the claim's own function
    raised, the mesh is too large, a failure was seen and not confirmed or the bounds on the error
    contradict each other, or a constant grows too slowly to tell.
    """
    cells: int = 0
    """Of the largest mesh that it rests on, where that is not the case's own."""
    sequences: int = 0
    """How many refinement sequences were followed."""
    traits: tuple[str, ...] = ()
    """What those other meshes had."""
    kappas: Interval | None = None
    """The least and the largest κ on them."""
    elsewhere: Case | None = None
    """The case on which it failed, where that is not the one that was judged."""
    witnesses: tuple[Case, ...] = ()
    """Of a constant that grows: the worst cases at both ends of the family, or the one on which it
    is infinite.
    """
    growth: Growth | None = None
    parts: tuple[str, ...] = ()
    """Those of the estimate that break a structural check by themselves."""


def failed(error: EstimatorFailure) -> Outcome:
    kind = "fatal" if error.fatal else "error"
    return Outcome(Verdict.VIOLATED, reason=f"the estimator {error}", failure=kind)


def crossed(error: CrossedBounds) -> Outcome:
    return Outcome(Verdict.UNDECIDED, reason=str(error), obstacle="unconfirmed")


def not_applicable(error: Exception) -> Outcome:
    obstacle = "declined" if isinstance(error, Declined) else ""
    return Outcome(Verdict.NOT_APPLICABLE, reason=str(error), obstacle=obstacle)
