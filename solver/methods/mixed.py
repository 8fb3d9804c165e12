"""The mixed method of Raviart and Thomas, of lowest order.

Its multipliers on the facets are the Crouzeix-Raviart solution for the means of the data. By
Marini's formula, the flux is then σ_h = κ K ∇u_CR - f_T (x - x_T)/d on each cell.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, cached_array, dot
from ..data.interpolation import boundary_values
from ..equations.equation import Equation
from ..problem import Problem
from ..solution import Solution
from ..spaces.elements import DISCONTINUOUS, FACET_MEANS, MIXED
from ..spaces.space import Space
from ..system import AnyProblem
from .method import Method, Solver


class MixedSolution(Solution):
    """Its values are the cellwise constant u_h, its fluxes σ_h, and its gradients (κ K)^-1 σ_h.

    Its ``coefficients`` and its ``degree`` are those of ``postprocessed``.
    """

    @cached_array
    def cell_values(self) -> Array:
        """(cells,): u_h."""
        return self.coefficients[self.space.dofs] @ self.space.element.value_modes[0]

    @cached_array
    def facet_fluxes(self) -> Array:
        """(facets,): σ_h·n, which is constant on each. n points out of the first cell."""
        return self.normal_fluxes[self.mesh.facet_cells[:, 0], self.mesh.facet_sides[:, 0]]

    @property
    def postprocessed(self) -> Solution:
        """The quadratic on each cell with the flux σ_h and the mean u_h (Vohralík, 2007)."""
        return Solution(self.problem, Space(self.mesh, DISCONTINUOUS[1]), self.coefficients)

    @property
    def unknowns(self) -> int:
        return _count(self.problem)

    @property
    def _flux_degree_on_simplices(self) -> int:
        return 0

    def values_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        return np.repeat(self.cell_values[cells, None], np.shape(barycentric)[-2], axis=1)


def _count(problem: AnyProblem) -> int:
    return len(problem.mesh.facets) + len(problem.mesh.cells) - int(problem.neumann_facets.sum())


def _paraboloids(problem: Problem, nodes: Array) -> Array:
    """(cells, nodes): the quadratic with the flux -(x - x_T)/d and no mean on any side."""
    mesh, d = problem.mesh, problem.mesh.dimension
    rays = mesh.corners - mesh.corners[:, :1]
    rays = rays - rays.mean(axis=1, keepdims=True)
    tensor = problem.kappa_tensor
    weighted = rays if tensor is None else rays @ np.linalg.inv(tensor)
    on_sides = dot(rays, weighted).sum(axis=1, keepdims=True) / (d * (d + 1))
    return (on_sides - dot(nodes @ rays, nodes @ weighted)) / (2 * d * problem.kappa[:, None])


class Mixed(Method):
    lacks = frozenset({"reaction", "varying-kappa", "robin", "convection", "inexact"})
    lacks |= {"goal", "flux-goal"}
    solution_type = MixedSolution

    def elements(self, equation: Equation) -> tuple[str, ...]:
        if equation is not Problem.pde:
            return ()
        return (MIXED,)

    def unknowns(self, problem: AnyProblem, element: str) -> int:
        return _count(problem)

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        mesh, first = problem.mesh, problem.components[0]
        space, facets = Space(mesh, element), Space(mesh, FACET_MEANS)
        form, paraboloids = first.form(facets, once), _paraboloids(first, space.element.nodes)
        linear = facets.element.values(space.element.nodes)

        def solve(problem: AnyProblem) -> Solution:
            (own,) = problem.components
            load = facets.assemble(facets.local_load(own.source.means[:, None]))
            load[mesh.boundary_facets] += (
                mesh.facet_measures[mesh.boundary_facets] * own.neumann.means
            )
            multipliers, error = form.solve(load, boundary_values(facets, own.boundary))
            local = multipliers[facets.dofs] @ linear.T + own.source.means[:, None] * paraboloids
            return MixedSolution(own, space, local.ravel(), error)

        return solve
