"""What an external program is told of a case. See docs/other-languages.md."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...solver import NonlinearSolution, Solution
from ...solver.arrays import Array
from ...solver.eigen.problem import EigenSolution
from ...solver.methods.interior_penalty import PenaltySolution
from ...solver.methods.mixed import MixedSolution
from ...solver.system import AnySolution, SystemSolution
from .encoding import Message


def case_message(solution: AnySolution) -> Message:
    """All that most estimators need. For a vector u, what belongs to it has a last axis of d."""
    mesh = solution.mesh
    first = solution.components[0]
    each = partial(by_component, solution)

    nodes = first.space.element.nodes
    neumann = mesh.boundary_facets[first.problem.neumann_facets]
    message: Message = {
        "equation": solution.problem.equation,
        "element": solution.element,
        "points": mesh.points,
        "cells": mesh.cells,
        "dimension": mesh.dimension,
        "edges": mesh.edges,
        "cell_edges": mesh.cell_edges,
        "facets": mesh.facets,
        "facet_cells": mesh.facet_cells,
        "cell_facets": mesh.cell_facets,
        "dirichlet_facets": mesh.boundary_facets[~first.problem.neumann_facets],
        "neumann_facets": neumann,
        "hanging_nodes": mesh.hanging_nodes,
        "kappa": solution.kappa,
        "dofs": first.space.dofs,
        "u": each(lambda s: s.coefficients),
        "vertex_values": solution.vertex_values,
        "gradients": solution.gradients,
        "local_nodes": nodes,
        "local_values": each(lambda s: s.values_at(nodes)),
        "f_means": each(lambda s: s.source.means),
        "f_norms": each(lambda s: s.source.norms),
        "f_oscillations": each(lambda s: s.source.oscillation()),
        "loads": each(lambda s: s.problem.local_load(s.space)),
        "dirichlet_values": each(lambda s: s.boundary.node_values),
    }
    if mesh.dimension == 2:
        message |= {"edge_cells": mesh.edge_cells, "neumann_edges": neumann}
    if isinstance(solution, SystemSolution):
        if solution.problem.pde.incompressible:
            message["pressure"] = solution.pressure
            message["pressure_values"] = solution.pressure_at(np.eye(mesh.cells.shape[1]))
        if solution.problem.coefficients:
            message["coefficients"] = dict(solution.problem.coefficients)
    if isinstance(solution, NonlinearSolution):
        message |= _nonlinear_terms(solution)
    return message | _features(first) | _method_terms(first)


def _nonlinear_terms(solution: NonlinearSolution) -> Message:
    problem = solution.problem
    message: Message = {
        "laws": {name: str(law) for name, law in problem.laws.items()},
        "monotonicity": problem.monotonicity,
        "local_fluxes": solution.fluxes_at(solution.space.element.nodes),
    }
    if np.isfinite(problem.lipschitz):
        message["lipschitz"] = problem.lipschitz
    return message


def _features(solution: Solution) -> Message:
    """Only an estimator that handles a feature gets a case with it."""
    problem, mesh, message = solution.problem, solution.mesh, Message()
    if problem.kappa_tensor is not None:
        axes = np.eye(mesh.dimension) * np.ones((len(mesh.cells), 1, 1))
        message["kappa_tensor"] = problem.times_tensor(axes)
    if problem.robin.any():
        message["robin"] = problem.robin[problem.neumann_facets]
    if problem.goal is not None:
        message["dual"] = solution.dual.coefficients
        message["goal_value"] = solution.goal_value
    return message


def _method_terms(solution: Solution) -> Message:
    if isinstance(solution, PenaltySolution):
        return {"penalties": solution.penalties}
    if isinstance(solution, EigenSolution):
        return {"index": solution.index, "eigenvalue": solution.eigenvalue}
    if isinstance(solution, MixedSolution):
        return {"cell_values": solution.cell_values, "facet_fluxes": solution.facet_fluxes}
    return {}


def by_component(solution: AnySolution, read: Callable[[Solution], Array]) -> Array:
    values = [read(each) for each in solution.components]
    if solution.problem.pde.vector:
        return np.stack(values, axis=-1)
    return values[0]
