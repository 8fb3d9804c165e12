"""A finite element function, with what an estimator needs of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, cached_array, dot, finite_numbers, read_only, root_sum
from .assembly import Form
from .data.fields import Field
from .data.interpolation import boundary_values
from .data.source import Source
from .errors import InputError
from .function import DiscreteFunction, middles_of_sides
from .linearity import linear
from .mesh.mesh import Mesh
from .misuse import warn_the_reader
from .problem import Problem
from .quadrature.modes import mean_squares, modes_at
from .quadrature.rational import FLUX_DEGREES
from .quadrature.rules import cell_rule, facet_rule
from .spaces.space import Space


class Solution(DiscreteFunction):
    """A finite element solution u_h with its mesh and data, as an estimator receives it.

    It gives no access to the exact solution.

    Example:
        >>> solution.gradients.shape
        (2, 2)
    """

    def __init__(
        self,
        problem: Problem,
        space: Space,
        coefficients: Array,
        algebraic_error: float = 0.0,
        inexact: bool = False,
    ) -> None:
        self.problem, self.space = problem, space
        self.coefficients = read_only(coefficients)
        self.algebraic_error = algebraic_error
        """The energy norm of the last step of iterative refinement."""
        self.inexact = inexact
        """Whether it is only an iterate, which need not solve the discrete equations."""

    def iterate(self, coefficients: ArrayLike) -> "Solution":
        """Another function of the same space, such as an unfinished iterative solve gives."""
        values = finite_numbers(coefficients, "coefficients")
        if values.shape != self.coefficients.shape:
            raise InputError(f"coefficients must have the shape {self.coefficients.shape}")
        return type(self)(self.problem, self.space, values, inexact=True)

    def like(self, problem: Problem, coefficients: Array, algebraic_error: float = 0.0) -> Self:
        """A solution of the same kind, for other data."""
        return type(self)(problem, self.space, coefficients, algebraic_error, self.inexact)

    @cached_property
    def form(self) -> Form:
        """The problem's bilinear form on this space."""
        return self.problem.form(self.space)

    @property
    def dual(self) -> "Solution":
        """z_h, the Galerkin solution of ``problem.adjoint`` with the same element."""

        def solved() -> Solution:
            adjoint, space = self.problem.adjoint, self.space
            form = type(self)(adjoint, space, np.zeros(space.size)).form
            load = space.assemble(adjoint.local_load(space))
            return type(self)(adjoint, space, *form.solve(load, self._dual_boundary_values))

        return self.problem.kept(("dual", self.element), solved)

    @property
    def _dual_boundary_values(self) -> Array | None:
        problem = self.problem
        if not problem.goal_flux:
            return None
        return boundary_values(self.space, problem.adjoint.boundary)

    @property
    def goal_flux(self) -> float:
        """The goal's flux, as the residual of the discrete equations on its boundary."""
        if (weights := self._dual_boundary_values) is None:
            return 0.0
        residual = self.space.assemble(self.problem.local_load(self.space))
        residual -= self.form.apply(self.coefficients)
        return float(residual @ self.space.constrained(weights))

    @property
    def goal_value(self) -> float:
        """J(u_h)."""
        loads = self.space.local_load(self.problem.goal_moments.projection(self.degree))
        return float(np.sum(loads * self.coefficients[self.space.dofs])) + self.goal_flux

    @property
    def components(self) -> tuple["Solution"]:
        return (self,)

    @property
    def mesh(self) -> Mesh:
        return self.problem.mesh

    @property
    def kappa(self) -> Array:
        """(cells,). Where κ varies inside the cells, this is only a factor of it, and warns."""
        if self.problem.diffusion:
            warn_the_reader(
                "kappa varies inside the cells here, and solution.kappa is only a constant factor "
                "of it: use kappa_at(points) or kappa_means"
            )
        return self.problem.kappa

    @property
    def _data(self) -> tuple[Problem]:
        return (self.problem,)

    @property
    def _flux_degree_on_simplices(self) -> int:
        varying = self.problem.diffusion
        if varying and varying.field.degree is None:
            return self.degree + FLUX_DEGREES
        return self.degree - 1 + min((varying and varying.field.degree) or 0, FLUX_DEGREES)

    def _stacked(self, parts: Sequence[Array], axis: int = 2) -> Array:
        return parts[0]

    @property
    def f(self) -> Field:
        """Call it on points (cells, q, d) for values (cells, q)."""
        return self.problem.f

    @property
    def source(self) -> Source:
        """Accurate means, norms, projections and oscillations of f."""
        return self.problem.source

    @property
    def boundary(self) -> Any:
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
        return self.space.count_free(self.problem.fixed(self.space))

    def values_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q): u_h at corner weights (q, vertices) or (cells, q, vertices)."""
        points, local = (
            np.asarray(barycentric, dtype=float),
            self.coefficients[self.space.dofs[cells]],
        )
        if not self.mesh.shape.is_affine:
            return self.space.element.evaluate(local, np.atleast_2d(points), 0)
        return dot(self.space.element.values(points), local[:, None])

    def gradients_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q, d): ∇u_h at corner weights (q, vertices) or (cells, q, vertices)."""
        points = np.asarray(barycentric, dtype=float)
        if not self.mesh.shape.is_affine:
            return self.space.mapped_gradients(
                self.coefficients[self.space.dofs[cells]], points, cells
            )
        return modes_at(points, self.degree - 1, self.mesh.shape) @ self.gradient_modes[cells]

    def jets_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q, 1, 1 + d): the value and then the gradient, of its one component."""
        parts = self.values_at(barycentric, cells), self.gradients_at(barycentric, cells)
        return np.dstack(parts)[:, :, None]

    def hessians_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q, d, d): the second derivatives, at corner weights as in ``values_at``."""
        local = self.coefficients[self.space.dofs[cells]]
        return self.space.hessians(local, np.asarray(barycentric, dtype=float), cells)

    def fluxes_at(self, barycentric: ArrayLike, cells: Array | slice = slice(None)) -> Array:
        """(cells, q, d): a K ∇u_h, at corner weights as in ``values_at``."""
        points = np.asarray(barycentric, dtype=float)
        diffusion = self.problem.diffusion_at(np.arange(len(self.mesh.cells))[cells], points)
        gradients = self.gradients_at(points, cells)
        return diffusion[..., None] * self.problem.times_tensor(gradients, cells)

    @cached_array
    @linear
    def vertex_values(self) -> Array:
        """(cells, vertices): u_h at each cell's own corners."""
        return self.values_at(np.eye(self.mesh.cells.shape[1]))

    @cached_array
    @linear
    def gradient_modes(self) -> Array:
        """(cells, modes, d): ∇u_h in orthonormal polynomials, on simplices."""
        return self.space.gradient(self.coefficients)

    @cached_array
    @linear
    def gradients(self) -> Array:
        """(cells, d): the mean of ∇u_h, which for P1 and CR is ∇u_h itself."""
        if self.mesh.shape.is_affine:
            return self.gradient_modes[:, 0]
        rule = cell_rule(max(self.space.element.order + 1, 3), self.mesh.shape)
        weights = self.mesh.relative_determinants(rule.points) * rule.weights
        return np.einsum("cq,cqi->ci", weights, self.gradients_at(rule.points))

    @cached_array
    @linear
    def _middle_normal_fluxes(self) -> Array:
        mesh, gradients = self.mesh, self.gradients[:, None]
        middles = middles_of_sides(mesh.shape)
        if self._gradient_varies:
            gradients = self.gradients_at(middles)
        diffusion = self.problem.diffusion_at(np.arange(len(mesh.cells)), middles)
        return diffusion * dot(self.problem.times_tensor(gradients), mesh.side_normals)

    @cached_array
    @linear
    def _middle_flux_jumps(self) -> Array:
        mesh = self.mesh
        if len(mesh.split_facets):
            return self.flux_jumps_at(facet_rule(1, mesh.shape).points)[:, 0]
        jumps = -self._middle_normal_fluxes[mesh.facet_cells, mesh.facet_sides].sum(axis=1)
        jumps[mesh.boundary_facets] = 0
        return jumps

    @property
    def _mean_slopes(self) -> Array:
        return dot(self.gradients[:, None], self.mesh.sides) / self.mesh.side_lengths

    def quadrature(self, degree: int) -> tuple[Array, Array]:
        """Points (cells, q, d) and weights (cells, q) that are exact for this degree."""
        mesh = self.mesh
        rule = cell_rule(degree + mesh.shape.map_degree, mesh.shape)
        weights = mesh.volumes[:, None] * mesh.relative_determinants(rule.points) * rule.weights
        return mesh.locate(rule.points), weights

    def energies(self, field: Array) -> Array:
        """(cells,): ‖κ^(1/2) q‖² on each cell, for q (cells, d) or in modes (cells, modes, d)."""
        return self.kappa * self.mesh.volumes * mean_squares(field)

    @property
    def energy_norm(self) -> float:
        """(∫ a K ∇u_h·∇u_h + (b - div β/2) u_h² + ∮ α u_h²)^(1/2)."""
        if not self.problem.is_plain:
            form = self.problem.energy_form(self.space)
            return root_sum(form.energies(self.coefficients[self.space.dofs]))
        return root_sum(self.energies(self.gradient_modes))
