"""How far rounding and quadrature can move an error or an estimate. No more is forgiven."""

import math

import numpy as np

from ...solver import Mesh, Solution
from ...solver.arrays import EPSILON, Array, root_sum, sum_by
from .thresholds import BASE_ROUNDINGS, INEXACT_GAIN, NODAL_ROUNDINGS, THIN_CELL_ROUNDINGS


def relative_slack(mesh: Mesh) -> float:
    """Local problems on a thin cell lose the square of its aspect ratio."""
    return EPSILON * (BASE_ROUNDINGS + THIN_CELL_ROUNDINGS * float(mesh.aspect_ratios.max()) ** 2)


def shape_slack(mesh: Mesh) -> float:
    """For a pure number of the geometry, which also feels the rounding of the coordinates."""
    reach = np.abs(mesh.corners).max(axis=(1, 2)) / mesh.heights
    return relative_slack(mesh) + NODAL_ROUNDINGS * EPSILON * float(reach.max())


def absolute_slack(solution: Solution, value_noise: Array | float) -> float:
    """What does not shrink with the error. ``value_noise`` is the rounding of the exact solution.

    A nodal value is uncertain by its own rounding and by that of its coordinates. Over the cell's
    height that is an uncertain gradient. An estimator may weigh a flux from the stiffest cell by
    the softest, which costs the root of the contrast.
    """
    problem, mesh = solution.problem, solution.mesh
    softest, stiffest = problem.softest, problem.stiffest
    reach = np.abs(mesh.corners).max(axis=1)
    noise = np.abs(solution.coefficients[solution.space.dofs]).max(axis=1)
    noise = EPSILON * (noise + (reach * np.abs(solution.gradients)).sum(axis=1)) + value_noise
    noise += sum_by(mesh.boundary_cells, problem.boundary.discarded, len(noise))
    weights = stiffest * (solution.degree**2 / mesh.heights) ** 2
    if problem.reaction:
        weights += problem.reaction.largest
    if problem.convection:
        weights += (
            problem.convection.largest * mesh.aspect_ratios * solution.degree**2
        ) ** 2 / softest
    if problem.robin.any():
        alpha = sum_by(mesh.boundary_cells, problem.robin, len(weights))
        weights += alpha / mesh.heights + alpha**2 * mesh.aspect_ratios / softest
    rounding = root_sum(mesh.volumes * weights * noise**2)
    rounding += EPSILON * root_sum((mesh.diameters * problem.source.norms) ** 2 / softest)
    if problem.neumann_facets.any():
        lost = mesh.diameters[mesh.boundary_cells] * problem.neumann.discarded
        weights = mesh.aspect_ratios * mesh.diameters ** (mesh.dimension - 2) / softest
        rounding += root_sum(lost**2 * weights[mesh.boundary_cells])
    inexact = solution.algebraic_error + problem.source.uncertainty
    contrast = stiffest.max() / softest.min()
    return NODAL_ROUNDINGS * math.sqrt(contrast) * rounding + INEXACT_GAIN * inexact
