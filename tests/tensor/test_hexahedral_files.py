"""Hexahedra in mesh files. Faces are told by where they lie, and not by the readers' tables."""

from itertools import product
from pathlib import Path

import meshio
import numpy as np
import pytest
from mesh_samples import dolfinx, exodus_with, gmsh_session, library, measures, read, workspace

from hypercircle.solver import InputError, Mesh
from hypercircle.solver.mesh.grids import boxes, rectangles
from tensor_meshes import hanging, turned, twisted

# The unit cube, with twisted faces inside, and each cell in an order of its own.
CUBE = twisted(3, flat_boundary=True)
TENSOR_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]
SIDES = [f"{axis}{end}" for axis in "xyz" for end in (0, 1)]
MATERIALS = 1 + (CUBE.centroids[:, 0] > 0.5)


def located(points, rows):
    return {frozenset(map(tuple, each)) for each in np.round(points[rows], 7).tolist()}


def faces_on(side, mesh=CUBE):
    faces = mesh.facets[mesh.boundary_facets]
    return faces[(mesh.points[faces, "xyz".index(side[0])] == int(side[1])).all(axis=1)]


def marked_faces(mesh=CUBE):
    """All on the boundary, and the number of each one's side, from 1."""
    parts = [faces_on(side, mesh) for side in SIDES]
    return np.vstack(parts), np.repeat(np.arange(1, 7), [len(each) for each in parts])


def cell_sides(side, faces, mesh=CUBE, cells=None):
    """The pairs of a cell and the place among its ``faces`` that make this side of the cube."""
    corners = mesh.points[(mesh.cells if cells is None else cells)[:, faces]]
    return np.argwhere((corners[..., "xyz".index(side[0])] == int(side[1])).all(axis=2))


def digits(*faces):
    """As manuals give them: from 1."""
    return [[int(each) - 1 for each in str(face)] for face in faces]


def assert_read(path, regions=("1", "2"), boundaries="123456", mesh=CUBE, remark=""):
    found, remarks = read(path)
    assert located(found.points, found.cells) == located(mesh.points, mesh.cells)
    assert located(found.points, found.edges) == located(mesh.points, mesh.edges)
    assert len(found.hanging_nodes) == len(mesh.hanging_nodes)
    for name, material in zip(regions, (1, 2), strict=False):
        wanted = located(mesh.points, mesh.cells[material == MATERIALS])
        assert located(found.points, found.cells[found.regions[name]]) == wanted
    for name, side in zip(boundaries, SIDES, strict=False):
        wanted = located(mesh.points, faces_on(side, mesh))
        assert located(found.points, found.boundaries[name]) == wanted, side
    assert remark in remarks if remark else not remarks


def rows(*columns, gap=" "):
    """Lines of text. A column is an array, or one word for all lines."""
    count = max(len(each) for each in columns if not isinstance(each, str))
    words = [
        [each] * count
        if isinstance(each, str)
        else [gap.join(map(str, np.ravel(row).tolist())) for row in each]
        for each in columns
    ]
    return "".join(gap.join(line) + "\n" for line in zip(*words, strict=True))


def written(name, text):
    Path(name).write_text(text)
    return name


def counting(array, first=1):
    return first + np.arange(len(array))


# Formats that give a face by its nodes


def ucd(order=slice(None)):
    faces, labels = marked_faces()
    return written(
        "cube.ucd",
        f"{len(CUBE.points)} {len(CUBE.cells) + len(faces)} 0 0 0\n"
        + rows(counting(CUBE.points), CUBE.points)
        + rows(counting(CUBE.cells), MATERIALS, "hex", CUBE.cells[:, order] + 1)
        + rows(counting(faces, 9), labels, "quad", faces + 1),
    )


def test_ucd_as_avs_and_as_deal_ii_order_it():
    assert_read(ucd([4, 5, 6, 7, 0, 1, 2, 3]))
    assert_read(ucd(np.take(TENSOR_ORDER, [0, 1, 5, 4, 2, 3, 7, 6])))


def test_another_order_is_refused():
    with pytest.raises(InputError, match="not in VTK's order"):
        read(ucd(TENSOR_ORDER))


def through_meshio(name, file_format=None, mesh=CUBE, key="material", **options):
    faces, labels = marked_faces(mesh)
    materials = 1 + (mesh.centroids[:, 0] > 0.5)
    cells = [("hexahedron", mesh.cells), ("quad", faces)]
    grid = meshio.Mesh(mesh.points, cells, cell_data={key: [materials, labels]})
    meshio.write(name, grid, file_format, **options)
    return name


@pytest.mark.parametrize(
    ("name", "file_format", "key"),
    [
        ("a.vtu", None, "material"),
        ("a.vtk", "vtk42", "material"),
        ("a.vtk", "vtk", "material"),
        ("a.xdmf", None, "material"),
        ("a.mesh", None, "medit:ref"),
        ("a.meshb", None, "medit:ref"),
        ("a.avs", None, "avsucd:material"),
        ("a.bdf", None, "nastran:ref"),
    ],
)
def test_tagged_files_of_meshio(name, file_format, key):
    points = CUBE.points.round(5)  # Nastran's fields are short
    mesh = Mesh(points, CUBE.cells)
    assert_read(through_meshio(name, file_format, mesh, key), mesh=mesh)


@pytest.mark.parametrize("suffix", ["med", "dat", "dato", "mdpa", "b8.ugrid", "vol", "e"])
def test_the_cells_of_meshios_other_formats(suffix):
    library("h5py"), library("netCDF4")
    meshio.write_points_cells(f"a.{suffix}", CUBE.points, [("hexahedron", CUBE.cells)])
    assert_read(f"a.{suffix}", (), ())


def test_nastran_with_blanks_at_the_ends_of_lines():
    mesh = boxes([0, 1], [0, 1], [0, 1])
    text = Path(through_meshio("a.bdf", None, mesh, "nastran:ref")).read_text()
    assert_read(written("a.bdf", text.replace("\n", " \n")), (), mesh=mesh)


def test_flac3d():
    zones = rows("Z", "B8", counting(CUBE.cells), 1 + CUBE.cells[:, [0, 1, 3, 4, 2, 7, 5, 6]])
    text = rows("G", counting(CUBE.points), CUBE.points) + zones
    for material in 1, 2:
        text += f'ZGROUP "m{material}" SLOT 1\n' + rows([1 + np.flatnonzero(material == MATERIALS)])
    text += "* FACES\n" + rows("F", "Q4", np.arange(1, 5), 1 + faces_on("x0"))
    text += 'FGROUP "left" SLOT 1\n1 2 3 4\n'
    assert_read(written("a.f3grid", text), ["zone:m1:1", "zone:m2:1"], ["face:left:1"])


def test_hanging_nodes_and_a_tag_on_a_split_face():
    mesh = hanging(CUBE)
    assert_read(through_meshio("a.vtu", mesh=mesh), (), mesh=mesh)
    cells = [("hexahedron", mesh.cells), ("quad", mesh.facets)]
    tags = [np.ones(len(mesh.cells), dtype=int), np.full(len(mesh.facets), 7)]
    meshio.write_points_cells("a.vtu", mesh.points, cells, cell_data={"material": tags})
    found, remarks = read("a.vtu")
    assert measures(found)[2] == pytest.approx({"7": 6})
    assert "inside the domain" in remarks


def test_dolfinx():
    faces, labels = marked_faces()
    tags = {"cells": ("Hexahedron", CUBE.cells, MATERIALS)}
    tags["facets"] = "Quadrilateral", faces, labels
    assert_read(dolfinx(CUBE.points, CUBE.cells, "Hexahedron", **tags))


GRID = turned(boxes([0, 0.25, 1], [0, 1], [0, 0.5, 1]))


def legacy_vtk(mesh, order, number):
    count, width = mesh.cells.shape
    points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.dimension)])
    return written(
        "a.vtk",
        "# vtk DataFile Version 3.0\ngrid\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        f"POINTS {len(points)} double\n{rows(points)}"
        f"CELLS {count} {count * (1 + width)}\n{rows(str(width), mesh.cells[:, order])}"
        f"CELL_TYPES {count}\n{rows(np.full(count, number))}",
    )


def voxels_in_xml():
    meshio.write_points_cells(
        "a.vtu", GRID.points, [("hexahedron", GRID.cells[:, TENSOR_ORDER])], binary=False
    )
    start, name, rest = Path("a.vtu").read_text().partition('Name="types"')
    return written("a.vtu", start + name + rest.replace("12", "11"))


def test_voxels_and_pixels():
    assert_read(legacy_vtk(GRID, TENSOR_ORDER, 11), (), (), GRID)
    assert_read(voxels_in_xml(), (), (), GRID)
    plane = rectangles([0, 1, 3], [0, 1])
    assert_read(legacy_vtk(plane, TENSOR_ORDER[:4], 8), (), (), plane)
    assert 11 not in meshio._vtk_common.vtk_to_meshio_type


def test_structured_vtk():
    head = "# vtk DataFile Version 3.0\ngrid\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 3 2 3\n"
    axes = "X_COORDINATES 3 double\n0 0.25 1\nY_COORDINATES 2 double\n0 1\n"
    assert_read(written("a.vtk", f"{head}{axes}Z_COORDINATES 3 double\n0 0.5 1\n"), (), (), GRID)


# Formats that give a face by its number in a cell


def abaqus(kind="C3D8R"):
    faces = digits(1234, 5876, 1562, 2673, 3784, 4851)
    text = "*Node\n" + rows(counting(CUBE.points), CUBE.points, gap=", ")
    text += f"*Element, type={kind}\n" + rows(counting(CUBE.cells), CUBE.cells + 1, gap=", ")
    for material in 1, 2:
        text += f"*Elset, elset=M{material}\n" + rows(1 + np.flatnonzero(material == MATERIALS))
    for side in SIDES:
        text += f"*Surface, name={side}\n"
        text += "".join(f"{cell + 1}, S{face + 1}\n" for cell, face in cell_sides(side, faces))
    return written("cube.inp", f"{text}*Surface, name=Skin\nM1\nM2\n")


@pytest.mark.parametrize("kind", ["C3D8R", "DC3D8", "SC8R"])
def test_abaqus(kind):
    assert_read(abaqus(kind), ("m1", "m2"), SIDES)
    assert measures(read("cube.inp")[0])[2]["skin"] == pytest.approx(6)


@pytest.mark.parametrize("kind", ["HEX8", "HEXSHELL"])
def test_exodus(kind):
    faces = digits(1265, 2376, 3487, 1584, 1432, 5678)
    cells = CUBE.cells[np.argsort(MATERIALS, kind="stable")]
    blocks = {1: (kind, cells[:4]), 2: (kind, cells[4:])}
    sets = {
        i: (cell_sides(side, faces, cells=cells) + 1).tolist() for i, side in enumerate(SIDES, 1)
    }
    assert_read(exodus_with(CUBE.points, blocks, sets))


def test_exodus_with_shells_and_node_sets():
    blocks = {1: ("HEX", CUBE.cells), 9: ("SHELL4", faces_on("x0"))}
    sides, nodes = {1: [(9 + i, 1) for i in range(4)]}, {2: np.unique(faces_on("x1"))}
    assert_read(exodus_with(CUBE.points, blocks, sides, nodes), (), "12")


def test_scikit_fem():
    mesh = library("skfem").MeshHex.init_tensor(*3 * [np.array([0, 0.5, 1])])
    tests = {s: lambda x, s=s: x["xyz".index(s[0])] == int(s[1]) for s in SIDES}
    mesh.with_boundaries(tests).save("a.vtu")
    assert_read("a.vtu", (), SIDES, boxes(*3 * [[0, 0.5, 1]]))


def dolfin(mesh, markers=""):
    kind, cells = mesh.shape.name, mesh.cells[:, TENSOR_ORDER[: mesh.shape.corners]]

    def elements(tag, keys, table):
        pairs = (zip(["index", *keys], [i, *row], strict=False) for i, row in enumerate(table))
        return "".join(f"<{tag} " + " ".join(f'{k}="{v}"' for k, v in p) + "/>\n" for p in pairs)

    return written(
        "cube.xml",
        f'<?xml version="1.0"?>\n<dolfin>\n<mesh celltype="{kind}" dim="{mesh.dimension}">\n'
        f"<vertices>\n{elements('vertex', 'xyz', mesh.points.tolist())}</vertices>\n"
        f"<cells>\n{elements(kind, [f'v{i}' for i in range(8)], cells.tolist())}</cells>\n"
        f"<domains>{markers}</domains>\n</mesh>\n</dolfin>\n",
    )


def collection(dimension, values):
    entries = (f'<value cell_index="{c}" local_entity="{s}" value="{v}"/>\n' for c, s, v in values)
    return f'<mesh_value_collection dim="{dimension}">\n{"".join(entries)}</mesh_value_collection>'


DOLFIN_FACES = {
    "earlier": digits(1357, 2468, 1256, 3478, 1234, 5678),
    "later": digits(1234, 5678, 1256, 3478, 1357, 2468),
}


def marked_dolfin(version="later"):
    cells = CUBE.cells[:, TENSOR_ORDER]
    faces = [
        (*pair, i)
        for i, side in enumerate(SIDES, 1)
        for pair in cell_sides(side, DOLFIN_FACES[version], cells=cells)
    ]
    regions = [(cell, 0, material) for cell, material in enumerate(MATERIALS)]
    return dolfin(CUBE, collection(3, regions) + collection(2, faces))


@pytest.mark.parametrize("version", DOLFIN_FACES)
def test_dolfin(version):
    assert_read(marked_dolfin(version))


def test_dolfin_with_a_function_on_the_faces():
    faces = np.unique(np.sort(CUBE.facets), axis=0)
    marked, labels = marked_faces()
    known = dict(zip(map(frozenset, marked.tolist()), labels, strict=True))
    values = [known.get(frozenset(face), 0) for face in faces.tolist()]
    entities = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(values))
    function = f'<dolfin><mesh_function dim="2">{entities}</mesh_function></dolfin>'
    written("cube_facet_region.xml", function)
    assert_read(dolfin(CUBE), ())


def test_dolfins_markers_are_not_guessed():
    one = boxes([0, 1], [0, 1], [0, 1])
    found, remarks = read(dolfin(one, collection(2, [(0, 0, 5)])))
    assert not found.boundaries
    assert "differs between its versions" in remarks
    plane = twisted(2)
    assert_read(dolfin(plane), (), (), plane)


# MATLAB


def matlab_tables():
    written("coordinates.dat", rows(CUBE.points))
    written("elements.dat", rows(CUBE.cells + 1, MATERIALS))
    for i, side in enumerate(SIDES, 1):
        written(f"boundary{i}.dat", rows(faces_on(side) + 1))
    return "coordinates.dat"


def test_matlab():
    names = [f"boundary{i}" for i in range(1, 7)]
    assert_read(matlab_tables(), boundaries=names)
    lists = {name: faces_on(side).T + 1 for name, side in zip(names, SIDES, strict=True)}
    assert_read(workspace(p=CUBE.points.T, t=CUBE.cells.T + 1, **lists), (), names)


@pytest.mark.parametrize("counts", [(1, 1, 1), (1, 1, 3), (1, 2, 2), (1, 1, 4), (2, 2, 2)])
def test_few_hexahedra_in_matlab_are_no_other_cells_in_columns(counts):
    grid = boxes(*(np.arange(count + 1) for count in counts))
    points = grid.points + np.random.default_rng(0).uniform(-0.2, 0.2, grid.points.shape)
    mesh = Mesh(points, grid.cells)
    assert_read(workspace(p=points, t=mesh.cells + 1), (), (), mesh)
    with pytest.raises(InputError, match="VTK's order"):
        read(workspace(p=points, t=mesh.cells[:, TENSOR_ORDER] + 1))


# What generators write


def blocks_in_gmsh(gmsh):
    """The cube, with its materials and its sides in groups."""
    model = gmsh.model
    model.occ.addBox(0, 0, 0, 0.5, 1, 1)
    model.occ.fragment([(3, 1)], [(3, model.occ.addBox(0.5, 0, 0, 0.5, 1, 1))])
    model.occ.synchronize()
    for material in 1, 2:
        model.addPhysicalGroup(3, [material], material)
    for i, (axis, end) in enumerate(product(range(3), (0, 1)), 1):
        low, high = np.full(3, -0.1), np.full(3, 1.1)
        low[axis], high[axis] = end - 0.1, end + 0.1
        model.addPhysicalGroup(2, [t for _, t in model.getEntitiesInBoundingBox(*low, *high, 2)], i)
    for _, curve in model.getEntities(1):
        is_short = model.occ.getMass(1, curve) < 0.6
        model.mesh.setTransfiniteCurve(curve, 2 if is_short else 3)
    for _, surface in model.getEntities(2):
        model.mesh.setTransfiniteSurface(surface)
        model.mesh.setRecombine(2, surface)
    for volume in 1, 2:
        model.mesh.setTransfiniteVolume(volume)
    model.mesh.generate(3)


EVEN = boxes(*3 * [[0, 0.5, 1]])


@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0), (3, 1)])
def test_gmsh(order, incomplete):
    remark = "higher order" if order > 1 else ""
    with gmsh_session() as gmsh:
        blocks_in_gmsh(gmsh)
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        gmsh.model.mesh.setOrder(order)
        for version, binary in product((2.2, 4.1), (0, 1)):
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.option.setNumber("Mesh.Binary", binary)
            gmsh.write("a.msh")
            assert_read("a.msh", (), mesh=EVEN, remark=remark)
            assert measures(read("a.msh")[0])[1] == pytest.approx({"1": 0.5, "2": 0.5})
        gmsh.option.setNumber("Mesh.Binary", 0)
        gmsh.option.setNumber("Mesh.SaveElementTagType", 2)
        names = [f"physicalsurface{i}" for i in range(1, 7)]
        others = {"mesh": "123456", "vtk": "123456", "inp": names} if order < 3 else {}
        for suffix, boundaries in (others | ({"su2": names} if order == 1 else {})).items():
            gmsh.write(f"a.{suffix}")
            assert_read(f"a.{suffix}", (), boundaries, EVEN, remark)


def test_netgen():
    library("ngsolve")
    from ngsolve.meshes import MakeStructured3DMesh

    mesh = MakeStructured3DMesh(hexes=True, nx=2).ngmesh
    mesh.Save("a.vol")
    assert_read("a.vol", (), ["back", "front", "left", "right", "bottom", "top"], EVEN)
    mesh.SecondOrder()
    mesh.Save("a.vol")
    assert_read("a.vol", (), ["back", "front"], EVEN, "higher order")


MFEM_SIDES = "532416"


def mfem_cube(counts=(2, 2, 2)):
    mfem = library("mfem.ser")
    return mfem, mfem.Mesh.MakeCartesian3D(*counts, mfem.Element.HEXAHEDRON)


@pytest.mark.parametrize(("order", "discontinuous"), [(0, 0), (1, 1), (2, 0), (3, 0), (3, 1)])
def test_mfem(order, discontinuous):
    _, mesh = mfem_cube()
    if order:
        mesh.SetCurvature(order, bool(discontinuous))
    mesh.Print("a.mesh", 17)
    assert_read("a.mesh", (), MFEM_SIDES, EVEN, "higher order" if order > 1 else "")


def test_mfems_paired_sides_are_not_confused():
    mfem, mesh = mfem_cube((3, 3, 3))
    pairs = mesh.CreatePeriodicVertexMapping([mfem.Vector([1.0, 0, 0])])
    mfem.Mesh.MakePeriodic(mesh, pairs).Print("a.mesh", 17)
    found, remarks = read("a.mesh")
    assert measures(found)[2] == pytest.approx(dict.fromkeys("1246", 1))
    assert "attributes 3, 5 are left out" in remarks


def test_mfems_nonconforming_meshes():
    mfem, mesh = mfem_cube()
    mesh.EnsureNCMesh()
    for cell in 0, 0:
        mesh.GeneralRefinement(mfem.intArray([cell]), 1, 1)
    mesh.Print("a.mesh", 17)
    cells = [mesh.GetElementVertices(i) for i in range(mesh.GetNE())]
    own = Mesh(np.array(mesh.GetVertexArray()), cells)
    assert len(own.hanging_nodes)
    assert_read("a.mesh", (), MFEM_SIDES, own)
    mesh.SetCurvature(2)
    mesh.Print("a.mesh", 17)
    with pytest.raises(InputError, match="nonconforming and curved"):
        read("a.mesh")


@pytest.mark.parametrize("cuts", [[(0, 7), (6, 7)], [(0, 1)], [(0, 3)]])
def test_what_mfem_splits_otherwise_is_refused(cuts):
    """Twice on one side of a face, or in two."""
    mfem, mesh = mfem_cube()
    mesh.EnsureNCMesh()
    for cell, axes in cuts:
        marked = mfem.RefinementArray()
        marked.Append(mfem.Refinement(cell, chr(axes)))
        mesh.GeneralRefinement(marked)
    mesh.Print("a.mesh", 17)
    with pytest.raises(InputError, match=r"a.mesh: (?!the mesh file cannot)"):
        read("a.mesh")


# What is refused


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.inp", "a.mesh", "a.avs", "a.vol", "a.e"])
@pytest.mark.parametrize(
    ("kinds", "words"),
    [
        ({"wedge": 6}, r"prism \(wedge\) cells"),
        ({"hexahedron": 8, "tetra": 4}, "hexahedron and tetra cells"),
    ],
)
def test_other_solids_are_named(name, kinds, words):
    library("netCDF4")
    cells = [(kind, CUBE.cells[:1, :count]) for kind, count in kinds.items()]
    meshio.write_points_cells(name, CUBE.points, cells)
    with pytest.raises(InputError, match=words):
        read(name)


def test_pyramids_and_collapsed_hexahedra_are_named():
    meshio.write_points_cells("a.vtu", CUBE.points, [("pyramid", CUBE.cells[:1, :5])])
    with pytest.raises(InputError, match="pyramid cells"):
        read("a.vtu")
    with pytest.raises(InputError, match="collapsed into a prism"):
        read(ucd([0, 1, 2, 2, 4, 5, 6, 6]))
    with pytest.raises(InputError, match="prism"):
        read(workspace(p=CUBE.points, t=CUBE.cells[:2, [0, 1, 2, 4, 5, 6]] + 1))
