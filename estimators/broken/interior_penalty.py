"""For DG1 to DG3: the residual estimator, and the bound from the numerical fluxes."""

import numpy as np

from ...solver.arrays import Array
from ...solver.methods.interior_penalty import PenaltySolution
from ...solver.reconstruction.cellwise import least_flux
from ...solver.reconstruction.hybrid import reorderings
from ..claims import UpperBound
from ..contract import Estimate, Estimator
from ..lagrange.residual import facet_residuals, shared_out, volume_residuals
from ..squares import facet_kappas, from_squares
from ..unknown_constants import Efficient, Reliable
from .bound import broken_bound

RESIDUAL_SOURCE, BOUND_SOURCE = "Karakashian and Pascal (2003)", "Ern, Nicaise and Vohralík (2007)"


def residual(solution: PenaltySolution) -> Estimate:
    """η² = Σ_T h_T² ‖f + κ Δu_h‖²/κ + Σ_E h_E ‖J‖²/max κ + Σ_E (σ κ_E/h_E) ‖[u_h]‖².

    J is the jump of κ ∂n u_h, or g - κ ∂n u_h. On a Dirichlet facet, [u_h] = u_h - u_D.
    """
    mesh = solution.mesh
    fluxes = mesh.facet_diameters * facet_residuals(solution) / facet_kappas(solution)
    squares = {
        "volume": mesh.diameters**2 * volume_residuals(solution) / solution.kappa,
        "fluxes": shared_out(mesh, fluxes),
        "jumps": shared_out(mesh, solution.penalised_jumps),
    }
    return from_squares(squares)


def equilibrated_flux(solution: PenaltySolution) -> Array:
    """In modes: the σ in RT_k nearest to κ∇u_h with the numerical fluxes and -div σ = Π_k f.

    The discrete equations for a constant on each cell say that those two balance.
    """
    mesh, degree = solution.mesh, solution.degree
    signs = np.where(mesh.side_orders == 0, 1, -1)[..., None]
    outward = signs * solution.numerical_flux_modes[mesh.cell_facets]
    outward = (reorderings(degree, mesh.shape)[mesh.side_orders] @ outward[..., None])[..., 0]
    target = solution.kappa[:, None, None] * solution.gradient_modes
    closed = np.ones(mesh.cells.shape, dtype=bool)
    return least_flux(mesh, solution.source.projection(degree), outward, closed, target)


def equilibrated(solution: PenaltySolution) -> Estimate:
    return broken_bound(solution, equilibrated_flux(solution), solution.degree)


DG1_RESIDUAL, DG2_RESIDUAL, DG3_RESIDUAL = (
    Estimator(
        residual,
        name=f"dg{degree}.residual",
        element=f"DG{degree}",
        claims=[Reliable(source=RESIDUAL_SOURCE), Efficient(source=RESIDUAL_SOURCE)],
        handles=["neumann"],
        source=RESIDUAL_SOURCE,
    )
    for degree in (1, 2, 3)
)
ON_TENSOR_CELLS = Estimator(
    residual,
    name="dgq1.residual",
    element="DG1",
    claims=[Reliable(source=RESIDUAL_SOURCE), Efficient(source=RESIDUAL_SOURCE)],
    handles=["neumann", "hanging-nodes"],
    cells=["quadrilateral", "hexahedron"],
    source=RESIDUAL_SOURCE,
)
DG1_BOUND, DG2_BOUND, DG3_BOUND = (
    Estimator(
        equilibrated,
        name=f"dg{degree}.bound",
        element=f"DG{degree}",
        claims=[UpperBound(source=BOUND_SOURCE)],
        handles=["neumann"],
        dimensions=dimensions,
        source=BOUND_SOURCE,
    )
    for degree, dimensions in [(1, [2, 3]), (2, [2]), (3, [2])]
)
