"""A proven lower bound on the inf-sup constant of a star-shaped polygon (Costabel and Dauge)."""

import numpy as np

from ..arrays import Array, dot
from ..mesh.mesh import Mesh


def inf_sup_bound(mesh: Mesh) -> float | None:
    """β >= (1 + M)^(-1/2), or None unless the domain is plane and strictly star-shaped.

    From a centre c, let d_j be the distance to the line of side j, and r_j to its farther end. Then

        M = min over 0 < α < 1/max r_j² of max_j (1 - α d_j²)/(α d_j² (1 - α r_j²)).

    Any centre and any α give a bound, so searching for good ones cannot spoil it.
    """
    if mesh.dimension != 2 or mesh.holes or mesh.cell_components.any():
        return None
    ends = mesh.points[mesh.edges[mesh.boundary_edges]]
    ends = ends - ends.mean(axis=(0, 1))
    ends /= np.abs(ends).max()
    normals = mesh.edge_normals[mesh.boundary_edges]
    offsets = dot(ends[:, 0], normals)
    centre = _deepest_point(normals, offsets)
    if centre is None:
        return None
    best, step = np.inf, float((offsets - normals @ centre).min()) / 2
    moves = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
    for _ in range(12):
        candidates = centre + step * moves
        distances = offsets - candidates @ normals.T
        reaches = np.linalg.norm(ends - candidates[:, None, None], axis=3).max(axis=2)
        inside = distances.min(axis=1) > 0
        values = _horgan_payne(distances[inside] ** 2, reaches[inside] ** 2)
        if values.min() >= best * (1 - 1e-9):
            step /= 2
        if values.min() < best:
            best, centre = values.min(), candidates[inside][values.argmin()]
    return float((1 + best) ** -0.5)


def _deepest_point(normals: Array, offsets: Array) -> Array | None:
    """The point farthest inside all the sides' lines, if there is one inside them."""
    from scipy.optimize import linprog

    rows = np.column_stack([normals, np.ones(len(normals))])
    found = linprog([0, 0, -1], A_ub=rows, b_ub=offsets, bounds=(None, None))
    if not found.success or (offsets - normals @ found.x[:2]).min() < 1e-9:
        return None
    return found.x[:2]


def _horgan_payne(near: Array, far: Array) -> Array:
    """M for each centre, from d² and r² (centres, sides). The maximum is quasi-convex in α."""
    low, high = np.zeros(len(near)), 1 / far.max(axis=1)
    near, far, grid = near[:, None], far[:, None], np.arange(1, 16) / 16
    values = np.empty(0)
    for _ in range(8):
        alpha = (low[:, None] + (high - low)[:, None] * grid)[..., None]
        values = ((1 - alpha * near) / (alpha * near * (1 - alpha * far))).max(axis=2)
        best, width = alpha[np.arange(len(alpha)), values.argmin(axis=1), 0], (high - low) / 16
        low, high = best - width, best + width
    return values.min(axis=1)
