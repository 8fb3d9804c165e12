"""An expression, differentiated by SymPy once and then evaluated for any parameter values.

Sums and products are taken apart first, and put together again by Leibniz's rule. So each factor is
derived once, however many families it is multiplied into.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, reduce
from math import comb
from typing import Any

import numpy as np
import sympy

from ...solver import InputError
from ...solver.arrays import Array
from .parser import COORDINATES, PHI, R, X, Y, parse

HIGHEST_DEGREE, HIGHEST_NESTED_DEGREE = 400, 24

Jet = list[Any]
"""The value; to order 1 also ∂x and ∂y; to order 2 also the Laplacian. Entries broadcast."""

Partials = dict[tuple[int, int], Any]
"""All derivatives up to some order by the formula's own coordinates, by their two counts."""


def derivative(expression: Any, axis: int) -> Any:
    """∂/∂x or ∂/∂y of an expression in x, y and their polar coordinates r and phi."""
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


def _unwrapped(angles: Array, anchor: Array) -> Array:
    return angles - 2 * np.pi * np.round((angles - anchor) / (2 * np.pi))


def _continuous_arctan2(y: Any, x: Any) -> Array:
    """On each row, the branch through the row's last point, which is its cell's centroid."""
    angles = np.arctan2(y, x)
    return _unwrapped(angles, angles[..., -1:]) if angles.ndim else angles


class Place:
    """Points (n, q) in the formula's own coordinates, with the values of its other symbols.

    ``axes`` (2, 2, ...) is the derivative of those coordinates by the mesh's, if the two differ.
    """

    def __init__(self, x: Array, y: Array, values: Mapping[str, Any], axes: Array | None) -> None:
        self._values = {"x": x, "y": y, **values}
        self.axes = axes

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            x, y = self._values["x"], self._values["y"]
            angles = np.arctan2(y, x)
            self._values["r"] = np.hypot(x, y)
            self._values["phi"] = _unwrapped(angles, angles[..., -1:] % (2 * np.pi))
        return self._values[name]

    def along(self, partials: Partials, axis: int) -> Partials:
        """Those of the derivative by one of the mesh's coordinates, to one order less."""
        first, second = (np.eye(2) if self.axes is None else self.axes)[:, axis]
        lower = [(i, j) for i, j in partials if (i + 1, j) in partials]
        return {(i, j): first * partials[i + 1, j] + second * partials[i, j + 1] for i, j in lower}

    @cached_property
    def metric(self) -> tuple[Any, Any, Any]:
        if self.axes is None:
            return 1.0, 0.0, 1.0
        (a, b), (c, d) = self.axes
        return a * a + b * b, a * c + b * d, c * c + d * d

    @cached_property
    def conformal(self) -> bool:
        return not np.any(self.metric[1]) and np.array_equal(self.metric[0], self.metric[2])


class Formula(ABC):
    expression: Any
    degree: int | None
    """The polynomial degree in the coordinates, or None."""

    @abstractmethod
    def jet(self, place: Place, order: int) -> Jet:
        """Derivatives are by the mesh's coordinates."""

    @abstractmethod
    def partials(self, place: Place, order: int) -> Partials:
        """Those that are known to vanish are the number 0."""

    @cached_property
    def has_branch(self) -> bool:
        return self.expression.has(PHI, sympy.atan2)

    @cached_property
    def has_kink(self) -> bool:
        return any(part.free_symbols & COORDINATES for part in self.expression.atoms(sympy.Abs))


class _Leaf(Formula):
    def __init__(self, expression: Any) -> None:
        self.expression, self.degree = expression, polynomial_degree(expression)
        symbols = expression.free_symbols
        symbols = symbols | COORDINATES - {PHI} if symbols & {R, PHI} else symbols
        self._symbols = sorted(symbols, key=str)
        self._names = [symbol.name for symbol in self._symbols]
        self._compiled: dict[tuple[int, bool], Callable[..., Jet]] = {}
        self._derived: Partials = {(0, 0): expression}
        # Multiplying out a long expression could take for ever.
        self._polar = R in symbols and sympy.count_ops(expression) < 30

    def _partial(self, i: int, j: int) -> Any:
        if (i, j) not in self._derived:
            lower = self._partial(i - 1, j) if i else self._partial(0, j - 1)
            self._derived[i, j] = derivative(lower, 0 if i else 1)
        return self._derived[i, j]

    def _compile(self, order: int, polar: bool) -> Callable[..., Jet]:
        terms = [self._partial(*counts) for counts in _counts(order - polar)]
        terms += [polar_laplacian(self.expression)] if polar else []
        # Plain names, so that no parameter can shadow a function in the generated code.
        plain = {old: sympy.Symbol(f"_{i}", real=True) for i, old in enumerate(self._symbols)}
        modules = [{"atan2": _continuous_arctan2}, "numpy"]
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
        random = np.random.default_rng(0)
        x, y = random.normal(size=(2, 32, 1)) * np.geomspace(0.1, 10, 32)[:, None]
        others = [symbol for symbol in self._symbols if symbol not in COORDINATES]
        values = {symbol.name: np.float64(random.uniform(0.5, 2)) for symbol in others}
        xx, xy, yy = np.broadcast_arrays(*self._evaluate(Place(x, y, values, None), 2, False)[3:])
        misfits = np.abs(xx + yy) / (np.abs(xx) + np.abs(xy) + np.abs(yy))
        misfits = misfits[np.isfinite(misfits)]
        return len(misfits) >= 8 and misfits.max() < 1e-11

    def jet(self, place: Place, order: int) -> Jet:
        derived = order if self.degree is None else min(order, self.degree)
        if derived == 2 and place.conformal and self._harmonic:
            derived = 1
        polar = derived == 2 and self._polar and place.conformal
        jet = self._evaluate(place, derived, polar)
        if derived and place.axes is not None:
            (a, b), (c, d) = place.axes
            jet[1:3] = a * jet[1] + c * jet[2], b * jet[1] + d * jet[2]
        if polar:
            jet[3] = place.metric[0] * jet[3]
        elif derived == 2:
            xx, xy, yy = place.metric
            jet[3:] = [xx * jet[3] + 2 * xy * jet[4] + yy * jet[5]]
        return jet + [0.0] * ((1, 3, 4)[order] - len(jet))

    def partials(self, place: Place, order: int) -> Partials:
        derived = order if self.degree is None else min(order, self.degree)
        known = dict(zip(_counts(derived), self._evaluate(place, derived, False), strict=True))
        return {counts: known.get(counts, 0) for counts in _counts(order)}


def _nested(expression: Any) -> Any:
    """A sum of monomials in Horner's form, which takes no powers. Anything else as it is."""
    factors = [
        factor for term in sympy.Add.make_args(expression) for factor in sympy.Mul.make_args(term)
    ]
    plain = all(f.as_base_exp()[0] in (X, Y) or not f.free_symbols & COORDINATES for f in factors)
    degree = polynomial_degree(expression)
    if not (plain and expression.is_Add and degree and degree <= HIGHEST_NESTED_DEGREE):
        return expression
    rows: dict[int, dict[int, Any]] = defaultdict(lambda: defaultdict(int))
    for term in expression.args:
        weight, monomial = term.as_independent(X, Y, as_Add=False)
        powers = monomial.as_powers_dict()
        rows[int(powers.get(X, 0))][int(powers.get(Y, 0))] += weight

    def horner(weights: dict[int, Any], variable: Any) -> Any:
        result = sympy.sympify(weights[max(weights)])
        for power in reversed(range(max(weights))):
            result = variable * result + weights.get(power, 0)
        return result

    return horner({power: horner(row, Y) for power, row in rows.items()}, X)


def _counts(order: int) -> list[tuple[int, int]]:
    return [(total - j, j) for total in range(order + 1) for j in range(total + 1)]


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


def _sum_rule(a: Jet, b: Jet) -> Jet:
    return [first + second for first, second in zip(a, b, strict=True)]


def _product_rule(a: Jet, b: Jet) -> Jet:
    if len(a) > 1 and all(isinstance(slope, float) and not slope for slope in a[1:]):
        return [a[0] * each for each in b]
    jet = [a[0] * b[0]]
    if len(a) > 1:
        jet += [a[0] * b[1] + a[1] * b[0], a[0] * b[2] + a[2] * b[0]]
    if len(a) > 3:
        laplacian = 2 * (a[1] * b[1] + a[2] * b[2]) + a[3] * b[0]
        jet += [laplacian if isinstance(b[3], float) and not b[3] else laplacian + a[0] * b[3]]
    return jet


class _Combination(Formula):
    def __init__(self, expression: Any, parts: list[Any]) -> None:
        self.expression, self.degree = expression, polynomial_degree(expression)
        self._rule = _sum_rule if expression.is_Add else _product_rule
        self._parts = [_formula(part) for part in parts]

    def jet(self, place: Place, order: int) -> Jet:
        return reduce(self._rule, (part.jet(place, order) for part in self._parts))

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
    if expression in (X, Y):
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
