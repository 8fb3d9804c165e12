"""For the p-Laplacian: a guaranteed bound, and the residual estimator of Diening and Kreuzer."""

import numpy as np

from ..solver import NonlinearSolution, NotApplicable, cell_rule
from ..solver.arrays import Array, dot
from .claims import Equivalent, UpperBound
from .contract import estimator
from .estimate import Estimate
from .lagrange.residual import shared_out
from .nonlinear_fluxes import equilibration_misfits
from .squares import from_squares


def _exponents(solution: NonlinearSolution) -> tuple[float, float]:
    """p, and q with 1/p + 1/q = 1."""
    exponents = solution.problem.coefficients["exponent"]
    if np.ptp(exponents):
        raise NotApplicable("the estimator is for an exponent that is the same in every cell")
    p = float(exponents[0])
    return p, p / (p - 1)


@estimator(
    name="p-laplace.bound",
    element="P1",
    equation="p-laplace",
    dimensions=[2, 3],
    assumes=["zero-dirichlet"],
    handles=["neumann", "inexact"],
    claims=[UpperBound(source="docs/nonlinear.md")],
    source="docs/nonlinear.md",
)
def bound(solution: NonlinearSolution) -> Estimate:
    """e² <= (pq/4) Σ_T min(η_T²/α_T, (p - 1) β_T (2η_T/(pβ_T))^q), for p >= 2.

    η_T is the misfit of an equilibrated flux. With x = ‖∇(u - u_h)‖_T, the monotonicity on T is at
    least α x² and β x^p, for α = |∇u_h|^(p-2)/2 and β = 2^(2-p) |T|^(1-p/2).
    """
    p, q = _exponents(solution)
    if p < 2:
        raise NotApplicable("the bound is for an exponent of at least 2")
    misfits = equilibration_misfits(solution)
    alpha = np.linalg.norm(solution.gradients, axis=1) ** (p - 2) / 2
    beta = 2 ** (2 - p) * solution.mesh.volumes ** (1 - p / 2)
    degenerate = (p - 1) * beta * (2 * misfits / (p * beta)) ** q
    with np.errstate(all="ignore"):
        squares = np.fmin(misfits**2 / alpha, degenerate)
    return from_squares({"residual": p * q / 4 * squares})


def _shifted_squares(misfits: Array, slopes: Array, p: float, q: float) -> Array:
    """(|∇u_h|^(p-1) + r)^(q-2) r², for a misfit r in the flux. It is zero where both are."""
    shifts = slopes ** (p - 1) + misfits
    return np.where(shifts > 0, shifts, 1) ** (q - 2) * misfits**2


@estimator(
    name="p-laplace.p1",
    element="P1",
    equation="p-laplace",
    dimensions=[2, 3],
    handles=["neumann"],
    claims=[Equivalent()],
    source="Diening and Kreuzer (2008)",
)
def residual(solution: NonlinearSolution) -> Estimate:
    """η_T² = ∫_T (|∇u_h|^(p-1) + h_T |f|)^(q-2) h_T² f² + ½ Σ_E h_E ‖[F(∇u_h)]‖².

    Here |f| is its root mean square on T. On a Neumann facet, that of g - σ_h·n stands for h_T |f|.
    """
    mesh, (p, q) = solution.mesh, _exponents(solution)
    slopes = np.linalg.norm(solution.gradients, axis=1)
    loads = mesh.diameters * solution.source.norms / np.sqrt(mesh.volumes)
    volume = mesh.volumes * _shifted_squares(loads, slopes, p, q)

    naturals = solution.naturals_at(cell_rule(1, mesh.shape).points)[:, 0]
    jumps = naturals[mesh.facet_cells[:, 0]] - naturals[mesh.facet_cells[:, 1]]
    squares, outer = dot(jumps, jumps), mesh.boundary_facets
    misfits = solution.neumann_misfit_norms / np.sqrt(mesh.facet_measures[outer])
    squares[outer] = _shifted_squares(misfits, slopes[mesh.boundary_cells], p, q)
    weights = mesh.facet_measures ** (mesh.dimension / (mesh.dimension - 1))
    return from_squares({"volume": volume, "jumps": shared_out(mesh, weights * squares)})
