"""Mesh files with the quirks of real ones. The tests write their own."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.solver import InputError, InputWarning, Mesh
from hypercircle.verification import check, read_case, read_mesh
from support import BUBBLE, SQUARE, command, quadrilaterals, square, star, write_json

# A z column, an unused node, a point, lines, a clockwise cell, and a cell in two groups.
GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
5
1 1 "Top"
1 2 "diagonal"
2 1 "Steel"
2 2 "air"
2 3 "all"
$EndPhysicalNames
$Nodes
5
1 9 9 0
2 0 0 0
3 1 0 0
4 1 1 0
7 0 1 0
$EndNodes
$Elements
7
1 15 2 0 1 1
2 1 2 1 1 4 7
3 1 2 2 1 2 4
4 2 2 1 1 2 3 4
5 2 2 2 1 2 7 4
6 2 2 3 1 2 3 4
7 2 2 3 1 2 7 4
$EndElements
"""
NODE = "# a square\n4 2 0 1\n1 0 0 0\n2 1 0 0\n\n3 1 1 5 # marked\n4 0 1 5\n"
ELE = "2 3 1\n1 1 2 3 10\n2 1 3 4 20\n"


def written(name, points, cells, **data):
    meshio.write(name, meshio.Mesh(points, cells, **data), "gmsh" if name.endswith("msh") else None)
    return name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")]
)
def test_a_gmsh_file_as_it_comes(ending, encoding, capfd):
    Path("part.msh").write_text(GMSH, encoding, newline=ending)
    # Any other warning is an error.
    with pytest.warns(InputWarning, match="'diagonal' is left out: edges inside the domain"):
        mesh = read_mesh("part.msh")
    assert mesh.points.tolist() == SQUARE["points"]
    assert mesh.volumes.tolist() == [0.5, 0.5]
    assert {k: v.tolist() for k, v in mesh.regions.items()} == {
        "steel": [0],
        "air": [1],
        "all": [0, 1],
    }
    assert {k: v.tolist() for k, v in mesh.boundaries.items()} == {"top": [[2, 3]]}
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore:.*diagonal")
def test_a_case_names_its_regions_and_boundaries():
    Path("models").mkdir()
    Path("models/part.msh").write_text(GMSH)
    content = {"element": "CR", "mesh": {"file": "part.msh"}, "f": {"air": "x", "default": 0}}
    content |= {"kappa": {"STEEL": 50, "air": "1/2"}, "neumann": {"Top": 1}}
    case = read_case(write_json(content, "models/case.json"))
    assert (case.kappa.tolist(), case.data.f) == ([50, 0.5], (0, "x"))
    assert case.bind()[0].neumann.means.sum() == pytest.approx(1)
    for kappa, cause in [
        ({"stel": 1}, "did you mean 'steel'"),
        ({"steel": 1}, "no value in cell 1"),
        ({"steel": 1, "all": 2}, "two values in cell 0"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_case(write_json(content | {"kappa": kappa}, "models/case.json"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_triangles_files(encoding):
    Path("a.1.node").write_text(NODE, encoding, newline="\r\n")
    Path("a.1.ele").write_text(ELE, encoding)
    for name in ("a.1.node", "a.1.ele"):
        mesh = read_mesh(name)
        assert mesh.cells.tolist() == SQUARE["cells"]
        assert (mesh.regions["20"].tolist(), mesh.boundaries["5"].tolist()) == ([1], [[2, 3]])


def test_second_order_cells_give_their_corners_and_say_so():
    mesh = square(2)
    points = np.vstack([mesh.points, mesh.points[mesh.edges].mean(axis=1)])
    cells = np.hstack([mesh.cells, len(mesh.points) + mesh.cell_edges[:, [2, 0, 1]]])
    with pytest.warns(InputWarning, match="only their corners"):
        assert (
            read_mesh(written("a.msh", points, [("triangle6", cells)])).cells.tolist()
            == mesh.cells.tolist()
        )


def test_single_precision_and_materials():
    mesh = quadrilaterals([0, 0.1, 0.3], [0, 0.7])
    points = np.pad(mesh.points, [(0, 0), (0, 1)]).astype(np.float32)
    read = read_mesh(
        written("a.vtu", points, [("quad", mesh.cells)], cell_data={"mat_id": [[0, 3]]})
    )
    assert read.points.tolist() == mesh.points.tolist()
    assert list(read.regions) == ["0", "3"]


def test_coincident_nodes_are_kept_with_one_warning():
    slit = star(closed=False)
    name = written("slit.vtk", slit.points, [("triangle", slit.cells)])
    finished = command("estimate", write_json({"mesh": {"file": name}, "f": 1}), "-e", "cr.a")
    (line,) = finished.stderr.splitlines()
    assert line.startswith("warning: slit.vtk: 1 of its nodes coincide")
    assert "8 cells, 7 unknowns" in finished.stdout


POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [0, 0, 1.0]])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no such mesh file"),
        ({"a.msh": ""}, "is empty"),
        ({"a.msh": GMSH[:200]}, "cannot be read as gmsh"),
        ({"a.vtu": "<html>"}, "cannot be read as vtu"),
        ({"a.docx": "text"}, "is no mesh format"),
        ({"a.node": NODE}, "a.ele: the file cannot be read"),
        ({"a.node": NODE, "a.ele": ELE[:-11]}, "announces 2 rows, and has 1"),
        ({"a.node": NODE, "a.ele": ELE.replace("3 4", "3 9")}, "node 9, which is not listed"),
        ({"a.node": NODE.replace("1 1 5", "1,5 1 5"), "a.ele": ELE}, "line 6 of a.node"),
        ({"a.vtu": [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]}, "quad and triangle"),
        ({"a.vtu": [("triangle", [[0, 1, 2], [0, 1, 5]])]}, "a surface in space"),
        ({"a.vtu": [("line", [[0, 1]])]}, "has line cells"),
    ],
)
def test_what_cannot_be_used_is_refused_in_silence(files, cause, capfd):
    for name, content in files.items():
        _ = (
            Path(name).write_text(content)
            if isinstance(content, str)
            else written(name, POINTS, content)
        )
    capfd.readouterr()
    with pytest.raises(InputError, match=cause):
        read_mesh(next(iter(files), "absent.msh"))
    assert capfd.readouterr() == ("", "")


def disc():
    angles = 2 * np.pi * np.arange(15) / 15
    points = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)])])
    return Mesh(40 * points + 7, [[0, 1 + i, 1 + (i + 1) % 15] for i in range(15)])


def test_only_the_data_is_drawn_on_a_users_mesh():
    seen = []

    def spy(solution):
        seen.append(solution)
        return get("cr.a")(solution)

    check(
        Estimator(spy, element="CR", claims=[UpperBound()]),
        mesh=disc(),
        examples=40,
        claim="upper-bound",
    )
    assert all(np.array_equal(each.mesh.points, disc().points) for each in seen)
    assert len({(each.boundary.is_zero, np.ptp(each.kappa) > 0) for each in seen}) == 4


@pytest.mark.slow
def test_verify_on_a_mesh_file():
    Path("part.msh").write_text(GMSH)
    found = command("verify", "p1.eq-p4", "--claim", "upper-bound", "--mesh", "part.msh", "--json")
    saved = json.loads(found.stdout)["results"][0]["counterexample"]
    assert read_case(saved).mesh.points.tolist() == SQUARE["points"]
    refused = command("verify", "rq1.guaranteed", "--mesh", "part.msh")
    assert (refused.returncode, "not for the mesh's triangles" in refused.stderr) == (2, True)


def test_a_solved_case_is_exported():
    write_json({"element": "CR", "u": BUBBLE, "kappa": 3, "mesh": SQUARE})
    measured = json.loads(
        command("estimate", "case.json", "-e", "cr.a", "--vtu", "a.vtu", "--json").stdout
    )
    grid, solution = meshio.read("a.vtu"), read_case("case.json").solve()
    assert grid.point_data["u_h"] == pytest.approx(solution.vertex_values.ravel())
    assert grid.cell_data["indicator cr.a"][0] == pytest.approx(get("cr.a")(solution).indicators)
    assert np.linalg.norm(grid.cell_data["error"]) == pytest.approx(measured["error"])
