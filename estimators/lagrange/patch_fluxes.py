"""The patch problems of Ern and Vohralík, for Lagrange elements of degree k.

On the patch of z, σ_z is the field in RT_k nearest to φ_z κ∇u_h with

    -div σ_z = Π_k (φ_z f) - κ∇u_h·∇φ_z,

with σ_z·n = Π_k (φ_z g) on Neumann facets, and σ_z·n = 0 on the sides opposite z.

Where the domain touches itself in z, one hat function spans several fans of cells, and the discrete
equations do not balance each by itself. What a fan has too much flows off in one global field.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, contract, dot, rotated, sum_by
from ...solver.linearity import linear
from ...solver.mesh.cell import Cell
from ...solver.mesh.reference import on_sides
from ...solver.mesh.refinement import untied
from ...solver.quadrature.modes import (
    facet_modal_transform,
    facet_modes_at,
    modal_transform,
    mode_count,
    modes_at,
    padded,
)
from ...solver.reconstruction.cellwise import least_flux
from ...solver.reconstruction.hybrid import Hybrid
from ...solver.reconstruction.patches import patch_batches
from ...solver.spaces.space import Space
from ..courant.tractions import balancing_flows, floating_fans


class PatchData(NamedTuple):
    """In modes of degree k. The first axis is the corner of the cell that z is."""

    sources: Array
    neumann: Array
    """(corners, boundary facets, modes)."""
    targets: Array
    surplus: Array
    """(cells,): the constant source that was taken out of the fans that do not balance."""


@cache
def _hat_products(degree: int, shape: Cell) -> tuple[Array, Array]:
    """Multiplication by each hat, from degree + 1 to degree: in modes, and on each side."""
    points, to_modes = modal_transform(degree + 1, shape)
    products = points.T[..., None] * modes_at(points, degree + 1, shape)
    on_cell = to_modes[: mode_count(degree, shape)] @ products
    points, to_modes = facet_modal_transform(degree + 1, shape)
    products = on_sides(points, shape).transpose(2, 0, 1)[..., None] * facet_modes_at(
        points, degree + 1, shape
    )
    return on_cell, to_modes[: len(facet_modal_transform(degree, shape)[1])] @ products


def patch_data(solution: Solution) -> PatchData:
    mesh, degree = solution.mesh, solution.degree
    on_cell, on_side = _hat_products(degree, mesh.shape)
    flux = padded(solution.kappa[:, None, None] * solution.gradient_modes, degree, mesh.shape)
    sources = solution.source.projection(degree + 1) @ on_cell.swapaxes(1, 2)
    sources -= dot(flux, mesh.hat_gradients.swapaxes(0, 1)[:, :, None])
    given = solution.problem.neumann.projection(degree + 1)
    neumann = dot(on_side[:, mesh.boundary_sides], given[:, None])
    surplus = _surplus(solution, sources[..., 0], neumann[..., 0])
    sources[..., 0] -= surplus
    return PatchData(sources, neumann, on_cell[:, None, :, : flux.shape[1]] @ flux, surplus.sum(0))


def _surplus(solution: Solution, sources: Array, neumann: Array) -> Array:
    """(corners, cells): the mean imbalance of each floating fan at a touching node."""
    mesh = solution.mesh
    if not solution.problem.neumann_facets.any() or not len(mesh.touching_nodes):
        return np.zeros(sources.shape)
    floating, fans = floating_fans(solution.problem), mesh.fans.T
    outflows = mesh.facet_measures[mesh.boundary_facets] * neumann
    totals = sum_by(fans, mesh.volumes * sources, len(floating))
    totals += sum_by(fans[:, mesh.boundary_cells], outflows, len(floating))
    means = totals / sum_by(fans, np.broadcast_to(mesh.volumes, fans.shape), len(floating))
    return (floating * means)[fans] * np.isin(mesh.cells.T, mesh.touching_nodes)


def _surplus_flux(solution: Solution, surplus: Array) -> Array | float:
    """The least field in RT_0 that carries the ``surplus`` to the Dirichlet boundary."""
    if not surplus.any():
        return 0.0
    mesh, neumann = solution.mesh, solution.problem.neumann_facets
    no_flux, no_target = np.zeros((len(neumann), 1)), np.zeros((len(surplus), 1, mesh.dimension))
    flux = Hybrid(mesh, solution.kappa, 0, neumann).nearest(surplus[:, None], no_flux, no_target)
    return padded(flux, solution.degree + 1, mesh.shape)


@linear
def by_hybridisation(solution: Solution) -> Array:
    """(cells, modes, d): Σ σ_z - κ∇u_h, in any dimension."""
    mesh, degree, data = solution.mesh, solution.degree, patch_data(solution)
    hybrid = Hybrid(mesh, solution.kappa, degree, solution.problem.neumann_facets)
    flux = hybrid.patchwise(data.sources, data.neumann, data.targets)
    flux += _surplus_flux(solution, data.surplus)
    return flux - padded(data.targets.sum(axis=0), degree + 1, mesh.shape)


def _first_misfits(solution: Solution, data: PatchData) -> Array:
    """(3 corners, cells, modes, 2): σ_z - φ_z κ∇u_h, for a σ_z with constant interior outflows."""
    mesh, degree, (sources, neumann, targets, _) = solution.mesh, solution.degree, data
    normal_fluxes = np.zeros((3, *mesh.cells.shape, degree + 1))
    normal_fluxes[:, mesh.boundary_cells, mesh.boundary_sides] = neumann
    outflows = -mesh.volumes * sources[..., 0] - dot(normal_fluxes[..., 0], mesh.side_lengths)
    flows = balancing_flows(solution, outflows.T) / mesh.side_lengths[..., None]
    for end, corners in enumerate(mesh.side_ends.T):
        normal_fluxes[corners, :, np.arange(3), 0] += flows[..., end].T
    closed, misfits = np.ones(mesh.cells.shape, dtype=bool), []
    for corner in range(3):
        weighted = padded(targets[corner], degree + 1)
        misfits.append(least_flux(mesh, sources[corner], normal_fluxes[corner], closed) - weighted)
    return np.array(misfits)


@linear
def by_stream_functions(solution: Solution) -> Array:
    """The same in the plane, where two admissible fields differ by a Curl.

    So one is built cell by cell, and a scalar problem in P_(k+1) finds the best. That stays
    accurate on the thinnest cells.
    """
    mesh, weights, data = solution.mesh, 1 / solution.kappa, patch_data(solution)
    misfits = _first_misfits(solution, data)
    # A stream function may jump where the domain touches itself.
    space = Space(untied(mesh), f"P{solution.degree + 1}")
    loads = np.array([space.local_flux_load(weights[:, None, None] * rotated(m)) for m in misfits])
    neumann = np.isin(mesh.cell_edges, mesh.boundary_edges[solution.problem.neumann_edges])
    stream = np.zeros(loads.shape)
    for batch in patch_batches(space):
        matrices = contract(batch.metric(weights), space.element.stiffness_terms, 2)
        fixed = batch.dofs_on(~batch.sides_at_node | neumann[batch.cells])
        stream[batch.corners, batch.cells] = batch.solve(
            matrices, loads[batch.corners, batch.cells], fixed
        )
    curl = rotated(space.local_gradient(stream.sum(axis=0)))
    misfit = misfits.sum(axis=0) + padded(curl, solution.degree + 1)
    return misfit + _surplus_flux(solution, data.surplus)
