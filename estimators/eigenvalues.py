"""Estimators of an eigenvalue of -div(κ ∇u) = λ u."""

import numpy as np

from ..solver import solve
from ..solver.eigen.problem import EigenProblem, EigenSolution
from ..solver.eigen.spectrum import crouzeix_raviart_bound
from ..solver.galerkin import count_unknowns
from .claims import Encloses, Equivalent
from .contract import Estimate, Estimator, estimator
from .lagrange.residual import residual, shared_out
from .squares import facet_kappas

LOWER_BOUND = "Carstensen and Gedicke (2014); Liu (2015)"
RESIDUAL = "Durán, Padra and Rodríguez (2003)"


def _conforming_eigenvalue(problem: EigenProblem) -> float:
    """The discrete eigenvalue in the lowest Lagrange space that has enough unknowns."""
    degree = 1
    while count_unknowns(problem, f"P{degree}") < problem.index:
        degree += 1
    return solve(problem, f"P{degree}").energy_norm ** 2


@estimator(
    name="eigenvalue.cr",
    element="CR",
    error="eigenvalue",
    claims=[Encloses(source=LOWER_BOUND)],
    handles=["neumann"],
    dimensions=[2, 3],
    source=LOWER_BOUND,
)
def enclosure(solution: EigenSolution) -> Estimate:
    """λ_CR/(1 + C² λ_CR) <= λ <= λ_conforming, on any mesh, with C = max_T c h_T κ_T^(-1/2).

    c is the constant of the Crouzeix-Raviart interpolation: 0.1893, and 0.3312 on tetrahedra.
    The indicators only mark cells: η_T² = h_T² ‖λ_h u_h‖²/κ + Σ_E κ_E ‖[u_h]‖²/h_E.
    """
    mesh = solution.mesh
    jumps = facet_kappas(solution) * solution.jump_norms**2 / mesh.facet_diameters
    squares = (mesh.diameters * solution.source.norms) ** 2 / solution.kappa
    return Estimate(
        indicators=np.sqrt(squares + shared_out(mesh, jumps)),
        indicators_on="cells",
        lower=float(crouzeix_raviart_bound(solution.problem, solution.eigenvalue)),
        upper=_conforming_eigenvalue(solution.eigenproblem),
    )


def squared_residual(solution: EigenSolution) -> Estimate:
    """η² estimates λ_h - λ, for the residual estimator η with λ_h u_h in place of f.

    With e = u - u_h, λ_h - λ = ‖κ^(1/2) ∇e‖² - λ ‖e‖², and η is equivalent to the first norm. The
    second term is of higher order, and the smaller one only once the mesh resolves u.
    """
    estimate = residual(solution)
    parts = {name: value**2 for name, value in estimate.parts.items()}
    return Estimate(estimate.total**2, estimate.indicators, parts, indicators_on="cells")


P1, P2, Q1 = (
    Estimator(
        squared_residual,
        name=f"eigenvalue.{element.lower()}",
        element=element,
        error="eigenvalue",
        claims=[Equivalent(assumes=["resolved-eigenfunction"], source=RESIDUAL)],
        handles=handles,
        dimensions=dimensions,
        source=RESIDUAL,
    )
    for element, handles, dimensions in [
        ("P1", ["neumann"], [2, 3]),
        ("P2", ["neumann"], [2]),
        ("Q1", ["neumann", "hanging-nodes"], [2, 3]),
    ]
)
