"""Integrals of the source term, accurate also where the mesh does not resolve it."""

from functools import cached_property

import numpy as np

from ..arrays import Array, cached_array, root_sum
from ..integration.adaptive import Effort
from ..integration.expansion import CellFunction
from ..integration.modes import mean_squares
from .fields import Field


class Source:
    """What the solver and the estimators need to know of f."""

    def __init__(self, f: Field, kappa: Array, effort: Effort) -> None:
        mesh = self._mesh = f.mesh
        self._importance = mesh.diameters**2 / kappa
        adaptive = f.degree is None
        self._function = CellFunction(
            "f",
            mesh,
            lambda cells, points: f.evaluate(mesh.locate(points, cells), cells)[..., None],
            f.degree,
            self._importance,
            singular_corners=f.singular_corners() if adaptive else None,
            noise=f.noise() if adaptive else None,
            effort=effort,
        )
        self.partition = self._function.partition

    def projection(self, degree: int) -> Array:
        """(cells, modes): the L² projection Π f onto polynomials of this degree on each cell."""
        return self._function.expansion(degree).coefficients[..., 0]

    def oscillation(self, degree: int = 0) -> Array:
        """(cells,): ‖f - Π f‖ on each cell, with no factor of h."""
        return np.sqrt(self._mesh.volumes * self._function.expansion(degree).remainder)

    @cached_array
    def means(self) -> Array:
        """(cells,): the mean f_T."""
        return self.projection(0)[:, 0]

    @cached_array
    def norms(self) -> Array:
        """(cells,): ‖f‖ on each cell."""
        return np.hypot(self.oscillation(0), np.sqrt(self._mesh.volumes) * self.means)

    @cached_array
    def hat_weighted_squares(self) -> Array:
        """(cells, 3): ∫_T φ_z f², for each corner z."""
        return self._mesh.volumes[:, None] * self._function.hat_weighted_squares()

    @cached_property
    def uncertainty(self) -> float:
        """An estimate of the quadrature error in the above, in the norm ‖h κ^(-1/2) ·‖."""
        fine, coarse = self._function.expansion(1), self._function.rival_expansion(1)
        squares = mean_squares(fine.coefficients - coarse.coefficients)
        squares += (np.sqrt(fine.remainder) - np.sqrt(coarse.remainder)) ** 2
        return root_sum(self._importance * self._mesh.volumes * squares)
