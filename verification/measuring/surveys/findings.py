"""What was measured of one estimator. It holds numbers and cases, and no solutions."""

import sys
from dataclasses import dataclass, field
from typing import NamedTuple

from ....estimators.claims import Claim
from ...judging.outcome import Verdict
from ...storage.case import Case

LOWER_BOUNDS = (
    "A measured constant is a lower bound on the true one: it is the worst that was found."
)
QUOTIENTS = {"reliability": "error/estimate", "efficiency": "estimate/error"}


class Series(NamedTuple):
    """One constant along one family. The table, the CSV and the plot all show these."""

    constant: str
    family: str
    variable: str
    variables: list[float]
    values: list[float]
    cells: list[int]
    certified: list[bool]
    """Whether each value rests on bounds for the error."""
    setting: str
    """Empty on the families that give the estimator's two constants. Else what they leave out."""
    grows: bool
    is_infinite: bool
    """Whether the last value divides by what is zero to rounding."""

    def kind(self, level: int) -> str:
        return kind_of(self.certified[level], self.is_infinite and level == len(self.values) - 1)


def kind_of(certified: bool, unbounded: bool) -> str:
    if unbounded:
        return "unbounded"
    if certified:
        return "lower bound"
    return "approximate"


class Largest(NamedTuple):
    """The largest quotient, and the case that has it."""

    value: float
    witness: Case
    certified: bool = False
    """Whether the witness's error was bounded from the safe side, and not approximated."""
    unbounded: bool = False
    """Whether what it divides by is zero to rounding, or it grows along a family."""


@dataclass(frozen=True)
class Property:
    """The ``claim`` is its strongest form that holds. The ``reason`` is why no stronger does."""

    name: str
    verdict: Verdict
    answer: str
    reason: str = ""
    claim: Claim | None = None
    series: list[Series] = field(default_factory=list)

    def to_json(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "answer": self.answer,
            "reason": self.reason,
            "claim": self.claim and declaration(self.claim),
            "series": [each._asdict() for each in self.series],
        }


def declaration(claim: Claim) -> str:
    """As its author would write it."""
    given = vars(claim)
    arguments = [f'"{given["parameter"]}"'] if given.get("parameter") else []
    arguments += ['up_to="patch-oscillation"'] * (given.get("up_to") == "patch-oscillation")
    arguments += ["local=True"] * bool(given.get("local"))
    if names := ", ".join(f'"{each}"' for each in sorted(claim.assumes)):
        arguments.append(f"assumes=[{names}]")
    return f"{type(claim).__name__}({', '.join(arguments)})"


@dataclass(frozen=True)
class Constants:
    """What ``constants`` returns."""

    estimator: str
    element: str
    dimension: int
    largest: dict[str, Largest]
    properties: dict[str, Property] = field(default_factory=dict)
    rate: float | None = None
    """The s in error ~ unknowns^(-s) under adaptive refinement, if that is optimal."""
    notes: list[str] = field(default_factory=list)

    @property
    def series(self) -> list[Series]:
        return [series for found in self.properties.values() for series in found.series]

    def value(self, name: str) -> float | None:
        if name in self.largest:
            return min(self.largest[name].value, sys.float_info.max)
        return None

    @property
    def reliability(self) -> float | None:
        """The largest error/estimate that was found. It is always finite."""
        return self.value("reliability")

    @property
    def efficiency(self) -> float | None:
        """The largest estimate/error that was found. It is always finite."""
        return self.value("efficiency")

    @property
    def claims(self) -> list[Claim]:
        """Those that it could declare."""
        held = {each.claim.name: each.claim for each in self.properties.values() if each.claim}
        return list(held.values())

    def to_json(self) -> dict[str, object]:
        return {
            "estimator": self.estimator,
            "element": self.element,
            "dimension": self.dimension,
            "reliability": self.reliability,
            "efficiency": self.efficiency,
            "unbounded": [name for name, each in self.largest.items() if each.unbounded],
            "certified": [name for name, each in self.largest.items() if each.certified],
            "rate": self.rate,
            "properties": {name: each.to_json() for name, each in self.properties.items()},
            "claims": list(map(declaration, self.claims)),
            "notes": self.notes,
        }
