"""For Q1 and Q2, with hanging nodes: the residual estimator, and guaranteed bounds."""

from dataclasses import replace

import numpy as np

from ...solver import NotApplicable, Problem, Solution
from ...solver.arrays import Array, root_sum
from ...solver.data.fields import RefinedField, as_field
from ...solver.mesh.refinement import into_simplices
from ...solver.problem import with_data
from ...solver.reconstruction.majorant import majorant
from ...solver.spaces.space import Space
from ..claims import Equivalent, UpperBound
from ..contract import Estimate, estimator
from ..hypotheses import failed_hypothesis
from ..squares import facet_kappas
from ..unknown_constants import Efficient, Reliable
from .general import BOUND_SOURCE, from_majorant, proven
from .residual import facet_residuals, shared_out, volume_residuals


def _on_triangles(solution: Solution) -> tuple[Solution, Array]:
    """u_h as a function of P_2k on a conforming mesh, and the cell that holds each triangle."""
    problem = solution.problem

    def cut() -> tuple[Problem, Space, Array, Array]:
        mesh, parents, positions = into_simplices(problem.mesh)
        space = Space(mesh, f"P{solution.degree}")
        return problem.on(mesh, parents), space, parents, space.element.nodes @ positions

    like, space, parents, nodes = problem.kept(("triangles", solution.element), cut)
    data = problem.fields(lambda name, field: RefinedField(space.mesh, field, parents))
    dirichlet = data.dirichlet or as_field(space.mesh, 0.0, "dirichlet")
    values = np.empty(space.size)
    values[space.dofs] = solution.values_at(nodes, parents)
    return Solution(with_data(like, data.f, dirichlet, data.neumann), space, values), parents


def equilibrated_on_triangles(solution: Solution) -> Estimate:
    """Prager and Synge's bound, with a flux in RT_k on triangles that part the cells.

    On parallelograms u_h is a polynomial on each of those, so every norm is exact.
    """
    if failed := failed_hypothesis(["parallelograms"], solution.problem):
        raise NotApplicable(failed)
    (w, parents), order = _on_triangles(solution), solution.space.element.order
    estimate = from_majorant(bound := majorant(w, order, trace_degree=order))
    return replace(estimate, indicators=np.sqrt(np.bincount(parents, bound.indicators**2)))


def equilibrated(solution: Solution) -> Estimate:
    """Prager and Synge's bound on cells of any shape, for the best flux in their own RT_k.

    One global problem gives the flux, so the bound does not rest on the discrete equations.
    """
    return from_majorant(proven(solution.problem, majorant(solution, solution.space.element.order)))


def residual(solution: Solution) -> Estimate:
    """η² = Σ_T h_T² ‖f + κ Δu_h‖²/κ + Σ_E h_E ‖J‖²/max κ. The cells at a facet share its term."""
    mesh, kappa = solution.mesh, solution.kappa
    volume = mesh.diameters**2 / kappa * volume_residuals(solution)
    jumps = mesh.facet_diameters / facet_kappas(solution) * facet_residuals(solution)
    squares = volume + shared_out(mesh, jumps)
    parts = {"volume": root_sum(volume), "jumps": root_sum(jumps)}
    return Estimate(root_sum(squares), np.sqrt(squares), parts)


q1_residual, q2_residual = (
    estimator(
        name=f"{element.lower()}.residual",
        element=element,
        claims=[Equivalent(), Reliable(), Efficient(local=True)],
        handles=["neumann", "hanging-nodes"],
        dimensions=[2, 3],
        source="the textbook residual estimator",
    )(residual)
    for element in ("Q1", "Q2")
)
q1_bound, q2_bound = (
    estimator(
        name=f"{element.lower()}.bound",
        element=element,
        claims=[UpperBound(source=BOUND_SOURCE)],
        handles=["neumann", "hanging-nodes", "inexact"],
        dimensions=[2, 3],
        source=BOUND_SOURCE,
    )(equilibrated)
    for element in ("Q1", "Q2")
)
q1_majorant, q2_majorant = (
    estimator(
        name=f"{element.lower()}.majorant",
        element=element,
        claims=[UpperBound(source=BOUND_SOURCE)],
        assumes=["parallelograms"],
        handles=["neumann", "hanging-nodes", "inexact"],
        skips={"renumbering": "each cell is cut along the diagonal from its first corner"},
        source=BOUND_SOURCE,
    )(equilibrated_on_triangles)
    for element in ("Q1", "Q2")
)
