"""Evaluate SymPy expressions on arrays, with each part that recurs computed once.

``sympy.lambdify`` takes far longer to prepare. It also regroups the sums that it shares, so that
the last digits of one expression would depend on which others are evaluated with it.
"""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
import scipy.special
import sympy
from sympy import Basic, Expr

from .place import Value, continuous_arctan2

FUNCTIONS: dict[type, Callable[..., Value]] = {
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.cot: lambda t: 1 / np.tan(t),
    sympy.asin: np.arcsin,
    sympy.acos: np.arccos,
    sympy.atan: np.arctan,
    sympy.atan2: continuous_arctan2,
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.coth: lambda t: 1 / np.tanh(t),
    sympy.asinh: np.arcsinh,
    sympy.acosh: np.arccosh,
    sympy.atanh: np.arctanh,
    sympy.erf: scipy.special.erf,
    sympy.erfc: scipy.special.erfc,
}


class _Step(NamedTuple):
    """It puts the function of the values in some slots into another slot."""

    slot: int
    function: Callable[..., Value]
    arguments: tuple[int, ...]
    spent: list[int]
    """The slots that no later step reads. Emptying them keeps the work in the CPU's cache."""


class Program:
    """Call it on the values of the ``symbols``, for those of the ``expressions``."""

    def __init__(self, symbols: Sequence[Basic], expressions: Sequence[Expr]) -> None:
        self._slots = {symbol: slot for slot, symbol in enumerate(symbols)}
        self._constants: list[Value] = [0.0] * len(symbols)
        self._steps: list[_Step] = []
        self._results = [self._slot_of(each) for each in expressions]
        needed = set(self._results)
        for step in reversed(self._steps):
            step.spent.extend(set(step.arguments) - needed)
            needed.update(step.arguments)

    def __call__(self, *given: Value) -> list[Value]:
        values = [*given, *self._constants[len(given) :]]
        for slot, function, arguments, spent in self._steps:
            values[slot] = function(*[values[each] for each in arguments])
            for each in spent:
                values[each] = 0.0
        return [values[each] for each in self._results]

    def _constant(self, value: Value) -> int:
        self._constants.append(value)
        return len(self._constants) - 1

    def _apply(self, function: Callable[..., Value], *arguments: int) -> int:
        self._steps.append(_Step(self._constant(0.0), function, arguments, []))
        return self._steps[-1].slot

    def _slot_of(self, part: Basic) -> int:
        if part not in self._slots:
            self._slots[part] = self._computed(cast(Expr, part))
        return self._slots[part]

    def _computed(self, part: Expr) -> int:
        if part.is_number:
            number = complex(part)
            value = np.nan if number.imag else number.real
            return self._constant(np.float64(value))
        if part.is_Add:
            return self._folded(operator.add, part.args)
        if part.is_Mul:
            return self._quotient(sympy.Mul.make_args(part))
        if isinstance(part, sympy.Pow):
            return self._power(part.base, part.exp)
        if type(part) in FUNCTIONS:
            return self._apply(FUNCTIONS[type(part)], *map(self._slot_of, part.args))
        symbols = sorted(part.free_symbols, key=str)
        return self._apply(
            sympy.lambdify(symbols, part, dummify=True), *map(self._slot_of, symbols)
        )

    def _folded(self, function: Callable[..., Value], parts: Sequence[Basic]) -> int:
        slot = self._slot_of(parts[0])
        for part in parts[1:]:
            slot = self._apply(function, slot, self._slot_of(part))
        return slot

    def _quotient(self, factors: Sequence[Expr]) -> int:
        """It divides by the factors with a negative power, whose inverse might overflow."""
        below = [each for each in factors if each.is_Pow and _is_negative(each.as_base_exp()[1])]
        above = [each for each in factors if each not in below]
        slot = self._folded(operator.mul, above or [sympy.S.One])
        for base, exponent in (each.as_base_exp() for each in below):
            slot = self._apply(operator.truediv, slot, self._slot_of(sympy.Pow(base, -exponent)))
        return slot

    def _power(self, base: Expr, exponent: Expr) -> int:
        if not exponent.is_Number:
            return self._apply(np.power, self._slot_of(base), self._slot_of(exponent))
        # NumPy has shortcuts for a plain number as the exponent.
        return self._apply(operator.pow, self._slot_of(base), self._constant(float(exponent)))


def _is_negative(exponent: Expr) -> bool:
    return bool(exponent.is_Number and exponent < 0)
