"""The map F from the square (-1, 1)² onto each convex quadrilateral."""

import numpy as np

from ..arrays import Array, cross, rotated
from .cell import Cells, Mapped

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


def tangents(mesh: Mapped, points: Array, cells: Cells = slice(None)) -> tuple[Array, Array]:
    """The two columns of DF, each (cells, q, d), at points (q, 4) or (cells, q, 4)."""
    corners = mesh.corners[cells] - mesh.corners[cells, :1]
    derivatives = bilinear_derivatives(points)
    if points.ndim == 2:
        # One large product, and with the long axis last in memory.
        flat = corners.swapaxes(1, 2).reshape(-1, 4)
        first, second = (
            (flat @ derivatives[:, axis].T).reshape(len(corners), 2, -1).swapaxes(1, 2)
            for axis in (0, 1)
        )
        return first, second
    return derivatives[..., 0, :] @ corners, derivatives[..., 1, :] @ corners


def to_gradients(mesh: Mapped, points: Array, cells: Cells, reference: Array) -> Array:
    """Gradients (cells, q, d) from those on the square."""
    first, second = tangents(mesh, points, cells)
    combined = reference[..., :1] * second - reference[..., 1:] * first
    return rotated(combined) / cross(first, second)[..., None]


def to_fluxes(mesh: Mapped, points: Array, cells: Cells, reference: Array) -> Array:
    """Piola's transform DF t/det DF, which keeps the flux through every curve."""
    first, second = tangents(mesh, points, cells)
    combined = reference[..., :1] * first + reference[..., 1:] * second
    return combined / cross(first, second)[..., None]


def twists(mesh: Mapped, cells: Cells = slice(None)) -> Array:
    """(cells, d): the mixed derivative of F, which vanishes on parallelograms."""
    return SQUARE_CORNERS.prod(axis=1) @ (mesh.corners[cells] - mesh.corners[cells, :1]) / 4
