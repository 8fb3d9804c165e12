"""The energy error of a finite element function against a known solution."""

import numpy as np

from ..solver import Interval, Problem, Solution
from ..solver.arrays import Array, root_sum
from ..solver.integration.expansion import CellFunction, Expansion
from ..solver.integration.modes import mean_squares
from .expressions.field import FormulaField


class ExactGradient:
    """∇u, integrated once for every finite element function on the problem's mesh."""

    def __init__(self, u: FormulaField, problem: Problem) -> None:
        mesh = problem.mesh
        self._weights = problem.kappa * mesh.volumes
        self.function = CellFunction(
            "the gradient of u",
            mesh,
            lambda cells, points: u.gradient(mesh.locate(points, cells), cells),
            None if u.degree is None else max(u.degree - 1, 0),
            problem.kappa,
            singular_corners=u.rough_corners,
            effort=problem.effort,
            # Whatever feature the load vector saw, the error must see too.
            start=problem.source.partition,
        )
        partition = self.function.partition
        unresolved = partition.unresolved if partition else 0.0
        self._unresolved = unresolved if unresolved > problem.effort.tolerance else 0.0

    @property
    def energy_norm(self) -> float:
        """‖κ^(1/2) ∇u‖."""
        expansion = self.function.expansion(0)
        return root_sum(self._squares(expansion, 0 * expansion.coefficients))

    def cell_errors(self, solution: Solution) -> Array:
        """(cells,): ‖κ^(1/2) ∇(u - u_h)‖ on each cell."""
        expansion = self.function.expansion(solution.degree - 1)
        return np.sqrt(self._squares(expansion, solution.gradient_modes))

    def error(self, solution: Solution) -> Interval:
        """The broken energy error. For polynomial u it is exact, up to rounding.

        Otherwise the interval is four times as wide as two quadrature rules differ, cell by cell.
        """
        squares = self.cell_errors(solution) ** 2
        rival = self.function.rival_expansion(solution.degree - 1)
        doubt = 0.0
        if self.function.partition:
            doubt = 4 * np.abs(self._squares(rival, solution.gradient_modes) - squares).sum()
        total = squares.sum()
        bounds = Interval(float(np.sqrt(max(total - doubt, 0))), float(np.sqrt(total + doubt)))
        return bounds.widened(self._unresolved * self.energy_norm) if self._unresolved else bounds

    def _squares(self, expansion: Expansion, gradient: Array) -> Array:
        return self._weights * (
            mean_squares(expansion.coefficients - gradient) + expansion.remainder
        )
