"""Another library gets the same problem: its own solve returns hypercircle's solution."""

import numpy as np
import pytest

from hypercircle.estimators import to_ngsolve, to_skfem
from hypercircle.solver import Mesh, NotApplicable
from hypercircle.verification.calling.ingredients import adopted
from hypercircle.verification.library.similarity import Image, Similarity
from support import crooked_cube, make_case, square

ELEMENTS = ["CR", "P1", "P2", "P3", "P4", "CR in 3D", "P1 in 3D", "P2 in 3D"]


def shuffled_solution(element):
    from hypercircle.solver import solve

    mesh = Mesh(square(3).points ** 1.5, square(3).cells, boundaries={"wall": [[0, 1], [1, 2]]})
    if "3D" in element:
        mesh, element = crooked_cube(), element[:2]
    data = {"f": "1 + x*y^2", "dirichlet": "sin(x + 2*y)", "neumann": {"wall": None}}
    problem = make_case(element, mesh, 1.0 + np.arange(len(mesh.cells)) % 4, **data).bind()[0]
    return solve(Image(problem, Similarity(renumbered=True, angle=1.0)).problem, element)


@pytest.mark.parametrize("element", ELEMENTS)
def test_scikit_fem(element):
    skfem = pytest.importorskip("skfem")
    solution = shuffled_solution(element)
    case = to_skfem(solution)
    form = skfem.BilinearForm(lambda u, v, w: case.kappa[:, None] * (u.grad * v.grad).sum(axis=0))
    load = skfem.LinearForm(lambda v, w: case.f(w.x) * v).assemble(case.basis)
    own = skfem.solve(
        *skfem.condense(form.assemble(case.basis), load, x=case.u_h.copy(), D=case.dirichlet_dofs)
    )
    assert own == pytest.approx(case.u_h, abs=1e-10)
    assert adopted(solution, case.function(own))[1].size < 1e-9
    assert adopted(solution, case.function(1.1 * own))[1].size > 1e-2


@pytest.mark.parametrize("element", ELEMENTS)
def test_ngsolve(element):
    ng = pytest.importorskip("ngsolve")
    solution = shuffled_solution(element)
    case = to_ngsolve(solution)
    u, v = case.space.TnT()
    form = ng.BilinearForm(case.kappa * ng.grad(u) * ng.grad(v) * ng.dx).Assemble()
    load = ng.LinearForm(case.f * v * ng.dx(bonus_intorder=4)).Assemble()
    own, free = ng.GridFunction(case.space), case.space.FreeDofs()
    own.vec.FV().NumPy()[:] = case.u_h.vec.FV().NumPy() * ~np.array(list(free))
    assert adopted(solution, case.function(own))[1].size > 1e-2
    own.vec.data += form.mat.Inverse(free) * (load.vec - form.mat * own.vec)
    assert adopted(solution, case.function(own))[1].size < 1e-9
    points = np.array([[0.2, 0.3, 0.5] if solution.mesh.dimension == 2 else [0.1, 0.2, 0.3, 0.4]])
    assert case.function(ng.grad(own))(points) == pytest.approx(solution.gradients_at(points))


def test_what_an_adapter_cannot_hand_over_is_declined():
    pytest.importorskip("skfem")
    with pytest.raises(NotApplicable, match="one kappa on each cell"):
        to_skfem(make_case("P1", square(), f=1.0, reaction=1.0).solve())
