"""The error in L², of the pressure and in the DG norm, and goals that are means or fluxes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from measure_faults import FAULTS, RIGHT

from hypercircle.estimators import (
    Axiom,
    Encloses,
    Estimate,
    Estimator,
    Reliable,
    UpperBound,
    get,
)
from hypercircle.estimators.measures import MEASURES
from hypercircle.manufactured.data import Free
from hypercircle.solver import InputError, Mesh, NotApplicable
from hypercircle.verification import check, read_case, write_case
from hypercircle.verification.generation.families import standard_starts
from hypercircle.verification.judging.checks.catalogue import checks_of
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.library.polynomial_span import PolynomialSpan
from support import (
    BUBBLE,
    SQUARE,
    command,
    grid,
    make_case,
    make_trial,
    quadrilaterals,
    square,
    write_json,
)


def channel(mesh):
    """Of the unit square, with Neumann data below and above."""
    facets = mesh.facets[mesh.boundary_facets]
    x, y = mesh.points[facets].T
    sides = {"walls": (y == 0).all(axis=0) | (y == 1).all(axis=0), "out": (x == 1).all(axis=0)}
    return Mesh(mesh.points, mesh.cells, boundaries={k: facets[v] for k, v in sides.items()})


WALLS = {"neumann": {"walls": None}}


def test_the_error_in_l2_is_that_worked_by_hand():
    """u_h is zero, and ∫ x² (1 - x)² = 1/30."""
    assert make_trial("P1", square(), u=BUBBLE).measured_in("l2").error == pytest.approx(
        (1 / 30, 1 / 30)
    )


@pytest.mark.parametrize(
    ("element", "mesh"),
    [("P1", square(3)), ("CR", square(2)), ("Q1", quadrilaterals([0, 0.4, 1], [0, 0.7, 1]))],
)
def test_the_data_alone_bounds_the_error_in_l2(element, mesh):
    u, f = "sin(2*x + y)", "15*sin(2*x + y)"
    known = make_trial(element, mesh, 3.0, u=u).measured_in("l2").error.middle
    bounded = make_trial(element, mesh, 3.0, f=f, dirichlet=u).measured_in("l2")
    assert bounded.error.low <= known <= bounded.error.high
    assert bounded.tighten()
    assert 0.98 * known < bounded.error.low <= known <= bounded.error.high < 1.02 * known


def test_the_dg_norm_adds_the_penalised_jumps():
    trial = make_trial("DG1", square(2), u=BUBBLE, penalty=10.0)
    u_h, mesh = trial.solution, trial.case.mesh
    a, b = u_h.vertex_values[mesh.boundary_cells[:, None], mesh.shape.sides[mesh.boundary_sides]].T
    jumps = (u_h.jump_norms**2 / mesh.facet_measures).sum() + (a * a + a * b + b * b).sum() / 3
    error = trial.measured_in("dg")
    assert error.error.middle**2 == pytest.approx(trial.error.middle**2 + 10 * jumps)
    assert np.linalg.norm(error.cell_errors()) == pytest.approx(error.error.middle)


FREE = {"parameters": {name: Free(1.0) for name in "abc"}}
U, MESH = "a*x^3 + b*x*y^2 + c*y^4", grid([0, 0.3, 1], [0, 0.6, 1])
FLOW = {"equation": "stokes", "stream": f"x*({U})", "p": "a*x*y + c*x^2"}


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("l2", make_case("P2", MESH, 5.0, u=U, **FREE)),
        ("dg", make_case("DG1", MESH, 5.0, u=U, **FREE)),
        ("pressure", make_case("CR", MESH, **FLOW, **FREE)),
        ("goal", make_case("P1", channel(MESH), u=U, goal_flux="out", **WALLS, **FREE)),
    ],
)
def test_a_span_has_the_gram_matrix_of_each_measure(name, case):
    span = PolynomialSpan(case, None, MEASURES[name])
    coordinates = np.array([0.7, -0.4, 1.1])[: span.size]
    error = Trial(span.case(coordinates)).measured_in(name).error.middle
    assert span.error(coordinates) == pytest.approx(abs(span.multiple(coordinates)) * error, 1e-6)


def test_the_checks_take_their_scalings_from_the_measure():
    def failing(estimator):
        trial = make_trial("P1", square(3), u=BUBBLE, dirichlet=0.0)
        outcomes = {each.name: judge(trial, estimator, each) for each in checks_of(estimator)}
        return {name for name, each in outcomes.items() if each.verdict == Verdict.VIOLATED}

    function = RIGHT["the residual in L2"].function
    assert not failing(Estimator(function, element="P1", error="l2", assumes=["unit-kappa"]))
    assert failing(Estimator(function, element="P1", assumes=["unit-kappa"])) == {"dilation"}
    assert failing(Estimator(function, element="P1", error="l2")) == {"kappa-scaling"}


@pytest.mark.slow
def test_the_l2_estimator_fails_at_a_reentrant_corner_once_convex_is_taken_away():
    estimator, claim = get("p1.l2"), Reliable()
    corner = standard_starts(estimator.scope(claim).in_dimensions(2))[0]
    outcome = judge(Trial(corner), estimator, claim)
    assert (outcome.verdict, "grows like h^-0.33" in outcome.reason) == (Verdict.VIOLATED, True)
    assert judge(Trial(corner), estimator, estimator.claims[0]).verdict == Verdict.NOT_APPLICABLE


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong", "claim"),
    [
        ("the residual in L2", "L2 without jumps", "reliable"),
        ("the residual for the pressure", "the pressure without the load", "reliable"),
        ("a bound in the DG norm", "the DG norm without its jumps", "upper-bound"),
        ("an interval for a goal", "a goal's interval with one half", "encloses"),
    ],
)
def test_each_measure_tells_a_right_estimator_from_a_wrong_one(right, wrong, claim):
    check(RIGHT[right], claim=claim, examples=10, workers=1)
    with pytest.raises(AssertionError, match=f"{claim} VIOLATED"):
        check(FAULTS[wrong], claim=claim, examples=100, workers=1)


@pytest.mark.slow
def test_a_bound_in_l2_is_held_against_the_error_in_l2():
    right = RIGHT["Friedrichs' bound in L2"]
    check(right, claim="upper-bound", examples=10, workers=1)
    options = {"element": "P1", "error": "l2", "assumes": right.assumes, "claims": right.claims}
    with pytest.raises(AssertionError, match="L2 error <= estimate"):
        check(Estimator(lambda s: 0.2 * right(s).total, **options), examples=30, workers=1)


@pytest.mark.parametrize(
    ("declared", "complaint"),
    [
        ({"error": "h1"}, "unknown measure"),
        ({"error": "pressure"}, 'needs equation="stokes"'),
        ({"error": "dg"}, "DG1 to DG3"),
        ({"error": "l2", "handles": ["goal"]}, 'means error="goal"'),
        ({"error": "eigenvalue", "equation": "elasticity"}, "needs the equation diffusion"),
        ({"error": "eigenvalue", "handles": ["reaction"]}, "no feature 'reaction'"),
        ({"assumes": ["resolved-eigenfunction"]}, "not for the equation diffusion"),
    ],
)
def test_a_measure_that_does_not_fit_is_refused(declared, complaint):
    with pytest.raises(InputError, match=complaint):
        Estimator(lambda s: 1.0, element="P1", **declared)


@pytest.mark.parametrize(
    "claim", [Encloses(), UpperBound(up_to="oscillation"), Axiom("stability")], ids=lambda c: c.name
)
def test_a_claim_that_is_not_for_a_measure_says_so(claim):
    estimator = Estimator(lambda s: 1.0, element="P1", error="l2")
    outcome = judge(make_trial("P1", square(2), u=BUBBLE), estimator, claim)
    assert (outcome.verdict, "error=" in outcome.reason) == (Verdict.NOT_APPLICABLE, True)


def test_bounds_need_a_number_to_enclose():
    with pytest.raises(InputError, match='need error="eigenvalue" or error="goal"'):
        Estimator(lambda s: Estimate(lower=1.0), element="P1")(
            make_case("P1", square(), f=1).solve()
        )
    with pytest.raises(TypeError, match="needs a total"):
        Estimate()


def test_estimate_gives_each_estimator_the_error_in_its_measure():
    write_case(make_case("P1", square(), u=BUBBLE), "case.json")
    run = command("estimate", "case.json", "-e", "p1.l2", "-e", "p1.residual", "--json")
    found = json.loads(run.stdout)
    errors = {name: each["error"] for name, each in found["estimators"].items()}
    assert errors == pytest.approx({"p1.l2": 1 / 30, "p1.residual": 45**-0.5})
    assert (found["error"], found["l2_error"]) == pytest.approx((45**-0.5, 1 / 30))


def test_a_goal_may_be_the_mean_over_a_region():
    mesh = SQUARE | {"regions": {"low": [0]}}
    content = {"element": "P1", "mesh": mesh, "u": "x", "goal": {"mean": "low"}}
    assert read_case(write_json(content)).solve().goal_value == pytest.approx(2 / 3)
    with pytest.raises(InputError, match="no such region"):
        read_case(write_json(content | {"goal": {"mean": "high"}}))


@pytest.mark.parametrize("element", ["P1", "P2", "CR"])
def test_a_goal_may_be_the_flux_through_a_boundary(element):
    """∫ 2 ∂x u over x = 1."""
    data = {"u": "exp(x)*cos(y) + x^3*y", "reaction": 5.0, "goal_flux": "out", **WALLS}
    case = make_case(element, channel(square(3)), 2.0, **data)
    write_case(case, "case.json")
    trial = Trial(read_case("case.json")).measured_in("goal")
    low, high = trial.true_value
    assert low - 1e-12 <= 2 * np.e * np.sin(1) + 3 <= high + 1e-12
    assert high - low < 0.01 * trial.error.low


def test_only_an_estimator_that_handles_a_flux_gets_one():
    case = make_case("P1", channel(square(2)), u="x^3*y", reaction=5.0, goal_flux="out", **WALLS)
    estimator = get("goal.interval")
    assert judge(Trial(case), estimator, Encloses()).verdict == Verdict.HOLDS
    blind = Estimator(
        lambda s: Estimate(upper=s.goal_value - 1), element="P1", handles=estimator.handles
    )
    assert judge(Trial(case), blind, Encloses()).verdict == Verdict.VIOLATED
    plain = replace(case, data=replace(case.data, reaction=None))
    with pytest.raises(NotApplicable, match="a flux through a boundary"):
        get("goal.dwr")(plain.solve())


@pytest.mark.parametrize(
    ("element", "data", "complaint"),
    [
        ("P1", {"goal_flux": "out"}, "touches other Dirichlet facets"),
        ("P1", {"goal_flux": "walls", **WALLS}, "needs Dirichlet data"),
        ("P1", {"goal_flux": "outs", **WALLS}, "no boundary 'outs'"),
        ("P1", {"goal_flux": ["out"], **WALLS}, "name of one boundary"),
        ("DG1", {"goal_flux": "out", **WALLS}, "flux-goal"),
        ("RT0", {"goal_flux": "out", **WALLS}, "flux-goal"),
    ],
)
def test_a_flux_that_is_no_bounded_goal_is_refused(element, data, complaint):
    with pytest.raises(InputError, match=complaint):
        make_case(element, channel(square(2)), u="x", **data).solve()
