"""Averaging estimators (Carstensen, Bartels and Klose, Section 4).

The paper has κ = 1. For any other κ, it is the flux κ∇u_h that is averaged.
"""

import numpy as np

from ...solver import Breakdown, Interval, Solution
from ...solver.arrays import Array, root_sum
from ...solver.linear import Factorisation
from ...solver.quadrature.modes import mean_squares, padded
from ..claims import Equivalent, Inequality, ordering
from ..contract import Estimate, estimator
from ..evidence import Evidence
from ..squares import from_squares
from ..unknown_constants import Efficient, Reliable
from .common import MODEL_PROBLEM, PAPER

# Scaled by its diagonal, a P1 mass matrix has condition number d + 2 on any mesh.
MOST_ITERATIONS = 60
# Up to this size, setting up an iteration takes longer than a direct solve.
FACTORISED_NODES = 500


def _distance(solution: Solution, field: Array, node_values: Array) -> Array:
    """(cells,): ‖κ^(-1/2) (field - q)‖², for the P1 field q, and a field in modes."""
    mesh = solution.mesh
    gaps = solution.space.element.value_modes @ node_values[mesh.cells] - padded(
        field, 1, mesh.shape
    )
    return mesh.volumes * mean_squares(gaps) / solution.kappa


def _nearest_continuous(solution: Solution, field: Array) -> Array:
    """(nodes, d): the P1 field nearest to a piecewise linear one in modes."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import cg

    space, mesh = solution.space, solution.mesh
    cells, corners = mesh.cells, mesh.shape.corners
    weights = (mesh.volumes / solution.kappa)[:, None, None]
    modes = space.element.value_modes
    local = weights * (modes.T @ modes)
    loads = space.assemble(weights * (modes.T @ padded(field, 1, mesh.shape)))
    if len(loads) <= FACTORISED_NODES:
        factors = Factorisation(local, cells, np.zeros(len(loads), dtype=bool))
        return np.column_stack([factors.solve(load) for load in loads.T])
    places = np.repeat(cells, corners, axis=1).ravel(), np.tile(cells, corners).ravel()
    mass = coo_array((local.ravel(), places)).tocsr()
    scale = diags_array(mass.diagonal() ** -0.5)
    mass, loads = scale @ mass @ scale, scale @ loads
    solved = [cg(mass, load, rtol=1e-15, maxiter=MOST_ITERATIONS) for load in loads.T]
    if any(status for _, status in solved):
        raise Breakdown("the iteration for the L² projection did not converge")
    return scale @ np.column_stack([values for values, _ in solved])


def _flux(solution: Solution) -> Array:
    return solution.kappa[:, None, None] * solution.gradient_modes


def _triangle_inequality(case: Evidence) -> tuple[float, Interval]:
    solution, (projection, remainder) = case.solution, case.exact_gradient(1)
    squares = _distance(solution, projection, _nearest_continuous(solution, projection))
    return case.estimate.total, case.error.plus(
        root_sum(squares + solution.mesh.volumes * remainder)
    )


EFFICIENCY = Inequality(
    name="efficiency",
    smaller="estimate",
    larger="error + distance of grad u to P1 fields",
    compute=_triangle_inequality,
    source=f"{PAPER}, (4.3)",
)


@estimator(
    name="p1.za",
    element="P1",
    claims=[
        Equivalent(source=f"{PAPER}, Remark 4.1"),
        Reliable(up_to="patch-oscillation", source=f"{PAPER}, Remark 4.1"),
        Efficient(source=f"{PAPER}, Remark 4.1"),
    ],
    assumes=MODEL_PROBLEM,
    dimensions=[2, 3],
    source=f"{PAPER}, Definition 4.2",
)
def patch_averaging(solution: Solution) -> Estimate:
    """‖∇u_h - A∇u_h‖, where A takes at every node the mean that the volumes weigh."""
    space, flux = solution.space, _flux(solution)
    areas = np.outer(solution.mesh.volumes, np.ones(space.element.size))
    means = space.assemble(areas[..., None] * flux) / space.assemble(areas)[:, None]
    return from_squares({"flux": _distance(solution, flux, means)})


@estimator(
    name="p1.zm",
    element="P1",
    claims=[
        Equivalent(source=f"{PAPER}, Theorem 4.2"),
        ordering("p1.za", source=f"{PAPER}, Remark 4.1"),
        EFFICIENCY,
        Reliable(up_to="patch-oscillation", source=f"{PAPER}, Theorem 4.2"),
        Efficient(source=f"{PAPER}, Theorem 4.2"),
    ],
    assumes=MODEL_PROBLEM,
    dimensions=[2, 3],
    source=f"{PAPER}, Definition 4.1",
)
def minimal_averaging(solution: Solution) -> Estimate:
    """min ‖∇u_h - q‖ over all continuous, piecewise linear fields q."""
    flux = _flux(solution)
    return from_squares({"flux": _distance(solution, flux, _nearest_continuous(solution, flux))})
