"""Prove the sign of a formula on simplices, by bounding it on ever smaller pieces of them."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np
import sympy
from sympy import Basic, Expr

from ..arrays import EPSILON, Array, chunks, cross
from ..mesh.reference import TETRAHEDRON
from .evaluation import evaluated
from .factoring import factored
from .ranges import MONOTONE, TINY, Range
from .symbolic import AXES, STEP, Symbolic
from .taylor import TaylorModel

# A value is not told from zero within so many times the least rounding of the values on its
# simplex, or on its piece.
ROUNDINGS = 64
# The steep side of a narrow dip has much rounding, unlike its bottom. So that of a piece counts
# only up to this share of the values that were seen on the way to it.
LARGEST_ROUNDING = 1e-12
# By the dimension of the pieces, the degree of a Taylor model where that of 2 is too coarse.
HIGH_DEGREES = {1: 10, 2: 8, 3: 6}
# A proof is given up after so many pieces times functions, and some more pieces for each simplex.
MOST_WORK, MOST_PIECES_EACH = 150_000, 16
# Fewer pieces than this cost no less, so they are cut again at once.
FEWEST_PIECES = 64
# Of a simplex and its coordinates. A piece that is no larger is a point.
RESOLUTION = 64 * EPSILON
WORK_EACH = 256


class Doubt(NamedTuple):
    """A ``point`` of a simplex, at which the ``value`` is wrong or near which it may be."""

    simplex: int
    point: Array
    value: float
    is_refuted: bool


class _Pieces(NamedTuple):
    corners: Array
    """(n, corners, d)."""
    rows: Array
    """(n,): the simplex of each."""
    floors: Array
    """(n,): the size below which no value on that simplex is told from zero."""
    rounding: Array
    """(n,): the same for the piece."""
    limits: Array
    """(n,): the most that the latter may be."""

    def only(self, chosen: Array | slice) -> "_Pieces":
        return _Pieces(*(each[chosen] for each in self))

    def replaced(self, parts: Array) -> "_Pieces":
        """By their parts (n, count, corners, d)."""
        inherited = (np.repeat(each, parts.shape[1]) for each in self[1:])
        return _Pieces(parts.reshape(-1, *parts.shape[2:]), *inherited)


def find_doubt(
    function: Symbolic, simplices: Array, allowance: Array | float = 0.0, strict: bool = False
) -> Doubt | None:
    """None if row i of the function is at least -``allowance`` on simplex i, but for rounding.

    If ``strict``, it must be positive. ``simplices`` are (n, corners, d), and may be facets.
    """
    allowances = np.broadcast_to(allowance, len(simplices))
    with np.errstate(all="ignore"):
        for expression, rows in function.groups():
            values = _used(expression, function.values)
            proof = _Proof(expression, values, simplices, allowances, strict)
            if doubt := proof.find_doubt(rows):
                return doubt
    return None


def find_undefined(function: Symbolic, simplices: Array) -> Doubt | None:
    """None if the argument of each root, logarithm and the like stays in its domain."""
    for expression, rows in function.groups():
        for margin in _domain_margins(expression):
            own = Symbolic((margin,), np.zeros_like(function.which), function.values).on(rows)
            if doubt := find_doubt(own, simplices[rows]):
                return doubt._replace(simplex=rows[doubt.simplex], value=np.nan)
    return None


@lru_cache(maxsize=1024)
def _domain_margins(expression: Expr) -> list[Expr]:
    margins = []
    for part in sympy.postorder_traversal(expression):
        if isinstance(part, sympy.Pow) and part.exp.is_number and not part.exp.is_Integer:
            margins.append(part.base)
        _, start, end = MONOTONE.get(type(part).__name__, (None, -np.inf, np.inf))
        if np.isfinite(start):
            margins.append(cast(Expr, part.args[0]) - int(start))
        if np.isfinite(end):
            margins.append(int(end) - cast(Expr, part.args[0]))
    return list(dict.fromkeys(margins))


def largest_values(function: Symbolic, simplices: Array) -> Array:
    """(n,): upper bounds on the magnitude, which may be infinite."""
    largest = np.empty(len(simplices))
    with np.errstate(all="ignore"):
        for expression, group in function.groups():
            values = _used(expression, function.values)
            for rows in (group[part] for part in chunks(len(group), WORK_EACH)):
                model = _model(expression, values, simplices[rows], rows, 2)
                largest[rows] = model.tightened().range.largest
    return largest


def _used(expression: Expr, values: Mapping[Basic, Array]) -> dict[Basic, Array]:
    return {symbol: values[symbol] for symbol in expression.free_symbols.difference(AXES)}


def _functions(expression: Expr) -> int:
    """How many need a Taylor series, which is what takes the time."""
    series = [each for each in expression.atoms(sympy.Pow) if not each.exp.is_Integer]
    return len(series) + len(expression.atoms(sympy.Function))


def _roundings(samples: Range) -> Array:
    return np.nan_to_num(ROUNDINGS * (samples.high - samples.low), posinf=0)


def _range(expression: Basic, values: Mapping[Basic, Array], box: Range, rows: Array) -> Range:
    """On boxes (d, ..., n)."""
    symbols = {symbol: Range.exactly(each[rows]) for symbol, each in values.items()}
    symbols |= dict(zip(AXES, map(Range, box.low, box.high), strict=False))
    found = evaluated(expression, symbols)
    return Range(*np.broadcast_arrays(found.low, found.high, box.low[0])[:2])


def _model(
    expression: Expr, values: Mapping[Basic, Array], corners: Array, rows: Array, degree: int
) -> TaylorModel:
    axes = [TaylorModel.affine(each, degree) for each in np.moveaxis(corners, 2, 0)]
    symbols = {name: axes[0].constant(Range.exactly(each[rows])) for name, each in values.items()}
    return evaluated(expression, symbols | dict(zip(AXES, axes, strict=False)))


class _Proof:
    def __init__(
        self,
        expression: Expr,
        values: Mapping[Basic, Array],
        simplices: Array,
        allowances: Array,
        strict: bool,
    ) -> None:
        self._expression, self._values, self._simplices = expression, values, simplices
        self._allowances, self._strict = allowances, strict
        present = expression.free_symbols
        self._axes = [axis for axis, symbol in enumerate(AXES) if symbol in present] or [0]

    def find_doubt(self, rows: Array) -> Doubt | None:
        pieces = _Pieces(self._simplices[rows], rows, *np.zeros((3, len(rows))))
        pieces = self._unproved(pieces, self._expression, 0)
        if not len(pieces.rows):
            return None
        forms = list(dict.fromkeys([self._factored(rows), self._expression]))
        pieces = self._projected(self._unproved(pieces, forms[0], 0))
        degrees = 0, 2, HIGH_DEGREES[pieces.corners.shape[1] - 1]
        budget = MOST_WORK / (1 + _functions(self._expression)) + MOST_PIECES_EACH * len(rows)
        roundings = _roundings(self._samples(pieces)[1])
        pieces = pieces._replace(floors=roundings.min(axis=0), limits=roundings.max(axis=0))
        while len(pieces.rows):
            pieces, lows, worst = self._sampled(pieces)
            budget -= len(pieces.rows)
            if worst.is_refuted or budget < 0:
                return worst
            pieces = pieces.only(~self._is_sound_node(pieces, lows))
            for degree in degrees:
                for form in forms:
                    pieces = self._unproved(pieces, form, degree)
            if (points := self._is_point(pieces)).any():
                return self._sampled(pieces.only(points))[2]
            pieces = self._bisected(pieces)
            while 0 < len(pieces.rows) < FEWEST_PIECES and not self._is_point(pieces).any():
                pieces = self._bisected(pieces)
        return None

    def _factored(self, rows: Array) -> Expr:
        """With the numbers that all rows share, as the decimals that a user would have typed."""
        shared = {
            symbol: sympy.Rational(repr(float(each[rows[0]])))
            for symbol, each in self._values.items()
            if not np.ptp(each[rows])
        }
        form = self._expression.xreplace(shared)
        if self._strict or form.has(sympy.zoo, sympy.nan, sympy.I):
            form = self._expression  # a strict sign allows no rounding of them
        return factored(form)

    def _holds(self, pieces: _Pieces, lows: Array) -> Array:
        if self._strict:
            return lows > 0
        return lows >= -(self._allowances[pieces.rows] + pieces.rounding + 16 * TINY)

    def _unproved(self, pieces: _Pieces, form: Expr, degree: int) -> _Pieces:
        """Those on which Taylor models of this degree leave the sign open. For 0, intervals."""
        lows = np.empty(len(pieces.rows))
        for part in chunks(len(lows), WORK_EACH * (1 + degree) // 4):
            corners, rows, *_ = pieces.only(part)
            if degree:
                lows[part] = _model(form, self._values, corners, rows, degree).lowest()
            else:
                box = Range.spanning(*corners.transpose(1, 2, 0))
                lows[part] = _range(form, self._values, box, rows).low
        return pieces.only(~self._holds(pieces, lows))

    def _samples(self, pieces: _Pieces) -> tuple[Array, Range]:
        """Points (n, q, d) inside the pieces, and the values (q, n) there."""
        weights = np.eye(pieces.corners.shape[1]) + 0.125
        x = weights / weights[0].sum() @ pieces.corners
        # The height of a jump is no rounding.
        form = self._expression.replace(STEP, sympy.Function("rounded_step"))
        lows, highs = np.empty(x.T.shape[1:]), np.empty(x.T.shape[1:])
        for part in chunks(len(x), WORK_EACH):
            found = _range(
                form, self._values, Range.exactly(x[part].T).outward(), pieces.rows[part]
            )
            lows[:, part], highs[:, part] = found.low, found.high
        return x, Range(lows, highs)

    def _sampled(self, pieces: _Pieces) -> tuple[_Pieces, Array, Doubt]:
        """The pieces with their rounding, the least value of each, and the worst point of all."""
        x, samples = self._samples(pieces)
        sizes = np.nan_to_num(samples.largest, posinf=0).max(axis=0)
        limits = np.maximum(pieces.limits, LARGEST_ROUNDING * sizes)
        rounding = np.clip(_roundings(samples).min(axis=0), pieces.floors, limits)
        pieces = pieces._replace(rounding=rounding, limits=limits)
        wrong, values = ~self._holds(pieces, samples.high), samples.middle
        ranks = np.where(wrong == wrong.any(), np.nan_to_num(values, nan=np.inf), np.inf)
        point, piece = np.unravel_index(ranks.argmin(), ranks.shape)
        worst = Doubt(pieces.rows[piece], x[piece, point], values[point, piece], bool(wrong.any()))
        return pieces, samples.low.min(axis=0), worst

    def _projected(self, pieces: _Pieces) -> _Pieces:
        """A function of one coordinate takes all its values on an edge, and one of two on the faces
        that are seen from along the third axis.
        """
        corners, seen = pieces.corners, pieces.corners[..., self._axes]
        if len(self._axes) == 1:
            ends = np.stack([seen.argmin(axis=1), seen.argmax(axis=1)], axis=1)
            return pieces._replace(corners=np.take_along_axis(corners, ends, axis=1))
        if corners.shape[1] <= len(self._axes) + 1:
            return pieces
        spans = np.diff(seen[:, TETRAHEDRON.sides], axis=2)
        in_front = cross(spans[:, :, 0], spans[:, :, 1]) > 0
        return pieces.replaced(corners[:, TETRAHEDRON.sides]).only(in_front.ravel())

    def _resolution(self, pieces: _Pieces) -> Array:
        return RESOLUTION * np.abs(self._simplices[pieces.rows][..., self._axes]).max(axis=(1, 2))

    def _is_point(self, pieces: _Pieces) -> Array:
        sizes = np.ptp(pieces.corners[..., self._axes], axis=1).max(axis=1)
        return sizes <= self._resolution(pieces)

    def _is_sound_node(self, pieces: _Pieces, lows: Array) -> Array:
        """At a node, r² log r has no bounds on any piece. Once that is a point, its value tells."""
        offsets = self._simplices[pieces.rows] - pieces.corners[:, :1]
        distances = np.abs(offsets[..., self._axes]).max(axis=2).min(axis=1)
        at_node = self._is_point(pieces) & (distances <= 64 * self._resolution(pieces))
        return at_node & self._holds(pieces, lows - self._strict * pieces.rounding)

    def _bisected(self, pieces: _Pieces) -> _Pieces:
        """Each at its longest edge."""
        corners, rows = pieces.corners, np.arange(len(pieces.rows))
        edges = np.array(list(combinations(range(corners.shape[1]), 2)))
        vectors = np.diff(corners[:, edges], axis=2)[:, :, 0][..., self._axes]
        start, end = edges[(vectors**2).sum(axis=2).argmax(axis=1)].T
        halves = np.stack([corners, corners], axis=1)
        halves[rows, 0, start] = halves[rows, 1, end] = (
            corners[rows, start] + corners[rows, end]
        ) / 2
        return pieces.replaced(halves)
