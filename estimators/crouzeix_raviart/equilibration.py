"""Divergence-free fluxes q near σ = Curl u_CR (Carstensen and Merdon, Sections 6.2 and 6.3).

In two dimensions each is the Curl of a stream function, so its local problems are nodal averages.
"""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array
from ..boundary import trace_term
from ..contract import Estimate, estimator
from .potentials import Potentials
from .theorem import CLAIMS, PAPER


def stream_function(space: Potentials) -> Array:
    """The means with the energies of the basis functions as weights, which minimise each patch.

    At the middle of a boundary edge it is the mean of u_D, as u_CR is.
    """
    values = space.average(space.local_diagonal)
    values[space.dofs[:, 3:]] = space.own_values[:, 3:]
    return values


def edge_mean_term(solution: Solution) -> Array:
    """The boundary term for a flux whose normal component is the mean of u_D' on each edge."""
    return trace_term(solution, solution.boundary.slope_oscillation())


def half_edge_term(solution: Solution) -> Array:
    """The same for q·n = (2/|E|) ∫_E φ_z u_D' on the half of E at z, which is the mean ± s."""
    boundary = solution.boundary
    lengths = solution.mesh.edge_lengths[solution.mesh.boundary_edges]
    chord = boundary.end_values.mean(axis=1)
    s = 2 * (boundary.means - chord) / lengths
    bulge = boundary.values(np.array([0.5]))[:, 0] - chord
    squares = boundary.slope_oscillation() ** 2 - 4 * s * bulge + lengths * s**2
    return trace_term(solution, np.sqrt(np.maximum(squares, 0)))


@estimator(name="cr.b", element="CR", claims=CLAIMS, source=f"{PAPER}, Section 6.3")
def braess(solution: Solution) -> Estimate:
    """Braess's equilibration: mu = ‖κ^(1/2) Σ_z r_z‖, with the least admissible r_z on each patch.

    The constraints leave r_z = (v_z - u_CR|T(z)) Curl φ_z on T, for one number v_z. That is u_D(z)
    on the boundary. Inside, the least norm makes it the mean with weights κ |T| |∇φ_z|².
    """
    space = Potentials(solution, "P1")
    return space.bound(stream_function(space), edge_mean_term(solution))


@estimator(name="cr.lw", element="CR", claims=CLAIMS, source=f"{PAPER}, Section 6.2")
def luce_wohlmuth(solution: Solution) -> Estimate:
    """Luce and Wohlmuth's equilibration: the least ‖κ^(1/2) (q - σ)‖ on each dual cell.

    q·n = σ·n round the dual cell, so the stream function is u_CR there, and one value is free.
    """
    space = Potentials(solution, "dual")
    return space.bound(stream_function(space), half_edge_term(solution))
