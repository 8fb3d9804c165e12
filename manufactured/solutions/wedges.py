"""Williams' singular displacement at a re-entrant corner, in plane strain.

With Muskhelishvili's potentials z^α and B z^α, and the angle θ from the wedge's bisector,

    u_x + i u_y = r^α (κ e^(iαθ) - α e^(i(2 - α)θ) - B e^(-iαθ)),    κ = (λ + 3μ)/(λ + μ).

That is the most singular mode of a wedge of opening ω with free faces: sin αω + α sin ω = 0. With
clamped faces it comes from i times those potentials, and has κ sin αω + α sin ω = 0.
"""

import numpy as np

from .families import Member

TEMPLATE = (
    "r**alpha*(kolosov*{0}(alpha*phi + first) - alpha*{0}((2 - alpha)*phi + second)"
    " - weight*{0}(third - alpha*phi))"
)


def wedge_mode(
    opening: float, lam: float, mu: float, clamped: bool, turn: float = 0.0
) -> tuple[Member, Member]:
    """The singular displacement in the wedge 0 <= φ <= ``opening`` with no body force.

    Both faces are ``clamped``, or else free of traction. The components are by axes from which the
    face φ = 0 is turned by the angle ``turn``.
    """
    from scipy.optimize import brentq

    kolosov = (lam + 3 * mu) / (lam + mu)
    factor, phase = (kolosov, np.pi / 2) if clamped else (1.0, 0.0)

    def misfit(alpha: float) -> float:
        return factor * np.sin(alpha * opening) + alpha * np.sin(opening)

    alpha, half = 0.5, opening / 2
    if not np.isclose(opening, 2 * np.pi):
        alpha = float(np.asarray(brentq(misfit, 0.5, np.pi / opening, xtol=1e-17)))
    parameters = {
        "alpha": alpha,
        "kolosov": kolosov,
        "weight": float(-factor * np.cos(alpha * opening) - alpha * np.cos(opening)),
        "first": turn + phase + (1 - alpha) * half,
        "second": turn - phase + (alpha - 1) * half,
        "third": turn - phase + (1 + alpha) * half,
    }
    return Member(TEMPLATE.format("cos"), parameters), Member(TEMPLATE.format("sin"), parameters)
