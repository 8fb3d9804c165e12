"""Find out which claims on unknown constants hold, each in its strongest form."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from ....estimators import AsymptoticallyExact, Efficient, Estimator, OptimalRate, Reliable, Robust
from ....estimators.claims import Claim, WorstCase
from ....estimators.contract import redeclared
from ....solver import Breakdown, InputError, NotApplicable
from ...calling.calls import EstimatorFailure
from ...generation.families import stays_uniform
from ...generation.problems import drawn
from ...judging.constants.curves import Constant, Curve
from ...judging.examination import uncomputed
from ...judging.growth import Trend
from ...judging.outcome import Outcome, Verdict
from ...judging.trial import Trial
from ...judging.verdicts import judge
from ...library.encoding import private_copy
from ...library.library import afresh, generated
from ...runs.plan import Budget, starts_of
from ...runs.results import Tally
from ...search.finding import Finding, Phase
from ...storage.case import Case
from .findings import Constants, Largest, Property, Series
from .witnesses import OTHER_SOLUTION, has_other_solution, largest_of, with_whole_oscillation

PARAMETERS = ("contrast", "aspect", "degree", "reaction")
# The properties that have a constant: its name, and its quotient.
CONSTANTS = {
    "reliable": ("reliability", Constant.RELIABILITY),
    "efficient": ("efficiency", Constant.EFFICIENCY),
}
WEIGHTED_OSCILLATION = (
    "error/estimate has the patch oscillation beside the estimate. As a parameter grows, it is "
    "weighted by the usual estimate/error."
)
# A drawn case counts as so many examples.
DRAWN_COST = 200
# An own solver is compared with ours on so many meshes, since the first may have no unknown.
SOLVER_TRIALS = 5
# What each weaker form adds to "yes".
CONDITIONS = {
    "patch-oscillation": "up to patch oscillation",
    "quasi-uniform": "if quasi-uniform",
    "quasi-monotone": "if quasi-monotone",
}


class _Attempt(NamedTuple):
    """One claim on all its cases. The ``outcome`` is the one that settles it."""

    claim: Claim
    outcome: Outcome
    cases: list[Case]
    curves: list[Curve]
    ratios: list[float]

    @property
    def holds(self) -> bool:
        return self.outcome.verdict == Verdict.HOLDS

    @property
    def answer(self) -> str:
        if self.holds:
            given = {vars(self.claim).get("up_to"), *self.claim.assumes}
            return ", ".join(["yes", *(text for key, text in CONDITIONS.items() if key in given)])
        if self.outcome.verdict == Verdict.UNDECIDED:
            return "undecided"
        if self.outcome.verdict == Verdict.NOT_APPLICABLE:
            return "not measured"
        growing = [each for each in self.curves if each.trend == Trend.GROWING]
        if growing and not growing[0].is_infinite:
            return f"no: {growing[0].growth}"
        return "no"


class _Inquiry:
    def __init__(self, estimator: Estimator, dimension: int, budget: Budget) -> None:
        self.estimator = redeclared(estimator, estimator.element)
        self._dimension, self._budget = dimension, budget
        self._trials: dict[Case, Trial] = {}

    def _cases(self, claim: Claim) -> dict[Case, Phase]:
        scope = self.estimator.scope(claim).in_dimensions(self._dimension).parts[0]
        scope, examples = scope._replace(style=claim.style), self._budget.examples
        starts = starts_of(scope, claim, examples) if isinstance(claim, WorstCase) else ()
        count = math.ceil(examples / DRAWN_COST) + (not starts)
        sampled = (generated(drawn, scope, self._budget.seed, index)[0] for index in range(count))
        return dict.fromkeys(starts, Phase.STORED) | dict.fromkeys(sampled, Phase.SAMPLING)

    def _judged(self, case: Case, claim: Claim, curves: list[Curve]) -> Outcome:
        """As ``examine`` does, but the claims share their trials, and so their estimates."""
        try:
            trial = self._trials[case] = self._trials.get(case) or Trial(private_copy(case))
            return judge(trial, self.estimator, claim, curves)
        except (Breakdown, InputError) as error:
            return uncomputed(error)

    def _confirmed(self, case: Case, claim: Claim, curves: list[Curve]) -> Outcome:
        """A violation must recur on the case solved afresh."""
        own = list[Curve]()
        outcome = self._judged(case, claim, own)
        if outcome.verdict == Verdict.VIOLATED and not outcome.failure:
            shared, self._trials, own = self._trials, {}, []
            with afresh() as solved:
                outcome = self._judged(case, claim, own)
            self._trials = {} if solved.has_differed else shared
        curves += own
        return outcome

    def attempt(self, claim: Claim, first: Sequence[Case]) -> _Attempt:
        """It is settled as a run of ``verify`` would settle it."""
        if obstacle := claim.obstacle(self.estimator.scope(claim)):
            return _Attempt(claim, Outcome(Verdict.NOT_APPLICABLE, reason=obstacle), [], [], [])
        tally, cases, curves, ratios = Tally(), list[Case](), list[Curve](), list[float]()
        for case, phase in (dict.fromkeys(first, Phase.STORED) | self._cases(claim)).items():
            outcome = self._confirmed(case, claim, curves)
            tally.record(Finding(case, outcome, phase))
            cases.append(case)
            if outcome.ratio:
                ratios.append(outcome.ratio)
            if tally.violation:
                return _Attempt(claim, outcome, cases, curves, ratios)
        reason = "" if tally.verdict == Verdict.HOLDS else tally.why_undecided
        return _Attempt(claim, Outcome(tally.verdict, reason=reason), cases, curves, ratios)

    def strongest(self, forms: Sequence[Claim]) -> list[_Attempt]:
        """Up to the first of the ``forms`` that is not violated. Each meets what broke the last."""
        attempts: list[_Attempt] = []
        for claim in forms:
            attempts.append(self.attempt(claim, [each.cases[-1] for each in attempts]))
            if attempts[-1].outcome.verdict != Verdict.VIOLATED or attempts[-1].outcome.failure:
                break
        return attempts


def _shown(attempts: list[_Attempt]) -> _Attempt:
    """The form that holds, or else the strongest."""
    if attempts[-1].holds:
        return attempts[-1]
    return attempts[0]


def _series(curve: Curve, setting: str, bounds: Mapping[int, float]) -> Series:
    """On some levels, lower ``bounds`` stand for its values. A mesh alone is put at its size."""
    family, levels = curve.family, range(len(curve.found))
    variables = curve.variables
    if not family.variable:
        variables = list(map(float, curve.cells))
    return Series(
        constant=curve.constant,
        family=family.description,
        variable=family.variable or "cells",
        variables=variables,
        values=[bounds.get(level, curve.values[level]) for level in levels],
        cells=curve.cells,
        certified=[level in bounds for level in levels],
        setting=setting,
        grows=curve.trend == Trend.GROWING,
        is_infinite=curve.is_infinite,
    )


def _followed(attempt: _Attempt) -> list[Curve]:
    """Local efficiency follows estimate/error again, which has its own row."""
    curves = [each for each in attempt.curves if each.found]
    if vars(attempt.claim).get("local"):
        return [c for c in curves if c.constant == Constant.LOCAL or c.trend == Trend.GROWING]
    if vars(attempt.claim).get("up_to") == "patch-oscillation":
        return list(map(with_whole_oscillation, curves))
    return curves


def _property(
    estimator: Estimator, name: str, attempts: list[_Attempt]
) -> tuple[Property, Largest | None]:
    """Its series hold every number that its answer, its reason and its constant quote."""
    shown = _shown(attempts)
    reason = "" if attempts[0].holds else attempts[0].outcome.reason
    if shown.outcome.failure:
        return Property(name, Verdict.NOT_APPLICABLE, "not measured", reason), None
    parameter, curves = vars(shown.claim).get("parameter"), _followed(shown)
    setting = f"as {parameter} grows" if parameter else ""
    largest, bounds = None, {}
    if name in CONSTANTS:
        largest, bounds = largest_of(estimator, curves, CONSTANTS[name][1])
    series = []
    for number, curve in enumerate(curves):
        own = {level: value for (owner, level), value in bounds.items() if owner == number}
        series.append(_series(curve, setting, own))
        if shown is attempts[0]:
            reason = reason.replace(_listed(curve.values), _listed(series[-1].values))
    if shown is not attempts[0]:
        refuting = (each for each in attempts[0].curves if each.trend == Trend.GROWING)
        series += [_series(each, setting or "with no condition", {}) for each in refuting]
    claim = shown.claim if shown.holds else None
    return Property(name, shown.outcome.verdict, shown.answer, reason, claim, series), largest


def _listed(values: list[float]) -> str:
    """As a reason quotes them."""
    return f": {', '.join(f'{each:.3g}' for each in values)}, from"


def _notes(estimator: Estimator, reliable: _Attempt, efficient: _Attempt) -> list[str]:
    visited = (extremes.span for curve in efficient.curves for extremes, _ in curve.found)
    notes = list(dict.fromkeys(remark for span in visited for remark in span.extras.remarks))
    if vars(reliable.claim).get("up_to") == "patch-oscillation":
        notes.append(WEIGHTED_OSCILLATION)
    spans = [extremes.span for curve in reliable.curves for extremes, _ in curve.found]
    if any(has_other_solution(estimator, span) for span in spans[:SOLVER_TRIALS]):
        notes.append(OTHER_SOLUTION)
    return notes


def along_families(
    estimator: Estimator, dimension: int, budget: Budget, report: Callable[[Property], None]
) -> Constants:
    """Each property is ``report``ed as soon as it is known."""
    inquiry, properties = _Inquiry(estimator, dimension, budget), dict[str, Property]()
    largest = dict[str, Largest]()
    if obstacle := Reliable().obstacle(estimator.scope()):
        raise NotApplicable(f"{estimator.name}: {obstacle}")

    def found(each: Property) -> None:
        properties[each.name] = each
        report(each)

    def settle(name: str, *forms: Claim) -> _Attempt:
        attempts = inquiry.strongest(forms)
        if name in CONSTANTS and attempts[-1].outcome.failure:
            raise EstimatorFailure(f"{estimator.name}: {attempts[-1].outcome.reason}")
        settled, constant = _property(estimator, name, attempts)
        if constant:
            largest[CONSTANTS[name][0]] = constant
        found(settled)
        return _shown(attempts)

    meshes: list[list[str]] = [[]]
    if not stays_uniform(estimator.scope()):
        meshes.append(["quasi-uniform"])
    forms = product(meshes, ["oscillation", "patch-oscillation"])
    reliable = settle("reliable", *(Reliable(up_to, assumes=each) for each, up_to in forms))
    efficient = settle("efficient", *(Efficient(assumes=each) for each in meshes))
    settle("locally efficient", replace(efficient.claim, local=True))
    # Robustness takes its oscillation from here.
    inquiry = _Inquiry(estimator, dimension, budget)
    inquiry.estimator.claims = (reliable.claim,)
    for parameter in PARAMETERS:
        name, weaker = f"robust in the {parameter}", ["quasi-monotone"] * (parameter == "contrast")
        if reliable.holds and efficient.holds:
            settle(name, Robust(parameter), *(Robust(parameter, assumes=[each]) for each in weaker))
        else:
            reason = "it must first be reliable and efficient"
            found(Property(name, Verdict.NOT_APPLICABLE, "not measured", reason))
    settle("asymptotically exact", AsymptoticallyExact())
    adaptive = settle("optimal adaptive rate", OptimalRate())
    rate = 1 / max(adaptive.ratios) if adaptive.holds else None
    notes = _notes(estimator, reliable, efficient)
    return Constants(estimator.name, estimator.element, dimension, largest, properties, rate, notes)
