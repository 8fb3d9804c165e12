"""The steps on which the guarantees rest, one by one."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from scipy.linalg import eigh, null_space

from hypercircle.estimators import get
from hypercircle.estimators.courant import averaging
from hypercircle.estimators.crouzeix_raviart import least_squares
from hypercircle.solver import Breakdown, Mesh, NotApplicable, edge_rule, linear
from hypercircle.solver.mesh.reference import on_sides
from hypercircle.solver.spaces.space import Space
from hypercircle.verification import cases, read_case
from hypercircle.verification.judging.trial import Trial
from support import BUBBLE, ROOT, built_ins, grid, lshape, make_case, refined, square, triangles


@pytest.mark.parametrize("name", ["p1.eq", "p1.l"])
@given(case=cases("P1"))
def test_the_flux_is_equilibrated(name, case):
    """(σ, ∇v) = (f, v) for all v in P4 that vanish on the boundary."""
    trial = Trial(case)
    space, flux = Space(case.mesh, "P4"), get(name)(trial.solution).flux
    load = space.local_load(trial.problem.source.projection(4))
    residuals = space.assemble(load - space.local_flux_load(flux))
    norms = np.sqrt(space.assemble(np.einsum("cii->ci", space.stiffness(case.kappa))))
    assert np.abs(residuals / norms)[~space.on_boundary].max() <= trial.slack


@given(triangles())
def test_the_interpolation_constant_holds(mesh):
    """‖v‖ <= 0.1893 h ‖∇v‖ for polynomials whose three edge means vanish."""
    space, rule = Space(mesh, "P8"), edge_rule(8)
    free = null_space(rule.weights @ space.element.values(on_sides(rule.points)))
    modes = space.element.value_modes @ free
    stiffness = free.T @ space.stiffness(np.ones(1))[0] @ free
    largest = eigh(mesh.volumes[0] * modes.T @ modes, stiffness, eigvals_only=True)[-1]
    assert 0.1 < np.sqrt(largest) / mesh.diameters[0] <= least_squares.CROUZEIX_RAVIART


@pytest.mark.parametrize("n", [1, 2, 16])
def test_the_poincare_constant_is_above_the_true_one_and_tends_to_it(n):
    solution = make_case("CR", square(n), 7.0, f=1.0).solve()
    constant = least_squares.poincare_constant(solution, least_squares.neumann_form(solution))
    assert 1 < np.pi * constant < 1 + 0.7 / n**2


def test_quadratic_interpolation_halves_the_edge():
    """‖(u - I_2 u)'‖ <= (h/2π) ‖u''‖, which gives cr.ap2 and cr.mp2 their boundary term.

    For the even part of u, on the half edge (0, 1), the map from u'' to (u - I_2 u)' has the kernel
    [x > t] - 2x(1 - t). The fourth power of its norm is at most the trace of (K*K)².
    """
    x, s, t = sympy.symbols("x s t")
    pieces = [(0, 0, 0, s), (1, 0, s, t), (1, 1, t, 1)]
    gram = sum(
        sympy.integrate((a - 2 * x * (1 - s)) * (b - 2 * x * (1 - t)), (x, low, high))
        for a, b, low, high in pieces
    )
    trace = 2 * sympy.integrate(sympy.expand(gram**2), (s, 0, t), (t, 0, 1))
    assert trace == sympy.Rational(13, 3240) < 1 / sympy.pi**4


@pytest.mark.parametrize("name", built_ins("P1", "CR"))
def test_indicators_and_parts(name):
    estimator = get(name)
    estimate = estimator(make_case(estimator.element, refined(lshape(), 2), f=1.0).solve())
    assert estimate.parts
    assert 0.5 < np.linalg.norm(estimate.indicators) / estimate.total < 1.5
    mesh = refined(lshape(), 2)
    assert np.linalg.norm(mesh.centroids[estimate.indicators.argmax()]) < 0.3


@pytest.mark.parametrize("name", built_ins("P1", "CR"))
def test_an_estimate_scales_like_the_error(name):
    """With lengths times L, κ times K and u times A, the error is A K^(1/2) times as large."""
    estimator, mesh = get(name), grid([0, 0.3, 1], [0, 0.6, 0.8, 1])
    u = "sin(2*x + y)*(1 + x*y)"
    plain = make_case(estimator.element, mesh, u=u)
    scaled = make_case(
        estimator.element,
        Mesh(1e3 * mesh.points, mesh.cells),
        1e-4,
        u=f"7*{u}",
        frame=np.eye(2, 3) / 1e3,
    )
    assert estimator(scaled.solve()).total == pytest.approx(
        0.07 * estimator(plain.solve()).total, rel=1e-8
    )


@pytest.mark.parametrize("name", ["p1.rc", "p1.eq", "p1.l", "p1.l-p4", "cr.cf", "cr.cf-p4"])
def test_chunks_do_not_change_the_result(name, monkeypatch):
    case = make_case(get(name).element, square(5), u=f"{BUBBLE}*exp(x)")
    whole = get(name)(case.solve()).indicators
    monkeypatch.setattr("hypercircle.solver.arrays.CHUNK_ENTRIES", 5_000)
    assert get(name)(case.solve()).indicators == pytest.approx(whole, rel=1e-10)


@pytest.mark.parametrize("iterations", [50, 1])
def test_multigrid_agrees_with_the_factorisation_and_falls_back_on_it(iterations, monkeypatch):
    solution = make_case("CR", refined(lshape(), 3), f=1.0).solve()
    direct = get("cr.mp2")(solution).total
    monkeypatch.setattr(linear, "MULTIGRID_UNKNOWNS", 0)
    monkeypatch.setattr(linear, "MULTIGRID_ITERATIONS", iterations)
    assert get("cr.mp2")(solution).total == pytest.approx(direct, rel=1e-12)


@pytest.mark.parametrize(("name", "module"), [("p1.zm", averaging), ("cr.repin", least_squares)])
def test_an_iteration_that_does_not_converge_gives_no_number(name, module, monkeypatch):
    monkeypatch.setattr(module, "MOST_ITERATIONS", 1)
    monkeypatch.setattr(averaging, "FACTORISED_NODES", 0)
    with pytest.raises(Breakdown, match="did not converge"):
        get(name)(make_case(get(name).element, refined(lshape(), 1), f="x").solve())


@pytest.mark.parametrize("name", ["p1.rc", "p1.l", "p1.l-p4", "p1.eq-p4", "cr.cf", "cr.cf-p4"])
def test_a_singular_local_problem_gives_no_number(name):
    solution = make_case(get(name).element, square(2), f=1.0).solve()
    _ = solution.flux_jumps
    vars(solution.mesh)["hat_gradients"] = 0 * solution.mesh.hat_gradients
    with pytest.raises(Breakdown, match=r"singular|not positive definite"):
        get(name)(solution)


def test_repin_declines_a_domain_in_two_pieces():
    with pytest.raises(NotApplicable, match="several pieces"):
        get("cr.repin")(make_case("CR", grid(range(4), [0, 1], without=[(1, 0)]), f=1.0).solve())


def test_repins_constant_is_found_in_a_cluster_of_eigenvalues():
    case = read_case(ROOT / "tests/samples/clustered-eigenvalues.json")
    trial = Trial(case)
    assert get("cr.repin")(trial.solution).total > trial.error.high


def test_the_projection_is_the_same_by_iteration(monkeypatch):
    solution = make_case("P1", refined(lshape(), 2), f="x").solve()
    direct = get("p1.zm")(solution).total
    monkeypatch.setattr(averaging, "FACTORISED_NODES", 0)
    assert get("p1.zm")(solution).total == pytest.approx(direct, rel=1e-12)
