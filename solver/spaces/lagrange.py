"""The elements that Basix tabulates: Lagrange and Crouzeix-Raviart, on simplices."""

import atexit
from functools import cache

import basix
import numpy as np
from basix.finite_element import FiniteElement

from ..arrays import Array
from ..mesh.cell import Cell, with_first_coordinate
from .element import Element


@cache
def basix_element(family: basix.ElementFamily, cell: basix.CellType, degree: int) -> FiniteElement:
    variants = basix.LagrangeVariant
    variant = variants.gll_warped if family == basix.ElementFamily.P else variants.unset
    return basix.create_element(family, cell, degree, variant)


# Basix prints a page of warnings if one of its elements outlives the interpreter.
atexit.register(basix_element.cache_clear)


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
        family = basix.ElementFamily.P if conforming else basix.ElementFamily.CR
        self._key = family, shape.basix, degree
        super().__init__(
            name,
            shape,
            with_first_coordinate(np.array(basix_element(*self._key).points)),
            degree=degree,
            order=degree,
            conforming=conforming,
            takes_means=not conforming,
        )

    def tabulate(self, points: Array, order: int) -> Array:
        return _tabulated(basix_element(*self._key), points[..., 1:], order)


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
