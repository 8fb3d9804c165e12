"""The saddle point system of a conforming velocity and any pressure."""

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np
from scipy.sparse import (
    block_array,
    coo_array,
    csc_array,
    csc_matrix,
    csr_array,
    diags_array,
    identity,
    kron,
)

from ..arrays import Array, chunks
from ..assembly import Form
from ..errors import Breakdown
from ..linear import ONE_CYCLE, negative_eigenvalues
from ..preconditioning import vector_dofs
from ..spaces.space import Space

# In three dimensions: up to the first size the system is factorised, and up to the second it is
# if the iteration stalls, as it does on a thin domain.
FACTORISED_UNKNOWNS, FACTORISABLE_UNKNOWNS = 2_000, 30_000
TOLERANCE, MOST_ITERATIONS = 1e-9, 1_000
# Of the scaled matrix in ``count_undetermined``, whose eigenvalues fall like the square of h.
LEAST_EIGENVALUE = 1e-7


def divergence_matrices(space: Space, tests: Callable[[Array], Array], degree: int) -> Array:
    """(cells, tests, size * d): ∫ q div v, for ``tests`` (q, tests) of this degree."""
    mesh, element, shape = space.mesh, space.element, space.mesh.shape
    slope_degree = element.order - 1
    if not shape.is_affine:
        slope_degree = element.order + shape.gradient_degree
    points, weights = shape.rule(degree + slope_degree)
    slopes = element.derivatives(points)
    weighted = weights * tests(points).T
    parts = []
    for cells in chunks(len(mesh.cells), 2 * slopes.size):
        volumes = mesh.volumes[cells, None] * mesh.relative_determinants(points, cells)
        pulled = volumes[..., None, None] * shape.inverse_jacobians(mesh, points, cells)
        parts.append(weighted @ (slopes @ pulled).reshape(len(pulled), len(points), -1))
    return np.concatenate(parts)


def _assembled(local: Array, rows: Array, columns: Array) -> csr_array:
    places = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return csr_array(coo_array((local.ravel(), tuple(each.ravel() for each in places))))


def free_basis(space: Space, fixed: Array) -> csr_array:
    """(unknowns, n): the continuous basis functions that are not ``fixed``."""
    if space.constraints is None:
        return csr_array(identity(space.size, format="csr"))[:, np.flatnonzero(~fixed)]
    extension, bound = space.constraints
    return extension[:, np.flatnonzero(~(fixed | bound))]


def coupling_matrix(
    space: Space, divergence: Array, dofs: Array, pressures: csr_array
) -> csr_array:
    """(q, div v), for the columns q of ``pressures`` and the free velocities v."""
    d = space.mesh.dimension
    velocities = kron(free_basis(space, space.on_boundary), identity(d), format="csr")
    return csr_array(pressures.T @ _assembled(divergence, dofs, vector_dofs(space, d)) @ velocities)


def count_undetermined(coupling: csr_array, dimension: int) -> int:
    """The dimension of the space of pressures q with (q, div v) = 0 for all v.

    The components of each velocity node are made orthonormal, so no affine map changes the count.
    """
    pressures, velocities = cast(tuple[int, int], coupling.shape)
    if velocities < dimension:
        return pressures
    columns = [csc_matrix(coupling)[:, axis::dimension] for axis in range(dimension)]
    for axis, own in enumerate(columns):
        for earlier in 2 * columns[:axis]:
            own = own - earlier.multiply(earlier.multiply(own).sum(axis=0))
        lengths = np.sqrt(np.asarray(own.multiply(own).sum(axis=0)))
        columns[axis] = csc_matrix(own.multiply(1 / np.where(lengths, lengths, 1)))
    first, *others = (each @ each.T for each in columns)
    gram = sum(others, first)
    shifts = LEAST_EIGENVALUE * np.maximum(gram.diagonal(), 1e-100)
    return negative_eigenvalues(csc_matrix(gram - diags_array(shifts)))


class SaddlePointSystem:
    """Call it on the residual of the momentum (unknowns, d) and on (div u, q), for both steps.

    The columns of ``pressures`` are their basis, each of about the norm one. ``pinned`` names one
    on each piece of the domain.
    """

    def __init__(
        self, form: Form, divergence: Array, dofs: Array, pressures: csr_array, pinned: Array
    ) -> None:
        self._form, self._pressures, self._pinned = form, pressures, pinned
        space = form.space
        self._dimension = space.mesh.dimension
        self._basis = free_basis(space, space.on_boundary)
        whole = _assembled(form.stiffness, space.dofs, space.dofs)
        self._laplacian = csr_array(self._basis.T @ whole @ self._basis)
        self._coupling = -coupling_matrix(space, divergence, dofs, pressures)
        self._size = sum(self._coupling.shape)
        self._iterates = self._dimension == 3 and self._size > FACTORISED_UNKNOWNS

    def __call__(self, momentum: Array, leaks: Array) -> tuple[Array, Array]:
        load = np.append(self._basis.T @ momentum, self._pressures.T @ leaks)
        step = self._iterated(load) if self._iterates else None
        if step is None:
            self._iterates, step = False, self._direct(load)
        if not np.isfinite(step).all():
            raise Breakdown("the Stokes system is singular")
        velocity, pressure = np.split(step, [self._coupling.shape[1]])
        return self._basis @ velocity.reshape(-1, self._dimension), self._pressures @ pressure

    @cached_property
    def _direct(self) -> Callable[[Array], Array]:
        from scipy.sparse.linalg import splu

        if self._dimension == 3 and self._size > FACTORISABLE_UNKNOWNS:
            raise Breakdown("the iteration for the Stokes system did not converge")
        live = np.delete(np.arange(self._size), self._coupling.shape[1] + self._pinned)
        laplacian = kron(self._laplacian, identity(self._dimension), format="csr")
        blocks = [[laplacian, self._coupling.T], [self._coupling, None]]
        matrix = csc_array(block_array(blocks, format="csc"))
        try:
            factors = splu(matrix[live][:, live])
        except RuntimeError:
            raise Breakdown("the Stokes system is singular") from None

        def solve(load: Array) -> Array:
            step = np.zeros(self._size)
            step[live] = factors.solve(load[live])
            return step

        return solve

    def _iterated(self, load: Array) -> Array | None:
        """By MINRES, with a cycle of multigrid for each component. None if that stalls."""
        from scipy.sparse.linalg import LinearOperator, minres

        space, velocities = self._form.space, self._coupling.shape[1]
        free = ~space.on_boundary
        if space.constraints:
            free = free & ~space.constraints.bound

        def apply(values: Array) -> Array:
            velocity, pressure = values[:velocities], values[velocities:]
            viscous = (self._laplacian @ velocity.reshape(-1, self._dimension)).ravel()
            return np.append(viscous + pressure @ self._coupling, self._coupling @ velocity)

        def precondition(values: Array) -> Array:
            columns = np.zeros((self._dimension, space.size))
            columns[:, free] = values[:velocities].reshape(-1, self._dimension).T
            solved = np.array([self._form.factors.solve(each, ONE_CYCLE) for each in columns])
            return np.append(solved[:, free].T, values[velocities:])

        matrix, inverse = (
            LinearOperator((self._size, self._size), each, dtype=float)  # pyright: ignore[reportCallIssue]
            for each in (apply, precondition)
        )
        # SciPy's test of convergence depends on the size of the load.
        size = np.sqrt(abs(load @ precondition(load))) or 1.0
        step, failed = minres(
            matrix, load / size, rtol=TOLERANCE, maxiter=MOST_ITERATIONS, M=inverse
        )
        return None if failed else size * step
