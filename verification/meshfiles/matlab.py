"""The arrays of MATLAB codes, in files such as coordinates.dat or in one .mat."""

import re
from collections.abc import Mapping

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .listing import FACETS, LINE, Listing, labelled
from .mat_files import variables
from .matlab_readings import Reading, chosen_facets, chosen_reading
from .names import Name
from .scanning import Lines
from .source import Source

# The names in p1afem, MooAFEM, AFEM, iFEM, DistMesh and the PDE Toolbox, and some plain ones.
POINTS = "coordinates", "c4n", "node", "nodes", "p", "points", "vertices", "coords"
CELLS = "elements", "elements3", "elements4", "n4e", "elem", "t", "cells", "triangles", "faces"
BOUNDARIES = r"(?:dirichlet|neumann|robin|boundary)\w*|(?:n4s)?[dn]b"
UNREAD = r"boundaries|bd(?:edge|face|node)s?|gamma_?[dnr]"
"""Other names of boundaries, for which there is no one layout."""
FILE_NAME = re.compile(r"(.*?)(coordinates|c4n|elements[34]?|n4e)\.(dat|txt|csv)")
IFEM_FLAGS = {1: "dirichlet", 2: "neumann", 3: "robin"}


def read_tables(source: Source) -> Listing:
    """Each array is a file of its own. They may share a prefix, as in Lshape_c4n.dat."""
    named = FILE_NAME.fullmatch(source.name)
    prefix = named[1] if named else ""
    arrays = {}
    unread: list[Name] = []
    wanted = rf"{re.escape(prefix)}(coordinates|c4n|elements[34]?|n4e|{BOUNDARIES})\{source.suffix}"
    for name in sorted(source.neighbours):
        if found := re.fullmatch(wanted, name):
            arrays[found[1]] = _table(source.beside(name).text, name)
        elif re.fullmatch(rf"{re.escape(prefix)}(?:{UNREAD})\{source.suffix}", name):
            unread.append(Name(name, kind="file"))
    if not arrays.keys() & POINTS or not arrays.keys() & CELLS:
        lacking = "elements" if arrays.keys() & POINTS else "coordinates"
        raise InputError(f"there is no {prefix}{lacking}{source.suffix} beside it")
    return _listing(arrays, unread)


def _table(text: str, name: str) -> Array:
    if re.search(r"(?m)^[^%#\n]*\d(,\d+[ \t;]+[-+\d]|[ \t;]+[-+]?\d+,\d)", text):
        raise InputError(f"{name} has decimal commas; write 0.5 for 0,5")
    lines = Lines(re.sub("[,;]", " ", text), "[%#]", name)
    return lines.rows(len(lines)).table()


def read_workspace(source: Source) -> Listing:
    arrays: dict[str, Array] = {}
    unread: list[Name] = []
    for name, values in variables(source, _is_wanted):
        if values is None or values.ndim > 2 or re.fullmatch(UNREAD, name.lower()):
            if re.fullmatch(f"{BOUNDARIES}|{UNREAD}|bdflag", name.lower()):
                unread.append(Name(name, kind="array"))
            continue
        if name.lower() in arrays and not np.array_equal(arrays[name.lower()], values):
            raise InputError(f"it has two arrays called {name}; save only one mesh")
        arrays[name.lower()] = np.atleast_2d(values).astype(values.dtype.newbyteorder("="))
    return _listing(arrays, unread)


def _is_wanted(name: str) -> bool:
    name = name.lower()
    return name in (*POINTS, *CELLS, "e", "bdflag") or bool(
        re.fullmatch(f"{BOUNDARIES}|{UNREAD}", name)
    )


def _only(arrays: Mapping[str, Array], names: tuple[str, ...], what: str) -> str:
    """A single letter may name anything, so it counts only where there is no other."""
    found = [name for name in names if name in arrays and arrays[name].size]
    found = [name for name in found if len(name) > 1] or found
    if not found:
        raise InputError(f"it has no {what}, in an array called {', '.join(names[:6])} or the like")
    if found == ["elements3", "elements4"]:
        raise InputError("the mesh has quad and triangle cells, and must have only one kind")
    if any(not np.array_equal(arrays[found[0]], arrays[name]) for name in found[1:]):
        raise InputError(f"both {found[0]} and {found[1]} could hold its {what}; keep only one")
    return found[0]


def _listing(arrays: Mapping[str, Array], unread: list[Name]) -> Listing:
    name = _only(arrays, CELLS, "cells")
    reading, remarks = chosen_reading(arrays[_only(arrays, POINTS, "nodes")], arrays[name], name)
    listing = reading.listing()
    cause = "a boundary must be a full matrix of nodes, called dirichlet, boundary1 or the like"
    listing.leave_out(cause, *unread)
    listing.remarks += remarks
    for key, array in arrays.items():
        if not array.size:  # which is how these codes say that there is no such boundary
            continue
        if re.fullmatch(BOUNDARIES, key):
            _add_boundary(listing, reading, key, array)
        elif key == "e":
            _add_segments(listing, reading, array, is_expected=name == "t")
        elif key == "bdflag":
            _add_flagged_sides(listing, reading, array)
    return listing


def _add_boundary(listing: Listing, reading: Reading, key: str, array: Array) -> None:
    table, remarks = chosen_facets(reading, array, key)
    listing.remarks += remarks
    alias = re.sub(r"^boundary_?(?=.)|^n4s", "", key)
    alias = {"db": "dirichlet", "nb": "neumann"}.get(alias, alias)
    groups = dict.fromkeys([Name(key), Name(alias, is_alias=True)], np.arange(len(table.body)))
    if table.markers is not None:
        # One marker for the whole list is only a second name of it.
        is_alias = not np.ptp(table.markers)
        parts = labelled(table.markers, kind=key)
        groups |= {name._replace(is_alias=is_alias): rows for name, rows in parts.items()}
    listing.add(FACETS[reading.shape], table.body, groups)


def _add_segments(listing: Listing, reading: Reading, array: Array, is_expected: bool) -> None:
    """The PDE Toolbox's e: two nodes, two parameters, the segment, and the subdomains beside it."""
    like_nodes = array.T if reading.nodes.in_columns else array
    for edges in like_nodes, like_nodes.T:
        is_fitting = edges.shape[1] == 7 and np.isin(edges[:, :2], listing.node_numbers[0]).all()
        is_toolbox = is_expected or reading.nodes.in_columns
        if is_fitting and is_toolbox and reading.shape.dimension == 2:
            listing.add(LINE, edges[:, :2], labelled(edges[:, 4]))
            return
    if is_expected and array.size > 1:
        cause = "the PDE Toolbox's edges of a plane mesh have 7 entries, and begin with two nodes"
        listing.leave_out(cause, Name("e", kind="array"))


def _add_flagged_sides(listing: Listing, reading: Reading, flags: Array) -> None:
    """In iFEM, flag i of a simplex is for the side opposite its corner i."""
    shape, cells = reading.shape, reading.cells.body
    if reading.cells.in_columns and flags.T.shape == cells.shape:
        flags = flags.T
    if flags.shape != cells.shape or cells.shape[1] != shape.dimension + 1:
        raise InputError("bdFlag must have one entry for each side of each simplex")
    for corner in range(shape.corners):
        groups = labelled(flags[:, corner], IFEM_FLAGS, unmarked=0)
        listing.add(FACETS[shape], np.delete(cells, corner, axis=1), groups)
