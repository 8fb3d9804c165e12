"""The ingredients of the bounds on tetrahedra. tests/gate/test_built_ins.py has their claims."""

from itertools import permutations

import numpy as np
import pytest

from hypercircle.estimators import get, names
from hypercircle.estimators.crouzeix_raviart.theorem import second_moments
from hypercircle.estimators.lagrange.patch_fluxes import by_hybridisation, by_stream_functions
from hypercircle.solver import Mesh, Problem, cell_rule, facet_rule
from hypercircle.solver.data.extension import extension_squares
from hypercircle.solver.data.interpolation import boundary_values
from hypercircle.solver.mesh.inequalities import side_trace_factors
from hypercircle.solver.mesh.reference import on_sides
from hypercircle.solver.quadrature.modes import facet_modes_at, modes_at
from hypercircle.solver.reconstruction.hybrid import Hybrid
from hypercircle.solver.spaces.derivatives import both_traces
from hypercircle.solver.spaces.space import Space
from hypercircle.verification import read_case
from hypercircle.verification.judging.trial import Trial
from support import CUBE_BUBBLE, ROOT, crooked_cube, cube, divergence, make_case, square

IN_3D = [name for name in names() if cube().shape in get(name).scope().shapes]


def test_which_estimators_are_for_tetrahedra():
    expected = "p1.za p1.zm p1.residual p2.residual p1.kelly p1.ev p2.ev p1.lower p2.lower"
    expected += " cr.a cr.ap2 cr.mp1 cr.mp2 cr.aab-eq p1.majorant dg1.bound rt0.bound"
    expected += " quasilinear.bound quasilinear.p1 p-laplace.bound p-laplace.p1"
    expected += " p1.l2 eigenvalue.cr eigenvalue.p1 th.residual"
    assert {*expected.split(), "elasticity.p1", "elasticity.p2", "elasticity.bound"} == set(IN_3D)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_in_the_plane_hybridisation_finds_the_flux_of_the_stream_functions(degree):
    mesh = Mesh(square(3).points ** 1.5, square(3).cells, boundaries={"wall": [[0, 1], [1, 2]]})
    data = {"f": "exp(x*y)", "dirichlet": "x^5", "neumann": {"wall": "sin(9*y)"}}
    solution = make_case(f"P{degree}", mesh, 10.0 ** (np.arange(18) % 3), **data).solve()
    expected = by_stream_functions(solution)
    assert by_hybridisation(solution) == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())


def defects(problem, flux, degree):
    """The largest in the divergence, across the faces, and on the Neumann faces."""
    mesh, points = problem.mesh, facet_rule(2 * degree + 2, problem.mesh.shape).points

    both = both_traces(mesh, lambda at, cells: modes_at(at, degree + 1, mesh.shape) @ flux, points)
    traces = np.einsum("fsqi,fi,s->fsq", both, mesh.facet_normals, [1, -1])
    given = problem.neumann.projection(degree) @ facet_modes_at(points, degree, mesh.shape).T
    misfits = (
        divergence(mesh, flux) + problem.source.projection(degree),
        traces[mesh.interior_facets].sum(axis=1),
        (traces[mesh.boundary_facets, 0] - given)[problem.neumann_facets],
    )
    return [np.abs(each).max() for each in misfits]


def rough_case(element):
    data = {"f": "exp(x*y - z)", "dirichlet": "x^3*z", "neumann": {"wall": "sin(3*y + z)"}}
    return make_case(element, crooked_cube(), 10.0 ** (np.arange(48) % 4), **data)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_flux_meets_every_moment_of_its_constraints(degree):
    solution = rough_case(f"P{degree}").solve()
    assert max(defects(solution.problem, get(f"p{degree}.ev")(solution).flux, degree)) < 1e-8


def test_any_field_is_made_admissible():
    problem, field = rough_case("P2").bind()[0], np.random.default_rng(0).normal(size=(48, 20, 3))
    hybrid = Hybrid(problem.mesh, problem.kappa, 2, problem.neumann_facets)
    assert min(defects(problem, field, 2)) > 1
    repaired = hybrid.admissible(field, problem.source.projection(2), problem.neumann.projection(2))
    assert max(defects(problem, repaired, 2)) < 1e-9


@pytest.mark.parametrize("degree", [1, 2])
def test_on_a_smooth_solution_the_bounds_are_sharp_and_converge_at_the_rate_k(degree):
    trials = [Trial(make_case(f"P{degree}", cube(n), u=CUBE_BUBBLE)) for n in (4, 8)]
    totals, error = (
        [get(f"p{degree}.ev")(each.solution).total for each in trials],
        trials[1].error.low,
    )
    assert 1 <= totals[1] / error <= 1.1
    assert 0.8 <= get(f"p{degree}.lower")(trials[1].solution).total / error <= 1
    assert np.log2(totals[0] / totals[1]) == pytest.approx(degree, abs=0.2)


def extension_by_definition(problem, data, degree, cell):
    """w in one cell, as a function of points whose barycentric weights all have one order."""
    mesh, space = problem.mesh, Space(problem.mesh, f"P{degree}")
    local = boundary_values(space, problem.boundary)[space.dofs[cell]]
    faces = [
        set(each) for each in mesh.facets[mesh.boundary_facets[~problem.neumann_facets]].tolist()
    ]

    def w(points):
        order = np.argsort(points[0])
        for dropped in (0, 1):
            base = set(mesh.cells[cell, order[dropped + 1 :]].tolist())
            if any(base <= face for face in faces):
                weights = np.maximum(points - points[:, order[dropped], None], 0)
                sums = weights.sum(axis=1)
                foot = weights / sums[:, None]
                return sums * (data(foot @ mesh.corners[cell]) - space.element.values(foot) @ local)
        return 0 * points[:, 0]

    return w


@pytest.mark.parametrize("degree", [1, 2])
def test_the_energy_of_the_extension_is_that_of_its_definition(degree):
    def data(x):
        return np.sin(x[..., 0] + 2 * x[..., 1]) * np.exp(x[..., 2])

    mesh, rule = crooked_cube(1), cell_rule(24, cube().shape)
    problem, expected = Problem(mesh, dirichlet=data, neumann={"wall": 0.0}), np.zeros(6)
    for cell, hats in enumerate(mesh.hat_gradients):
        w = extension_by_definition(problem, data, degree, cell)
        for order in permutations(range(4)):
            flags = np.cumsum(np.eye(4)[list(order)], axis=0) / np.arange(1, 5)[:, None]
            points = rule.points @ flags[::-1]
            slopes = (
                np.array([w(points + step) - w(points - step) for step in 1e-9 * hats.T]) / 2e-9
            )
            expected[cell] += mesh.volumes[cell] / 24 * (slopes**2).sum(axis=0) @ rule.weights
    assert extension_squares(mesh, problem.boundary, degree) == pytest.approx(expected, rel=2e-3)


def test_polynomial_and_other_data_have_one_extension():
    mesh = crooked_cube()
    known = make_case("CR", mesh, f=0.0, dirichlet="x^4*y - z^3").bind()[0].boundary
    opaque = Problem(mesh, dirichlet=lambda x: x[..., 0] ** 4 * x[..., 1] - x[..., 2] ** 3).boundary
    assert extension_squares(mesh, known, 2) == pytest.approx(extension_squares(mesh, opaque, 2))


def test_the_trace_constant_and_the_second_moment_on_random_cells():
    from scipy.linalg import eigh

    random, shape = np.random.default_rng(0), cube().shape
    rule, on_face, quotients = cell_rule(2, shape), facet_rule(8, shape), []
    for _ in range(50):
        mesh = Mesh(random.normal(size=(4, 3)) * 10 ** random.uniform(-1, 1, 3), [[0, 1, 2, 3]])
        rays = mesh.locate(rule.points)[0] - mesh.centroids
        assert second_moments(mesh) == pytest.approx(
            mesh.volumes * ((rays**2).sum(axis=1) @ rule.weights)
        )
        space = Space(mesh, "P4")
        stiffness = space.stiffness(np.ones(1))[0, 1:, 1:]
        for side, points in enumerate(on_sides(on_face.points, shape)):
            values = space.element.values(points)[:, 1:]
            values -= on_face.weights @ values
            mass = mesh.side_measures[0, side] * (values.T * on_face.weights) @ values
            quotients.append(
                eigh(mass, stiffness)[0][-1] ** 0.5 / side_trace_factors(mesh)[0, side]
            )
    assert 0.2 < max(quotients) < 1


@pytest.mark.parametrize("name", ["cr.a", "cr.mp2", "p1.ev", "p2.ev"])
def test_the_bounds_hold_for_rough_boundary_data(name):
    estimator = get(name)
    trial = Trial(make_case(estimator.element, cube(2), u="(x^2 + y^2 + z^2)^(3/8)"))
    assert 1 < estimator(trial.solution).total / trial.error.high < 10


@pytest.mark.parametrize("repeated", [True, False])
def test_on_thin_cells_the_patch_fluxes_need_a_second_solve(repeated, monkeypatch):
    if not repeated:
        monkeypatch.setattr("hypercircle.solver.reconstruction.hybrid.MOST_REPEATS", 0)
    case, totals = read_case(ROOT / "tests/samples/thin-tetrahedra.json"), []
    for shift in range(4):
        mesh = Mesh(case.mesh.points, np.roll(case.mesh.cells, shift, axis=1))
        totals.append(get("p1.ev")(make_case("P1", mesh, f=1.0).solve()).total)
    assert (np.ptp(totals) < 1e-9 * totals[0]) == repeated
