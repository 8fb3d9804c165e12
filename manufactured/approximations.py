"""Functions that stand for the Galerkin solution. Each keeps its Dirichlet values. For a linear
equation each is linear in the data, so that a span of them is one too.
"""

from itertools import islice

import numpy as np

from ..solver import NonlinearSolution, Solution
from ..solver.arrays import Array, sum_by
from ..solver.nonlinear.newton import Newton
from ..solver.system import AnySolution, joined
from .binder import ExactFields
from .data import Inexact


def approximated(solution: AnySolution, how: Inexact, fields: ExactFields | None) -> AnySolution:
    (galerkin,) = solution.components
    space, exact = galerkin.space, galerkin.coefficients
    if how.kind == "interpolant":
        assert fields is not None
        values = np.empty(space.size)
        values[space.dofs] = fields.u[0](galerkin.mesh.locate(space.element.nodes))
    elif how.kind == "perturbed":
        values = exact * (1 + how.amount * np.random.default_rng(0).uniform(-1, 1, space.size))
    elif isinstance(solution, NonlinearSolution):
        values = _newton_iterate(solution, int(how.amount))
    else:
        values = _iterate(galerkin, int(how.amount))
    values = space.constrained(np.where(galerkin.problem.fixed(space), exact, values))
    own = type(galerkin)(galerkin.problem, space, values, galerkin.algebraic_error, inexact=True)
    return joined(solution.problem, [own])


def _newton_iterate(solution: NonlinearSolution, steps: int) -> Array:
    """Newton's method, from the function that is zero off the Dirichlet boundary."""
    newton = Newton(solution.problem.operator, solution.problem.components[0], solution.space)
    values = newton.start
    for iterate in islice(newton.iterates(), steps):
        values = iterate.values
        if iterate.has_converged:
            break
    return values


def _iterate(galerkin: Solution, steps: int) -> Array:
    """Jacobi's method from zero, with each row's absolute sum for its diagonal."""
    form, space, exact = galerkin.form, galerkin.space, galerkin.coefficients
    sums = sum_by(form.dofs, np.abs(form.local_matrices).sum(axis=2), space.size)
    weights = ~form.fixed / np.maximum(np.abs(space.condensed(sums)), sums)
    values = space.constrained(exact * form.fixed)
    for _ in range(steps):
        values += space.constrained(weights * space.condensed(form.apply(exact - values)))
    return values
