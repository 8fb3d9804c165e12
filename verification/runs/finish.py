"""Make a violation fit to read: shrink it, certify its error, and say where it happens."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...estimators.claims import Bound
from ...estimators.inequalities import Lemma
from ...estimators.scope import Scope, Style
from ...solver import Breakdown, InputError
from ..calling import calls
from ..calling.ingredients import SolverFault
from ..calling.loading import describe_exception
from ..certificates.certificate import SQUARED_ERRORS, certify
from ..generation.equations import scenarios_for
from ..generation.features import fit_for
from ..generation.geometry.standard import plainest_meshes
from ..generation.recipes import Recipe
from ..generation.shapes import rounded_shapes
from ..judging.examination import confirmed, examine
from ..judging.indicators import cell_indicators
from ..judging.trial import Trial
from ..library.library import using
from ..library.polynomial_span import coefficient_names, with_coefficients
from ..library.polynomials import polynomial_span
from ..search.directed import SpanSearch, worst_like
from ..search.finding import Finding, Phase
from ..search.traits import traits
from ..storage.case import Case
from .hints import MOST_SURVEYED, Sample
from .plan import Budget
from .readable import whole_multiples
from .targets import Target

# The cases, and the spans, that shrinking may try. A count, unlike a time, is repeatable.
SHRINK_BUDGET, SPAN_SHRINK_BUDGET = 200, 20
# The degrees of the solutions among which a violation with a rational error is looked for. Zero
# boundary data uses up some degrees, so it gets higher ones.
DEGREES = (2, 4)
DEGREES_WITH_ZERO_DIRICHLET = (2, 4, 6, 8)
# On so few cells there is little left to shrink, so only the simplest sampled case is tried.
SMALL_CELLS = 4
# Up to this many cells, data that differs from cell to cell is still readable when written out.
READABLE_CELLS = 8
# No picture is drawn of a larger mesh, and no certificate is within reach there.
MOST_DOCUMENTED_CELLS = 5_000


class Shrunk(NamedTuple):
    violation: Finding
    traits: list[list[str]]
    """The traits of each failing case that shrinking passed on the way to it."""


class Shrinking(NamedTuple):
    """A task that does the first half of a ``Finishing``. It gives the case, but no hints."""

    targets: list[Target]
    violation: Finding
    budget: Budget

    def run(self) -> Shrunk:
        return _Simplifier(self.targets[0], self.violation, self.budget).shrunk()


class Finishing(NamedTuple):
    """A task that shrinks a violation, unless it is ``shrunk`` already, and adds the hints."""

    target: Target
    violation: Finding
    budget: Budget
    shrunk: Shrunk | None = None

    @property
    def targets(self) -> list[Target]:
        return [self.target]

    def run(self) -> Finding:
        if self.violation.outcome.failure == "unrepeatable":
            return self.violation
        try:
            if self.target.has_counterexample:
                return documented(self.violation, self.target)
            simplifier = _Simplifier(self.target, self.violation, self.budget)
            return simplifier.explained(self.shrunk or simplifier.shrunk())
        except Exception as error:
            return unshrunk(self.violation, error)


def unshrunk(violation: Finding, error: Exception) -> Finding:
    """The violation as it was found, with a hint that says why it could not be shrunk."""
    hint = f"the case could not be shrunk, by a fault of hypercircle: {describe_exception(error)}"
    if isinstance(error, calls.CannotRun):
        hint = f"the case could not be shrunk, since {error}"
    return replace(violation, hints=(*violation.hints, hint))


def documented(violation: Finding, target: Target) -> Finding:
    """The violation with its certificate, and with the values on the cells that a picture needs."""
    with suppress(InputError, Breakdown, calls.EstimatorFailure, SolverFault):
        if isinstance(target.estimator, Lemma):
            from .lemma_counterexamples import with_its_function  # it loads SymPy

            return with_its_function(violation, target.estimator)
        if violation.outcome.failure or len(violation.case.mesh.cells) > MOST_DOCUMENTED_CELLS:
            return violation
        trial = Trial(violation.case, thorough=True)
        if (indicators := cell_indicators(trial, target.estimator)) is not None:
            violation = replace(violation, indicators=tuple(indicators.tolist()))
        measured = trial.as_solved_by(target.estimator)
        violation = replace(violation, cell_errors=tuple(measured.cell_errors().tolist()))
        if violation.outcome.sides and measured.has_error:
            own_solution = measured.solver_gap.size > trial.slack
            violation = replace(violation, certificate=certify(measured, again=not own_solution))
    return violation


def _shrunk(scope: Scope, recipe: Recipe, fails: Callable[[Case], bool], budget: int) -> list[Case]:
    """The estimator steers which cases are met, so the library does not keep them."""
    from ..search.shrinking import shrink  # it loads Hypothesis

    with using(None):
        return shrink(scope, recipe, fails, budget)


class _Simplifier:
    def __init__(self, target: Target, found: Finding, budget: Budget) -> None:
        self._target = target
        self._found = found
        self._sample = Sample(target, found, budget)
        self._scope, self._fails = self._sample.scope, self._sample.fails

    def _case_fails(self, case: Case) -> bool:
        return self._fails(examine(case, [self._target])[0])

    def _violation(self, case: Case) -> Finding | None:
        outcome = confirmed(case, self._target)
        violation = replace(self._found, case=case, outcome=outcome).where_it_failed()
        return violation if self._fails(outcome) else None

    def shrunk(self) -> Shrunk:
        found = self._found
        cases = [found.case]
        if found.phase == Phase.DIRECTED and not self._scope.style.is_of_a_lemma:
            cases = self._shrunk_spans() + cases
        if recipe := self._failing_recipe():
            budget = SHRINK_BUDGET // self._sample.cost
            cases = _shrunk(self._scope, recipe, self._case_fails, budget) + cases
        cases.sort(key=lambda case: len(case.mesh.cells))
        best = next(filter(None, map(self._violation, cases)), found)
        best = next(self._violations_on_cubes(best), best)
        best = documented(self._readable(best), self._target)
        if best.certificate and best.certificate.method != "rational":
            best = next(self._polynomial_violations(best), best)
        elif best.certificate and found.phase != Phase.SAMPLING:
            best = next(self._polynomial_violations(best, len(best.case.mesh.cells) - 1), best)
        return Shrunk(best, [traits(case) for case in (best.case, *cases)])

    def explained(self, shrunk: Shrunk) -> Finding:
        best, others = shrunk
        return replace(best, hints=tuple(self._sample.hints(best.case, others)))

    def _violations_on_cubes(self, best: Finding) -> Iterator[Finding]:
        """With plain data on one or two cubes, if the case has more hexahedra than that.

        Hypothesis cannot get there from a prism or a tetrahedron that is cut into hexahedra.
        """
        scope, shape = self._scope, best.case.mesh.shape
        if shape.has_flat_facets or scope.mesh or scope.style.starts_a_family:
            return
        scenarios = scenarios_for(scope.equation)
        for mesh, with_source in product(plainest_meshes(shape), (True, False)):
            if len(mesh.cells) >= len(best.case.mesh.cells):
                return
            with suppress(InputError, Breakdown):
                case = Case(scope.element, mesh, np.array(1.0), scenarios.at_rest(mesh))
                case = fit_for(scope, replace(case, data=scenarios.plain(case, with_source)))
                is_smaller = len(case.mesh.cells) < len(best.case.mesh.cells)
                if is_smaller and (violation := self._violation(case)):
                    yield violation

    def _failing_recipe(self) -> Recipe | None:
        """The recipe of a sampled case that fails, since only sampled cases can be shrunk."""
        if self._found.phase == Phase.SAMPLING:
            return self._found.recipe
        is_small = len(self._found.case.mesh.cells) <= SMALL_CELLS
        most = 1 if is_small else MOST_SURVEYED
        failing, _ = self._sample.survey(most)
        return failing[0][1] if failing else None

    def _shrunk_spans(self) -> list[Case]:
        worst = {}

        def fails(template: Case) -> bool:
            (worst[template],) = worst_like(template, [self._target])
            return self._fails(worst[template].outcome)

        scope = self._scope
        if isinstance(self._target.claim, Bound) and self._target.claim.up_to:
            free = scope._replace(oscillation_free=True)
            if not free.degrees.exceeded_by(self._found.case.bind()[0]):
                scope = free
        scope = scope._replace(style=Style.SPAN)
        return [
            worst[each].case
            for each in _shrunk(scope, self._found.recipe, fails, SPAN_SHRINK_BUDGET)
        ]

    def _readable(self, violation: Finding) -> Finding:
        """Round the coefficients to small whole numbers, and write them into the expression."""
        case = violation.case
        if self._scope.style.is_of_a_lemma:
            rounded = map(self._violation, rounded_shapes(self._scope, case.mesh))
            return next(filter(None, rounded), violation)
        if self._target.claim.style == Style.FAMILY:
            return violation  # its parameters name the family
        values = np.array([case.data.parameters[name] for name in coefficient_names(case)])
        if (values != values.round()).any():
            for whole in whole_multiples(values):
                rounded = with_coefficients(case, whole)
                if simpler := self._violation(rounded):
                    violation, case = simpler, rounded
                    break
        if case.data.varies and len(case.mesh.cells) > READABLE_CELLS:
            return violation
        plain = replace(case, data=case.data.written_out(len(case.mesh.cells)))
        return self._violation(plain) or violation

    def _polynomial_violations(
        self, best: Finding, most_cells: float = np.inf
    ) -> Iterator[Finding]:
        """Violations with an exact error, on the plainest meshes."""
        scope, old = self._scope, best.case.data
        # An equation with coefficients of its own has no rational certificate to gain.
        if not isinstance(self._target.claim, Bound) or scope.mesh or old.coefficients:
            return
        if scope.error not in SQUARED_ERRORS or not scope.has_spans:
            return
        degrees = DEGREES_WITH_ZERO_DIRICHLET if "zero-dirichlet" in scope.assumes else DEGREES
        for mesh in plainest_meshes(best.case.mesh.shape):
            if len(mesh.cells) > most_cells:
                return
            data = scenarios_for(scope.equation).at_rest(mesh)
            for degree in degrees:
                with suppress(InputError, Breakdown):
                    case = fit_for(scope, Case(scope.element, mesh, np.array(1.0), data))
                    span = polynomial_span(
                        case, degree, scope.assumes, scope.degrees, scope.measure
                    )
                    found = SpanSearch(span, self._target.estimator).worst(self._target)
                    if self._fails(found.outcome):
                        violation = replace(best, case=found.case, outcome=found.outcome)
                        violation = documented(self._readable(violation), self._target)
                        if violation.certificate and violation.certificate.method == "rational":
                            yield violation
