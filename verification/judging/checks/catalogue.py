"""Which structural checks an estimator gets, and on which cases."""

from dataclasses import replace

from ....estimators import Estimator, UpperBound
from ....estimators.claims import Claim
from ....estimators.inequalities import Lemma
from ....estimators.scope import Style
from ..verdicts import Check
from .ingredients import INGREDIENTS
from .invariance import INVARIANCES
from .repetition import REPEATABLE
from .results import EXACT_ZERO, INDICATORS, SOLVER, part_checks

# Large meshes are for the checks that a fault of size breaks, and that need at most one more solve.
CHECKS = (
    replace(REPEATABLE, style=Style.FEW),
    replace(INDICATORS, on_large_meshes=True),
    replace(SOLVER, on_large_meshes=True),
    *(replace(each, on_large_meshes=each.name == "renumbering") for each in INVARIANCES),
    *(replace(each, on_large_meshes=True) for each in INGREDIENTS),
    replace(EXACT_ZERO, style=Style.EXACT),
)


def checks_of(estimator: Estimator) -> list[Claim]:
    """Those that it skips are among them. A claim of its own replaces the check of that name."""
    if isinstance(estimator, Lemma):
        return []
    claims = [claim for claim in estimator.claims if claim.element in (None, estimator.element)]
    shared = frozenset.intersection(*map(frozenset, [c.assumes for c in claims] or [()]))
    dimensions = {each for claim in claims for each in estimator.scope(claim).dimensions}
    checks: list[Claim] = [
        replace(check, assumes=shared, dimensions=dimensions or None) for check in CHECKS
    ]
    bounds = [c for c in claims if isinstance(c, UpperBound) and c.standing == "proved"]
    if bounds:
        checks += part_checks(bounds[0])
    taken = {claim.name for claim in estimator.claims}
    taken.update(estimator.measure.checks_without_meaning)
    return [check for check in checks if check.name not in taken]


def is_invariance(claim: Claim) -> bool:
    return isinstance(claim, Check) and any(claim.name == each.name for each in INVARIANCES)
