"""Checks on what an estimator returns: its indicators, its zeros, its parts and its own u_h."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ....estimators import Estimate, Estimator, UpperBound
from ....estimators.claims import Bound
from ....estimators.evidence import Evidence
from ....estimators.measures import ENERGY
from ....estimators.oscillation import data_oscillation
from ....solver import Interval, NotApplicable
from ...calling.ingredients import SolverFault
from .. import thresholds
from ..indicators import place_of, places
from ..outcome import Outcome, Verdict
from ..trial import Trial
from ..verdicts import Check
from .common import (
    magnification,
    require_galerkin,
    solver_error,
    sound_estimate,
    verdict,
)


def _solver(trial: Trial, estimator: Estimator) -> Outcome:
    if trial.estimate(estimator).u_h is None:
        raise NotApplicable("the estimate carries no u_h")
    try:
        require_galerkin(trial, estimator)
    except SolverFault as fault:
        return verdict(f"{fault}; the fault is in the solver, and not in the estimator")
    return verdict(None)


def _indicators(trial: Trial, estimator: Estimator) -> Outcome:
    """Also without the source, since a volume term hides that the jumps are missing."""
    outcome, case = _sound_indicators(trial, estimator), trial.case
    given = case.data.f is not None and (case.data.dirichlet or case.data.neumann)
    if outcome.verdict == Verdict.HOLDS and given:
        f = case.data.with_source(0.0, case.mesh.dimension).f
        bare = replace(case, data=replace(case.data, f=f))
        with suppress(NotApplicable):
            other = _sound_indicators(trial.variant("no source", lambda: Trial(bare)), estimator)
            if other.verdict == Verdict.VIOLATED:
                return replace(other, elsewhere=bare)
    return outcome


def _sound_indicators(trial: Trial, estimator: Estimator) -> Outcome:
    estimate = trial.estimate(estimator)
    if (indicators := estimate.indicators) is None:
        raise NotApplicable("the estimate has no indicators")
    if (place := place_of(trial, estimator)) is None:
        counts = ", ".join(f"{len(each.listed)} {each.name}s" for each in places(trial.case.mesh))
        stated = f" and are said to lie on {estimate.indicators_on}" * bool(estimate.indicators_on)
        found = f"the indicators have the shape {indicators.shape}{stated}"
        return verdict(f"{found}; the mesh has {counts}")
    if len(wrong := np.flatnonzero(~(np.isfinite(indicators) & (indicators >= 0)))):
        entity = f"{place.entity} {place.listed[wrong[0]]}"
        return verdict(f"the indicator of {entity} is {indicators[wrong[0]]:g}")
    vanish = np.linalg.norm(indicators) < thresholds.ZERO_INDICATORS * abs(estimate.total)
    if vanish and abs(estimate.total) > trial.slack and trial.informative:
        return verdict(
            f"the indicators vanish, though the estimate is {estimate.total:.6g}; "
            "look for a term that enters the total alone"
        )
    return verdict(None)


def _exact_zero(trial: Trial, estimator: Estimator) -> Outcome:
    estimate = sound_estimate(trial, estimator)
    if trial.informative or trial.measured_in(ENERGY.name).informative:
        raise NotApplicable("the element does not solve this case exactly")
    allowed = thresholds.AGREEMENT * trial.size + thresholds.ROUNDING_GAIN * trial.slack
    if abs(estimate.total) > allowed:
        allowed += solver_error(trial.solution, estimate, estimator)
        allowed *= magnification(trial, estimator)
    if abs(estimate.total) <= allowed:
        return verdict(None)
    parts = [name for name, value in estimate.parts.items() if value > allowed]
    complaint = f"u_h = u, but the estimate is {estimate.total:.6g}"
    if parts:
        complaint += f" (from {', '.join(map(repr, parts))})"
    advice = "look at the signs in jumps, at boundary edges, and at kappa inside the fluxes"
    return verdict(f"{complaint}; {advice}", parts=parts)


SOLVER = Check(name="solver", says="u_h solves the discrete problem", examine=_solver)
INDICATORS = Check(
    name="indicators",
    says="the indicators are finite, >= 0, and not all 0 unless the total is",
    examine=_indicators,
)
EXACT_ZERO = Check(name="exact-zero", says="the estimate is zero if u_h = u", examine=_exact_zero)

CONFORMING, NONCONFORMING = ("conforming", "overhead"), ("nonconforming", "mu")


@dataclass(frozen=True, kw_only=True)
class Share(Bound):
    """e² = ‖α‖² + ‖Res‖², and a guaranteed estimator bounds each of the two by itself."""

    conforming: bool
    up_to: str | None = None
    on_large_meshes: bool = False

    @property
    def labels(self) -> tuple[str, str]:
        share = "conforming" if self.conforming else "nonconforming"
        bound = f"{share} parts"
        if self.up_to:
            bound += " + oscillation"
        return f"{share} error", bound

    def summands(self, estimate: Estimate) -> list[str]:
        """A part whose name means nothing here may bound either component, and counts for both."""
        parts = estimate.parts
        if self.conforming:
            own, foreign = CONFORMING, [*NONCONFORMING, "boundary"]
            if "overhead" in parts:
                foreign.append("oscillation")
        else:
            own, foreign = NONCONFORMING, [*CONFORMING, "oscillation"]
        if parts.keys().isdisjoint(own):
            raise NotApplicable(f"the estimate has no part called {' or '.join(own)}")
        return [name for name in parts if name not in foreign]

    def measure(self, estimate: Estimate) -> float:
        return sum(abs(estimate.parts[name]) for name in self.summands(estimate))

    def sides(self, evidence: Evidence) -> tuple[Interval, float]:
        bound = self.constant * self.measure(evidence.estimate)
        if self.up_to:
            bound += data_oscillation(evidence.solution)
        if self.conforming:
            return evidence.conforming_error, bound
        return evidence.nonconforming_error, bound


def part_checks(bound: UpperBound) -> list[Share]:
    return [
        Share(
            name=name,
            conforming=conforming,
            constant=bound.constant,
            up_to=bound.up_to,
            assumes=bound.assumes,
            dimensions=bound.dimensions,
        )
        for name, conforming in (("conforming-part", True), ("nonconforming-part", False))
    ]
