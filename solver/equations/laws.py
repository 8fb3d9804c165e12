"""A material law: a coefficient that is a function of one number t >= 0."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError

if TYPE_CHECKING:
    import sympy

VARIABLE = "t"
SAMPLES = np.append(0, np.logspace(-12, 2, 57))


@cache
def variable() -> "sympy.Symbol":
    import sympy

    return sympy.Symbol(VARIABLE, real=True)


@cache
def _compiled(expression: "sympy.Expr", order: int) -> Callable[[Array], ArrayLike]:
    import sympy

    return sympy.lambdify(variable(), expression.diff(variable(), order), ["numpy", "scipy"])


class Law(NamedTuple):
    """``factor`` times an ``expression`` in t. Laws in other units share one compiled formula."""

    factor: float
    expression: "sympy.Expr"

    def __call__(self, t: ArrayLike) -> Array:
        return self.derivative(t, 0)

    def derivative(self, t: ArrayLike, order: int = 1) -> Array:
        t = np.asarray(t, dtype=float)
        return self.factor * np.broadcast_to(_compiled(self.expression, order)(t), t.shape)

    def __str__(self) -> str:
        text = str(self.expression).replace("**", "^")
        if self.factor == 1:
            return text
        return f"{self.factor!r}*({text})"


LawLike = Law | float | Callable[["sympy.Expr"], "sympy.Expr | float"]


def checked_law(name: str, given: LawLike) -> Law:
    """A function is called once, on a symbol."""
    import sympy

    if isinstance(given, Law):
        return given
    if isinstance(given, str):
        raise InputError(f"{name} must be a function such as lambda t: 1 + 1/(1 + t), not text")
    try:
        formula = given(variable()) if callable(given) else given
        expression = sympy.sympify(formula, strict=True)
        factor, expression = expression.as_content_primitive()
    except Exception as error:
        raise InputError(
            f"{name} must be a function of t that works on a SymPy symbol, "
            f"but gave {type(error).__name__}: {error}"
        ) from None
    for symbol in sorted(map(str, expression.free_symbols - {variable()})):
        raise InputError(f"{name} may depend on t alone, and not on {symbol}")
    if expression.has(sympy.Abs, sympy.sign, sympy.Min, sympy.Max, sympy.Piecewise):
        raise InputError(f"{name} must be differentiable, so it cannot hold abs, sign, min or max")
    if not 1e-50 <= factor <= 1e50:
        raise InputError(f"the size of {name} must lie between 1e-50 and 1e50; rescale the problem")
    law = Law(float(factor), expression)
    with np.errstate(all="ignore"):
        values = law(SAMPLES)
    if len(wrong := SAMPLES[~np.isfinite(values) | np.iscomplex(values)]):
        raise InputError(f"{name} is not a finite real number at t = {wrong[0]:.3g}")
    return law
