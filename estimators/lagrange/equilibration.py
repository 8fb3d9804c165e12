"""The patchwise equilibrated flux of Ern and Vohralík, for Lagrange elements of degree k.

On the patch of z, σ_z is the field in RT_k nearest to φ_z κ∇u_h with

    -div σ_z = Π_k (φ_z f) - κ∇u_h·∇φ_z,

with σ_z·n = Π_k (φ_z g) on Neumann edges, and σ_z·n = 0 on the sides opposite z. Two such fields
differ by a Curl. So one is built cell by cell, and a scalar problem in P_(k+1) finds the best.
"""

from functools import cache

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, contract, dot, root_sum, rotated, sum_by
from ...solver.data.extension import extension_energies, trace_factors
from ...solver.discrete.flux import least_flux
from ...solver.discrete.patches import patch_batches
from ...solver.discrete.space import Space
from ...solver.geometry.reference import on_sides
from ...solver.integration.modes import (
    analysis,
    edge_analysis,
    edge_modes_at,
    mean_squares,
    mode_count,
    modes_at,
    padded,
)
from ..claims import UpperBound
from ..contract import Estimate, Estimator
from ..courant.common import oscillations, with_dirichlet_term
from ..courant.tractions import balancing_flows

PAPER = "Ern and Vohralík"


@cache
def _hat_products(degree: int) -> tuple[Array, Array]:
    """Multiplication by each hat, from degree + 1 to degree: in modes, and on each side."""
    points, to_modes = analysis(degree + 1)
    on_cell = to_modes[: mode_count(degree)] @ (points.T[..., None] * modes_at(points, degree + 1))
    fractions, to_edge_modes = edge_analysis(degree + 1)
    hats = on_sides(fractions).transpose(2, 0, 1)[..., None]
    return on_cell, to_edge_modes[: degree + 1] @ (hats * edge_modes_at(fractions, degree + 1))


def _first_misfits(solution: Solution) -> Array:
    """(3 corners, cells, modes, d): σ_z - φ_z κ∇u_h, for a σ_z with constant interior outflows."""
    mesh, problem, degree = solution.mesh, solution.problem, solution.degree
    flux, (on_cell, on_side) = (
        padded(solution.kappa[:, None, None] * solution.gradient_modes, degree),
        _hat_products(degree),
    )
    sources = solution.source.projection(degree + 1) @ on_cell.swapaxes(1, 2)
    sources -= dot(flux, mesh.hat_gradients.swapaxes(0, 1)[:, :, None])
    given = np.zeros((*mesh.cells.shape, degree + 2))
    given[mesh.boundary_cells, mesh.edge_sides[mesh.boundary_edges, 0]] = (
        problem.neumann.projection(degree + 1)
    )
    normal_fluxes = np.einsum("zsmn,csn->zcsm", on_side, given, optimize=True)
    outflows = -mesh.volumes * sources[..., 0] - dot(normal_fluxes[..., 0], mesh.side_lengths)
    flows = balancing_flows(solution, outflows.T) / mesh.side_lengths[..., None]
    for end, corners in enumerate(mesh.side_ends.T):
        normal_fluxes[corners, :, np.arange(3), 0] += flows[..., end].T
    closed, misfits = np.ones(mesh.cells.shape, dtype=bool), []
    for corner in range(3):
        weighted = padded(on_cell[corner] @ padded(flux, degree + 1), degree + 1)
        misfits.append(least_flux(mesh, sources[corner], normal_fluxes[corner], closed) - weighted)
    return np.array(misfits)


def flux_misfit(solution: Solution) -> Array:
    """(cells, modes, d): σ - κ∇u_h, where σ = Σ σ_z."""
    mesh, weights, misfits = solution.mesh, 1 / solution.kappa, _first_misfits(solution)
    space = Space(mesh, f"P{solution.degree + 1}")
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
    return misfits.sum(axis=0) + padded(curl, solution.degree + 1)


def equilibrated(solution: Solution) -> Estimate:
    """Σ_T (‖σ - κ∇u_h‖ + (h/π) ‖f - Π_k f‖ + Σ_Neumann C_t h^(1/2) ‖g - Π_k g‖)²/κ.

    To that it adds the energy of an explicit extension of u_D - u_h.
    """
    mesh, degree, misfit = solution.mesh, solution.degree, flux_misfit(solution)
    flux_norms = np.sqrt(mesh.volumes * mean_squares(misfit) / solution.kappa)
    on_edges = trace_factors(mesh) * solution.problem.neumann.oscillation(degree)
    oscillation = sum_by(mesh.boundary_cells, on_edges, len(mesh.cells)) / np.sqrt(solution.kappa)
    oscillation += oscillations(solution, degree)
    nodes = np.r_[0, solution.space.element.side_fractions, 1]
    extension = sum_by(
        mesh.boundary_cells, extension_energies(mesh, solution.boundary, nodes), len(mesh.cells)
    )
    squares = (flux_norms + oscillation) ** 2
    parts = {"flux": root_sum(flux_norms**2), "oscillation": root_sum(oscillation**2)}
    return with_dirichlet_term(
        solution, root_sum(squares), squares, misfit, solution.kappa * extension, **parts
    )


P1, P2, P3, P4 = (
    Estimator(
        equilibrated,
        name=f"p{degree}.ev",
        element=f"P{degree}",
        claims=[UpperBound(source=PAPER)],
        handles=["neumann"],
        source=PAPER,
    )
    for degree in range(1, 5)
)
