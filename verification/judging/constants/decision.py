"""Decide what one curve shows after its latest level: step 4 of the package's docstring.

This module sees only numbers. ``benchmarks/thresholds.py`` records each ``Reading``, and decides it
again with other thresholds.
"""

import math
from typing import NamedTuple

from .. import thresholds
from ..growth import Trend, levels_off, trend
from ..thresholds import Rule
from .curves import Constant


class Reading(NamedTuple):
    """All that the decision on a curve depends on."""

    constant: Constant
    rule: Rule | None
    """None for the start alone, which can only show an infinite constant."""
    variables: list[float]
    values: list[float]
    """The worst quotient on each level so far."""
    vanishes: bool
    """Whether the denominator of the last value is not told from zero."""
    scale: float
    """The typical estimate/error on the first mesh."""
    at_the_start: float
    """The value of this constant on the start alone, or 0 if that was not searched."""
    halves_source: bool
    """As in ``Family``."""
    is_last: bool


class Decision(NamedTuple):
    trend: Trend | None
    """None if the family should go on."""
    is_infinite: bool = False


def is_infinite(constant: Constant, ratio: float, *, vanishes: bool, scale: float) -> bool:
    """Whether a quotient's denominator vanishes, and its numerator does not.

    The quotient must also be far beyond the typical one, which the ``scale`` gives.
    """
    if not vanishes:
        return False
    if constant == Constant.LOCAL or ratio == math.inf:
        return True
    if constant == Constant.EFFICIENCY:
        return ratio > thresholds.BEYOND_WEIGHTS * scale > 0
    return ratio * scale > thresholds.BEYOND_WEIGHTS


def decide(reading: Reading) -> Decision:
    """Apply the family's rule, with two exceptions: an infinite quotient is growing, and a
    harmless rise is bounded. Without a rule, a finite quotient is bounded.
    """
    constant, values = reading.constant, reading.values
    found = None
    if reading.rule and values[-1] < math.inf:
        found = trend(reading.variables, values, reading.rule, reading.is_last)
    if found != Trend.GROWING and is_infinite(
        constant, values[-1], vanishes=reading.vanishes, scale=reading.scale
    ):
        return Decision(Trend.GROWING, is_infinite=True)
    if not reading.rule or _is_harmless_rise(reading, found):
        return Decision(Trend.BOUNDED)
    return Decision(found)


def _is_harmless_rise(reading: Reading, found: Trend | None) -> bool:
    """Where the volume term halves on each level, error/estimate rises for a right estimator too.

    The rise is harmless if it heads for a finite limit, or ends near what the start already showed.
    """
    values = reading.values
    if not reading.halves_source or not reading.constant.is_reliability:
        return False
    if len(values) >= 4 and min(values) and levels_off(values):
        return True
    return found is not None and values[-1] <= thresholds.BEYOND_THE_START * reading.at_the_start
