"""The UCD format of AVS, in which deal.II keeps meshes. A line's material is its boundary id."""

import re

import numpy as np

from ...solver import InputError
from .listing import (
    HEXAHEDRON,
    LINE,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    Listing,
    labelled,
)
from .scanning import Lines, rows_of
from .source import Source

TYPES = {"pt": POINT, "line": LINE, "tri": TRIANGLE, "quad": QUAD, "tet": TETRA}
TYPES |= {"pyr": PYRAMID, "prism": WEDGE, "hex": HEXAHEDRON}


def read(source: Source) -> Listing:
    lines, listing = Lines(source.text), Listing()
    nodes, cells, *data = lines.header(5)
    table = lines.rows(nodes, "nodes").table(4, 3)
    listing.add_nodes(table[:, 1:], table[:, 0])
    by_type: dict[str, list[tuple[int, str]]] = {}
    for place, line in lines.take(cells, "cells"):
        found = re.fullmatch(r"(\S+\s+\S+)\s+([a-z]+2?)(\s.*)", line.lower())
        if not found or found[2].removesuffix("2") not in TYPES:
            raise InputError(f"line {place} is no cell, such as: 1 0 quad 1 2 3 4")
        by_type.setdefault(found[2], []).append((place, found[1] + found[3]))
    for kind, listed in by_type.items():
        shape, rows = TYPES[kind.removesuffix("2")], rows_of(listed)
        table = rows.table() if kind.endswith("2") else rows.table(2 + shape.corners)
        listing.add(shape, table[:, 2:], labelled(rows.column(1)))
    if not np.any(data):
        lines.finish()
    return listing
