"""The terms and constants of the explicit residual estimators for P1.

Carstensen, Bartels and Klose have κ = 1. Another κ divides each term; on an edge, the larger does.
"""

import numpy as np

from ...solver import Mesh, Solution
from ...solver.arrays import Array, dot


def residual_squares(solution: Solution) -> tuple[Array, Array]:
    """h_T² ‖f‖² on each cell, and h_E ‖J‖² on each edge."""
    mesh, kappa = solution.mesh, solution.kappa
    volume = (mesh.diameters * solution.source.norms) ** 2 / kappa
    return volume, (mesh.edge_lengths * solution.flux_jumps) ** 2 / kappa[mesh.edge_cells].max(
        axis=1
    )


def cell_constants(mesh: Mesh) -> Array:
    """c_T = |T|/(h_T (5 Σ h_E²)^(1/2)), of Definition 3.5."""
    return mesh.volumes / (mesh.diameters * np.sqrt(5 * dot(mesh.side_lengths, mesh.side_lengths)))


def edge_constants(mesh: Mesh) -> Array:
    """(interior edges,): c_E of Definition 3.4, with α_j = (z_j - z)·(z' - z)/h_E², signed."""
    edges = mesh.interior_edges
    cells, lengths = mesh.edge_cells[edges], mesh.edge_lengths[edges]
    start, end = mesh.points[mesh.edges[edges].T]
    apexes = mesh.corners[cells.T, mesh.edge_sides[edges].T]
    a1, a2 = dot(apexes - start, end - start) / lengths**2
    r1, r2 = 2 * mesh.volumes[cells.T] / lengths**2
    denominator = (r1 + r2) ** 4 - 4 * r1 * r2 * (a1 * r2 + a2 * r1) * (
        (1 - a1) * r2 + (1 - a2) * r1
    )
    return np.sqrt((2 * (r1**2 - r2**2) ** 2 / denominator + 1) / (18 * (1 / r1 + 1 / r2)))


def theta(solution: Solution) -> float:
    """The share of the volume term in Definition 3.6."""
    return 0.5 if solution.source.norms.any() else 0.0
