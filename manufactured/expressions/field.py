"""Formulas bound to a mesh and to parameter values."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np

from ...solver import InputError, Mesh, cell_rule
from ...solver.arrays import EPSILON, Array, cached_array, dot
from ...solver.data.fields import Field
from .formula import Formula, formula
from .place import Place

KEPT_GRADIENTS = 16


class SmoothField(Field):
    """A field with two derivatives inside each cell. ``frame`` is that of its expression."""

    frame: Array | None = None

    @abstractmethod
    def _derive(self, x: Array, cells: Array, order: int) -> Array:
        """(components, n, q): the value, the gradient or the Laplacian."""

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._derive(x, cells, 0)[0]

    def gradient(self, x: Array, cells: Array) -> Array:
        """(n, q, d)."""
        return np.moveaxis(self._derive(x, cells, 1), 0, -1)

    def laplacian(self, x: Array, cells: Array) -> Array:
        return self._derive(x, cells, 2)[0]

    @cached_array
    def rough_corners(self) -> Array:
        """(cells, vertices): where the first or second derivatives are not finite."""
        if self.degree is not None:
            return np.zeros(self.mesh.cells.shape, dtype=bool)
        corners, cells = self.mesh.corners, np.arange(len(self.mesh.cells))
        smooth = np.isfinite(self.gradient(corners, cells)).all(axis=2)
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
    ) -> None:
        super().__init__(mesh)
        self._values, self.frame = values, frame
        # The source's Laplacians come with gradients, which the error wants at the same points.
        self._gradients: dict[tuple[Any, ...], tuple[Array, Array]] = {}
        numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        self._formula_of_cell = np.array([numbers[text] for text in texts])
        self.formulas: list[Formula] = []
        for text in numbers:
            try:
                self.formulas.append(formula(text, frozenset(values) - {"kappa"}))
                if mesh.dimension == 2 and self.formulas[-1].has_height:
                    raise InputError("unknown name 'z': the mesh is two-dimensional")
            except InputError as error:
                where = f"{name}[{list(texts).index(text)}]" if len(texts) > 1 else name
                raise InputError(f"in {where}: {error}") from None
        degrees = [each.degree for each in self.formulas]
        self.degree = None if None in degrees else max(degree or 0 for degree in degrees)

    def _derive(self, x: Array, cells: Array, order: int) -> Array:
        if order == 0:
            return self.collect(x, cells, 1, lambda each, place: each.jet(place, 0))
        key = x.shape, cells.tobytes(), x[:, :2].tobytes(), x[:, -1].tobytes()
        if order == 1 and key in self._gradients:
            points, gradient = self._gradients.pop(key)
            if np.array_equal(points, x):
                return gradient
        count = x.shape[-1] + order - 1
        values = self.collect(x, cells, count, lambda each, place: each.jet(place, order)[1:])
        if order == 1:
            return values
        if len(self._gradients) < KEPT_GRADIENTS:
            self._gradients[key] = x.copy(), values[:-1]
        return values[-1:]

    def collect(
        self, x: Array, cells: Array, count: int, compute: Callable[[Formula, Place], list[Any]]
    ) -> Array:
        """(count, n, q): what ``compute`` gives for each cell's formula at these points."""
        result = np.empty((count, *x.shape[:2]))
        which = self._formula_of_cell[cells] if len(self.formulas) > 1 else None
        for index in [0] if which is None else np.unique(which):
            rows, chosen = slice(None) if which is None else which == index, self.formulas[index]
            with np.errstate(all="ignore"):
                try:
                    entries = compute(chosen, self._place(chosen, x[rows], cells[rows]))
                except (OverflowError, ZeroDivisionError):
                    entries = [np.nan] * count
            for component, entry in enumerate(entries):
                entry = np.nan if np.iscomplexobj(entry) else entry
                result[component, rows] = entry[..., : x.shape[1]] if np.ndim(entry) else entry  # pyright: ignore
        return result

    def _place(self, chosen: Formula, x: Array, cells: Array) -> Place:
        if chosen.has_branch:
            x = np.concatenate([x, self.mesh.centroids[cells, None]], axis=1)
        coordinates, frame = [x[..., axis] for axis in range(x.shape[-1])], self.frame
        if frame is not None:
            frame = frame if frame.ndim == 2 else np.moveaxis(frame[cells], 0, -1)[..., None]
            coordinates = [reduce(add, map(mul, row, coordinates)) + row[-1] for row in frame]
        values = {
            name: value[cells, None] if value.ndim else value[()]
            for name, value in self._values.items()
        }
        return Place(coordinates, values, None if frame is None else frame[:, :-1])


class StreamVelocity(SmoothField):
    """One component of Curl ψ = (∂y ψ, -∂x ψ), which is free of divergence whatever ψ is."""

    def __init__(self, stream: FormulaField, axis: int) -> None:
        super().__init__(stream.mesh)
        self._stream, self._axis, self.frame = stream, axis, stream.frame
        self.degree = None if stream.degree is None else max(stream.degree - 1, 0)
        self._cancellations: dict[int, float] = {}

    def _derive(self, x: Array, cells: Array, order: int) -> Array:
        def compute(chosen: Formula, place: Place) -> list[Any]:
            partials = place.along(chosen.partials(place, order + 1), 1 - self._axis)
            if order == 0:
                return [partials[0, 0]]
            slopes = [place.along(partials, axis) for axis in (0, 1)]
            if order == 1:
                return [slope[0, 0] for slope in slopes]
            return [sum(place.along(slope, axis)[0, 0] for axis, slope in enumerate(slopes))]

        sign = -1 if self._axis else 1
        return sign * self._stream.collect(x, cells, 2 if order == 1 else 1, compute)

    def cancellation(self, order: int) -> float:
        """In a frame, a flow along one axis leaves only rounding in the other component."""
        if self.frame is None:
            return 0.0
        if order not in self._cancellations:
            own = self._largest(order)
            other = StreamVelocity(self._stream, 1 - self._axis)._largest(order)
            self._cancellations[order] = 1e-13 * other if own < 1e-6 * other else 0.0
        return self._cancellations[order]

    def _largest(self, order: int) -> float:
        mesh, count = self.mesh, len(self.mesh.cells)
        inside = mesh.locate(cell_rule(20 if count < 16 else 4, mesh.shape).points)
        sizes = np.abs(self._derive(np.hstack([inside, mesh.corners]), np.arange(count), order))
        return float(sizes[np.isfinite(sizes)].max(initial=0))
