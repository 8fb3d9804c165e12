"""The basis of a span: each u_h, beside the u that it approximates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....manufactured.error.system import AnyExact, ExactFlow
from ....solver import Mesh, cell_rule
from ....solver.arrays import Array
from ....solver.mesh.refinement import in_parents
from ....solver.quadrature.rules import Rule
from ....solver.stokes.flow import pressures_at
from ....solver.system import AnySolution


@dataclass(frozen=True)
class Members:
    """Either the ``exact`` solutions are known, or ``references`` stand for them.

    They are polynomials of this ``degree`` on a ``mesh``, whose cell i lies in ``parents[i]``.
    """

    solutions: Sequence[AnySolution]
    mesh: Mesh
    parents: Array
    degree: int
    exact: Sequence[AnyExact] = ()
    references: Sequence[AnySolution] = ()

    @property
    def _rule(self) -> Rule:
        shape = self.mesh.shape
        return cell_rule(2 * max(self.degree, self.solutions[0].degree) + shape.map_degree, shape)

    @property
    def _weights(self) -> Array:
        """(cells, q, 1)."""
        points, weights = self._rule
        return (np.outer(self.mesh.volumes, weights) * self.mesh.relative_determinants(points))[
            ..., None
        ]

    @property
    def _coarse_points(self) -> Array:
        cells = np.arange(len(self.parents))
        return in_parents(self.solutions[0].mesh, self.mesh, self._rule.points, cells, self.parents)

    def value_errors(self) -> Array:
        """(cells, terms, members): columns that are as long as ‖u - u_h‖."""
        points, there = self._rule.points, self._coarse_points
        x = self.mesh.locate(points)
        true = [[part.u(x) for part in each.components] for each in self.exact]
        true += [[part.values_at(points) for part in each.components] for each in self.references]
        discrete = [
            [part.values_at(there, self.parents) for part in each.components]
            for each in self.solutions
        ]
        errors = np.sqrt(self._weights)[..., None] * np.subtract(true, discrete).transpose(
            2, 3, 1, 0
        )
        return errors.reshape(len(errors), -1, len(self.solutions))

    def pressure_errors(self) -> Array:
        """The same for ‖p - p_h‖, without its mean on each piece of the domain."""
        mesh, points, weights = self.mesh, self._rule.points, self._weights
        if self.references:
            true = pressures_at(self.references, points, np.arange(len(mesh.cells)))
        else:
            flows = (each for each in self.exact if isinstance(each, ExactFlow))
            true = np.dstack([each.pressure(mesh.locate(points)) for each in flows])
        errors = true - pressures_at(self.solutions, self._coarse_points, self.parents)
        for piece in np.unique(mesh.cell_components):
            own = mesh.cell_components == piece
            errors[own] -= (weights * errors)[own].sum(axis=(0, 1)) / weights[own].sum()
        return np.sqrt(weights) * errors
