"""The side sets of Exodus, which give each facet as an element and the number of its side."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .listing import FACETS, HEXAHEDRON, SIDES, TETRA, TRIANGLE, Listing, Shape, is_free
from .names import Name

FACES = SIDES | {TETRA: [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]]}
FACES[HEXAHEDRON] = [
    [0, 1, 5, 4],
    [1, 2, 6, 5],
    [2, 3, 7, 6],
    [0, 4, 7, 3],
    [0, 3, 2, 1],
    [4, 5, 6, 7],
]
FIRST_SIDE, FIRST_SHELL_EDGE = 1, 3
"""The first two sides of a shell are its top and its bottom."""


class Block(NamedTuple):
    shape: Shape
    kind: str
    nodes: Array


class SideSet(NamedTuple):
    names: list[Name]
    elements: Array
    """From 1, through all blocks."""
    sides: Array


def add_side_sets(
    listing: Listing, blocks: list[Block], sets: list[SideSet], in_space: bool
) -> None:
    count = sum(len(block.nodes) for block in blocks)
    for names, elements, sides in sets:
        is_unknown = (elements < 1) | (elements > count)
        if elements.ndim != 1 or elements.shape != sides.shape or is_unknown.any():
            raise InputError(f"{names[0]} refers to an element that the file lacks")
    parts = list(_by_block(blocks, sets))
    doubtful = [part for part in parts if _is_doubtful(blocks[part.block], in_space)]
    first_of_doubtful = FIRST_SIDE
    if doubtful and listing.dimension == 2:
        first_of_doubtful = _first_edge(blocks, doubtful)
    for part in parts:
        block = blocks[part.block]
        if block.shape.dimension < listing.dimension:
            _add_thin_elements(listing, block, part)
        elif _is_doubtful(block, in_space):
            _add_sides(listing, block, part, first_of_doubtful)
        elif block.shape in FACES:
            is_shell = "shell" in block.kind and block.shape.dimension == 2  # unlike a HEXSHELL
            first = FIRST_SHELL_EDGE if is_shell else FIRST_SIDE
            _add_sides(listing, block, part, first)


class _Part(NamedTuple):
    """What a side set has in one block."""

    names: list[Name]
    block: int
    rows: Array
    sides: Array


def _by_block(blocks: list[Block], sets: list[SideSet]) -> Iterator[_Part]:
    firsts = np.cumsum([1, *(len(block.nodes) for block in blocks)])
    for names, elements, sides in sets:
        owners = np.searchsorted(firsts, elements, side="right") - 1
        for block in np.unique(owners).tolist():
            chosen = owners == block
            yield _Part(names, block, elements[chosen] - firsts[block], sides[chosen])


def _is_doubtful(block: Block, in_space: bool) -> bool:
    """Exodus takes a triangle for a shell just if there is a z. Some programs go by its type."""
    return block.shape == TRIANGLE and in_space != ("shell" in block.kind)


def _first_edge(blocks: list[Block], parts: list[_Part]) -> int:
    """The number of a triangle's first edge: that by which more sets lie on the boundary."""
    if any(part.sides.max() > 3 for part in parts):
        return FIRST_SHELL_EDGE
    triangles = {
        index: nodes[:, :3]
        for index, (shape, _, nodes) in enumerate(blocks)
        if shape == TRIANGLE and len(nodes)
    }
    free = is_free(np.concatenate(list(triangles.values()))[:, SIDES[TRIANGLE]])
    ends = np.cumsum([len(nodes) for nodes in triangles.values()])
    free_by_block = dict(zip(triangles, np.split(free, ends[:-1]), strict=True))

    def on_boundary(first: int) -> set[Name]:
        astray = {
            names[0]
            for names, block, rows, sides in parts
            if sides.min() < first or not free_by_block[block][rows, sides - first].all()
        }
        return {part.names[0] for part in parts} - astray

    as_plane, as_shell = on_boundary(FIRST_SIDE), on_boundary(FIRST_SHELL_EDGE)
    if len(as_plane) != len(as_shell):
        if len(as_plane) > len(as_shell):
            return FIRST_SIDE
        return FIRST_SHELL_EDGE
    if as_plane:
        raise InputError(
            f"{min(as_shell)} has two readings: side 3 is the third edge of a plane triangle, and "
            "the first of a shell. Save the mesh as TRI3 without z, or as TRISHELL3 with z"
        )
    # A set with several numbers up to 3 would mix the faces of shells with their edges.
    is_mixed = any(np.ptp(part.sides) for part in parts)
    return FIRST_SIDE if is_mixed else FIRST_SHELL_EDGE


def _add_sides(listing: Listing, block: Block, part: _Part, first: int) -> None:
    shape, local = block.shape, part.sides - first
    if local.max() >= len(FACES[shape]):
        raise InputError(
            f"{part.names[0]} refers to side {part.sides.max()}, which a {shape.name} cell lacks"
        )
    if part.sides.min() < 1:
        _leave_out_sides(listing, part, part.sides < 1, "sides are numbered from 1")
    if ((part.sides >= 1) & (local < 0)).any():
        listing.leave_out_shell_faces(*part.names)
    corners = np.array(FACES[shape])[local[local >= 0]]
    facets = block.nodes[part.rows[local >= 0, None], corners]
    listing.add_group(FACETS[shape], facets, *part.names)


def _add_thin_elements(listing: Listing, block: Block, part: _Part) -> None:
    """The sides 1 and 2 of a shell or a beam are the element itself. A truss has only its ends."""
    is_facet = block.shape in listing.facet_shapes and not block.kind.startswith("tru")
    is_whole = is_facet & np.isin(part.sides, [1, 2])
    listing.add_group(block.shape, block.nodes[part.rows[is_whole]], *part.names)
    cause = f"such a side of a {block.kind.upper()} is no facet of this mesh"
    _leave_out_sides(listing, part, ~is_whole, cause)


def _leave_out_sides(listing: Listing, part: _Part, lost: Array, cause: str) -> None:
    for side in np.unique(part.sides[lost]).tolist():
        listing.leave_out_part(cause, f"side {side}", *part.names)
