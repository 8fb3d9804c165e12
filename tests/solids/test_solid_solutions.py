"""Solves and errors on tetrahedra, beside scikit-fem, exact fractions and the two-sided bounds."""

from itertools import islice

import numpy as np
import pytest
from fichera_energy import energy
from hypothesis import given, settings

from hypercircle.estimators.scope import Scope
from hypercircle.manufactured import NodeValues
from hypercircle.manufactured.error.bounds import error_splits
from hypercircle.manufactured.solutions.benchmarks import benchmark
from hypercircle.solver import (
    InputError,
    Mesh,
    Problem,
    StokesProblem,
    facet_rule,
    linear,
    preconditioning,
    solve,
)
from hypercircle.solver.mesh.grids import REGULAR, extruded
from hypercircle.verification import cases, read_case, write_case
from hypercircle.verification.certificates.certificate import certify
from hypercircle.verification.judging.trial import Trial
from support import CUBE_BUBBLE, crooked_cube, cube, lshape, make_case, make_trial, square

FEWER = settings(max_examples=settings().max_examples // 4)


def polynomial(x, y, z):
    return x * x * y - 2 * z * z * x + y * z


@pytest.mark.parametrize("element", ["CR", "P1", "P2"])
def test_agrees_with_scikit_fem(element):
    """With jumps in κ, Neumann faces and boundary data. Nothing but the arrays is shared."""
    skfem = pytest.importorskip("skfem")
    mesh = crooked_cube(3)
    kappa = 1.0 + np.arange(len(mesh.cells)) % 7
    problem = Problem(
        mesh,
        lambda x: 1 + x[..., 0] * x[..., 2],
        kappa=kappa,
        dirichlet=lambda x: polynomial(*np.moveaxis(x, -1, 0)),
        neumann={"wall": lambda x: x[..., 1] ** 2},
    )
    solution = solve(problem, element)

    theirs = skfem.MeshTet(mesh.points.T.copy(), mesh.cells.T.copy())
    basis = skfem.Basis(theirs, getattr(skfem, f"ElementTet{element}")(), intorder=6)
    on_wall = np.isin(theirs.facets, mesh.boundaries["wall"]).all(axis=0)
    rest = np.setdiff1d(theirs.boundary_facets(), np.flatnonzero(on_wall))
    wall = skfem.FacetBasis(theirs, basis.elem, facets=np.flatnonzero(on_wall), intorder=6)
    form = skfem.BilinearForm(lambda u, v, w: kappa[:, None] * (u.grad * v.grad).sum(axis=0))
    load = skfem.LinearForm(lambda v, w: (1 + w.x[0] * w.x[2]) * v).assemble(basis)
    load += skfem.LinearForm(lambda v, w: w.x[1] ** 2 * v).assemble(wall)
    data = polynomial(*basis.doflocs)
    if element == "CR":
        faces = skfem.FacetBasis(theirs, basis.elem, facets=rest, intorder=6)
        values = polynomial(*np.array(faces.global_coordinates()))
        data[basis.facet_dofs[0, rest]] = (values * faces.dx).sum(axis=1) / faces.dx.sum(axis=1)
    u = skfem.solve(*skfem.condense(form.assemble(basis), load, x=data, D=basis.get_dofs(rest)))
    weights = mesh.weights_of(np.moveaxis(np.array(basis.global_coordinates()), 0, -1))
    assert solution.values_at(weights) == pytest.approx(np.array(basis.interpolate(u)), abs=1e-11)


@pytest.mark.parametrize("element", ["CR", "P1", "P2"])
def test_multigrid_gives_the_direct_solution(element, monkeypatch):
    mesh = crooked_cube({"CR": 7, "P1": 16, "P2": 8}[element])
    problem = Problem(mesh, 1.0, kappa=np.where(mesh.centroids[:, 0] > 0.5, 1e5, 1.0))
    iterated = solve(problem, element)
    assert iterated.unknowns >= preconditioning.MULTIGRID_UNKNOWNS
    monkeypatch.setattr(preconditioning, "MULTIGRID_UNKNOWNS", np.inf)
    direct = solve(problem, element).coefficients
    assert iterated.coefficients == pytest.approx(direct, abs=1e-10 * direct.max())


def test_multigrid_converges_among_slivers(monkeypatch):
    from scipy.spatial import Delaunay

    points, sizes = np.random.default_rng(0).uniform(size=(800, 3)), []
    factorised = linear._ldl
    monkeypatch.setattr(linear, "PATIENT_ITERATIONS", 150)
    monkeypatch.setattr(
        linear, "_ldl", lambda upper: sizes.append(upper.shape[0]) or factorised(upper)
    )
    solution = solve(Problem(Mesh(points, Delaunay(points).simplices), 1.0), "CR")
    assert solution.mesh.aspect_ratios.max() > 1_000
    assert max(sizes) < solution.unknowns / 2
    assert solution.algebraic_error < 1e-8 * solution.energy_norm


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_each_degree_holds_its_polynomials(degree):
    u = f"(1 + x - 2*y + 3*z)^{degree}"
    trial = make_trial(f"P{degree}", crooked_cube(), u=u, neumann={"wall": None})
    assert trial.error.high < 1e-11 * trial.solution.energy_norm
    laplacian = (
        14
        * degree
        * (degree - 1)
        * (1 + trial.case.mesh.centroids @ [1, -2, 3]) ** max(degree - 2, 0)
    )
    assert trial.solution.laplacians_at([[0.25] * 4])[:, 0] == pytest.approx(laplacian, abs=1e-7)


def test_jumps_are_taken_at_the_same_points_of_a_face():
    rule, mesh = facet_rule(4, cube().shape), crooked_cube()
    conforming, broken = (solve(Problem(mesh, 1.0), each) for each in ("P3", "CR"))
    assert np.abs(conforming.jumps_at(rule.points)).max() < 1e-14
    assert np.abs(broken.jumps_at(rule.points) @ rule.weights).max() < 1e-14
    assert np.abs(broken.jumps_at(rule.points)).max() > 1e-3
    assert broken.flux_jumps_at(rule.points)[:, 2] == pytest.approx(broken.flux_jumps)
    with pytest.raises(ValueError, match="weights"):
        broken.jumps_at([0.25, 0.5])


@pytest.mark.parametrize(("element", "rate"), [("CR", 1), ("P1", 1), ("P2", 2)])
def test_convergence_rates(element, rate):
    errors = [Trial(make_case(element, cube(n), u="exp(x)*sin(2*y + z)")).error.low for n in (3, 6)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.1)


@pytest.mark.parametrize("element", ["CR", "P1", "P2"])
@pytest.mark.parametrize(
    ("u", "method"),
    [(CUBE_BUBBLE, "rational"), ("x^3*z - y*z^2", "rational"), ("exp(x + z/2)", None)],
)
def test_the_certificate_agrees(element, u, method):
    mesh = cube(2) if method else Mesh(np.eye(4, 3, -1) / 64, [[0, 1, 2, 3]])
    trial = make_trial(element, mesh, 3.0, u=u)
    certificate = certify(trial)
    assert certificate.method == method or not method
    assert certificate.error == pytest.approx(trial.error.middle, rel=1e-9)


def test_with_no_free_node_the_error_is_the_energy():
    assert certify(make_trial("P1", cube(), u=CUBE_BUBBLE)).squared_error == "1/900"


@pytest.mark.parametrize(
    "u", ["r^(2/3)*sin(2*phi/3)", "(x^2 + y^2)^(1/3)*cos(2/3*atan2(x + y, y - x))"]
)
def test_the_energy_of_an_edge_singularity(u):
    """On a prism of height 2 it is twice that in the plane."""
    plane = make_trial("P1", lshape(), u=u).exact.energy_norm
    prism = extruded(lshape(), np.array([0.0, 2.0]))[0]
    assert make_trial("P1", prism, u=u).exact.energy_norm == pytest.approx(plane * 2**0.5, rel=1e-7)


def test_the_energy_of_a_point_singularity():
    """|∇r| = 1."""
    trial = make_trial("CR", cube(), u="sqrt(x^2 + y^2 + z^2)")
    assert trial.exact.energy_norm == pytest.approx(1, rel=1e-9)
    assert trial.solution.source.means @ trial.case.mesh.volumes == pytest.approx(
        -2 * 1.1900386819897768, rel=1e-7
    )


@FEWER
@given(
    cases("CR", handles=["neumann"], dimensions=[3]).filter(lambda case: case.data.u is not None)
)
def test_the_two_parts_of_theorem_3_1_make_up_the_error(case):
    trial = Trial(case)
    low, high = next(error_splits(trial.solution)).total
    assert low <= trial.error.high + trial.slack
    assert trial.error.low <= high + trial.slack


@pytest.mark.parametrize(
    "without", [[(1, 1, 1)], [(1, 1, 0), (1, 1, 1), (1, 1, 2)]], ids=["cavity", "tunnel"]
)
def test_the_bounds_are_narrow_also_with_holes(without):
    trial = make_trial("CR", cube(3, without), u="x^3 - y*z^2 + x*y")
    low, high = next(error_splits(trial.solution)).total
    assert 0.97 * high < low < trial.error.middle < high


@pytest.mark.slow
@FEWER
@given(cases("P2", handles=Scope("P2").possible_features, dimensions=[3]))
def test_drawn_cases_survive_a_file_and_its_checks(case):
    write_case(case, "case.json")
    assert read_case("case.json") == case
    thorough, usual = Trial(case, thorough=True), Trial(case)
    assert thorough.error.low <= usual.error.high + usual.slack
    assert usual.error.low <= thorough.error.high + usual.slack


def test_the_rounding_of_a_reference_solution_is_no_error():
    """The data is linear. At degree 6 its rounding once made a lower bound of 7e-16."""
    data = NodeValues((-0.0625, 0, 0.0625, -0.03125))
    solution = make_case("CR", Mesh(REGULAR, [[0, 1, 3, 2]]), f=0.0, dirichlet=data).solve()
    assert [split.total.low for split in islice(error_splits(solution), 5)] == [0] * 5


def test_the_energy_of_fichera_lies_within_cheaper_bounds():
    low, high = energy(4, 2)
    assert (
        low
        < benchmark("fichera").energy.low
        < benchmark("fichera").energy.high
        < high
        < 1.002 * low
    )


@pytest.mark.parametrize(
    ("kappa", "data", "complaint"),
    [
        (1.0, {"u": ("z",) * 5 + ("2*z",)}, "jump"),
        ([1, 1, 1, 2, 2, 2], {"u": "x*y + z^2"}, "flux kappa du/dn of u jumps .* across the face"),
        (1.0, {"u": "z", "dirichlet": 0.0}, "differs from the given dirichlet data .* on the face"),
        (
            1.0,
            {"f": 0.0, "dirichlet": ("x*(1-x)*(1-2*x)",) + ("0",) * 5},
            "jump by .* across the edge",
        ),
        (
            1.0,
            {"u": "atan((y - 0.3)/(x - 0.4))"},
            "cannot be integrated|discontinuous|not a finite",
        ),
        (1.0, {"u": "log(z - 0.5)"}, r"not a finite real number at \(.*, .*, .*\)"),
        (1.0, {"f": "z", "parameters": {"z": 1.0}}, "'z' cannot name a parameter"),
        (1.0, {"u": "z", "frame": np.eye(2, 3)}, r"shape \(3, 4\)"),
        (1.0, {"equation": "stokes", "stream": "x"}, "two dimensions"),
    ],
)
def test_bad_data_is_named(kappa, data, complaint):
    with pytest.raises(InputError, match=complaint):
        make_trial("CR", cube(), kappa, **data)


def test_crouzeix_raviart_flows_and_rotated_elements_are_for_the_plane():
    with pytest.raises(InputError, match="CR does not solve the equation stokes on tetrahedra"):
        solve(StokesProblem(cube()), "CR")
    with pytest.raises(InputError, match="not for the mesh's tetrahedra"):
        solve(Problem(cube()), "RQ1")


def test_in_the_plane_z_is_a_parameter_or_a_mistake():
    named, plain = (make_trial("CR", square(), u=f"{c}*x^2", parameters={"z": 3.0}) for c in "z3")
    assert named.error == plain.error
    assert certify(named) == certify(plain)
    with pytest.raises(InputError, match="unknown name 'z'"):
        make_trial("CR", square(), u="z*x^2")
