"""Right estimators that share no code with the built-ins are not accused, and wrong ones are."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from outsiders import OUTSIDERS, bare_hypercircle, centroid_residual, kelly, mixed_bound

from hypercircle.estimators import Estimator, UpperBound, estimator, get
from hypercircle.estimators.oscillation import data_oscillation
from hypercircle.solver import InputError
from hypercircle.verification import check
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.measuring.worst import worst_case
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.runner import run
from hypercircle.verification.runs.targets import targets_of
from support import BUBBLE, make_case, make_trial, quadrilaterals, square


def redeclared(sound, change=lambda estimate: estimate, **changes):
    names = "element", "claims", "assumes", "handles", "quadrature", "skips"
    declared = {name: getattr(sound, name) for name in names} | changes
    return Estimator(lambda solution: change(sound(solution)), name="mine", **declared)


def failure(checked, **options):
    with pytest.raises(AssertionError) as raised:
        check(checked, **options)
    return str(raised.value)


@pytest.mark.slow
@pytest.mark.parametrize("outsider", OUTSIDERS, ids=lambda each: each.name)
def test_a_right_estimator_passes(outsider):
    check(outsider, examples=30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("element", "rule", "source", "dirichlet"),
    [("P1", 1, 0, 1), ("CR", 4, 2, 2), ("P2", 3, 1, 2), ("P2", 1, -1, 2), ("P1", 10, 5, 5)],
)
def test_every_phase_keeps_to_what_the_rule_integrates(element, rule, source, dirichlet):
    seen = []

    @estimator(element=element, claims=[UpperBound()], handles=["neumann"], quadrature=rule)
    def mine(solution):
        size = solution.energy_norm / np.sqrt(solution.mesh.volumes.sum() * solution.kappa.min())
        f, g, u_d = solution.source, solution.problem.neumann, solution.boundary
        if source < 0:
            assert not f.norms.any()
            assert g.is_zero
        else:
            assert f.oscillation(source).max() <= 1e-9 * f.norms.max()
            assert g.oscillation(source).max() <= 1e-6 * (g.oscillation(0).max() + g.noise + size)
        assert (
            u_d.oscillation(dirichlet).max() <= 1e-6 * (np.abs(u_d.node_values).max() + size) * 99
        )
        seen.append(source > 0 and f.oscillation(source - 1).max() > 1e-6 * f.norms.max())
        return 1e30

    check(mine, claim="upper-bound", examples=20)
    assert any(seen) == (source > 0)


@pytest.mark.slow
def test_a_fixed_rule_that_is_not_declared_is_named():
    # A rule of degree 10 misses little, and not every seed draws a source that is so rough.
    message = failure(redeclared(mixed_bound, quadrature=None), claim="upper-bound", seed=1)
    assert "fails only on unresolved data" in message
    assert "quadrature=" in message
    short = redeclared(mixed_bound, lambda e: 0.3 * e.total, quadrature=None)
    assert "quadrature=" not in failure(short, claim="upper-bound", examples=30)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sound", [redeclared(mixed_bound, quadrature=1), bare_hypercircle], ids=["rule", "up to"]
)
def test_the_directed_search_finds_what_sampling_misses(sound):
    def tightest(blind):
        budget = Budget(60, 0, blind, mesh=square(3))
        return run(targets_of(sound, None, checks=False), budget, Path("out"))[0].tally.tightest

    sampled, directed = tightest(blind=True), tightest(blind=False)
    assert 1.01 * sampled < directed < 1
    short = redeclared(sound, lambda estimate: 1.005 * sampled * estimate.total)
    options = {"mesh": square(3), "examples": 60, "claim": "upper-bound"}
    assert "by directed search" in failure(short, **options)


@pytest.mark.slow
def test_a_bound_without_its_oscillation_holds_only_up_to_that():
    def without(estimate):
        return np.hypot(
            estimate.parts["overhead"] - estimate.parts["oscillation"], estimate.parts["mu"]
        )

    declared = {"change": without, "sound": get("cr.a")}
    lenient = redeclared(**declared, claims=[UpperBound(up_to="oscillation")])
    check(lenient, examples=40)
    assert not lenient.guarantees
    assert "VIOLATED" in failure(redeclared(**declared, claims=[UpperBound()]), claim="upper-bound")


def test_the_oscillation_is_that_of_the_formula():
    # On both triangles, h = √2 and ‖x - mean‖² = 1/36.
    assert data_oscillation(make_case("P1", square(), 4.0, f="x").solve()) == pytest.approx(
        np.sqrt(2 * 2 / 36 / 4) / np.pi
    )
    assert data_oscillation(make_case("P2", square(), f="x", dirichlet="x*y").solve()) < 1e-12
    assert data_oscillation(make_case("P1", square(), f=0.0, dirichlet="x^2").solve()) > 0.1
    trapezoid = quadrilaterals([0, 1], [0, 1], lambda x, y: (x + x * y, y))
    assert data_oscillation(make_case("RQ1", trapezoid, f=1.0, dirichlet="x").solve()) < 1e-12


@pytest.mark.parametrize("name", ["solver", "exact-zero", "renumbering", "data-scaling"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_an_own_iteration_passes_at_any_multiple_and_with_no_rule_declared(name, factor):
    def scaled(estimate):
        return replace(estimate, total=factor * estimate.total, indicators=None)

    check(redeclared(centroid_residual, scaled, quadrature=None), claim=name, examples=30)


def test_an_iteration_that_stops_too_soon_is_a_fault_of_the_solver():
    def early(estimate):
        return replace(estimate, u_h=estimate.u_h * (1 + 0.01 * (estimate.u_h != 0)))

    mine = redeclared(kelly, early, assumes=[*kelly.assumes, "zero-dirichlet"])
    assert "the fault is in the solver" in failure(mine, claim="solver", examples=30)


def test_a_case_beyond_the_rule_is_not_judged():
    outcome = judge(make_trial("P1", square(), u=BUBBLE), centroid_residual, UpperBound())
    assert outcome.reason == "a rule of degree 1 does not integrate the source exactly"


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: estimator(element="P1", quadrature=0)(len), "quadrature must be"),
        (lambda: estimator(element="P1", quadrature=2.5)(len), "quadrature must be"),
        (lambda: estimator(element="P2", quadrature=1, assumes="zero-dirichlet")(len), "be zero"),
        (lambda: UpperBound(up_to="rounding"), "up_to must be"),
    ],
)
def test_a_bad_declaration_is_named(declare, cause):
    with pytest.raises(InputError, match=cause):
        declare()


def test_worst_keeps_to_the_rule_too():
    def dimension(quadrature):
        mine = redeclared(get("p1.eq"), quadrature=quadrature)
        found = worst_case(make_case("P1", square(2), f=1.0), mine, "mine", 5)
        return found.dimension, found.found.case.solve()

    free, (limited, solution) = dimension(None)[0], dimension(4)
    assert 3 < limited < free
    assert solution.source.oscillation(2).max() < 1e-9 * solution.source.norms.max()
    assert solution.boundary.oscillation(2).max() < 1e-9 * solution.energy_norm
