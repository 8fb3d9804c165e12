"""Explicit conforming potentials (Carstensen and Merdon, Sections 4.1 and 4.2)."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, dot
from ...solver.data.extension import extension_energies
from ..boundary import extension_energy, extension_term
from ..claims import Inequality
from ..contract import Estimate, estimator
from ..evidence import Evidence
from .potentials import Potentials
from .theorem import CLAIMS, OVERHEAD_CLAIMS, PAPER, mu_below, second_moments


def averaged(space: Potentials, values: Array | None = None) -> Array:
    """The means with the weights κ^(1/2). In P1 that is v_A, and on the red mesh v_MP1RED(0)."""
    return space.average(np.sqrt(space.solution.kappa)[:, None], values)


def averaged_quadratic(space: Potentials) -> Array:
    """v_AP2: the means of u_CR - f_T ψ/(dκ), with ψ = |x - c|²/2 - mean_T |y - c|²."""
    solution, mesh = space.solution, space.solution.mesh
    rays = (space.nodes - 1 / mesh.shape.corners) @ (mesh.corners - mesh.corners[:, :1])
    psi = dot(rays, rays) / 2 - (second_moments(mesh) / mesh.volumes)[:, None]
    return averaged(
        space,
        space.own_values
        - (solution.source.means / (mesh.dimension * solution.kappa))[:, None] * psi,
    )


def potential_bound(space: Potentials, potential: Array) -> Estimate:
    """Remark 5.3, for a potential that interpolates u_D at its boundary nodes.

    With nodes at the middles of the edges too, the boundary term falls by 2^(3/2) (Remark 5.2).
    For P2 that needs an argument of its own, which docs/mathematics.md gives.

    On tetrahedra there is no C1, and the term is the energy that C1 stands for.
    """
    if space.solution.mesh.dimension == 3:
        degree = 2 if len(space.nodes) > 4 else 1
        return space.bound(potential, extension_energy(space.solution, degree))
    halving = 8 if len(space.nodes) > 3 else 1
    return space.bound(potential, extension_term(space.solution) / halving)


def _extension_energy(case: Evidence) -> tuple[float, float]:
    solution, mesh = case.solution, case.solution.mesh
    energies = extension_energies(mesh, solution.boundary, np.array([0.0, 1.0]))
    return np.sqrt(solution.kappa[mesh.boundary_cells] @ energies), case.estimate.parts["boundary"]


EXTENSION = Inequality(
    name="extension",
    smaller="energy of the explicit extension",
    larger="boundary term",
    compute=_extension_energy,
    dimensions=[2],
    source=f"{PAPER}, Theorem 5.1",
)


@estimator(
    name="cr.a",
    element="CR",
    claims=[*CLAIMS, *OVERHEAD_CLAIMS, EXTENSION],
    dimensions=[2, 3],
    source=f"{PAPER}, Section 4.1",
)
def ainsworth(solution: Solution) -> Estimate:
    """Nodal averaging: mu = ‖κ^(1/2) ∇(u_CR - v_A)‖, where v_A in P1 has the weights κ^(1/2)."""
    space = Potentials(solution, "P1")
    return potential_bound(space, averaged(space))


@estimator(
    name="cr.ap2", element="CR", dimensions=[2, 3], claims=CLAIMS, source=f"{PAPER}, Section 4.1"
)
def quadratic_averaging(solution: Solution) -> Estimate:
    """Averaging in P2, of u_CR less the quadratic f_T ψ/(dκ)."""
    space = Potentials(solution, "P2")
    return potential_bound(space, averaged_quadratic(space))


@estimator(name="cr.mp1red0", element="CR", claims=CLAIMS, source=f"{PAPER}, Section 4.2")
def red_averaging(solution: Solution) -> Estimate:
    """P1 on the red refinement: u_CR at the middles of interior edges, and v_A at the nodes."""
    space = Potentials(solution, "red")
    return potential_bound(space, averaged(space))


@estimator(
    name="cr.pmred",
    element="CR",
    claims=[*CLAIMS, mu_below("cr.mp1red0", "4.2")],
    source=f"{PAPER}, Section 4.2",
)
def patchwise_minimal(solution: Solution) -> Estimate:
    """As cr.mp1red0, with the value at each node that minimises mu on its patch."""
    space = Potentials(solution, "red")
    return potential_bound(space, space.relaxed(averaged(space)))
