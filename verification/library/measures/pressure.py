"""‖p - p_h‖ in L², where both have the mean zero."""

import numpy as np

from ....manufactured.error.system import ExactFlow
from ....solver import Interval, NotApplicable, SystemSolution
from ....solver.arrays import Array, root_sum
from .error import Error


class PressureNorm(Error):
    def known(self) -> Interval | None:
        if self.exact is None:
            return None
        error = root_sum(self.on_cells(None) ** 2)
        return Interval(error, error)

    def on_cells(self, degree: int | None) -> Array:
        if not isinstance(self.exact, ExactFlow) or not isinstance(self.solution, SystemSolution):
            raise NotApplicable("the error of the pressure needs a known flow")
        return self.exact.cell_pressure_errors(self.solution)

    def unit(self) -> float:
        """About one over the inf-sup constant, which falls with the width of a long domain."""
        mesh = self.solution.mesh
        return float(np.sum(np.ptp(mesh.points, axis=0) ** 2) / mesh.volumes.sum())

    def own_rounding(self) -> float:
        """The mean of p leaves its rounding in the error, though nothing else depends on it."""
        return self.exact.pressure_norm if isinstance(self.exact, ExactFlow) else 0.0
