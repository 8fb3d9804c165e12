"""Every combination of hypotheses, features, element and dimension runs, or is refused."""

import random
from itertools import combinations, product

import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimate, Estimator, OptimalRate, UpperBound
from hypercircle.estimators.declaration import checked_scope
from hypercircle.estimators.hypotheses import FEATURES, HYPOTHESES
from hypercircle.estimators.scope import Style
from hypercircle.solver import InputError
from hypercircle.solver.equations import equation_named
from hypercircle.verification.generation.large import large_case
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.runs.plan import Budget, plan
from hypercircle.verification.runs.targets import targets_of

ELEMENTS = ("P1", "P2", "P3", "P4", "CR", "RQ1", "RQ1-midpoint", "Q1", "Q2")
KINDS = [
    *((element, "diffusion", d) for element, d in product(ELEMENTS, (2, 3))),
    *((element, "elasticity", d) for element, d in product(("P1", "P2"), (2, 3))),
    ("Q1", "elasticity", 3),
    ("CR", "elasticity", 2),
    ("CR", "stokes", 2),
    ("CR", "stokes", 3),
    ("P1", "stokes", 2),
]
RULES = (None, None, None, 1, 2, 4, 10)
# The first of each group is none. Each later one implies those before it, or stands beside them.
GROUPS = (
    ("", "quasi-monotone", "constant-kappa", "unit-kappa"),
    ("", "polynomial-source", "constant-source"),
    ("", "zero-dirichlet"),
    ("", "all-dirichlet"),
    ("", "simply-connected", "star-shaped", "convex"),
    ("", "shape-regular", "right-isosceles", "parallelograms", "rectangles"),
    ("", "quasi-uniform"),
)


def subsets(names):
    return [each for count in range(len(names) + 1) for each in combinations(names, count)]


def scope_or_none(kind, assumes, handles, quadrature):
    element, equation, dimension = kind
    try:
        return checked_scope(element, assumes, handles, equation, [dimension], quadrature)
    except InputError as error:
        reason = str(error)
    assert any(name in reason for name in (*assumes, element, equation, "kappa"))
    return None


def assert_draws(scope, index):
    """In every style that a phase draws in."""
    for style in Style:
        if style.is_of_a_lemma and not scope.shape.has_flat_facets:
            continue  # a lemma cannot be declared on hexahedra
        case = drawn(scope._replace(style=style), 0, index)[0]
        problem = case.bind()[0]
        refused = style == Style.SINGULAR and OptimalRate().obstacle(scope)
        assert refused or not scope.unmet(problem), (scope, style, index)
        assert problem.features <= scope.handles, (scope, style, index)


def test_the_groups_hold_every_hypothesis():
    with_data = (name for name, each in HYPOTHESES.items() if not each.entry)
    assert {name for group in GROUPS for name in group} == {"", *with_data}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: "-".join(map(str, kind)))
def test_every_pair_of_hypotheses_is_drawn_for_or_refused(kind):
    """With features and rules in turn, and with some mixtures of all the groups."""
    choose = random.Random(repr(kind))
    pairs = [(), *zip(HYPOTHESES), *combinations(HYPOTHESES, 2)]
    mixtures = [[*filter(None, map(choose.choice, GROUPS))] for _ in range(40)]
    for index, assumes in enumerate(pairs + mixtures):
        handles = choose.choice(subsets(sorted(equation_named(kind[1]).features)))
        quadrature = choose.choice(RULES)
        # What is refused for its features or its rule is tried without them too.
        scope = scope_or_none(kind, assumes, handles, quadrature)
        if scope := scope or scope_or_none(kind, assumes, (), None):
            assert_draws(scope, index + 1)


def generous(solution):
    """An upper bound on any case here, with something for most checks to read."""
    return Estimate(1e30, np.ones(len(solution.mesh.cells)), {"overhead": 1e30, "mu": 1e30})


def run_every_phase(scope):
    """The phases that ran. Only their ending is of interest, and not their verdicts."""
    claims = [UpperBound(up_to="oscillation")]
    claims += [Equivalent()] if scope.dimensions == (2,) else []
    element, assumes, handles, equation, dimensions, quadrature, *_ = scope
    declared = {"assumes": assumes, "handles": handles, "quadrature": quadrature}
    mine = Estimator(
        generous,
        element=element,
        equation=equation,
        dimensions=dimensions,
        claims=claims,
        **declared,
    )
    shards = list(plan(targets_of(mine, None), Budget(1, 0)))
    for shard in shards:
        if shard.phase == "large":
            assert not scope.unmet(large_case(scope, 0, 0).bind()[0]), scope
        elif shard.scope.style != Style.SEQUENCE:
            # One case of each shard, since the phases are many and the spans are dear.
            first = shard._replace(indices=shard.indices[:1])
            assert not any(tally.claim_failure for tally in first.run()), scope
    return {str(shard.phase) for shard in shards}


RUNNING = [kind for kind in KINDS if scope_or_none(kind, (), (), None)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUNNING, ids=lambda kind: "-".join(map(str, kind)))
def test_every_phase_runs_under_the_narrowest_and_the_widest_declarations(kind):
    def accepted(names, declare):
        return [name for name in names if scope_or_none(kind, *declare([name]), None)]

    every = accepted(HYPOTHESES, lambda names: (names, ()))
    features = accepted(FEATURES, lambda names: ((), names))
    # A rule must integrate some load, and one of Q2 has the degree 4 before the bilinear map.
    declarations = [(every, None), ((), 1), (["zero-dirichlet"], 5 if kind[0] == "Q2" else 4)]
    for assumes, quadrature in declarations[: 3 if kind[2] == 2 else 2]:
        phases = run_every_phase(scope_or_none(kind, assumes, features, quadrature))
        assert phases >= {"sampling", "directed", "large"}
