"""Linear elasticity, which has nothing of its own but its formula and its estimator."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings

from hypercircle.estimators import Equivalent, Estimate, Estimator, get
from hypercircle.estimators.elasticity import residual_estimate
from hypercircle.solver import InputError, Mesh, SystemProblem, linear, solve
from hypercircle.verification import cases, check, read_case, write_case
from hypercircle.verification.certificates.certificate import certify
from hypercircle.verification.judging.checks.catalogue import checks_of
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from support import (
    SQUARE,
    command,
    crooked_cube,
    cube,
    make_case,
    make_trial,
    square,
    write_json,
)

LAME = {"lame": [3.0, 2.0]}


def crooked_square():
    mesh = square(4)
    (x, y), edges = mesh.points.T, mesh.edges[mesh.boundary_edges]
    wall = edges[(x[edges] == 0).all(axis=1)]
    return Mesh(np.c_[x + y * y / 5, y * (1 + x / 3)], mesh.cells, boundaries={"wall": wall})


def elastic(element, mesh, u, lame=LAME, **data):
    return make_trial(element, mesh, equation="elasticity", u=u, coefficients=lame, **data)


def load(x, axis):
    return 1 + (axis + 1) * x[..., 0] * x[..., 1]


def traction(x, axis):
    return x[..., 1] - axis


def wall(x, axis):
    return x[..., axis] ** 2 - x[..., 0] * x[..., 1]


def peer_gradients(mesh, degree, lame):
    skfem = pytest.importorskip("skfem")
    from skfem.helpers import ddot, div, sym_grad

    d, kind = mesh.dimension, "Tri" if mesh.dimension == 2 else "Tet"
    peer = getattr(skfem, f"Mesh{kind}")(mesh.points.T.copy(), mesh.cells.T.copy())
    element = skfem.ElementVector(getattr(skfem, f"Element{kind}P{degree}")())
    named = {tuple(sorted(each)) for each in mesh.boundaries["wall"].tolist()}
    free = np.array([tuple(sorted(each)) in named for each in peer.facets.T.tolist()])
    basis = skfem.Basis(peer, element, intorder=5)
    side = skfem.FacetBasis(peer, element, facets=np.flatnonzero(free), intorder=5)
    lam, mu = lame.T[..., None]

    def against(data):
        return skfem.LinearForm(lambda v, w: sum(data(w.x.T, i).T * v[i] for i in range(d)))

    matrix = skfem.BilinearForm(
        lambda u, v, _: 2 * mu * ddot(sym_grad(u), sym_grad(v)) + lam * div(u) * div(v)
    ).assemble(basis)
    loads, start = against(load).assemble(basis) + against(traction).assemble(side), basis.zeros()
    for axis, dofs in enumerate(basis.split_indices()):
        start[dofs] = wall(basis.doflocs[:, dofs].T, axis)
    fixed = basis.get_dofs(np.setdiff1d(peer.boundary_facets(), np.flatnonzero(free)))
    values = skfem.solve(*skfem.condense(matrix, loads, start, D=fixed))
    means = (basis.interpolate(values).grad * basis.dx).sum(axis=-1) / basis.dx.sum(axis=-1)
    return np.moveaxis(means, -1, 0), values @ matrix @ values


def assert_agrees_with_the_peer(mesh, degree):
    lame = np.random.default_rng(0).uniform([0, 1], [20, 5], (len(mesh.cells), 2))

    def each(data):
        return [lambda x, axis=axis: data(x, axis) for axis in range(mesh.dimension)]

    problem = SystemProblem(
        "elasticity",
        mesh,
        each(load),
        coefficients={"lame": lame},
        dirichlet=each(wall),
        neumann={"wall": each(traction)},
    )
    solution, (gradients, energy) = solve(problem, f"P{degree}"), peer_gradients(mesh, degree, lame)
    assert solution.gradients == pytest.approx(gradients, abs=1e-8 * np.abs(gradients).max())
    assert solution.energy_norm**2 == pytest.approx(energy, rel=1e-8)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("mesh", [crooked_square, crooked_cube])
def test_the_solution_agrees_with_scikit_fem(mesh, degree):
    assert_agrees_with_the_peer(mesh(), degree)


def test_so_does_that_by_multigrid():
    mesh = crooked_cube(6)
    assert linear.MULTIGRID_UNKNOWNS < 3 * 11**3
    assert_agrees_with_the_peer(mesh, 2)


def test_the_source_and_the_error_are_those_of_the_formulas():
    """On one cell u_h interpolates u, so here it is zero."""
    x, y = axes = sympy.symbols("x y")
    u = sympy.Matrix([x * y * (1 + x), x * (1 - x)])
    strain = (u.jacobian(axes) + u.jacobian(axes).T) / 2
    stress = 4 * strain + 3 * strain.trace() * sympy.eye(2)
    energy = sympy.integrate((stress * strain).trace(), (y, 0, 1 - x), (x, 0, 1))
    trial = elastic("P1", Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), list(map(str, u)))
    assert trial.error.middle**2 == pytest.approx(float(energy), rel=1e-12)
    f = -(stress[:, 0].diff(x) + stress[:, 1].diff(y)).subs({x: 0.2, y: 0.3})
    assert trial.solution.f([[[0.2, 0.3]]])[0, 0] == pytest.approx(np.array(f, float).ravel())


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("meshes", "u"),
    [
        ((square(8), square(16)), ["sin(2*x)*y", "exp(x - y)"]),
        ((cube(2), cube(4)), ["x^3 + y*z", "y^2*z", "x*y*z"]),
    ],
    ids=["2D", "3D"],
)
def test_the_error_and_the_estimate_have_their_rate(meshes, u, degree):
    coarse, fine = (elastic(f"P{degree}", mesh, u) for mesh in meshes)
    estimator = get(f"elasticity.p{degree}")
    assert np.log2(coarse.error.middle / fine.error.middle) == pytest.approx(degree, abs=0.1)
    ratio = coarse.estimate(estimator).total / fine.estimate(estimator).total
    assert np.log2(ratio) == pytest.approx(degree, abs=0.25)


def test_a_stress_that_jumps_is_refused_and_one_that_does_not_is_taken():
    mesh = square(2)
    softness = np.where(mesh.centroids[:, 0] < 0.5, 1.0, 0.25)
    lame = {"lame": np.outer(1 / softness, [3, 2])}
    with pytest.raises(InputError, match="the flux of u jumps"):
        elastic("P1", mesh, ["(x - 1/2)*y", "0"], lame)
    trial = elastic("P2", mesh, ["s*(x - 1/2)*y", "0"], lame, parameters={"s": softness})
    assert not trial.informative


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 10)
@given(cases("P1", handles=["neumann"], equation="elasticity", dimensions=[2, 3]))
def test_a_drawn_solution_meets_its_conditions_and_has_the_error_that_is_computed(case):
    trial = Trial(case, thorough=True)
    assert certify(trial, again=len(case.mesh.cells) < 20).agrees


CASE = {"equation": "elasticity", "element": "P1", "mesh": SQUARE, "lame": [3, 2], "u": ["x*y", 0]}


def test_a_case_file_comes_back_as_it_was_written():
    mesh = {**SQUARE, "regions": {"steel": [0]}, "boundaries": {"top": [[2, 3]]}}
    content = {**CASE, "mesh": mesh, "lame": {"steel": [30, 20], "default": ["1/3", 2]}}
    content |= {"u": None, "f": [[1, 2], "x"], "neumann": {"top": [0, "-y"]}}
    case = read_case(write_json({key: value for key, value in content.items() if value}))
    assert case.solve().problem.coefficients["lame"].tolist() == [[30, 20], [1 / 3, 2]]
    write_case(case, "again.json")
    assert read_case("again.json") == case
    assert case != replace(case, data=replace(case.data, coefficients=LAME))


def test_estimate_gives_the_exact_error():
    run = command("estimate", write_json({**CASE, "u": ["x*(1 - x)", 0]}), "--json")
    # u_h = 0, and the energy is (λ + 2μ) ∫ (1 - 2x)².
    assert json.loads(run.stdout)["error"] == pytest.approx(np.sqrt(7 / 3))
    assert "elasticity.p1" in json.loads(run.stdout)["estimators"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"lame": None}, "lame"),
        ({"lame": 3}, "lame must be a list of 2 numbers"),
        ({"lame": [1, 2, 3]}, "lame must be a list of 2 numbers"),
        ({"lame": [1, 0]}, "is not elliptic"),
        ({"lame": [-1.5, 1]}, "energy that can be negative"),
        ({"kappa": 2}, "kappa must be 1; give lame"),
        ({"reaction": 1}, '"reaction" belongs to'),
        ({"u": "x"}, "u must list two components"),
        ({"u": ["x", "y", "x"]}, "u must list two components"),
        ({"dirichlet": {"nodes": [0, 0, 0, 0]}}, "dirichlet must list"),
        ({"element": "CR"}, "and not with CR"),
        ({"u": None, "f": [1, 0]}, 'no bounds from "f" alone'),
        ({"equation": "diffusion", "u": "x"}, "lame"),
    ],
)
def test_a_wrong_case_is_refused_with_its_cause(changes, words):
    content = {key: value for key, value in (CASE | changes).items() if value is not None}
    with pytest.raises(InputError, match=words):
        _ = Trial(read_case(write_json(content))).error


def declared(function, **options):
    options = {"claims": [Equivalent()], "handles": ["neumann"]} | options
    return Estimator(function, element="P1", equation="elasticity", **options)


def by_hand(solution, transposed=True, shear=1.0):
    """The textbook estimator from gradients alone, with the centroid rule."""
    mesh, (lam, mu) = solution.mesh, solution.problem.coefficients["lame"].T[..., None, None]
    slopes = solution.gradients
    stress = mu * (slopes + (slopes.swapaxes(1, 2) if transposed else slopes))
    stress += lam * np.einsum("cii->c", slopes)[:, None, None] * np.eye(2)
    first, second = mesh.edge_cells[mesh.interior_edges].T
    normals = (mesh.edge_lengths[:, None] * mesh.edge_normals)[mesh.interior_edges]
    jumps = np.einsum("eij,ej->ei", stress[first] - stress[second], normals)
    f, mu = solution.f(mesh.centroids[:, None])[:, 0], mu.ravel() ** shear
    volume = mesh.diameters**2 * mesh.volumes * (f**2).sum(axis=1) / mu
    return np.sqrt(
        volume.sum() + ((jumps**2).sum(axis=1) / np.maximum(mu[first], mu[second])).sum()
    )


@pytest.mark.slow
def test_an_estimator_with_a_fixed_rule_passes(capsys):
    check(declared(by_hand, handles=[], quadrature=1), examples=16)
    assert "rigid-motion" in capsys.readouterr().out


def verdicts(function, **data):
    estimator = declared(function)
    trial = elastic("P1", crooked_square(), **{"u": ["x^2*y", "x*y - y^2"]} | data)
    return {each.name: judge(trial, estimator, each).verdict for each in checks_of(estimator)}


def first_component(solution):
    return np.linalg.norm(solution.flux_jumps_at([0.5])[:, 0, 0] * solution.mesh.edge_lengths)


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (residual_estimate, set()),
        (lambda solution: by_hand(solution, shear=0.0), {"kappa-scaling"}),
        (first_component, {"rigid-motion", "kappa-scaling"}),
    ],
)
def test_the_structural_checks_follow_from_the_units_and_shapes(function, broken):
    found = verdicts(function, neumann={"wall": None})
    assert {name for name, verdict in found.items() if verdict == "violated"} == broken
    assert found["dilation"] == found["data-scaling"] == "holds"


def test_a_stress_that_is_not_symmetric_is_found_at_a_traction_boundary():
    def function(solution):
        mesh, (lam, mu) = solution.mesh, solution.problem.coefficients["lame"][0]
        slopes = solution.gradients[mesh.boundary_cells]
        stress = 2 * mu * slopes + lam * np.einsum("cii->c", slopes)[:, None, None] * np.eye(2)
        given = np.transpose([each.neumann.means for each in solution.problem.components])
        misfits = given - np.einsum("eij,ej->ei", stress, mesh.edge_normals[mesh.boundary_edges])
        return np.linalg.norm(misfits[solution.problem.neumann_facets])

    options = {"u": ["y", "0"], "neumann": {"wall": None}}
    assert verdicts(function, **options)["exact-zero"] == "violated"
    assert verdicts(residual_estimate, **options)["exact-zero"] == "holds"


@pytest.mark.parametrize(("shift", "verdict"), [(0.0, "holds"), (0.1, "violated")])
def test_its_own_solution_is_checked(shift, verdict):
    def function(solution):
        inside = ~solution.mesh.on_boundary[solution.mesh.cells, None]
        return Estimate(1.0, u_h=solution.vertex_values + shift * inside * [0, 1])

    assert verdicts(function)["solver"] == verdict


@pytest.mark.slow
def test_an_estimator_without_its_jumps_is_caught():
    estimator = declared(lambda solution: residual_estimate(solution).parts["volume"])
    case = make_case("P1", square(), equation="elasticity", f=[1.0, 0.0], coefficients=LAME)
    outcome = judge(Trial(case), estimator, Equivalent())
    assert (outcome.verdict, "refined only there" in outcome.reason) == ("violated", True)
