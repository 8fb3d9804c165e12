"""Extensions of boundary data into the cells. On triangles, Carstensen and Merdon's Theorem 5.1."""

import numpy as np

from ..arrays import Array, dot, sum_by
from ..mesh.mesh import Mesh
from ..spaces.elements import reference_element
from .blending import blended_squares
from .cones import cone_squares
from .face_trace import FaceTrace
from .trace import Trace


def centroid_heights(mesh: Mesh) -> Array:
    """(boundary edges,): the distance ρ from the cell's centroid to the line through the edge."""
    return 2 * mesh.volumes[mesh.boundary_cells] / (3 * mesh.edge_lengths[mesh.boundary_edges])


def extension_energies(mesh: Mesh, boundary: Trace, nodes: Array) -> Array:
    """(boundary edges,): ‖∇w‖² for the extension w of g = u_D - I u_D.

    I interpolates at ``nodes``, fractions of each edge that include 0 and 1. w falls linearly from
    g on the edge to zero at the cell's centroid. With R the distance from the centroid,

        ‖∇w‖² = (1/2ρ) ∫_E (R² g'² + 2 g²) ds.
    """
    if boundary.is_zero:
        return np.zeros(len(mesh.boundary_edges))
    boundary.require_smooth()
    samples, edges = boundary.samples, mesh.boundary_edges[boundary.samples.edges]
    values, slopes = boundary.series.less_interpolant(nodes, boundary.values(nodes))
    centroids = mesh.centroids[mesh.edge_cells[edges, :1]]
    rays = mesh.along_edges(edges, samples.fractions) - centroids
    integrals = boundary.integrate(dot(rays, rays) * slopes**2 + 2 * values**2)
    return integrals / (2 * centroid_heights(mesh))


def extension_squares(mesh: Mesh, boundary: Trace | FaceTrace, degree: int) -> Array:
    """(cells,): ‖∇w‖² for a w in H¹ that extends u_D less its interpolant of this degree."""
    if boundary.is_zero:
        return np.zeros(len(mesh.cells))
    if not mesh.shape.is_affine:
        return blended_squares(mesh, boundary, degree)
    if isinstance(boundary, FaceTrace):
        return cone_squares(mesh, boundary, degree)
    nodes = np.r_[0, reference_element(f"P{degree}").edge_fractions, 1]
    return sum_by(mesh.boundary_cells, extension_energies(mesh, boundary, nodes), len(mesh.cells))
