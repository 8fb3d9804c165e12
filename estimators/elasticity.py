"""For linear elasticity: the residual estimator (Verfürth, 1999), and a guaranteed bound."""

import numpy as np

from ..solver import NotApplicable, SystemSolution
from .claims import Equivalent, UpperBound
from .contract import Estimate, estimator
from .lagrange.residual import shared_out
from .squares import from_squares
from .stresses import equilibration_squares, extension_slopes, residual_squares
from .unknown_constants import Efficient, Reliable, Robust


def residual_estimate(solution: SystemSolution) -> Estimate:
    """η_T² = h_T² ‖f + div σ_h‖²/μ + ½ Σ_E h_E ‖[σ_h n]‖²/μ_E + Σ_Neumann h_E ‖g - σ_h n‖²/μ.

    μ_E is the larger of the two cells'. The constants depend on λ/μ.
    """
    mesh, mu = solution.mesh, solution.problem.coefficients["lame"][:, 1]
    volume, facets = residual_squares(solution)
    stiffer = np.where(mesh.facet_cells >= 0, mu[mesh.facet_cells], 0).max(axis=1)
    return from_squares({"volume": volume / mu, "jumps": shared_out(mesh, facets / stiffer)})


@estimator(
    name="elasticity.bound",
    element="P1",
    equation="elasticity",
    dimensions=[2, 3],
    claims=[UpperBound(source="docs/mathematics.md")],
    source="docs/mathematics.md",
)
def bound(solution: SystemSolution) -> Estimate:
    """e² <= Σ_T (‖σ - σ_h‖ + osc)²/min μ + Σ_T (2μ + dλ) ‖∇w‖², with the extension w.

    On H¹₀, Korn's equality gives min μ ‖∇v‖² <= the energy of v, so σ need not be symmetric.
    """
    lam, mu = solution.problem.coefficients["lame"].T
    if lam.min() < 0:
        raise NotApplicable("the bound is for a lambda that is not negative")
    squares = {
        "residual": equilibration_squares(solution) / mu.min(),
        "boundary": (2 * mu + solution.mesh.dimension * lam) * extension_slopes(solution),
    }
    return from_squares(squares)


linear, quadratic = (
    estimator(
        name=f"elasticity.{element.lower()}",
        element=element,
        equation="elasticity",
        dimensions=[2, 3],
        handles=["neumann"],
        claims=[
            Equivalent(),
            Reliable(dimensions=[2]),
            Efficient(dimensions=[2]),
            Robust("contrast", assumes=["quasi-monotone"], dimensions=[2]),
        ],
        source="Verfürth (1999)",
    )(residual_estimate)
    for element in ("P1", "P2")
)
multilinear = estimator(
    name="elasticity.q1",
    element="Q1",
    equation="elasticity",
    dimensions=[2, 3],
    handles=["neumann", "hanging-nodes"],
    claims=[Equivalent(), Reliable(dimensions=[2]), Efficient(dimensions=[2])],
    source="Verfürth (1999)",
)(residual_estimate)
