"""Change one thing at a time, and see whether the fault vanishes.

Nearly any change spoils a counterexample that is only just one. So for a bound, a change counts as
a cure only if the search for the worst data finds no violation on the changed case either.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....estimators.claims import Bound, Comparison, WorstCase
from ....estimators.degrees import DataDegrees
from ....estimators.measures import Measure
from ....solver import Breakdown, InputError, Problem
from ....solver.arrays import root_sum
from ...calling import calls
from ...generation.limited import span_of_data
from ...judging import thresholds
from ...judging.checks.invariance import error_factor
from ...judging.outcome import Outcome, Verdict
from ...judging.trial import Trial
from ...judging.verdicts import judge
from ...library.library import using
from ...library.polynomial_span import PolynomialSpan
from ...library.polynomials import polynomial_span
from ...library.similarity import Image, Similarity
from ...library.solved import Member
from ...runs.targets import Target
from ...search.directed import SpanSearch
from ...storage.case import Case
from . import changes
from .regular import is_regular

# By dimension. On more cells the worst data is not searched for, which would take minutes.
MOST_SEARCHED_CELLS = {2: 300, 3: 50}
# Of a polynomial solution, beyond the element's degree. Zero Dirichlet data takes some up.
SPARE_DEGREES = {False: 2, True: 5}
SCALES = (
    *(Similarity(length=2.0**power) for power in (-6, 6)),
    *(Similarity(data=2.0**power) for power in (-10, 10)),
)
WORDS = {
    "unit-kappa": "kappa = 1",
    "zero-dirichlet": "zero Dirichlet data",
    "no-neumann": "no Neumann or Robin facets",
    "zero-source": "f = 0",
    "rescaled": "another scale",
    "regular-mesh": "a regular mesh",
}


class Effect(StrEnum):
    VANISHES = "vanishes"
    STAYS = "stays"
    NO_CHANGE = "no change"
    UNKNOWN = "unknown"


class Experiment(NamedTuple):
    change: str
    """One of the ``WORDS``."""
    effect: Effect
    evidence: str


class Kinds(NamedTuple):
    """Which data is not zero."""

    source: bool
    dirichlet: bool


def _undecided(reason: object) -> Outcome:
    return Outcome(Verdict.UNDECIDED, reason=str(reason))


def _passes(outcome: Outcome) -> bool:
    return outcome.verdict == Verdict.HOLDS and outcome.informative


def _fails(outcome: Outcome) -> bool:
    return outcome.verdict == Verdict.VIOLATED


def _summary(outcome: Outcome) -> str:
    if outcome.ratio and outcome.sides:
        return f"the ratio is {outcome.ratio:.3g}"
    if outcome.verdict == Verdict.HOLDS:
        if outcome.informative:
            return "it holds"
        return "no error is left to estimate"
    if outcome.reason:
        return outcome.reason.splitlines()[0].split("; ")[0]
    return "it fails"


class _Laboratory:
    def __init__(self, trial: Trial, target: Target, fault: Outcome) -> None:
        self._trial, self._target, self._fault, self._steps = trial, target, fault, 0
        parts, sizes = trial.problem.components, trial.case.mesh.diameters
        load = sum(root_sum((sizes * each.source.norms) ** 2 / each.kappa) for each in parts)
        has_dirichlet = not all(each.boundary.is_zero for each in parts)
        has_source = (
            load > thresholds.ROUNDING_GAIN * trial.rounding and not trial.case.data.eigenvalue
        )
        self._kinds = Kinds(bool(has_source), has_dirichlet)

    def _judged(self, make: Callable[[], Trial], target: Target | None = None) -> Outcome:
        target, self._steps = target or self._target, self._steps + 1
        calls.watch().step(self._steps)  # a call that ended the last process is not held against it
        try:
            trial = make()
            trial.paced = False
            return judge(trial, target.estimator, target.claim)
        except (InputError, Breakdown) as error:
            return _undecided(error)

    def _on_other_data(self, case: Case, kinds: Kinds) -> Outcome | None:
        """The worst data of these kinds, if the claim and the mesh allow a search."""
        mesh, target = case.mesh, self._target
        is_small = len(mesh.cells) <= MOST_SEARCHED_CELLS[mesh.dimension]
        is_searched = isinstance(target.claim, Bound) and target.has_worst_data
        if not is_searched or self._fault.failure or not is_small:
            return None
        source_degree = np.inf if kinds.source else -1
        limits = target.scope.degrees.meet(DataDegrees(source=source_degree))
        try:
            span = _span(
                Case(case.element, mesh, case.kappa, case.data), limits, kinds, target.scope.measure
            )
            if target.scope.unmet(span.problem):
                return None
            return SpanSearch(span, target.estimator).worst(target).outcome
        except (InputError, Breakdown, np.linalg.LinAlgError):
            return None

    @cached_property
    def _search_finds_it(self) -> bool:
        """The control: if the search misses the fault as it is, its passes say nothing."""
        found = self._on_other_data(self._trial.case, self._kinds)
        return bool(found and _fails(found))

    def _tried(self, name: str, candidates: Iterator[Case], kinds: Kinds) -> Experiment:
        own, changed = _undecided("the mesh cannot be made so"), None
        for case in candidates:
            changed = changed or case
            own = self._judged(lambda case=case: Trial(case, thorough=True))
            if own.verdict in (Verdict.HOLDS, Verdict.VIOLATED):
                changed = case
                break
        if _fails(own):
            return Experiment(name, Effect.STAYS, _summary(own))
        other = changed and self._on_other_data(changed, kinds)
        if other and _fails(other):
            evidence = f"with the worst data, {_summary(other)}"
            return Experiment(name, Effect.STAYS, evidence)
        if other and _passes(other) and (_passes(own) or self._search_finds_it):
            evidence = f"even with the worst data, {_summary(other)}"
            return Experiment(name, Effect.VANISHES, evidence)
        is_cured = _passes(own) or (own.verdict == Verdict.HOLDS and self._fault.failure)
        if is_cured:
            return Experiment(name, Effect.VANISHES, _summary(own))
        return Experiment(name, Effect.UNKNOWN, _summary(own))

    def _varied_by_the_claim(self, name: str, parameter: str) -> Experiment | None:
        if vars(self._target.claim).get("parameter") != parameter:
            return None
        return Experiment(name, Effect.UNKNOWN, f"the claim itself varies the {parameter}")

    def unit_kappa(self, name: str) -> Experiment | None:
        problem, case = self._trial.problem, self._trial.case
        is_unit = (case.kappa == 1).all() and "tensor-kappa" not in problem.features
        if varied := self._varied_by_the_claim(name, "contrast"):
            return varied
        if problem.is_homogeneous and is_unit:
            return None
        return self._tried(name, changes.with_unit_kappa(case), self._kinds)

    def zero_dirichlet(self, name: str) -> Experiment | None:
        case, target = self._trial.case, self._target
        if isinstance(target.claim, WorstCase) and name not in target.scope.assumes:
            claim = replace(target.claim, assumes={*target.claim.assumes, name})
            changed = changes.data_alone(case, has_dirichlet=False)
            outcome = self._judged(lambda: Trial(changed), replace(target, claim=claim))
            if _fails(outcome):
                effect = Effect.STAYS
            elif _passes(outcome):
                effect = Effect.VANISHES
            else:
                effect = Effect.UNKNOWN
            return Experiment(name, effect, _summary(outcome))
        if not self._kinds.dirichlet:
            return None
        return self._tried(name, changes.without_dirichlet_data(case), Kinds(True, False))

    def no_neumann(self, name: str) -> Experiment | None:
        if not self._trial.problem.neumann_facets.any():
            return None
        kinds = self._kinds if any(self._kinds) else Kinds(True, False)
        return self._tried(name, changes.without_neumann_facets(self._trial.case), kinds)

    def zero_source(self, name: str) -> Experiment | None:
        if isinstance(self._target.claim, WorstCase):
            return Experiment(name, Effect.UNKNOWN, "the claim itself ranges over the sources")
        if not self._kinds.source:
            return None
        # Something must be left to solve for.
        is_needed = not self._trial.problem.neumann_facets.any()
        may_stand_in = is_needed and "zero-dirichlet" not in self._target.scope.assumes
        kinds = Kinds(False, self._kinds.dirichlet or may_stand_in)
        return self._tried(name, changes.without_source(self._trial.case), kinds)

    def rescaled(self, name: str) -> Experiment:
        """The error of a similar problem is known, so no other data need be tried."""
        claim, outcomes = self._target.claim, list[Outcome]()
        if claim.quotient or not (isinstance(claim, Comparison) or self._fault.failure):
            return Experiment(name, Effect.UNKNOWN, "not tried for this kind of claim")
        for similarity in SCALES:
            outcomes.append(self._judged(lambda each=similarity: self._similar(each)))
            if _passes(outcomes[-1]):
                evidence = f"once the case is {similarity}, {_summary(outcomes[-1])}"
                return Experiment(name, Effect.VANISHES, evidence)
        if failing := list(filter(_fails, outcomes)):
            return Experiment(name, Effect.STAYS, _summary(failing[0]))
        return Experiment(name, Effect.UNKNOWN, _summary(outcomes[0]))

    def _similar(self, similarity: Similarity) -> Trial:
        trial = self._trial
        image, solution = Image.solved(trial, similarity)
        if not image.is_similar:
            raise InputError(f"the equation cannot be {similarity}")
        measured = trial.seen_by(self._target.estimator)
        error = measured.signed_error.scaled(error_factor(image, measured.measure))
        return Trial(trial.case, member=Member(solution, error, measured.measure))

    def regular_mesh(self, name: str) -> Experiment | None:
        if varied := self._varied_by_the_claim(name, "aspect"):
            return varied
        if is_regular(self._trial.case.mesh):
            return None
        return self._tried(name, changes.on_a_regular_mesh(self._trial.case), self._kinds)


def _span(case: Case, limits: DataDegrees, kinds: Kinds, measure: Measure) -> PolynomialSpan:
    """Of data where that bounds the error, and otherwise of solutions."""
    data, zero = case.data, not kinds.dirichlet
    if data.equation == Problem.equation and data.kappa_factor is None:
        template = span_of_data(case, limits, zero).extended_like(data)
        return PolynomialSpan(replace(case, data=template), None, measure)
    degree = case.solve().degree + SPARE_DEGREES[zero]
    return polynomial_span(case, degree, ["zero-dirichlet"] * zero, limits, measure)


def experiments(trial: Trial, target: Target, fault: Outcome) -> list[Experiment]:
    """One for each change. The ``fault`` is the target's violation on the trial."""
    laboratory, results = _Laboratory(trial, target, fault), []
    with using(None):
        for name in WORDS:
            found = getattr(laboratory, name.replace("-", "_"))(name)
            results.append(found or Experiment(name, Effect.NO_CHANGE, "the case has that already"))
    return results
