"""Solve a problem, and offer what an estimator needs of the result."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, cached_array, dot, read_only, root_sum
from .data.fields import Field
from .data.source import Source
from .data.trace import Trace
from .discrete.elements import element_name
from .discrete.projection import Diffusion, boundary_values
from .discrete.space import Space
from .geometry.mesh import Mesh
from .integration.modes import mean_squares, modes_at
from .integration.rules import cell_rule
from .problem import Problem


class Solution:
    """A finite element function u_h with its problem's data. It holds no exact solution."""

    def __init__(
        self, problem: Problem, space: Space, coefficients: Array, algebraic_error: float = 0.0
    ) -> None:
        self.problem, self.space = problem, space
        self.coefficients = read_only(coefficients)
        self.algebraic_error = algebraic_error
        """The energy norm of the last step of iterative refinement."""

    @property
    def mesh(self) -> Mesh:
        return self.problem.mesh

    @property
    def kappa(self) -> Array:
        return self.problem.kappa

    @property
    def f(self) -> Field:
        """Call it on points (cells, q, d) for values (cells, q)."""
        return self.problem.f

    @property
    def source(self) -> Source:
        """Accurate means, norms, projections and oscillations of f."""
        return self.problem.source

    @property
    def boundary(self) -> Trace:
        """The Dirichlet data."""
        return self.problem.boundary

    @property
    def element(self) -> str:
        return self.space.element.name

    @property
    def degree(self) -> int:
        return self.space.element.degree

    @property
    def unknowns(self) -> int:
        """The number of free unknowns."""
        return int(np.count_nonzero(~self.space.on_boundary))

    def values_at(self, barycentric: ArrayLike) -> Array:
        """(cells, q): u_h at barycentric points (q, 3) or (cells, q, 3)."""
        basis = self.space.element.values(np.asarray(barycentric, dtype=float))
        return dot(basis, self.coefficients[self.space.dofs][:, None])

    def gradients_at(self, barycentric: ArrayLike) -> Array:
        """(cells, q, d): ∇u_h at barycentric points (q, 3) or (cells, q, 3)."""
        return modes_at(np.asarray(barycentric, dtype=float), self.degree - 1) @ self.gradient_modes

    @cached_array
    def vertex_values(self) -> Array:
        """(cells, 3): u_h at each cell's own corners."""
        return self.values_at(np.eye(3))

    @cached_array
    def gradient_modes(self) -> Array:
        """(cells, modes, d): ∇u_h in orthonormal polynomials."""
        return self.space.gradient(self.coefficients)

    @cached_array
    def gradients(self) -> Array:
        """(cells, d): the mean of ∇u_h, which for P1 and CR is ∇u_h itself."""
        return self.gradient_modes[:, 0]

    @cached_array
    def normal_fluxes(self) -> Array:
        """(cells, 3): κ ∇u_h·n at the middle of each side, with n outward."""
        gradients = self.gradients[:, None]
        if self.degree > 1:
            gradients = self.gradients_at((1 - np.eye(3)) / 2)
        return self.kappa[:, None] * dot(gradients, self.mesh.side_normals)

    @cached_array
    def flux_jumps(self) -> Array:
        """(edges,): J = -Σ κ ∇u_h·n over both cells, at the edge's middle; 0 on the boundary."""
        mesh = self.mesh
        jumps = -self.normal_fluxes[mesh.edge_cells, mesh.edge_sides].sum(axis=1)
        jumps[mesh.boundary_edges] = 0
        return jumps

    @cached_array
    def tangential_slopes(self) -> Array:
        """(cells, 3): the anticlockwise derivative of u_h along each side, for P1 and CR."""
        return dot(self.gradients[:, None], self.mesh.sides) / self.mesh.side_lengths

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Points (cells, q, d) and weights (cells, q) that are exact for this degree."""
        rule = cell_rule(degree)
        return self.mesh.locate(rule.points), self.mesh.volumes[:, None] * rule.weights

    def energies(self, field: Array) -> Array:
        """(cells,): ‖κ^(1/2) q‖² on each cell, for q (cells, d) or in modes (cells, modes, d)."""
        return self.kappa * self.mesh.volumes * mean_squares(field)

    @property
    def energy_norm(self) -> float:
        """‖κ^(1/2) ∇u_h‖."""
        return root_sum(self.energies(self.gradient_modes))


def solve(problem: Problem, element: str = "P1") -> Solution:
    """The Galerkin solution in "CR", or in the Lagrange space "P1", "P2" and so on.

    Lagrange elements interpolate the Dirichlet data. Crouzeix-Raviart takes its edge means.
    """
    space = Space(problem.mesh, element_name(element))
    load = space.assemble(space.local_load(problem.source.projection(space.element.degree)))
    start = boundary_values(space, problem.boundary)
    return Solution(problem, space, *Diffusion(space, problem.kappa).solve(load, start))
