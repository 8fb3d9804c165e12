"""Find the hanging nodes: those at the middle of another cell's edge or face."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Array

# Of the edge's length.
OFF_CENTRE = 1e-10
Find = Callable[[Array, Array], Array]
"""Looks up rows of nodes among the listed ones. Gives -1 for one that is not."""


class Split(NamedTuple):
    """Edges or faces (n,), and the ``parts`` (n, corners) that other cells have of each.

    Part i holds node i of the whole.
    """

    whole: Array
    parts: Array
    middles: Array
    """(n,): the hanging node at the centre."""


def nothing_split(corners: int) -> Split:
    none = np.zeros(0, dtype=np.intp)
    return Split(none, none.reshape(0, corners), none)


def _is_centred(points: Array, nodes: Array, corners: Array) -> Array:
    around = points[corners]
    middles = around.mean(axis=1)
    allowed = OFF_CENTRE * np.ptp(around, axis=1).max(axis=1)
    allowed += 8 * EPSILON * np.abs(middles).max(axis=1)
    return np.abs(points[nodes] - middles).max(axis=1) <= allowed


def split_edges(points: Array, ends: Array) -> Split:
    """Among directed edges (n, 2), the rows from a to b with halves from m to a and from b to m."""
    starts, stops = ends.T
    order = np.argsort(starts * len(points) + stops)
    keys = (starts * len(points) + stops)[order]
    first, found = np.searchsorted(starts[order], stops), [np.zeros((0, 3), dtype=np.intp)]
    for offset in range(np.bincount(starts).max(initial=0)):
        onward = order[np.minimum(first + offset, len(order) - 1)]
        split = np.flatnonzero(_is_centred(points, stops[onward], ends) & (starts[onward] == stops))
        wanted = stops[onward[split]] * len(points) + starts[split]
        back = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found.append(np.column_stack([split, order[back], onward[split]])[keys[back] == wanted])
    rows = np.vstack(found)
    return Split(rows[:, 0], rows[:, 1:], starts[rows[:, 1]])


def split_faces(points: Array, faces: Array, edge_middles: Array, find: Find) -> Split:
    """Among faces (n, 4) that have one cell only, the rows that four others cover.

    ``edge_middles`` (n, 4) has the hanging node on the edge from each node to the next, or -1.
    """
    whole = np.flatnonzero((edge_middles >= 0).all(axis=1))
    middles = edge_middles[whole]
    # Three consecutive nodes tell a face, and the centre is the fourth.
    triples = np.dstack([np.roll(faces, 1, axis=1), faces, np.roll(faces, -1, axis=1)])
    wanted = np.dstack([np.roll(middles, 1, axis=1), faces[whole], middles])
    places = find(triples.reshape(-1, 3), wanted.reshape(-1, 3)).reshape(-1, 4)
    parts = places // 4
    centres = faces[parts, (places + 2) % 4]
    covered = (places >= 0).all(axis=1) & (centres == centres[:, :1]).all(axis=1)
    covered &= _is_centred(points, centres[:, 0], faces[whole])
    return Split(whole[covered], parts[covered], centres[covered, 0])
