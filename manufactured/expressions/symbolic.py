"""Write a formula, or a derivative of it, in the terms in which the solver proves signs."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache, reduce
from typing import cast

import numpy as np
import sympy
from sympy import Basic, Expr

from ...solver import Mesh
from ...solver.arrays import Array, dot
from ...solver.enclosures import symbolic
from ...solver.enclosures.symbolic import ANGLE, GREATEST, MAGNITUDE, STEP, Symbolic
from .derivatives import derivative
from .parser import AXES, COORDINATES, PHI, R, X, Y
from .place import NUDGE

CENTROID = sympy.symbols("_centroid:3", real=True)
"""In the formula's own coordinates. It chooses an angle's branch and a kink's side."""
ANCHOR = sympy.Symbol("_anchor", real=True)
"""phi at the centroid."""
FRAME = [sympy.symbols(f"_frame{row}_:4", real=True) for row in range(3)]


def symbolic_field(
    mesh: Mesh,
    formulas: Sequence[Expr],
    which: Array,
    given: Mapping[str, Array],
    frame: Array | None,
    by: int | None,
) -> Symbolic:
    """``which`` (cells,) chooses among the ``formulas``, whose other symbols are ``given``."""
    named, centroids = dict(given), mesh.centroids
    expressions = tuple(on_mesh(each, mesh.dimension, frame is not None, by) for each in formulas)
    if frame is not None:
        centroids = dot(frame[..., :-1], centroids[:, None]) + frame[..., -1]
        named |= {FRAME[i][j].name: frame[..., i, j] for i, j in np.ndindex(frame.shape[-2:])}
    named |= {symbol.name: each for symbol, each in zip(CENTROID, centroids.T, strict=False)}
    named[ANCHOR.name] = np.arctan2(centroids[:, 1], centroids[:, 0]) % (2 * np.pi)
    symbols = {symbol for each in expressions for symbol in each.free_symbols}
    count = len(mesh.cells)
    values = {s: np.broadcast_to(named[str(s)], count) for s in symbols if str(s) in named}
    return Symbolic(expressions, np.broadcast_to(which, count), values)


@lru_cache(maxsize=4096)
def on_mesh(expression: Expr, dimension: int, framed: bool, by: int | None) -> Expr:
    """The expression in the mesh's coordinates, differentiated ``by`` one if that is given."""
    own: Sequence[Expr] = symbolic.AXES[:dimension]
    if framed:
        own = [sympy.Add(*map(sympy.Mul, row, [*own, 1])) for row in FRAME[:dimension]]
    if by is not None:
        rates = (each.diff(symbolic.AXES[by]) for each in own)
        expression = sympy.Add(
            *(rate * _slope(expression, axis) for axis, rate in enumerate(rates) if rate != 0)
        )
    return _rewritten(expression, tuple(own))


@lru_cache(maxsize=8192)
def _slope(part: Expr, axis: int) -> Expr:
    """Off the kinks. SymPy's own derivative of one holds a delta function."""
    if not part.free_symbols & COORDINATES or isinstance(part, sympy.sign):
        return sympy.S.Zero
    if part.is_Symbol:
        return derivative(part, axis)
    arguments = cast(Sequence[Expr], part.args)
    slopes = [_slope(each, axis) for each in arguments]
    if part.is_Add:
        return sympy.Add(*slopes)
    if part.is_Mul:
        terms = ([*arguments[:i], each, *arguments[i + 1 :]] for i, each in enumerate(slopes))
        return sympy.Add(*(sympy.Mul(*factors) for factors in terms))
    if isinstance(part, sympy.Pow):
        base, exponent = arguments
        along_base = exponent * base ** (exponent - 1) * slopes[0]
        if slopes[1] == 0:
            return along_base
        return along_base + part * sympy.log(base) * slopes[1]
    if isinstance(part, sympy.Abs):
        return sympy.sign(arguments[0], evaluate=False) * slopes[0]
    if isinstance(part, sympy.Min | sympy.Max):
        first, rest = arguments[0], type(part)(*arguments[1:], evaluate=False)
        lead = first - rest if isinstance(part, sympy.Max) else rest - first
        other = _slope(rest, axis)
        return (slopes[0] + other + sympy.sign(lead, evaluate=False) * (slopes[0] - other)) / 2
    function = cast(sympy.Function, part)
    return sympy.Add(*(function.fdiff(i + 1) * each for i, each in enumerate(slopes)))


def _rewritten(expression: Expr, coordinates: tuple[Expr, ...]) -> Expr:
    @cache
    def at(part: Basic, point: tuple[Expr, ...]) -> Expr:
        if part in AXES:
            return point[AXES.index(part)]
        if part == R:
            return sympy.sqrt(at(X, point) ** 2 + at(Y, point) ** 2)
        if part == PHI:
            return ANGLE(at(Y, point), at(X, point), ANCHOR)
        if not part.args:
            return cast(Expr, part)
        arguments = [at(each, point) for each in part.args]
        if isinstance(part, sympy.Abs):
            return MAGNITUDE(*arguments)
        if isinstance(part, sympy.Max):
            return reduce(GREATEST, arguments)
        if isinstance(part, sympy.Min):
            return -reduce(GREATEST, [-each for each in arguments])
        if isinstance(part, sympy.sign):
            return STEP(arguments[0] + sympy.Rational(NUDGE) * at(part.args[0], CENTROID))
        if isinstance(part, sympy.atan2):
            anchor = ANGLE(*(at(each, CENTROID) for each in part.args))
            return ANGLE(*arguments, anchor)
        return cast(Expr, part.func(*arguments))

    return at(expression, coordinates)
