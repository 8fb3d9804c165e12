"""What the cases on which a claim fails have in common, for ``verify`` and ``explain``."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...estimators.claims import Bound
from ...estimators.scope import Scope
from ...solver.spaces.elements import reference_element
from ..calling.pace import LARGE_CELLS
from ..generation.equations import scenarios_for
from ..generation.probes import data_spans
from ..generation.problems import drawn
from ..generation.recipes import Recipe
from ..judging.examination import examine
from ..judging.outcome import Outcome, Verdict
from ..library.library import generated
from ..search.directed import worst_like
from ..search.finding import Finding, Phase
from ..search.traits import diagnosis, traits
from ..storage.case import Case
from .plan import COSTS, Budget
from .targets import Target

# A survey takes the fewest sampled cases, and more while it has some failures but not enough.
FEWEST_SURVEYED, MOST_SURVEYED = 60, 200
ENOUGH_FAILURES = 8
# The hint on quadrature tries so many cases and spans, and needs so many passes with no failure.
SAMPLES, SPANS, FEWEST_PASSES = 40, 4, 10
Sampled = list[tuple[Case, Recipe]]


class Sample:
    """The first sampled cases, on the kind of cell of a violation that was ``found``."""

    def __init__(self, target: Target, found: Finding, budget: Budget) -> None:
        self._target, self._found, self._seed = target, found, budget.seed
        self.scope = target.scope.on(found.case.mesh.shape)._replace(mesh=budget.mesh)
        self.cost = COSTS[target.claim.style].examples if target.claim.quotient else 1
        """The examples that one case costs. Cases that start a family cost too much to survey."""
        self._surveyed: list[tuple[Case, Recipe, Outcome]] = []

    def fails(self, outcome: Outcome) -> bool:
        """Whether it is a violation of the same kind: by its numbers, or by giving none."""
        alike = outcome.failure == self._found.outcome.failure
        return outcome.verdict == Verdict.VIOLATED and alike

    def survey(self, most: int = MOST_SURVEYED) -> tuple[Sampled, Sampled]:
        """The failures, smallest first, and the passes."""
        failing, passing = [], []
        if self.cost != 1:
            return failing, passing
        for index in range(most):
            if index >= FEWEST_SURVEYED and (len(failing) >= ENOUGH_FAILURES or not failing):
                break
            if index == len(self._surveyed):
                case, recipe = generated(drawn, self.scope, self._seed, index)
                self._surveyed.append((case, recipe, examine(case, [self._target])[0]))
            case, recipe, outcome = self._surveyed[index]
            if self.fails(outcome):
                failing.append((case, recipe))
            elif outcome.verdict == Verdict.HOLDS and outcome.informative:
                passing.append((case, recipe))
        return sorted(failing, key=lambda pair: len(pair[0].mesh.cells)), passing

    def hints(self, case: Case, others: Sequence[list[str]] = ()) -> list[str]:
        """For a failing case. ``others`` are the traits of further ones from outside the sample."""
        if self._target.claim.name == "repeatable":
            return []  # which cases fail depends on their order, and not on what they are
        if self._found.phase == Phase.LARGE and len(case.mesh.cells) >= LARGE_CELLS:
            return ["fails only on large meshes: look at chunks, index types and iteration counts"]
        failed, passed = ([traits(each) for each, _ in cases] for cases in self.survey())
        hints = diagnosis(failed, passed, [traits(case), *others])
        if self.cost == 1 and not self.scope.style.is_of_a_lemma:
            hints += _quadrature_hints(self._target, case, self.scope, self._seed)
        return hints


def _quadrature_hints(target: Target, case: Case, scope: Scope, seed: int) -> list[str]:
    """A hint, if the claim holds on data that the lowest rule integrates, unlike the case's."""
    if target.built_in or target.estimator.quadrature or case.data.eigenvalue:
        return []
    scope = _lowest_rule(scope)
    if not scope.unmet(case.bind()[0]):
        return []
    passes = 0
    for outcome in _outcomes(target, case, scope, seed):
        if outcome.verdict == Verdict.VIOLATED:
            return []
        passes += outcome.verdict == Verdict.HOLDS and outcome.informative
    if passes < FEWEST_PASSES:
        return []
    return [
        f"fails only on unresolved data: it holds on {passes} cases that a rule of degree "
        f"{scope.quadrature} integrates exactly",
        "if the estimator integrates data with a fixed rule, declare its degree with quadrature=",
        "if not, look at its terms for the oscillation of f and of the boundary data",
    ]


def _lowest_rule(scope: Scope) -> Scope:
    """With the rule that just integrates a constant source."""
    least = reference_element(scope.element, scope.shape).degree
    scopes = (scope._replace(quadrature=degree) for degree in range(least, least + 3))
    return next(each for each in scopes if each.degrees.source >= 0)


def _outcomes(target: Target, case: Case, scope: Scope, seed: int) -> Iterator[Outcome]:
    for index in range(SAMPLES):
        yield from examine(generated(drawn, scope, seed, index)[0], [target])
    if isinstance(target.claim, Bound) and target.has_worst_data:
        own = []
        if case.data.kappa_factor is None:
            own = [replace(case, data=scenarios_for(scope.equation).span_within(scope, case))]
        for template in [*own, *generated(data_spans, scope)[:SPANS]]:
            yield worst_like(template, [target])[0].outcome
