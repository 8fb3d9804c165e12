"""The oscillation of the data: what a bound that sees only its projections must add."""

import numpy as np

from ..solver import NotApplicable, Solution, StokesSolution
from ..solver.arrays import root_sum, sum_by
from ..solver.data.extension import extension_squares
from ..solver.mesh.inequalities import poincare_factors, trace_factors
from ..solver.mesh.refinement import for_references
from ..solver.reconstruction.majorant import extension_weights
from ..solver.system import AnySolution


def data_oscillation(solution: AnySolution) -> float:
    """osc(f, g) + osc(u_D), for an element of order k. It is zero on oscillation-free data.

        osc(f, g)² = Σ_T ((h_T/π) ‖f - Π_(k-1) f‖ + Σ_Neumann C_t ‖g - Π_(k-1) g‖)²/κ,

    with the constants of Payne and Weinberger and of the trace inequality. osc(u_D) is the energy
    of the extension of u_D less its interpolant in P_k (Carstensen and Merdon, Theorem 5.1). On
    hexahedra, both constants are pulled back from the cube.
    """
    if not isinstance(solution, Solution | StokesSolution):
        raise NotApplicable(
            f"the constants in the oscillation are not known for {solution.problem.equation}"
        )
    if not solution.problem.is_definite:
        raise NotApplicable("the constants in the oscillation are not known with convection")
    loads, boundary = np.linalg.norm([_terms(each) for each in solution.components], axis=0)
    if boundary and isinstance(solution, StokesSolution):
        if solution.problem.beta is None:
            raise NotApplicable("the oscillation of a boundary velocity needs an inf-sup bound")
        # The extension w must be made free of divergence, and ‖div w‖ <= √d ‖∇w‖.
        boundary *= 1 + np.sqrt(solution.mesh.dimension) / solution.problem.beta
    return float(loads + boundary)


def _terms(solution: Solution) -> tuple[float, float]:
    problem, mesh, order = solution.problem, solution.mesh, solution.space.element.order
    softest, stiffest = problem.softest, extension_weights(problem)
    loads = poincare_factors(mesh) * solution.source.polynomial_distance(order - 1)
    if problem.neumann_facets.any():
        on_facets = trace_factors(mesh) * problem.neumann.oscillation(order - 1)
        loads += sum_by(mesh.boundary_cells, on_facets, len(loads))
    if not (mesh.shape.is_affine or problem.boundary.is_zero):
        mesh, parents, _ = for_references(mesh)
        if mesh is not problem.mesh:
            problem = problem.on(mesh, parents)
        stiffest = stiffest[parents]
    extension = stiffest * extension_squares(mesh, problem.boundary, order)
    return root_sum(loads**2 / softest), root_sum(extension)
