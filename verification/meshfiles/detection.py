"""Tell a mesh file's format. Several share .msh, .mesh and .inp, so the content decides."""

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...solver import InputError
from . import (
    abaqus,
    dolfin,
    exodus,
    freefem,
    gmsh,
    matlab,
    medit,
    mfem,
    netgen,
    su2,
    through_meshio,
    triangle,
    ucd,
    xdmf,
)
from .listing import Listing
from .source import Source, decoded

Reader = Callable[[Source], Listing]

READERS: dict[str, Reader] = {
    "abaqus": abaqus.read,
    "dolfin": dolfin.read,
    "exodus": exodus.read,
    "freefem": freefem.read,
    "gmsh": gmsh.read,
    "mat": matlab.read_workspace,
    "matlab": matlab.read_tables,
    "medit": medit.read,
    "mfem": mfem.read,
    "netgen": netgen.read,
    "su2": su2.read,
    "triangle": triangle.read,
    "ucd": ucd.read,
    "xdmf": xdmf.read,
}
# What the start of a file holds, once its comments are gone.
SIGNATURES = {
    "gmsh": r"^[ \t]*\$(MeshFormat|NOD)[ \t]*$",
    "mfem": r"\AMFEM ",
    "medit": r"\AMeshVersionFormatted",
    "netgen": r"\Amesh3d",
    "su2": r"\A(NDIME|NZONE) *=",
    "xdmf": r"<Xdmf\b",
    "dolfin": r"<dolfin\b",
    "vtu": r'<VTKFile[^<>]*"UnstructuredGrid"',
    "abaqus": r"\A\*[ a-z]",
    "mat": r"\AMATLAB \d",
}
# Where no signature is found, these say whose complaint is of most use.
SUFFIXES = {".msh": "gmsh", ".mesh": "medit", ".inp": "abaqus", ".vol": "netgen", ".su2": "su2"}
SUFFIXES |= {".xdmf": "xdmf", ".xmf": "xdmf", ".xml": "dolfin", ".ucd": "ucd", ".avs": "ucd"}
SUFFIXES |= {".meshb": "binary medit", ".mat": "mat"} | dict.fromkeys(
    [".e", ".exo", ".ex2", ".g", ".gen"], "exodus"
)
ARCHIVES = b"PK\3\4", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"


def read_listing(path: Path) -> Listing:
    if os.path.isdir(path):
        found = [each for each in path.glob("*") if each.name.lower().startswith("coordinates.")]
        if not found:
            raise InputError("it is a folder; name the mesh file in it")
        path = min(found)
    if not os.path.isfile(path):
        raise InputError("there is no such mesh file")
    source = Source(path)
    name = _format(source)
    try:
        return READERS.get(name, partial(through_meshio.read, name=name))(source)
    except InputError as error:
        raise InputError(f"the mesh file cannot be read as {name}: {error}") from None


def _format(source: Source) -> str:
    start = decoded(source.content[: 2**16])
    if not start.strip():
        raise InputError("the mesh file is empty")
    if source.content.startswith(ARCHIVES):
        raise InputError("it is an archive; unpack it, or compress it with gzip")
    if source.name.endswith(".vol.bin"):
        raise InputError("it is Netgen's binary archive; save the mesh as .vol or .vol.gz")
    if source.suffix in triangle.SUFFIXES:
        return "triangle"
    if start.startswith("# vtk DataFile"):
        return "vtk"
    start = re.sub(r"(?m)^[ \t]*(#|%|\*\*).*", "", start).lstrip()
    for name, signature in SIGNATURES.items():
        if re.search(signature, start, re.IGNORECASE | re.MULTILINE):
            return name
    if matlab.FILE_NAME.fullmatch(source.name) and not start[:1].isalpha():
        return "matlab"
    counts = start.partition("\n")[0].split()
    by_suffix = SUFFIXES.get(source.suffix) or through_meshio.format_of(source)
    if by_suffix in (None, "gmsh", "medit", "abaqus", "ucd") and all(map(str.isdecimal, counts)):
        if len(counts) == 5:
            return "ucd"
        if len(counts) == 3 and by_suffix:
            return "freefem"
    if source.suffix == ".msh":
        if start.startswith("("):
            return "ansys"
        raise InputError("it begins like no .msh file of Gmsh, FreeFEM or Fluent")
    if source.suffix == ".dat" and not start[:1].isalpha():
        raise InputError("of MATLAB's tables, name coordinates.dat, with elements.dat beside it")
    if by_suffix is None and source.suffix == ".json":
        raise InputError("'.json' is no mesh format: pass a case file to `replay` or `estimate`")
    if by_suffix is None:
        raise InputError(
            f"{source.suffix!r} is no mesh format: use .msh, .vtu, .vtk, .inp, .node, ..."
        )
    return by_suffix
