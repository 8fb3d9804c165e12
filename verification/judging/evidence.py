"""What a claim sees of a trial: the estimate, and also the error, which no estimator sees.

``CaseEvidence`` is the argument of a claim's ``sides``, and so of a user's ``Inequality``.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar, cast

from ...estimators import Estimate, Estimator, get
from ...manufactured.error.exact import ExactSolution
from ...manufactured.error.system import ExactFlow, ExactSystem
from ...solver import Breakdown, Interval, NotApplicable
from ...solver.arrays import Array
from ...solver.errors import NotIntegrated
from ...solver.quadrature.expansion import Expansion
from ...solver.spaces.space import Space
from ...solver.system import AnySolution, SystemSolution
from ..calling.calls import CannotRun, Declined, EstimatorFailure
from ..calling.loading import describe_exception
from .trial import Trial

Exact = TypeVar("Exact")


class ClaimFailure(Exception):
    """The function of a claim raised. That says nothing on whether the claim is true."""


@contextmanager
def inside_claim() -> Iterator[None]:
    try:
        yield
    except (NotApplicable, EstimatorFailure, CannotRun, Breakdown, NotIntegrated):
        raise
    except Exception as error:
        raise ClaimFailure(f"the claim's own function raised {describe_exception(error)}") from None


@dataclass(frozen=True)
class CaseEvidence:
    trial: Trial
    estimator: Estimator

    @property
    def solution(self) -> AnySolution:
        return self.trial.solution

    @property
    def estimate(self) -> Estimate:
        return self.trial.estimate(self.estimator)

    @property
    def error(self) -> Interval:
        return self.trial.error

    @property
    def goal_error(self) -> Interval:
        return self.trial.measured_in("goal").signed_error

    @property
    def true_value(self) -> Interval:
        return self.trial.true_value

    @property
    def _shares(self) -> tuple[Interval, Interval]:
        split = self.trial.split if self.trial.problem.is_plain else None
        if split and split.conforming and split.nonconforming:
            return split.conforming, split.nonconforming
        raise NotApplicable("the error is split only for a scalar u with a cellwise κ on simplices")

    @property
    def conforming_error(self) -> Interval:
        return self._share(*self._shares)

    @property
    def nonconforming_error(self) -> Interval:
        return self._share(*reversed(self._shares))

    def _share(self, own: Interval, other: Interval) -> Interval:
        """The two are orthogonal, so neither has more of the error than the other leaves."""
        left = math.sqrt(max((self.error.high + self.trial.slack) ** 2 - other.low**2, 0))
        return Interval(own.low, max(own.low, min(own.high, left)))

    def _exact(self, kind: type[Exact]) -> Exact:
        if self.trial.exact is None:
            raise Declined("the claim needs the exact solution, and the case gives only f")
        if not isinstance(self.trial.exact, kind):
            raise Declined(f"the claim needs what {self.trial.problem.equation} does not have")
        return self.trial.exact

    @property
    def cell_errors(self) -> Array:
        self._exact(object)
        return self.trial.cell_errors()

    def exact_gradient(self, degree: int) -> Expansion:
        exact = self._exact(ExactSolution)
        return Expansion(
            *self.trial.recall(f"gradient {degree}", lambda: exact.gradient.expansion(degree))
        )

    @property
    def cell_pressure_errors(self) -> Array:
        self._exact(ExactFlow)
        _ = self.trial.pressure_error  # which must be finite
        return cast(Array, self.trial.cell_pressure_errors)

    def error_of(self, solution: AnySolution) -> Interval:
        if isinstance(solution, SystemSolution):
            return self._exact(ExactSystem).error(solution)
        return self._exact(ExactSolution).error(solution)

    def greens_terms(self, space: Space) -> tuple[Array, Array]:
        return self._exact(ExactSolution).greens_terms(space)

    def estimate_of(self, name: str) -> Estimate:
        return self.trial.estimate(get(name))
