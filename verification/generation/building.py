"""Build a whole case from a scenario of its equation, with data of a degree the scope allows."""

from dataclasses import replace

from ...estimators.hypotheses import failed_hypothesis
from ...solver.data.fields import common_degree
from ...solver.spaces.elements import reference_element
from ..storage.case import Case
from .choices import Choices, Style
from .equations import scenarios_for
from .families import family_start, singular_start
from .features import with_drawn_features
from .shapes import drawn_shape
from .twisting import with_twisted_faces
from .units import in_drawn_units


def build_case(choose: Choices) -> Case:
    if choose.style.is_of_a_lemma:
        return drawn_shape(choose)
    case = with_twisted_faces(choose, _plain_case(choose))
    return in_drawn_units(choose, with_drawn_features(choose, case))


def _plain_case(choose: Choices) -> Case:
    if choose.style == Style.FAMILY:
        return family_start(choose)
    if choose.style == Style.SINGULAR:
        return singular_start(choose)
    if choose.style == Style.SMOOTH and choose.degrees.limited:
        # Few smooth solutions have such data. A convex domain still gives one in H².
        choose.assumed |= {"convex", "constant-kappa", "all-dirichlet"}
        case = _with_data(choose)
        pde = case.data.pde
        if choose.degrees.source < 0 or "f" not in pde.entries or pde.incompressible:
            return case
        return replace(case, data=case.data.with_source(1.0, choose.dimension))
    case = _with_data(choose)
    if choose.assumes("quasi-monotone") and failed_hypothesis(["quasi-monotone"], case.bind()[0]):
        choose.assumed |= {"constant-kappa"}  # the solution was made for that κ, so start again
        return _with_data(choose)
    return case


def _with_data(choose: Choices) -> Case:
    scope, limits = choose.scope, choose.degrees
    scenarios = scenarios_for(scope.equation)
    case = Case(scope.element, *scenarios.draw(choose))
    if not limits.limited:
        return case
    if choose.style == Style.SPAN:
        # Where the element holds every admissible polynomial, their span has no error.
        useful = min(limits.source + 2, limits.dirichlet) > choose.element.order
        if useful and case.data.f is None and not limits.exceeded_by(case.bind()[0]):
            return case
        return replace(case, data=scenarios.span_within(scope, case))
    if choose.style == Style.EXACT:
        # A reaction or a Neumann boundary may take a solution of the element's space beyond them.
        plain = replace(case.data, reaction=None, neumann=None)
        candidates = (replace(case, data=data) for data in (case.data, plain))
        within = (each for each in candidates if not limits.exceeded_by(each.bind()[0]))
        return next(within, None) or replace(case, data=scenarios.at_rest(case.mesh))
    if limits.exceeded_by(case.bind()[0]) or (choose.to_be_refined and _is_solved_exactly(case)):
        return replace(case, data=scenarios.drawn_within(choose, case))
    return case


def _is_solved_exactly(case: Case) -> bool:
    fields = case.bind()[1]
    degree = common_degree(fields.u) if fields and not fields.pressure else None
    return degree is not None and degree <= reference_element(case.element).order
