"""The values of one constant along one family, and the words in which a report gives them."""

from dataclasses import dataclass, field
from enum import StrEnum

from ...storage.case import Case
from ..growth import Trend, powers
from .extremes import Extremes, Worst
from .families import Family


class Constant(StrEnum):
    """Each is the largest value of this quotient that the search finds on one mesh."""

    RELIABILITY = "error/estimate"
    INDICATORS = "error/(norm of the indicators)"
    EFFICIENCY = "estimate/error"
    LOCAL = "indicator/(error on its patch)"

    @property
    def is_reliability(self) -> bool:
        return self in (Constant.RELIABILITY, Constant.INDICATORS)

    @property
    def needs_indicators(self) -> bool:
        return self in (Constant.INDICATORS, Constant.LOCAL)


# What it means that the denominator of each vanishes.
ZEROS = {
    Constant.RELIABILITY: "the estimate is 0",
    Constant.INDICATORS: "the indicators are 0",
    Constant.EFFICIENCY: "the error is 0, but not the estimate,",
    Constant.LOCAL: "an indicator lies far from the error that it shows,",
}


@dataclass
class Curve:
    """One constant along one family. Its ``trend`` is None as long as that is open."""

    constant: Constant
    family: Family
    variables: list[float] = field(default_factory=list)
    found: list[tuple[Extremes, Worst]] = field(default_factory=list)
    """On each level, the search and its result."""
    trend: Trend | None = None
    is_infinite: bool = False
    remark: str = ""
    """Why the family ended before its last level, if it did."""

    @property
    def is_decided(self) -> bool:
        return self.trend in (Trend.BOUNDED, Trend.GROWING)

    @property
    def values(self) -> list[float]:
        return [worst.ratio for _, worst in self.found]

    @property
    def cells(self) -> list[int]:
        return [len(extremes.span.mesh.cells) for extremes, _ in self.found]

    def witness(self, index: int) -> Case:
        extremes, worst = self.found[index]
        return extremes.span.case(worst.weights)

    @property
    def growth(self) -> str:
        power = powers(self.variables, self.values)[-1]
        if self.family.variable == "1/h":
            return f"h^-{power:.2g}"
        return f"{self.family.variable}^{power:.2g}"

    @property
    def history(self) -> str:
        values, ends = ", ".join(f"{each:.3g}" for each in self.values), self.variables
        if self.family.variable in ("1/h", "cells"):
            return f"{values}, from {self.cells[0]:,} to {self.cells[-1]:,} cells"
        return f"{values}, as the {self.family.variable} goes from {ends[0]:g} to {ends[-1]:g}"
