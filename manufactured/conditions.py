"""Check that a given u really solves the problem that is made from it."""

import numpy as np

from ..solver import InputError, Mesh, Problem, cell_rule, edge_rule
from ..solver.arrays import Array, dot
from ..solver.data.fields import RefinedField
from ..solver.data.trace import Trace
from ..solver.integration.rules import on_sides
from .exact import ExactGradient
from .expressions.field import FormulaField

# A mismatch of this relative size is more than rounding on a well-shaped cell.
MISMATCH = 1e-11


def check_solution(u: FormulaField, problem: Problem, gradient: ExactGradient) -> None:
    """u must be smooth in each cell, match the boundary data, and meet the interface conditions."""
    mesh, cells = problem.mesh, np.arange(len(problem.mesh.cells))
    fractions = edge_rule(63 if len(cells) < 2_000 else 9).points
    points = mesh.locate(np.vstack([*on_sides(fractions), cell_rule(12).points]))
    values, gradients = u(points), u.gradient(points, cells)
    broken = np.argwhere(~np.isfinite(values + gradients.sum(axis=2)))
    if len(broken):
        x, y = points[tuple(broken[0])]
        raise InputError(f"u or its gradient is not a finite real number at ({x:.6g}, {y:.6g})")

    def by_side(samples: Array) -> Array:
        return samples[:, : 3 * len(fractions)].reshape(len(cells), 3, -1, *samples.shape[2:])

    fluxes = problem.kappa[:, None, None] * dot(by_side(gradients), mesh.side_normals[:, :, None])
    value_tolerance = MISMATCH * np.abs(values).max() + 1e3 * u.value_noise
    # A flux that is zero by cancellation is judged against the largest energy density.
    density = (problem.kappa * np.abs(gradients).max(axis=(1, 2)) ** 2).max()
    flux_tolerance = MISMATCH * np.sqrt(problem.kappa * density)
    flux_tolerance += 1e4 * problem.kappa * u.value_noise / mesh.heights
    _check_jumps(mesh, by_side(values), -1, value_tolerance, "u is discontinuous: it jumps")
    _check_jumps(mesh, fluxes, 1, flux_tolerance, "the flux kappa du/dn of u jumps")

    edges = mesh.boundary_edges
    traces = by_side(values)[mesh.boundary_cells, mesh.edge_sides[edges, 0]]
    gaps = np.abs(traces - problem.boundary.values(fractions)).max(axis=1)
    wrong = np.flatnonzero(gaps > value_tolerance[mesh.boundary_cells] + problem.boundary.noise)
    if len(wrong):
        start, end = mesh.edges[edges[wrong[0]]]
        raise InputError(
            f"u differs from the given dirichlet data by {gaps[wrong[0]]:.3g} "
            f"on the edge from node {start} to node {end}"
        )
    if u.degree is None:
        _check_gauss(u, gradient, 1e5 * value_tolerance)


def _check_jumps(mesh: Mesh, sides: Array, sign: int, tolerance: Array, complaint: str) -> None:
    cells, local = mesh.edge_cells[mesh.interior_edges], mesh.edge_sides[mesh.interior_edges]
    traces = sides[cells, local]
    jumps = np.abs(traces[:, 0] + sign * traces[:, 1, ::-1]).max(axis=1, initial=0)
    wrong = np.flatnonzero(jumps > tolerance[cells].max(axis=1))
    if len(wrong):
        worst = wrong[jumps[wrong].argmax()]
        raise InputError(
            f"{complaint} by {jumps[worst]:.3g} across the edge between cells {cells[worst, 0]} "
            f"and {cells[worst, 1]}, so u does not solve the equation there"
        )


def _check_gauss(u: FormulaField, gradient: ExactGradient, tolerance: Array) -> None:
    """∫_T ∇u = ∮ u n fails where a branch cut, as of atan(y/x), meets a cell."""
    mesh, cells = u.mesh, np.arange(len(u.mesh.cells))
    apart = Mesh(
        mesh.corners.reshape(-1, 2), np.arange(3 * len(cells)).reshape(-1, 3), validate=False
    )
    means = Trace(RefinedField(apart, u, cells)).means[apart.cell_edges]
    outflow = np.einsum("cs,csi->ci", means * mesh.side_lengths, mesh.side_normals)
    inside = mesh.volumes[:, None] * gradient.function.expansion(0).coefficients[:, 0]
    wrong = np.flatnonzero(np.abs(outflow - inside).max(axis=1) > tolerance * mesh.diameters)
    if len(wrong):
        raise InputError(
            f"u is discontinuous in cell {wrong[0]} or on its edge, perhaps at a branch cut; "
            "for an angle, write phi or atan2(y, x)"
        )
