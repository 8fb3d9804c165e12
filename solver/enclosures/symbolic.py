"""A field as SymPy expressions in the mesh's coordinates, and in numbers for each cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Basic, Expr

from ..arrays import Array

AXES = tuple(sympy.Symbol(f"_x{axis}", real=True) for axis in range(3))
# SymPy knows nothing of these, so it spends no time on them.
MAGNITUDE, GREATEST, STEP = map(sympy.Function, ["magnitude", "greatest", "step"])
ANGLE = sympy.Function("angle")
"""Of y, x and an anchor: the branch of atan2(y, x) that lies within π of the anchor.

Without the third argument it is such an anchor: atan2(y, x) of two numbers, as that is rounded.
"""
_CONSTANT = sympy.Symbol("_constant", real=True)


@dataclass(frozen=True, eq=False)
class Symbolic:
    """``which`` (cells,) chooses the expression. Each other symbol has ``values`` (cells,)."""

    expressions: tuple[Expr, ...]
    which: Array
    values: Mapping[Basic, Array]

    @classmethod
    def constant(cls, values: Array) -> "Symbolic":
        return cls((_CONSTANT,), np.zeros(len(values), dtype=int), {_CONSTANT: values})

    def on(self, cells: Array) -> "Symbolic":
        """With a row for each of these cells."""
        values = {symbol: each[cells] for symbol, each in self.values.items()}
        return Symbolic(self.expressions, self.which[cells], values)

    def groups(self) -> Iterator[tuple[Expr, Array]]:
        """Each expression, with the rows in which it applies."""
        order = np.argsort(self.which, kind="stable")
        used, starts = np.unique(self.which[order], return_index=True)
        for index, rows in zip(used, np.split(order, starts[1:]), strict=False):
            yield self.expressions[index], rows

    def scaled(self, weight: float) -> "Symbolic":
        exact = sympy.Rational(weight)
        return Symbolic(tuple(exact * each for each in self.expressions), self.which, self.values)

    def __add__(self, other: "Symbolic") -> "Symbolic":
        return self._joined(other, sympy.Add)

    def __sub__(self, other: "Symbolic") -> "Symbolic":
        return self + other.scaled(-1)

    def __mul__(self, other: "Symbolic") -> "Symbolic":
        return self._joined(other, sympy.Mul)

    def _joined(self, other: "Symbolic", join: type[sympy.Add | sympy.Mul]) -> "Symbolic":
        """A symbol is shared only if its values are, so that equal terms can cancel."""
        values, renamed = dict(self.values), dict[Basic, Basic]()
        for symbol, own in other.values.items():
            name = symbol
            while not np.array_equal(values.setdefault(name, own), own):
                name = renamed[symbol] = sympy.Symbol(f"{name}'", real=True)
        theirs = [each.xreplace(renamed) for each in other.expressions]
        pairs, which = np.unique(self.which * len(theirs) + other.which, return_inverse=True)
        joined = (
            join(self.expressions[first], theirs[second])
            for first, second in zip(*np.divmod(pairs, len(theirs)), strict=True)
        )
        return Symbolic(tuple(joined), which, values)
