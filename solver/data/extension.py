"""Between a side and its cell: the extension of Carstensen and Merdon's Theorem 5.1, and traces."""

import numpy as np

from ..arrays import Array, dot
from ..geometry.mesh import Mesh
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
    samples, legendre = boundary.samples, np.polynomial.legendre
    edges, degree = mesh.boundary_edges[samples.edges], len(nodes) - 1
    series = np.linalg.solve(legendre.legvander(2 * nodes - 1, degree), boundary.values(nodes).T)
    series, where = series[:, samples.edges, None], 2 * samples.fractions - 1
    values = samples.values - legendre.legval(where, series, tensor=False)
    slopes = legendre.legval(where, legendre.legder(series, scl=2), tensor=False)
    slopes = samples.slopes - slopes / mesh.edge_lengths[edges, None]
    centroids = mesh.centroids[mesh.edge_cells[edges, :1]]
    rays = mesh.along_edges(edges, samples.fractions) - centroids
    integrals = boundary.integrate(dot(rays, rays) * slopes**2 + 2 * values**2)
    return integrals / (2 * centroid_heights(mesh))


def trace_factors(mesh: Mesh) -> Array:
    """(boundary edges,): ``side_trace_factors`` of the side that each one is."""
    return side_trace_factors(mesh)[mesh.boundary_cells, mesh.edge_sides[mesh.boundary_edges, 0]]


def side_trace_factors(mesh: Mesh) -> Array:
    """(cells, sides): a C with inf_c ‖v - c‖ <= C ‖∇v‖, on the side and on the convex cell.

    C² = 2 (1/π + 1/π²) h²/H, where H is the largest distance of a corner from the side's line.
    """
    starts = mesh.corners[:, mesh.side_ends[:, 0], None]
    depths = dot(starts - mesh.corners[:, None], mesh.side_normals[:, :, None]).max(axis=2)
    return np.sqrt(2 * (1 / np.pi + 1 / np.pi**2) * mesh.diameters[:, None] ** 2 / depths)
