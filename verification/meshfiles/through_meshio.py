"""The formats that meshio reads. Where it is known to lose cells, its result is checked."""

import codecs
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .listing import (
    FROM_TENSOR_ORDER,
    HEXAHEDRON,
    QUAD,
    SHAPES,
    TRIANGLE,
    Groups,
    Listing,
    Shape,
    rows_by_value,
)
from .names import Name
from .source import Source, decoded, missing_library, refusing
from .tags import Tagger, is_tag

if TYPE_CHECKING:
    import meshio
    from _typeshed import WriteableBuffer

# By format: what meshio passes over in silence.
UNREAD = {
    "tecplot": {rb"(?is)(?:\A|\n)[ \t]*zone\b.*\n[ \t]*zone\b": "it has several zones"},
    "permas": {rb"(?is)\A(?!.*\$(?:end|fin))": "it is cut short"},
    "wkt": {rb"(?s)\A(?!.*\)\s*\)\s*\))": "it is cut short"},
    "vtu": {rb"(?s)<Piece\b.*<Piece\b": "it has several pieces; merge them"},
    "nastran": {
        rb"(?im)^include\b": "it includes other files",
        rb"(?im)^(?:grid,[^,\n]*,[ ]*|grid {4}[^,\n]{8} {0,7}|grid\* {3}[^,\n]{16} {0,15})[1-9]": (
            "its nodes are in a local coordinate system"
        ),
    },
}
# By format: the name of a set that meshio does not hand on.
UNREAD_SETS = {
    "permas": rb"(?im)^[ \t]*\$[ne]set\s+name\s*=\s*(\S+)",
    "mdpa": rb"(?m)^[ \t]*Begin SubModelPart[ \t]+(\S+)",
    "nastran": rb"(?im)^set[13]?[ ,*]+(\d+)",
    "ansys": rb"(?m)^\((?:39|45) ?\(\w+ (?!interior)[\w-]+ ([^\s()]+)",
}
BOOKKEEPING = r"(?i)gmsh:|vtk|cell_ids|.*(global|original|partition|rank|proc)"
"""Arrays of whole numbers that programs add of their own accord."""
# These formats' readers wait for ever at the end of a file that is cut short.
ENDLESS = {"ansys": "b", "mdpa": "b", "ply": "b", "off": "t", "tecplot": "t"}
DAMAGED = "it is damaged, cut short, or of a variant that meshio does not read"
CELL_COUNTS = {"vtk": rb"\nCELL_TYPES\s+(\d{1,18})", "vtu": rb'NumberOfCells="\s*(\d{1,18})'}
# VTK's cells whose corners are in tensor-product order, with their type numbers.
GRID_CELLS = {"pixel": (8, QUAD), "voxel": (11, HEXAHEDRON)}


def format_of(source: Source) -> str | None:
    import meshio

    return next(iter(meshio.extension_to_filetypes.get(source.suffix, [])), None)


def read(source: Source, name: str) -> Listing:
    marked = source.content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    content = source.text.encode() if marked else source.content
    if name == "nastran":  # meshio takes blanks beyond a card's 80 columns for one more field
        content = re.sub(rb"(?m)^([^\r\n]{80})[ \t]+(?=\r?$)", rb"\1", content)
    for pattern, cause in UNREAD.get(name, {}).items():
        if re.search(pattern, content):
            raise InputError(cause)
    # meshio reads plain UTF-8 alone. It may leave the copy open, which Windows cannot delete.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, source.name)
        path.write_bytes(content)
        raw = _load(path, name)
    with refusing(DAMAGED):
        if name == "flac3d":
            _count_sets_by_block(raw)
        listing, count = _listing(raw), sum(len(block) for block in raw.cells)
    announced = re.search(CELL_COUNTS[name], content) if name in CELL_COUNTS else None
    if announced and int(announced[1]) != count:
        raise InputError(f"only {count} of its {int(announced[1])} cells are of a known type")
    if name in UNREAD_SETS:
        for text in re.findall(UNREAD_SETS[name], content):
            listing.leave_out(
                "meshio reads no sets in this format", Name(decoded(text), kind="set")
            )
    return listing


class _Ending(io.FileIO):
    """A file that may be asked for more only so often once it has ended."""

    _attempts = 0

    def readinto(self, buffer: "WriteableBuffer", /) -> int | None:
        count = super().readinto(buffer)
        self._attempts = 0 if count else self._attempts + 1
        if self._attempts > 100:
            raise EOFError
        return count


@contextmanager
def _knowing_grid_cells() -> Iterator[None]:
    """meshio's tables lack them, and it has no public way to add a type."""
    from unittest.mock import patch

    from meshio import _common, _mesh, _vtk_common
    from meshio.vtk import _vtk_42

    names = {number: name for name, (number, _) in GRID_CELLS.items()}
    shapes = {name: shape for name, (_, shape) in GRID_CELLS.items()}
    sizes = _vtk_42.vtk_type_to_numnodes.copy()
    sizes[list(names)] = [shape.corners for shape in shapes.values()]
    with (
        patch.dict(_vtk_common.vtk_to_meshio_type, names),
        patch.dict(_common.num_nodes_per_cell, {n: s.corners for n, s in shapes.items()}),
        patch.dict(_mesh.topological_dimension, {n: s.dimension for n, s in shapes.items()}),
        patch.object(_vtk_42, "vtk_type_to_numnodes", sizes),
    ):
        yield


def _load(path: Path, name: str) -> "meshio.Mesh":
    import meshio

    # meshio prints its complaints, may call sys.exit, and raises whatever a bad file leads to.
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if name in ("vtk", "vtu"):
                with _knowing_grid_cells():
                    return meshio.read(path, name)
            if name not in ENDLESS:
                return meshio.read(path, name.removeprefix("binary "))
            with io.BufferedReader(_Ending(path)) as file:
                stream = file if ENDLESS[name] == "b" else io.TextIOWrapper(file, "utf-8")
                return meshio.read(stream, name)
        except ImportError:
            raise missing_library("h5py") from None
        except (Exception, SystemExit) as error:
            raise InputError(DAMAGED) from error


def _count_sets_by_block(raw: "meshio.Mesh") -> None:
    """Its reader of FLAC3D counts the members through all blocks, unlike the others."""
    starts = np.cumsum([0, *map(len, raw.cells)])
    for name, members in raw.cell_sets.items():
        raw.cell_sets[name] = [
            np.subtract(rows, start) for rows, start in zip(members, starts, strict=False)
        ]


def _shape(block: "meshio.CellBlock") -> tuple[Shape, Array]:
    name = re.sub(r"\d+$", "", block.type.lower().removeprefix("vtk_lagrange_"))
    name = {"quadrilateral": "quad", "tetrahedron": "tetra", "curve": "line"}.get(name, name)
    if name.startswith("polyhedron"):
        raise InputError("it has polyhedral cells")
    nodes = np.asarray(block.data)
    if name in GRID_CELLS:
        shape = GRID_CELLS[name][1]
        return shape, nodes[:, FROM_TENSOR_ORDER[shape]]
    if name == "polygon" and nodes.shape[1:] in ((3,), (4,)):
        polygon = TRIANGLE if nodes.shape[1] == 3 else QUAD
        return polygon, nodes
    return next((each for each in SHAPES if each.name == name), Shape(name, block.dim, 1)), nodes


def _listing(raw: "meshio.Mesh") -> Listing:
    listing = Listing()
    listing.add_nodes(np.asarray(raw.points).astype(raw.points.dtype.newbyteorder("=")), 0)
    names: dict[int, dict[int, str]] = {}
    for name, entry in raw.field_data.items():
        if np.shape(entry) == (2,) and np.asarray(entry).dtype.kind in "iu":
            names.setdefault(int(entry[1]), {})[int(entry[0])] = name
    tagger = Tagger(listing, names)
    families = getattr(raw, "cell_tags", None)
    for i, block in enumerate(raw.cells):
        if not len(block):
            continue
        tags = {key: np.ravel(data[i]) for key, data in raw.cell_data.items() if is_tag(key)}
        groups: Groups = {
            Name(name): np.asarray(members[i], dtype=int)
            for name, members in raw.cell_sets.items()
            if i < len(members) and members[i] is not None
        }
        if families and "cell_tags" in tags:  # in MED, a cell's family lists its groups
            for family, rows in rows_by_value(tags.pop("cell_tags")):
                for name in map(Name, families.get(family, [])):
                    groups[name] = np.union1d(groups.get(name, rows), rows)
        if "CellEntityIds" in tags:  # Gmsh writes -1 for no group, and a minus for a reversed one
            ids = tags["CellEntityIds"]
            tags["CellEntityIds"] = np.where(ids < -1, -ids, ids)
        tagger.add(*_shape(block), tags, groups)
    listing.declare(*map(Name, raw.cell_sets))
    _add_node_sets(listing, raw)
    _leave_out_unknown_arrays(listing, raw)
    return listing


def _add_node_sets(listing: Listing, raw: "meshio.Mesh") -> None:
    for text, members in raw.point_sets.items():
        listing.node_sets[Name(text, kind="nodeset")].append(np.asarray(members))
    families = getattr(raw, "point_tags", None)
    for key, values in raw.point_data.items():
        if families and key == "point_tags":  # in MED, a node's family lists its groups
            for family, rows in rows_by_value(np.ravel(values)):
                for text in families.get(family, []):
                    listing.node_sets[Name(text, kind="nodeset")].append(rows)
        elif is_tag(key) and np.asarray(values).dtype.kind in "iu":
            listing.leave_out_node_markers(np.ravel(values))


def _leave_out_unknown_arrays(listing: Listing, raw: "meshio.Mesh") -> None:
    """Whole numbers on the cells may have been meant as groups."""
    for key, blocks in raw.cell_data.items():
        if is_tag(key) or re.match(BOOKKEEPING, key) or not len(blocks):
            continue
        values = np.concatenate([np.ravel(each) for each in blocks])
        if values.dtype.kind in "iu" and len(np.unique(values)) > 1:
            cause = "cell data marks groups only under a name such as 'material' or 'mat_id'"
            listing.leave_out(cause, Name(key, kind="array"))
