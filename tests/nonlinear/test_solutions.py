"""Newton's method, the source that is derived from u, and the error."""

import numpy as np
import pytest

from hypercircle.manufactured.data import Inexact
from hypercircle.manufactured.error.system import reference_distances
from hypercircle.solver import Breakdown, InputError, Mesh, NonlinearProblem, SystemProblem, solve
from hypercircle.solver.nonlinear import newton
from support import crooked_cube, make_case, make_trial, square

QUASILINEAR = {"equation": "quasilinear", "laws": {"diffusivity": "1 + 2*exp(-t)"}}


def p_laplace(p):
    return {"equation": "p-laplace", "coefficients": {"exponent": p}}


def crooked_square():
    mesh = square(5)
    (x, y), rim = mesh.points.T, mesh.edges[mesh.boundary_edges]
    points = np.column_stack([x + y * y / 5, y + np.sin(3 * x) / 9])
    return Mesh(points, mesh.cells, boundaries={"wall": rim[(x[rim] == 0).all(axis=1)]})


def by_scikit_fem(mesh, degree, diffusivity):
    """A damped fixed-point iteration, which shares nothing with Newton's method."""
    skfem = pytest.importorskip("skfem")
    kind = "Tri" if mesh.dimension == 2 else "Tet"
    theirs = getattr(skfem, f"Mesh{kind}")(mesh.points.T.copy(), mesh.cells.T.copy())
    element = getattr(skfem, f"Element{kind}P{degree}")()
    basis = skfem.Basis(theirs, element, intorder=19 if kind == "Tri" else 4)
    on_wall = np.isin(theirs.facets, mesh.boundaries["wall"]).all(axis=0)
    wall = np.intersect1d(np.flatnonzero(on_wall), theirs.boundary_facets())
    fixed = basis.get_dofs(np.setdiff1d(theirs.boundary_facets(), wall))
    load = skfem.LinearForm(lambda v, w: (1 + w.x[0]) * v).assemble(basis)
    load += skfem.LinearForm(lambda v, _: -0.5 * v).assemble(basis.boundary(wall))
    form = skfem.BilinearForm(
        lambda u, v, w: diffusivity((w.old.grad**2).sum(axis=0)) * (u.grad * v.grad).sum(axis=0)
    )
    values = basis.doflocs[0] + basis.doflocs[1] ** 2 / 4
    for _ in range(500):
        matrix = form.assemble(basis, old=basis.interpolate(values))
        step = skfem.solve(*skfem.condense(matrix, load, values.copy(), D=fixed)) - values
        values += step / 2
        if np.abs(step).max() < 1e-12:
            return values[: len(mesh.points)]
    raise AssertionError("the fixed-point iteration did not converge")


@pytest.mark.parametrize(
    ("dimension", "degree", "material", "diffusivity"),
    [
        (2, 1, QUASILINEAR, lambda t: 1 + 2 * np.exp(-t)),
        (2, 2, QUASILINEAR, lambda t: 1 + 2 * np.exp(-t)),
        (3, 1, QUASILINEAR, lambda t: 1 + 2 * np.exp(-t)),
        (2, 1, p_laplace(1.5), lambda t: t**-0.25),
        (2, 1, p_laplace(3), np.sqrt),
        (2, 3, p_laplace(4), lambda t: t),
        (3, 2, p_laplace(4), lambda t: t),
    ],
)
def test_the_solution_is_that_of_scikit_fem(dimension, degree, material, diffusivity):
    mesh = crooked_square() if dimension == 2 else crooked_cube()
    data = {"f": "1 + x", "dirichlet": "x + y^2/4", "neumann": {"wall": -0.5}}
    ours = make_case(f"P{degree}", mesh, **data, **material).solve()
    theirs = by_scikit_fem(mesh, degree, diffusivity)
    assert ours.vertex_values == pytest.approx(theirs[mesh.cells], abs=1e-8)


@pytest.mark.parametrize("p", [1.2, 1.5, 4, 10])
def test_newton_converges_where_the_operator_degenerates(p):
    """For -Δ_p u = s, the solution grows as s^(1/(p-1))."""
    first, second = (make_case("P1", square(12), f=s, **p_laplace(p)).solve() for s in (1.0, 1e-3))
    expected = 1e-3 ** (1 / (p - 1)) * first.coefficients
    assert second.coefficients == pytest.approx(expected, rel=1e-7, abs=0)
    assert first.coefficients.max() > 0


@pytest.mark.parametrize("p", [1.2, 1.5, 4])
def test_a_reference_solution_is_found_from_a_u_h_that_is_flat(p):
    """Its distance grows as f^(q/2). Here u_h has no free node, and no flux."""
    flat = [make_case("P1", square(), f=size, **p_laplace(p)).solve() for size in (1.0, 1e4)]
    first, second = (np.linalg.norm(reference_distances(each, 3)) for each in flat)
    assert second / first == pytest.approx(1e4 ** (p / (2 * p - 2)), rel=0.03)
    assert not flat[0].fluxes_at(np.eye(3)).any()


def test_an_iteration_that_does_not_converge_gives_no_solution(monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 2)
    with pytest.raises(Breakdown, match="did not converge"):
        make_case("P1", square(4), f=1.0, **p_laplace(4)).solve()


def test_the_iterates_approach_the_solution():
    def values(inexact):
        return (
            make_case("P1", square(4), f=9.0, inexact=inexact, **QUASILINEAR).solve().coefficients
        )

    gaps = [np.abs(values(Inexact("iterate", n)) - values(None)).max() for n in (0, 1, 3, 30)]
    assert gaps[0] > gaps[1] > gaps[2] > 1e-10 > gaps[3]


@pytest.mark.parametrize(
    ("material", "f"),
    [
        (p_laplace(4), "-24*x^2"),
        ({"equation": "quasilinear", "laws": {"diffusivity": "1 + t"}}, "-2 - 24*x^2"),
    ],
)
def test_the_source_is_the_one_derived_by_hand(material, f):
    assert make_case("P1", square(), u="x^2", f=f, **material).data.f is None
    with pytest.raises(InputError, match="does not match u"):
        make_case("P1", square(), u="x^2", f="-2", **material)


@pytest.mark.parametrize(
    ("material", "square_of_error"),
    [(QUASILINEAR, 1 / 3), (p_laplace(4), 23 / 15), (p_laplace(6), 43 / 7)],
)
def test_the_error_is_the_one_derived_by_hand(material, square_of_error):
    """u = x² has the interpolant x, so the error is ‖(2x)^(p/2) - 1‖, and p is 2 for a law."""
    error = make_trial("P1", square(), u="x^2", **material).error
    assert error == pytest.approx((square_of_error**0.5,) * 2, rel=1e-9)


@pytest.mark.parametrize("material", [QUASILINEAR, p_laplace(3)])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_error_falls_at_the_rate_of_the_element(material, degree):
    u = "2*x + sin(x + 2*y)/4"
    errors = [make_trial(f"P{degree}", square(n), u=u, **material).error.high for n in (4, 8)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree, abs=0.1)


@pytest.mark.parametrize("factor", ["1", "1e-15"])
def test_a_u_whose_flux_jumps_is_refused_in_any_units(factor):
    laws = {"diffusivity": f"{factor}*(1 + t)"}
    with pytest.raises(InputError, match="does not solve the equation"):
        make_trial("P1", square(), u=("x - y", "0"), equation="quasilinear", laws=laws)


def problem_with(diffusivity):
    laws = {"diffusivity": diffusivity}
    return make_case("P1", square(), f=1.0, equation="quasilinear", laws=laws).bind()[0]


@pytest.mark.parametrize(
    ("diffusivity", "a", "lipschitz"),
    [
        ("2 + 1/(1 + t)", 15 / 8, 3),
        ("1 + exp(-t)", 1 - 2 * np.exp(-1.5), 2),
        ("1e-9*(1 + exp(-t))", 1e-9 * (1 - 2 * np.exp(-1.5)), 2e-9),
        ("1/8 + 1/sqrt(1 + t)", 1 / 8, 9 / 8),
        ("1 + sqrt(t)", 1, np.inf),
        ("3", 3, 3),
    ],
)
def test_the_constants_are_bounds_and_are_sharp(diffusivity, a, lipschitz):
    problem = problem_with(diffusivity)
    assert 0.999 * a <= problem.monotonicity <= a
    assert lipschitz <= problem.lipschitz <= 1.001 * lipschitz


@pytest.mark.parametrize(
    ("diffusivity", "complaint"),
    [
        ("1 + 3*exp(-t)", "is not positive near t = 1"),
        ("1 + exp(-1e8*(t - 0.7)^2)/1000", "is not positive near t = 0.7"),
        ("1/(1 + t)^(1/4)", "keeps falling"),
        ("t", "not strongly monotone"),
        ("1 + 1/t", "not a finite real number at t = 0"),
        ("2 + sqrt(1 - t)", "not a finite real number"),
        ("2 + x", "depend on t alone"),
        ("2 + s", "unknown name 's'"),
        ("max(1, t)", "must be differentiable"),
    ],
)
def test_a_diffusivity_that_makes_no_sense_is_refused(diffusivity, complaint):
    with pytest.raises(InputError, match=complaint):
        problem_with(diffusivity)


def test_a_law_may_be_a_function():
    laws = {"diffusivity": lambda t: 2 + 1 / (1 + t)}
    problem = NonlinearProblem("quasilinear", square(3), 1.0, laws=laws)
    texts = {"diffusivity": "2 + 1/(1 + t)"}
    expected = make_case("P1", square(3), f=1.0, equation="quasilinear", laws=texts).solve()
    assert solve(problem).coefficients == pytest.approx(expected.coefficients, abs=1e-14)
    law = problem.laws["diffusivity"]
    assert (law([0, 1]).tolist(), law.derivative(1)) == ([3, 2.5], -0.25)


def test_each_kind_of_problem_refuses_the_other_kind_of_equation():
    with pytest.raises(InputError, match="must be a NonlinearProblem"):
        SystemProblem("p-laplace", square(), 1.0, coefficients={"exponent": 4})
    with pytest.raises(InputError, match="must be a SystemProblem"):
        NonlinearProblem("elasticity", square(), coefficients={"lame": [1, 1]})
