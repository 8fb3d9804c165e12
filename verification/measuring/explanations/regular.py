"""Move the nodes of a mesh until its cells are as regular, and as equal, as its topology allows."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from ....solver import InputError, Mesh
from ....solver.arrays import Array, sum_by
from ...generation.geometry.standard import IDEAL_CELLS, plainest_meshes

STEPS = 50
# Of the way to the regular mesh. The whole way may make the domain overlap itself.
SHARES = 1.0, 0.7, 0.4
# Diameters within this ratio count as equal.
EQUAL_SIZES = 1.5


def is_regular(mesh: Mesh) -> bool:
    """Whether its cells are about equal, and no thinner or more obtuse than those of a grid."""
    return bool(
        mesh.aspect_ratios.max() <= 1.01 * plainest_meshes(mesh.shape)[-1].aspect_ratios.max()
        and mesh.angles.max() <= 1.01 * np.pi / 2
        and mesh.diameters.max() <= EQUAL_SIZES * mesh.diameters.min()
    )


def _centred(corners: Array) -> Array:
    return corners - corners.mean(axis=-2, keepdims=True)


def _regular_points(mesh: Mesh) -> Array:
    """They minimise Σ_T |corners - R_T ideal|², over the nodes and the rotations R_T in turn."""
    ideal, (count, corners) = IDEAL_CELLS[mesh.shape], mesh.cells.shape
    target = _centred(ideal.corners[0]) * mesh.diameters.mean() / ideal.diameters[0]
    rows, columns = np.repeat(mesh.cells, corners, axis=1), np.tile(mesh.cells, corners)
    entries = np.tile((np.eye(corners) - 1 / corners).ravel(), count)
    # A slight pull toward the last position fixes the shift of each piece of the mesh.
    pull = np.full(len(mesh.points), 1e-6)
    matrix = coo_array((entries, (rows.ravel(), columns.ravel()))) + diags_array(pull)
    factors, points = splu(matrix.tocsc()), mesh.points
    for _ in range(STEPS):
        left, _, right = np.linalg.svd(target.T @ _centred(points[mesh.cells]))
        left[:, :, -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        wanted = sum_by(mesh.cells, target @ left @ right, len(points))
        points = factors.solve(wanted + pull[:, None] * points)
    return points


def regular_meshes(mesh: Mesh) -> Iterator[Mesh]:
    """The most regular first. They keep the cells, the names and the mean diameter."""
    if len(mesh.split_facets):
        return
    regular = _regular_points(mesh)
    if regular is mesh.points:
        return
    for share in SHARES:
        points = share * regular + (1 - share) * mesh.points
        with suppress(InputError):
            moved = Mesh(points, mesh.cells, regions=mesh.regions, boundaries=mesh.boundaries)
            if np.array_equal(moved.cells, mesh.cells):  # or some cell has turned over
                yield moved
