"""Galerkin's method with one space for every component, conforming or broken."""

import numpy as np

from ..data.interpolation import boundary_values
from ..equations.equation import Equation
from ..problem import Problem
from ..solution import Solution
from ..spaces.elements import CONFORMING, GALERKIN_ELEMENTS
from ..spaces.space import Space
from ..system import AnyProblem, AnySolution, joined
from .method import Method, Solver


class Lagrange(Method):
    def elements(self, equation: Equation) -> tuple[str, ...]:
        if equation.incompressible or not equation.linear:
            return ()
        # A broken space may lack Korn's inequality.
        if equation is not Problem.pde:
            return CONFORMING
        return tuple(GALERKIN_ELEMENTS)

    def unknowns(self, problem: AnyProblem, element: str) -> int:
        space = Space(problem.mesh, element)
        return space.count_free(problem.fixed(space))

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        space = Space(problem.mesh, element)
        form = problem.form(space, once)

        def solve(problem: AnyProblem) -> AnySolution:
            parts = problem.components
            load = np.transpose([space.assemble(each.local_load(space)) for each in parts])
            start = np.transpose([boundary_values(space, each.boundary) for each in parts])
            values, error = form.solve(load.ravel(), start.ravel())
            columns = values.reshape(load.shape).T.copy()
            components = [Solution(p, space, c, error) for p, c in zip(parts, columns, strict=True)]
            return joined(problem, components)

        return solve
