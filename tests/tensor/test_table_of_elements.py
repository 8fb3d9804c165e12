"""Each combination in the manual's table of elements is solved, and each other one is refused."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from make_tables import CELLS, EQUATIONS, LISTED_ELEMENTS, elements_on, with_elements

from hypercircle.manufactured import Data
from hypercircle.solver import InputError
from hypercircle.solver.equations.equation import known_equations
from hypercircle.solver.mesh.grids import CUBE, glued
from hypercircle.solver.mesh.refinement import into_simplices, refine, with_centres
from hypercircle.solver.spaces.elements import reference_element
from hypercircle.verification import Case
from hypercircle.verification.library.solved import Solved
from support import ROOT
from tensor_meshes import twisted

COMBINATIONS = list(product(EQUATIONS.values(), LISTED_ELEMENTS, CELLS))
MATERIALS = {
    "elasticity": {"coefficients": {"lame": [2.0, 1.0]}},
    "quasilinear": {"laws": {"diffusivity": "2 + 1/(1 + t)"}},
    "p-laplace": {"coefficients": {"exponent": 3.0}},
}
EIGENVALUES = EQUATIONS["Eigenvalues"]


def combinations(listed, equations):
    chosen = [
        pytest.param(equation, element, cell, id=f"{equation.name}-{element}-{cell.name}")
        for equation, element, cell in COMBINATIONS
        if equation in equations and (element in elements_on(cell, equation)) == listed
    ]
    return pytest.mark.parametrize(("equation", "element", "cell"), chosen)


@cache
def mesh_of(cell):
    """The unit square or cube, in cells that each have a node inside it."""
    if not cell.is_affine:
        return twisted(cell.dimension, flat_boundary=True)
    if cell.dimension == 2:
        return into_simplices(twisted(2, count=3, flat_boundary=True)).mesh
    return with_centres(glued(CUBE), np.arange(6)).mesh


def data_for(equation, dimension, degree):
    """With a polynomial solution of this degree, unless it is an eigenvalue problem."""
    if equation is EIGENVALUES:
        return Data(eigenvalue=1)
    last = "xyz"[dimension - 1]
    lines = [f"(3 + x - 2*y + 4*{last})", "(2 + y + x)", f"(x - {last})"][:dimension]
    if equation.incompressible:
        stream = [f"{line}^{degree + 1}" for line in lines]
        pressure = f"{degree - 1}*(x - 2*y)"
        return Data(
            equation=equation.name, stream=stream if dimension == 3 else stream[0], p=pressure
        )
    u = [f"{line}^{degree}" for line in lines]
    material = MATERIALS.get(equation.name, {})
    return Data(equation=equation.name, u=u if equation.vector else u[0], **material)


def test_the_page_has_the_table_that_the_registry_gives():
    page = (ROOT / "docs/elements.md").read_text("utf-8")
    assert with_elements(page) == page


def test_the_table_has_each_built_in_equation():
    built_in = [each for each in known_equations() if each.__module__.startswith("hypercircle.")]
    assert len(built_in) >= 5
    assert set(built_in) <= set(EQUATIONS.values())


@combinations(listed=True, equations=set(EQUATIONS.values()) - {EIGENVALUES})
def test_a_solution_that_lies_in_the_space_is_reproduced(equation, element, cell):
    mesh = mesh_of(cell)
    if element.startswith("RQ1"):
        mesh = twisted(2, share=0)  # the rotated space holds linear functions on parallelograms
    degree = reference_element(element, cell).order
    solved = Solved(Case(element, mesh, 1.0, data_for(equation, cell.dimension, degree)))
    assert solved.solution.unknowns > 0
    assert solved.error.high < 1e-8 * solved.solution.energy_norm


@combinations(listed=True, equations={EIGENVALUES})
def test_the_first_eigenvalue_converges_to_that_of_the_square_or_cube(equation, element, cell):
    mesh, exact = mesh_of(cell), cell.dimension * np.pi**2
    if cell.is_affine:
        mesh = refine(mesh).mesh if cell.dimension == 2 else refine(glued(CUBE)).mesh
    coarse = Case(element, mesh, 1.0, data_for(equation, cell.dimension, 0))
    errors = [case.solve().eigenvalue - exact for case in (coarse, coarse.refined())]
    order = reference_element(element, cell).order
    assert np.log2(errors[0] / errors[1]) > 2 * order - 0.75
    assert (errors[1] > 0) == (element != "CR")


@combinations(listed=False, equations=set(EQUATIONS.values()))
def test_any_other_combination_is_refused_by_name(equation, element, cell):
    data = data_for(equation, cell.dimension, 1)
    with pytest.raises(InputError) as refusal:
        Case(element, mesh_of(cell), 1.0, data).solve()
    message = str(refusal.value)
    assert f"element {element} " in message or message.endswith(f"not with {element}")
    assert equation.name in message or cell.plural in message
