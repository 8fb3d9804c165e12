"""Repin's least-squares majorant (Carstensen and Merdon, Section 6.4).

Its test functions have no boundary condition, so it needs a Poincaré constant, and not the
Friedrichs constant of the text.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, cg, eigsh

from ...solver import Breakdown, NotApplicable, Solution
from ...solver.arrays import Array, root_sum
from ...solver.assembly import Form
from ...solver.constants import CROUZEIX_RAVIART
from ..contract import Estimate, estimator
from .equilibration import edge_mean_term
from .residual import tangential_jumps
from .theorem import CLAIMS, PAPER, guaranteed_bound, second_moments

LANCZOS_BASES, LANCZOS_RESTARTS = (12, 100, 600), 30
SOLVES, MOST_ITERATIONS = 3, 60
# With a hole, the divergence-free fields are more than the Curls that the majorant tests with.
REPIN_CLAIMS = tuple(replace(claim, assumes=["simply-connected"]) for claim in CLAIMS)


class Correction(NamedTuple):
    """q - σ = constant + divergence (x - mid T)/2 on each cell."""

    constants: Array
    divergences: Array
    poincare: float
    algebraic_error: float


def neumann_form(solution: Solution) -> Form:
    """∫ ∇λ·∇μ/κ in the Crouzeix-Raviart space. One edge is pinned, where 1/κ is largest."""
    if solution.mesh.cell_components.any():
        raise NotApplicable("the domain is in several pieces, so it has no Poincaré constant")
    pinned = np.arange(solution.space.size) == solution.mesh.cell_edges[solution.kappa.argmin(), 0]
    return Form(solution.space, 1 / solution.kappa, fixed=pinned)


def _operator(apply: Callable[[Array], Array], size: int) -> LinearOperator:
    return LinearOperator((size, size), lambda vector: apply(vector.ravel()), dtype=float)  # pyright: ignore


def _leading_eigenvector(apply: Callable[[Array], Array], size: int) -> Array:
    """Rows of equal thin cells give a cluster of eigenvalues, which a short basis cannot part."""
    start = np.random.default_rng(0).normal(size=size)
    for basis in LANCZOS_BASES:
        with suppress(ArpackError):
            options = {
                "v0": start,
                "ncv": min(size, basis),
                "tol": 1e-10,
                "maxiter": LANCZOS_RESTARTS,
            }
            return eigsh(_operator(apply, size), 1, **options)[1].ravel()
    raise Breakdown("the iteration for the Poincaré constant did not converge")


def poincare_constant(solution: Solution, form: Form) -> float:
    """An upper bound C, from C² = 1/λ + (0.1893 h_max)², on the constant with the weight 1/κ.

    λ is the first non-zero Neumann eigenvalue in the Crouzeix-Raviart space.
    """
    space, mesh = solution.space, solution.mesh
    root_mass = np.sqrt(space.assemble(np.outer(mesh.volumes / solution.kappa, np.full(3, 1 / 3))))
    constant, scale = root_mass / np.linalg.norm(root_mass), mesh.diameters.max() ** 2

    def inverse(vector: Array, solve: Callable[[Array], Array] = form.factors.solve) -> Array:
        image = root_mass * solve(root_mass * (vector - constant * (constant @ vector))) / scale
        return image - constant * (constant @ image)

    vector = _leading_eigenvector(inverse, space.size)
    # A Rayleigh quotient lies below its eigenvalue, by at most the residual.
    image = inverse(vector, lambda load: form.solve(load)[0])
    value = vector @ image + np.linalg.norm(image - (vector @ image) * vector)
    return float(np.sqrt(scale * (value + CROUZEIX_RAVIART**2)))


def _least_correction(solution: Solution, form: Form, poincare: float, beta: float) -> Correction:
    """The broken RT_0 field r with the jumps of Res that minimises ‖r‖² + C² ‖div r‖²/β.

    In terms of multipliers λ on the edges, r = ∇λ/κ + div r (x - mid T)/2, with div r a multiple of
    the mean of λ on T. For β <= 1 that system is within a factor 2 of the Neumann form, which so
    preconditions it.
    """
    space, mesh, kappa = solution.space, solution.mesh, solution.kappa
    reaction = 1 / (kappa * (poincare**2 / beta + second_moments(mesh) / (4 * mesh.volumes)))
    masses = mesh.volumes * reaction

    def divergences(values: Array) -> Array:
        """The constant in λ is the one that makes them sum to zero, as the jumps do."""
        means = values[space.dofs].mean(axis=1)
        return reaction * (means - masses @ means / masses.sum())

    def apply(values: Array) -> Array:
        outflows = np.outer(mesh.volumes * divergences(values), np.full(3, 1 / 3))
        return ~form.fixed * (form.apply(values) + space.assemble(outflows))

    jumps = ~form.fixed * tangential_jumps(solution)[:, 0] * mesh.edge_lengths
    system, inverse = (_operator(each, space.size) for each in (apply, form.factors.solve))
    values, unconverged = cg(system, jumps, M=inverse, rtol=1e-12, maxiter=MOST_ITERATIONS)
    if unconverged:
        raise Breakdown("the iteration for the least-squares flux did not converge")
    # q is conforming only up to this residual, whose dual norm therefore joins the bound.
    residual = jumps - apply(values)
    error = float(np.sqrt(abs(residual @ form.factors.solve(residual))))
    return Correction(
        space.gradient(values)[:, 0] / kappa[:, None], divergences(values), poincare, error
    )


def _squares(solution: Solution, correction: Correction) -> tuple[Array, Array]:
    """On each cell, ‖κ^(1/2) (q - σ)‖² and C² ‖κ^(1/2) div q‖²."""
    spread = solution.kappa * (correction.divergences / 2) ** 2 * second_moments(solution.mesh)
    misfit = solution.energies(correction.constants) + spread
    return misfit, correction.poincare**2 * solution.energies(correction.divergences)


def repin_correction(solution: Solution, constant: float | None = None) -> Correction:
    """Minimise (1 + β) ‖q - σ‖² + (1 + 1/β) C² ‖div q‖² three times, with β from (6.3)."""
    form = neumann_form(solution)
    correction = _least_correction(
        solution, form, constant or poincare_constant(solution, form), beta=1.0
    )
    for _ in range(SOLVES - 1):
        misfit, divergence = map(root_sum, _squares(solution, correction))
        if misfit and divergence:
            correction = _least_correction(solution, form, correction.poincare, divergence / misfit)
    return correction


def repin_bound(
    solution: Solution, correction: Correction, misfit: Array | None = None
) -> Estimate:
    """mu = C ‖κ^(1/2) div q‖ + ‖κ^(1/2) (q - σ)‖, or with a postprocessed ``misfit``."""
    own_misfit, divergence = _squares(solution, correction)
    if misfit is None:
        misfit = own_misfit
    mu = root_sum(misfit) + root_sum(divergence) + correction.algebraic_error
    estimate = guaranteed_bound(solution, misfit + divergence, edge_mean_term(solution), mu)
    return replace(estimate, parts={**estimate.parts, "divergence": root_sum(divergence)})


@estimator(name="cr.repin", element="CR", claims=REPIN_CLAIMS, source=f"{PAPER}, Section 6.4")
def repin(solution: Solution) -> Estimate:
    """The least C ‖κ^(1/2) div q‖ + ‖κ^(1/2) (q - σ)‖ over RT_0, with q·n the means of u_D'."""
    return repin_bound(solution, repin_correction(solution))
