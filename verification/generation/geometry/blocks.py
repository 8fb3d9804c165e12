"""Quadrilaterals and hexahedra from a domain's blocks, straight or strongly distorted."""

import numpy as np

from ....solver import Mesh, refine
from ....solver.arrays import Array
from ....solver.mesh.reference import HEXAHEDRON
from ....solver.mesh.refinement import graded_toward
from ..choices import Choices
from .domains import Domain, Grid

# By dimension, as are the factors by which det DF may vary across one cell.
MOST_CELLS = {2: 100, 3: 32}
LARGEST_DISTORTION = {2: 50, 3: 12}


def from_blocks(choose: Choices, domain: Domain) -> tuple[Mesh, Array]:
    """The mesh, and for each cell a coarse simplex of its region."""
    mesh, origins = domain.blocks_mesh, domain.block_origins
    assert mesh is not None
    most = choose.most_cells(MOST_CELLS[mesh.dimension])
    if choose.to_be_refined and choose.in_3d:
        most //= 4
    refinements = [0, 1] if choose.to_be_refined else [0, 0, 1, 1, 1, 2, 3]
    for _ in range(choose.pick(refinements)):
        if 2**mesh.dimension * len(mesh.cells) <= most:
            mesh, parents, _ = refine(mesh)
            origins = origins[parents]
    if choose.assumes("rectangles", "parallelograms"):
        return mesh, origins
    if isinstance(domain, Grid):
        style = choose.pick(["straight", "trapezoids", "distorted", "distorted"])
        if style != "straight":
            mesh = _slid(choose, mesh, domain.regions[origins], style == "trapezoids")
    if choose.in_3d and not choose.regular and choose.sometimes(4):
        node = choose.pick([0, 0, choose.index(len(mesh.points))])
        for _ in range(choose.integer(1, 8)):
            if len(mesh.cells) + 3 * len(mesh.patch(node)) <= most:
                finer, parents, _ = graded_toward(mesh, node)
                mesh, origins = finer, origins[parents]
    return mesh, origins


def _slid(choose: Choices, mesh: Mesh, regions: Array, upright: bool) -> Mesh:
    """Move the nodes of rectangles or boxes. Those on a region's border slide along it."""
    room = np.full(mesh.points.shape, np.inf)
    np.minimum.at(room, mesh.cells, np.ptp(mesh.corners, axis=1)[:, None])
    first, second = mesh.facet_cells.T
    borders = (second < 0) | (regions[first] != regions[second])
    across = np.abs(mesh.facet_normals[borders]).argmax(axis=1)
    room[mesh.facets[borders], across[:, None]] = 0
    share = choose.pick([0.1, 0.25, 0.48], only_first=choose.regular)
    moves = share * room * choose.generator().choice([-1, -0.4, 0.4, 1], room.shape)
    moves[:, :-1] *= not upright
    return moved_within_limits(mesh, moves)


def moved_within_limits(mesh: Mesh, moves: Array) -> Mesh:
    """The ``moves`` (nodes, d) are cut back wherever they would distort a cell too much."""
    limits = np.maximum(LARGEST_DISTORTION[mesh.dimension], 1.01 * _spreads(mesh))
    while True:
        moved = Mesh(mesh.points + moves, mesh.cells, boundaries=mesh.boundaries, validate=False)
        too_far = _spreads(moved) > limits
        if not too_far.any():
            return moved
        moves[np.unique(mesh.cells[too_far])] *= 0.8


def _spreads(mesh: Mesh) -> Array:
    """(cells,): the largest det DF over the least, or infinity on a cell that is tangled."""
    low, high = mesh.determinant_ranges.T
    is_sound = (low > 0) & (mesh.volumes > 0)
    return np.where(is_sound, high / np.where(is_sound, low, 1), np.inf)


def twisting_moves(choose: Choices, mesh: Mesh) -> Array:
    """(nodes, 3): a random move of each node, along the edges of its thinnest cell."""
    centre = np.full((1, HEXAHEDRON.corners), 1 / HEXAHEDRON.corners)
    axes = 2 * HEXAHEDRON.jacobians_at(mesh, centre, slice(None))[:, 0]
    by_height = np.argsort(-mesh.heights, kind="stable")
    thinnest = np.empty(len(mesh.points), dtype=int)
    thinnest[mesh.cells[by_height]] = by_height[:, None]
    share = choose.pick([0.1, 0.2, 0.35], only_first=choose.regular)
    steps = share * choose.generator().choice([-1, -0.4, 0.4, 1], mesh.points.shape)
    return (axes[thinnest] @ steps[..., None])[..., 0]
