"""Conforming potentials from nodal averages of u_CR (Carstensen and Merdon, Section 4.1)."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, sum_by
from ..boundary import extension_term
from ..contract import Estimate, estimator
from .theorem import CLAIMS, PAPER, guaranteed_bound


def node_averages(solution: Solution, weights: Array) -> Array:
    """(nodes,): u_D on the boundary, and inside the mean of u_CR with ``weights`` (cells, 3)."""
    mesh = solution.mesh
    weights = np.broadcast_to(weights, mesh.cells.shape)
    sums = sum_by(mesh.cells, weights * solution.vertex_values, len(mesh.points))
    averages = sums / sum_by(mesh.cells, weights, len(mesh.points))
    return np.where(mesh.on_boundary, solution.boundary.node_values, averages)


def distance_to_p1(solution: Solution, potential: Array) -> Array:
    """(cells,): ‖κ^(1/2) ∇(u_CR - v)‖² for the P1 function v with nodal values ``potential``."""
    mesh = solution.mesh
    gaps = potential[mesh.cells] - solution.vertex_values
    return solution.energies(gaps[:, None] @ mesh.hat_gradients)


@estimator(name="cr.a", element="CR", claims=CLAIMS, source=f"{PAPER}, Section 4.1")
def ainsworth(solution: Solution) -> Estimate:
    """Nodal averaging: mu = ‖κ^(1/2) ∇(u_CR - v_A)‖, where v_A in P1 has the weights κ^(1/2)."""
    potential = node_averages(solution, np.sqrt(solution.kappa)[:, None])
    return guaranteed_bound(solution, distance_to_p1(solution, potential), extension_term(solution))
