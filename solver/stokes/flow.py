"""A Stokes problem and its discrete solution. Each is two scalar ones, and a pressure."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import block_array, coo_array

from ..arrays import Array, cached_array, read_only, root_sum, sum_by
from ..data.fields import FieldLike
from ..discrete.projection import boundary_values
from ..discrete.space import Space
from ..errors import Breakdown, InputError
from ..geometry.mesh import Mesh
from ..problem import Problem
from ..solution import Solution
from .inf_sup import inf_sup_bound

REFINEMENT_STEPS = 3


class StokesProblem:
    """-Δu + ∇p = f and div u = 0, with u = ``dirichlet`` on the boundary.

    Both are pairs of what ``Problem`` takes. ``beta`` is a lower bound on the domain's inf-sup
    constant, if you know one.
    """

    equation = "stokes"
    features = frozenset[str]()

    def __init__(
        self,
        mesh: Mesh,
        f: Sequence[FieldLike] = (0.0, 0.0),
        *,
        dirichlet: Sequence[FieldLike] = (0.0, 0.0),
        beta: float | None = None,
        thorough: bool = False,
    ) -> None:
        for name, pair in ("f", f), ("dirichlet", dirichlet):
            if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
                raise InputError(f"for Stokes, {name} must list two components")
        if beta is not None and not 0 < beta <= 1:
            raise InputError(f"beta must be above 0 and at most 1, not {beta:g}")
        self.components = tuple(
            Problem(mesh, load, dirichlet=data, thorough=thorough)
            for load, data in zip(f, dirichlet, strict=True)
        )
        self.mesh, self.kappa, self._beta = mesh, self.components[0].kappa, beta

    @cached_property
    def beta(self) -> float | None:
        """The given bound on the inf-sup constant, or else a proven one, if there is one."""
        return self._beta or inf_sup_bound(self.mesh)


class StokesSolution:
    """``components`` are the velocity's, each a scalar ``Solution``. ``pressure`` has mean zero."""

    element = "CR"

    def __init__(
        self, problem: StokesProblem, components: Sequence[Solution], pressure: Array
    ) -> None:
        self.problem, self.components = problem, tuple(components)
        self.mesh, self.kappa, self.pressure = problem.mesh, problem.kappa, read_only(pressure)

    @property
    def unknowns(self) -> int:
        return stokes_unknowns(self.mesh)

    def f(self, x: ArrayLike) -> Array:
        """(cells, q, d) at points (cells, q, d)."""
        return np.stack([component.f(x) for component in self.components], axis=-1)

    @cached_array
    def vertex_values(self) -> Array:
        """(cells, 3, d)."""
        return np.stack([component.vertex_values for component in self.components], axis=-1)

    @cached_array
    def gradients(self) -> Array:
        """(cells, d, d): row i is the gradient of component i."""
        return np.stack([component.gradients for component in self.components], axis=1)

    @cached_array
    def traction_jumps(self) -> Array:
        """(edges, d): J = -Σ (∇u_h - p_h I) n over both cells; zero on the boundary."""
        mesh = self.mesh
        jumps = np.column_stack([component.flux_jumps for component in self.components])
        first, second = self.pressure[mesh.edge_cells[mesh.interior_edges].T]
        jumps[mesh.interior_edges] += (first - second)[:, None] * mesh.edge_normals[
            mesh.interior_edges
        ]
        return jumps

    @property
    def energy_norm(self) -> float:
        return float(np.hypot(*(component.energy_norm for component in self.components)))


def stokes_unknowns(mesh: Mesh) -> int:
    return 2 * len(mesh.interior_edges) + len(mesh.cells) - int(mesh.cell_components.max()) - 1


def without_mean(mesh: Mesh, values: Array) -> Array:
    """Cellwise constants, less their mean on each piece of the domain."""
    pieces = mesh.cell_components
    means = np.bincount(pieces, mesh.volumes * values) / np.bincount(pieces, mesh.volumes)
    return values - means[pieces]


def solve_stokes(problem: StokesProblem) -> StokesSolution:
    mesh, space = problem.mesh, Space(problem.mesh, "CR")
    form, outflows = (
        problem.components[0].form(space),
        mesh.side_normals * mesh.side_lengths[..., None],
    )
    loads = np.column_stack([space.assemble(each.local_load(space)) for each in problem.components])
    velocity = np.column_stack(
        [boundary_values(space, each.boundary) for each in problem.components]
    )
    _check_balance(problem, velocity)
    free = mesh.interior_edges
    # One pressure on each piece is pinned. The others are scaled to the size of velocities.
    by_size = np.argsort(-mesh.volumes, kind="stable")
    live = np.delete(by_size, np.unique(mesh.cell_components[by_size], return_index=True)[1])
    scale = 1 / np.sqrt(mesh.volumes[live])
    solve = _saddle_point_solver(space, form.stiffness, outflows, live, scale)
    pressure, last_step = np.zeros(len(mesh.cells)), 0.0
    for _ in range(REFINEMENT_STEPS if len(free) else 0):
        local = velocity[space.dofs]
        momentum = loads - np.column_stack([form.apply(column) for column in velocity.T])
        momentum += sum_by(space.dofs, pressure[:, None, None] * outflows, space.size)
        divergence = np.einsum("csi,csi->c", local - local[:, :1], outflows)
        step = solve(np.concatenate([momentum[free].T.ravel(), scale * divergence[live]]))
        moved = np.zeros(velocity.shape)
        moved[free] = step[: 2 * len(free)].reshape(2, -1).T
        velocity += moved
        pressure[live] += scale * step[2 * len(free) :]
        last_step = root_sum(sum(form.energies(column[space.dofs]) for column in moved.T))
    if not np.isfinite(velocity).all():
        raise Breakdown("the Stokes system is singular")
    components = [
        Solution(each, space, column.copy(), last_step)
        for each, column in zip(problem.components, velocity.T, strict=True)
    ]
    return StokesSolution(problem, components, without_mean(mesh, pressure))


def _check_balance(problem: StokesProblem, velocity: Array) -> None:
    mesh, edges = problem.mesh, problem.mesh.boundary_edges
    flows = mesh.edge_lengths[edges, None] * mesh.edge_normals[edges] * velocity[edges]
    net = np.abs(np.bincount(mesh.cell_components[mesh.boundary_cells], flows.sum(axis=1))).max()
    noise = sum(each.boundary.noise for each in problem.components) * mesh.edge_lengths[edges].sum()
    if net > 1e-11 * np.abs(flows).sum() + 100 * noise:
        raise InputError(
            f"the boundary velocity has a net flux of {net:.3g}, so no divergence-free flow has it"
        )


def _saddle_point_solver(
    space: Space, stiffness: Array, outflows: Array, live: Array, scale: Array
) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    dofs, free = space.dofs, space.mesh.interior_edges
    if not len(free):
        return np.copy
    places = np.repeat(dofs, 3, axis=1).ravel(), np.tile(dofs, 3).ravel()
    laplacian = coo_array((stiffness.ravel(), places)).tocsr()[free][:, free]
    rows, shape = np.repeat(np.arange(len(live)), 3), (len(live), space.size)
    x, y = (
        coo_array(
            ((-scale[:, None] * flows[live]).ravel(), (rows, dofs[live].ravel())), shape
        ).tocsr()[:, free]
        for flows in np.moveaxis(outflows, -1, 0)
    )
    matrix = block_array(
        [[laplacian, None, x.T], [None, laplacian, y.T], [x, y, None]], format="csc"
    )
    try:
        return splu(matrix).solve
    except RuntimeError:
        raise Breakdown("the Stokes system is singular") from None
