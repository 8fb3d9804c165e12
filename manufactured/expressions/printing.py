"""Write a family member out as one plain expression, with its numbers in place."""

from collections.abc import Mapping

import sympy
from sympy.printing.str import StrPrinter

from ...solver.arrays import Array
from .formula import formula
from .parser import AXES, PHI, R


class _Printer(StrPrinter):
    def _print_Float(self, expr: sympy.Float) -> str:
        return repr(float(expr))


def _number(value: float) -> sympy.Expr:
    if value.is_integer() and abs(value) < 1e6:
        return sympy.Integer(int(value))
    return sympy.Float(value)


def is_polar(text: str, parameters: frozenset[str]) -> bool:
    return formula(text, parameters).expression.has(R, PHI)


def written_out(text: str, values: Mapping[str, float], frame: Array | None) -> str:
    """The same function, up to rounding. A ``frame`` is not for polar expressions."""
    expression = formula(text, frozenset(values)).expression
    symbols = expression.free_symbols
    changes = {name: _number(values[str(name)]) for name in symbols if str(name) in values}
    if frame is not None:
        for symbol, (*row, shift) in zip(AXES, frame.tolist(), strict=False):
            terms = (_number(weight) * axis for weight, axis in zip(row, AXES, strict=False))
            changes[symbol] = sympy.Add(*terms, _number(shift))
    return _Printer().doprint(expression.xreplace(changes))
