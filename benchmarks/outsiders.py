"""Twelve correct estimators in plain NumPy and SciPy, as a newcomer would write them.

They are model-written from the textbook formulas, and share no code with the built-ins. Each has
its own geometry, takes only the numbering of the facets from the mesh, and sees f only at the
points of a fixed rule. A violation reported for any of them is likely a false alarm.
"""

import numpy as np
from outsider_kit import (
    END,
    START,
    Grid,
    flux_and_gap,
    flux_residuals,
    from_squares,
    gauss,
    mixed_flux_and_gap,
    oscillation,
    p1_residual_squares,
    residual_squares,
    rule,
    solve_p1,
    tangential_jumps,
)

from hypercircle.estimators import Equivalent, Estimate, Stable, UpperBound, estimator
from hypercircle.estimators.evidence import Evidence
from hypercircle.solver import Solution, StokesSolution


@estimator(element="P1", claims=[Equivalent()], assumes=["unit-kappa"], quadrature=1)
def centroid_residual(solution: Solution) -> Estimate:
    """η_T² = h² |T| f(x_T)² + ½ Σ_E h ‖[∂n u_h]‖², with its own solver and the centroid rule."""
    grid = Grid(solution.mesh)
    u = solve_p1(grid, solution, 1)
    return from_squares(p1_residual_squares(grid, solution, u[grid.cells], 1), u_h=u)


@estimator(
    element="P1", claims=[Equivalent()], handles=["neumann"], dimensions=[2, 3], quadrature=2
)
def weighted_residual(solution: Solution) -> Estimate:
    """1000 times Bernardi and Verfürth's η_T² = h²/κ_T ‖f‖² + Σ_E h/κ_E ‖g - [κ ∂n u_h]‖²."""
    grid = Grid(solution.mesh)
    return from_squares(p1_residual_squares(grid, solution, solution.vertex_values, 2), 1e3)


@estimator(element="P1", claims=[Equivalent()], assumes=["constant-kappa"], quadrature=3)
def kelly(solution: Solution) -> Estimate:
    """η_E² = |E|/(24κ) ‖[κ ∂n u_h]‖² on interior edges, with its own solver.

    The jumps dominate the volume residual up to oscillation (Carstensen and Verfürth).
    """
    grid = Grid(solution.mesh)
    u = solve_p1(grid, solution, 3)
    jumps, _ = flux_residuals(grid, solution, u[grid.cells])
    return from_squares(jumps[grid.inner] ** 2 / (24 * solution.kappa[0]), u_h=u)


@estimator(element="P1", claims=[Equivalent()], assumes=["constant-kappa"])
def zienkiewicz_zhu(solution: Solution) -> Estimate:
    """A thousandth of η_z = (∫ κ φ_z |G - ∇u_h|²)^½, where G(z) is the mean of ∇u_h about z.

    It has its own solver, whose rule of degree 2 it does not declare.
    """
    grid = Grid(solution.mesh)
    u = solve_p1(grid, solution, 2)
    gradient = grid.gradient(u[grid.cells])[:, None]
    areas = np.repeat(grid.volume, 3).reshape(-1, 3, 1)
    recovered = grid.on_nodes(areas * gradient) / grid.on_nodes(areas)
    points, weights = rule(3)
    gaps = ((points @ (recovered[grid.cells] - gradient)) ** 2).sum(axis=2)
    shares = (solution.kappa * grid.volume)[:, None] * ((gaps * weights) @ points)
    return from_squares(grid.on_nodes(shares), 1e-3, u_h=u)


@estimator(element="P1", claims=[Equivalent()], handles=["neumann"], quadrature=4)
def hierarchical(solution: Solution) -> Estimate:
    """η_E = |Res(b_E)| / ‖κ^½ ∇b_E‖ for the edge bubbles b_E = 4 λ_j λ_k; 0 on Dirichlet edges."""
    grid = Grid(solution.mesh)
    f, points, dx = grid.sample(solution.f, 4)
    jumps, active = flux_residuals(grid, solution, solution.vertex_values)
    residuals = grid.on_facets((f * dx) @ (4 * points[:, START] * points[:, END])) + 2 / 3 * jumps
    # The three bubbles of a triangle have the same energy.
    energies = 4 / 3 * np.einsum("cii->c", grid.stiffness(solution.kappa))
    diagonal = grid.on_facets(np.repeat(energies, 3).reshape(-1, 3))
    return from_squares(active * residuals**2 / diagonal)


@estimator(element="P2", claims=[Equivalent()], handles=["neumann"], quadrature=6)
def quadratic_residual(solution: Solution) -> Estimate:
    """A twentieth of η_T, with η_T² = h²/κ_T ‖f + κΔu_h‖² + Σ_E h/κ_E ‖g - [κ ∂n u_h]‖²."""
    grid, kappa, problem, eye = Grid(solution.mesh), solution.kappa, solution.problem, np.eye(3)
    # u_h = Σ u_i λ_i + Σ c_i λ_j λ_k, whose gradient is linear, with these values at the corners.
    u = solution.values_at(eye)
    c = 4 * solution.values_at((1 - eye) / 2) - 2 * (u[:, START] + u[:, END])
    slopes = c[:, START, None] * grid.hats[:, END] + c[:, END, None] * grid.hats[:, START]
    fluxes = kappa[:, None, None] * (grid.gradient(u)[:, None] + slopes)
    f, _, dx = grid.sample(solution.f, 6)
    residuals = f + (kappa * np.einsum("cid,cid->c", slopes, grid.hats))[:, None]

    t, weights = gauss(4)
    first, last = ((fluxes[:, k] * grid.normals).sum(axis=2, keepdims=True) for k in (START, END))
    given = grid.from_boundary(problem.neumann.values(t))[grid.facets] * grid.side[..., None]
    local = given - (first * (1 - t) + last * t)
    forward = grid.cells[:, START, None] < grid.cells[:, END, None]
    jumps = grid.on_facets(np.where(forward, local, local[..., ::-1])) ** 2 @ weights
    jumps *= grid.inner | grid.from_boundary(problem.neumann_facets)
    return from_squares(residual_squares(grid, kappa, (residuals**2 * dx).sum(axis=1), jumps), 0.05)


@estimator(element="CR", claims=[Equivalent()], assumes=["unit-kappa"])
def nonconforming_residual(solution: Solution) -> Estimate:
    """30 η_T, with η_T² = h² ‖f‖² + Σ_E |E| ‖[∂t u_h]‖², by an undeclared rule of degree 3.

    Interior edges count half. On the boundary the jump is against the interpolant of u_D.
    """
    grid = Grid(solution.mesh)
    f, _, dx = grid.sample(solution.f, 3)
    ends = grid.from_boundary(solution.boundary.values(np.array([0.0, 1.0])))
    jumps = tangential_jumps(grid, solution.vertex_values, ends[:, 1] - ends[:, 0])
    shares = (jumps**2 / grid.count)[grid.facets].sum(axis=1)
    return from_squares(grid.h**2 * (f**2 * dx).sum(axis=1) + shares, 30.0)


def estimate_and_stokes_error(evidence: Evidence) -> tuple[float, float]:
    errors = np.linalg.norm(evidence.cell_errors) + np.linalg.norm(evidence.cell_pressure_errors)
    return evidence.estimate.total, float(errors)


STOKES_EQUIVALENCE = Stable(
    name="velocity-and-pressure",
    smaller="estimate",
    larger="velocity error + pressure error",
    compute=estimate_and_stokes_error,
    two_sided=True,
)


@estimator(
    element="CR",
    equation="stokes",
    claims=[STOKES_EQUIVALENCE],
    assumes=["zero-dirichlet"],
    quadrature=4,
)
def stokes_residual(solution: StokesSolution) -> Estimate:
    """η_T² = h² ‖f‖² + Σ_E |E| (‖[(∇u_h - p_h) n]‖² + ‖[∂t u_h]‖²); interior edges count half.

    By Dari, Durán and Padra, it is equivalent to the sum of the velocity and pressure errors.
    """
    grid, values = Grid(solution.mesh), solution.vertex_values
    f, _, dx = grid.sample(solution.f, 4)
    stress = grid.gradient(values) - solution.pressure[:, None, None] * np.eye(2)
    tractions = grid.inner[:, None] * grid.on_facets(grid.outflow(stress))
    jumps = (tractions**2 + tangential_jumps(grid, values) ** 2).sum(axis=1) / grid.count
    volume = ((f**2).sum(axis=2) * dx).sum(axis=1)
    return from_squares(grid.h**2 * volume + jumps[grid.facets].sum(axis=1))


@estimator(element="CR", claims=[UpperBound()], assumes=["zero-dirichlet"], quadrature=4)
def marini_bound(solution: Solution) -> Estimate:
    """e² <= Σ (‖σ - κ∇u_h‖ + h/π ‖f - f_T‖)²/κ + ‖κ^½ ∇(u_h - v)‖², for a nodal average v.

    σ has the outflows ∫_E κ ∂n u_h - ∫_T f ψ_E, which is Marini's flux if f is constant.
    """
    grid, kappa, values = Grid(solution.mesh), solution.kappa, solution.vertex_values
    f, points, dx = grid.sample(solution.f, 4)
    flux, gap = flux_and_gap(grid, kappa, values, -(f * dx) @ (1 - 2 * points))
    weights = np.repeat(np.sqrt(kappa), 3).reshape(-1, 3)
    v = grid.free_nodes() * grid.on_nodes(weights * values) / grid.on_nodes(weights)
    distance = kappa * grid.volume * (grid.gradient(values - v[grid.cells]) ** 2).sum(axis=1)
    squares = (gap + oscillation(grid, kappa, f, dx)) ** 2 + distance
    return from_squares(squares, flux=flux, potential=v)


@estimator(element="P1", claims=[UpperBound()], assumes=["zero-dirichlet"], quadrature=10)
def mixed_bound(solution: Solution) -> Estimate:
    """Prager and Synge's e² <= Σ (‖σ - κ∇u_h‖ + h/π ‖f - f_T‖)²/κ, for the RT0 mixed solution."""
    grid, kappa = Grid(solution.mesh), solution.kappa
    f, _, dx = grid.sample(solution.f, 10)
    flux, gap = mixed_flux_and_gap(grid, kappa, solution.vertex_values, (f * dx).sum(axis=1))
    return from_squares((gap + oscillation(grid, kappa, f, dx)) ** 2, flux=flux)


@estimator(
    element="P1", claims=[UpperBound(up_to="oscillation")], assumes=["zero-dirichlet"], quadrature=3
)
def bare_hypercircle(solution: Solution) -> Estimate:
    """‖κ^-½ (σ - κ∇u_h)‖ for the RT0 mixed solution σ: a bound but for the oscillation of f."""
    grid = Grid(solution.mesh)
    f, _, dx = grid.sample(solution.f, 3)
    _, gap = mixed_flux_and_gap(grid, solution.kappa, solution.vertex_values, (f * dx).sum(axis=1))
    return from_squares(gap**2)


@estimator(
    element="P1",
    claims=[UpperBound()],
    assumes=["zero-dirichlet"],
    quadrature=6,
    skips={"solver": "the bound holds for any continuous u_h that is zero on the boundary"},
)
def iterate_bound(solution: Solution) -> Estimate:
    """e <= ‖κ^-½ (σ - κ∇u_h)‖ + ‖κ^-½ h/π (f - f_T)‖, for the iterate of its own solver."""
    grid, kappa = Grid(solution.mesh), solution.kappa
    u = solve_p1(grid, solution, 6)
    f, _, dx = grid.sample(solution.f, 6)
    _, gap = mixed_flux_and_gap(grid, kappa, u[grid.cells], (f * dx).sum(axis=1))
    parts = {
        "conforming": float(np.linalg.norm(gap)),
        "oscillation": float(np.linalg.norm(oscillation(grid, kappa, f, dx))),
    }
    return Estimate(sum(parts.values()), gap, parts, u_h=u)


OUTSIDERS = (
    centroid_residual,
    weighted_residual,
    kelly,
    zienkiewicz_zhu,
    hierarchical,
    quadratic_residual,
    nonconforming_residual,
    stokes_residual,
    marini_bound,
    mixed_bound,
    bare_hypercircle,
    iterate_bound,
)
