"""Solutions of higher degree, which stand in for an unknown u."""

from .galerkin import solver_for
from .methods.discontinuous_pressure import ReferenceSystem
from .methods.method import Solver
from .system import AnyProblem


def reference_solver(problem: AnyProblem, degree: int, once: bool = False) -> Solver:
    """As ``solver_for``, with a continuous u of this degree."""
    if problem.pde.incompressible:
        return ReferenceSystem(problem, degree).solve
    return solver_for(problem, problem.mesh.shape.lagrange(degree), once)
