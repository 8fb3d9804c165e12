"""The checks of hexahedra. Once each interior face has a cell on either side, any remaining defect
shows on the boundary.
"""

import numpy as np

from ...arrays import EPSILON, Array, chunks, dot
from ...errors import InputError
from ..bernstein import coefficients_from_values, lower_bounds
from ..geometry import Geometry
from ..hexahedron import FACE, HEXAHEDRON
from .solids import check_winding, nearby_pairs
from .tolerances import ON_FACET

# Points of a face: its corners, and then a grid inside it that is on no line of symmetry.
INNER_PROBES = FACE.weights(np.dstack(np.meshgrid(*2 * [[-0.93, -0.02, 0.91]])).reshape(-1, 2))
PROBES = np.vstack([np.eye(4), INNER_PROBES])


def oriented(corners: Array, cells: Array, sizes: Array, rounding: Array) -> Array:
    """``corners`` is (d, vertices, cells). Proves that det DF has one sign on each cell."""
    for cell in np.flatnonzero((np.diff(np.sort(cells), axis=1) == 0).any(axis=1))[:1]:
        raise InputError(
            f"cell {cell} lists a node twice: a hexahedron that is collapsed into a prism, a "
            "pyramid or a tetrahedron is not supported"
        )
    corners = corners.transpose(2, 1, 0)
    values = HEXAHEDRON.determinants_on_grid(corners)
    signs = np.where(values.sum(axis=(1, 2, 3)) < 0, -1, 1)
    values *= signs[:, None, None, None]
    areas = np.abs(HEXAHEDRON.outward(corners, corners)).max(axis=(1, 2))
    noise = (areas * (ON_FACET * sizes + rounding) + 8 * EPSILON * sizes**3) / 8
    is_flat = np.abs(values).max(axis=(1, 2, 3)) <= noise
    for cell in np.flatnonzero(lower_bounds(coefficients_from_values(values)) <= noise)[:1]:
        nodes = ", ".join(map(str, cells[cell]))
        x, y, z = 2 * (HEXAHEDRON.vertices > 0).T
        at_corners = values[cell, x, y, z]
        if is_flat[cell]:
            raise InputError(
                f"cell {cell} is flat (zero volume), or its nodes {nodes} are not in VTK's order"
            )
        if at_corners.min() > noise[cell]:
            raise InputError(
                f"cell {cell} is tangled: the Jacobian of its map is positive at its corners "
                f"{nodes}, but not everywhere between them"
            )
        raise InputError(
            f"cell {cell} is tangled: the Jacobian of its map is not positive at node "
            f"{cells[cell, at_corners.argmin()]}, or its nodes {nodes} are not in VTK's order"
        )
    return np.where(signs[:, None] > 0, cells, cells[:, HEXAHEDRON.mirror])


def check_embedding(mesh: Geometry) -> None:
    for faces, others in nearby_pairs(mesh):
        apart = mesh.boundary_cells[faces] != mesh.boundary_cells[others]
        faces, others = mesh.boundary_facets[faces[apart]], mesh.boundary_facets[others[apart]]
        for part in chunks(len(faces), 20 * len(PROBES)):
            _check_pairs(mesh, faces[part], others[part])
    check_winding(mesh)


def _reference_points(mesh: Geometry, x: Array, cells: Array) -> Array:
    """(n, q, 3): the coordinates of points (n, q, 3) in these cells. Far outside, they are 2."""
    monomials = HEXAHEDRON.monomials(mesh.corners[cells])
    inverse = np.linalg.inv(monomials[:, :3])
    linear = (x - mesh.centroids[cells, None]) @ inverse
    reach = 1.001 + np.abs(monomials[:, 3:] @ inverse).sum(axis=1, keepdims=True)
    rows, columns = np.nonzero((np.abs(linear) <= reach).all(axis=2))
    near = x[rows, columns, None]
    weights = mesh.weights_of(near, cells[rows])
    gaps = np.abs(mesh.locate(weights, cells[rows]) - near).max(axis=(1, 2), initial=0)
    found = gaps <= 1e-6 * mesh.heights[cells[rows]] + _rounding(mesh, cells[rows])
    coordinates = np.full(x.shape, 2.0)
    coordinates[rows[found], columns[found]] = HEXAHEDRON.coordinates(weights[found, 0])
    return coordinates


def _rounding(mesh: Geometry, cells: Array) -> Array:
    return 32 * EPSILON * np.abs(mesh.corners[cells]).max(axis=(1, 2), initial=0)


def _on_slit(mesh: Geometry, faces: Array) -> Array:
    """Coincident nodes in a face's plane declare a slit, whose two banks need not match."""
    if not len(faces):
        return np.zeros(0, dtype=bool)
    places, counts = np.unique(mesh.points[mesh.boundary_nodes], axis=0, return_counts=True)
    doubled, (distinct, which) = places[counts > 1], np.unique(faces, return_inverse=True)
    found = []
    for part in chunks(len(distinct), 12 * len(doubled)):
        own = distinct[part]
        offsets = doubled[:, None] - mesh.points[mesh.facets[own, None]]
        heights = np.abs(dot(offsets, mesh.facet_normals[own, None, None]))
        blur = ON_FACET * mesh.facet_diameters[own] + _rounding(mesh, mesh.facet_cells[own, 0])
        found.append((heights <= blur[:, None, None]).any(axis=(1, 2)))
    return np.concatenate(found)[which]


def _check_pairs(mesh: Geometry, faces: Array, others: Array) -> None:
    """No point of the other face may lie in the cell of the first, but for the nodes they share."""
    cells, nodes = mesh.facet_cells[faces, 0], mesh.facets[others]
    pairs = np.column_stack([cells, mesh.facet_cells[others, 0]])
    x = mesh.on_facets(others, PROBES)
    shared = (nodes[:, :, None] == mesh.cells[cells, None]).any(axis=2)
    shared |= (nodes[:, :, None] == mesh.edge_middles[mesh.cell_edges[cells, None]]).any(axis=2)
    shared |= (nodes[:, :, None] == mesh.facet_centres[mesh.cell_facets[cells, None]]).any(axis=2)
    x[:, :4][shared] = np.nan
    coordinates = _reference_points(mesh, x, cells)
    blur = 10 * ON_FACET * mesh.diameters[cells] + _rounding(mesh, cells)
    blur = (blur / mesh.heights[cells])[:, None]
    depths = 1 - np.abs(coordinates)
    for first, second in pairs[(depths.min(axis=2) > blur).any(axis=1)][:1]:
        raise InputError(f"cells {first} and {second} overlap: their faces cross")

    outward = HEXAHEDRON.side_vectors[mesh.facet_sides[faces, 0], None] / 4
    touching = (depths.min(axis=2) >= -blur) & (1 - dot(coordinates, outward) <= blur)
    covered = np.flatnonzero(touching[:, 4:].any(axis=1))
    alike = dot(mesh.facet_normals[faces[covered]], mesh.facet_normals[others[covered]]) > 0
    for first, second in pairs[covered[alike][:1]]:
        raise InputError(f"cells {first} and {second} overlap: both lie on one side of a face")

    pair, end = np.nonzero(touching[:, :4] & (depths[:, :4].max(axis=2) > blur))
    for index in np.flatnonzero(~_on_slit(mesh, faces[pair]))[:1]:
        raise InputError(
            f"node {nodes[pair[index], end[index]]} is a hanging node on "
            f"{mesh.describe_facet(faces[pair[index]])} of cell {cells[pair[index]]}, but does not "
            "part an edge into two equal edges, or the face into four faces, of other cells"
        )
    for first, second in pairs[covered[~_on_slit(mesh, faces[covered])][:1]]:
        raise InputError(
            f"cells {first} and {second} do not conform: their faces touch, but are neither the "
            "same, nor is one a quarter of the other"
        )
