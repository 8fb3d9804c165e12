"""A bound for both rotated Q1 elements on any convex quadrilaterals; see docs/mathematics.md."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, root_sum
from ...solver.constants import POINCARE
from ...solver.mesh.bilinear import to_fluxes
from ...solver.mesh.inequalities import side_trace_factors
from ..claims import UpperBound
from ..contract import Estimate, estimator
from ..estimate import Ingredient
from . import reference
from .geometry_claims import CONSTANTS
from .reference import across, on_boundary_sides


def equilibrated_flux(solution: Solution) -> Array:
    """The weights of t, which is in H(div), with -div t = π f and t·n = π g on Neumann edges.

    Its outflows are the residuals of each cell, which the discrete equations make cancel. The
    linear part of t·n is the mean of the two cells', which leans toward the smaller κ.
    """
    problem, mesh, kappa = solution.problem, solution.mesh, solution.kappa[:, None]
    given = on_boundary_sides(mesh, problem.neumann.projection(1)) * mesh.side_lengths[..., None]
    outflows = solution.form.local_apply(solution.coefficients[solution.space.dofs])
    outflows += given[..., 0] - problem.local_load(solution.space)
    own = reference.side_fluxes(solution, 2)[..., 1] * mesh.side_lengths
    other_kappa = across(mesh, np.repeat(kappa, 4, axis=1))
    tilts = (other_kappa * own + kappa * across(mesh, own)) / (kappa + other_kappa)
    tilts = np.where(
        on_boundary_sides(mesh, problem.neumann_edges), given[..., 1], tilts
    ) / np.sqrt(3)
    moments = reference.bilinear_moments(mesh, solution.source.projection(2))
    return reference.flux_weights(outflows, tilts, moments)


@estimator(
    name="rq1.guaranteed",
    element="RQ1",
    claims=[
        UpperBound(),
        UpperBound(name="upper-bound-midpoint", element="RQ1-midpoint"),
        *CONSTANTS,
    ],
    assumes=["zero-dirichlet"],
    handles=["neumann"],
    source="docs/mathematics.md",
)
def guaranteed(solution: Solution) -> Estimate:
    """Σ_K (‖t - κ∇u_h‖ + (h/π) ‖f - πf‖ + Σ_N C_t h^(1/2) ‖g - πg‖)²/κ + κ ‖∇(u_h - u*)‖².

    Every integral of a rational function is rounded up by a bound on the error of its rule.
    """
    mesh, kappa, weights = solution.mesh, solution.kappa, equilibrated_flux(solution)

    def field(points: Array, cells: Array | slice = slice(None)) -> Array:
        on_square = np.tensordot(weights[cells], reference.flux_basis(points), (1, 1))
        return to_fluxes(mesh, points, cells, on_square)

    def misfit(cells: Array, points: Array) -> Array:
        discrete = kappa[cells, None, None] * solution.gradients_at(points, cells)
        return field(points, cells) - discrete

    flux = np.sqrt(reference.upper_squares(mesh, misfit, 3) / kappa)
    moments = reference.bilinear_moments(mesh, solution.source.projection(2))
    left = solution.source.distance(
        lambda cells, points: reference.projection(mesh, moments, cells, points), 1
    )
    on_sides = side_trace_factors(mesh) * on_boundary_sides(
        mesh, solution.problem.neumann.oscillation(1)
    )
    oscillation = (POINCARE * mesh.diameters * left + on_sides.sum(axis=1)) / np.sqrt(kappa)
    return assembled(flux, oscillation, *reference.nonconformity(solution, kappa), field)


def assembled(
    flux: Array,
    oscillation: Array,
    nonconformity: Array,
    potential: Ingredient,
    field: Ingredient | None = None,
) -> Estimate:
    """Ainsworth's (53), from two norms and one square on each cell."""
    squares = (flux + oscillation) ** 2 + nonconformity
    parts = {
        "flux": root_sum(flux**2),
        "oscillation": root_sum(oscillation**2),
        "nonconformity": root_sum(nonconformity),
    }
    return Estimate(root_sum(squares), np.sqrt(squares), parts, potential=potential, flux=field)
