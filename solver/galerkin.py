"""Solve a problem with the method that an element names."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, overload

import numpy as np

from .arrays import Array
from .equations.equation import Equation
from .mesh.cell import Cell
from .methods.crouzeix_raviart import CrouzeixRaviart
from .methods.eigenpairs import RayleighRitz
from .methods.interior_penalty import InteriorPenalty
from .methods.lagrange import Lagrange
from .methods.method import Method, NoMethod, Solver
from .methods.mixed import Mixed
from .methods.nonlinear import Nonlinear
from .methods.taylor_hood import TaylorHood
from .problem import Problem
from .solution import Solution
from .spaces.elements import WrongCell, cells_of, check_cells, element_name
from .spaces.space import Space
from .stokes.flow import StokesProblem, StokesSolution
from .system import AnyProblem, AnySolution, SystemProblem, SystemSolution, joined

METHODS: tuple[Method, ...] = (
    RayleighRitz(),
    Lagrange(),
    CrouzeixRaviart(),
    InteriorPenalty(),
    Mixed(),
    TaylorHood(),
    Nonlinear(),
)


def elements_for(equation: Equation) -> list[str]:
    return list(dict.fromkeys(name for method in METHODS for name in method.elements(equation)))


@cache
def method_for(equation: Equation, element: str) -> Method:
    for method in METHODS:
        if element in method.elements(equation):
            return method
    known = elements_for(equation)
    shown = [name for name in known if not name[1:].isdigit() or int(name[1:]) <= 2]
    listed = ", ".join(f'"{name}"' for name in shown) or "no element"
    raise NoMethod(f"the equation {equation.name} is solved with {listed}, and not with {element}")


def cells_for(equation: Equation, element: str) -> tuple[Cell, ...]:
    """The kinds of cell on which this element solves this equation."""
    dimensions = set(equation.dimensions) & set(method_for(equation, element).dimensions)
    return tuple(each for each in cells_of(element) if each.dimension in dimensions)


def check_pair(equation: Equation, element: str, shape: Cell) -> None:
    if shape not in cells_for(equation, element):
        raise WrongCell(
            f"the element {element} does not solve the equation {equation.name} on {shape.plural}"
        )


def _chosen(problem: AnyProblem, element: str | None) -> str:
    if element:
        return element_name(element)
    known = elements_for(problem.pde)
    if not known:
        return "P1"
    fitting = (name for name in known if problem.mesh.shape in cells_for(problem.pde, name))
    return next(fitting, known[0])


def solver_for(problem: AnyProblem, element: str | None = None, once: bool = False) -> Solver:
    """One factorisation, for all problems that differ from this one only in their data."""
    element = _chosen(problem, element)
    method = method_for(problem.pde, element)
    check_cells(element, problem.mesh)
    check_pair(problem.pde, element, problem.mesh.shape)
    check_features(method, element, problem.features)
    if complaint := method.unfit(problem.mesh):
        raise NoMethod(complaint)
    return method.solver(problem, element, once)


class Unknowns(NamedTuple):
    """All that tells a solution from the others of its space."""

    coefficients: Array
    """(components, size)."""
    algebraic_errors: Array
    pressure: Array | None
    inexact: bool

    @staticmethod
    def stacked(solutions: Iterable["Unknowns"]) -> "Unknowns":
        """Each array gets a first axis, which runs over the solutions."""
        coefficients, errors, pressures, inexact = zip(*solutions, strict=True)
        pressure = None if pressures[0] is None else np.array(pressures)
        return Unknowns(np.array(coefficients), np.array(errors), pressure, inexact[0])


def unknowns_of(solution: AnySolution) -> Unknowns:
    parts = solution.components
    pressure = None
    if isinstance(solution, SystemSolution) and solution.problem.pde.incompressible:
        pressure = solution.pressure_values
    return Unknowns(
        np.array([each.coefficients for each in parts]),
        np.array([each.algebraic_error for each in parts]),
        pressure,
        parts[0].inexact,
    )


def solution_with(problem: AnyProblem, space: Space, unknowns: Unknowns) -> AnySolution:
    """The inverse of ``unknowns_of``."""
    kind = method_for(problem.pde, space.element.name).solution_type
    coefficients, errors, pressure, inexact = unknowns
    components = [
        kind(each, space, values, error, inexact)
        for each, values, error in zip(
            problem.components, coefficients, errors.tolist(), strict=True
        )
    ]
    return joined(problem, components, pressure)


def check_features(method: Method, element: str, features: frozenset[str]) -> None:
    for feature in sorted(features & method.lacks):
        raise NoMethod(f"the element {element} is not defined for a problem with {feature!r}")


def count_unknowns(problem: AnyProblem, element: str) -> int:
    return method_for(problem.pde, element).unknowns(problem, element)


@overload
def solve(problem: Problem, element: str | None = None) -> Solution: ...
@overload
def solve(problem: StokesProblem, element: str | None = None) -> StokesSolution: ...
@overload
def solve(problem: SystemProblem, element: str | None = None) -> SystemSolution: ...


def solve(problem: AnyProblem, element: str | None = None) -> AnySolution:
    """Compute the finite element solution of a problem.

    "CR", "RQ1" and "RT0" take facet means of the Dirichlet data, and "DG1" to "DG3" impose it
    weakly. The other elements interpolate it.

    Parameters:
        problem: A ``Problem``, ``StokesProblem`` or ``SystemProblem``.
        element: The name of the element. The default is "P1" or "Q1", whichever fits the cells.
            For Stokes it is "CR" or "TH", and for diffusion on quadrilaterals it is "RQ1".

    Returns:
        A ``Solution``, ``StokesSolution`` or ``SystemSolution``.

    Example:
        >>> solve(Problem(mesh, f=1.0), "CR").unknowns
        1
    """
    return solver_for(problem, element, once=True)(problem)
