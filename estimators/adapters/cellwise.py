"""The data of a solution as cellwise polynomials, for libraries that take it by nodal values."""

from typing import cast

import numpy as np

from ...solver import Mesh, Solution
from ...solver.arrays import Array, dot
from ...solver.data.boundary import BoundaryData
from ...solver.mesh.cell import Cell, with_first_coordinate
from ...solver.mesh.reference import facet_points
from ...solver.mesh.tensor import TensorCell
from ...solver.quadrature.facets import own_modes_at
from ...solver.quadrature.modes import modes_at


def corner_weights(shape: Cell, unit_points: Array) -> Array:
    """(q, corners): of points (q, d) in the unit simplex, square or cube."""
    if shape.is_affine:
        return with_first_coordinate(unit_points)
    return cast(TensorCell, shape).weights(2 * unit_points - 1)


def unit_points(shape: Cell, weights: Array) -> Array:
    """The inverse of ``corner_weights``."""
    return weights @ (shape.vertices > 0)


def corners_at(shape: Cell, unit_corners: Array) -> Array:
    """Our number for each corner (corners, d) of a library's reference cell."""
    return corner_weights(shape, unit_corners).argmax(axis=1)


def source_values(solution: Solution, degree: int, weights: Array) -> Array:
    """(cells, q): the projection of f, which is f itself if that has this degree."""
    mesh, shape = solution.mesh, solution.mesh.shape
    # The modes are those of f times the Jacobian.
    degree = shape.pulled_degree(degree) + shape.map_degree
    values = solution.source.projection(degree) @ modes_at(weights, degree, shape).T
    return values / mesh.relative_determinants(weights)


def side_values(mesh: Mesh, data: BoundaryData, degree: int, weights: Array) -> Array:
    """(cells, q, sides): for each side, a polynomial whose trace there is the projected data."""
    shape = mesh.shape
    values = np.zeros((len(mesh.cells), len(weights), len(shape.sides)))
    projection = data.projection(degree)
    for side in np.unique(mesh.boundary_sides):
        rows = np.flatnonzero(mesh.boundary_sides == side)
        points = facet_points(_moved_to_side(shape, weights, side))
        modes = own_modes_at(mesh, degree, mesh.boundary_facets[rows], points)
        values[mesh.boundary_cells[rows], :, side] = dot(modes, projection[rows, None])
    return values


def _moved_to_side(shape: Cell, weights: Array, side: int) -> Array:
    """(q, k): the weights of a side's corners, after a map onto it that is affine."""
    corners = shape.sides[side]
    # Each corner hands its weight to the nearest one of the side.
    distances = np.abs(shape.vertices[:, None] - shape.vertices[corners]).sum(axis=2)
    return weights @ np.eye(len(corners))[distances.argmin(axis=1)]
