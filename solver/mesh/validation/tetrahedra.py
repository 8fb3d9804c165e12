"""The checks of tetrahedra. Once each interior face has a cell on either side, any remaining
defect shows on the boundary.
"""

import numpy as np

from ...arrays import EPSILON, Array, chunks, dot
from ...errors import InputError
from ..geometry import Geometry
from ..reference import TRIANGLE
from .solids import check_winding, nearby_pairs
from .tolerances import ON_FACET

# Points of a face: its corners, and one inside that is on no median.
PROBES = np.vstack([np.eye(3), [0.31, 0.33, 0.36]])


def oriented(corners: Array, cells: Array, sizes: Array, rounding: Array) -> Array:
    """``corners`` is (d, vertices, cells)."""
    first, second, third = (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)
    normals = [
        np.cross(*pair, axis=0) for pair in [(second, third), (third, first), (first, second)]
    ]
    volumes, areas = (normals[0] * first).sum(axis=0), np.abs(normals).max(axis=(0, 1))
    noise = areas * (ON_FACET * sizes + rounding) + 8 * EPSILON * sizes**3
    if len(flat := np.flatnonzero(np.abs(volumes) <= noise)):
        nodes = ", ".join(map(str, cells[flat[0]]))
        raise InputError(
            f"cell {flat[0]} is flat (zero volume): its nodes {nodes} lie in one plane"
        )
    return np.where(volumes[:, None] > 0, cells, cells[:, [0, 1, 3, 2]])


def check_embedding(mesh: Geometry) -> None:
    surface = _Surface(mesh)
    for faces, others in nearby_pairs(mesh):
        surface.check_pairs(faces, others)
    check_winding(mesh)


class _Surface:
    """The boundary faces, numbered from 0."""

    def __init__(self, mesh: Geometry) -> None:
        self._mesh, self._nodes = mesh, mesh.facets[mesh.boundary_facets]
        self._corners = corners = mesh.points[self._nodes]
        sides = corners[:, TRIANGLE.sides[:, 1]] - corners[:, TRIANGLE.sides[:, 0]]
        normals = np.cross(sides[:, 1], sides[:, 2])
        doubled = np.linalg.norm(normals, axis=1, keepdims=True)
        self._normals = normals / doubled
        self._slopes = np.cross(self._normals[:, None], sides) / doubled[..., None]
        sizes = np.linalg.norm(sides, axis=2).max(axis=1)
        rounding = 8 * EPSILON * np.abs(corners).max(axis=(1, 2))
        # The plane of a thin face is the less certain.
        self._blur = ON_FACET * sizes + rounding * sizes**2 / doubled[:, 0]
        places, counts = np.unique(mesh.points[mesh.boundary_nodes], axis=0, return_counts=True)
        self._doubled = places[counts > 1]

    def _heights(self, faces: Array, points: Array) -> Array:
        """(n, q): of points above each face. What rounding could explain is returned as zero."""
        heights = dot(points - self._corners[faces, :1], self._normals[faces, None])
        return np.where(np.abs(heights) <= self._blur[faces, None], 0.0, heights)

    def _weights(self, faces: Array, points: Array) -> Array:
        """(n, q, 3): of the face's corners. What rounding could explain is returned as zero."""
        slopes = self._slopes[faces]
        weights = np.eye(3)[0] + (points - self._corners[faces, :1]) @ slopes.swapaxes(1, 2)
        blur = self._blur[faces, None] * np.linalg.norm(slopes, axis=2)
        return np.where(np.abs(weights) <= blur[:, None], 0.0, weights)

    def _on_slit(self, faces: Array) -> Array:
        """Coincident nodes in a face's plane declare a slit, whose two banks need not match."""
        distinct, which = np.unique(faces, return_inverse=True)
        parts = chunks(len(distinct), 3 * len(self._doubled))
        found = [
            (self._heights(distinct[part], self._doubled[None]) == 0).any(axis=1) for part in parts
        ]
        return np.concatenate([np.zeros(0, dtype=bool), *found])[which]

    def check_pairs(self, faces: Array, others: Array) -> None:
        mesh, points = self._mesh, PROBES @ self._corners[others]
        heights, weights = self._heights(faces, points), self._weights(faces, points)
        touching = (heights == 0) & (weights >= 0).all(axis=2)
        cells = mesh.boundary_cells[np.column_stack([faces, others])]

        covered = np.flatnonzero(touching[:, 3] & ~heights.any(axis=1))
        alike = dot(self._normals[faces[covered]], self._normals[others[covered]]) > 0
        for first, second in cells[covered[alike][:1]]:
            raise InputError(f"cells {first} and {second} overlap: both lie on one side of a face")

        pair, end = np.nonzero(touching[:, :3] & (np.count_nonzero(weights[:, :3], axis=2) > 1))
        shared = (self._nodes[faces[pair]] == self._nodes[others[pair], end][:, None]).any(axis=1)
        for index in np.flatnonzero(~shared & ~self._on_slit(faces[pair]))[:1]:
            face = mesh.describe_facet(mesh.boundary_facets[faces[pair[index]]])
            raise InputError(
                f"node {self._nodes[others[pair[index]], end[index]]} is a hanging node: it lies "
                f"on {face} of cell {cells[pair[index], 0]}"
            )

        for first, second in cells[covered[~self._on_slit(faces[covered])][:1]]:
            raise InputError(
                f"cells {first} and {second} do not conform: their faces touch, but are not the "
                "same, as where a quadrilateral is cut along both of its diagonals"
            )

        start, end = TRIANGLE.sides.T
        pair, side = np.nonzero(heights[:, start] * heights[:, end] < 0)
        below, above = (np.abs(heights[pair, each[side]])[:, None] for each in (start, end))
        crossings = (above * points[pair, start[side]] + below * points[pair, end[side]]) / (
            above + below
        )
        inside = (self._weights(faces[pair], crossings[:, None]) > 0).all(axis=(1, 2))
        for first, second in cells[pair[inside][:1]]:
            raise InputError(f"cells {first} and {second} overlap: their faces cross")
