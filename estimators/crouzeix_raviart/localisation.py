"""Localisation after Carstensen and Funken (Carstensen and Merdon, Section 6.5)."""

from functools import cache

import numpy as np

from ...solver import Solution, edge_rule
from ...solver.arrays import Array
from ...solver.mesh.reference import SIDE_END, SIDE_START
from ...solver.quadrature.modes import edge_modes_at
from ...solver.reconstruction.patches import patch_batches
from ...solver.spaces.elements import reference_element
from ...solver.spaces.space import Space
from ..boundary import trace_term
from ..claims import UpperBound
from ..contract import Estimate, estimator
from ..weighted_flux import DUAL_DEGREE, jump_loads, least_field, stream_fields
from .averaging import averaged
from .potentials import Potentials
from .residual import tangential_jumps
from .theorem import CLAIMS, PAPER, guaranteed_bound, mu_below

SOURCE = f"{PAPER}, Section 6.5"


@estimator(
    name="cr.cf-p4",
    element="CR",
    claims=[
        UpperBound(standing="refuted", counterexample="cf-p4", source=SOURCE),
        mu_below("cr.cf", "6.5"),
    ],
    source=SOURCE,
)
def localised_p4(solution: Solution) -> Estimate:
    """As published: mu² = Σ_z ‖κ^(-1/2) φ_z^(1/2) ∇w_z‖², with (6.4) solved in P4.

    A Galerkin solution has less energy than the exact w_z, so this is no upper bound.
    """
    mesh = solution.mesh
    jumps, energies = tangential_jumps(solution, DUAL_DEGREE), np.empty(len(mesh.points))
    for batch in patch_batches(Space(mesh, "P4")):
        loads = jump_loads(batch, jumps)
        free = np.zeros(loads.shape, dtype=bool)
        energies[batch.nodes] = batch.galerkin_energies(1 / solution.kappa, loads, free)
    return _bound(solution, energies, np.zeros(len(mesh.cells)))


@estimator(name="cr.cf", element="CR", claims=CLAIMS, source=SOURCE)
def localised(solution: Solution) -> Estimate:
    """By dual local solves: mu² = Σ_z min ‖κ^(1/2) φ_z^(1/2) ρ_z‖², with ρ_z = Curl(φ_z² χ_z)/φ_z.

    χ_z is piecewise P5, with the jumps that make v = u_CR + Σ φ_z² χ_z continuous, and with the
    boundary values that make v' the projection of u_D'. The boundary term bounds the rest.
    """
    mesh, space = solution.mesh, Space(solution.mesh, f"P{DUAL_DEGREE}")
    # Any nodal values would do. These keep χ_z as small as the jumps.
    gaps = averaged(Potentials(solution, "P1"))[mesh.cells] - solution.vertex_values
    slopes = tangential_jumps(solution, DUAL_DEGREE) * mesh.edge_lengths[:, None]
    energies = np.empty(len(mesh.points))
    for batch in patch_batches(space):
        sides = batch.boundary_sides & batch.sides_at_node
        fixed = batch.dofs_on(sides)
        given = slopes[mesh.cell_edges[batch.cells]] * sides[..., None]
        on_sides = fixed & (np.arange(space.element.size) != batch.corners[..., None])
        gap = gaps[batch.cells, batch.corners, None]
        start = np.where(on_sides, batch.by_corner(given, _boundary_streams()), gap)
        field = least_field(
            batch, solution.kappa, batch.by_corner(start, stream_fields().modes), fixed
        )
        energies[batch.nodes] = batch.energies(solution.kappa, field)
    misfits = solution.boundary.slope_oscillation(DUAL_DEGREE)
    return _bound(solution, energies, trace_term(solution, misfits))


def _bound(solution: Solution, energies: Array, boundary_squares: Array) -> Estimate:
    """Each cell's indicator takes a third of the energy of each of its three patches."""
    shares = energies[solution.mesh.cells].mean(axis=1)
    return guaranteed_bound(solution, shares, boundary_squares, float(np.sqrt(energies.sum())))


@cache
def _boundary_streams() -> Array:
    """(3 corners, 3 sides, modes, size): χ_z on a side where (φ_z² χ_z)' is φ_z times a mode.

    With s the distance from the far end, as a fraction, χ_z(s) = ± ∫_0^1 w mode(ws) dw.
    """
    element, rule = reference_element(f"P{DUAL_DEGREE}"), edge_rule(DUAL_DEGREE + 1)
    table = np.zeros((3, 3, DUAL_DEGREE + 1, element.size))
    for side in range(3):
        dofs = np.flatnonzero(np.abs(element.nodes[:, side]) < 1e-12)
        for corner, sign in (SIDE_START[side], -1), (SIDE_END[side], 1):
            reached = np.outer(element.nodes[dofs, corner], rule.points)
            if sign < 0:
                reached = 1 - reached
            modes = edge_modes_at(reached, DUAL_DEGREE)
            table[corner, side][:, dofs] = sign * np.einsum(
                "q,iqm->mi", rule.points * rule.weights, modes
            )
    return table
