"""The broken quadratics Q_T, and the local problems in them (Hoppe and Wohlmuth, Section 3).

A function is six numbers on each cell: its linear part Iv at the middles of the three sides, and
the weights of the three edge bubbles ψ = 4 λ λ'. On a boundary edge both are zero.
"""

from functools import cached_property

import numpy as np

from ...solver import Solution, edge_rule
from ...solver.arrays import Array, cached_array, dot, sum_by
from ...solver.assembly import Form
from ...solver.linear import solve_batch
from ...solver.mesh.reference import SIDE_END, SIDE_START, on_sides
from ...solver.mesh.refinement import LOCAL_NODES
from ...solver.spaces.space import Space
from ..crouzeix_raviart.potentials import Potentials

PAPER = "Hoppe and Wohlmuth"
HANDLES = ("reaction", "varying-kappa")
LINEAR, BUBBLES = slice(0, 3), slice(3, 6)
# Row i is basis function i at the nodes of P2.
NODAL = np.vstack([1 - 2 * LOCAL_NODES.T, np.eye(6)[3:]])


class Hierarchy:
    """U is the solution's function, which need not solve the discrete equations."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.mesh = solution, solution.mesh
        self.space = Space(self.mesh, "P2")
        self.form: Form = solution.problem.form(self.space)
        self.fixed = np.tile(self.mesh.neighbours < 0, 2)
        self.own = solution.vertex_values @ LOCAL_NODES.T
        """(cells, 6): U at the nodes of P2."""

    def norms(self, function: Array) -> Array:
        """(cells,): the energy norm on each cell."""
        return np.sqrt(self.form.energies(function @ NODAL))

    @cached_array
    def matrices(self) -> Array:
        local = self.form.stiffness
        if self.form.mass is not None:
            local = local + self.form.mass
        return NODAL @ local @ NODAL.T

    @cached_array
    def residuals(self) -> Array:
        """(cells, 6): (f, v) - a(U, v) on each cell."""
        return (
            self.solution.problem.local_load(self.space) - self.form.local_apply(self.own)
        ) @ NODAL.T

    @cached_array
    def mean_flux_loads(self) -> Array:
        """(cells, 6): ∮ [a ∂U/∂n]_A v, where the average on a boundary edge is the whole trace."""
        mesh, problem = self.mesh, self.solution.problem
        degree = problem.diffusion.field.degree if problem.diffusion else 0
        rule_degree = 47 if degree is None else degree + 2
        rule = edge_rule(rule_degree)
        points, cells = on_sides(rule.points), np.arange(len(mesh.cells))
        diffusion = np.stack([problem.diffusion_at(cells, side) for side in points], axis=1)
        slopes = dot(self.solution.gradients[:, None], mesh.side_normals) * mesh.side_lengths
        fluxes = np.broadcast_to(
            diffusion * slopes[..., None], (*slopes.shape, len(rule.points))
        ).copy()
        (first, second), (own, other) = (
            each[mesh.interior_edges].T for each in (mesh.edge_cells, mesh.edge_sides)
        )
        means = (fluxes[first, own] - fluxes[second, other, ::-1]) / 2
        fluxes[first, own], fluxes[second, other] = means, -means[:, ::-1]
        return np.tensordot(fluxes * rule.weights, self.space.element.values(points) @ NODAL.T, 2)

    @cached_array
    def loads(self) -> Array:
        """(cells, 6): l_T(v) = (f - LU, v) + ½ Σ ∫ [a ∂U/∂n]_J v of (3.12), by Green's formula."""
        return self.residuals + self.mean_flux_loads

    def solve(self, loads: Array, part: slice = slice(None), near: Array | None = None) -> Array:
        """The member of Q_T, or of its ``LINEAR`` part or its ``BUBBLES``, with these loads.

        The loads a(``near``, v) are added to them.
        Away from the boundary the constants have little or no energy. There the function 1 replaces
        the first linear basis function, so that its row holds the reaction alone.
        """
        on_one = loads[:, LINEAR].sum(axis=1)
        if near is not None:
            loads = loads + self.form.local_apply(near @ NODAL) @ NODAL.T
            if self.form.mass is not None:
                on_one = on_one + dot(self.form.mass.sum(axis=1), near @ NODAL)
        if part == BUBBLES:
            bubbles = solve_batch(self.matrices[:, 3:, 3:], loads[:, 3:], self.fixed[:, 3:])
            return np.hstack([0 * bubbles, bubbles])
        matrices, fixed = self._with_constants
        fixed, loads = fixed.copy(), loads.copy()
        fixed[:, BUBBLES] |= part == LINEAR
        loads[self._floating, 0] = on_one[self._floating]
        result = solve_batch(matrices, loads, fixed)
        result[self._floating, 1:3] += result[self._floating, :1]
        return result

    def nearest_linear(self, function: Array) -> Array:
        return self.solve(0 * function, LINEAR, near=function)

    @cached_array
    def _floating(self) -> Array:
        return self.fixed.sum(axis=1) == 0

    @cached_property
    def _with_constants(self) -> tuple[Array, Array]:
        matrices, fixed, floating = self.matrices.copy(), self.fixed.copy(), self._floating
        row = np.zeros((np.count_nonzero(floating), 6))
        if self.form.mass is not None:
            row = self.form.mass[floating].sum(axis=1) @ NODAL.T
            row[:, 0] = row[:, LINEAR].sum(axis=1)
        matrices[floating, 0], matrices[floating, :, 0] = row, row
        # A constant with no energy to speak of is left out: its weight would be all rounding.
        fixed[floating, 0] = row[:, 0] <= 1e-20 * matrices[floating, 3, 3]
        return matrices, fixed

    @cached_array
    def bubble_loads(self) -> Array:
        """l(v - Iv)."""
        return self.loads * (np.arange(6) >= 3)

    @cached_array
    def e1(self) -> Array:
        """(3.14)."""
        return self.solve(self.bubble_loads)

    @cached_array
    def e3(self) -> Array:
        """(3.28)."""
        return self.solve(self.loads, BUBBLES)

    @cached_array
    def _averaging_gaps(self) -> Array:
        """(cells, 3): QU - U at the corners, with Oswald's plain averages (3.10)."""
        return (
            Potentials(self.solution, "P1").average(np.ones(1))[self.mesh.cells] - self.own[:, :3]
        )

    @cached_array
    def nonconformity(self) -> Array:
        """QU - U."""
        middles = self._averaging_gaps @ LOCAL_NODES[3:].T
        return np.hstack([middles, 0 * middles])

    @cached_array
    def vertex_nonconformity(self) -> Array:
        """Q_P U - U of (4.10), whose sum runs over interior vertices. It is zero at the middles."""
        return self.nonconformity - np.roll(self.nonconformity, 3, axis=1)

    @cached_array
    def end_jumps(self) -> Array:
        """(edges,): the jump of U at an end of each edge; on the boundary that of U - u_D."""
        mesh = self.mesh
        jumps = sum_by(
            mesh.cell_edges, self.own[:, SIDE_START] - self.own[:, SIDE_END], len(mesh.edges)
        )
        jumps[mesh.boundary_edges] += np.diff(self.solution.boundary.end_values)[:, 0]
        return jumps / 2

    @cached_array
    def edge_nonconformity(self) -> Array:
        """Q_E U - U of (4.11)."""
        weights = self.end_jumps[self.mesh.cell_edges]
        return np.hstack([0 * weights, weights])

    @cached_array
    def bubble_energies(self) -> Array:
        """(edges,): D_e = a(ψ_e, ψ_e)."""
        return sum_by(
            self.mesh.cell_edges,
            np.einsum("cii->ci", self.matrices)[:, BUBBLES],
            len(self.mesh.edges),
        )

    @cached_property
    def residual_squares(self) -> tuple[Array, Array]:
        """The two parts of r·diag(A_LL, D)⁻¹ r in Theorem 4.1: on each edge, and on each cell.

        The second is the energy of the P1 function that represents r_L, which for u_N is zero.
        """
        mesh, solution = self.mesh, self.solution
        on_edges = sum_by(mesh.cell_edges, self.residuals[:, BUBBLES], len(mesh.edges))
        on_edges = on_edges**2 / self.bubble_energies * (mesh.edge_cells[:, 1] >= 0)
        if not solution.inexact:
            return on_edges, np.zeros(len(mesh.cells))
        form = solution.problem.form(Space(mesh, "P1"))
        load = form.space.assemble(self.residuals[:, LINEAR] @ LOCAL_NODES[3:])
        return on_edges, form.energies(form.solve(load)[0][mesh.cells])

    @cached_property
    def interpolation_constant(self) -> float:
        """C_I of (3.1a). C_I⁻² is the least eigenvalue of the bubbles' Schur complements."""
        complements = np.zeros((len(self.mesh.cells), 3, 3))
        for side in range(3):
            bubble = np.eye(6)[[3 + side]] * ~self.fixed
            beyond = bubble - self.nearest_linear(bubble)
            complements[:, side] = self.form.local_apply(beyond @ NODAL)[:, BUBBLES]
        return float(self._least_eigenvalues(complements, self.matrices[:, 3:, 3:]) ** -0.5)

    @property
    def angle_constant(self) -> float:
        """γ = η² = (1 - C_I⁻²)^(1/2), of Corollary 3.2."""
        return float(np.sqrt(max(1 - self.interpolation_constant**-2, 0)))

    @property
    def angle_gap(self) -> float:
        """1 - γ, without cancellation."""
        return self.interpolation_constant**-2 / (1 + self.angle_constant)

    @cached_property
    def splitting_constant(self) -> float:
        """γ_0 = (1 - γ) min λ_min(D⁻¹ A_QQ), with which (4.3) holds."""
        bubbles = self.matrices[:, 3:, 3:]
        return self.angle_gap * self._least_eigenvalues(bubbles, bubbles * np.eye(3))

    def _least_eigenvalues(self, first: Array, second: Array) -> float:
        free = ~self.fixed[:, 3:, None] & ~self.fixed[:, None, 3:]
        first, second = (np.where(free, each, np.eye(3)) for each in (first, second))
        inverse = np.linalg.inv(np.linalg.cholesky(second))
        return float(np.linalg.eigvalsh(inverse @ first @ inverse.swapaxes(1, 2)).min())
