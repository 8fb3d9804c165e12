"""Each library gets the same problem: its own solve returns hypercircle's solution."""

import sys

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from codes import mixed_solution, needs
from hypercircle.estimators import to_dolfinx, to_mfem
from hypercircle.solver import InputError, NotApplicable, edge_rule
from hypercircle.verification.calling.ingredients import adopted
from support import make_case, square

ELEMENTS = ["CR", "P1", "P2", "P4", "Q1", "Q2", "CR in 3D", "P1 in 3D", "P3 in 3D"]


def some_points(solution):
    return np.asarray(solution.mesh.shape.rule(2).points)


@pytest.mark.slow
@needs("dolfinx")
@pytest.mark.parametrize("element", ELEMENTS)
def test_dolfinx(element):
    import ufl
    from dolfinx import fem

    solution = mixed_solution(element)
    case, points = to_dolfinx(solution, source_degree=2), some_points(solution)
    u, v = ufl.TrialFunction(case.space), ufl.TestFunction(case.space)
    dx = ufl.dx(degree=20 if "Q" in element else 8)
    form = fem.form(case.kappa * ufl.dot(ufl.grad(u), ufl.grad(v)) * dx)
    matrix = fem.assemble_matrix(form).to_scipy()
    load = fem.assemble_vector(fem.form(case.f * v * dx + case.g * v * case.ds_neumann)).array
    own, free = case.u_h.copy(), np.delete(np.arange(len(load)), case.dirichlet_dofs)
    own.x.array[free] = 0
    own.x.array[free] = spsolve(matrix[free][:, free], (load - matrix @ own.x.array)[free])
    assert own.x.array == pytest.approx(case.u_h.x.array, abs=1e-8)
    assert adopted(solution, case.function(own))[1].size < 1e-7
    assert case.cell_values(case.kappa).tolist() == solution.kappa.tolist()
    if "Q" not in element:
        assert case.function(ufl.grad(own))(points) == pytest.approx(solution.gradients_at(points))


@pytest.mark.slow
@needs("dolfinx")
def test_dolfinx_integrates_the_dirichlet_data_cell_by_cell():
    solution = mixed_solution("P1")
    case, mesh, rule = to_dolfinx(solution), solution.mesh, edge_rule(4)
    squares = solution.boundary.values(rule.points) ** 2 @ rule.weights
    squares *= mesh.facet_measures[mesh.boundary_facets]
    assert case.cell_values(case.u_D**2 * case.cell_test * case.ds_dirichlet) == pytest.approx(
        np.bincount(mesh.boundary_cells, squares, len(mesh.cells))
    )
    with pytest.raises(TypeError, match="one value on each cell"):
        case.cell_values(case.u_h)


@needs("mfem")
@pytest.mark.parametrize("element", ELEMENTS)
def test_mfem(element):
    import mfem.ser as mfem

    solution = mixed_solution(element)
    case, points = to_mfem(solution), some_points(solution)
    form, load = mfem.BilinearForm(case.space), mfem.LinearForm(case.space)
    diffusion = mfem.DiffusionIntegrator(case.kappa)
    diffusion.SetIntRule(mfem.IntRules.Get(case.mesh.GetElementGeometry(0), 20))
    form.AddDomainIntegrator(diffusion)
    load.AddDomainIntegrator(mfem.DomainLFIntegrator(case.f, 2, 4))
    load.AddBdrFaceIntegrator(mfem.BoundaryLFIntegrator(case.g, 2, 4), case.neumann)
    form.Assemble()
    form.Finalize()
    load.Assemble()
    fixed, residual = mfem.intArray(), mfem.Vector(load.Size())
    case.space.GetEssentialTrueDofs(case.dirichlet, fixed)
    form.Mult(case.u_h, residual)
    residual = residual.GetDataArray() - load.GetDataArray()
    assert np.delete(residual, fixed.ToList()) == pytest.approx(0, abs=1e-8)
    assert fixed.Size() == len(solution.coefficients) - solution.unknowns
    assert case.function(case.u_h)(points) == pytest.approx(solution.values_at(points))
    if "Q" not in element:
        gradient = case.function(mfem.GradientGridFunctionCoefficient(case.u_h))
        assert gradient(points) == pytest.approx(solution.gradients_at(points))


@pytest.mark.parametrize(
    "adapter",
    [pytest.param(to_dolfinx, marks=needs("dolfinx")), pytest.param(to_mfem, marks=needs("mfem"))],
)
def test_what_an_adapter_cannot_hand_over_is_declined(adapter):
    with pytest.raises(NotApplicable, match="the feature 'reaction'"):
        adapter(make_case("P1", square(), f=1.0, reaction=1.0).solve())
    for element in "RQ1", "RT0":
        with pytest.raises(NotApplicable, match=element):
            adapter(mixed_solution(element))


@pytest.mark.parametrize(
    ("adapter", "module", "advice"),
    [(to_dolfinx, "dolfinx", "fenics-dolfinx"), (to_mfem, "mfem.ser", "extra 'mfem'")],
)
def test_a_missing_library_is_named(adapter, module, advice, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=advice):
        adapter(mixed_solution("P1"))
