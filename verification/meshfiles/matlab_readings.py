"""The ways to read MATLAB's bare tables, and the choice among them; see docs/meshes.md."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...solver import InputError, Mesh
from ...solver.arrays import Array
from ...solver.mesh.topology import component_labels
from .conversion import constant_axes, converted
from .listing import (
    BY_NODES,
    FACETS,
    HEXAHEDRON,
    LINE,
    QUAD,
    SIDES,
    TETRA,
    TRIANGLE,
    Listing,
    Shape,
    labelled,
    mixed_or_unsupported,
)
from .scanning import whole

NOUNS = {LINE: "edges", TRIANGLE: "triangles", QUAD: "quadrilaterals", TETRA: "tetrahedra"}
NOUNS |= {HEXAHEDRON: "hexahedra"}
NAMED_SHAPES = {"elements3": (TRIANGLE, TETRA), "elements4": (QUAD, TETRA)}
MOST_LISTED = 3
"""Of the readings, in a message."""


class Table(NamedTuple):
    """One way to read an array. Here each node, cell or facet has a row."""

    body: Array
    in_columns: bool
    numbers: Array | None
    markers: Array | None

    def oddness(self, nodes: "Table") -> int:
        """How many customs it breaks. Numbers lead rows, and markers end columns."""
        in_columns = self.in_columns if len(self.body) > 1 else nodes.in_columns
        unusual = self.numbers if in_columns else self.markers
        return (self.in_columns != nodes.in_columns) + (unusual is not None)

    def describe(self, what: str) -> str:
        extras = {"a leading number": self.numbers, "a trailing marker": self.markers}
        present = " and ".join(text for text, column in extras.items() if column is not None)
        layout = "columns" if self.in_columns else "rows"
        text = f"{what} in {layout}"
        if present:
            return f"{text} with {present}"
        return text


def _tables(array: Array) -> Iterator[Table]:
    """In rows or columns, with or without a number in front, and a marker behind."""
    for in_columns, numbered, marked in product((False, True), repeat=3):
        rows = array.T if in_columns else array
        if rows.shape[1] >= 2 + numbered + marked:
            body = rows[:, numbered : rows.shape[1] - marked]
            numbers = rows[:, 0] if numbered else None
            markers = rows[:, -1] if marked else None
            yield Table(body, in_columns, numbers, markers)


def _lists(array: Array) -> Iterator[Table]:
    """Of cells or facets. Nothing refers to their numbers, so those have to count the rows."""
    return (each for each in _tables(array) if each.numbers is None or _counts(each.numbers))


def _counts(numbers: Array) -> bool:
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _are_labels(values: Array) -> bool:
    is_whole = (values >= 0) & (values < 2**31) & (values == np.round(values))
    return bool(is_whole.all()) and len(np.unique(values)) == len(values)


# The nodes and the cells


class Reading(NamedTuple):
    nodes: Table
    cells: Table
    shape: Shape

    @property
    def sides(self) -> Array:
        """The nodes of each side of each cell, one side to a row."""
        return self.cells.body[:, SIDES[self.shape]].reshape(-1, FACETS[self.shape].corners)

    @property
    def counts_along_x(self) -> bool:
        return self.shape.dimension == 3 and _counts(self.nodes.body[:, 0])

    @property
    def oddness(self) -> int:
        return self.nodes.oddness(self.nodes) + self.cells.oddness(self.nodes) + self.counts_along_x

    def __str__(self) -> str:
        nodes = self.nodes.describe(f"nodes of {self.nodes.body.shape[1]} coordinates")
        return f"{self.cells.describe(NOUNS[self.shape])}, on {nodes}"

    def listing(self) -> Listing:
        listing, cells, numbers = Listing(), self.cells, self.nodes.numbers
        if cells.body.min() == 0 and (numbers is None or 0 not in numbers):
            listing.remarks.append("its nodes are numbered from 0, and not from 1 as in MATLAB")
            if numbers is None or _counts(numbers):
                numbers = 0
        if numbers is None:
            numbers = 1
        listing.add_nodes(self.nodes.body, numbers)
        regions = None if cells.markers is None else labelled(cells.markers)
        listing.add(self.shape, cells.body, regions)
        return listing


def _readings(points: Array, cells: Array) -> Iterator[Reading]:
    """All that the shapes of the arrays allow. A marker of the nodes could not be told from z."""
    for nodes in _tables(points):
        width = nodes.body.shape[1]
        if width > 3 or len(nodes.body) < 3 or nodes.markers is not None:
            continue
        if nodes.numbers is not None and not _are_labels(nodes.numbers):
            continue
        is_solid = width == 3 and not len(constant_axes(nodes.body))
        for table in _lists(cells):
            # Triangles in space are a reading too, so that they are refused as a surface.
            shapes = dict(BY_NODES[2])
            if is_solid:
                shapes |= BY_NODES[3]
            shape = shapes.get(table.body.shape[1])
            if shape is not None and _has_midpoints_apart(table.body, shape):
                yield Reading(nodes, table, shape)


def _has_midpoints_apart(cells: Array, shape: Shape) -> bool:
    return not np.isin(cells[:, shape.corners :], cells[:, : shape.corners]).any()


def chosen_reading(points: Array, cells: Array, name: str) -> tuple[Reading, list[str]]:
    """The one that gives a valid mesh, and remarks. ``name`` is that of the ``cells``."""
    possible = list(_readings(points, whole(cells, "a cell's node")))
    readings = [each for each in possible if each.shape in FACETS]
    readings.sort(key=lambda reading: reading.oddness)
    if possible and not readings:
        raise mixed_or_unsupported([possible[0].shape])
    if not readings:
        raise InputError(
            "nodes of the size {} by {} and cells of the size {} by {} are no triangles, "
            "quadrilaterals, tetrahedra or hexahedra, in rows or in columns".format(
                *points.shape, *cells.shape
            )
        )
    if len(readings) == 1:
        return readings[0], []
    (first, mesh), *others = _best_valid(readings, name)
    rivals = [reading for reading, other in others if not _adds_nothing(other, mesh)]
    if rivals and rivals[0].oddness == first.oddness:
        raise InputError(
            f"it has several readings: {_listed([first, *rivals])}. To settle it, save one node "
            "or cell to a row, without numbers or markers, or call the cells elements3 if they "
            "are triangles and elements4 if they are quadrilaterals"
        )
    if rivals:
        return first, [_passed_over("it", first, rivals[0])]
    return first, []


def _listed(readings: Sequence[object]) -> str:
    return "; ".join(f"as {each}" for each in readings[:MOST_LISTED])


def _passed_over(what: str, chosen: object, other: object) -> str:
    return f"{what} is read as {chosen}, as is the custom, but could also be {other}"


def _best_valid(readings: list[Reading], name: str) -> list[tuple[Reading, Mesh]]:
    """A wrong reading leaves nodes unused, and cells that touch only at corners or edges.

    Such cells are slow to validate, so each rank is tried only if all better ones have failed.
    """
    ranked: dict[tuple[bool, int], list[tuple[Reading, int]]] = defaultdict(list)
    for reading in readings:
        unused = abs(len(reading.nodes.body) - len(np.unique(reading.cells.body)))
        is_misnamed = reading.shape not in NAMED_SHAPES.get(name, SIDES)
        pieces = _pieces(reading)
        ranked[is_misnamed, unused + pieces].append((reading, pieces))
    valid, faults = [], []
    for rank in sorted(ranked):
        for reading, pieces in ranked[rank]:
            try:
                _require_no_remnant(reading, name, is_scattered=pieces > 1)
                valid.append((reading, converted(reading.listing())[0]))
            except InputError as error:
                faults.append(f"{reading}, {error}")
        if valid:
            return valid
    raise InputError(f"no reading gives a valid mesh: {_listed(faults)}")


def _pieces(reading: Reading) -> int:
    """Cells that share a facet are in one piece."""
    sides = np.sort(reading.sides)
    order = np.lexsort(sides.T)
    is_shared = ~np.diff(sides[order], axis=0).any(axis=1)
    owners = order // len(SIDES[reading.shape])
    neighbours = np.column_stack([owners[:-1], owners[1:]])[is_shared]
    return int(component_labels(neighbours, len(reading.cells.body)).max()) + 1


def _require_no_remnant(reading: Reading, name: str, is_scattered: bool) -> None:
    """Quadrilaterals, even faulty ones, often make a valid mesh of triangles or tetrahedra."""
    if is_scattered and reading.counts_along_x:
        raise InputError("the cells fall apart, and x counts the nodes")
    is_across = reading.cells.in_columns != reading.nodes.in_columns
    # The corners of a few faulty hexahedra, perhaps with a number and a marker.
    has_corner_rows = 0 <= len(reading.cells.body) - HEXAHEDRON.corners <= 2
    if is_scattered and is_across and has_corner_rows and reading.shape == TETRA:
        raise InputError("the cells fall apart, and seem to be the corners of hexahedra")
    if reading.shape != TRIANGLE:
        return
    spare_nodes = np.setdiff1d(reading.listing().node_numbers[0], reading.cells.body)
    for column in _possible_corners(reading, name):
        if is_scattered or np.isin(column, spare_nodes).any():
            raise InputError("a corner of each cell seems to be missing")


def _possible_corners(reading: Reading, name: str) -> Iterator[Array]:
    """The columns beside the cells that look like nodes. True markers repeat more than those."""
    body, _, numbers, markers = reading.cells
    if markers is not None and 2 * len(np.unique(markers)) > len(body):
        yield markers
    if numbers is not None and name != "elements3":
        is_repeated = (numbers[:, None] == body).any()
        if not is_repeated and numbers[-1] <= len(reading.nodes.body):
            yield numbers


def _adds_nothing(other: Mesh, mesh: Mesh) -> bool:
    """Whether it has the same cells, and no regions that would be lost."""
    cells, other_cells = (np.unique(np.sort(each.cells), axis=0) for each in (mesh, other))
    is_same = np.array_equal(mesh.points, other.points) and np.array_equal(cells, other_cells)
    return is_same and other.regions.keys() <= mesh.regions.keys()


# The lists of facets


def chosen_facets(reading: Reading, array: Array, name: str) -> tuple[Table, list[str]]:
    """The reading of a list that gives facets of the boundary, or else of cells, and remarks."""
    facet = FACETS[reading.shape]
    tables = [each for each in _lists(whole(array, name)) if each.body.shape[1] == facet.corners]
    tables.sort(key=lambda table: (table.oddness(reading.nodes), table.markers is not None))
    if len(tables) == 1 and tables[0].markers is None:
        return tables[0], []
    counts = [_cell_counts(reading.sides, table.body) for table in tables]
    outer = [table for table, each in zip(tables, counts, strict=True) if (each == 1).all()]
    fitting = outer or [table for table, each in zip(tables, counts, strict=True) if each.all()]
    # The rows that are no facets get a remark later. A marker is too much of a guess for that.
    fitting = fitting or [table for table in tables if table.markers is None][:1]
    if not fitting:
        raise InputError(
            f"each row of {name} must be the {facet.corners} nodes of a boundary facet"
        )
    first, *others = fitting
    rivals = [table for table in others if _facet_set(table) != _facet_set(first)]
    if not rivals:
        return first, []
    texts = [table.describe(NOUNS[facet]) for table in (first, *rivals)]
    if rivals[0].oddness(reading.nodes) == first.oddness(reading.nodes):
        raise InputError(
            f"{name} has several readings: {_listed(texts)}. To settle it, save it in rows or "
            "columns like the nodes, without numbers or markers"
        )
    return first, [_passed_over(name, *texts[:2])]


def _cell_counts(sides: Array, facets: Array) -> Array:
    """How many of the ``sides`` equal each of the ``facets``."""
    near = sides[np.isin(sides, facets).all(axis=1)]
    _, which = np.unique(np.sort(np.vstack([facets, near])), axis=0, return_inverse=True)
    return np.bincount(which[len(facets) :], minlength=len(which))[which[: len(facets)]]


def _facet_set(table: Table) -> set[frozenset[int]]:
    return set(map(frozenset, table.body.tolist()))
