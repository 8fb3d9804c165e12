"""For RT0: the residual estimator, and the bound from an averaged potential."""

import numpy as np

from ...solver.arrays import Array, dot, rotated
from ...solver.methods.mixed import MixedSolution
from ...solver.quadrature.modes import edge_modal_transform, mean_squares
from ...solver.spaces.derivatives import both_traces
from ..claims import UpperBound
from ..contract import Estimate, estimator
from ..lagrange.residual import shared_out
from ..squares import from_squares
from ..unknown_constants import Efficient, Reliable
from .bound import broken_bound

RESIDUAL_SOURCE, BOUND_SOURCE = "Alonso (1996); Carstensen (1997)", "Vohralík (2007)"


def tangential_jumps(solution: MixedSolution) -> Array:
    """(edges,): ‖[σ_h·t/κ]‖² inside, ‖σ_h·t/κ - u_D'‖² on Dirichlet edges, and 0 on the others."""
    mesh, (fractions, to_modes) = solution.mesh, edge_modal_transform(1)
    traces = both_traces(mesh, solution.gradients_at, fractions)
    slopes = dot(traces, -rotated(mesh.edge_normals)[:, None, None]) @ to_modes.T
    edges, boundary = mesh.boundary_edges, solution.boundary
    slopes[edges, 1] = boundary.slope_projection(1)
    squares = mesh.edge_lengths * mean_squares(slopes[:, 0] - slopes[:, 1])
    squares[edges] += boundary.slope_oscillation(1) ** 2
    squares[edges[solution.problem.neumann_facets]] = 0
    return squares


@estimator(
    name="rt0.residual",
    element="RT0",
    claims=[Reliable(source=RESIDUAL_SOURCE), Efficient(local=True, source=RESIDUAL_SOURCE)],
    handles=["neumann"],
    source=RESIDUAL_SOURCE,
)
def residual(solution: MixedSolution) -> Estimate:
    """η² = Σ_T h_T² ‖f - f_T‖²/κ + Σ_E h_E min κ ‖[σ_h·t/κ]‖². The curl of σ_h/κ is zero."""
    mesh, kappa = solution.mesh, solution.kappa
    softest = np.where(mesh.edge_cells >= 0, kappa[mesh.edge_cells], np.inf).min(axis=1)
    jumps = shared_out(mesh, mesh.edge_lengths * softest * tangential_jumps(solution))
    volume = (mesh.diameters * solution.source.oscillation()) ** 2 / kappa
    return from_squares({"volume": volume, "jumps": jumps})


@estimator(
    name="rt0.bound",
    element="RT0",
    claims=[UpperBound(source=BOUND_SOURCE)],
    handles=["neumann"],
    dimensions=[2, 3],
    source=BOUND_SOURCE,
)
def bound(solution: MixedSolution) -> Estimate:
    """e² <= osc² + (‖κ^(-1/2) (σ_h - κ∇s)‖ + boundary term)², since σ_h is equilibrated itself."""
    flux = solution.kappa[:, None, None] * solution.gradient_modes
    return broken_bound(solution.postprocessed, flux, 0)
