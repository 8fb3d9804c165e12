"""One case, solved once, with everything that is known of its error."""

import gc
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar, cast

from ...estimators import Estimate, Estimator
from ...estimators.hypotheses import FEATURES
from ...manufactured.error.bounds import ErrorSplit, error_splits
from ...manufactured.error.conditions import check_solution
from ...manufactured.error.reference import (
    ErrorBounds,
    goal_bounds,
    reference_bounds,
    reference_cell_errors,
)
from ...manufactured.error.system import ExactFlow, exact_solution, reference_distances
from ...solver import Breakdown, InputError, Interval, NotApplicable, Solution, solve
from ...solver.arrays import Array, root_sum, uncached_copy
from ...solver.errors import CrossedBounds
from ..storage.case import Case
from .calls import Declined, EstimatorFailure, run_estimator
from .carried import SolverGap, adopted
from .slack import absolute_slack, relative_slack

# By dimension: the error bounds use so many simplices more than 1.5 times the case has, at most.
MOST_REFERENCE_CELLS = {2: 3_000, 3: 1_500}
COLLECTED_CELLS = 20_000

Variant = TypeVar("Variant")


class Trial:
    """``thorough`` integrates from a much finer start, and checks that u solves its problem.

    With a ``reference_degree``, an unknown solution is replaced by the Galerkin solution of that
    degree. The error is then cheap and good to a few per cent, but it is no bound.
    """

    paced = True
    """Whether an estimator is spared a mesh that is too large for it."""
    is_of_goal = False
    """Whether its error is |J(u - u_h)|, and its slack is in the units of that."""

    def __init__(
        self, case: Case, *, thorough: bool = False, reference_degree: int | None = None
    ) -> None:
        if len(case.mesh.cells) >= COLLECTED_CELLS:
            # Earlier trials linger in reference cycles, and Python counts objects, not bytes. In a
            # worker their gigabytes would be held against the next estimator.
            gc.collect()
        self.case, self._reference_degree = case, reference_degree
        self._variants: dict[str, object] = {}
        self.problem, fields = case.bind(thorough)
        self.exact = fields and exact_solution(fields, self.problem)
        if self.exact and thorough:
            check_solution(self.exact)
        self.solution = case.approximated(solve(self.problem, case.element), fields)
        self._crossings: list[CrossedBounds] = []  # shared with its copies
        self._estimates: dict[Estimator, Estimate | Exception] = {}
        self._adopted: dict[Estimator, Trial] = {}
        self.solver_gap = SolverGap()
        self._split: ErrorSplit | ErrorBounds | None = None
        self._splits: Iterator[ErrorSplit | ErrorBounds] = iter(())

    def estimate(self, estimator: Estimator) -> Estimate:
        """Raises ``EstimatorFailure``, or ``NotApplicable`` where the formula is not defined."""
        if self.case.data.inexact and "inexact" not in estimator.handles:
            raise Declined(
                f"the case has {FEATURES['inexact']}, which {estimator.name} does not handle"
            )
        if estimator not in self._estimates:
            try:
                self._estimates[estimator] = run_estimator(estimator, self.solution, self.paced)
            except (NotApplicable, EstimatorFailure) as error:
                self._estimates[estimator] = error
        result = self._estimates[estimator]
        if isinstance(result, Exception):
            raise result
        return result

    def as_solved_by(self, estimator: Estimator) -> "Trial":
        """This trial; or if the estimator brings its own u_h, one that measures that function."""
        estimate = self.estimate(estimator)
        if estimate.u_h is None:
            return self.seen_by(estimator)
        if estimator not in self._adopted:
            other = uncached_copy(self.seen_by(estimator))
            other.solution, other.solver_gap = adopted(self.solution, estimate.u_h)
            other._estimates, other._adopted = {estimator: estimate}, {estimator: other}
            other._split = None
            self._adopted[estimator] = other
        return self._adopted[estimator]

    def seen_by(self, estimator: Estimator) -> "Trial":
        return self.of_goal if estimator.is_for_goal else self

    @cached_property
    def of_goal(self) -> "Trial":
        """The same solution and estimates, measured by the case's goal."""
        if self.is_of_goal:
            return self
        other = uncached_copy(self)
        other.is_of_goal, other._split = True, None
        return other

    @property
    def goal_error(self) -> Interval:
        """J(u - u_h), with its sign."""
        own = self.of_goal
        return own._exact_goal_error or own.split.total

    @cached_property
    def _exact_goal_error(self) -> Interval | None:
        return self.exact and self.exact.components[0].goal_error(self.solution.components[0])

    @cached_property
    def unit(self) -> float:
        """The most that an energy of one adds to its error: about that of the dual solution."""
        if not self.is_of_goal:
            return 1.0
        dual = self.solution.components[0].dual
        loads = (dual.mesh.diameters * dual.source.norms) ** 2 / dual.problem.softest
        return dual.energy_norm + root_sum(loads)

    @property
    def size(self) -> float:
        """That of u_h, in the units of the error."""
        return self.unit * self.solution.energy_norm

    @property
    def pressure_error(self) -> float | None:
        if not isinstance(self.exact, ExactFlow) or isinstance(self.solution, Solution):
            return None
        errors = self.exact.cell_pressure_errors(self.solution)
        return _require_finite(root_sum(errors**2), "the error of the pressure")

    @property
    def pressure_slack(self) -> float:
        """The mean of p leaves its rounding in the error, though nothing else depends on it."""
        norm = self.exact.pressure_norm if isinstance(self.exact, ExactFlow) else 0.0
        return self.slack + relative_slack(self.case.mesh) * norm

    def cell_errors(self) -> Array:
        """(cells,): exact if the solution is known, and otherwise approximate."""
        return self.exact.cell_errors(self.solution) if self.exact else self._reference_errors

    @cached_property
    def _reference_errors(self) -> Array:
        if isinstance(self.solution, Solution):
            return reference_cell_errors(self.solution, self._reference_degree)
        return reference_distances(
            self.solution, self._reference_degree or self.solution.degree + 2
        )

    @cached_property
    def _point_error(self) -> Interval | None:
        if self.exact:
            return self.exact.error(self.solution)
        if self._reference_degree is None:
            return None
        error = root_sum(self._reference_errors**2)
        return Interval(error, error)

    @property
    def error(self) -> Interval:
        error = (
            self.goal_error.magnitude if self.is_of_goal else self._point_error or self.split.total
        )
        _require_finite(sum(error), "the error")
        return error

    @property
    def has_error(self) -> bool:
        """Whether it is known or bounded. The data alone bounds it only for a ``Problem`` with one
        κ on each cell.
        """
        if self.exact or self._reference_degree:
            return True
        return isinstance(self.solution, Solution) and not self.solution.problem.diffusion

    @property
    def _error_size(self) -> float:
        return self.error.high if self.has_error else root_sum(self._reference_errors**2)

    @property
    def split(self) -> ErrorSplit | ErrorBounds:
        """Bounds from the data alone. They are an ``ErrorSplit`` if the problem is plain."""
        if not isinstance(self.solution, Solution):
            raise NotApplicable(
                f'for {self.problem.equation}, the error has no bounds from "f" alone: give "u"'
            )
        if self.solution.problem.diffusion:
            raise NotApplicable(
                'where kappa varies inside cells, give "u": from "f" the error has no bounds'
            )
        self.require_uncrossed()
        if self._split is None:
            in_energy = error_splits if self.problem.is_plain else reference_bounds
            self._splits = (goal_bounds if self.is_of_goal else in_energy)(self.solution)
            self._split = self._checked(next(self._splits))
        return self._split

    def _checked(self, bounds: ErrorSplit | ErrorBounds) -> ErrorSplit | ErrorBounds:
        """Only ends that cross by no more than the rounding of each are put in order."""
        compared = [bounds.total]
        if isinstance(bounds, ErrorSplit):
            compared = [bounds.conforming, bounds.nonconforming]
        if self.exact and not self.is_of_goal:
            compared.append(bounds.total.meet(self.exact.error(self.solution)))
        size = max(map(abs, bounds.total))
        slack = self.rounding + relative_slack(self.case.mesh) * size
        for low, high in compared:
            if low - high > 2 * slack:
                self._crossings.append(
                    CrossedBounds(
                        f"hypercircle's own bounds on the error cross: a lower one of {low:.9g} is "
                        f"{low - high:.2g} above an upper one. So hypercircle is wrong on this "
                        "case, and says nothing of any estimator; please report it"
                    )
                )
        self.require_uncrossed()
        if isinstance(bounds, ErrorSplit):
            return ErrorSplit(
                _ordered(bounds.conforming), _ordered(bounds.nonconforming), bounds.gaps
            )
        return bounds._replace(total=_ordered(bounds.total))

    def require_uncrossed(self) -> None:
        """Once any of its bounds have crossed, the earlier ones are not to be trusted either."""
        if self._crossings:
            raise self._crossings[0]

    def tighten(self) -> bool:
        """Narrow the bounds that came from the data alone. False if there is nothing to gain."""
        mesh = self.case.mesh
        most = MOST_REFERENCE_CELLS[mesh.dimension] + 1.5 * (1 + mesh.is_quadrilateral) * len(
            mesh.cells
        )
        if self._split is None or len(self._split.gaps) > most:
            return False
        try:
            tighter = next(self._splits)
        except (Breakdown, InputError, StopIteration):
            return False  # the bounds that we have still stand
        self._split = self._checked(tighter)
        return True

    @property
    def finer(self) -> "Trial":
        """The same problem on the uniform refinement."""
        finer = self.variant("refined", lambda: Trial(self.case.refined()))
        finer.paced = self.paced
        return finer

    def variant(self, name: str, make: Callable[[], Variant]) -> Variant:
        """A related trial or solution, which all the claims on this one share."""
        if name not in self._variants:
            self._variants[name] = make()
        return cast(Variant, self._variants[name])

    @property
    def informative(self) -> bool:
        """Whether there is an error to estimate. Any estimator is right where there is none."""
        return bool(self._error_size > self.slack)

    @cached_property
    def slack(self) -> float:
        return self.rounding + relative_slack(self.case.mesh) * self._error_size

    @cached_property
    def rounding(self) -> float:
        """The part of the slack that needs no error."""
        parts, problem = self.solution.components, self.problem
        noises = [each.u.value_noise for each in self.exact.components] if self.exact else []
        rounding = sum(map(absolute_slack, parts, noises or [0.0] * len(parts)))
        # An estimator may weigh a flux in the stiffest direction by the softest.
        rounding *= math.sqrt((problem.components[0].softest / problem.softest).max())
        return _require_finite(self.unit * rounding, "the allowance for rounding")


def _ordered(bounds: Interval) -> Interval:
    return Interval(min(bounds), max(bounds))


def _require_finite(value: float, name: str) -> float:
    """Every comparison with NaN is false, which would read as a verdict."""
    if not math.isfinite(value):
        raise Breakdown(f"{name} is not a finite number")
    return value
