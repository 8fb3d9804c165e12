"""The lowest eigenpairs on a finite element space, with the exact mass matrix."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csc_matrix

from ..arrays import Array, contract
from ..assembly import Form
from ..constants import crouzeix_raviart
from ..errors import Breakdown
from ..linear import free_matrix, negative_eigenvalues
from ..matrices import unit_masses
from ..preconditioning import ConstrainedFactorisation
from ..problem import Problem
from ..spaces.space import Space

# Up to this size, all of a dense solve takes less time than Lanczos' iteration.
DENSE_UNKNOWNS = 200
# So many more pairs are computed, in turn, until a gap shows beyond those that are wanted.
SPARE_PAIRS = (2, 8, 32, 128)
# Relative. A count of the eigenvalues below the middle of such a gap is safe from rounding.
LEAST_GAP = 1e-6


class Eigenpairs(NamedTuple):
    values: Array
    """(n,), ascending."""
    vectors: Array
    """(n, unknowns), orthonormal in L²."""


class Pencil:
    """a(u, v) = λ (u, v), on the functions of a space that vanish on the Dirichlet boundary."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._space, self._kappa = space, problem.kappa
        self.form: Form = problem.form(space)
        # Also in space: a hundred solves repay a factorisation.
        constraints, fixed, stiffness = space.constraints, self.form.fixed, self.form.stiffness
        self.form.factors = ConstrainedFactorisation(constraints, stiffness, space.dofs, fixed)
        extension = None
        if constraints:
            extension = constraints.extension
            fixed = fixed | constraints.bound
        self._free = np.flatnonzero(~fixed)
        self._stiffness, self._mass = (
            free_matrix(each, space.dofs, fixed, extension)
            for each in (stiffness, unit_masses(space))
        )

    @property
    def size(self) -> int:
        return len(self._free)

    def loads(self, vectors: Array) -> Array:
        """(v, φ_i) for each of the ``vectors`` (n, unknowns)."""
        return self._with_fixed(self._mass @ vectors[:, self._free].T)

    def _with_fixed(self, columns: Array) -> Array:
        vectors = np.zeros((columns.shape[1], self._space.size))
        vectors[:, self._free] = columns.T
        return vectors

    def lowest(self, count: int) -> Eigenpairs:
        """At least ``count`` pairs if there are so many, and never a part of a cluster."""
        for spare in SPARE_PAIRS:
            wanted = min(count + spare, self.size)
            is_dense = self.size <= max(DENSE_UNKNOWNS, 4 * wanted)
            eigensolver = self._dense if is_dense else self._lanczos
            values, vectors = self._improved(eigensolver(wanted))
            if wanted == self.size:
                return Eigenpairs(values, vectors)
            gaps = (np.diff(values) / values[1:])[count - 1 :]
            kept = count + int(gaps.argmax())
            shift = float(values[kept - 1 : kept + 1].mean())
            # Lanczos' iteration may miss a copy of a multiple eigenvalue.
            if gaps.max() > LEAST_GAP and (is_dense or self._count_below(shift) == kept):
                return Eigenpairs(values[:kept], vectors[:kept])
        raise Breakdown(f"the eigenvalues near number {count} lie too close to be counted")

    def _count_below(self, shift: float) -> int:
        return negative_eigenvalues(csc_matrix(self._stiffness - shift * self._mass))

    def _dense(self, count: int) -> Array:
        """Solve for 1/λ, since a solver finds the largest eigenvalues to the most digits."""
        mass, stiffness = self._mass.toarray(), self._stiffness.toarray()
        try:
            # All of them, since LAPACK's search for a few may fail on a large cluster.
            return eigh(mass, stiffness)[1][:, -count:]
        except np.linalg.LinAlgError:
            raise Breakdown("the stiffness matrix is singular to rounding") from None

    def _lanczos(self, count: int) -> Array:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        # ARPACK has absolute tolerances, so both matrices are brought to the size one.
        units = [float(each.diagonal().min()) for each in (self._stiffness, self._mass)]
        load = np.zeros(self._space.size)

        def solved(free_load: Array) -> Array:
            load[self._free] = units[0] * free_load
            return self.form.factors.solve(load)[self._free]

        inverse = LinearOperator(self._mass.shape, solved, dtype=float)  # pyright: ignore[reportCallIssue]
        start = np.random.default_rng(0).normal(size=self.size)
        matrices = self._stiffness / units[0], self._mass / units[1]
        try:
            return eigsh(matrices[0], count, matrices[1], sigma=0, v0=start, OPinv=inverse)[1]
        except ArpackError as error:
            raise Breakdown(f"the iteration for the eigenvalues failed: {error}") from None

    def _improved(self, columns: Array) -> Eigenpairs:
        """One step of inverse iteration, and then the best pairs in the span of the results."""
        loads = self.loads(self._with_fixed(columns))
        vectors = np.array([self.form.solve(load)[0] for load in loads])
        vectors /= np.sqrt(np.sum(vectors * self.loads(vectors), axis=1, keepdims=True))
        try:
            weights = eigh(self._energies(vectors), vectors @ self.loads(vectors).T)[1].T
        except np.linalg.LinAlgError:
            raise Breakdown("the eigenvalues lie too far apart for floating point") from None
        vectors = contract(weights, vectors)
        values = np.diag(self._energies(vectors))
        order = np.argsort(values, kind="stable")
        return Eigenpairs(values[order], vectors[order])

    def _energies(self, vectors: Array) -> Array:
        """(n, n). On simplices from gradients, which keep more digits on thin cells."""
        space = self._space
        if not space.mesh.shape.is_affine:
            return self.form.products(vectors)
        roots = np.sqrt(self._kappa * space.mesh.volumes)[:, None, None]
        slopes = np.array([(roots * space.gradient(each)).ravel() for each in vectors])
        return slopes @ slopes.T


def crouzeix_raviart_bound(problem: Problem, eigenvalue: Array | float) -> Array | float:
    """λ_CR/(1 + C² λ_CR) <= λ, with C = max_T c h_T κ_T^(-1/2) (Liu; Carstensen and Gedicke)."""
    return eigenvalue / (1 + interpolation_squares(problem).max() * eigenvalue)


def interpolation_squares(problem: Problem) -> Array:
    """(cells,): ‖v - I v‖²_T is at most so many times its energy, for the CR interpolant I v."""
    mesh = problem.mesh
    return (crouzeix_raviart(mesh.dimension) * mesh.diameters) ** 2 / problem.kappa
