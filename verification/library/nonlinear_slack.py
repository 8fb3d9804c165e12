"""How far rounding and quadrature can move the error of a nonlinear problem, or an estimate."""

import numpy as np

from ...solver import NonlinearSolution
from ...solver.arrays import EPSILON, Array, root_sum, sum_by
from .thresholds import INEXACT_GAIN, NODAL_ROUNDINGS


def nonlinear_slack(solution: NonlinearSolution, value_noise: Array | float) -> float:
    """As ``absolute_slack``, with the moduli that the operator has at the gradient of each cell.

    Every uncertainty is turned into one of the flux. Where the operator degenerates, that stands
    for far more error than its share of the flux.
    """
    (u_h,), mesh, operator = solution.components, solution.mesh, solution.problem.operator
    data, count = u_h.problem, len(mesh.cells)
    gradients = np.abs(u_h.gradients_at(np.eye(mesh.shape.corners))).max(axis=1)
    noise = np.abs(u_h.coefficients[u_h.space.dofs]).max(axis=1)
    noise += (np.abs(mesh.corners).max(axis=1) * gradients).sum(axis=1)
    noise = EPSILON * noise + value_noise
    noise += sum_by(mesh.boundary_cells, data.boundary.discarded, count)
    noise *= u_h.degree**2 / mesh.heights
    slopes = np.linalg.norm(gradients, axis=1) + noise + operator.slopes_for(0 * noise)
    misfits = operator.flux_sizes(slopes) * noise / slopes
    misfits += EPSILON * mesh.diameters * data.source.norms / np.sqrt(mesh.volumes)
    if data.neumann_facets.any():
        misfits += mesh.aspect_ratios * sum_by(mesh.boundary_cells, data.neumann.discarded, count)
    # A flux that is equilibrated carries each cell's misfit into the others.
    spread = NODAL_ROUNDINGS * root_sum(mesh.volumes * misfits**2)
    spread += INEXACT_GAIN * data.source.uncertainty
    misfits = NODAL_ROUNDINGS * misfits + spread / np.sqrt(mesh.volumes.sum())
    compliances = solution.problem.compliances(slopes + operator.slopes_for(misfits))
    return (
        root_sum(mesh.volumes * (compliances * misfits) ** 2) + INEXACT_GAIN * u_h.algebraic_error
    )
