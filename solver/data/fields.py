"""Scalar functions that may differ from cell to cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ReadOnlyArrays, dot, finite_numbers
from ..errors import InputError
from ..mesh.mesh import Mesh

if TYPE_CHECKING:
    from ..enclosures.symbolic import Symbolic


class Field(ReadOnlyArrays, ABC):
    """A function on a mesh. ``degree`` is its polynomial degree on a cell, if it has one."""

    degree: int | None = None

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    @abstractmethod
    def evaluate(self, x: Array, cells: Array) -> Array:
        """Values (n, q) at points (n, q, d), where row i lies in cell ``cells[i]``."""

    def __call__(self, x: ArrayLike, cells: ArrayLike | None = None) -> Array:
        """Values (cells, ...) at points (cells, ..., d). ``cells`` names each row's cell."""
        x = np.asarray(x, dtype=float)
        rows = np.arange(len(self.mesh.cells))
        if cells is not None:
            rows = rows[np.asarray(cells)]
        if x.ndim < 2 or len(x) != len(rows) or x.shape[-1] != self.mesh.dimension:
            expected = f"({len(rows)}, q, {self.mesh.dimension})"
            raise ValueError(f"x must have the shape {expected}, a row a cell, not {x.shape}")
        if not x.size:
            return np.zeros(x.shape[:-1])
        with np.errstate(all="ignore"):
            values = self.evaluate(x.reshape(len(x), -1, x.shape[-1]), rows)
        return values.reshape(x.shape[:-1])

    def at(self, cells: Array, points: Array) -> Array:
        """Values (n, q) at corner weights (q, corners) or (n, q, corners) of these cells."""
        return self.evaluate(self.mesh.locate(points, cells), cells)

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        """The values on facets with outward normals (n, 1 or q, d), on which a flux may depend."""
        return self.evaluate(x, cells)

    def singular_corners(self) -> Array:
        """(cells, vertices): the corners toward which quadrature should be graded."""
        return ~np.isfinite(self(self.mesh.corners))

    def noise(self) -> Array:
        """(cells,): the size below which the values are only rounding."""
        return np.zeros(len(self.mesh.cells))

    def symbolic(self) -> "Symbolic | None":
        """Its formula, if it has one, from which its sign and its size can be proved."""
        return None


class CellwiseConstant(Field):
    degree = 0

    def __init__(self, mesh: Mesh, values: Array) -> None:
        super().__init__(mesh)
        self.values = values

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self.at(cells, x)

    def at(self, cells: Array, points: Array) -> Array:
        return np.repeat(self.values[cells, None], points.shape[-2], axis=1)

    def symbolic(self) -> "Symbolic":
        from ..enclosures.symbolic import Symbolic

        return Symbolic.constant(self.values)


class NodalField(Field):
    """The continuous function with given values at the nodes that is linear on each edge."""

    degree = 1

    def __init__(self, mesh: Mesh, values: Array) -> None:
        super().__init__(mesh)
        self._corner_values = values[mesh.cells]

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self.at(cells, self.mesh.weights_of(x, cells))

    def at(self, cells: Array, points: Array) -> Array:
        values = self._corner_values[cells]
        differences = (values - values[:, :1])[:, None]
        return values[:, :1] + dot(points, differences)


class CallableField(Field):
    """A Python function from points (..., d) to values (...)."""

    def __init__(self, mesh: Mesh, function: Callable[[Array], ArrayLike], name: str) -> None:
        super().__init__(mesh)
        self._function, self._name = function, name

    def evaluate(self, x: Array, cells: Array) -> Array:
        values = np.asarray(self._function(x), dtype=float)
        if values.shape not in ((), x.shape[:-1]):
            raise InputError(
                f"{self._name} must map points {x.shape} to values {x.shape[:-1]}, but gave "
                f"{values.shape}; the coordinates are x[..., 0] and x[..., 1]"
            )
        return np.broadcast_to(values, x.shape[:-1]).copy()


class RefinedField(Field):
    """A field of a coarser mesh, seen from a finer one."""

    def __init__(self, mesh: Mesh, coarse: Field, parents: Array) -> None:
        super().__init__(mesh)
        self.degree = coarse.degree
        self._coarse, self._parents = coarse, parents

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._coarse.evaluate(x, self._parents[cells])

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return self._coarse.across(x, self._parents[cells], normals)

    def singular_corners(self) -> Array:
        coarse = self._coarse.mesh
        singular = np.isin(coarse.cells, coarse.cells[self._coarse.singular_corners()])
        result = np.zeros(self.mesh.cells.shape, dtype=bool)
        cells, corners = np.nonzero(singular[self._parents])
        places = coarse.corners[self._parents[cells], corners, None]
        np.logical_or.at(result, cells, (self.mesh.corners[cells] == places).all(axis=2))
        return result

    def noise(self) -> Array:
        return self._coarse.noise()[self._parents]

    def symbolic(self) -> "Symbolic | None":
        coarse = self._coarse.symbolic()
        return coarse and coarse.on(self._parents)


class SealedField(Field):
    """Gives a field's values, but no attribute leads to its formula or its derivatives.

    This only prevents accidents, since its closures still hold the field.
    """

    def __init__(self, field: Field) -> None:
        super().__init__(field.mesh)
        self.degree = field.degree
        # Closures, since a bound method would show its owner.
        self._evaluate = lambda x, cells: field.evaluate(x, cells)
        self._across = lambda x, cells, normals: field.across(x, cells, normals)
        self._singular_corners = lambda: field.singular_corners().copy()
        self._noise = lambda: field.noise()

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._evaluate(x, cells)

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return self._across(x, cells, normals)

    def singular_corners(self) -> Array:
        return self._singular_corners()

    def noise(self) -> Array:
        return self._noise()


class SumField(Field):
    """Σ weight * field. What is only the rounding of its terms is zero."""

    def __init__(self, terms: Sequence[tuple[float, Field]]) -> None:
        super().__init__(terms[0][1].mesh)
        self._terms, self.degree = terms, common_degree(field for _, field in terms)

    def evaluate(self, x: Array, cells: Array) -> Array:
        terms = np.array([weight * field.evaluate(x, cells) for weight, field in self._terms])
        total = terms.sum(axis=0)
        return np.where(np.abs(total) < 1e-13 * np.abs(terms).max(axis=0), 0.0, total)

    def symbolic(self) -> "Symbolic | None":
        terms = []
        for weight, field in self._terms:
            if (term := field.symbolic()) is None:
                return None
            terms.append(term.scaled(weight))
        return reduce(add, terms)


FieldLike = Field | ArrayLike | Callable[[Array], ArrayLike]


class HasDegree(Protocol):
    degree: int | None


def common_degree(fields: Iterable[HasDegree]) -> int | None:
    """The highest degree, if all are polynomials."""
    degrees = [field.degree for field in fields]
    if None in degrees:
        return None
    return max((degree or 0 for degree in degrees), default=0)


def cell_values(mesh: Mesh, values: object, name: str) -> Array:
    """(cells,) from one number, or from one number a cell."""
    array = finite_numbers(values, name)
    if array.shape not in ((), (len(mesh.cells),)):
        given = f"{len(array)} entries" if array.ndim == 1 else f"the shape {array.shape}"
        raise InputError(f"{name} has {given}, but the mesh has {len(mesh.cells)} cells")
    return np.broadcast_to(array, len(mesh.cells)).copy()


def as_field(mesh: Mesh, value: FieldLike, name: str) -> Field:
    if isinstance(value, Field):
        if value.mesh is not mesh:
            raise InputError(f"{name} belongs to another mesh")
        return value
    if callable(value):
        return CallableField(mesh, value, name)
    return CellwiseConstant(mesh, cell_values(mesh, value, name))
