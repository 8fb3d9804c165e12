"""Judge ``Equivalent()`` and ``Stable``: follow a quotient along refinement sequences.

Unlike ``constants``, this looks for no worst data. It takes the solution of the case, or a fixed
source, and computes one quotient such as estimate/error on each mesh of a sequence.

1. ``sequences`` lists up to four sequences that start from the case.
2. A ``_Follower`` computes the quotient on each mesh of one. It leaves out values that are only
   rounding, or that the estimator's own solver has spoilt.
3. After each mesh, ``conclusion`` asks ``growth.Drift`` what power of h the values follow. A power
   that persists is a violation, and one that dies out is a pass.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...estimators import Equivalent, Estimator
from ...estimators.scope import Scope
from ...solver import NotApplicable
from ...solver.arrays import Array
from ..calling.calls import EstimatorFailure
from ..calling.ingredients import SolverFault
from ..errors import TooLarge
from . import thresholds
from .evidence import CaseEvidence, inside_claim
from .growth import Drift, rates, without_first_order
from .outcome import Outcome, Verdict, failed, not_applicable
from .sequences import LARGE_START, Sequence, sequences, start_of
from .trial import Trial

# The trait of a case, and of an outcome that rests on a graded sequence.
GRADED = "the mesh is graded"


class Quotient(NamedTuple):
    name: str
    sides: Callable[[CaseEvidence], tuple[ArrayLike, ArrayLike]]
    """The numerator and the denominator. Of arrays, the entry with the largest quotient counts."""
    two_sided: bool
    """Whether it must also stay away from 0."""


class History(NamedTuple):
    """A quotient along a sequence so far. It is all that ``conclusion`` depends on."""

    values: list[float]
    errors: list[float]
    halvings: int
    """How often the smallest cells are halved from one mesh to the next."""
    two_sided: bool
    is_largest_of_many: bool
    """Whether each value is the largest entry of an array of quotients."""
    starts_large: bool
    """Whether the first mesh is so fine that a steady quotient should stay so."""
    has_local_source: bool
    """Whether the volume term falls like h, while the error stays."""

    @property
    def drift(self) -> Drift:
        steps = rates(self.values, self.halvings)
        return Drift(steps, rates(self.errors, self.halvings), self.two_sided)

    @property
    def drift_of_the_remainder(self) -> Drift:
        """That of a falling estimate, once the term of a local source is taken out.

        That term may outweigh the others on every mesh within reach. What remains of a right
        estimate tends to a constant, however small. In any other sequence this drift has no steps.
        """
        steps = self.drift.steps
        falls = bool(steps) and steps[-1] > thresholds.LEAST_DRIFT
        if not (falls and self.has_local_source and self.two_sided):
            return Drift(steps=[], errors=[], two_sided=True)
        estimates = [q * error for q, error in zip(self.values, self.errors, strict=True)]
        steps = rates(without_first_order(estimates), halvings=1)
        return Drift(steps, rates(self.errors, halvings=1), two_sided=True)


class Conclusion(Enum):
    """What a sequence shows. ``LEAPS`` and both kinds of drift are violations."""

    SETTLES = auto()
    LEAPS = auto()
    DRIFTS = auto()
    REMAINDER_DRIFTS = auto()
    STILL_MOVING = auto()


def conclusion(history: History, *, may_end: bool, is_last: bool) -> Conclusion | None:
    """None if a finer mesh should follow. Where it ``may_end``, a steady quotient ends it."""
    drift = history.drift
    # The largest of many quotients may leap by chance.
    if drift.leaps and history.starts_large and not history.is_largest_of_many:
        return Conclusion.LEAPS
    if may_end and drift.is_steady:
        return Conclusion.SETTLES
    if not is_last:
        return None
    remainder = history.drift_of_the_remainder
    if drift.dies_out or remainder.is_steady:
        return Conclusion.SETTLES
    if drift.persists:
        creeps = history.is_largest_of_many and abs(drift.steps[-1]) < thresholds.LOCAL_DRIFT
        if not creeps:
            return Conclusion.DRIFTS
    if remainder.persists and remainder.steps[-1] > 0:
        return Conclusion.REMAINDER_DRIFTS
    return Conclusion.STILL_MOVING


@dataclass(frozen=True)
class _WatchedEvidence(CaseEvidence):
    """A claim does not declare whether it is on the pressure, so this notes whether it asks."""

    pressures: list[Array] = field(default_factory=list)

    @property
    def cell_pressure_errors(self) -> Array:
        self.pressures.append(super().cell_pressure_errors)
        return self.pressures[-1]


def _indicator_sides(evidence: CaseEvidence) -> tuple[float, float]:
    estimate = evidence.estimate
    if estimate.indicators is None or not np.isfinite(estimate.indicators).all():
        raise NotApplicable("the estimate has no indicators to follow")
    return estimate.total, float(np.linalg.norm(estimate.indicators))


INDICATORS = Quotient("estimate/(norm of the indicators)", _indicator_sides, two_sided=False)


def follow_refinement(trial: Trial, estimator: Estimator, claim: Equivalent) -> Outcome:
    """The ratio of a pass is one over the claim's quotient, on the last uniform mesh."""
    scope = estimator.scope(claim)
    quotient = Quotient(claim.quotient, claim.sides, claim.two_sided)
    if failure := _first_failure(trial, estimator, quotient):
        return failure
    outcomes: list[Outcome] = []
    for sequence in sequences(trial, scope):
        outcome = _Follower(sequence, estimator, scope, quotient).outcome()
        if outcome.verdict == Verdict.VIOLATED:
            return outcome
        if outcome.verdict == Verdict.HOLDS and claim.with_indicators:
            # The indicators must keep up with the total, on the meshes that were just used.
            follower = _Follower(sequence, estimator, scope, INDICATORS)
            of_indicators = follower.outcome(fewest_cells=outcome.cells)
            if of_indicators.verdict == Verdict.VIOLATED:
                return of_indicators
        outcomes.append(outcome)
    return _combined(outcomes)


def _combined(outcomes: list[Outcome]) -> Outcome:
    """Of sequences without a violation. The uniform one is last, and speaks for all that hold."""
    *graded, uniform = outcomes
    shown = next((each for each in outcomes if each.verdict == Verdict.UNDECIDED), uniform)
    covers_grading = any(each.verdict == Verdict.HOLDS and each.informative for each in graded)
    traits = (GRADED,) if covers_grading else ()
    return replace(
        shown,
        cells=max(each.cells for each in outcomes),
        sequences=sum(bool(each.cells) for each in outcomes),
        traits=traits,
    )


def _first_failure(trial: Trial, estimator: Estimator, quotient: Quotient) -> Outcome | None:
    """The failure to give a number on the first mesh of the sequences, if there is one.

    If the estimator fails on the case's own mesh too, that smaller failure is shown.
    """
    failure = None
    with suppress(NotApplicable, SolverFault):
        for each in (start_of(trial), trial):
            found = _sides(each, estimator, quotient)
            if not isinstance(found, Outcome):
                break
            failure = found
            if failure.failure == "fatal":
                break
    return failure


def _is_exact(trial: Trial) -> bool:
    """Whether the error is too near to rounding to be divided by."""
    return trial.error.high <= thresholds.MEASURABLE * trial.slack


def _sides(trial: Trial, estimator: Estimator, quotient: Quotient) -> Array | Outcome:
    """The numerators and the denominators as (2, n), or the outcome of a failure to give them.

    Where there is no error to measure, n is 0.
    """
    nothing = np.zeros((2, 0))
    try:
        evidence = _WatchedEvidence(trial.as_solved_by(estimator), estimator)
        # Ask this of the Galerkin solution: the error of an own u_h may be all from its iteration.
        galerkin = trial if estimator.measure.is_signed else trial.seen_by(estimator)
        is_exact = _is_exact(galerkin)
        if is_exact and (trial.pressure_error or 0) <= thresholds.MEASURABLE * trial.pressure_slack:
            return nothing
        with inside_claim():
            pair = quotient.sides(evidence)
            sides = np.array(np.broadcast_arrays(*pair), dtype=float).reshape(2, -1)
    except EstimatorFailure as error:
        return replace(failed(error), elsewhere=trial.case)
    # A velocity may be exact to rounding long before its pressure is.
    if is_exact and not evidence.pressures:
        return nothing
    if np.isfinite(sides).all():
        return sides
    reason = f"a side of {quotient.name} is not a finite number"
    return Outcome(Verdict.VIOLATED, reason=reason, failure="error", elsewhere=trial.case)


class _Follower:
    """Computes one quotient along one sequence, until there is an outcome."""

    def __init__(
        self, sequence: Sequence, estimator: Estimator, scope: Scope, quotient: Quotient
    ) -> None:
        self._sequence, self._quotient = sequence, quotient
        self._estimator, self._scope = estimator, scope
        # The meshes in a row on which the quotient was a positive number, and those numbers.
        self._trials: list[Trial] = []
        self._values: list[float] = []
        self._is_largest_of_many = False

    def outcome(self, fewest_cells: int = 0) -> Outcome:
        """A steady quotient does not end the sequence on a mesh with fewer cells than this."""
        try:
            outcome = self._follow(fewest_cells)
        except TooLarge as error:
            verdict = Verdict.HOLDS if self._history.drift.is_steady else Verdict.UNDECIDED
            outcome = Outcome(verdict, reason=str(error), obstacle="size")
        except (NotApplicable, SolverFault) as error:
            outcome = not_applicable(error)
        return replace(outcome, cells=max(self._cells, default=0))

    def _follow(self, fewest_cells: int) -> Outcome:
        previous_was_spoilt = False
        for trial, may_end, is_last in self._sequence.levels():
            if unmet := self._scope.unmet(trial.problem):
                raise NotApplicable(f"once it is refined, {unmet}")
            sides = _sides(trial, self._estimator, self._quotient)
            if isinstance(sides, Outcome):
                return sides
            trial = trial.as_solved_by(self._estimator)
            value = self._largest_quotient(sides, trial.slack)

            outcome = None
            is_spoilt = value is not None and self._solver_interferes(trial)
            if is_spoilt:
                if previous_was_spoilt or is_last:
                    raise SolverFault(str(trial.solver_gap))
                self._restart()
            elif value is None:
                outcome = self._nothing_to_measure()
            elif not 0 < value < math.inf:
                outcome = self._zero_or_infinite(value, trial, is_last)
            else:
                self._trials.append(trial)
                self._values.append(value)
                may_end = may_end and self._cells[-1] >= fewest_cells
                if found := conclusion(self._history, may_end=may_end, is_last=is_last):
                    outcome = self._outcome_of(found)
            if outcome:
                return outcome
            previous_was_spoilt = is_spoilt
        raise AssertionError("the last level gives an outcome")

    def _restart(self) -> None:
        """A drift needs meshes in a row, so the values before a gap are dropped."""
        self._trials, self._values = [], []

    def _solver_interferes(self, trial: Trial) -> bool:
        """Whether the estimator's own u_h is too far from the Galerkin solution."""
        allowed = trial.slack + thresholds.SOLVER_SHARE * trial.error.high
        return "solver" not in self._estimator.skips and trial.solver_gap.size > allowed

    def _largest_quotient(self, sides: Array, slack: float) -> float | None:
        """Entries in which both sides are rounding are left out. None if all are."""
        above, below = sides
        self._is_largest_of_many = len(above) > 1
        # The slack is for numbers of the error's size, and a side may be any multiple of that. So
        # a single pair is taken as it is, unless only growth counts, as it does for rounding.
        if self._is_largest_of_many or not self._quotient.two_sided:
            can_divide = below > thresholds.MEASURABLE * slack
            kept = can_divide | (above > thresholds.SURELY_THERE * slack)
            above = np.where(above > slack, above, 0)[kept]
            below = below[kept]
        if not ((above > 0) | (below > 0)).any():
            return None
        with np.errstate(all="ignore"):
            return float(np.where(above > 0, above / np.maximum(below, 0), 0).max())

    def _nothing_to_measure(self) -> Outcome:
        """Both sides have come down to rounding, so the values so far must decide."""
        drift = self._history.drift
        has_settled = drift.is_steady or drift.dies_out
        if len(self._values) >= 2 and not has_settled:
            return self._outcome_of(Conclusion.STILL_MOVING)
        return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=has_settled)

    def _zero_or_infinite(self, value: float, trial: Trial, is_last: bool) -> Outcome | None:
        """One side is 0. A coarse mesh may hide the error from it, so only a fine one convicts."""
        name, mesh = self._quotient.name, trial.case.mesh
        if not value and not self._quotient.two_sided:
            return Outcome(Verdict.HOLDS, reason=f"{name} is 0")
        if not self._sequence.resolves_data:
            return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=False)
        if mesh.cost >= thresholds.CONVINCING_CELLS or is_last:
            shown = "infinite" if value else "0"
            reason = f"on {len(mesh.cells):,} cells {name} is {shown}, {self._sequence.description}"
            return Outcome(Verdict.VIOLATED, reason=reason)
        self._restart()
        return None

    @property
    def _cells(self) -> list[int]:
        return [len(each.case.mesh.cells) for each in self._trials]

    @property
    def _errors(self) -> list[float]:
        """Those whose rate must settle: the pressure's, if the velocity's have come to rounding."""
        if any(map(_is_exact, self._trials)):
            return [each.pressure_error or each.error.middle for each in self._trials]
        return [each.error.middle for each in self._trials]

    @property
    def _history(self) -> History:
        return History(
            values=list(self._values),
            errors=self._errors,
            halvings=self._sequence.halvings,
            two_sided=self._quotient.two_sided,
            is_largest_of_many=self._is_largest_of_many,
            starts_large=bool(self._trials) and self._trials[0].case.mesh.cost >= LARGE_START,
            has_local_source=self._sequence.is_local,
        )

    def _outcome_of(self, found: Conclusion) -> Outcome:
        if found == Conclusion.SETTLES:
            return Outcome(Verdict.HOLDS, ratio=1 / self._values[-1])
        name, cells = self._quotient.name, self._cells
        values = ", ".join(f"{each:.3g}" for each in self._values)
        seen = f"{self._sequence.description}: {values}, from {cells[0]:,} to {cells[-1]:,} cells"
        if found == Conclusion.STILL_MOVING:
            return Outcome(Verdict.UNDECIDED, reason=f"{name} is still moving {seen}")
        if found == Conclusion.LEAPS:
            reason = f"{name} is steady and then leaps {seen}; look at what depends on the size"
        elif found == Conclusion.DRIFTS:
            reason = f"{name} drifts like h^{self._history.drift.steps[-1]:.2f} {seen}"
        else:
            power = self._history.drift_of_the_remainder.steps[-1]
            reason = f"{name} drifts like h^{power:.2f}, under a term of order h, {seen}"
        return Outcome(Verdict.VIOLATED, reason=reason)
