"""The helpers for MATLAB and Octave, and for FreeFEM."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from codes import mixed_solution, needs
from hypercircle.estimators import freefem, matlab
from hypercircle.estimators.adapters.child import ChildFailure
from hypercircle.estimators.adapters.scripts import INCLUDE
from hypercircle.estimators.lagrange.residual import facet_residuals
from hypercircle.solver import InputError, Mesh, NotApplicable, edge_rule
from hypercircle.verification.calling.loading import load_estimator
from support import ROOT, make_case, refined, square, star

FOLDER = Path("Jörg's folder")


def saved(name, text):
    (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
    (FOLDER / name).write_text(text)
    return FOLDER / name


def in_octave(body, solution, **options):
    file = saved("mine.m", f"function eta = mine(c)\n{body}\nend\n")
    declared = {"element": solution.element, "dimensions": [solution.mesh.dimension]}
    mine = matlab(file, handles=["neumann"], **declared, **options)
    try:
        return mine(solution)
    finally:
        mine.function.close()


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("matlab", marks=needs("octave")),
        pytest.param("freefem", marks=needs("FreeFem++")),
    ],
)
def test_the_example_computes_the_residual_estimator(name):
    mine = load_estimator(f"{ROOT}/examples/with_{name}.py:residual")
    one_cell = make_case("P1", Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]), f=2).solve()
    mixed = mixed_solution("P1", kappa=1.0, f="3", neumann={"one": "1", "two": "-2"})
    slit = make_case("P1", refined(star(closed=False), 1), f=1).solve()
    for solution in mixed, one_cell, slit:
        mesh = solution.mesh
        jumps = mesh.edge_lengths * facet_residuals(solution) / (mesh.edge_cells >= 0).sum(axis=1)
        squares = (mesh.diameters * solution.source.norms) ** 2 + jumps[mesh.cell_edges].sum(axis=1)
        assert mine(solution).indicators == pytest.approx(np.sqrt(squares), rel=1e-12)
    mine.function.close()


@needs("octave")
def test_octave_answers_with_bounds_on_an_eigenvalue():
    solution = make_case("CR", square(), eigenvalue=1).solve()
    body = "eta = struct('lower', c.index, 'upper', c.eigenvalue);"
    estimate = in_octave(body, solution, error="eigenvalue")
    assert (estimate.lower, estimate.upper) == pytest.approx((1, 24))


@needs("octave")
def test_octave_gets_oriented_lists_from_one_and_functions_of_points():
    body = """
    a = @(edges) c.points(edges(:, 1), :); b = @(edges) c.points(edges(:, 2), :);
    all = [c.dirichlet; c.neumann]; p = a(all); q = b(all);
    eta.parts.area = sum(p(:, 1) .* q(:, 2) - p(:, 2) .* q(:, 1)) / 2;
    p = a(c.dirichlet); q = b(c.dirichlet);
    rise = c.u(c.dirichlet(:, 2)) - c.uD(p)
    eta.parts.slopes = norm(sum(c.grad_uD((p + q) / 2) .* (q - p), 2) - rise);
    eta.parts.g = c.g(a(c.neumann(2, :)), 2);
    eta.parts.flags = sum(c.boundary_flags(:));
    fprintf('no line break');
    eta.indicators = 1e-200 * c.kappa';
    eta.potential = c.u(c.dofs);
    """
    solution = mixed_solution("P1")
    estimate, mesh = in_octave(body, solution), solution.mesh
    g = solution.problem.neumann.end_values[solution.problem.neumann_facets][1, 0]
    expected = {"area": 1, "slopes": 0, "g": g, "flags": len(mesh.boundary_facets) + 2}
    assert estimate.parts == pytest.approx(expected, abs=1e-9)
    assert estimate.indicators.tolist() == (1e-200 * solution.kappa).tolist()
    assert 1e200 * estimate.total == pytest.approx(np.linalg.norm(solution.kappa))
    assert estimate.potential == pytest.approx(solution.vertex_values)


@needs("octave")
def test_octave_gets_outward_faces_and_finds_functions_on_the_path():
    saved(
        "toolbox/deep/volume.m",
        "function v = volume(a, b, c)\nv = sum(dot(a, cross(b, c, 2), 2)) / 6;",
    )
    body = "t = [c.dirichlet; c.neumann]; x = @(i) c.points(t(:, i), :);"
    solution = mixed_solution("P1 in 3D")
    estimate = in_octave(
        f"{body} eta = volume(x(1), x(2), x(3));", solution, path=FOLDER / "toolbox"
    )
    assert (estimate.total, estimate.indicators) == (
        pytest.approx(solution.mesh.volumes.sum()),
        None,
    )


@needs("octave")
def test_the_way_in_which_matlab_reads_its_input(monkeypatch):
    """MATLAB itself is not free, so Octave runs that branch."""
    helper = (INCLUDE / "hypercircle_serve.m").read_text()
    forced = helper.replace("if in_octave()\n  try", "if false\n  try")
    assert forced != helper
    monkeypatch.setattr(
        "hypercircle.estimators.adapters.matlab.INCLUDE",
        saved("forced/hypercircle_serve.m", forced).parent.resolve(),
    )
    assert in_octave(
        "eta = c.f([0.2 0.7]);", make_case("P1", square(), f="y").solve()
    ).total == pytest.approx(0.7)


@needs("octave")
@pytest.mark.parametrize(
    ("body", "error", "cause"),
    [
        ("eta = c.u(99);", RuntimeError, r"out of bound.*\(mine.m, line 2\)"),
        ("eta = sqrt(-c.kappa);", RuntimeError, "root of a negative number"),
        ("eta = c.points;", RuntimeError, r"must be a vector, but have the size \[4 2\]"),
        ("eta = c.uD([0.5 0.4]);", RuntimeError, "lies in no Dirichlet facet"),
        ("eta = c.f(c.points');", ChildFailure, r"shape \(n, 2\), not \(2, 4\)"),
        ("eta.totl = 1;", ChildFailure, "did you mean 'total'"),
        ("error('hypercircle:notApplicable', 'too \"small\"');", NotApplicable, 'too "small"'),
    ],
)
def test_a_fault_in_octave_is_named(body, error, cause):
    with pytest.raises(error, match=cause):
        in_octave(body, make_case("P1", square(), f=1).solve())


@needs("FreeFem++")
@pytest.mark.parametrize("element", ["CR", "P1", "P2"])
def test_freefem_gets_the_solution_and_the_data(element):
    script = """include "hypercircle.idp"
    while (nextCase()) {
      fespace Cells(Th, P0);
      varf sums(unused, w) = int2d(Th)(w * (kappa * (dx(uh)^2 + dy(uh)^2) + f^2))
        + int1d(Th, NEUMANN)(w * g^2) + int1d(Th, DIRICHLET)(w);
      real[int] eta = sums(0, Cells);
      cout << "no line break";
      answer(eta);
    }"""
    mine = freefem(saved("mine.edp", script), element=element, handles=["neumann"])
    solution, rule = mixed_solution(element), edge_rule(4)
    mesh, problem = solution.mesh, solution.problem
    means = problem.neumann.values(rule.points) ** 2 @ rule.weights + ~problem.neumann_facets
    on_boundary = means * mesh.edge_lengths[mesh.boundary_edges]
    expected = solution.energies(solution.gradient_modes) + solution.source.norms**2
    expected += np.bincount(mesh.boundary_cells, on_boundary, len(expected))
    assert mine(solution).indicators == pytest.approx(expected, rel=1e-10)
    mine.function.close()


@pytest.mark.parametrize(
    ("declare", "name", "options", "cause"),
    [
        (matlab, "absent.m", {}, "there is no file"),
        (matlab, "my-file.m", {}, "cannot hold a MATLAB function"),
        (matlab, "script.m", {}, "is a script"),
        (matlab, "mine.m", {"path": ["nowhere"]}, "there is no folder"),
        (matlab, "mine.m", {"program": "no-such-program"}, "'no-such-program' is not found"),
        (freefem, "mine.m", {"element": "P3"}, "not for P3"),
        (freefem, "mine.m", {"element": "Q1", "dimensions": [3]}, "has no hexahedra"),
        (freefem, "mine.m", {"element": "DG1", "cells": ["quadrilateral"]}, "no quadrilaterals"),
        (freefem, "mine.m", {"quadrature": None}, "5 at most"),
        (freefem, "mine.m", {"dimensions": [2, 3]}, "in the plane"),
        (freefem, "mine.m", {"handles": ["reaction"]}, "'reaction'"),
    ],
)
def test_what_cannot_work_is_bad_input(declare, name, options, cause):
    saved("script.m", "% function\nx = 1;")
    shutil.copy(saved("mine.m", "function eta = mine(c)"), FOLDER / "my-file.m")
    with pytest.raises(InputError, match=cause):
        declare(FOLDER / name, **{"element": "P1", "program": "true"} | options)
