"""Quasilinear diffusion: -div(μ(|∇u|²) ∇u) = f, with a strongly monotone flux."""

import math
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, ClassVar, cast

from ..arrays import EPSILON, Array
from ..errors import InputError
from ..interval import Interval
from .equation import Coefficients, Equation
from .laws import Law, variable

if TYPE_CHECKING:
    import sympy


class Quasilinear(Equation):
    """The error is ‖∇(u - u_h)‖."""

    name = "quasilinear"
    linear = False
    laws: ClassVar = {
        "diffusivity": (
            "2 + 1/(1 + t)",
            "1 + exp(-t)",
            "1 + 2*exp(-t)",
            "1/8 + 1/sqrt(1 + t)",
            "4 - 3/(1 + t)",
        )
    }

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        return cast(Law, c["diffusivity"])(grad_u @ grad_u) * grad_u

    def moduli(self, laws: Mapping[str, Law]) -> Interval:
        """The eigenvalues are μ and μ + 2tμ'."""
        factor, expression = laws["diffusivity"]
        low, high = _moduli(expression)
        return Interval((1 - 4 * EPSILON) * factor * low, (1 + 4 * EPSILON) * factor * high)


@cache
def _moduli(diffusivity: "sympy.Expr") -> Interval:
    """μ + 2tμ' is the slope of s μ(s²). So μ is a mean of it, and lies within its bounds."""
    import sympy

    from ..enclosures.half_line import least_value

    size = sympy.Symbol("s", positive=True)
    slope = (size * diffusivity.xreplace({variable(): size**2})).diff(size)
    least, formula = least_value(slope, size), "mu + 2 t mu'"
    where = f"near t = {least.place**2:.3g}"
    if least.value <= 0:
        raise InputError(
            f"the diffusivity mu is not strongly monotone: {formula} is not positive {where}"
        )
    if least.is_falling:
        raise InputError(
            f"the diffusivity mu is not strongly monotone: {formula} keeps falling as t grows"
        )
    if least.bound <= 0:
        raise InputError(
            f"the diffusivity mu could not be proved strongly monotone: {formula} may reach zero"
        )
    largest = least_value(-slope, size)
    if largest.is_falling:
        return Interval(least.bound, math.inf)
    return Interval(least.bound, -largest.bound)
