"""Repin's least-squares majorant (Carstensen and Merdon, Section 6.4).

Its test functions have no boundary condition, so it needs a Poincaré constant, and not the
Friedrichs constant of the text.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...solver import Breakdown, NotApplicable, Solution
from ...solver.arrays import Array, root_sum
from ...solver.discrete.linear import Factorisation
from ...solver.discrete.projection import Diffusion
from ..contract import Estimate, estimator
from .equilibration import edge_mean_term
from .residual import tangential_jumps
from .theorem import CLAIMS, PAPER, guaranteed_bound, second_moments

# ‖v - I_CR v‖ <= this h_T ‖∇(v - I_CR v)‖ on every triangle (after Liu).
INTERPOLATION_CONSTANT = 0.1893
SOLVES = 3
# With a hole, the divergence-free fields are more than the Curls that the majorant tests with.
REPIN_CLAIMS = tuple(replace(claim, assumes=["simply-connected"]) for claim in CLAIMS)


class Correction(NamedTuple):
    """q - σ = constant + divergence (x - mid T)/2 on each cell."""

    constants: Array
    divergences: Array
    poincare: float
    algebraic_error: float


def _pinned(solution: Solution) -> Array:
    """One edge, where 1/κ is largest, to take the constants out of a Neumann problem."""
    if solution.mesh.node_components.any():
        raise NotApplicable("the domain is in several pieces, so it has no Poincaré constant")
    return np.arange(solution.space.size) == solution.mesh.cell_edges[solution.kappa.argmin(), 0]


def poincare_constant(solution: Solution) -> float:
    """An upper bound C, from C² = 1/λ + (0.1893 h_max)², on the constant with the weight 1/κ.

    λ is the first non-zero Neumann eigenvalue in the Crouzeix-Raviart space.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    space, mesh = solution.space, solution.mesh
    form = Diffusion(space, 1 / solution.kappa, _pinned(solution))
    root_mass = np.sqrt(space.assemble(np.outer(mesh.volumes / solution.kappa, np.full(3, 1 / 3))))
    constant, scale = root_mass / np.linalg.norm(root_mass), mesh.diameters.max() ** 2

    def inverse(vector: Array) -> Array:
        vector = vector.ravel() - constant * (constant @ vector.ravel())
        image = root_mass * form.solve(root_mass * vector)[0] / scale
        return image - constant * (constant @ image)

    operator = LinearOperator((space.size,) * 2, inverse, dtype=float)  # pyright: ignore
    start = np.random.default_rng(0).normal(size=space.size)
    try:
        (value,), vector = eigsh(operator, 1, v0=start, ncv=min(space.size, 10), tol=1e-10)  # pyright: ignore
    except ArpackError:
        raise Breakdown("the iteration for the Poincaré constant did not converge") from None
    # A Ritz value lies below its eigenvalue, by at most the residual.
    value += np.linalg.norm(inverse(vector) - value * vector.ravel())
    return float(np.sqrt(scale * (value + INTERPOLATION_CONSTANT**2)))


def _least_correction(solution: Solution, penalty: float) -> tuple[Array, Array, float]:
    """The broken RT_0 field r with the jumps of Res that minimises ‖r‖² + penalty ‖div r‖².

    In terms of multipliers λ on the edges, r = ∇λ/κ + div r (x - mid T)/2 with div r a multiple of
    the mean of λ. That system stays as well conditioned as a Neumann problem, whatever the penalty.
    """
    space, mesh, kappa = solution.space, solution.mesh, solution.kappa
    reaction = 1 / (kappa * (penalty + second_moments(mesh) / (4 * mesh.volumes)))
    masses = mesh.volumes * reaction / 3
    local = space.stiffness(1 / kappa) + masses[:, None, None] / 3
    factors = Factorisation(local, space.dofs, _pinned(solution))
    jumps = tangential_jumps(solution)[:, 0] * mesh.edge_lengths

    def solved(load: Array) -> tuple[Array, float]:
        def residual(values: Array) -> Array:
            diffusion = space.local_flux_load(space.gradient(values) / kappa[:, None, None])
            return load - space.assemble(
                diffusion + (masses * values[space.dofs].mean(axis=1))[:, None]
            )

        return factors.correct(np.zeros(space.size), residual, steps=3)

    # The constant that pinning took out comes back from the sum of all the equations.
    of_constant = space.assemble(np.outer(masses, np.ones(3)))
    (values, error), (response, response_error) = solved(jumps), solved(of_constant)
    shift = -(of_constant @ values) / (of_constant @ (1 - response))
    values -= shift * response
    constants = space.gradient(values)[:, 0] / kappa[:, None]
    divergences = reaction * (values[space.dofs].mean(axis=1) + shift)
    return constants, divergences, error + abs(shift) * response_error


def _squares(solution: Solution, correction: Correction) -> tuple[Array, Array]:
    """On each cell, ‖κ^(1/2) (q - σ)‖² and C² ‖κ^(1/2) div q‖²."""
    spread = solution.kappa * (correction.divergences / 2) ** 2 * second_moments(solution.mesh)
    misfit = solution.energies(correction.constants) + spread
    return misfit, correction.poincare**2 * solution.energies(correction.divergences)


def repin_correction(solution: Solution) -> Correction:
    """Minimise (1 + β) ‖q - σ‖² + (1 + 1/β) C² ‖div q‖² three times, with β from (6.3)."""
    poincare, beta = poincare_constant(solution), 1.0
    for solves in range(1, SOLVES + 1):
        constants, divergences, error = _least_correction(solution, poincare**2 / beta)
        correction = Correction(constants, divergences, poincare, error)
        misfit, divergence = map(root_sum, _squares(solution, correction))
        if solves == SOLVES or not misfit or not divergence:
            return correction
        beta = divergence / misfit
    raise AssertionError


def repin_bound(
    solution: Solution, correction: Correction, misfit: Array | None = None
) -> Estimate:
    """mu = C ‖κ^(1/2) div q‖ + ‖κ^(1/2) (q - σ)‖, or with a postprocessed ``misfit``."""
    own_misfit, divergence = _squares(solution, correction)
    misfit = own_misfit if misfit is None else misfit
    mu = root_sum(misfit) + root_sum(divergence) + correction.algebraic_error
    estimate = guaranteed_bound(solution, misfit + divergence, edge_mean_term(solution), mu)
    return replace(estimate, parts={**estimate.parts, "divergence": root_sum(divergence)})


@estimator(name="cr.repin", element="CR", claims=REPIN_CLAIMS, source=f"{PAPER}, Section 6.4")
def repin(solution: Solution) -> Estimate:
    """The least C ‖κ^(1/2) div q‖ + ‖κ^(1/2) (q - σ)‖ over RT_0, with q·n the edge means of u_D'."""
    return repin_bound(solution, repin_correction(solution))
