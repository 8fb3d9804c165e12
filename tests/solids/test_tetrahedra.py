"""Meshes of tetrahedra: geometry, validation and refinement."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hypercircle.estimators.hypotheses import failed_hypothesis
from hypercircle.solver import InputError, Mesh, Problem, refine
from hypercircle.solver.mesh.grids import CUBE, SIMPLEX, extruded
from hypercircle.verification import cases
from support import crooked_cube, cube, refined, star

MESHES = cases("P1", handles=["neumann"], dimensions=[3]).map(lambda case: case.mesh)
ONE = [[0, 1, 2, 3]]


def test_the_geometry_of_the_reference_cell():
    mesh = Mesh(SIMPLEX, [[1, 0, 2, 3]])
    assert mesh.volumes == pytest.approx([1 / 6])
    assert np.sort(mesh.facet_measures) == pytest.approx([0.5, 0.5, 0.5, 3**0.5 / 2])
    assert mesh.heights == pytest.approx([3**-0.5])
    assert np.sort(np.degrees(mesh.angles[0])) == pytest.approx([54.7356] * 3 + [90] * 3, abs=1e-4)
    outward = mesh.points[mesh.facets].mean(axis=1) - mesh.centroids
    assert ((outward * mesh.facet_normals).sum(axis=1) > 0).all()
    assert mesh.weights_of(mesh.corners)[0] == pytest.approx(np.eye(4))


def test_the_counts_of_a_cube():
    mesh = cube(2)
    assert (len(mesh.edges), len(mesh.facets), len(mesh.boundary_facets)) == (98, 120, 48)
    assert (len(mesh.boundary_edges), len(mesh.interior_edges)) == (72, 26)
    assert (mesh.find_facets(mesh.facets[:, ::-1]) == np.arange(120)).all()
    assert (mesh.find_edges(mesh.edges[:, ::-1]) == np.arange(98)).all()


@pytest.mark.parametrize(
    ("without", "holes", "unmet"),
    [
        ([], 0, None),
        ([(2, 2, 2)], 0, "convex"),
        ([(1, 1, 1)], 1, "simply-connected"),
        ([(1, 1, 0), (1, 1, 1), (1, 1, 2)], 1, "simply-connected"),
    ],
    ids=["box", "corner", "cavity", "tunnel"],
)
def test_holes_and_hypotheses(without, holes, unmet):
    problem = Problem(cube(3, without))
    assert problem.mesh.holes == holes
    assert failed_hypothesis(["shape-regular"], problem) is None
    assert bool(failed_hypothesis([unmet or "convex"], problem)) == bool(unmet)


def test_a_sliver_and_a_needle_are_not_shape_regular():
    sliver = [[1, 0, 0.05], [-1, 0, 0.05], [0, 1, -0.05], [0, -1, -0.05]]
    for points in sliver, [[0, 0, 0], [1, 0, 0], [0.5, 0.87, 0], [0.5, 0.3, 9]]:
        assert failed_hypothesis(["shape-regular"], Problem(Mesh(points, ONE)))


def test_what_only_a_plane_mesh_has_names_its_counterpart():
    with pytest.raises(TypeError, match="in three dimensions use facet_cells"):
        _ = cube().edge_cells


def merged(*groups):
    points, cells = np.unique(np.vstack(groups).reshape(-1, 3), axis=0, return_inverse=True)
    return points, cells.reshape(-1, 4)


def winding():
    angles = np.arange(8) * np.pi / 2
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * (1 + angles[:, None] / 9)
    return np.vstack([ring, [[0, 0, 0], [0, 0, 1]]]), [[8, 9, i, (i + 1) % 8] for i in range(8)]


BELOW, RIGHT = SIMPLEX * [1, 1, -1], np.array([1, 0, 0])


@pytest.mark.parametrize(
    ("points", "cells", "complaint"),
    [
        (SIMPLEX * [1, 1, 0], ONE, "flat"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1e-13]], ONE, "flat"),
        (SIMPLEX[:3], [[0, 1, 2]], "must be tetrahedra"),
        (np.ones((4, 4)), ONE, "shape"),
        (SIMPLEX * 1e30, ONE, "rescale"),
        ([*SIMPLEX, [5, 5, 5]], ONE, "node 4 belongs to no cell"),
        (SIMPLEX, [[0, 1, 2, 3], [1, 0, 2, 3]], "duplicate"),
        (*merged([SIMPLEX, SIMPLEX * [1, 1, 2]]), "one side of their face"),
        (*merged([SIMPLEX, BELOW, SIMPLEX * [1, 1, 2]]), "more than two cells"),
        (*merged([SIMPLEX], refine(Mesh(BELOW, ONE)).mesh.corners), "hanging node"),
        (*merged(CUBE, CUBE * [1, -1, 1] + [1, 1, 0]), "do not conform"),
        (*merged([SIMPLEX, SIMPLEX + 0.2]), "overlap"),
        (*merged([SIMPLEX, SIMPLEX / 9 + 0.1]), "overlap"),
        (*merged([SIMPLEX, SIMPLEX @ (np.eye(3) + 0.2) / 9]), "overlap"),
        (*winding(), "overlap"),
    ],
)
def test_each_defect_is_named(points, cells, complaint):
    with pytest.raises(InputError, match=complaint):
        Mesh(points, cells)


def test_sound_neighbours_and_slits_are_accepted():
    assert len(Mesh(*merged(CUBE, CUBE + RIGHT)).boundary_facets) == 20
    slit = extruded(star(closed=False), np.array([0.0, 1.0]))[0]
    one_bank = refine(slit, np.flatnonzero(slit.centroids[:, 1] > 0)).mesh
    assert Mesh(one_bank.points, one_bank.cells).openings.max() == pytest.approx(2 * np.pi)


def test_a_boundary_must_be_made_of_boundary_faces():
    with pytest.raises(InputError, match="node triples"):
        Mesh(SIMPLEX, ONE, boundaries={"a": [[0, 1]]})
    mesh = cube()
    with pytest.raises(InputError, match="no boundary face"):
        Mesh(mesh.points, mesh.cells, boundaries={"a": mesh.facets[mesh.interior_facets]})


@settings(max_examples=settings().max_examples // 2)
@given(MESHES, st.randoms(use_true_random=False), st.booleans())
def test_refinement_is_conforming_and_nested(mesh, random, uniform):
    marked = None if uniform else random.sample(range(len(mesh.cells)), 1 + len(mesh.cells) // 5)
    fine, parents, positions = refine(mesh, marked)
    assert (Mesh(fine.points, fine.cells).cells == fine.cells).all()
    assert np.bincount(parents, fine.volumes) == pytest.approx(mesh.volumes, rel=1e-6, abs=0)
    gaps = positions @ mesh.corners[parents] - fine.corners
    assert np.abs(gaps).max() <= 1e-14 * np.abs(mesh.points).max()
    assert (np.bincount(parents)[marked] >= (8 if uniform else 2)).all()

    def areas(each):
        named = [each.find_facets(faces) for faces in each.boundaries.values()]
        return [each.facet_measures[faces].sum() for faces in (each.boundary_facets, *named)]

    assert areas(fine) == pytest.approx(areas(mesh), rel=1e-9, abs=0)


def test_shapes_do_not_degenerate():
    start = mesh = crooked_cube(1)
    for _ in range(40):
        mesh = refine(mesh, mesh.patch(0)).mesh
    assert mesh.diameters.min() < 1e-3
    assert mesh.aspect_ratios.max() < 3 * start.aspect_ratios.max()
    assert refined(start, 4).aspect_ratios.max() < 1.5 * start.aspect_ratios.max()
    assert len(mesh.cells) < 2_000
