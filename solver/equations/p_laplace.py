"""The p-Laplacian: -div(|∇u|^(p-2) ∇u) = f."""

from typing import ClassVar

from ..arrays import Array
from .equation import Coefficient, Coefficients, Equation


class PLaplace(Equation):
    """The error is ‖F(∇u) - F(∇u_h)‖, with F(g) = |g|^((p-2)/2) g (Diening and Kreuzer, 2008)."""

    name = "p-laplace"
    linear = False
    coefficients: ClassVar = {
        "exponent": Coefficient(low=1.2, high=10, stiffness=0, drawn=(4, 3, 1.5, 2, 6))
    }

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return (grad_u @ grad_u) ** (c["exponent"] / 2 - 1) * grad_u

    def natural(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return (grad_u @ grad_u) ** ((c["exponent"] - 2) / 4) * grad_u
