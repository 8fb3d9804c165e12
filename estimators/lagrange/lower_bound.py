"""A guaranteed lower bound, from conforming problems on the node patches."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, contract
from ...solver.linearity import linear
from ...solver.reconstruction.patches import patch_batches
from ...solver.spaces.space import Space
from ..claims import LowerBound
from ..contract import Estimate, Estimator
from ..squares import from_squares

SOURCE = "docs/mathematics.md"


def _space(solution: Solution) -> Space:
    # Below degree 3 there is no bubble in a triangle or on a face, to see the source.
    return Space(solution.mesh, f"P{max(solution.degree + 1, 3)}")


@linear
def _residual_and_representative(solution: Solution) -> Array:
    """(2, cells, size): the residual against each local basis function, and r = Σ r_z."""
    mesh, kappa = solution.mesh, solution.kappa
    space = _space(solution)
    flux_loads = space.local_flux_load(kappa[:, None, None] * solution.gradient_modes)
    residuals = solution.problem.local_load(space) - flux_loads
    on_walls, local = (
        solution.problem.fixed(space)[space.dofs],
        np.zeros((mesh.shape.corners, *residuals.shape)),
    )
    for batch in patch_batches(space):
        matrices = contract(batch.metric(kappa), space.element.stiffness_terms, 2)
        fixed = batch.dofs_on(~batch.sides_at_node) | on_walls[batch.cells]
        local[batch.corners, batch.cells] = batch.solve(matrices, residuals[batch.cells], fixed)
    return np.array([residuals, local.sum(axis=0)])


def from_patches(solution: Solution) -> Estimate:
    """Res(r)/‖κ^(1/2) ∇r‖ for r = Σ r_z, where r_z represents the residual on the patch of z.

    r vanishes on the Dirichlet boundary, so Res(r) = (κ∇(u - u_h), ∇r), whatever r is.
    """
    residuals, r = _residual_and_representative(solution)
    squares = solution.energies(_space(solution).local_gradient(r))
    scale = max(np.sum(residuals * r), 0) / (squares.sum() or 1)
    return from_squares({"residual": scale**2 * squares})


P1, P2, P3, P4 = (
    Estimator(
        from_patches,
        name=f"p{degree}.lower",
        element=f"P{degree}",
        claims=[LowerBound(source=SOURCE)],
        handles=["neumann"],
        dimensions=dimensions,
        source=SOURCE,
    )
    for degree, dimensions in [(1, [2, 3]), (2, [2, 3]), (3, [2]), (4, [2])]
)
