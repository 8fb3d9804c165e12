"""An expression as a product of powers, in which squares show and all that can cancel has."""

from functools import lru_cache, reduce
from math import floor
from typing import cast

import flint
import sympy
from sympy import Basic, Expr

from .symbolic import ANGLE

# Beyond these, multiplying out would take longer than it can save.
MOST_PRODUCTS, MOST_TERMS, MOST_VARIABLES, MOST_TURNS = 20_000, 200, 60, 8

Polynomial = flint.fmpq_mpoly
Quotient = tuple[Polynomial, Polynomial]


class _NotFactored(Exception):
    pass


@lru_cache(maxsize=256)
def factored(expression: Expr) -> Expr:
    """As a rational function of its symbols, functions and roots. A long one stays as it is."""
    quotients = _Quotients()
    try:
        numerator, denominator = quotients.of(expression.replace(_is_wave, _without_angle))
        return quotients.product(numerator) / quotients.product(denominator)
    except _NotFactored:
        return expression


def _is_wave(part: Basic) -> bool:
    """Whether it is the sine or the cosine of a whole multiple of an angle."""
    if not isinstance(part, sympy.sin | sympy.cos):
        return False
    turns, angle = cast(Expr, part.args[0]).as_coeff_Mul()
    return angle.func == ANGLE and turns.is_Integer and 0 < turns <= MOST_TURNS


def _without_angle(wave: sympy.sin | sympy.cos) -> Expr:
    """By the formula of de Moivre."""
    turns, angle = cast(Expr, wave.args[0]).as_coeff_Mul()
    y, x, _ = cast(tuple[Expr, ...], angle.args)
    cos, sin = x, y
    for _ in range(int(turns) - 1):
        cos, sin = cos * x - sin * y, sin * x + cos * y
    numerator = sin if isinstance(wave, sympy.sin) else cos
    return numerator / sympy.sqrt(x**2 + y**2) ** turns


class _Quotients:
    def __init__(self) -> None:
        self._ring = flint.fmpq_mpoly_ctx.get(("t", MOST_VARIABLES), "lex")
        self._variables: dict[Expr, int] = {}
        self._one = self._ring.constant(1)

    def of(self, part: Basic) -> Quotient:
        if isinstance(part, sympy.Rational):
            return self._ring.constant(flint.fmpq(part.p, part.q)), self._one
        if part.is_Add:
            return reduce(_sum, map(self.of, part.args))
        if part.is_Mul:
            return reduce(_product, map(self.of, part.args))
        if isinstance(part, sympy.Pow) and part.exp.is_Rational and (whole := floor(part.exp)):
            base = self.of(part.base)
            if whole < 0:
                base = base[1], base[0]
            return reduce(_product, [base] * abs(whole), self.of(part.base ** (part.exp - whole)))
        index = self._variables.setdefault(cast(Expr, part), len(self._variables))
        if index >= MOST_VARIABLES:
            raise _NotFactored
        return self._ring.gen(index), self._one

    def product(self, polynomial: Polynomial) -> Expr:
        if len(polynomial) > MOST_TERMS:
            raise _NotFactored
        content, factors = polynomial.factor()
        return sympy.Mul(_rational(content), *(self._sum(each) ** int(n) for each, n in factors))

    def _sum(self, polynomial: Polynomial) -> Expr:
        terms = (
            sympy.Mul(_rational(weight), *map(sympy.Pow, self._variables, map(int, powers)))
            for powers, weight in polynomial.terms()
        )
        return sympy.Add(*terms)


def _rational(number: flint.fmpq) -> Expr:
    return sympy.Rational(int(number.p), int(number.q))


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > MOST_PRODUCTS:
        raise _NotFactored
    return a * b


def _reduced(numerator: Polynomial, denominator: Polynomial) -> Quotient:
    if denominator.is_zero():
        raise _NotFactored
    common = numerator.gcd(denominator)
    return numerator / common, denominator / common


def _sum(a: Quotient, b: Quotient) -> Quotient:
    return _reduced(_times(a[0], b[1]) + _times(a[1], b[0]), _times(a[1], b[1]))


def _product(a: Quotient, b: Quotient) -> Quotient:
    return _reduced(_times(a[0], b[0]), _times(a[1], b[1]))
