"""Faults in estimators of eigenvalues and of errors in other norms, and right ones beside them.

The right ones use only what the manual documents, and no code of the built-ins.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from hypercircle.estimators import (
    Efficient,
    Encloses,
    Equivalent,
    Estimate,
    Estimator,
    Reliable,
    UpperBound,
    get,
)
from hypercircle.solver import Solution, SystemSolution, cell_rule, edge_rule

Sizes = Callable[[np.ndarray], float]


def lower_bound(
    solution: Solution, constant: float = 0.1893, pick: Sizes = np.max, power: float = 0.5
) -> Estimate:
    size = pick(constant * solution.mesh.diameters / solution.kappa**power)
    return Estimate(lower=solution.eigenvalue / (1 + size**2 * solution.eigenvalue))


def eigen_residual(solution: Solution) -> Estimate:
    """For P1."""
    mesh, (points, weights) = solution.mesh, cell_rule(2)
    masses = mesh.volumes * (solution.values_at(points) ** 2 @ weights)
    squares = (mesh.diameters * solution.eigenvalue) ** 2 * masses / solution.kappa
    on_edges = mesh.facet_measures * solution.flux_jump_norms**2
    squares += on_edges[mesh.cell_facets].sum(axis=1) / solution.kappa
    return Estimate(squares.sum(), np.sqrt(squares))


def feels_the_sign(solution: Solution) -> Estimate:
    """It takes the largest value of u_h for its largest magnitude."""
    peak = solution.vertex_values.max() / np.abs(solution.vertex_values).max()
    return Estimate((1 + peak) * eigen_residual(solution).total)


def l2_residual(solution: Solution, jumps: float = 1.0, largest: bool = False) -> Estimate:
    mesh = solution.mesh
    sizes = np.full(len(mesh.cells), mesh.diameters.max()) if largest else mesh.diameters
    on_sides = (solution.flux_jump_norms**2)[mesh.cell_facets].sum(axis=1)
    squares = sizes**4 * solution.source.norms**2 + jumps * sizes**3 * on_sides
    return Estimate(np.sqrt(squares.sum()), np.sqrt(squares))


def by_friedrichs(solution: Solution, share: float = 1.0) -> float:
    """‖e‖ <= ‖∇e‖/λ_1^(1/2), where λ_1 is at least that of a disc of the same area."""
    radius = np.sqrt(solution.mesh.volumes.sum() / np.pi)
    return share * radius / 2.4048 * get("p1.majorant")(solution).total


def pressure_residual(solution: SystemSolution, source: float = 1.0) -> float:
    """For CR: the load, and the tangential jumps of the gradient."""
    mesh = solution.mesh
    loads = source * (mesh.diameters * solution.source.norms) ** 2
    jumps = solution.jump_norms**2 / mesh.facet_measures
    return float(np.sqrt(loads.sum() + jumps.sum()))


def with_dg_jumps(solution: Solution, share: float = 1.0) -> float:
    """A bound on the energy error, and the penalised jumps as they are."""
    mesh, (points, weights) = solution.mesh, edge_rule(2)
    squares = solution.jump_norms**2
    ends = solution.vertex_values[
        mesh.boundary_cells[:, None], mesh.shape.sides[mesh.boundary_sides]
    ]
    traces = ends @ np.array([1 - points, points])
    squares[mesh.boundary_facets] = mesh.facet_measures[mesh.boundary_facets] * (
        traces**2 @ weights
    )
    jumps = np.sqrt(solution.penalties @ squares)
    return float(np.hypot(get("dg1.bound")(solution).total, share * jumps))


def goal_interval(solution: Solution, above: float = 1.0) -> Estimate:
    radius = get("goal.product")(solution).total
    return Estimate(lower=solution.goal_value - radius, upper=solution.goal_value + above * radius)


below = partial(Estimator, element="CR", error="eigenvalue", claims=[Encloses()])
of_eigenpair = partial(
    Estimator,
    element="P1",
    error="eigenvalue",
    claims=[Equivalent()],
    assumes=["resolved-eigenfunction", "constant-kappa"],
)
in_l2 = partial(Estimator, element="P1", error="l2", assumes=["unit-kappa", "zero-dirichlet"])
of_pressure = partial(
    Estimator,
    element="CR",
    equation="stokes",
    error="pressure",
    claims=[Reliable()],
    assumes=["zero-dirichlet"],
)
in_dg = partial(
    Estimator, element="DG1", error="dg", claims=[UpperBound()], assumes=["zero-dirichlet"]
)
of_goal = partial(Estimator, element="P1", error="goal", claims=[Encloses()])
ON_CONVEX = [Reliable(assumes=["convex"]), Efficient()]

RIGHT = {
    "the lower bound from CR": below(lower_bound, handles=["neumann"]),
    "a conforming eigenvalue": below(lambda s: Estimate(upper=s.eigenvalue), element="P3"),
    "the residual of an eigenpair": of_eigenpair(eigen_residual),
    "the residual in L2": in_l2(l2_residual, claims=ON_CONVEX),
    "Friedrichs' bound in L2": in_l2(by_friedrichs, claims=[UpperBound()]),
    "the residual for the pressure": of_pressure(pressure_residual),
    "a bound in the DG norm": in_dg(with_dg_jumps),
    "an interval for a goal": of_goal(goal_interval),
}
FAULTS = {
    "the CR eigenvalue as a lower bound": below(partial(lower_bound, constant=0)),
    "0.09 for 0.1893": below(partial(lower_bound, constant=0.09)),
    "the smallest h": below(partial(lower_bound, pick=np.min)),
    "kappa without its root": below(partial(lower_bound, power=1)),
    "an eigenpair's residual without its square": of_eigenpair(
        lambda s: np.sqrt(s.eigenvalue * eigen_residual(s).total)
    ),
    "the sign of the eigenvector": of_eigenpair(feels_the_sign),
    "L2 on any domain": in_l2(l2_residual, claims=[Reliable()]),
    "L2 without jumps": in_l2(partial(l2_residual, jumps=0), claims=ON_CONVEX),
    "L2 with the largest h": in_l2(partial(l2_residual, largest=True), claims=ON_CONVEX),
    "the pressure without the load": of_pressure(partial(pressure_residual, source=0)),
    "the DG norm without its jumps": in_dg(partial(with_dg_jumps, share=0)),
    "a goal's interval with one half": of_goal(partial(goal_interval, above=0)),
}
