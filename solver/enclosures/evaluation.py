"""Evaluate an expression in intervals or in Taylor models."""

from collections.abc import Mapping
from functools import lru_cache, reduce
from operator import add, mul
from typing import Protocol, Self, TypeVar

import numpy as np
import sympy
from sympy import Basic

from ..arrays import Array
from .ranges import UNBOUNDED, Range


class Arithmetic(Protocol):
    @property
    def range(self) -> Range: ...
    def constant(self, value: Range) -> Self: ...
    def where(self, chosen: Array, other: Self) -> Self: ...
    def within(self, other: Range) -> Self: ...
    def tightened(self) -> Self: ...
    def __add__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...
    def greatest(self, other: Self) -> Self: ...
    def power(self, exponent: Self) -> Self: ...
    def applied(self, name: str) -> Self: ...


Enclosure = TypeVar("Enclosure", bound=Arithmetic)


def evaluated(expression: Basic, symbols: Mapping[Basic, Enclosure]) -> Enclosure:
    known, constant = dict(symbols), next(iter(symbols.values())).constant

    def value(part: Basic) -> Enclosure:
        if part not in known:
            known[part] = operation(part, [value(each) for each in part.args])
        return known[part]

    def operation(part: Basic, arguments: list[Enclosure]) -> Enclosure:
        if not arguments:
            return constant(_number(part))
        match type(part).__name__:
            case "Add":
                return reduce(add, arguments).tightened()
            case "Mul":
                return reduce(mul, arguments)
            case "Pow":
                return arguments[0].power(arguments[1])
            case "greatest":
                return arguments[0].greatest(arguments[1])
            case "angle" if len(arguments) == 2:
                y, x = (each.range.middle for each in arguments)
                return constant(Range.exactly(np.arctan2(y, x)))
            case "angle":
                return _angle(arguments[0], arguments[1], arguments[2].range)
            case name:
                return arguments[0].applied(name)

    with np.errstate(all="ignore"):
        result = value(expression)
    known.clear()  # ``value`` refers to itself, and would hold them until a collection
    return result


@lru_cache(maxsize=4096)
def _number(number: sympy.Expr) -> Range:
    nearest = float(number)
    if sympy.Rational(nearest) == number:
        return Range.exactly(nearest)
    return Range.exactly(nearest).outward()


def _angle(y: Enclosure, x: Enclosure, anchor: Range) -> Enclosure:
    """Measured from the direction of the middle, which is far from the cut of the arc tangent."""
    direction = _nearest_turn(np.arctan2(y.range.middle, x.range.middle), anchor)
    turn, constant = Range.exactly(direction), x.constant
    cos, sin = turn.applied("cos"), turn.applied("sin")
    along = (x * constant(cos) + y * constant(sin)).tightened()
    across = (y * constant(cos) + x * constant(-sin)).tightened()
    slope = across * along.power(constant(Range.exactly(-1.0)))
    angle = (constant(turn) + slope.applied("atan")).tightened()
    branch = anchor + Range(-np.pi, np.pi).outward()
    uncut = (along.range.low > 0) & (branch.low < angle.range.low)
    uncut &= angle.range.high < branch.high
    sector = branch.within(_half_planes(y.range, x.range, anchor))
    return angle.where(uncut, constant(sector)).within(sector)


def _nearest_turn(direction: Array | float, anchor: Range) -> Array:
    return direction - 2 * np.pi * np.round((direction - anchor.middle) / (2 * np.pi))


def _half_planes(y: Range, x: Range, anchor: Range) -> Range:
    """What the signs of x and y say of the angle, even at the origin."""
    sector, quarter = UNBOUNDED, np.pi / 2
    for turns, inside in enumerate([x.low >= 0, y.low >= 0, x.high <= 0, y.high <= 0]):
        middle = _nearest_turn(turns * quarter, anchor)
        half = Range.exactly(middle).outward() + Range(-quarter, quarter).outward()
        uncut = np.abs(middle - anchor.middle) < quarter
        sector = sector.within(half).where(inside & uncut, sector)
    return sector
