"""‖u - u_h‖ in L²."""

import math

import numpy as np

from ....manufactured.error.functionals import bounds_of
from ....manufactured.error.l2 import l2_bounds, reference_l2_errors
from ....solver import Interval
from ....solver.arrays import Array
from ....solver.quadrature.norms import Squares
from ....solver.system import AnyProblem
from .error import Error, Narrowing
from .members import Members


class L2Norm(Error):
    def _squares(self) -> Squares | None:
        if self.exact is None:
            return None
        pairs = zip(self.exact.components, self.solution.components, strict=True)
        return Squares(*np.sum([u.l2_squares(u_h) for u, u_h in pairs], axis=0))

    def known(self) -> Interval | None:
        squares = self._squares()
        return squares and bounds_of(squares)

    def obstacle(self) -> str | None:
        if self.solution.problem.neumann_facets.all():
            return 'without Dirichlet data, "f" alone does not bound the L2 error: give "u"'
        return super().obstacle()

    def narrowing(self) -> Narrowing:
        return l2_bounds(self.scalar)

    def on_cells(self, degree: int | None) -> Array:
        if squares := self._squares():
            return np.sqrt(squares.values)
        return reference_l2_errors(self.solution, degree or self.solution.degree + 2)

    def unit(self) -> float:
        """About the constant of Friedrichs' inequality."""
        size = float(np.linalg.norm(np.ptp(self.solution.mesh.points, axis=0)))
        return size / (math.pi * math.sqrt(self.solution.problem.softest.min()))

    @staticmethod
    def span_columns(members: Members) -> Array:
        return members.value_errors()

    @staticmethod
    def local_units(problem: AnyProblem) -> Array:
        return problem.mesh.diameters / np.sqrt(problem.softest)
