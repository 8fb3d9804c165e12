"""Gmsh's .msh, in the versions 1, 2, 4.0 and 4.1."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .conversion import constant_axes
from .gmsh_sections import BinaryNumbers, GmshFile, Numbers, Section
from .listing import (
    HEXAHEDRON,
    LINE,
    ONE_PARTITION,
    PERIODIC,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    Groups,
    Listing,
    Shape,
    labelled,
    places,
    rows_by_value,
)
from .names import Name, names_of
from .scanning import whole
from .source import Source
from .tags import Tagger, is_tag

# For each shape, Gmsh's element types with their numbers of nodes.
_NODES = {
    POINT: {15: 1},
    LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45}
    | {45: 55, 46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    QUAD: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64}
    | {49: 81, 50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    TETRA: {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165}
    | {74: 220, 75: 286, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58, 137: 16},
    HEXAHEDRON: {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729}
    | {98: 1000, 99: 32, 100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104},
    WEDGE: {6: 6, 13: 18, 18: 15, 90: 40, 91: 75},
    PYRAMID: {7: 5, 14: 14, 19: 13, 118: 30, 119: 55},
}
TYPES = {kind: (shape, count) for shape, kinds in _NODES.items() for kind, count in kinds.items()}

Names = dict[int, dict[int, str]]
"""By dimension and number."""


class _Block(NamedTuple):
    shape: Shape
    numbers: Array
    nodes: Array
    groups: Groups


def read(source: Source) -> Listing:
    file, listing = GmshFile(source), Listing()
    names = _physical_names(file)
    if 1 <= file.version < 3:
        blocks = _read_version_2(file, listing, names)
    elif file.version in (4, 4.1):
        blocks = _Version4(file, listing, names).read()
    else:
        raise InputError(f"it has version {file.version:g}; save it in version 2.2 or 4.1")
    data, tagger = dict(_element_data(file)), Tagger(listing, {})
    # In version 4.0, meshio numbers the elements from 0 and their data from 1.
    shift = int(any(0 in block.numbers for block in blocks))
    values = {key: np.append(given, np.nan) for key, (_, given) in data.items()}
    for block in blocks:
        rows = {key: places(numbers, block.numbers + shift) for key, (numbers, _) in data.items()}
        # An element without data has the row -1.
        tags = {key: values[key][each] for key, each in rows.items() if (each >= 0).any()}
        tagger.add(block.shape, block.nodes, tags, block.groups)
    listing.declare(*(Name(text) for each in names.values() for text in each.values() if text))
    if any(block.groups for block in blocks):
        _require_cells(listing)
    elif names:
        listing.remarks.append(
            "it names physical groups, but no element is in one. Gmsh loses them if it saves "
            "all elements in version 2; use version 4.1"
        )
    if any(_is_periodic(file, section) for section in file.sections("Periodic")):
        listing.remarks.append(PERIODIC)
    return listing


def _require_cells(listing: Listing) -> None:
    """Once a model has physical groups, Gmsh saves only their elements."""
    if listing.dimension < 2:
        held = "lines" if listing.dimension else "points"
        raise InputError(
            f"the file has physical {held}, but no physical surface, so Gmsh saved no cells"
        )
    if listing.dimension == 2 and listing.points:
        points = np.concatenate(listing.points)
        corners = [each.ravel() for s in (TRIANGLE, QUAD) for each in listing.cells.get(s, [])]
        used = points[np.isin(np.concatenate(listing.node_numbers), np.concatenate(corners))]
        if len(used) and np.isfinite(used).all() and not len(constant_axes(used)):
            raise InputError(
                "the mesh is a surface in space. If a solid is meant: the file has physical "
                "surfaces, but no physical volume, so Gmsh saved no cells"
            )


def _is_periodic(file: GmshFile, section: Section) -> bool:
    if not file.is_binary or file.version < 4:
        return section.line().split()[0] != "0"
    count = 2 if file.version == 4.1 and file.size == 8 else 1
    return bool(section.binary().integers(count).any())


def _type(kind: float) -> tuple[Shape, int]:
    if kind not in TYPES:
        raise InputError(
            f"its element type {kind} is no triangle, quadrilateral, tetrahedron or hexahedron"
        )
    return TYPES[int(kind)]


def _physical_names(file: GmshFile) -> Names:
    names: Names = defaultdict(dict)
    for section in file.sections("PhysicalNames"):
        lines = section.lines()
        for place, line in lines.take(lines.count(), "physical names"):
            found = re.fullmatch(r'(?:(\d)\s+)?-?(\d{1,18})\s+"?(.*?)"?', line)
            if not found:
                raise InputError(f'line {place} is not of the form: dimension number "name"')
            dimensions = [int(found[1])] if found[1] else range(4)
            for dimension in dimensions:
                names[dimension][int(found[2])] = found[3].strip()
        lines.finish()
    return dict(names)


def _element_data(file: GmshFile) -> Iterator[tuple[str, tuple[Array, Array]]]:
    """Other programs keep their groups here. Each comes as elements' numbers, and values."""
    for section in file.sections("ElementData"):
        texts = [section.line().strip('"') for _ in range(section.count())]
        if texts and is_tag(texts[0]):
            for _ in range(section.count()):
                section.line()
            sizes = [section.count() for _ in range(section.count())]
            if len(sizes) >= 3 and sizes[1] == 1:
                numbers, values = section.numbers().records(sizes[2], 1)
                yield texts[0], (numbers, values[:, 0])


# Versions 1 and 2: each element has its own physical group, and is repeated for a second one.


def _read_version_2(file: GmshFile, listing: Listing, names: Names) -> list[_Block]:
    for section in file.sections("Nodes", "ParametricNodes", "NOD"):
        count = section.count()
        parametric = section.name.lower() == "parametricnodes"
        if file.is_binary:
            numbers, points = _binary_nodes(section.binary(), count, parametric)
        else:
            lines = section.lines()
            rows = lines.rows(count, "nodes")
            lines.finish()
            table = rows.columns(0, 4) if parametric or file.version < 2 else rows.table(4)
            numbers, points = table[:, 0], table[:, 1:]
        listing.add_nodes(points, numbers)
    blocks = []
    for section in file.sections("Elements", "ELM"):
        read_elements = _binary_elements if file.is_binary else _text_elements
        values, numbers, kinds, tags, firsts = read_elements(section)
        physical = np.where(firsts > tags, np.abs(values[np.minimum(tags, firsts)]), 0)
        # The fourth tag is the partition that owns the element.
        owners = np.unique(values[(tags + 3)[firsts > tags + 3]])
        if len(owners) == 1 and owners[0] > 0:
            listing.remarks.append(ONE_PARTITION)
        for kind, rows in rows_by_value(kinds):
            shape, count = _type(kind)
            nodes = values[firsts[rows, None] + np.arange(count)]
            groups = labelled(physical[rows], names.get(shape.dimension), unmarked=0)
            blocks.append(_Block(shape, numbers[rows], nodes, groups))
    return blocks


def _binary_nodes(stream: BinaryNumbers, count: int, parametric: bool) -> tuple[Array, Array]:
    plain = 0 if parametric else count
    records = [stream.records(plain, 3)]
    for _ in range(count - plain):
        records.append(stream.records(1, 3))
        stream.reals(int(stream.integers(2)[0]) % 3)  # on a curve u, and on a surface u and v
    stream.finish()
    numbers, points = zip(*records, strict=True)
    return np.concatenate(numbers), np.concatenate(points)


class _Elements(NamedTuple):
    values: Array
    numbers: Array
    kinds: Array
    tags: Array
    """Where in ``values`` each element's tags begin. They reach up to its nodes."""
    firsts: Array
    """Where its nodes begin."""


def _text_elements(section: Section) -> _Elements:
    count, lines = section.count(), section.lines()
    rows = lines.rows(count, "elements")
    lines.finish()
    kinds, old = rows.column(1), section.name.lower() == "elm"
    firsts = np.full(len(rows), 5) if old else 3 + rows.column(2)
    for kind, chosen in rows_by_value(kinds):
        fitting = rows.lengths[chosen] == firsts[chosen] + _type(kind)[1]
        rows[chosen].require(fitting & (firsts[chosen] >= 3))
    first_tag = 2 if old else 3
    tags = rows.starts + first_tag
    return _Elements(whole(rows.values), rows.column(0), kinds, tags, rows.starts + firsts)


def _binary_elements(section: Section) -> _Elements:
    """They come in runs, each after a header. Gmsh makes a run of every element."""
    count, stream = section.count(), section.binary()
    values = stream.remaining_integers()
    position = 0
    found = []
    while len(found) < count and position + 3 <= len(values):
        kind, length, tags = values[position : position + 3].tolist()
        width, position = 1 + tags + _type(kind)[1], position + 3
        if min(length, tags) < 0 or position + length * width > len(values):
            break
        found += [(position + i * width, kind, tags) for i in range(length)]
        position += length * width
    if len(found) != count or position != len(values):
        raise InputError(f"$Elements does not hold the {count} elements that it announces")
    starts, kinds, tags = np.array(found, dtype=np.int64).reshape(-1, 3).T
    return _Elements(values, values[starts], kinds, starts + 1, starts + 1 + tags)


class _Version4:
    """Nodes and elements come by the entities of the model, which have the physical groups."""

    def __init__(self, file: GmshFile, listing: Listing, names: Names) -> None:
        self._file, self._listing, self._names = file, listing, names
        self._old = file.version == 4
        self._physical: dict[tuple[int, int], list[int]] = {}
        self._partitions: dict[tuple[int, int], list[int]] = {}
        self._partition_count = 0
        self._ghosts: list[int] = []
        self._blocks: list[tuple[int, _Block]] = []

    def read(self) -> list[_Block]:
        for name, read_section in {
            "Entities": self._entities,
            "PartitionedEntities": self._partitioned_entities,
            "Nodes": self._nodes,
            "Elements": self._elements,
        }.items():
            for section in self._file.sections(name):
                stream = section.numbers()
                read_section(stream)
                stream.finish()
        top = max((block.shape.dimension for _, block in self._blocks), default=0)
        cells = [tag for tag, block in self._blocks if block.shape.dimension == top]
        held = {part for tag in cells for part in self._partitions.get((top, tag), [])}
        if len(held) == 1 < self._partition_count:
            self._listing.remarks.append(ONE_PARTITION)
        return [
            block
            for tag, block in self._blocks
            if block.shape.dimension < top or tag not in self._ghosts
        ]

    def _partitioned_entities(self, stream: Numbers) -> None:
        self._partition_count, ghosts = stream.sizes(2).tolist()
        self._ghosts += stream.integers(2 * ghosts)[::2].tolist()
        self._entities(stream, partitioned=True)

    def _entities(self, stream: Numbers, partitioned: bool = False) -> None:
        def listed() -> list[int]:
            return stream.integers(int(stream.sizes(1)[0])).tolist()

        for dimension, count in enumerate(stream.sizes(4).tolist()):
            for _ in range(count):
                key = (dimension, int(stream.integers(1)[0]))
                parent_dimension = dimension
                if partitioned:
                    parent_dimension = stream.integers(2)[0]
                    self._partitions[key] = listed()
                extent = 6 if dimension or self._old else 3  # a bounding box, or a point
                stream.reals(extent)
                # A minus sign only reverses the entity. A cut between partitions is in no group.
                physical = [abs(tag) for tag in listed()]
                self._physical[key] = physical if parent_dimension == dimension else []
                if dimension:
                    listed()

    def _block_headers(self, stream: Numbers) -> Iterator[tuple[int, int, int, int]]:
        """The entity's dimension and tag, a number that says what follows, and the count."""
        header_length = 2 if self._old else 4
        blocks = int(stream.sizes(header_length)[0])
        for _ in range(blocks):
            first, second, kind = stream.integers(3).tolist()
            dimension, tag = (second, first) if self._old else (first, second)
            count = int(stream.sizes(1)[0])
            if not 0 <= dimension <= 3 or count < 0:
                raise InputError("the header of a block of nodes or elements is damaged")
            yield dimension, tag, kind, count

    def _nodes(self, stream: Numbers) -> None:
        for dimension, _, parametric, count in self._block_headers(stream):
            width = 3
            if parametric:
                width += dimension
            if self._old:
                numbers, points = stream.records(count, width)
            else:
                numbers, points = stream.sizes(count), stream.table(count, width)
            self._listing.add_nodes(points[:, :3], numbers)

    def _elements(self, stream: Numbers) -> None:
        for dimension, tag, kind, count in self._block_headers(stream):
            shape, nodes = _type(kind)
            take = stream.integers if self._old else stream.sizes
            table = take(count * (1 + nodes)).reshape(count, 1 + nodes)
            groups = {
                name: np.arange(count)
                for physical in self._physical.get((dimension, tag), [])
                for name in names_of(physical, self._names.get(dimension, {}).get(physical))
            }
            if count:
                self._blocks.append((tag, _Block(shape, table[:, 0], table[:, 1:], groups)))
