"""One case, solved once, with everything that is known of its error.

``Solved(case)`` builds the problem, and computes or recalls its discrete solution. That
``solution`` is all that an estimator is given. The rest is computed when a claim asks for it:

- ``error`` is an interval. If the case gives u, the error is integrated. If it gives only f, the
  error lies between proven bounds, which ``tighten`` narrows on finer meshes.
- ``slack`` is how far rounding and quadrature can have moved the error or an estimate.

Each of these goes through the case's record, so that a later run need not compute it again.
``judging.trial.Trial`` extends this class with the calls of the estimators.
"""

import gc
import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, Self, TypeVar, cast

from ...estimators.measures import ENERGY, MEASURES, Measure, own_measure
from ...manufactured.error.bounds import ErrorSplit, error_splits, loose_degree
from ...manufactured.error.conditions import check_solution
from ...manufactured.error.reference import ErrorBounds
from ...manufactured.error.system import AnyExact, ExactFlow, exact_solution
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
from .measures import ERRORS, Error
from .nonlinear_slack import nonlinear_slack
from .slack import absolute_slack, relative_slack

# By dimension: ``tighten`` stops at so many simplices, beyond 1.5 times those of the case.
MOST_REFERENCE_CELLS = {2: 3_000, 3: 1_500}
# Before a case of this size is solved, the garbage is collected.
COLLECTED_CELLS = 20_000

# Up to so many cells, a case without formulas is solved again in milliseconds and without SymPy.
MOST_AUDITED_CELLS = 64
OWN_CASE = "case"
Variant = TypeVar("Variant")


def case_record(case: Case) -> Recall:
    """That of a small case holds the case too, so that ``audit`` can solve it again."""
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
    """Bounds on the error that come from the data alone.

    Only pure diffusion with a cellwise κ has bounds on the conforming and nonconforming parts too.
    """

    total: Interval
    conforming: Interval | None
    nonconforming: Interval | None
    cells: int
    """Of the mesh on which they were found."""


class Member(NamedTuple):
    """The solution of a case as a span combines it, and its error if the span knows that."""

    solution: AnySolution
    error: Interval | None
    measure: Measure | None = None


class Solved:
    """A case with its discrete ``solution``, and its ``exact`` one if the case gives that.

    ``thorough`` is for confirming a violation. It uses much finer quadrature, checks that u solves
    its problem, and recalls nothing.

    With a ``reference_degree``, an unknown u is replaced by the Galerkin solution of that degree.
    The error is then cheap and good to a few per cent, but it is no bound.

    A ``member`` is a solution that a span has already combined, so nothing is solved.
    """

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
        self.measure = (member and member.measure) or own_measure(case.data.equation)
        """What "the error" means, such as the energy norm. The slack is in the same units."""
        self.recall: Recall = anew
        if not thorough and not member:
            self.recall = case_record(case)
        self.exact: AnyExact | None = None
        self.solution = member.solution if member else self._solve(thorough)
        self.problem = self.solution.problem
        self._given_error = member and member.error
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
        other.solution = solution
        other.recall = anew
        other._given_error = None
        return other

    def _recalled(self, name: str, compute: Callable[[], Answer]) -> Answer:
        """Copies of this object share one record, so the key says what sets each apart."""
        heading = f"{self.measure.name} {self._reference_degree} {self._loose_degree}"
        return self.recall(f"{heading}/{name}", compute)

    @cached_property
    def loosely_bounded(self) -> Self | None:
        """A copy with cheaper and wider bounds on the error. None if there are no such bounds."""
        solution = self.solution
        if self.measure is not ENERGY or not self.problem.is_plain or self._point_error:
            return None
        if not isinstance(solution, Solution) or (degree := loose_degree(solution)) is None:
            return None
        other = uncached_copy(self)
        other._loose_degree = degree
        return other

    def measured_in(self, name: str) -> Self:
        """The same solution and estimates, with the error in another measure."""
        if name not in self._in_measures:
            other = self._in_measures[name] = uncached_copy(self)
            other.measure, other._in_measures = MEASURES[name], self._in_measures
            other._given_error = None
        return self._in_measures[name]

    @cached_property
    def _in_measures(self) -> dict[str, Self]:
        return {self.measure.name: self}

    @cached_property
    def _error(self) -> Error:
        return ERRORS[self.measure.name](self.solution, self.exact)

    @cached_property
    def unit(self) -> float:
        """The most that a change of u_h with the energy one can add to the error."""
        if self.measure is ENERGY:
            return 1.0
        return self._recalled("unit", self._error.unit)

    @cached_property
    def size(self) -> float:
        """The size of u_h, in the units of the error."""
        return self.unit * self._recalled("energy", lambda: self.solution.energy_norm)

    @property
    def cell_pressure_errors(self) -> Array | None:
        if not isinstance(self.exact, ExactFlow):
            return None
        return self.measured_in("pressure").cell_errors()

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
        compute = partial(self._error.cell_errors, self._reference_degree)
        return self._recalled("cell errors", compute)

    @cached_property
    def _approximate_error(self) -> float | None:
        compute = partial(self._error.approximate, self._reference_degree)
        return self._recalled("approximate error", compute)

    @cached_property
    def _point_error(self) -> Interval | None:
        """The error from a span, from u or from a reference. None if it can only be bounded."""
        if self._given_error:
            return self._given_error
        if known := self._recalled("exact error", self._error.known):
            return known
        if self._reference_degree is None or self._approximate_error is None:
            return None
        return Interval(self._approximate_error, self._approximate_error)

    @property
    def signed_error(self) -> Interval:
        """For a goal or an eigenvalue, the true value less the discrete one."""
        return self._point_error or self.split.total

    @property
    def error(self) -> Interval:
        """The interval that claims are judged by."""
        error = self.signed_error
        if self.measure.value:
            error = error.magnitude
        _require_finite(sum(error), "the error")
        return error

    @property
    def true_value(self) -> Interval:
        """The goal or the eigenvalue. It never rests on an approximate error."""
        if (discrete := self.measure.discrete_value) is None:
            raise NotApplicable("the error is a norm, and there is no one number to enclose")
        error = self.signed_error if self._reference_degree is None else self._proven_error
        return error.plus(discrete(self.solution.components[0]))

    @property
    def _proven_error(self) -> Interval:
        return self._recalled("exact error", self._error.known) or self.split.total

    @property
    def is_only_bounded(self) -> bool:
        """Whether its error comes from the data alone."""
        return self._point_error is None

    @property
    def has_error(self) -> bool:
        """Whether the error can be computed or bounded at all."""
        if self.exact or self._reference_degree or self._given_error:
            return True
        return not self._error.obstacle()

    @property
    def _error_size(self) -> float:
        if self.has_error:
            return self.error.high
        return self._approximate_error or 0.0

    @property
    def split(self) -> Bounds:
        """The tightest bounds so far that come from the data alone."""
        if obstacle := self._error.obstacle():
            raise NotApplicable(obstacle)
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
        """Numbered bounds from ever finer meshes, each computed on demand."""
        if self._loose_degree is not None:
            return enumerate(error_splits(self.solution.components[0], degree=self._loose_degree))
        return enumerate(self._error.narrowing())

    def _next_bounds(self) -> Bounds | None:
        """Each step builds on the one before, so steps that were only recalled are run again."""
        for step, found in self._narrowing:
            if step < len(self._bounds):
                continue
            if isinstance(found, ErrorSplit):
                return Bounds(found.total, found.conforming, found.nonconforming, len(found.gaps))
            return Bounds(found.total, None, None, len(found.gaps))
        return None

    def _add_bounds(self) -> bool:
        """Compute or recall the next bounds. False if there are no more."""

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
        """Check that no lower bound exceeds an upper one, which would be a fault of the harness.

        Ends that cross by no more than the slack of each are rounding, and are put in order.
        """
        total, conforming, nonconforming, cells = bounds
        compared = [total]
        if conforming and nonconforming:
            compared = [conforming, nonconforming]
        if self.exact and self._point_error:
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
        cells = len(mesh.cells)
        if mesh.shape.has_flat_facets:
            cells *= len(mesh.shape.simplices)  # the bounds are computed on those
        # A step may make eight times the hexahedra, where it doubles the tetrahedra.
        most = MOST_REFERENCE_CELLS[mesh.dimension] / mesh.shape.cost**2 + 1.5 * cells
        return bool(self._bounds) and self._bounds[-1].cells <= most and self._add_bounds()

    def variant(self, name: Hashable, make: Callable[[], Variant]) -> Variant:
        """Make something once for this case, such as its refinement, for all claims to share."""
        if name not in self._variants:
            self._variants[name] = make()
        return cast(Variant, self._variants[name])

    @property
    def informative(self) -> bool:
        """Whether there is an error to estimate. Any estimator is right where there is none."""
        return bool(self._error_size > self.slack)

    @cached_property
    def slack(self) -> float:
        """The excess that a claim is forgiven on this case. ``slack.py`` derives it."""
        return self.rounding + relative_slack(self.case.mesh) * self._error_size

    @cached_property
    def rounding(self) -> float:
        """The part of the slack that needs no error."""
        return self._recalled("rounding", self._rounding)

    def _rounding(self) -> float:
        parts, problem = self.solution.components, self.problem
        noises = []
        if self.exact:
            noises = [each.u.value_noise for each in self.exact.components]
        if isinstance(self.solution, NonlinearSolution):
            rounding = nonlinear_slack(self.solution, sum(noises))
            return _require_finite(rounding, "the allowance for rounding")
        rounding = sum(map(absolute_slack, parts, noises or [0.0] * len(parts)))
        # An estimator may weigh a flux in the stiffest direction by the softest.
        rounding *= math.sqrt((problem.components[0].softest / problem.softest).max())
        rounding = self.unit * rounding
        rounding += relative_slack(self.case.mesh) * self._error.own_rounding()
        return _require_finite(rounding, "the allowance for rounding")


def _ordered(bounds: Interval) -> Interval:
    return Interval(min(bounds), max(bounds))


def _require_finite(value: float, name: str) -> float:
    """Every comparison with NaN is false, which would read as a verdict."""
    if not math.isfinite(value):
        raise Breakdown(f"{name} is not a finite number")
    return value
