"""The directed search: the worst data on each of many meshes, and then steering from the worst."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimators import Estimate, LowerBound, UpperBound
from ...estimators.claims import Claim
from ...estimators.hypotheses import failed_hypothesis
from ...solver import Breakdown, InputError, NotApplicable
from ...solver.arrays import Array
from ..judging import calls
from ..judging.examination import Pairing, confirmed, uncomputed
from ..judging.outcome import Outcome, Verdict
from ..storage.case import Case
from ..strategies.choices import Population
from ..strategies.problems import Recipe, drawn, rebuilt
from .engine import steer
from .maximise import Worst, maximise
from .spans import Span, coefficient_names

STEERING_STEPS_A_SPAN = 3
# How many times over an estimate may feel the rounding of a polynomial's terms.
CANCELLATION_GAIN = 1_000


class Found(NamedTuple):
    """An ordinary case, and its ordinary outcome."""

    case: Case
    outcome: Outcome
    worst: Worst | None = None
    directions: Array | None = None
    """The coefficients of the case's polynomial, and of the runners-up."""


def can_be_directed(claim: Claim) -> bool:
    return isinstance(claim, UpperBound | LowerBound)


def worst_in(span: Span, target: Pairing, steps: int = 8, sought: float = 1.0) -> Found:
    """The member that comes nearest to breaking the claim, judged afresh as an ordinary case."""
    claim, latest = target.claim, 1.0 * span.has_error
    assert isinstance(claim, UpperBound | LowerBound)

    def estimate(coordinates: Array) -> Estimate:
        nonlocal latest
        latest = coordinates
        return calls.run_estimator(target.estimator, span.solution(coordinates))

    lower, sought = isinstance(claim, LowerBound), sought * claim.constant
    try:
        worst = maximise(estimate, span.has_error, lower=lower, steps=steps, sought=sought)
    except calls.EstimatorFailure as error:
        case = span.case(latest)
        outcome = confirmed(case, target)
        if not outcome.failure:
            outcome = Outcome(Verdict.UNDECIDED, reason=f"only during the search, it {error}")
        return Found(case, outcome)
    case = span.case(worst.coordinates)
    outcome = confirmed(case, target)
    if outcome.verdict == Verdict.VIOLATED and outcome.sides:
        noise = CANCELLATION_GAIN * claim.gain * span.cancellation(worst.coordinates)
        if outcome.sides[0].low - outcome.sides[1].high <= noise:
            reason = "the bound is attained, to within the rounding of the polynomial"
            outcome = replace(outcome, verdict=Verdict.UNDECIDED, reason=reason)
    directions = np.array([span.coefficients(c) for c in (worst.coordinates, *worst.runners_up)])
    return Found(case, outcome, worst, directions)


def worst_like(template: Case, target: Pairing, directions: Array | None = None) -> Found:
    """The worst case that differs from the template only in its polynomial's coefficients."""
    try:
        assumes = target.estimator.scope(target.claim).assumes
        if unmet := failed_hypothesis(assumes, template.bind()[0]):
            raise NotApplicable(unmet)
        return worst_in(Span(template, directions), target, steps=8 if directions is None else 2)
    except NotApplicable as error:
        return Found(template, Outcome(Verdict.NOT_APPLICABLE, reason=str(error)))
    except (Breakdown, InputError, np.linalg.LinAlgError) as error:
        return Found(template, uncomputed(error))


def directed_search(
    population: Population, target: Pairing, seed: int, indices: range
) -> Iterator[tuple[Found, Recipe]]:
    """The worst case of each drawn span. Last, that of the tightest one after steering."""
    tightest = None
    for index in indices:
        calls.watch.step(index)
        template, recipe = drawn(population, seed, index)
        found = worst_like(template, target)
        yield found, recipe
        if found.directions is not None and recipe.knobs:
            tightest = max(tightest or (found, recipe), (found, recipe), key=lambda p: _score(p[0]))
    if tightest is None:
        return
    calls.watch.step(indices.stop)
    start, recipe = tightest

    def score(knobs: tuple[float, ...]) -> float:
        """The worst data moves little with the mesh, so only a few directions are searched."""
        template = rebuilt(population, recipe._replace(knobs=knobs))[0]
        if coefficient_names(template) != coefficient_names(start.case):
            return 0.0
        return _score(worst_like(template, target, start.directions))

    budget = STEERING_STEPS_A_SPAN * len(indices)
    knobs = steer(len(recipe.knobs), score, seed + indices.start, budget)
    template, recipe = rebuilt(population, recipe._replace(knobs=knobs))
    yield worst_like(template, target), recipe


def _score(found: Found) -> float:
    return min(found.outcome.ratio or 0.0, 1e9)
