"""Taylor models on simplices: a polynomial, and a bound on its distance from the function.

Unlike intervals, they see terms cancel. A polynomial lies between its Bernstein coefficients.
Their variables are the barycentric coordinates but the first, moved and scaled into [-1, 1] so that
they vanish at the centroid.
"""

from collections.abc import Callable
from functools import cache, reduce
from itertools import combinations_with_replacement
from math import factorial
from operator import mul

import numpy as np
import sympy

from ..arrays import EPSILON, Array
from .evaluation import evaluated
from .ranges import MONOTONE, UNBOUNDED, Range

SMOOTH = {*MONOTONE, "sin", "cos", "tan", "cot", "cosh"}
_T = sympy.Symbol("t", real=True)


class Monomials:
    """Up to a degree, in so many variables. Each lists its factors, so t₀² is (0, 0)."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        listed = [
            each
            for count in range(degree + 1)
            for each in combinations_with_replacement(range(dimension), count)
        ]
        self.index = {each: number for number, each in enumerate(listed)}
        pairs = sorted(
            (self.index[tuple(sorted(a + b))], self.index[a], self.index[b])
            for a in listed
            for b in listed
            if len(a + b) <= degree
        )
        targets, self._left, self._right = np.transpose(pairs)
        self._starts = np.searchsorted(targets, np.arange(len(listed)))
        degrees = np.arange(degree + 1)
        self._by_degree = (degrees[:, None] == list(map(len, listed))).astype(float)
        # Of a product of terms of two degrees, all is lost or else the rounding of their sum.
        terms = (self._by_degree * np.bincount(targets)).max(axis=1)
        self._lost = np.append(EPSILON * terms, np.ones(degree))[np.add.outer(degrees, degrees)]
        corners = combinations_with_replacement(range(dimension + 1), degree)
        self.bernstein = np.array([[_blossom(dimension, c, m) for m in listed] for c in corners])

    def product(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The coefficients up to the degree, and a bound on the rest."""
        kept = np.add.reduceat(a[self._left] * b[self._right], self._starts)
        first, second = self._by_degree @ np.abs(a), self._by_degree @ np.abs(b)
        return kept, (first * (self._lost @ second)).sum(axis=0)


monomials = cache(Monomials)


@cache
def _blossom(dimension: int, corners: tuple[int, ...], monomial: tuple[int, ...]) -> float:
    """A Bernstein coefficient: the mean of the products, as the factors take these corners."""
    if not monomial:
        return 1.0
    products = []
    for place, corner in enumerate(corners):
        coordinate = 1 if corner == monomial[0] + 1 else -1 / dimension
        others = corners[:place] + corners[place + 1 :]
        products.append(coordinate * _blossom(dimension, others, monomial[1:]))
    return sum(products) / len(corners)


@cache
def _derivative(function: sympy.Expr, order: int) -> sympy.Expr:
    if not order:
        return function
    return sympy.expand_mul(_derivative(function, order - 1).diff(_T))


class TaylorModel:
    """``coefficients`` are (monomials, simplices). The function also lies in ``range``."""

    def __init__(self, basis: Monomials, coefficients: Array, error: Array, known: Range) -> None:
        self._basis, self._coefficients, self.range = basis, coefficients, known
        self._error = (1 + 64 * EPSILON) * error  # its own sums are rounded too

    @classmethod
    def affine(cls, values: Array, degree: int) -> "TaylorModel":
        """With these values (simplices, corners)."""
        dimension = values.shape[1] - 1
        basis, steps = monomials(dimension, degree), (values[:, 1:] - values[:, :1]).T
        coefficients = np.zeros((len(basis.index), len(values)))
        coefficients[0] = values[:, 0] + steps.sum(axis=0) / (dimension + 1)
        coefficients[1 : dimension + 1] = steps * dimension / (dimension + 1)
        error = EPSILON * (np.abs(coefficients[0]) + 4 * np.abs(steps).sum(axis=0))
        return cls(basis, coefficients, error, Range.spanning(*values.T))

    @property
    def _size(self) -> Array:
        return np.abs(self._coefficients).sum(axis=0)

    def _in(self, known: Range) -> "TaylorModel":
        return TaylorModel(self._basis, self._coefficients, self._error, known)

    def within(self, other: Range) -> "TaylorModel":
        return self._in(self.range.within(other))

    def constant(self, value: Range) -> "TaylorModel":
        coefficients = np.zeros_like(self._coefficients)
        coefficients[0] = value.middle
        return TaylorModel(self._basis, coefficients, value.radius, value)

    def where(self, chosen: Array, other: "TaylorModel") -> "TaylorModel":
        coefficients = np.where(chosen, self._coefficients, other._coefficients)
        error = np.where(chosen, self._error, other._error)
        return TaylorModel(self._basis, coefficients, error, self.range.where(chosen, other.range))

    def tightened(self) -> "TaylorModel":
        varying = self._coefficients[1:]
        bernstein = self._basis.bernstein[:, 1:] @ varying
        units = len(varying) + self._basis.degree**2
        error = self._error + units * EPSILON * np.abs(varying).sum(axis=0)
        swing = Range(bernstein.min(axis=0) - error, bernstein.max(axis=0) + error)
        return self.within(Range.exactly(self._coefficients[0]) + swing)

    def __neg__(self) -> "TaylorModel":
        return TaylorModel(self._basis, -self._coefficients, self._error, -self.range)

    def __add__(self, other: "TaylorModel") -> "TaylorModel":
        coefficients = self._coefficients + other._coefficients
        error = self._error + other._error + EPSILON * np.abs(coefficients).sum(axis=0)
        return TaylorModel(self._basis, coefficients, error, self.range + other.range)

    def __mul__(self, other: "TaylorModel") -> "TaylorModel":
        coefficients, error = self._basis.product(self._coefficients, other._coefficients)
        error += self._error * (other._size + other._error) + self._size * other._error
        return TaylorModel(self._basis, coefficients, error, self.range * other.range)

    def greatest(self, other: "TaylorModel") -> "TaylorModel":
        lead = (self + -other).tightened().range
        either = self.constant(self.range.greatest(other.range))
        chosen = self.where(lead.low >= 0, other.where(lead.high <= 0, either))
        return chosen.within(either.range)

    def power(self, exponent: "TaylorModel") -> "TaylorModel":
        known = self.range.power(exponent.range)
        least, most = float(exponent.range.low.min()), float(exponent.range.high.max())
        if least == most > 0 and least.is_integer():
            return self._whole_power(int(least))._in(known)
        if least == most:
            return self._composed(_T ** sympy.Rational(least), known)
        positive = (exponent * self.applied("log")).applied("exp")._in(known)
        return positive.where(self.range.low > 0, self.constant(known))

    def _whole_power(self, exponent: int) -> "TaylorModel":
        if exponent == 1:
            return self
        root = self._whole_power(exponent // 2)
        return reduce(mul, [root, root] + [self] * (exponent % 2))

    def applied(self, name: str) -> "TaylorModel":
        if name == "magnitude":
            return self.greatest(-self).within(self.range.applied(name))
        argument = self.tightened()
        known = argument.range.applied(name)
        if name not in SMOOTH:
            return self.constant(known)
        function: Callable[[sympy.Expr], sympy.Expr] = getattr(sympy, name)
        return argument._composed(function(_T), known)

    def _composed(self, function: sympy.Expr, known: Range) -> "TaylorModel":
        """By Taylor's formula with Lagrange's remainder, where that says more than ``known``."""
        degree = self._basis.degree
        centre = Range.exactly(np.clip(self._coefficients[0], self.range.low, self.range.high))
        step = self + self.constant(-centre)

        def coefficient(order: int, at: Range) -> Range:
            share = Range.exactly(1 / factorial(order)).outward()
            return evaluated(_derivative(function, order), {_T: at}) * share

        result = self.constant(coefficient(degree, centre))
        for order in reversed(range(degree)):
            result = result * step + self.constant(coefficient(order, centre))
        rest = coefficient(degree + 1, self.range) * step.range.power(Range.exactly(degree + 1.0))
        # The formula needs the derivatives on all of the range, and a root has none below zero.
        rest = rest.where(_is_inside(function, self.range), UNBOUNDED)
        result = (result + self.constant(rest))._in(known)
        return result.where(result._error < known.radius, self.constant(known))

    def lowest(self) -> Array:
        """A lower bound that is sharp along a valley too: squares are taken off first."""
        rest = self
        for root in self._completed_squares():
            rest = rest + -(root * root)
        return np.maximum(self.tightened().range.low, rest.tightened().range.low)

    def _completed_squares(self) -> list["TaylorModel"]:
        """Affine functions whose squares are the convex part of the terms up to degree two."""
        basis, own = self._basis, np.nan_to_num(self._coefficients, posinf=0, neginf=0)
        axes, linear = range(basis.dimension), slice(1, basis.dimension + 1)
        places = [[basis.index[min(i, j), max(i, j)] for j in axes] for i in axes]
        quadratic = own[places].transpose(2, 0, 1) * ((1 + np.eye(basis.dimension)) / 2)
        curvatures, directions = np.linalg.eigh(quadratic)
        roots = []
        for curvature, direction in zip(curvatures.T, directions.T, strict=True):
            slope = (direction * own[linear]).sum(axis=0)
            is_near = np.abs(slope) < 4 * curvature
            coefficients = np.zeros_like(own)
            coefficients[0], coefficients[linear] = slope / (2 * curvature), direction
            coefficients = np.where(is_near, np.sqrt(curvature) * coefficients, 0)
            roots.append(TaylorModel(basis, coefficients, np.zeros(len(slope)), UNBOUNDED))
        return roots


def _is_inside(function: sympy.Expr, argument: Range) -> Array:
    """Whether the function's domain holds the argument."""
    _, start, end = MONOTONE.get(type(function).__name__, (None, -np.inf, np.inf))
    if isinstance(function, sympy.Pow) and not function.exp.is_Integer:
        start = 0
    return (argument.low >= start) & (argument.high <= end)
