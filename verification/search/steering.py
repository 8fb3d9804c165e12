"""Steer the nodes and coefficients of a case toward a high score."""

from collections.abc import Callable

import numpy as np

from ..generation.recipes import DesignVariables

# Each design variable takes so many steps to either side.
# On a lattice, later runs meet the same cases.
LATTICE_STEPS = 8


def steer(
    count: int, score: Callable[[DesignVariables], float], seed: int, budget: int
) -> DesignVariables:
    """The best setting of ``count`` variables, each in [-1, 1], among ``budget`` that are tried.

    The first is zero, and up to half of them are random. Each of the others moves some variables of
    the best so far, and a move that gains is made again.
    """
    random = np.random.default_rng(abs(seed))
    best, move = np.zeros(count, dtype=int), None
    scores: dict[DesignVariables, float] = {}

    def setting(steps: np.ndarray) -> DesignVariables:
        return tuple((steps / LATTICE_STEPS).tolist())

    scores[setting(best)] = score(setting(best))
    for attempt in range(1, budget):
        if 2 * attempt < budget:
            move = random.integers(-LATTICE_STEPS, LATTICE_STEPS + 1, count) - best
        elif move is None:
            moved = random.permutation(count) <= count // 4
            move = moved * random.choice([-4, -2, -1, 1, 2, 4], count)
        steps = np.clip(best + move, -LATTICE_STEPS, LATTICE_STEPS)
        if (variables := setting(steps)) not in scores:
            scores[variables] = score(variables)
        if scores[variables] > scores[setting(best)]:
            best = steps
        else:
            move = None
    return setting(best)
