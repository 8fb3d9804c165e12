"""Where a file has several readings, the one that gives a valid mesh is taken, or none."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import (
    GRID,
    INPUTS,
    QUADS,
    SOLID,
    TRIANGLES,
    exodus_with,
    library,
    lines,
    measures,
    read,
    workspace,
)

from hypercircle.solver import InputError
from hypercircle.solver.mesh import validation
from support import cube

SQUARES = INPUTS.parent / "meshes"
EXPECTED = json.loads((SQUARES / "expected.json").read_text())
WITH_Z = np.pad(GRID, [(0, 0), (0, 1)])
SWITCH = False, True


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_holds_the_unit_square(name):
    if name.endswith(".e"):
        library("netCDF4")
    (mesh, remarks), expected = read(SQUARES / name), EXPECTED[name]
    assert mesh.cells.shape == (expected["cells"], expected["corners"])
    assert mesh.volumes.sum() == pytest.approx(expected["area"])
    assert list(lines(mesh).values()) == expected["boundaries"]
    assert not remarks


# MATLAB


def laid_out(table, numbered, in_columns, markers=None):
    columns = [np.arange(len(table)) + 1] * numbered + [table]
    table = np.column_stack(columns if markers is None else [*columns, markers])
    return table.T if in_columns else table


def located(points, cells):
    return [sorted(corners) for corners in points[cells].tolist()]


SHUFFLE = np.array([4, 7, 0, 2, 8, 5, 1, 6, 3])
MESHES = {
    "four quadrilaterals": (GRID, QUADS),
    "three quadrilaterals, and a spare node": (GRID, QUADS[1:]),
    "quadrilaterals with z": (WITH_Z, QUADS),
    "shuffled quadrilaterals": (GRID[np.argsort(SHUFFLE)], SHUFFLE[QUADS]),
    "triangles": (GRID, TRIANGLES),
    "three triangles": (GRID, TRIANGLES[[4, 0, 5]]),
    "four triangles": (GRID[:6], TRIANGLES[[0, 4, 1, 5]]),
    "two tetrahedra": SOLID,
    "four tetrahedra": (cube().points, cube().cells[:4]),
}


@pytest.mark.parametrize("name", MESHES)
def test_nodes_and_cells_in_every_layout(name):
    points, cells = MESHES[name]
    for *layouts, marked in product(*2 * [list(product(SWITCH, SWITCH))], SWITCH):
        markers = np.where(np.arange(len(cells)) == 0, 20, 1) if marked else None
        p, t = laid_out(points, *layouts[0]), laid_out(cells + 1, *layouts[1], markers)
        mesh, _ = read(workspace(p=p, t=t))
        found = located(mesh.points, mesh.cells)
        assert found == located(points[:, : mesh.dimension], cells), (layouts, marked)
        assert list(mesh.regions) == ["1", "20"] * marked


@pytest.mark.parametrize(("numbered", "in_columns", "marked"), list(product(SWITCH, repeat=3)))
@pytest.mark.parametrize("nodes_in_columns", SWITCH)
def test_a_list_of_edges_in_every_layout(nodes_in_columns, numbered, in_columns, marked):
    edges = laid_out([[3, 6], [9, 6]], numbered, in_columns, [7, 7] if marked else None)
    p, t = (laid_out(each, False, nodes_in_columns) for each in (GRID, QUADS + 1))
    assert lines(read(workspace(p=p, t=t, neumann=edges))[0]) == {"neumann": "x=1"}


def test_the_markers_of_a_list_are_boundaries():
    edges = [[3, 6, 7], [6, 9, 7], [2, 1, 8], [3, 2, 8]]
    mesh, remarks = read(workspace(node=GRID, elem=QUADS + 1, boundary=edges))
    assert (lines(mesh), remarks) == ({"boundary": "x=1 y=0", "7": "x=1", "8": "y=0"}, "")


def test_custom_decides_with_a_remark():
    square = {"node": GRID[[0, 2, 8, 6]], "elem": [[1, 2, 3], [1, 3, 4]]}
    mesh, remarks = read(workspace(**square, neumann=[[1, 2], [4, 3]]))
    assert lines(mesh) == {"neumann": "y=0 y=1"}
    assert "read as edges in rows, as is the custom, but could also be edges in columns" in remarks


def test_two_readings_that_are_as_good_are_named():
    nodes = laid_out(GRID[[0, 2, 8, 6]], numbered=True, in_columns=True)
    with pytest.raises(InputError, match=r"as tetrahedra in .*; as quadrilaterals in .*To settle"):
        read(workspace(p=nodes, t=[[1], [2], [3], [4]]))


@pytest.mark.parametrize("first", [0, 1, 10])
def test_the_cells_refer_to_the_numbers_of_the_nodes(first):
    numbers = first + 3 * SHUFFLE
    np.savetxt("coordinates.dat", np.column_stack([numbers, GRID]))
    np.savetxt("elements.dat", numbers[QUADS])
    mesh, remarks = read(".")
    assert (located(mesh.points, mesh.cells), remarks) == (located(GRID, QUADS), "")


@pytest.mark.parametrize("last", [[4, 5, 7, 8], [4, 5, 8, 8], [4, 5, 8, 40]])
def test_a_faulty_quadrilateral_does_not_make_the_mesh_one_of_triangles(last):
    cells = np.vstack([QUADS[:3], last]) + 1
    for numbered, in_columns in product(SWITCH, SWITCH):
        p, t = laid_out(GRID, numbered, in_columns), laid_out(cells, False, in_columns)
        with pytest.raises(InputError, match=r"no reading gives a valid mesh.*quadrilaterals in"):
            read(workspace(p=p, t=t))


def test_scattered_triangles_are_not_validated_beside_good_quadrilaterals(monkeypatch):
    """The time for that grows with the square of the number of cells."""
    validated, check = [], validation.check_conformity
    monkeypatch.setattr(validation, "check_conformity", lambda m: validated.append(m) or check(m))
    read(workspace(p=GRID.T, t=QUADS.T + 1))
    assert {mesh.cells.shape for mesh in validated} == {(4, 4)}


def test_a_surface_is_not_flattened():
    points = np.column_stack([GRID, [0, 1, 0, 1, 2, 1, 0, 1, 0]])
    with pytest.raises(InputError, match="a surface in space"):
        read(workspace(p=points, t=TRIANGLES + 1))


@pytest.mark.parametrize("in_columns", SWITCH)
def test_the_toolboxs_seven_edges_and_ifems_flags(in_columns):
    ring = np.array([1, 2, 3, 6, 9, 8, 7, 4])
    edges = np.column_stack([ring[:-1], ring[1:], np.zeros((7, 5))])
    edges[:, 4] = [1, 1, 2, 2, 3, 3, 4]
    flags = np.zeros((8, 3))
    flags[:2, 2] = 2
    arrays = {"p": GRID, "e": edges, "t": TRIANGLES + 1, "bdFlag": flags}
    mesh, _ = read(workspace(**{k: laid_out(v, False, in_columns) for k, v in arrays.items()}))
    assert measures(mesh)[2] == {"1": 1, "2": 1, "3": 1, "4": 0.5, "neumann": 1}


@pytest.mark.parametrize("text", ["1 1 2 3", "1 2 3 4"])
def test_elements3_are_triangles(text):
    np.savetxt("coordinates.dat", GRID[[0, 2, 8, 6]])
    Path("elements3.dat").write_text(text)
    assert read(".")[0].cells.shape == (1, 3)


# Exodus

# By the cell from 1, and its edge from 0.
EDGES = {
    3: {"y=0": [(1, 0), (2, 0)], "x=1": [(2, 1), (4, 1)], "x=0": [(5, 2), (7, 2)]},
    4: {"y=0": [(1, 0), (2, 0)], "y=1": [(3, 2), (4, 2)], "x=0": [(1, 3), (3, 3)]},
}


def with_midpoints(points, cells):
    middles = (points[cells] + points[np.roll(cells, -1, axis=1)]) / 2
    numbers = len(points) + np.arange(cells.size).reshape(cells.shape)
    return np.vstack([points, *middles]), np.hstack([cells, numbers])


@pytest.mark.parametrize(
    ("kind", "points", "first"),
    [
        *product(["TRI", "tri3", "TRIANGLE", "TRI6", "QUAD4", "QUAD8"], [GRID, WITH_Z], [1]),
        *product(["TRI3", "TRI6", "TRISHELL", "TRISHELL6", "SHELL3", "SHELL6"], [WITH_Z], [3]),
        *product(["SHELL", "SHELL4", "SHELL8", "TRISHELL3"], [GRID, WITH_Z], [3]),
        ("TRISHELL3", GRID, 1),
    ],
)
def test_the_sides_of_each_plane_element(kind, points, first):
    cells = TRIANGLES if kind.upper().startswith(("TRI", "SHELL3", "SHELL6")) else QUADS
    edges = EDGES[cells.shape[1]]
    if kind[-1] in "68":
        points, cells = with_midpoints(points, cells)
    blocks = {1: (kind, cells[:1]), 2: (kind, cells[1:3]), 3: (kind, cells[3:])}
    for chosen in [*([line] for line in edges), list(edges)]:
        sets = {
            (number, line): [(cell, first + edge) for cell, edge in edges[line]]
            for number, line in enumerate(chosen)
        }
        mesh, remarks = read(exodus_with(points, blocks, sets))
        assert lines(mesh) == {line: line for line in chosen}
        assert "left out" not in remarks


def test_the_faces_of_a_tetrahedron_and_of_a_shell_on_it():
    blocks = {8: ("TRISHELL3", [[0, 1, 2]]), 9: ("TETRA", SOLID[1][:1])}
    sets = {side: [(2, side)] for side in range(1, 5)} | {5: [(1, 2)], 6: [(1, 3)]}
    mesh, remarks = read(exodus_with(SOLID[0], blocks, sets))
    faces = {name: sorted(nodes.ravel()) for name, nodes in mesh.boundaries.items()}
    assert [faces[name] for name in "1234"] == [[0, 1, 3], [1, 2, 3], [0, 2, 3], [0, 1, 2]]
    assert faces["5"] == faces["8"] == [0, 1, 2]
    assert "side 3 in the sideset '6'" in remarks


def test_each_block_counts_by_its_own_type():
    blocks = {1: ("TRISHELL3", TRIANGLES[:4]), 2: ("TRI3", TRIANGLES[4:])}
    sets = {1: [(1, 3), (2, 3)], 2: [(5, 3), (7, 3)]}
    assert lines(read(exodus_with(WITH_Z, blocks, sets))[0]) == {"1": "y=0", "2": "x=0"}


@pytest.mark.parametrize("kind", ["TRI3", "TRISHELL3"])
def test_the_top_of_a_shell_is_no_boundary(kind):
    sets = {4: [(cell, 1) for cell in range(1, 9)]}
    mesh, remarks = read(exodus_with(WITH_Z, {1: (kind, TRIANGLES)}, sets))
    assert not mesh.boundaries
    assert "top or bottom in the sideset '4' is left out" in remarks
    assert remarks.count("left out") == 1


@pytest.mark.parametrize(
    ("points", "side", "cause"),
    [(WITH_Z, 3, "'4' has two readings.*TRISHELL3"), (GRID, 4, "'4' refers to side 4")],
)
def test_a_side_with_two_readings_or_none_is_refused(points, side, cause):
    with pytest.raises(InputError, match=cause):
        read(exodus_with(points, {1: ("TRI3", [[0, 2, 8]])}, {4: [(1, side)]}))
