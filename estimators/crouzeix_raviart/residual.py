"""The explicit residual estimator (Carstensen and Merdon, Section 2.4)."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, dot, sum_by
from ..claims import Equivalent, Inequality
from ..contract import Estimate, estimator
from ..evidence import Evidence
from ..squares import facet_kappas, from_squares
from ..unknown_constants import Efficient, Reliable
from .theorem import PAPER


def tangential_jumps(solution: Solution, degree: int = 0) -> Array:
    """(edges, degree + 1): the density J of Res(v) = Σ_E ∫ J v, in edge modes.

    It is the jump of -σ·n inside, and the projection of (u_D - u_CR)' on the boundary.
    """
    mesh = solution.mesh
    jumps = np.zeros((len(mesh.edges), degree + 1))
    jumps[:, 0] = -sum_by(mesh.cell_edges, solution.tangential_slopes, len(mesh.edges))
    jumps[mesh.boundary_edges] += solution.boundary.slope_projection(degree)
    return jumps


def _nodal_residuals(case: Evidence) -> tuple[Array, float]:
    mesh, kappa = case.solution.mesh, case.solution.kappa
    jumps = tangential_jumps(case.solution, 1) * mesh.edge_lengths[:, None]
    moments = jumps @ np.array([[1, 1], [-1, 1] / np.sqrt(3)]) / 2
    energies = (mesh.volumes / kappa)[:, None] * dot(mesh.hat_gradients, mesh.hat_gradients)
    count = len(mesh.points)
    residuals = sum_by(mesh.edges, moments, count) / np.sqrt(sum_by(mesh.cells, energies, count))
    return np.abs(residuals), 0.0


NODAL_KERNEL = Inequality(
    name="nodal-kernel",
    smaller="|Res(hat function)| / its norm",
    larger="0",
    compute=_nodal_residuals,
    source=f"{PAPER}, Remark 6.3",
)


@estimator(
    name="cr.r",
    element="CR",
    claims=[Equivalent(), NODAL_KERNEL, Reliable(), Efficient(local=True)],
    source=f"{PAPER}, Section 2.4",
)
def explicit_residual(solution: Solution) -> Estimate:
    """Σ_T |T| ‖f‖²/κ + |T|^(1/2) Σ_E κ_E ‖J‖²_E, with κ_E the larger κ at E. It is no bound."""
    mesh, kappa = solution.mesh, solution.kappa
    squares = mesh.edge_lengths * tangential_jumps(solution)[:, 0] ** 2
    squares[mesh.boundary_edges] += solution.boundary.slope_oscillation() ** 2
    squares *= facet_kappas(solution)
    volume = mesh.volumes * solution.source.norms**2 / kappa
    jumps = np.sqrt(mesh.volumes) * squares[mesh.cell_edges].sum(axis=1)
    return from_squares({"volume": volume, "jumps": jumps})
