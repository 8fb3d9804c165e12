"""Decide from a few values whether a constant stays bounded as a variable grows.

Only quotients of the values enter, so no factor on the estimate changes a verdict. A bounded
constant may rise too, until another term of the estimator takes over. So a violation needs a power
that does not fade, at the end of the family, or more growth than any choice of weights explains.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import accumulate, pairwise
from typing import NamedTuple

FADING, BEYOND_WEIGHTS = 0.75, 1e4
# For ``loses_its_rest``. With the jumps at hanging nodes, the textbook estimator keeps 0.4 of its
# rest. Without them it keeps under 0.005, which shrinks by 2 to 3 in each step, while
# error/estimate rises like h^-0.13 on the L-shape and like h^-0.35 at a slit.
LOST_SHARE, SHRINKING, LEAST_RISE = 0.03, 1.5, 0.05
# A difference of squares under this share of them is rounding.
CANCELLED = 1e-9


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


def levels_off(values: Sequence[float]) -> bool:
    """Whether 1/value is a h + b or its like in squares, with b > 0, as h halves in each step.

    Richardson's step removes the term of order h, which may outweigh b on every mesh within reach.
    """
    for power in (1, 2):
        rests = [fine**-power - (2 * coarse) ** -power for coarse, fine in pairwise(values[-3:])]
        if min(rests) > 1e-9 * values[-1] ** -power and rests[1] >= FADING * rests[0]:
            return True
    return False


def loses_its_rest(estimates: Sequence[float], control: Sequence[float]) -> bool:
    """Whether the ``estimates`` lack a term that the ``control`` has, as h halves in each step.

    With η² = (a h)² + rest², the first term outweighs the rest on every mesh within reach.
    Richardson's step η²(h/2) - η²(h)/4 removes it. The rests of a right estimator on two similar
    families keep their ratio, however light they are.
    """

    def rests(values: Sequence[float]) -> list[float]:
        steps = [(fine**2 - coarse**2 / 4, fine**2) for coarse, fine in pairwise(values[-4:])]
        return [abs(rest) if abs(rest) > CANCELLED * square else 0.0 for rest, square in steps]

    if not all(usual := rests(control)):
        return False
    shares = [rest / full for rest, full in zip(rests(estimates), usual, strict=True)]
    shrinks = all(SHRINKING * fine <= coarse for coarse, fine in pairwise(shares))
    return shrinks and shares[-1] < LOST_SHARE
