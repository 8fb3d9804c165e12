"""A bilinear form on a space: its action and its inverse."""

from functools import cached_property

import numpy as np

from .arrays import Array, ReadOnlyArrays, cached_array, sum_by
from .linear import ROUGH_TOLERANCES, TOLERANCES, Factorisation, MatrixKind
from .matrices import mapped_stiffness
from .preconditioning import ITERATED_UNKNOWNS, ROUGH_UNKNOWNS, factorised, vector_dofs
from .spaces.space import Space


class Form(ReadOnlyArrays):
    """``stiffness`` (cells, n, n) takes constants to zero, and ``mass`` holds any other terms.

    For ∫ w ∇u·∇v, the weights w (cells,) may stand for ``stiffness``, which on simplices is faster
    and keeps more digits. The ``fixed`` unknowns default to the boundary. A form that is solved
    ``once`` is not worth factorising if it is large. Nor is a ``rough`` one, of which any
    approximate solution will do.
    """

    def __init__(
        self,
        space: Space,
        stiffness: Array,
        mass: Array | None = None,
        fixed: Array | None = None,
        inexactness: float = 0.0,
        *,
        kind: MatrixKind = MatrixKind.POSITIVE_DEFINITE,
        once: bool = False,
        rough: bool = False,
    ) -> None:
        if stiffness.ndim == 1 and not space.mesh.shape.is_affine:
            stiffness, errors = mapped_stiffness(space, stiffness)
            inexactness = float(errors.max())
        self.space, self.mass = space, mass
        self.fixed = space.on_boundary if fixed is None else fixed
        self.inexactness, self._kind = inexactness, kind
        self._given = stiffness.view()
        self._by_weights = stiffness.ndim == 1
        self._components = len(self.fixed) // space.size
        self.dofs = vector_dofs(space, self._components)
        # From degree 3 on, the error on so many cells may be below what an iteration reaches.
        self._iterate = once and space.element.degree <= 2 and space.size >= ITERATED_UNKNOWNS
        self._iterate |= rough and space.size >= ROUGH_UNKNOWNS
        self._rough = rough

    def _matrices(self) -> Array:
        if self._by_weights:
            return self.space.stiffness(self._given)
        return self._given

    stiffness = cached_array(_matrices)

    @property
    def local_matrices(self) -> Array:
        """The element matrices of the whole form, numbered by its ``dofs``."""
        if self.mass is None:
            return self._matrices()
        return self._matrices() + self.mass

    @cached_property
    def factors(self) -> Factorisation:
        return factorised(self.space, self.local_matrices, self.fixed, self._iterate, self._kind)

    def _differences(self, local: Array) -> Array:
        """A large constant would otherwise swamp a small gradient."""
        by_component = local.reshape(len(local), -1, self._components)
        return (by_component - by_component[:, :1]).reshape(local.shape)

    def _flux_load(self, field: Array) -> Array:
        return self.space.local_flux_load(self._given[:, None, None] * field)

    def local_apply(self, local: Array) -> Array:
        """(cells, n): the form of a function (cells, n) against each local basis function."""
        if self._by_weights:
            result = self._flux_load(self.space.local_gradient(local))
        else:
            result = (self.stiffness @ self._differences(local)[..., None])[..., 0]
        if self.mass is None:
            return result
        return result + (self.mass @ local[..., None])[..., 0]

    def energies(self, local: Array) -> Array:
        """(cells,): the form of a function (cells, n) against itself. It may jump."""
        differences = self._differences(local)
        squares = np.einsum("ci,cij,cj->c", differences, self.stiffness, differences)
        if self.mass is not None:
            squares += np.einsum("ci,cij,cj->c", local, self.mass, local)
        return np.maximum(squares, 0)

    def products(self, vectors: Array) -> Array:
        """(n, n): the ``stiffness`` between functions (n, unknowns)."""
        differences = np.stack([self._differences(each[self.dofs]) for each in vectors], axis=2)
        return np.tensordot(differences, self.stiffness @ differences, ((0, 1), (0, 1)))

    def apply(self, values: Array) -> Array:
        return sum_by(self.dofs, self.local_apply(values[self.dofs]), len(values))

    def solve(self, load: Array, start: Array | None = None) -> tuple[Array, float]:
        """The solution with the fixed values of ``start``, and a bound on its algebraic error."""
        start = np.zeros(len(load)) if start is None else self.space.constrained(start)
        tolerances = ROUGH_TOLERANCES if self._rough and self._iterate else TOLERANCES
        values, error = self.factors.correct(start, lambda v: load - self.apply(v), tolerances)
        if self.inexactness:
            error += self.inexactness * np.sqrt(self.energies(values[self.dofs]).sum())
        return values, error

    def nearest(self, field: Array, start: Array | None = None) -> Array:
        """For weights w, the v with the fixed values of ``start`` that minimises ‖√w (∇v - field)‖.

        The field is given in modes (cells, modes, d).
        """
        return self.solve(self.space.assemble(self._flux_load(field)), start)[0]
