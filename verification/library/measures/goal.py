"""J(u - u_h), with its sign."""

import numpy as np

from ....manufactured.error.reference import goal_bounds
from ....solver import Interval
from ....solver.arrays import Array, root_sum
from .energy import EnergyNorm
from .error import Error, Narrowing
from .members import Members


class GoalError(Error):
    def known(self) -> Interval | None:
        """The flux of a singular u cannot be integrated, so a flux is bounded from the data."""
        if self.exact is None or self.scalar.problem.goal_flux:
            return None
        return self.exact.components[0].goal_error(self.scalar)

    def narrowing(self) -> Narrowing:
        return goal_bounds(self.scalar)

    def on_cells(self, degree: int | None) -> Array:
        """It has no share on a cell, so this is the energy error."""
        return EnergyNorm(self.solution, self.exact).on_cells(degree)

    def approximate(self, degree: int | None) -> None:
        """It may cancel, and that of a reference solution need not."""

    def unit(self) -> float:
        """About the energy of the dual solution, and that of a flux's test function."""
        dual = self.scalar.dual
        loads = (dual.mesh.diameters * dual.source.norms) ** 2 / dual.problem.softest
        problem, mesh = self.scalar.problem, dual.mesh
        slopes = np.abs(problem.flux_weights[mesh.cells]).max(axis=1) / mesh.heights
        weight = root_sum(problem.stiffest * mesh.volumes * slopes**2)
        return dual.energy_norm + root_sum(loads) + weight

    @staticmethod
    def span_columns(members: Members) -> Array:
        """One term, which belongs to no cell."""
        own = [each.components[0] for each in members.solutions]
        known = (GoalError(u_h, u) for u, u_h in zip(members.exact, own, strict=False))
        errors = [(each.known() or next(each.narrowing()).total).middle for each in known]
        pairs = zip(members.references, own, strict=False)
        errors += [w.components[0].goal_value - u_h.goal_value for w, u_h in pairs]
        return np.array([[errors]])
