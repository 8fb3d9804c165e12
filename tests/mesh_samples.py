"""Mesh files in binary formats, and a summary by which meshes are compared."""

import warnings
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from hypercircle.verification import read_mesh
from support import ROOT

MESHES, INPUTS = ROOT / "tests/samples/meshes", ROOT / "tests/samples/inputs/files"
# A rectangle of area 2, and tetrahedra with the volumes 1/6 and 1/3.
PLANE = np.array([[0, 0], [2, 0], [2, 1], [0, 1.0]]), np.array([[0, 1, 2], [0, 2, 3]])
SOLID = (
    np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -2.0]]),
    np.array([[0, 1, 2, 3], [0, 2, 1, 4]]),
)
# The unit square, with the nodes in three rows from the bottom.
GRID = np.array([[x, y] for y in (0, 0.5, 1) for x in (0, 0.5, 1)])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7]])
TRIANGLES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])


def library(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip(name)


def read(path):
    """The mesh, and the remarks on it as one text."""
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        mesh = read_mesh(path)
    return mesh, " ".join(str(each.message) for each in remarks)


def measures(mesh):
    """Of the domain, of each region and of each boundary."""
    regions = {name: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()}
    boundaries = {
        name: mesh.facet_measures[mesh.find_facets(nodes)].sum()
        for name, nodes in mesh.boundaries.items()
    }
    return mesh.volumes.sum(), regions, boundaries


def lines(mesh):
    """For each boundary, the whole sides of the unit square that it is made of."""
    found = {}
    for name, nodes in mesh.boundaries.items():
        ends, sides = mesh.points[nodes], []
        for (axis, letter), value in product(enumerate("xy"), (0, 1)):
            along = ends[(ends[..., axis] == value).all(axis=1), :, 1 - axis]
            if len(along):
                assert np.ptp(along, axis=1).sum() == 1, name
                sides.append(f"{letter}={value}")
        found[name] = " ".join(sides)
    return found


def assert_measures(mesh, *expected):
    for found, wanted in zip(measures(mesh), expected, strict=True):
        assert found == pytest.approx(wanted)


def dolfinx(points, cells, kind, /, **tags):
    """The mesh, a grid for each of the ``tags`` (kind, entities, values), and a function."""

    def item(place, array, more=""):
        file[place] = array
        shape = " ".join(map(str, np.shape(array)))
        return f'<DataItem Dimensions="{shape}" {more} Format="HDF">mesh.h5:{place}</DataItem>'

    def topology(name, kind, nodes):
        data = item(f"/{name}/topology", nodes, 'NumberType="Int"')
        sizes = f'NumberOfElements="{len(nodes)}" NodesPerElement="{len(nodes[0])}"'
        return f'<Topology TopologyType="{kind}" {sizes}>{data}</Topology>'

    def attribute(name, values):
        data = item(f"/{name}/Values", np.reshape(values, (-1, 1)))
        return f'<Attribute Name="{name}" AttributeType="Scalar" Center="Cell">{data}</Attribute>'

    with library("h5py").File("mesh.h5", "w") as file:
        geometry = item("/mesh/geometry", points)
        grids = [
            f'<Grid Name="mesh" GridType="Uniform">{topology("mesh", kind, cells)}'
            f'<Geometry GeometryType="{"XYZ"[: points.shape[1]]}">{geometry}</Geometry></Grid>',
            '<Grid Name="u" GridType="Collection" CollectionType="Temporal"><Grid Name="u">'
            "<xi:include xpointer=\"xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::"
            f'Topology or self::Geometry])" />{attribute("u", np.ones(len(cells)))}</Grid></Grid>',
        ]
        grids += [
            f'<Grid Name="{name}" GridType="Uniform">'
            '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)" />'
            f"{topology(name, kind, entities)}{attribute(name, np.int32(values))}</Grid>"
            for name, (kind, entities, values) in tags.items()
        ]
    Path("mesh.xdmf").write_text(
        '<?xml version="1.0"?>\n<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>\n'
        '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>\n'
        + "\n".join(grids)
        + "\n</Domain></Xdmf>\n"
    )
    return "mesh.xdmf"


def exodus(points, cells, kind, sides, container="NETCDF3_64BIT_OFFSET"):
    """The blocks "Steel" and 20, of one cell each, and the side set "Wall" with these sides."""
    blocks = {(10, "Steel"): (kind, cells[:1]), 20: (kind, cells[1:2])}
    return exodus_with(points, blocks, {(3, "Wall"): sides}, container=container)


def exodus_with(points, blocks, side_sets=(), node_sets=(), container="NETCDF3_CLASSIC", **arrays):
    """Each key is a number, or a number and a name. Nodes count from 0, and elements from 1."""
    with library("netCDF4").Dataset("mesh.exo", "w", format=container) as file:

        def put(name, array):
            array = np.asarray(array)
            array = array.astype(np.int32) if array.dtype.kind == "i" else array
            axes = [file.createDimension(f"{name}{i}", n).name for i, n in enumerate(array.shape)]
            file.createVariable(name, array.dtype, axes)[:] = array

        def declared(prefix, entities):
            keys = [key if isinstance(key, tuple) else (key, "") for key in entities]
            if keys:
                put(f"{prefix}_prop1", [number for number, _ in keys])
                texts = np.array([text for _, text in keys], "S8")
                put(f"{prefix}_names", texts.view("S1").reshape(-1, 8))
            return [(i, each) for i, each in enumerate(dict(entities).values(), 1) if len(each)]

        for axis, values in zip("xyz", points.T, strict=False):
            put(f"coord{axis}", values)
        for index, (kind, cells) in declared("eb", blocks):
            put(f"connect{index}", np.add(cells, 1))
            file[f"connect{index}"].elem_type = kind
        for index, sides in declared("ss", side_sets):
            put(f"elem_ss{index}", [cell for cell, _ in sides])
            put(f"side_ss{index}", [side for _, side in sides])
        for index, nodes in declared("ns", node_sets):
            put(f"node_ns{index}", np.add(nodes, 1))
        for name, array in arrays.items():
            put(name, array)
    return "mesh.exo"


def workspace(version="5", **variables):
    if version != "7.3":
        scipy.io.savemat("mesh.mat", variables, format=version[0], do_compression=version == "5z")
        return "mesh.mat"
    with library("h5py").File("mesh.mat", "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.transpose(value)
    with Path("mesh.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    return "mesh.mat"


@contextmanager
def gmsh_session():
    try:
        import gmsh
    except (ImportError, OSError):
        pytest.skip("Gmsh cannot be imported")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.restoreDefaults()
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    finally:
        gmsh.finalize()


def build_model(gmsh, kind, periodic=False, size=0.8):
    """Blocks of the measures 1 and 2, with overlapping, unnamed and reversed groups."""
    model, d = gmsh.model, 3 if kind == "tetra" else 2
    model.add("blocks")
    add = partial(model.occ.addBox, dz=1) if d == 3 else model.occ.addRectangle
    model.occ.fragment([(d, add(0, 0, 0, 1, 1))], [(d, add(1, 0, 0, 2, 1))])
    model.occ.synchronize()
    left, middle, right = (
        model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 2, 2, d - 1)[0][1]
        for x in (0, 1, 3)
    )
    model.addPhysicalGroup(d, [1], 1, "Steel")
    model.addPhysicalGroup(d, [2], 2, "thin air")
    model.addPhysicalGroup(d, [1, 2], 7)
    model.addPhysicalGroup(d - 1, [-left], 1, "left")
    model.addPhysicalGroup(d - 1, [left, -right], 2, "Ends")
    model.addPhysicalGroup(d - 1, [right, middle], 9)
    model.addPhysicalGroup(0, [1], 1, "corner")
    if periodic:
        shift = np.eye(4)
        shift[0, 3] = 3
        model.mesh.setPeriodic(d - 1, [right], [left], shift.ravel())
    model.mesh.setSize(model.getEntities(0), size)
    gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", kind == "quad")
    model.mesh.generate(d)
    return d
