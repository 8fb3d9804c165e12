"""Each set of a mesh file can be reached by a name, or a warning says why not."""

import re
import warnings
from pathlib import Path

import meshio
import numpy as np
import pytest
from mesh_samples import (
    GRID,
    INPUTS,
    MESHES,
    QUADS,
    TRIANGLES,
    exodus_with,
    library,
    lines,
    read,
    workspace,
)

from hypercircle.solver import InputWarning
from hypercircle.verification import read_case
from support import write_json

BOTTOM, RIGHT, LEFT = [[0, 1], [1, 2]], [[2, 5], [5, 8]], [[0, 3], [3, 6]]
MIDDLE = [[1, 4], [4, 7]]
BLOCK = {1: ("QUAD4", QUADS)}


def rows(table, first=1, separator=" "):
    numbered = enumerate(np.asarray(table).tolist(), first)
    return "".join(separator.join(map(str, [i, *row])) + "\n" for i, row in numbered)


def saved(name, text):
    Path(name).write_text(text)
    return name


def gmsh(groups, names="", more=""):
    """The quadrilaterals in the group 1, and ``groups`` of points or lines by their numbers."""
    elements = [f"3 2 1 1 {a} {b} {c} {d}" for a, b, c, d in QUADS + 1]
    for number, members in groups.items():
        for nodes in np.add(members, 1):
            elements.append(f"{[15, 1][len(nodes) - 1]} 2 {number} 1 {' '.join(map(str, nodes))}")
    return saved(
        "a.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        f"$PhysicalNames\n{len(names.splitlines())}\n{names}\n$EndPhysicalNames\n"
        f"$Nodes\n9\n{rows(np.pad(GRID, [(0, 0), (0, 1)]))}$EndNodes\n"
        f"$Elements\n{len(elements)}\n{rows(np.array(elements)[:, None])}$EndElements\n{more}",
    )


def abaqus(cards):
    mesh = f"*Node\n{rows(GRID, 1, ', ')}*Element, type=CPS4, elset=Plate\n"
    return saved("a.inp", mesh + rows(QUADS + 1, 1, ", ") + cards)


def triangle(markers, poly=""):
    saved("a.node", "9 2 0 1\n" + rows(np.column_stack([GRID, markers])))
    if poly:
        saved("a.poly", f"0 2 0 1\n{poly}")
    return saved("a.ele", "8 3 1\n" + rows(np.column_stack([TRIANGLES + 1, [1] * 8])))


def through_meshio(name, **data):
    raw = meshio.Mesh(np.pad(GRID, [(0, 0), (0, 1)]), [("triangle", TRIANGLES)], **data)
    meshio.write(name, raw, **({"data_format": "XML"} if name.endswith("xdmf") else {}))
    return name


def edited(path, old, new):
    text = Path(path).read_text()
    assert old in text
    return saved(Path(path).name, text.replace(old, new))


def asked(path, name):
    """Where the boundary lies that a case gets by this name."""
    content = {"element": "Q1", "f": 1, "mesh": path, "neumann": [name]}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return lines(read_case(write_json(content)).mesh)[name]


TOP_THRICE = (
    f"*Element, type=T2D2, elset=Top\n{rows(np.add(LEFT, 1), 11, ', ')}"
    "*Nset, nset=Top\n3, 6, 9\n*Surface, name=Top\n3, S3\n4, S3\n"
)
# The file, its boundaries, and further names for a case.
SHARED = {
    "side set and node set": (
        lambda: exodus_with(GRID, BLOCK, {1: [(1, 1), (2, 1)]}, {1: [2, 5, 8]}),
        {"1": "y=0", "nodeset:1": "x=1"},
        {"sideset:1": "y=0"},
    ),
    "side set and node set, by case": (
        lambda: exodus_with(GRID, BLOCK, {(1, "Wall"): [(1, 1), (2, 1)]}, {(1, "WALL"): [2, 5, 8]}),
        {"wall": "y=0", "nodeset:wall": "x=1"},
        {"1": "y=0", "nodeset:1": "x=1"},
    ),
    "surface, elset and nset": (
        lambda: abaqus(TOP_THRICE),
        {"top": "y=1", "elset:top": "x=0", "nset:top": "x=1"},
        {"surface:top": "y=1"},
    ),
    "nset and surface of nodes": (
        lambda: abaqus("*Nset, nset=A\n1, 2, 3\n*Surface, type=NODE, name=A\n3\n6\n9\n"),
        {"a": "x=1", "nset:a": "y=0"},
        {},
    ),
    "names that differ in case": (
        lambda: gmsh({1: BOTTOM, 2: RIGHT}, '1 1 "Wall"\n1 2 "WALL"'),
        {"group:wall": "y=0", "group:wall#2": "x=1"},
        {"1": "y=0", "2": "x=1"},
    ),
    "a name that is a number": (
        lambda: gmsh({2: BOTTOM, 3: RIGHT}, '1 3 "2"'),
        {"2": "x=1", "group:2#2": "y=0"},
        {"3": "x=1"},
    ),
    "a name that is a full name": (
        lambda: gmsh({2: BOTTOM, 3: RIGHT, 4: LEFT}, '1 3 "2"\n1 4 "group:2#2"'),
        {"2": "x=1", "group:2#3": "y=0", "group:2#2": "x=0"},
        {},
    ),
}


@pytest.mark.parametrize("name", SHARED)
def test_sets_that_share_a_name_stay_apart(name):
    write, boundaries, further = SHARED[name]
    mesh, remarks = read(path := write())
    assert lines(mesh) == boundaries
    assert "so they are called" in remarks
    for text, line in (boundaries | further).items():
        assert asked(path, text) == line


@pytest.mark.parametrize(
    ("write", "boundaries"),
    [
        (lambda: gmsh({1: BOTTOM}), {"1": "y=0"}),
        (lambda: gmsh({2: BOTTOM}, '1 2 "a"\n2 1 "A"'), {"a": "y=0"}),
        (lambda: gmsh({2: BOTTOM, 3: LEFT}, '1 2 "a"\n1 3 "a"'), {"a": "x=0 y=0"}),
        (lambda: gmsh({2: BOTTOM, 3: LEFT}, '1 2 "3"\n1 3 "b"'), {"3": "y=0", "b": "x=0"}),
        (lambda: gmsh({0: MIDDLE}), {}),
        (lambda: triangle([1, 1, 1, 0, 0, 0, 0, 0, 0]), {"1": "y=0"}),
        (lambda: exodus_with(GRID, BLOCK, {1: [(1, 1), (2, 1)]}, {1: [0, 1, 2]}), {"1": "y=0"}),
        (lambda: abaqus("*Nset, nset=Plate, elset=Plate\n"), {}),
        (lambda: abaqus("*Surface, name=Skin\nPlate\n"), {"skin": "x=0 x=1 y=0 y=1"}),
        (lambda: workspace(p=GRID, t=QUADS + 1, neumann=np.zeros((0, 2))), {}),
    ],
)
def test_where_nothing_is_lost_nothing_is_said(write, boundaries):
    mesh, remarks = read(write())
    assert (lines(mesh), remarks) == (boundaries, "")


def test_the_nodes_of_a_region_are_a_boundary_on_request():
    cards = "*Elset, elset=Low\n1, 2\n*Nset, nset=Low, elset=Low\n"
    content = {"element": "Q1", "f": 1, "mesh": abaqus(cards), "neumann": ["low"]}
    assert len(read_case(write_json(content)).mesh.boundaries["low"]) == 4


def test_regions_that_share_a_number_stay_apart():
    data = '$ElementData\n1\n"material"\n0\n3\n0\n1\n2\n3 1\n4 5\n$EndElementData\n'
    mesh, remarks = read(gmsh({}, more=data))
    regions = {name: cells.tolist() for name, cells in mesh.regions.items()}
    assert regions == {"1": [0, 1, 2, 3], "material:1": [2], "5": [3]}
    assert "use the same numbers" in remarks


def test_a_union_reaches_into_instances():
    text = (MESHES / "plate.inp").read_text()
    text = text.replace("*Solid Section", "*Surface, name=Foot\n1, S1\n*Solid Section")
    union = "*Surface, name=Both, combine=UNION\nA.Foot, Load\n*End Assembly"
    mesh, _ = read(saved("a.inp", text.replace("*End Assembly", union)))
    assert len(mesh.boundaries["both"]) == 3


def test_the_groups_of_nodes_in_med():
    library("h5py")
    tags = {"point_tags": np.array([2, 2, 2, 0, 0, 0, 0, 0, 0])}
    raw = meshio.Mesh(GRID, [("triangle", TRIANGLES)], point_data=tags)
    raw.point_tags = {2: ["Base"]}
    meshio.write("a.med", raw)
    assert lines(read("a.med")[0]) == {"base": "y=0"}


def medit(markers):
    nodes = "".join(f"{x} {y} {marker}\n" for (x, y), marker in zip(GRID, markers, strict=True))
    cells = "".join(f"{a} {b} {c} 1\n" for a, b, c in TRIANGLES + 1)
    header = "MeshVersionFormatted 2\nDimension 2\n"
    return saved("a.mesh", f"{header}Vertices\n9\n{nodes}Triangles\n8\n{cells}End\n")


MARKERS = [7, 7, 7, 0, 0, 0, 0, 0, 0]
FACE_SET = '<Set Name="lid" SetType="Face"/></Grid>'
VERTICES = '<mesh_value_collection dim="0" size="0"/></domains>'
LOST = {
    "group '2' is left out: edges inside": lambda: gmsh({2: MIDDLE}),
    "2 of the edges in the group '2' lie inside": lambda: gmsh({2: MIDDLE + LEFT}),
    "1 of the edges in the group '2' belong to no cell": lambda: gmsh({2: [[0, 8]]}),
    "groups '1', 'tip' are left out: points": lambda: gmsh({1: [[0]], 2: [[1]]}, '0 2 "tip"'),
    "'13' and 2 more are left out": lambda: gmsh({i: [[0]] for i in range(2, 16)}),
    "group 'void' is left out: a set must hold": lambda: gmsh({}, '1 5 "void"'),
    "nset 'pin' is left out: .* whole edge": lambda: abaqus("*Nset, nset=Pin\n1, 5\n"),
    "elset 'void' is left out": lambda: abaqus("*Elset, elset=Void\n"),
    "elset 'lump' is left out": lambda: abaqus("*Element, type=MASS, elset=Lump\n9, 1\n"),
    "bottom in the surface 'lid'": lambda: abaqus("*Surface, name=Lid\nPlate, SPOS\n"),
    "surface 'die' is left out": lambda: abaqus("*Surface, type=SEGMENTS, name=Die\nSTART, 0, 0\n"),
    "surface 'cut' is left out": lambda: abaqus("*Surface, name=Cut, combine=DIFFERENCE\nA, B\n"),
    "surface 'sum' is left out": lambda: abaqus("*Surface, name=Sum, combine=UNION\nA, B\n"),
    "part 'unused' is left out": lambda: edited(
        MESHES / "plate.inp", "type=CPS3", "type=CPS3, elset=Spare"
    ),
    "sideset '4' is left out: a set must hold": lambda: exodus_with(GRID, BLOCK, {4: []}),
    "sideset '4' is left out: edges inside": lambda: exodus_with(GRID, BLOCK, {4: [(1, 2)]}),
    "side 0 in the sideset '4'": lambda: exodus_with(GRID, BLOCK, {4: [(1, 0), (1, 1)]}),
    "nodeset '4' is left out": lambda: exodus_with(GRID, BLOCK, {}, {4: [4]}),
    "edge set '4' is left out": lambda: exodus_with(GRID, BLOCK, es_prop1=[4]),
    "node marker '7' is left out: .* a.poly": lambda: triangle(MARKERS, "1 1\n1 3 6 2\n"),
    "node marker '7' is left out: only a list": lambda: medit(MARKERS),
    "group 'void' is left out": lambda: edited(
        INPUTS / "markers.su2", "NMARK", "MARKER_TAG= void\nMARKER_ELEMS= 0\nNMARK"
    ),
    "group 'tip' is left out": lambda: edited(
        MESHES / "old.vol", "bcnames", "cd2names\n2\n1 tip\n2 default\nbcnames"
    ),
    "0 in the markers '<domains>'": lambda: edited(MESHES / "marked.xml", "</domains>", VERTICES),
    "set 'lid' is left out": lambda: edited(through_meshio("a.xdmf"), "</Grid>", FACE_SET),
    "array 'zone' is left out": lambda: through_meshio("a.vtu", cell_data={"zone": [[1, 2] * 4]}),
    "set 'Inlet' is left out": lambda: saved(
        "a.mdpa",
        Path(through_meshio("a.mdpa")).read_text() + "Begin SubModelPart Inlet\nEnd SubModelPart\n",
    ),
    "array 'e' is left out": lambda: workspace(p=GRID.T, t=TRIANGLES.T + 1, e=[[1, 2], [2, 3]]),
    "array 'boundaries' is left out": lambda: workspace(
        p=GRID, t=QUADS + 1, boundaries=np.array([np.ones(2), np.ones(3)], dtype=object)
    ),
}


@pytest.mark.parametrize("remark", LOST)
def test_a_set_that_is_left_out_is_named_with_the_cause(remark):
    _, remarks = read(LOST[remark]())
    assert re.search(remark, remarks)
    assert remarks.count("left out") == 1
