"""The directed search: the worst data on each of many meshes, and then steering from the worst.

``worst_like`` keeps the mesh and coefficients of a drawn case, and searches the span of all its
polynomial solutions. ``steered`` then changes the mesh and coefficients of the worst case so far.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...estimators import Estimate, Estimator, Inequality, LowerBound, UpperBound
from ...estimators.claims import Bound, Comparison
from ...estimators.oscillation import data_oscillation
from ...estimators.scope import Scope
from ...solver import Breakdown, InputError, NotApplicable
from ...solver.arrays import Array
from ..calling import calls
from ..generation.problems import rebuilt
from ..judging import thresholds
from ..judging.checks.results import Share, part_checks
from ..judging.evidence import ClaimFailure
from ..judging.examination import Pairing, confirmed, uncomputed, unrepeatable
from ..judging.outcome import Outcome, Verdict
from ..judging.trial import Trial
from ..judging.verdicts import is_clear, judge
from ..library.encoding import private_copy
from ..library.library import generated, using
from ..library.polynomial_span import PolynomialSpan, coefficient_names
from ..library.solved import case_record
from ..storage.case import Case
from .finding import Finding
from .inequalities import Sides
from .maximise import Goal, Worst, maximise
from .steering import steer

STEPS = 8
MIXTURES = 12
STEERING_STEPS_A_SPAN = 1.5
# In the search for an inequality, a step is one of BFGS, from each of two starts.
CALLS_A_STEP = 2
# Steering starts from directions that are rounded to this many steps of their error.
DIRECTION_STEPS = 64


def _goal(span: PolynomialSpan, claim: Bound) -> Goal:
    if isinstance(claim, Share):
        errors = span.share(claim.conforming)
    else:
        errors = np.diag(1.0 * span.has_error)
    return Goal(errors, claim.measure, claim.lower)


class SpanSearch:
    """One estimator on one span. Its claims share the estimates."""

    def __init__(self, span: PolynomialSpan, estimator: Estimator) -> None:
        self._span, self._estimator = span, estimator
        self._known: dict[bytes, Estimate] = {}
        self._oscillations: dict[bytes, float] = {}
        self._latest = 1.0 * span.has_error
        self._brings_u_h = False

    def _estimate(self, coordinates: Array) -> Estimate:
        key, self._latest = coordinates.tobytes(), coordinates
        if key not in self._known:
            estimate = calls.run_estimator(self._estimator, self._span.solution(coordinates))
            indicators = estimate.indicators
            self._brings_u_h |= estimate.u_h is not None
            norm = None if indicators is None else np.asarray(np.linalg.norm(indicators))
            self._known[key] = Estimate(estimate.total, norm, estimate.parts)
        return self._known[key]

    def _with_oscillation(self, constant: float, coordinates: Array) -> Estimate:
        """It goes in as a part whose name means nothing, and so counts for each share too."""
        own, key = self._estimate(coordinates), coordinates.tobytes()
        if key not in self._oscillations:
            self._oscillations[key] = data_oscillation(self._span.solution(coordinates))
        added = self._oscillations[key] / constant
        parts = {**(own.parts or {"estimate": own.total}), "oscillation of the data": added}
        return Estimate(own.total + added, None, parts)

    def _mixtures(self, steps: int, sought: float) -> Iterator[Array]:
        """A total is tightest where both shares are, so mix the worst direction of each."""
        directions = []
        with suppress(NotApplicable):
            for share in part_checks(UpperBound()):
                share.measure(self._estimate(self._latest))
                goal = _goal(self._span, share)
                worst = maximise(self._estimate, goal, steps, sought).coordinates
                directions.append(worst / (np.linalg.norm(goal.errors @ worst) or 1))
            for angle in np.arange(MIXTURES) * np.pi / MIXTURES:
                yield np.array([np.cos(angle), np.sin(angle)]) @ directions

    def _unrepeatable(self, claim: Bound, goal: Goal, coordinates: Array) -> Outcome | None:
        """A violation if the search's estimate here broke the claim, and a second call does not."""
        error = float(np.linalg.norm(goal.errors @ coordinates))

        def measured() -> float:
            if claim.up_to:
                return claim.measure(self._with_oscillation(claim.constant, coordinates))
            return claim.measure(self._estimate(coordinates))

        def breaks(estimate: float) -> bool:
            smaller, larger = (estimate, error) if claim.lower else (error, estimate)
            return smaller > claim.constant * larger

        if not breaks(first := measured()):
            return None
        del self._known[coordinates.tobytes()]
        second = measured()
        # An iteration with a warm start moves the estimate by a share of u_h, not of the error.
        size = max(first, second) + self._span.solution(coordinates).energy_norm
        if (
            breaks(second)
            or abs(first - second) <= thresholds.SOLVER_GAIN * thresholds.AGREEMENT * size
        ):
            return None
        return unrepeatable(claim, f"the estimate was {first:.6g}, and then {second:.6g}")

    def _failure(self, target: Pairing, error: calls.EstimatorFailure) -> Finding:
        """The estimator gave no number for the latest member."""
        case = self._span.case(self._latest)
        outcome = confirmed(case, target)
        if outcome.verdict == Verdict.VIOLATED:
            return Finding(case, outcome)
        try:
            self._estimate(self._latest)
        except calls.EstimatorFailure:
            reason = f"only during the directed search, the estimator {error}"
            return Finding(case, Outcome(Verdict.UNDECIDED, reason=reason, obstacle="unconfirmed"))
        return Finding(case, unrepeatable(target.claim, f"the estimator {error}"))

    def _rounded(self, coordinates: Array) -> Array:
        """The coefficients of nearly this member, which a small edit of the estimator keeps."""
        error = self._span.error(coordinates)
        unit = max(error, 1e-6 * float(np.linalg.norm(coordinates))) / DIRECTION_STEPS
        sign = np.sign(self._span.multiple(coordinates))
        return self._span.coefficients(np.round(sign * coordinates / unit) + 0.0)

    def _clear_pass(self, case: Case, target: Pairing, coordinates: Array) -> Outcome | None:
        """A member that is not near breaking the claim need not be solved by itself."""
        member, estimator = self._span.member(coordinates), target.estimator
        if member is None or self._brings_u_h:
            return None
        with using(None), suppress(Breakdown, InputError):
            outcome = judge(Trial(case, member=member), estimator, target.claim)
            if outcome.verdict == Verdict.VIOLATED and outcome.failure:
                return confirmed(case, target, outcome)
            margin = thresholds.CANCELLATION_GAIN * self._span.cancellation(coordinates)
            if outcome.informative and is_clear(outcome, thresholds.CLEAR_RATIO, margin):
                return outcome
        return None

    def _extremes(self) -> Array:
        """The directions in which the estimate is least beside the error, and largest."""
        goals = (_goal(self._span, each) for each in (UpperBound(), LowerBound()))
        return np.vstack([maximise(self._estimate, each, 1).directions for each in goals])

    def _worst_for(self, target: Pairing, claim: Inequality, steps: int) -> Finding:
        """Where a side cannot be computed, that member is judged, to say why."""
        sides = Sides(self._span, self._estimator, claim)
        fewer = self._extremes if steps <= STEPS else None
        try:
            worst = sides.worst(math.ceil(steps / CALLS_A_STEP), fewer)
        except (calls.EstimatorFailure, ClaimFailure):
            case = self._span.case(sides.latest)
            return Finding(case, confirmed(case, target))
        return self._finding(worst, claim, confirmed(self._span.case(worst.coordinates), target))

    def _finding(self, worst: Worst, claim: Comparison, outcome: Outcome) -> Finding:
        span = self._span
        if outcome.verdict == Verdict.VIOLATED and outcome.sides:
            noise = thresholds.CANCELLATION_GAIN * claim.gain * span.cancellation(worst.coordinates)
            if outcome.sides[0].low - outcome.sides[1].high <= noise:
                reason = "the bound is attained, to within the rounding of the polynomial"
                outcome = replace(outcome, verdict=Verdict.UNDECIDED, reason=reason)
        return Finding(span.case(worst.coordinates), outcome, worst=worst.mapped(self._rounded))

    def worst(self, target: Pairing, steps: int = STEPS, sought: float = 1.0) -> Finding:
        """The member that comes nearest to breaking the claim, judged as an ordinary case."""
        span, claim = self._span, target.claim
        if isinstance(claim, Inequality):
            return self._worst_for(target, claim, steps)
        assert isinstance(claim, Bound)
        try:
            # A share does not apply to an estimate without parts, which one call shows.
            claim.measure(self._estimate(np.eye(len(span.has_error))[0]))
            mixtures = ()
            if isinstance(claim, UpperBound) and steps > 1:
                mixtures = self._mixtures(steps, sought)
            goal, sought = _goal(span, claim), sought * claim.constant
            estimate = self._estimate
            if claim.up_to:
                estimate = partial(self._with_oscillation, claim.constant)
            worst = maximise(estimate, goal, steps, sought, mixtures)
            failure = self._unrepeatable(claim, goal, worst.coordinates)
        except calls.EstimatorFailure as error:
            return self._failure(target, error)
        case = span.case(worst.coordinates)
        outcome = failure or self._clear_pass(case, target, worst.coordinates)
        return self._finding(worst, claim, outcome or confirmed(case, target))


def worst_like(
    template: Case, targets: Sequence[Pairing], directions: Array | None = None
) -> list[Finding]:
    """For claims of one estimator, the worst cases that differ from the template only in the
    coefficients of its polynomial.
    """
    estimator = targets[0].estimator

    @cache
    def search() -> SpanSearch:
        own = private_copy(template)
        if unmet := estimator.scope(targets[0].claim).unmet(own.bind(recall=case_record(own))[0]):
            raise NotApplicable(unmet)
        return SpanSearch(PolynomialSpan(own, directions, estimator.measure), estimator)

    def worst(target: Pairing) -> Finding:
        steps = STEPS if directions is None else 1
        try:
            return search().worst(target, steps)
        except NotApplicable as error:
            return Finding(template, Outcome(Verdict.NOT_APPLICABLE, reason=str(error)))
        except (Breakdown, InputError, np.linalg.LinAlgError) as error:
            return Finding(template, uncomputed(error))

    return list(map(worst, targets))


def steered(scope: Scope, target: Pairing, start: Finding, seed: int, spans: int) -> Finding:
    """The worst case after the nodes and coefficients of the ``start`` have been moved."""
    assert start.worst is not None
    recipe, directions = start.recipe, start.worst.directions
    violations: list[Finding] = []

    def score(variables: tuple[float, ...]) -> float:
        """The worst data moves little with the mesh, so only a few directions are searched."""
        template = generated(rebuilt, scope, recipe._replace(variables=variables))[0]
        if coefficient_names(template) != coefficient_names(start.case):
            return 0.0
        (found,) = worst_like(template, [target], directions)
        if found.outcome.verdict == Verdict.VIOLATED:
            violations.append(replace(found, recipe=recipe._replace(variables=variables)))
        return found.score

    variables = steer(len(recipe.variables), score, seed, math.ceil(STEERING_STEPS_A_SPAN * spans))
    template, recipe = generated(rebuilt, scope, recipe._replace(variables=variables))
    found = replace(worst_like(template, [target])[0], recipe=recipe)
    if violations and found.outcome.verdict != Verdict.VIOLATED:
        return violations[0]
    return found
