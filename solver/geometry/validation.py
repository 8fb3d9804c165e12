"""Checks that arrays describe a conforming mesh. Each error names the defect and its place."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import EPSILON, Array, cross, dot, finite_numbers, read_only, sum_by
from ..errors import InputError

if TYPE_CHECKING:
    from .mesh import Mesh

# A point this close to an edge, relative to the edge's length, is taken to lie on it.
ON_EDGE = 1e-10
# Within these, the fourth power of a length neither overflows nor underflows.
SMALLEST_LENGTH, LARGEST_LENGTH = 1e-50, 1e50


def checked_arrays(points: object, cells: object) -> tuple[Array, Array]:
    """Float points and anticlockwise integer cells."""
    points, cells = finite_numbers(points, "points"), finite_numbers(cells, "cells")
    if cells.size == 0:
        raise InputError("the mesh has no cells")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"points must have the shape (nodes, 2), not {points.shape}")
    if cells.ndim != 2 or cells.shape[1] not in (3, 4):
        raise InputError(f"cells must be triangles or quadrilaterals, not of shape {cells.shape}")
    unknown = (cells != np.round(cells)) | (cells < 0) | (cells >= len(points))
    if unknown.any():
        cell, corner = np.argwhere(unknown)[0]
        raise InputError(
            f"cell {cell} refers to node {cells[cell, corner]:g}, "
            f"but the nodes are numbered 0 to {len(points) - 1}"
        )
    cells = _anticlockwise(points, cells.astype(np.intp))
    unused = np.flatnonzero(np.bincount(cells.ravel(), minlength=len(points)) == 0)
    if len(unused):
        raise InputError(f"node {unused[0]} belongs to no cell")
    return points, cells


def _anticlockwise(points: Array, cells: Array) -> Array:
    if np.abs(points).max() > LARGEST_LENGTH:
        raise InputError(f"a coordinate exceeds {LARGEST_LENGTH:g}; rescale the mesh")
    # With the cells last, a maximum over corners and axes runs along whole rows.
    corners = np.take(points.T, cells.T, axis=1)
    (x, y), (back_x, back_y) = (np.roll(corners, by, axis=1) - corners for by in (-1, 1))
    turns = (x * back_y - y * back_x).T
    sizes = np.abs(corners[:, 1:] - corners[:, :1]).max(axis=(0, 1))
    tiny = np.flatnonzero((sizes > 0) & (sizes < SMALLEST_LENGTH))
    if len(tiny):
        raise InputError(f"cell {tiny[0]} is smaller than {SMALLEST_LENGTH:g}; rescale the mesh")
    rounding = 8 * EPSILON * np.abs(corners).max(axis=(0, 1))
    straight = np.abs(turns) <= (sizes * (ON_EDGE * sizes + rounding))[:, None]
    flat = np.flatnonzero(straight.all(axis=1) if cells.shape[1] == 4 else straight.any(axis=1))
    if len(flat):
        nodes = ", ".join(map(str, cells[flat[0]]))
        raise InputError(f"cell {flat[0]} is flat (zero area): its nodes {nodes} lie on one line")
    orientations = np.where(turns.sum(axis=1, keepdims=True) < 0, -1, 1)
    dented = np.argwhere(straight | (turns * orientations < 0))
    if len(dented):
        cell, corner = dented[0]
        raise InputError(
            f"cell {cell} is a non-convex quadrilateral: it is not convex at node "
            f"{cells[cell, corner]}, or its nodes are not listed in order round it"
        )
    return np.where(orientations > 0, cells, np.roll(cells[:, ::-1], 1, axis=1))


def _indices(values: object, name: str, kind: str, count: int) -> Array:
    numbers = finite_numbers(values, name)
    wrong = numbers[(numbers != np.round(numbers)) | (numbers < 0) | (numbers >= count)]
    if len(wrong):
        raise InputError(
            f"{name} refers to {kind} {wrong[0]:g}, but the {kind}s are numbered 0 to {count - 1}"
        )
    return read_only(numbers.astype(np.intp))


def checked_region(mesh: "Mesh", name: str, members: object) -> Array:
    cells = _indices(members, f"the region {name!r}", "cell", len(mesh.cells))
    if cells.ndim != 1:
        raise InputError(f"the region {name!r} must be a list of cell numbers")
    return cells


def checked_boundary(mesh: "Mesh", name: str, pairs: object) -> Array:
    nodes = _indices(pairs, f"the boundary {name!r}", "node", len(mesh.points))
    if nodes.size and (nodes.ndim != 2 or nodes.shape[1] != 2):
        raise InputError(f"the boundary {name!r} must be a list of node pairs")
    nodes = nodes.reshape(-1, 2)
    wrong = nodes[~np.isin(mesh.find_edges(nodes), mesh.boundary_edges)]
    if len(wrong):
        raise InputError(
            f"the boundary {name!r} lists {wrong[0].tolist()}, which is no boundary edge"
        )
    return nodes


def check_conformity(mesh: "Mesh") -> None:
    _check_shared_edges(mesh)
    pairs = _nearby_boundary_edges(mesh)
    _check_hanging_nodes(mesh, pairs)
    _check_crossings(mesh, pairs)
    _check_covering(mesh)


def _check_shared_edges(mesh: "Mesh") -> None:
    crowded = np.flatnonzero(np.bincount(mesh.cell_edges.ravel()) > 2)
    if len(crowded):
        start, end = mesh.edges[crowded[0]]
        cells = np.flatnonzero((mesh.cell_edges == crowded[0]).any(axis=1))
        repeated = len(np.unique(np.sort(mesh.cells[cells]), axis=0)) < len(cells)
        raise InputError(
            f"the edge from node {start} to node {end} belongs to more than two cells "
            f"({', '.join(map(str, cells[:5]))}): "
            + ("one of them is a duplicate" if repeated else "they overlap")
        )
    inner = mesh.interior_edges
    starts = mesh.cells[mesh.edge_cells[inner], mesh.side_ends[mesh.edge_sides[inner], 0]]
    folded = inner[starts[:, 0] == starts[:, 1]]
    if len(folded):
        first, second = mesh.edge_cells[folded[0]]
        if set(mesh.cells[first]) == set(mesh.cells[second]):
            raise InputError(f"cell {second} is a duplicate of cell {first}")
        raise InputError(f"cells {first} and {second} overlap: both lie on one side of their edge")


def _nearby_boundary_edges(mesh: "Mesh") -> Array:
    """Ordered pairs (n, 2) of boundary edges, among which are all that touch."""
    from scipy.spatial import KDTree

    edges = mesh.boundary_edges
    middles = mesh.points[mesh.edges[edges]].mean(axis=1)
    found = KDTree(middles).query_ball_point(middles, 1.01 * mesh.edge_lengths[edges])
    owners = np.repeat(edges, [len(others) for others in found])
    pairs = np.column_stack([owners, edges[np.concatenate(list(found))]])
    return np.concatenate([pairs, pairs[:, ::-1]])


def _edge_coordinates(mesh: "Mesh", edges: Array, points: Array) -> tuple[Array, Array]:
    """Where ``points`` (n, q, d) lie along and across ``edges``, in edge lengths.

    A distance across that rounding could explain is returned as zero.
    """
    ends = mesh.points[mesh.edges[edges]]
    lengths = mesh.edge_lengths[edges, None]
    scaled = (ends[:, 1:] - ends[:, :1]) / lengths[..., None] ** 2
    along, across = dot(scaled, points - ends[:, :1]), cross(scaled, points - ends[:, :1])
    rounding = 8 * EPSILON * np.abs(ends).max(axis=(1, 2))[:, None] / lengths
    return along, np.where(np.abs(across) <= ON_EDGE + rounding, 0.0, across)


def _check_hanging_nodes(mesh: "Mesh", pairs: Array) -> None:
    nodes = mesh.edges[pairs[:, 1]]
    along, across = _edge_coordinates(mesh, pairs[:, 0], mesh.points[nodes])
    pair, end = np.nonzero((across == 0) & (along > ON_EDGE) & (along < 1 - ON_EDGE))
    if not len(pair):
        return
    # The two banks of a slit need not match. Coincident nodes on the edge's line declare a slit.
    places, counts = np.unique(mesh.points[mesh.boundary_nodes], axis=0, return_counts=True)
    edges = pairs[pair, 0]
    _, off_line = _edge_coordinates(mesh, edges, places[None, counts > 1])
    hanging = np.flatnonzero((off_line != 0).all(axis=1))
    if len(hanging):
        edge, node = edges[hanging[0]], nodes[pair[hanging[0]], end[hanging[0]]]
        start, end = mesh.edges[edge]
        raise InputError(
            f"node {node} is a hanging node: it lies inside the edge from node "
            f"{start} to node {end} of cell {mesh.edge_cells[edge, 0]}"
        )


def _check_crossings(mesh: "Mesh", pairs: Array) -> None:
    def straddled(edges: Array, others: Array) -> Array:
        _, across = _edge_coordinates(mesh, edges, mesh.points[mesh.edges[others]])
        return across.prod(axis=1) < 0

    crossing = pairs[straddled(pairs[:, 0], pairs[:, 1]) & straddled(pairs[:, 1], pairs[:, 0])]
    if len(crossing):
        first, second = mesh.edge_cells[crossing[0], 0]
        raise InputError(f"cells {first} and {second} overlap: their edges cross")


def _check_covering(mesh: "Mesh") -> None:
    turns = sum_by(mesh.cells, mesh.angles, len(mesh.points)) / (2 * np.pi)
    if turns.max() > 1 + 1e-6:
        raise InputError(f"the cells at node {turns.argmax()} overlap: they wind round it twice")
    # With no edges crossing, a separate piece lies either wholly inside another or outside it.
    _, samples = np.unique(mesh.node_components[mesh.cells[:, 0]], return_index=True)
    for cell in samples if len(samples) > 1 else ():
        offsets = mesh.centroids[cell] - mesh.corners[:, mesh.side_ends[:, 0]]
        covers = (dot(mesh.side_normals, offsets) <= ON_EDGE * mesh.diameters[:, None]).all(axis=1)
        covers &= np.arange(len(offsets)) != cell
        if covers.any():
            raise InputError(f"cells {cell} and {covers.argmax()} overlap")
