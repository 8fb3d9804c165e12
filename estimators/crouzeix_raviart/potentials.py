"""Conforming functions v near u_CR. Each gives a bound ‖Res‖ <= ‖κ^(1/2) ∇(u_CR - v)‖ + ...

A space is described by its nodes on one cell, so the refined meshes are never built.
"""

from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from ...solver import Solution
from ...solver.arrays import EPSILON, Array, cached_array, contract, dot, sum_by
from ...solver.data.interpolation import boundary_values
from ...solver.linear import Factorisation
from ...solver.mesh.refinement import CHILDREN, LOCAL_NODES
from ...solver.preconditioning import factorised
from ...solver.quadrature.modes import mean_squares
from ...solver.spaces.elements import reference_element
from ...solver.spaces.space import Space
from ..contract import Estimate
from .theorem import guaranteed_bound

Kind = Literal["P1", "P2", "red", "dual"]

# The corners, the middles of the sides, and the centroid.
NODES = np.vstack([LOCAL_NODES, np.full(3, 1 / 3)])
SUBCELLS = {
    "red": CHILDREN[True, True, True],
    "dual": [[0, 5, 6], [5, 1, 6], [1, 3, 6], [3, 2, 6], [2, 4, 6], [4, 0, 6]],
}


class Shapes(NamedTuple):
    derivatives: Array
    """(nodes, modes, d): the reference gradients of the basis, in orthonormal functions."""
    stiffness_terms: Array


@cache
def _shapes(kind: Kind, dimension: int) -> Shapes:
    """On sub-triangles of equal area, the orthonormal functions are their scaled indicators."""
    if kind not in SUBCELLS:
        derivatives = reference_element(kind, dimension).derivative_modes
    else:
        subcells = np.array(SUBCELLS[kind])
        derivatives = np.zeros((subcells.max() + 1, len(subcells), 2))
        gradients = np.linalg.inv(np.insert(NODES[subcells][..., 1:], 0, 1, axis=2))[:, 1:]
        derivatives[subcells, np.arange(len(subcells))[:, None]] = gradients.transpose(0, 2, 1)
        derivatives /= np.sqrt(len(subcells))
    return Shapes(derivatives, np.einsum("ima,jmb->abij", derivatives, derivatives).copy())


class Potentials:
    """P1 or P2 on the mesh, or in the plane P1 on its red or its dual (barycentric) refinement.

    A member is its values at the nodes, then at the edges' middles, then at the centroids.
    Boundary values are those of u_D, and stay as they are in every improvement.
    """

    def __init__(self, solution: Solution, kind: Kind, target: Array | None = None) -> None:
        """With a ``target`` (cells, modes, d), distances are from ∇v to it, and not to ∇u_CR."""
        self.solution, self._kind, self._target = solution, kind, target
        mesh = solution.mesh
        self._shapes = _shapes(kind, mesh.dimension)
        element = "P1" if kind == "P1" else "P2"
        self._space = space = Space(mesh, element)
        self.nodes, self.dofs, self.size = space.element.nodes, space.dofs, space.size
        self.fixed = space.on_boundary
        if kind == "dual":
            self.dofs = np.column_stack([self.dofs, self.size + np.arange(len(mesh.cells))])
            self.nodes, self.size = NODES, self.size + len(mesh.cells)
            self.fixed = np.pad(self.fixed, (0, len(mesh.cells)))
        self.own_values = solution.vertex_values @ self.nodes.T
        """(cells, nodes): u_CR at each cell's own nodes."""

    def average(self, weights: Array, values: Array | None = None) -> Array:
        """Weighted means of ``values`` (cells, nodes), by default u_CR; on the boundary u_D."""
        weights = np.broadcast_to(weights, self.dofs.shape)
        if values is None:
            values = self.own_values
        means = sum_by(self.dofs, weights * values, self.size) / sum_by(
            self.dofs, weights, self.size
        )
        given = np.flatnonzero(self._space.on_boundary)
        means[given] = boundary_values(self._space, self.solution.boundary)[given]
        return means

    def from_p1(self, node_values: Array) -> Array:
        """The P1 function with these nodal values."""
        values = np.empty(self.size)
        values[self.dofs] = node_values[self.solution.mesh.cells] @ self.nodes.T
        return values

    def values_at(self, potential: Array, barycentric: Array) -> Array:
        """(cells, q) at points (q, d + 1)."""
        local = potential[self.dofs]
        if self._kind not in SUBCELLS:
            return local @ self._space.element.values(barycentric).T
        subcells = np.array(SUBCELLS[self._kind])
        weights = barycentric @ np.linalg.inv(NODES[subcells])
        holding = weights.min(axis=2).argmax(axis=0)
        return dot(local[:, subcells[holding]], weights[holding, np.arange(len(holding))])

    def bound(self, potential: Array, boundary_squares: Array) -> Estimate:
        """The estimate whose mu is this potential's distance from u_CR."""
        function = partial(self.values_at, potential)
        squares = self.distance(potential)
        return guaranteed_bound(self.solution, squares, boundary_squares, potential=function)

    def _gradient(self, local: Array) -> Array:
        reference = contract(local - local[:, :1], self._shapes.derivatives, 1)
        return reference @ self.solution.mesh.hat_gradients[:, 1:]

    def _misfit(self, potential: Array) -> Array:
        if self._target is None:
            return self._gradient(potential[self.dofs] - self.own_values)
        return self._gradient(potential[self.dofs]) - self._target

    def distance(self, potential: Array) -> Array:
        """(cells,): ‖κ^(1/2) ∇(v - u_CR)‖² on each cell."""
        return self._weights * mean_squares(self._misfit(potential))

    @cached_array
    def _weights(self) -> Array:
        return self.solution.kappa * self.solution.mesh.volumes

    @cached_array
    def _metric(self) -> Array:
        inverse = self.solution.mesh.hat_gradients[:, 1:]
        return self._weights[:, None, None] * (inverse @ inverse.transpose(0, 2, 1))

    @cached_array
    def local_diagonal(self) -> Array:
        """(cells, nodes): the energy of each basis function on each cell."""
        return contract(self._metric, np.einsum("abii->abi", self._shapes.stiffness_terms), 2)

    def _descent(self, potential: Array) -> Array:
        """Half the negative gradient of the squared distance, at the free nodes."""
        pulled = self._misfit(potential) @ self.solution.mesh.hat_gradients[:, 1:].transpose(
            0, 2, 1
        )
        local = contract(pulled, self._shapes.derivatives.transpose(1, 2, 0), 2)
        return np.where(
            self.fixed, 0.0, -sum_by(self.dofs, self._weights[:, None] * local, self.size)
        )

    @cached_array
    def _diagonal(self) -> Array:
        return sum_by(self.dofs, self.local_diagonal, self.size)

    def relaxed(self, potential: Array) -> Array:
        """The best value at each mesh node, given the others. No two share a sub-triangle."""
        step = self._descent(potential) / self._diagonal
        step[len(self.solution.mesh.points) :] = 0
        return potential + step

    def improved(self, potential: Array, steps: int) -> Array:
        """After some steps of the conjugate gradient method with the Jacobi preconditioner."""
        direction, previous = np.zeros(self.size), np.inf
        for _ in range(steps):
            residual = self._descent(potential)
            product = float(residual @ (residual / self._diagonal))
            if product <= EPSILON**2 * self._diagonal @ (potential * ~self.fixed) ** 2:
                break  # converged: what is left is the rounding of the values
            direction = residual / self._diagonal + product / previous * direction
            energy = self._weights @ mean_squares(self._gradient(direction[self.dofs]))
            potential, previous = potential + (residual @ direction) / energy * direction, product
        return potential

    def best(self, start: Array) -> Array:
        """The nearest member with the boundary values of ``start``."""
        local = contract(self._metric, self._shapes.stiffness_terms, 2)
        if self.solution.mesh.dimension == 3:
            system = factorised(self._space, local, self.fixed)
        else:
            system = Factorisation(local, self.dofs, self.fixed, multigrid=True)
        return start + system.solve(self._descent(start))
