"""MFEM's .mesh, in the versions 1.0 to 1.3."""

import re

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
    node_places,
    rows_by_value,
)
from .names import Name
from .scanning import Lines, integer, numbers, whole
from .source import Source

GEOMETRIES = POINT, LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE, PYRAMID
OTHER_KINDS = {
    "nurbs": "it is a NURBS mesh; give it a polynomial curvature in MFEM, and save that",
    "inline": "it only describes a grid; load it in MFEM, and save the mesh",
    "nc": "it is a nonconforming mesh, with a tree of refinements; save a conforming one",
}
NAMED_ORDERS = {"linear": 1, "quadratic": 2, "quadraticpos": 2, "cubic": 3}

Block = tuple[Shape, Array]
"""Its rows are an attribute, and then the nodes."""


def read(source: Source) -> Listing:
    lines, listing = Lines(source.text, r'#(?![^"\n]*"[ \t]+\d)'), Listing()
    kind = [*lines.line().lower().split(), ""][1]
    if kind != "mesh":
        raise InputError(OTHER_KINDS.get(kind, "its first line names no known kind of mesh"))
    blocks: dict[str, list[Block]] = {"elements": [], "boundary": []}
    sets: dict[str, dict[str, Array]] = {"attribute_sets": {}, "bdr_attribute_sets": {}}
    while (keyword := lines.line().lower()) != "vertices":
        if keyword in blocks:
            blocks[keyword] = _blocks(lines, keyword)
        elif keyword in sets:
            sets[keyword] = _attribute_sets(lines)
        elif keyword == "dimension":
            lines.count()
        elif keyword == "vertex_parents":
            raise InputError(OTHER_KINDS["nc"])
        else:
            raise InputError(f"{keyword[:30]!r} stands where a section should begin")
    count = lines.count()
    if lines.ahead().lower() == "nodes":
        points = _from_grid_function(lines, count, blocks, listing.remarks)
    else:
        dimension = lines.count()
        if dimension not in (1, 2, 3):
            raise InputError(f"its vertices have {dimension} coordinates")
        points = lines.rows(count, "vertices").table(dimension)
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


def _blocks(lines: Lines, what: str) -> list[Block]:
    rows, blocks = lines.rows(lines.count(), what), []
    for geometry, chosen in rows_by_value(rows.column(1)):
        if not 0 <= geometry < len(GEOMETRIES):
            raise InputError(f"it has cells of the unknown geometry {geometry}")
        shape = GEOMETRIES[int(geometry)]
        blocks.append((shape, whole(np.delete(rows[chosen].table(2 + shape.corners), 1, axis=1))))
    return blocks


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
    dimension, ordering = integer(header.get("vdim", "0")), header.get("ordering")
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
        points = _unfolded(nodes, order, blocks)
        remarks += [PERIODIC] if len(points) > count else []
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

    in_triangle = k * (k - 1) // 2
    if shape != TETRA:
        inside = k * k if shape == QUAD else in_triangle
        return vertices + k * distinct(SIDES[shape]) + inside * len(table)
    edges = distinct([[i, j] for i in range(4) for j in range(i)])
    inside = in_triangle * (k - 2) // 3
    return vertices + k * edges + in_triangle * distinct(SIDES[shape]) + inside * len(table)


def _unfolded(nodes: Array, order: int, blocks: dict[str, list[Block]]) -> Array:
    """Each cell has its own ``nodes``, so a vertex of a periodic mesh is at several places.

    Each place becomes a point, and the ``blocks`` are renumbered to match.
    """
    if len(blocks["elements"]) != 1 or blocks["elements"][0][0] not in SIDES:
        raise InputError("it must have only triangles, only quadrilaterals or only tetrahedra")
    (shape, table), p = blocks["elements"][0], order
    triangle, tetrahedron = (p + 1) * (p + 2) // 2, (p + 1) * (p + 2) * (p + 3) // 6
    local = {
        TRIANGLE: [0, p, triangle - 1],
        QUAD: [0, p, p * (p + 2), p * (p + 1)],
        TETRA: [0, p, triangle - 1, tetrahedron - 1],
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
    attributes = {frozenset(row[1:]): row[0] for _, b in blocks["boundary"] for row in b.tolist()}
    sides = cells[:, SIDES[shape]].reshape(-1, shape.dimension)
    marked = [
        [attributes[frozenset(old)], *new]
        for old, new in zip(vertices[first][sides].tolist(), sides.tolist(), strict=True)
        if frozenset(old) in attributes
    ]
    blocks["boundary"] = [(FACETS[shape.dimension], np.array(marked))] if marked else []
    return corners[first]
