"""Ainsworth's estimator (53), with its misprints mended. It is a bound only on rectangles."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array
from ...solver.constants import POINCARE
from ...solver.mesh.bilinear import to_fluxes
from ...solver.mesh.inequalities import side_trace_factors
from ..claims import UpperBound
from ..contract import Estimate, estimator
from . import reference
from .geometry_claims import LEMMA_7
from .guaranteed import assembled
from .lemmas import LEMMAS
from .reference import PAPER
from .residuals import Residuals

THEOREM = f"{PAPER}, Theorem 1 and (53)"


@estimator(
    name="rq1.ainsworth",
    element="RQ1",
    claims=[
        UpperBound(assumes=["rectangles"], source=THEOREM),
        # (19) drops Σ ∫ g_K Πv, which vanishes only on rectangles.
        UpperBound(
            name="upper-bound-general",
            standing="refuted",
            counterexample="ainsworth-general",
            source=THEOREM,
        ),
        # The edge-mean interpolant is no test function for the midpoint element.
        UpperBound(
            name="upper-bound-midpoint",
            element="RQ1-midpoint",
            standing="refuted",
            counterexample="ainsworth-midpoint",
            source=THEOREM,
        ),
        UpperBound(
            name="upper-bound-dirichlet", standing="open", assumes=["all-dirichlet"], source=THEOREM
        ),
        *LEMMAS,
        *LEMMA_7,
    ],
    assumes=["zero-dirichlet"],
    handles=["neumann"],
    source=f"{PAPER}, (53)",
)
def ainsworth(solution: Solution) -> Estimate:
    """Σ_K (‖σ + ½ curl χ‖/κ^(1/2) + Δ_K)² + ‖κ^(1/2) ∇(u_h - u*)‖², with plain averages in u*.

    Δ_K = (h/π ‖r - πr‖ + ½ Σ C_t h^(1/2) ‖J - πJ‖)/κ^(1/2).
    """
    mesh, kappa, residuals = solution.mesh, solution.kappa, Residuals(solution)
    weights = residuals.sigma + residuals.curl_chi / 2

    def field(cells: Array, points: Array) -> Array:
        return to_fluxes(
            mesh, points, cells, np.tensordot(weights[cells], reference.flux_basis(points), (1, 1))
        )

    flux = np.sqrt(reference.upper_squares(mesh, field, 3) / kappa)
    oscillation = POINCARE * mesh.diameters * residuals.volume_oscillations()
    oscillation += (side_trace_factors(mesh) * residuals.jump_oscillations()).sum(axis=1) / 2
    return assembled(
        flux, oscillation / np.sqrt(kappa), *reference.nonconformity(solution, kappa**0)
    )
