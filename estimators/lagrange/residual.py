"""The residual estimator for any degree, with Verfürth's weights for κ and the reaction."""

from functools import cache

import numpy as np

from ...solver import Mesh, Solution
from ...solver.arrays import Array, contract, read_only, root_sum
from ...solver.mesh.cell import Cell
from ...solver.mesh.reference import on_sides_in_each_order
from ...solver.quadrature.expansion import HIGHEST_EXACT_DEGREE
from ...solver.quadrature.modes import (
    facet_modal_transform,
    mean_squares,
    modal_transform,
    modes_at,
    padded,
)
from ...solver.spaces.element import Element
from ..claims import Claim
from ..contract import Estimate, Estimator
from ..unknown_constants import Efficient, OptimalRate, Reliable, Robust

SOURCE = "Verfürth"


@cache
def _hessian_modes(element: Element) -> Array:
    """(size, d², modes): the second derivatives of the basis on the reference cell."""
    points, to_modes = modal_transform(element.degree - 2, element.shape)
    hessians = element.tabulate(points, 2).reshape(len(points), element.size, -1)
    return read_only(np.einsum("mq,qia->iam", to_modes, hessians))


@cache
def _basis_at_transform(element: Element, degree: int) -> Array:
    """(size, q): the basis at the points of ``modal_transform``."""
    return read_only(element.values(modal_transform(degree, element.shape)[0]).T)


@cache
def _trace_modes(degree: int, shape: Cell) -> Array:
    """(sides, orders, modes, facet modes): from a polynomial on a cell to its trace."""
    points, to_modes = facet_modal_transform(degree, shape)
    values = modes_at(on_sides_in_each_order(points, shape), degree, shape)
    return read_only(np.einsum("fq,soqm->somf", to_modes, values))


def _diffusion(solution: Solution, local: Array) -> Array:
    """(cells, modes): κ Δu_h, from its coefficients (cells, size)."""
    if solution.degree == 1:
        return np.zeros((len(local), 1))
    inverse = solution.mesh.hat_gradients[:, 1:]
    metric = (inverse @ inverse.swapaxes(1, 2)).reshape(len(local), -1)
    # Differences first: a large constant would otherwise swamp a small curvature.
    hessians = contract(local - local[:, :1], _hessian_modes(solution.space.element))
    return solution.kappa[:, None] * np.einsum("ca,cam->cm", metric, hessians)


def volume_residuals(solution: Solution) -> Array:
    """(cells,): ‖f + κ Δu_h - b u_h‖²."""
    mesh, source, b = solution.mesh, solution.source, solution.problem.reaction
    if not mesh.shape.is_affine:
        return _mapped_residuals(solution)
    local = solution.coefficients[solution.space.dofs]
    degree, misfit = max(solution.degree - 2, 0), _diffusion(solution, local)
    if b:
        if b.field.degree is None or b.field.degree + solution.degree > HIGHEST_EXACT_DEGREE:
            return _adaptive_residuals(solution)
        degree = solution.degree + b.field.degree
        points, to_modes = modal_transform(degree, mesh.shape)
        values = local @ _basis_at_transform(solution.space.element, degree)
        reaction = b.sample(np.arange(len(local)), points) * values
        misfit = padded(misfit, degree, mesh.shape) - reaction @ to_modes.T
    misfit = misfit + source.projection(degree)
    return mesh.volumes * mean_squares(misfit) + source.oscillation(degree) ** 2


def _mapped_residuals(solution: Solution) -> Array:
    """The same where the map is not affine, so that Δu_h is a polynomial over (det DF)³."""
    if solution.problem.reaction:
        return _adaptive_residuals(solution)

    def diffusion(cells: Array, points: Array) -> Array:
        return -solution.kappa[cells, None] * solution.laplacians_at(points, cells)

    degree = solution.space.element.order + 2
    return solution.source.distance(diffusion, degree, power=3) ** 2


def _adaptive_residuals(solution: Solution) -> Array:
    """The same, where b u_h is no polynomial. What a projection leaves of it may cancel in f."""
    b = solution.problem.reaction
    assert b is not None

    def operator(cells: Array, points: Array) -> Array:
        reaction = b.sample(cells, points) * solution.values_at(points, cells)
        if solution.degree == 1 and solution.mesh.shape.is_affine:
            return reaction
        return reaction - solution.kappa[cells, None] * solution.laplacians_at(points, cells)

    return solution.source.distance(operator, HIGHEST_EXACT_DEGREE + 1) ** 2


def facet_residuals(solution: Solution) -> Array:
    """(facets,): ‖[κ ∂n u_h]‖² inside, ‖g - κ ∂n u_h‖² on Neumann facets, and 0 on the others."""
    mesh, problem, degree = solution.mesh, solution.problem, solution.degree - 1
    if not mesh.shape.is_affine:
        squares = solution.flux_jump_norms**2
        squares[mesh.boundary_facets] = solution.neumann_misfit_norms**2
        return squares
    slopes = mesh.side_normals @ solution.gradient_modes.swapaxes(1, 2)
    if degree:
        # (sides, orders, cells, facet modes), of which each side needs its facet's order.
        traces = slopes.swapaxes(0, 1)[:, None] @ _trace_modes(degree, mesh.shape)
        cells, sides = np.arange(len(slopes))[:, None], np.arange(mesh.shape.corners)
        slopes = traces[sides, mesh.side_orders, cells]
    fluxes = (solution.kappa[:, None, None] * slopes)[mesh.facet_cells, mesh.facet_sides]
    squares = mesh.facet_measures * mean_squares(fluxes[:, 0] + fluxes[:, 1])
    squares[mesh.boundary_facets] = 0
    if (neumann := problem.neumann_facets).any():
        facets = mesh.boundary_facets[neumann]
        misfits = problem.neumann.projection(degree)[neumann] - fluxes[facets, 0]
        squares[facets] = mesh.facet_measures[facets] * mean_squares(misfits)
        squares[facets] += problem.neumann.oscillation(degree)[neumann] ** 2
    return squares


def shared_out(mesh: Mesh, squares: Array) -> Array:
    """(cells,): the cells at each facet take equal shares of its square."""
    shares = squares / (1 + (mesh.facet_cells[:, 1] >= 0))
    shares[mesh.split_facets] = shares[mesh.half_facets].sum(axis=1)
    return shares[mesh.cell_facets].sum(axis=1)


def _squared_weights(sizes: Array, kappa: Array, b: Array) -> Array:
    """min(h²/κ, 1/b), also where b is zero."""
    return 1 / np.maximum(kappa / sizes**2, b)


def residual(solution: Solution) -> Estimate:
    """η² = Σ_T a_T² ‖f + κ Δu_h - b u_h‖² + Σ_E κ_E^(-1/2) a_E ‖J‖², for any degree.

    The weights are a = min(h κ^(-1/2), b^(-1/2)), where b is its mean on the cell. J is the jump of
    κ ∂n u_h, or g - κ ∂n u_h. A facet has the κ and b of the cell beside it with the larger κ, or
    between equals the larger b. The cells at a facet share its term.
    """
    mesh, kappa, reaction = solution.mesh, solution.kappa, solution.problem.reaction
    b = reaction.projection(0)[:, 0] if reaction else np.zeros(len(kappa))
    first, second = mesh.facet_cells.T
    stiffer = np.where(
        kappa[second] == kappa[first], b[second] > b[first], kappa[second] > kappa[first]
    )
    chosen = np.where(stiffer & (second >= 0), second, first)
    weights = _squared_weights(mesh.facet_diameters, kappa[chosen], b[chosen])
    facets = np.sqrt(weights / kappa[chosen]) * facet_residuals(solution)
    volume = _squared_weights(mesh.diameters, kappa, b) * volume_residuals(solution)
    squares = volume + shared_out(mesh, facets)
    parts = {"volume": root_sum(volume), "facets": root_sum(facets)}
    return Estimate(root_sum(squares), np.sqrt(squares), parts)


def _claims(degree: int) -> list[Claim]:
    # From degree 2 on, boundary layers on tetrahedra are too costly to resolve.
    layer_dimensions = [2, 3] if degree == 1 else [2]
    claims = [
        Reliable(source=SOURCE),
        Efficient(local=True, source=SOURCE),
        Robust("contrast", assumes=["quasi-monotone"], source=SOURCE),
        Robust("reaction", dimensions=layer_dimensions, source=SOURCE),
    ]
    if degree == 1:
        claims.append(OptimalRate())
    return claims


P1, P2, P3, P4 = (
    Estimator(
        residual,
        name=f"p{degree}.residual",
        element=f"P{degree}",
        claims=_claims(degree),
        handles=["neumann", "reaction"],
        dimensions=dimensions,
        source=SOURCE,
    )
    for degree, dimensions in [(1, [2, 3]), (2, [2, 3]), (3, [2]), (4, [2])]
)
