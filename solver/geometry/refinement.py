"""Red-green-blue refinement (Carstensen, Bartels and Klose, Definition 7.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from .mesh import Mesh

# Local nodes 0 to 2 are a cell's corners, turned so that side 0 is the longest. Node 3 + i is the
# middle of side i. The key says which sides are cut.
LOCAL_NODES = np.vstack([np.eye(3), (1 - np.eye(3)) / 2])
CHILDREN = {
    (False, False, False): [[0, 1, 2]],
    (True, False, False): [[0, 1, 3], [0, 3, 2]],
    (True, True, False): [[0, 1, 3], [0, 3, 4], [4, 3, 2]],
    (True, False, True): [[0, 5, 3], [5, 1, 3], [0, 3, 2]],
    (True, True, True): [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
}


class Refinement(NamedTuple):
    """A finer mesh, and where it lies in the coarser one, whose nodes keep their numbers."""

    mesh: Mesh
    parents: Array
    """(cells,): the coarse cell that holds each fine one. ``values[parents]`` carries data over."""
    positions: Array
    """(cells, 3, 3): the barycentric coordinates of each fine cell's corners in its parent."""


def refine(mesh: Mesh, marked: ArrayLike | None = None) -> Refinement:
    """Cut the ``marked`` cells (indices or a mask; by default all) into four similar ones.

    A neighbour with a cut side is cut through its longest side too, into two or three. That keeps
    the mesh conforming and its angles bounded below.
    """
    count = len(mesh.cells)
    turned = (mesh.side_lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3
    edges = np.take_along_axis(mesh.cell_edges, turned, axis=1)
    cut = _closure(edges, _marked_cells(marked, count), len(mesh.edges))
    middles = len(mesh.points) + np.cumsum(cut) - 1
    nodes = np.hstack([np.take_along_axis(mesh.cells, turned, axis=1), middles[edges]])
    cells, parents, positions = [], [], []
    for pattern, children in CHILDREN.items():
        chosen = np.flatnonzero((cut[edges] == pattern).all(axis=1))
        cells.append(nodes[chosen][:, children].reshape(-1, 3))
        parents.append(np.repeat(chosen, len(children)))
        unturn = np.eye(3)[turned[chosen]][:, None]
        positions.append((LOCAL_NODES[children] @ unturn).reshape(-1, 3, 3))
    order = np.argsort(np.concatenate(parents), kind="stable")
    cells, parents, positions = (
        np.concatenate(part)[order] for part in (cells, parents, positions)
    )
    points = np.vstack([mesh.points, mesh.points[mesh.edges[cut]].mean(axis=1)])
    regions = {name: np.flatnonzero(np.isin(parents, old)) for name, old in mesh.regions.items()}
    boundaries = {}
    for name, pairs in mesh.boundaries.items():
        tagged = mesh.find_edges(pairs)
        halved = np.insert(pairs, 1, middles[tagged], axis=1)[cut[tagged]]
        boundaries[name] = np.concatenate([pairs[~cut[tagged]], halved[:, :2], halved[:, 1:]])
    fine = Mesh(points, cells, regions=regions, boundaries=boundaries, validate=False)
    return Refinement(fine, parents, positions)


def _marked_cells(marked: ArrayLike | None, count: int) -> Array:
    cells = np.arange(count)
    if marked is None:
        return cells
    try:
        return cells[np.asarray(marked)] if np.size(marked) else cells[:0]
    except IndexError:
        raise InputError(f"marked must be cell numbers or a mask, for {count} cells") from None


def _closure(edges: Array, marked: Array, edge_count: int) -> Array:
    """(edges,): which are cut, if every cell with a cut side must also cut its first."""
    cut = np.zeros(edge_count, dtype=bool)
    cut[edges[marked]] = True
    while True:
        pending = (cut[edges[:, 1]] | cut[edges[:, 2]]) & ~cut[edges[:, 0]]
        if not pending.any():
            return cut
        cut[edges[pending, 0]] = True
