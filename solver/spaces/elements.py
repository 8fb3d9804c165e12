"""All elements, by name."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh.cell import Cell
from ..mesh.mesh import Mesh
from ..mesh.reference import SIMPLICES, TENSOR_CELLS
from .element import Element
from .lagrange import DiscontinuousElement, MixedElement, SimplexElement
from .rotated_q1 import RotatedElement
from .tensor_product import TensorElement

Builders = dict[Cell, Callable[[str, Cell], Element]]
"""For each cell of an element, what builds it. The first in a dimension is the usual one."""


def _on_simplices(build: Callable[[str, Cell], Element]) -> Builders:
    return dict.fromkeys(SIMPLICES.values(), build)


def _on_tensor_cells(order: int, discontinuous: bool = False) -> Builders:
    build = partial(TensorElement, order=order, discontinuous=discontinuous)
    return dict.fromkeys(TENSOR_CELLS.values(), build)


def _rotated(takes_means: bool) -> Builders:
    return {TENSOR_CELLS[2]: lambda name, shape: RotatedElement(name, takes_means)}


FACET_MEANS = "CR"
"""The element on simplices with one unknown for each facet, its mean."""
CONFORMING_ON_SIMPLICES = tuple(f"P{degree}" for degree in range(1, 20))
CONFORMING_ON_TENSOR_CELLS = tuple(f"Q{order}" for order in range(1, 9))
CONFORMING = CONFORMING_ON_SIMPLICES + CONFORMING_ON_TENSOR_CELLS
# The first for a kind of cell is the default there.
GALERKIN_ELEMENTS: dict[str, Builders] = {
    **{
        name: _on_simplices(partial(SimplexElement, degree=k))
        for k, name in enumerate(CONFORMING_ON_SIMPLICES, 1)
    },
    FACET_MEANS: _on_simplices(partial(SimplexElement, degree=1, conforming=False)),
    "RQ1": _rotated(takes_means=True),
    "RQ1-midpoint": _rotated(takes_means=False),
    **{name: _on_tensor_cells(k) for k, name in enumerate(CONFORMING_ON_TENSOR_CELLS, 1)},
}
DISCONTINUOUS, MIXED, TAYLOR_HOOD = ("DG1", "DG2", "DG3"), "RT0", "TH"
ELEMENTS: dict[str, Builders] = {
    **GALERKIN_ELEMENTS,
    **{
        name: _on_simplices(partial(DiscontinuousElement, degree=k)) | _on_tensor_cells(k, True)
        for k, name in enumerate(DISCONTINUOUS, 1)
    },
    MIXED: _on_simplices(MixedElement),
    TAYLOR_HOOD: _on_simplices(partial(SimplexElement, degree=2)) | _on_tensor_cells(2),
}
_SPELLINGS = {name.upper(): name for name in ELEMENTS}


class UnknownElement(InputError):
    """No element has this name."""


class WrongCell(InputError):
    """The element is for another kind of cell than the mesh has."""


def element_name(name: object) -> str:
    """The usual spelling of an element's name."""
    capitals = name.strip().upper() if isinstance(name, str) else ""
    if capitals not in _SPELLINGS:
        known = '"CR", "P1" to "P4", "Q1", "Q2", "RQ1", "RQ1-midpoint", "DG1" to "DG3", '
        known += '"RT0" or "TH"'
        raise UnknownElement(f"unknown element {name!r}: use {known}")
    return _SPELLINGS[capitals]


def cells_of(element: str) -> tuple[Cell, ...]:
    """The kinds of cell on which it is defined."""
    return tuple(ELEMENTS[element_name(element)])


def usual_cell(element: str, dimension: int) -> Cell:
    """The one that is meant where nothing else says. It may be of another dimension."""
    cells = cells_of(element)
    return next((each for each in cells if each.dimension == dimension), cells[0])


def reference_element(name: str, on: Cell | int = 2) -> Element:
    """On a cell, or on the usual one of a dimension. Its tables are computed once."""
    return _reference_element(name, on)


@cache
def _reference_element(name: str, on: Cell | int) -> Element:
    if not isinstance(on, Cell):
        return _reference_element(name, usual_cell(name, on))
    if name != element_name(name):
        return _reference_element(element_name(name), on)
    if on not in ELEMENTS[name]:
        raise WrongCell(f"the element {name} is not for {on.plural}")
    return ELEMENTS[name][on](name, on)


@cache
def lagrange_element(shape: Cell, order: int) -> Element:
    """The continuous one of any order, also beyond those that have a name."""
    name = shape.lagrange(order)
    if name in ELEMENTS:
        return reference_element(name, shape)
    return TensorElement(name, shape, order)


def may_hang(element: Element) -> bool:
    """Whether its meshes may have hanging nodes."""
    return isinstance(element, TensorElement)


@cache
def dofs_on_sides(element: Element) -> Array:
    """(sides, k): the basis functions whose nodes lie on each side, its boundary included."""
    on_side = element.nodes[:, element.shape.sides].sum(axis=2).T > 1 - 1e-9
    return np.nonzero(on_side)[1].reshape(len(on_side), -1)


def check_cells(element: str, mesh: Mesh) -> None:
    if mesh.shape not in cells_of(element):
        raise WrongCell(f"the element {element} is not for the mesh's {mesh.shape.plural}")
    if len(mesh.split_facets) and not may_hang(reference_element(element, mesh.shape)):
        node = mesh.hanging_nodes[0, 0]
        raise WrongCell(f"node {node} is a hanging node, which the element {element} cannot have")
