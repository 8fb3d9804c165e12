"""Hold one claim against one case."""

import math
from dataclasses import dataclass

import numpy as np

from ...estimators import Estimate, Estimator, get
from ...estimators.claims import Claim, Comparison, Quantity
from ...estimators.hypotheses import failed_hypothesis
from ...manufactured.exact import ExactGradient
from ...solver import Breakdown, Interval, NotApplicable, Solution
from ...solver.arrays import Array
from ...solver.integration.expansion import Expansion
from ..loading import describe_exception
from .equivalence import follow_refinement
from .outcome import Outcome, Verdict
from .trial import EstimatorFailure, Trial

# Equality to within the slack counts as holding only if the slack is under this share of the case.
SHARP_SLACK = 1e-4
TIGHTENINGS = 4


@dataclass(frozen=True)
class CaseEvidence:
    trial: Trial
    estimator: Estimator

    @property
    def solution(self) -> Solution:
        return self.trial.solution

    @property
    def estimate(self) -> Estimate:
        return self.trial.estimate(self.estimator)

    @property
    def error(self) -> Interval:
        return self.trial.error

    @property
    def conforming_error(self) -> Interval:
        return self.trial.split.conforming

    @property
    def nonconforming_error(self) -> Interval:
        return self.trial.split.nonconforming

    @property
    def _exact(self) -> ExactGradient:
        if self.trial.exact is None:
            raise NotApplicable("the claim needs the exact solution, and the case gives only f")
        return self.trial.exact

    @property
    def cell_errors(self) -> Array:
        return self._exact.cell_errors(self.solution)

    def exact_gradient(self, degree: int) -> Expansion:
        return self._exact.function.expansion(degree)

    def estimate_of(self, name: str) -> Estimate:
        return self.trial.estimate(get(name))


def judge(trial: Trial, estimator: Estimator, claim: Claim) -> Outcome:
    unmet = failed_hypothesis({*estimator.assumes, *claim.assumes}, trial.problem)
    if unmet:
        return Outcome(Verdict.NOT_APPLICABLE, reason=unmet)
    evidence = CaseEvidence(trial, estimator)
    try:
        trial.estimate(estimator)
        if not isinstance(claim, Comparison):
            return follow_refinement(trial, estimator)
        outcome = _compare(evidence, claim)
        for _ in range(TIGHTENINGS):
            if outcome.verdict != Verdict.UNDECIDED or not trial.tighten():
                break
            outcome = _compare(evidence, claim)
    except NotApplicable as error:
        return Outcome(Verdict.NOT_APPLICABLE, reason=str(error))
    except EstimatorFailure as error:
        return Outcome(Verdict.VIOLATED, reason=f"the estimator {error}")
    except Breakdown as error:
        return Outcome(Verdict.UNDECIDED, reason=f"the error could not be bounded: {error}")
    return outcome


def _compare(evidence: CaseEvidence, claim: Comparison) -> Outcome:
    try:
        smaller, larger = _worst_pair(*claim.sides(evidence))
    except (NotApplicable, EstimatorFailure, Breakdown):
        raise
    except Exception as error:
        return Outcome(Verdict.VIOLATED, reason=f"the claim raised {describe_exception(error)}")
    if not math.isfinite(sum(smaller + larger)):
        return Outcome(Verdict.VIOLATED, reason="a side of the claim is not a finite number")
    slack = claim.gain * evidence.trial.slack
    ratio = None
    if smaller.low > slack:
        ratio = smaller.low / larger.high if larger.high > 0 else math.inf
    verdict, reason = Verdict.HOLDS, ""
    if smaller.low > larger.high + slack:
        verdict = Verdict.VIOLATED
    elif smaller.high > larger.low + slack:
        verdict, reason = Verdict.UNDECIDED, "the bounds on the two sides overlap"
    elif smaller.high > larger.low:
        # A slack beyond the whole solution means that the solution is a constant.
        size = max(evidence.error.high, evidence.solution.energy_norm)
        if SHARP_SLACK * size < slack < size:
            verdict, reason = Verdict.UNDECIDED, "rounding on this case is too large to tell"
    return Outcome(verdict, (smaller, larger), reason, ratio)


def _worst_pair(smaller: Quantity, larger: Quantity) -> tuple[Interval, Interval]:
    """Of arrays, the entry that fails by most, or else the one that comes nearest to failing."""
    ends = [
        end
        for side in (smaller, larger)
        for end in (side if isinstance(side, Interval) else [side] * 2)
    ]
    table = np.array(np.broadcast_arrays(*ends), dtype=float).reshape(4, -1)
    if not table.size:
        return Interval(0.0, 0.0), Interval(0.0, 0.0)
    excess = table[1] - table[2]
    if excess.max() <= 0:
        excess = table[1] / np.maximum(table[2], np.finfo(float).tiny)
    worst = table[:, excess.argmax()].tolist()
    return Interval(*worst[:2]), Interval(*worst[2:])
