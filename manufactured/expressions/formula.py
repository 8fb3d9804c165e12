"""An expression, differentiated by SymPy once and then evaluated for any parameter values.

Sums and products are taken apart first, and put together again by Leibniz's rule. So each factor is
derived once, however many families it is multiplied into.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache, reduce
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple, cast

import numpy as np
import sympy
from sympy import Basic, Expr

from ...solver import InputError
from .derivatives import derivative, polar_laplacian
from .jets import product, propagated, summed
from .parser import AXES, COORDINATES, KINKS, PHI, R, X, Y, Z, parse
from .place import LAPLACIAN, Derivative, Jet, Place, Value
from .program import Program

HIGHEST_DEGREE, HIGHEST_NESTED_DEGREE = 400, 24
# SymPy takes some 30 ms to differentiate and compile a term, and a product has a term for each pair
# of factors. So a text with more functions or characters than this is differentiated on numbers.
MOST_DERIVED_FUNCTIONS, LONGEST_DERIVED_TEXT = 24, 3_000
ANALYTIC = sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.erf, sympy.erfc


class Formula(ABC):
    expression: Expr
    degree: int | None
    """The polynomial degree in the coordinates, or None."""

    @abstractmethod
    def jet(self, place: Place, order: int, laplacian: bool = False) -> Jet:
        """All derivatives up to ``order``. The ``laplacian`` may come with those of order 1."""

    @cached_property
    def has_branch(self) -> bool:
        """Whether it needs a cell's centroid, to choose an angle's branch or a kink's side."""
        return self.expression.has(PHI, sympy.atan2, *KINKS)

    @cached_property
    def is_analytic(self) -> bool:
        """Everywhere, by its form alone: it has no root, quotient, logarithm or angle."""
        return all(map(_keeps_analytic, sympy.preorder_traversal(self.expression)))

    @cached_property
    def has_height(self) -> bool:
        return Z in self.expression.free_symbols

    @cached_property
    def switches(self) -> list["Formula"]:
        """The formula has a kink or a jump only where one of these changes its sign."""
        found: set[Expr] = set()
        for kink in self.expression.atoms(*KINKS):
            parts = cast(Sequence[Expr], kink.args)
            found |= {a - b for a, b in combinations(parts, 2)} or set(parts)
        varying = (each for each in found if each.free_symbols & COORDINATES)
        return [_formula(each, True) for each in sorted(varying, key=sympy.default_sort_key)]

    @cached_property
    def is_step(self) -> bool:
        """Whether the coordinates enter only through ``sign``."""
        steps = {each: sympy.Dummy() for each in self.expression.atoms(sympy.sign)}
        return bool(steps) and not self.expression.xreplace(steps).free_symbols & COORDINATES


def _keeps_analytic(part: Basic) -> bool:
    if isinstance(part, sympy.Pow) and part.exp.is_Integer and part.exp > 0:
        return True
    if part.is_Add or part.is_Mul or part in AXES or isinstance(part, ANALYTIC):
        return True
    return not part.free_symbols & COORDINATES


class _Number(Formula):
    def __init__(self, expression: Expr) -> None:
        self.expression, self.degree = expression, 0
        self._value = np.float64(float(expression))

    def jet(self, place: Place, order: int, laplacian: bool = False) -> Jet:
        return {(): self._value} if self._value else {}


class _Leaf(Formula):
    """It is differentiated by z only if it holds z."""

    def __init__(self, expression: Expr) -> None:
        self.expression, self.degree = expression, polynomial_degree(expression)
        symbols = expression.free_symbols
        if symbols & {R, PHI}:
            symbols = symbols | {X, Y, R}
        self._symbols = sorted(symbols, key=str)
        self._dimension = 3 if Z in symbols else 2
        self._compiled: dict[tuple[int, bool], Callable[[Place], Jet]] = {}
        self._derived: dict[Derivative, Expr] = {(): expression}

    @cached_property
    def _polar(self) -> bool:
        """Multiplying out a long expression could take for ever."""
        plane = R in self._symbols and self._dimension == 2
        return plane and sympy.count_ops(self.expression) < 30

    def _partial(self, by: Derivative) -> Expr:
        if by not in self._derived:
            self._derived[by] = derivative(self._partial(by[1:]), by[0])
        return self._derived[by]

    def _compile(self, order: int, polar: bool) -> Callable[[Place], Jet]:
        terms = {
            by: self._partial(by)
            for count in range(order + 1)
            for by in combinations_with_replacement(range(self._dimension), count)
        }
        if polar:
            terms[LAPLACIAN] = polar_laplacian(self.expression)
        terms = {by: _nested(term) for by, term in terms.items() if term != 0}
        function = Program(self._symbols, list(terms.values()))
        keys, names = list(terms), [str(symbol) for symbol in self._symbols]
        return lambda place: dict(zip(keys, function(*map(place.__getitem__, names)), strict=True))

    def _evaluate(self, place: Place, order: int, polar: bool = False) -> Jet:
        if self.degree is not None:
            order = min(order, self.degree)
        key = order, polar
        if key not in self._compiled:
            self._compiled[key] = self._compile(*key)
        return self._compiled[key](place)

    @cached_property
    def _harmonic(self) -> bool:
        """Whether the Laplacian vanishes, as it does if it does so at many arbitrary points.

        It must then be exactly zero, since at a singularity its rounding is not in L².
        """
        if self.switches:  # it may be harmonic on only one side
            return False
        random = np.random.default_rng(0)
        points = random.normal(size=(self._dimension, 32, 1)) * np.geomspace(0.1, 10, 32)[:, None]
        others = [symbol for symbol in self._symbols if symbol not in COORDINATES]
        values = {str(symbol): np.float64(random.uniform(0.5, 2)) for symbol in others}
        place = Place(list(points), values, None)
        second = {by: each for by, each in self._evaluate(place, 2).items() if len(by) == 2}
        sizes = sum(map(np.abs, second.values()), np.zeros((32, 1)))
        misfits = np.abs(place.trace(second)) / sizes
        misfits = misfits[np.isfinite(misfits)]
        return len(misfits) >= 8 and misfits.max() < 1e-11

    def jet(self, place: Place, order: int, laplacian: bool = False) -> Jet:
        if not laplacian:
            return self._evaluate(place, order)
        if self.degree is None and place.is_conformal(self._dimension):
            if self._harmonic:
                return self._evaluate(place, 1)
            if self._polar:
                jet = self._evaluate(place, 1, polar=True)
                return jet | {LAPLACIAN: place.metric[0, 0] * jet.get(LAPLACIAN, 0.0)}
        jet = self._evaluate(place, 2)
        second = {by: jet.pop(by) for by in list(jet) if len(by) == 2}
        if not second:
            return jet
        return jet | {LAPLACIAN: place.trace(second)}


class _Propagated(_Leaf):
    """Its jet comes from those of its symbols, by the chain rule. Nothing is compiled."""

    @cached_property
    def _polar(self) -> bool:
        return False

    def _compile(self, order: int, polar: bool) -> Callable[[Place], Jet]:
        return lambda place: propagated(self.expression, order, _Known(place, order))


class _Known(NamedTuple):
    place: Place
    order: int

    def jet(self, part: Expr) -> Jet:
        key = part, self.order
        if key not in self.place.jets:
            self.place.jets[key] = _formula(part).jet(self.place, self.order)
        return dict(self.place.jets[key])

    def inward(self, part: Expr) -> Value:
        return propagated(part, 0, _Known(self.place.inward, 0))[()]


def _nested(expression: Expr) -> Expr:
    """A sum of monomials in Horner's form, which takes no powers. Anything else as it is."""
    factors = [
        factor for term in sympy.Add.make_args(expression) for factor in sympy.Mul.make_args(term)
    ]
    plain = all(f.as_base_exp()[0] in AXES or not f.free_symbols & COORDINATES for f in factors)
    degree = polynomial_degree(expression)
    if not (plain and expression.is_Add and degree and degree <= HIGHEST_NESTED_DEGREE):
        return expression
    return _horner(sympy.Add.make_args(expression), AXES)


def _horner(terms: Sequence[Expr], variables: Sequence[Expr]) -> Expr:
    if not variables:
        return sympy.Add(*terms)
    rows: dict[int, list[Expr]] = defaultdict(list)
    for term in terms:
        weight, monomial = term.as_independent(variables[0], as_Add=False)
        rows[int(monomial.as_powers_dict().get(variables[0], 0))].append(weight)
    result = sympy.S.Zero
    for power in range(max(rows, default=-1), -1, -1):
        result = variables[0] * result + _horner(rows[power], variables[1:])
    return result


class _Combination(Formula):
    def __init__(self, expression: Expr, parts: Iterable[Expr], long: bool) -> None:
        self.expression, self.degree = expression, polynomial_degree(expression)
        self._parts = [_formula(part, long) for part in parts]


class _Sum(_Combination):
    def jet(self, place: Place, order: int, laplacian: bool = False) -> Jet:
        return summed(part.jet(place, order, laplacian) for part in self._parts)


class _Product(_Combination):
    def jet(self, place: Place, order: int, laplacian: bool = False) -> Jet:
        def multiply(a: Jet, b: Jet) -> Jet:
            jet = product(a, b, order)
            if laplacian and len(a) > 1 and len(b) > 1:
                mixed = 2 * place.gradient_product(a, b)
                if LAPLACIAN in jet:
                    mixed = jet[LAPLACIAN] + mixed
                jet[LAPLACIAN] = mixed
            return jet

        return reduce(multiply, (part.jet(place, order, laplacian) for part in self._parts))


@lru_cache(maxsize=8192)
def polynomial_degree(expression: Expr) -> int | None:
    """Read off the tree without expanding it, so it may be too high where terms cancel."""
    if not expression.free_symbols & COORDINATES:
        return 0
    if expression in AXES:
        return 1
    if isinstance(expression, sympy.Pow) and expression.exp.is_Integer and expression.exp > 0:
        base = polynomial_degree(expression.base)
        if base is None:
            return None
        return base * int(expression.exp)
    if expression.is_Add or expression.is_Mul:
        degrees = [polynomial_degree(part) for part in expression.args]
        known = [degree for degree in degrees if degree is not None]
        if len(known) == len(degrees):
            return max(known) if expression.is_Add else sum(known)
    return None


@lru_cache(maxsize=8192)
def _formula(expression: Expr, long: bool = False) -> Formula:
    if expression.is_Number:
        return _Number(expression)
    if expression.is_Add and polynomial_degree(expression) is None:
        return _Sum(expression, sympy.Add.make_args(expression), long)
    if expression.is_Mul:
        # The other factors stay together, so that r^a sin(a phi) is seen to be harmonic.
        factors = sympy.Mul.make_args(expression)
        polynomial = [part for part in factors if polynomial_degree(part) is not None]
        others = [part for part in factors if polynomial_degree(part) is None]
        if polynomial:
            polynomial.sort(key=lambda part: polynomial_degree(part) or 0)
            parts = list(polynomial)
            if others:
                parts.append(sympy.Mul(*others))
            return _Product(expression, parts, long)
    # SymPy's derivative of a kink has no value on it, where a cell needs that from its own side.
    if long or expression.has(*KINKS):
        return _Propagated(expression)
    return _Leaf(expression)


@lru_cache(maxsize=4096)
def formula(text: str, parameters: frozenset[str] = frozenset()) -> Formula:
    expression = parse(text, parameters)
    degree = max(polynomial_degree(part) or 0 for part in sympy.preorder_traversal(expression))
    if degree > HIGHEST_DEGREE:
        raise InputError(f"a polynomial of degree {degree} is beyond the limit of {HIGHEST_DEGREE}")
    functions = sum(map(_is_function, sympy.preorder_traversal(expression)))
    long = functions > MOST_DERIVED_FUNCTIONS or len(text) > LONGEST_DERIVED_TEXT
    return _formula(expression, long)


def _is_function(part: Basic) -> bool:
    return isinstance(part, sympy.Function | sympy.Pow) and polynomial_degree(part) is None
