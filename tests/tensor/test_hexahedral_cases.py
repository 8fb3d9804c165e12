"""Cases on hexahedra: their files, their traits, and their pictures."""

import json
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline

from hypercircle.manufactured.data import Components, Data, NodeValues
from hypercircle.solver import InputError, InputWarning, Mesh, refine
from hypercircle.solver.mesh.grids import boxes, without_unused
from hypercircle.verification import read_case, read_mesh, write_case
from hypercircle.verification.judging.outcome import Outcome, Verdict
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.reports.coverage import not_covered
from hypercircle.verification.reports.drawings import mesh_figure
from hypercircle.verification.reports.fields import field_figures
from hypercircle.verification.reports.figures import draw_cells
from hypercircle.verification.reports.projection import VIEW, painted_faces
from hypercircle.verification.reports.vtu import write_vtu
from hypercircle.verification.runs.results import Result, Subject, Tally
from hypercircle.verification.search.finding import Finding
from hypercircle.verification.search.traits import (
    FOUR_SIDED,
    TURNED,
    TWISTED,
    description,
    diagnosis,
    traits,
)
from hypercircle.verification.storage.case import Case
from hypercircle.verification.storage.files import case_from_json
from tensor_meshes import hanging, turned, twisted

CUBE, EVEN = twisted(3), boxes(*3 * [[0, 0.5, 1]])
STREAM = Components(["a*y*z^2", 0.0, "x^2*y"])
LAME = {"lame": [2.0, 1.0]}


def at_nodes(mesh):
    return Components(NodeValues(tuple(each.tolist())) for each in mesh.points.T / 3)


def cases(mesh):
    d = mesh.dimension
    stream, u = STREAM if d == 3 else "a*x^2*y", ["x*y", "y", "x"][:d]
    elastic = Data(equation="elasticity", f=[1.0] * d, dirichlet=at_nodes(mesh), coefficients=LAME)
    return [
        Case("Q1", mesh, 1.0, Data(f="x", neumann={"end": "y"} if mesh.boundaries else None)),
        Case("DG1", mesh, 1.0, Data(u="x*y")),
        Case("TH", mesh, 1.0, Data(equation="stokes", stream=stream, parameters={"a": 0.1})),
        Case("Q1", mesh, 1.0, Data(equation="elasticity", u=u, coefficients=LAME)),
        Case("Q1", mesh, 1.0, elastic),
    ]


# Case files


@pytest.mark.parametrize("mesh", [hanging(CUBE), twisted(2)], ids=repr)
def test_cases_come_back(mesh):
    for case in cases(mesh):
        write_case(case, "case.json")
        assert read_case("case.json") == case


def test_written_out_keeps_a_potential_and_values_at_nodes():
    flow, elastic = cases(CUBE)[2::2]
    flow = replace(flow, data=replace(flow.data, frame=np.eye(3, 4) + 0.25))
    for case in flow, elastic:
        plain = replace(case, data=case.data.written_out(len(CUBE.cells)))
        assert not plain.data.parameters
        assert case_from_json(json.loads(json.dumps(plain.to_json()))) == plain
        assert plain.solve().vertex_values == pytest.approx(case.solve().vertex_values)


@pytest.mark.parametrize(("base", "in_columns"), [(1, False), (0, True), (1, True)])
@pytest.mark.parametrize("mesh", [CUBE, twisted(3, 1), twisted(3, 3)], ids=repr)
def test_inline_arrays_from_matlab(mesh, base, in_columns):
    points, cells, faces = (
        (each.T if in_columns else each).tolist()
        for each in (mesh.points, mesh.cells + base, mesh.boundaries["end"] + base)
    )
    content = {"element": "Q1", "mesh": {"points": points, "cells": cells}, "f": 1}
    with pytest.warns(InputWarning, match="the mesh is read with"):
        found = case_from_json(content | {"neumann": faces}).mesh
    assert (found.cells == mesh.cells).all()
    assert (found.boundaries["neumann"] == mesh.boundaries["end"]).all()


def test_four_faulty_hexahedra_are_no_tetrahedra():
    grid = boxes([0, 1], [0, 1, 2], [0, 1, 2])
    points = grid.points + np.random.default_rng(0).uniform(-0.2, 0.2, grid.points.shape)
    mesh = {"points": points.tolist(), "cells": grid.cells[:, [0, 1, 3, 2, 4, 5, 7, 6]].tolist()}
    with pytest.raises(InputError, match="VTK's order"):
        case_from_json({"element": "DG1", "mesh": mesh, "f": 1})


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"f": 1, "neumann": [0, 1, 2, 3]}, "may be one facet or several boundaries"),
        ({"f": 1, "neumann": [[0, 1, 2]]}, "quadruples"),
        ({"equation": "stokes", "element": "TH", "stream": "x"}, "stream must list three"),
        ({"equation": "stokes", "element": "TH", "stream": {"a": 1}}, "stream must list three"),
        (
            {"equation": "elasticity", "f": 0, "dirichlet": {"nodes": [0] * 27}} | LAME,
            "dirichlet must list three",
        ),
        (
            {"equation": "elasticity", "f": 0, "dirichlet": [{"nodes": [0]}, 0, 0]} | LAME,
            "each of the 27 nodes",
        ),
    ],
)
def test_mistakes_are_named(entries, words):
    mesh = {"points": CUBE.points.tolist(), "cells": CUBE.cells.tolist()}
    with pytest.raises(InputError, match=words):
        case_from_json({"element": "Q1", "mesh": mesh} | entries)


# Traits

NOT_CONVEX, OBTUSE = "the domain is not convex", "a cell has an obtuse angle"
HOLE, HANGING = "the domain has a hole", "the mesh has hanging nodes"
GEOMETRIC = {TWISTED, TURNED, NOT_CONVEX, OBTUSE, HOLE, HANGING, "a cell is a sliver"}
GEOMETRIC |= {"the domain touches itself"}


def plain(mesh):
    return Case("Q1", mesh, 1.0, Data(f=1.0))


def test_traits():
    def of(mesh):
        return GEOMETRIC.intersection(traits(plain(mesh)))

    inside, thirds = twisted(3, flat_boundary=True), twisted(3, 3, flat_boundary=True)
    general = {TWISTED, TURNED, OBTUSE}
    assert of(EVEN) == set()
    assert of(turned(EVEN)) == {TURNED}
    assert of(refine(EVEN, [0]).mesh) == {HANGING}
    assert of(CUBE) == general | {NOT_CONVEX}
    assert of(inside) == of(Mesh(inside.points * [1, 1e-4, 50], inside.cells)) == general
    assert of(hanging(inside)) == general | {HANGING}
    assert of(without_unused(EVEN.points, EVEN.cells[1:])) == {NOT_CONVEX}
    centre = np.linalg.norm(thirds.centroids - 0.5, axis=1).argmin()
    hollow = without_unused(thirds.points, np.delete(thirds.cells, centre, axis=0))
    assert of(hollow) == of(refine(hollow, [0]).mesh) - {HANGING} == general | {NOT_CONVEX, HOLE}


def test_a_hint_names_the_cells_only_if_others_were_tried():
    solid, flat = traits(plain(EVEN)), traits(plain(twisted(2)))
    others = [trait for trait in solid if trait != FOUR_SIDED]
    assert FOUR_SIDED not in " ".join(diagnosis([solid] * 20, [flat] * 20, []))
    assert FOUR_SIDED in diagnosis([solid] * 20, [others] * 20, [])[0]


def test_a_pass_says_what_it_lacks_of_hexahedra():
    def gaps(mesh):
        tally, case = Tally(), plain(mesh)
        tally.record(Finding(case, Outcome(Verdict.HOLDS)), description(case, kept=False))
        found = not_covered([Result(Subject("mine", "upper-bound", "", "proved"), tally)])
        return [gap for gap in found if "twisted" in gap or "turned" in gap]

    assert gaps(EVEN) == ["twisted faces", "neighbours with turned axes"]
    assert gaps(CUBE) == gaps(twisted(2)) == []


# Pictures and export


def test_a_large_mesh_shows_its_boundary_and_no_split_face():
    mesh = hanging(twisted(3, 4, flat_boundary=True))
    polygons, owners = painted_faces(mesh)
    faces = mesh.facets[mesh.boundary_facets]
    assert len(polygons) == (mesh.points[faces] == 1).all(axis=1).any(axis=1).sum()
    assert np.isin(owners, mesh.boundary_cells).all()


def test_a_hidden_cell_gets_no_number():
    axes = Figure().subplots()
    draw_cells(axes, boxes([0, 0.1, 3], [0, 0.1, 3], [0, 0.1, 3]), None, Normalize(), [0, 7])
    assert [each.get_text() for each in axes.texts] == ["7"]


def test_twisted_faces_leave_no_gap_in_a_cell():
    for seed in range(10):
        mesh = twisted(3, 1, share=0.25, seed=seed)
        inside = mesh.locate(mesh.shape.rule(5).points)[0] @ VIEW[:2].T
        covered = [Outline(each).contains_points(inside) for each in painted_faces(mesh)[0]]
        assert np.any(covered, axis=0).all()


@pytest.mark.parametrize("mesh", [refine(CUBE, [0]).mesh, hanging(twisted(2))], ids=repr)
def test_every_equation_is_drawn_and_exported(mesh):
    values = 1.0 + np.arange(len(mesh.cells))
    assert mesh_figure(mesh, "κ", values).count("<polygon") >= len(mesh.cells)
    draw_cells(Figure().subplots(), mesh, values, Normalize(), [0])
    for case in cases(mesh)[1:4]:
        assert len(field_figures(case)) == (3 if mesh.dimension == 2 else 0)
        write_vtu(Path("a.vtu"), {None: Trial(case)}, {"mine": values})
        grid = meshio.read("a.vtu")
        assert grid.point_data["u_h"] == pytest.approx(grid.point_data["u"], abs=0.2)
        assert ("pressure" in grid.cell_data) == (case.element == "TH")
        assert len(grid.cells[0]) == len(grid.cell_data["error"][0]) == len(mesh.cells)
    with pytest.warns(InputWarning, match="coincide"):
        assert read_mesh("a.vtu").volumes == pytest.approx(mesh.volumes)
