"""Linear systems: one global and sparse, or many small and dense."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import qdldl
from scipy.linalg import get_lapack_funcs
from scipy.sparse import csc_matrix, csr_array, csr_matrix, diags, triu

from .arrays import Array, sum_by
from .errors import Breakdown

# Up to this size, building a sparse matrix takes longer than factorising a dense one.
DENSE_UNKNOWNS = 120
# From this size on, multigrid is worth its set-up. Unlike a factorisation, it scales linearly.
MULTIGRID_UNKNOWNS = 3_000
MULTIGRID_TOLERANCE, MULTIGRID_ITERATIONS = 1e-10, 50
# Of a solve and its refinement, and of one whose error need only be small beside its solution.
TOLERANCES, ROUGH_TOLERANCES = (MULTIGRID_TOLERANCE, 1e-2), (1e-7,)
# In place of a tolerance: one cycle of multigrid, which is a linear map.
ONE_CYCLE = np.inf
# In three dimensions a factorisation costs far more, so the iteration may take more steps.
PATIENT_ITERATIONS = 1_000
# Up to this share of the entries beside it, an asymmetry or a negative eigenvalue is rounding.
ROUNDING = 1e-10
SINGULAR = "the matrix of a linear system is singular"

Solve = Callable[[Array], Array]
_cholesky, _solve_cholesky, _lu, _solve_lu = get_lapack_funcs(["potrf", "potrs", "getrf", "getrs"])


class MatrixKind(Enum):
    """What a method knows of its matrix. It decides how the system is solved."""

    POSITIVE_DEFINITE = "symmetric positive definite"
    SYMMETRIC_INDEFINITE = "symmetric indefinite"
    GENERAL = "general"


class WrongMatrixKind(ValueError):
    """A matrix is not what it was declared to be."""

    def __init__(self, declared: MatrixKind, fault: str, instead: MatrixKind) -> None:
        super().__init__(declared, fault, instead)

    def __str__(self) -> str:
        declared, fault, instead = self.args
        return f"the matrix is declared {declared.value}, but {fault}; declare it {instead}"


class Factorisation:
    """The sum of local matrices (n, k, k) at ``dofs`` (n, k), on the unknowns not ``fixed``.

    Rows belong to test functions. A matrix that is not of its ``kind`` raises ``WrongMatrixKind``.

    ``multigrid`` allows a large positive definite system to be solved by iteration, to about ten
    digits; a negative eigenvalue then shows only in ``solve``. The first coarse space may be given,
    as the columns of ``coarse`` (unknowns, n). On tetrahedra, ``slivers`` (n,) marks the cells
    whose unknowns are too tightly coupled to be smoothed singly. A vector field has its
    ``components`` side by side in the numbering, and all fixed or all free. With an ``extension``,
    the ``dofs`` are its rows and the unknowns are its columns.
    """

    def __init__(
        self,
        local: Array,
        dofs: Array,
        fixed: Array,
        multigrid: bool = False,
        coarse: csr_matrix | None = None,
        slivers: Array | None = None,
        kind: MatrixKind = MatrixKind.POSITIVE_DEFINITE,
        components: int = 1,
        extension: csr_array | None = None,
    ) -> None:
        self._free = np.flatnonzero(~fixed)
        self._size, count = len(fixed), len(self._free)
        matrix = _Sum.of(local, dofs, fixed, extension)
        definite = kind is MatrixKind.POSITIVE_DEFINITE
        if kind is not MatrixKind.GENERAL and not _is_symmetric(*matrix[:3]):
            raise WrongMatrixKind(kind, "is not symmetric", MatrixKind.GENERAL)
        if definite and multigrid and count >= MULTIGRID_UNKNOWNS:
            if coarse is not None:
                coarse = coarse[self._free]
            coupled = None if slivers is None else matrix.unknowns_of(slivers)
            self._solve = _multigrid_solver(matrix.upper(), coarse, coupled, components)
            return
        if count <= DENSE_UNKNOWNS:
            direct = _dense_solver(matrix.dense(), definite) if count else np.copy
        elif definite:
            direct = _definite_solver(matrix.upper())
        else:
            direct = _pivoted_solver(matrix.whole())
        self._solve = lambda load, tolerance: direct(load)

    def solve(self, load: Array, tolerance: float = MULTIGRID_TOLERANCE) -> Array:
        """The solution that is zero at the fixed unknowns. ``tolerance`` is for multigrid."""
        result = np.zeros(self._size)
        result[self._free] = self._solve(load[self._free], tolerance)
        if not np.isfinite(result).all():
            raise Breakdown("a linear solve overflowed; the matrix is singular or badly scaled")
        return result

    def correct(
        self,
        start: Array,
        residual: Callable[[Array], Array],
        tolerances: Sequence[float] = TOLERANCES,
    ) -> tuple[Array, float]:
        """Solve from ``start``, and refine once. Also gives the energy norm of the last step.

        A ``residual`` that works from differences of the unknowns is far more accurate than the
        matrix is on thin cells and across large jumps, and the result inherits that.
        """
        last_step = 0.0
        for tolerance in tolerances:
            load = residual(start)
            step = self.solve(load, tolerance)
            start, last_step = start + step, float(np.sqrt(abs(step @ load)))
        return start, last_step


class _Sum(NamedTuple):
    """A sum of local matrices as in ``_assembled``, restricted to a ``basis`` if there is one."""

    local: Array
    numbers: Array
    rows: int
    basis: csr_array | None

    @staticmethod
    def of(local: Array, dofs: Array, fixed: Array, extension: csr_array | None) -> "_Sum":
        basis = None
        if extension is not None:
            basis = extension[:, np.flatnonzero(~fixed)]
            fixed = np.diff(basis.indptr) == 0
            basis = basis[np.flatnonzero(~fixed)]
        return _Sum(local, _free_numbers(fixed)[dofs], int(np.count_nonzero(~fixed)), basis)

    def whole(self) -> csc_matrix:
        matrix = _assembled(*self[:3])
        if self.basis is None:
            return matrix
        return csc_matrix(self.basis.T @ matrix @ self.basis)

    def upper(self) -> csc_matrix:
        if self.basis is None:
            return _upper_triangle(*self[:3])
        upper = csc_matrix(triu(self.whole()))
        upper.sum_duplicates()
        return upper

    def dense(self) -> Array:
        if self.basis is not None:
            return self.whole().toarray()
        numbers, side = self.numbers, self.rows + 1
        matrix = sum_by(numbers[:, :, None] * side + numbers[:, None, :], self.local, side**2)
        return matrix.reshape(side, side)[:-1, :-1]

    def unknowns_of(self, chosen: Array) -> Array:
        """The unknowns that the chosen local matrices act on."""
        rows = np.setdiff1d(self.numbers[chosen], self.rows)
        if self.basis is None:
            return rows
        return np.unique(self.basis[rows].indices)


def free_matrix(
    local: Array, dofs: Array, fixed: Array, extension: csr_array | None = None
) -> csc_matrix:
    """The matrix of a ``Factorisation`` with these arguments."""
    return _Sum.of(local, dofs, fixed, extension).whole()


def negative_eigenvalues(matrix: csc_matrix) -> int:
    """How many a symmetric matrix has, by Sylvester's law of inertia."""
    upper = csc_matrix(triu(matrix))
    upper.sum_duplicates()
    return int(np.count_nonzero(_ldl(upper).factors()[1] < 0))


def _free_numbers(fixed: Array) -> Array:
    count = np.count_nonzero(~fixed)
    numbers = np.full(len(fixed), count, dtype=np.int32)
    numbers[~fixed] = np.arange(count)
    return numbers


def _assembled(local: Array, numbers: Array, count: int) -> csc_matrix:
    """``numbers`` (n, k) counts the free unknowns, and is ``count`` at the fixed ones."""
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
    kept = (rows < count) & (columns < count)
    return csc_matrix((local[kept], (rows[kept], columns[kept])), shape=(count, count))


def _is_symmetric(local: Array, numbers: Array, count: int) -> bool:
    """Each entry is measured against its own cells, so that no contrast hides an asymmetry."""
    skew = local - local.swapaxes(1, 2)
    sizes = np.einsum("cij,cij->c", local, local)
    if not (np.einsum("cij,cij->c", skew, skew) > ROUNDING**2 * sizes).any():
        return True
    # The asymmetries of neighbours may cancel.
    allowed = np.broadcast_to(ROUNDING * np.sqrt(sizes)[:, None, None], local.shape)
    excess = abs(_assembled(skew, numbers, count)) - _assembled(allowed, numbers, count)
    return not (excess.data > 0).any()


def _dense_solver(matrix: Array, definite: bool) -> Solve:
    if definite:
        root, failed = _cholesky(matrix)
        if not failed:
            return lambda load: _solve_cholesky(root, load)[0]
        _check_semidefinite(csc_matrix(np.triu(matrix)))
    factors, pivots, failed = _lu(matrix)
    if failed:
        raise Breakdown(SINGULAR)
    return lambda load: _solve_lu(factors, pivots, load)[0]


def _pivoted_solver(matrix: csc_matrix) -> Solve:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix).solve
    except RuntimeError:
        raise Breakdown(SINGULAR) from None


_pairs = cache(np.triu_indices)


def _upper_triangle(local: Array, numbers: Array, count: int) -> csc_matrix:
    first, second = _pairs(numbers.shape[1])
    rows = np.minimum(numbers[:, first], numbers[:, second])
    columns = np.maximum(numbers[:, first], numbers[:, second])
    values = local[:, first, second]
    kept = (columns < count) & (values != 0)
    upper = csc_matrix((values[kept], (rows[kept], columns[kept])), shape=(count, count))
    # QDLDL silently gives wrong solutions if an entry is stored twice.
    upper.sum_duplicates()
    return upper


def _ldl(upper: csc_matrix) -> qdldl.Solver:
    """L D Lᵀ without pivoting, which is stable only if the matrix is definite."""
    try:
        return qdldl.Solver(upper, upper=True)
    except (ValueError, RuntimeError):
        raise Breakdown(SINGULAR) from None


def _definite_solver(upper: csc_matrix) -> Solve:
    with suppress(Breakdown):
        factors = _ldl(upper)
        if (factors.factors()[1] > 0).all():
            return factors.solve
    _check_semidefinite(upper)
    return _ldl(upper).solve


def _check_semidefinite(upper: csc_matrix) -> None:
    """By Sylvester's law of inertia, D has as many negative entries as there are such eigenvalues.

    Those that are only rounding, as across a contrast of 1e16, go when the diagonal grows a little.
    """
    diagonal = upper.diagonal()
    shifted = csc_matrix(upper + diags(np.where(diagonal, ROUNDING * diagonal, 1e-100)))
    if (_ldl(shifted).factors()[1] < 0).any():
        raise WrongMatrixKind(
            MatrixKind.POSITIVE_DEFINITE,
            "has a negative eigenvalue",
            MatrixKind.SYMMETRIC_INDEFINITE,
        )


def _multigrid_cycle(matrix: csr_matrix, coarse: csr_matrix | None, coupled: Array) -> Solve:
    """One V-cycle on PyAMG's levels. Its own spends a quarter of its time on residual norms.

    On the finest level, each sweep comes with an exact solve for the ``coupled`` unknowns.
    """
    import pyamg
    from pyamg.relaxation.relaxation import gauss_seidel

    strength = "classical", {"theta": 0.25, "norm": "min"}
    steps = []
    top = matrix
    if coarse is not None:
        restriction = coarse.T.tocsr()
        steps.append((matrix, coarse, restriction))
        top = restriction @ (matrix @ coarse)
    hierarchy: Any = pyamg.ruge_stuben_solver(top, strength, max_coarse=200)
    *levels, last = hierarchy.levels
    steps += [(level.A, level.P, level.R) for level in levels]
    coarsest = cache(lambda: _ldl(csc_matrix(triu(last.A))).solve)
    rows = matrix[coupled]
    block = _ldl(csc_matrix(triu(rows[:, coupled]))).solve if len(coupled) else None

    def relax(values: Array, load: Array, depth: int) -> None:
        if block and not depth:
            values[coupled] += block(load[coupled] - rows @ values)

    def cycle(load: Array, depth: int = 0) -> Array:
        if depth == len(steps):
            return coarsest()(load)
        (operator, prolong, restrict), values = steps[depth], np.zeros(len(load))
        gauss_seidel(operator, values, load, sweep="forward")
        relax(values, load, depth)
        values += prolong @ cycle(restrict @ (load - operator @ values), depth + 1)
        relax(values, load, depth)
        gauss_seidel(operator, values, load, sweep="backward")
        return values

    return cycle


def _decoupled(matrix: csr_matrix, components: int) -> csr_matrix:
    """Without what couples two components. By Korn's inequality it is spectrally equivalent."""
    if components == 1:
        return matrix
    entries = matrix.tocoo()
    kept = entries.row % components == entries.col % components
    return csr_matrix((entries.data[kept], (entries.row[kept], entries.col[kept])), matrix.shape)


def _conjugate_gradients(
    matrix: csr_matrix, precondition: Solve, load: Array, tolerance: float, most_steps: int
) -> Array | None:
    """None if it stalls, or meets a direction without positive energy, which SciPy's would pass."""
    values, direction, residual = np.zeros(len(load)), np.zeros(len(load)), load.copy()
    target, previous = tolerance * np.linalg.norm(load), np.inf
    for _ in range(most_steps):
        if np.linalg.norm(residual) <= target:
            return values
        smoothed = precondition(residual)
        product = residual @ smoothed
        direction = smoothed + product / previous * direction
        image = matrix @ direction
        energy, previous = direction @ image, product
        if not (energy > 0 and product > 0):
            break
        values += product / energy * direction
        residual -= product / energy * image
    return None


def _multigrid_solver(
    upper: csc_matrix, coarse: csr_matrix | None, coupled: Array | None, components: int
) -> Callable[[Array, float], Array]:
    """Where multigrid stalls, as it may on thin cells, the matrix is factorised after all."""
    matrix = csr_matrix(upper + triu(upper, 1).T)
    most_iterations = PATIENT_ITERATIONS
    if coupled is None:
        most_iterations = MULTIGRID_ITERATIONS
        coupled = np.zeros(0, dtype=int)
    cycle = _multigrid_cycle(_decoupled(matrix, components), coarse, coupled)
    direct = cache(lambda: _definite_solver(upper))

    def solve(load: Array, tolerance: float) -> Array:
        if tolerance == ONE_CYCLE:
            return cycle(load)
        values = None
        with np.errstate(all="ignore"), suppress(RuntimeError, ValueError):
            values = _conjugate_gradients(matrix, cycle, load, tolerance, most_iterations)
        if values is None:
            return direct()(load)
        return values

    return solve


def solve_batch(matrices: Array, loads: Array, fixed: Array | None = None) -> Array:
    """Solve systems (n, k, k) for loads (n, k), with the ``fixed`` (n, k) unknowns at zero."""
    if fixed is not None:
        free = ~fixed
        matrices = matrices * (free[:, :, None] & free[:, None, :])
        diagonal = np.arange(loads.shape[1])
        matrices[:, diagonal, diagonal] += fixed
        loads = loads * free
    try:
        result = np.linalg.solve(matrices, loads[..., None])[..., 0]
    except np.linalg.LinAlgError:
        raise Breakdown("a local problem is singular") from None
    if not np.isfinite(result).all():
        raise Breakdown("a local problem has no finite solution")
    return result
