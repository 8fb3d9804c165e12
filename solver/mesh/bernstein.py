"""Bounds on a triquadratic polynomial from its 27 Bernstein coefficients.

They enclose its values on the cube, and those at the corners are values. On the eighths of the cube
they lie four times closer (Johnen, Remacle and Geuzaine, 2013).
"""

from itertools import product

import numpy as np

from ..arrays import Array

FROM_VALUES = np.array([[1, 0, 0], [-0.5, 2, -0.5], [0, 0, 1]])
FIRST_HALF = np.array([[1, 0, 0], [0.5, 0.5, 0], [0.25, 0.5, 0.25]])
HALVES = FIRST_HALF, FIRST_HALF[::-1, ::-1]
# After so many, the coefficients are within 4^-7 of the second derivatives from the values.
MOST_HALVINGS = 7


def _transformed(coefficients: Array, matrices: tuple[Array, ...]) -> Array:
    for matrix in matrices:
        coefficients = np.tensordot(coefficients, matrix, (1, 1))
    return coefficients


def coefficients_from_values(values: Array) -> Array:
    """(n, 3, 3, 3), from the values at the ends and the middle of each variable."""
    return _transformed(values, (FROM_VALUES,) * 3)


def lower_bounds(coefficients: Array) -> Array:
    """(n,): proven. Where the polynomial is positive, the bound is at least half of its least
    value, unless that is under about 1e-4 of its largest.
    """
    count = len(coefficients)
    owners, bounds, least_values = np.arange(count), np.full(count, np.inf), np.full(count, np.inf)
    for halvings in range(MOST_HALVINGS + 1):
        np.minimum.at(least_values, owners, coefficients[:, ::2, ::2, ::2].min(axis=(1, 2, 3)))
        least = coefficients.min(axis=(1, 2, 3))
        in_doubt = (least < least_values[owners] / 2) & (least_values[owners] > 0)
        in_doubt &= halvings < MOST_HALVINGS
        np.minimum.at(bounds, owners[~in_doubt], least[~in_doubt])
        if not in_doubt.any():
            break
        eighths = [_transformed(coefficients[in_doubt], each) for each in product(HALVES, repeat=3)]
        coefficients, owners = np.concatenate(eighths), np.tile(owners[in_doubt], len(eighths))
    return bounds
