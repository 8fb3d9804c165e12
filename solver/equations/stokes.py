"""Stokes flow of viscosity one: -Δu + ∇p = f and div u = 0."""

from ..arrays import Array
from .equation import Coefficients, Equation


class Stokes(Equation):
    name = "stokes"
    vector = incompressible = True
    features = frozenset({"hanging-nodes"})
    entries = ("f", "stream", "p", "beta")

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return grad_u
