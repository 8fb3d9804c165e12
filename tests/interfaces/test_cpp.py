"""The headers for C++, and the example for deal.II."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from codes import mixed_solution, needs
from hypercircle.estimators import external
from hypercircle.estimators.adapters.scripts import INCLUDE
from hypercircle.solver import edge_rule
from support import ROOT, command, make_case, square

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
    if (c["cells"].rows() == 2) c.enclose(-INFINITY, c["eigenvalue"](0));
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


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the examples, with deal.II's assertions on."""
    folder = tmp_path_factory.mktemp("dealii") / "examples"
    shutil.copytree(ROOT / "examples", folder, ignore=shutil.ignore_patterns("build"))
    options = [f"-DHYPERCIRCLE_INCLUDE={INCLUDE}", "-DCMAKE_BUILD_TYPE=Debug"]
    for words in ["-S", "kelly", "-B", "kelly/build", *options], ["--build", "kelly/build"]:
        subprocess.run(["cmake", *words], cwd=folder, check=True)
    return folder


@pytest.mark.slow
@needs("deal.II")
@pytest.mark.parametrize("element", ["Q1", "Q2"])
def test_dealii_gets_the_solution_and_the_neumann_data(built, element):
    kelly = external([built / "kelly/build/kelly"], element=element, handles=["neumann"])
    solution = mixed_solution(element, kappa=1.0)
    mesh, problem, rule = solution.mesh, solution.problem, edge_rule(2 * int(element[1]) + 1)
    residuals = solution.flux_jumps_at(rule.points)
    neumann = mesh.boundary_facets[problem.neumann_facets]
    cells, x = mesh.facet_cells[neumann, 0], mesh.on_facets(neumann, rule.points)
    gradients = solution.gradients_at(mesh.weights_of(x, cells), cells)
    residuals[neumann] = problem.neumann.values(rule.points)[problem.neumann_facets]
    residuals[neumann] -= np.einsum("eqi,ei->eq", gradients, mesh.facet_normals[neumann])
    squares = (mesh.edge_lengths * (residuals**2 @ rule.weights))[mesh.cell_edges].sum(axis=1)
    diagonals = np.linalg.norm(mesh.corners[:, 2:] - mesh.corners[:, :2], axis=2).max(axis=1)
    assert kelly(solution).indicators == pytest.approx(np.sqrt(diagonals / 24 * squares), rel=1e-6)
    kelly.function.close()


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
