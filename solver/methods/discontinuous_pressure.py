"""Reference solutions of a flow: velocities of degree k, discontinuous pressures of degree k - 2.

The pair is stable on every mesh, even of one cell. Two degrees above an element, it holds the
bubbles of its residuals, and its pressures hold div u_h. So the distance to it is equivalent to the
error.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array, identity

from ..arrays import Array, cached_array, root_sum, sum_by
from ..data.interpolation import boundary_values
from ..errors import Breakdown
from ..linear import Factorisation
from ..preconditioning import vector_dofs
from ..quadrature.modes import gram_roots, modes_at
from ..quadrature.rules import cell_rule
from ..solution import Solution
from ..spaces.space import Space
from ..stokes.flow import StokesProblem, StokesSolution
from ..stokes.system import SaddlePointSystem, divergence_matrices
from ..system import AnyProblem
from .crouzeix_raviart import DIRECT_STEPS, PENALTY_ASPECT, PENALTY_STEPS, without_mean
from .saddle_point import PENALTY, Corrector

# Of the last step, beside the solution. Errors below 1e-7 of the data are not told from none.
TOLERANCE = 1e-9


class ReferenceFlow(StokesSolution):
    """Its ``pressure_values`` are only the means of its pressure."""

    def __init__(
        self, problem: StokesProblem, components: Sequence[Solution], means: Array, modes: Array
    ) -> None:
        super().__init__(problem, components, means)
        self._modes = modes

    @property
    def pressure_degree(self) -> int:
        return self.space.element.order - 2

    @cached_array
    def pressure_modes(self) -> Array:
        return self._modes


class ReferenceSystem:
    """A pressure is kept in a basis that is orthonormal in L², so no size of a cell shows in it."""

    def __init__(self, problem: AnyProblem, degree: int) -> None:
        mesh = problem.mesh
        self._space = space = Space(mesh, mesh.shape.lagrange(degree))
        self._form = problem.components[0].form(space)
        self._dofs, self._roots = vector_dofs(space, mesh.dimension), np.sqrt(mesh.volumes)[:, None]
        modes = partial(modes_at, degree=degree - 2, shape=mesh.shape)
        points, weights = cell_rule(2 * degree - 4 + mesh.shape.map_degree, mesh.shape)
        roots = gram_roots(modes(points), weights * mesh.relative_determinants(points))
        self._orthonormal = np.linalg.inv(roots)
        """Its rows are the basis in modes, with the mean square one."""
        in_modes = divergence_matrices(space, modes, degree - 2)
        self._divergence = self._orthonormal @ in_modes / self._roots[..., None]

    def _gradient(self, pressure: Array) -> Array:
        """(q, div v), for each velocity v of the basis."""
        local = (pressure[:, None] @ self._divergence)[:, 0]
        d = self._space.mesh.dimension
        return sum_by(self._dofs, local, d * self._space.size).reshape(-1, d)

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
            moved = factors.solve((momentum - PENALTY * self._gradient(leaks)).ravel()).reshape(
                -1, 2
            )
            return moved, -PENALTY * (leaks + self._leaks(moved))

        return correct

    @cached_property
    def _directly(self) -> Corrector:
        """It copes with any inf-sup constant."""
        mesh, (cells, modes) = self._space.mesh, self._divergence.shape[:2]
        dofs = np.arange(cells * modes).reshape(cells, modes)
        # The mean pressure on the largest cell of each piece is pinned.
        by_size = np.argsort(-mesh.volumes, kind="stable")
        pinned = dofs[by_size[np.unique(mesh.cell_components[by_size], return_index=True)[1]], 0]
        basis = csr_array(identity(dofs.size))
        system = SaddlePointSystem(self._form, self._divergence, dofs, basis, pinned)

        def correct(momentum: Array, leaks: Array) -> tuple[Array, Array]:
            moved, raised = system(momentum, leaks.ravel())
            return moved, raised[dofs]

        return correct

    def _iterate(
        self, problem: StokesProblem, correct: Corrector, steps: int
    ) -> tuple[ReferenceFlow, bool]:
        """The result of the iteration, and whether it has converged."""
        space, form, parts = self._space, self._form, problem.components
        loads = np.column_stack([space.assemble(each.local_load(space)) for each in parts])
        velocity = np.column_stack([boundary_values(space, each.boundary) for each in parts])
        velocity = space.constrained(velocity)
        pressure, last_step, converged = np.zeros(self._divergence.shape[:2]), 0.0, False

        def norm(velocity: Array, pressure: Array) -> float:
            energies = sum(form.energies(each[space.dofs]) for each in velocity.T)
            return root_sum(energies + (pressure**2).sum(axis=1))

        for _ in range(steps):
            momentum = loads - np.column_stack([form.apply(each) for each in velocity.T])
            moved, raised = correct(momentum + self._gradient(pressure), self._leaks(velocity))
            raised = self._without_mean(raised)
            velocity, pressure, last_step = velocity + moved, pressure + raised, norm(moved, raised)
            if converged := last_step <= TOLERANCE * norm(velocity, pressure):
                break
        pairs = zip(parts, velocity.T, strict=True)
        components = [Solution(part, space, values.copy(), last_step) for part, values in pairs]
        pressure = pressure / self._roots
        modes = (pressure[:, None] @ self._orthonormal)[:, 0]
        return ReferenceFlow(problem, components, pressure[:, 0], modes), converged

    def solve(self, problem: AnyProblem) -> ReferenceFlow:
        """On thin cells the penalty's steps are small long before its error is."""
        assert isinstance(problem, StokesProblem)
        problem.check_balance()
        mesh = problem.mesh
        is_plane = mesh.dimension == 2 and not self._space.constraints
        if is_plane and mesh.aspect_ratios.max() <= PENALTY_ASPECT:
            with suppress(Breakdown):
                flow, converged = self._iterate(problem, self._by_penalty, PENALTY_STEPS)
                if converged:
                    return flow
        return self._iterate(problem, self._directly, DIRECT_STEPS)[0]
