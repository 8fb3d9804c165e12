"""One case, solved once, with everything that is known of its error."""

import gc
import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, Self, TypeVar, cast

from ...manufactured.error.bounds import ErrorSplit, error_splits, loose_degree
from ...manufactured.error.conditions import check_solution
from ...manufactured.error.reference import (
    ErrorBounds,
    goal_bounds,
    reference_bounds,
    reference_cell_errors,
)
from ...manufactured.error.system import AnyExact, ExactFlow, exact_solution, reference_distances
from ...solver import Breakdown, InputError, Interval, NotApplicable, Solution, solve
from ...solver.arrays import Array, root_sum, uncached_copy
from ...solver.equations import DEFAULT
from ...solver.errors import CrossedBounds
from ...solver.galerkin import Unknowns, solution_with, unknowns_of
from ...solver.nonlinear.problem import NonlinearSolution
from ...solver.recall import Answer, Recall, anew
from ...solver.spaces.space import Space
from ...solver.system import AnyProblem, AnySolution
from ..storage.case import Case
from .library import record_of
from .nonlinear_slack import nonlinear_slack
from .slack import absolute_slack, relative_slack

# By dimension: the error bounds use so many simplices more than 1.5 times the case has, at most.
MOST_REFERENCE_CELLS = {2: 3_000, 3: 1_500}
COLLECTED_CELLS = 20_000

# Up to so many cells, a case without formulas is solved again in milliseconds and without SymPy.
MOST_AUDITED_CELLS = 64
OWN_CASE = "case"
Variant = TypeVar("Variant")


def case_record(case: Case) -> Recall:
    data, mesh = case.data, case.mesh
    is_small = mesh.dimension == 2 and len(mesh.cells) <= MOST_AUDITED_CELLS
    if not is_small or data.equation != DEFAULT or data.has_formulas:
        return record_of(case)
    recall = record_of(case, auditable=True)
    recall(OWN_CASE, lambda: case)
    return recall


def recalled_solution(
    recall: Recall, problem: AnyProblem, element: str, solved: Callable[[], AnySolution]
) -> AnySolution:
    unknowns = Unknowns(*recall("solution", lambda: unknowns_of(solved())))
    return solution_with(problem, Space(problem.mesh, element), unknowns)


class Bounds(NamedTuple):
    """On the error, from the data alone. Only a plain problem has bounds on its two shares."""

    total: Interval
    conforming: Interval | None
    nonconforming: Interval | None
    cells: int
    """Of the mesh on which they were found."""


class Member(NamedTuple):
    """The solution of a case as a span combines it, and its error if the span knows that."""

    solution: AnySolution
    error: Interval | None


class Solved:
    """``thorough`` integrates from a much finer start, checks that u solves its problem, and takes
    nothing from the library.

    With a ``reference_degree``, an unknown solution is replaced by the Galerkin solution of that
    degree. The error is then cheap and good to a few per cent, but it is no bound.
    """

    is_of_goal = False
    """Whether its error is |J(u - u_h)|, and its slack is in the units of that."""
    _loose_degree: int | None = None

    def __init__(
        self,
        case: Case,
        *,
        thorough: bool = False,
        reference_degree: int | None = None,
        member: Member | None = None,
    ) -> None:
        if len(case.mesh.cells) >= COLLECTED_CELLS:
            # Earlier cases linger in reference cycles, and Python counts objects, not bytes. In a
            # worker their gigabytes would be held against the next estimator.
            gc.collect()
        self.case, self._reference_degree = case, reference_degree
        self.recall: Recall = anew if thorough or member else case_record(case)
        self.exact: AnyExact | None = None
        self.solution = member.solution if member else self._solve(thorough)
        self.problem, self._given_error = self.solution.problem, member and member.error
        self._variants: dict[Hashable, object] = {}
        self._crossings: list[CrossedBounds] = []  # shared with its copies

    def _solve(self, thorough: bool) -> AnySolution:
        case = self.case
        problem, fields = case.bind(thorough, self.recall)
        self.exact = fields and exact_solution(fields, problem)
        if self.exact and thorough:
            check_solution(self.exact)
        return recalled_solution(
            self.recall,
            problem,
            case.element,
            lambda: case.approximated(solve(problem, case.element), fields),
        )

    def with_solution(self, solution: AnySolution) -> Self:
        """The same case with another u_h, of which the library knows nothing."""
        other = uncached_copy(self)
        other.solution, other.recall, other._given_error = solution, anew, None
        return other

    def _recalled(self, name: str, compute: Callable[[], Answer]) -> Answer:
        measure = "goal" if self.is_of_goal else "energy"
        heading = f"{measure} {self._reference_degree} {self._loose_degree}"
        return self.recall(f"{heading}/{name}", compute)

    @cached_property
    def loosely_bounded(self) -> Self | None:
        """The same with cheaper bounds on the error, where that comes from the data alone."""
        solution = self.solution
        if self.is_of_goal or not self.problem.is_plain or self._point_error:
            return None
        if not isinstance(solution, Solution) or (degree := loose_degree(solution)) is None:
            return None
        other = uncached_copy(self)
        other._loose_degree = degree
        return other

    @cached_property
    def of_goal(self) -> Self:
        """The same solution and estimates, measured by the case's goal."""
        if self.is_of_goal:
            return self
        other = uncached_copy(self)
        other.is_of_goal = True
        return other

    @property
    def goal_error(self) -> Interval:
        """J(u - u_h), with its sign."""
        own = self.of_goal
        return own._exact_goal_error or own.split.total

    @cached_property
    def _exact_goal_error(self) -> Interval | None:
        if self.exact is None:
            return None
        u, u_h = self.exact.components[0], self.solution.components[0]
        return self._recalled("exact error of the goal", lambda: u.goal_error(u_h))

    @cached_property
    def unit(self) -> float:
        """The most that an energy of one adds to its error: about that of the dual solution."""
        if not self.is_of_goal:
            return 1.0
        return self._recalled("unit", self._dual_energy)

    def _dual_energy(self) -> float:
        dual = self.solution.components[0].dual
        loads = (dual.mesh.diameters * dual.source.norms) ** 2 / dual.problem.softest
        return dual.energy_norm + root_sum(loads)

    @cached_property
    def size(self) -> float:
        """That of u_h, in the units of the error."""
        return self.unit * self._recalled("energy", lambda: self.solution.energy_norm)

    @cached_property
    def cell_pressure_errors(self) -> Array | None:
        flow, solution = self.exact, self.solution
        if not isinstance(flow, ExactFlow) or isinstance(solution, Solution):
            return None
        return self._recalled("pressure errors", lambda: flow.cell_pressure_errors(solution))

    @property
    def pressure_error(self) -> float | None:
        if (errors := self.cell_pressure_errors) is None:
            return None
        return _require_finite(root_sum(errors**2), "the error of the pressure")

    @property
    def pressure_slack(self) -> float:
        """The mean of p leaves its rounding in the error, though nothing else depends on it."""
        if not isinstance(flow := self.exact, ExactFlow):
            return self.slack
        norm = self._recalled("pressure norm", lambda: flow.pressure_norm)
        return self.slack + relative_slack(self.case.mesh) * norm

    def cell_errors(self) -> Array:
        """(cells,): exact if the solution is known, and otherwise approximate."""
        return self._recalled("cell errors", lambda: self._cell_errors)

    @cached_property
    def _cell_errors(self) -> Array:
        solution, degree = self.solution, self._reference_degree
        if self.exact:
            return self.exact.cell_errors(solution)
        if isinstance(solution, Solution):
            return reference_cell_errors(solution, degree)
        return reference_distances(solution, degree or solution.degree + 2)

    @cached_property
    def _approximate_error(self) -> float:
        return self._recalled("approximate error", lambda: root_sum(self._cell_errors**2))

    @cached_property
    def _point_error(self) -> Interval | None:
        if exact := self.exact:
            return self._recalled("exact error", lambda: exact.error(self.solution))
        if self._reference_degree is None:
            return self._given_error
        return Interval(self._approximate_error, self._approximate_error)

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
        if self.exact or self._reference_degree or self._given_error:
            return True
        return isinstance(self.solution, Solution) and not self.solution.problem.diffusion

    @property
    def _error_size(self) -> float:
        return self.error.high if self.has_error else self._approximate_error

    @property
    def split(self) -> Bounds:
        """The tightest bounds so far that come from the data alone."""
        if not isinstance(self.solution, Solution):
            raise NotApplicable(
                f'for {self.problem.equation}, the error has no bounds from "f" alone: give "u"'
            )
        if self.solution.problem.diffusion:
            raise NotApplicable(
                'where kappa varies inside cells, give "u": from "f" the error has no bounds'
            )
        self.require_uncrossed()
        if not self._bounds:
            self._add_bounds()
        return self._bounds[-1]

    @cached_property
    def _bounds(self) -> list[Bounds]:
        """Each is tighter than the last."""
        return []

    @cached_property
    def _narrowing(self) -> Iterator[tuple[int, ErrorSplit | ErrorBounds]]:
        in_energy = reference_bounds
        if self.problem.is_plain:
            in_energy = partial(error_splits, degree=self._loose_degree)
        bounds = goal_bounds if self.is_of_goal else in_energy
        return enumerate(bounds(cast(Solution, self.solution)))

    def _next_bounds(self) -> Bounds | None:
        """The earlier ones may have been recalled. Then they are passed through again."""
        for step, found in self._narrowing:
            if step < len(self._bounds):
                continue
            if isinstance(found, ErrorSplit):
                return Bounds(found.total, found.conforming, found.nonconforming, len(found.gaps))
            return Bounds(found.total, None, None, len(found.gaps))
        return None

    def _add_bounds(self) -> bool:
        def compute() -> Bounds | None:
            try:
                return self._next_bounds()
            except (Breakdown, InputError):
                if self._bounds:
                    return None  # the bounds that we have still stand
                del self._narrowing
                raise

        if found := self._recalled(f"bounds {len(self._bounds)}", compute):
            self._bounds.append(self._checked(Bounds(*found)))
        return bool(found)

    def _checked(self, bounds: Bounds) -> Bounds:
        """Only ends that cross by no more than the rounding of each are put in order."""
        total, conforming, nonconforming, cells = bounds
        compared = [conforming, nonconforming] if conforming and nonconforming else [total]
        if self.exact and self._point_error and not self.is_of_goal:
            compared.append(total.meet(self._point_error))
        slack = self.rounding + relative_slack(self.case.mesh) * max(map(abs, total))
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
        if not conforming or not nonconforming:
            return bounds._replace(total=_ordered(total))
        conforming, nonconforming = _ordered(conforming), _ordered(nonconforming)
        return Bounds(conforming.hypot(nonconforming), conforming, nonconforming, cells)

    def require_uncrossed(self) -> None:
        """Once any of its bounds have crossed, the earlier ones are not to be trusted either."""
        if self._crossings:
            raise self._crossings[0]

    def tighten(self) -> bool:
        """Narrow the bounds that came from the data alone. False if there is nothing to gain."""
        mesh = self.case.mesh
        simplices = (1 + mesh.is_quadrilateral) * len(mesh.cells)
        most = MOST_REFERENCE_CELLS[mesh.dimension] + 1.5 * simplices
        return bool(self._bounds) and self._bounds[-1].cells <= most and self._add_bounds()

    def variant(self, name: Hashable, make: Callable[[], Variant]) -> Variant:
        """A related case or solution, which all the claims on this one share."""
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
        return self._recalled("rounding", self._rounding)

    def _rounding(self) -> float:
        parts, problem = self.solution.components, self.problem
        noises = [each.u.value_noise for each in self.exact.components] if self.exact else []
        if isinstance(self.solution, NonlinearSolution):
            rounding = nonlinear_slack(self.solution, sum(noises))
            return _require_finite(rounding, "the allowance for rounding")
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
