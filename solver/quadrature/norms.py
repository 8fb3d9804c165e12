"""Squared L² norms on each cell, with a bound on the error of their quadrature."""

from typing import NamedTuple, Unpack

import numpy as np

from ..arrays import Array, dot
from ..mesh.mesh import Mesh
from .adaptive import Sampler
from .expansion import HIGHEST_EXACT_DEGREE, Adaptive, CellFunction
from .modes import mean_squares
from .rational import rational_rules


class Squares(NamedTuple):
    """(cells,): each squared norm is within its ``quadrature_errors`` of its ``values``."""

    values: Array
    quadrature_errors: Array

    @property
    def upper(self) -> Array:
        return self.values + self.quadrature_errors


def squared_norms(
    name: str,
    mesh: Mesh,
    sample: Sampler,
    degree: int | None,
    importance: Array,
    proven: bool = False,
    **adaptive: Unpack[Adaptive],
) -> Squares:
    """∫_T |v|², where v det DF is a polynomial of this degree.

    With no degree the rule adapts, and the error is taken as four times what two rules differ by.
    ``proven`` is as for ``rational_rules``.
    """
    if not mesh.shape.is_affine and degree is not None and degree <= HIGHEST_EXACT_DEGREE:
        means, shares = np.empty((2, len(mesh.cells)))
        for cells, _, (points, weights), errors in rational_rules(mesh, 2 * degree, proven):
            values = sample(cells, points)
            squares = dot(values, values) * mesh.relative_determinants(points, cells)
            means[cells], shares[cells] = squares @ weights, errors
        return Squares(mesh.volumes * means, mesh.volumes * means * shares)

    def weighted(cells: Array, points: Array) -> Array:
        return sample(cells, points) * np.sqrt(mesh.relative_determinants(points, cells))[..., None]

    function = CellFunction(name, mesh, weighted, degree, importance, **adaptive)
    fine, coarse = (
        mesh.volumes * (mean_squares(expansion.coefficients) + expansion.remainder)
        for expansion in (function.expansion(0), function.lower_order_expansion(0))
    )
    return Squares(fine, 4 * np.abs(fine - coarse) + 2 * function.unresolved * fine)
