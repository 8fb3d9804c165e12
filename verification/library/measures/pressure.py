"""‖p - p_h‖ in L², where both have the mean zero."""

import numpy as np

from ....manufactured.error.system import ExactFlow
from ....solver import Interval, SystemSolution
from ....solver.arrays import Array, root_sum
from ....solver.reference import reference_solver
from .error import Error
from .members import Members


class PressureNorm(Error):
    def known(self) -> Interval | None:
        if self.exact is None:
            return None
        error = root_sum(self.cell_errors(None) ** 2)
        return Interval(error, error)

    def on_cells(self, degree: int | None) -> Array:
        u_h, cells = self.solution, np.arange(len(self.solution.mesh.cells))
        assert isinstance(u_h, SystemSolution)
        if isinstance(self.exact, ExactFlow):
            return self.exact.cell_pressure_errors(u_h)
        degree = degree or u_h.degree + 2
        reference = reference_solver(u_h.problem, degree, once=True)(u_h.problem)
        members = Members([u_h], u_h.mesh, cells, degree, references=[reference])
        return np.linalg.norm(members.pressure_errors(), axis=(1, 2))

    def unit(self) -> float:
        """About one over the inf-sup constant, which falls with the width of a long domain."""
        mesh = self.solution.mesh
        return float(
            np.sum(np.ptp(mesh.points, axis=0) ** 2) / mesh.volumes.sum() ** (2 / mesh.dimension)
        )

    def own_rounding(self) -> float:
        """The mean of p leaves its rounding in the error, though nothing else depends on it."""
        if not isinstance(self.exact, ExactFlow):
            return 0.0
        return self.exact.pressure_norm

    @staticmethod
    def span_columns(members: Members) -> Array:
        return members.pressure_errors()
