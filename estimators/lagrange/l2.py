"""The residual estimator of the error in L²."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import root_sum
from ..contract import Estimate, estimator
from ..unknown_constants import Efficient, Reliable
from .residual import facet_residuals, shared_out, volume_residuals

SOURCE = "Verfürth"


@estimator(
    name="p1.l2",
    element="P1",
    error="l2",
    claims=[Reliable(assumes=["convex"], source=SOURCE), Efficient(source=SOURCE)],
    assumes=["unit-kappa", "zero-dirichlet"],
    dimensions=[2, 3],
    source=SOURCE,
)
def l2_residual(solution: Solution) -> Estimate:
    """η² = Σ_T h_T⁴ ‖f + Δu_h‖² + Σ_E h_E³ ‖[∂n u_h]‖².

    It is reliable by Aubin and Nitsche's duality, for which the dual solution must lie in H².
    """
    mesh = solution.mesh
    volume = mesh.diameters**4 * volume_residuals(solution)
    facets = mesh.facet_diameters**3 * facet_residuals(solution)
    squares = volume + shared_out(mesh, facets)
    parts = {"volume": root_sum(volume), "facets": root_sum(facets)}
    return Estimate(root_sum(squares), np.sqrt(squares), parts, indicators_on="cells")
