"""Spans of data on a few standard meshes.

Unlike a polynomial, the solution for given data may be singular, and suits any coefficient.
"""

from collections.abc import Iterator

import numpy as np

from ...estimators.scope import Scope
from ...manufactured.data import Data, Free
from ...manufactured.solutions import families
from ...solver import Mesh, refine
from ...solver.arrays import Array
from ...solver.mesh.grids import CUBE_IN_FIVE, glued, rectangles
from ...solver.mesh.refinement import into_simplices
from ..storage.case import Case

CONTRAST = 1e4


def _sources(mesh: Mesh) -> Data:
    """One value in each cell."""
    names = tuple(f"c{cell}_0" for cell in range(len(mesh.cells)))
    return Data(f=names, parameters=dict.fromkeys(names, Free(1)))


def _node_values(mesh: Mesh) -> Data:
    """Boundary data that is linear on each facet, and so costs no boundary term."""
    hats = ["(1 - x - y)", "x", "y"]
    terms = [
        [
            f"c{node}_1*{hat}"
            for node, hat in zip(nodes, hats, strict=True)
            if mesh.on_boundary[node]
        ]
        for nodes in mesh.cells
    ]
    parameters = {f"c{node}_1": Free(1) for node in mesh.boundary_nodes}
    texts = tuple(" + ".join(each) or "0" for each in terms)
    return Data(f=0.0, dirichlet=texts, parameters=parameters, frame=families.cell_frames(mesh))


def _polygon(count: int) -> Mesh:
    """A regular polygon, in sectors round its centre."""
    angles, boundary = 2 * np.pi * np.arange(count) / count, 1 + np.arange(count)
    points = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)]).round(15)])
    return Mesh(points, np.column_stack([0 * boundary, boundary, np.roll(boundary, -1)]))


def _plane() -> Iterator[tuple[Mesh, Array, Data]]:
    square, hexagon = _polygon(4), _polygon(6)
    yield hexagon, np.ones(6), _sources(hexagon)
    yield square, CONTRAST ** (np.arange(4) % 2), _node_values(square)
    yield square, np.ones(4), _sources(square)
    blocks = into_simplices(rectangles(range(3), range(3))).mesh
    sheared = Mesh(blocks.points @ [[1, 0], [3, 1]], blocks.cells)
    yield sheared, CONTRAST ** (blocks.centroids @ [1, -1] > 0), _node_values(sheared)
    for mesh in (
        into_simplices(rectangles(range(2), range(2))).mesh,
        refine(_polygon(3)).mesh,
        into_simplices(rectangles(range(4), range(3))).mesh,
    ):
        yield mesh, np.ones(len(mesh.cells)), _sources(mesh)


def _in_3d() -> Iterator[tuple[Mesh, Array, Data]]:
    """The stiff core of this cube meets the boundary only in its edges."""
    mesh, cubic = glued(CUBE_IN_FIVE), families.whole_polynomial(3, 3)
    kappa = np.where((mesh.neighbours >= 0).all(axis=1), CONTRAST, 1.0)
    yield mesh, kappa, Data(f=0.0, dirichlet=cubic.text, parameters=cubic.parameters)
    yield mesh, np.ones(len(kappa)), _sources(mesh)


def data_spans(scope: Scope) -> list[Case]:
    if not scope.shape.is_affine:
        return []
    listed = _plane() if scope.shape.dimension == 2 else _in_3d()
    return [Case(scope.element, mesh, kappa, data) for mesh, kappa, data in listed]
