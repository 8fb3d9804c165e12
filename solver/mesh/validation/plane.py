"""The checks of triangles and quadrilaterals."""

import numpy as np

from ...arrays import EPSILON, Array, cross, dot, sum_by
from ...errors import InputError
from ..geometry import Geometry
from .tolerances import ON_FACET

# All pairs of so few are compared, since a tree takes a tenth of a second to import.
FEW_EDGES = 64


def oriented(corners: Array, cells: Array, sizes: Array, rounding: Array) -> Array:
    """``corners`` is (d, vertices, cells)."""
    (x, y), (back_x, back_y) = (np.roll(corners, by, axis=1) - corners for by in (-1, 1))
    turns = (x * back_y - y * back_x).T
    straight = np.abs(turns) <= (sizes * (ON_FACET * sizes + rounding))[:, None]
    is_flat = straight.all(axis=1) if cells.shape[1] == 4 else straight.any(axis=1)
    flat = np.flatnonzero(is_flat)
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


def check_embedding(mesh: Geometry) -> None:
    pairs = _nearby_boundary_edges(mesh)
    _check_hanging_nodes(mesh, pairs)
    _check_crossings(mesh, pairs)
    turns = sum_by(mesh.cells, mesh.angles, len(mesh.points)) / (2 * np.pi)
    if turns.max() > 1 + 1e-6:
        raise InputError(f"the cells at node {turns.argmax()} overlap: they wind round it twice")


def _nearby_boundary_edges(mesh: Geometry) -> Array:
    """Ordered pairs (n, 2) of boundary edges, among which are all that touch."""
    edges = mesh.boundary_edges
    middles, radii = mesh.points[mesh.edges[edges]].mean(axis=1), 1.01 * mesh.edge_lengths[edges]
    if len(edges) <= FEW_EDGES:
        distances = np.linalg.norm(middles[:, None] - middles, axis=2)
        pairs = edges[np.argwhere(distances <= radii[:, None])]
    else:
        from scipy.spatial import KDTree

        found = KDTree(middles).query_ball_point(middles, radii)
        owners = np.repeat(edges, [len(others) for others in found])
        pairs = np.column_stack([owners, edges[np.concatenate(list(found))]])
    return np.concatenate([pairs, pairs[:, ::-1]])


def _edge_coordinates(mesh: Geometry, edges: Array, points: Array) -> tuple[Array, Array]:
    """Where ``points`` (n, q, d) lie along and across ``edges``, in edge lengths.

    A distance across that rounding could explain is returned as zero.
    """
    ends = mesh.points[mesh.edges[edges]]
    lengths = mesh.edge_lengths[edges, None]
    scaled = (ends[:, 1:] - ends[:, :1]) / lengths[..., None] ** 2
    along, across = dot(scaled, points - ends[:, :1]), cross(scaled, points - ends[:, :1])
    rounding = 8 * EPSILON * np.abs(ends).max(axis=(1, 2))[:, None] / lengths
    return along, np.where(np.abs(across) <= ON_FACET + rounding, 0.0, across)


def _check_hanging_nodes(mesh: Geometry, pairs: Array) -> None:
    nodes = mesh.edges[pairs[:, 1]]
    along, across = _edge_coordinates(mesh, pairs[:, 0], mesh.points[nodes])
    pair, end = np.nonzero((across == 0) & (along > ON_FACET) & (along < 1 - ON_FACET))
    if not len(pair):
        return
    # The two banks of a slit need not match. Coincident nodes on the edge's line declare a slit.
    places, counts = np.unique(mesh.points[mesh.boundary_nodes], axis=0, return_counts=True)
    edges = pairs[pair, 0]
    _, off_line = _edge_coordinates(mesh, edges, places[None, counts > 1])
    hanging = np.flatnonzero((off_line != 0).all(axis=1))
    if len(hanging):
        edge, node = edges[hanging[0]], nodes[pair[hanging[0]], end[hanging[0]]]
        inside = np.unique(nodes[pair, end][edges == edge])
        where = f"{mesh.describe_facet(edge)} of cell {mesh.edge_cells[edge, 0]}"
        if not mesh.is_quadrilateral:
            raise InputError(f"node {node} is a hanging node: it lies inside {where}")
        if len(inside) > 1:
            raise InputError(
                f"the two hanging nodes {inside[0]} and {inside[1]} both lie inside {where}, "
                "and an edge may have only one"
            )
        raise InputError(
            f"node {node} is a hanging node inside {where}, but does not part it into two "
            "equal edges of other cells"
        )


def _check_crossings(mesh: Geometry, pairs: Array) -> None:
    def straddled(edges: Array, others: Array) -> Array:
        _, across = _edge_coordinates(mesh, edges, mesh.points[mesh.edges[others]])
        return across.prod(axis=1) < 0

    crossing = pairs[straddled(pairs[:, 0], pairs[:, 1]) & straddled(pairs[:, 1], pairs[:, 0])]
    if len(crossing):
        first, second = mesh.edge_cells[crossing[0], 0]
        raise InputError(f"cells {first} and {second} overlap: their edges cross")
