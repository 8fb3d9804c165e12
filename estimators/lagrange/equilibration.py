"""The bound from the patchwise equilibrated flux of Ern and Vohralík."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import root_sum, sum_by
from ...solver.mesh.inequalities import trace_factors
from ...solver.quadrature.modes import mean_squares
from ..boundary import extension_energy
from ..claims import Claim, UpperBound
from ..contract import Estimate, Estimator
from ..courant.common import oscillations, with_dirichlet_term
from ..unknown_constants import Efficient, Robust
from .patch_fluxes import by_hybridisation, by_stream_functions

PAPER = "Ern and Vohralík"


def equilibrated(solution: Solution) -> Estimate:
    """Σ_T (‖σ - κ∇u_h‖ + (h/π) ‖f - Π_k f‖ + Σ_Neumann C_t h^(1/2) ‖g - Π_k g‖)²/κ.

    To that it adds the energy of an explicit extension of u_D - u_h.
    """
    mesh, degree = solution.mesh, solution.degree
    equilibrate = by_stream_functions if mesh.dimension == 2 else by_hybridisation
    misfit = equilibrate(solution)
    flux_norms = np.sqrt(mesh.volumes * mean_squares(misfit) / solution.kappa)
    on_facets = trace_factors(mesh) * solution.problem.neumann.oscillation(degree)
    oscillation = sum_by(mesh.boundary_cells, on_facets, len(mesh.cells)) / np.sqrt(solution.kappa)
    oscillation += oscillations(solution, degree)
    squares, extension = (flux_norms + oscillation) ** 2, extension_energy(solution, degree)
    parts = {"flux": root_sum(flux_norms**2), "oscillation": root_sum(oscillation**2)}
    return with_dirichlet_term(solution, root_sum(squares), squares, misfit, extension, **parts)


def _claims(degree: int) -> list[Claim]:
    claims = [UpperBound(source=PAPER), Efficient(local=True, dimensions=[2], source=PAPER)]
    if degree == 1:
        # All four estimators are one function, so one of them is tested through the degrees.
        claims.append(Robust("degree", dimensions=[2], source=PAPER))
    return claims


P1, P2, P3, P4 = (
    Estimator(
        equilibrated,
        name=f"p{degree}.ev",
        element=f"P{degree}",
        claims=_claims(degree),
        handles=["neumann"],
        dimensions=dimensions,
        source=PAPER,
    )
    for degree, dimensions in [(1, [2, 3]), (2, [2, 3]), (3, [2]), (4, [2])]
)
