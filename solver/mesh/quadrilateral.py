"""The convex quadrilateral. Its side i starts at corner i."""

from functools import cache

import numpy as np

from ..arrays import Array, cross, dot, read_only
from .bilinear import SQUARE_CORNERS, tangents, twists
from .cell import Cells, Mapped, Polygon
from .tensor import TensorCell


class Quadrilateral(Polygon, TensorCell):
    name, plural = "quadrilateral", "quadrilaterals"
    vertices = SQUARE_CORNERS
    sides = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
    children = np.array([[[0, 4, 8, 7], [1, 5, 8, 4], [2, 6, 8, 5], [3, 7, 8, 6]]])
    simplices = np.array([[0, 1, 2], [0, 2, 3]])
    map_degree = 1

    def mode_powers(self, degree: int) -> Array:
        """By their total degree: 1, x, y, x², xy, y², ..."""
        return _by_total_degree(degree)

    def pulled_degree(self, degree: int) -> int:
        return 2 * degree

    def volumes(self, mesh: Mapped) -> Array:
        return mesh.corner_areas.mean(axis=1)

    def heights(self, mesh: Mapped) -> Array:
        return mesh.corner_areas.min(axis=1) / mesh.diameters

    def relative_determinants(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        """It is affine."""
        at_corners = mesh.corner_areas[cells] / mesh.volumes[cells, None]
        if points.ndim == 2:
            return at_corners @ points.T
        return (points @ at_corners[..., None])[..., 0]

    def determinant_ranges(self, mesh: Mapped) -> Array:
        at_corners = mesh.corner_areas / mesh.volumes[:, None]
        return np.column_stack([at_corners.min(axis=1), at_corners.max(axis=1)])

    def pole_distances(self, mesh: Mapped) -> Array:
        """Chebyshev's polynomials in det DF prove it."""
        return np.arccosh(1 / np.clip(mesh.distortions, 1e-300, 1 - 1e-12))

    def cofactor_bounds(self, mesh: Mapped) -> Array:
        lengths = mesh.cell_edge_lengths
        return np.maximum(lengths[:, :2], lengths[:, 2:])[:, ::-1] / 2

    def nonlinear_parts(self, mesh: Mapped) -> Array:
        return twists(mesh)[:, None]

    def jacobians_at(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return np.stack(tangents(mesh, points, cells), axis=-1)

    def inverse_jacobians(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        first, second = tangents(mesh, points, cells)
        rows = [second[..., 1], -second[..., 0]], [-first[..., 1], first[..., 0]]
        return (np.array(rows) / cross(first, second)).transpose(2, 3, 0, 1)

    def curvature_terms(self, mesh: Mapped, points: Array, cells: Cells, gradients: Array) -> Array:
        return dot(gradients, twists(mesh, cells)[:, None])[..., None, None] * (1 - np.eye(2))

    def preimages(self, mesh: Mapped, x: Array, cells: Cells) -> Array:
        """Each coordinate on the square is the root of a quadratic."""
        corners = mesh.corners[cells] - mesh.corners[cells, :1]
        first, second = np.moveaxis(SQUARE_CORNERS.T @ corners / 4, 1, 0)[:, :, None]
        twist = twists(mesh, cells)[:, None]
        offsets = x - mesh.corners[cells, :1] - corners.mean(axis=1, keepdims=True)

        def root(along: Array, across: Array, sign: int) -> Array:
            linear = sign * (cross(along, across) - cross(offsets, twist))
            constant, quadratic = sign * cross(offsets, across), sign * cross(along, twist)
            discriminant = np.maximum(linear**2 + 4 * quadratic * constant, 0)
            return 2 * constant / (linear + np.sqrt(discriminant))

        return self.weights(np.stack([root(first, second, 1), root(second, first, -1)], -1))


@cache
def _by_total_degree(degree: int) -> Array:
    total, in_y = np.tril_indices(degree + 1)
    return read_only(np.column_stack([total - in_y, in_y]))


QUADRILATERAL = Quadrilateral()
