"""SU2's native meshes."""

from ...solver import InputError
from .listing import (
    HEXAHEDRON,
    LINE,
    PERIODIC,
    POINT,
    PYRAMID,
    QUAD,
    TETRA,
    TRIANGLE,
    WEDGE,
    Listing,
    rows_by_value,
)
from .names import Name
from .scanning import Lines, Rows, integer
from .source import Source

TYPES = {1: POINT, 3: LINE, 5: TRIANGLE, 9: QUAD, 10: TETRA, 12: HEXAHEDRON, 13: WEDGE, 14: PYRAMID}


def read(source: Source) -> Listing:
    lines, listing = Lines(source.text, "%"), Listing()
    dimension, markers, announced, names = 0, 0, 0, []
    while lines:
        key, equals, value = (part.strip() for part in lines.line().partition("="))
        key, first = key.upper(), (value.split() or [""])[0]
        if not equals:
            raise InputError(f"the row {key[:30]!r} is one more than were announced")
        if key == "NDIME":
            if dimension:
                raise InputError("it has several zones, which are meshes of their own")
            dimension = integer(first)
        elif key == "NPOIN":
            if dimension not in (2, 3):
                raise InputError("NDIME= 2 or 3 must come before the nodes")
            rows = lines.rows(integer(first), "nodes")
            listing.add_nodes(rows.table(*range(dimension, dimension + 3))[:, :dimension], 0)
        elif key == "NELEM":
            _add(listing, lines.rows(integer(first), "cells"), [])
        elif key == "NMARK":
            announced = integer(first)
        elif key == "MARKER_TAG":
            markers += 1
            names = [Name(value.strip("'\"")), Name(str(markers), is_alias=True)]
            listing.declare(*names)
        elif key == "MARKER_ELEMS":
            _add(listing, lines.rows(integer(first), "facets"), names)
        elif key == "NPERIODIC" or key.startswith("FFD_"):  # no more of the mesh follows
            if key == "NPERIODIC" and integer(first) > 1:
                listing.remarks.append(PERIODIC)
            break
    if markers < announced:
        raise InputError(f"it announces {announced} markers, and has {markers}")
    return listing


def _add(listing: Listing, rows: Rows, names: list[Name]) -> None:
    for kind, chosen in rows_by_value(rows.column(0)):
        if kind not in TYPES:
            raise InputError(f"it has cells of the unknown type {kind}")
        shape, part = TYPES[int(kind)], rows[chosen]
        part.require(part.lengths <= shape.corners + 3)  # a row may end in its own numbers
        listing.add_group(shape, part.columns(1, shape.corners), *names)
