"""Bounds on the error from the data alone, for all that is not plain diffusion on simplices.

A reference solution w has a guaranteed error δ. The error of u_h is then within δ of
the distance from u_h to w, and for a conforming u_h nearly within δ².
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...solver import (
    Breakdown,
    Interval,
    NotApplicable,
    Problem,
    Solution,
    mark_bulk,
    refine,
    solve,
)
from ...solver.arrays import Array
from ...solver.data.fields import Field
from ...solver.mesh.refinement import for_references, in_parents
from ...solver.quadrature.modes import padded
from ...solver.quadrature.norms import Squares
from ...solver.reconstruction.majorant import goal_bound, majorant, weighted_residual
from .bounds import reference_degree, split_of, untied_problem
from .functionals import bounds_of, energy_distance, goal_value


class ErrorBounds(NamedTuple):
    total: Interval
    gaps: Array
    """(cells,): where the reference solution is least accurate."""


class _LessReaction(Field):
    """f - b w. With that source and no reaction, w has the same residual."""

    def __init__(self, w: Solution) -> None:
        super().__init__(w.mesh)
        assert w.problem.reaction is not None
        self._w, self._b = w, w.problem.reaction.field
        if w.f.degree is not None and self._b.degree is not None:
            self.degree = max(w.f.degree, self._b.degree + w.degree)

    def evaluate(self, x: Array, cells: Array) -> Array:
        values = self._w.values_at(self.mesh.weights_of(x, cells), cells)
        return self._w.f.evaluate(x, cells) - self._b.evaluate(x, cells) * values

    def singular_corners(self) -> Array:
        return self._w.f.singular_corners()

    def noise(self) -> Array:
        return 1e-13 * self._w.source.norms / np.sqrt(self.mesh.volumes)


Enclosure = Callable[[Solution, Solution, Array], ErrorBounds]
"""From w, u_h, and the cell of u_h that holds each of w's."""


def reference_bounds(solution: Solution) -> Iterator[ErrorBounds]:
    """Ever tighter bounds, without end."""
    steps = narrowed(solution, _energy_bounds)
    yield (first := next(steps))
    own = Interval(0.0, _own_majorant(solution))
    if own.high < first.total.high:
        yield first._replace(total=first.total.meet(own))
    for bounds in steps:
        yield bounds._replace(total=bounds.total.meet(own))


def _own_majorant(solution: Solution) -> float:
    """In layers and thin cells w is poor too, and adding its error loses more than it gains."""
    if solution.space.element.conforming and for_references(solution.mesh).mesh is solution.mesh:
        with suppress(Breakdown, NotApplicable):
            return majorant(solution, solution.degree + 1).total
    return np.inf


def goal_bounds(solution: Solution) -> Iterator[ErrorBounds]:
    """The same for J(u - u_h), with its sign."""
    return narrowed(solution, _goal_bounds)


def narrowed(solution: Solution, enclosure: Enclosure) -> Iterator[ErrorBounds]:
    (problem, parents), degree = reference_problem(solution), reference_degree(solution)
    known = Interval(-np.inf, np.inf)
    while True:
        bounds, gaps = enclosure(
            solve(problem, problem.mesh.shape.lagrange(degree)), solution, parents
        )
        known = known.meet(bounds)
        yield ErrorBounds(known, gaps)
        mesh, finer_parents, _ = refine(problem.mesh, mark_bulk(gaps, 0.8))
        problem, parents = problem.on(mesh, finer_parents), parents[finer_parents]


def _energy_bounds(w: Solution, solution: Solution, parents: Array) -> ErrorBounds:
    if w.mesh.shape.is_affine and w.problem.features <= {"neumann", "reaction"}:
        radius, gaps = _guaranteed_error(w.problem, w, w.degree)
    else:
        bound = majorant(w, w.degree - 1)
        radius, gaps = bound.total, bound.indicators
    distance = bounds_of(_distance(w, solution, parents))
    bounds = distance.widened(radius)
    if solution.space.element.conforming and w.problem.is_definite and distance.low:
        mixed = _mixed_term(w, solution, parents, radius)
        high = np.sqrt(distance.high**2 + 2 * mixed + radius**2)
        bounds = bounds.meet(Interval(max(distance.low - mixed / distance.low, 0), float(high)))
    return ErrorBounds(bounds, gaps)


def _mixed_term(w: Solution, solution: Solution, parents: Array, radius: float) -> float:
    """A bound on |a(u - w, w - u_h)|, the term by which Pythagoras' theorem fails.

    Let y interpolate u_h in the space of w, and have w's boundary values. Then a(u - w, w - y) is
    a residual, and what is left is at most δ times the distance from y to u_h.
    """
    space, values = w.space, np.empty(w.space.size)
    nodes = in_parents(solution.mesh, w.mesh, space.element.nodes, np.arange(len(parents)), parents)
    values[space.dofs] = solution.values_at(nodes, parents)
    values = space.constrained(np.where(w.problem.fixed(space), w.coefficients, values))
    y = w.like(w.problem, values)
    residual = weighted_residual(w, w.like(w.problem, w.coefficients - y.coefficients))
    return abs(residual) + radius * bounds_of(_distance(y, solution, parents)).high


def _goal_bounds(w: Solution, solution: Solution, parents: Array) -> ErrorBounds:
    radius, gaps = goal_bound(w, majorant(w, w.degree - 1), w.degree - 1)
    sample, noise = partial(difference, w, solution, parents), 1e-13 * np.abs(w.vertex_values)
    low, high = goal_value(
        w.problem, sample, difference_degree(w, solution), noise=noise.max(axis=1)
    )
    fluxes = w.goal_flux - solution.goal_flux
    return ErrorBounds(Interval(low - radius, high + radius).plus(fluxes), gaps)


def reference_problem(solution: Solution) -> tuple[Problem, Array]:
    """The problem of the reference solutions, and the cell that holds each of its cells."""
    mesh, parents, _ = for_references(solution.mesh)
    problem = solution.problem
    if mesh is not solution.mesh:
        problem = problem.on(mesh, parents)
    return untied_problem(problem), parents


def reference_cell_errors(solution: Solution, degree: int | None = None) -> Array:
    """(cells,): the distance to one reference solution of this degree. It is no bound."""
    problem, parents = reference_problem(solution)
    w = solve(problem, problem.mesh.shape.lagrange(degree or reference_degree(solution)))
    if solution.problem.is_plain:
        own = padded(solution.gradient_modes, w.degree - 1, w.mesh.shape)
        return np.sqrt(w.energies(w.gradient_modes - own))
    return np.sqrt(np.bincount(parents, _distance(w, solution, parents).values))


def _guaranteed_error(problem: Problem, w: Solution, degree: int) -> tuple[float, Array]:
    mesh, reaction, stretch = problem.mesh, problem.reaction, 1.0
    if reaction:
        # The extension of the boundary data has ‖v‖ <= h ‖∇v‖ on each cell.
        stretch = float(np.sqrt(1 + (reaction.ceiling * mesh.diameters**2 / problem.kappa).max()))
        problem = problem.on(mesh, np.arange(len(mesh.cells)), f=_LessReaction(w), reaction=0.0)
    split = split_of(problem, w.gradient_modes, degree)
    return float(np.hypot(split.conforming.high, stretch * split.nonconforming.high)), split.gaps


def _sample(function: Solution, cells: Array, points: Array, order: int) -> Array:
    if order:
        return function.gradients_at(points, cells)
    return function.values_at(points, cells)


def difference(
    w: Solution, solution: Solution, parents: Array, cells: Array, points: Array, order: int
) -> Array:
    there = in_parents(solution.mesh, w.mesh, points, cells, parents)
    return _sample(w, cells, points, order) - _sample(solution, parents[cells], there, order)


def _distance(w: Solution, solution: Solution, parents: Array) -> Squares:
    sample = partial(difference, w, solution, parents)
    reach = np.abs(w.mesh.corners).max(axis=(1, 2)) / w.mesh.heights
    noise = (1e-13 + 1e-14 * reach) * np.abs(w.vertex_values).max(axis=1) / w.mesh.heights
    return energy_distance(w.problem, sample, difference_degree(w, solution), noise=noise)


def difference_degree(w: Solution, solution: Solution) -> int | None:
    """The degree of w - u_h. Under a map that is not affine, u_h is no polynomial on simplices."""
    if w.mesh.shape is solution.mesh.shape or solution.mesh.is_affine:
        return w.degree
    return None
