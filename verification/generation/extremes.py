"""Data that no discretisation sees, under each feature at its strongest.

One term must then bound all the error, with the weight that the feature asks for. Sampling seldom
draws both at once.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ...estimators.scope import Scope
from ...manufactured.data import Data
from ...solver import Mesh
from ..storage.case import Case
from .geometry.standard import lattice

ANISOTROPY, PECLET_NUMBER = 400.0, 300.0
STRIP_CELLS, GOAL_CELLS = 12, 24


def _blocks(scope: Scope, columns: int, rows: int) -> Mesh:
    """Unit squares, or their halves."""
    return lattice(scope.shape, [range(columns + 1), range(rows + 1)])


def under_extreme_features(scope: Scope) -> Iterator[Case]:
    if scope.dimensions != (2,):
        return
    one, square = np.array(1.0), _blocks(scope, 1, 1)
    bump = Data(f=0.0, dirichlet="x*(1 - x)*(1 - y)")
    if "tensor-kappa" in scope.handles:
        # Far from its ends, a strip feels only how well the material conducts across it.
        strip, wave = _blocks(scope, STRIP_CELLS, 1), Data(f="70*(y*(1 - y))^2 - 20*y*(1 - y) + 1")
        for (mesh, data), axes in product([(square, bump), (strip, wave)], [(1, 0), (0, 1)]):
            tensor = np.diag(ANISOTROPY ** np.array(axes))
            yield Case(scope.element, mesh, one, replace(data, kappa_tensor=tensor))
    if "convection" in scope.handles:
        for speed in PECLET_NUMBER, -PECLET_NUMBER:
            yield Case(scope.element, square, one, replace(bump, convection=(0.0, speed)))
    if "goal" in scope.handles:
        # Bumps of one sign shift the whole solution, while the dual one is well resolved.
        bumps = Data(f=0.0, dirichlet="sin(pi*x)^2 + sin(pi*y)^2", goal=1.0)
        yield Case(scope.element, _blocks(scope, GOAL_CELLS, GOAL_CELLS), one, bumps)
