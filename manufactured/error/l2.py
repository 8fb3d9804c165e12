"""The error in L², from the data alone."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...solver import Problem, Solution, cell_rule, refine, solve
from ...solver.arrays import Array, root_sum
from ...solver.eigen.problem import EigenProblem
from ...solver.eigen.spectrum import crouzeix_raviart_bound
from ...solver.quadrature.norms import Squares
from ...solver.reconstruction.majorant import majorant
from ...solver.reference import reference_solver
from ...solver.spaces.elements import FACET_MEANS
from ...solver.system import AnySolution
from .functionals import bounds_of, l2_distance
from .reference import ErrorBounds, difference, difference_degree, narrowed, reference_problem

# On a mesh of so many cells, the Crouzeix-Raviart bound on λ_1 is within a small factor of it.
FRIEDRICHS_CELLS = 32


def _friedrichs_constant(problem: Problem) -> float:
    """‖v‖ is at most so many times the energy norm, if v vanishes on the Dirichlet boundary."""
    softest = EigenProblem(problem.mesh, 1, problem.softest, problem.natural_names).on_simplices()
    while len(softest.mesh.cells) < FRIEDRICHS_CELLS:
        softest = softest.refined(refine(softest.mesh))
    eigenvalue = solve(softest, FACET_MEANS).energy_norm ** 2
    return 1 / math.sqrt(crouzeix_raviart_bound(softest, eigenvalue))


def l2_bounds(solution: Solution) -> Iterator[ErrorBounds]:
    """Ever tighter ones. For a reference solution w, let x extend u_D - w. Then

        ‖u - w‖ <= C_F |||u - w - x||| + ‖x‖,

    where the majorant bounds the energy, and ‖x‖ <= h ‖∇x‖ on each cell.
    """
    friedrichs = _friedrichs_constant(reference_problem(solution)[0])

    def enclosure(w: Solution, solution: Solution, parents: Array) -> ErrorBounds:
        bound = majorant(w, w.degree - 1)
        extension = root_sum(w.mesh.diameters**2 * bound.extension_squares / w.problem.stiffest)
        radius = friedrichs * bound.inner_error + extension
        distance = bounds_of(_distance(w, solution, parents))
        return ErrorBounds(distance.widened(radius), bound.indicators)

    return narrowed(solution, enclosure)


def _distance(w: Solution, solution: Solution, parents: Array) -> Squares:
    noise = 1e-13 * np.abs(w.vertex_values).max(axis=1)
    sample = partial(difference, w, solution, parents)
    return l2_distance(w.mesh, sample, difference_degree(w, solution), noise=noise)


def reference_l2_errors(solution: AnySolution, degree: int) -> Array:
    """(cells,): the distance to the solution of this degree. It is no bound."""
    if isinstance(solution, Solution):
        problem, parents = reference_problem(solution)
        squares = _distance(
            solve(problem, problem.mesh.shape.lagrange(degree)), solution, parents
        ).values
        return np.sqrt(np.bincount(parents, squares))
    mesh, problem = solution.mesh, solution.problem
    reference = reference_solver(problem, degree, once=True)(problem)
    points, weights = cell_rule(2 * degree + mesh.shape.map_degree, mesh.shape)
    pairs = zip(reference.components, solution.components, strict=True)
    squares = sum((w.values_at(points) - u_h.values_at(points)) ** 2 for w, u_h in pairs)
    return np.sqrt(mesh.volumes * (squares * mesh.relative_determinants(points) @ weights))
