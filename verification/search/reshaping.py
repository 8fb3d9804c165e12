"""Move the nodes of a shape, toward the largest constant of a lemma."""

from contextlib import suppress

import numpy as np

from ...estimators.inequalities import Lemma
from ...estimators.scope import Scope
from ...solver import Breakdown, NotApplicable
from ...solver.arrays import Array
from ..calling.calls import EstimatorFailure
from ..generation.problems import drawn
from ..generation.shapes import moved, standard_shapes
from ..judging.lemmas import elements_of, worst_in
from ..library.library import generated
from ..storage.case import Case

# The shape is steered with so few unknowns and steps of BFGS. Its best constant then takes more.
STEERING_UNKNOWNS, STEERING_STEPS = 25, 4
DRAWN_STARTS, STARTS = 12, 2
EVALUATIONS_A_PARAMETER, MOST_EVALUATIONS, FIRST_STEP = 40, 200, 0.25
# Beyond this, a constant gains nothing in its first five digits, and loses them to rounding.
THINNEST = 3_000


def _steering_ratio(lemma: Lemma, case: Case | None) -> float:
    if case is None or case.mesh.aspect_ratios.max() > THINNEST:
        return 0.0
    with suppress(NotApplicable, Breakdown, EstimatorFailure):
        elements = list(elements_of(lemma, case.mesh, STEERING_UNKNOWNS))
        worst = worst_in(lemma, case.mesh, elements[0], steps=STEERING_STEPS) if elements else None
        if len(elements) > 1 and (worst is None or worst.quotient.is_eigenvalue):
            worst = worst_in(lemma, case.mesh, elements[-1])
        return worst.ratio if worst else 0.0
    return 0.0


def _reshaped(lemma: Lemma, start: Case) -> Case:
    """By Nelder and Mead, since a diameter makes the constant a function with ridges.

    The parameters are the logarithms of the stretches of all axes but the first, the shears, and
    the moves of the nodes that those leave free, in units of the start's extents.
    """
    from scipy.optimize import minimize

    mesh, scope = start.mesh, lemma.scope()
    dimension, extents = mesh.dimension, np.ptp(mesh.points, axis=0)
    below, free = np.tril_indices(dimension, -1), len(mesh.points) - dimension - 1
    ends = np.cumsum([dimension - 1, len(below[0]), dimension * free])

    def shape(parameters: Array) -> Case | None:
        stretches, shears, moves, _ = np.split(parameters, ends)
        matrix, points = np.eye(dimension), mesh.points / extents
        matrix[below] = shears
        points[dimension + 1 :] += moves.reshape(free, dimension) / 2
        return moved(scope, mesh, points @ matrix * extents * np.exp([0, *2 * stretches]))

    count = int(ends[-1])
    options = {
        "initial_simplex": FIRST_STEP * np.eye(count + 1, count, -1),
        "maxfev": min(EVALUATIONS_A_PARAMETER * count, MOST_EVALUATIONS),
        "xatol": 1e-4,
        "fatol": 1e-7,
    }
    first = _steering_ratio(lemma, start) or 1

    def objective(parameters: Array) -> float:
        return -_steering_ratio(lemma, shape(parameters)) / first

    best = minimize(objective, np.zeros(count), method="Nelder-Mead", options=options)
    return shape(best.x) or start


def worst_shapes(lemma: Lemma, scope: Scope, seed: int) -> list[Case]:
    """Where the most promising of the standard shapes and of some drawn ones lead."""
    starts = generated(standard_shapes, scope)
    starts += tuple(generated(drawn, scope, seed, index)[0] for index in range(DRAWN_STARTS))
    ranked = sorted(starts, key=lambda each: -_steering_ratio(lemma, each))
    return [_reshaped(lemma, each) for each in ranked[:STARTS]]
