"""For -div(μ(|∇u|²) ∇u) = f: a guaranteed bound, and the residual estimator."""

import numpy as np

from ..solver import NonlinearSolution, NotApplicable
from ..solver.arrays import root_sum
from .claims import Equivalent, UpperBound
from .contract import Estimator, estimator
from .estimate import Estimate
from .lagrange.residual import shared_out
from .nonlinear_fluxes import equilibration_misfits
from .squares import from_squares
from .stresses import extension_slopes, volume_squares


@estimator(
    name="quasilinear.bound",
    element="P1",
    equation="quasilinear",
    dimensions=[2, 3],
    handles=["neumann", "inexact"],
    claims=[UpperBound(source="docs/nonlinear.md")],
    source="docs/nonlinear.md",
)
def bound(solution: NonlinearSolution) -> Estimate:
    """e² <= Σ_T (‖σ - μ ∇u_h‖ + osc)²/a² + (L/a) ‖∇w‖², with the extension w of u_D - u_h.

    The difference of the fluxes is M ∇(u - u_h), with a symmetric M between a and L. So the error
    splits as that of a linear problem does. For P1 the flux is constant, and needs no quadrature.
    """
    a, lipschitz = solution.problem.monotonicity, solution.problem.lipschitz
    boundary = extension_slopes(solution)
    if np.isfinite(lipschitz):
        boundary *= lipschitz / a
    elif root_sum(boundary) > 1e-12 * solution.energy_norm:
        raise NotApplicable("with a flux that is not Lipschitz, u_h must have the boundary values")
    residual = (equilibration_misfits(solution) / a) ** 2
    return from_squares({"residual": residual, "boundary": boundary})


def residual(solution: NonlinearSolution) -> Estimate:
    """a² η_T² = h_T² ‖f + div(μ ∇u_h)‖²
    + ½ Σ_E h_E ‖[μ ∂u_h/∂n]‖² + Σ_Neumann h_E ‖g - μ ∂u_h/∂n‖².

    The constant of efficiency depends on L/a.
    """
    mesh, a = solution.mesh, solution.problem.monotonicity
    misfits = solution.flux_jump_norms.copy()
    misfits[mesh.boundary_facets] = solution.neumann_misfit_norms
    jumps = shared_out(mesh, mesh.facet_measures ** (1 / (mesh.dimension - 1)) * misfits**2)
    if mesh.shape.is_affine:
        volume = (mesh.diameters * solution.source.norms) ** 2
    else:
        volume = volume_squares(solution)
    return from_squares({"volume": volume / a**2, "jumps": jumps / a**2})


P1, Q1 = (
    Estimator(
        residual,
        name=f"quasilinear.{element.lower()}",
        element=element,
        equation="quasilinear",
        dimensions=[2, 3],
        handles=handles,
        claims=[Equivalent()],
        source="Garau, Morin and Zuppa (2011)",
    )
    for element, handles in [("P1", ["neumann"]), ("Q1", ["neumann", "hanging-nodes"])]
)
