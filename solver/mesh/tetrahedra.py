"""Cut each tetrahedron into eight, and measure what shapes that leaves."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot
from .mesh import Mesh
from .tetrahedron import TETRAHEDRON


class Children(NamedTuple):
    points: Array
    cells: Array
    parents: Array
    positions: Array


def into_eighths(mesh: Mesh) -> Children:
    """The inner octahedron is cut along its shortest diagonal, which keeps the shapes stable."""
    points = np.vstack([mesh.points, mesh.points[mesh.edges].mean(axis=1)])
    nodes = np.hstack([mesh.cells, len(mesh.points) + mesh.cell_edges])
    diagonals = points[nodes[:, 4:7]] - points[nodes[:, :6:-1]]
    # Equal diagonals stay equal under rounding, so that a lattice is cut alike everywhere.
    local = TETRAHEDRON.children[
        (dot(diagonals, diagonals) * (1 + 1e-9 * np.arange(3))).argmin(axis=1)
    ]
    parents = np.repeat(np.arange(len(nodes)), 8)
    local = local.reshape(-1, 4)
    return Children(points, nodes[parents[:, None], local], parents, TETRAHEDRON.local_nodes[local])


def smallest_angle(mesh: Mesh) -> float:
    """Of the simplices at the corners of any cell. In space, both within faces and between them."""
    if not mesh.shape.is_affine:
        at_corners = mesh.cells[:, mesh.shape.corner_simplices].reshape(-1, mesh.dimension + 1)
        mesh = Mesh(mesh.points, at_corners, validate=False)
    if mesh.dimension == 2:
        return float(mesh.angles.min())
    corners = mesh.points[mesh.facets]
    first, second = (np.roll(corners, by, axis=1) - corners for by in (1, -1))
    within = np.arctan2(2 * mesh.facet_measures[:, None], dot(first, second))
    return float(min(within.min(), mesh.angles.min()))
