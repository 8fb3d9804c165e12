import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from skfem.helpers import dot, grad

from hypercircle.manufactured.solutions import families
from hypercircle.solver import Breakdown, InputError, Mesh, Problem, assembly, cell_rule, solve
from hypercircle.solver.linear import Factorisation, solve_batch
from hypercircle.verification.judging.trial import Trial
from support import lshape, make_case, make_trial, meshes, refined, square

DEGREES = {"CR": 1, "P1": 1, "P2": 2, "P3": 3, "P4": 4, "P6": 6}
PEERS = {
    "CR": skfem.ElementTriCR,
    "P1": skfem.ElementTriP1,
    "P2": skfem.ElementTriP2,
    "P3": skfem.ElementTriP3,
    "P4": skfem.ElementTriP4,
}


@pytest.mark.parametrize("element", DEGREES)
def test_convergence_rate_is_the_degree(element):
    coarse, fine = (make_trial(element, square(n), u="exp(x)*sin(3*y+x)").error for n in (8, 16))
    assert np.log2(coarse.middle / fine.middle) == pytest.approx(DEGREES[element], abs=0.06)


@pytest.mark.parametrize("element", ["CR", "P1"])
def test_a_corner_singularity_slows_convergence_to_two_thirds(element):
    trials = [make_trial(element, refined(lshape(), n), u="r^(2/3)*sin(2*phi/3)") for n in (4, 5)]
    rate = np.log2(trials[0].error.middle / trials[1].error.middle)
    assert rate == pytest.approx(2 / 3, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("element", ["CR", "P1", "P2", "P3", "P4"])
@given(mesh=meshes(), data=st.data())
def test_exact_on_its_own_space(element, mesh, data):
    count = (DEGREES[element] + 1) * (DEGREES[element] + 2) // 2
    u = families.polynomial(data.draw(st.lists(st.integers(-3, 3), min_size=count, max_size=count)))
    frame = np.eye(2, 3) / np.abs(mesh.points).max()
    trial = Trial(make_case(element, mesh, 3.0, u=u.text, parameters=u.parameters, frame=frame))
    assert trial.error.high <= trial.slack


def test_not_exact_beyond_its_own_space():
    trial = make_trial("P2", square(2), u="x^3")
    assert trial.error.low > 1e6 * trial.slack


def peer_values(mesh, kappa, f, dirichlet, element, barycentric):
    peer_mesh = skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy())
    basis = skfem.Basis(peer_mesh, PEERS[element](), intorder=10)
    form = skfem.BilinearForm(lambda u, v, w: kappa[:, None] * dot(grad(u), grad(v)))
    load = skfem.LinearForm(lambda v, w: f(np.moveaxis(w.x, 0, -1)) * v)
    system = form.assemble(basis), load.assemble(basis)
    start = dirichlet(basis.doflocs.T)
    values = skfem.solve(*skfem.condense(*system, x=start, D=basis.get_dofs()))
    rule = barycentric[:, 1:].T, np.ones(len(barycentric))
    return np.array(skfem.Basis(peer_mesh, basis.elem, quadrature=rule).interpolate(values))


@pytest.mark.slow
@pytest.mark.parametrize("element", PEERS)
@given(mesh=meshes("shape-regular"), seed=st.integers(0, 99))
def test_agrees_with_scikit_fem(element, mesh, seed):
    mesh = Mesh(mesh.points / np.abs(mesh.points).max(), mesh.cells)
    kappa = 10 ** np.random.default_rng(seed).uniform(-1, 1, len(mesh.cells))

    def f(x):
        return 1 + x[..., 0] ** 3 - 5 * x[..., 0] * x[..., 1]

    def dirichlet(x):
        # In the element's space, since the two codes interpolate at different points.
        return (1 + x[..., 0] - 2 * x[..., 1]) ** DEGREES[element]

    points = cell_rule(8).points
    theirs = peer_values(mesh, kappa, f, dirichlet, element, points)
    # scikit-fem sorts the nodes of each cell.
    positions = np.moveaxis(points[:, np.argsort(np.argsort(mesh.cells))], 0, 1)
    ours = solve(Problem(mesh, f, kappa=kappa, dirichlet=dirichlet), element).values_at(positions)
    assert np.abs(ours - theirs).max() <= 1e-10 * np.abs(theirs).max()


def test_crouzeix_raviart_takes_edge_means_of_the_boundary_data():
    triangle = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    solution = solve(Problem(triangle, dirichlet=lambda x: x[..., 0] ** 2), "CR")
    assert solution.values_at([[0.5, 0.5, 0]])[0, 0] == pytest.approx(1 / 3)


def test_a_solution_offers_what_an_estimator_needs():
    solution = solve(Problem(square(2), f=1.0, kappa=2.0), element="p1")
    assert (solution.element, solution.unknowns) == ("P1", 1)
    assert solution.vertex_values.max() == pytest.approx(1 / 32)
    points, weights = solution.quadrature(2)
    assert (solution.f(points) * weights).sum() == pytest.approx(1)
    # Galerkin orthogonality at the middle node: (f, φ) + Σ J |E|/2 = 0.
    at_middle = (solution.mesh.edges == 4).any(axis=1)
    assert (solution.flux_jumps * solution.mesh.edge_lengths)[at_middle].sum() == pytest.approx(
        -0.5
    )
    for array in (solution.kappa, solution.vertex_values, solution.gradients):
        assert not array.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kappa": 0}, "kappa must be positive, but is 0"),
        ({"kappa": [1, -2]}, "is -2 in cell 1"),
        ({"kappa": [1, 2, 3]}, "kappa has 3 entries, but the mesh has 2 cells"),
        ({"kappa": np.inf}, "not a finite number"),
        ({"f": "x"}, "f must hold numbers"),
        ({"f": lambda x: x[0]}, "f must map points"),
        ({"f": lambda x: np.sqrt(x[..., 0] - 0.5)}, "f is not a finite real number"),
        ({"f": lambda x: 1 / (x[..., 0] - 0.3137)}, "f cannot be integrated"),
        ({"dirichlet": [0, 1]}, "the boundary values jump"),
    ],
)
def test_bad_data_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(Problem(square(), **arguments))


def test_an_unknown_element_is_named():
    with pytest.raises(InputError, match="unknown element 'R7'"):
        solve(Problem(square()), "R7")


@pytest.mark.parametrize("size", [4, 400])
def test_a_singular_system_is_a_breakdown(size):
    with pytest.raises(Breakdown, match="singular"):
        Factorisation(
            np.ones((size, 2, 2)), np.arange(2 * size).reshape(-1, 2), np.zeros(2 * size, bool)
        )
    with pytest.raises(Breakdown, match="singular"):
        solve_batch(np.ones((size, 2, 2)), np.ones((size, 2)))


@pytest.mark.parametrize("element", ["P2", "P3", "P4"])
def test_laplacians_and_jumps_of_an_exact_solution(element):
    mesh, points, fractions = square(3), np.array([[0.2, 0.3, 0.5]]), [0.1, 0.6]
    exact = make_case(element, mesh, u=f"x^{element[1]} + 3*y^2").solve()
    assert exact.laplacians_at(points) == pytest.approx(-exact.f(mesh.locate(points)))
    assert np.abs([exact.flux_jumps_at(fractions), exact.jumps_at(fractions)]).max() < 1e-11
    rough = make_case(element, mesh, f=1.0).solve()
    assert rough.flux_jumps_at([0.5])[:, 0] == pytest.approx(rough.flux_jumps)
    assert np.abs(rough.flux_jumps).max() > 1e-4


def test_a_crouzeix_raviart_function_jumps_except_at_the_middles():
    jumps = make_case("CR", square(3), f=1.0).solve().jumps_at([0, 0.5, 1])
    assert np.abs(jumps[:, 1]).max() < 1e-15 < 1e-3 < np.abs(jumps[:, 0]).max()
    assert jumps[:, 0] == pytest.approx(-jumps[:, 2])


@pytest.mark.parametrize("stretch", [1, 1e-3])
def test_a_large_solve_by_multigrid_gives_the_factorised_solution(stretch, monkeypatch):
    mesh = Mesh(square(40).points ** 1.3 * [1, stretch], square(40).cells)
    problem = Problem(
        mesh, 1.0, kappa=1 + 1e4 * (mesh.centroids[:, 0] > 0.5), dirichlet=lambda x: x[..., 0]
    )
    direct = solve(problem, "CR")
    monkeypatch.setattr(assembly, "ITERATED_UNKNOWNS", 0)
    iterated = solve(problem, "CR")
    assert iterated.coefficients == pytest.approx(direct.coefficients, abs=1e-10)
    assert iterated.algebraic_error < 1e-6 * direct.energy_norm
