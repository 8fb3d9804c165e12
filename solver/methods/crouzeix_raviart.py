"""Incompressible flow with Crouzeix-Raviart velocities and cellwise constant pressures."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ..arrays import Array, root_sum, sum_by
from ..assembly import Form
from ..data.interpolation import boundary_values
from ..equations.equation import Equation
from ..errors import Breakdown, InputError
from ..mesh.mesh import Mesh
from ..solution import Solution
from ..spaces.space import Space
from ..stokes.flow import StokesProblem, StokesSolution
from ..system import AnyProblem, AnySolution
from .method import Method, Solver
from .saddle_point import Corrector, direct_corrector, penalty_corrector

DIRECT_STEPS = 3
PENALTY_CELLS, PENALTY_ASPECT = 400, 100
PENALTY_STEPS, PENALTY_TOLERANCE = 6, 1e-12


class CrouzeixRaviart(Method):
    dimensions = (2,)

    def elements(self, equation: Equation) -> tuple[str, ...]:
        if equation.name != StokesProblem.equation:
            return ()
        return ("CR",)

    def unknowns(self, problem: AnyProblem, element: str) -> int:
        mesh = problem.mesh
        return 2 * len(mesh.interior_edges) + len(mesh.cells) - int(mesh.cell_components.max()) - 1

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        """Large systems are tried by penalty first, and factorised where that stalls.

        On thin domains the penalty's steps are small long before its error is, so it is not tried.
        """
        mesh = problem.mesh
        form = problem.components[0].form(Space(mesh, element))
        outflows = mesh.side_normals * mesh.side_lengths[..., None]

        @cache
        def made(corrector: Callable[[Form, Array], Corrector]) -> Corrector:
            return corrector(form, outflows)

        def solve(problem: AnyProblem) -> AnySolution:
            if not isinstance(problem, StokesProblem):
                raise InputError("build a problem of incompressible flow with StokesProblem")
            if len(mesh.cells) >= PENALTY_CELLS and mesh.aspect_ratios.max() <= PENALTY_ASPECT:
                with suppress(Breakdown):
                    flow = _iterate(problem, form, outflows, made(penalty_corrector), PENALTY_STEPS)
                    if flow.components[0].algebraic_error <= PENALTY_TOLERANCE * flow.energy_norm:
                        return flow
            return _iterate(problem, form, outflows, made(direct_corrector), DIRECT_STEPS)

        return solve


def without_mean(mesh: Mesh, values: Array) -> Array:
    """Cellwise constants, less their mean on each piece of the domain."""
    pieces = mesh.cell_components
    means = np.bincount(pieces, mesh.volumes * values) / np.bincount(pieces, mesh.volumes)
    return values - means[pieces]


def _iterate(
    problem: StokesProblem, form: Form, outflows: Array, correct: Corrector, steps: int
) -> StokesSolution:
    mesh, space, parts = problem.mesh, form.space, problem.components
    loads = np.column_stack([space.assemble(each.local_load(space)) for each in parts])
    velocity = np.column_stack([boundary_values(space, each.boundary) for each in parts])
    problem.check_balance()
    pressure, moved = np.zeros(len(mesh.cells)), 0 * velocity
    for _ in range(steps):
        local = velocity[space.dofs]
        momentum = loads - np.column_stack([form.apply(column) for column in velocity.T])
        momentum += sum_by(space.dofs, pressure[:, None, None] * outflows, space.size)
        moved, raised = correct(momentum, np.einsum("csi,csi->c", local - local[:, :1], outflows))
        velocity, pressure = velocity + moved, without_mean(mesh, pressure + raised)
    if not np.isfinite(velocity).all():
        raise Breakdown("the Stokes system is singular")
    last_step = root_sum(np.add(*(form.energies(column[space.dofs]) for column in moved.T)))
    components = [
        Solution(each, space, column.copy(), last_step)
        for each, column in zip(parts, velocity.T, strict=True)
    ]
    return StokesSolution(problem, components, pressure)
