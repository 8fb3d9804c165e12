"""Qk on quadrilaterals and hexahedra, as products of Basix's Lagrange element on an interval.

Sums over its basis are taken one variable at a time, which makes a high order affordable.
"""

from functools import cache, reduce
from itertools import product

import basix
import numpy as np

from ..arrays import Array, cached_array, read_only
from ..mesh.cell import Cell, edge_rule
from ..mesh.tensor import TensorCell
from .element import Element
from .lagrange import basix_element


@cache
def line_nodes(order: int) -> Array:
    """In (-1, 1): both ends, and then the points of Gauss and Lobatto between them."""
    element = basix_element(basix.ElementFamily.P, basix.CellType.interval, order)
    return read_only(2 * np.array(element.points)[:, 0] - 1)


def line_table(order: int, x: Array, highest: int) -> Array:
    """(1 + highest, ..., order + 1): the basis on (-1, 1), and its derivatives."""
    element = basix_element(basix.ElementFamily.P, basix.CellType.interval, order)
    table = np.asarray(element.tabulate(highest, np.reshape((x + 1) / 2, (-1, 1))))
    table = table.reshape(1 + highest, *x.shape, order + 1)
    return table / 2.0 ** np.arange(1 + highest).reshape(-1, *[1] * (x.ndim + 1))


@cache
def _line_products(order: int, degree: int) -> Array:
    """(2, 2, q, (order + 1)²): products of values or slopes, times the weights of a Gauss rule."""
    points, weights = edge_rule(degree)
    table = line_table(order, 2 * points - 1, 1)
    products = np.einsum("q,aqi,bqj->abqij", weights, table, table)
    return read_only(products.reshape(2, 2, len(weights), -1))


def _factors(shape: TensorCell, order: int) -> Array:
    """(size, d): the ``line_nodes`` of each function. Corners come first, then edges, and so on."""
    corners, inner = (shape.vertices > 0).astype(int), np.arange(2, order + 1)
    listed = [corners]
    for start, end in corners[shape.edges]:
        along = inner if end.sum() > start.sum() else inner[::-1]
        listed.append(np.where(start == end, start, along[:, None]))
    every = np.indices((order + 1,) * shape.dimension).reshape(shape.dimension, -1).T[:, ::-1]
    free_axes = (every > 1).sum(axis=1)
    return np.vstack([*listed, *(every[free_axes == n] for n in range(2, shape.dimension + 1))])


class TensorElement(Element):
    """Its nodes are at the corners, on the edges, on the faces, and inside."""

    def __init__(self, name: str, shape: Cell, order: int, discontinuous: bool = False) -> None:
        assert isinstance(shape, TensorCell)
        self._cell, self.discontinuous = shape, discontinuous
        self.factors = _factors(shape, order)
        super().__init__(
            name,
            shape,
            shape.weights(line_nodes(order)[self.factors]),
            degree=shape.pulled_degree(order),
            order=order,
            conforming=not discontinuous,
        )

    @cached_array
    def grid(self) -> Array:
        """(order + 1,) * d: the function for each choice of ``line_nodes``."""
        numbers = np.empty((self.order + 1,) * self.shape.dimension, dtype=np.intp)
        numbers[tuple(self.factors.T)] = np.arange(self.size)
        return numbers

    def _lines(self, points: Array, order: int) -> Array:
        """(d, 1 + order, ..., line functions)."""
        coordinates = np.moveaxis(self._cell.coordinates(points), -1, 0)
        return line_table(self.order, coordinates, order).swapaxes(0, 1)

    def _counts(self, order: int) -> list[tuple[int, ...]]:
        """For each entry of a derivative of this order, how often it is by each variable."""
        axes = range(self.shape.dimension)
        return [tuple(map(by.count, axes)) for by in product(axes, repeat=order)]

    def tabulate(self, points: Array, order: int) -> Array:
        pairs = zip(self._lines(points, order), self.factors.T, strict=True)
        lines = [line[..., factors] for line, factors in pairs]
        entries = [
            reduce(np.multiply, (line[count] for line, count in zip(lines, counts, strict=True)))
            for counts in self._counts(order)
        ]
        shape = *entries[0].shape, *[self.shape.dimension] * order
        return np.stack(entries, axis=-1).reshape(shape)

    def evaluate(self, local: Array, points: Array, order: int) -> Array:
        if points.ndim == 2 and len(local) > self.size // 4:
            return super().evaluate(local, points, order)
        count, width, wanted = len(local), self.order + 1, self._counts(order)
        first, *others = self._lines(points, order).swapaxes(-1, -2)
        coefficients = local[:, self.grid].reshape(count, width, self.size // width).swapaxes(1, 2)
        # By the orders of the derivatives so far. The points come last, where NumPy is fastest.
        sums: dict[tuple[int, ...], Array]
        sums = {(by,): coefficients @ first[by] for by in range(order + 1)}
        for axis, line in enumerate(others, start=2):
            shape = count, width, self.size // width**axis, points.shape[-2]
            sums = {
                by: np.einsum("...iq,...ijq->...jq", line[by[-1]], sums[by[:-1]].reshape(shape))
                for by in {each[:axis] for each in wanted}
            }
        entries = np.array([sums[each][:, 0] for each in wanted])
        shape = *entries.shape[1:], *[self.shape.dimension] * order
        return np.moveaxis(entries, 0, -1).reshape(shape)

    def products(self, weights: Array, degree: int, first_test: int, first_trial: int) -> Array:
        """(n, size, size): the mean of Σ_ab w_ab (D_a φ_i)(D_b φ_j) on the reference cell.

        D_0 is the value, and D_a the derivative by variable a - 1. The ``weights`` (a, b, n, q) are
        at the points of the rule of this degree, and their first two axes count from these firsts.
        """
        tables, dimension = _line_products(self.order, degree), self.shape.dimension
        total = np.zeros(())
        for test, trial in np.ndindex(weights.shape[:2]):
            term = weights[test, trial].reshape(-1, *[tables.shape[2]] * dimension)
            for axis in range(dimension, 0, -1):
                table = tables[int(test + first_test == axis), int(trial + first_trial == axis)]
                term = np.tensordot(term, table, (1, 0))
            total = total + term
        return total.reshape(len(total), -1)[:, self._product_places]

    @cached_array
    def _product_places(self) -> Array:
        width = self.order + 1
        places = self.factors @ width ** (2 * np.arange(self.shape.dimension))
        return np.add.outer(width * places, places)
