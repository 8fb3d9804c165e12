"""Reference elements on the triangle, from Basix, and all elements by name."""

import atexit
import re
from functools import cache
from typing import Any

import basix
import numpy as np

from ..arrays import Array, cached_array
from ..errors import InputError
from ..geometry.mesh import Mesh
from ..integration.modes import analysis
from ..integration.rules import with_first_coordinate
from .quadrilaterals import QuadrilateralElement


@cache
def _basix_element(name: str) -> Any:
    cell = basix.CellType.triangle
    if name == "CR":
        return basix.create_element(basix.ElementFamily.CR, cell, 1)
    variant = basix.LagrangeVariant.gll_warped
    return basix.create_element(basix.ElementFamily.P, cell, int(name[1:]), variant)


# Basix prints a page of warnings if one of its elements outlives the interpreter.
atexit.register(_basix_element.cache_clear)


class Element:
    """Conforming Lagrange ("P1", "P2", ...) or Crouzeix-Raviart ("CR") on a triangle."""

    corners = 3

    def __init__(self, name: str) -> None:
        self.name = name
        self.conforming, self.takes_means = name != "CR", name == "CR"
        self.degree = int(name[1:]) if self.conforming else 1
        self.order = self.degree
        """The degree of the polynomials that it holds in full."""
        self.size: int = _basix_element(self.name).dim
        self.nodes = with_first_coordinate(np.array(_basix_element(self.name).points))
        """(size, 3): the barycentric point at which each basis function is one."""
        corner_dofs, side_dofs, (inner_dofs,) = _basix_element(self.name).entity_dofs
        self.corner_dofs = np.array(corner_dofs, dtype=np.intp)
        self.inner_dofs = np.array(inner_dofs, dtype=np.intp)
        self.side_dofs = np.array(
            [
                sorted(dofs, key=lambda dof, end=(side + 2) % 3: self.nodes[dof, end])
                for side, dofs in enumerate(side_dofs)
            ],
            dtype=np.intp,
        )
        """(3, k): the basis functions inside each side, anticlockwise."""
        self.side_fractions = self.nodes[self.side_dofs[0], 2]

    def _tabulate(self, barycentric: Array, derivatives: int) -> Array:
        points = np.ascontiguousarray(barycentric.reshape(-1, 3)[:, 1:], dtype=float)
        table = np.asarray(_basix_element(self.name).tabulate(derivatives, points))
        return table.reshape(len(table), *barycentric.shape[:-1], self.size)

    def values(self, barycentric: Array) -> Array:
        """(..., size) at barycentric points (..., 3)."""
        return self._tabulate(barycentric, 0)[0]

    def derivatives(self, barycentric: Array) -> Array:
        """(..., size, d): gradients on the reference cell."""
        return np.moveaxis(self._tabulate(barycentric, 1)[1:], 0, -1)

    @cached_array
    def value_modes(self) -> Array:
        """(modes, size): the basis in modes."""
        points, to_modes = analysis(self.degree)
        return to_modes @ self.values(points)

    @cached_array
    def derivative_modes(self) -> Array:
        """(size, modes, d): the reference gradients of the basis in modes, one degree lower."""
        points, to_modes = analysis(self.degree - 1)
        return np.einsum("mq,qia->ima", to_modes, self.derivatives(points))

    @cached_array
    def stiffness_terms(self) -> Array:
        """(d, d, size, size): the means of ∂_a φ_i ∂_b φ_j on the reference cell."""
        return np.einsum("ima,jmb->abij", self.derivative_modes, self.derivative_modes).copy()


def element_name(name: object) -> str:
    """The usual spelling of an element's name."""
    capitals = name.strip().upper() if isinstance(name, str) else ""
    if not re.fullmatch(r"CR|P([1-9]|1[0-9])|RQ1(-MIDPOINT)?", capitals):
        known = '"CR", "P1" to "P4", "RQ1" or "RQ1-midpoint"'
        raise InputError(f"unknown element {name!r}: use {known}")
    return capitals.replace("MIDPOINT", "midpoint")


@cache
def reference_element(name: str) -> Any:
    """An ``Element`` or a ``QuadrilateralElement``. They share what does not depend on the cell."""
    return QuadrilateralElement(name) if "Q" in name else Element(name)


def check_cells(element: str, mesh: Mesh) -> None:
    if reference_element(element).corners != mesh.cells.shape[1]:
        raise InputError(f"the element {element} is not for the mesh's {mesh.cell_name}s")
