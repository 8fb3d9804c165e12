"""Hold one claim against one case.

``judge`` checks the hypotheses, and lets the claim choose the method of ``_CaseJudge`` that decides
it. Bounds and inequalities are decided here. Their sides are intervals, since an error may only be
enclosed. A claim is violated only if the intervals are apart by more than the case's slack.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ...estimators import Axiom, Estimator
from ...estimators.claims import (
    Bound,
    Claim,
    Comparison,
    Decision,
    Equivalent,
    Judge,
    Quantity,
    WorstCase,
)
from ...estimators.scope import Style
from ...solver import Breakdown, Interval, NotApplicable
from ...solver.errors import CrossedBounds
from ..calling.calls import Declined, EstimatorFailure
from ..calling.ingredients import SolverFault
from ..errors import TooLarge
from ..library.slack import relative_slack, shape_slack
from . import thresholds
from .axioms import follow_bisections
from .constants.adaptivity import follow_adaptivity
from .constants.curves import Curve
from .constants.exactness import follow_to_limit
from .constants.worst_cases import follow_worst_cases
from .equivalence import follow_refinement
from .evidence import CaseEvidence, ClaimFailure, inside_claim
from .outcome import Outcome, Verdict, crossed, failed, not_applicable
from .trial import Trial

# How often the bounds on the error are narrowed while the two sides overlap.
TIGHTENINGS = 4
# From this ratio on, loose bounds on the error give way to tight ones, though the claim holds.
CLOSE_RATIO = 0.8


@dataclass(frozen=True, kw_only=True)
class Check(Claim):
    """A property that every estimator is expected to have, whatever it claims."""

    says: str
    examine: Callable[[Trial, Estimator], Outcome]
    style: Style = Style.SIMPLE
    on_large_meshes: bool = False

    @property
    def statement(self) -> str:
        return self.says

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.apply(cast(Callable[..., Decision], self.examine))


class _CaseJudge(NamedTuple):
    """One method for each kind of claim. ``Claim.judged_by`` calls the right one."""

    trial: Trial
    estimator: Estimator
    seen: list[Curve] | None

    def compare(self, claim: Comparison) -> Outcome:
        trial = self.trial.as_solved_by(self.estimator)
        if isinstance(claim, Bound) and (loose := trial.loosely_bounded):
            with suppress(Breakdown):
                outcome = _compare(CaseEvidence(loose, self.estimator), claim)
                if is_clear(outcome, CLOSE_RATIO) and loose.error.low > loose.slack:
                    return outcome
            trial.require_uncrossed()
        outcome = _decide(CaseEvidence(trial, self.estimator), claim)
        return replace(outcome, informative=trial.informative)

    def follow(self, claim: Equivalent) -> Outcome:
        return follow_refinement(self.trial, self.estimator, claim)

    def maximise(self, claim: WorstCase) -> Outcome:
        return follow_worst_cases(self.trial, self.estimator, claim, self.seen)

    def extrapolate(self, claim: Claim) -> Outcome:
        return follow_to_limit(self.trial, self.estimator, self.estimator.scope(claim))

    def adapt(self, claim: Claim) -> Outcome:
        return follow_adaptivity(self.trial, self.estimator)

    def bisect(self, claim: Claim) -> Outcome:
        assert isinstance(claim, Axiom)
        return follow_bisections(self.trial, self.estimator, claim)

    def apply(self, test: Callable[[Trial, Estimator], Outcome]) -> Outcome:
        return test(self.trial, self.estimator)


def judge(
    trial: Trial, estimator: Estimator, claim: Claim, seen: list[Curve] | None = None
) -> Outcome:
    """The outcome of one claim on one case. Worst-case curves are added to the list ``seen``."""
    if unmet := _why_not_for(trial, estimator, claim):
        return not_applicable(Declined(unmet))
    try:
        trial.require_uncrossed()
        return claim.judged_by(_CaseJudge(trial.seen_by(estimator), estimator, seen))
    except (NotApplicable, SolverFault) as error:
        return not_applicable(error)
    except EstimatorFailure as error:
        return failed(error)
    except ClaimFailure as error:
        cells = trial.case.mesh.shape.counted(len(trial.case.mesh.cells))
        return Outcome(Verdict.UNDECIDED, reason=f"{error}, on a case of {cells}", obstacle="claim")
    except TooLarge as error:
        return Outcome(Verdict.UNDECIDED, reason=str(error), obstacle="size")
    except CrossedBounds as error:
        return crossed(error)
    except Breakdown as error:
        return Outcome(Verdict.UNDECIDED, reason=f"the error could not be bounded: {error}")


def _why_not_for(trial: Trial, estimator: Estimator, claim: Claim) -> str | None:
    """What puts the case outside the claim, if anything does."""
    scope, mesh = estimator.scope(claim), trial.case.mesh
    if mesh.shape in scope.shapes:
        scope = scope.on(mesh.shape)
    unmet = claim.obstacle(scope) or scope.unmet(trial.problem)
    if mesh.dimension not in scope.dimensions:
        return f"the claim is not for {mesh.dimension}D"
    if scope.element != trial.case.element:
        return f"the claim is for the element {scope.element}"
    if not unmet and mesh.shape not in scope.shapes:
        return f"the claim is not for {mesh.shape.plural}"
    return unmet


def is_clear(outcome: Outcome, ratio: float, margin: float = 0.0) -> bool:
    """Whether the claim holds, with the smaller side plus the margin under this ratio."""
    if outcome.verdict != Verdict.HOLDS or outcome.sides is None:
        return False
    smaller, larger = outcome.sides
    return smaller.high + margin < ratio * larger.low


def _decide(evidence: CaseEvidence, claim: Comparison) -> Outcome:
    """Compare, narrow the error while that is undecided, and allow for an own solver."""
    outcome = _compare(evidence, claim)
    for _ in range(TIGHTENINGS):
        if outcome.verdict != Verdict.UNDECIDED or not evidence.trial.tighten():
            break
        outcome = _compare(evidence, claim)
    gap = evidence.trial.solver_gap
    if (
        outcome.verdict == Verdict.VIOLATED
        and outcome.sides
        and "solver" not in evidence.estimator.skips
    ):
        smaller, larger = outcome.sides
        allowed = thresholds.SOLVER_GAIN * claim.gain * gap.size * evidence.trial.unit
        if smaller.low - larger.high <= allowed:
            return Outcome(Verdict.UNDECIDED, outcome.sides, f"it may be the solver: {gap}")
    return outcome


def _compare(evidence: CaseEvidence, claim: Comparison) -> Outcome:
    """One comparison of the two sides, with the bounds on the error as they stand."""
    mesh = evidence.solution.mesh
    relative = shape_slack(mesh) if claim.pure else relative_slack(mesh)
    with inside_claim():
        smaller, larger = _worst_pair(*claim.sides(evidence), relative)
    if not math.isfinite(sum(smaller + larger)):
        reason = "a side of the claim is not a finite number"
        return Outcome(Verdict.VIOLATED, reason=reason, failure="error")
    # Relative rounding acts on the numbers compared. The case's slack counts it up to the error.
    slack, size = relative * smaller.high, smaller.high
    if not claim.pure:
        error = evidence.error.high
        beyond_the_error = max(smaller.high - claim.gain * error, 0)
        slack = claim.gain * evidence.trial.slack + relative * beyond_the_error
        size = max(size, error, evidence.trial.size)
    ratio = None
    if smaller.low > slack:
        ratio = smaller.low / larger.high if larger.high > 0 else math.inf
    verdict, reason = Verdict.HOLDS, ""
    if smaller.low > larger.high + slack:
        verdict, reason = Verdict.VIOLATED, claim.failure(evidence)
    elif smaller.high > larger.low + slack:
        verdict, reason = Verdict.UNDECIDED, "the bounds on the two sides overlap"
    elif smaller.high > larger.low and thresholds.SHARP_SLACK * size < slack < size:
        # A slack beyond the whole size means that the solution is a constant, and that holds.
        verdict, reason = Verdict.UNDECIDED, "rounding on this case is too large to tell"
    return Outcome(verdict, (smaller, larger), reason, ratio)


def _worst_pair(smaller: Quantity, larger: Quantity, relative: float) -> tuple[Interval, Interval]:
    """Of arrays, the entry that fails by most, or else the one that comes nearest to failing."""
    ends = []
    for side in smaller, larger:
        if isinstance(side, Interval):
            ends += [side.low, side.high]
        else:
            ends += [side, side]
    table = np.array(np.broadcast_arrays(*ends), dtype=float).reshape(4, -1)
    if not table.size:
        return Interval(0.0, 0.0), Interval(0.0, 0.0)
    excess = (1 - relative) * table[1] - table[2]
    if excess.max() <= 0 and len(excess) > 1:
        excess = table[1] / np.maximum(table[2], np.finfo(float).tiny)
    worst = table[:, excess.argmax()].tolist()
    return Interval(*worst[:2]), Interval(*worst[2:])
