"""Halve simplices through an edge, and so each cell that holds a halved edge.

The edge is the longest, or that of newest-vertex bisection. The latter is in Maubach's form, which
serves every dimension: [v_0, ..., v_d] with the tag k is halved through (v_0, v_k).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .mesh import Mesh
from .tetrahedra import Children

KEY = 2**32


class Labels(NamedTuple):
    """What newest-vertex bisection must remember of each cell."""

    order: Array
    """(cells, vertices): the corner that is v_i."""
    tags: Array


def first_labels(mesh: Mesh) -> Labels:
    """A triangle starts with its longest side.

    Tetrahedra start from one order of all nodes, so that neighbours cut a common face alike
    (Diening, Gehring and Storn). It takes the cells of a cube along their common diagonal.
    """
    if mesh.dimension == 2:
        order = (mesh.side_lengths.argmax(axis=1)[:, None] + np.array([2, 0, 1])) % 3
    else:
        ranks = np.argsort(np.argsort(mesh.points.sum(axis=1), kind="stable"))
        order = np.argsort(ranks[mesh.cells], axis=1)
    return Labels(order, np.full(len(order), mesh.dimension))


def _halves(labels: Labels, rows: Array) -> Labels:
    """The halves without v_0 take the ``rows``, and those without v_k come last."""
    order, tags = labels.order[rows], labels.tags[rows, None]
    places = np.arange(order.shape[1])
    shifted = np.where(places < tags, places + 1, np.where(places == tags, 0, places))
    following = np.where(tags[:, 0] > 1, tags[:, 0] - 1, places[-1])
    halves = Labels(np.concatenate([labels.order, order]), np.append(labels.tags, following))
    halves.order[rows] = np.take_along_axis(order, shifted, axis=1)
    halves.tags[rows] = following
    return halves


def _longest_edges(mesh: Mesh, points: Array, keys: Array) -> Array:
    """(2, cells): their corners. Ties go by the nodes' numbers, so that neighbours agree."""
    steps = np.subtract(*_ends(points, keys))
    squares = sum(steps[..., axis] ** 2 for axis in range(mesh.dimension))
    is_longest = squares == np.max(squares, axis=1, keepdims=True)
    return mesh.shape.edges[np.where(is_longest, keys, -1).argmax(axis=1)].T


def bisected(
    mesh: Mesh, marked: Array, labels: Labels | None = None
) -> tuple[Children, Labels | None]:
    """By the ``labels``, or without them through the longest edges."""
    points, cells, parents = mesh.points, mesh.cells, np.arange(len(mesh.cells))
    positions = np.tile(np.eye(mesh.shape.corners), (len(cells), 1, 1))
    halved, keys = np.zeros(0, dtype=int), _edge_keys(mesh, cells)
    due = np.isin(parents, marked)
    while due.any():
        rows = np.flatnonzero(due)
        if labels:
            start, end = labels.order[rows, 0], labels.order[rows, labels.tags[rows]]
            labels = _halves(labels, rows)
        else:
            start, end = _longest_edges(mesh, points, keys[rows])
        cut = _key(cells[rows, start], cells[rows, end])
        fresh = np.setdiff1d(cut, halved)
        halved = np.append(halved, fresh)
        points = np.vstack([points, np.add(*_ends(points, fresh)) / 2])
        order = np.argsort(halved)
        middles = len(mesh.points) + order[np.searchsorted(halved, cut, sorter=order)]

        weights = (positions[rows, start] + positions[rows, end]) / 2
        twins = len(cells) + np.arange(len(rows))
        cells, parents, positions, keys = (
            np.concatenate([each, each[rows]]) for each in (cells, parents, positions, keys)
        )
        for half, corner in (rows, start), (twins, end):
            cells[half, corner], positions[half, corner] = middles, weights
            keys[half] = _edge_keys(mesh, cells[half])
        due = np.isin(keys, halved).any(axis=1)
    order = np.argsort(parents, kind="stable")
    labels = labels and Labels(labels.order[order], labels.tags[order])
    return Children(points, cells[order], parents[order], positions[order]), labels


def _ends(points: Array, keys: Array) -> tuple[Array, Array]:
    return points[keys // KEY], points[keys % KEY]


def _key(start: Array, end: Array) -> Array:
    return np.minimum(start, end) * KEY + np.maximum(start, end)


def _edge_keys(mesh: Mesh, cells: Array) -> Array:
    return _key(*(cells[:, each] for each in mesh.shape.edges.T))
