"""Checks on what an estimator returns: its indicators, its zeros, its parts and its own u_h."""

from dataclasses import dataclass

import numpy as np

from ...estimators import Estimate, Estimator, UpperBound
from ...estimators.claims import Comparison, Evidence
from ...solver import Interval, NotApplicable
from ..judging.carried import SolverFault
from ..judging.outcome import Outcome
from ..judging.trial import Trial
from ..judging.verdicts import Check
from .common import AGREEMENT, ROUNDING_GAIN, require_galerkin, sound_estimate, verdict


def _solver(trial: Trial, estimator: Estimator) -> Outcome:
    if trial.estimate(estimator).u_h is None:
        raise NotApplicable("the estimate carries no u_h")
    try:
        require_galerkin(trial, estimator)
    except SolverFault as fault:
        return verdict(f"{fault}; the fault is in the solver, and not in the estimator")
    return verdict(None)


def _indicators(trial: Trial, estimator: Estimator) -> Outcome:
    indicators, count = trial.estimate(estimator).indicators, len(trial.case.mesh.cells)
    if indicators is None:
        raise NotApplicable("the estimate has no indicators")
    if indicators.shape != (count,):
        return verdict(
            f"the indicators have the shape {indicators.shape}, and should have ({count},)"
        )
    wrong = np.flatnonzero(~(np.isfinite(indicators) & (indicators >= 0)))
    return verdict(
        f"the indicator of cell {wrong[0]} is {indicators[wrong[0]]:g}" if len(wrong) else None
    )


def _exact_zero(trial: Trial, estimator: Estimator) -> Outcome:
    estimate = sound_estimate(trial, estimator)
    if trial.informative:
        raise NotApplicable("the element does not solve this case exactly")
    allowed = AGREEMENT * trial.solution.energy_norm + ROUNDING_GAIN * trial.slack
    if estimate.total <= allowed:
        return verdict(None)
    parts = ", ".join(repr(name) for name, value in estimate.parts.items() if value > allowed)
    return verdict(
        f"u_h = u, but the estimate is {estimate.total:.6g}"
        + f" (from {parts})" * bool(parts)
        + "; look at the signs in jumps, at boundary edges, and at kappa inside the fluxes"
    )


SOLVER = Check(name="solver", says="u_h solves the discrete problem", examine=_solver)
INDICATORS = Check(
    name="indicators", says="each cell has one finite indicator >= 0", examine=_indicators
)
EXACT_ZERO = Check(name="exact-zero", says="the estimate is zero if u_h = u", examine=_exact_zero)

CONFORMING, NONCONFORMING = ("conforming", "overhead"), ("nonconforming", "mu")


@dataclass(frozen=True, kw_only=True)
class Share(Comparison):
    """e² = ‖α‖² + ‖Res‖², and a guaranteed estimator bounds each of the two by itself."""

    conforming: bool
    constant: float = 1.0

    @property
    def labels(self) -> tuple[str, str]:
        share = "conforming" if self.conforming else "nonconforming"
        return f"{share} error", f"{share} parts"

    def paid(self, estimate: Estimate) -> float:
        """A part whose name means nothing here may pay for either share, so it counts for both."""
        parts, own = estimate.parts, CONFORMING if self.conforming else NONCONFORMING
        if parts.keys().isdisjoint(own):
            raise NotApplicable(f"the estimate has no part called {' or '.join(own)}")
        foreign = [*CONFORMING, "oscillation"]
        if self.conforming:
            foreign = [*NONCONFORMING, "boundary", *["oscillation"] * ("overhead" in parts)]
        return sum(abs(value) for name, value in parts.items() if name not in foreign)

    def sides(self, evidence: Evidence) -> tuple[Interval, float]:
        paid = self.constant * self.paid(evidence.estimate)
        return evidence.conforming_error if self.conforming else evidence.nonconforming_error, paid


def part_checks(bound: UpperBound) -> list[Share]:
    return [
        Share(
            name=name,
            conforming=conforming,
            constant=bound.constant,
            assumes=bound.assumes,
            dimensions=bound.dimensions,
        )
        for name, conforming in (("conforming-part", True), ("nonconforming-part", False))
    ]
