"""What Gmsh and Netgen write, under each of their options, is read as they themselves read it."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from mesh_samples import build_model, gmsh_session, measures, read

from hypercircle.solver import InputError
from hypercircle.verification import read_mesh
from hypercircle.verification.meshfiles.gmsh import TYPES

SWITCHES = "Binary", "SaveAll", "SaveParametric"
KINDS = "triangle", "quad", "tetra"


@pytest.fixture
def gmsh():
    with gmsh_session() as module:
        yield module


def located(points, cells):
    """Cells as sets of their corners' coordinates, which no numbering changes."""
    corners = np.round(points[np.asarray(cells, dtype=int)], 9).tolist()
    return {frozenset(map(tuple, cell)) for cell in corners}


def content(mesh):
    regions = {name: located(mesh.points, mesh.cells[each]) for name, each in mesh.regions.items()}
    boundaries = {name: located(mesh.points, each) for name, each in mesh.boundaries.items()}
    return located(mesh.points, mesh.cells), regions, boundaries


def on_the_boundary(mesh, groups):
    outer = located(mesh.points, mesh.facets[mesh.boundary_facets])
    return {name: facets & outer for name, facets in groups.items() if facets & outer}


def as_gmsh_reads(gmsh, path, dimension):
    model, previous = gmsh.model, gmsh.model.getCurrent()
    model.add("read back")
    gmsh.merge(path)
    tags, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, dimension))
    points[tags] = coordinates.reshape(-1, 3)[:, :dimension]

    def cells(d, entity):
        found = set()
        for kind, numbers, nodes in zip(*model.mesh.getElements(d, entity), strict=True):
            corners = model.mesh.getElementProperties(kind)[5]
            found |= located(points, nodes.reshape(len(numbers), -1)[:, :corners])
        return found

    groups = {dimension: defaultdict(set), dimension - 1: defaultdict(set)}
    for d, tag in model.getPhysicalGroups():
        for entity in model.getEntitiesForPhysicalGroup(d, tag) if d in groups else ():
            name = model.getPhysicalName(d, abs(tag)).lower() or str(abs(tag))
            groups[d][name] |= cells(d, entity)
    found = cells(dimension, -1), dict(groups[dimension]), groups[dimension - 1]
    model.remove()
    model.setCurrent(previous)
    return found


@pytest.mark.parametrize("state", ["plain", "second order", "partitioned", "with ghost cells"])
@pytest.mark.parametrize("kind", KINDS)
def test_gmsh_in_all_the_ways_that_it_saves(gmsh, kind, state):
    dimension = build_model(gmsh, kind)
    if state == "second order":
        gmsh.model.mesh.setOrder(2)
    elif state != "plain":
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", state == "with ghost cells")
        gmsh.model.mesh.partition(3)
    for version, *switches in product((1, 2.2, 4.0, 4.1), *[(0, 1)] * len(SWITCHES)):
        binary, save_all, parametric = switches
        if (binary and version in (1, 4.0)) or (parametric and version == 1):
            continue  # Gmsh does not write the first, or read the second
        for name, value in zip(("MshFileVersion", *SWITCHES), (version, *switches), strict=True):
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write("a.msh")
        (mesh, remarks), options = read("a.msh"), (version, switches)
        cells, regions, boundaries = as_gmsh_reads(gmsh, "a.msh", dimension)
        assert content(mesh) == (cells, regions, on_the_boundary(mesh, boundaries)), options
        assert ("higher order" in remarks) == (state == "second order"), options
        assert ("Gmsh loses them" in remarks) == (version == 2.2 and save_all), options
        if version > 2.2 or (version == 2.2 and not save_all):
            total, regions, boundaries = measures(mesh)
            assert regions == pytest.approx({"steel": 1, "thin air": 2, "7": total})
            assert boundaries == pytest.approx({"left": 1, "ends": 2, "9": 1})


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_gmshs_other_formats(gmsh, kind, order):
    build_model(gmsh, kind)
    gmsh.model.mesh.setOrder(order)
    gmsh.write("a.msh")
    cells, regions, boundaries = content(read("a.msh")[0])
    gmsh.option.setNumber("Mesh.SaveGroupsOfNodes", 1)
    for suffix in ("inp", "mesh", "vtk", *(["su2"] if order == 1 else [])):
        gmsh.write(f"a.{suffix}")
        found = content(read(f"a.{suffix}")[0])
        assert found[0] == cells, suffix
        if suffix in ("inp", "su2"):
            assert (found[2]["left"], found[2]["ends"]) == (boundaries["left"], boundaries["ends"])
        if suffix == "inp":
            assert found[1]["thin_air"] == regions["thin air"]


def test_the_table_of_element_types_is_gmshs(gmsh):
    for kind, (shape, count) in TYPES.items():
        if kind not in (90, 91):  # wedges, for which Gmsh gives no properties
            _, dimension, _, nodes, _, corners = gmsh.model.mesh.getElementProperties(kind)
            assert (shape.dimension, count, shape.corners) == (dimension, nodes, corners), kind


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_a_periodic_mesh_and_one_partition_get_a_remark(gmsh, version, binary):
    build_model(gmsh, "triangle", periodic=True)
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write("a.msh")
    whole, remarks = read("a.msh")
    assert "it is periodic" in remarks
    gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", 1)
    gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
    gmsh.model.mesh.partition(2)
    gmsh.write("b.msh")
    parts = [read(f"b_{i}.msh") for i in (1, 2)]
    assert sum(len(mesh.cells) for mesh, _ in parts) == len(whole.cells)
    assert all("part of a partitioned mesh" in remarks for _, remarks in parts)


def test_a_solid_with_only_physical_surfaces_is_explained(gmsh):
    build_model(gmsh, "tetra")
    gmsh.model.removePhysicalGroups(gmsh.model.getPhysicalGroups(3))
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)])
    gmsh.write("a.msh")
    with pytest.raises(InputError, match="no physical volume, so Gmsh saved no cells"):
        read_mesh("a.msh")


def netgen_mesh(kind):
    from netgen import csg, geom2d, occ
    from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

    if kind in ("occ", "quads", "solid"):
        solid = kind == "solid"
        pieces = [
            occ.Box((x, 0, 0), (x + 1, 1, 1)) if solid else occ.MoveTo(x, 0).Rectangle(1, 1).Face()
            for x in (0, 1)
        ]
        for piece, name in zip(pieces, ["Steel", "thin air"], strict=True):
            (piece.solids if solid else piece.faces).name = name
            (piece.faces if solid else piece.edges).Max(occ.Y).name = f"top of {name}"
        geometry = occ.OCCGeometry(occ.Glue(pieces), dim=3 if solid else 2)
        return geometry.GenerateMesh(
            maxh=1 if kind == "quads" else 0.7, quad_dominated=kind == "quads"
        )
    if kind == "splines":
        geometry = geom2d.SplineGeometry()
        geometry.AddRectangle((0, 0), (3, 3), bcs=["b", "r", "b", "l"])
        geometry.AddCircle((1.5, 1.5), 0.7, leftdomain=2, rightdomain=1, bc="interface")
        geometry.SetMaterial(2, "core")
        return geometry.GenerateMesh(maxh=2)
    if kind == "csg":
        return csg.unit_cube.GenerateMesh(maxh=1)
    if kind == "grid":
        return MakeStructured2DMesh(nx=3, ny=2, periodic_x=True).ngmesh
    return MakeStructured3DMesh(hexes=False, nx=2, ny=1, nz=1).ngmesh


@pytest.mark.parametrize("state", ["plain", "refined", "second order", "curved"])
@pytest.mark.parametrize("kind", ["occ", "quads", "solid", "splines", "csg", "grid", "solid grid"])
def test_netgen_in_all_the_ways_that_it_saves(kind, state):
    ngsolve = pytest.importorskip("ngsolve")
    generated = netgen_mesh(kind)
    if state == "refined":
        generated.Refine()
    elif state == "second order":
        generated.SecondOrder()
    elif state == "curved":
        ngsolve.Mesh(generated).Curve(2)
    for path in ("a.vol", "a.vol.gz"):
        generated.Save(path)
        (mesh, remarks), theirs = read(path), ngsolve.Mesh(path)
        points = np.array([each.p for each in theirs.ngmesh.Points()])[:, : theirs.dim]
        regions, boundaries = defaultdict(set), defaultdict(set)
        for groups, where in [(regions, ngsolve.VOL), (boundaries, ngsolve.BND)]:
            for cell in theirs.Elements(where):
                unnamed = where == ngsolve.VOL and kind in ("csg", "solid grid")
                name = str(cell.index + 1) if unnamed else cell.mat.lower()
                groups[name] |= located(points, [[v.nr for v in cell.vertices]])
        cells = set().union(*regions.values())
        assert content(mesh) == (cells, regions, on_the_boundary(mesh, boundaries))
        assert ("periodic" in remarks) == (kind == "grid")
