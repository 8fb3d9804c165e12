"""The .node and .ele files of Triangle and TetGen, with the markers in .edge, .poly or .face."""

from collections.abc import Iterator

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .listing import LINE, TRIANGLE, Listing, labelled, shape_by_nodes
from .scanning import Lines, whole
from .source import Source

SUFFIXES = ".node", ".ele", ".poly", ".edge", ".face"


def read(source: Source) -> Listing:
    """A cell's first attribute is its region."""
    listing = Listing()
    in_poly = _has(source, ".poly") and not _has(source, ".node")
    suffix = ".poly" if in_poly else ".node"
    lines = _lines(source, suffix)
    dimension, nodes, markers = _nodes(lines)
    if not len(nodes):
        raise InputError(f"there are no nodes in {source.stem}.node")
    if not in_poly:
        lines.finish()
    listing.add_nodes(nodes[:, 1 : 1 + dimension], nodes[:, 0])

    lines = _lines(source, ".ele")
    count, size, attributes = lines.header(3)[:3]
    if not 0 <= attributes < 1000:
        raise InputError(f"{source.stem}.ele announces {attributes} attributes")
    shape = shape_by_nodes(dimension, size)
    cells = lines.rows(count).table(1 + size + attributes)
    lines.finish()
    regions = labelled(cells[:, 1 + size]) if attributes else None
    listing.add(shape, cells[:, 1 : 1 + size], regions)

    marked = dict(_marked_facets(source, dimension, size))
    if marked:
        (file, facets), *others = marked.items()
        facet = LINE if dimension == 2 else TRIANGLE
        listing.add(facet, facets[:, :-1], labelled(facets[:, -1], unmarked=0))
        passed_over = [("segment marker", table[:, -1]) for _, table in others]
        if markers:
            passed_over.append(("node marker", nodes[:, -1]))
        for kind, labels in passed_over:
            lost = labelled(np.setdiff1d(labels, facets[:, -1]), unmarked=0, kind=kind)
            listing.leave_out(f"the boundaries come from {file}", *lost)
    elif markers:
        sets = labelled(nodes[:, -1], unmarked=0)
        listing.node_sets |= {name: [whole(nodes[rows, 0])] for name, rows in sets.items()}
        if len(sets) > 1:
            listing.remarks.append(
                "its boundaries come from the markers of the nodes, so a facet between two "
                "markers is in neither; put the .poly, .edge or .face file beside it"
            )
    return listing


def _has(source: Source, suffix: str) -> bool:
    return source.stem + suffix in source.neighbours


def _lines(source: Source, suffix: str) -> Lines:
    name = source.stem + suffix
    return Lines(source.beside(name).text.replace(",", " "), file=name)


def _nodes(lines: Lines) -> tuple[int, Array, bool]:
    """The dimension, the rows, and whether they end in a marker."""
    count, dimension, attributes, markers = lines.header(4)[:4]
    dimension = dimension or 2
    if dimension not in (2, 3) or not 0 <= attributes < 1000 or markers not in (0, 1):
        raise InputError("the first line must count the nodes, dimensions, attributes and markers")
    return dimension, lines.rows(count).table(1 + dimension + attributes + markers), bool(markers)


def _marked_facets(source: Source, dimension: int, cell_size: int) -> Iterator[tuple[str, Array]]:
    """Each file that has them, the best first, with rows of the corners and a marker."""
    suffixes = (".edge", ".poly") if dimension == 2 else (".face",)
    for suffix in suffixes:
        if not _has(source, suffix):
            continue
        lines = _lines(source, suffix)
        if suffix == ".poly":
            _nodes(lines)
        count, markers = lines.header(2)[:2]
        rows = lines.rows(count)
        if suffix != ".poly":  # which goes on to its holes
            lines.finish()
        if markers and count:
            # TetGen lists the midpoints of a face of second order, and may append its cells.
            table = rows.table(4) if dimension == 2 else rows.table(5, 7, 8, 10)
            marker = 7 if cell_size == 10 and table.shape[1] > 7 else 1 + dimension
            yield source.stem + suffix, table[:, np.r_[1 : 1 + dimension, marker]]
