"""A number that is known only between two bounds."""

import math
from typing import NamedTuple


class Interval(NamedTuple):
    """A lower and an upper bound on a number, such as the norm of the error.

    Bounds on the error in a goal may be negative. Their ``magnitude`` bounds its absolute value.

    Parameters:
        low: The lower bound.
        high: The upper bound.

    Example:
        >>> Interval(1.0, 3.0).middle
        2.0
    """

    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def magnitude(self) -> "Interval":
        return Interval(max(self.low, -self.high, 0.0), max(-self.low, self.high))

    def widened(self, radius: float) -> "Interval":
        return Interval(max(self.low - radius, 0.0), self.high + radius)

    def plus(self, term: float) -> "Interval":
        return Interval(self.low + term, self.high + term)

    def scaled(self, factor: float) -> "Interval":
        return Interval(factor * self.low, factor * self.high)

    def hypot(self, other: "Interval") -> "Interval":
        """Bounds on (a² + b²)^(1/2)."""
        return Interval(math.hypot(self.low, other.low), math.hypot(self.high, other.high))

    def meet(self, other: "Interval") -> "Interval":
        """The intersection of two intervals. If they are disjoint, its width is negative."""
        return Interval(max(self.low, other.low), min(self.high, other.high))


def hull(*intervals: Interval | None) -> Interval | None:
    """The smallest interval that holds all that are given."""
    ends = [end for each in intervals for end in each or ()]
    if not ends:
        return None
    return Interval(min(ends), max(ends))
