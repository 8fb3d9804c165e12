"""What every kind of cell must get right."""

import copy
import pickle

import numpy as np
import pytest

from hypercircle.solver import Mesh, cell_rule
from hypercircle.solver.mesh.reference import CELLS, QUADRILATERAL, TRIANGLE

pytestmark = pytest.mark.parametrize("cell", CELLS.values(), ids=repr)


def crooked(cell):
    points = cell.vertices + np.random.default_rng(0).uniform(0, 0.3, cell.vertices.shape)
    return Mesh(points, [range(cell.corners)])


def test_a_copy_of_a_mesh_has_the_same_kind_of_cell(cell):
    assert pickle.loads(pickle.dumps(crooked(cell))).shape is cell
    assert pickle.loads(pickle.dumps(cell)) is copy.deepcopy(cell) is cell


def test_its_sides_face_outward_and_meet_the_divergence_theorem(cell):
    mesh = crooked(cell)
    sides = mesh.points[cell.sides]
    if cell.has_flat_facets:
        moments = sides.mean(axis=1).T @ mesh.side_vectors[0]
    else:
        points, weights = cell.face.rule(3)
        normals = cell.facet_vectors(sides, points)
        moments = np.einsum("q,sqi,sqj->ij", weights, points @ sides, normals)
        assert weights @ normals == pytest.approx(mesh.side_vectors[0])
    assert moments == pytest.approx(mesh.volumes * np.eye(cell.dimension))


def test_each_way_of_cutting_it_fills_it_with_positive_children(cell):
    mesh = crooked(cell)
    for children in cell.children:
        fine = Mesh(mesh.locate(cell.local_nodes)[0], children, validate=False)
        assert fine.volumes.min() > 0
        assert fine.volumes.sum() == pytest.approx(mesh.volumes[0])
        assert fine.facet_measures[fine.boundary_facets].sum() == pytest.approx(
            mesh.side_measures.sum()
        )


def test_its_map_is_inverted(cell):
    mesh, points = crooked(cell), cell.rule(4).points
    x = mesh.locate(points)
    assert mesh.weights_of(x)[0] == pytest.approx(points)
    for axis, step in enumerate(1e-6 * np.eye(cell.dimension)):
        slopes = (mesh.weights_of(x + step) - mesh.weights_of(x - step)) @ cell.vertices / 2e-6
        inverse = cell.inverse_jacobians(mesh, points, slice(None))[..., axis]
        assert np.abs(slopes - inverse).max() < 1e-7


def test_a_plane_cell_may_be_named_by_its_number_of_corners(cell):
    if cell.corners > 4:
        with pytest.raises(ValueError, match="the shape of a mesh"):
            cell_rule(3, cell.corners)
    else:
        same = cell_rule(3, cell.corners) is cell_rule(3, cell)
        assert same == (cell in (TRIANGLE, QUADRILATERAL))
