"""Exodus II, with its element blocks, side sets and node sets."""

import math
import re
import warnings
from collections.abc import Iterator

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .exodus_sides import Block, SideSet, add_side_sets
from .listing import HEXAHEDRON, LINE, POINT, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, Listing
from .names import Name, names_of
from .scanning import whole
from .source import DENSEST_PACKING, MOST_NUMBERS, Source, decoded, optional_library, refusing

# By the first three letters of the type.
TYPES = {"tri": TRIANGLE, "qua": QUAD, "she": QUAD, "tet": TETRA, "hex": HEXAHEDRON, "wed": WEDGE}
TYPES |= {"pyr": PYRAMID, "bar": LINE, "bea": LINE, "tru": LINE, "edg": LINE, "sph": POINT}
TYPES |= {"rod": LINE, "cir": POINT}
SHELLS = {2: LINE, 3: TRIANGLE, 6: TRIANGLE, 7: TRIANGLE}
"""By the number of nodes. The others are quadrilaterals."""
# By the prefix of their arrays.
KINDS = {"eb": "block", "ss": "sideset", "ns": "nodeset"}
UNREAD_KINDS = {"els": "element set", "es": "edge set", "fs": "face set"}
WANTED = r"coord[xyz]?|connect\d+|(eb|ss|ns|els|es|fs)_(prop1|names)|(elem_ss|side_ss|node_ns)\d+"


def read(source: Source) -> Listing:
    arrays, types = _load(source)
    listing = Listing()
    axes = [arrays[f"coord{axis}"] for axis in "xyz" if f"coord{axis}" in arrays]
    if not (axes or "coord" in arrays) or len({axis.shape for axis in axes}) > 1:
        raise InputError("it has no coordinates")
    points = np.array(axes).T if axes else arrays["coord"].T
    listing.add_nodes(points, 1)
    blocks = []
    for index, names in _entities(arrays, "eb", "connect"):
        kind, nodes = types[f"connect{index}"], arrays[f"connect{index}"]
        if kind[:3] not in TYPES:
            raise InputError(f"its element type {kind.upper()!r} is not supported")
        shape = TYPES[kind[:3]]
        if kind.startswith("she"):
            shape = SHELLS.get(nodes.shape[-1], QUAD)
        listing.add_group(shape, nodes, *names)
        blocks.append(Block(shape, kind, nodes))
    sets = [
        SideSet(names, whole(arrays[f"elem_ss{index}"]), whole(arrays.get(f"side_ss{index}", [])))
        for index, names in _entities(arrays, "ss", "elem_ss")
    ]
    add_side_sets(listing, blocks, sets, in_space=points.shape[1] == 3)
    for index, names in _entities(arrays, "ns", "node_ns"):
        for name in names:
            listing.node_sets[name].append(whole(arrays[f"node_ns{index}"]).ravel())
    for kind in KINDS | UNREAD_KINDS:
        for index in range(1, 1 + np.size(arrays.get(f"{kind}_prop1", []))):
            names = _names(arrays, kind, index)
            listing.declare(*names)
            if kind in UNREAD_KINDS:
                listing.leave_out("only blocks, side sets and node sets are read", *names)
    return listing


def _load(source: Source) -> tuple[dict[str, Array], dict[str, str]]:
    """The arrays that describe the mesh, and the type of each block."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that it was built for another NumPy
        library = optional_library("netCDF4")
    with (
        refusing("it is damaged, or is no netCDF file"),
        library.Dataset("mesh", memory=source.content) as file,
    ):
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        found = {name: each for name, each in file.variables.items() if re.fullmatch(WANTED, name)}
        # Only the HDF5 kind is compressed.
        largest = len(source.content)
        if not source.content.startswith(b"CDF"):
            largest *= DENSEST_PACKING
        if sum(math.prod(each.shape) for each in found.values()) > min(largest, MOST_NUMBERS):
            raise InputError("it announces more numbers than it holds")
        types = {name: str(getattr(each, "elem_type", "")).lower() for name, each in found.items()}
        return {name: np.atleast_1d(each[:]) for name, each in found.items()}, types


def _entities(arrays: dict[str, Array], kind: str, prefix: str) -> Iterator[tuple[int, list[Name]]]:
    """The blocks or sets that are not empty: the place of each, from 1, and its names."""
    for index in sorted(int(name[len(prefix) :]) for name in arrays if name.startswith(prefix)):
        if f"{prefix}{index}" not in arrays:
            raise InputError(f"the name of an array {prefix} is damaged")
        yield index, _names(arrays, kind, index)


def _names(arrays: dict[str, Array], kind: str, index: int) -> list[Name]:
    labels = np.ravel(arrays.get(f"{kind}_prop1", []))
    texts = arrays.get(f"{kind}_names", [])
    text = np.asarray(texts[index - 1]).tobytes() if 0 < index <= len(texts) else b""
    label = int(whole(labels[index - 1])) if 0 < index <= len(labels) else index
    return names_of(label, decoded(text.split(b"\0")[0]).strip(), (KINDS | UNREAD_KINDS)[kind])
