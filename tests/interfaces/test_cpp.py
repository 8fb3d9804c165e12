"""The headers for C++, and the example for deal.II."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from codes import mixed_solution, needs
from hypercircle.estimators import external, get
from hypercircle.estimators.adapters.scripts import INCLUDE
from hypercircle.solver import Mesh, NotApplicable, edge_rule, refine
from hypercircle.solver.mesh.hexahedron import FACE
from support import ROOT, command, make_case, square
from tensor_meshes import hanging, turned, twisted

PLAIN = """
#include <hypercircle.hpp>
int main() {
  for (hypercircle::Case c; c.next();) {
    std::vector<std::vector<double>> corners;
    for (std::size_t k = 0; k < c["cells"].rows(); ++k) {
      const long node = c["cells"].index(k, 2);
      corners.push_back({c["points"](node, 0), c["points"](node, 1)});
    }
    std::vector<double> values = c.evaluate("f", corners).numbers;
    for (std::size_t k = 0; k < values.size(); ++k) values[k] *= c["kappa"](k);
    if (c["element"].text == "P2") c.decline("no \\"P2\\"");
    else if (c["cells"].rows() == 2) c.enclose(-INFINITY, c["eigenvalue"](0));
    else c.answer(values);
  }
}
"""
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@pytest.mark.slow
@needs("c++")
def test_a_program_in_plain_cpp_gets_the_same_from_json_and_from_binary():
    Path("plain.cpp").write_text(PLAIN)
    include = command("--include-dir").stdout.strip()
    subprocess.run(["c++", "-std=c++17", "-I", include, "plain.cpp", "-o", "plain"], check=True)
    solution = mixed_solution("P1")
    expected = solution.kappa * solution.f(solution.mesh.corners)[:, 2]
    for binary in False, True:
        mine = external(["./plain"], element="P1", handles=["neumann"], binary=binary)
        assert mine(solution).indicators == pytest.approx(expected, rel=1e-13)
        mine.function.close()
    mine = external(["./plain"], element="CR", error="eigenvalue")
    estimate = mine(make_case("CR", square(), eigenvalue=1).solve())
    assert (estimate.lower, estimate.upper) == (None, pytest.approx(24))
    mine.function.close()
    mine = external(["./plain"], element="P2")
    with pytest.raises(NotApplicable, match='no "P2"'):
        mine(make_case("P2", square(), f=1).solve())
    mine.function.close()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the examples, with deal.II's assertions on."""
    folder = tmp_path_factory.mktemp("dealii") / "examples"
    shutil.copytree(ROOT / "examples", folder, ignore=shutil.ignore_patterns("build"))
    options = [f"-DHYPERCIRCLE_INCLUDE={INCLUDE}", "-DCMAKE_BUILD_TYPE=Debug"]
    for words in ["-S", "kelly", "-B", "kelly/build", *options], ["--build", "kelly/build"]:
        subprocess.run(["cmake", *words], cwd=folder, check=True)
    return folder


def in_dealii(built, solution):
    kelly = external(
        [built / "kelly/build/kelly"],
        element=solution.element,
        handles=["neumann", "hanging-nodes"],
        dimensions=[2, 3],
    )
    try:
        return kelly(solution).indicators
    finally:
        kelly.function.close()


def with_gauss_rule(solution):
    """Kelly's indicators with the example's rule, and deal.II's h: the longest diagonal."""
    mesh, problem, degree = solution.mesh, solution.problem, 2 * int(solution.element[1]) + 1
    points, weights = edge_rule(degree) if mesh.dimension == 2 else FACE.rule(degree)
    residuals = solution.flux_jumps_at(points)
    neumann = mesh.boundary_facets[problem.neumann_facets]
    if len(neumann):
        cells, x = mesh.facet_cells[neumann, 0], mesh.on_facets(neumann, points)
        gradients = solution.gradients_at(mesh.weights_of(x, cells), cells)
        residuals[neumann] = problem.neumann.values(points)[problem.neumann_facets]
        residuals[neumann] -= (gradients * mesh.facet_normals_at(points, neumann)).sum(axis=2)
    squares = mesh.facet_measures * ((residuals**2 * mesh.facet_densities(points)) @ weights)
    squares[mesh.split_facets] = squares[mesh.half_facets].sum(axis=1)
    opposite = (mesh.shape.vertices @ mesh.shape.vertices.T).argmin(axis=1)
    diagonals = np.linalg.norm(mesh.corners - mesh.corners[:, opposite], axis=2).max(axis=1)
    return np.sqrt(diagonals / 24 * squares[mesh.cell_facets].sum(axis=1))


def ring(quarter_turns, count=8):
    """A closed bar. If it is twisted, its faces cannot all be in deal.II's standard orientation."""
    round_, across = np.meshgrid(np.arange(count) / count, np.arange(4), indexing="ij")
    section = np.exp(0.5j * np.pi * (across + quarter_turns * round_))
    plane = (4 + section.real) * np.exp(2j * np.pi * round_)
    points = np.stack([plane.real, plane.imag, section.imag], axis=2).reshape(-1, 3)
    faces = np.arange(4 * count).reshape(count, 4)
    following = np.vstack([faces[1:], np.roll(faces[0], -quarter_turns)])
    return turned(Mesh(points, np.hstack([faces, following])))


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("element", ["Q1", "Q2"])
def test_dealii_gets_the_solution_and_the_neumann_data(built, element):
    data = {"f": "1 + x*y", "dirichlet": "x^2 - y", "neumann": {"end": "x + y^2"}}
    meshes = twisted(3), hanging(twisted(2)), hanging(twisted(3))
    solutions = [make_case(element, mesh, **data).solve() for mesh in meshes]
    for solution in mixed_solution(element, kappa=1.0), *solutions:
        assert in_dealii(built, solution) == pytest.approx(with_gauss_rule(solution), rel=1e-6)


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("quarter_turns", range(4))
def test_dealii_takes_faces_in_any_orientation(built, quarter_turns):
    bar = ring(quarter_turns)
    for mesh in bar, *(turned(refine(bar, cut).mesh) for cut in ([0], [7], [1, 3, 5], [2, 4, 6])):
        solution = make_case("Q2", mesh, f=1, dirichlet="x*y + z^2").solve()
        assert in_dealii(built, solution) == pytest.approx(with_gauss_rule(solution), rel=1e-6)


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("seed", range(3))
def test_dealii_agrees_with_our_kelly_on_graded_boxes(built, seed):
    mesh, random = twisted(3, share=0), np.random.default_rng(seed)
    for _ in range(4):
        mesh = refine(mesh, [mesh.volumes.argmin(), random.integers(len(mesh.cells))]).mesh
        mesh = turned(mesh, seed)
    solution = make_case("Q1", mesh, f="1 + x*y", neumann={"end": "x - y"}).solve()
    expected = get("q1.kelly")(solution).indicators
    assert in_dealii(built, solution) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("dimension", [2, 3])
def test_dealii_declines_a_mesh_that_is_no_refinement(built, dimension):
    """Of a cell that is cut, only the children beside the whole cells are left."""
    mesh = refine(twisted(dimension, share=0), [0]).mesh
    kept = mesh.cells[mesh.centroids.max(axis=1) > 0.25]
    nodes, cells = np.unique(kept, return_inverse=True)
    solution = make_case("Q1", Mesh(mesh.points[nodes], cells.reshape(kept.shape)), f=1).solve()
    with pytest.raises(NotApplicable, match="do not come from cutting"):
        in_dealii(built, solution)


def touching(first, second):
    """Whether two squares (x, y, size) share more than a point."""
    overlap = np.minimum(first[:2] + first[2], second[:2] + second[2])
    overlap = overlap - np.maximum(first[:2], second[:2])
    return overlap.min() == 0 < overlap.max()


def quadtree(random):
    """Squares (x, y, size) in an L, cut at random, with at most one hanging node on an edge."""
    leaves = [(0, 0, 32), (32, 0, 32), (0, 32, 32)]

    def cut(leaf):
        for other in list(leaves):
            if other in leaves and other[2] > leaf[2] and touching(*np.array([leaf, other])):
                cut(other)
        leaves.remove(leaf)
        leaves.extend((*(leaf[:2] + leaf[2] // 2 * c).tolist(), leaf[2] // 2) for c in SQUARE)

    for _ in range(8):
        cut(tuple(random.choice([leaf for leaf in leaves if leaf[2] > 2]).tolist()))
    return random.permutation(leaves)


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("seed", range(6))
def test_dealii_rebuilds_a_mesh_with_hanging_nodes(built, seed):
    """u_h = |x - 32| + |y - 32| has a jump of 2 on two lines, and no other."""
    random = np.random.default_rng(seed)
    leaves = quadtree(random)
    corners = [leaf[:2] + leaf[2] * np.roll(SQUARE, random.integers(4), axis=0) for leaf in leaves]
    points, cells = np.unique(np.concatenate(corners), axis=0, return_inverse=True)
    cells, number = cells.reshape(-1, 4), {tuple(p): i for i, p in enumerate(points.tolist())}
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2).tolist()
    middles = [number.get(tuple(points[edge].mean(axis=0))) for edge in edges]
    hanging = [[m, *edge] for m, edge in zip(middles, edges, strict=True) if m is not None]
    assert hanging
    message = {"id": 1, "element": "Q1", "dimension": 2, "points": points, "cells": cells}
    message |= {"hanging_nodes": hanging, "neumann_facets": [], "kappa": np.ones(len(cells))}
    message |= {"local_nodes": np.eye(4), "local_values": np.abs(points - 32).sum(axis=1)[cells]}
    line = json.dumps(message, default=np.ndarray.tolist)
    answer = subprocess.check_output([built / "kelly/build/kelly"], input=line, text=True)
    x, y, size = leaves.T
    kinks = 1 * (((x == 32) | (x + size == 32)) & (y < 32))
    kinks += ((y == 32) | (y + size == 32)) & (x < 32)
    expected = np.sqrt(np.sqrt(2) * size / 24 * 4 * size * kinks)
    assert json.loads(answer)["indicators"] == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("check", ["exact-zero", "renumbering"])
def test_the_dealii_example_passes(built, check):
    """Its claims take minutes, and are left to benchmarks/field_trial.py."""
    address = f"{built}/with_dealii.py:kelly"
    finished = command("verify", address, "--claim", check, "--examples", 8)
    assert finished.returncode == 0, finished.stdout + finished.stderr
