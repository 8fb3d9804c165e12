"""FreeFEM's .msh: three counts, and then the nodes, cells and boundary facets with their labels."""

from ...solver import InputError
from .listing import LINE, TETRA, TRIANGLE, Listing, labelled
from .scanning import Stream
from .source import Source

# The number of coordinates, and the shapes of cells and facets, for mesh, mesh3 and meshS.
LAYOUTS = (2, TRIANGLE, LINE), (3, TETRA, TRIANGLE), (3, TRIANGLE, LINE)


def read(source: Source) -> Listing:
    words = source.text.split()
    stream, listing = Stream(words, "it"), Listing()
    nodes, cells, facets = stream.integers(3).tolist()
    layouts = LAYOUTS if min(nodes, cells, facets) >= 0 else ()
    for dimension, cell, facet in layouts:
        rows = nodes * (dimension + 1) + cells * (cell.corners + 1) + facets * (facet.corners + 1)
        if len(words) == 3 + rows:
            points = stream.table(nodes, dimension + 1)
            listing.add_nodes(points[:, :-1], 1)
            for shape, count in (cell, cells), (facet, facets):
                table = stream.table(count, shape.corners + 1)
                listing.add(shape, table[:, :-1], labelled(table[:, -1]))
            listing.leave_out_node_markers(points[:, -1])
            return listing
    raise InputError(
        f"it announces {nodes} nodes, {cells} cells and {facets} boundary facets, "
        "but has too few or too many numbers for those"
    )
