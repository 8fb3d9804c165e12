"""The hexahedron under the trilinear map F. Its faces need not be flat.

The corners are in VTK's order: one face anticlockwise as seen from the opposite one, and then that
face, with corner i + 4 above corner i.
"""

from functools import cache
from itertools import pairwise, permutations, product

import numpy as np

from ..arrays import Array, cached_array, dot, read_only
from .bernstein import coefficients_from_values, lower_bounds
from .bilinear import SQUARE_CORNERS, bilinear_derivatives
from .cell import Cells, Mapped
from .quadrilateral import Quadrilateral
from .tensor import TensorCell

CUBE_CORNERS = np.array([[*corner, z] for z in (-1.0, 1.0) for corner in SQUARE_CORNERS])
# The monomials of F beyond the constant: x, y, z, then yz, zx, xy, then xyz.
POWERS = np.vstack([np.eye(3), 1 - np.eye(3), np.ones(3)]).astype(int)
TO_MONOMIALS = (CUBE_CORNERS ** POWERS[:, None]).prod(axis=2) / 8
# For each variable, the monomials whose derivatives by it are 1, the next variable, the one after
# that, and their product.
TANGENT_TERMS = [[0, 5, 4, 6], [1, 3, 5, 6], [2, 4, 3, 6]]
# Newton's method converges quadratically, so a step of this size leaves only rounding.
LAST_STEP, MOST_STEPS = 1e-8, 40
# On a face whose area element varies fourfold, this rule still gives ten digits.
AREA_DEGREE = 31


@cache
def _by_highest_power(degree: int, dimension: int) -> Array:
    powers = sorted(product(range(degree + 1), repeat=dimension), key=lambda p: (max(p), sum(p)))
    return read_only(np.array(powers, dtype=np.intp).reshape(-1, dimension)[:, ::-1])


class Face(Quadrilateral):
    """A face of a hexahedron. Like that, it counts the degree of its modes in each variable."""

    def mode_powers(self, degree: int) -> Array:
        return _by_highest_power(degree, 2)

    def pulled_degree(self, degree: int) -> int:
        return degree

    def __repr__(self) -> str:
        return "FACE"


FACE = Face()


def area_vectors(corners: Array, points: Array) -> Array:
    """(..., q, 3): the normal of faces (..., 4, 3), times the area element over its mean weight."""
    derivatives, offsets = bilinear_derivatives(points), corners - corners[..., :1, :]
    return 4 * np.cross(derivatives[..., 0, :] @ offsets, derivatives[..., 1, :] @ offsets)


def _rotations() -> Array:
    matrices = [
        np.array(axes) * signs
        for axes in permutations(np.eye(3))
        for signs in product([1, -1], repeat=3)
    ]
    images = np.array([CUBE_CORNERS @ each for each in matrices if np.linalg.det(each) > 0])
    return (images @ CUBE_CORNERS.T).argmax(axis=2)


class Hexahedron(TensorCell):
    name, plural, facet_name = "hexahedron", "hexahedra", "face"
    vertices = CUBE_CORNERS
    face = FACE
    sides = np.array(
        [[0, 4, 7, 3], [1, 2, 6, 5], [0, 1, 5, 4], [3, 7, 6, 2], [0, 3, 2, 1], [4, 5, 6, 7]]
    )
    edges = np.array(
        [[i + up, (i + 1) % 4 + up] for up in (0, 4) for i in range(4)]
        + [[i, i + 4] for i in range(4)]
    )
    turns = _rotations()
    mirror = np.array([0, 3, 2, 1, 4, 7, 6, 5])
    facet_orders = np.array([[0, 1, 2, 3], [0, 3, 2, 1], [1, 0, 3, 2], [2, 1, 0, 3], [3, 2, 1, 0]])
    simplices = np.array([[0, 6, *pair] for pair in pairwise([1, 2, 3, 7, 4, 5, 1])])
    apex_corners = (0, 4)
    map_degree = 2
    cost = 6

    @cached_array
    def local_nodes(self) -> Array:
        """The corners, then the middles of the edges, then those of the faces, then the centre."""
        unit = np.eye(self.corners)
        middles = (unit[each].mean(axis=1) for each in (self.edges, self.sides))
        return np.vstack([unit, *middles, unit.mean(axis=0)])

    @cached_array
    def children(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        """Child i holds corner i, and lies as its parent does."""
        wanted = (self.vertices[:, None] + self.vertices) / 2
        gaps = wanted[:, :, None] - self.coordinates(self.local_nodes)
        return np.abs(gaps).sum(axis=3).argmin(axis=2)[None]

    def mode_powers(self, degree: int) -> Array:
        return _by_highest_power(degree, 3)

    def slope_degree(self, degree: int) -> int:
        return degree

    # The map

    def monomials(self, corners: Array) -> Array:
        """(cells, 7, 3): the coefficients of F for the ``POWERS``."""
        return TO_MONOMIALS @ (corners - corners[:, :1])

    def nonlinear_parts(self, mesh: Mapped) -> Array:
        return self.monomials(mesh.corners)[:, 3:]

    def _tangents(self, monomials: Array, coordinates: Array) -> list[Array]:
        """The columns of DF, each as (3, cells, q), since NumPy is slow on many short vectors."""
        variables, columns = np.moveaxis(coordinates, -1, 0), []
        for axis, terms in enumerate(TANGENT_TERMS):
            first, second = variables[axis - 2], variables[axis - 1]
            basis = np.stack([np.ones_like(first), first, second, first * second], axis=-2)
            if basis.ndim == 2:
                columns.append(monomials[:, terms].transpose(2, 0, 1) @ basis)
            else:
                columns.append((monomials[:, terms].swapaxes(1, 2) @ basis).swapaxes(0, 1))
        return columns

    def _tangents_at(self, mesh: Mapped, points: Array, cells: Cells) -> list[Array]:
        return self._tangents(self.monomials(mesh.corners[cells]), self.coordinates(points))

    def jacobians_at(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return np.array(self._tangents_at(mesh, points, cells)).transpose(2, 3, 1, 0)

    def inverse_jacobians(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return _inverse(self._tangents_at(mesh, points, cells)).transpose(2, 3, 0, 1)

    def relative_determinants(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return 8 * _determinants(self._tangents_at(mesh, points, cells)) / mesh.volumes[cells, None]

    def cofactor_bounds(self, mesh: Mapped) -> Array:
        """Each column of DF is a mean of its values at the corners."""
        tangents = self.jacobians_at(mesh, np.eye(self.corners), slice(None))
        bounds = []
        for axis in range(3):
            products = np.cross(
                tangents[:, :, None, :, axis - 2], tangents[:, None, :, :, axis - 1]
            )
            bounds.append(np.sqrt(dot(products, products).max(axis=(1, 2))))
        return np.column_stack(bounds)

    def curvature_terms(self, mesh: Mapped, points: Array, cells: Cells, gradients: Array) -> Array:
        """Only the mixed derivatives of F are not zero."""
        along = gradients @ self.monomials(mesh.corners[cells])[:, 3:].swapaxes(1, 2)
        mixed = along[..., :3] + along[..., 3:] * self.coordinates(points)
        return mixed[..., [[0, 2, 1], [2, 0, 0], [1, 0, 0]]] * (1 - np.eye(3))

    def preimages(self, mesh: Mapped, x: Array, cells: Cells) -> Array:
        """By Newton's method. Far outside a cell, it only shows that the point is outside."""
        corners = mesh.corners[cells]
        monomials = self.monomials(corners)
        offsets = x - corners[:, :1] - (corners - corners[:, :1]).mean(axis=1, keepdims=True)
        found = np.clip(offsets @ np.linalg.inv(monomials[:, :3]), -1, 1)
        for _ in range(MOST_STEPS):
            pairs = found[..., [1, 2, 0]] * found[..., [2, 0, 1]]
            values = np.concatenate([found, pairs, pairs[..., :1] * found[..., :1]], axis=-1)
            misfits = np.moveaxis(values @ monomials - offsets, -1, 0)
            with np.errstate(all="ignore"):
                steps = (_inverse(self._tangents(monomials, found)) * misfits).sum(axis=1)
            moved = np.clip(found - np.nan_to_num(np.moveaxis(steps, 0, -1)), -1.05, 1.05)
            found, step = moved, np.abs(moved - found).max(initial=0)
            if step < LAST_STEP:
                break
        return self.weights(found)

    # The determinant, which is quadratic in each variable

    def determinants_on_grid(self, corners: Array, count: int = 3) -> Array:
        """(cells, count, count, count): at evenly spaced points."""
        line = np.linspace(-1, 1, count)
        grid = np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1).reshape(-1, 3)
        values = _determinants(self._tangents(self.monomials(corners), grid))
        return values.reshape(-1, count, count, count)

    def volumes(self, mesh: Mapped) -> Array:
        coefficients = coefficients_from_values(self.determinants_on_grid(mesh.corners))
        return 8 * coefficients.mean(axis=(1, 2, 3))

    def determinant_ranges(self, mesh: Mapped) -> Array:
        coefficients = coefficients_from_values(self.determinants_on_grid(mesh.corners))
        ranges = np.column_stack([lower_bounds(coefficients), coefficients.max(axis=(1, 2, 3))])
        return 8 * ranges / mesh.volumes[:, None]

    def pole_distances(self, mesh: Mapped) -> Array:
        """An estimate, from the roots of det DF on 25 lines along each axis."""
        values = self.determinants_on_grid(mesh.corners, 5)
        rates = []
        for axis in 1, 2, 3:
            start, middle, end = np.moveaxis(values, axis, 0)[::2]
            linear = (end - start) / (2 * middle)
            quadratic = (end + start) / (2 * middle) - 1
            quadratic = np.where(np.abs(quadratic) < 1e-13, 0, quadratic)
            root = np.sqrt(linear**2 - 4 * quadratic + 0j)
            for reciprocal in (-linear - root) / 2, (-linear + root) / 2:
                poles = 1 / np.where(np.abs(reciprocal) < 1e-13, 1e-100, reciprocal)
                rates.append(np.real(np.arccosh(poles)).min(axis=(1, 2)))
        return np.maximum(np.min(rates, axis=0), 1e-6)

    # Sizes

    def outward(self, corners: Array, edge_vectors: Array) -> Array:
        """On a twisted face, the integral of the normal."""
        first, second, third, fourth = (corners[:, each] for each in self.sides.T)
        return np.cross(third - first, fourth - second) / 2

    def facet_vectors(self, corners: Array, points: Array) -> Array:
        return area_vectors(corners, points)

    def side_measures(self, mesh: Mapped) -> Array:
        faces = mesh.corners[:, self.sides].reshape(-1, 4, 3)
        at_corners = area_vectors(faces, np.eye(4))
        mean = at_corners.mean(axis=1)
        areas = np.sqrt(dot(mean, mean))
        turning = np.abs(np.cross(at_corners, mean[:, None])).max(axis=(1, 2))
        twisted = np.flatnonzero(turning > 1e-8 * areas**2)
        points, weights = FACE.rule(AREA_DEGREE)
        for rows in np.array_split(twisted, 1 + len(twisted) // 2_000):
            vectors = points @ at_corners[rows]
            areas[rows] = np.sqrt(dot(vectors, vectors)) @ weights
        return areas.reshape(-1, len(self.sides))

    def heights(self, mesh: Mapped) -> Array:
        simplices = mesh.corners[:, self.corner_simplices]
        legs = simplices[:, :, 1:] - simplices[:, :, :1]
        normals = np.cross(legs[:, :, [1, 2, 0]], legs[:, :, [2, 0, 1]])
        volumes = dot(legs[:, :, 0], normals[:, :, 0])
        return (volumes / np.sqrt(dot(normals, normals).max(axis=2))).min(axis=1)


def _cross(first: Array, second: Array) -> list[Array]:
    return [first[i - 2] * second[i - 1] - first[i - 1] * second[i - 2] for i in range(3)]


def _determinants(columns: list[Array]) -> Array:
    x, y, z = _cross(columns[1], columns[2])
    return x * columns[0][0] + y * columns[0][1] + z * columns[0][2]


def _inverse(columns: list[Array]) -> Array:
    """(3, 3, cells, q)."""
    rows = np.array([_cross(columns[i - 2], columns[i - 1]) for i in range(3)])
    rows /= (rows[0] * columns[0]).sum(axis=0)
    return rows


HEXAHEDRON = Hexahedron()
