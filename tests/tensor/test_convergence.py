"""Rates of convergence on twisted cells, and what hanging nodes must keep."""

import numpy as np
import pytest

from hypercircle.estimators import get
from hypercircle.manufactured import Data
from hypercircle.manufactured.error.reference import reference_bounds
from hypercircle.solver import InputError, Mesh, NotApplicable, refine
from hypercircle.solver.mesh.grids import CUBE, boxes, glued
from hypercircle.solver.mesh.refinement import with_centres
from hypercircle.solver.reconstruction.majorant import majorant
from hypercircle.verification import Case
from hypercircle.verification.library.solved import Solved
from support import make_case
from tensor_meshes import hanging, twisted

SHAPES = pytest.mark.parametrize("dimension", [2, 3])
LAW = {"diffusivity": "2 + 1/(1 + t)"}


def smooth(equation, dimension):
    u = "sin(x + 2*y)*exp(x*y)" if dimension == 2 else "sin(x + 2*y)*exp(x*z)"
    return data_for(equation, [u, "cos(x - y)*x", "exp(x*y)*z"][:dimension])


def data_for(equation, texts):
    if equation == "stokes":
        stream = texts if len(texts) == 3 else texts[0]
        return Data(equation=equation, stream=stream, p="x - 2*y")
    natural = {"neumann": {"end": None}}
    if equation == "elasticity":
        return Data(equation=equation, u=texts, coefficients={"lame": [2.0, 1.0]}, **natural)
    laws = LAW if equation == "quasilinear" else {}
    return Data(equation=equation, u=texts[0], laws=laws, **natural)


PAIRS = pytest.mark.parametrize(
    ("equation", "element", "order"),
    [
        ("diffusion", "Q1", 1),
        ("diffusion", "Q2", 2),
        ("diffusion", "DG1", 1),
        ("diffusion", "DG2", 2),
        ("elasticity", "Q1", 1),
        ("elasticity", "Q2", 2),
        ("quasilinear", "Q1", 1),
        ("quasilinear", "Q2", 2),
        ("stokes", "TH", 2),
    ],
)


def rate(case, times):
    """Between the mesh that is refined so many times, and the one before."""
    for _ in range(times - 1):
        case = case.refined()
    return np.log2(Solved(case).error.high / Solved(case.refined()).error.high)


@SHAPES
@PAIRS
def test_the_error_falls_at_the_rate_of_the_element(equation, element, order, dimension):
    case = Case(element, twisted(dimension), 1.0, smooth(equation, dimension))
    assert rate(case, 3 if dimension == 2 else 3 - order) == pytest.approx(order, abs=0.15)


@SHAPES
@PAIRS
def test_it_does_so_with_hanging_nodes(equation, element, order, dimension):
    mesh = refine(twisted(dimension), [0]).mesh
    case = Case(element, mesh, 1.0, smooth(equation, dimension))
    assert rate(case, 4 - dimension) == pytest.approx(order, abs=0.25)


def test_taylor_hood_on_tetrahedra_converges_at_the_second_order():
    mesh = with_centres(glued(CUBE), np.arange(6)).mesh
    assert rate(Case("TH", mesh, 1.0, smooth("stokes", 3)), 2) == pytest.approx(2, abs=0.25)


@SHAPES
@pytest.mark.parametrize("order", [1, 2])
def test_an_eigenvalue_converges_at_twice_the_order(dimension, order):
    mesh = refine(twisted(dimension, flat_boundary=True), [0]).mesh
    case = Case(f"Q{order}", mesh, 1.0, Data(eigenvalue=1))
    assert rate(case, 2 if dimension == 2 or order == 1 else 1) == pytest.approx(2 * order, abs=0.3)


@SHAPES
@PAIRS
def test_a_solution_in_the_space_is_found_across_hanging_nodes(equation, element, order, dimension):
    last = "xyz"[dimension - 1]
    texts = [f"(1 + x - 2*y + 3*{last})", "(2 + y + x)", f"(x - {last})"][:dimension]
    power = 1 if equation == "quasilinear" else order + (equation == "stokes")
    data = data_for(equation, [f"{each}^{power}" for each in texts])
    solved = Solved(Case(element, hanging(twisted(dimension)), 1.0, data), thorough=order == 1)
    assert solved.error.high < 1e-8 * solved.solution.energy_norm


def test_dirichlet_data_on_small_faces_fixes_the_edge_of_the_large_cell_beside_them():
    """The large cell has Neumann data on all its outer faces."""
    fine = refine(boxes([0, 1, 2], [0, 1], [0, 1]), [0]).mesh
    facets = fine.facets[fine.boundary_facets]
    beyond = facets[(fine.points[facets, 0] >= 1).all(axis=1)]
    mesh = Mesh(fine.points, fine.cells, boundaries={"far": beyond})
    data = Data(u="(x + 2*y - z)^2", neumann={"far": None})
    assert Solved(Case("Q2", mesh, 1.0, data)).error.high < 1e-11


def test_dirichlet_data_may_not_end_at_a_hanging_node():
    fine = refine(boxes([0, 1, 2], [0, 1], [0, 1]), [0]).mesh
    facets = fine.facets[fine.boundary_facets]
    corners = fine.points[facets]
    chosen = (corners[..., 0] >= 1).all(axis=1) | (corners[..., 1] >= 0.5).all(axis=1)
    mesh = Mesh(fine.points, fine.cells, boundaries={"far": facets[chosen]})
    with pytest.raises(InputError, match="the Dirichlet boundary ends at the hanging node"):
        Case("Q1", mesh, 1.0, Data(f=1.0, neumann={"far": 0.0})).solve()


@SHAPES
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cut", [False, True])
def test_the_majorant_bounds_the_error_closely(dimension, order, cut):
    mesh = hanging(twisted(dimension)) if cut else twisted(dimension)
    last = "xyz"[dimension - 1]
    data = Data(u=f"x^3*y - (x + {last})^4 + {last}^2", neumann={"end": None})
    solved = Solved(Case(f"Q{order}", mesh, 2.0, data))
    assert 1 <= get(f"q{order}.bound")(solved.solution).total / solved.error.high < 2.5


@pytest.mark.parametrize("element", ["Q1", "Q2", "DG1"])
@pytest.mark.parametrize(
    "entries",
    [
        {"neumann": {"end": None}},
        {"robin": {"end": 2.0}, "reaction": "1 + x", "kappa_tensor": np.eye(3) + 0.4},
        {"convection": (1.0, 0.5, 0.0)},
    ],
    ids=lambda entries: " ".join(entries),
)
def test_the_bounds_from_the_data_alone_enclose_the_true_error(element, entries):
    if element == "DG1" and "convection" in entries:
        entries = {}
    solved = Solved(Case(element, twisted(3), 1.0, Data(u="x^3*y - (x + z)^4 + z^2", **entries)))
    low, high = next(reference_bounds(solved.solution)).total
    assert 0.5 * solved.error.high < low <= solved.error.high <= high < 1.5 * solved.error.high


def test_the_majorant_declines_convection_where_its_boundary_term_is_not_proved():
    solution = make_case("Q1", twisted(2), u="sin(x + 2*y)", convection=[1, 0]).solve()
    with pytest.raises(NotApplicable, match="on quadrilaterals, no bound is known"):
        majorant(solution, 1)
