"""Formulas bound to a mesh and to parameter values."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...solver import InputError, Mesh, cell_rule
from ...solver.arrays import EPSILON, Array, dot
from ...solver.data.fields import Field
from .formula import Formula, Place, formula


class FormulaField(Field):
    """One expression for all cells, or one for each.

    ``values`` gives every symbol that is not a coordinate, as a number or as (cells,). With a
    ``frame`` (2, 3) or (cells, 2, 3), the expression's x and y stand for frame @ (x, y, 1).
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
        self._values, self._frame = values, frame
        distinct, self._formula_of_cell = np.unique(texts, return_inverse=True)
        self.formulas: list[Formula] = []
        for text in distinct.tolist():
            try:
                self.formulas.append(formula(text, frozenset(values) - {"kappa"}))
            except InputError as error:
                where = f"{name}[{list(texts).index(text)}]" if len(texts) > 1 else name
                raise InputError(f"in {where}: {error}") from None
        degrees = [each.degree for each in self.formulas]
        self.degree = None if None in degrees else max(degree or 0 for degree in degrees)

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._derive(x, cells, 0)[0]

    def gradient(self, x: Array, cells: Array) -> Array:
        """(n, q, d)."""
        return np.moveaxis(self._derive(x, cells, 1), 0, -1)

    def laplacian(self, x: Array, cells: Array) -> Array:
        return self._derive(x, cells, 2)[0]

    @cached_property
    def rough_corners(self) -> Array:
        """(cells, 3): where the first or second derivatives are not finite."""
        if self.degree is not None:
            return np.zeros(self.mesh.cells.shape, dtype=bool)
        corners, cells = self.mesh.corners, np.arange(len(self.mesh.cells))
        smooth = np.isfinite(self.gradient(corners, cells)).all(axis=2)
        return ~(smooth & np.isfinite(self.laplacian(corners, cells)))

    @cached_property
    def value_noise(self) -> Array:
        """(cells,): the change in value that rounding of it, and of its coordinates, can make."""
        mesh, cells = self.mesh, np.arange(len(self.mesh.cells))
        frames = np.broadcast_to(
            np.eye(2, 3) if self._frame is None else self._frame, (len(cells), 2, 3)
        )
        points = mesh.locate(cell_rule(6).points)
        slopes = np.abs(self.gradient(points, cells) @ np.linalg.pinv(frames[..., :2], rtol=0))
        sizes = np.abs(points) @ np.abs(frames[..., :2]).transpose(0, 2, 1) + np.abs(
            frames[:, None, :, 2]
        )
        noise = np.abs(self.evaluate(points, cells)) + dot(slopes, sizes)
        return EPSILON * np.nan_to_num(noise, posinf=0).max(axis=1)

    def _derive(self, x: Array, cells: Array, order: int) -> Array:
        """(components, n, q): the derivatives of exactly this order."""
        if len(self.formulas) == 1:
            return self._derive_one(self.formulas[0], x, cells, order)
        result = np.empty((2 if order == 1 else 1, *x.shape[:2]))
        which = self._formula_of_cell[cells]
        for index in np.unique(which):
            rows = which == index
            result[:, rows] = self._derive_one(self.formulas[index], x[rows], cells[rows], order)
        return result

    def _derive_one(self, chosen: Formula, x: Array, cells: Array, order: int) -> Array:
        count = x.shape[1]
        if chosen.has_branch:
            x = np.concatenate([x, self.mesh.centroids[cells, None]], axis=1)
        first, second, frame = x[..., 0], x[..., 1], self._frame
        if frame is not None:
            frame = frame if frame.ndim == 2 else np.moveaxis(frame[cells], 0, -1)[..., None]
            first, second = (row[0] * first + row[1] * second + row[2] for row in frame)
        values = {
            name: value[cells, None] if value.ndim else value[()]
            for name, value in self._values.items()
        }
        place = Place(first, second, values, None if frame is None else frame[:, :2])
        result = np.empty((2 if order == 1 else 1, *x.shape[:2]))
        with np.errstate(all="ignore"):
            try:
                jet = chosen.jet(place, order)[-len(result) :]
                for index, entry in enumerate(jet):
                    result[index] = np.nan if np.iscomplexobj(entry) else entry
            except (OverflowError, ZeroDivisionError):
                result[...] = np.nan
        return result[..., :count]


class ManufacturedSource(Field):
    """f = -κ Δu on each cell."""

    def __init__(self, u: FormulaField, kappa: Array) -> None:
        super().__init__(u.mesh)
        self._u, self._kappa = u, kappa
        self.degree = None if u.degree is None else max(u.degree - 2, 0)

    def evaluate(self, x: Array, cells: Array) -> Array:
        return -self._kappa[cells, None] * self._u.laplacian(x, cells)

    def singular_corners(self) -> Array:
        return self._u.rough_corners

    def noise(self) -> Array:
        """A source this small changes the flux across a cell in its thirteenth digit."""
        mesh = self.mesh
        gradients = self._u.gradient(mesh.centroids[:, None], np.arange(len(mesh.cells)))
        slopes = np.nan_to_num(np.abs(gradients).max(axis=(1, 2)), posinf=0)
        return 1e-13 * self._kappa * slopes / mesh.diameters
