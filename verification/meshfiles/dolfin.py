"""The XML of legacy DOLFIN, with markers in it or in files such as NAME_physical_region.xml."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from ..text_files import naming
from .listing import FACETS, FROM_TENSOR_ORDER, HEXAHEDRON, QUAD, TETRA, TRIANGLE, Listing, Shape
from .names import Name
from .scanning import integer, numbers, whole
from .source import Source
from .tags import Tagger, is_tag

CELL_TYPES = {"triangle": TRIANGLE, "tetrahedron": TETRA}
CELL_TYPES |= {"quadrilateral": QUAD, "hexahedron": HEXAHEDRON}
UNMARKED = 2.0**31 - 1
"""From here on, a value is the largest of its type, which DOLFIN uses for none."""


def read(source: Source) -> Listing:
    mesh, listing = next(source.xml.iter("mesh"), None), Listing()
    if mesh is None:
        raise InputError("it has no <mesh>; name the file that holds the vertices and cells")
    kind = mesh.get("celltype", "")
    if kind not in CELL_TYPES:
        raise InputError(f"its cells are of the type {kind!r}, and not {' or '.join(CELL_TYPES)}")
    shape = CELL_TYPES[kind]
    axes = "xyz" if mesh.get("dim", "").strip() == "3" else "xy"
    points = _table(mesh.find("vertices"), "vertex", *axes)
    cells = whole(_table(mesh.find("cells"), kind, *(f"v{i}" for i in range(shape.corners))))
    listing.add_nodes(points, 0)
    tagger, markers = Tagger(listing, {}), _Markers(shape, cells)
    listing.add(shape, markers.cells)
    for key, file, element in _marker_elements(source, mesh):
        with naming(file):
            dimension = integer(element.get("dim", "0"))
            found = markers.read(element)
        if dimension < shape.dimension - 1:
            cause = "only markers of cells and facets are read"
            listing.leave_out_part(
                cause, f"list of dimension {dimension}", Name(file, kind="markers")
            )
        elif found is None:
            listing.remarks.append(
                f"the markers in {file} are left out: they go by DOLFIN's numbering of the facets, "
                "which differs between its versions. Save them as XDMF"
            )
        elif len(found[1]):
            marked_shape, nodes, values = found
            tagger.add(marked_shape, nodes[values < UNMARKED], {key: values[values < UNMARKED]})
    for entry in mesh.findall("data/*"):
        if re.search("indicator|marker|domain", name := entry.get("name", "")):
            cause = "markers are read from <domains>, and not from <data>"
            listing.leave_out(cause, Name(name, kind="array"))
    return listing


def _marker_elements(source: Source, mesh: Element) -> Iterator[tuple[str, str, Element]]:
    """Each with a name for its kind, and for its place."""
    for element in mesh.findall("domains/mesh_value_collection"):
        yield "domains", "<domains>", element
    # The regions come first, since they help to tell the numbering of the facets.
    for name in sorted(
        source.neighbours, key=lambda name: ("facet" in name or "bound" in name, name)
    ):
        key = name.removeprefix(f"{source.stem}_").removesuffix(".xml")
        if name == f"{source.stem}_{key}.xml" and is_tag(key):
            other = source.beside(name)
            with naming(name):
                root = other.xml
            for element in [*root.iter("mesh_value_collection")] or root.iter("mesh_function"):
                yield key, name, element


def _columns(rows: list[Element], *keys: str) -> Array:
    try:
        return numbers([row.attrib[key] for row in rows for key in keys]).reshape(-1, len(keys))
    except KeyError as error:
        raise InputError(f"a <{rows[0].tag}> lacks its {error.args[0]}") from None


def _table(parent: Element | None, tag: str, *keys: str) -> Array:
    """In the order of the index."""
    if parent is None:
        raise InputError(f"it has no list of <{tag}>")
    table = _columns(parent.findall(tag), "index", *keys)
    table, size = table[np.argsort(table[:, 0])], integer(parent.get("size", str(len(table))))
    if size != len(table) or (table[:, 0] != np.arange(size)).any():
        raise InputError(f"<{parent.tag}> does not list each index below {size} once")
    return table[:, 1:]


def _sides(shape: Shape, cells: Array) -> list[Array]:
    """(cells, sides, nodes), for each way in which a version of DOLFIN counts a cell's sides."""
    corners = np.arange(shape.corners)
    if shape not in FROM_TENSOR_ORDER:  # it sorts the vertices, and side i lies opposite vertex i
        return [np.sort(cells)[:, [np.delete(corners, i) for i in corners]]]
    # In pairs: across x first, or in later versions across x last.
    pairs = np.array(
        [[corners[corners >> axis & 1 == end] for end in (0, 1)] for axis in range(shape.dimension)]
    )
    return [np.sort(cells[:, np.concatenate(each)]) for each in (pairs, pairs[::-1])]


class _Markers:
    def __init__(self, shape: Shape, cells: Array) -> None:
        self._shape = shape
        self.cells = cells[:, FROM_TENSOR_ORDER.get(shape, slice(None))]
        self._sides = _sides(shape, cells)
        self._cell_values = np.zeros(len(cells))

    def read(self, element: Element) -> tuple[Shape, Array, Array] | None:
        """The marked cells or facets, and their values. None if they cannot be told."""
        shape, dimension = self._shape, integer(element.get("dim", "0"))
        facet = FACETS[shape]
        if element.tag == "mesh_function":
            values = _table(element, "entity", "value")[:, 0]
            if dimension == facet.dimension:
                facets = self._numbered_facets(values)
                if facets is None:
                    return None
                return facet, facets, values[_marked(values)]
            if dimension >= shape.dimension and len(values) != len(self.cells):
                raise InputError(f"it has {len(values)} values for {len(self.cells)} cells")
            cells, sides = np.arange(len(values)), np.zeros(len(values), dtype=int)
        else:
            table = _columns(element.findall("value"), "cell_index", "local_entity", "value")
            cells = whole(table[:, 0])
            sides = whole(table[:, 1])
            values = table[:, 2]
        if dimension < facet.dimension:
            return shape, self.cells[:0], values[:0]
        if not ((cells >= 0) & (cells < len(self.cells)) & (sides >= 0)).all() or (
            sides.max(initial=0) >= self._sides[0].shape[1]
        ):
            raise InputError("a marker refers to a cell or a side that the mesh lacks")
        if dimension == facet.dimension:
            facets = self._local_facets(cells, sides, values)
            if facets is None:
                return None
            return facet, facets, values
        self._cell_values[cells] = values
        return shape, self.cells[cells], values

    def _local_facets(self, cells: Array, sides: Array, values: Array) -> Array | None:
        """The nodes of these sides of these cells."""
        if len(self._sides) == 1:
            return self._sides[0][cells, sides]
        facets, _, which = self._facets(self._sides[0])
        readings = [self._facets(each)[2][cells, sides] for each in self._sides]
        markable = self._markable(which)
        fitting = [each for each in readings if markable[each[_marked(values)]].all()]
        labels = {frozenset(zip(each.tolist(), values.tolist(), strict=True)) for each in fitting}
        if len(labels) != 1:
            return None
        return facets[fitting[0]]

    def _numbered_facets(self, values: Array) -> Array | None:
        """The marked ones. DOLFIN numbers facets by their vertices, or earlier as it meets them."""
        facets, _, which = self._facets(self._sides[0])
        if len(values) != len(facets):
            raise InputError(f"it has {len(values)} values for {len(facets)} facets")
        orders = [np.arange(len(facets))]
        orders += [np.argsort(self._facets(each)[1]) for each in self._sides]
        markable = self._markable(which)
        readings = [order[_marked(values)] for order in orders]
        fitting = [each for each in readings if markable[each].all()]
        if len({each.tobytes() for each in fitting}) != 1:
            return None
        return facets[fitting[0]]

    @staticmethod
    def _facets(sides: Array) -> tuple[Array, Array, Array]:
        """Their nodes, where each is first met, and (cells, sides) the facet of each side."""
        rows = sides.reshape(-1, sides.shape[2])
        facets, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return facets, first, which.reshape(sides.shape[:2])

    def _markable(self, which: Array) -> Array:
        """The right numbering marks only the boundary and the interfaces between regions."""
        markable = np.bincount(which.ravel()) == 1
        regions, one_side = self._cell_values[:, None], np.zeros(len(markable))
        one_side[which] = regions
        markable[which[regions != one_side[which]]] = True
        return markable


def _marked(values: Array) -> Array:
    return (values != 0) & (values < UNMARKED)
