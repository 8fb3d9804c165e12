"""Which hexahedra are accepted, which are drawn, and the constants that hold on each."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigh, null_space

from hypercircle.estimators import UpperBound, estimator, get
from hypercircle.estimators.hypotheses import failed_hypothesis
from hypercircle.solver import InputError, Mesh, Problem, cell_rule, refine
from hypercircle.solver.arrays import rotation
from hypercircle.solver.constants import TRACE_ON_CUBES
from hypercircle.solver.mesh.grids import boxes, rectangles, without_unused
from hypercircle.solver.mesh.inequalities import poincare_factors, side_trace_factors
from hypercircle.solver.mesh.reference import HEXAHEDRON
from hypercircle.solver.spaces.space import Space
from hypercircle.verification.generation.problems import drawn
from tensor_meshes import twisted

CUBE = HEXAHEDRON.vertices


def determinants(corners, reference_points):
    """det DF from the trilinear formula, apart from the solver's."""
    factors = 1 + reference_points[:, None] * CUBE
    slopes = [CUBE[:, a] * np.delete(factors, a, axis=2).prod(axis=2) / 8 for a in range(3)]
    return np.linalg.det(np.stack(slopes, axis=1) @ corners)


@cache
def distorted_cells():
    """Those that are positive at all corners, each with its least det DF on a fine grid."""
    line = np.linspace(-1, 1, 13)
    grid = np.stack(np.meshgrid(line, line, line), axis=-1).reshape(-1, 3)
    candidates = CUBE + np.random.default_rng(0).uniform(-1.3, 1.3, (6_000, 8, 3))
    positive = [each for each in candidates if determinants(each, CUBE).min() > 0.01]
    return [(each, determinants(each, grid).min()) for each in positive]


@pytest.mark.slow
def test_positive_corners_are_not_enough():
    tangled = [corners for corners, least in distorted_cells() if least < 0]
    assert tangled
    for corners in tangled:
        points = np.vstack([CUBE + 10, corners])
        with pytest.raises(InputError, match=r"cell 1 is tangled.*positive at its corners"):
            Mesh(points, np.arange(16).reshape(2, 8))


@pytest.mark.slow
def test_a_sound_cell_is_accepted_however_twisted_and_its_jacobian_is_enclosed():
    sound = [(corners, least) for corners, least in distorted_cells() if least > 0.005]
    assert len(sound) > 100
    for corners, least in sound[:100]:
        mesh = Mesh(corners, [range(8)])
        low, high = mesh.determinant_ranges[0] * mesh.volumes[0] / 8
        assert 0 < low <= least * (1 + 1e-12)
        assert high >= determinants(corners, CUBE).max() * (1 - 1e-12)


def test_a_cell_in_lexicographic_order_is_refused():
    with pytest.raises(InputError, match=r"cell 0 .* not in VTK's order"):
        Mesh(CUBE, [[0, 1, 3, 2, 4, 5, 7, 6]])


def best_constants(corners):
    """Of the Poincaré inequality and of the trace inequality on each side, over Q5."""
    mesh = Mesh(corners, [range(8)])
    element = Space(mesh, "Q5").element
    points, weights = cell_rule(15, HEXAHEDRON)
    weights = weights * determinants(corners, HEXAHEDRON.coordinates(points)) * 8
    inverse = HEXAHEDRON.inverse_jacobians(mesh, points, slice(None))[0]
    gradients = element.derivatives(points) @ inverse
    rows = (np.sqrt(weights)[:, None, None] * gradients).swapaxes(1, 2).reshape(-1, element.size)
    varying = null_space(np.ones((1, element.size)))
    stiffness = varying.T @ rows.T @ rows @ varying

    def best(values, weights):
        centred = (values - weights @ values / weights.sum()) @ varying
        return np.sqrt(eigh(centred.T * weights @ centred, stiffness, eigvals_only=True)[-1])

    on_face, shares = HEXAHEDRON.face.rule(15)
    traces = []
    for side in HEXAHEDRON.sides:
        areas = np.linalg.norm(HEXAHEDRON.facet_vectors(corners[side], on_face), axis=-1)
        traces.append(best(element.values(on_face @ np.eye(8)[side]), shares * areas))
    return mesh, best(element.values(points), weights), np.array(traces)


def test_on_the_cube_the_constants_are_sharp():
    mesh, poincare, traces = best_constants(CUBE)
    assert poincare == pytest.approx(poincare_factors(mesh)[0], rel=1e-5)
    assert traces**2 == pytest.approx(6 * [TRACE_ON_CUBES], rel=1e-4)
    assert traces == pytest.approx(side_trace_factors(mesh)[0], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_constants_hold_on_a_twisted_cell(seed):
    moves = np.random.default_rng(seed).uniform(-0.45, 0.45, CUBE.shape)
    mesh, poincare, traces = best_constants((CUBE + moves) * [1, 1, 3.0**-seed])
    assert poincare <= poincare_factors(mesh)[0]
    assert (traces <= side_trace_factors(mesh)[0]).all()


def test_twisted_faces_inside_leave_a_cube_convex():
    mesh = twisted(3, count=3, flat_boundary=True)
    assert not failed_hypothesis(["convex"], Problem(mesh))
    assert failed_hypothesis(["convex"], Problem(without_unused(mesh.points, mesh.cells[1:])))
    assert failed_hypothesis(["convex"], Problem(twisted(3)))


def test_a_tiny_turned_rectangle_is_still_one_and_a_sheared_one_is_not():
    mesh = rectangles([0, 1], [0, 1])
    mesh = Mesh(mesh.points @ rotation(1, 2).T + 1, mesh.cells)
    for _ in range(28):
        mesh = refine(mesh, mesh.patch(0)).mesh
    assert not failed_hypothesis(["rectangles"], Problem(mesh))
    box = boxes(*3 * [[0, 1]])
    sheared = Mesh(box.points + 1e-8 * box.points[:, [1, 2, 0]], box.cells)
    assert failed_hypothesis(["rectangles"], Problem(sheared))


def orientations(mesh):
    """For each interior face, how its second cell lists the nodes of the first."""
    faces = np.setdiff1d(mesh.interior_facets, mesh.half_facets)
    cells, sides = mesh.facet_cells[faces], mesh.facet_sides[faces]
    first, second = mesh.cells[cells[..., None], HEXAHEDRON.sides[sides]].swapaxes(0, 1)
    starts = (second == first[:, :1]).argmax(axis=1)
    return set(zip(*sides.T.tolist(), starts.tolist(), strict=True))


def has_three_cells_at_an_inner_edge(mesh):
    counts = np.delete(np.bincount(mesh.cell_edges.ravel()), mesh.boundary_edges)
    return 3 in counts and not len(mesh.split_facets)


@pytest.mark.slow
def test_the_drawn_hexahedra_are_of_every_kind():
    scope = get("q1.bound").scope().in_dimensions(3)
    meshes = [drawn(scope, 0, index)[0].mesh for index in range(150)]
    kinds = {
        kind
        for mesh in meshes
        for kind, present in {
            "boxes": not failed_hypothesis(["rectangles"], Problem(mesh)),
            "sheared": mesh.is_affine and np.abs(mesh.angles - np.pi / 2).max() > 0.1,
            "twisted": mesh.twisted_facets.any(),
            "graded": mesh.diameters.max() > 8 * mesh.diameters.min(),
            "thin": mesh.aspect_ratios.max() > 100,
            "reentrant": mesh.openings.max() > 1.2 * np.pi,
            "hanging": len(mesh.split_facets) > 0,
            "cut from tetrahedra": has_three_cells_at_an_inner_edge(mesh),
        }.items()
        if present
    }
    assert len(kinds) == 8, kinds
    assert len(set().union(*map(orientations, meshes))) == 6 * 6 * 4


@pytest.mark.parametrize(
    ("declared", "cells"),
    [
        ({"element": "TH", "equation": "stokes"}, ["triangle"]),
        ({"element": "DG1", "dimensions": [2, 3]}, ["triangle", "tetrahedron"]),
        ({"element": "Q1"}, ["quadrilateral"]),
        ({"element": "Q2", "dimensions": [3]}, ["hexahedron"]),
        ({"element": "DG1", "cells": ["hexahedron", "triangle"]}, ["triangle", "hexahedron"]),
    ],
)
def test_an_estimator_meets_the_cells_that_it_declares(declared, cells):
    scope = estimator(claims=[UpperBound()], **declared)(lambda solution: 1.0).scope()
    assert {drawn(scope, 0, index)[0].mesh.shape.name for index in range(8)} == set(cells)


@pytest.mark.parametrize(
    ("declared", "complaint"),
    [
        ({"element": "P1", "cells": ["hexahedron"]}, "P1.*hexahedra"),
        ({"element": "Q1", "cells": ["prism"]}, "prism"),
        ({"element": "Q1", "cells": []}, "cells"),
        ({"element": "Q1", "cells": ["hexahedron"], "dimensions": [2]}, "dimension"),
    ],
)
def test_wrong_cells_are_named(declared, complaint):
    with pytest.raises(InputError, match=complaint):
        estimator(claims=[UpperBound()], **declared)(lambda solution: 1.0)
