"""Medit's .mesh as text, which Mmg, FreeFEM and Gmsh write too."""

import re

import numpy as np

from ...solver import InputError
from .listing import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, Listing, labelled
from .scanning import Stream
from .source import Source

# With the numbers of nodes that a row may have. Gmsh does not mark cells of second order.
KEYWORDS = {
    "edges": (LINE, [2, 3]),
    "triangles": (TRIANGLE, [3, 6]),
    "quadrilaterals": (QUAD, [4, 8, 9]),
    "tetrahedra": (TETRA, [4, 10]),
    "pyramids": (PYRAMID, [5, 13, 14]),
    "prisms": (WEDGE, [6, 15, 18]),
    "hexahedra": (HEXAHEDRON, [8, 20, 27]),
    "hexaedra": (HEXAHEDRON, [8, 20, 27]),
}


def read(source: Source) -> Listing:
    text = re.sub(r'"[^"\n]*"|#.*', " ", source.text)
    parts = re.split(r"(?<!\S)([A-Za-z]\S*)", text)
    listing = Listing()
    dimension = 0
    markers = np.zeros(0)
    for keyword, body in zip(parts[1::2], parts[2::2], strict=True):
        name = re.sub(r"[pq]\d$", "", keyword.lower())
        order = re.search(r"[pqPQ]\d$", keyword)
        words = body.split()
        if name == "end":
            break
        if name not in ("dimension", "vertices", *KEYWORDS):
            continue
        stream = Stream(words, keyword)
        count = stream.count()
        if name == "dimension":
            dimension = count
        elif name == "vertices":
            if dimension not in (2, 3):
                raise InputError("a Dimension of 2 or 3 must come before the Vertices")
            table = stream.table(count, dimension + 1)
            listing.add_nodes(table[:, :-1], 1)
            markers = table[:, -1]
        else:
            shape, sizes = KEYWORDS[name]
            size = (len(words) - 1) // max(count, 1) - 1
            if not (size in sizes or (order and size > shape.corners)):
                size = shape.corners
            table = stream.table(count, size + 1)
            listing.add(shape, table[:, :-1], labelled(table[:, -1]))
        stream.finish()
    listing.leave_out_node_markers(markers)
    return listing
