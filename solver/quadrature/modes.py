"""Orthonormal polynomials ("modes"), in which piecewise polynomials are stored.

The modes are ordered by degree and have mean square one. So the first coefficient of a function
is its mean, its L² projection is a slice, and ‖v‖² on a cell T is |T| times the sum of squares.
On quadrilaterals and hexahedra they are those of the reference cell.
"""

from functools import cache

import numpy as np

from ..arrays import Array, read_only
from ..mesh.cell import Cell, legendre_table
from ..mesh.reference import CELLS, TRIANGLE
from .rules import cell_rule, edge_rule


def mode_count(degree: int, shape: Cell = TRIANGLE) -> int:
    return shape.mode_count(degree)


def mode_degree(count: int, shape: Cell = TRIANGLE) -> int:
    """The inverse of ``mode_count``."""
    return next(degree for degree in range(count + 1) if mode_count(degree, shape) >= count)


def modes_at(barycentric: Array, degree: int, shape: Cell | None = None) -> Array:
    """(..., modes) at corner weights (..., vertices). In the plane, those tell the shape."""
    if degree == 0:
        return np.ones((*barycentric.shape[:-1], 1))
    shape = shape or CELLS[2, barycentric.shape[-1]]
    return shape.modes_at(barycentric, degree)


@cache
def modal_transform(degree: int, shape: Cell = TRIANGLE) -> tuple[Array, Array]:
    """Points, and the matrix (modes, q) from a polynomial's values there to its modes."""
    rule = cell_rule(2 * degree, shape)
    return rule.points, read_only(modes_at(rule.points, degree, shape).T * rule.weights)


def padded(coefficients: Array, degree: int, shape: Cell = TRIANGLE) -> Array:
    """Coefficients (cells, modes, ...) cut, or filled with zeros, to this degree."""
    result = np.zeros((len(coefficients), mode_count(degree, shape), *coefficients.shape[2:]))
    result[:, : coefficients.shape[1]] = coefficients[:, : result.shape[1]]
    return result


def mean_squares(coefficients: Array) -> Array:
    """(cells,): the mean of |v|² on each cell, from coefficients (cells, modes, ...)."""
    flat = coefficients.reshape(len(coefficients), -1)
    return np.einsum("ci,ci->c", flat, flat)


edge_modes_at = legendre_table


@cache
def edge_modal_transform(degree: int) -> tuple[Array, Array]:
    """As ``modal_transform``, on an edge."""
    rule = edge_rule(2 * degree)
    return rule.points, read_only(edge_modes_at(rule.points, degree).T * rule.weights)


def facet_mode_count(degree: int, shape: Cell) -> int:
    if shape.dimension == 2:
        return degree + 1
    return mode_count(degree, shape.face)


def facet_modes_at(points: Array, degree: int, shape: Cell) -> Array:
    """The modes of an edge of a plane ``shape``, or of a face of a solid one."""
    if shape.dimension == 2:
        return edge_modes_at(points, degree)
    return modes_at(points, degree, shape.face)


def facet_modal_transform(degree: int, shape: Cell) -> tuple[Array, Array]:
    if shape.dimension == 2:
        return edge_modal_transform(degree)
    return modal_transform(degree, shape.face)


def gram_roots(modes: Array, weights: Array) -> Array:
    """(n, modes, modes): Cholesky's factor L of their Gram matrix, under ``weights`` (n, q).

    L^-1 times the ``modes`` (q, modes) are orthonormal, and still ordered by degree.
    """
    return np.linalg.cholesky((modes.T * weights[:, None]) @ modes)
