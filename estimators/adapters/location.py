"""Find the cells, or the boundary facets, that hold physical points."""

from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, cast

import numpy as np

from ...solver import Mesh
from ...solver.arrays import EPSILON, Array, dot
from ...solver.mesh.tensor import TensorCell

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# A point may lie this far outside, in heights of the cell: rules are often typed with few digits.
REACH = 1e-6
# Stretched cells give each point many candidates, so the points are taken in batches.
BATCH = 1024


class Locator:
    """Its *places* are ``cells``, or with ``sides``, one side of each of those cells."""

    def __init__(self, mesh: Mesh, cells: Array, sides: Array | None = None) -> None:
        self._mesh, self.cells, self._sides = mesh, cells, sides

    def find(self, x: Array) -> tuple[Array, Array]:
        """Rows of ``x`` (n, d), ascending, and a place for each. A row may have none, or several.

        Vectorised codes list their points place by place. If every row fits that order, it says
        which neighbour is meant by a point that lies between two.
        """
        rows, count = np.arange(len(x)), len(self.cells)
        if not count or not len(x):
            return rows[:0], rows[:0]
        if len(x) % count == 0:
            for places in rows % count, rows // (len(x) // count):
                if self.holds(x, places).all():
                    return rows, places
        batches = [self._search(x, rows[start : start + BATCH]) for start in rows[::BATCH]]
        rows, places = np.hstack(batches)
        return rows, places

    def holds(self, x: Array, places: Array) -> Array:
        return self._distances(x, places) <= REACH + self._rounding[places]

    def weights(self, x: Array, places: Array) -> Array:
        """(n, 1, corners): those of the place's corners, for points that it holds."""
        weights = self._mesh.weights_of(x[:, None], self.cells[places])
        if self._sides is not None:
            corners = self._mesh.shape.sides[self._sides[places]]
            weights = np.take_along_axis(weights, corners[:, None], axis=2)
        weights = weights.clip(0)
        return weights / weights.sum(axis=2, keepdims=True)

    def _distances(self, x: Array, places: Array) -> Array:
        """How far each point lies outside its place, in heights of the cell."""
        mesh, cells = self._mesh, self.cells[places]
        if not mesh.shape.has_flat_facets:
            return self._gaps(x, places) / mesh.heights[cells]
        starts = mesh.corners[cells][:, mesh.shape.sides[:, 0]]
        beyond = dot(x[:, None] - starts, mesh.side_normals[cells])
        distances = beyond.max(axis=1).clip(0)
        if self._sides is not None:
            distances = np.maximum(distances, -beyond[np.arange(len(x)), self._sides[places]])
        return distances / mesh.heights[cells]

    def _gaps(self, x: Array, places: Array) -> Array:
        """From each point to the image of the nearest point of its place's reference cell."""
        mesh, cells = self._mesh, self.cells[places]
        shape = cast(TensorCell, mesh.shape)  # its facets are not flat
        # Inverting the map is dear, and a place lies within the box round its corners.
        corners = mesh.corners[cells] - x[:, None]
        if self._sides is not None:
            corners = np.take_along_axis(corners, shape.sides[self._sides[places], :, None], axis=1)
        outside = np.maximum(corners.min(axis=1), -corners.max(axis=1)).max(axis=1)
        near = np.flatnonzero(outside <= (REACH + self._rounding[places]) * mesh.heights[cells])
        gaps = np.full(len(x), np.inf)
        if not len(near):
            return gaps
        x, places, cells = x[near, None], places[near], cells[near]
        nearest = shape.coordinates(mesh.weights_of(x, cells)).clip(-1, 1)
        if self._sides is not None:
            outward = np.sign(shape.side_vectors[self._sides[places], None])
            nearest = np.where(outward == 0, nearest, outward)
        offsets = shape.weights(nearest) @ (mesh.corners[cells] - x)
        gaps[near] = np.linalg.norm(offsets[:, 0], axis=1)
        return gaps

    @cached_property
    def _rounding(self) -> Array:
        sizes = np.abs(self._mesh.corners[self.cells]).max(axis=(1, 2))
        return 16 * EPSILON * sizes / self._mesh.heights[self.cells]

    @cached_property
    def _trees(self) -> list[tuple[Array, "KDTree", float]]:
        """One for each size of cell, so that a graded mesh gives a point few candidates."""
        from scipy.spatial import KDTree

        centres = self._mesh.centroids[self.cells]
        sizes = self._mesh.diameters[self.cells]
        levels = np.floor(np.log2(sizes))
        groups = [np.flatnonzero(levels == level) for level in np.unique(levels)]
        return [(group, KDTree(centres[group]), sizes[group].max()) for group in groups]

    def _search(self, x: Array, batch: Array) -> Array:
        batch = batch[np.isfinite(x[batch]).all(axis=1)]
        pairs = []
        for group, tree, radius in self._trees:
            near = tree.query_ball_point(x[batch], radius)
            places = group[np.fromiter(chain.from_iterable(near), dtype=np.intp)]
            rows = np.repeat(batch, np.fromiter(map(len, near), dtype=np.intp))
            pairs.append(np.array([rows, places])[:, self.holds(x[rows], places)])
        rows, places = np.hstack(pairs)
        # A point just inside one cell does not belong to the neighbour that is within reach.
        distances = self._distances(x[rows], places)
        least = np.full(len(x), np.inf)
        np.minimum.at(least, rows, distances)
        kept = np.flatnonzero(distances <= least[rows] + self._rounding[places])
        return np.array([rows, places])[:, kept[np.argsort(rows[kept], kind="stable")]]
