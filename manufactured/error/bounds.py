"""Two-sided bounds on the error from the data alone, by Carstensen and Merdon's Theorem 3.1.

The error splits into orthogonal parts, e² = ‖α‖² + ‖Res‖²:

    ‖α‖   = max (f, v) - (κ∇u_h, ∇v) over v in H¹₀ of energy one
          = min ‖κ^(-1/2) (σ - κ∇u_h)‖ over σ with -div σ = f,
    ‖Res‖ = max (∇u - ∇u_h, τ) over divergence-free τ with ‖κ^(-1/2) τ‖ = 1
          = min ‖κ^(1/2) ∇(u_h - v)‖ over v with v = u_D on the boundary.

Any candidate in a maximum gives a lower bound, and any in a minimum an upper one. The candidates
come from Galerkin solves of high degree. Each is put into its functional, so a poor solve can only
widen the bounds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...solver import Interval, Problem, Solution, refine
from ...solver.arrays import Array, root_sum, rotated, sum_by
from ...solver.data.extension import extension_energies, trace_factors
from ...solver.discrete.flux import least_flux
from ...solver.discrete.projection import Diffusion, boundary_values
from ...solver.discrete.space import Space
from ...solver.geometry.marking import mark_bulk
from ...solver.geometry.mesh import component_labels
from ...solver.geometry.refinement import Refinement
from ...solver.integration.modes import analysis, mean_squares, mode_degree, modes_at, padded


class ErrorSplit(NamedTuple):
    conforming: Interval
    """‖α‖."""
    nonconforming: Interval
    """‖Res‖."""
    gaps: Array
    """(cells,): where the lower and upper candidates differ."""

    @property
    def total(self) -> Interval:
        return self.conforming.hypot(self.nonconforming)


def error_splits(solution: Solution, degree: int | None = None) -> Iterator[ErrorSplit]:
    """Ever tighter bounds, without end: each comes from a mesh refined where the last was loose."""
    problem, gradient = solution.problem, solution.gradient_modes
    degree = degree or reference_degree(solution)
    split = split_of(problem, gradient, degree)
    while True:
        yield split
        refinement = refine(problem.mesh, mark_bulk(split.gaps, 0.8))
        problem, gradient = problem.on(*refinement[:2]), transferred(gradient, refinement)
        finer = split_of(problem, gradient, degree)
        split = ErrorSplit(
            split.conforming.meet(finer.conforming),
            split.nonconforming.meet(finer.nonconforming),
            finer.gaps,
        )


def reference_degree(solution: Solution) -> int:
    cells = len(solution.mesh.cells)
    return max(5 if cells <= 5_000 else 3 if cells <= 50_000 else 2, solution.degree + 1)


def transferred(field: Array, refinement: Refinement) -> Array:
    """A piecewise polynomial in modes (cells, modes, d), on the finer mesh."""
    degree = mode_degree(field.shape[1])
    points, to_modes = analysis(degree)
    return to_modes @ modes_at(points @ refinement.positions, degree) @ field[refinement.parents]


class Solenoidal:
    """Divergence-free fields τ, held as τ/κ: Curls of P_k, and one more field for each hole.

    They have no flux through Neumann edges, between which the Dirichlet parts count like holes.
    """

    def __init__(self, problem: Problem, space: Space, edge_form: Diffusion) -> None:
        mesh = problem.mesh
        self._kappa, self._weights = problem.kappa[:, None, None], problem.kappa * mesh.volumes
        # Pinning the stream function where 1/κ is largest keeps the matrix best conditioned.
        by_kappa = mesh.cells[np.argsort(problem.kappa, kind="stable"), 0]
        pins = by_kappa[np.unique(mesh.node_components[by_kappa], return_index=True)[1]]
        walls = mesh.boundary_edges[problem.neumann_edges]
        pinned = space.on_edges(walls)
        pinned[
            pins[~np.isin(mesh.node_components[pins], mesh.node_components[mesh.edges[walls]])]
        ] = True
        self._streams = Diffusion(space, 1 / problem.kappa, pinned)
        self._through_holes: list[Array] = []
        for field in _hole_fields(edge_form):
            field = padded(field, space.element.degree - 1)
            field = field - self.project(field)
            self._through_holes.append(field / np.sqrt(self.product(field, field)))

    def product(self, first: Array, second: Array) -> float:
        """∫ κ p·q."""
        modes = min(first.shape[1], second.shape[1])
        return float(np.einsum("c,cmi,cmi->", self._weights, first[:, :modes], second[:, :modes]))

    def project(self, field: Array) -> Array:
        stream = self._streams.nearest(-rotated(self._kappa * field))
        result = rotated(self._streams.space.gradient(stream)) / self._kappa
        for extra in self._through_holes:
            result += self.product(field, extra) * extra
        return result


def _hole_fields(edge_form: Diffusion) -> list[Array]:
    """Gradients of Crouzeix-Raviart solutions that are one on a hole and zero on the other rims.

    κ times such a gradient is divergence free, and carries the net flux that no Curl has.
    """
    space, mesh = edge_form.space, edge_form.space.mesh
    edges = np.flatnonzero(edge_form.fixed)
    if not mesh.holes and len(edges) == len(mesh.boundary_edges):
        return []
    ends = mesh.edges[edges]
    rims = component_labels(ends, len(mesh.points))[ends[:, 0]]
    labels, first_edges = np.unique(rims, return_index=True)
    outer = np.unique(mesh.node_components[ends[first_edges, 0]], return_index=True)[1]
    fields = []
    for label in np.delete(labels, outer):
        start = np.zeros(space.size)
        start[edges[rims == label]] = 1
        fields.append(space.gradient(edge_form.solve(np.zeros(space.size), start)[0]))
    return fields


def _equilibrated_flux(problem: Problem, edge_form: Diffusion, degree: int) -> Array:
    """σ in RT_degree with -div σ = Π f, in modes.

    The Crouzeix-Raviart equations say that κ∇u_CR·n - (f, φ_E)_T/|E| is continuous across each E.
    """
    space, mesh = edge_form.space, problem.mesh
    source = problem.source.projection(degree)
    loads = problem.local_load(space)
    values, _ = edge_form.solve(space.assemble(loads), boundary_values(space, problem.boundary))
    normal_fluxes = np.zeros((*loads.shape, degree + 1))
    normal_fluxes[..., 0] = -loads / mesh.side_lengths
    sides = mesh.edge_sides[mesh.boundary_edges, 0]
    normal_fluxes[mesh.boundary_cells, sides] += problem.neumann.projection(degree)
    flux = least_flux(mesh, source, normal_fluxes, np.ones(loads.shape, dtype=bool))
    flux[:, :1] += problem.kappa[:, None, None] * space.gradient(values)
    return flux


def split_of(problem: Problem, gradient: Array, degree: int) -> ErrorSplit:
    mesh, kappa, boundary = problem.mesh, problem.kappa, problem.boundary
    space = Space(mesh, f"P{degree}")
    form, edge_form = (
        Diffusion(each, kappa, problem.fixed(each)) for each in (space, Space(mesh, "CR"))
    )
    solenoidal = Solenoidal(problem, space, edge_form)
    gradient = padded(gradient, degree - 1)

    def cell_norms(field: Array) -> Array:
        return np.sqrt(kappa * mesh.volumes * mean_squares(field))

    def lower_bound(functional: float, candidate: Array) -> float:
        norm = root_sum(cell_norms(candidate) ** 2)
        return max(functional / norm, 0.0) if norm else 0.0

    residual = space.assemble(
        problem.local_load(space) - space.local_flux_load(kappa[:, None, None] * gradient)
    )
    alpha = form.solve(residual)[0]
    alpha_below = space.gradient(alpha)
    alpha_above = _equilibrated_flux(problem, edge_form, degree - 1) / kappa[:, None, None]
    alpha_above -= padded(gradient, degree)
    alpha_above -= padded(solenoidal.project(alpha_above), degree)
    oscillation = mesh.diameters / np.pi * problem.source.oscillation(degree - 1)
    if problem.neumann_edges.any():
        on_edges = trace_factors(mesh) * problem.neumann.oscillation(degree - 1)
        oscillation += sum_by(mesh.boundary_cells, on_edges, len(oscillation))
    oscillation /= np.sqrt(kappa)
    conforming = Interval(
        lower_bound(float(residual @ alpha), alpha_below),
        root_sum((cell_norms(alpha_above) + oscillation) ** 2),
    )

    res_above = space.gradient(form.nearest(gradient, boundary_values(space, boundary))) - gradient
    res_below = solenoidal.project(res_above)
    edge_nodes = np.r_[0, space.element.side_fractions, 1]
    missed = kappa[mesh.boundary_cells] * extension_energies(mesh, boundary, edge_nodes)
    nonconforming = Interval(
        lower_bound(solenoidal.product(res_above, res_below), res_below),
        root_sum(cell_norms(res_above) ** 2),
    ).widened(root_sum(missed))

    # The last two terms enter the bounds to first order, and the differences only to second.
    size = conforming.high + nonconforming.high
    gaps = cell_norms(alpha_above - padded(alpha_below, degree)) ** 2
    gaps += cell_norms(res_above - res_below) ** 2 + oscillation**2
    for cells, squares in (np.arange(len(gaps)), oscillation**2), (mesh.boundary_cells, missed):
        if squares.any():
            np.add.at(gaps, cells, squares * size / root_sum(squares))
    return ErrorSplit(conforming.meet(conforming), nonconforming.meet(nonconforming), np.sqrt(gaps))
