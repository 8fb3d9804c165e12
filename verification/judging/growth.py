"""Decide from a few values whether a quantity stays bounded as a variable grows.

These are functions of plain numbers. Only quotients of the values enter, so no constant factor on
the estimate changes a verdict. The difficulty is that a bounded quantity may rise too, until
another term of the estimator takes over. So a violation needs a power that has not faded by the end
of the family, or more growth than any choice of weights explains.

``trend`` judges the worst quotient on each mesh, of which only growth counts. ``Drift`` judges the
quotient of one fixed solution, which may also fall, and which moves while the error changes its
rate. The functions on remainders look beneath a volume term that hides the rest of an estimate.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import accumulate, pairwise, takewhile

from . import thresholds
from .thresholds import Rule


class Trend(Enum):
    BOUNDED = auto()
    GROWING = auto()
    CREEPING = auto()
    """It grows steadily, but too slowly to be told from a long transient. One such case keeps
    the whole claim from passing."""
    UNCLEAR = auto()
    """The family ended before it showed any of the others. That leaves only this case undecided."""


def powers(variables: Sequence[float], values: Sequence[float]) -> list[float]:
    """For each step, the p with which the largest value so far rises like variable^p."""
    points = zip(variables, accumulate(values, max), strict=True)
    found = []
    for (old_variable, old), (new_variable, new) in pairwise(points):
        if old:
            found.append(math.log(new / old, new_variable / old_variable))
        else:
            found.append(0.0)
    return found


def trend(
    variables: Sequence[float], values: Sequence[float], rule: Rule, is_last: bool
) -> Trend | None:
    """What the values so far show, or None if the family should go on to another level.

    Before the last level, only a huge growth or a growth that has stopped ends the family.
    """
    steps = powers(variables, values)
    if len(steps) < 2:
        return Trend.UNCLEAR if is_last else None
    previous_power, last_power = steps[-2:]
    recent_power = min(steps[-rule.growing_steps :])
    first_value = next((each for each in values if each), 0.0)
    is_steep = recent_power >= rule.growing_power
    has_enough_levels = len(values) >= rule.fewest_levels

    if is_steep and values[-1] >= thresholds.BEYOND_WEIGHTS * first_value:
        return Trend.GROWING
    has_stopped = has_enough_levels and last_power < rule.bounded_power
    if not is_last:
        if has_stopped and not _gathers_speed(previous_power, last_power, rule):
            return Trend.BOUNDED
        return None
    if has_stopped:
        return Trend.BOUNDED

    if _persists(steps, rule):
        if is_steep and values[-1] >= rule.total_factor * first_value:
            return Trend.GROWING
        if recent_power >= rule.bounded_power:
            return Trend.CREEPING
    fades = last_power < min(rule.growing_power, thresholds.FADING * previous_power)
    if fades and has_enough_levels:
        return Trend.BOUNDED
    return Trend.UNCLEAR


def _gathers_speed(previous_power: float, last_power: float, rule: Rule) -> bool:
    """Whether a small power is rising so fast that it may be the beginning of a growth."""
    is_noticeable = last_power > thresholds.GATHERING * rule.bounded_power
    return is_noticeable and last_power > previous_power / thresholds.FADING


def _persists(steps: Sequence[float], rule: Rule) -> bool:
    """Whether the last power keeps up with the one before, or is large in any case."""
    if len(steps) < rule.growing_steps:
        return False
    fading = rule.fading or thresholds.FADING
    return steps[-1] >= min(fading * steps[-2], rule.certain_power)


def remainders(values: Sequence[float], power: int = 2) -> list[float]:
    """Richardson's step. If value^power = (a h)^power + r and h halves, it removes the first term.

    That term may outweigh r on every mesh within reach. What remains has the same power of h as r.
    """
    return [fine**power - (coarse / 2) ** power for coarse, fine in pairwise(values)]


def without_first_order(values: Sequence[float]) -> list[float]:
    """The roots of the last ``remainders``, as far back as they are positive."""
    positive = takewhile(lambda each: each > 0, reversed(remainders(values)))
    return [math.sqrt(each) for each in positive][::-1]


def levels_off(values: Sequence[float]) -> bool:
    """Whether the values rise toward a finite limit, as h halves in each step.

    That is so if 1/value = a h + b, or 1/value² = (a h)² + b, with a b > 0 that does not fade.
    """
    inverses = [1 / each for each in values[-3:]]
    for power in (1, 2):
        earlier, later = remainders(inverses, power)
        is_positive = min(earlier, later) > thresholds.CANCELLED * inverses[-1] ** power
        if is_positive and later >= thresholds.FADING * earlier:
            return True
    return False


def loses_its_remainder(estimates: Sequence[float], control: Sequence[float]) -> bool:
    """Whether the ``estimates`` lack a term that those of the ``control`` have, as h halves.

    On two similar families, the ``remainders`` of a right estimator keep their ratio, however small
    they are.
    """
    usual = _remainder_sizes(control)
    if not all(usual):
        return False
    shares = [own / full for own, full in zip(_remainder_sizes(estimates), usual, strict=True)]
    shrinks = all(thresholds.LEAST_SHRINKING * fine <= coarse for coarse, fine in pairwise(shares))
    return shrinks and shares[-1] < thresholds.LOST_SHARE


def _remainder_sizes(values: Sequence[float]) -> list[float]:
    """For the last three steps. A remainder that is only rounding counts as 0."""
    last = values[-4:]
    sizes = []
    for remainder, value in zip(remainders(last), last[1:], strict=True):
        if abs(remainder) > thresholds.CANCELLED * value**2:
            sizes.append(abs(remainder))
        else:
            sizes.append(0.0)
    return sizes


def rates(values: list[float], halvings: int) -> list[float]:
    """For each step, the p with which the values follow h^p. A step halves h so many times."""
    return [math.log2(coarse / fine) / halvings for coarse, fine in pairwise(values)]


class Drift:
    """How a quotient moves under refinement. A negative drift is growth.

    The ``steps`` are the ``rates`` of the quotient, and the ``errors`` those of the error. A
    bounded quotient drifts too, while a term of higher order gives way or the error passes from one
    rate to another. So each property asks where the drift is heading.
    """

    def __init__(self, steps: list[float], errors: list[float], two_sided: bool) -> None:
        self.steps = steps
        self._error_rates = errors
        self._two_sided = two_sided

    def _harm(self, drift: float) -> float:
        """The part of a drift that speaks against the claim. One-sided claims mind only growth."""
        if self._two_sided:
            return abs(drift)
        return max(-drift, 0)

    def _limit(self, decay: float) -> float:
        """Where the drift ends, if each of its changes is ``decay`` times the one before."""
        return self.steps[-1] + (self.steps[-1] - self.steps[-2]) * decay / (1 - decay)

    @property
    def _decay(self) -> float:
        """The last change of the drift, over the one before."""
        earlier, later = (b - a for a, b in pairwise(self.steps[-3:]))
        return later / earlier if earlier else math.inf

    def _stays_under(self, size: float) -> bool:
        """Whether the drift is under this size, and its limit is too small to count."""
        if len(self.steps) < 2 or self._harm(self.steps[-1]) >= size:
            return False
        decay = thresholds.USUAL_DECAY
        if self._harm(self.steps[-1]) > self._harm(self.steps[-2]):
            decay = thresholds.SLOWEST_DECAY  # it is getting worse, so assume the worst
        return self._harm(self._limit(decay)) < thresholds.LEAST_DRIFT

    @property
    def is_steady(self) -> bool:
        """Whether it is so small that the sequence may end before its last mesh."""
        return self._stays_under(thresholds.STEADY_DRIFT)

    @property
    def dies_out(self) -> bool:
        """Whether it stays too small to count, or its limit by Aitken's extrapolation does."""
        if self._stays_under(thresholds.LEAST_DRIFT):
            return True
        converges = len(self.steps) >= 3 and -1 < self._decay <= thresholds.SLOWEST_DECAY
        return converges and self._harm(self._limit(self._decay)) < thresholds.LEAST_DRIFT

    @property
    def _error_rate_has_settled(self) -> bool:
        """A falling rate is a singularity taking over, and the quotient may be changing its level.

        A rising one is the data being resolved. An error that has stopped shrinking has no rate
        left to lose.
        """
        previous, last = self._error_rates[-2:]
        settled = thresholds.SETTLED_RATE
        still_falls = last - previous < -settled and abs(last) > settled
        return not (still_falls or last - previous > thresholds.STEADY_DRIFT)

    @property
    def persists(self) -> bool:
        """Whether it keeps its sign and stays large enough to count, at a settled error rate."""
        if len(self.steps) < 3 or min(self.steps[-3:]) * max(self.steps[-3:]) <= 0:
            return False
        if not self._error_rate_has_settled:
            return False
        # A rise in the error's rate moves the drift by about as much.
        rise = self._error_rates[-1] - self._error_rates[-2]
        least = thresholds.LEAST_DRIFT + max(rise, 0)
        previous, last = map(self._harm, self.steps[-2:])
        if previous - last <= thresholds.FLAT_DRIFT:
            return previous > least
        # A term of higher order that begins to give way lowers the drift ever faster.
        converges = 0 <= self._decay <= thresholds.SLOWEST_DECAY
        limit = self._limit(thresholds.SLOWEST_DECAY)
        return converges and limit * self.steps[-1] > 0 and abs(limit) > least

    @property
    def leaps(self) -> bool:
        """Whether it is small in one step and large in the last, while the error keeps its rate."""
        return (
            len(self.steps) >= 2
            and min(map(abs, self.steps)) < thresholds.STEADY_DRIFT
            and self._harm(self.steps[-1]) > thresholds.LEAP
            and max(self._error_rates) - min(self._error_rates) < thresholds.SETTLED_RATE
        )
