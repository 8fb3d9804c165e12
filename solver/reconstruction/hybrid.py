"""Equilibrated fluxes in RT_p that are nearest in ‖κ^(-1/2) ·‖, by hybridisation.

Each cell first takes its best field with the right divergence. Multipliers on the facets then add
the divergence-free fields that make the normal components match. Their system may be very ill
conditioned, so nothing relies on its solution: a last step makes any field admissible.
"""

from functools import cache, cached_property
from math import factorial

import numpy as np

from ..arrays import Array, chunks, contract, sum_by
from ..errors import Breakdown
from ..linear import MULTIGRID_UNKNOWNS, Factorisation, MatrixKind
from ..mesh.cell import Cell
from ..mesh.mesh import Mesh
from ..mesh.reference import facet_points, facet_weights, on_sides
from ..preconditioning import hat_functions, thinnest_cells
from ..quadrature.modes import facet_modal_transform, facet_modes_at, modes_at
from .cellwise import least_flux, lifting
from .patches import solve_on_patches
from .spanning_tree import SpanningTree

# The diagonal grows by this share, so that a patch with no Dirichlet facet needs no pinning.
SHIFT = 1e-14
MULTIGRID_TOLERANCE = 1e-7
# The multipliers lose digits as the aspect ratio's fourth power. So a patch with a thin cell is
# solved again, for the jumps that are left, as long as that halves them.
THIN_ASPECT, MOST_REPEATS = 30, 3
# On a thinner cell, the inverse of the Gram matrix is too far from symmetric to be made so.
SYMMETRIC_ASPECT = 1e4


@cache
def reorderings(degree: int, shape: Cell) -> Array:
    """(orders, modes, modes): from a side's modes to its facet's. Each is its own inverse."""
    points, to_modes = facet_modal_transform(degree, shape)
    weights = facet_weights(points, shape)
    tables = [
        facet_modes_at(facet_points(weights[:, o]), degree, shape) for o in shape.facet_orders
    ]
    return to_modes @ np.array(tables)


@cache
def _side_traces(degree: int, shape: Cell) -> Array:
    """(sides, facet modes, modes): the projection of the trace of a polynomial of degree + 1."""
    points, to_modes = facet_modal_transform(degree + 1, shape)
    count = len(facet_modal_transform(degree, shape)[1])
    return to_modes[:count] @ modes_at(on_sides(points, shape), degree + 1, shape)


def drains(mesh: Mesh, kappa: Array, neumann: Array) -> Array:
    """A facet on each piece that has only given fluxes. It pins the multipliers' constant."""
    if not neumann.any():
        return np.zeros(0, dtype=int)
    order = np.lexsort((-kappa[mesh.boundary_cells], neumann))
    first = order[np.unique(mesh.cell_components[mesh.boundary_cells[order]], return_index=True)[1]]
    return mesh.boundary_facets[first[neumann[first]]]


class Hybrid:
    """``neumann`` (boundary facets,) says where the normal flux is given. With a ``tensor`` K,
    the norm is ‖(κ K)^(-1/2) ·‖. On a piece with no other facet, the data must balance.

    Outflows and multipliers are arrays (cells, sides, modes), in the modes of each side's facet.
    """

    def __init__(
        self, mesh: Mesh, kappa: Array, degree: int, neumann: Array, tensor: Array | None = None
    ) -> None:
        self._weight = weight = None if tensor is None else np.linalg.inv(tensor)
        self._mesh, self._kappa, self._degree, shape = mesh, kappa, degree, mesh.shape
        self._dirichlet = np.zeros(len(mesh.facets), dtype=bool)
        self._dirichlet[mesh.boundary_facets[~neumann]] = True
        self._drains = drains(mesh, kappa, neumann)
        outlets = self._dirichlet.copy()
        outlets[self._drains] = True
        self._spanning_tree = SpanningTree(mesh, kappa, outlets)
        _, self._free, gram_terms = lifting(degree, shape, (False,) * shape.corners)
        self._reorderings, dimension = reorderings(degree, shape), mesh.dimension
        self._modes = modes = self._reorderings.shape[1]
        self._dofs = (modes * mesh.cell_facets[..., None] + np.arange(modes)).reshape(
            len(kappa), -1
        )

        outflows = np.einsum(
            "smn,ina,sa->smi", _side_traces(degree, shape), self._free, shape.side_vectors
        )
        outflows = self._reorderings @ outflows[:, None]
        self._response = np.empty((len(kappa), len(self._free), self._dofs.shape[1]))
        self._matrices = np.empty(self._dofs.shape + self._dofs.shape[1:])
        scales = 1 / (factorial(dimension) ** 2 * mesh.volumes * kappa)
        for cells in chunks(len(kappa), 4 * len(self._free) ** 2):
            jacobians = mesh.jacobians[cells]
            weighted = jacobians if weight is None else weight[cells] @ jacobians
            metric = jacobians.swapaxes(1, 2) @ weighted
            gram = contract(scales[cells, None, None] * metric, gram_terms, 2)
            coupling = outflows[np.arange(shape.corners), mesh.side_orders[cells]]
            coupling = coupling.reshape(len(gram), -1, len(self._free))
            try:
                self._response[cells] = np.linalg.solve(gram, coupling.swapaxes(1, 2))
            except np.linalg.LinAlgError:
                raise Breakdown("a local problem is singular") from None
            self._matrices[cells] = coupling @ self._response[cells]
        diagonal = np.arange(self._dofs.shape[1])
        self._matrices[:, diagonal, diagonal] *= 1 + SHIFT

    def _reordered(self, moments: Array) -> Array:
        return (self._reorderings[self._mesh.side_orders] @ moments[..., None])[..., 0]

    def _outflows(self, field: Array) -> Array:
        mesh = self._mesh
        normal = (field @ (mesh.side_normals * mesh.side_measures[..., None]).swapaxes(1, 2)).T
        return self._reordered((_side_traces(self._degree, mesh.shape) @ normal).transpose(2, 0, 1))

    def _on_sides(self, neumann: Array) -> Array:
        """The outflows for a normal flux (boundary facets, modes)."""
        mesh, given = self._mesh, np.zeros((*self._mesh.cells.shape, self._modes))
        measures = mesh.facet_measures[mesh.boundary_facets, None]
        given[mesh.boundary_cells, mesh.boundary_sides] = measures * neumann
        return given

    def _start(self, sources: Array, target: Array) -> Array:
        """The best field of each cell by itself."""
        unused = np.zeros((*self._mesh.cells.shape, self._modes))
        return least_flux(
            self._mesh, sources, unused, np.zeros(unused.shape[:2], bool), target, self._weight
        )

    def _loads(self, field: Array, neumann: Array) -> Array:
        """(cells, size): those of the multipliers that remove the field's jumps."""
        return (self._on_sides(neumann) - self._outflows(field)).reshape(self._dofs.shape)

    def _correction(self, multipliers: Array) -> Array:
        # A constant multiplier does nothing, but a large one would swamp the rest.
        multipliers[:, :: self._modes] -= multipliers[:, :1].copy()
        mesh, weights = self._mesh, (self._response @ multipliers[..., None])[..., 0]
        determinants = factorial(mesh.dimension) * mesh.volumes[:, None, None]
        return contract(weights, self._free) @ mesh.jacobians.swapaxes(1, 2) / determinants

    def nearest(self, sources: Array, neumann: Array, target: Array) -> Array:
        """The σ nearest to ``target`` with -div σ = ``sources``, and σ·n = ``neumann`` there."""
        field = self._start(sources, target)
        load = sum_by(self._dofs, self._loads(field, neumann), self._modes * len(self._dirichlet))
        field += self._correction(self._system.solve(load, MULTIGRID_TOLERANCE)[self._dofs])
        return self.admissible(field, sources, neumann)

    @cached_property
    def _system(self) -> Factorisation:
        mesh = self._mesh
        fixed = np.repeat(self._dirichlet, self._modes)
        fixed[self._modes * self._drains] = True
        coarse = None
        if len(fixed) >= MULTIGRID_UNKNOWNS:
            points, to_modes = facet_modal_transform(self._degree, mesh.shape)
            hats = self._reorderings @ (to_modes @ on_sides(points, mesh.shape))[:, None]
            hats = hats[np.arange(mesh.shape.corners), mesh.side_orders]
            coarse = hat_functions(mesh, self._dofs, hats.reshape(*self._dofs.shape, -1), fixed)
        iterate = coarse is not None and coarse.nnz > 0
        if not iterate and mesh.aspect_ratios.max() > SYMMETRIC_ASPECT:
            return Factorisation(self._matrices, self._dofs, fixed, kind=MatrixKind.GENERAL)
        local = (self._matrices + self._matrices.swapaxes(1, 2)) / 2
        slivers = thinnest_cells(mesh) if iterate else None
        return Factorisation(local, self._dofs, fixed, iterate, coarse, slivers)

    def patchwise(self, sources: Array, neumann: Array, targets: Array) -> Array:
        """Σ_z σ_z, where σ_z is the same on the patch of z, with no flux through its far sides.

        Each argument has a first axis more, for the corner of the cell that z is.
        """
        thin = self._mesh.aspect_ratios > THIN_ASPECT
        fields = np.array([*map(self._start, sources, targets)])
        fields, jumps = self._joined(fields, neumann, np.ones_like(thin))
        repeats = MOST_REPEATS if thin.any() else 0
        for _ in range(repeats):
            again, left = self._joined(fields, neumann, thin)
            if not left < jumps / 2:
                break
            fields, jumps = again, left
        return self.admissible(fields.sum(axis=0), sources.sum(axis=0), neumann.sum(axis=0))

    def _joined(self, fields: Array, neumann: Array, chosen: Array) -> tuple[Array, float]:
        """The fields after one solve on each patch, and the norm of the jumps left in their sum."""
        multipliers = self._on_patches(np.array([*map(self._loads, fields, neumann)]), chosen)
        fields = fields + np.array([*map(self._correction, multipliers)])
        loads = self._loads(fields.sum(axis=0), neumann.sum(axis=0)).reshape(-1, self._modes)
        jumps = sum_by(self._mesh.cell_facets.ravel(), loads, len(self._dirichlet))
        return fields, float(np.linalg.norm(jumps[~self._dirichlet]))

    def _on_patches(self, loads: Array, chosen: Array) -> Array:
        """The multipliers (corners, cells, size) of the patches that have a ``chosen`` cell."""
        multipliers = np.zeros(loads.shape)
        # With the far side first. Its multipliers belong to the cell alone.
        local = np.arange(self._dofs.shape[1])
        orders = np.array([np.roll(local, -self._modes * side) for side in range(len(loads))])
        far, fixed = np.arange(self._modes), np.repeat(self._dirichlet, self._modes)
        for _, all_cells, all_corners in self._mesh.patches():
            rows = np.flatnonzero(chosen[all_cells].any(axis=1))
            for part in chunks(len(rows), (all_cells.shape[1] * len(local)) ** 2 // 2):
                cells, corner = all_cells[rows[part], :, None], all_corners[rows[part], :, None]
                order = orders[corner[..., 0]]
                matrices = self._matrices[cells[..., None], order[..., None], order[..., None, :]]
                dofs = self._dofs[cells, order]
                multipliers[corner, cells, order] = solve_on_patches(
                    matrices, loads[corner, cells, order], dofs, fixed[dofs], far
                )
        return multipliers

    def admissible(self, field: Array, sources: Array, neumann: Array) -> Array:
        """A field near this one that meets the constraints, on the reference cell and to rounding.

        Each facet takes one normal flux, mostly that of its softer cell. What a cell then lacks
        of its source flows to the Dirichlet boundary, along a tree.
        """
        mesh, own = self._mesh, self._outflows(field)
        signs = np.where(mesh.side_orders == 0, 1.0, -1.0)
        weights = (signs / self._kappa[:, None])[..., None]
        flows = sum_by(mesh.cell_facets, weights * own, len(mesh.facets))
        flows /= sum_by(mesh.cell_facets, np.abs(weights), len(mesh.facets))
        given = ~self._dirichlet[mesh.boundary_facets]
        facets = mesh.boundary_facets[given]
        flows[facets] = mesh.facet_measures[facets, None] * neumann[given]
        lacking = -mesh.volumes * sources[:, 0] - (signs * flows[mesh.cell_facets, 0]).sum(axis=1)
        flows[:, 0] += self._spanning_tree.flows(lacking)
        fluxes = (
            self._reordered(signs[..., None] * flows[mesh.cell_facets])
            / mesh.side_measures[..., None]
        )
        closed = np.ones(mesh.cells.shape, dtype=bool)
        return least_flux(mesh, sources, fluxes, closed, field, self._weight)
