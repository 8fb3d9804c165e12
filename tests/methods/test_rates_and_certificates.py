"""The errors of each method: their rates, their bounds from f alone, and their exact values."""

import numpy as np
import pytest

from hypercircle.manufactured import Inexact
from hypercircle.manufactured.solutions.benchmarks import benchmark
from hypercircle.solver import Mesh, refine
from hypercircle.verification import Case
from hypercircle.verification.certificates.certificate import certify
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.measuring.measurement import measure
from support import BUBBLE, cube, make_case, make_trial, quadrilaterals, square

SMOOTH, TENSOR = "sin(2*x + y)", [[3, 1], [1, 2]]
FLOW = {"equation": "stokes", "stream": "sin(2*x + y)", "p": "cos(x*y)"}


def with_wall(mesh):
    facets = mesh.facets[mesh.boundary_facets]
    wall = facets[(mesh.points[facets, 0] == 1).all(axis=1)]
    return Mesh(mesh.points, mesh.cells, boundaries={"wall": wall, "all": facets})


def hanging():
    return refine(quadrilaterals(*[np.linspace(0, 1, 3)] * 2), [0]).mesh


@pytest.mark.parametrize(
    ("element", "data", "rate"),
    [
        ("DG1", {"u": SMOOTH}, 1),
        ("DG2", {"u": SMOOTH, "kappa_tensor": TENSOR, "robin": {"wall": 2}}, 2),
        ("DG3", {"u": SMOOTH, "reaction": 3.0}, 3),
        ("RT0", {"u": SMOOTH, "kappa_tensor": TENSOR, "neumann": {"wall": None}}, 1),
        ("TH", FLOW, 2),
        ("Q1", {"u": SMOOTH}, 1),
        ("Q2", {"u": SMOOTH, "convection": ["1+y", 2]}, 2),
        ("P2", {"u": SMOOTH, "kappa_tensor": TENSOR, "kappa_factor": "1+x*y"}, 2),
        ("P1", {"u": SMOOTH, "robin": {"all": 2}}, 1),
        ("P2", {"u": SMOOTH, "convection": ["x", "y^2"], "reaction": "1/2+y"}, 2),
    ],
)
def test_the_error_has_its_rate(element, data, rate):
    mesh = with_wall(hanging() if element.startswith("Q") else square(2))
    coarse = make_case(element, mesh, **data).refined().refined()
    trials = Trial(coarse, thorough=True), Trial(coarse.refined())
    assert np.log2(trials[0].error.middle / trials[1].error.middle) == pytest.approx(rate, abs=0.07)
    if element == "TH":
        assert np.log2(trials[0].pressure_error / trials[1].pressure_error) > rate - 0.1


def test_the_error_in_a_goal_has_twice_the_rate():
    coarse = make_case("P1", square(8), u=SMOOTH, goal="x*y")
    errors = [
        Trial(each).measured_in("goal").signed_error.middle for each in (coarse, coarse.refined())
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("name", "alpha"), [("elastic-lshape", 0.5444837368), ("clamped-lshape", 0.59516)]
)
def test_williams_solution_has_no_load_and_its_exponent_is_the_rate(name, alpha):
    named = benchmark(name)
    case = Case("P1", named.mesh, named.kappa, named.data).refined().refined()
    assert case.data.parameters["alpha"] == pytest.approx(alpha, abs=1e-5)
    coarse, fine = Trial(case, thorough=True), Trial(case.refined())
    for part in coarse.problem.components:
        faces = (
            np.abs(case.mesh.points[case.mesh.facets[case.mesh.boundary_facets]])
            .max(axis=2)
            .min(axis=1)
            < 1
        )
        assert not part.source.norms.any()
        assert (
            np.abs(part.neumann.means[faces]).max() + np.abs(part.boundary.means[faces]).max()
            < 1e-12
        )
    assert np.log2(coarse.error.middle / fine.error.middle) == pytest.approx(alpha, abs=0.07)


POLYNOMIAL = "x^4 + x*y^3 - 2*x*y"
EXACT_CASES = [
    ("DG1", 2, {"penalty": 30.0}),
    ("DG2", 2, {"kappa_tensor": TENSOR, "robin": {"wall": 2}, "reaction": 1.0}),
    ("DG3", 2, {"neumann": {"wall": None}}),
    ("DG1", 3, {}),
    ("RT0", 2, {"kappa_tensor": TENSOR, "neumann": {"wall": None}}),
    ("RT0", 3, {}),
    ("P2", 2, {"kappa_tensor": TENSOR, "convection": ["1+y-x", 2], "robin": {"wall": 0.5}}),
    ("CR", 2, {"robin": {"all": 3}, "frame": [[2, 1, 0], [0, 1, 1]], "convection": ["y", "1"]}),
    ("TH", 2, {"equation": "stokes", "u": None, "stream": "x^5*y + y^4", "p": "x^3"}),
]


@pytest.mark.parametrize(("element", "dimension", "data"), EXACT_CASES)
def test_rational_arithmetic_gives_the_same_error(element, dimension, data):
    mesh = with_wall(square(2) if dimension == 2 else cube())
    trial = make_trial(element, mesh, 1.0 if element == "TH" else 2.0, **{"u": POLYNOMIAL, **data})
    certificate = certify(trial)
    assert (certificate.method, certificate.agrees) == ("rational", True)
    assert certificate.error == pytest.approx(trial.error.middle, rel=1e-11)


def test_a_certificate_weighs_the_averages_as_the_solver_does():
    kappa = np.where(square(2).centroids[:, 0] < 0.5, 1.0, 10.0)
    for penalty in (None, 40.0):
        trial = make_trial("DG1", square(2), kappa, u="(x - 1/2)*y^3/kappa", penalty=penalty)
        assert certify(trial)[::3] == ("rational", True)


def test_an_irrational_measure_is_not_called_exact():
    mesh = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], boundaries={"slant": [[1, 2]]})
    assert certify(make_trial("P2", mesh, u=POLYNOMIAL, robin={"slant": 1}))[::3] == (
        "high-precision",
        True,
    )


def test_the_error_in_a_goal_is_certified():
    trial = make_trial("P1", square(), u=BUBBLE, goal="x*y", frame=np.eye(2, 3)).measured_in("goal")
    assert certify(trial).squared_error == str(f"1/{144**2}")
    assert trial.measured_in("goal").signed_error.middle == pytest.approx(1 / 144)


def test_a_wrong_solution_is_not_certified():
    trial = make_trial("DG1", square(2), u=POLYNOMIAL)
    trial.solution = trial.solution.like(trial.problem, 1.001 * trial.solution.coefficients)
    assert not certify(trial).agrees


@pytest.mark.parametrize(
    ("element", "f", "data"),
    [
        ("P1", "-6*y - 4*x - 12*y", {"kappa_tensor": TENSOR}),
        ("P1", "-8*y + (1+y)*2*x*y + 2*(x^2 + 3*y^2)", {"convection": ["1+y", 2]}),
        ("P1", "-8*y", {"robin": {"wall": 2}, "neumann": {"wall": "2*x*y + 2*(x^2*y + y^3)"}}),
        ("P1", "-8*y", {"inexact": Inexact("iterate", 1)}),
        ("DG1", "-8*y", {}),
        ("RT0", "-8*y", {}),
        ("Q1", "-8*y", {}),
    ],
)
def test_the_bounds_from_f_alone_hold_the_known_errors(element, f, data):
    mesh, u = with_wall(hanging() if element == "Q1" else square(2)), "x^2*y + y^3"
    known = make_trial(element, mesh, u=u, f=f, goal="1 + x", **{**data, "neumann": None})
    bounded = measure(make_trial(element, mesh, f=f, dirichlet=u, goal="1 + x", **data), [])
    for (low, high), value in (
        (bounded.error, known.error),
        (bounded.other_errors["goal"], known.measured_in("goal").signed_error),
    ):
        assert low - 1e-12 <= value.middle <= high + 1e-12 <= low + 1e-4 * abs(high)
