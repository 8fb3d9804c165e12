"""A finite element space on a mesh: numbering, assembly and differentiation."""

import numpy as np

from ..arrays import Array, cached_array, contract, sum_by
from ..geometry.bilinear import to_gradients
from ..geometry.mesh import Mesh
from ..integration.modes import padded
from .elements import check_cells, reference_element


class Space:
    """Unknowns are numbered nodes first, then edges, then cell interiors.

    What works from gradients in modes is for triangles only.
    """

    def __init__(self, mesh: Mesh, element: str) -> None:
        check_cells(element, mesh)
        self.mesh, self.element = mesh, reference_element(element)
        self._per_edge = self.element.side_dofs.shape[1]
        self._first_on_edges = len(mesh.points) * self.element.corner_dofs.shape[1]
        self._first_inside = self._first_on_edges + len(mesh.edges) * self._per_edge
        self.size = self._first_inside + len(mesh.cells) * len(self.element.inner_dofs)

    def edge_dofs(self, edges: Array) -> Array:
        """(..., k): the unknowns inside each edge, from its start to its end."""
        return self._first_on_edges + self._per_edge * edges[..., None] + np.arange(self._per_edge)

    @cached_array
    def dofs(self) -> Array:
        """(cells, size): the unknown of each local basis function."""
        mesh, element = self.mesh, self.element
        dofs = np.empty((len(mesh.cells), element.size), dtype=np.intp)
        dofs[:, element.corner_dofs] = mesh.cells[..., None]
        on_sides = self.edge_dofs(mesh.cell_edges)
        if self._per_edge > 1:
            forward = mesh.edge_cells[mesh.cell_edges, 0] == np.arange(len(dofs))[:, None]
            on_sides = np.where(forward[..., None], on_sides, on_sides[..., ::-1])
        dofs[:, element.side_dofs] = on_sides
        inside = np.arange(self._first_inside, self.size)
        dofs[:, element.inner_dofs] = inside.reshape(len(dofs), len(element.inner_dofs))
        return dofs

    def on_edges(self, edges: Array) -> Array:
        """(unknowns,): whether data on these edges fixes each one."""
        mask = np.zeros(self.size, dtype=bool)
        mask[self.edge_dofs(edges)] = True
        if self.element.conforming:
            mask[self.mesh.edges[edges]] = True
        return mask

    @cached_array
    def on_boundary(self) -> Array:
        return self.on_edges(self.mesh.boundary_edges)

    def stiffness(self, weights: Array, cells: Array | slice = slice(None)) -> Array:
        """(cells, size, size): ∫_T w ∇φ_i·∇φ_j, for a weight w (cells,) on the whole mesh."""
        inverse = self.mesh.hat_gradients[cells, 1:]
        metric = inverse @ inverse.transpose(0, 2, 1)
        metric *= (weights[cells] * self.mesh.volumes[cells])[:, None, None]
        return contract(metric, self.element.stiffness_terms, 2)

    def local_load(self, function: Array) -> Array:
        """(cells, size): ∫_T v φ_i, for v in modes (cells, modes)."""
        means = padded(function, self.element.degree) @ self.element.value_modes
        return self.mesh.volumes[:, None] * means

    def local_flux_load(self, field: Array) -> Array:
        """(cells, size): ∫_T q·∇φ_i, for a vector field q in modes (cells, modes, d)."""
        inverse = self.mesh.hat_gradients[:, 1:]
        pulled = padded(field, self.element.degree - 1) @ inverse.transpose(0, 2, 1)
        means = contract(pulled, self.element.derivative_modes.transpose(1, 2, 0), 2)
        return self.mesh.volumes[:, None] * means

    def assemble(self, local: Array) -> Array:
        return sum_by(self.dofs, local, self.size)

    def gradient(self, coefficients: Array) -> Array:
        """(cells, modes, d): the broken gradient in modes."""
        return self.local_gradient(coefficients[self.dofs])

    def local_gradient(self, local: Array) -> Array:
        """The same, of a function (cells, size) that may jump."""
        # Differences first: a large constant would otherwise swamp a small gradient.
        reference = contract(local - local[:, :1], self.element.derivative_modes, 1)
        return reference @ self.mesh.hat_gradients[:, 1:]

    def mapped_gradients(self, local: Array, points: Array, cells: Array | slice) -> Array:
        """(n, q, d): on quadrilaterals, the gradient of a function (n, size) that may jump."""
        derivatives = self.element.derivatives(points)
        differences = local - local[:, :1]
        if points.ndim == 2:
            reference = np.tensordot(differences, derivatives, (1, 1))
        else:
            reference = np.einsum("ni,nqia->nqa", differences, derivatives)
        return to_gradients(self.mesh, points, cells, reference)
