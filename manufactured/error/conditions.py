"""Check that a given u really solves the problem that is made from it."""

from typing import NamedTuple

import numpy as np

from ...solver import InputError, Mesh, cell_rule, facet_rule
from ...solver.arrays import Array, dot, shown_point
from ...solver.mesh.reference import facet_weights, on_sides_in_each_order
from ..equations.general import jets_of
from .exact import ExactSolution, side_traces
from .system import AnyExact, ExactFlow

# A mismatch of this relative size is more than rounding on a well-shaped cell.
MISMATCH = 1e-11
# By dimension, the degrees of the rules at whose points u is checked: on the facets of a small
# mesh, on those of a large one, and inside the cells.
PROBE_DEGREES = {2: (63, 9, 12), 3: (14, 4, 5)}
LARGE_MESH_CELLS = 2_000


def check_solution(exact: AnyExact) -> None:
    """u must be smooth in each cell, match the boundary data, and meet the interface conditions."""
    mesh, probes = exact.problem.mesh, _probes(exact.problem.mesh)
    points, cells = mesh.locate(probes.points), np.arange(len(mesh.cells))
    u = [each.u for each in exact.components]
    with np.errstate(all="ignore"):
        jets = jets_of(u, points, cells)
    probes.finite("u", jets[..., 0])
    gradients = probes.finite("the gradient of u", jets[..., 1:])
    noise = np.sum([each.value_noise for each in u], axis=0)
    fluxes = _fluxes(exact, jets, probes.points, cells)
    if isinstance(exact, ExactSolution):
        moduli, name = exact.problem.diffusion_at(cells, probes.points), "kappa du/dn of u"
        moduli, stress = np.maximum(moduli, exact.problem.stiffest[:, None]), 0.0
    else:
        moduli, name = exact.problem.kappa[:, None], "of u"
        stress = np.abs(exact.problem.operator.apply(jets)[..., 1:]).max()
        if not exact.problem.pde.linear:
            moduli = moduli * stress / (np.abs(gradients).max() or 1)
    if isinstance(exact, ExactFlow):
        _check_divergence(points, gradients, noise / mesh.heights)
        pressure = probes.finite("p", exact.pressure(points))
        stress, name = stress + np.abs(pressure).max(), "du/dn - p n, the traction,"
    # A flux that is zero by cancellation is judged against the largest energy density.
    largest = moduli.max(axis=1)
    density = (largest * np.abs(gradients).max(axis=(1, 2, 3)) ** 2).max()
    tolerance = MISMATCH * (np.sqrt(largest * density) + stress)
    tolerance += 1e4 * largest * noise / mesh.heights
    if any(each.has_kink for each in u):
        name = f"{name.removesuffix(',')}, which holds an absolute value, min, max or sign,"
    values, fluxes = (probes.on_facets(probes.by_side(each)) for each in (jets[..., 0], fluxes))
    if len(halves := mesh.half_facets.ravel()):
        places = facet_weights(probes.on_facet, mesh.shape) @ mesh.facet_positions[halves, 1]
        large = mesh.facet_cells[halves, 1]
        beyond = jets_of(u, mesh.locate(places, large), large)
        values[halves, 1], fluxes[halves, 1] = beyond[..., 0], _fluxes(exact, beyond, places, large)
    outflows = dot(fluxes, mesh.facet_normals_at(probes.on_facet)[:, None, :, None])
    for axis, component in enumerate(exact.components):
        allowed = _value_tolerance(component, jets[:, :, axis, 0])
        _check_jumps(mesh, values[..., axis], allowed, "u is discontinuous: it jumps")
        _check_jumps(mesh, outflows[..., axis], tolerance, f"the flux {name} jumps")
        _check_boundary(component, probes, jets[:, :, axis, 0])


def _fluxes(exact: AnyExact, jets: Array, points: Array, cells: Array) -> Array:
    """(n, q, components, d)."""
    if isinstance(exact, ExactSolution):
        turned = exact.problem.times_tensor(jets[:, :, 0, 1:], cells)[:, :, None]
        return exact.problem.diffusion_at(cells, points)[..., None, None] * turned
    fluxes = exact.problem.operator.apply(jets, cells)[..., 1:]
    if isinstance(exact, ExactFlow):
        with np.errstate(all="ignore"):
            return fluxes - exact.pressure.at(cells, points)[..., None, None] * np.eye(
                jets.shape[2]
            )
    return fluxes


def _check_divergence(points: Array, gradients: Array, noise: Array) -> None:
    divergence = np.abs(np.trace(gradients, axis1=2, axis2=3))
    if (divergence > MISMATCH * np.abs(gradients).max() + 1e4 * noise[:, None]).any():
        place = shown_point(points.reshape(-1, points.shape[-1])[divergence.argmax()])
        raise InputError(
            f"the velocity is not divergence free: |div u| = {divergence.max():.3g} at {place}"
        )


class _Probes(NamedTuple):
    """``points`` (cells, q, corners) are those ``on_facet`` of each side, and then some inside."""

    mesh: Mesh
    on_facet: Array
    points: Array

    def by_side(self, samples: Array) -> Array:
        shape = *self.mesh.cell_facets.shape, len(self.on_facet), *samples.shape[2:]
        return samples[:, : shape[1] * shape[2]].reshape(shape)

    def on_facets(self, sides: Array) -> Array:
        """(facets, 2, q), from values ``by_side``."""
        return sides[self.mesh.facet_cells, self.mesh.facet_sides]

    def finite(self, name: str, samples: Array) -> Array:
        broken = np.argwhere(~np.isfinite(samples))
        if len(broken):
            cell, point = broken[0, :2]
            place = shown_point(self.points[cell, point] @ self.mesh.corners[cell])
            raise InputError(f"{name} is not a finite real number at {place}")
        return samples


def _probes(mesh: Mesh) -> _Probes:
    shape, count = mesh.shape, len(mesh.cells)
    fine, coarse, inner = PROBE_DEGREES[mesh.dimension]
    facet_degree = fine if count < LARGE_MESH_CELLS else coarse
    on_facet = facet_rule(facet_degree, shape).points
    inside = cell_rule(inner, shape).points
    sides = on_sides_in_each_order(on_facet, shape)[np.arange(len(shape.sides)), mesh.side_orders]
    parts = sides.reshape(count, -1, shape.corners), np.broadcast_to(inside, (count, *inside.shape))
    return _Probes(mesh, on_facet, np.concatenate(parts, axis=1))


def _value_tolerance(exact: ExactSolution, values: Array) -> Array:
    return MISMATCH * np.abs(values).max() + 1e3 * exact.u.value_noise


def _check_boundary(exact: ExactSolution, probes: _Probes, values: Array) -> None:
    u, problem, mesh = exact.u, exact.problem, probes.mesh
    value_tolerance = _value_tolerance(exact, values)
    traces = probes.by_side(values)[mesh.boundary_cells, mesh.boundary_sides]
    gaps = (
        np.abs(traces - problem.boundary.values(probes.on_facet)).max(axis=1)
        * ~problem.neumann_facets
    )
    wrong = np.flatnonzero(gaps > value_tolerance[mesh.boundary_cells] + problem.boundary.noise)
    if len(wrong):
        raise InputError(
            f"u differs from the given dirichlet data by {gaps[wrong[0]]:.3g} "
            f"on {mesh.describe_facet(mesh.boundary_facets[wrong[0]])}"
        )
    if u.degree is None and not u.is_analytic:
        _check_gauss(exact, 1e5 * value_tolerance)


def _check_jumps(mesh: Mesh, both: Array, tolerance: Array, complaint: str) -> None:
    cells, traces = mesh.facet_cells[mesh.interior_facets], both[mesh.interior_facets]
    jumps = np.abs(traces[:, 0] - traces[:, 1]).max(axis=1, initial=0)
    wrong = np.flatnonzero(jumps > tolerance[cells].max(axis=1))
    if len(wrong):
        worst = wrong[jumps[wrong].argmax()]
        raise InputError(
            f"{complaint} by {jumps[worst]:.3g} across the {mesh.shape.facet_name} between "
            f"cells {cells[worst, 0]} and {cells[worst, 1]}, so u does not solve the equation there"
        )


def _check_gauss(exact: ExactSolution, tolerance: Array) -> None:
    """∫_T ∇u = ∮ u n fails where a branch cut, as of atan(y/x), meets a cell."""
    mesh, (trace, order) = exact.u.mesh, side_traces(exact.u)
    outflow = np.einsum("cs,csi->ci", mesh.side_measures, trace.normal_means[order])
    inside = mesh.volumes[:, None] * exact.gradient.expansion(0).coefficients[:, 0]
    lower_order = mesh.volumes[:, None] * exact.gradient.lower_order_expansion(0).coefficients[:, 0]
    misfits = (np.abs(outflow - inside) - 10 * np.abs(lower_order - inside)).max(axis=1)
    wrong = np.flatnonzero(misfits > tolerance * mesh.diameters ** (mesh.dimension - 1))
    if len(wrong):
        raise InputError(
            f"u is discontinuous in cell {wrong[0]} or on its boundary, perhaps at a branch cut; "
            "for an angle, write phi or atan2(y, x)"
        )
