"""Two ways to hold a function on a simplex: as a rational polynomial, or by many-digit samples."""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache, reduce
from math import factorial, prod
from typing import Any, SupportsFloat

import flint
import numpy as np
import sympy

from ...solver.arrays import Array

BITS = 160

Number = Any
"""A rational, ball or polynomial of FLINT's, or samples. They mix as its stubs do not say."""


class Unsupported(Exception):
    """The expression cannot be held in this arithmetic."""


def rational(number: SupportsFloat) -> Number:
    """The number that was meant: a small fraction if one rounds to it, or else its decimal."""
    fraction = Fraction(float(number)).limit_denominator(10_000)
    if float(fraction) != number:
        fraction = Fraction(repr(float(number)))
    return flint.fmpq(*fraction.as_integer_ratio())


class Exact:
    """Polynomials with rational coefficients."""

    def barycentric(self, corners: int) -> list[Number]:
        others = flint.fmpq_mpoly_ctx.get(("t", corners - 1), "lex").gens()
        return [1 - sum(others), *others]

    def mean(self, function: Number, corners: int) -> Number:
        if not isinstance(function, flint.fmpq_mpoly):
            return flint.fmpq(function)
        terms = (value * _monomial_mean(tuple(powers)) for powers, value in function.terms())
        return sum(terms, flint.fmpq(0))

    def constant(self, number: Number) -> Number:
        return number

    def power(self, base: Number, exponent: Number) -> Number:
        whole = isinstance(exponent, flint.fmpq) and exponent.q == 1
        if not whole or (exponent < 0 and isinstance(base, flint.fmpq_mpoly)):
            raise Unsupported
        return base ** int(exponent.p)

    def call(self, name: str, *arguments: Number) -> Number:
        raise Unsupported


@cache
def _monomial_mean(powers: tuple[int, ...]) -> Number:
    powers = tuple(map(int, powers))
    above = factorial(len(powers)) * prod(map(factorial, powers))
    return flint.fmpq(above, factorial(sum(powers) + len(powers)))


class Sampled:
    """Values, as balls of ``BITS`` bits, at the points of a collapsed Gauss rule."""

    def __init__(self, order: int) -> None:
        roots = [flint.arb.legendre_p_root(order, index, weight=True) for index in range(order)]
        self._line = np.array([[(1 + root) / 2, weight / 2] for root, weight in roots], object).T
        self._rule = cache(self._collapsed)

    def _collapsed(self, corners: int) -> tuple[list[Array], Array]:
        if corners == 1:
            return [np.array([flint.arb(1)], object)], np.array([flint.arb(1)], object)
        (points, weights), (t, w) = self._rule(corners - 1), self._line
        first = np.repeat(1 - t, len(weights))
        shrunk = [np.outer(t, each).ravel() for each in points]
        return [first, *shrunk], np.outer((corners - 1) * w * t ** (corners - 2), weights).ravel()

    def barycentric(self, corners: int) -> list[Number]:
        return [_Values(each) for each in self._rule(corners)[0]]

    def mean(self, function: Number, corners: int) -> Number:
        if isinstance(function, _Values):
            function = function.array @ self._rule(corners)[1]
        ball = flint.arb(function)
        if not ball.is_finite():
            raise Unsupported
        mantissa, exponent = ball.mid().man_exp()
        # Numbers that small are zero to any precision, and as fractions they would be enormous.
        if exponent > -2_000:
            return mantissa * flint.fmpq(2) ** int(exponent)
        return flint.fmpq(0)

    def constant(self, number: Number) -> Number:
        return flint.arb(number)

    def power(self, base: Number, exponent: Number) -> Number:
        if isinstance(exponent, flint.arb) and exponent.is_integer():
            exponent = int(exponent.unique_fmpz() or 0)
        return base**exponent

    def call(self, name: str, *arguments: Number) -> Number:
        if name == "pi":
            return flint.arb.pi()
        if name == "e":
            return flint.arb.const_e()
        if len(arguments) != 1 or not hasattr(flint.arb, name):
            raise Unsupported
        (argument,), function = arguments, getattr(flint.arb, name)
        if isinstance(argument, _Values):
            return _Values(np.array([function(each) for each in argument.array], object))
        return function(flint.arb(argument))


class _Values:
    """An array of balls that mixes with FLINT's scalars, which do not defer to NumPy."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def _combine(self, operation: Callable[[Array, Array], Array], other: Number) -> "_Values":
        array = other.array if isinstance(other, _Values) else np.array([flint.arb(other)], object)
        return _Values(operation(self.array, array))

    def __add__(self, other: Number) -> "_Values":
        return self._combine(operator.add, other)

    def __mul__(self, other: Number) -> "_Values":
        return self._combine(operator.mul, other)

    def __pow__(self, other: Number) -> "_Values":
        if isinstance(other, int):
            return _Values(self.array**other)
        return self._combine(operator.pow, other)

    def __rpow__(self, other: Number) -> "_Values":
        return self._combine(lambda exponent, base: base**exponent, other)

    __radd__, __rmul__ = __add__, __mul__


Arithmetic = Exact | Sampled


def evaluate(
    expression: sympy.Basic, known: dict[sympy.Basic, Number], arithmetic: Arithmetic
) -> Number:
    """``known`` gives the symbols, and gains every subexpression."""
    if expression not in known:
        parts = [evaluate(part, known, arithmetic) for part in expression.args]
        if isinstance(expression, sympy.Rational | sympy.Float):
            value = arithmetic.constant(flint.fmpq(str(sympy.Rational(expression))))
        elif expression.is_Add or expression.is_Mul:
            combine = operator.add if expression.is_Add else operator.mul
            value = reduce(combine, parts)
        elif expression.is_Pow:
            value = arithmetic.power(*parts)
        elif expression.is_Symbol:
            raise Unsupported
        else:
            name = type(expression).__name__ if parts else str(expression)
            value = arithmetic.call(name.lower(), *parts)
        known[expression] = value
    return known[expression]
