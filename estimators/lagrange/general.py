"""For -div(κ K ∇u) + β·∇u + b u = f with Robin boundaries, and any u_h in the space."""

from typing import Unpack

import numpy as np

from ...solver import NotApplicable, Problem, Solution, solve
from ...solver.arrays import Array, dot, root_sum
from ...solver.mesh.reference import on_sides
from ...solver.quadrature.modes import facet_modal_transform, mean_squares
from ...solver.reconstruction.majorant import Majorant, majorant, volume_residuals
from ..claims import UpperBound
from ..contract import Estimate, Estimator, estimator
from ..estimate import Ingredients
from ..squares import from_squares
from ..unknown_constants import Efficient, Reliable
from .residual import shared_out

FEATURES = ("neumann", "reaction", "tensor-kappa", "robin", "convection", "inexact")
BOUND_SOURCE = "Prager and Synge (1947)"


def _facet_residuals(solution: Solution) -> Array:
    """(facets,): ‖[κ K ∇u_h·n]‖² inside, and ‖g - α u_h - κ K ∇u_h·n‖² where g is given."""
    mesh, problem = solution.mesh, solution.problem
    squares = mesh.facet_measures * solution.flux_jumps**2
    points, to_modes = facet_modal_transform(1, mesh.shape)
    cells, sides, facets = mesh.boundary_cells, mesh.boundary_sides, mesh.boundary_facets
    discrete = problem.robin[:, None] * solution.values_at(
        on_sides(points, mesh.shape)[sides], cells
    )
    discrete += solution.normal_fluxes[cells, sides, None]
    misfits = mean_squares(problem.neumann.projection(1) - discrete @ to_modes.T)
    misfits = mesh.facet_measures[facets] * misfits + problem.neumann.oscillation(1) ** 2
    squares[facets] = misfits * problem.neumann_facets
    return squares


@estimator(
    name="p1.general",
    element="P1",
    claims=[Reliable(), Efficient()],
    handles=FEATURES,
    source="the textbook residual estimator",
)
def residual(solution: Solution) -> Estimate:
    """η² = Σ_T h_T² ‖f - β·∇u_h - b u_h‖²/κ_T + Σ_E h_E ‖J‖²/max κ_T + the algebraic error².

    κ_T is the least eigenvalue of κ K. The last term is the distance to the Galerkin solution.
    """
    mesh, problem = solution.mesh, solution.problem
    modes, rest = volume_residuals(solution, 1)
    softest = problem.softest
    stiffer = np.where(mesh.facet_cells >= 0, softest[mesh.facet_cells], 0).max(axis=1)
    squares = {
        "volume": mesh.diameters**2 * (mesh.volumes * dot(modes, modes) + rest**2) / softest,
        "facets": shared_out(mesh, mesh.facet_diameters * _facet_residuals(solution) / stiffer),
    }
    if solution.inexact:
        gap = solve(problem, solution.element).coefficients - solution.coefficients
        squares["algebraic"] = problem.energy_form(solution.space).energies(
            gap[solution.space.dofs]
        )
    return from_squares(squares)


def proven(problem: Problem, bound: Majorant) -> Majorant:
    """The boundary term needs the largest β and b on a cell. Samples give those of affine ones."""
    degrees = []
    if problem.convection:
        degrees.append(problem.convection.degree)
    if problem.reaction:
        degrees.append(problem.reaction.field.degree)
    if bound.extension_squares.any() and not set(degrees) <= {0, 1}:
        raise NotApplicable(
            "with Dirichlet data that the element does not hold, the convection and the reaction "
            "must be affine on each cell"
        )
    return bound


def from_majorant(bound: Majorant, **ingredients: Unpack[Ingredients]) -> Estimate:
    parts = {
        "residual": root_sum(bound.residual_squares),
        "boundary": root_sum(bound.extension_squares),
    }
    return Estimate(bound.total, bound.indicators, parts, indicators_on="cells", **ingredients)


def equilibrated(solution: Solution) -> Estimate:
    """Σ_T (‖(κ K)^(-1/2) (σ - κ K ∇u_h)‖ + osc)² and a boundary term, for the best σ in RT_k.

    One global problem gives σ, so the bound does not rest on the discrete equations.
    """
    bound = proven(solution.problem, majorant(solution, solution.degree))
    return from_majorant(bound, flux=bound.flux)


P1, P2 = (
    Estimator(
        equilibrated,
        name=f"p{degree}.majorant",
        element=f"P{degree}",
        claims=[UpperBound(source=BOUND_SOURCE)],
        handles=FEATURES,
        dimensions=dimensions,
        source=BOUND_SOURCE,
    )
    for degree, dimensions in [(1, [2, 3]), (2, [2])]
)
