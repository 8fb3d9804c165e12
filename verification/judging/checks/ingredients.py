"""The hypotheses of the theorem of Prager and Synge, for a potential and a flux that are given."""

from functools import cache, partial

import numpy as np

from ....estimators import Estimator
from ....solver import Mesh, NotApplicable, Problem, cell_rule, edge_rule
from ....solver.arrays import Array, dot, sum_by
from ....solver.mesh.cell import Cell
from ....solver.mesh.reference import facet_corners, on_sides
from ....solver.quadrature.rules import Rule
from ....solver.spaces.derivatives import both_traces
from ...calling.ingredients import Function, flux_function, valued_function
from .. import thresholds
from ..outcome import Outcome
from ..trial import Trial
from ..verdicts import Check
from .common import (
    quadrature_error,
    solver_error,
    sound_estimate,
    verdict,
)


@cache
def _rule(shape: Cell) -> Rule:
    """On each part of a refined facet, since the functions may live on a refined mesh."""
    if shape.dimension == 2:
        points, weights = edge_rule(15)
        return Rule(np.append(points, 1 + points) / 2, np.tile(weights, 2) / 2)
    (points, weights), face = cell_rule(6, shape.face), shape.face
    parts = points @ face.local_nodes[face.children[0]]
    return Rule(np.vstack(list(parts)), np.tile(weights, 4) / 4)


def _with_nodes(shape: Cell) -> Array:
    return np.concatenate([facet_corners(shape), _rule(shape).points])


def _on_cells(mesh: Mesh, function: Function, points: Array, cells: Array | slice) -> Array:
    """A user's function takes the same points in all cells, so each set needs a call."""
    if points.ndim == 2:
        return function(points)[cells]
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    rows, which = np.arange(len(mesh.cells))[cells], which.ravel()
    parts = [function(each)[rows[which == index]] for index, each in enumerate(distinct)]
    return np.concatenate(parts)[np.argsort(np.argsort(which, kind="stable"))]


def _means(mesh: Mesh, traces: Array) -> Array:
    """(facets, 2), of values at the points of ``_rule``."""
    points, weights = _rule(mesh.shape)
    return dot(traces, (weights * mesh.facet_densities(points))[:, None])


def _potential(trial: Trial, estimator: Estimator) -> tuple[Array, float]:
    """Its traces (facets, 2, q, components) at ``_with_nodes``, and what is only rounding."""
    given = sound_estimate(trial, estimator).potential
    if given is None:
        raise NotApplicable("the estimate carries no potential")
    mesh, function = trial.case.mesh, valued_function("potential", given, trial.solution)
    traces = trial.variant(
        ("traces of the potential", estimator),
        lambda: both_traces(mesh, partial(_on_cells, mesh, function), _with_nodes(mesh.shape)),
    )
    size = max(np.abs(traces).max(), np.abs(trial.solution.vertex_values).max())
    stiffness = trial.problem.softest.min() * mesh.heights.min() ** (mesh.dimension - 2)
    floor = thresholds.ROUNDING_GAIN * trial.rounding / np.sqrt(stiffness)
    return traces.reshape(*traces.shape[:3], -1), thresholds.AGREEMENT * size + floor


def _conformity(trial: Trial, estimator: Estimator) -> Outcome:
    traces, allowed = _potential(trial, estimator)
    mesh, jumps = trial.case.mesh, np.abs(traces[:, 0] - traces[:, 1]).max(axis=(1, 2))
    if jumps.max() <= allowed:
        return verdict(None, informative=len(mesh.interior_facets) > 0)
    return verdict(
        f"the potential jumps by {jumps.max():.3g} across {mesh.describe_facet(jumps.argmax())}; "
        "look at the averaging, and at the order of the nodes in each cell"
    )


def _boundary_values(trial: Trial, estimator: Estimator) -> Outcome:
    traces, allowed = _potential(trial, estimator)
    mesh, problems = trial.case.mesh, trial.problem.components
    data = np.stack([each.boundary.values(_with_nodes(mesh.shape)) for each in problems], axis=-1)
    gaps = np.abs(traces[mesh.boundary_facets, 0] - data).max(axis=2)
    gaps[problems[0].neumann_facets] = 0
    if not all(each.boundary.is_zero for each in problems):
        # Between the nodes, a boundary term may bound the difference.
        gaps[:, mesh.facets.shape[1] :] = 0
    if gaps.max() <= allowed:
        return verdict(None)
    facet = mesh.boundary_facets[gaps.max(axis=1).argmax()]
    return verdict(
        f"the potential is off the Dirichlet data by {gaps.max():.3g} "
        f"on {mesh.describe_facet(facet)}; "
        "look at the boundary nodes, which must take u_D and not an average"
    )


def _flux(trial: Trial, estimator: Estimator) -> tuple[Array, float]:
    """σ·n as (facets, 2, q), outward from each cell, and what is only rounding."""
    given, mesh = sound_estimate(trial, estimator).flux, trial.case.mesh
    if given is None or not isinstance(trial.problem, Problem):
        raise NotApplicable("the estimate carries no flux, or the equation is not diffusion")
    function: Function = flux_function(given, mesh)

    size = np.abs(function(on_sides(_rule(mesh.shape).points, mesh.shape)[0])).max()
    floor = thresholds.ROUNDING_GAIN * trial.rounding + quadrature_error(trial, estimator)
    floor += solver_error(trial.solution, trial.estimate(estimator), estimator)
    floor *= np.sqrt(np.maximum(trial.case.kappa, trial.problem.softest).max() / mesh.volumes.min())
    points = _rule(mesh.shape).points
    traces = both_traces(mesh, partial(_on_cells, mesh, function), points)
    traces = dot(traces, mesh.facet_normals_at(points)[:, None])
    traces[mesh.interior_facets, 1] *= -1
    traces[mesh.split_facets] = 0  # their halves stand for them
    return traces, thresholds.AGREEMENT * size + floor


def _normal_continuity(trial: Trial, estimator: Estimator) -> Outcome:
    traces, allowed = _flux(trial, estimator)
    mesh, (problem,) = trial.case.mesh, trial.problem.components
    jumps = np.abs(traces.sum(axis=1)).max(axis=1)
    outflows = _means(mesh, traces)[mesh.boundary_facets, 0]
    # On a Robin facet, a misfit of the flux may be a term of the estimate.
    neumann = problem.neumann_facets & (problem.robin == 0)
    jumps[mesh.boundary_facets] = np.abs(outflows - problem.neumann.means) * neumann
    if jumps.max() <= allowed:
        return verdict(None, informative=len(mesh.interior_facets) > 0)
    facet = jumps.argmax()
    what = "jumps" if mesh.facet_cells[facet, 1] >= 0 else "misses the Neumann data"
    return verdict(
        f"the normal flux {what} by {jumps.max():.3g} on {mesh.describe_facet(facet)}; "
        "look at the signs of normals, at the edges' directions and at the weights of means"
    )


def _equilibration(trial: Trial, estimator: Estimator) -> Outcome:
    traces, allowed = _flux(trial, estimator)
    mesh, (problem,) = trial.case.mesh, trial.problem.components
    if problem.reaction or problem.convection:
        raise NotApplicable("with a reaction or a convection term, a flux need not balance f")
    flows = mesh.facet_measures[:, None] * _means(mesh, traces) * (mesh.facet_cells >= 0)
    outflows = sum_by(np.maximum(mesh.facet_cells, 0), flows, len(mesh.cells))
    loads, perimeters = mesh.volumes * problem.source.means, mesh.side_measures.sum(axis=1)
    misfits = np.abs(outflows + loads) / perimeters
    if misfits.max() <= allowed:
        return verdict(None)
    cell = misfits.argmax()
    advice = "the loads of its local problems"
    if (np.abs(outflows - loads) / perimeters).max() <= allowed:
        advice = "its sign, which is that of kappa grad u"
    return verdict(
        f"in cell {cell}, the flux has an inflow of {-outflows[cell]:.6g} and f an integral of "
        f"{loads[cell]:.6g}; look at {advice}"
    )


INGREDIENTS = (
    Check(name="potential-conformity", says="the potential is continuous", examine=_conformity),
    Check(
        name="potential-boundary",
        says="the potential takes the Dirichlet data",
        examine=_boundary_values,
    ),
    Check(
        name="flux-continuity",
        says="the normal flux is continuous, and has the means of the Neumann data",
        examine=_normal_continuity,
    ),
    Check(
        name="flux-equilibration",
        says="-div flux has the mean of f on each cell",
        examine=_equilibration,
    ),
)
