"""Differentiate expressions by the usual rules.

``Expr.diff`` gives the same, but spends most of its time asking whether each term is zero.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import cast

import sympy
from sympy import Expr

from .parser import PHI, R, X, Y, Z


@lru_cache(maxsize=2**15)
def by_symbol(part: Expr, symbol: Expr) -> Expr:
    """The partial derivative, for an expression without kinks."""
    if symbol not in part.free_symbols:
        return sympy.S.Zero
    if part.is_Symbol:
        return sympy.S.One
    arguments = cast(Sequence[Expr], part.args)
    slopes = [by_symbol(each, symbol) for each in arguments]
    if part.is_Add:
        return sympy.Add(*slopes)
    varying = [(place, slope) for place, slope in enumerate(slopes) if slope != 0]
    if part.is_Mul:
        products = ([*arguments[:i], slope, *arguments[i + 1 :]] for i, slope in varying)
        return sympy.Add(*(sympy.Mul(*factors) for factors in products))
    if part.is_Pow:
        base, exponent = arguments
        along_exponent = 0
        if slopes[1] != 0:
            along_exponent = slopes[1] * sympy.log(base)
        return part * (along_exponent + slopes[0] * exponent / base)
    if not isinstance(part, sympy.Function):
        return part.diff(symbol)
    return sympy.Add(*(part.fdiff(i + 1) * slope for i, slope in varying))


def derivative(expression: Expr, axis: int) -> Expr:
    """The derivative by x, y or z. The expression may also hold the polar coordinates r and phi."""
    if axis == 2:
        return by_symbol(expression, Z)
    along, turning = (X, -Y) if axis == 0 else (Y, X)
    polar = by_symbol(expression, R) * along / R + by_symbol(expression, PHI) * turning / R**2
    return by_symbol(expression, along) + polar


def polar_laplacian(u: Expr) -> Expr:
    """Multiplied out, so that the terms of a harmonic r^α sin αφ cancel exactly."""

    def second(first: Expr, other: Expr) -> Expr:
        return by_symbol(by_symbol(u, first), other)

    mixed = (X * second(R, X) + Y * second(R, Y)) / R
    mixed += (X * second(PHI, Y) - Y * second(PHI, X)) / R**2
    polar = second(R, R) + by_symbol(u, R) / R + second(PHI, PHI) / R**2
    return sympy.expand_mul(second(X, X) + second(Y, Y) + polar + 2 * mixed)
