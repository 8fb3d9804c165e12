"""Write a family member out as one plain expression, with its numbers in place."""

from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ...solver.arrays import Array
from .formula import formula
from .parser import PHI, R, X, Y


class _Printer(StrPrinter):
    def _print_Float(self, expr: Any) -> str:
        return repr(float(expr))


def _number(value: float) -> Any:
    return (
        sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e6 else sympy.Float(value)
    )


def is_polar(text: str, parameters: frozenset[str]) -> bool:
    return formula(text, parameters).expression.has(R, PHI)


def written_out(text: str, values: Mapping[str, float], frame: Array | None) -> str:
    """The same function, up to rounding. A ``frame`` (2, 3) is not for polar expressions."""
    expression = formula(text, frozenset(values)).expression
    symbols = expression.free_symbols
    changes = {name: _number(values[name.name]) for name in symbols if name.name in values}
    if frame is not None:
        for symbol, row in zip((X, Y), frame.tolist(), strict=True):
            changes[symbol] = _number(row[0]) * X + _number(row[1]) * Y + _number(row[2])
    return _Printer().doprint(expression.xreplace(changes))
