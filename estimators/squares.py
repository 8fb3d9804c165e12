"""Estimates that are a plain sum of squares, and the weight that their edge terms share."""

from typing import Unpack

import numpy as np

from ..solver import Solution
from ..solver.arrays import Array, root_sum
from .estimate import Estimate, Ingredients


def from_squares(squares: dict[str, Array], **ingredients: Unpack[Ingredients]) -> Estimate:
    """Each named part is given by its squares (cells,)."""
    total = np.sum(list(squares.values()), axis=0)
    parts = {name: root_sum(each) for name, each in squares.items()}
    return Estimate(root_sum(total), np.sqrt(total), parts, indicators_on="cells", **ingredients)


def facet_kappas(solution: Solution) -> Array:
    """(facets,): the larger κ beside each."""
    cells = solution.mesh.facet_cells
    return np.where(cells >= 0, solution.kappa[cells], 0).max(axis=1)
