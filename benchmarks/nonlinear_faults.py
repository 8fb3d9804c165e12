"""Eight model-written faults in estimators for nonlinear diffusion, each a slip in one formula.

They were written before any case for these equations had been searched. Each keeps the claims and
the hypotheses of the built-in that it is a faulty copy of, and a default run is to refute it.
"""

from collections.abc import Callable

import numpy as np

from hypercircle.estimators import Estimate, Estimator, get
from hypercircle.estimators.lagrange.residual import shared_out
from hypercircle.estimators.nonlinear_fluxes import equilibration_misfits
from hypercircle.estimators.squares import from_squares
from hypercircle.solver import NonlinearSolution
from hypercircle.solver.arrays import Array

Function = Callable[[NonlinearSolution], Estimate | float]


def _like(name: str, function: Function) -> Estimator:
    sound = get(name)
    return Estimator(
        function,
        element=sound.element,
        equation=sound.equation,
        claims=sound.claims,
        assumes=sound.assumes,
        handles=sound.handles,
        dimensions=sound.dimensions,
        name="mine",
    )


def _bound_with(solution: NonlinearSolution, constant: float) -> float:
    parts = get("quasilinear.bound")(solution).parts
    residual = parts["residual"] * solution.problem.monotonicity / constant
    return float(np.hypot(residual, parts["boundary"]))


def _no_constant(solution: NonlinearSolution) -> float:
    return _bound_with(solution, 1.0)


def _least_diffusivity(solution: NonlinearSolution) -> float:
    diffusivity = solution.problem.laws["diffusivity"]
    return _bound_with(solution, float(diffusivity(np.append(0, np.logspace(-6, 12))).min()))


def _no_dirichlet_term(solution: NonlinearSolution) -> float:
    return get("quasilinear.bound")(solution).parts["residual"]


def _quasilinear_residual(solution: NonlinearSolution, fluxes: Array, power: int) -> Estimate:
    mesh, a = solution.mesh, solution.problem.monotonicity
    jumps = fluxes[mesh.facet_cells[:, 0]] - fluxes[mesh.facet_cells[:, 1]]
    squares = mesh.facet_measures * (jumps * mesh.facet_normals).sum(axis=1) ** 2
    squares[mesh.boundary_facets] = solution.neumann_misfit_norms**2
    jumps = shared_out(mesh, mesh.facet_measures ** (1 / (mesh.dimension - 1)) * squares)
    volume = mesh.diameters**power * solution.source.norms**2
    return from_squares({"volume": volume / a**2, "jumps": jumps / a**2})


def _jumps_of_the_gradient(solution: NonlinearSolution) -> Estimate:
    return _quasilinear_residual(solution, solution.gradients, 2)


def _one_power_of_h(solution: NonlinearSolution) -> Estimate:
    gradients = solution.gradients
    diffusivities = solution.problem.laws["diffusivity"]((gradients**2).sum(axis=1))
    return _quasilinear_residual(solution, diffusivities[:, None] * gradients, 1)


def _never_degenerate(solution: NonlinearSolution) -> float:
    """It takes the largest modulus for every cell's."""
    p, sound = solution.problem.coefficients["exponent"][0], get("p-laplace.bound")(solution)
    modulus = np.linalg.norm(solution.gradients, axis=1).max() ** (p - 2) / 2
    if not modulus:
        return sound.total
    return float(
        np.sqrt(p**2 / (4 * p - 4) * (equilibration_misfits(solution) ** 2).sum() / modulus)
    )


def _unweighted_source(solution: NonlinearSolution) -> float:
    volume = np.linalg.norm(solution.mesh.diameters * solution.source.norms)
    return float(np.hypot(volume, get("p-laplace.p1")(solution).parts["jumps"]))


def _no_jumps(solution: NonlinearSolution) -> float:
    return get("p-laplace.p1")(solution).parts["volume"]


FAULTS: dict[str, Estimator] = {
    f"{name}: {what}": _like(name, function)
    for name, what, function in [
        ("quasilinear.bound", "no monotonicity constant", _no_constant),
        ("quasilinear.bound", "inf mu for the monotonicity constant", _least_diffusivity),
        ("quasilinear.bound", "no term for the Dirichlet data", _no_dirichlet_term),
        ("quasilinear.p1", "jumps of the gradient, not of the flux", _jumps_of_the_gradient),
        ("quasilinear.p1", "h for h^2 in the volume term", _one_power_of_h),
        ("p-laplace.bound", "the largest modulus in every cell", _never_degenerate),
        ("p-laplace.p1", "the volume term of the Laplacian", _unweighted_source),
        ("p-laplace.p1", "no jumps", _no_jumps),
    ]
}
