"""A proven lower bound for a function of one variable that is not negative."""

from typing import NamedTuple

import numpy as np
from sympy import Expr, Symbol

from ..arrays import Array
from .evaluation import evaluated
from .ranges import Range

# The half line is cut at powers of two, and ends at the last.
OCTAVES = 100
# The bound is within this share of the least value, unless that takes more than so many pieces.
TOLERANCE, MOST_PIECES = 1e-4, 200_000
MOST_HALVINGS = 40


class Least(NamedTuple):
    bound: float
    """Minus infinity where none was found."""
    value: float
    """The least that was seen, and its ``place``."""
    place: float
    is_falling: bool
    """Whether the function is least at the far end, and has not settled there."""


def least_value(function: Expr, variable: Symbol) -> Least:
    """On [0, 2^100], by bisection in interval arithmetic with the mean value form."""
    slope = function.diff(variable)

    def enclosure(expression: Expr, low: Array, high: Array) -> Range:
        found = evaluated(expression, {variable: Range(low, high)})
        return Range(*np.broadcast_arrays(found.low, found.high, low)[:2])

    cuts = np.append(0, 2.0 ** np.arange(-OCTAVES, OCTAVES + 1))
    at_cuts = enclosure(function, cuts, cuts).high
    value, place = float(at_cuts.min()), float(cuts[at_cuts.argmin()])
    is_falling = at_cuts[-1] < at_cuts[:-10].min() - 1e-9 * abs(at_cuts[-1])
    low, high, bound = cuts[:-1], cuts[1:], np.inf
    for halvings in range(MOST_HALVINGS + 1):
        middle = (low + high) / 2
        central = enclosure(function, middle, middle)
        if central.high.min() < value:
            value, place = float(central.high.min()), float(middle[central.high.argmin()])
        with np.errstate(all="ignore"):
            offsets = Range(low - middle, high - middle).outward()
            linear = central + enclosure(slope, low, high) * offsets
        bounds = np.maximum(linear.low, enclosure(function, low, high).low)
        loose = bounds < value - TOLERANCE * abs(value)
        if not loose.any() or loose.sum() > MOST_PIECES or halvings == MOST_HALVINGS:
            return Least(min(bound, float(bounds.min())), value, place, bool(is_falling))
        bound = min(bound, float(bounds[~loose].min(initial=np.inf)))
        low, high = np.append(low[loose], middle[loose]), np.append(middle[loose], high[loose])
    raise AssertionError("the last halving gives a bound")
