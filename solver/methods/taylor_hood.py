"""Incompressible flow with continuous velocities in P2 or Q2, and pressures in P1 or Q1."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..arrays import Array, dot, root_sum, sum_by
from ..data.interpolation import boundary_values
from ..equations.equation import Equation
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..mesh.refinement import Refinement, refine, untied, with_centres
from ..preconditioning import vector_dofs
from ..solution import Solution
from ..spaces.elements import TAYLOR_HOOD
from ..spaces.space import Space
from ..stokes.flow import StokesProblem, StokesSolution
from ..stokes.system import (
    SaddlePointSystem,
    count_undetermined,
    coupling_matrix,
    divergence_matrices,
    free_basis,
)
from ..system import AnyProblem, cell_means, hat_means
from .crouzeix_raviart import without_mean
from .method import Method, Solver

# With fewer triangles, a pressure is not determined (Boffi, 1994).
FEWEST_CELLS = 3
REFINEMENT_STEPS = 3

_undetermined: WeakKeyDictionary[Mesh, int] = WeakKeyDictionary()


class TaylorHood(Method):
    most_unknowns = 80_000

    def elements(self, equation: Equation) -> tuple[str, ...]:
        if equation.name != StokesProblem.equation:
            return ()
        return (TAYLOR_HOOD,)

    def unknowns(self, problem: AnyProblem, element: str) -> int:
        mesh, space = problem.mesh, Space(problem.mesh, element)
        pressures = int(mesh.fans.max() - mesh.cell_components.max()) - len(mesh.hanging_nodes)
        return mesh.dimension * space.count_free(space.on_boundary) + pressures

    def unfit(self, mesh: Mesh) -> str | None:
        if mesh.dimension == 2 and mesh.shape.is_affine:
            if np.bincount(mesh.cell_components).min() >= FEWEST_CELLS:
                return None
            return f"TH needs {FEWEST_CELLS} cells in each piece of the domain to fix its pressure"
        if not len(_without_interior_node(mesh)):
            return None
        if mesh not in _undetermined:
            _undetermined[mesh] = _Pressures(Space(mesh, TAYLOR_HOOD)).count_undetermined()
        if not _undetermined[mesh]:
            return None
        return (
            "on this mesh TH does not fix its pressure; it does if every cell has a node inside "
            "the domain"
        )

    def toward_fit(self, mesh: Mesh) -> Refinement:
        """A tetrahedron in a corner keeps all its nodes on the boundary when it is refined."""
        if mesh.dimension == 3 and mesh.shape.is_affine:
            return with_centres(mesh, _without_interior_node(mesh))
        return refine(mesh)

    def solver(self, problem: AnyProblem, element: str, once: bool) -> Solver:
        return _System(problem, Space(problem.mesh, element)).solve


def _without_interior_node(mesh: Mesh) -> Array:
    return np.flatnonzero(mesh.on_boundary[mesh.cells].all(axis=1))


class _Pressures:
    """They may jump where the domain touches itself."""

    def __init__(self, velocities: Space) -> None:
        self._velocities, mesh = velocities, velocities.mesh
        hats = Space(untied(mesh), mesh.shape.lagrange(1))
        self.dofs, self.divergence = hats.dofs, divergence_matrices(velocities, lambda at: at, 1)
        self.masses = hats.assemble(mesh.volumes[:, None] * hat_means(mesh))
        self.pieces = np.empty(hats.size, dtype=int)
        self.pieces[hats.dofs] = mesh.cell_components[:, None]
        basis = free_basis(hats, np.zeros(hats.size, dtype=bool))
        masses = self.masses @ basis
        self.basis = csr_array(basis @ diags_array(masses**-0.5))
        by_size = np.argsort(-masses, kind="stable")
        pieces = np.round((self.masses * self.pieces) @ basis / masses)
        self.pinned = by_size[np.unique(pieces[by_size], return_index=True)[1]]
        """The largest of the ``basis`` on each piece."""

    def count_undetermined(self) -> int:
        """Beyond the constants."""
        coupling = coupling_matrix(self._velocities, self.divergence, self.dofs, self.basis)
        return count_undetermined(coupling, self._velocities.mesh.dimension) - len(self.pinned)


class _System:
    def __init__(self, problem: AnyProblem, space: Space) -> None:
        self._space, self._form = space, problem.components[0].form(space)
        self._pressures = own = _Pressures(space)
        self._correct = SaddlePointSystem(
            self._form, own.divergence, own.dofs, own.basis, own.pinned
        )

    def _leaks(self, velocity: Array) -> Array:
        """(div u_h - c, q), where c is the mean that interpolated boundary data may leave."""
        own, local = self._pressures, velocity[self._space.dofs]
        differences = (local - local[:, :1]).reshape(len(local), 1, -1)
        leaks = sum_by(own.dofs, dot(own.divergence, differences), len(own.masses))
        means = np.bincount(own.pieces, leaks) / np.bincount(own.pieces, own.masses)
        return leaks - means[own.pieces] * own.masses

    def _norm(self, velocity: Array) -> float:
        first, *others = (self._form.energies(each[self._space.dofs]) for each in velocity.T)
        return root_sum(sum(others, first))

    def solve(self, problem: AnyProblem) -> StokesSolution:
        if not isinstance(problem, StokesProblem):
            raise InputError("build a problem of incompressible flow with StokesProblem")
        problem.check_balance()
        space, form, mesh, parts = self._space, self._form, problem.mesh, problem.components
        loads = np.column_stack([space.assemble(each.local_load(space)) for each in parts])
        velocity = np.column_stack([boundary_values(space, each.boundary) for each in parts])
        velocity, dofs = space.constrained(velocity), vector_dofs(space, len(parts))
        pressure, error = np.zeros(mesh.cells.shape), 0.0
        for _ in range(REFINEMENT_STEPS):
            momentum = loads - np.column_stack([form.apply(each) for each in velocity.T])
            forces = (pressure[:, None] @ self._pressures.divergence)[:, 0]
            momentum += sum_by(dofs, forces, loads.size).reshape(loads.shape)
            moved, raised = self._correct(momentum, self._leaks(velocity))
            velocity, error = velocity + moved, self._norm(moved)
            pressure += raised[self._pressures.dofs]
            means = cell_means(mesh, pressure)
            pressure += (without_mean(mesh, means) - means)[:, None]
        error += form.inexactness * self._norm(velocity)
        pairs = zip(parts, velocity.T, strict=True)
        components = [Solution(part, space, values.copy(), error) for part, values in pairs]
        return StokesSolution(problem, components, pressure)
