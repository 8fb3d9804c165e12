import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypercircle.solver import InputError, Mesh, mark_bulk, mark_maximum, refine
from support import SQUARE, lshape, meshes, triangles


@given(meshes(), st.randoms())
def test_refinement_is_conforming_and_nested(mesh, random):
    marked = random.sample(range(len(mesh.cells)), 1 + len(mesh.cells) // 5)
    fine, parents, positions = refine(mesh, marked)
    Mesh(fine.points, fine.cells)
    assert (np.bincount(parents)[marked] == 4).all()
    assert np.bincount(parents, fine.volumes) == pytest.approx(mesh.volumes, rel=1e-6, abs=0)
    size = np.abs(mesh.points).max()
    assert positions @ mesh.corners[parents] == pytest.approx(fine.corners, abs=1e-14 * size)


@given(meshes())
def test_red_refinement_keeps_the_angles(mesh):
    fine, parents, _ = refine(mesh)
    assert np.sort(fine.angles) == pytest.approx(np.sort(mesh.angles)[parents], abs=1e-6)


@given(triangles(), st.integers(0, 99))
def test_angles_stay_above_half_of_the_first_ones(mesh, seed):
    random, smallest = np.random.default_rng(seed), mesh.angles.min()
    for _ in range(12):
        mesh = refine(
            mesh, [mesh.angles.min(axis=1).argmin(), random.integers(len(mesh.cells))]
        ).mesh
    assert mesh.angles.min() >= smallest / 2 * (1 - 1e-6)


def test_refinement_stays_local_and_keeps_right_isosceles_cells():
    mesh = lshape()
    for _ in range(30):
        mesh = refine(mesh, mesh.patch(0)).mesh
    assert len(mesh.cells) < 30 * 40
    assert mesh.angles.min() == pytest.approx(np.pi / 4)


def test_regions_and_boundaries_are_carried():
    mesh = Mesh(**SQUARE, regions={"Below": [0]}, boundaries={"floor": [[1, 0]], "none": []})
    for _ in range(4):
        mesh = refine(mesh, mesh.patch(0)[:1]).mesh
    below = np.flatnonzero(mesh.centroids[:, 1] < mesh.centroids[:, 0])
    assert mesh.regions["below"].tolist() == below.tolist()
    floor = np.flatnonzero((mesh.points[mesh.edges, 1] == 0).all(axis=1))
    assert sorted(mesh.find_edges(mesh.boundaries["floor"])) == floor.tolist()
    assert len(floor) > 2


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ({"regions": {"a": [2]}}, "the region 'a' refers to cell 2"),
        ({"boundaries": {"b": [[0, 2]]}}, r"lists \[0, 2\], which is no boundary edge"),
        ({"boundaries": {"b": [0, 1]}}, "a list of node pairs"),
    ],
)
def test_a_bad_name_is_refused(names, cause):
    with pytest.raises(InputError, match=cause):
        Mesh(**SQUARE, **names)


def test_bad_marks_are_refused():
    with pytest.raises(InputError, match="marked must be"):
        refine(lshape(), [12])


def test_marking():
    indicators = np.array([1.0, 4, 2, 3])
    assert np.flatnonzero(mark_bulk(indicators, 0.5)).tolist() == [1]
    assert np.flatnonzero(mark_bulk(indicators, 0.6)).tolist() == [1, 3]
    assert mark_bulk(indicators, 1).all()
    assert np.flatnonzero(mark_maximum(indicators, 0.5)).tolist() == [1, 2, 3]
