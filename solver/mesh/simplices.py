"""Cut quadrilaterals and hexahedra into a conforming mesh of simplices."""

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .reference import QUADRILATERAL
from .tetrahedra import Children

# In a quadrilateral's ``local_nodes``: its two halves, and then the triangles from its centre to
# each whole side, to the first half of each, and to the second.
TRIANGLES = np.array(
    [[0, 1, 2], [0, 2, 3]]
    + [[i, (i + 1) % 4, 8] for i in range(4)]
    + [[i, 4 + i, 8] for i in range(4)]
    + [[4 + i, (i + 1) % 4, 8] for i in range(4)]
)


def _triangles(points: Array, quadrilaterals: Array, middles: Array) -> Children:
    """Each is cut along a diagonal, or if a side has one of the ``middles``, from its centre."""
    split = middles >= 0
    fanned = np.count_nonzero(split, axis=1) > 0
    centres = len(points) + np.cumsum(fanned) - 1
    nodes = np.column_stack([quadrilaterals, middles, centres])
    present = np.column_stack([~fanned, ~fanned, fanned[:, None] & ~split, split, split])
    parents, child = np.nonzero(present)
    return Children(
        np.vstack([points, points[quadrilaterals[fanned]].mean(axis=1)]),
        nodes[parents[:, None], TRIANGLES[child]],
        parents,
        QUADRILATERAL.local_nodes[TRIANGLES[child]],
    )


def simplices_of(mesh: Mesh) -> Children:
    """A hexahedron becomes the cones from its centre over the triangles of its faces.

    They fill it exactly only if its faces are flat.
    """
    if mesh.dimension == 2:
        return _triangles(mesh.points, mesh.cells, mesh.edge_middles[mesh.cell_edges])
    faces = np.delete(np.arange(len(mesh.facets)), mesh.split_facets)
    middles = mesh.edge_middles[mesh.edges_of(faces)]
    points, triangles, owners, on_faces = _triangles(mesh.points, mesh.facets[faces], middles)
    rows, which = np.nonzero(mesh.facet_cells[faces[owners]] >= 0)
    faces = faces[owners[rows]]
    parents = mesh.facet_cells[faces, which]
    # A face is anticlockwise as seen from outside its first cell.
    order = np.where(which[:, None] == 0, [0, 1, 2], [0, 2, 1])
    cells = np.column_stack([len(points) + parents, triangles[rows[:, None], order]])
    bases = on_faces[rows[:, None], order] @ mesh.facet_positions[faces, which]
    positions = np.hstack([np.full((len(bases), 1, 8), 1 / 8), bases])
    by_parent = np.argsort(parents, kind="stable")
    return Children(
        np.vstack([points, mesh.centroids]),
        cells[by_parent],
        parents[by_parent],
        positions[by_parent],
    )
