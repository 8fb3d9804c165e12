"""What the checks of tetrahedra and of hexahedra share."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, chunks, dot, sum_by
from ...errors import InputError
from ..geometry import Geometry

FACES_AT_ONCE = 2_000


def nearby_pairs(mesh: Geometry) -> Iterator[tuple[Array, Array]]:
    """Ordered pairs of different boundary faces, among which are all that touch."""
    from scipy.spatial import KDTree

    # Touching is the same in any affine coordinates. In these, a thin domain is round.
    corners = mesh.points[mesh.facets[mesh.boundary_facets]]
    centred = corners - corners.mean(axis=(0, 1))
    _, lengths, axes = np.linalg.svd(centred.reshape(-1, 3), full_matrices=False)
    corners = centred @ axes.T / lengths
    middles = corners.mean(axis=1)
    radii = 1.01 * np.linalg.norm(corners - middles[:, None], axis=2).max(axis=1)
    tree = KDTree(middles)
    for start in range(0, len(middles), FACES_AT_ONCE):
        part = slice(start, start + FACES_AT_ONCE)
        found = tree.query_ball_point(middles[part], 2 * radii[part])
        faces = start + np.repeat(np.arange(len(found)), [len(each) for each in found])
        others = np.concatenate(list(found))
        gaps = np.linalg.norm(middles[faces] - middles[others], axis=1)
        larger = (radii[faces] > radii[others]) | (
            (radii[faces] == radii[others]) & (faces < others)
        )
        kept = larger & (gaps <= radii[faces] + radii[others])
        yield np.append(faces[kept], others[kept]), np.append(others[kept], faces[kept])


def check_winding(mesh: Geometry) -> None:
    turns = sum_by(mesh.cells, _solid_angles(mesh), len(mesh.points)) / (4 * np.pi)
    if turns.max() > 1.5:
        raise InputError(f"the cells at node {turns.argmax()} overlap: they wind round it twice")


def _solid_angles(mesh: Geometry) -> Array:
    """(cells, corners), by the formula of Van Oosterom and Strackee."""
    angles, edges = np.empty(mesh.cells.shape), mesh.shape.edges
    for cells in chunks(len(angles), 40):
        for corner in range(mesh.shape.corners):
            others = edges[(edges == corner).any(axis=1)].sum(axis=1) - corner
            legs = (mesh.corners[cells, others] - mesh.corners[cells, corner, None]).swapaxes(0, 1)
            lengths = np.sqrt(dot(legs, legs))
            below = lengths.prod(axis=0) + sum(
                lengths[i] * dot(legs[i - 1], legs[i - 2]) for i in range(3)
            )
            volumes = np.abs(dot(legs[0], np.cross(legs[1], legs[2])))
            angles[cells, corner] = 2 * np.arctan2(volumes, below)
    return angles
