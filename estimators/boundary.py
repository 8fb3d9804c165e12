"""Bounds for the error from non-zero Dirichlet data (Carstensen and Merdon, Sections 5 and 6)."""

import numpy as np

from ..solver import Mesh, Solution
from ..solver.arrays import Array, sum_by
from ..solver.constants import POINCARE
from ..solver.data.extension import centroid_heights, extension_squares

EDGE_TRACE = POINCARE + POINCARE**2


def extension_constants(mesh: Mesh) -> Array:
    """(boundary edges,): C1 of Theorem 5.1, from C1² = (π²δ² + 2h²)/(2π⁴ h ρ).

    δ is the distance from the cell's centroid to the edge's farther end, and ρ that to its line.
    The formula follows from the extension's exact energy, (1/2ρ) ∫ (R² g'² + 2g²).
    """
    lengths = mesh.edge_lengths[mesh.boundary_edges]
    rays = mesh.points[mesh.edges[mesh.boundary_edges]] - mesh.centroids[mesh.boundary_cells, None]
    numerators = np.pi**2 * (rays**2).sum(axis=2).max(axis=1) + 2 * lengths**2
    return np.sqrt(numerators / (2 * np.pi**4 * lengths * centroid_heights(mesh)))


def trace_constant(mesh: Mesh) -> float:
    """C2 of Theorem 6.1, from C2² = (1/π + 1/π²) max n_T h_T²/|T|.

    n_T counts the boundary edges of T: the proof uses ‖∇v‖ on T once for each of them.
    """
    counts = np.bincount(mesh.boundary_cells, minlength=len(mesh.cells))
    return float(np.sqrt(EDGE_TRACE * np.max(counts * 2 * mesh.aspect_ratios)))


def _on_cells(solution: Solution, edge_squares: Array) -> Array:
    mesh = solution.mesh
    return solution.kappa * sum_by(mesh.boundary_cells, edge_squares, len(mesh.cells))


def extension_term(solution: Solution) -> Array:
    """(cells,): the squares that sum to (C1 ‖h^(3/2) κ^(1/2) u_D''‖)², with the largest C1."""
    mesh = solution.mesh
    if solution.boundary.is_zero:
        return np.zeros(len(mesh.cells))
    squares = mesh.edge_lengths[mesh.boundary_edges] ** 3 * solution.boundary.curvature_norms**2
    return extension_constants(mesh).max() ** 2 * _on_cells(solution, squares)


def extension_energy(solution: Solution, degree: int) -> Array:
    """(cells,): ‖κ^(1/2) ∇w‖² itself, for the extension w of u_D less its interpolant."""
    return solution.kappa * extension_squares(solution.mesh, solution.boundary, degree)


def trace_term(solution: Solution, misfits: Array) -> Array:
    """(cells,): the squares that sum to (C2 ‖(hκ)^(1/2) (u_D' - q·n)‖)².

    ``misfits`` (boundary edges,) is ‖u_D' - q·n‖ on each edge.
    """
    mesh = solution.mesh
    squares = mesh.edge_lengths[mesh.boundary_edges] * misfits**2
    return trace_constant(mesh) ** 2 * _on_cells(solution, squares)
