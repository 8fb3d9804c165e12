"""The elements that Basix tabulates: Lagrange on any cell, and Crouzeix-Raviart."""

import atexit
from functools import cache

import basix
import numpy as np
from basix.finite_element import FiniteElement

from ..arrays import Array
from ..mesh.bilinear import bilinear_weights, square_coordinates
from ..mesh.cell import Cell, with_first_coordinate
from ..mesh.reference import QUADRILATERAL
from .element import Element


@cache
def _anticlockwise(order: int) -> list[int]:
    """Basix lists the square's corners row by row, and its sides as bottom, left, right and top."""
    bottom, left, right, top = np.arange(4, 4 * order).reshape(4, order - 1).tolist()
    inside = range(4 * order, (order + 1) ** 2)
    return [0, 1, 3, 2, *bottom, *right, *top[::-1], *left[::-1], *inside]


@cache
def _basix_element(family: basix.ElementFamily, shape: Cell, degree: int) -> FiniteElement:
    variants = basix.LagrangeVariant
    variant = variants.gll_warped if family == basix.ElementFamily.P else variants.unset
    return basix.create_element(family, shape.basix, degree, variant)


# Basix prints a page of warnings if one of its elements outlives the interpreter.
atexit.register(_basix_element.cache_clear)


@cache
def _rows(order: int, dimension: int) -> Array:
    """(d,) * order: where Basix's table has each derivative of this order."""
    rows = np.empty((dimension,) * order, dtype=np.intp)
    for axes in np.ndindex(rows.shape):
        rows[axes] = basix.index(*map(axes.count, range(dimension)))
    return rows


def _tabulated(element: FiniteElement, coordinates: Array, order: int) -> Array:
    """As ``Element.tabulate``, at Basix's own coordinates (..., d)."""
    *outer, dimension = coordinates.shape
    flat = np.ascontiguousarray(coordinates.reshape(-1, dimension), dtype=float)
    table = np.asarray(element.tabulate(order, flat))[..., 0].transpose(1, 2, 0)
    table = table[..., _rows(order, dimension)] if order else table[..., 0]
    return table.reshape(*outer, *table.shape[1:])


class SimplexElement(Element):
    """Pk, or Crouzeix-Raviart if it is not ``conforming``."""

    def __init__(self, name: str, shape: Cell, degree: int, conforming: bool = True) -> None:
        self._key = basix.ElementFamily.P if conforming else basix.ElementFamily.CR, shape, degree
        super().__init__(
            name,
            shape,
            with_first_coordinate(np.array(_basix_element(*self._key).points)),
            degree=degree,
            order=degree,
            conforming=conforming,
            takes_means=not conforming,
        )

    def tabulate(self, points: Array, order: int) -> Array:
        return _tabulated(_basix_element(*self._key), points[..., 1:], order)


class DiscontinuousElement(SimplexElement):
    """Pk on each cell by itself."""

    discontinuous = True

    def __init__(self, name: str, shape: Cell, degree: int) -> None:
        super().__init__(name, shape, degree)
        self.conforming = False


class MixedElement(DiscontinuousElement):
    """RT0, held as the quadratic on each cell whose flux is σ_h and whose mean is u_h."""

    def __init__(self, name: str, shape: Cell) -> None:
        super().__init__(name, shape, 2)
        self.order, self.test_degree = 1, 0


class TensorElement(Element):
    """Qk on the square (-1, 1)². Its nodes are at the corners, on the sides, and inside."""

    def __init__(self, name: str, order: int) -> None:
        self._key = basix.ElementFamily.P, QUADRILATERAL, order
        points = np.array(_basix_element(*self._key).points)[_anticlockwise(order)]
        nodes = bilinear_weights(2 * points - 1)
        super().__init__(name, QUADRILATERAL, nodes, degree=2 * order, order=order, conforming=True)

    def tabulate(self, points: Array, order: int) -> Array:
        table = _tabulated(_basix_element(*self._key), (square_coordinates(points) + 1) / 2, order)
        return table.take(_anticlockwise(self.order), axis=points.ndim - 1) / 2**order
