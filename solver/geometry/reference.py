"""The two reference cells.

A point of a cell is given by the weights of its corners: barycentric coordinates on a triangle, and
bilinear ones on a quadrilateral. The length of the last axis tells which.
"""

import numpy as np

from ..arrays import Array

# Sides run anticlockwise. On a triangle, side i lies opposite corner i. On a quadrilateral it
# starts there.
SIDE_ENDS = {3: np.array([[1, 2], [2, 0], [0, 1]]), 4: np.array([[0, 1], [1, 2], [2, 3], [3, 0]])}
SIDE_START, SIDE_END = SIDE_ENDS[3].T
SQUARE_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


def square_coordinates(weights: Array) -> Array:
    """(..., 2) in (-1, 1)², from bilinear weights (..., 4)."""
    return weights @ SQUARE_CORNERS


def bilinear_weights(coordinates: Array) -> Array:
    """The inverse of ``square_coordinates``."""
    return (1 + coordinates[..., None, :] * SQUARE_CORNERS).prod(axis=-1) / 4


def bilinear_derivatives(weights: Array) -> Array:
    """(..., 2, 4): the derivatives of the weights by the two square coordinates."""
    others = square_coordinates(weights)[..., ::-1, None]
    return SQUARE_CORNERS.T * (1 + others * SQUARE_CORNERS.T[::-1]) / 4


def on_sides(fractions: Array, corners: int = 3) -> Array:
    """(sides, q, corners): the points at ``fractions`` of the way along each side."""
    return np.column_stack([1 - fractions, fractions]) @ np.eye(corners)[SIDE_ENDS[corners]]
