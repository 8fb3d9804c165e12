"""XDMF, as DOLFINx, DOLFIN and meshio write it: a mesh, and then grids of its tagged entities."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from . import hdf5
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
    Shape,
    rows_by_value,
)
from .names import Name
from .scanning import integer, numbers, whole
from .source import Source
from .tags import Tagger, is_tag

TOPOLOGIES = {"polyvertex": POINT, "polyline": LINE, "edge": LINE, "triangle": TRIANGLE}
TOPOLOGIES |= {"tri": TRIANGLE, "quadrilateral": QUAD, "quad": QUAD, "tetrahedron": TETRA}
TOPOLOGIES |= {"tet": TETRA, "pyramid": PYRAMID, "wedge": WEDGE, "hexahedron": HEXAHEDRON}
TOPOLOGIES |= {"hex": HEXAHEDRON}
# In a mixed topology: the shape and the number of nodes. Where that is 0, the file gives it.
CODES = {1: (POINT, 0), 2: (LINE, 0), 4: (TRIANGLE, 3), 5: (QUAD, 4), 6: (TETRA, 4)}
CODES |= {7: (PYRAMID, 5), 8: (WEDGE, 6), 9: (HEXAHEDRON, 8), 34: (LINE, 3), 35: (QUAD, 9)}
CODES |= {36: (TRIANGLE, 6), 37: (QUAD, 8), 38: (TETRA, 10), 39: (PYRAMID, 13)}
CODES |= {40: (WEDGE, 15), 41: (WEDGE, 18), 48: (HEXAHEDRON, 20), 49: (HEXAHEDRON, 24)}
CODES |= {50: (HEXAHEDRON, 27)}
SET_KINDS = {"cell": "group", "node": "nodeset"}
DEEPEST_NESTING, MOST_UNKNOWN_TAGS = 20, 1_000


def read(source: Source) -> Listing:
    file, listing = _File(source), Listing()
    tagger = Tagger(listing, _names(source.xml))
    points = None
    for grid, in_time in _grids(source.xml):
        topology, geometry = grid.find("Topology"), grid.find("Geometry")
        # A function in time only refers to the mesh, and has no tags.
        if topology is None or (in_time and points is not None):
            continue
        is_first = points is None
        if geometry is None:
            geometry = file.included(grid)
        own = points if geometry is None else file.points(geometry)
        if own is None:
            raise InputError("its first grid has no geometry")
        if points is not None and not np.array_equal(own, points, equal_nan=True):
            raise InputError("it holds several meshes, with different nodes; save one of them")
        points = own
        blocks = list(file.cells(topology))
        count = sum(len(rows) for _, rows, _ in blocks)
        tags = dict(file.tags(grid, count, is_first))
        for name, members in file.sets(grid, "node").items():
            listing.node_sets[name].append(members)
        sets = file.sets(grid, "cell")
        for shape, rows, nodes in blocks:
            groups = {name: np.flatnonzero(np.isin(rows, each)) for name, each in sets.items()}
            tagger.add(shape, nodes, {key: values[rows] for key, values in tags.items()}, groups)
        _leave_out_unread(listing, grid)
    if points is None:
        raise InputError("it has no grid with a topology")
    listing.add_nodes(points, 0)
    return listing


def _set_type(element: Element) -> str:
    return element.get("SetType", element.get("Type", "")).lower()


def _leave_out_unread(listing: Listing, grid: Element) -> None:
    for each in grid.findall("Set"):
        if _set_type(each) not in ("cell", "node") or not each.get("Name"):
            cause = "only named sets of cells or nodes are read"
            listing.leave_out(cause, Name(each.get("Name", ""), kind="set"))
    for each in grid.findall("Attribute"):
        if is_tag(key := each.get("Name", "")) and each.get("Center", "").lower() != "cell":
            listing.leave_out('tags must have Center="Cell"', Name(key, kind="array"))


def _grids(root: Element) -> list[tuple[Element, bool]]:
    """Those that are no collections, and whether each is the first of a series in time."""

    def below(parent: Element, in_time: bool, depth: int) -> Iterator[tuple[Element, bool]]:
        if depth > DEEPEST_NESTING:
            raise InputError("its grids are nested too deeply")
        temporal = parent.get("CollectionType", "").lower() == "temporal"
        children = [child for child in parent if child.tag in ("Domain", "Grid")]
        if not children:
            yield parent, in_time
        if temporal:
            children = children[:1]
        for child in children:
            yield from below(child, in_time or temporal, depth + 1)

    return list(below(root, False, 0))


def _names(root: Element) -> dict[int, dict[int, str]]:
    """meshio keeps the names of Gmsh's groups in a text."""
    names: dict[int, dict[int, str]] = {}
    text = " ".join("".join(each.itertext()) for each in root.iter("Information"))
    for name, dimension, label in re.findall(r'<map key="([^"]*)" dim="(\d)">\s*(\d{1,18})', text):
        names.setdefault(int(dimension), {})[int(label)] = name
    return names


class _File:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._heavy: dict[str, Source] = {}

    def _at(self, path: str) -> Element:
        try:
            found = self._source.xml.find("." + path.strip().removeprefix("/Xdmf"))
        except (SyntaxError, KeyError, TypeError):
            found = None
        if found is None:
            raise InputError(f"it refers to {path.strip()[:60]!r}, which it lacks")
        return found

    def _resolved(self, element: Element) -> Element:
        for _ in range(DEEPEST_NESTING):
            if not (reference := element.get("Reference")):
                return element
            if reference.upper() == "XML":
                reference = element.text or ""
            element = self._at(reference)
        raise InputError("its references go round in a circle")

    def included(self, grid: Element) -> Element | None:
        """The geometry that a grid takes from another."""
        for include in grid.findall("include"):
            found = re.fullmatch(r"xpointer\((/Xdmf.*/Geometry)\)", include.get("xpointer", ""))
            if found:
                return self._at(found[1])
        return None

    def _item(self, parent: Element) -> Array:
        item = self._resolved(parent).find("DataItem")
        if item is None:
            raise InputError(f"a {parent.tag} has no DataItem")
        return self._values(item)

    def _values(self, item: Element) -> Array:
        item = self._resolved(item)
        if item.get("ItemType", "uniform").lower() != "uniform":
            raise InputError(f"a DataItem of the type {item.get('ItemType')} is not supported")
        shape = [integer(word) for word in item.get("Dimensions", "").split()]
        kind = item.get("NumberType", item.get("DataType", "float")).lower()
        storage = item.get("Format", "xml").lower()
        text = (item.text or "").strip()
        if storage == "xml":
            values = numbers(text.split())
            if kind != "float":
                values = whole(values)
            elif item.get("Precision") == "4" and (np.abs(values) < 1e38).all():
                values = values.astype(np.float32)
        elif storage == "hdf":
            name, _, place = text.rpartition(":")
            with hdf5.opened(self._heavy_file(name)) as file:
                values = hdf5.dataset(file, place)
            if values is None:
                raise InputError(f"{name} has no array {place}")
        elif storage == "binary":
            values = self._binary(item, kind, self._heavy_file(text).content)
        else:
            raise InputError(f"a DataItem has the unknown format {item.get('Format')!r}")
        if not shape:
            return values
        if (
            not 0 <= min(shape) <= max(shape) < 2**31
            or math.prod(shape) != values.size
            or len(shape) > 3
        ):
            raise InputError(
                f"a DataItem announces the shape {shape}, and has {values.size} numbers"
            )
        if values.size:
            return values.reshape(shape)
        return values.ravel()

    def _heavy_file(self, name: str) -> Source:
        if name not in self._heavy:
            self._heavy[name] = self._source.referred(name)
        return self._heavy[name]

    def _binary(self, item: Element, kind: str, content: bytes) -> Array:
        code = {"float": "f", "int": "i", "uint": "u"}.get(kind, "") + item.get("Precision", "4")
        if code not in ("f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"):
            raise InputError(f"a binary DataItem has the unknown type {kind!r}")
        order = ">" if item.get("Endian", "").lower() == "big" else "<"
        content = content[integer(item.get("Seek", "0")) :]
        count = len(content) // int(code[1])
        if shape := item.get("Dimensions", "").split():
            count = min(count, abs(math.prod(map(integer, shape))))
        return np.frombuffer(content, order + code, count).astype(code)

    def points(self, geometry: Element) -> Array:
        geometry = self._resolved(geometry)
        kind = geometry.get("GeometryType", geometry.get("Type", "xyz")).lower()
        if kind in ("x_y", "x_y_z"):
            axes = [self._values(item).ravel() for item in geometry.findall("DataItem")]
            if len(axes) == len(kind.split("_")) and len({len(axis) for axis in axes}) == 1:
                return np.column_stack(axes)
        elif kind in ("xy", "xyz"):
            values = self._item(geometry)
            if values.ndim == 2 and values.shape[1] in (2, 3):
                return values
            if values.size % len(kind) == 0:
                return values.reshape(-1, len(kind))
        raise InputError(f"its geometry of the type {kind.upper()} is no list of nodes")

    def cells(self, topology: Element) -> Iterator[tuple[Shape, Array, Array]]:
        """Blocks of one shape, with their rows in the topology and their nodes."""
        topology = self._resolved(topology)
        kind = topology.get("TopologyType", topology.get("Type", ""))
        name, _, size = kind.lower().partition("_")
        if name != "mixed" and name not in TOPOLOGIES:
            raise InputError(f"its topology {kind!r} is not supported")
        values = whole(self._item(topology))
        base = integer(topology.get("BaseOffset", "0"))
        if name == "mixed":
            yield from ((s, rows, nodes - base) for s, rows, nodes in _mixed(values.ravel()))
            return
        shape = TOPOLOGIES[name]
        width = integer(size or topology.get("NodesPerElement") or str(shape.corners))
        if values.ndim == 2 and values.shape[1] > 1:
            width = values.shape[1]
        if not 0 < width < 1000 or values.size % width or (name == "polyline" and width != 2):
            raise InputError(f"its {kind} cells cannot have {width} nodes each")
        nodes = values.reshape(-1, width) - base
        announced = topology.get("NumberOfElements")
        if announced and integer(announced) != len(nodes):
            raise InputError(f"a topology announces {announced} cells, and has {len(nodes)}")
        yield shape, np.arange(len(nodes)), nodes

    def tags(self, grid: Element, count: int, is_mesh: bool) -> Iterator[tuple[str, Array]]:
        """Beside the mesh itself, only integers and known names are tags, and not results."""
        for attribute in grid.findall("Attribute"):
            key = attribute.get("Name", "")
            if attribute.get("Center", "").lower() != "cell":
                continue
            if key.startswith("gmsh:") and not is_tag(key):
                continue
            values = self._item(attribute).ravel()
            integral = values.dtype.kind != "f" or (
                not is_mesh and (values == values.round()).all()
            )
            # A number of its own for each cell is an index, and no tag.
            integral = integral and (not is_mesh or len(np.unique(values)) <= MOST_UNKNOWN_TAGS)
            if len(values) == count and (is_tag(key) or integral):
                yield key, values
            elif is_tag(key):
                raise InputError(f"{key} has {len(values)} values for {count} cells")

    def sets(self, grid: Element, kind: str) -> dict[Name, Array]:
        found: dict[Name, Array] = {}
        for each in grid.findall("Set"):
            if _set_type(each) == kind and (text := each.get("Name")):
                name = Name(text, kind=SET_KINDS[kind])
                members = whole(self._item(each)).ravel()
                found[name] = np.union1d(found.get(name, members), members)
        return found


def _mixed(values: Array) -> Iterator[tuple[Shape, Array, Array]]:
    listed = [*values.tolist(), 0]
    position = 0
    codes = []
    starts = []
    while position < len(values):
        if listed[position] not in CODES:
            raise InputError(f"its mixed topology has cells of the type {listed[position]}")
        shape, count = CODES[listed[position]]
        if not count and listed[position + 1] != shape.corners:
            raise InputError("its mixed topology has a chain of several lines or points")
        codes.append(listed[position])
        header_length = 1 if count else 2
        starts.append(position + header_length)
        position = starts[-1] + (count or shape.corners)
    if position != len(values):
        raise InputError("its mixed topology is cut short")
    for code, rows in rows_by_value(np.array(codes)):
        shape, count = CODES[int(code)]
        yield shape, rows, values[np.array(starts)[rows, None] + np.arange(count or shape.corners)]
