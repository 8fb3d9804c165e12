"""One case, solved once, with everything that is known of its error."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...estimators import Estimate, Estimator
from ...manufactured.binding import Flow
from ...manufactured.error.bounds import ErrorSplit, error_splits
from ...manufactured.error.conditions import check_solution
from ...manufactured.error.exact import ExactFlow, ExactSolution
from ...manufactured.error.reference import ErrorBounds, reference_bounds
from ...solver import Breakdown, InputError, Interval, NotApplicable, solve
from ..loading import describe_exception
from ..storage.case import Case
from .slack import absolute_slack, relative_slack

# The error bounds stop being refined at this many triangles more than 1.5 times the case has.
MOST_REFERENCE_CELLS = 3_000


class EstimatorFailure(Exception):
    """The estimator raised, or returned something that cannot be a norm."""


class Trial:
    """``thorough`` integrates from a much finer start, and checks that u solves its problem."""

    def __init__(self, case: Case, *, thorough: bool = False) -> None:
        self.case = case
        self.problem, truth = case.bind(thorough)
        self.exact: Any = None
        """An ``ExactSolution`` or an ``ExactFlow``, where the solution is known."""
        if truth is not None:
            kind: Any = ExactFlow if isinstance(truth, Flow) else ExactSolution
            self.exact = kind(truth, self.problem)
            if thorough:
                check_solution(self.exact)
        self.solution: Any = solve(self.problem, case.element)
        self._estimates: dict[Estimator, Estimate | Exception] = {}
        self._split: Any = None
        self._splits: Iterator[ErrorSplit | ErrorBounds] = iter(())

    def estimate(self, estimator: Estimator) -> Estimate:
        """Raises ``EstimatorFailure``, or ``NotApplicable`` where the formula is not defined."""
        if estimator not in self._estimates:
            self._estimates[estimator] = self._run(estimator)
        result = self._estimates[estimator]
        if isinstance(result, Exception):
            raise result
        return result

    def _run(self, estimator: Estimator) -> Estimate | Exception:
        try:
            estimate = estimator(self.solution)
        except NotApplicable as error:
            return error
        except (Exception, SystemExit) as error:
            return EstimatorFailure(f"raised {describe_exception(error)}")
        if not 0 <= estimate.total < math.inf:
            return EstimatorFailure(f"returned {estimate.total}, which is no norm")
        return estimate

    @property
    def pressure_error(self) -> float | None:
        if not isinstance(self.exact, ExactFlow):
            return None
        return float(np.linalg.norm(self.exact.cell_pressure_errors(self.solution)))

    @cached_property
    def _exact_error(self) -> Interval | None:
        return self.exact.error(self.solution) if self.exact else None

    @property
    def error(self) -> Interval:
        return self._exact_error or self.split.total

    @property
    def split(self) -> Any:
        """Bounds from the data alone: an ``ErrorSplit`` if plain, else ``ErrorBounds``."""
        if self._split is None:
            self._splits = (error_splits if self.problem.is_plain else reference_bounds)(
                self.solution
            )
            self._split = next(self._splits)
        return self._split

    def tighten(self) -> bool:
        """Narrow the bounds that came from the data alone. False if there is nothing to gain."""
        most = MOST_REFERENCE_CELLS + 1.5 * (self.case.mesh.cells.shape[1] - 2) * len(
            self.case.mesh.cells
        )
        if self._split is None or len(self._split.gaps) > most:
            return False
        try:
            self._split = next(self._splits, self._split)
        except (Breakdown, InputError):
            return False  # the bounds that we have still stand
        return True

    @cached_property
    def finer(self) -> "Trial":
        """The same problem on the red refinement."""
        return Trial(self.case.refined())

    @property
    def informative(self) -> bool:
        """Whether there is an error to estimate. Any estimator is right where there is none."""
        return self.error.high > self.slack

    @cached_property
    def slack(self) -> float:
        solutions = getattr(self.solution, "components", [self.solution])
        truths = getattr(self.exact, "components", [self.exact])
        noises = [truth.u.value_noise if truth else 0.0 for truth in truths]
        return (
            sum(map(absolute_slack, solutions, noises))
            + relative_slack(self.case.mesh) * self.error.high
        )
