"""The constants of Poincaré's inequality and of the trace inequality, on each cell of a mesh.

A hexahedron with a twisted face is not convex. There both are pulled back to the cube (-1, 1)³.
"""

import numpy as np

from ..arrays import Array, dot
from ..constants import POINCARE, TRACE_ON_CUBES
from .mesh import Mesh
from .reference import facet_corners


def largest_densities(mesh: Mesh) -> Array:
    """(cells, sides): the largest area element of each over its mean. It lies at a corner."""
    densities = mesh.facet_densities(facet_corners(mesh.shape)).max(axis=1)
    return np.broadcast_to(densities, len(mesh.facets))[mesh.cell_facets]


def _stretches(mesh: Mesh) -> Array:
    """(cells,): the mean of |∇v|² on the reference cell is at most so many times that on the cell.

    DF is affine in each variable, so its norm is largest at a corner.
    """
    jacobians = mesh.shape.jacobians_at(mesh, np.eye(mesh.shape.corners), slice(None))
    squares = np.linalg.eigvalsh(jacobians.swapaxes(2, 3) @ jacobians).max(axis=(1, 2))
    return squares / mesh.determinant_ranges[:, 0]


def poincare_factors(mesh: Mesh) -> Array:
    """(cells,): a C with inf_c ‖v - c‖ <= C ‖∇v‖. On a convex cell it is h/π."""
    if mesh.shape.has_flat_facets:
        return POINCARE * mesh.diameters
    return 2 * POINCARE * np.sqrt(mesh.determinant_ranges[:, 1] * _stretches(mesh))


def side_trace_factors(mesh: Mesh) -> Array:
    """(cells, sides): a C with inf_c ‖v - c‖ <= C ‖∇v‖, on the side and on the cell.

    If that is convex, C² = (2/π + d/π²) h²/H, where H is its height over the side.
    """
    if not mesh.shape.has_flat_facets:
        areas = largest_densities(mesh) * mesh.side_measures
        return np.sqrt(2 * TRACE_ON_CUBES * areas * (_stretches(mesh) / mesh.volumes)[:, None])
    starts = mesh.corners[:, mesh.shape.sides[:, 0], None]
    depths = dot(starts - mesh.corners[:, None], mesh.side_normals[:, :, None]).max(axis=2)
    factor = 2 * POINCARE + mesh.dimension * POINCARE**2
    return np.sqrt(factor * mesh.diameters[:, None] ** 2 / depths)


def trace_factors(mesh: Mesh) -> Array:
    """(boundary facets,): ``side_trace_factors`` of the side that each one is."""
    return side_trace_factors(mesh)[mesh.boundary_cells, mesh.boundary_sides]
