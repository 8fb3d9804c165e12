"""What a mesh file lists, in the file's own numbering of the nodes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .names import Name, listed, names_of
from .scanning import whole


class Shape(NamedTuple):
    name: str
    dimension: int
    corners: int


POINT, LINE = Shape("vertex", 0, 1), Shape("line", 1, 2)
TRIANGLE, QUAD = Shape("triangle", 2, 3), Shape("quad", 2, 4)
TETRA, PYRAMID = Shape("tetra", 3, 4), Shape("pyramid", 3, 5)
WEDGE, HEXAHEDRON = Shape("wedge", 3, 6), Shape("hexahedron", 3, 8)
SHAPES = POINT, LINE, TRIANGLE, QUAD, TETRA, PYRAMID, WEDGE, HEXAHEDRON
FACETS = {TRIANGLE: LINE, QUAD: LINE, TETRA: TRIANGLE, HEXAHEDRON: QUAD}
"""By the shapes that a mesh may have."""
SIDES = {
    TRIANGLE: [[0, 1], [1, 2], [2, 0]],
    QUAD: [[0, 1], [1, 2], [2, 3], [3, 0]],
    TETRA: [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    HEXAHEDRON: [
        [0, 4, 7, 3],
        [0, 3, 2, 1],
        [0, 1, 5, 4],
        [3, 7, 6, 2],
        [4, 5, 6, 7],
        [1, 2, 6, 5],
    ],
}
"""As scikit-fem counts them. In the plane, so do Abaqus and Exodus."""
FROM_TENSOR_ORDER = {QUAD: [0, 1, 3, 2], HEXAHEDRON: [0, 1, 3, 2, 4, 5, 7, 6]}
"""Where the corners stand if x runs fastest, then y, then z. A listing has them in VTK's order."""
BY_NODES = {
    2: {3: TRIANGLE, 6: TRIANGLE} | dict.fromkeys([4, 8, 9], QUAD),
    3: {4: TETRA, 10: TETRA, 5: PYRAMID, 13: PYRAMID}
    | dict.fromkeys([6, 12, 15], WEDGE)
    | dict.fromkeys([8, 20, 27], HEXAHEDRON),
}
"""By the dimension, and the number of nodes of a cell of first or second order."""

HIGHER_ORDER = "its cells are of higher order, and only their corners are used"
PERIODIC = "it is periodic, but is read as a plain mesh, in which the paired sides are boundaries"
ONE_PARTITION = "it holds only a part of a partitioned mesh, so the cuts count as boundaries"


Groups = dict[Name, Array]
"""Rows of a block of cells."""


class Listing:
    """Cells of all dimensions: the highest make the mesh, and the next name its boundaries."""

    def __init__(self) -> None:
        self.points: list[Array] = []
        self.node_numbers: list[Array] = []
        self.cells: dict[Shape, list[Array]] = defaultdict(list)
        self.groups: dict[Shape, dict[Name, list[Array]]] = defaultdict(lambda: defaultdict(list))
        self.node_sets: dict[Name, list[Array]] = defaultdict(list)
        self.of_higher_order: set[Shape] = set()
        self.remarks: list[str] = []
        self.declared: dict[Name, None] = {}
        """All sets that the file mentions, even if they are empty."""
        self.left_out: dict[str, dict[Name, None]] = defaultdict(dict)
        """By the cause."""
        self.explained: set[Name] = set()
        self._counts: dict[Shape, int] = defaultdict(int)

    @property
    def dimension(self) -> int:
        return max((shape.dimension for shape in self.cells), default=0)

    @property
    def facet_shapes(self) -> set[Shape]:
        highest = (shape for shape in self.cells if shape.dimension == self.dimension)
        return {FACETS[shape] for shape in highest if shape in FACETS}

    def add_nodes(self, points: Array, numbers: Array | int) -> None:
        """With their ``numbers``, or with that of the first."""
        if isinstance(numbers, int):
            numbers = numbers + np.arange(len(points))
        if points.ndim != 2 or points.dtype.kind not in "iuf":
            raise InputError("its nodes are not rows of coordinates")
        if len(points):
            self.points.append(points)
            self.node_numbers.append(whole(numbers, "the number of a node"))

    def add(self, shape: Shape, nodes: Array, groups: Groups | None = None) -> None:
        """Each row of ``nodes`` begins with the corners."""
        self.declare(*groups or ())
        if not len(nodes):
            return
        if nodes.ndim != 2 or nodes.shape[1] < shape.corners:
            raise InputError(f"a {shape.name} cell has fewer than {shape.corners} nodes")
        if nodes.shape[1] > shape.corners:
            self.of_higher_order.add(shape)
        self.cells[shape].append(whole(nodes[:, : shape.corners], "the node of a cell"))
        for name, rows in (groups or {}).items():
            if len(rows):
                self.groups[shape][name].append(self._counts[shape] + rows)
        self._counts[shape] += len(nodes)

    def add_group(self, shape: Shape, nodes: Array, *names: Name) -> None:
        self.add(shape, nodes, dict.fromkeys(names, np.arange(len(nodes))))

    def declare(self, *names: Name) -> None:
        self.declared |= dict.fromkeys(names)

    def leave_out(self, cause: str, *names: Name) -> None:
        self.explained.update(names)
        for name in names:
            if not name.is_alias:
                self.left_out[cause][name] = None

    def leave_out_part(self, cause: str, part: str, *names: Name) -> None:
        """The rest of the sets stays. If there is no rest, that needs no second remark."""
        self.leave_out(cause, *(name._replace(kind=f"{part} in the {name.kind}") for name in names))
        self.explained.update(names)

    def leave_out_shell_faces(self, *names: Name) -> None:
        self.leave_out_part("only the edges of a shell are boundaries", "top or bottom", *names)

    def leave_out_node_markers(self, markers: Array) -> None:
        """They add nothing to a list of facets. Where all nodes have one, it is Gmsh's entity."""
        if self.facet_shapes.isdisjoint(self.cells) and 0 in markers:
            names = labelled(markers, unmarked=0, kind="node marker")
            self.leave_out("only a list of facets marks boundaries in this format", *names)

    def all_remarks(self) -> list[str]:
        remarks = dict.fromkeys(self.remarks)
        for cause, names in self.left_out.items():
            verb = "is" if len(names) == 1 else "are"
            remarks[f"{listed(names)} {verb} left out: {cause}"] = None
        return list(remarks)


def rows_by_value(values: Array) -> Iterator[tuple[float, Array]]:
    """Each distinct value, as an ``int`` if it is whole, and the rows that have it."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    for value, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        if float(value).is_integer():
            value = int(value)
        yield value, rows


def labelled(
    labels: Array,
    names: Mapping[int, str] | None = None,
    unmarked: int | None = None,
    kind: str = "group",
) -> Groups:
    """From one label for each row. Rows with the label ``unmarked``, or NaN, are in no group."""
    parts: dict[Name, list[Array]] = defaultdict(list)
    for label, rows in rows_by_value(labels):
        if label != unmarked and not math.isnan(label):
            given = (names or {}).get(label) if isinstance(label, int) else None
            for name in names_of(label, given, kind):
                parts[name].append(rows)
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def is_free(sides: Array) -> Array:
    """Which of the ``sides`` (cells, sides, nodes) belong to only one cell."""
    rows = np.sort(sides).reshape(-1, sides.shape[2])
    _, which, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    return counts[which].reshape(sides.shape[:2]) == 1


def mixed_or_unsupported(shapes: Iterable[Shape]) -> InputError:
    spelt_out = {WEDGE: "prism (wedge)"}
    held = " and ".join(spelt_out.get(each, each.name) for each in shapes)
    return InputError(
        f"the mesh has {held or 'no'} cells, and must have only triangles, only quadrilaterals, "
        "only tetrahedra or only hexahedra"
    )


def shape_by_nodes(dimension: int, count: float) -> Shape:
    if count not in BY_NODES.get(dimension, {}):
        raise InputError(f"cells of {count} nodes in {dimension} dimensions are not supported")
    return BY_NODES[dimension][int(count)]


def places(numbers: Array, wanted: Array) -> Array:
    """Where each of the ``wanted`` stands among the ``numbers``, or -1."""
    if not len(numbers):
        return np.full(wanted.shape, -1)
    order = np.argsort(numbers, kind="stable")
    found = order[np.minimum(np.searchsorted(numbers[order], wanted), len(order) - 1)]
    return np.where(numbers[found] == wanted, found, -1)


def node_places(numbers: Array, wanted: Array) -> Array:
    found = places(numbers, wanted)
    if (found < 0).any():
        raise InputError(f"a cell refers to node {wanted[found < 0][0]}, which is not listed")
    return found
