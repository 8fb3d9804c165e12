"""Judge ``Equivalent()`` and ``Stable``: follow a quotient along refinement sequences."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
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
from .evidence import CaseEvidence, inside_claim
from .growth import RESOLUTION, Drift, rates, without_first_order
from .outcome import Outcome, Verdict, failed, not_applicable
from .sequences import LARGE_START, Sequence, sequences, start_of
from .trial import Trial

# On a uniform mesh of this size the data is resolved, so no oscillation excuses a side that is 0.
CONVINCING_CELLS = 2_000
# So many times the slack: what can be divided by, and what is surely more than its rounding.
MEASURABLE, SURELY_THERE = 100, 1e6
# An own u_h may be off by this share of the error. On two meshes in a row, more ends the sequence.
SOLVER_SHARE = 0.1
# A finer mesh has more places, so the largest local quotient creeps up toward its worst case.
# Only a faster drift than this, nearly half an order, is more than that.
LOCAL_DRIFT = 0.4
# The trait of a case, and of an outcome that rests on a graded sequence.
GRADED = "the mesh is graded"


class Quotient(NamedTuple):
    name: str
    sides: Callable[[CaseEvidence], tuple[ArrayLike, ArrayLike]]
    two_sided: bool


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


INDICATORS = Quotient("estimate/(norm of the indicators)", _indicator_sides, False)


def follow_refinement(trial: Trial, estimator: Estimator, claim: Equivalent) -> Outcome:
    """The outcome's ratio is one over the claim's quotient, on the last uniform mesh."""
    scope, own = estimator.scope(claim), Quotient(claim.quotient, claim.sides, claim.two_sided)
    outcomes: list[Outcome] = []
    if failure := _first_failure(trial, estimator, own):
        return failure
    for sequence in sequences(trial, scope):
        outcome = _Follower(sequence, estimator, scope, own).outcome()
        if outcome.verdict == Verdict.HOLDS and claim.with_indicators:
            local = _Follower(sequence, estimator, scope, INDICATORS).outcome(outcome.cells)
            outcome = local if local.verdict == Verdict.VIOLATED else outcome
        if outcome.verdict == Verdict.VIOLATED:
            return outcome
        outcomes.append(outcome)
    # The uniform sequence is the last. The others may have nothing to measure.
    worst = next((each for each in outcomes if each.verdict == Verdict.UNDECIDED), outcomes[-1])
    graded = any(each.verdict == Verdict.HOLDS and each.informative for each in outcomes[:-1])
    followed = sum(bool(each.cells) for each in outcomes)
    cells, traits = max(each.cells for each in outcomes), (GRADED,) if graded else ()
    return replace(worst, cells=cells, sequences=followed, traits=traits)


def _first_failure(trial: Trial, estimator: Estimator, quotient: Quotient) -> Outcome | None:
    """If there is no number on the first mesh, the case's own is shown where it has none either."""
    failure = None
    with suppress(NotApplicable, SolverFault):
        for each in (start_of(trial), trial):
            if not isinstance(found := _sides(each, estimator, quotient), Outcome):
                break
            failure = found
            if failure.failure == "fatal":
                break
    return failure


def _is_exact(trial: Trial) -> bool:
    return trial.error.high <= MEASURABLE * trial.slack


def _sides(trial: Trial, estimator: Estimator, quotient: Quotient) -> Array | Outcome:
    """(2, n), with n = 0 where there is no error to measure; or the failure to give numbers."""
    nothing = np.zeros((2, 0))
    try:
        evidence = _WatchedEvidence(trial.as_solved_by(estimator), estimator)
        # The Galerkin solution's, since that of an own u_h may be all from its iteration.
        is_exact = _is_exact(trial if estimator.measure.is_signed else trial.seen_by(estimator))
        if is_exact and (trial.pressure_error or 0) <= MEASURABLE * trial.pressure_slack:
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
    """One quotient along one sequence."""

    def __init__(
        self, sequence: Sequence, estimator: Estimator, scope: Scope, quotient: Quotient
    ) -> None:
        self._sequence, self._estimator, self._scope = sequence, estimator, scope
        self._quotient = quotient
        self._values: list[float] = []
        self._trials: list[Trial] = []
        self._cells: list[int] = []
        self._is_local = False

    def outcome(self, steady_cells: int = 0) -> Outcome:
        """A steady quotient ends the sequence, from a mesh of ``steady_cells`` on."""
        try:
            outcome = self._follow(steady_cells)
        except TooLarge as error:
            verdict = Verdict.HOLDS if self._drift.is_steady else Verdict.UNDECIDED
            outcome = Outcome(verdict, reason=str(error), obstacle="size")
        except (NotApplicable, SolverFault) as error:
            outcome = not_applicable(error)
        return replace(outcome, cells=max(self._cells, default=0))

    def _follow(self, steady_cells: int) -> Outcome:
        gaps_in_a_row = 0
        for trial, may_end, is_last in self._sequence.levels():
            if unmet := self._scope.unmet(trial.problem):
                raise NotApplicable(f"once it is refined, {unmet}")
            cells = len(trial.case.mesh.cells)
            sides = _sides(trial, self._estimator, self._quotient)
            if isinstance(sides, Outcome):
                return sides
            trial = trial.as_solved_by(self._estimator)
            value = self._largest_quotient(sides, trial.slack)
            interferes = value is not None and self._solver_interferes(trial)
            gaps_in_a_row = gaps_in_a_row + 1 if interferes else 0
            if gaps_in_a_row > 1 or (gaps_in_a_row and is_last):
                raise SolverFault(str(trial.solver_gap))
            if gaps_in_a_row:
                self._restart()
            elif value is None or not 0 < value < math.inf:
                if outcome := self._degenerate(value, trial, is_last):
                    return outcome
            else:
                self._values.append(value)
                self._trials.append(trial)
                self._cells.append(cells)
                if outcome := self._conclusion(may_end and cells >= steady_cells, is_last):
                    return outcome
        raise AssertionError("the last level gives an outcome")

    def _restart(self) -> None:
        self._values, self._trials, self._cells = [], [], []

    def _solver_interferes(self, trial: Trial) -> bool:
        allowed = trial.slack + SOLVER_SHARE * trial.error.high
        return "solver" not in self._estimator.skips and trial.solver_gap.size > allowed

    def _largest_quotient(self, sides: Array, slack: float) -> float | None:
        """Of those that are not quotients of rounding, or None if all are."""
        above, below = sides
        self._is_local = len(above) > 1
        # The slack is for numbers of the error's size, and a side may be any multiple of that. So
        # a single pair is taken as it is, unless only growth counts, as it does for rounding.
        if self._is_local or not self._quotient.two_sided:
            kept = (below > MEASURABLE * slack) | (above > SURELY_THERE * slack)
            above, below = np.where(above > slack, above, 0)[kept], below[kept]
        if not ((above > 0) | (below > 0)).any():
            return None
        with np.errstate(all="ignore"):
            return float(np.where(above > 0, above / np.maximum(below, 0), 0).max())

    def _degenerate(self, value: float | None, trial: Trial, is_last: bool) -> Outcome | None:
        """A quotient that is no positive number. A coarse mesh may hide the error from a side."""
        name, cells = self._quotient.name, len(trial.case.mesh.cells)
        if value is None:
            steady = self._drift.is_steady or self._drift.dies_out
            if len(self._values) >= 2 and not steady:
                return self._undecided()
            return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=steady)
        if not value and not self._quotient.two_sided:
            return Outcome(Verdict.HOLDS, reason=f"{name} is 0")
        if not self._sequence.resolves_data:
            return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=False)
        if trial.case.mesh.cost >= CONVINCING_CELLS or is_last:
            reason = f"on {cells:,} cells {name} is {'infinite' if value else 0}"
            return Outcome(Verdict.VIOLATED, reason=f"{reason}, {self._sequence.description}")
        self._restart()
        return None

    @property
    def _errors(self) -> list[float]:
        """Those whose rate must settle: the pressure's, if the velocity's have come to rounding."""
        if any(map(_is_exact, self._trials)):
            return [each.pressure_error or each.error.middle for each in self._trials]
        return [each.error.middle for each in self._trials]

    @property
    def _drift(self) -> Drift:
        steps, errors = (
            rates(each, self._sequence.halvings) for each in (self._values, self._errors)
        )
        return Drift(steps, errors, self._quotient.two_sided)

    def _conclusion(self, may_end: bool, is_last: bool) -> Outcome | None:
        drift, name, where = self._drift, self._quotient.name, self._sequence.description
        # The largest of many local quotients may leap by chance.
        if drift.leaps and self._trials[0].case.mesh.cost >= LARGE_START and not self._is_local:
            reason = f"{name} is steady and then leaps {where}: {self._history}"
            return Outcome(Verdict.VIOLATED, reason=f"{reason}; look at what depends on the size")
        rest = self._drift_of_the_rest
        if (may_end and drift.is_steady) or (is_last and (drift.dies_out or rest.is_steady)):
            return Outcome(Verdict.HOLDS, ratio=1 / self._values[-1])
        creeps = self._is_local and abs(drift.steps[-1] if drift.steps else 0) < LOCAL_DRIFT
        if is_last and drift.persists and not creeps:
            reason = f"{name} drifts like h^{drift.steps[-1]:.2f} {where}: {self._history}"
            return Outcome(Verdict.VIOLATED, reason=reason)
        if is_last and rest.persists and rest.steps[-1] > 0:
            reason = f"{name} drifts like h^{rest.steps[-1]:.2f}, under a term of order h, {where}"
            return Outcome(Verdict.VIOLATED, reason=f"{reason}: {self._history}")
        return self._undecided() if is_last else None

    @property
    def _drift_of_the_rest(self) -> Drift:
        """Of a falling estimate, once the term of a local source is taken out. Else it is empty.

        That term may outweigh the rest on every mesh within reach. The rest of a right estimate
        tends to a constant, however small.
        """
        applies = self._sequence.is_local and self._quotient.two_sided
        if not applies or min(self._drift.steps[-1:], default=0) <= RESOLUTION:
            return Drift([], [], True)
        estimates = [q * error for q, error in zip(self._values, self._errors, strict=True)]
        return Drift(rates(without_first_order(estimates), 1), rates(self._errors, 1), True)

    def _undecided(self) -> Outcome:
        moving = f"{self._quotient.name} is still moving {self._sequence.description}"
        return Outcome(Verdict.UNDECIDED, reason=f"{moving}: {self._history}")

    @property
    def _history(self) -> str:
        values = ", ".join(f"{each:.3g}" for each in self._values)
        return f"{values}, from {self._cells[0]:,} to {self._cells[-1]:,} cells"
