"""Galerkin's method for a nonlinear equation, in a conforming space."""

from ..equations.equation import Equation
from ..nonlinear.newton import Newton
from ..nonlinear.problem import NonlinearProblem
from ..solution import Solution
from ..spaces.elements import CONFORMING
from ..spaces.space import Space
from ..system import AnyProblem, AnySolution, joined
from .lagrange import Lagrange
from .method import Solver


class Nonlinear(Lagrange):
    most_unknowns = 100_000

    def elements(self, equation: Equation) -> tuple[str, ...]:
        return () if equation.linear else CONFORMING

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        space = Space(problem.mesh, element)

        def solve(problem: AnyProblem) -> AnySolution:
            assert isinstance(problem, NonlinearProblem)
            (data,) = problem.components
            values, error = Newton(problem.operator, data, space).solution()
            return joined(problem, [Solution(data, space, values, error)])

        return solve
