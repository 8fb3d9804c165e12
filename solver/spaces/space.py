"""A finite element space on a mesh: numbering, assembly and differentiation."""

from functools import cached_property

import numpy as np

from ..arrays import Array, cached_array, contract, rows_times, sum_by
from ..mesh.mesh import Mesh
from ..quadrature.modes import padded
from .constraints import Constraints, hanging_constraints
from .element import Element
from .elements import check_cells, dofs_on_sides, reference_element


class Space:
    """Unknowns are numbered nodes first, then edges, then faces, then cell interiors.

    What works from gradients in modes is for simplices only.
    """

    def __init__(self, mesh: Mesh, element: str | Element) -> None:
        if isinstance(element, str):
            check_cells(element, mesh)
            element = reference_element(element, mesh.shape)
        self.mesh, self.element = mesh, element
        if self.element.discontinuous:
            self.size = len(mesh.cells) * self.element.size
            return
        self._per_edge = self.element.edge_dofs.shape[1]
        self._per_face = self.element.side_dofs.shape[1] if mesh.dimension == 3 else 0
        self._first_on_edges = len(mesh.points) * self.element.corner_dofs.shape[1]
        self._first_on_faces = self._first_on_edges + (
            self._per_edge and self._per_edge * len(mesh.edges)
        )
        self._first_inside = self._first_on_faces + (
            self._per_face and self._per_face * len(mesh.facets)
        )
        self.size = self._first_inside + len(mesh.cells) * len(self.element.inner_dofs)

    @cached_array
    def dofs(self) -> Array:
        """(cells, size): the unknown of each local basis function."""
        mesh, element = self.mesh, self.element
        if element.discontinuous:
            return np.arange(self.size).reshape(len(mesh.cells), -1)
        dofs = np.empty((len(mesh.cells), element.size), dtype=np.intp)
        dofs[:, element.corner_dofs] = mesh.cells[..., None]
        if count := self._per_edge:
            along = self._first_on_edges + count * mesh.cell_edges[..., None] + np.arange(count)
            if count > 1:
                forward = mesh.cells[:, mesh.shape.edges[:, 0]] == mesh.edges[mesh.cell_edges, 0]
                along = np.where(forward[..., None], along, along[..., ::-1])
            dofs[:, element.edge_dofs] = along
        if count := self._per_face:
            local = element.side_dofs_by_order[np.arange(len(mesh.shape.sides)), mesh.side_orders]
            numbers = self._first_on_faces + count * mesh.cell_facets[..., None] + np.arange(count)
            dofs[np.arange(len(dofs))[:, None, None], local] = numbers
        inside = np.arange(self._first_inside, self.size)
        dofs[:, element.inner_dofs] = inside.reshape(len(dofs), len(element.inner_dofs))
        return dofs

    def facet_dofs(self, facets: Array) -> Array:
        """(facets, k): the unknowns on each, ordered as its first cell's ``dofs_on_sides``."""
        local = dofs_on_sides(self.element)[self.mesh.facet_sides[facets, 0]]
        return self.dofs[self.mesh.facet_cells[facets, :1], local]

    def on_facets(self, facets: Array) -> Array:
        """(unknowns,): whether data on these facets fixes each one."""
        mask = np.zeros(self.size, dtype=bool)
        mask[self.facet_dofs(facets)] = not self.element.discontinuous
        if self.constraints and self.mesh.dimension == 3:
            mask[self.edge_dofs(self.mesh.edges_under(facets))] = True
        return mask

    def edge_dofs(self, edges: Array) -> Array:
        """(edges, k): the unknowns inside each, from its start to its end."""
        return self._first_on_edges + self._per_edge * edges[:, None] + np.arange(self._per_edge)

    @cached_property
    def constraints(self) -> Constraints | None:
        """None unless the mesh has hanging nodes."""
        if not len(self.mesh.split_facets) or self.element.discontinuous:
            return None
        return hanging_constraints(self.mesh, self.element, self.dofs, self.size)

    def constrained(self, coefficients: Array) -> Array:
        """With the values at hanging nodes that make the function continuous.

        The components of a vector lie side by side.
        """
        if self.constraints is None:
            return coefficients
        columns = self.constraints.extension @ coefficients.reshape(self.size, -1)
        return columns.reshape(coefficients.shape)

    def condensed(self, load: Array) -> Array:
        """The transpose of that: a load against the continuous basis functions."""
        if not self.constraints:
            return load
        return self.constraints.extension.T @ load

    def count_free(self, fixed: Array) -> int:
        if self.constraints:
            fixed = fixed.reshape(self.size, -1) | self.constraints.bound[:, None]
        return int(np.count_nonzero(~fixed))

    @cached_array
    def on_boundary(self) -> Array:
        return self.on_facets(self.mesh.boundary_facets)

    def metric(self, tensor: Array | None = None, cells: Array | slice = slice(None)) -> Array:
        """(n, d, d): what takes the place of a tensor K, or of 1, on the reference cell."""
        inverse = self.mesh.hat_gradients[cells, 1:]
        weighted = inverse if tensor is None else inverse @ tensor[cells]
        return weighted @ inverse.transpose(0, 2, 1)

    def stiffness(
        self, weights: Array, cells: Array | slice = slice(None), tensor: Array | None = None
    ) -> Array:
        """(n, size, size): ∫_T w K∇φ_i·∇φ_j, for a weight w (cells,) on the whole mesh."""
        metric = self.metric(tensor, cells)
        metric *= (weights[cells] * self.mesh.volumes[cells])[:, None, None]
        return contract(metric, self.element.stiffness_terms, 2)

    def local_load(self, function: Array) -> Array:
        """(cells, size): ∫_T v φ_i, for v in modes (cells, modes)."""
        means = padded(function, self.element.degree, self.mesh.shape) @ self.element.value_modes
        return self.mesh.volumes[:, None] * means

    def local_flux_load(self, field: Array) -> Array:
        """(cells, size): ∫_T q·∇φ_i, for a vector field q in modes (cells, modes, d)."""
        inverse = self.mesh.hat_gradients[:, 1:]
        pulled = padded(field, self.element.degree - 1, self.mesh.shape) @ inverse.transpose(
            0, 2, 1
        )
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

    def _on_reference(self, local: Array, points: Array, order: int) -> Array:
        return self.element.evaluate(local - local[:, :1], points, order)

    def mapped_gradients(self, local: Array, points: Array, cells: Array | slice) -> Array:
        """(n, q, d): on any kind of cell, the gradient of a function (n, size) that may jump."""
        inverse = self.mesh.shape.inverse_jacobians(self.mesh, points, cells)
        return rows_times(self._on_reference(local, points, 1), inverse)

    def hessians(self, local: Array, points: Array, cells: Array | slice = slice(None)) -> Array:
        """(n, q, d, d): of a function (n, size), at points (q, corners) or (n, q, corners)."""
        mesh, reference = self.mesh, self._on_reference(local, points, 2)
        inverse = mesh.shape.inverse_jacobians(mesh, points, cells)
        if mesh.shape.is_affine:
            # One product for each cell, and not two for each point.
            both = np.einsum("nai,nbj->nabij", inverse[:, 0], inverse[:, 0])
            size = mesh.dimension**2
            flat = reference.reshape(*reference.shape[:2], size) @ both.reshape(-1, size, size)
            return flat.reshape(reference.shape)
        gradients = rows_times(self._on_reference(local, points, 1), inverse)
        reference = reference - mesh.shape.curvature_terms(mesh, points, cells, gradients)
        return rows_times(rows_times(reference, inverse).swapaxes(2, 3), inverse)
