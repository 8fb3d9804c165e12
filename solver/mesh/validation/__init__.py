"""Checks that arrays describe a conforming mesh. Each error names the defect and its place."""

import numpy as np

from ...arrays import EPSILON, Array, finite_numbers, read_only
from ...errors import InputError
from ..geometry import Geometry
from ..reference import CELLS
from . import hexahedra, plane, tetrahedra
from .tolerances import LENGTHS, MOST_NODES_IN_SPACE, ON_FACET

CHECKS = {"triangle": plane, "quadrilateral": plane, "tetrahedron": tetrahedra}
CHECKS |= {"hexahedron": hexahedra}
OTHER_SOLIDS = {5: "pyramids", 6: "prisms"}


def checked_arrays(points: object, cells: object) -> tuple[Array, Array]:
    """Float points, and integer cells with a positive orientation."""
    points, cells = finite_numbers(points, "points"), finite_numbers(cells, "cells")
    if cells.size == 0:
        raise InputError("the mesh has no cells")
    if points.ndim != 2 or points.shape[1] not in LENGTHS:
        raise InputError(f"points must have the shape (nodes, 2) or (nodes, 3), not {points.shape}")
    if points.shape[1] == 3 and cells.ndim == 2 and cells.shape[1] in OTHER_SOLIDS:
        raise InputError(
            f"cells of shape {cells.shape} are {OTHER_SOLIDS[cells.shape[1]]}, which are not "
            "supported: they must be tetrahedra or hexahedra"
        )
    if points.shape[1] == 3 and cells.shape[1:] not in ((4,), (8,)):
        raise InputError(
            "with three coordinates, cells must be tetrahedra or hexahedra, not of shape "
            f"{cells.shape}; the points of a plane mesh have the shape (nodes, 2)"
        )
    if points.shape[1] == 3 and len(points) >= MOST_NODES_IN_SPACE:
        raise InputError(f"a mesh in three dimensions must have under {MOST_NODES_IN_SPACE} nodes")
    if cells.ndim != 2 or (points.shape[1], cells.shape[1]) not in CELLS:
        raise InputError(f"cells must be triangles or quadrilaterals, not of shape {cells.shape}")
    unknown = (cells != np.round(cells)) | (cells < 0) | (cells >= len(points))
    if unknown.any():
        cell, corner = np.argwhere(unknown)[0]
        raise InputError(
            f"cell {cell} refers to node {cells[cell, corner]:g}, "
            f"but the nodes are numbered 0 to {len(points) - 1}"
        )
    cells = _oriented(points, cells.astype(np.intp))
    unused = np.flatnonzero(np.bincount(cells.ravel(), minlength=len(points)) == 0)
    if len(unused):
        raise InputError(f"node {unused[0]} belongs to no cell")
    return points, cells


def _oriented(points: Array, cells: Array) -> Array:
    smallest, largest = LENGTHS[points.shape[1]]
    if np.abs(points).max() > largest:
        raise InputError(f"a coordinate exceeds {largest:g}; rescale the mesh")
    # With the cells last, a maximum over corners and axes runs along whole rows.
    corners = np.take(points.T, cells.T, axis=1)
    sizes = np.abs(corners[:, 1:] - corners[:, :1]).max(axis=(0, 1))
    tiny = np.flatnonzero((sizes > 0) & (sizes < smallest))
    if len(tiny):
        raise InputError(f"cell {tiny[0]} is smaller than {smallest:g}; rescale the mesh")
    rounding = 8 * EPSILON * np.abs(corners).max(axis=(0, 1))
    checks = CHECKS[CELLS[points.shape[1], cells.shape[1]].name]
    return checks.oriented(corners, cells, sizes, rounding)


def _indices(values: object, name: str, kind: str, count: int) -> Array:
    numbers = finite_numbers(values, name)
    wrong = numbers[(numbers != np.round(numbers)) | (numbers < 0) | (numbers >= count)]
    if len(wrong):
        raise InputError(
            f"{name} refers to {kind} {wrong[0]:g}, but the {kind}s are numbered 0 to {count - 1}"
        )
    return read_only(numbers.astype(np.intp))


def checked_region(mesh: Geometry, name: str, members: object) -> Array:
    cells = _indices(members, f"the region {name!r}", "cell", len(mesh.cells))
    if cells.ndim != 1:
        raise InputError(f"the region {name!r} must be a list of cell numbers")
    return cells


def checked_boundary(mesh: Geometry, name: str, facets: object) -> Array:
    nodes, width = (
        _indices(facets, f"the boundary {name!r}", "node", len(mesh.points)),
        mesh.shape.sides.shape[1],
    )
    if nodes.size and nodes.shape[1:] != (width,):
        rows = {2: "pairs", 3: "triples", 4: "quadruples"}[width]
        raise InputError(f"the boundary {name!r} must be a list of node {rows}")
    nodes = nodes.reshape(-1, width)
    wrong = nodes[~np.isin(mesh.find_facets(nodes), mesh.boundary_facets)]
    if len(wrong):
        raise InputError(
            f"the boundary {name!r} lists {wrong[0].tolist()}, which is no boundary "
            f"{mesh.shape.facet_name}"
        )
    return nodes


def check_conformity(mesh: Geometry) -> None:
    _check_shared_facets(mesh)
    CHECKS[mesh.shape.name].check_embedding(mesh)
    _check_pieces(mesh)


def _check_shared_facets(mesh: Geometry) -> None:
    crowded = np.flatnonzero(np.bincount(mesh.cell_facets.ravel()) > 2)
    if len(crowded):
        cells = np.flatnonzero((mesh.cell_facets == crowded[0]).any(axis=1))
        repeated = len(np.unique(np.sort(mesh.cells[cells]), axis=0)) < len(cells)
        cause = "one of them is a duplicate" if repeated else "they overlap"
        raise InputError(
            f"{mesh.describe_facet(crowded[0])} belongs to more than two cells "
            f"({', '.join(map(str, cells[:5]))}): {cause}"
        )
    # Cells on opposite sides of a facet list its nodes in mirrored orders.
    inner = np.setdiff1d(mesh.interior_facets, mesh.half_facets)
    again = mesh.cells[mesh.facet_cells[inner, 1:], mesh.shape.sides[mesh.facet_sides[inner, 1]]]
    mirrored = mesh.facets[inner][:, mesh.shape.facet_orders[1:]]
    folded = inner[~(again[:, None] == mirrored).all(axis=2).any(axis=1)]
    if len(folded):
        first, second = mesh.facet_cells[folded[0]]
        if not np.isin(mesh.facets[folded[0]], mesh.cells[second]).all():
            raise InputError(f"cells {first} and {second} share only three nodes of a face")
        if set(mesh.cells[first]) == set(mesh.cells[second]):
            raise InputError(f"cell {second} is a duplicate of cell {first}")
        raise InputError(
            f"cells {first} and {second} overlap: both lie on one side of their "
            f"{mesh.shape.facet_name}"
        )


def _check_pieces(mesh: Geometry) -> None:
    """With no facets crossing, a separate piece lies either wholly inside another or outside it."""
    _, samples = np.unique(mesh.cell_components, return_index=True)
    if len(samples) <= 1:
        return
    for cell in samples:
        centre = mesh.centroids[cell]
        near = np.flatnonzero(np.linalg.norm(mesh.centroids - centre, axis=1) <= mesh.diameters)
        near = near[near != cell]
        points = np.tile(centre, (len(near), 1, 1))
        with np.errstate(all="ignore"):
            weights = mesh.weights_of(points, near)
        gaps = np.abs(mesh.locate(weights, near) - points).max(axis=(1, 2), initial=0)
        covers = (weights >= -ON_FACET).all(axis=(1, 2)) & (gaps <= 1e-6 * mesh.diameters[near])
        if covers.any():
            raise InputError(f"cells {cell} and {near[covers][0]} overlap")
