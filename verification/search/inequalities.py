"""The member of a span that comes nearest to breaking a user's ``Inequality``."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth

from ...estimators import Estimator, Inequality
from ...estimators.claims import Quantity
from ...solver import Interval, NotApplicable
from ...solver.arrays import Array
from ..judging.evidence import CaseEvidence, inside_claim
from ..judging.quotients import largest_quotient
from ..judging.trial import Trial
from ..library.library import using
from ..library.polynomial_span import PolynomialSpan
from .maximise import Worst

# A span knows its errors to some eight digits.
NOISE = 1e-7


def _middle(side: Quantity) -> ArrayLike:
    if isinstance(side, Interval):
        return side.middle
    return side


class Sides:
    """The two sides as functions of a member's coordinates. ``latest`` are those last asked for."""

    def __init__(self, span: PolynomialSpan, estimator: Estimator, claim: Inequality) -> None:
        self._span, self._estimator, self._claim = span, estimator, claim
        self.latest, self._evaluations = np.ones(len(span.has_error)), 0

    def _at(self, coordinates: Array, by_combination: bool) -> Array:
        span, self.latest = self._span, coordinates
        self._evaluations += 1
        multiple, member = abs(span.multiple(coordinates)), None
        if by_combination:
            if (member := span.member(coordinates)) is None:
                raise NotApplicable("the span does not know the error of its members")
            member = member._replace(error=Interval(*[span.error(coordinates) / multiple] * 2))
        evidence = CaseEvidence(Trial(span.case(coordinates), member=member), self._estimator)
        with inside_claim():
            sides = map(_middle, self._claim.sides(evidence))
            values = np.array(np.broadcast_arrays(*sides), dtype=float).reshape(2, -1)
        if not values.size:
            return np.zeros((2, 1))
        values = np.nan_to_num(values, posinf=0, neginf=0)
        if self._claim.pure:
            return values
        return multiple * values

    def worst(self, steps: int, fewer: Callable[[], Array] | None) -> Worst:
        """A claim that asks for more than u_h and the error has each member solved by itself.

        That is expensive, so it is then searched along the ``fewer`` directions, if any are given.
        """
        axes = np.eye(len(self.latest))
        with using(None):
            with suppress(NotApplicable):
                return self._searched(axes, steps, by_combination=True)
            if fewer:
                axes = orth(fewer().T).T
            return self._searched(axes, steps, by_combination=False)

    def _searched(self, axes: Array, steps: int, by_combination: bool) -> Worst:
        def sides(weights: Array) -> Array:
            return self._at(weights @ axes, by_combination)

        found = largest_quotient(sides, len(axes), NOISE, steps)
        return Worst((found.coordinates @ axes)[None], found.is_eigenvalue, self._evaluations)
