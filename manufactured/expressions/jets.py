"""Arithmetic on jets: the rules of differentiation, applied to numbers and not to symbols."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache, partial, reduce
from math import comb, prod
from typing import Protocol, cast

import numpy as np
import sympy
from sympy import Expr

from .parser import AXES
from .place import LAPLACIAN, Derivative, Jet, Value, continuous_arctan2
from .program import Program


class Known(Protocol):
    """What ``propagated`` starts from."""

    def jet(self, part: Expr) -> Jet:
        """The jet of a symbol, or of a whole power of a coordinate."""
        ...

    def inward(self, part: Expr) -> Value:
        """The value of any part just inside the cell, which chooses the side of a kink."""
        ...


def summed(jets: Iterable[Jet]) -> Jet:
    return _collected(term for jet in jets for term in jet.items())


def product(a: Jet, b: Jet, order: int) -> Jet:
    def term(weight: int, left: Derivative, right: Derivative) -> Value:
        if weight == 1:
            return a[left] * b[right]  # it saves a pass over the array
        return weight * a[left] * b[right]

    terms = _leibniz(tuple(a), tuple(b), order)
    return _collected((by, term(weight, left, right)) for by, weight, left, right in terms)


def _collected(terms: Iterable[tuple[Derivative, Value]]) -> Jet:
    jet: Jet = {}
    for by, term in terms:
        jet[by] = jet[by] + term if by in jet else term
    return jet


@cache
def _leibniz(
    first: tuple[Derivative, ...], second: tuple[Derivative, ...], order: int
) -> list[tuple[Derivative, int, Derivative, Derivative]]:
    """The terms of ∂^c (u v) = Σ (c choose a) ∂^a u ∂^b v, each as c = a + b, its weight, a and b.

    The Laplacian takes part only beside the other factor's value.
    """
    return [
        (tuple(sorted(a + b)), prod(comb((a + b).count(i), a.count(i)) for i in set(a)), a, b)
        for a in first
        for b in second
        if len(a + b) <= order or a + b == LAPLACIAN
    ]


def _composed(outer: Sequence[Value], inner: Jet, order: int) -> Jet:
    """f(g) = Σ f^(k) (g - g₀)^k / k!, from the derivatives f^(k) at g₀."""
    step = {by: each for by, each in inner.items() if by}
    terms: list[Jet] = [{(): outer[0]}]
    power = step
    for k, slope in enumerate(outer[1:], start=1):
        if k > 1:
            power = product(power, product({(): 1 / k}, step, order), order)
        terms.append(product({(): slope}, power, order))
    return summed(terms)


@cache
def _derivatives_of(function: sympy.FunctionClass, order: int) -> Callable[[Value], list[Value]]:
    t = sympy.Symbol("t", real=True)
    derivatives = [sympy.diff(function(t), t, k) for k in range(order + 1)]
    return Program([t], derivatives)


def _applied(function: sympy.FunctionClass, inner: Jet, order: int) -> Jet:
    if not any(inner):
        order = 0  # the argument is constant
    return _composed(_derivatives_of(function, order)(inner[()]), inner, order)


def _power(base: Jet, exponent: Jet, order: int) -> Jet:
    if any(exponent):
        return _applied(
            sympy.exp, product(exponent, _applied(sympy.log, base, order), order), order
        )
    t = base[()]
    count = order + 1 if any(base) else 1
    if np.ndim(exponent[()]):
        return _composed(_power_derivatives(t, exponent[()], count), base, order)
    # NumPy has shortcuts for a plain number as the exponent, and a quotient beats a power.
    e = float(exponent[()])
    as_powers = 1 if e < 0 else count
    outer = _power_derivatives(t, e, as_powers)
    for k in range(len(outer), count):
        outer.append((e - k + 1) * outer[-1] / t)
    return _composed(outer, base, order)


def _power_derivatives(t: Value, exponent: Value, count: int) -> list[Value]:
    derivatives, weight = [], 1.0
    for k in range(count):
        # A whole power runs out of derivatives, also where its base is zero.
        derivatives.append(weight * t ** ((exponent - k) * (weight != 0)))
        weight = weight * (exponent - k)
    return derivatives


def _angle(y: Jet, x: Jet, order: int) -> Jet:
    """The imaginary part of log(x + iy)."""
    number = summed([x, {by: np.multiply(1j, each) for by, each in y.items()}])
    jet: Jet = {by: np.imag(each) for by, each in _applied(sympy.log, number, order).items()}
    return jet | {(): continuous_arctan2(y[()], x[()])}


def _absolute(inner: Jet, inward: Value) -> Jet:
    jet: Jet = {}
    for by, each in inner.items():
        jet[by] = np.sign(inward) * each if by else np.abs(each)
    return jet


def _extreme(
    extreme: Expr, order: int, known: Known, outer: Callable[[Jet], Jet] = lambda jet: jet
) -> Jet:
    """A function of a min or a max, which in each point is that of one of the arguments."""
    arguments = cast(Sequence[Expr], extreme.args)
    if isinstance(extreme, sympy.Min):
        extremum, place_of_extremum = np.minimum, np.argmin
    else:
        extremum, place_of_extremum = np.maximum, np.argmax
    jets = [propagated(each, order, known) for each in arguments]
    value = reduce(extremum, (jet[()] for jet in jets))
    jets = [outer(jet | {(): value}) for jet in jets]
    result: Jet = {(): jets[0][()]}
    if order:
        inward = np.broadcast_arrays(*map(known.inward, arguments))
        chosen = place_of_extremum(inward, axis=0)
        for index, jet in enumerate(jets):
            for by in filter(None, jet):
                result[by] = np.where(chosen == index, jet[by], result.get(by, 0.0))
    return result


@lru_cache(maxsize=2**15)
def _number(expression: Expr) -> np.float64 | None:
    if not expression.is_number:
        return None
    return np.float64(float(expression))


def propagated(expression: Expr, order: int, known: Known) -> Jet:
    """The jet of an expression, from those of the parts that recur."""
    if (value := _number(expression)) is not None:
        return {(): value}
    if isinstance(expression, sympy.Pow) and expression.base in AXES and expression.exp.is_Integer:
        return known.jet(expression)
    arguments = cast(Sequence[Expr], expression.args)
    parts = (propagated(part, order, known) for part in arguments)
    if expression.is_Add:
        return summed(parts)
    if expression.is_Mul:
        return reduce(partial(product, order=order), parts)
    if isinstance(expression, sympy.Min | sympy.Max):
        return _extreme(expression, order, known)
    if isinstance(expression, sympy.Abs):
        inner = next(parts)
        inward = known.inward(arguments[0]) if order else 0.0
        return _absolute(inner, inward)
    if isinstance(expression, sympy.sign):
        return {(): np.sign(known.inward(arguments[0]))}
    if expression.is_Pow and isinstance(arguments[0], sympy.Min | sympy.Max):
        # Where max(x, 0)^(3/2) is flat, the chain rule would give 0 × ∞.
        power = partial(_power, exponent=propagated(arguments[1], order, known), order=order)
        return _extreme(arguments[0], order, known, power)
    if expression.is_Pow:
        return _power(next(parts), next(parts), order)
    if isinstance(expression, sympy.atan2):
        return _angle(next(parts), next(parts), order)
    if isinstance(expression, sympy.Function) and len(expression.args) == 1:
        return _applied(type(expression), next(parts), order)
    return known.jet(expression)
