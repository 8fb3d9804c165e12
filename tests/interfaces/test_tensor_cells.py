"""Quadrilaterals and hexahedra in each adapter, twisted and with neighbours in random orders."""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from codes import needs
from hypercircle.estimators import external, matlab, to_dolfinx, to_mfem, to_ngsolve, to_skfem
from hypercircle.estimators.adapters.case_message import case_message
from hypercircle.estimators.adapters.encoding import Encoding
from hypercircle.estimators.adapters.evaluation import Evaluator
from hypercircle.solver import NotApplicable
from hypercircle.solver.mesh.hexahedron import FACE
from support import make_case
from tensor_meshes import hanging, twisted

DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3])
SOURCES, GIVEN = ["1 + x*y", "x - y", "2"], ["y^2", "x^2", "x*y"]
ELEMENTS = {
    "diffusion": "Q2",
    "elasticity": "Q1",
    "stokes": "TH",
    "penalty": "DG1",
    "eigenvalue": "Q1",
    "quasilinear": "Q1",
}
PROBLEMS = pytest.mark.parametrize("name", ELEMENTS)
DOLFINX = [needs("dolfinx"), pytest.mark.slow]


@cache
def solved(name, dimension, element=None, hangs=False):
    mesh, vectors = twisted(dimension), {"f": SOURCES[:dimension], "dirichlet": GIVEN[:dimension]}
    scalars, tractions = {"f": SOURCES[0], "dirichlet": GIVEN[0]}, ["x", "-2", "y"][:dimension]
    solid = {"coefficients": {"lame": [2, 1]}, "neumann": {"end": tractions}}
    data = {
        "diffusion": scalars | {"neumann": {"end": "x + y^2"}},
        "elasticity": vectors | solid | {"equation": name},
        "stokes": vectors | {"equation": name},
        "penalty": scalars,
        "eigenvalue": {"eigenvalue": 1},
        "quasilinear": scalars | {"equation": name, "laws": {"diffusivity": "2 + 1/(9 + t)"}},
    }
    return make_case(
        element or ELEMENTS[name], hanging(mesh) if hangs else mesh, **data[name]
    ).solve()


def inner_points(solution):
    shape = solution.mesh.shape
    return shape.weights(np.random.default_rng(0).uniform(-1, 1, (3, shape.dimension)))


@PROBLEMS
@DIMENSIONS
@pytest.mark.parametrize(
    "adapter",
    [
        pytest.param(to_skfem, marks=needs("skfem")),
        pytest.param(to_ngsolve, marks=needs("ngsolve")),
        pytest.param(to_mfem, marks=needs("mfem")),
        pytest.param(to_dolfinx, marks=DOLFINX),
    ],
)
def test_u_h_and_the_data_come_back(adapter, name, dimension):
    """A wrong order of the corners would mix up the unknowns that neighbours share."""
    solution = solved(name, dimension)
    case, points = adapter(solution, 2), inner_points(solution)
    assert case.function(case.u_h)(points) == pytest.approx(solution.values_at(points))
    if adapter is not to_skfem:
        sources = solution.f(solution.mesh.locate(points))
        assert case.function(case.f)(points) == pytest.approx(sources)
        if name == "stokes":
            assert case.function(case.p_h)(points) == pytest.approx(solution.pressure_at(points))


@needs("skfem")
def test_scikit_fem_has_cubics_on_quadrilaterals_only():
    solution = solved("penalty", 2, "DG3")
    case, points = to_skfem(solution), inner_points(solution)
    assert case.function(case.u_h)(points) == pytest.approx(solution.values_at(points))
    with pytest.raises(NotApplicable, match="no DG3 on hexahedra"):
        to_skfem(solved("penalty", 3, "DG3"))


@needs("skfem")
@DIMENSIONS
def test_a_flow_solves_the_equations_in_scikit_fem(dimension):
    import skfem
    from skfem.helpers import ddot, div, dot, grad

    case = to_skfem(solved("stokes", dimension), intorder=11)
    u = case.basis.interpolate(case.u_h)
    p = case.basis.with_element(case.mesh.elem()).interpolate(case.p_h)
    load = case.f(case.basis.global_coordinates())
    form = skfem.LinearForm(lambda v, w: ddot(grad(u), grad(v)) - p * div(v) - dot(load, v))
    assert np.delete(form.assemble(case.basis), case.dirichlet_dofs) == pytest.approx(0, abs=1e-8)
    assert (case.basis.mapping.detDF(case.basis.X) > 0).all()
    assert case.basis.dx.sum(axis=1) == pytest.approx(solved("stokes", dimension).mesh.volumes)


@needs("ngsolve")
@DIMENSIONS
def test_diffusion_solves_the_equations_in_ngsolve(dimension):
    import ngsolve as ng

    solution = solved("diffusion", dimension)
    case = to_ngsolve(solution, source_degree=2)
    v, g = case.space.TestFunction(), ng.x + ng.y**2
    form = (case.kappa * ng.grad(case.u_h) * ng.grad(v) - case.f * v) * ng.dx(bonus_intorder=14)
    residual = ng.LinearForm(form - g * v * ng.ds("neumann", bonus_intorder=14)).Assemble()
    free = np.array(list(case.space.FreeDofs()))
    assert free.sum() == solution.unknowns
    assert residual.vec.FV().NumPy()[free] == pytest.approx(0, abs=1e-8)
    outflow = ng.Integrate(ng.x * ng.specialcf.normal(dimension)[0], case.mesh, ng.BND)
    assert outflow == pytest.approx(solution.mesh.volumes.sum())


@needs("mfem")
@DIMENSIONS
def test_a_displacement_solves_the_equations_in_mfem(dimension):
    import mfem.ser as mfem

    case = to_mfem(solved("elasticity", dimension), source_degree=2)
    form, load = mfem.BilinearForm(case.space), mfem.LinearForm(case.space)
    lame = mfem.ConstantCoefficient(2), mfem.ConstantCoefficient(1)
    stresses, forces = mfem.ElasticityIntegrator(*lame), mfem.VectorDomainLFIntegrator(case.f)
    tractions = mfem.VectorBoundaryLFIntegrator(case.g)
    for each in stresses, forces:
        each.SetIntRule(mfem.IntRules.Get(case.mesh.GetElementGeometry(0), 15))
    tractions.SetIntRule(mfem.IntRules.Get(case.mesh.GetBdrElementGeometry(0), 9))
    form.AddDomainIntegrator(stresses)
    load.AddDomainIntegrator(forces)
    load.AddBoundaryIntegrator(tractions, case.neumann)
    form.Assemble()
    form.Finalize()
    load.Assemble()
    fixed, residual = mfem.intArray(), mfem.Vector(load.Size())
    case.space.GetEssentialTrueDofs(case.dirichlet, fixed)
    form.Mult(case.u_h, residual)
    residual = residual.GetDataArray() - load.GetDataArray()
    assert np.delete(residual, fixed.ToList()) == pytest.approx(0, abs=1e-8)
    assert case.mesh.CheckElementOrientation(False) == 0
    assert case.mesh.CheckBdrElementOrientation(False) == 0


@pytest.mark.slow
@needs("dolfinx")
@DIMENSIONS
def test_a_displacement_solves_the_equations_in_dolfinx(dimension):
    import ufl
    from dolfinx import fem

    case = to_dolfinx(solved("elasticity", dimension), source_degree=2)
    v, dx = ufl.TestFunction(case.space), ufl.dx(degree=15)
    strain = ufl.sym(ufl.grad(case.u_h))
    work = 2 * ufl.inner(strain, ufl.grad(v)) + 2 * ufl.tr(strain) * ufl.div(v)
    form = (work - ufl.dot(case.f, v)) * dx - ufl.dot(case.g, v) * case.ds_neumann(degree=11)
    residual = fem.assemble_vector(fem.form(form)).array.reshape(-1, dimension)
    assert np.delete(residual, case.dirichlet_dofs, axis=0) == pytest.approx(0, abs=1e-8)


@PROBLEMS
@DIMENSIONS
def test_a_program_is_told_of_every_problem(name, dimension):
    solution, encoding = solved(name, dimension), Encoding()
    told = json.loads(encoding.line(case_message(solution)))
    encoding.close()
    assert np.array(told["u"])[told["dofs"]] == pytest.approx(np.array(told["local_values"]))
    points = inner_points(solution)
    x = solution.mesh.locate(points).reshape(-1, dimension)
    values = Evaluator(solution)({"evaluate": "u_h", "points": x[:0:-1]})
    assert values == pytest.approx(np.concatenate(solution.values_at(points))[:0:-1])


def test_the_faces_and_edges_of_a_hexahedron_are_as_documented():
    told = case_message(solved("diffusion", 3, "Q1", hangs=True))
    sides = ["0473", "1265", "0154", "3762", "0321", "4567"]
    edges = ["01", "12", "23", "30", "45", "56", "67", "74", "04", "15", "26", "37"]
    for key, listed in ("facets", sides), ("edges", edges):
        own = told["cells"][:, [list(map(int, each)) for each in listed]]
        assert (np.sort(told[key][told[f"cell_{key}"]]) == np.sort(own)).all()
    node, start, end = told["points"][told["hanging_nodes"].T]
    assert 2 * node == pytest.approx(start + end)


def test_the_data_on_twisted_faces_is_given_and_no_more():
    mesh = twisted(3)
    evaluator = Evaluator(make_case("Q1", mesh, f=0, dirichlet="sin(x + 2*y - z)").solve())
    weights, slope = FACE.weights(np.array([[0.3, -0.6], [1, 0.2]])), np.array([1, 2, -1])
    x = mesh.on_facets(mesh.boundary_facets, weights)
    normals = mesh.facet_normals_at(weights, mesh.boundary_facets)
    tangential = np.cos(x @ slope)[..., None] * (slope - normals * (normals @ slope)[..., None])
    for name, expected in ("dirichlet", np.sin(x @ slope)), ("dirichlet_gradient", tangential):
        assert evaluator({"evaluate": name, "weights": weights}) == pytest.approx(expected)
        assert evaluator({"evaluate": name, "points": x[1:, 0]}) == pytest.approx(expected[1:, 0])
    assert evaluator({"evaluate": "dirichlet", "points": x[1:, 1]}) == pytest.approx(
        np.sin(x[1:, 1] @ slope)
    )
    assert not evaluator.ambiguous + evaluator.undefined
    inside, outside = x[:, 0] - 1e-4 * normals[:, 0], x[:, 0] + 1e-4 * normals[:, 0]
    for name, points in ("dirichlet", inside), ("f", outside), ("f", np.full((8, 3), np.nan)):
        assert np.isnan(evaluator({"evaluate": name, "points": points})).all()


def test_a_program_declares_its_cells():
    Path("corners.py").write_text(
        "import json, sys\n"
        "for case in map(json.loads, sys.stdin):\n"
        "    print(json.dumps({'id': case['id'], 'total': len(case['cells'][0])}), flush=True)\n"
    )
    mine = external([sys.executable, "corners.py"], element="DG1", cells=["hexahedron"])
    assert (mine.dimensions, mine(solved("penalty", 3)).total) == ((3,), 8)
    mine.function.close()


@needs("octave")
def test_octave_gets_outward_faces_of_hexahedra():
    Path("mine.m").write_text(
        """function eta = mine(c)
        t = [c.dirichlet; c.neumann]; x = @(i) c.points(t(:, i), :);
        middles = (x(1) + x(2) + x(3) + x(4)) / 4;
        eta.total = sum(dot(middles, cross(x(3) - x(1), x(4) - x(2), 2), 2)) / 6;
        eta.parts.g = sum(c.g(middles(size(c.dirichlet, 1) + 1:end, :))(:, 2));
        eta.parts.flags = sum(c.boundary_flags(:));
        """
    )
    declared = {"equation": "elasticity", "handles": ["neumann"], "cells": ["hexahedron"]}
    mine, solution = matlab("mine.m", element="Q1", **declared), solved("elasticity", 3)
    estimate = mine(solution)
    mine.function.close()
    assert estimate.total == pytest.approx(solution.mesh.volumes.sum())
    assert estimate.parts == pytest.approx({"g": -8, "flags": 28})
