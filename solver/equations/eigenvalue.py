"""The eigenvalue problem of diffusion: -div(κ ∇u) = λ u."""

from typing import ClassVar

from ..arrays import Array
from .equation import Coefficient, Coefficients, Equation


class LaplaceEigenvalue(Equation):
    """Its data is the number of an eigenvalue. The Dirichlet and the Neumann data are zero."""

    name = "laplace-eigenvalue"
    coefficients: ClassVar = {"kappa": Coefficient(low=0)}
    entries = ("neumann", "kappa", "eigenvalue")

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return c["kappa"] * grad_u
