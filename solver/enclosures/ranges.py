"""Interval arithmetic on arrays, rounded outward. What is not a number becomes unbounded.

A function is bounded where it is defined: the root of [-1, 4] is [0, 2].
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.special

from ..arrays import EPSILON, Array

# The relative error that is allowed to a function of NumPy or SciPy, in units of EPSILON.
FUNCTION_ROUNDING = 4
HUGE, TINY = np.finfo(float).max, np.finfo(float).tiny
# Each with the ends of its domain.
MONOTONE: dict[str, tuple[Callable[[Array], Array], float, float]] = {
    "exp": (np.exp, -np.inf, np.inf),
    "log": (np.log, 0, np.inf),
    "sinh": (np.sinh, -np.inf, np.inf),
    "tanh": (np.tanh, -np.inf, np.inf),
    "asin": (np.arcsin, -1, 1),
    "acos": (np.arccos, -1, 1),
    "atan": (np.arctan, -np.inf, np.inf),
    "asinh": (np.arcsinh, -np.inf, np.inf),
    "acosh": (np.arccosh, 1, np.inf),
    "atanh": (np.arctanh, -1, 1),
    "erf": (scipy.special.erf, -np.inf, np.inf),
    "erfc": (scipy.special.erfc, -np.inf, np.inf),
}


class Range:
    """For each entry, a number between ``low`` and ``high``."""

    def __init__(self, low: Array | float, high: Array | float) -> None:
        self.low: Array = np.minimum(np.fmax(low, -np.inf), HUGE)
        self.high: Array = np.maximum(np.fmin(high, np.inf), -HUGE)

    @classmethod
    def exactly(cls, values: Array | float) -> "Range":
        return cls(values, values)

    @classmethod
    def spanning(cls, *values: Array) -> "Range":
        return cls(reduce(np.minimum, values), reduce(np.maximum, values))

    @property
    def range(self) -> "Range":
        return self

    @property
    def middle(self) -> Array:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Array:
        """About the middle, as that is rounded."""
        return (1 + EPSILON) * np.maximum(self.high - self.middle, self.middle - self.low)

    @property
    def largest(self) -> Array:
        return np.maximum(-self.low, self.high)

    def constant(self, value: "Range") -> "Range":
        return value

    def outward(self, units: Array | float = 1) -> "Range":
        share = units * EPSILON
        return Range(self.low - share * np.abs(self.low), self.high + share * np.abs(self.high))

    def within(self, other: "Range") -> "Range":
        return Range(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def where(self, chosen: Array, other: "Range") -> "Range":
        return Range(np.where(chosen, self.low, other.low), np.where(chosen, self.high, other.high))

    def tightened(self) -> "Range":
        return self

    def __neg__(self) -> "Range":
        return Range(-self.high, -self.low)

    def __add__(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high).outward()

    def __mul__(self, other: "Range") -> "Range":
        products = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        # An infinite end is never reached, so zero times it is zero.
        return Range.spanning(*(np.where(np.isnan(each), 0, each) for each in products)).outward()

    def greatest(self, other: "Range") -> "Range":
        return Range(np.maximum(self.low, other.low), np.maximum(self.high, other.high))

    def power(self, exponent: "Range") -> "Range":
        whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
        low, high = (np.where(whole | (end > 0), end, 0) + 0.0 for end in (self.low, self.high))
        zero = np.where((low < 0) & (high >= 0), 0.0, high)
        below_zero = np.where(zero == 0, np.copysign(0, low), high)
        values = [base**end for base in (low, high) for end in (exponent.low, exponent.high)]
        values += [zero**exponent.low, below_zero**exponent.low]
        return Range.spanning(*values).outward(FUNCTION_ROUNDING)

    def applied(self, name: str) -> "Range":
        """A function, by SymPy's name or by ours. One that is not known is unbounded."""
        match name:
            case "magnitude":
                return Range(np.maximum(np.maximum(self.low, -self.high), 0), self.largest)
            case "step":
                return Range(np.sign(self.low), np.sign(self.high))
            case "rounded_step":
                return Range.exactly(np.sign(self.middle))
            case "sin":
                return self._wave(np.sin, np.pi / 2)
            case "cos":
                return self._wave(np.cos, 0)
            case "tan":
                return UNBOUNDED.where(self._reaches(np.pi / 2, np.pi), self._at_ends(np.tan))
            case "cot":
                return self.applied("tan").power(Range.exactly(-1.0))
            case "cosh":
                return self.applied("magnitude")._at_ends(np.cosh)
            case _ if name in MONOTONE:
                return self._monotone(name)
        return UNBOUNDED

    def _monotone(self, name: str) -> "Range":
        function, start, end = MONOTONE[name]
        inside = Range(np.clip(self.low, start, end), np.clip(self.high, start, end))
        values = inside._at_ends(function)
        if name == "erfc":  # its tail is that of exp(-t²), with t² rounded
            values = values.outward(np.minimum(self.largest, 30) ** 2 + 64)
        return Range(values.low, values.high + TINY)  # it may have underflowed

    def _at_ends(self, function: Callable[[Array], Array]) -> "Range":
        return Range.spanning(function(self.low), function(self.high)).outward(FUNCTION_ROUNDING)

    def _reaches(self, place: float, period: float) -> Array:
        """Whether it may hold the place, or that moved by whole periods."""
        turns = Range((self.low - place) / period, (self.high - place) / period).outward(4)
        return np.floor(turns.high + EPSILON) >= np.ceil(turns.low - EPSILON)

    def _wave(self, function: Callable[[Array], Array], crest: float) -> "Range":
        ends = self._at_ends(function)
        low = np.where(self._reaches(crest + np.pi, 2 * np.pi), -1, ends.low)
        high = np.where(self._reaches(crest, 2 * np.pi), 1, ends.high)
        return Range(np.maximum(low, -1), np.minimum(high, 1))


UNBOUNDED = Range(-np.inf, np.inf)
