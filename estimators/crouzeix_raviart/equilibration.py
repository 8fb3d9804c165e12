"""Divergence-free fluxes q near σ = Curl u_CR (Carstensen and Merdon, Section 6).

In two dimensions each is the Curl of a stream function, so its local problems are nodal averages.
"""

from ...solver import Solution
from ...solver.arrays import dot
from ..boundary import trace_term
from ..contract import Estimate, estimator
from .averaging import distance_to_p1, node_averages
from .theorem import CLAIMS, PAPER, guaranteed_bound


@estimator(name="cr.b", element="CR", claims=CLAIMS, source=f"{PAPER}, Section 6.3")
def braess(solution: Solution) -> Estimate:
    """Braess's equilibration: mu = ‖κ^(1/2) Σ_z r_z‖, with the least admissible r_z on each patch.

    The constraints leave r_z = (v_z - u_CR|T(z)) Curl φ_z on T, for one number v_z. That is u_D(z)
    on the boundary. Inside, the least norm makes it the mean with weights κ |T| |∇φ_z|².
    """
    mesh = solution.mesh
    weights = (solution.kappa * mesh.volumes)[:, None] * dot(mesh.hat_gradients, mesh.hat_gradients)
    mu_squares = distance_to_p1(solution, node_averages(solution, weights))
    boundary_squares = trace_term(solution, solution.boundary.slope_oscillations)
    return guaranteed_bound(solution, mu_squares, boundary_squares)
