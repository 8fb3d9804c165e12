"""Tell whether a violation needs data that a fixed quadrature rule does not resolve."""

from collections.abc import Iterator
from dataclasses import replace

from ...estimators.claims import Bound
from ...estimators.scope import Scope
from ...solver.spaces.elements import reference_element
from ..generation.equations import scenarios_for
from ..generation.probes import data_spans
from ..generation.problems import drawn
from ..judging.examination import examine
from ..judging.outcome import Outcome, Verdict
from ..library.library import generated
from ..search.directed import worst_like
from ..storage.case import Case
from .targets import Target

SAMPLES, SPANS, FEWEST_PASSES = 40, 4, 10


def quadrature_hints(target: Target, case: Case, scope: Scope, seed: int) -> list[str]:
    """A hint, if the claim holds on data that the lowest rule integrates, unlike the case's."""
    if target.built_in or target.estimator.quadrature:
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
    least = reference_element(scope.element).degree
    scopes = (scope._replace(quadrature=degree) for degree in (least, least + 1))
    return next(each for each in scopes if each.degrees.source >= 0)


def _outcomes(target: Target, case: Case, scope: Scope, seed: int) -> Iterator[Outcome]:
    for index in range(SAMPLES):
        yield from examine(generated(drawn, scope, seed, index)[0], [target])
    if isinstance(target.claim, Bound):
        own = []
        if case.data.kappa_factor is None:
            own = [replace(case, data=scenarios_for(scope.equation).span_within(scope, case))]
        for template in [*own, *generated(data_spans, scope)[:SPANS]]:
            yield worst_like(template, [target])[0].outcome
