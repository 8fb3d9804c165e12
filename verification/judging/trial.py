"""One case, solved once, with everything that is known of its error."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...estimators import Estimate, Estimator
from ...manufactured.bounds import ErrorSplit, error_splits
from ...manufactured.conditions import check_solution
from ...manufactured.exact import ExactGradient
from ...solver import Breakdown, InputError, Interval, NotApplicable, solve
from ...solver.arrays import EPSILON, root_sum, sum_by
from ..loading import describe_exception
from ..storage.case import Case

# The error bounds stop being refined at this many cells more than 1.5 times the case has.
MOST_REFERENCE_CELLS = 3_000


class EstimatorFailure(Exception):
    """The estimator raised, or returned something that cannot be a norm."""


class Trial:
    """``thorough`` integrates from a much finer start, and checks that u solves its problem."""

    def __init__(self, case: Case, *, thorough: bool = False) -> None:
        self.case = case
        self.problem, self.u = case.data.bind(case.mesh, case.kappa, thorough)
        self.exact = None if self.u is None else ExactGradient(self.u, self.problem)
        if thorough and self.u and self.exact:
            check_solution(self.u, self.problem, self.exact)
        self.solution = solve(self.problem, case.element)
        self._estimates: dict[Estimator, Estimate | Exception] = {}
        self._split: ErrorSplit | None = None
        self._splits: Iterator[ErrorSplit] = iter(())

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

    @cached_property
    def _exact_error(self) -> Interval | None:
        return self.exact.error(self.solution) if self.exact else None

    @property
    def error(self) -> Interval:
        return self._exact_error or self.split.total

    @property
    def split(self) -> ErrorSplit:
        if self._split is None:
            self._splits = error_splits(self.solution)
            self._split = next(self._splits)
        return self._split

    def tighten(self) -> bool:
        """Narrow the bounds that came from the data alone. False if there is nothing to gain."""
        most = MOST_REFERENCE_CELLS + 1.5 * len(self.case.mesh.cells)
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
        """How far rounding and quadrature can move an error or an estimate. No more is forgiven.

        A nodal value is uncertain by its own rounding and by that of its coordinates. Over the
        cell's height that is an uncertain gradient. An estimator may weigh a flux from the stiffest
        cell by the softest, which costs the root of the contrast. Local problems on a thin cell
        lose the square of its aspect ratio.
        """
        solution, mesh, kappa = self.solution, self.case.mesh, self.case.kappa
        reach = np.abs(mesh.corners).max(axis=1)
        noise = np.abs(solution.coefficients[solution.space.dofs]).max(axis=1)
        noise = EPSILON * (noise + (reach * np.abs(solution.gradients)).sum(axis=1))
        noise += self.u.value_noise if self.u else 0
        noise += sum_by(mesh.boundary_cells, solution.boundary.discarded, len(noise))
        gradients = root_sum(
            kappa * mesh.volumes * (solution.degree**2 * noise / mesh.heights) ** 2
        )
        load = EPSILON * root_sum((mesh.diameters * solution.source.norms) ** 2 / kappa)
        return (
            32 * math.sqrt(kappa.max() / kappa.min()) * (gradients + load)
            + EPSILON * (256 + 4 * mesh.aspect_ratios.max() ** 2) * self.error.high
            + 4 * (solution.algebraic_error + solution.source.uncertainty)
        )
