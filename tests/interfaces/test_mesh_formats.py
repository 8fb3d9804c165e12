"""Each format keeps its cells, regions and boundaries, or is refused with the cause."""

import gzip
import json
import shutil
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from mesh_samples import (
    INPUTS,
    MESHES,
    PLANE,
    SOLID,
    assert_measures,
    dolfinx,
    exodus,
    library,
    measures,
    read,
    workspace,
)

from hypercircle.solver import InputError
from hypercircle.verification import read_case, read_mesh
from hypercircle.verification.judging.trial import Trial
from support import square, write_json

EXPECTED = json.loads((INPUTS / "expected.json").read_text())
TETRAHEDRA = 1 / 2, {"1": 1 / 6, "2": 1 / 3}, {"7": 1 / 2, "8": 1}
SAMPLES = {
    "plate.inp": (
        (2, {"lower": 0.5, "a.lower": 0.5, "b.lower": 0.5, "mixed": 1}
         | {"whole": 2, "a.whole": 1, "b.whole": 1},
         {"base": 2, "a.base": 1, "b.base": 1, "load": 2}),
        "",
    ),
    "plate.ucd": ((3, {"0": 1, "7": 2}, {"2": 2, "0": 1}), ""),
    "plate.mesh": ((3, {"1": 1, "2": 2, "steel": 1, "all #1": 3}, {"1": 2, "3": 1, "wall": 3}), ""),
    "curved.mesh": ((1, {"1": 1}, {"4": 2}), "only their corners"),
    "periodic.mesh": ((4, {"1": 2, "2": 2}, {"1": 2, "5": 2}), "it is periodic"),
    "medit.mesh": ((0.1, {"0": 0.05, "3": 0.05}, {"5": 1}), ""),
    "old.vol": ((2, {"steel": 1, "air #2": 1}, {"right": 1, "bottom": 2}), ""),
    "solid.msh": (TETRAHEDRA, ""),
    "solid.1.ele": ((1 / 2, {"1000001": 1 / 6, "1000002": 1 / 3}, TETRAHEDRA[2]),
                    "'9' is left out: faces inside"),
    "numbered/coordinates.dat": ((2, {}, {"dirichlet": 2, "neumann": 2}), ""),
    "marked.xml": ((2, {"4": 1}, {"6": 1}), ""),
    "octave.mat": ((2, {}, {}), ""),
}  # fmt: skip


@pytest.mark.filterwarnings("ignore::hypercircle.solver.InputWarning")
@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_as_it_was_saved_states_the_plain_problem(name):
    expected = EXPECTED[name]
    if "refusal" in expected:
        with pytest.raises(InputError, match=expected["refusal"]):
            read_case(INPUTS / f"{name}.json")
        return
    trial = Trial(read_case(INPUTS / f"{name}.json"))
    assert len(trial.case.mesh.cells) == expected["cells"]
    low, high = trial.error
    assert 0.997 * low - 1e-12 <= expected["error"] <= 1.003 * high
    if name == "superscripts":  # whose bounds are wide
        plain = json.loads((INPUTS / f"{name}.json").read_text("utf-8")) | {"f": "x^23"}
        assert trial.error == Trial(read_case(write_json(plain))).error
    else:
        assert trial.error.middle == pytest.approx(expected["error"], rel=0.003, abs=1e-12)


@pytest.mark.parametrize("saved", ["plain", "gzipped", "windows", "utf-16"])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_keeps_its_groups(name, saved):
    shutil.copytree(MESHES, "all")
    for path in [each for each in Path("all").rglob("*") if each.is_file()]:
        if saved == "gzipped":
            Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
            path.unlink()
        elif saved != "plain":
            encoding = "utf-8-sig" if saved == "windows" else saved
            path.write_text(path.read_text(), encoding, newline="\r\n")
    mesh, remarks = read(f"all/{name}" + (".gz" if saved == "gzipped" else ""))
    expected, remark = SAMPLES[name]
    assert_measures(mesh, *expected)
    assert remark in remarks if remark else not remarks


@pytest.mark.parametrize(
    ("name", "other"),
    [("plate.ucd", "a.inp"), ("medit.mesh", "a.msh"), ("plate.mesh", "mesh.000000")],
)
def test_the_content_tells_the_format(name, other):
    assert_measures(read_mesh(shutil.copy(MESHES / name, other)), *SAMPLES[name][0])


def test_an_instance_is_moved_and_then_turned():
    mesh = read_mesh(MESHES / "plate.inp")
    assert mesh.points[4:].tolist() == [[3, 0], [3, 1], [2, 1], [2, 0]]
    assert mesh.points[mesh.boundaries["load"]].mean(axis=1).tolist() == [[1, 0.5], [2, 0.5]]


def test_abaqus_includes_files_and_has_faces_of_tetrahedra():
    nodes = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(SOLID[0], 1))
    Path("Nodes.txt").write_text(nodes)
    Path("a.inp").write_text(
        "*Node\n*Include, input=old\\Nodes.txt\n*Element, type=DC3D4\n"
        "1, 1, 2, 3, 4\n2, 1, 3, 2, 5\n"
        "*Surface, name=Front\n1, S2\n2, S4\n*Surface, name=Skin\n1,\n*Equation\n2\n"
    )
    mesh, remarks = read("a.inp")
    assert_measures(mesh, 1 / 2, {}, {"front": 3 / 2, "skin": 1 + 3**0.5 / 2})
    assert "periodic" in remarks


def test_a_case_may_call_a_group_by_its_second_name():
    def case(file, **entries):
        content = {"element": "P1", "f": 1, "mesh": str(file)} | entries
        return read_case(write_json(content))

    steel = case(MESHES / "old.vol", kappa={"1": 5, "default": 1}, neumann=[2])
    assert (steel.kappa.tolist(), steel.mesh.boundaries["2"].tolist()) == ([5, 1], [[0, 1]])
    assert case(MESHES / "plate.inp", kappa={"steel": 2}).kappa.tolist() == [2] * 4
    assert case(MESHES / "plate.inp", kappa={"a": 2, "b": 3}).kappa.tolist() == [2, 2, 3, 3]
    assert measures(case(INPUTS / "markers.su2", neumann=["2"]).mesh)[2]["2"] == 4


def test_triangle_prefers_edges_to_segments_and_those_to_nodes():
    for suffix in ("node", "ele", "poly"):
        shutil.copy(INPUTS / f"sides.1.{suffix}", f"a.{suffix}")
    assert measures(read_mesh("a.poly"))[2] == dict.fromkeys("1234", 1)
    Path("a.edge").write_text("3 1\n1 1 5 9\n2 5 9 0\n3 1 2 9\n")
    mesh, remarks = read("a.node")
    assert measures(mesh)[2] == {"9": 0.5}
    assert "1 of the edges in the group '9' belong to no cell" in remarks
    Path("a.edge").unlink()
    Path("a.poly").unlink()
    assert "from the markers of the nodes" in read("a.node")[1]


@pytest.mark.parametrize("numbering", ["by vertices", "as met", "neither"])
def test_dolfins_facet_markers_count_only_if_their_numbering_is_certain(numbering):
    mesh = square(3)
    meshio.write("a.xml", meshio.Mesh(mesh.points, [("triangle", mesh.cells)]))
    met = [edge for a, b, c in np.sort(mesh.cells).tolist() for edge in [(b, c), (a, c), (a, b)]]
    edges = np.array(list(dict.fromkeys(met)) if numbering == "as met" else sorted(set(met)))
    values = 5 * (mesh.points[edges, 1] == 0).all(axis=1)
    values = np.full(len(edges), 5) if numbering == "neither" else values
    rows = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(values))
    Path("a_facet_region.xml").write_text(
        f'<dolfin><mesh_function type="uint" dim="1">{rows}</mesh_function></dolfin>'
    )
    found, remarks = read("a.xml")
    if numbering == "neither":
        assert (found.boundaries, "differs between its versions" in remarks) == ({}, True)
    else:
        assert measures(found)[2] == pytest.approx({"5": 1})
        assert not found.points[found.boundaries["5"], 1].any()


def test_dolfinx_tags_in_the_plane_and_in_space():
    cells = ("Triangle", [[3, 0, 2]], [4])
    facets = ("PolyLine", [[1, 0], [2, 1], [0, 2]], [1, 2, 3])
    mesh, remarks = read(dolfinx(*PLANE, "Triangle", cells=cells, ft=facets))
    assert "'3' is left out" in remarks
    assert_measures(mesh, 2, {"4": 1}, {"1": 2, "2": 1})
    assert mesh.regions["4"].tolist() == [1]
    cells, faces = (
        ("Tetrahedron", SOLID[1][::-1], [2, 1]),
        ("Triangle", [[0, 1, 3], [4, 1, 0]], [7, 8]),
    )
    assert_measures(read_mesh(dolfinx(*SOLID, "Tetrahedron", a=cells, b=faces)), *TETRAHEDRA)


def test_two_sets_of_tags_with_one_number_are_not_merged():
    first, second = ("PolyLine", [[0, 1]], [1]), ("PolyLine", [[1, 2]], [1])
    mesh, remarks = read(dolfinx(PLANE[0], [[0, 1, 2, 3]], "Quadrilateral", a=first, b=second))
    assert_measures(mesh, 2, {}, {"1": 2, "b:1": 1})
    assert "use the same numbers" in remarks


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("a.xdmf", {"data_format": each}) for each in ("XML", "HDF", "Binary")),
        *(("a.msh", {"file_format": "gmsh22", "binary": b}) for b in (False, True)),
        *((f"a.{suffix}", {}) for suffix in ("vtu", "vtk", "mesh", "meshb", "avs")),
    ],
)
def test_what_meshio_writes(name, options):
    if name == "a.xdmf":
        library("h5py")
    key = {"a.msh": "gmsh:physical", "a.xdmf": "name_to_read"}.get(name, "medit:ref")
    blocks = [("triangle", [[0, 1, 3], [0, 1, 4]]), ("tetra", SOLID[1])]
    meshio.write(name, meshio.Mesh(SOLID[0], blocks, cell_data={key: [[7, 8], [1, 2]]}), **options)
    assert_measures(read_mesh(name), *TETRAHEDRA)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
def test_scikit_fems_tags_in_a_gmsh_file(version, binary):
    data = {"skfem:s:Upper": [[0.0, 1.0]], "skfem:b:Low": [[1.0, 0.0]]}
    points = np.pad(PLANE[0], [(0, 0), (0, 1)])
    raw = meshio.Mesh(points, [("triangle", PLANE[1])], cell_data=data)
    if not binary:
        raw.cell_data = {key: [np.array(v[0], dtype=object)] for key, v in data.items()}
    meshio.gmsh.write("a.msh", raw, version, binary)
    mesh = read_mesh("a.msh")
    assert_measures(mesh, 2, {"upper": 1}, {"low": 2})
    assert mesh.regions["upper"].tolist() == [1]


@pytest.mark.parametrize("container", ["NETCDF3_64BIT_OFFSET", "NETCDF4"])
def test_exodus_blocks_and_side_sets(container):
    mesh = read_mesh(exodus(*SOLID, "TETRA4", [(1, 1), (2, 3)], container))
    assert_measures(mesh, 1 / 2, {"steel": 1 / 6, "20": 1 / 3}, {"wall": 3 / 2})
    in_space = np.pad(PLANE[0], [(0, 0), (0, 1)])
    for points, sides in [(PLANE[0], [(1, 1), (2, 3)]), (in_space, [(1, 3), (2, 5)])]:
        mesh = read_mesh(exodus(points, PLANE[1], "TRI3", sides, container))
        assert mesh.boundaries["wall"].tolist() == [[0, 1], [3, 0]]


@pytest.mark.parametrize("version", ["4", "5", "5z", "7.3"])
def test_the_arrays_of_matlab_codes(version):
    points, cells = PLANE[0], PLANE[1] + 1.0
    flags = [[2.0, 0, 1], [1, 0, 0]]
    ifem = read_mesh(workspace(version, node=points, elem=cells, bdFlag=flags, t=[[0.5, 1]]))
    assert_measures(ifem, 2, {}, {"dirichlet": 4, "neumann": 1})
    afem = read_mesh(workspace(version, coordinates=points, elements=cells, neumann=[[2.0, 3]]))
    assert_measures(afem, 2, {}, {"neumann": 1})
    edges = np.array([[1, 2, 0, 1, 4, 1, 0], [2, 3, 0, 1, 5, 1, 0.0]]).T
    toolbox = read_mesh(workspace(version, p=points.T, e=edges, t=np.vstack([cells.T, [3, 4]])))
    assert_measures(toolbox, 2, {"3": 1, "4": 1}, {"4": 2, "5": 1})
    solid = read_mesh(workspace(version, c4n=SOLID[0], n4e=SOLID[1] + 1.0, Db=[[1.0, 2, 4]]))
    assert_measures(solid, 1 / 2, {}, {"db": 1 / 2})


def test_a_strip_of_quadrilaterals_is_not_taken_for_numbered_triangles():
    Path("coordinates.dat").write_text("0 0\n1 0\n2 0\n0 1\n1 1\n2 1\n")
    Path("elements.dat").write_text("% quadrilaterals\n1,2,5,4\n2,3,6,5\n")
    assert read_mesh(".").volumes.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("package", "write"),
    [
        ("h5py", lambda: dolfinx(*PLANE, "Triangle")),
        ("h5py", lambda: workspace("7.3", p=PLANE[0], t=PLANE[1])),
        ("h5py", lambda: shutil.copy(MESHES / "solid.msh", "a.med")),
        ("netCDF4", lambda: exodus(*PLANE, "TRI3", [(1, 1)])),
    ],
)
def test_a_missing_library_names_the_extra(package, write, monkeypatch):
    path = write()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"needs the package {package}.*hypercircle\[hdf5\]"):
        read_mesh(path)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("plate.inp", "CPE3", "U7", "element type U7 is not known"),
        ("plate.inp", "CPE3", "CPE4", "line 12 has too few or too many"),
        ("plate.inp", "*Nset", "*Ngen\n10, 20\n*Nset", r"\*ngen is not supported"),
        ("plate.inp", "A.7", "A.Upper", "element set 'a.upper', which it lacks"),
        ("plate.inp", "B.7, S2", "B.7, S4", "has no face S4"),
        ("plate.inp", " 30, 1., 1.", " 20, 1., 1.", "listed twice"),
        ("plate.inp", " 30, 1., 1.", " 30, 1,5, 1", "decimal commas"),
        ("plate.inp", "*Heading", "*Include, input=plate.inp", "includes itself"),
        ("plate.ucd", "6 4 0", "6 3 0", "more rows than were announced"),
        ("plate.ucd", "2 3 0 0", "2 3,0 0 0", "in line 5, '3,0' stands where a number"),
        ("plate.mesh", "MFEM mesh", "MFEM NC mesh", "nonconforming"),
        ("plate.mesh", "MFEM mesh", "MFEM NURBS mesh", "NURBS"),
        ("curved.mesh", "0.6\n0.5\n", "", "too few or too many"),
        ("periodic.mesh", "L2_T1", "L2", "none at the vertices"),
        ("medit.mesh", "Triangles\n2", "Triangles\n1", "more numbers than it announces"),
        ("old.vol", "elementsgi\n2", "elementsgi\n1", "more rows than it announces"),
        ("old.vol", "gi2", "gi9", "version that is not known"),
        ("solid.msh", "5 2 2", "5 2 3", "announces 5 nodes, 2 cells and 3"),
        ("marked.xml", 'index="3"', 'index="2"', "each index below 4 once"),
        ("marked.xml", "</cells>", "", "XML is damaged or cut short at line"),
        ("octave.mat", "name: elem", "name: mine", "it has no cells, in an array called"),
    ],
)
def test_a_fault_is_named(name, old, new, cause):
    Path(name).write_text((MESHES / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_mesh(name)


def test_what_meshio_would_lose_in_silence_is_refused():
    raw = meshio.Mesh(np.pad(PLANE[0], [(0, 0), (0, 1)]), [("triangle", PLANE[1])])
    meshio.vtk.write("a.vtk", raw, "4.2", binary=False)
    Path("a.vtk").write_text(Path("a.vtk").read_text().replace("5\n5\n", "5\n6\n"))
    meshio.write("a.dat", raw)
    Path("a.dat").write_text(2 * Path("a.dat").read_text())
    for name, cause in [("a.vtk", "1 of its 2 cells|damaged"), ("a.dat", "several zones")]:
        with pytest.raises(InputError, match=cause):
            read_mesh(name)


@pytest.mark.parametrize("name", ["a.msh", "a.mdpa", "a.ply", "a.off", "a.dat"])
def test_meshio_does_not_wait_for_the_rest_of_a_file(name):
    points, cells = np.pad(PLANE[0], [(0, 0), (0, 1)]), PLANE[1].astype(np.int32)
    meshio.write(name, meshio.Mesh(points, [("triangle", cells)]))
    assert read_mesh(name).volumes.tolist() == [1, 1]
    content = Path(name).read_bytes()
    for size in range(5, len(content) // 2, 7):
        Path(name).write_bytes(content[:size])
        with pytest.raises(InputError):
            read_mesh(name)


def test_a_damaged_or_bloated_gzip_is_refused():
    packed = gzip.compress((MESHES / "plate.ucd").read_bytes())
    for content, cause in [(packed[:-9], "cut short"), (gzip.compress(bytes(2**25)), "unpacks to")]:
        Path("a.ucd.gz").write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_mesh("a.ucd.gz")
