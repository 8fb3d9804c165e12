"""Orthonormal polynomials ("modes"), in which piecewise polynomials are stored.

The modes are ordered by degree and have mean square one. So the first coefficient of a function
is its mean, its L² projection is a slice, and ‖v‖² on a cell T is |T| times the sum of squares.
On quadrilaterals they are those of the reference square: 1, x, y, x², xy, y², ... made orthonormal.
"""

from functools import cache

import basix
import numpy as np

from ..arrays import Array, read_only
from ..geometry.reference import square_coordinates
from .rules import cell_rule, edge_rule


def mode_count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def mode_degree(count: int) -> int:
    """The inverse of ``mode_count``."""
    return round((np.sqrt(8 * count + 1) - 3) / 2)


def modes_at(barycentric: Array, degree: int) -> Array:
    """(..., modes) at corner weights (..., vertices)."""
    if degree == 0:
        return np.ones((*barycentric.shape[:-1], 1))
    if barycentric.shape[-1] == 4:
        x, y = edge_modes_at((np.moveaxis(square_coordinates(barycentric), -1, 0) + 1) / 2, degree)
        total, in_y = np.tril_indices(degree + 1)
        return x[..., total - in_y] * y[..., in_y]
    if degree == 1:
        return barycentric @ _linear_modes()
    return _tabulated(barycentric, degree)


@cache
def _linear_modes() -> Array:
    return _tabulated(np.eye(3), 1)


def _tabulated(barycentric: Array, degree: int) -> Array:
    points = np.ascontiguousarray(barycentric.reshape(-1, 3)[:, 1:], dtype=float)
    kind, cell = basix.PolynomialType.legendre, basix.CellType.triangle
    table = np.asarray(basix.tabulate_polynomials(kind, cell, degree, points))
    return table.T.reshape(*barycentric.shape[:-1], -1) / np.sqrt(2)


@cache
def analysis(degree: int, corners: int = 3) -> tuple[Array, Array]:
    """Points, and the matrix (modes, q) from a polynomial's values there to its modes."""
    rule = cell_rule(2 * degree, corners)
    return rule.points, read_only(modes_at(rule.points, degree).T * rule.weights)


def padded(coefficients: Array, degree: int) -> Array:
    """Coefficients (cells, modes, ...) cut, or filled with zeros, to this degree."""
    result = np.zeros((len(coefficients), mode_count(degree), *coefficients.shape[2:]))
    result[:, : coefficients.shape[1]] = coefficients[:, : result.shape[1]]
    return result


def mean_squares(coefficients: Array) -> Array:
    """(cells,): the mean of |v|² on each cell, from coefficients (cells, modes, ...)."""
    flat = coefficients.reshape(len(coefficients), -1)
    return np.einsum("ci,ci->c", flat, flat)


def edge_modes_at(fractions: Array, degree: int) -> Array:
    """(..., degree + 1): Legendre polynomials on (0, 1) with mean square one."""
    table = np.polynomial.legendre.legvander(2 * fractions - 1, degree)
    return table * np.sqrt(2 * np.arange(degree + 1) + 1)


@cache
def edge_analysis(degree: int) -> tuple[Array, Array]:
    """As ``analysis``, on an edge."""
    rule = edge_rule(2 * degree)
    return rule.points, read_only(edge_modes_at(rule.points, degree).T * rule.weights)
