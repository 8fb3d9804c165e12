"""The second computation of the error, and the errata that it certifies."""

import json
import math
from fractions import Fraction
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
import sympy
from hypothesis import given, settings

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.solver import Coefficient, Equation, Mesh, Solution
from hypercircle.verification import cases, check, read_case
from hypercircle.verification.calling.loading import load_estimator
from hypercircle.verification.certificates.certificate import certify
from hypercircle.verification.judging import trial as trials
from hypercircle.verification.library import solved
from hypercircle.verification.runs.replay import replay
from hypercircle.verification.runs.stored import errata
from support import BUBBLE, ROOT, SQUARE, command, cube, make_trial, square, star, write_json

TOP = Mesh(**SQUARE, boundaries={"top": [[2, 3]]})
HALVES = np.where(square(2).centroids[:, 0] < 0.5, 1.0, 4.0)


def test_the_published_counterexample_is_one_over_525():
    write_json({"element": "P1", "u": f"{BUBBLE}*(2*x-1)*(2*y-1)", "mesh": SQUARE})
    document = json.loads(command("estimate", "case.json", "--certify", "--json").stdout)
    assert document["certificate"]["squared_error"] == "1/525"
    assert "error^2 = 1/525, exactly" in command("replay", "eq-p4").stdout


@pytest.mark.parametrize(
    ("element", "mesh", "data"),
    [
        *(
            (element, square(3), {"u": f"{BUBBLE}*(x + 2*y^2)"})
            for element in ("CR", "P1", "P2", "P4")
        ),
        ("P2", star(), {"u": "x^3 - 0.1*y^4"}),
        ("CR", square(2), {"kappa": HALVES, "u": "(x - 1/2)*(1 + y^2)/kappa"}),
        ("CR", TOP, {"u": "x^3*y", "neumann": {"top": None}, "reaction": "1 + x"}),
        (
            "P1",
            square(2),
            {"u": "x^3*y", "kappa_factor": "1 + x*y", "frame": [[2, 1, 0], [0, 1, 3]]},
        ),
        ("CR", square(2), {"equation": "stokes", "stream": "x^3*y^2", "p": "x^2"}),
    ],
)
def test_polynomial_data_gets_a_fraction(element, mesh, data):
    trial = make_trial(element, mesh, **data)
    certificate = certify(trial)
    assert (certificate.method, certificate.agrees) == ("rational", True)
    assert math.sqrt(Fraction(certificate.squared_error)) == pytest.approx(
        trial.error.low, rel=1e-11
    )


@pytest.mark.parametrize(
    ("element", "data", "method"),
    [
        ("CR", {"u": "sin(pi*x)*exp(y)/(2 + x)"}, "high-precision"),
        ("P3", {"u": "x^4"}, "high-precision"),
        ("P1", {"u": f"{BUBBLE} + 1e-15", "dirichlet": 0.0}, "high-precision"),
        ("CR", {"u": "r^(2/3)*sin(2*phi/3)"}, "fine-quadrature"),
        ("CR", {"f": 1.0}, "two-sided-bounds"),
    ],
)
def test_anything_else_says_what_was_done(element, data, method):
    trial = make_trial(element, square(), **data)
    certificate = certify(trial)
    assert (certificate.method, certificate.squared_error, certificate.agrees) == (
        method,
        None,
        True,
    )
    assert certificate.error == pytest.approx(trial.error.middle, rel=1e-11)


@settings(max_examples=min(settings().max_examples, 40))
@given(cases("CR", ["polynomial-source"], ["neumann"]).filter(lambda case: len(case.kappa) <= 16))
def test_both_computations_agree_on_random_cases(case):
    assert certify(trials.Trial(case, thorough=True)).agrees


def test_a_fault_in_the_solver_is_not_blamed_on_an_estimator(monkeypatch):
    solve = solved.solve

    def off(problem, element):
        sound = solve(problem, element)
        return Solution(problem, sound.space, 2 * sound.coefficients + np.arange(sound.space.size))

    monkeypatch.setattr(solved, "solve", off)
    assert not certify(make_trial("CR", square(), u=BUBBLE)).agrees
    tiny = Estimator(lambda solution: 1e-9, element="CR", claims=[UpperBound()])
    with pytest.raises(AssertionError, match=r"(?s)DISAGREES.*Nothing was decided"):
        check(tiny, examples=5, claim="upper-bound")


@pytest.mark.parametrize("name", errata())
def test_each_erratum_refutes_its_claim_beside_a_repair_that_holds(name):
    (refuted, repaired), _ = replay(Path(name), [], None)
    assert (refuted.subject.standing, refuted.tally.verdict) == ("refuted", "violated")
    assert (repaired.subject.standing, repaired.tally.verdict) == ("proved", "holds")
    assert refuted.tally.violation.certificate.agrees
    assert f"`hypercircle replay {name}`" in (ROOT / "docs/errata.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("c1-scaling", 5001),
        ("c2-shape", 0.2558),
        ("repin-friedrichs", 3.335),
        ("repin-hole", 4.043),
        ("rr-shape", 0.0018726),
        ("aab-lower-bound", 3.49),
    ],
)
def test_the_printed_forms_have_their_reference_values(name, total):
    estimate = get(f"errata.{name}")(read_case(errata()[name]).solve())
    assert estimate.total == pytest.approx(total, rel=1e-3)


@pytest.mark.slow
def test_the_errata_run_first_against_a_users_estimator():
    printed = Estimator(get("errata.c2-shape").function, element="CR", claims=[UpperBound()])
    with pytest.raises(AssertionError, match="upper-bound VIOLATED on a stored case"):
        check(printed, examples=1, claim="upper-bound")
    check(printed, examples=1, claim="upper-bound", blind=True)


LAME = {"lame": [2.0, 0.5]}
WIND = {"a": 2.0, "wind": [1.5, -0.25], "b": 3.0}


def walled(mesh):
    """Its boundary "wall" is the side x = 0."""
    facets = mesh.facets[mesh.boundary_facets]
    wall = facets[(mesh.points[facets, 0] == 0).all(axis=1)]
    return Mesh(mesh.points, mesh.cells, boundaries={"wall": wall})


def layered(mesh, texts):
    """Both constants jump fourfold at x = 1/2, and u falls alike, so the traction is continuous."""
    jump = np.where(mesh.centroids[:, 0] < 0.5, 1.0, 4.0)
    return {
        "u": [f"(x - 1/2)*({text})/jump" for text in texts],
        "parameters": {"jump": jump},
        "coefficients": {"lame": np.outer(jump, [2.0, 0.5])},
    }


@pytest.mark.parametrize("element", ["P1", "P2"])
@pytest.mark.parametrize(
    ("mesh", "texts"), [(square(2), ["y^2 + x", "x*y"]), (cube(2), ["y*z", "x*y + z", "z^2"])]
)
def test_elasticity_with_tractions_and_a_jump_gets_a_fraction(element, mesh, texts):
    data = layered(mesh, texts) | {"equation": "elasticity", "neumann": {"wall": None}}
    trial = make_trial(element, walled(mesh), **data)
    certificate = certify(trial)
    assert (certificate.method, certificate.agrees) == ("rational", True)
    assert certificate.error == pytest.approx(trial.error.middle, rel=1e-11)


@pytest.mark.parametrize(
    ("element", "u", "method"),
    [
        ("P1", "x^3*y", "rational"),
        ("P2", "x^3*y", "rational"),
        ("P1", "exp(x/9)", "high-precision"),
    ],
)
def test_a_nonsymmetric_equation_has_its_error_in_its_own_energy(element, u, method):
    load_estimator(f"{ROOT}/examples/convection.py:residual")
    data = {"equation": "convection", "coefficients": WIND, "neumann": {"wall": None}}
    trial = make_trial(element, walled(square(2)), u=u, **data)
    certificate = certify(trial)
    assert (certificate.method, certificate.agrees) == (method, True)
    assert certificate.error == pytest.approx(trial.error.middle, rel=1e-11)


def test_a_fraction_of_elasticity_against_sympy():
    """Four triangles round the centre, which alone is free. Here the load does come from f."""
    x, y, a, b = sympy.symbols("x y a b")
    u = x * (1 - x) * y * (1 - y) * sympy.Matrix([1, x])

    def stress(v):
        strain = (v.jacobian([x, y]) + v.jacobian([x, y]).T) / 2
        return strain + 2 * strain.trace() * sympy.eye(2)  # λ = 2 and μ = 1/2

    def work(v):
        return (stress(v).T * v.jacobian([x, y])).trace()

    def integral(density):
        """Of density(hat), where the centre's hat function is 2y on the lowest triangle."""
        total = 0
        for hat, place in [
            (2 * y, {}),
            (2 * x, {x: y, y: x}),
            (2 - 2 * y, {y: 1 - y}),
            (2 - 2 * x, {x: 1 - y, y: x}),
        ]:
            inner = sympy.Poly(density(hat).xreplace(place), x, y).integrate(x).as_expr()
            across = inner.xreplace({x: 1 - y}) - inner.xreplace({x: y})
            total += sympy.Poly(across, y).integrate().eval(sympy.S.Half)
        return total

    f, centre = -(stress(u)[:, 0].diff(x) + stress(u)[:, 1].diff(y)), sympy.Matrix([a, b])
    potential = integral(lambda hat: work(hat * centre) / 2 - hat * f.dot(centre))
    centre = centre.subs(sympy.solve([potential.diff(a), potential.diff(b)]))
    expected = integral(lambda hat: work(u - hat * centre))

    mesh = Mesh([*SQUARE["points"], [0.5, 0.5]], [[i, (i + 1) % 4, 4] for i in range(4)])
    data = {"equation": "elasticity", "u": [BUBBLE, f"x*{BUBBLE}"], "coefficients": LAME}
    assert certify(make_trial("P1", mesh, **data)).squared_error == str(expected)


def test_kappa_in_an_expression_is_the_equations_own():
    class Membrane(Equation):
        name = "certified-membrane"
        coefficients: ClassVar = {"kappa": Coefficient(low=1, high=10)}

        def flux(self, u, grad_u, c):
            return c["kappa"] * grad_u

    u = "(x - 1/2)*(1 + y^2)/kappa"
    own = make_trial("P1", square(2), u=u, equation=Membrane, coefficients={"kappa": HALVES})
    certificate = certify(own)
    assert certificate.method == "rational"
    assert certificate == certify(make_trial("P1", square(2), HALVES, u=u))


def test_a_system_with_only_a_source_has_no_error_to_certify():
    trial = make_trial("P1", square(2), equation="elasticity", f=[1.0, 0.0], coefficients=LAME)
    certificate = certify(trial)
    assert (certificate.method, certificate.error) == ("none", None)
    assert "no error can be given" in str(certificate)
