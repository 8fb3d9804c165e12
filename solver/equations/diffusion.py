"""Diffusion with a reaction: -div(κ ∇u) + b u = f."""

from typing import ClassVar

from ..arrays import Array
from .equation import Coefficient, Coefficients, Equation


class Diffusion(Equation):
    """``Problem`` holds its coefficients as fields, with a tensor and a convection beside them."""

    name = "diffusion"
    coefficients: ClassVar = {
        "kappa": Coefficient(low=0),
        "reaction": Coefficient(low=0, length=-2),
    }
    features = frozenset(
        {"neumann", "reaction", "varying-kappa", "tensor-kappa", "robin", "convection"}
    ) | {"hanging-nodes", "inexact", "goal", "flux-goal"}
    entries = (
        *("f", "neumann", "kappa", "kappa_factor", "reaction", "kappa_tensor", "convection"),
        *("robin", "goal", "penalty", "inexact", "goal_flux"),
    )

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return c["kappa"] * grad_u

    def lower_order(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return c["reaction"] * u
