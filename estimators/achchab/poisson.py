"""The estimators for the Poisson problem (Section 2)."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, root_sum
from ..claims import Equivalent, Stable, UpperBound
from ..contract import Estimate, estimator
from ..courant.common import MODEL_PROBLEM
from ..evidence import Evidence
from ..squares import from_squares
from ..unknown_constants import Efficient, Reliable
from . import terms
from .terms import PAPER


@estimator(
    name="cr.aab-eq",
    element="CR",
    claims=[
        UpperBound(source=f"{PAPER}, Theorem 2.1"),
        Efficient(dimensions=[2], source=f"{PAPER}, after (2.8)"),
    ],
    assumes=MODEL_PROBLEM,
    dimensions=[2, 3],
    source=f"{PAPER}, (2.20)",
)
def equilibrated(solution: Solution) -> Estimate:
    """4 ‖p_h - ∇ũ‖² + 2 ‖∇(u_h - ũ)‖² + 16 d Σ h_T² ‖f - f_T‖².

    p_h = ∇u_h - Σ_E (∫ f μ_E) (x - v_E)/(d |T|) is equilibrated, and ũ is Oswald's average.
    """
    mesh, potential = solution.mesh, terms.oswald_average(solution)
    gaps, d = terms.gap_gradients(solution, potential), mesh.dimension
    weights = (
        solution.problem.local_load(solution.space) / (d * solution.kappa * mesh.volumes)[:, None]
    )
    rays = (1 / (d + 1) - np.eye(d + 1)) @ (mesh.corners - mesh.corners[:, :1])
    lag = (weights[:, None] @ rays)[:, 0]

    def flux(points: Array) -> Array:
        spread = solution.source.means[:, None, None] / d * mesh.locate(points - 1 / (d + 1))
        return (solution.kappa[:, None] * (solution.gradients - lag))[:, None] - spread

    squares = {
        "flux": 4 * terms.linear_flux_squares(solution, lag + gaps),
        "nonconformity": 2 * solution.energies(gaps),
        "oscillation": 16 * mesh.dimension * terms.oscillation_squares(solution),
    }
    return from_squares(squares, flux=flux, potential=potential)


def leading_part(case: Evidence) -> float:
    """A star-based estimate without its oscillation.

    That is of order h^(3/2), since f_i = 0 at boundary nodes. It cannot change whether a quotient
    stays bounded, but it fades so slowly that it would hide the constant on any mesh in reach.
    """
    return case.estimate.total - case.estimate.parts["oscillation"]


def _star_errors(case: Evidence) -> Array:
    return terms.on_stars(case.solution, case.cell_errors)


@estimator(
    name="cr.aab-star",
    element="CR",
    claims=[
        # The paper's norms also hold the error in L², which is of higher order.
        Stable(
            name="c1",
            smaller="error on all stars",
            larger="E1 + E2",
            compute=lambda case: (np.sqrt(3) * case.error.middle, leading_part(case)),
            source=f"{PAPER}, Theorem 2.2",
        ),
        Stable(
            name="c2-residual",
            smaller="E1 on a star",
            larger="error on it",
            compute=lambda case: (
                np.sqrt(terms.star_problems(case.solution, case.solution.flux_jumps)),
                _star_errors(case),
            ),
            source=f"{PAPER}, (2.14)",
        ),
        Stable(
            name="c2-jumps",
            smaller="E2 on a star",
            larger="error on it",
            compute=lambda case: (np.sqrt(terms.star_jumps(case.solution)), _star_errors(case)),
            source=f"{PAPER}, (2.15), made local",
        ),
        Stable(
            name="equivalent",
            smaller="E1 + E2",
            larger="error",
            compute=lambda case: (leading_part(case), case.error.middle),
            two_sided=True,
            source=f"{PAPER}, Theorems 2.2 and 2.3",
        ),
        Reliable(source=f"{PAPER}, Theorem 2.2"),
        Efficient(local=True, source=f"{PAPER}, Theorem 2.3"),
    ],
    assumes=MODEL_PROBLEM,
    source=f"{PAPER}, (2.21)",
)
def star_based(solution: Solution) -> Estimate:
    """(Σ E_1²)^(1/2) + (Σ E_2²)^(1/2) + osc, from quadratic problems on the stars."""
    squares = {
        "residual": terms.star_problems(solution, solution.flux_jumps),
        "jumps": terms.star_jumps(solution),
        "oscillation": terms.star_oscillations(solution),
    }
    parts = {name: root_sum(each) for name, each in squares.items()}
    return Estimate(
        sum(parts.values()),
        terms.shared_out(solution, np.sum(list(squares.values()), axis=0)),
        parts,
    )


@estimator(
    name="cr.ddpv",
    element="CR",
    claims=[
        Equivalent(),
        Stable(
            name="c3",
            smaller="estimate",
            larger="hypot(error, oscillation)",
            compute=lambda case: (
                case.estimate.total,
                np.hypot(case.error.middle, root_sum(terms.oscillation_squares(case.solution))),
            ),
            source=f"{PAPER}, Theorem 2.4, where this is 1/C3",
        ),
        Stable(
            name="c4",
            smaller="error",
            larger="estimate",
            compute=lambda case: (case.error.middle, case.estimate.total),
            source=f"{PAPER}, Theorem 2.4",
        ),
        Reliable(source=f"{PAPER}, Theorem 2.4"),
        Efficient(source=f"{PAPER}, Theorem 2.4"),
    ],
    assumes=MODEL_PROBLEM,
    source=f"{PAPER}, (2.22), after Dari, Durán, Padra and Vampa",
)
def residual(solution: Solution) -> Estimate:
    """Σ_T |T| ‖f‖² + ½ Σ_E h_E² (J_n² + J_t²)."""
    volume, jumps = terms.residual_squares(solution, solution.flux_jumps)
    return from_squares({"volume": volume, "jumps": jumps})
