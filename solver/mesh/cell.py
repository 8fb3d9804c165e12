"""What a kind of cell declares: its reference cell, its map onto a mesh, and its quadrature.

A point of a cell is given by the weights of its corners: barycentric coordinates on a simplex, and
multilinear ones on other cells. A point of a facet is a fraction of the way along an edge, or in
three dimensions the weights of a face's corners.
"""

from abc import ABC, abstractmethod
from functools import cache
from math import comb, factorial
from typing import NamedTuple, Protocol

import basix
import numpy as np

from ..arrays import Array, cached_array, read_only, rotated

Cells = Array | slice


class Rule(NamedTuple):
    """``points`` are corner weights (q, vertices) on a cell, and fractions (q,) along an edge."""

    points: Array
    weights: Array


@cache
def edge_rule(degree: int) -> Rule:
    """The Gauss-Legendre rule on (0, 1) that is exact for polynomials of this degree.

    Returns:
        A rule with ``points`` (q,), and ``weights`` (q,) that sum to one.

    Example:
        >>> edge_rule(1).points
        array([0.5])
    """
    points, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    return Rule(read_only((points + 1) / 2), read_only(weights / 2))


def legendre_table(fractions: Array, degree: int) -> Array:
    """(..., degree + 1): Legendre polynomials on (0, 1) with mean square one."""
    table = np.polynomial.legendre.legvander(2 * fractions - 1, degree)
    return table * np.sqrt(2 * np.arange(degree + 1) + 1)


def with_first_coordinate(reference_points: Array) -> Array:
    """Barycentric coordinates of points on Basix's reference simplex."""
    return np.column_stack([1 - reference_points.sum(axis=1), reference_points])


class Mapped(Protocol):
    """A mesh, as far as the map of its cells reads it. ``Geometry`` documents each array."""

    shape: "Cell"
    corners: Array
    edge_vectors: Array
    cell_edge_lengths: Array
    corner_areas: Array
    jacobians: Array
    volumes: Array
    diameters: Array
    side_measures: Array
    hat_gradients: Array
    distortions: Array


class Cell(ABC):
    """A kind of cell. There is one object for each, so ``is`` compares them.

    Basix numbers and orients facets otherwise than users see them here, so they are listed.
    """

    name: str
    plural: str
    facet_name: str
    family: str
    """The letter of its Lagrange elements."""
    face: "Cell"
    """In three dimensions, the shape of its facets."""
    vertices: Array
    """(corners, d): the reference cell."""
    sides: Array
    """(sides, k): the corners of each facet, anticlockwise as seen from outside."""
    edges: Array
    """(edges, 2): the corners of each edge."""
    turns: Array
    """(n, corners): the orders of the corners that keep the orientation, its own first."""
    facet_orders: Array
    """(n, k): how a cell may list a facet's nodes: as they are, and in each mirrored order."""
    mirror: Array
    """(corners,): an order of the corners that reverses the orientation."""
    corner_simplices: Array
    """(n, d + 1): simplices whose shapes are those of the cell near its corners."""
    simplices: Array
    """(n, d + 1): simplices that fill it, if its facets are flat."""
    strips: Array
    """(n, corners): a smaller copy, and thin cells round it. The copy's corners come last."""
    apex_corners: tuple[int, ...] = (0,)
    """The corner, and in three dimensions the edge, toward which its boxes can be graded."""
    cost = 1
    """Budgets count it as so many cells. A hexahedron stands for the six tetrahedra of a cube."""
    children: Array
    """(ways, children, corners): how uniform refinement may cut it, in ``local_nodes``."""
    map_degree: int
    """The degree of det DF in each variable, where F maps the reference cell onto a cell."""

    def __init__(self) -> None:
        self.corners, self.dimension = self.vertices.shape
        self.basix = basix.CellType[self.name]
        for name in "vertices", "sides", "edges", "turns", "facet_orders", "mirror":
            read_only(getattr(self, name))
        read_only(self.children)
        read_only(self.simplices)

    def __repr__(self) -> str:
        return self.name.upper()

    def __reduce__(self) -> str:
        """A copy, or another process, finds the one object in its module."""
        return repr(self)

    @property
    def is_affine(self) -> bool:
        return not self.map_degree

    @property
    def has_flat_facets(self) -> bool:
        """Whether they are simplices, each with one normal and an even measure."""
        return self.sides.shape[1] == self.dimension

    @property
    def gradient_degree(self) -> int:
        """By how much the degree of det DF ∇v exceeds that of v, if the map is not affine."""
        return max(self.map_degree - 1, 0)

    def lagrange(self, order: int) -> str:
        """The name of its continuous element of this order."""
        return f"{self.family}{order}"

    def pulled_degree(self, degree: int) -> int:
        """The degree of the modes that span every polynomial of this degree in x, y and z."""
        return degree

    def slope_degree(self, degree: int) -> int:
        """The degree of the derivatives of the modes of this degree."""
        return degree - 1

    def counted(self, count: int) -> str:
        noun = self.name if count == 1 else self.plural
        return f"{count} {noun}"

    @cached_array
    def local_nodes(self) -> Array:
        """As corner weights: the corners, then the middles of the edges, then the centre."""
        unit = np.eye(self.corners)
        return np.vstack([unit, unit[self.edges].mean(axis=1), unit.mean(axis=0)])

    @cached_array
    def side_vectors(self) -> Array:
        """(sides, d): the reference cell's outward normals, times the sides' measures."""
        start, end = self.edges.T
        edge_vectors = self.vertices[end] - self.vertices[start]
        return self.outward(self.vertices[None], edge_vectors[None])[0]

    @cached_array
    def side_edges(self) -> Array:
        """(sides, k): in three dimensions the edges of each side, as its ``face`` lists them."""
        ends = np.sort(self.sides[:, self.face.sides], axis=2)
        return (ends[:, :, None] == np.sort(self.edges, axis=1)).all(axis=3).argmax(axis=2)

    def facet_vectors(self, corners: Array, points: Array) -> Array:
        """(n, q, d): the normal times the measure, at points of facets that are not flat."""
        raise NotImplementedError

    def curvature_terms(self, mesh: Mapped, points: Array, cells: Cells, gradients: Array) -> Array:
        """(n, q, d, d): ∇v·D²F, which the chain rule adds to the reference Hessian of v."""
        return np.zeros((*gradients.shape, self.dimension))

    @abstractmethod
    def mode_count(self, degree: int) -> int: ...

    @abstractmethod
    def modes_at(self, points: Array, degree: int) -> Array:
        """(..., modes): orthonormal polynomials, by rising degree."""

    @abstractmethod
    def box_kinds(self, singular: int) -> list[tuple[int, tuple[bool, ...]]]:
        """The images of (0, 1)^d that cover it, if so many ``apex_corners`` are singular.

        Each has its number, and says which of its variables are graded.
        """

    @abstractmethod
    def from_box(self, kinds: Array, lines: Array) -> tuple[list[Array], Array]:
        """On the product of ``lines`` (d, n, order): each corner's weight, and for each line its
        factor in the Jacobian.
        """

    @abstractmethod
    def relative_determinants(self, mesh: Mapped, points: Array, cells: Cells) -> Array: ...

    @abstractmethod
    def determinant_ranges(self, mesh: Mapped) -> Array: ...

    @abstractmethod
    def jacobians_at(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        """DF, as an array that broadcasts to (cells, q, d, d)."""

    @abstractmethod
    def rule(self, degree: int) -> Rule:
        """Exact for this degree, with positive weights that sum to one."""

    @abstractmethod
    def outward(self, corners: Array, edge_vectors: Array) -> Array:
        """(cells, sides, d): outward normals, each as long as its side is large."""

    @abstractmethod
    def volumes(self, mesh: Mapped) -> Array: ...

    @abstractmethod
    def side_measures(self, mesh: Mapped) -> Array: ...

    @abstractmethod
    def diameters(self, mesh: Mapped) -> Array: ...

    @abstractmethod
    def heights(self, mesh: Mapped) -> Array: ...

    @abstractmethod
    def preimages(self, mesh: Mapped, x: Array, cells: Cells) -> Array:
        """(cells, q, corners): the weights of points (cells, q, d)."""

    @abstractmethod
    def inverse_jacobians(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        """DF^-1, as an array that broadcasts to (cells, q, d, d)."""


class Polygon(Cell):
    """A plane cell. Its facets are its edges."""

    facet_name = "edge"
    facet_orders = np.array([[0, 1], [1, 0]])

    def __init__(self) -> None:
        corners = np.arange(len(self.sides))
        self.edges, self.turns = self.sides, np.add.outer(corners, corners) % len(corners)
        self.mirror = -corners % len(corners)
        super().__init__()

    def outward(self, corners: Array, edge_vectors: Array) -> Array:
        return rotated(edge_vectors)

    def side_measures(self, mesh: Mapped) -> Array:
        return mesh.cell_edge_lengths


class Simplex(Cell):
    """Its map is affine, and side i lies opposite corner i."""

    family, map_degree = "P", 0

    def rule(self, degree: int) -> Rule:
        points, weights = map(np.array, basix.make_quadrature(self.basix, degree))
        points = with_first_coordinate(points)
        # A square could get a negative integral, and data may be singular on the boundary.
        if min(weights.min(), points.min()) < 1e-14:
            return self.rule(degree + 1)
        return Rule(read_only(points), read_only(weights / weights.sum()))

    def mode_count(self, degree: int) -> int:
        return comb(degree + self.dimension, self.dimension)

    def modes_at(self, points: Array, degree: int) -> Array:
        if degree == 1:
            return points @ self._linear_modes
        return self._tabulated(points, degree)

    @cached_array
    def _linear_modes(self) -> Array:
        return self._tabulated(np.eye(self.corners), 1)

    def _tabulated(self, points: Array, degree: int) -> Array:
        flat = np.ascontiguousarray(points.reshape(-1, self.corners)[:, 1:], dtype=float)
        kind = basix.PolynomialType.legendre
        table = np.asarray(basix.tabulate_polynomials(kind, self.basix, degree, flat))
        return table.T.reshape(*points.shape[:-1], -1) / np.sqrt(factorial(self.dimension))

    @cached_array
    def corner_simplices(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        return np.arange(self.corners)[None]

    @cached_array
    def simplices(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.corner_simplices

    @cached_array
    def strips(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        """The prism along each side is cut into d simplices, of either orientation."""
        inner = self.corners
        listed = [list(range(inner, 2 * inner))]
        for side in np.sort(self.sides):
            listed += [[*side[: cut + 1], *(inner + side[cut:])] for cut in range(self.dimension)]
        return np.array(listed)

    def box_kinds(self, singular: int) -> list[tuple[int, tuple[bool, ...]]]:
        return [(0, tuple(axis < singular for axis in range(self.dimension)))]

    def from_box(self, kinds: Array, lines: Array) -> tuple[list[Array], Array]:
        """Each variable but the last makes a cone from an apex, over what the later ones make."""
        weights, densities = [1 - lines[-1], lines[-1]], np.ones_like(lines)
        for dimension in range(2, self.dimension + 1):
            line = lines[-dimension]
            radius = line.reshape(*line.shape, *[1] * (dimension - 1))
            weights = [1 - radius, *(radius * each[:, None] for each in weights)]
            densities[-dimension] = dimension * line ** (dimension - 1)
        return weights, densities

    def relative_determinants(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return np.ones((1, 1))

    def determinant_ranges(self, mesh: Mapped) -> Array:
        return np.ones((len(mesh.corners), 2))

    def jacobians_at(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return mesh.jacobians[cells, None]

    def diameters(self, mesh: Mapped) -> Array:
        return mesh.cell_edge_lengths.max(axis=1)

    def heights(self, mesh: Mapped) -> Array:
        return self.dimension * mesh.volumes / mesh.side_measures.max(axis=1)

    def preimages(self, mesh: Mapped, x: Array, cells: Cells) -> Array:
        offsets, first = x - mesh.corners[cells, :1], np.eye(self.corners)[0]
        return first + offsets @ mesh.hat_gradients[cells].transpose(0, 2, 1)

    def inverse_jacobians(self, mesh: Mapped, points: Array, cells: Cells) -> Array:
        return mesh.hat_gradients[cells, None, 1:]
