import numpy as np
import pytest
from hypothesis import given

from hypercircle.solver import InputError, Mesh, refine
from support import SQUARE, grid, lshape, meshes, square, star

CORNERS, CELLS = SQUARE["points"], SQUARE["cells"]
TWICE_ROUND = [[0, 0]] + [
    [(1 + k / 9) * np.cos(k * 4 * np.pi / 7), (1 + k / 9) * np.sin(k * 4 * np.pi / 7)]
    for k in range(7)
]


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]], "cell 0 is flat"),
        ([[0, 0], [0.1, 0.3], [0.3, 0.9]], [[0, 1, 2]], "cell 0 is flat"),
        (CORNERS, [[0, 1, 2], [0, 3, 3]], "cell 1 is flat"),
        ([*CORNERS, [0.5, 0.5]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "node 4 is a hanging node"),
        ([*CORNERS, [0.1, 0.1]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "node 4 is a hanging node"),
        (CORNERS, [[0, 1, 2], [0, 2, 4]], "cell 1 refers to node 4"),
        (CORNERS, [[0, 1, 2], [0, 2, -1]], "refers to node -1"),
        (CORNERS, [[0, 1, 2], [0, 2, 2.5]], "refers to node 2.5"),
        (CORNERS, [[0, 1, 2]], "node 3 belongs to no cell"),
        (CORNERS, [*CELLS, [2, 1, 0]], "duplicate"),
        (CORNERS[:3], [[0, 1, 2], [2, 1, 0]], "cell 1 is a duplicate of cell 0"),
        (CORNERS, [[0, 1, 2], [0, 1, 3]], "cells 0 and 1 overlap"),
        ([*CORNERS[:3], [0.5, -1], [2, 0.5], [0.6, 0.5]], [[0, 1, 2], [3, 4, 5]], "edges cross"),
        ([*CORNERS[:3], [0.5, 0.1], [0.9, 0.1], [0.9, 0.5]], [[0, 1, 2], [3, 4, 5]], "overlap"),
        (TWICE_ROUND, [[0, 1 + k, 1 + (k + 1) % 7] for k in range(7)], "overlap"),
        (CORNERS, [], "no cells"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], r"points\[1\]\[1\] is not a finite"),
        ([[0, 0], [1], [0, 1]], [[0, 1, 2]], "rows of equal length"),
        ([0, 1, 2], [[0, 1, 2]], "points must have the shape"),
        (CORNERS, [[0, 1]], "cells must be triangles"),
        (1e200 * np.array(CORNERS), CELLS, "rescale"),
        (1e-200 * np.array(CORNERS), CELLS, "rescale"),
    ],
)
def test_a_defect_is_named(points, cells, cause):
    with pytest.raises(InputError, match=cause):
        Mesh(points, cells)


def test_clockwise_cells_are_turned_round():
    assert Mesh(CORNERS, [[0, 2, 1], [0, 2, 3]]).volumes.tolist() == [0.5, 0.5]


def test_the_mesh_owns_its_arrays_and_they_are_read_only():
    points = np.array(CORNERS, dtype=float)
    mesh = Mesh(points, CELLS)
    points[0] = 9
    assert mesh.points[0].tolist() == [0, 0]
    for name in ("points", "cells", "volumes", "edges", "side_normals", "cell_edges"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(mesh, name)[0] = 0


def test_the_banks_of_a_slit_need_not_match():
    mesh = refine(star(closed=False), [0]).mesh
    assert len(Mesh(mesh.points, mesh.cells).boundary_edges) > 10


def test_holes_are_counted():
    two_holes = grid(range(6), range(4), without=[(1, 1), (3, 1)])
    assert [mesh.holes for mesh in (square(2), lshape(), star(False), two_holes)] == [0, 0, 0, 2]


@given(meshes())
def test_edges_and_patches_agree_with_the_cells(mesh):
    for side in range(3):
        ends = np.sort(np.delete(mesh.cells, side, axis=1))
        assert (np.sort(mesh.edges[mesh.cell_edges[:, side]]) == ends).all()
    middles = mesh.points[mesh.edges].mean(axis=1)
    outward = middles - mesh.centroids[mesh.edge_cells[:, 0]]
    assert ((outward * mesh.edge_normals).sum(axis=1) > 0).all()
    seen = []
    for nodes, cells, corners in mesh.patches():
        assert (mesh.cells[cells, corners] == nodes[:, None]).all()
        assert mesh.patch(nodes[0]).tolist() == cells[0].tolist()
        seen += (3 * cells + corners).ravel().tolist()
    assert sorted(seen) == list(range(mesh.cells.size))
