"""A mesh whose arrays stand in the case file, as they come from NumPy or from MATLAB."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from ...solver import InputError, InputWarning, Mesh
from ...solver.arrays import Array, finite_numbers
from ...solver.mesh.reference import CELLS
from ..meshfiles.conversion import constant_axes


class Numbering(NamedTuple):
    """How a case file calls the nodes and cells of its mesh."""

    used: Array
    """For each node that the file lists, whether the mesh has it."""
    base: int = 0
    in_columns: bool = False

    @staticmethod
    def of(mesh: Mesh) -> "Numbering":
        return Numbering(np.ones(len(mesh.points), dtype=bool))

    def _indices(self, given: Array, name: str, kind: str, count: int) -> Array:
        wrong = (given != np.round(given)) | (given < self.base) | (given >= self.base + count)
        if wrong.any():
            raise InputError(
                f"{name} refers to {kind} {given[wrong][0]:g}, but the {kind}s are numbered "
                f"{self.base} to {self.base + count - 1}"
            )
        return given.astype(np.intp) - self.base

    def cells(self, mesh: Mesh, given: object, name: str) -> Array:
        what = f"the region {name!r}"
        return self._indices(finite_numbers(given, what), what, "cell", len(mesh.cells))

    def facets(self, mesh: Mesh, given: object, name: str) -> Array:
        what, width = f"the boundary {name!r}", mesh.shape.sides.shape[1]
        listed = finite_numbers(given, what)
        if self.in_columns and listed.shape[:1] == (width,):
            listed = listed.T
        nodes = self._indices(listed, what, "node", len(self.used))
        if not self.used[nodes].all():
            unused = listed[~self.used[nodes]][0]
            raise InputError(f"{what} refers to node {unused:g}, which belongs to no cell")
        return np.cumsum(self.used)[nodes] - 1

    def at_nodes(self, values: Array) -> Array:
        if len(values) == len(self.used):
            return values[self.used]
        return values

    def named(
        self, mesh: Mesh, regions: Mapping[str, object], boundaries: Mapping[str, object]
    ) -> Mesh:
        """The mesh with these groups too."""
        return Mesh(
            mesh.points,
            mesh.cells,
            regions=mesh.regions | {k: self.cells(mesh, v, k) for k, v in regions.items()},
            boundaries=mesh.boundaries
            | {k: self.facets(mesh, v, k) for k, v in boundaries.items()},
            validate=False,
        )


class _Reading(NamedTuple):
    turn_points: bool
    turn_cells: bool
    base: int

    def __str__(self) -> str:
        turned = [name for name, turn in zip(("points", "cells"), self, strict=False) if turn]
        text = f"numbers from {self.base}"
        if turned:
            return f"{' and '.join(turned)} in columns, and {text}"
        return text

    def arrays(self, points: Array, cells: Array) -> tuple[Array, Array]:
        if self.turn_points:
            points = points.T
        if self.turn_cells:
            cells = cells.T
        return points, cells


_AS_DOCUMENTED = _Reading(False, False, 0)


def inline_mesh(given_points: object, given_cells: object) -> tuple[Mesh, Numbering]:
    """As the manual says if that gives a mesh, and else in the one other way that does."""
    points, cells = finite_numbers(given_points, "points"), finite_numbers(given_cells, "cells")
    found: dict[_Reading, tuple[Mesh, Numbering]] = {}
    complaints = []
    for reading in _readings(points, cells):
        try:
            found[reading] = _built(reading, points, cells)
        except InputError as error:
            hint = "" if reading == _AS_DOCUMENTED else f"read with {reading}, and counted from 0: "
            complaints.append(InputError(f"{hint}{error}"))
        if _AS_DOCUMENTED in found and found[_AS_DOCUMENTED][1].used.all():
            return found[_AS_DOCUMENTED]
    if not found:
        if complaints:
            raise complaints[0]
        mesh = Mesh(points, cells)  # which says what is wrong with the arrays
        return mesh, Numbering.of(mesh)
    if _AS_DOCUMENTED not in found:
        # A reading that leaves nodes unused is the less likely, and so is one that turns one array.
        found = {k: v for k, v in found.items() if v[1].used.all()} or found
        found = {k: v for k, v in found.items() if k.turn_points == k.turn_cells} or found
    reading, *others = found
    if reading != _AS_DOCUMENTED and others:
        raise InputError(
            f"the mesh could be read with {reading}, or with {others[0]}; "
            "list the points and cells in rows, and number the nodes from 0"
        )
    if reading != _AS_DOCUMENTED or others:
        remark = f"the mesh is read with {reading}"
        if others:
            remark += f", although it could also be read with {others[0]}"
        warnings.warn(remark, InputWarning, stacklevel=2)
    return found[reading]


def _readings(points: Array, cells: Array) -> Iterator[_Reading]:
    """Those that fit the arrays' shapes and range, with the documented one first."""
    if points.ndim != 2 or cells.ndim != 2 or not cells.size or (cells != cells.round()).any():
        return
    for reading in map(_Reading._make, product((False, True), (False, True), (0, 1))):
        nodes, rows = reading.arrays(points, cells)
        # A plane mesh may have a z column.
        sizes = {corners for dimension, corners in CELLS if dimension <= nodes.shape[1] <= 3}
        # Cells that could be rows are turned only with the points, lest a typo give another mesh.
        fits_as_rows = (2, cells.shape[1]) in CELLS or cells.shape[1] == len(cells)
        doubtful = reading.turn_cells and not reading.turn_points and fits_as_rows
        in_range = reading.base <= cells.min() and cells.max() < reading.base + len(nodes)
        if rows.shape[1] in sizes and in_range and not doubtful:
            yield reading


def _built(reading: _Reading, points: Array, cells: Array) -> tuple[Mesh, Numbering]:
    points, cells = reading.arrays(points, cells)
    cells = cells.astype(np.intp) - reading.base
    used = np.bincount(cells.ravel(), minlength=len(points)) > 0
    points = points[used]
    if points.shape[1] == 3 and 2 in constant_axes(points):
        points = points[:, :2]
    try:
        mesh = Mesh(points, np.cumsum(used)[cells] - 1)
    except InputError as error:
        if used[: np.count_nonzero(used)].all():
            raise
        raise InputError(f"without the unused nodes, {error}") from None
    # Four faulty hexahedra may be eight tetrahedra in columns, which then share no face.
    could_be_rows = (mesh.dimension, len(cells)) in CELLS and not reading.turn_points
    if reading.turn_cells and could_be_rows and mesh.cell_components.any():
        raise InputError("the cells fall apart")
    return mesh, Numbering(used, reading.base, reading.turn_cells)
