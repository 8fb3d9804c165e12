"""A nonlinear equation's formulas and their derivatives, as functions of a jet (1 + d,)."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.laws import variable
from ..equations.operator import called, symbol_array

if TYPE_CHECKING:
    import sympy

Compiled = Callable[..., list[ArrayLike]]


class Formulas:
    """Their arguments are the jet, the entries of the coefficients, and the factors of the laws."""

    def __init__(self, equation: Equation, dimension: int, laws: Sequence["sympy.Expr"]) -> None:
        import sympy

        jet, factors = symbol_array("u", (1 + dimension,)), symbol_array("factor", (len(laws),))
        named = {
            name: symbol_array(name, each.shape(dimension))
            for name, each in equation.coefficients.items()
        }
        self._jet = list(jet)
        self._numbers = [*(symbol for each in named.values() for symbol in each.flat), *factors]
        c: dict[str, object] = {name: each[()] for name, each in named.items()}
        for name, factor, law in zip(equation.laws, factors, laws, strict=True):
            c[name] = partial(_applied, factor * law)
        call = partial(called, equation, jet[0], jet[1:], c)
        self._image = sympy.Matrix([call("lower_order", ()).item(), *call("flux", (dimension,))])
        self._natural = sympy.Matrix(call("natural", None).ravel())
        self.has_lower_order = self._image[0] != 0
        self.flux_holds_values = sympy.Matrix(self._image[1:]).has(jet[0])
        self.holds_values = self._image.has(jet[0]) or self._natural.has(jet[0])
        self._degrees: dict[tuple[float, ...], tuple[int | None, int | None]] = {}

    def __repr__(self) -> str:
        from sympy import srepr

        return srepr((self._image, self._natural))

    def _compiled(self, entries: "sympy.Matrix") -> Compiled:
        import sympy

        arguments = [*self._jet, *self._numbers]
        plain = sympy.symbols(f"a:{len(arguments)}", real=True)
        listed = entries.xreplace(dict(zip(arguments, plain, strict=True))).flat()
        modules = ["numpy", "scipy"] if entries.has(sympy.erf, sympy.erfc) else "numpy"
        return sympy.lambdify(plain, listed, modules, cse=True, docstring_limit=0)

    @cached_property
    def image(self) -> Compiled:
        """The lower-order term, and then the flux."""
        return self._compiled(self._image)

    @cached_property
    def tangent(self) -> Compiled:
        """The Jacobian of the ``image``, row by row."""
        return self._compiled(self._image.jacobian(self._jet))

    @cached_property
    def natural(self) -> Compiled:
        return self._compiled(self._natural)

    def degrees(self, numbers: Array) -> tuple[int | None, int | None]:
        """The degrees of ``image`` and of ``natural`` in the jet, where they are polynomials."""
        import sympy

        given = dict(zip(self._numbers, numbers.tolist(), strict=True))
        exponents = {symbol: sympy.Rational(given[symbol]) for symbol in self._in_exponents}
        key = tuple(given[symbol] for symbol in self._in_exponents)

        def degree(entries: sympy.Matrix) -> int | None:
            listed = entries.xreplace(exponents).flat()
            if not all(each.is_polynomial(*self._jet) for each in listed):
                return None
            return max(sympy.Poly(each, *self._jet).total_degree() for each in listed)

        if key not in self._degrees:
            self._degrees[key] = degree(self._image), degree(self._natural)
        return self._degrees[key]

    @cached_property
    def _in_exponents(self) -> list["sympy.Symbol"]:
        import sympy

        powers = self._image.atoms(sympy.Pow) | self._natural.atoms(sympy.Pow)
        return [each for each in self._numbers if any(power.args[1].has(each) for power in powers)]


def _applied(law: "sympy.Expr", argument: "sympy.Expr") -> "sympy.Expr":
    return law.subs(variable(), argument)


formulas = cache(Formulas)


def definition(equation: Equation, dimension: int) -> str:
    """Its formulas as text, with an unknown function for each law."""
    import sympy

    unknown = tuple(sympy.Function(name)(variable()) for name in equation.laws)
    return repr((formulas(equation, dimension, unknown), equation.laws))


def evaluated(function: Compiled, jets: Array, numbers: Array) -> Array:
    """(n, q, entries), for jets (n, q, 1 + d) and the numbers (n or 1, ...) of each row."""
    columns = numbers[0] if len(numbers) == 1 else numbers.T[..., None]
    with np.errstate(all="ignore"):
        entries = function(*np.moveaxis(jets, -1, 0), *columns)
    values = np.empty((len(entries), *jets.shape[:2]))
    for index, entry in enumerate(entries):
        values[index] = entry
    return np.moveaxis(values, 0, -1)
