"""The norms and the goal functional of a function that can be sampled."""

from collections.abc import Callable
from functools import partial
from typing import Unpack

import numpy as np

from ...solver import (
    Breakdown,
    Interval,
    Mesh,
    Problem,
)
from ...solver.arrays import Array, sum_by
from ...solver.data.face_trace import TRACES
from ...solver.data.fields import Field
from ...solver.quadrature.expansion import Adaptive, CellFunction
from ...solver.quadrature.norms import Squares, squared_norms
from ...solver.quadrature.rules import cell_rule
from ..equations.sizes import highest_degree

Derivatives = Callable[[Array, Array, int], Array]
"""From cells, points and an order, 0 or 1, to a function's values or gradients."""


def bounds_of(squares: Squares) -> Interval:
    total, quadrature_error = squares.values.sum(), squares.quadrature_errors.sum()
    if not np.isfinite(total + quadrature_error):
        raise Breakdown("the error is not a finite number")
    return Interval(
        float(np.sqrt(max(total - quadrature_error, 0))), float(np.sqrt(total + quadrature_error))
    )


def energy_terms(problem: Problem, sample: Derivatives, cells: Array, points: Array) -> Array:
    """(n, q, terms): their squares sum to (a K ∇v·∇v + (b - div β/2) v²)/κ."""
    roots = np.sqrt(problem.diffusion_at(cells, points) / problem.kappa[cells, None])
    parts = [roots[..., None] * problem.times_tensor_root(sample(cells, points, 1), cells)]
    if weight := problem.energy_reaction:
        roots = np.sqrt(weight.sample(cells, points) / problem.kappa[cells, None])
        parts.append((roots * sample(cells, points, 0))[..., None])
    return np.concatenate(parts, axis=2)


def energy_distance(
    problem: Problem, sample: Derivatives, degree: int | None, **adaptive: Unpack[Adaptive]
) -> Squares:
    """The energy of v on each cell, with that on its Robin facets."""
    weight, tensor = problem.energy_reaction, problem.kappa_tensor
    coefficients = [each.field.degree for each in (problem.diffusion, weight) if each]
    if degree is not None and None not in coefficients:
        inside = degree + (max(filter(None, coefficients), default=0) + 1) // 2 + bool(weight)
        inside += problem.mesh.shape.gradient_degree
    else:
        inside = None
    noise = adaptive.get("noise", np.zeros(len(problem.kappa)))
    if tensor is not None:
        adaptive["noise"] = noise * np.sqrt(np.abs(tensor).max(axis=(1, 2)))

    weighted = partial(energy_terms, problem, sample)
    squares = squared_norms("the error", problem.mesh, weighted, inside, problem.kappa, **adaptive)
    values, errors = (problem.kappa * each for each in squares)
    if problem.robin.any():
        on_robin = _robin_squares(problem, _Sampled(problem.mesh, sample, degree), noise)
        values, errors = values + on_robin.values, errors + on_robin.quadrature_errors
    return Squares(values, errors)


def l2_distance(
    mesh: Mesh, sample: Derivatives, degree: int | None, **adaptive: Unpack[Adaptive]
) -> Squares:
    """‖v‖² on each cell."""

    def values(cells: Array, points: Array) -> Array:
        return sample(cells, points, 0)[..., None]

    if degree is not None:
        degree += mesh.shape.map_degree
    return squared_norms("the error", mesh, values, degree, np.ones(len(mesh.cells)), **adaptive)


class _Sampled(Field):
    def __init__(self, mesh: Mesh, sample: Derivatives, degree: int | None) -> None:
        super().__init__(mesh)
        self._sample, self.degree = sample, degree

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self.at(cells, self.mesh.weights_of(x, cells))

    def at(self, cells: Array, points: Array) -> Array:
        return self._sample(cells, points, 0)


def _robin_squares(problem: Problem, v: _Sampled, slope_noise: Array) -> Squares:
    """∮ α v², by the cells."""
    mesh, count = problem.mesh, len(problem.kappa)
    if v.degree is not None:
        cells, points, weights = problem.robin_rule(2 * v.degree)
        squares = (weights * v.at(cells, points) ** 2).sum(axis=1)
        return Squares(sum_by(cells, squares, count), np.zeros(count))
    noise = float((slope_noise * mesh.heights)[mesh.boundary_cells].max())
    trace = TRACES[mesh.dimension](v, problem.robin > 0, continuous=False, noise=noise)
    measures = mesh.facet_measures[mesh.boundary_facets]
    means = trace.means**2 + trace.oscillation() ** 2 / measures
    lost = trace.discarded * (2 * np.sqrt(means) + trace.discarded)
    scales = problem.robin * measures
    return Squares(*(sum_by(mesh.boundary_cells, scales * each, count) for each in (means, lost)))


def robin_vector(problem: Problem, sample: Derivatives, degree: int, cells: Array) -> Array:
    """A vector that is linear in v, with the squared length ∮ α v² on these cells."""
    owners, points, weights = problem.robin_rule(degree)
    chosen = np.isin(owners, cells)
    if not chosen.any():
        return np.zeros(0)
    return (np.sqrt(weights[chosen]) * sample(owners[chosen], points[chosen], 0)).ravel()


def goal_value(
    problem: Problem, sample: Derivatives, degree: int | None, **adaptive: Unpack[Adaptive]
) -> Interval:
    """∫ j v. An adaptive rule is taken to err by four times what two rules differ by."""
    mesh, j = problem.mesh, problem.required_goal
    factors = [degree, j.degree, mesh.shape.map_degree]
    adaptive["noise"] = adaptive.get("noise", 0.0) * np.abs(
        j(mesh.locate(cell_rule(4, mesh.shape).points))
    ).max(axis=1)
    adaptive["singular_corners"] = adaptive.get("singular_corners", False) | j.singular_corners()

    def weighted(cells: Array, points: Array) -> Array:
        values = j.evaluate(mesh.locate(points, cells), cells) * sample(cells, points, 0)
        return (values * mesh.relative_determinants(points, cells))[..., None]

    product = CellFunction(
        "the goal", mesh, weighted, highest_degree(factors), np.ones(len(mesh.cells)), **adaptive
    )
    fine, coarse = product.expansion(0), product.lower_order_expansion(0)
    means = fine.coefficients[:, 0, 0]
    errors = 4 * np.abs(means - coarse.coefficients[:, 0, 0])
    errors += product.unresolved * np.sqrt(means**2 + fine.remainder)
    value, radius = float(mesh.volumes @ means), float(mesh.volumes @ errors)
    return Interval(value - radius, value + radius)
