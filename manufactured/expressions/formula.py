"""An expression, differentiated by SymPy once and then evaluated for any parameter values.

Sums and products are taken apart first, and put together again by Leibniz's rule. So each factor is
derived once, however many families it is multiplied into.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial, reduce
from itertools import combinations_with_replacement
from math import comb
from operator import add, mul
from typing import Any

import numpy as np
import sympy

from ...solver import InputError
from .parser import AXES, COORDINATES, PHI, R, X, Y, Z, parse
from .place import Jet, Partials, Place, continuous_arctan2, derivative_counts

HIGHEST_DEGREE, HIGHEST_NESTED_DEGREE = 400, 24


def derivative(expression: Any, axis: int) -> Any:
    """By x, y or z, of an expression that may also hold the polar coordinates r and phi."""
    if axis == 2:
        return expression.diff(Z)
    along, turning = (X, -Y) if axis == 0 else (Y, X)
    polar = expression.diff(R) * along / R + expression.diff(PHI) * turning / R**2
    return expression.diff(along) + polar


def polar_laplacian(u: Any) -> Any:
    """Multiplied out, so that the terms of a harmonic r^α sin αφ cancel exactly."""
    radial, turning = u.diff(R), u.diff(PHI)
    mixed = (X * radial.diff(X) + Y * radial.diff(Y)) / R
    mixed += (X * turning.diff(Y) - Y * turning.diff(X)) / R**2
    polar = radial.diff(R) + radial / R + turning.diff(PHI) / R**2
    return sympy.expand_mul(u.diff(X, 2) + u.diff(Y, 2) + polar + 2 * mixed)


class Formula(ABC):
    expression: Any
    degree: int | None
    """The polynomial degree in the coordinates, or None."""

    @abstractmethod
    def jet(self, place: Place, order: int) -> Jet:
        """Derivatives are by the mesh's coordinates."""

    @abstractmethod
    def partials(self, place: Place, order: int) -> Partials:
        """In the plane. Those that are known to vanish are the number 0."""

    @cached_property
    def has_branch(self) -> bool:
        return self.expression.has(PHI, sympy.atan2)

    @cached_property
    def has_height(self) -> bool:
        return Z in self.expression.free_symbols

    @cached_property
    def has_kink(self) -> bool:
        return any(part.free_symbols & COORDINATES for part in self.expression.atoms(sympy.Abs))


class _Leaf(Formula):
    """It is differentiated by z only if it holds z."""

    def __init__(self, expression: Any) -> None:
        self.expression, self.degree = expression, polynomial_degree(expression)
        symbols = expression.free_symbols
        symbols = symbols | {X, Y, R} if symbols & {R, PHI} else symbols
        self._symbols = sorted(symbols, key=str)
        self._names = [symbol.name for symbol in self._symbols]
        self._dimension = 3 if Z in symbols else 2
        self._compiled: dict[tuple[int, bool], Callable[..., Jet]] = {}
        self._derived: Partials = {(0,) * self._dimension: expression}
        # Multiplying out a long expression could take for ever.
        self._polar = R in symbols and Z not in symbols and sympy.count_ops(expression) < 30
        # The two coordinates of each second derivative.
        self._pairs = list(combinations_with_replacement(range(self._dimension), 2))

    def _partial(self, counts: tuple[int, ...]) -> Any:
        if counts not in self._derived:
            axis = int(np.flatnonzero(counts)[0])
            lower = tuple(count - (index == axis) for index, count in enumerate(counts))
            self._derived[counts] = derivative(self._partial(lower), axis)
        return self._derived[counts]

    def _compile(self, order: int, polar: bool) -> Callable[..., Jet]:
        terms = list(map(self._partial, derivative_counts(order - polar, self._dimension)))
        terms += [polar_laplacian(self.expression)] if polar else []
        # Plain names, so that no parameter can shadow a function in the generated code.
        plain = {old: sympy.Symbol(f"_{i}", real=True) for i, old in enumerate(self._symbols)}
        modules = [{"atan2": continuous_arctan2}, "numpy"]
        terms = [_nested(term).xreplace(plain) for term in terms]
        shared = self.degree is None
        return sympy.lambdify(list(plain.values()), terms, modules, cse=shared, docstring_limit=0)

    def _evaluate(self, place: Place, order: int, polar: bool) -> Jet:
        if (order, polar) not in self._compiled:
            self._compiled[order, polar] = self._compile(order, polar)
        return self._compiled[order, polar](*(place[name] for name in self._names))

    @cached_property
    def _harmonic(self) -> bool:
        """Whether the Laplacian vanishes, as it does if it does so at many arbitrary points.

        It must then be exactly zero, since at a singularity its rounding is not in L².
        """
        if self.degree is not None:
            return False
        random, dimension = np.random.default_rng(0), self._dimension
        points = random.normal(size=(dimension, 32, 1)) * np.geomspace(0.1, 10, 32)[:, None]
        others = [symbol for symbol in self._symbols if symbol not in COORDINATES]
        values = {symbol.name: np.float64(random.uniform(0.5, 2)) for symbol in others}
        jet = self._evaluate(Place(list(points), values, None), 2, False)
        second = np.array(np.broadcast_arrays(points[0], *jet[1 + dimension :])[1:])
        misfits = np.abs(second[[i == j for i, j in self._pairs]].sum(axis=0)) / np.abs(second).sum(
            axis=0
        )
        misfits = misfits[np.isfinite(misfits)]
        return len(misfits) >= 8 and misfits.max() < 1e-11

    def jet(self, place: Place, order: int) -> Jet:
        derived, own = order if self.degree is None else min(order, self.degree), self._dimension
        conformal = derived == 2 and self.degree is None and place.is_conformal(own)
        if conformal and self._harmonic:
            derived = 1
        polar = derived == 2 and self._polar and conformal
        value, *rest = self._evaluate(place, derived, polar)
        slopes, second = rest[:own], rest[own:]
        if derived and place.axes is not None:
            slopes = [reduce(add, map(mul, column, slopes)) for column in place.axes.swapaxes(0, 1)]
        jet = [value, *slopes, *[0.0] * (place.dimension * bool(order) - len(slopes))]
        if order < 2:
            return jet
        terms = [
            (1 + (i != j)) * place.metric[i, j] * each
            for (i, j), each in zip(self._pairs, second, strict=False)
            if i == j or place.axes is not None
        ]
        return [*jet, reduce(add, terms) if terms else 0.0]

    def partials(self, place: Place, order: int) -> Partials:
        derived = order if self.degree is None else min(order, self.degree)
        values = self._evaluate(place, derived, False)
        known = dict(zip(derivative_counts(derived, 2), values, strict=True))
        return {counts: known.get(counts, 0) for counts in derivative_counts(order, 2)}


def _nested(expression: Any) -> Any:
    """A sum of monomials in Horner's form, which takes no powers. Anything else as it is."""
    factors = [
        factor for term in sympy.Add.make_args(expression) for factor in sympy.Mul.make_args(term)
    ]
    plain = all(f.as_base_exp()[0] in AXES or not f.free_symbols & COORDINATES for f in factors)
    degree = polynomial_degree(expression)
    if not (plain and expression.is_Add and degree and degree <= HIGHEST_NESTED_DEGREE):
        return expression
    return _horner(expression.args, AXES)


def _horner(terms: Sequence[Any], variables: Sequence[Any]) -> Any:
    if not variables:
        return sympy.Add(*terms)
    rows: dict[int, list[Any]] = defaultdict(list)
    for term in terms:
        weight, monomial = term.as_independent(variables[0], as_Add=False)
        rows[int(monomial.as_powers_dict().get(variables[0], 0))].append(weight)
    result = sympy.S.Zero
    for power in range(max(rows, default=-1), -1, -1):
        result = variables[0] * result + _horner(rows[power], variables[1:])
    return result


def _leibniz(a: Partials, b: Partials) -> Partials:
    product: Partials = dict.fromkeys(a, 0)
    for (m, n), second in b.items():
        for (i, j), first in a.items():
            counts = i + m, j + n
            if counts in product and not (_is_zero(first) or _is_zero(second)):
                weight = comb(i + m, m) * comb(j + n, n)
                term = first * (second if weight == 1 else weight * second)
                product[counts] = term if _is_zero(product[counts]) else product[counts] + term
    return product


def _is_zero(value: Any) -> bool:
    return isinstance(value, int) and not value


def _sum_rule(a: Jet, b: Jet, dimension: int) -> Jet:
    return [first + second for first, second in zip(a, b, strict=True)]


def _product_rule(a: Jet, b: Jet, dimension: int) -> Jet:
    if len(a) == 1 or all(isinstance(slope, float) and not slope for slope in a[1:]):
        return [a[0] * each for each in b]
    axes = range(1, 1 + dimension)
    jet = [a[0] * b[0], *(a[0] * b[axis] + a[axis] * b[0] for axis in axes)]
    if len(a) > len(jet):
        laplacian = 2 * reduce(add, (a[axis] * b[axis] for axis in axes)) + a[-1] * b[0]
        jet += [laplacian if isinstance(b[-1], float) and not b[-1] else laplacian + a[0] * b[-1]]
    return jet


class _Combination(Formula):
    def __init__(self, expression: Any, parts: list[Any]) -> None:
        self.expression, self.degree = expression, polynomial_degree(expression)
        self._rule = _sum_rule if expression.is_Add else _product_rule
        self._parts = [_formula(part) for part in parts]

    def jet(self, place: Place, order: int) -> Jet:
        return reduce(
            partial(self._rule, dimension=place.dimension),
            (part.jet(place, order) for part in self._parts),
        )

    def partials(self, place: Place, order: int) -> Partials:
        parts = [part.partials(place, order) for part in self._parts]
        if self.expression.is_Add:
            return {counts: sum(part[counts] for part in parts) for counts in parts[0]}
        return reduce(_leibniz, parts)


@lru_cache(maxsize=8192)
def polynomial_degree(expression: Any) -> int | None:
    """Read off the tree without expanding it, so it may be too high where terms cancel."""
    if not expression.free_symbols & COORDINATES:
        return 0
    if expression in AXES:
        return 1
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        base = polynomial_degree(expression.base)
        return None if base is None else base * int(expression.exp)
    if expression.is_Add or expression.is_Mul:
        degrees = [polynomial_degree(part) for part in expression.args]
        known = [degree for degree in degrees if degree is not None]
        if len(known) == len(degrees):
            return max(known) if expression.is_Add else sum(known)
    return None


@lru_cache(maxsize=8192)
def _formula(expression: Any) -> Formula:
    if expression.is_Add and polynomial_degree(expression) is None:
        return _Combination(expression, list(expression.args))
    if expression.is_Mul:
        # The other factors stay together, so that r^a sin(a phi) is seen to be harmonic.
        polynomial = [part for part in expression.args if polynomial_degree(part) is not None]
        others = [part for part in expression.args if polynomial_degree(part) is None]
        if polynomial:
            polynomial.sort(key=lambda part: polynomial_degree(part) or 0)
            return _Combination(expression, polynomial + [sympy.Mul(*others)] * bool(others))
    return _Leaf(expression)


@lru_cache(maxsize=4096)
def formula(text: str, parameters: frozenset[str] = frozenset()) -> Formula:
    expression = parse(text, parameters)
    degree = max(polynomial_degree(part) or 0 for part in sympy.preorder_traversal(expression))
    if degree > HIGHEST_DEGREE:
        raise InputError(f"a polynomial of degree {degree} is beyond the limit of {HIGHEST_DEGREE}")
    return _formula(expression)
