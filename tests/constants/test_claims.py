"""The claims on unknown constants hold for right estimators, and name what is wrong in others.

The estimators of constant_kit were written apart from the built-ins and the search.
"""

import re
from dataclasses import replace

import numpy as np
import pytest
from constant_faults import FAULTS
from constant_kit import RIGHT, Averaging, Residual, multiple

from hypercircle.estimators import (
    AsymptoticallyExact,
    Efficient,
    Estimate,
    Estimator,
    OptimalRate,
    Reliable,
    Robust,
    get,
)
from hypercircle.solver import InputError, Mesh, solve
from hypercircle.verification import check, read_case
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.constants.worst_cases import follow_worst_cases
from hypercircle.verification.judging.growth import Trend, trend
from hypercircle.verification.judging.thresholds import TOWARD_POINT
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.runs.plan import starts_of
from support import ROOT, make_case, square


def p1(function, **declared):
    return Estimator(function, **{"element": "P1", "name": "mine"} | declared)


def outcomes(estimator, claim):
    """On the standard starts, or on drawn cases for a claim that has none."""
    scope = estimator.scope(claim)._replace(style=claim.style)
    scope = scope.in_dimensions(scope.dimensions[0])
    if isinstance(claim, AsymptoticallyExact | OptimalRate):
        cases = (drawn(scope, 0, index)[0] for index in range(1, 4))
    else:
        cases = starts_of(scope, claim, 400)
    return (judge(Trial(case), estimator, claim) for case in cases)


def first(estimator, claim):
    return next(outcomes(estimator, claim))


def violation(estimator, claim):
    found = next(each for each in outcomes(estimator, claim) if each.verdict == "violated")
    assert not found.failure
    return found


def power(outcome):
    return float(re.search(r"grows like \w+\^(\S+)", outcome.reason)[1])


@pytest.mark.slow
@pytest.mark.parametrize("right", RIGHT, ids=lambda each: each.name)
def test_a_right_estimator_holds_its_claims(right):
    for claim in right.claims:
        outcome = first(right, claim)
        assert (outcome.verdict, outcome.informative) == ("holds", True), claim.name


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS, ids=lambda each: each.name)
def test_a_fault_breaks_its_last_claim(fault):
    found = violation(fault, fault.claims[-1])
    assert len(found.witnesses) == 1 + ("grows" in found.reason)


def test_no_multiple_changes_a_verdict():
    wrong = p1(Residual(size=lambda mesh: mesh.diameters.max()))
    for factor in (1e-3, 1e3):
        for claim in (Reliable(up_to="patch-oscillation"), Efficient(local=True)):
            assert first(multiple(p1(Residual()), factor), claim).verdict == "holds"
        assert power(first(multiple(wrong, factor), Efficient())) == -1


def test_an_estimator_that_ignores_its_neumann_data_is_told_so():
    case = read_case(ROOT / "tests/samples/inputs/cases/neumann-only.json")
    blind = Residual(neumann=lambda g, flux: 0 * flux)
    outcome = judge(Trial(case), p1(blind, handles=["neumann"], dimensions=[3]), Reliable())
    assert outcome.reason.startswith("the estimate is 0 where only the Neumann data is not")
    witness = Trial(outcome.witnesses[0])
    assert blind(witness.solution).total < 1e-9 * witness.error.low


def test_the_jumps_alone_are_reliable_only_up_to_the_patch_oscillation():
    jumps = p1(Residual(volume=0.0))
    assert "is 0 where only the source is not" in first(jumps, Reliable()).reason
    assert first(jumps, Reliable(up_to="patch-oscillation")).verdict == "holds"
    volume = p1(Residual(facets=0.0))
    assert first(volume, Reliable(up_to="patch-oscillation")).verdict == "violated"


def test_the_residual_is_robust_in_neither_the_aspect_nor_the_degree():
    assert power(first(p1(Residual()), Robust("aspect"))) == pytest.approx(1, abs=0.02)
    assert 1 <= power(first(get("p1.residual"), Robust("degree"))) < 2


def test_the_equilibrated_flux_is_robust_in_the_degree():
    outcome = first(get("p1.ev"), Robust("degree"))
    assert outcome.verdict == "holds"
    assert 1 < 1 / outcome.ratio < 2.5


def test_a_solution_of_higher_degree_is_robust_in_the_degree_and_the_aspect():
    def two_level(solution):
        finer = solve(solution.problem, f"P{solution.degree + 2}")
        return np.sqrt(max(finer.energy_norm**2 - solution.energy_norm**2, 0))

    mine = p1(two_level, assumes=["zero-dirichlet", "unit-kappa"])
    assert first(mine, Robust("degree")).verdict == "holds"
    assert first(mine, Robust("aspect")).verdict == "holds"


def test_only_the_right_weight_is_robust_in_the_reaction():
    plain = p1(Residual(weight=lambda weight, reaction: weight), handles=["reaction"])
    assert power(first(plain, Robust("reaction"))) == pytest.approx(0.5, abs=0.02)
    assert first(p1(Residual(), handles=["reaction"]), Robust("reaction")).verdict == "holds"


@pytest.mark.parametrize(("dimension", "growth"), [(2, 0.25), (3, 0.5)])
def test_the_residual_is_robust_in_the_contrast_only_if_kappa_is_quasi_monotone(dimension, growth):
    mine = p1(Residual(), dimensions=[dimension])
    outcome = first(mine, Robust("contrast"))
    assert "not quasi-monotone" in outcome.reason
    assert power(outcome) == pytest.approx(growth, abs=0.03)
    assert first(mine, Robust("contrast", assumes=["quasi-monotone"])).verdict == "holds"


def test_quasi_monotone_refuses_a_checkerboard():
    mesh, scope = square(2), p1(Residual(), assumes=["quasi-monotone"]).scope()
    left, low = mesh.centroids.T < 0.5
    assert scope.unmet(make_case("P1", mesh, 10.0 ** (left == low), f=1).bind()[0])
    assert not scope.unmet(make_case("P1", mesh, 10.0 ** (left & low), f=1).bind()[0])


def test_averaging_is_asymptotically_exact_and_a_tenth_more_is_not():
    averaging = p1(Averaging(), assumes=["constant-kappa"])
    assert first(averaging, AsymptoticallyExact()).verdict == "holds"
    assert "about 1.1," in violation(multiple(averaging, 1.1), AsymptoticallyExact()).reason


def test_quasi_uniform_opts_out_of_graded_families():
    mine = p1(Residual(size=lambda mesh: mesh.diameters.max()), assumes=["quasi-uniform"])
    assert first(mine, Efficient()).verdict == "holds"


def test_an_own_solver_is_no_ground_for_an_alarm():
    def inexact(solution):
        noise = np.random.default_rng(0).normal(size=solution.space.size)
        own = solution.coefficients * (1 + 1e-8 * noise)
        return replace(Residual()(solution.iterate(own)), u_h=own)

    for claim in (Reliable(), Efficient(local=True)):
        assert first(p1(inexact), claim).verdict == "holds"


def test_a_failure_of_the_estimator_comes_with_its_case():
    def fragile(solution):
        return Residual()(solution) if solution.mesh.diameters.min() > 1e-2 else np.nan

    outcome = first(p1(fragile), Reliable())
    assert (outcome.verdict, outcome.failure) == ("violated", "error")
    assert np.isnan(fragile(outcome.witnesses[0].solve()))


@pytest.mark.parametrize(
    ("claim", "declared", "words"),
    [
        (Robust("aspect"), {"element": "CR", "equation": "stokes"}, "inf-sup constant tends to 0"),
        (Robust("contrast"), {"element": "CR", "equation": "stokes"}, "no coefficient that could"),
        (Robust("contrast"), {"assumes": ["unit-kappa"]}, "keeps the contrast from growing"),
        (Reliable(pressure=False), {}, "has no pressure"),
        (Robust("reaction"), {}, "gets no reaction"),
        (Robust("degree"), {"element": "CR"}, "no relatives"),
        (Robust("peclet"), {}, "gets no convection"),
        (OptimalRate(), {"element": "Q1"}, "only uniformly"),
        (OptimalRate(), {}, "no indicators"),
        (Efficient(local=True), {}, "needs indicators"),
    ],
)
def test_what_cannot_be_decided_is_never_a_pass(claim, declared, words):
    with pytest.raises((AssertionError, InputError), match=words):
        check(p1(lambda solution: 1.0, claims=[claim], **declared), examples=2, blind=True)


def test_a_given_mesh_starts_the_families():
    mesh = Mesh([[0, 0], [2, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    mine = p1(lambda solution: Estimate(0.0), claims=[Reliable()])
    with pytest.raises(AssertionError, match="the estimate is 0"):
        check(mine, mesh=mesh, examples=2, blind=True)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 3, 4, 4.1, 4.1], Trend.BOUNDED),
        ([1, 2, 4, 8, 16], Trend.GROWING),
        ([1, 1.2, 1.44, 1.73, 2.07], Trend.CREEPING),
        ([1, 1, 1, 1, 4], Trend.UNCLEAR),
    ],
)
def test_the_trend_of_a_whole_family(values, expected):
    assert trend([1, 10, 100, 1e3, 1e4], values, TOWARD_POINT, is_last=True) == expected


def test_the_reference_sees_a_residual_of_the_degree_of_u_h():
    """With a reaction, some of P2's are orthogonal to every bubble of degree 4."""
    found = outcomes(get("p2.residual"), Robust("reaction"))
    assert [next(found).verdict for _ in range(3)] == ["holds"] * 3


@pytest.mark.slow
def test_a_quotient_that_only_rises_to_its_value_on_the_start_is_no_growth():
    estimator, claim = get("p3.lower"), Reliable(up_to="patch-oscillation")
    start = starts_of(estimator.scope(claim), claim, 400)[2]
    assert judge(Trial(start), estimator, claim).verdict == "holds"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "up_to", "violated"),
    [
        ({"facets": 1e-3}, "oscillation", False),
        ({"facets": 1 / 24}, "patch-oscillation", False),
        ({"facet_size": lambda mesh: mesh.edge_lengths**2}, "oscillation", True),
    ],
)
def test_light_jumps_are_told_from_jumps_that_fade(options, up_to, violated):
    mine, claim = p1(Residual(**options), assumes=["zero-dirichlet"]), Reliable(up_to)
    in_a_corner = starts_of(mine.scope(claim), claim, 400)[2]
    assert (judge(Trial(in_a_corner), mine, claim).verdict == "violated") == violated


@pytest.mark.parametrize("name", ["cr.hw2", "p1.bw", "p1.kelly"])
def test_an_estimate_that_is_rounding_on_one_cell_is_unreliable_but_efficient(name):
    estimator = get(name)
    starts = starts_of(estimator.scope().in_dimensions(2), Reliable(), 400)
    trial = Trial(next(each for each in starts if len(each.mesh.cells) == 1))
    assert "on 1 triangle" in judge(trial, estimator, Reliable()).reason
    assert judge(trial, estimator, Efficient(local=True)).verdict == "holds"


@pytest.mark.slow
def test_a_rise_at_the_end_of_a_family_of_tetrahedra_is_followed_further():
    """estimate/error goes 0, 0.60, 0.69, 0.82, 0.96, 0.95, so four levels end in the transient."""
    estimator, claim, seen = get("p1.za"), Efficient(), []
    scope = estimator.scope(claim)._replace(style=claim.style)
    start = drawn(scope.in_dimensions(3), 24, 3)[0]
    assert follow_worst_cases(Trial(start), estimator, claim, seen).verdict == "holds"
    assert len(seen[-1].values) == 6
