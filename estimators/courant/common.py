"""What the estimators of Carstensen, Bartels and Klose share."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, root_sum
from ...solver.constants import POINCARE
from ..contract import Estimate

PAPER = "Carstensen, Bartels and Klose"
# The paper treats the Laplacian with zero boundary data.
MODEL_PROBLEM = ("unit-kappa", "zero-dirichlet")
LOCAL_DEGREE = 4


def oscillations(solution: Solution, degree: int) -> Array:
    """(cells,): (h_T/π) ‖κ^(-1/2) (f - Π_p f)‖, which bounds what Π_p f misses of the residual."""
    scale = POINCARE * solution.mesh.diameters / np.sqrt(solution.kappa)
    return scale * solution.source.oscillation(degree)


def with_dirichlet_term(
    solution: Solution,
    residual: float,
    indicator_squares: Array,
    correction: Array,
    boundary_squares: Array,
    **parts: float,
) -> Estimate:
    """Complete a bound on the residual's dual norm to one on the error.

    The error is its part in H¹₀, whose norm is that of the residual, plus the harmonic extension of
    u_D - I u_D. The two are orthogonal, and ``boundary_squares`` (cells,) bound the second.
    ``correction``, in modes, is what makes κ∇u_h an equilibrated flux.
    """
    boundary = root_sum(boundary_squares)
    discrete = solution.kappa[:, None, None] * solution.gradient_modes
    correction[:, : discrete.shape[1]] += discrete
    return Estimate(
        np.hypot(residual, boundary),
        np.sqrt(indicator_squares + boundary_squares),
        {"residual": residual, **parts, "boundary": boundary},
        flux=correction,
    )
