"""Reference solutions of a flow: velocities in P_k, and discontinuous pressures in P_(k-2).

The pair is stable on every mesh, even of one cell. Two degrees above an element, it holds the
bubbles of its residuals, and its pressures hold div u_h. So the distance to it is equivalent to the
error.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..arrays import Array, cached_array, root_sum, sum_by
from ..errors import Breakdown
from ..interpolation import boundary_values
from ..linear import Factorisation, MatrixKind
from ..preconditioning import vector_dofs
from ..quadrature.modes import modes_at
from ..quadrature.rules import cell_rule
from ..solution import Solution
from ..spaces.space import Space
from ..stokes.flow import StokesProblem, StokesSolution
from ..system import AnyProblem
from .crouzeix_raviart import DIRECT_STEPS, PENALTY_ASPECT, PENALTY_STEPS, without_mean
from .saddle_point import PENALTY, Corrector

# Of the last step, beside the solution. Errors below 1e-7 of the data are not told from none.
TOLERANCE = 1e-9


class ReferenceFlow(StokesSolution):
    """Its ``pressure_values`` are only the means of its pressure."""

    def __init__(
        self, problem: StokesProblem, components: Sequence[Solution], modes: Array
    ) -> None:
        super().__init__(problem, components, modes[:, 0])
        self._modes = modes

    @property
    def pressure_degree(self) -> int:
        return self.degree - 2

    @cached_array
    def pressure_modes(self) -> Array:
        return self._modes


class ReferenceSystem:
    """A pressure is kept in a basis that is orthonormal in L², so no size of a cell shows in it."""

    def __init__(self, problem: AnyProblem, degree: int) -> None:
        mesh = problem.mesh
        self._space = space = Space(mesh, f"P{degree}")
        self._form, self._dofs = problem.components[0].form(space), vector_dofs(space, 2)
        self._roots = np.sqrt(mesh.volumes)[:, None]
        points, weights = cell_rule(2 * degree - 3, mesh.shape)
        tests = weights[:, None] * modes_at(points, degree - 2, mesh.shape)
        means = np.einsum("qm,qia->mia", tests, space.element.derivatives(points))
        pulled = self._roots[..., None] * mesh.hat_gradients[:, 1:]
        self._divergence = (means @ pulled[:, None]).reshape(len(pulled), len(means), -1)

    def _gradient(self, pressure: Array) -> Array:
        """(q, div v), for each velocity v of the basis."""
        local = (pressure[:, None] @ self._divergence)[:, 0]
        return sum_by(self._dofs, local, 2 * self._space.size)

    def _leaks(self, velocity: Array) -> Array:
        """(div u - c, q), where c is the mean that interpolated boundary data may leave."""
        local = velocity[self._space.dofs]
        differences = (local - local[:, :1]).reshape(len(local), -1, 1)
        return self._without_mean((self._divergence @ differences)[..., 0])

    def _without_mean(self, pressure: Array) -> Array:
        roots = self._roots[:, 0]
        means = roots * without_mean(self._space.mesh, pressure[:, 0] / roots)
        return np.column_stack([means, pressure[:, 1:]])

    @cached_property
    def _by_penalty(self) -> Corrector:
        """An augmented Lagrangian step. Its matrix is positive definite, and cheap to factorise."""
        local = np.kron(self._form.stiffness, np.eye(2))
        local += PENALTY * self._divergence.swapaxes(1, 2) @ self._divergence
        factors = Factorisation(local, self._dofs, np.repeat(self._space.on_boundary, 2))

        def correct(momentum: Array, leaks: Array) -> tuple[Array, Array]:
            moved = factors.solve(momentum - PENALTY * self._gradient(leaks)).reshape(-1, 2)
            return moved, -PENALTY * (leaks + self._leaks(moved))

        return correct

    @cached_property
    def _directly(self) -> Corrector:
        """A pivoted factorisation, which copes with any inf-sup constant."""
        space, mesh, coupling = self._space, self._space.mesh, -self._divergence
        cells, modes = coupling.shape[:2]
        local = np.block(
            [
                [np.kron(self._form.stiffness, np.eye(2)), coupling.swapaxes(1, 2)],
                [coupling, np.zeros((cells, modes, modes))],
            ]
        )
        # The mean pressure on the largest cell of each piece is pinned.
        by_size, pinned = np.argsort(-mesh.volumes, kind="stable"), np.zeros((cells, modes), bool)
        pinned[by_size[np.unique(mesh.cell_components[by_size], return_index=True)[1]], 0] = True
        pressures = 2 * space.size + np.arange(pinned.size).reshape(pinned.shape)
        factors = Factorisation(
            local,
            np.hstack([self._dofs, pressures]),
            np.append(np.repeat(space.on_boundary, 2), pinned),
            kind=MatrixKind.SYMMETRIC_INDEFINITE,
        )

        def correct(momentum: Array, leaks: Array) -> tuple[Array, Array]:
            step = factors.solve(np.append(momentum, leaks))
            return step[: len(momentum)].reshape(-1, 2), step[pressures]

        return correct

    def _iterate(
        self, problem: StokesProblem, correct: Corrector, steps: int
    ) -> tuple[ReferenceFlow, bool]:
        """And whether it has converged."""
        space, form, parts = self._space, self._form, problem.components
        loads = np.column_stack([space.assemble(each.local_load(space)) for each in parts])
        velocity = np.column_stack([boundary_values(space, each.boundary) for each in parts])
        pressure, last_step, converged = np.zeros(self._divergence.shape[:2]), 0.0, False

        def norm(velocity: Array, pressure: Array) -> float:
            energies = np.add(*(form.energies(each[space.dofs]) for each in velocity.T))
            return root_sum(energies + (pressure**2).sum(axis=1))

        for _ in range(steps):
            momentum = loads - np.column_stack([form.apply(each) for each in velocity.T])
            moved, raised = correct(
                momentum.ravel() + self._gradient(pressure), self._leaks(velocity)
            )
            raised = self._without_mean(raised)
            velocity, pressure, last_step = velocity + moved, pressure + raised, norm(moved, raised)
            if converged := last_step <= TOLERANCE * norm(velocity, pressure):
                break
        pairs = zip(parts, velocity.T, strict=True)
        components = [Solution(part, space, values.copy(), last_step) for part, values in pairs]
        return ReferenceFlow(problem, components, pressure / self._roots), converged

    def solve(self, problem: AnyProblem) -> ReferenceFlow:
        """On thin cells the penalty's steps are small long before its error is."""
        assert isinstance(problem, StokesProblem)
        problem.check_balance()
        if problem.mesh.aspect_ratios.max() <= PENALTY_ASPECT:
            with suppress(Breakdown):
                flow, converged = self._iterate(problem, self._by_penalty, PENALTY_STEPS)
                if converged:
                    return flow
        return self._iterate(problem, self._directly, DIRECT_STEPS)[0]
