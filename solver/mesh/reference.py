"""The kinds of cell, and points on their facets."""

import numpy as np

from ..arrays import Array
from .cell import Cell
from .hexahedron import HEXAHEDRON
from .quadrilateral import QUADRILATERAL
from .tetrahedron import TETRAHEDRON
from .triangle import TRIANGLE

CELLS: dict[tuple[int, int], Cell] = {
    (cell.dimension, cell.corners): cell
    for cell in (TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON)
}
"""By their dimension and their number of corners."""
CELLS_BY_NAME = {cell.name: cell for cell in CELLS.values()}
SIMPLICES: dict[int, Cell] = {2: TRIANGLE, 3: TETRAHEDRON}
TENSOR_CELLS: dict[int, Cell] = {2: QUADRILATERAL, 3: HEXAHEDRON}
SIDE_START, SIDE_END = TRIANGLE.sides.T


def facet_weights(points: Array, shape: Cell) -> Array:
    """(..., corners of a facet): their weights at these points of it."""
    if shape.dimension != 2:
        return points
    return np.stack([1 - points, points], axis=-1)


def facet_corners(shape: Cell) -> Array:
    """The nodes of a facet, as points of it."""
    return facet_points(np.eye(shape.sides.shape[1]))


def facet_points(weights: Array) -> Array:
    """The inverse of ``facet_weights``."""
    if weights.shape[-1] == 2:
        return weights[..., 1]
    return weights


def on_sides(points: Array, shape: Cell = TRIANGLE) -> Array:
    """(sides, q, corners): these points of a facet, on each side of a cell."""
    return facet_weights(points, shape) @ np.eye(shape.corners)[shape.sides]


def on_sides_in_each_order(points: Array, shape: Cell) -> Array:
    """(sides, orders, q, corners): the same, for each of the shape's ``facet_orders``."""
    # Each order is its own inverse.
    corners = np.eye(shape.corners)[shape.sides[:, shape.facet_orders]]
    return facet_weights(points, shape) @ corners
