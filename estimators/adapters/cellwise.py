"""The data of a solution as cellwise polynomials, for libraries that take it by nodal values."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, dot
from ...solver.data.boundary import BoundaryData
from ...solver.mesh.bilinear import bilinear_weights
from ...solver.mesh.reference import facet_points
from ...solver.quadrature.modes import facet_modes_at, modes_at


def corner_weights(solution: Solution, unit_points: Array) -> Array:
    """(q, corners): of points (q, d) in the unit simplex or the unit square."""
    if solution.mesh.is_quadrilateral:
        return bilinear_weights(2 * unit_points - 1)
    return np.column_stack([1 - unit_points.sum(axis=1), unit_points])


def unit_points(solution: Solution, weights: Array) -> Array:
    """The inverse of ``corner_weights``."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    return weights @ square if solution.mesh.is_quadrilateral else weights[:, 1:].copy()


def source_values(solution: Solution, degree: int, weights: Array) -> Array:
    """(cells, q): the projection of f, which is f itself if that has this degree."""
    mesh = solution.mesh
    # On the square, the polynomial in x and y has twice the degree, and the Jacobian adds one.
    degree = 2 * degree + 1 if mesh.is_quadrilateral else degree
    values = solution.source.projection(degree) @ modes_at(weights, degree, mesh.shape).T
    return values / mesh.relative_determinants(weights)


def side_values(solution: Solution, data: BoundaryData, degree: int, weights: Array) -> Array:
    """(cells, q, sides): for each side, a polynomial whose trace there is the projected data."""
    mesh, shape = solution.mesh, solution.mesh.shape
    on_side = np.moveaxis(weights[:, shape.sides], 1, 0)
    if mesh.is_quadrilateral:
        on_side[..., 1] += weights[:, (shape.sides[:, 1] + 1) % 4].T
    on_side[..., 0] = 1 - on_side[..., 1:].sum(axis=-1)
    modes = facet_modes_at(facet_points(on_side), degree, shape)
    values = np.zeros((len(mesh.cells), len(weights), len(shape.sides)))
    values[mesh.boundary_cells, :, mesh.boundary_sides] = dot(
        modes[mesh.boundary_sides], data.projection(degree)[:, None]
    )
    return values
