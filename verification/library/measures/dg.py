"""The norm of the interior penalty method: the energy, and Σ_E (σ κ_E/h_E) ‖[u - u_h]‖²_E."""

import math

import numpy as np

from ....manufactured.error.reference import ErrorBounds
from ....solver import Interval
from ....solver.arrays import Array, root_sum, sum_by
from ....solver.methods.interior_penalty import PenaltySolution
from .energy import EnergyNorm
from .error import Error, Narrowing
from .members import Members


class DiscontinuousNorm(Error):
    holds_the_energy = True

    @property
    def _energy(self) -> EnergyNorm:
        return EnergyNorm(self.solution, self.exact)

    @property
    def _u_h(self) -> PenaltySolution:
        assert isinstance(self.solution, PenaltySolution)
        return self.solution

    def _with_jumps(self, energy: Interval) -> Interval:
        jumps = root_sum(self._u_h.penalised_jumps)
        return energy.hypot(Interval(jumps, jumps))

    def known(self) -> Interval | None:
        energy = self._energy.known()
        return energy and self._with_jumps(energy)

    def narrowing(self) -> Narrowing:
        for bounds in self._energy.narrowing():
            yield ErrorBounds(self._with_jumps(bounds.total), bounds.gaps)

    def on_cells(self, degree: int | None) -> Array:
        """The cells at a facet share its term."""
        cells = self.solution.mesh.facet_cells
        shares = np.outer(self._u_h.penalised_jumps / 2, [1, 1])
        owners = np.where(cells >= 0, cells, cells[:, :1])
        squares = self._energy.on_cells(degree) ** 2
        return np.sqrt(squares + sum_by(owners, shares, len(squares)))

    def unit(self) -> float:
        """A jump of a given size weighs the root of the penalty more than such a slope does."""
        mesh, cells = self.solution.mesh, self.solution.mesh.facet_cells[:, 0]
        slopes = self.scalar.problem.stiffest * self.solution.degree**4 / mesh.heights
        return math.sqrt(1 + (self._u_h.penalties / slopes[cells]).max())

    @staticmethod
    def span_columns(members: Members) -> Array:
        """A facet's term goes to the first reference cell inside its own first cell."""
        solutions = [each for each in members.solutions if isinstance(each, PenaltySolution)]
        mesh, degree = solutions[0].mesh, max(members.degree, solutions[0].degree)

        def jumps(u_h: PenaltySolution) -> Array:
            beyond = u_h.boundary.projection(degree)[:, u_h.jump_modes.shape[1] :]
            modes = np.pad(u_h.jump_modes, [(0, 0), (0, beyond.shape[1])])
            modes[mesh.boundary_facets, u_h.jump_modes.shape[1] :] = beyond
            return np.sqrt(u_h.penalties * mesh.facet_measures)[:, None] * modes

        terms = np.dstack(list(map(jumps, solutions)))
        owners = np.unique(members.parents, return_index=True)[1][mesh.facet_cells[:, 0]]
        columns = np.zeros((len(members.parents), len(mesh.shape.sides), *terms.shape[1:]))
        columns[owners, mesh.facet_sides[:, 0]] = terms
        return columns.reshape(len(columns), -1, len(solutions))
