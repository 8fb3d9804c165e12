"""Carstensen and Merdon's Theorem 3.1, which all their guaranteed estimators share.

    e² = ‖α‖² + ‖Res‖² <= overhead² + (mu + boundary term)²

The estimators differ in mu, and in the boundary term that goes with it.
"""

from math import factorial
from typing import Any

import numpy as np

from ...solver import Interval, Mesh, Solution
from ...solver.arrays import Array, root_sum
from ...solver.constants import POINCARE
from ..claims import Inequality, UpperBound, ordering
from ..contract import Estimate
from ..estimate import Ingredient
from ..evidence import Evidence

PAPER = "Carstensen and Merdon"

UPPER_BOUND = UpperBound(source=f"{PAPER}, Theorem 3.1")
NONCONFORMING_PART = Inequality(
    name="nonconforming-part",
    smaller="|Res|",
    larger="mu + boundary term",
    compute=lambda case: (
        case.nonconforming_error,
        case.estimate.parts["mu"] + case.estimate.parts["boundary"],
    ),
    source=f"{PAPER}, Theorem 3.1 (b)",
)
CLAIMS = (UPPER_BOUND, NONCONFORMING_PART)


def _overhead_efficiency(case: Evidence) -> tuple[float, Interval]:
    """Testing with the bubble b = Π λ_i gives |f_T| ∫ b <= ‖∇e‖ ‖∇b‖ + ‖f - f_T‖ ‖b‖.

    Here ∫ b = |T| d!/(2d + 1)!, ‖∇b‖² = |T| Σ |∇λ_i|² d! 2^(d-1)/(3d)!, and ‖b‖ <= h ‖∇b‖. So
    C = 1 + max ‖x - mid T‖ ‖∇b‖/(d ∫ b) serves.
    """
    mesh, parts = case.solution.mesh, case.estimate.parts
    d, slopes = mesh.dimension, (mesh.hat_gradients**2).sum(axis=(1, 2))
    bubble = factorial(d) * 2 ** (d - 1) / factorial(3 * d) * slopes
    quotients = np.sqrt(second_moments(mesh) / mesh.volumes * bubble) / (d * factorial(d))
    constant = 1 + factorial(2 * d + 1) * quotients.max()
    return parts["overhead"] / constant, case.error.plus(np.pi * parts["oscillation"])


# The overhead is the same for all the estimators, so one of them carries these.
OVERHEAD_CLAIMS = (
    Inequality(
        name="conforming-part",
        smaller="|alpha|",
        larger="overhead",
        compute=lambda case: (case.conforming_error, case.estimate.parts["overhead"]),
        source=f"{PAPER}, Theorem 3.1 (a)",
    ),
    Inequality(
        name="overhead-efficiency",
        smaller="overhead / C(shape)",
        larger="error + oscillation",
        compute=_overhead_efficiency,
        source=f"{PAPER}, Theorem 3.1 (c)",
    ),
)


def mu_below(other: str, section: str, *assumes: str, **details: Any) -> Inequality:
    """The claim that this estimator's mu is at most that of another."""
    return ordering(
        other, part="mu", source=f"{PAPER}, Section {section}", assumes=assumes, **details
    )


def second_moments(mesh: Mesh) -> Array:
    """(cells,): ‖x - mid T‖² = s² |T|/((d + 1)² (d + 2)), with s² the sum of the squared edges.

    That is Remark 3.2.
    """
    divisor = (mesh.dimension + 1) ** 2 * (mesh.dimension + 2)
    return (mesh.cell_edge_lengths**2).sum(axis=1) * mesh.volumes / divisor


def overhead_terms(solution: Solution) -> tuple[Array, Array]:
    """The squares on each cell of the two terms of (3.1):

    overhead = ‖κ^(-1/2) f_T (x - mid T)/d‖ + ‖h κ^(-1/2) (f - f_T)‖/π.
    """
    mesh, source = solution.mesh, solution.source
    mean_term = (source.means / mesh.dimension) ** 2 * second_moments(mesh)
    oscillation = (POINCARE * mesh.diameters * source.oscillation()) ** 2
    return mean_term / solution.kappa, oscillation / solution.kappa


def guaranteed_bound(
    solution: Solution,
    mu_squares: Array,
    boundary_squares: Array,
    mu: float | None = None,
    potential: Ingredient | None = None,
) -> Estimate:
    """The estimate of Remark 5.3, from the squares on each cell. Indicators omit cross terms.

    ``mu`` is for an estimator whose local terms do not sum to it.
    """
    mean_term, oscillation = overhead_terms(solution)
    if mu is None:
        mu = root_sum(mu_squares)
    parts = {
        "overhead": root_sum(mean_term) + root_sum(oscillation),
        "oscillation": root_sum(oscillation),
        "mu": mu,
        "boundary": root_sum(boundary_squares),
    }
    total = np.hypot(parts["overhead"], parts["mu"] + parts["boundary"])
    squares = mean_term + oscillation + mu_squares + boundary_squares
    return Estimate(total, np.sqrt(squares), parts, potential=potential)
