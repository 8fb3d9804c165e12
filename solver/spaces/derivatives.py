"""Facet traces of piecewise functions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, chunks
from ..mesh.mesh import Mesh
from ..mesh.reference import facet_weights, on_sides_in_each_order

Sample = Callable[[Array, Array | slice], Array]
"""From corner weights ([n,] q, corners) and n cells, to values (n, q, ...)."""


def checked_facet_points(mesh: Mesh, points: ArrayLike) -> Array:
    points, nodes = np.array(points, dtype=float, ndmin=mesh.dimension - 1), mesh.facets.shape[1]
    if points.shape[1:] != (nodes,) * (mesh.dimension - 2):
        wanted = f"weights (q, {nodes}) of a face's nodes"
        if mesh.dimension == 2:
            wanted = "fractions (q,)"
        raise ValueError(f"the points must be {wanted}, not of shape {points.shape}")
    return points


def traces_from(mesh: Mesh, sample: Sample, points: Array, facets: Array, which: int) -> Array:
    """(facets, q, ...): from the first or the second cell of each."""
    places = facet_weights(points, mesh.shape) @ mesh.facet_positions[facets, which]
    cells = mesh.facet_cells[facets]
    return sample(places, np.where(cells[:, which] < 0, cells[:, 0], cells[:, which]))


def both_traces(mesh: Mesh, sample: Sample, points: ArrayLike) -> Array:
    """(facets, 2, q, ...): values from both cells of each facet, at the same points of it.

    A facet of one cell has its trace twice.
    """
    points, every = checked_facet_points(mesh, points), np.arange(len(mesh.facets))
    if not mesh.shape.has_flat_facets:
        parts = [every[part] for part in chunks(len(every), 64 * len(points))]
        both = [[traces_from(mesh, sample, points, part, i) for part in parts] for i in (0, 1)]
        return np.stack(list(map(np.concatenate, both)), axis=1)
    # With so few ways to list a facet, it is faster to try each on all cells.
    rows, values = np.arange(len(mesh.cells)), []
    for side, places in enumerate(on_sides_in_each_order(points, mesh.shape)):
        sampled = sample(places.reshape(-1, mesh.shape.corners), slice(None))
        sampled = sampled.reshape(len(rows), *places.shape[:2], *sampled.shape[2:])
        values.append(sampled[rows, mesh.side_orders[:, side]])
    traces = np.stack(values, axis=1)[mesh.facet_cells, mesh.facet_sides]
    lone = mesh.facet_cells[:, 1] < 0
    traces[lone, 1] = traces[lone, 0]
    if len(halves := mesh.half_facets.ravel()):
        traces[halves, 1] = traces_from(mesh, sample, points, halves, 1)
    return traces
