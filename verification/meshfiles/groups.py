"""The sets of a listing as regions and boundaries. Whatever is left out gets a remark."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ...solver import Mesh
from ...solver.arrays import Array
from .listing import FACETS, POINT, Listing, Shape, node_places, places
from .names import Name, NamedSet, by_name

UNMARKED = "0", "-1"
"""Where each entity must have a number, these stand for none. Their loss needs no remark."""


def regions_of(
    listing: Listing, shape: Shape, cell_of_row: Array, aliases: Collection[str]
) -> dict[str, Array]:
    sets = (
        NamedSet(name, np.unique(cell_of_row[np.concatenate(rows)]))
        for name, rows in listing.groups[shape].items()
    )
    return by_name(sets, aliases, listing.remarks)


def boundaries_of(
    listing: Listing,
    facet: Shape,
    mesh: Mesh,
    numbers: Array,
    regions: Mapping[str, Array],
    aliases: Collection[str],
) -> dict[str, Array]:
    """The nodes of their facets. ``numbers`` are the file's, for the nodes of the mesh."""
    sets = [*_node_sets(listing, mesh, numbers, regions)]
    sets += _facet_groups(listing, facet, mesh, numbers)
    found = by_name((each for each in sets if len(each.members)), aliases, listing.remarks)
    return {name: mesh.facets[facets] for name, facets in found.items()}


def leave_out_other_groups(listing: Listing, cell: Shape) -> None:
    """Those that hold neither cells nor facets."""
    for shape, groups in listing.groups.items():
        if shape not in (cell, FACETS[cell]):
            held = "points" if shape == POINT else f"{shape.name}s"
            cause = f"{held} are neither cells nor facets of this mesh"
            listing.leave_out(cause, *filter(_is_meant, groups))
    known = listing.explained.union(listing.node_sets, *listing.groups.values())
    empty = (name for name in listing.declared if name not in known)
    listing.leave_out("a set must hold a cell or a facet", *empty)


def _is_meant(name: Name) -> bool:
    return not name.is_alias and not (name.is_number and name.text in UNMARKED)


def _facet_groups(listing: Listing, shape: Shape, mesh: Mesh, numbers: Array) -> Iterator[NamedSet]:
    plural = f"{mesh.shape.facet_name}s"
    if shape not in listing.cells:
        return
    listed = np.concatenate(listing.cells[shape])
    node_places(np.concatenate(listing.node_numbers), listed)  # each must be a node of the file
    nodes = places(numbers, listed)
    facets = np.where((nodes >= 0).all(axis=1), mesh.find_facets(nodes), -1)
    for name, rows in listing.groups[shape].items():
        members = facets[np.concatenate(rows)]
        sides = np.unique(members[members >= 0])
        outer = sides[np.isin(sides, mesh.boundary_facets)]
        yield NamedSet(name, outer)
        if not _is_meant(name):
            continue
        if stray := (members < 0).sum():
            listing.remarks.append(
                f"{stray} of the {plural} in {name} belong to no cell, and are left out"
            )
        if len(sides) and not len(outer):
            listing.leave_out(f"{plural} inside the domain are no boundary", name)
        elif inner := len(sides) - len(outer):
            listing.remarks.append(
                f"{inner} of the {plural} in {name} lie inside the domain, and are left out"
            )


def _node_sets(
    listing: Listing, mesh: Mesh, numbers: Array, regions: Mapping[str, Array]
) -> Iterator[NamedSet]:
    """The boundary facets with all their nodes in each set."""
    outer = np.sort(mesh.boundary_facets)
    for name, members in listing.node_sets.items():
        is_member = np.isin(numbers, np.concatenate(members))
        facets = outer[is_member[mesh.facets[outer]].all(axis=1)]
        # Abaqus/CAE and Gmsh save each region once more, as the set of its nodes.
        is_region = name.key in regions and np.array_equal(
            np.flatnonzero(is_member), np.unique(mesh.cells[regions[name.key]])
        )
        yield NamedSet(name._replace(is_alias=name.is_alias or is_region), facets, from_nodes=True)
        if not len(facets) and not is_region:
            cause = f"a set of nodes must hold a whole {mesh.shape.facet_name} of the boundary"
            listing.leave_out(cause, name)
