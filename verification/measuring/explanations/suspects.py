"""The parts and the outputs of an estimate that a measurement singles out."""

import math
from contextlib import suppress

from ....estimators import Estimator, LowerBound, UpperBound
from ....estimators.claims import WorstCase
from ....solver import Breakdown, InputError, NotApplicable
from ...calling.calls import EstimatorFailure
from ...judging.constants.curves import Constant
from ...judging.trial import Trial
from ...runs.targets import Target
from ...storage.case import Case
from ..measurement import tighten
from .results import Explanation
from .units import SCALES, WRONG_POWER

# A part is more than the total or the error only beyond this share, which rounding cannot explain.
CLEARLY = 1e-3
NEARLY_ALL = 0.9
# Half an order is the least mistake in a formula, and part/error may have reached half of that.
DRIFTING = 0.25
OUTPUTS = "indicators", "potential", "flux"


def single_out(found: Explanation, target: Target, coarser: Case | None) -> None:
    """``coarser`` is the case before its last refinement, if the fault is a drift."""
    _by_the_checks(found)
    _by_size(found, target)
    _by_the_units_of_the_indicators(found)
    if coarser:
        with suppress(InputError, Breakdown, EstimatorFailure, NotApplicable):
            _by_drift(found, target.estimator, Trial(coarser))
    numbers = [part for part in found.suspects if found.units and found.units.is_pure_number(part)]
    if len(numbers) < len(found.suspects):
        for part in numbers:
            del found.suspects[part]


def _by_the_checks(found: Explanation) -> None:
    for subject, outcome in found.faults:
        reason = f"it fails the check {subject.claim}"
        for part in outcome.parts:
            # A check with sides compares the sum of these parts with a share of the error.
            others = [repr(each) for each in outcome.parts if each != part and outcome.sides]
            if others:
                found.suspect(part, f"with {' and '.join(others)}, {reason}")
            else:
                found.suspect(part, reason)
        if (output := subject.claim.split("-")[0]) in OUTPUTS:
            found.suspect_outputs.setdefault(output, []).append(outcome.reason)


def _by_the_units_of_the_indicators(found: Explanation) -> None:
    """Only where a check has failed for that scale, and the total is not off in the same way."""
    units, failed = found.units, {fault.subject.claim for fault in found.faults}
    if units is None:
        return
    for scale, power in units.indicators.items():
        right = units.error[scale], units.total.get(scale, math.inf)
        if SCALES[scale].check in failed and min(abs(power - each) for each in right) > WRONG_POWER:
            reason = f"their norm goes {units.misfit(units.indicators, scale)}"
            found.suspect_outputs.setdefault("indicators", []).append(reason)


def _by_size(found: Explanation, target: Target) -> None:
    own, error, units, claim = found.own, found.error, found.units, target.claim
    if own is None or error is None or units is None:
        return
    growth = found.faults[0].outcome.growth
    is_inefficient = isinstance(claim, WorstCase) and claim.efficiency and own.total > error.high
    is_inefficient &= growth is None or growth.constant == Constant.EFFICIENCY
    for part, value in own.parts.items():
        has_units = abs(units.parts.get(part, {}).get("amplitude", 0) - 1) < CLEARLY
        if isinstance(claim, UpperBound) and has_units and value > (1 + CLEARLY) * abs(own.total):
            found.suspect(part, "it is larger than the total, which leaves it out or shrinks it")
        if isinstance(claim, LowerBound) and value > (1 + CLEARLY) * claim.constant * error.high:
            found.suspect(part, "it alone is more than the claim allows")
        if is_inefficient and len(own.parts) > 1 and value > NEARLY_ALL * own.total:
            found.suspect(part, "it is nearly all of an estimate that is too large")


def _by_drift(found: Explanation, estimator: Estimator, coarser: Trial) -> None:
    """A part that outgrows the error in one uniform refinement, and takes the total along."""
    if found.own is None or found.error is None or not coarser.has_error:
        return
    tighten(coarser, CLEARLY)
    before, fall = coarser.estimate(estimator), coarser.error.low / (found.error.high or math.inf)

    def order(old: float, new: float) -> float:
        if min(fall, old, new) > 0:
            return math.log2(fall * new / old)
        return 0.0

    if order(before.total, found.own.total) > DRIFTING:
        for part, value in found.own.parts.items():
            if (growth := order(before.parts.get(part, 0.0), value)) > DRIFTING:
                found.suspect(part, f"under refinement, part/error grows like h^-{growth:.2f}")
