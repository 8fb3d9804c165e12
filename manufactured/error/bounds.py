"""Two-sided bounds on the error from the data alone, by Carstensen and Merdon's Theorem 3.1.

The error splits into orthogonal parts, e² = ‖α‖² + ‖Res‖²:

    ‖α‖   = max (f, v) - (κ∇u_h, ∇v) over v in H¹₀ of energy one
          = min ‖κ^(-1/2) (σ - κ∇u_h)‖ over σ with -div σ = f,
    ‖Res‖ = max (∇u - ∇u_h, τ) over divergence-free τ with ‖κ^(-1/2) τ‖ = 1
          = min ‖κ^(1/2) ∇(u_h - v)‖ over v with v = u_D on the boundary.

Any candidate in a maximum gives a lower bound, and any in a minimum an upper one. The candidates
come from Galerkin solves of high degree. Each is put into its functional, so a poor solve can only
widen the bounds. Ends that cross are left so, for whoever uses them to see.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...solver import Breakdown, Interval, Problem, Solution, refine
from ...solver.arrays import EPSILON, Array, root_sum, sum_by
from ...solver.assembly import Form
from ...solver.data.extension import extension_squares
from ...solver.data.interpolation import boundary_values
from ...solver.mesh.inequalities import trace_factors
from ...solver.mesh.marking import mark_bulk
from ...solver.mesh.refinement import Refinement, untied
from ...solver.quadrature.modes import mean_squares, modal_transform, mode_degree, modes_at, padded
from ...solver.spaces.space import Space
from .fluxes import PlaneFluxes, TetrahedralFluxes

# By dimension: each degree, and on up to how many cells it is used.
REFERENCE_DEGREES = {2: {5: 5_000, 3: 50_000}, 3: {4: 12, 3: 5_000}}
RAISED_DEGREES = {4: 400, 5: 120, 6: 40}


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
    """Ever tighter bounds: each comes from a mesh refined where the last was loose.

    On few tetrahedra, a higher degree gains more than halving some of them does. Its cost grows so
    fast that the sequence then ends.
    """
    problem, gradient = untied_problem(solution.problem), solution.gradient_modes
    degree = degree or reference_degree(solution)
    split = split_of(problem, gradient, degree)
    while True:
        yield split
        mesh = problem.mesh
        if mesh.dimension == 3 and len(mesh.cells) <= RAISED_DEGREES.get(degree + 1, 0):
            degree += 1
        elif mesh.dimension == 3 and len(mesh.cells) > RAISED_DEGREES.get(degree, np.inf):
            return
        else:
            refinement = refine(mesh, mark_bulk(split.gaps, 0.8))
            problem, gradient = problem.on(*refinement[:2]), transferred(gradient, refinement)
        finer = split_of(problem, gradient, degree)
        split = ErrorSplit(
            split.conforming.meet(finer.conforming),
            split.nonconforming.meet(finer.nonconforming),
            finer.gaps,
        )


def loose_degree(solution: Solution) -> int | None:
    """A lower degree for the bounds, if any. It halves their time, and widens them by some 10%."""
    degree = solution.degree + {2: 2, 3: 1}[solution.mesh.dimension]
    if degree < reference_degree(solution):
        return degree
    return None


def untied_problem(problem: Problem) -> Problem:
    """Potentials and stream functions must be free to jump where the domain touches itself."""
    mesh = untied(problem.mesh)
    if mesh is problem.mesh:
        return problem
    return problem.on(mesh, np.arange(len(mesh.cells)))


def reference_degree(solution: Solution) -> int:
    limits, cells = REFERENCE_DEGREES[solution.mesh.dimension], solution.mesh.cost
    return max([solution.degree + 1, *(degree for degree, most in limits.items() if cells <= most)])


def transferred(field: Array, refinement: Refinement) -> Array:
    """A piecewise polynomial in modes (cells, modes, d), on the finer mesh."""
    shape = refinement.mesh.shape
    degree = mode_degree(field.shape[1], shape)
    points, to_modes = modal_transform(degree, shape)
    return (
        to_modes
        @ modes_at(points @ refinement.positions, degree, shape)
        @ field[refinement.parents]
    )


def split_of(problem: Problem, gradient: Array, degree: int) -> ErrorSplit:
    mesh, kappa, boundary = problem.mesh, problem.kappa, problem.boundary
    space = Space(mesh, f"P{degree}")
    form = Form(space, kappa, fixed=problem.fixed(space), rough=mesh.dimension == 2)
    if mesh.dimension == 2:
        fluxes = PlaneFluxes(problem, space)
    else:
        fluxes = TetrahedralFluxes(problem, space)
    gradient = padded(gradient, degree - 1, mesh.shape)

    def cell_norms(field: Array) -> Array:
        return np.sqrt(kappa * mesh.volumes * mean_squares(field))

    def lower_bound(functional: float, candidate: Array) -> float:
        norm = root_sum(cell_norms(candidate) ** 2)
        if not norm:
            return 0.0
        return max(functional / norm, 0.0)

    residual = space.assemble(
        problem.local_load(space) - space.local_flux_load(kappa[:, None, None] * gradient)
    )
    alpha = form.solve(residual)[0]
    alpha_below = space.gradient(alpha)
    alpha_above = fluxes.misfit(gradient)
    oscillation = mesh.diameters / np.pi * problem.source.oscillation(degree - 1)
    if problem.neumann_facets.any():
        on_facets = trace_factors(mesh) * problem.neumann.oscillation(degree - 1)
        oscillation += sum_by(mesh.boundary_cells, on_facets, len(oscillation))
    oscillation /= np.sqrt(kappa)
    conforming = Interval(
        lower_bound(float(residual @ alpha), alpha_below),
        root_sum((cell_norms(alpha_above) + oscillation) ** 2),
    )

    potential = form.nearest(gradient, boundary_values(space, boundary))
    res_above = space.gradient(potential) - gradient
    res_below = fluxes.solenoidal(res_above)
    overlap = np.einsum("c,cmi,cmi->", kappa * mesh.volumes, res_above, res_below)
    missed = kappa * extension_squares(mesh, boundary, degree)
    nonconforming = Interval(
        lower_bound(float(overlap), res_below),
        root_sum(cell_norms(res_above) ** 2),
    ).widened(root_sum(missed))

    if not np.isfinite(sum(conforming) + sum(nonconforming) + overlap + residual @ alpha):
        raise Breakdown("a bound on the error is not a finite number")

    # The last two terms enter the bounds to first order, and the differences only to second.
    size = conforming.high + nonconforming.high
    gaps = cell_norms(alpha_above - padded(alpha_below, degree, mesh.shape)) ** 2
    gaps += cell_norms(res_above - res_below) ** 2 + oscillation**2
    for squares in oscillation**2, missed:
        if squares.any():
            gaps += squares * size / root_sum(squares)
    # The potential's values are rounded, and a high degree makes a steep gradient of that. It must
    # not pass for an error where there is none.
    steepness = degree**2 / mesh.heights * np.abs(potential[space.dofs]).max(axis=1)
    rounding = 4 * EPSILON * root_sum(kappa * mesh.volumes * steepness**2)
    parts = conforming, nonconforming
    conforming, nonconforming = (Interval(max(low - rounding, 0.0), high) for low, high in parts)
    return ErrorSplit(conforming, nonconforming, np.sqrt(gaps))
