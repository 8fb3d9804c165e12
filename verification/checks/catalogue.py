"""Which structural checks an estimator gets, and on which cases."""

from dataclasses import replace

from ...estimators import Equivalent, Estimator, UpperBound
from ...estimators.claims import Claim
from ..judging.verdicts import Check
from ..strategies.choices import Style
from .ingredients import INGREDIENTS
from .invariance import INVARIANCES
from .results import EXACT_ZERO, INDICATORS, SOLVER, part_checks


def checks_of(estimator: Estimator) -> list[Claim]:
    """Those that it skips are among them. A claim of its own replaces the check of that name."""
    claims = [claim for claim in estimator.claims if claim.element in (None, estimator.element)]
    shared = frozenset.intersection(*map(frozenset, [c.assumes for c in claims] or [()]))
    dimensions = {each for claim in claims for each in estimator.scope(claim).dimensions}
    checks: list[Claim] = [
        replace(check, assumes=shared, dimensions=dimensions or None)
        for check in (INDICATORS, SOLVER, *INVARIANCES, *INGREDIENTS, EXACT_ZERO)
    ]
    bounds = [c for c in claims if isinstance(c, UpperBound) and c.standing == "proved"]
    checks += part_checks(bounds[0]) if bounds else ()
    taken = {claim.name for claim in estimator.claims}
    return [check for check in checks if check.name not in taken]


def style_of(claim: Claim) -> Style:
    if isinstance(claim, Check):
        return Style.EXACT if claim.name == EXACT_ZERO.name else Style.SIMPLE
    return Style.GENTLE if isinstance(claim, Equivalent) else Style.ANY
