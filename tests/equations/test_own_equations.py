"""Equations that are defined outside the package."""

import re
import shutil

import numpy as np
import pytest

from hypercircle.estimators import Estimator
from hypercircle.solver import Coefficient, Equation, InputError, Problem, SystemProblem, solve
from hypercircle.verification import read_case, write_case
from hypercircle.verification.calling.loading import load_estimator
from hypercircle.verification.judging.checks.catalogue import checks_of
from hypercircle.verification.judging.verdicts import judge
from support import ROOT, command, make_case, make_trial, square

EXAMPLE = ROOT / "examples/convection.py"


def define(name, flux=lambda self, u, grad_u, c: grad_u, **attributes):
    return type(name.title(), (Equation,), {"name": name, "flux": flux, **attributes})


@pytest.mark.slow
def test_the_planted_fault_is_found_and_shrunk_and_the_right_estimator_passes():
    shutil.copy(EXAMPLE, ".")
    found = command("verify", "convection.py:forgets_the_wind", "--claim", "exact-zero")
    assert (found.returncode, "P1 on 1 triangle" in found.stdout) == (1, True), found.stdout
    saved = re.search(r"saved: +(.*)", found.stdout)[1]
    assert command("replay", saved).returncode == 1
    fixed = command("replay", saved, "-e", "convection.py:residual", "--claim", "exact-zero")
    assert fixed.returncode == 0
    assert command("verify", "convection.py:residual", "--examples", 8).returncode == 0


@pytest.mark.parametrize("blocks", [4, 16], ids=["dense", "sparse"])
def test_a_matrix_that_is_not_symmetric_is_solved_as_scikit_fem_does(blocks):
    skfem = pytest.importorskip("skfem")
    load_estimator(f"{EXAMPLE}:residual")
    mesh, coefficients = square(blocks), {"a": 1.5, "wind": [2, -1], "b": 3}
    ours = solve(SystemProblem("convection", mesh, 1.0, coefficients=coefficients))
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T, mesh.cells.T), skfem.ElementTriP1())
    matrix = skfem.BilinearForm(
        lambda u, v, _: (
            1.5 * (u.grad * v.grad).sum(axis=0) + (2 * u.grad[0] - u.grad[1] + 3 * u) * v
        )
    ).assemble(basis)
    loads = skfem.LinearForm(lambda v, _: 1.0 * v).assemble(basis)
    theirs = skfem.solve(*skfem.condense(matrix, loads, D=basis.get_dofs()))
    assert ours.vertex_values == pytest.approx(theirs[mesh.cells], abs=1e-12)


def test_diffusion_stated_by_its_formula_is_the_built_in_one():
    twin = define(
        "twin",
        Problem.pde.flux.__func__,
        lower_order=Problem.pde.lower_order.__func__,
        coefficients=Problem.pde.coefficients,
    )
    u, coefficients = "sin(x)*exp(y*x)/kappa", {"kappa": 2.0, "reaction": 5.0}
    ours = make_trial("P2", square(3), u=u, equation=twin, coefficients=coefficients)
    theirs = make_trial("P2", square(3), 2.0, u=u, reaction=5.0)
    assert ours.solution.vertex_values == pytest.approx(theirs.solution.vertex_values, abs=1e-12)
    assert ours.error.middle == pytest.approx(theirs.error.middle, rel=1e-8)


def test_a_flux_that_holds_u_gets_its_source():
    drift = define(
        "drift",
        lambda self, u, grad_u, c: grad_u + u * np.array([1, 2]),
        energy=lambda self, u, grad_u, c: grad_u @ grad_u,
    )
    trial = make_trial("P2", square(2), u="x*y", equation=drift)
    assert trial.solution.f(np.ones((8, 1, 2)) * [3, 5]) == pytest.approx(-11)
    assert not trial.informative


def test_a_symmetry_that_the_equation_lacks_is_not_asked_of_the_estimator():
    layered = define(
        "layered",
        lambda self, u, grad_u, c: grad_u * np.array([1, 9]),
        lower_order=lambda self, u, grad_u, c: u,
    )
    estimator = Estimator(lambda solution: solution.energy_norm, element="P1", equation=layered)
    trial = make_trial("P1", square(2), u="x^2*y", equation=layered)
    found = {each.name: judge(trial, estimator, each).verdict for each in checks_of(estimator)}
    lacked = [found[name] for name in ("rigid-motion", "dilation", "kappa-scaling")]
    assert lacked == ["not-applicable"] * 3
    assert found["renumbering"] == found["data-scaling"] == found["repeatable"] == "holds"


@pytest.mark.parametrize(
    ("name", "attributes", "words"),
    [
        ("cubic", {"lower_order": lambda self, u, grad_u, c: u**3}, "is not linear in u"),
        ("shifted", {"flux": lambda self, u, grad_u, c: grad_u + 1}, "is not linear in u"),
        ("short", {"flux": lambda self, u, grad_u, c: u}, r"has the shape \(\), not \(2,\)"),
        ("typo", {"flux": lambda self, u, grad_u, c: c["k"]}, "flux of .* raised KeyError"),
        ("rooted", {"energy": lambda self, u, grad_u, c: u}, "is not quadratic"),
        ("backward", {"flux": lambda self, u, grad_u, c: -grad_u}, "is not elliptic"),
        ("windy", {"lower_order": lambda self, u, grad_u, c: grad_u[0]}, "can be negative"),
        ("bare", {"flux": Equation.flux}, "must define flux"),
        ("needy", {"coefficients": {"a": Coefficient()}}, 'needs the coefficient "a"'),
        ("loose", {"coefficients": {"a": 1.0}}, "must be declared by a Coefficient"),
        ("clash", {"coefficients": {"mesh": Coefficient()}}, "cannot name a coefficient"),
        ("solid", {"dimensions": (3,)}, "is supported in three dimensions"),
        ("stokes", {}, "already"),
        ("Two words", {}, "needs a name"),
    ],
)
def test_a_wrong_definition_is_refused_with_its_cause(name, attributes, words):
    with pytest.raises(InputError, match=words):
        SystemProblem(define(name, **attributes), square())


def test_a_coefficient_outside_its_range_is_refused():
    load_estimator(f"{EXAMPLE}:residual")
    with pytest.raises(InputError, match="a must lie between 1 and 100"):
        SystemProblem("convection", square(), coefficients={"a": 0.5, "wind": [0, 0], "b": 0})


@pytest.mark.parametrize("name", ["beta", "kappa", "reaction"])
def test_a_coefficient_may_have_the_name_of_another_equations_key(name):
    flux = lambda self, u, grad_u, c: c[name] * grad_u  # noqa: E731
    equation = define(f"with-{name}", flux, coefficients={name: Coefficient(low=0)})
    case = make_case("P1", square(), u="x*y", equation=equation, coefficients={name: [2, 3]})
    write_case(case, "case.json")
    assert read_case("case.json") == case
