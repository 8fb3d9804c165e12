"""Netgen's .vol, as old and current versions write it."""

import re

from ...solver import InputError
from .listing import HIGHER_ORDER, LINE, PERIODIC, Listing, labelled, rows_by_value, shape_by_nodes
from .names import Name
from .scanning import Lines, Rows, integer
from .source import Source

SURFACES = "surfaceelements", "surfaceelementsgi", "surfaceelementsuv"
SEGMENTS = "edgesegments", "edgesegmentsgi", "edgesegmentsgi2", "edgesegmentsgi3"
TABLES = "points", "volumeelements", "identifications", *SURFACES, *SEGMENTS
# By codimension.
NAMES = "materials", "bcnames", "cd2names", "cd3names"


def read(source: Source) -> Listing:
    # A name may hold a #, so only whole lines are comments.
    lines, listing = Lines(source.text, r"(?m)^[ \t]*#"), Listing()
    dimension = 3
    tables = dict[str, Rows]()
    names = dict[str, dict[int, str]]()
    while lines and (keyword := lines.line().lower()) != "endmesh":
        if keyword == "dimension":
            dimension = lines.count()
        elif keyword in TABLES:
            tables[keyword] = lines.rows(lines.count(), keyword)
            _require_end(lines, keyword)
        elif keyword in NAMES:
            rows = [line.split(maxsplit=1) for _, line in lines.take(lines.count(), keyword)]
            names[keyword] = {integer(row[0]): row[1] for row in rows if len(row) == 2}
            _require_end(lines, keyword)
        elif keyword == "curvedelements":
            listing.remarks.append(HIGHER_ORDER)
        elif re.fullmatch(r"(edgesegments|surfaceelements|volumeelements)\w+", keyword):
            raise InputError(f"its section {keyword!r} is of a version that is not known")

    def named(cell_dimension: int) -> dict[int, str] | None:
        codimension = dimension - cell_dimension
        if not 0 <= codimension < len(NAMES):
            return None
        return names.get(NAMES[codimension])

    given = (text for each in names.values() for text in each.values())
    listing.declare(*(Name(text) for text in given if text != "default"))
    is_solid = len(tables.get("volumeelements", ())) > 0
    for keyword, rows in tables.items():
        if keyword in SEGMENTS and is_solid:
            continue  # Netgen numbers all edges of a solid, and only their names are the user's
        if keyword == "points":
            listing.add_nodes(rows.table(3, 2), 1)
        elif keyword == "volumeelements":
            rows.require(rows.lengths == 2 + rows.column(1))
            _add_cells(listing, rows, 3, label=0, size=1, names=named(3))
        elif keyword in SURFACES:
            _add_cells(listing, rows, 2, label=1, size=4, names=named(2))
        elif keyword == "edgesegmentsgi3":  # the last column counts edge descriptors from 0
            table = rows.table(7)
            listing.add(LINE, table[:, :2], labelled(rows.column(6) + 1, named(1)))
        elif keyword in SEGMENTS:
            listing.add(LINE, rows.columns(2, 2), labelled(rows.column(0), named(1)))
        elif len(rows):
            listing.remarks.append(PERIODIC)
    return listing


def _require_end(lines: Lines, keyword: str) -> None:
    if lines and not lines.ahead()[0].isalpha():
        raise InputError(f"{keyword} has more rows than it announces")


def _add_cells(
    listing: Listing,
    rows: Rows,
    dimension: int,
    label: int,
    size: int,
    names: dict[int, str] | None,
) -> None:
    """``label`` and ``size`` are columns. The nodes follow the second."""
    for count, chosen in rows_by_value(rows.column(size)):
        shape, part = shape_by_nodes(dimension, count), rows[chosen]
        listing.add(shape, part.columns(size + 1, int(count)), labelled(part.column(label), names))
