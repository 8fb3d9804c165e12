"""λ - λ_h."""

import math

from ....manufactured.error.eigenvalues import approximate_eigenvalue, eigenvalue_bounds
from ....manufactured.error.reference import reference_cell_errors
from ....manufactured.solutions.spectra import exact_eigenvalue
from ....solver import Interval
from ....solver.arrays import Array
from ....solver.eigen.problem import EigenSolution
from .error import Error, Narrowing


class EigenvalueError(Error):
    @property
    def _pair(self) -> EigenSolution:
        assert isinstance(self.solution, EigenSolution)
        return self.solution

    def known(self) -> Interval | None:
        pair = self._pair
        value = exact_eigenvalue(pair.problem, pair.index)
        if not value:
            return None
        return Interval(value, value).plus(-pair.eigenvalue)

    def narrowing(self) -> Narrowing:
        for bounds in eigenvalue_bounds(self._pair):
            yield bounds._replace(total=bounds.total.plus(-self._pair.eigenvalue))

    def on_cells(self, degree: int | None) -> Array:
        """The energy error of u_h for its own source λ_h u_h, which needs no choice of a true
        eigenfunction. The squares sum to about λ_h - λ, for a conforming element.
        """
        return reference_cell_errors(self._pair.of_source_problem, degree)

    def approximate(self, degree: int | None) -> float:
        pair, degree = self._pair, degree or self.solution.degree + 2
        return abs(approximate_eigenvalue(pair, degree) - pair.eigenvalue)

    def unit(self) -> float:
        """λ_h is the square of the energy norm."""
        return 2 * math.sqrt(self._pair.eigenvalue)
