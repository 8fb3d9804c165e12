"""Tetrahedra as triangles on a page, in the order in which to paint them."""

import numpy as np

from ...solver import Mesh
from ...solver.arrays import Array

# Rows: to the right, upward, and toward a viewer in the positive octant.
_EYE = np.array([0.72, 0.5, 0.48]) / np.linalg.norm([0.72, 0.5, 0.48])
_RIGHT = np.cross([0, 0, 1], _EYE) / np.hypot(*_EYE[:2])
VIEW = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
# Up to this many cells are drawn apart, so that the inner ones show.
MOST_APART, SHRUNK = 60, 0.72


def is_drawn_apart(mesh: Mesh) -> bool:
    return 1 < len(mesh.cells) <= MOST_APART


def painted_faces(mesh: Mesh) -> tuple[Array, Array]:
    """The corners (n, 3, 2) of the faces toward the viewer, far ones first; and their cells."""
    cells, sides = np.nonzero(
        (mesh.side_normals @ _EYE > 0) & ((mesh.neighbours < 0) | is_drawn_apart(mesh))
    )
    corners = mesh.corners[cells[:, None], mesh.shape.sides[sides]]
    if is_drawn_apart(mesh):
        corners = SHRUNK * corners + (1 - SHRUNK) * mesh.centroids[cells, None]
    order = np.argsort(
        (mesh.centroids[cells] if is_drawn_apart(mesh) else corners.mean(axis=1)) @ _EYE,
        kind="stable",
    )
    return corners[order] @ VIEW[:2].T, cells[order]
