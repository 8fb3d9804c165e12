"""The faces of a solid mesh as polygons on a page, in the order in which to paint them."""

import numpy as np

from ...solver import Mesh
from ...solver.arrays import Array
from ...solver.mesh.reference import facet_corners

# Rows: to the right, upward, and toward a viewer in the positive octant.
_EYE = np.array([0.72, 0.5, 0.48]) / np.linalg.norm([0.72, 0.5, 0.48])
_RIGHT = np.cross([0, 0, 1], _EYE) / np.hypot(*_EYE[:2])
VIEW = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
# Up to this many cells are drawn apart, so that the inner ones show.
MOST_APART, SHRUNK = 60, 0.72


def is_drawn_apart(mesh: Mesh) -> bool:
    return 1 < len(mesh.cells) <= MOST_APART


def _facing(mesh: Mesh, corners: Array, normals: Array) -> Array:
    """How far faces are turned to the viewer. A twisted one may show only near a corner."""
    if mesh.shape.has_flat_facets:
        return normals @ _EYE
    return (mesh.shape.facet_vectors(corners, facet_corners(mesh.shape)) @ _EYE).max(axis=1)


def drawn_polygons(mesh: Mesh) -> tuple[Array, Array]:
    """The polygons (n, k, 2) that show a plane or a solid mesh, and the cell of each."""
    if mesh.dimension == 3:
        return painted_faces(mesh)
    return mesh.corners, np.arange(len(mesh.cells))


def painted_faces(mesh: Mesh) -> tuple[Array, Array]:
    """The corners (n, k, 2) of the faces toward the viewer, far ones first; and their cells."""
    is_apart = is_drawn_apart(mesh)
    cells, sides = np.nonzero(np.isin(mesh.cell_facets, mesh.boundary_facets) | is_apart)
    corners = mesh.corners[cells[:, None], mesh.shape.sides[sides]]
    normals = mesh.side_normals[cells, sides]
    centres = corners.mean(axis=1)
    is_shown = _facing(mesh, corners, normals) > 0
    if is_apart:
        centres = mesh.centroids[cells]
        corners = SHRUNK * corners + (1 - SHRUNK) * centres[:, None]
    order = np.lexsort([normals @ _EYE, cells, centres @ _EYE])
    order = order[is_shown[order]]
    return corners[order] @ VIEW[:2].T, cells[order]
