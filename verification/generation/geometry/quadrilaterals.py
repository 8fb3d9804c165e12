"""Quadrilaterals from a domain's blocks: rectangles, trapezoids and strongly distorted cells."""

import numpy as np

from ....solver import Mesh, refine
from ....solver.arrays import Array
from ..choices import Choices
from .domains import Domain, Grid

MOST_CELLS = 100
# Across one cell, det DF varies by up to this factor.
LARGEST_DISTORTION = 50


def from_blocks(choose: Choices, domain: Domain) -> tuple[Mesh, Array]:
    """The mesh, and for each cell a coarse triangle of its region."""
    mesh = domain.blocks_mesh
    assert mesh is not None
    blocks = np.arange(len(mesh.cells))
    for _ in range(choose.pick([0, 1] if choose.gentle else [0, 0, 1, 1, 1, 2, 3])):
        if 4 * len(mesh.cells) <= choose.most_cells(MOST_CELLS):
            mesh, parents, _ = refine(mesh)
            blocks = blocks[parents]
    if isinstance(domain, Grid) and not choose.assumes("rectangles", "parallelograms"):
        style = choose.pick(["straight", "trapezoids", "distorted", "distorted"])
        if style != "straight":
            mesh = _slid(choose, mesh, blocks, style == "trapezoids")
    return mesh, np.searchsorted(domain.regions, blocks)


def _slid(choose: Choices, mesh: Mesh, blocks: Array, upright: bool) -> Mesh:
    """Move the nodes of rectangles. Those on a block's border slide along it."""
    room = np.full(mesh.points.shape, np.inf)
    np.minimum.at(room, mesh.cells, np.ptp(mesh.corners, axis=1)[:, None])
    first, second = mesh.edge_cells.T
    borders = (second < 0) | (blocks[first] != blocks[second])
    across = np.abs(mesh.edge_normals[borders]).argmax(axis=1)
    room[mesh.edges[borders], across[:, None]] = 0
    share = 0.1 if choose.regular else choose.pick([0.1, 0.25, 0.48])
    moves = (
        share * room * choose.generator().choice([-1, -0.4, 0.4, 1], room.shape) * [not upright, 1]
    )
    while True:
        moved = Mesh(mesh.points + moves, mesh.cells, validate=False)
        areas = moved.corner_areas
        too_far = LARGEST_DISTORTION * areas.min(axis=1) < areas.max(axis=1)
        if not too_far.any():
            return moved
        moves[np.unique(mesh.cells[too_far])] *= 0.8
