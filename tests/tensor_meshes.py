"""Distorted meshes of quadrilaterals and hexahedra, for the tests of every equation on them."""

import numpy as np

from hypercircle.solver import Mesh, refine
from hypercircle.solver.mesh.grids import boxes, rectangles


def turned(mesh, seed=0):
    """Each cell in a random one of its orders."""
    turns = np.random.default_rng(seed).choice(mesh.shape.turns, len(mesh.cells))
    cells = np.take_along_axis(mesh.cells, turns, axis=1)
    return Mesh(mesh.points, cells, boundaries=mesh.boundaries)


def twisted(dimension, count=2, share=0.2, flat_boundary=False, seed=0):
    """About the unit square or cube. The boundary "end" is where the last coordinate was 1."""
    grid = (rectangles if dimension == 2 else boxes)(*dimension * [np.linspace(0, 1, count + 1)])
    moves = share / count * np.random.default_rng(seed).uniform(-1, 1, grid.points.shape)
    if flat_boundary:
        moves *= (grid.points > 0) & (grid.points < 1)
    facets = grid.facets[grid.boundary_facets]
    end = facets[(grid.points[facets, -1] == 1).all(axis=1)]
    return turned(Mesh(grid.points + moves, grid.cells, boundaries={"end": end}), seed)


def hanging(mesh):
    """With its first and its last cell cut, and then one of their children."""
    once = refine(mesh, [0, len(mesh.cells) - 1]).mesh
    return turned(refine(once, [3]).mesh)
