"""Decide from a few values whether a constant stays bounded as a variable grows.

Only quotients of the values enter, so no factor on the estimate changes a verdict. A bounded
constant may rise too, until another term of the estimator takes over. So a violation needs a power
that does not fade, at the end of the family, or more growth than any choice of weights explains.

``trend`` is for the worst quotient on each mesh, of which only growth counts. ``Drift`` is for the
quotient of one solution, which may also fall, and which moves while the error changes its rate.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import accumulate, pairwise, takewhile
from typing import NamedTuple

FADING, BEYOND_WEIGHTS = 0.75, 1e4
# For ``loses_its_rest``. With the jumps at hanging nodes, the textbook estimator keeps 0.4 of its
# rest. Without them it keeps under 0.005, which shrinks by 2 to 3 in each step, while
# error/estimate rises like h^-0.13 on the L-shape and like h^-0.35 at a slit.
LOST_SHARE, SHRINKING, LEAST_RISE = 0.03, 1.5, 0.05
# A difference of squares under this share of them is rounding.
CANCELLED = 1e-9
# A power of h below RESOLUTION is not told from none.
STEADY, RESOLUTION = 0.1, 0.2
# In each step, a term of one order more halves. One of half an order more shrinks by 0.71.
USUAL_DECAY, SLOWEST_DECAY = 0.5, 0.75
FLAT, SETTLED_RATE, LEAP = 0.005, 0.02, 0.5


class Trend(Enum):
    BOUNDED = auto()
    GROWING = auto()
    CREEPING = auto()
    """It grows steadily, but too slowly to be told from a long transient."""
    UNCLEAR = auto()


class Rule(NamedTuple):
    """Growth is a power of at least ``least`` in each of the last ``run`` steps, and a factor of
    ``total`` in all. From the ``fewest`` values on, a power under ``steady`` is none.
    """

    fewest: int
    steady: float
    least: float
    run: int = 2
    total: float = 4.0
    fading: float = FADING
    """A power fades if it falls below this share of the one before."""
    surely: float = math.inf
    """A last power of this size counts even if it is less than the one before."""


def powers(variables: Sequence[float], values: Sequence[float]) -> list[float]:
    """For each step, the power of the variable that the largest value so far follows."""
    pairs = pairwise(zip(variables, accumulate(values, max), strict=True))
    return [math.log(b / a, t / s) if a else 0.0 for (s, a), (t, b) in pairs]


def trend(
    variables: Sequence[float], values: Sequence[float], rule: Rule, is_last: bool
) -> Trend | None:
    """None if the family should go on."""
    steps = powers(variables, values)
    if len(steps) < 2:
        return Trend.UNCLEAR if is_last else None
    least, first = min(steps[-rule.run :]), next((each for each in values if each), 0.0)
    persists = len(steps) >= rule.run and steps[-1] >= min(rule.fading * steps[-2], rule.surely)
    if least >= rule.least and values[-1] >= BEYOND_WEIGHTS * first:
        return Trend.GROWING
    gathers = not is_last and rule.steady / 4 < steps[-1] > steps[-2] / FADING
    if steps[-1] < rule.steady and len(values) >= rule.fewest and not gathers:
        return Trend.BOUNDED
    if not is_last:
        return None
    if persists and least >= rule.least and values[-1] >= rule.total * first:
        return Trend.GROWING
    if persists and least >= rule.steady:
        return Trend.CREEPING
    fades = steps[-1] < min(rule.least, FADING * steps[-2])
    return Trend.BOUNDED if fades and len(values) >= rule.fewest else Trend.UNCLEAR


def rests(values: Sequence[float], power: int = 2) -> list[float]:
    """Richardson's step: from q^p = (a h)^p + rest, as h halves, it removes the first term.

    That term may outweigh the rest on every mesh within reach. The rest keeps its power of h.
    """
    return [fine**power - (coarse / 2) ** power for coarse, fine in pairwise(values)]


def without_first_order(values: Sequence[float]) -> list[float]:
    """The roots of the last ``rests``, as far back as they are positive."""
    positive = takewhile(lambda each: each > 0, reversed(rests(values)))
    return [math.sqrt(each) for each in positive][::-1]


def levels_off(values: Sequence[float]) -> bool:
    """Whether 1/value is a h + b or its like in squares, with b > 0, as h halves in each step."""
    inverses = [1 / each for each in values[-3:]]
    for power in (1, 2):
        earlier, later = rests(inverses, power)
        if min(earlier, later) > CANCELLED * inverses[-1] ** power and later >= FADING * earlier:
            return True
    return False


def loses_its_rest(estimates: Sequence[float], control: Sequence[float]) -> bool:
    """Whether the ``estimates`` lack a term that the ``control`` has, as h halves in each step.

    The ``rests`` of a right estimator on two similar families keep their ratio, however light they
    are.
    """

    def sizes(values: Sequence[float]) -> list[float]:
        steps = zip(rests(values[-4:]), values[-4:][1:], strict=True)
        return [abs(rest) if abs(rest) > CANCELLED * value**2 else 0.0 for rest, value in steps]

    if not all(usual := sizes(control)):
        return False
    shares = [rest / full for rest, full in zip(sizes(estimates), usual, strict=True)]
    shrinks = all(SHRINKING * fine <= coarse for coarse, fine in pairwise(shares))
    return shrinks and shares[-1] < LOST_SHARE


def rates(values: list[float], halvings: int) -> list[float]:
    """The power of h that each step follows."""
    return [math.log2(coarse / fine) / halvings for coarse, fine in pairwise(values)]


class Drift:
    """The ``rates`` of a quotient. A bounded one may drift too, while a term of higher order gives
    way or the error passes from one rate to another. So the rules ask where the drift is heading.

    Only growth harms a quotient that is not ``two_sided``. ``errors`` are the error's rates.
    """

    def __init__(self, steps: list[float], errors: list[float], two_sided: bool) -> None:
        self.steps, self._errors, self._two_sided = steps, errors, two_sided

    def _harm(self, drift: float) -> float:
        return abs(drift) if self._two_sided else max(-drift, 0)

    def _heading(self, decay: float) -> float:
        """Where the drift ends, if its changes go on shrinking by this factor."""
        return self.steps[-1] + (self.steps[-1] - self.steps[-2]) * decay / (1 - decay)

    @property
    def _decay(self) -> float:
        """The last change of the drift, over the one before."""
        earlier, later = (b - a for a, b in pairwise(self.steps[-3:]))
        return later / earlier if earlier else math.inf

    def _stays_under(self, size: float) -> bool:
        """It is under this size, and is not heading beyond the resolution.

        One that grows is taken to settle as slowly as it may.
        """
        if len(self.steps) < 2 or self._harm(self.steps[-1]) >= size:
            return False
        growing = self._harm(self.steps[-1]) > self._harm(self.steps[-2])
        return self._harm(self._heading(SLOWEST_DECAY if growing else USUAL_DECAY)) < RESOLUTION

    @property
    def is_steady(self) -> bool:
        return self._stays_under(STEADY)

    @property
    def dies_out(self) -> bool:
        """It stays under the resolution, or its limit by Aitken's extrapolation does."""
        if self._stays_under(RESOLUTION):
            return True
        converges = len(self.steps) >= 3 and -1 < self._decay <= SLOWEST_DECAY
        return converges and self._harm(self._heading(self._decay)) < RESOLUTION

    @property
    def persists(self) -> bool:
        """It keeps its sign and stays above the resolution, while the error's rate has settled."""
        if len(self.steps) < 3 or min(self.steps[-3:]) * max(self.steps[-3:]) <= 0:
            return False
        # A falling rate is a singularity taking over, and the quotient may be changing its level.
        # A rising one is the data being resolved, which moves the drift about as much.
        rise = self._errors[-1] - self._errors[-2]
        # An error that has stopped shrinking has no rate left to lose.
        still_falls = rise < -SETTLED_RATE and abs(self._errors[-1]) > SETTLED_RATE
        if still_falls or rise > STEADY:
            return False
        least, (before, last) = RESOLUTION + max(rise, 0), map(self._harm, self.steps[-2:])
        if before - last <= FLAT:
            return before > least
        # A term of higher order that begins to give way lowers the drift ever faster.
        limit = self._heading(SLOWEST_DECAY)
        return (
            0 <= self._decay <= SLOWEST_DECAY and limit * self.steps[-1] > 0 and abs(limit) > least
        )

    @property
    def leaps(self) -> bool:
        """It is steady in one step and far from it in the last, and the error does neither."""
        return (
            len(self.steps) >= 2
            and min(map(abs, self.steps)) < STEADY
            and self._harm(self.steps[-1]) > LEAP
            and max(self._errors) - min(self._errors) < SETTLED_RATE
        )
