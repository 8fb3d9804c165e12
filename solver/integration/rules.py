"""Fixed quadrature rules. Their weights sum to one, so they give means."""

from functools import cache
from typing import NamedTuple

import basix
import numpy as np

from ..arrays import Array, read_only


class Rule(NamedTuple):
    """``points`` are barycentric (q, 3) on a cell, and fractions (q,) of the way along an edge."""

    points: Array
    weights: Array


def with_first_coordinate(reference_points: Array) -> Array:
    """Barycentric coordinates of points on Basix's reference cell."""
    return np.column_stack([1 - reference_points.sum(axis=1), reference_points])


@cache
def cell_rule(degree: int) -> Rule:
    """Exact for polynomials of this degree on a triangle."""
    points, weights = map(np.array, basix.make_quadrature(basix.CellType.triangle, degree))
    return Rule(read_only(with_first_coordinate(points)), read_only(weights / weights.sum()))


@cache
def edge_rule(degree: int) -> Rule:
    """Gauss-Legendre on (0, 1), exact for polynomials of this degree."""
    points, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    return Rule(read_only((points + 1) / 2), read_only(weights / 2))


def on_sides(fractions: Array) -> Array:
    """(3, q, 3): the barycentric points at ``fractions`` of the way along each side."""
    first_side = np.column_stack([0 * fractions, 1 - fractions, fractions])
    return np.stack([np.roll(first_side, side, axis=1) for side in range(3)])
