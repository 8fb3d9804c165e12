"""Formulas bound to a mesh and to parameter values."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial, reduce
from itertools import combinations_with_replacement
from operator import add, mul
from typing import TYPE_CHECKING

import numpy as np

from ...solver import InputError, Mesh, cell_rule
from ...solver.arrays import EPSILON, Array, cached_array, dot
from ...solver.data.fields import Field, common_degree
from ...solver.recall import Recall, anew
from .limits import with_limits
from .place import LAPLACIAN, Derivative, Place
from .samples import KeptSamples

if TYPE_CHECKING:
    from ...solver.enclosures.symbolic import Symbolic
    from .formula import Formula

# In numbers. They hold the thorough rules on a small mesh.
KEPT_NUMBERS = 2**22
GRADIENT: list[Derivative] = [(0,), (1,), (2,)]
# By dimension.
CURVATURES: dict[int, list[Derivative]] = {
    d: [by for order in (2, 3) for by in combinations_with_replacement(range(d), order)]
    for d in (2, 3)
}


class SmoothField(Field):
    """A field with two derivatives inside each cell. ``frame`` is that of its expression."""

    frame: Array | None = None
    is_analytic = False
    """Whether it is known to have no branch cut or pole."""
    has_kink = False
    """Whether it holds abs, min, max or sign."""

    @abstractmethod
    def derivatives(self, x: Array, cells: Array, wanted: Sequence[Derivative]) -> Array:
        """(wanted, n, q). They are all of one order, and the Laplacian is wanted alone."""

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._continued(x, cells, [()])[0]

    def gradient(self, x: Array, cells: Array) -> Array:
        """(n, q, d)."""
        return self._continued(x, cells, GRADIENT[: x.shape[-1]]).transpose(1, 2, 0)

    def _continued(self, x: Array, cells: Array, wanted: Sequence[Derivative]) -> Array:
        if self.is_analytic:
            return self.derivatives(x, cells, wanted)
        return with_limits(partial(self.derivatives, wanted=wanted), self.mesh, x, cells)

    def singular_corners(self) -> Array:
        """Also those where only a limit gives the value."""
        cells = np.arange(len(self.mesh.cells))
        return ~np.isfinite(self.derivatives(self.mesh.corners, cells, [()])[0])

    def hessian(self, x: Array, cells: Array) -> Array:
        """(n, q, d, d). Its trace has rounding where that of ``laplacian`` cancels exactly."""
        axes = range(x.shape[-1])
        pairs = list(combinations_with_replacement(axes, 2))
        places = [[pairs.index((min(i, j), max(i, j))) for j in axes] for i in axes]
        return self.derivatives(x, cells, pairs)[np.array(places)].transpose(2, 3, 0, 1)

    def laplacian(self, x: Array, cells: Array) -> Array:
        return self.derivatives(x, cells, [LAPLACIAN])[0]

    @cached_array
    def rough_corners(self) -> Array:
        """(cells, vertices): where the first or second derivatives are not finite."""
        if self.degree is not None:
            return np.zeros(self.mesh.cells.shape, dtype=bool)
        corners, cells = self.mesh.corners, np.arange(len(self.mesh.cells))
        gradients = self.derivatives(corners, cells, GRADIENT[: self.mesh.dimension])
        smooth = np.isfinite(gradients).all(axis=0)
        return ~(smooth & np.isfinite(self.laplacian(corners, cells)))

    def cancellation(self, order: int) -> float:
        """The rounding in the value, gradient or Laplacian, if its terms cancel everywhere."""
        return 0.0

    def noise(self) -> Array:
        return np.full(len(self.mesh.cells), self.cancellation(0))

    @cached_array
    def value_noise(self) -> Array:
        """(cells,): the change in value that rounding of it, and of its coordinates, can make."""
        mesh, cells = self.mesh, np.arange(len(self.mesh.cells))
        frame = np.eye(mesh.dimension, mesh.dimension + 1) if self.frame is None else self.frame
        axes, shifts = frame[..., :-1], frame[..., None, :, -1]
        points = mesh.locate(cell_rule(6, mesh.shape).points)
        regular = np.linalg.det(axes).all()
        inverse = np.linalg.inv(axes) if regular else np.linalg.pinv(axes, rtol=0)
        slopes = np.abs(self.gradient(points, cells) @ inverse)
        sizes = np.abs(points) @ np.abs(axes).swapaxes(-1, -2) + np.abs(shifts)
        noise = np.abs(self.evaluate(points, cells)) + dot(slopes, sizes)
        return EPSILON * np.where(np.isfinite(noise), noise, 0).max(axis=1) + self.noise()


class FormulaField(SmoothField):
    """One expression for all cells, or one for each.

    ``values`` gives every symbol that is not a coordinate, as a number or as (cells,). With a
    ``frame`` (d, d + 1) or (cells, d, d + 1), the expression's coordinates are frame @ (x, 1).
    """

    def __init__(
        self,
        mesh: Mesh,
        name: str,
        texts: Sequence[str],
        values: Mapping[str, Array],
        frame: Array | None = None,
        recall: Recall = anew,
    ) -> None:
        super().__init__(mesh)
        self._values, self.frame = values, frame
        # A source's derivatives come with gradients, which the error wants at the same points.
        self._gradients = KeptSamples(KEPT_NUMBERS)
        self._curvatures = KeptSamples(KEPT_NUMBERS)
        numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        self._formula_of_cell = np.array([numbers[text] for text in texts])
        self._name, self._texts = name, texts
        question = f"form of {hashlib.sha256(repr(list(numbers)).encode()).hexdigest()[:16]}"
        self.degree, self.is_analytic, self.has_kink = recall(question, self._form)

    @cached_property
    def formulas(self) -> list["Formula"]:
        """A formula for each distinct text. Only this loads SymPy."""
        from .formula import formula

        formulas, texts = [], self._texts
        for text in dict.fromkeys(texts):
            try:
                formulas.append(formula(text, frozenset(self._values) - {"kappa"}))
                if self.mesh.dimension == 2 and formulas[-1].has_height:
                    raise InputError("unknown name 'z': the mesh is two-dimensional")
            except InputError as error:
                where = f"{self._name}[{texts.index(text)}]" if len(texts) > 1 else self._name
                raise InputError(f"in {where}: {error}") from None
        return formulas

    def _form(self) -> tuple[int | None, bool, bool]:
        """Its degree, whether it is analytic, and whether it has a kink."""
        degree = common_degree(self.formulas)
        is_analytic = all(each.is_analytic for each in self.formulas)
        return degree, is_analytic, any(each.switches for each in self.formulas)

    def derivatives(self, x: Array, cells: Array, wanted: Sequence[Derivative]) -> Array:
        gradient = GRADIENT[: x.shape[-1]]
        if wanted != gradient and len(wanted[0]) != 2:
            return self._evaluate(x, cells, wanted)
        if wanted == gradient and (kept := self._gradients.take(x, cells)) is not None:
            return kept
        if wanted == gradient or not self._gradients.has_room:
            return self._evaluate(x, cells, wanted)
        values = self._evaluate(x, cells, [*wanted, *gradient])
        self._gradients.put(x, cells, values[len(wanted) :].copy())
        return values[: len(wanted)]

    def as_stream(self, x: Array, cells: Array, wanted: Sequence[Derivative]) -> Array:
        """Third derivatives are for a force. All its components, and the error, share them."""
        if len(wanted[0]) < 2:
            return self._evaluate(x, cells, wanted)
        values, curvatures = self._curvatures.get(x, cells), CURVATURES[x.shape[-1]]
        if values is None:
            if len(wanted[0]) == 2:
                return self._evaluate(x, cells, wanted)
            values = self._evaluate(x, cells, curvatures)
            self._curvatures.put(x, cells, values)
        return values[list(map(curvatures.index, wanted))]

    def _evaluate(self, x: Array, cells: Array, wanted: Sequence[Derivative]) -> Array:
        laplacian = LAPLACIAN in wanted
        order = 1 if laplacian else max(map(len, wanted))
        result = np.empty((len(wanted), *x.shape[:2]))
        for chosen, rows in self._formulas_on(cells):
            with np.errstate(all="ignore"):
                try:
                    place = self._place(chosen, x[rows], cells[rows])
                    jet = chosen.jet(place, order, laplacian)
                    entries = place.derivatives(jet, wanted)
                except (OverflowError, ZeroDivisionError):
                    entries = [np.nan] * len(wanted)
            for component, entry in enumerate(map(np.asarray, entries)):
                if entry.dtype.kind == "c":
                    result[component, rows] = np.nan
                else:
                    result[component, rows] = _without_centroid(entry, x)
        return result

    def _formulas_on(self, cells: Array) -> list[tuple["Formula", Array | slice]]:
        """Each formula that holds on some of these cells, with the rows of those cells."""
        if len(self.formulas) == 1:
            return [(self.formulas[0], slice(None))]
        which = self._formula_of_cell[cells]
        return [(self.formulas[index], which == index) for index in np.unique(which)]

    def switches(self) -> Iterator[tuple["Formula", Array]]:
        """The expressions whose zeros are its kinks, each with the cells in which it applies."""
        owners = np.broadcast_to(self._formula_of_cell, len(self.mesh.cells))
        for index, each in enumerate(self.formulas):
            yield from ((switch, np.flatnonzero(owners == index)) for switch in each.switches)

    def sample(self, other: "Formula", x: Array, cells: Array) -> Array:
        """(n, q): another formula in the same symbols."""
        with np.errstate(all="ignore"):
            values = np.asarray(other.jet(self._place(other, x, cells), 0).get((), 0.0))
        return np.broadcast_to(_without_centroid(values, x), x.shape[:2])

    def symbolic(self, by: int | None = None) -> "Symbolic":
        """Or that of its derivative ``by`` an axis of the mesh."""
        return self._symbolic(self.formulas, self._formula_of_cell, by)

    def symbolic_of(self, other: "Formula") -> "Symbolic":
        """Another formula in the same symbols."""
        return self._symbolic([other], np.array(0), None)

    def _symbolic(self, formulas: list["Formula"], which: Array, by: int | None) -> "Symbolic":
        from .symbolic import symbolic_field

        expressions = [each.expression for each in formulas]
        return symbolic_field(self.mesh, expressions, which, self._values, self.frame, by)

    def _place(self, chosen: "Formula", x: Array, cells: Array) -> Place:
        if chosen.has_branch:
            x = np.concatenate([x, self.mesh.centroids[cells, None]], axis=1)
        coordinates = [x[..., axis] for axis in range(x.shape[-1])]
        values = {name: _on_cells(value, cells) for name, value in self._values.items()}
        frame = self.frame
        if frame is None:
            return Place(coordinates, values, None)
        if frame.ndim == 3:
            frame = np.moveaxis(frame[cells], 0, -1)[..., None]
        coordinates = [reduce(add, map(mul, row, coordinates)) + row[-1] for row in frame]
        return Place(coordinates, values, frame[:, :-1])


def _on_cells(parameter: Array, cells: Array) -> Array:
    """A column with its value on each of these cells, or one number if it has only one."""
    if parameter.ndim:
        return parameter[cells, None]
    return parameter[()]


def _without_centroid(values: Array, x: Array) -> Array:
    """Drop the value at the centroid, which is added to x to choose the branch of an angle."""
    if values.ndim:
        return values[..., : x.shape[1]]
    return values


class StreamVelocity(SmoothField):
    """One component of (∂y ψ, -∂x ψ), or in space of curl ψ. It is free of divergence for any ψ.

    The ``stream`` lists the one or three components of ψ.
    """

    def __init__(self, stream: Sequence[FormulaField], axis: int) -> None:
        super().__init__(stream[0].mesh)
        self._stream, self._axis, self.frame = stream, axis, stream[0].frame
        # A plane flow is that of a ψ along z.
        potential = dict(enumerate(stream)) if len(stream) == 3 else {2: stream[0]}
        first, second = (axis + 1) % 3, (axis + 2) % 3
        terms = (1, second, first), (-1, first, second)
        self._terms = [(sign, potential[of], by) for sign, of, by in terms if of in potential]
        degree = common_degree(stream)
        self.degree = None if degree is None else max(degree - 1, 0)
        self.is_analytic = all(each.is_analytic for each in stream)
        self.has_kink = any(each.has_kink for each in stream)
        self._cancellations: dict[int, float] = {}

    def derivatives(self, x: Array, cells: Array, wanted: Sequence[Derivative]) -> Array:
        if LAPLACIAN in wanted:
            pure = [(axis, axis) for axis in range(x.shape[-1])]
            return self.derivatives(x, cells, pure).sum(axis=0, keepdims=True)
        terms = [
            sign * stream.as_stream(x, cells, [tuple(sorted((*by, axis))) for by in wanted])
            for sign, stream, axis in self._terms
        ]
        return reduce(add, terms)

    def cancellation(self, order: int) -> float:
        """In a frame, a flow along one axis leaves only rounding in the other components."""
        if self.frame is None and len(self._terms) == 1:
            return 0.0
        if order not in self._cancellations:
            own = self._largest(order)
            others = {*range(self.mesh.dimension)} - {self._axis}
            other = max(StreamVelocity(self._stream, axis)._largest(order) for axis in others)
            is_only_rounding = own < 1e-6 * other
            self._cancellations[order] = 1e-13 * other if is_only_rounding else 0.0
        return self._cancellations[order]

    def _largest(self, order: int) -> float:
        mesh, count = self.mesh, len(self.mesh.cells)
        degree = 20 if count < 16 else 4  # so that even a few cells give many points
        inside = mesh.locate(cell_rule(degree, mesh.shape).points)
        sample = (self.evaluate, self.gradient, self.laplacian)[order]
        sizes = np.abs(sample(np.hstack([inside, mesh.corners]), np.arange(count)))
        return float(sizes[np.isfinite(sizes)].max(initial=0))
