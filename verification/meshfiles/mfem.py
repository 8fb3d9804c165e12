"""MFEM's .mesh, in the versions 1.0 to 1.3, and its nonconforming meshes."""

import re
from collections import defaultdict
from itertools import pairwise
from math import comb

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .listing import (
    FACETS,
    HEXAHEDRON,
    HIGHER_ORDER,
    LINE,
    ONE_PARTITION,
    PERIODIC,
    POINT,
    PYRAMID,
    QUAD,
    SIDES,
    TETRA,
    TRIANGLE,
    WEDGE,
    Listing,
    Shape,
    labelled,
    mixed_or_unsupported,
    node_places,
    places,
    rows_by_value,
)
from .names import Name
from .scanning import Lines, Rows, integer, numbers, whole
from .source import Source

GEOMETRIES = POINT, LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE, PYRAMID
OTHER_KINDS = {
    "nurbs": "it is a NURBS mesh; give it a polynomial curvature in MFEM, and save that",
    "inline": "it only describes a grid; load it in MFEM, and save the mesh",
}
TREE_KINDS = "nc", "nonconforming"
NAMED_ORDERS = {"linear": 1, "quadratic": 2, "quadraticpos": 2, "cubic": 3}

Block = tuple[Shape, Array]
"""Its rows are an attribute, and then the nodes."""


def read(source: Source) -> Listing:
    lines = Lines(source.text, r'#(?![^"\n]*"[ \t]+\d)')
    listing = Listing()
    kind = [*lines.line().lower().split(), ""][1]
    if kind in TREE_KINDS:
        return _read_tree(lines)
    if kind != "mesh":
        raise InputError(OTHER_KINDS.get(kind, "its first line names no known kind of mesh"))
    blocks: dict[str, list[Block]] = {"elements": [], "boundary": []}
    sets: dict[str, dict[str, Array]] = {"attribute_sets": {}, "bdr_attribute_sets": {}}
    while (keyword := lines.line().lower()) != "vertices":
        if keyword in blocks:
            blocks[keyword] = _blocks(lines.rows(lines.count(), keyword))
        elif keyword in sets:
            sets[keyword] = _attribute_sets(lines)
        elif keyword == "dimension":
            lines.count()
        elif keyword == "vertex_parents":
            raise InputError("it is a nonconforming mesh of an old format; save it again in MFEM")
        else:
            raise InputError(f"{keyword[:30]!r} stands where a section should begin")
    count = lines.count()
    if lines.ahead().lower() == "nodes":
        points = _from_grid_function(lines, count, blocks, listing.remarks)
    else:
        points = _vertices(lines, count)
    if lines.ahead().lower() == "mfem_serial_mesh_end":
        listing.remarks.append(ONE_PARTITION)
    elif lines.ahead().lower() != "mfem_mesh_end":
        lines.finish()
    listing.add_nodes(points, 0)
    for part, named in zip(blocks.values(), sets.values(), strict=True):
        listing.declare(*map(Name, named))
        for shape, table in part:
            groups = {
                Name(name): np.flatnonzero(np.isin(table[:, 0], members))
                for name, members in named.items()
            }
            listing.add(shape, table[:, 1:], labelled(table[:, 0]) | groups)
    return listing


def _vertices(lines: Lines, count: int) -> Array:
    dimension = lines.count()
    if dimension not in (1, 2, 3):
        raise InputError(f"its vertices have {dimension} coordinates")
    return lines.rows(count, "vertices").table(dimension)


def _blocks(rows: Rows, first: int = 0, gap: int = 0) -> list[Block]:
    """The attribute is in the column ``first``. The geometry follows, and after a gap the nodes."""
    blocks = []
    for geometry, chosen in rows_by_value(rows.column(first + 1)):
        if not 0 <= geometry < len(GEOMETRIES):
            raise InputError(f"it has cells of the unknown geometry {geometry}")
        shape, start = GEOMETRIES[int(geometry)], first + 2 + gap
        table = rows[chosen].table(start + shape.corners)
        blocks.append((shape, whole(np.column_stack([table[:, first], table[:, start:]]))))
    return blocks


def _read_tree(lines: Lines) -> Listing:
    """The cells are the leaves of a tree of refinements."""
    listing, tables = Listing(), dict[str, Rows]()
    while (keyword := lines.line().lower()) != "coordinates":
        if keyword in ("dimension", "rank"):
            lines.count()
        elif keyword in ("elements", "boundary", "vertex_parents", "root_state"):
            tables[keyword] = lines.rows(lines.count(), keyword)
        elif keyword == "nodes":
            raise InputError("it is both nonconforming and curved; save it as VTK")
        else:
            raise InputError(f"{keyword[:30]!r} is no section of a nonconforming mesh")
    none = lines.rows(0)
    points = _vertices(lines, lines.count())
    listing.add_nodes(*_with_new_vertices(points, tables.get("vertex_parents", none)))
    # A row is a rank, an attribute, a geometry and a way of cutting. Geometry -1 is a free slot.
    cells = tables.get("elements", none)
    cells = cells[cells.column(2) >= 0]
    leaves = cells[cells.column(3) == 0]
    if np.unique(leaves.column(0)).tolist() not in ([], [0]):
        raise InputError("it is one part of a partitioned nonconforming mesh; save it in serial")
    for shape, table in _blocks(leaves, first=1, gap=1) + _blocks(tables.get("boundary", none)):
        listing.add(shape, table[:, 1:], labelled(table[:, 0]))
    return listing


def _with_new_vertices(points: Array, parents: Rows) -> tuple[Array, Array]:
    """All vertices, and their numbers. A row has a new one, its parents, and perhaps a scale."""
    table = parents.table(3, 4)
    if (table[:, 3:] != 0.5).any():
        raise InputError("its cells are cut elsewhere than in the middle")
    known, waiting = np.arange(len(points)), whole(table[:, :3])
    while len(waiting):
        ends = places(known, waiting[:, 1:])
        ready = (ends >= 0).all(axis=1)
        if not ready.any():
            raise InputError(f"vertex {waiting[0, 0]} has a parent that is not listed")
        points = np.vstack([points, points[ends[ready]].mean(axis=1)])
        known, waiting = np.append(known, waiting[ready, 0]), waiting[~ready]
    return points, known


def _attribute_sets(lines: Lines) -> dict[str, Array]:
    sets = {}
    for place, line in lines.take(lines.count(), "attribute sets"):
        found = re.fullmatch(r'"(.*)"\s+(\S+)(.*)', line)
        if not found or integer(found[2]) != len(found[3].split()):
            raise InputError(f'line {place} is not of the form: "name" count attributes')
        sets[found[1]] = numbers(found[3].split())
    return sets


def _from_grid_function(
    lines: Lines, count: int, blocks: dict[str, list[Block]], remarks: list[str]
) -> Array:
    """The vertices of a mesh whose geometry is a finite element function."""
    pairs = (line.lower().replace(" ", "").partition(":") for _, line in lines.take(5))
    header = {key: value for key, _, value in pairs}
    space = header.get("finiteelementcollection", "")
    dimension = integer(header.get("vdim", "0"))
    ordering = header.get("ordering")
    words = []
    while lines and not lines.ahead().startswith("mfem_"):
        words += lines.line().split()
    if dimension not in (2, 3) or ordering not in ("0", "1") or len(words) % dimension:
        raise InputError("its section 'nodes' is damaged, or is not in two or three dimensions")
    values = numbers(words)
    nodes = values.reshape(-1, dimension) if ordering == "1" else values.reshape(dimension, -1).T
    found = re.fullmatch(r"(h1(?:pos|@\w)?|l2_t1)_\dd_p([1-9]\d?)", space)
    if not found and space not in NAMED_ORDERS:
        raise InputError(f"its nodes are in the space {space!r}, which has none at the vertices")
    order = int(found[2]) if found else NAMED_ORDERS[space]
    if order > 1:
        remarks.append(HIGHER_ORDER)
    if space.startswith("l2"):
        points = _unfolded(nodes, order, blocks, remarks)
        if len(points) > count:
            remarks.append(PERIODIC)
        return points
    if len(nodes) != _node_count(count, order, blocks["elements"], len(nodes)):
        raise InputError("its section 'nodes' has too few or too many numbers")
    return nodes[:count]  # the vertices come first


def _node_count(vertices: int, order: int, cells: list[Block], unknown: int) -> int:
    """Of the continuous space. It is ``unknown`` for cells that are refused anyway."""
    if len(cells) != 1 or cells[0][0] not in SIDES or vertices < 0:
        return unknown if 0 <= vertices <= unknown else -1
    (shape, table), k = cells[0], order - 1

    def distinct(local: list[list[int]]) -> int:
        return len(np.unique(np.sort(table[:, 1:][:, local].reshape(-1, len(local[0]))), axis=0))

    inside = {TRIANGLE: comb(k, 2), QUAD: k**2, TETRA: comb(k, 3), HEXAHEDRON: k**3}
    count = vertices + inside[shape] * len(table)
    if shape.dimension == 2:
        return count + k * distinct(SIDES[shape])
    edges = [[*pair] for side in SIDES[shape] for pair in pairwise([*side, side[0]])]
    return count + k * distinct(edges) + inside[FACETS[shape]] * distinct(SIDES[shape])


def _facet_attributes(boundary: list[Block], remarks: list[str]) -> dict[frozenset[int], int]:
    """By the vertices. Two paired sides have the same ones, so their attributes cannot be told."""
    given: dict[frozenset[int], set[int]] = defaultdict(set)
    for _, table in boundary:
        for attribute, *vertices in table.tolist():
            given[frozenset(vertices)].add(attribute)
    if shared := sorted({each for listed in given.values() if len(listed) > 1 for each in listed}):
        remarks.append(
            f"the boundary attributes {', '.join(map(str, shared))} are left out on the paired "
            "sides, since the file does not say which side has which"
        )
    return {vertices: min(listed) for vertices, listed in given.items() if len(listed) == 1}


def _unfolded(
    nodes: Array, order: int, blocks: dict[str, list[Block]], remarks: list[str]
) -> Array:
    """Each cell has its own ``nodes``, so a vertex of a periodic mesh is at several places.

    Each place becomes a point, and the ``blocks`` are renumbered to match.
    """
    if len(blocks["elements"]) != 1 or blocks["elements"][0][0] not in SIDES:
        raise mixed_or_unsupported([shape for shape, _ in blocks["elements"]])
    (shape, table), p = blocks["elements"][0], order
    triangle, tetrahedron = (p + 1) * (p + 2) // 2, (p + 1) * (p + 2) * (p + 3) // 6
    square = [0, p, p * (p + 2), p * (p + 1)]
    local = {
        TRIANGLE: [0, p, triangle - 1],
        QUAD: square,
        TETRA: [0, p, triangle - 1, tetrahedron - 1],
        HEXAHEDRON: square + [p * (p + 1) ** 2 + each for each in square],
    }[shape]
    if len(nodes) != len(table) * (max(local) + 1) or not (np.abs(nodes) < 1e100).all():
        raise InputError("its section 'nodes' has too few, too many or infinite numbers")
    corners = nodes.reshape(len(table), max(local) + 1, -1)[:, local].reshape(-1, nodes.shape[1])
    vertices = table[:, 1:].ravel()
    shifts = corners - corners[node_places(vertices, vertices)]
    # A shift is either rounding or a period.
    steps = np.round(256 * shifts / np.maximum(np.ptp(corners, axis=0), 1e-100))
    keys = np.column_stack([vertices, steps.astype(np.int64)])
    _, first, cells = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cells = cells.reshape(len(table), -1)
    blocks["elements"] = [(shape, np.column_stack([table[:, 0], cells]))]
    attributes = _facet_attributes(blocks["boundary"], remarks)
    sides = cells[:, SIDES[shape]].reshape(-1, FACETS[shape].corners)
    marked = [
        [attributes[frozenset(old)], *new]
        for old, new in zip(vertices[first][sides].tolist(), sides.tolist(), strict=True)
        if frozenset(old) in attributes
    ]
    blocks["boundary"] = [(FACETS[shape], np.array(marked))] if marked else []
    return corners[first]
