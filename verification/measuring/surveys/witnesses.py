"""The largest quotients along families, measured again so that they are lower bounds."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....estimators import Estimator
from ....solver import Breakdown, InputError
from ...judging.constants.curves import Constant, Curve
from ...judging.constants.extremes import INDICATORS, TOTAL, Extremes, Worst
from ...judging.growth import Trend
from ...judging.trial import Trial
from ...library.data_span import DataSpan
from ..measurement import solves_otherwise
from .findings import Largest

FEWEST_CANDIDATES, MOST_CANDIDATES = 3, 12
MOST_CELLS = 600
# The bounds on an error are narrowed so many times, or until their ends have this ratio.
TIGHTENINGS, TIGHT = 6, 1.01
OTHER_SOLUTION = (
    "it returns a u_h that is not hypercircle's. A figure with >= is for the error of its u_h. "
    "The search for the worst data, and all else here, followed the error of hypercircle's."
)

Place = tuple[int, int]
"""The number of a curve, and of a level on it."""


def certified(
    estimator: Estimator, extremes: Extremes, worst: Worst, reliability: bool
) -> Largest | None:
    """The reference solution of the search is not the exact one, so the error is bounded anew."""
    span = extremes.span
    if not 0 < worst.ratio < math.inf or worst.vanishes:
        return None
    case = span.case(worst.weights)
    with suppress(Breakdown, InputError):
        trial = Trial(case).as_solved_by(estimator)
        for _ in range(TIGHTENINGS):
            if trial.error.high <= TIGHT * trial.error.low or not trial.tighten():
                break
        if not reliability:
            return Largest(trial.estimate(estimator).total / trial.error.high, case, True)
        # The quotient may have an oscillation beside the estimate.
        searched = span.error(worst.weights) / abs(span.multiple(worst.weights))
        return Largest(worst.ratio * trial.error.low / searched, case, True)
    return None


def has_other_solution(estimator: Estimator, span: DataSpan) -> bool:
    """Whether the estimator returns another u_h than the one whose error the search follows."""
    member = span.case(np.random.default_rng(0).normal(size=span.size))
    with suppress(Breakdown, InputError):
        return solves_otherwise(Trial(member), estimator)
    return False


def with_whole_oscillation(curve: Curve) -> Curve:
    """A verdict weighs the patch oscillation like the estimate. A constant adds it as it is."""
    output = TOTAL if curve.constant == Constant.RELIABILITY else INDICATORS
    found = []
    for extremes, worst in curve.found:
        if worst.ratio:
            worst = extremes.reliability(output, oscillation_weight=1.0)
        found.append((extremes, worst))
    return replace(curve, found=found)


def largest_of(
    estimator: Estimator, curves: list[Curve], constant: Constant
) -> tuple[Largest | None, dict[Place, float]]:
    """The largest value of this constant, and the lower bounds that replace values of the curves.

    Values are bounded from the top down, until none that is left exceeds the best bound.
    """
    own = {number: curve for number, curve in enumerate(curves) if curve.constant == constant}
    for curve in own.values():
        if curve.trend == Trend.GROWING:
            return Largest(curve.values[-1], curve.witness(-1), unbounded=True), {}
    found = {(n, level): pair for n, curve in own.items() for level, pair in enumerate(curve.found)}
    if not found:
        return None, {}
    falling = sorted(found, key=lambda place: -found[place][1].ratio)
    small = [place for place in falling if len(found[place][0].span.mesh.cells) <= MOST_CELLS]
    bounded: dict[Place, Largest] = {}
    for tried, place in enumerate(small[:MOST_CANDIDATES]):
        extremes, worst = found[place]
        if tried >= FEWEST_CANDIDATES and any(worst.ratio <= e.value for e in bounded.values()):
            break
        if bound := certified(estimator, extremes, worst, constant.is_reliability):
            bounded[place] = bound
    extremes, worst = found[falling[0]]
    approximate = Largest(worst.ratio, extremes.span.case(worst.weights))
    largest = max(bounded.values(), key=lambda each: each.value, default=approximate)
    return largest, {place: each.value for place, each in bounded.items()}
