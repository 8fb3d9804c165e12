"""Proven bounds on an eigenvalue.

The Rayleigh-Ritz method of high degree gives the upper one. Crouzeix-Raviart gives rough lower
bounds on all eigenvalues. Lehmann and Goerisch's method turns that on a later one into a sharp
bound on this one.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

from ...solver import Breakdown, Interval, mark_bulk, refine, solve
from ...solver.arrays import Array
from ...solver.eigen.problem import EigenProblem, EigenSolution, value_modes
from ...solver.eigen.spectrum import (
    Eigenpairs,
    Pencil,
    crouzeix_raviart_bound,
    interpolation_squares,
)
from ...solver.quadrature.modes import mean_squares, mode_count, padded
from ...solver.reconstruction.hybrid import Hybrid
from ...solver.spaces.elements import FACET_MEANS
from ...solver.spaces.space import Space
from .reference import ErrorBounds

# These set the cost and the width of the bounds, and never their truth. Most go by the dimension.
# The gap in the spectrum is looked for among so many later eigenvalues.
LATER_EIGENVALUES = {2: 6, 3: 4}
# In each step, the mesh of the rough bounds stops at about so many cells more than the reference.
ROUGH_CELLS = {2: (500, 2_000, 4_000, 8_000, 8_000, 8_000), 3: (250, 1_500, 4_000, 10_000)}
# The degree of the reference pairs, and the most cells on which it is affordable.
DEGREES, MOST_CELLS_OF_THAT_DEGREE = {2: 4, 3: 3}, {2: 2_000, 3: 1_000}
# The unknowns that are factorised in seconds.
MOST_FACTORISED = {2: 60_000, 3: 20_000}
# On thinner tetrahedra the iteration for the fluxes takes minutes.
THINNEST = {2: np.inf, 3: 200}
BULK, MOST_ROUNDS, FEWEST_ADAPTED = 0.7, 12, {2: 200, 3: 100}
# Beside the coordinates. Smaller cells would lose their shape to rounding.
LEAST_HEIGHT = 1e-10


def _with_unknowns(problem: EigenProblem, element: str, count: int) -> tuple[EigenProblem, Space]:
    while True:
        space = Space(problem.mesh, element)
        if space.count_free(problem.fixed(space)) >= count:
            return problem, space
        problem = problem.refined(refine(problem.mesh))


def approximate_eigenvalue(solution: EigenSolution, degree: int) -> float:
    """The discrete eigenvalue for elements of this degree on the same mesh.

    Where that is too dear, it is the Rayleigh quotient after one step of inverse iteration from
    u_h. What that leaves of the other eigenfunctions changes it only to higher order.
    """
    element = solution.mesh.shape.lagrange(degree)
    problem, space = _with_unknowns(solution.eigenproblem, element, solution.index)
    if space.size <= MOST_FACTORISED[space.mesh.dimension]:
        return float(Pencil(problem, space).lowest(problem.index).values[problem.index - 1])
    improved = solve(solution.of_source_problem.problem, space.element.name)
    return EigenSolution(problem, improved.space, improved.coefficients).eigenvalue


def eigenvalue_bounds(solution: EigenSolution) -> Iterator[ErrorBounds]:
    """Ever tighter bounds on λ, as long as more work can narrow them."""
    problem = solution.eigenproblem.on_simplices()
    mesh, dimension, index = problem.mesh, problem.mesh.dimension, problem.index
    degree, count = solution.space.element.order + 1, index + LATER_EIGENVALUES[dimension]
    if len(mesh.cells) <= MOST_CELLS_OF_THAT_DEGREE[dimension]:
        degree = max(degree + (dimension == 2), DEGREES[dimension])
    known = Interval(0.0, np.inf)
    problem, space = _with_unknowns(problem, f"P{degree}", 2 * count)
    if space.size > MOST_FACTORISED[dimension] and dimension == 3:
        raise Breakdown(f"the true eigenvalue would take {space.size:,} unknowns")
    for added_cells in ROUGH_CELLS[dimension]:
        pairs = Pencil(problem, space).lowest(count)
        rough = _rough_bounds(problem, pairs.values, len(problem.mesh.cells) + added_cells)
        lower = max(float(rough[index - 1]), _lehmann_goerisch(problem, space, pairs, rough))
        known = known.meet(Interval(lower, float(pairs.values[index - 1])))
        yield ErrorBounds(known, _indicators(problem, space, pairs))
        problem, space = _adapted(problem, space, pairs)


def _adapted(problem: EigenProblem, space: Space, pairs: Eigenpairs) -> tuple[EigenProblem, Space]:
    """Refine adaptively to about twice the cells. Toward a singularity, that takes many rounds."""
    enough = max(2 * len(problem.mesh.cells), FEWEST_ADAPTED[problem.mesh.dimension])
    for turn in range(MOST_ROUNDS):
        if turn > 0:
            pairs = Pencil(problem, space).lowest(problem.index)
        mesh = problem.mesh
        may_shrink = mesh.heights > LEAST_HEIGHT * np.abs(mesh.points).max()
        marked = mark_bulk(may_shrink * _indicators(problem, space, pairs), BULK)
        finer = problem.refined(refine(mesh, marked))
        finer_space = Space(finer.mesh, space.element)
        if finer_space.size > MOST_FACTORISED[space.mesh.dimension]:
            break
        problem, space = finer, finer_space
        if len(problem.mesh.cells) >= enough:
            break
    return problem, space


def _indicators(problem: EigenProblem, space: Space, pairs: Eigenpairs) -> Array:
    """(cells,): the energy in the highest degree of the eigenfunction, which only steers."""
    mesh = problem.mesh
    slopes = space.gradient(pairs.vectors[problem.index - 1])
    highest = slopes[:, mode_count(space.element.degree - 2, mesh.shape) :]
    return np.sqrt(problem.kappa * mesh.volumes * mean_squares(highest))


def _rough_bounds(problem: EigenProblem, uppers: Array, most_cells: int) -> Array:
    """Lower bounds on the first eigenvalues, from a mesh that keeps a gap after the wanted one.

    The bound lies about C² λ² below λ, which is to be no more than half of that gap.
    """
    later = uppers[problem.index :]
    allowed = (later - uppers[problem.index - 1 : -1]) / (2 * later**2)
    count = problem.index + 1 + int(allowed.argmax())
    problem, _ = _with_unknowns(problem, FACET_MEANS, 2 * count)
    while len(problem.mesh.cells) < most_cells:
        squares = interpolation_squares(problem)
        if squares.max() <= allowed.max():
            break
        coarsest = squares > max(allowed.max(), squares.max() / 2)
        problem = problem.refined(refine(problem.mesh, coarsest))
    values = Pencil(problem, Space(problem.mesh, FACET_MEANS)).lowest(count).values
    return np.asarray(crouzeix_raviart_bound(problem, values[: len(uppers)]))


def _lehmann_goerisch(
    problem: EigenProblem, space: Space, pairs: Eigenpairs, rough: Array
) -> float:
    """A lower bound on λ_k. It is zero if the ``rough`` bounds show no gap after λ_k.

    Take the first m orthonormal pairs (Λ_i, u_i), a number ρ with Λ_m < ρ <= λ_(m+1), and fluxes
    with -div σ_i = u_i. Let E be the Gram matrix of the σ_i - κ∇u_i/Λ_i, with the weight 1/κ. Then

        diag(Λ - ρ) x = μ (diag((Λ - ρ)²/Λ) + ρ² E) x

    has m negative eigenvalues, and λ_(m+1-i) >= ρ - ρ/(1 - μ_i) for the i-th lowest of them
    (Behnke and Goerisch, 1994, in the form of Vejchodský, 2018).
    """
    index, mesh = problem.index, problem.mesh
    margins = 1 - pairs.values[index - 1 : len(rough) - 1] / rough[index:]
    if margins.max() <= 0 or mesh.aspect_ratios.max() > THINNEST[mesh.dimension]:
        return 0.0
    count = index + int(margins.argmax())
    values, rho = pairs.values[:count], rough[count]
    misfits = _flux_misfits(problem, space, pairs, count).reshape(count, -1)
    right = np.diag((values - rho) ** 2 / values) + rho**2 * (misfits @ misfits.T)
    # For -1/μ, since the left side is definite by construction and the right only in theory.
    mu = -1 / eigh(right, np.diag(rho - values), eigvals_only=True)[count - index]
    return float(rho * mu / (mu - 1))


def _flux_misfits(problem: EigenProblem, space: Space, pairs: Eigenpairs, count: int) -> Array:
    """(count, cells, modes, d): σ_i - κ∇u_i/Λ_i, weighted so that its squares sum to E_ii."""
    mesh, degree, kappa = problem.mesh, space.element.degree, problem.kappa[:, None, None]
    hybrid = Hybrid(mesh, problem.kappa, degree, problem.neumann_facets)
    no_flux = problem.neumann.projection(degree)
    misfits = []
    for value, vector in zip(pairs.values[:count], pairs.vectors, strict=False):
        target = padded(kappa * space.gradient(vector) / value, degree + 1, mesh.shape)
        misfits.append(hybrid.nearest(value_modes(space, vector), no_flux, target) - target)
    return np.array(misfits) * np.sqrt(mesh.volumes[:, None, None] / kappa)
