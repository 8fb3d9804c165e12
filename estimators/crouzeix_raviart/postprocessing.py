"""One conjugate gradient step on a finer mesh (Carstensen and Merdon, Section 6.7).

It adds Curl w to the flux. w must vanish on the boundary, so the boundary term stays as it was.
"""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, rotated
from ..boundary import extension_term
from ..contract import Estimate, estimator
from .averaging import averaged
from .equilibration import edge_mean_term, half_edge_term, stream_function
from .least_squares import REPIN_CLAIMS, repin_bound, repin_correction
from .potentials import NODES, SUBCELLS, Potentials
from .theorem import CLAIMS, PAPER, mu_below, second_moments

SOURCE = f"{PAPER}, Section 6.7"


def _after_a_step_on_red(solution: Solution, node_values: Array, boundary: Array) -> Estimate:
    space = Potentials(solution, "red")
    return space.bound(space.improved(space.from_p1(node_values), steps=1), boundary)


@estimator(name="cr.a-post", element="CR", claims=[*CLAIMS, mu_below("cr.a", "6.7")], source=SOURCE)
def ainsworth_postprocessed(solution: Solution) -> Estimate:
    """cr.a, after one step on the red refinement."""
    start = averaged(Potentials(solution, "P1"))
    return _after_a_step_on_red(solution, start, extension_term(solution))


@estimator(name="cr.b-post", element="CR", claims=[*CLAIMS, mu_below("cr.b", "6.7")], source=SOURCE)
def braess_postprocessed(solution: Solution) -> Estimate:
    """cr.b, after one step on the red refinement."""
    start = stream_function(Potentials(solution, "P1"))
    return _after_a_step_on_red(solution, start, edge_mean_term(solution))


@estimator(
    name="cr.lw-post", element="CR", claims=[*CLAIMS, mu_below("cr.lw", "6.7")], source=SOURCE
)
def luce_wohlmuth_postprocessed(solution: Solution) -> Estimate:
    """cr.lw, after one step on the dual mesh."""
    space = Potentials(solution, "dual")
    return space.bound(space.improved(stream_function(space), steps=1), half_edge_term(solution))


@estimator(
    name="cr.repin-post",
    element="CR",
    claims=[*REPIN_CLAIMS, mu_below("cr.repin", "6.7")],
    source=SOURCE,
)
def repin_postprocessed(solution: Solution) -> Estimate:
    """cr.repin, after one step on the red refinement.

    Curl w is constant on each quarter of a cell, so it meets only the means of q - σ there.
    """
    mesh, correction = solution.mesh, repin_correction(solution)
    slopes = correction.divergences / 2
    rays = (NODES[SUBCELLS["red"]].mean(axis=1) - 1 / 3) @ (mesh.corners - mesh.corners[:, :1])
    means = correction.constants[:, None] + slopes[:, None, None] * rays
    space = Potentials(solution, "red", target=rotated(means) / 2)
    squares = space.distance(space.improved(np.zeros(space.size), steps=1))
    return repin_bound(
        solution, correction, squares + solution.kappa * slopes**2 * second_moments(mesh) / 4
    )
