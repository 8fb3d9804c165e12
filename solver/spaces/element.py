"""What a finite element declares, and the tables that follow from it."""

from abc import ABC, abstractmethod

import basix
import numpy as np

from ..arrays import Array, ReadOnlyArrays, cached_array, contract
from ..mesh.cell import Cell
from ..quadrature.modes import modal_transform


class Element(ReadOnlyArrays, ABC):
    """A basis on a reference cell. A new one gives the arguments of ``__init__``, and ``tabulate``.

    Each degree of freedom belongs to the corner, edge, side or interior in which its node lies.
    """

    value_shape: tuple[int, ...] = ()
    pullback = basix.MapType.identity
    """How values on the reference cell become those on a cell of the mesh."""
    discontinuous = False
    """Whether each cell has all its unknowns to itself."""

    def __init__(
        self,
        name: str,
        shape: Cell,
        nodes: Array,
        *,
        degree: int,
        order: int,
        conforming: bool,
        takes_means: bool = False,
    ) -> None:
        self.name, self.shape = name, shape
        self.nodes = np.where(np.abs(nodes) < 1e-12, 0, nodes)
        """(size, corners): the point of each degree of freedom."""
        self.degree = degree
        """The degree of its modes: for Qk, 2k on a quadrilateral and k on a hexahedron."""
        self.test_degree = degree
        """The degree of the functions against which f is integrated."""
        self.order = order
        """The degree of the polynomials that it holds in full: k for Qk."""
        self.conforming = conforming
        """Whether its functions are continuous."""
        self.takes_means = takes_means
        """Whether its degrees of freedom are means over the sides, and not values at the nodes."""
        self.size = len(nodes)
        self.corner_dofs = self._inside(np.arange(shape.corners)[:, None])
        self.edge_dofs = self._inside(shape.edges)
        """(edges, k): the basis functions inside each edge, from its start to its end."""
        self.side_dofs = self._inside(shape.sides)
        self.inner_dofs = np.flatnonzero(self.nodes.all(axis=1))
        self.edge_fractions = self.nodes[self.edge_dofs[0], shape.edges[0, 1]]

    @abstractmethod
    def tabulate(self, points: Array, order: int) -> Array:
        """The derivatives of this order on the reference cell, at corner weights (..., corners).

        The shape is (..., size), then one axis of length d for each order, up to two.
        """

    def values(self, points: Array) -> Array:
        """(..., size)."""
        return self.tabulate(points, 0)

    def derivatives(self, points: Array) -> Array:
        """(..., size, d): gradients on the reference cell."""
        return self.tabulate(points, 1)

    def evaluate(self, local: Array, points: Array, order: int) -> Array:
        """(n, q, ...): those derivatives of functions (n, size), at points ([n,] q, corners)."""
        table = self.tabulate(points, order)
        if points.ndim == 2:
            return contract(local, table.swapaxes(0, 1))
        return np.einsum("ni,nqi...->nq...", local, table)

    def _inside(self, entities: Array) -> Array:
        """For each row of corners, the nodes that only those weigh, sorted by their weights."""
        rows = []
        for corners in entities:
            inside = ((self.nodes > 0) == np.isin(range(self.shape.corners), corners)).all(axis=1)
            rows.append(
                np.flatnonzero(inside)[np.lexsort(self.nodes[inside][:, corners].round(9).T)]
            )
        return np.array(rows, dtype=np.intp)

    @cached_array
    def side_dofs_by_order(self) -> Array:
        """(sides, orders, k): ``side_dofs``, as a facet with its nodes in each order has them."""
        shape = self.shape
        return np.stack(
            [self._inside(shape.sides[:, order]) for order in shape.facet_orders], axis=1
        )

    @cached_array
    def value_modes(self) -> Array:
        """(modes, size): the basis in modes."""
        points, to_modes = modal_transform(self.degree, self.shape)
        return to_modes @ self.values(points)

    @cached_array
    def derivative_modes(self) -> Array:
        """(size, modes, d): the reference gradients of the basis in modes."""
        points, to_modes = modal_transform(self.shape.slope_degree(self.degree), self.shape)
        return np.einsum("mq,qia->ima", to_modes, self.derivatives(points))

    @cached_array
    def stiffness_terms(self) -> Array:
        """(d, d, size, size): the means of ∂_a φ_i ∂_b φ_j on the reference cell."""
        return np.einsum("ima,jmb->abij", self.derivative_modes, self.derivative_modes).copy()
