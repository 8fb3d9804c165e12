"""What the quadrilateral and the hexahedron share: each is a multilinear image of (-1, 1)^d."""

from abc import abstractmethod
from functools import reduce

import numpy as np

from ..arrays import Array, cached_array, read_only
from .cell import Cell, Mapped, Rule, edge_rule, legendre_table


class TensorCell(Cell):
    """Its reference cell is a product of intervals, so degrees count in each variable."""

    family = "Q"

    def coordinates(self, weights: Array) -> Array:
        """(..., d) in (-1, 1)^d, from corner weights (..., corners)."""
        return weights @ self.vertices

    def weights(self, coordinates: Array) -> Array:
        """The inverse of ``coordinates``."""
        factors = (1 + coordinates[..., axis, None] * at for axis, at in enumerate(self.vertices.T))
        return reduce(np.multiply, factors) / self.corners

    def rule(self, degree: int) -> Rule:
        """Exact for this degree in each variable. The first variable runs fastest."""
        line = edge_rule(degree)
        axes = np.meshgrid(*self.dimension * [2 * line.points - 1], indexing="ij")
        grid = np.stack(axes[::-1], axis=-1).reshape(-1, self.dimension)
        weights = reduce(np.kron, self.dimension * [line.weights])
        return Rule(read_only(self.weights(grid)), read_only(weights))

    @abstractmethod
    def mode_powers(self, degree: int) -> Array:
        """(modes, d): the degree of each mode in each variable."""

    def mode_count(self, degree: int) -> int:
        return len(self.mode_powers(degree))

    def modes_at(self, points: Array, degree: int) -> Array:
        lines = legendre_table((np.moveaxis(self.coordinates(points), -1, 0) + 1) / 2, degree)
        pairs = zip(lines, self.mode_powers(degree).T, strict=True)
        return reduce(np.multiply, (line[..., powers] for line, powers in pairs))

    @cached_array
    def corner_simplices(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        """(corners, d + 1): each corner and its neighbours, in a positive orientation."""
        distances = np.abs(self.vertices[:, None] - self.vertices).sum(axis=2)
        neighbours = np.nonzero(distances == 2)[1].reshape(self.corners, -1)
        mirrored = np.linalg.det(self.vertices[neighbours] - self.vertices[:, None]) < 0
        neighbours[mirrored, :2] = neighbours[mirrored, 1::-1]
        return np.column_stack([np.arange(self.corners), neighbours])

    @cached_array
    def strips(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        mirrored_sides = self.sides[:, ::-1]
        if self.dimension == 2:
            along = np.hstack([self.sides, self.corners + mirrored_sides])
        else:
            along = np.hstack([mirrored_sides, self.corners + mirrored_sides])
        return np.vstack([self.corners + np.arange(self.corners), along])

    def diameters(self, mesh: Mapped) -> Array:
        first, second = np.triu_indices(self.corners, 1)
        return np.linalg.norm(mesh.corners[:, first] - mesh.corners[:, second], axis=2).max(axis=1)

    # Boxes for adaptive quadrature

    def box_kinds(self, singular: int) -> list[tuple[int, tuple[bool, ...]]]:
        """A singular corner is the apex of d pyramids, and a singular edge that of two wedges.

        A kind counts the collapsed variables, and names the largest of them.
        """
        if not singular:
            return [(0, (False,) * self.dimension)]
        collapsed = self.dimension + 1 - singular
        graded = (True,) + (False,) * (self.dimension - 1)
        return [(collapsed * self.dimension + largest, graded) for largest in range(collapsed)]

    def from_box(self, kinds: Array, lines: Array) -> tuple[list[Array], Array]:
        d, order = self.dimension, lines.shape[2]
        collapsed, largest = (each.reshape(-1, *[1] * d) for each in np.divmod(kinds, d))
        own = [
            line.reshape(-1, *np.where(np.arange(d) == i, order, 1)) for i, line in enumerate(lines)
        ]
        fractions = own
        if kinds.any():
            radius = own[0]
            scaled = [np.where(i < collapsed, radius * each, each) for i, each in enumerate(own)]
            fractions = [np.where(largest == i, radius, scaled[max(i, 1)]) for i in range(d)]
            if d == 3:
                fractions[0] = np.where(largest == 2, scaled[2], fractions[0])
        factors = [(1 - each, each) for each in fractions]
        weights = [
            reduce(
                np.multiply, (pair[int(end > 0)] for pair, end in zip(factors, vertex, strict=True))
            )
            for vertex in self.vertices
        ]
        densities = np.ones_like(lines)
        densities[0] = lines[0] ** np.maximum(kinds // d - 1, 0)[:, None]
        return weights, densities

    @abstractmethod
    def pole_distances(self, mesh: Mapped) -> Array:
        """(cells,): a rate r at which polynomials of degree m approach 1/det DF, like e^(-r m)."""

    @abstractmethod
    def cofactor_bounds(self, mesh: Mapped) -> Array:
        """(cells, d): bounds on det DF times the gradient of each reference coordinate."""

    @abstractmethod
    def nonlinear_parts(self, mesh: Mapped) -> Array:
        """(cells, terms, d): the coefficients of the products of variables in F."""
