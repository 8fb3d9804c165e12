"""The broken energy norm of u - u_h."""

from ....manufactured.error.bounds import error_splits
from ....manufactured.error.reference import reference_bounds, reference_cell_errors
from ....manufactured.error.system import reference_distances
from ....solver import Interval, Solution
from ....solver.arrays import Array
from .error import Error, Narrowing


class EnergyNorm(Error):
    holds_the_energy = True

    def known(self) -> Interval | None:
        return self.exact and self.exact.error(self.solution)

    def narrowing(self) -> Narrowing:
        if self.solution.problem.is_plain:
            return error_splits(self.scalar)
        return reference_bounds(self.scalar)

    def on_cells(self, degree: int | None) -> Array:
        solution = self.solution
        if self.exact:
            return self.exact.cell_errors(solution)
        if isinstance(solution, Solution):
            return reference_cell_errors(solution, degree)
        return reference_distances(solution, degree or solution.degree + 2)
