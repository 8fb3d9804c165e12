"""Coarse meshes of tetrahedra, of about unit size, and of hexahedra where they have that form."""

from dataclasses import replace
from itertools import product

import numpy as np

from ....solver import Mesh
from ....solver.arrays import Array
from ....solver.mesh.grids import (
    CUBE,
    CUBE_IN_FIVE,
    REGULAR,
    SIMPLEX,
    extruded,
    glued,
    stacked,
    tetrahedra,
    without_unused,
)
from ....solver.mesh.refinement import into_tensor_cells
from ..choices import Choices, Style
from .domains import Domain, Grid, blocks_of, drawn_cuts, fan, given, grid, plane_domain, strips


def any_domain(choose: Choices) -> Domain:
    """The user's mesh if there is one, or else a drawn domain for the scope's kind of cell."""
    if choose.mesh:
        return given(choose.mesh)
    if not choose.in_3d:
        return plane_domain(choose)
    if choose.tensor_cells:
        return _for_hexahedra(choose)
    if choose.to_be_refined:
        return choose.pick([simplex, cube, cube, octants])(choose)
    makers = [simplex, cube, octants, wedges, wedges, blocks, blocks, blocks]
    if not choose.regular:
        makers += [sliver, scattered, scattered, slabs]
    return choose.pick(makers)(choose)


def _for_hexahedra(choose: Choices) -> Domain:
    if choose.grids_only:
        return choose.pick([box, box, blocks])(choose)
    return choose.pick(
        [box, box, box, blocks, blocks, blocks, wedges, simplex, cube, octants, sliver, slabs]
    )(choose)


def box(choose: Choices) -> Grid:
    """A few blocks along each axis, in one region or in two halves. Their inner nodes may slide."""
    most = 3 if choose.style == Style.ANY else 2
    nx, ny, nz = (choose.pick([1, 2, 2, most]) for _ in "xyz")
    base = blocks_of(choose, "rectangle", nx, ny)
    heights = _drawn_heights(choose, base, nz)
    whole, triangles, layers = prisms(choose, base, heights)
    places = np.column_stack([base.blocks[triangles], layers])
    halves = (places[:, 0] > 0) * choose.integer(0, 1)
    in_blocks = {"blocks_mesh": whole.blocks_mesh, "block_cells": whole.block_cells}
    return Grid(whole.mesh, halves, halves, (*base.cuts, heights), places, **in_blocks)


def _drawn_heights(choose: Choices, base: Grid, layers: int) -> Array:
    """The cuts along z. In a regular mesh they make cubes, and in any other they end at z = 1."""
    heights = drawn_cuts(choose, layers)
    if choose.regular:
        return heights * base.cuts[0][1]
    return heights * (1 / heights[-1])


def with_origin(choose: Choices) -> Domain:
    """A domain that has a node at the origin."""
    if choose.tensor_cells:
        return choose.pick([box, box, simplex, octants], only_first=choose.grids_only)(choose)
    return choose.pick([simplex, cube, octants, octants, wedges])(choose)


def _cell_by_cell(mesh: Mesh) -> Domain:
    cells = np.arange(len(mesh.cells))
    return Domain(mesh, cells, cells % 2)


def simplex(choose: Choices) -> Domain:
    shapes = [SIMPLEX, CUBE[0], REGULAR]
    return _cell_by_cell(tetrahedra(choose.pick(shapes), [[0, 1, 2, 3]]))


def cube(choose: Choices) -> Domain:
    mesh = glued(choose.pick([CUBE, CUBE_IN_FIVE]))
    halves = 2 * np.arange(len(mesh.cells)) // len(mesh.cells)
    return Domain(mesh, halves, halves)


def octants(choose: Choices) -> Domain:
    """Some of the eight cells of an octahedron. Six leave a re-entrant edge, and seven a corner.

    Two opposite ones touch in a node.
    """
    counts = [2, 4]
    if not choose.to_be_refined:
        counts.append(8)
        if not choose.assumes("convex"):
            counts += [6, 7, 7]
    signs = np.array(list(product([1, -1], repeat=3)))[: choose.pick(counts)]
    may_touch = choose.may_touch and not choose.assumes("convex", "simply-connected")
    if len(signs) == 2 and may_touch and choose.sometimes():
        signs[1] = -signs[0]
    return Domain(
        glued(signs[:, None] * SIMPLEX), np.arange(len(signs)), (signs < 0).sum(axis=1) % 2
    )


def prisms(choose: Choices, base: Domain, heights: Array) -> tuple[Domain, Array, Array]:
    """The domain, and each cell's triangle and layer."""
    ranks = None
    if not choose.regular and choose.sometimes():
        ranks = choose.generator().permutation(len(base.mesh.points))
    mesh, triangles, layers = extruded(base.mesh, heights, ranks)
    regions = base.regions[triangles] * len(heights) + layers
    domain = Domain(mesh, regions, (base.colours[triangles] + layers) % 2)
    if choose.tensor_cells:
        if base.blocks_mesh:
            bottom, origins = base.blocks_mesh, base.block_origins
        else:
            bottom, origins, _ = into_tensor_cells(base.mesh)
        hexahedra, below, levels = stacked(bottom, heights)
        # Each triangle has three tetrahedra in each layer.
        cells = 3 * (origins[below] + len(base.mesh.cells) * levels)
        domain = replace(domain, blocks_mesh=hexahedra, block_cells=cells)
    return domain, triangles, layers


def wedges(choose: Choices) -> Domain:
    base = fan(choose)
    layers = choose.pick([1, 1, 2], only_first=choose.regular or choose.tensor_cells)
    return prisms(choose, base, np.linspace(0, 1, layers + 1))[0]


def slabs(choose: Choices) -> Domain:
    return prisms(choose, strips(choose), np.array([0.0, 1.0]))[0]


def blocks(choose: Choices) -> Grid:
    """A prism over a grid, with its slit or tunnel; Fichera's corner; or a box with a cavity."""
    kinds = ["prism"] * 5
    if choose.style != Style.SPAN and not choose.to_be_refined and not choose.assumes("convex"):
        kinds += ["corner"] * 2
        if not choose.assumes("simply-connected"):
            kinds.append("cavity")
    kind = choose.pick(kinds)
    if kind == "prism":
        base = grid(choose)
        count = choose.pick([1, 2], only_first=len(base.regions) > 8)
    else:
        # The block (1, 1, 1) is left out: a corner of 2³ blocks, or the middle of 3³.
        count = {"corner": 2, "cavity": 3}[kind]
        base = blocks_of(choose, "rectangle", count, count)
    heights = _drawn_heights(choose, base, count)
    whole, triangles, layers = prisms(choose, base, heights)
    places = np.column_stack([base.blocks[triangles], layers])
    kept = (places != 1).any(axis=1) | (kind == "prism")
    mesh = without_unused(whole.mesh.points, whole.mesh.cells[kept])
    cuts = *base.cuts, heights
    domain = Grid(mesh, whole.regions[kept], whole.colours[kept], cuts, places[kept])
    if whole.blocks_mesh is None:
        return domain
    present = kept[whole.block_origins]
    hexahedra = without_unused(whole.blocks_mesh.points, whole.blocks_mesh.cells[present])
    cells = (np.cumsum(kept) - 1)[whole.block_origins[present]]
    return replace(domain, blocks_mesh=hexahedra, block_cells=cells)


def _twisted_square(choose: Choices) -> Array:
    """The corners of a sliver: no edge is short, and no face is thin, but there is no volume."""
    twist = choose.pick([1 / 16, 1 / 128, 1 / 1024], only_first=choose.moderate)
    return np.array([[1, 0, twist], [-1, 0, twist], [0, 1, -twist], [0, -1, -twist]])


def sliver(choose: Choices) -> Domain:
    """A sliver alone, or between two pyramids."""
    points = np.vstack([_twisted_square(choose), [[0, 0, 1], [0, 0, -1]]])
    cells = np.array([[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 3, 4], [2, 3, 0, 5], [2, 3, 1, 5]])
    if choose.assumes("convex") or not choose.sometimes():
        points, cells = points[:4], cells[:1]
    return _cell_by_cell(tetrahedra(points, cells))


def scattered(choose: Choices) -> Domain:
    """Delaunay's cells for random points in a tetrahedron. Round an empty ball lies a sliver."""
    from scipy.spatial import Delaunay

    random = choose.generator()
    count = choose.pick([1, 3, 6, 12])
    points = random.dirichlet(np.full(4, 1.5), count) @ REGULAR
    if choose.sometimes():
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        far = np.linalg.norm(points - 0.5, axis=1) > 0.22
        points = np.vstack([0.5 + 0.2 * _twisted_square(choose) @ turn, points[far]])
    points = np.vstack([REGULAR, points])
    mesh = tetrahedra(points, sorted(map(sorted, Delaunay(points).simplices.tolist())))
    if choose.moderate and mesh.aspect_ratios.max() > 50:
        return cube(choose)
    single = np.zeros(len(mesh.cells), dtype=int)
    return Domain(mesh, single, single)
