"""Galerkin problems for the operator -div(w ∇ ·) in one space."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from ..data.trace import Trace
from .linear import Factorisation
from .space import Space

ITERATED_UNKNOWNS = 100_000


class Diffusion:
    """The form ∫ w ∇u·∇v, factorised once. The ``fixed`` unknowns default to the boundary.

    A factorisation pays for many ``solves``. For a single large one, multigrid is faster.
    """

    def __init__(
        self, space: Space, weights: Array, fixed: Array | None = None, solves: int | None = None
    ) -> None:
        self.space, self._weights = space, weights[:, None, None]
        self.fixed = space.on_boundary if fixed is None else fixed
        iterate = solves == 1 and space.element.name == "CR" and space.size >= ITERATED_UNKNOWNS
        coarse = _conforming_part(space, self.fixed) if iterate else None
        iterate = coarse is not None and coarse.shape[1] > 0  # a strip may have no free node
        self.factors = Factorisation(
            space.stiffness(weights), space.dofs, self.fixed, iterate, coarse
        )

    def apply(self, values: Array) -> Array:
        """The form against each basis function. It works from gradients, to keep its digits."""
        space = self.space
        return space.assemble(space.local_flux_load(self._weights * space.gradient(values)))

    def solve(self, load: Array, start: Array | None = None) -> tuple[Array, float]:
        """The solution with the fixed values of ``start``, and a bound on its algebraic error."""
        start = np.zeros(self.space.size) if start is None else start
        return self.factors.correct(start, lambda values: load - self.apply(values))

    def nearest(self, field: Array, start: Array | None = None) -> Array:
        """The v with the fixed values of ``start`` that minimises ‖w^(1/2) (∇v - field)‖.

        The field is given in modes (cells, modes, d).
        """
        load = self.space.assemble(self.space.local_flux_load(self._weights * field))
        return self.solve(load, start)[0]


def _conforming_part(space: Space, fixed: Array) -> Any:
    """(edges, free nodes): each hat function in the Crouzeix-Raviart basis."""
    edges = space.mesh.edges.astype(np.int32)
    starts = np.arange(0, edges.size + 1, 2, dtype=np.int32)
    hats = csr_matrix((np.full(edges.size, 0.5), edges.ravel(), starts))
    return hats[:, np.bincount(edges[fixed].ravel(), minlength=len(space.mesh.points)) == 0]


def boundary_values(space: Space, boundary: Trace) -> Array:
    """Zero inside, and on the boundary the element's nodal values or edge means of u_D."""
    mesh, element = space.mesh, space.element
    values = np.zeros(space.size)
    if boundary.is_zero:
        return values
    on_edges = space.edge_dofs(mesh.boundary_edges)
    if element.conforming:
        values[: len(mesh.points)] = boundary.node_values
    if element.takes_means:
        values[on_edges] = boundary.means[:, None]
    else:
        values[on_edges] = boundary.values(element.side_fractions)
    return values
