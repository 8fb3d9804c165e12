"""Ainsworth's residuals r and J, and the fields that represent them (Lemmas 2 to 5).

The text's misprints are mended: (23) has 3 for 6, θ_1 and θ_2 have 3/8 for 3/4, and J carries κ.
"""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, cached_array
from ...solver.mesh.reference import QUADRILATERAL, on_sides
from ...solver.quadrature.modes import edge_modal_transform, modes_at
from ...solver.quadrature.rational import interpolated, rational_rules
from ...solver.spaces.elements import reference_element
from . import reference
from .reference import across, on_boundary_sides

EDGE_MEANS = "RQ1"


class Residuals:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.mesh = solution, solution.mesh

    def diffusion(self, cells: Array, points: Array) -> Array:
        """(n, q): div(κ ∇u_h) inside the cells. Times (det DF)³ it has degree 3."""
        return self.solution.kappa[cells, None] * self.solution.laplacians_at(points, cells)

    @cached_array
    def means(self) -> Array:
        """(cells, 6): the means of r = f + div(κ ∇u_h) against the modes."""
        means = self.solution.source.projection(2).copy()
        sample = interpolated(self.mesh, lambda *where: self.diffusion(*where)[..., None], 3, 3)
        for cells, _, rule, _ in rational_rules(self.mesh, 8):
            weighted = sample(cells, rule.points)[..., 0] * self.mesh.relative_determinants(
                rule.points, cells
            )
            means[cells] += (weighted * rule.weights) @ modes_at(rule.points, 2)
        return means

    @cached_array
    def moments(self) -> Array:
        """α_0 to α_3 of (24)."""
        return reference.bilinear_moments(self.mesh, self.means)

    def volume_oscillations(self) -> Array:
        """(cells,): ‖r - π r‖."""

        def rest(cells: Array, points: Array) -> Array:
            return reference.projection(self.mesh, self.moments, cells, points) - self.diffusion(
                cells, points
            )

        return self.solution.source.distance(rest, 4, power=3)

    @cached_array
    def jumps(self) -> Array:
        """(cells, 4, modes): J in edge modes. It is 2 (κ ∂n u_h - g) on Neumann edges."""
        mesh, problem = self.mesh, self.solution.problem
        fluxes = reference.side_fluxes(self.solution)
        fluxes = np.pad(fluxes, [(0, 0), (0, 0), (0, max(3 - fluxes.shape[2], 0))])
        inside = fluxes + across(mesh, fluxes) * (-1.0) ** np.arange(fluxes.shape[2])
        given = on_boundary_sides(mesh, problem.neumann.projection(fluxes.shape[2] - 1))
        outside = 2 * (fluxes - given) * on_boundary_sides(mesh, problem.neumann_edges)[..., None]
        return np.where((mesh.neighbours >= 0)[..., None], inside, outside)

    def jump_oscillations(self) -> Array:
        """(cells, 4): ‖J - π J‖, with π the projection onto the linears of Lemma 4."""
        beyond = self.solution.problem.neumann.oscillation(self.jumps.shape[2] - 1)
        squares = self.mesh.side_lengths * (self.jumps[..., 2:] ** 2).sum(axis=2)
        return np.sqrt(squares + on_boundary_sides(self.mesh, 2 * beyond) ** 2)

    def jump_loads(self, element: str) -> Array:
        """(cells, size): ∮ J v for each basis function v. They are quadratic on the sides."""
        fractions, to_modes = edge_modal_transform(2)
        traces = to_modes @ reference_element(element).values(on_sides(fractions, QUADRILATERAL))
        return np.tensordot(self.mesh.side_lengths[..., None] * self.jumps[..., :3], traces, 2)

    @cached_array
    def sigma(self) -> Array:
        """σ of (26), as weights of ``reference.flux_basis``."""
        outflows = (
            self.mesh.volumes[:, None] * self.means @ reference_element(EDGE_MEANS).value_modes
        )
        return reference.flux_weights(outflows, 0 * outflows, -self.moments)

    @cached_array
    def curl_chi(self) -> Array:
        """curl χ of (34), likewise: it has the outflows ρ of (36), and the tilts β of (37)."""
        integrals = self.mesh.side_lengths[..., None] * self.jumps
        outflows = integrals[..., 0] - self.jump_loads(EDGE_MEANS)
        return reference.flux_weights(outflows, integrals[..., 1] / np.sqrt(3), 0 * self.moments)
