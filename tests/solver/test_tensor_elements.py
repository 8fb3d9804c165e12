"""Q1 and Q2 on quadrilaterals that are no parallelograms, and their residual estimators."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from hypercircle.estimators import Equivalent, Estimator, get, to_skfem
from hypercircle.estimators.lagrange.residual import facet_residuals, volume_residuals
from hypercircle.estimators.oscillation import data_oscillation
from hypercircle.solver import Problem, solve
from hypercircle.solver.mesh.reference import QUADRILATERAL, on_sides
from hypercircle.solver.spaces.elements import ELEMENTS, WrongCell, reference_element
from hypercircle.verification import check
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.storage.files import read_case, write_case
from support import make_case, make_trial, quadrilaterals, refined, square

U = "exp(x)*sin(3*y + x)"
LINES = np.linspace(0, 1, 4)
BENT = quadrilaterals(
    LINES, LINES, lambda x, y: (x + x * y / 2, y + x * x * y / 4), left=lambda x, y: x == 0
)
KAPPA = np.linspace(1, 9, 9)
PEERS = {"Q1": skfem.ElementQuad1, "Q2": skfem.ElementQuad2}
elements = pytest.mark.parametrize("element", PEERS)


def source(x):
    return np.exp(x[..., 0]) * np.cos(2 * x[..., 1])


def flux(x):
    return np.sin(3 * x[..., 1])


def dirichlet(x):
    return np.sin(x[..., 0] + 2 * x[..., 1])


def at(function, w):
    return function(np.moveaxis(np.array(w.x), 0, -1))


@pytest.mark.parametrize("name", [name for name in ELEMENTS if len(name) != 3 or name == "RQ1"])
def test_the_basis_of_each_element_is_dual_to_its_degrees_of_freedom(name):
    element = reference_element(name)
    values = element.values(element.nodes)
    if element.takes_means:
        simpson = element.values(on_sides(np.array([0, 0.5, 1]), element.shape))
        values = np.array([1, 4, 1]) / 6 @ simpson
    assert values == pytest.approx(np.eye(element.size), abs=1e-12)
    entities = element.corner_dofs, element.edge_dofs, element.inner_dofs
    assert sorted(np.concatenate(entities, axis=None)) == list(range(element.size))


def test_q2_numbers_its_corners_then_its_sides_then_its_centre():
    element = reference_element("Q2")
    assert element.shape is QUADRILATERAL
    assert (element.corner_dofs.ravel().tolist(), element.side_dofs.ravel().tolist()) == (
        [0, 1, 2, 3],
        [4, 5, 6, 7],
    )


def test_triangles_are_refused():
    with pytest.raises(WrongCell, match="Q1 is not for the mesh's triangles"):
        solve(Problem(square()), "q1")


@elements
@pytest.mark.parametrize(("reaction", "neumann"), [(0, False), (0, True), (7, True)])
def test_the_solution_agrees_with_scikit_fem(element, reaction, neumann):
    mesh = skfem.MeshQuad(BENT.points.T.copy(), BENT.cells.T.copy())
    basis = skfem.Basis(mesh, PEERS[element](), intorder=24)
    left = mesh.facets_satisfying(lambda x: neumann & (x[0] == 0), boundaries_only=True)

    @skfem.BilinearForm
    def form(u, v, w):
        return KAPPA[:, None] * dot(grad(u), grad(v)) + reaction * (1 + w.x[0]) * u * v

    load = skfem.LinearForm(lambda v, w: at(source, w) * v).assemble(basis)
    if neumann:
        on_left = basis.boundary(left, intorder=24)
        load += skfem.LinearForm(lambda v, w: at(flux, w) * v).assemble(on_left)
    fixed = basis.get_dofs(np.setdiff1d(mesh.boundary_facets(), left))
    start = dirichlet(basis.doflocs.T)
    theirs = skfem.solve(*skfem.condense(form.assemble(basis), load, x=start, D=fixed))

    problem = Problem(
        BENT,
        source,
        kappa=KAPPA,
        dirichlet=dirichlet,
        reaction=(lambda x: reaction * (1 + x[..., 0])) if reaction else 0,
        neumann={"left": flux} if neumann else None,
    )
    ours = solve(problem, element)
    local = ours.values_at(ours.space.element.nodes)
    assert local == pytest.approx(theirs[basis.element_dofs.T], abs=1e-10)


@elements
def test_the_adapter_and_the_facet_residuals_agree_with_scikit_fem(element):
    problem = Problem(BENT, source, kappa=KAPPA, dirichlet=dirichlet, neumann={"left": flux})
    solution = solve(problem, element)
    peer, points = to_skfem(solution), np.array([[0.12, 0.08, 0.32, 0.48]])
    assert peer.function(peer.u_h)(points) == pytest.approx(solution.values_at(points), abs=1e-13)
    assert peer.u_h[peer.dirichlet_dofs] == pytest.approx(
        dirichlet(peer.basis.doflocs.T[peer.dirichlet_dofs])
    )

    def normal_flux(basis):
        return KAPPA[basis.tind, None] * dot(basis.interpolate(peer.u_h).grad, basis.normals)

    first, second = (
        skfem.InteriorFacetBasis(peer.mesh, peer.element, side=side, intorder=20) for side in (0, 1)
    )
    left = peer.basis.boundary(lambda x: x[0] == 0, intorder=20)
    given = flux(np.moveaxis(np.array(left.global_coordinates()), 0, -1))
    expected = np.sum(first.dx * (normal_flux(first) - normal_flux(second)) ** 2)
    expected += np.sum(left.dx * (given - normal_flux(left)) ** 2)
    assert facet_residuals(solution).sum() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("element", "u"), [("Q1", "2*x - y"), ("Q2", "x^2 - 3*x*y + 2*y^2")])
def test_a_polynomial_of_its_order_is_reproduced_and_leaves_no_residual(element, u):
    trial = make_trial(element, BENT, 3.0, u=u, neumann={"left": None})
    assert trial.error.high < 1e-11
    assert get(f"{element}.residual")(trial.solution).total < 1e-10


@elements
def test_the_volume_residual_agrees_with_differences_of_the_gradient(element):
    solution = solve(Problem(BENT, source, kappa=KAPPA, dirichlet=dirichlet), element)
    x, weights = solution.quadrature(20)
    laplacians = sum(
        sign * solution.gradients_at(BENT.weights_of(x + sign * 1e-5 * step)) @ step / 2e-5
        for step in np.eye(2)
        for sign in (1, -1)
    )
    expected = (weights * (source(x) + KAPPA[:, None] * laplacians) ** 2).sum(axis=1)
    assert volume_residuals(solution) == pytest.approx(expected, rel=1e-6)


def test_the_oscillation_for_q2_is_that_beyond_linear_sources():
    assert data_oscillation(make_case("Q2", BENT, f="1 + x - 2*y").solve()) < 1e-13
    solution = solve(Problem(BENT, source), "Q2")
    for cell, (x, weights) in enumerate(zip(*solution.quadrature(20), strict=True)):
        roots, linear = np.sqrt(weights), np.insert(x, 0, 1, axis=1)
        left = np.linalg.lstsq(roots[:, None] * linear, roots * source(x))[1]
        assert solution.source.polynomial_distance(1)[cell] ** 2 == pytest.approx(left[0], rel=1e-6)


@pytest.mark.parametrize("data", [{}, {"neumann": {"left": None}, "reaction": "5 + x"}], ids=str)
@pytest.mark.parametrize(("element", "order"), [("Q1", 1), ("Q2", 2)])
def test_the_error_falls_at_the_order(element, order, data):
    coarse = make_trial(element, refined(BENT, 2), u=U, **data)
    assert np.log2(coarse.error.middle / coarse.finer.error.middle) == pytest.approx(
        order, abs=0.03
    )


@elements
def test_bounds_from_the_source_alone_enclose_the_error(element):
    exact = make_trial(element, BENT, u="x^3 + sin(2*y)")
    bounded = make_trial(element, BENT, f="4*sin(2*y) - 6*x", dirichlet="x^3 + sin(2*y)")
    assert bounded.error.low <= exact.error.middle <= bounded.error.high < 1.05 * bounded.error.low


@elements
def test_a_case_file_gives_the_same_solution(element):
    case = make_case(element, BENT, KAPPA, f="x", neumann={"left": "y"})
    write_case(case, "case.json")
    again = read_case("case.json")
    assert again.element == element
    assert np.array_equal(again.solve().coefficients, case.solve().coefficients)


def with_wrong_power(element, term):
    """One of its two terms has half a power of h too few."""
    sound = get(f"{element}.residual")

    def faulty(solution):
        estimate = sound(solution)
        parts = dict(estimate.parts)
        parts[term] /= np.sqrt(solution.mesh.diameters.max())
        return replace(estimate, total=np.hypot(parts["volume"], parts["jumps"]), indicators=None)

    return Estimator(faulty, name="faulty", element=element, claims=[Equivalent()])


@pytest.mark.slow
@elements
def test_a_wrong_power_of_h_fails_the_structural_checks(element):
    with pytest.raises(AssertionError, match="dilation VIOLATED"):
        check(with_wrong_power(element, "jumps"), examples=10, seed=0, claim="dilation")


@pytest.mark.slow
@elements
def test_a_wrong_power_of_h_makes_the_constant_drift(element):
    outcome = judge(
        make_trial(element, BENT, u=U), with_wrong_power(element, "volume"), Equivalent()
    )
    assert outcome.verdict == "violated"
    assert "drifts like h^-0." in outcome.reason
