"""Estimators of J(u) - J(u_h), for a goal J(v) = ∫ j v or a flux."""

from dataclasses import replace

import numpy as np

from ..solver import Interval, Solution, solve
from ..solver.reconstruction.majorant import goal_bound, majorant, residual_loads, weighted_residual
from ..solver.spaces.space import Space
from .claims import Encloses, Inequality, UpperBound
from .contract import Estimate, estimator
from .evidence import Evidence
from .lagrange.general import proven

FEATURES = ("goal", "neumann", "tensor-kappa", "robin", "convection", "inexact")
DWR, PRODUCT = "Becker and Rannacher (2001)", "Prudhomme and Oden (1999)"
RICHER = "P2"


def _in_richer_space(function: Solution, space: Space) -> Solution:
    values = np.empty(space.size)
    values[space.dofs] = function.values_at(space.element.nodes)
    return Solution(function.problem, space, values)


def _remainder(case: Evidence) -> tuple[Interval, float]:
    """With zero Dirichlet data, η = J(u₂ - u_h) for the Galerkin solution u₂ in P2."""
    remainder = case.goal_error.plus(-case.estimate.total).magnitude
    richer = solve(case.solution.problem, RICHER)
    return remainder, goal_bound(richer, majorant(richer, 2), 2)[0]


@estimator(
    name="goal.dwr",
    element="P1",
    claims=[
        Inequality(
            name="remainder",
            smaller="|goal error - estimate|",
            larger="product bound of P2",
            compute=_remainder,
            source=DWR,
        )
    ],
    assumes=["zero-dirichlet"],
    handles=FEATURES,
    source=DWR,
)
def dual_weighted_residual(solution: Solution) -> Estimate:
    """η = Res(z₂), with the dual solution z₂ in P2. It has the sign of the error.

    The indicators are |Res(φ_z (z₂ - I z₂))| at the nodes z (Richter and Wick, 2015).
    """
    problem, mesh = solution.problem, solution.mesh
    z = problem.kept(("dual", RICHER), lambda: solve(problem.adjoint, RICHER))
    u_h = _in_richer_space(solution, z.space)
    cubic = Space(mesh, "P3")
    nodes = cubic.element.nodes
    weights = z.values_at(nodes) - z.coefficients[mesh.cells] @ nodes.T
    shares = (residual_loads(_in_richer_space(solution, cubic)) * weights) @ nodes
    indicators = np.abs(np.bincount(mesh.cells.ravel(), shares.ravel()))
    return Estimate(weighted_residual(u_h, z), indicators)


@estimator(
    name="goal.product",
    element="P1",
    claims=[UpperBound(source=PRODUCT)],
    handles=FEATURES,
    source=PRODUCT,
)
def product_bound(solution: Solution) -> Estimate:
    """|J(u - u_h)| <= η(u_h) η(z_h) + |Res(z_h)| + a boundary term, with the majorants η."""
    bound = proven(solution.problem, majorant(solution, 1))
    return Estimate(*goal_bound(solution, bound, 1))


@estimator(
    name="goal.interval",
    element="P1",
    claims=[Encloses(source=PRODUCT)],
    handles=["goal", "flux-goal", "neumann", "reaction"],
    source=PRODUCT,
)
def interval(solution: Solution) -> Estimate:
    """J(u) lies within the product bound of J(u_h), also if it is a flux through a boundary."""
    bound, value = product_bound.function(solution), solution.goal_value
    assert isinstance(bound, Estimate)
    return replace(bound, lower=value - bound.total, upper=value + bound.total)
