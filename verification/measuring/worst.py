"""The worst polynomial solution on the mesh of one case."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...estimators import Estimator, Inequality, UpperBound
from ...estimators.claims import Bound
from ...solver import InputError, NotApplicable
from ..calling.calls import EstimatorFailure, require_suitable
from ..judging.trial import Trial
from ..library.polynomial_span import PolynomialSpan
from ..library.polynomials import polynomial_span
from ..runs.finish import documented
from ..runs.targets import Target
from ..search.directed import SpanSearch
from ..search.finding import Finding
from ..storage.case import Case
from .measurement import Measurement, measure, solves_otherwise

STEPS = 100


@dataclass(frozen=True)
class WorstCase:
    target: Target
    found: Finding
    measured: Measurement
    unbounded: bool
    """Whether the estimate is zero to rounding, and the error is not."""
    dimension: int
    quadratic: bool
    evaluations: int
    other_solution: bool
    """Whether the estimator returns another u_h than the one whose error the search followed."""

    @property
    def caveats(self) -> list[str]:
        searched = (
            "the search followed the error of hypercircle's u_h, which is not the estimator's"
        )
        return [*self.measured.caveats.values(), *[searched] * self.other_solution]

    @property
    def estimate(self) -> float:
        return abs(self.measured.estimates[self.target.estimator.name].total)

    @property
    def error(self) -> float:
        return abs(self.measured.error_for(self.target.estimator.name))

    @property
    def ratio(self) -> float:
        """Always a finite number, so that a program can compare it."""
        if not self.estimate:
            if not self.unbounded:
                return 0.0
            return sys.float_info.max
        return min(self.error / self.estimate, sys.float_info.max)

    def to_json(self) -> dict[str, object]:
        method = "eigenproblem" if self.quadratic else "optimisation"
        return {
            "ratio": self.ratio,
            "unbounded": self.unbounded,
            "estimator": self.target.estimator.name,
            "error": self.error,
            "error_of": self.measured.error_of,
            "estimate": self.estimate,
            "method": method,
            "dimension": self.dimension,
            "evaluations": self.evaluations,
            "certificate": self.found.certificate and self.found.certificate._asdict(),
            "caveat": "; ".join(self.caveats) or None,
            "case": self.found.case.to_json(),
        }


def _span(case: Case, estimator: Estimator, assumes: Iterable[str], degree: int) -> PolynomialSpan:
    scope = estimator.scope()
    return polynomial_span(case, degree, {*scope.assumes, *assumes}, scope.degrees, scope.measure)


def worst_for_claim(case: Case, target: Target, degree: int) -> Finding:
    """Its outcome has the two sides of a bound or an inequality."""
    estimator, claim = target.estimator, target.claim
    require_suitable(estimator, case)
    if not isinstance(claim, Bound | Inequality):
        raise InputError(f"{claim.name} has no two sides; name a bound or an Inequality")
    span = _span(case, estimator, claim.assumes, degree)
    found = SpanSearch(span, estimator).worst(target, STEPS, sought=0.0)
    if found.outcome.failure:
        raise EstimatorFailure(f"{estimator.name}: {found.outcome.reason}")
    if found.worst is None or found.outcome.sides is None:
        raise NotApplicable(f"{claim.name} cannot be judged here: {found.outcome.reason}")
    return found


def worst_case(case: Case, estimator: Estimator, address: str, degree: int) -> WorstCase:
    require_suitable(estimator, case)
    bounds = [
        c
        for c in estimator.claims
        if isinstance(c, UpperBound) and c.element in (None, case.element)
    ]
    assumes = bounds[0].assumes if bounds else ()
    span = _span(case, estimator, assumes, degree)
    if not span.has_error.any():
        raise NotApplicable(
            f"{case.element} is exact for every such polynomial of degree {degree}; raise --degree"
        )
    # The ratio is wanted also where a hypothesis on the mesh or on κ fails.
    bare = Estimator(
        estimator.function,
        element=case.element,
        handles=estimator.handles,
        equation=estimator.equation,
        name=estimator.name,
        cells=[case.mesh.shape.name],
        error=estimator.error,
    )
    found = SpanSearch(span, bare).worst(Target(bare, UpperBound(), None), STEPS, sought=0.0)
    if found.worst is None:
        raise EstimatorFailure(f"{estimator.name}: {found.outcome.reason}")
    own = bounds[0] if bounds else UpperBound()
    target, trial = (
        Target(estimator, own, address, imposed=not bounds),
        Trial(found.case, thorough=True),
    )
    measured = measure(trial, [estimator])
    total = abs(measured.estimates[estimator.name].total)
    noise = 1e-7 * measured.bounds_for(estimator.name).magnitude.low
    # The two may agree on the worst member alone, as where symmetry makes u_h zero.
    generic = span.case(np.random.default_rng(0).normal(size=len(span.has_error)))
    other_solution = measured.has_own_solvers and any(
        solves_otherwise(each, estimator) for each in (trial, Trial(generic))
    )
    violation = documented(found, target)
    sizes = (
        len(span.has_error),
        found.worst.quadratic and not other_solution,
        found.worst.evaluations,
    )
    return WorstCase(target, violation, measured, bool(total < noise), *sizes, other_solution)
