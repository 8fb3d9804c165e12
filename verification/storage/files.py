"""Case files: the format that users type, and in which counterexamples are saved."""

import json
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...manufactured.data import (
    EXPRESSIONS,
    EXTENSIONS,
    Cellwise,
    Data,
    Dirichlet,
    Given,
    NodeValues,
)
from ...manufactured.expressions.field import FormulaField
from ...solver import InputError, Mesh, cell_rule
from ...solver.arrays import Array, finite_numbers
from ...solver.data.fields import cell_values
from ...solver.data.signs import find_varying_cell
from ...solver.equations import DEFAULT, Equation, equation_named
from ..text_files import checked_object, naming, read_json
from .case import FORMAT, Case
from .entries import (
    Entries,
    NotConstant,
    by_region,
    cellwise,
    components,
    law,
    named_numbers,
    number,
    numbers,
)
from .extensions import read_extensions
from .inline import Numbering, inline_mesh
from .meshes import read_mesh_with
from .writing import write_text

KEYS = (
    "format",
    "equation",
    "element",
    "mesh",
    "kappa",
    *EXPRESSIONS,
    *EXTENSIONS,
    "beta",
    "parameters",
    "frame",
    "note",
    "check",
)
Reader = Callable[[Entries, str], Given | None]
CHECK_KEYS = (
    "estimator",
    "name",
    "claim",
    "imposed",
    "seed",
    "found",
    "fatal",
    "repaired",
    "witness_of",
)


WITNESSES = "witnesses"


class CaseFile(NamedTuple):
    case: Case
    check: Entries
    """For a counterexample, the estimator and the claim that it refutes."""


def read_case_file(path: str | os.PathLike[str], element: str | None = None) -> CaseFile:
    """``element`` is used where the file names none."""
    with naming(path):
        content = read_json(Path(path))
        return CaseFile(case_from_json(content, element, Path(path).parent), _check(content))


def read_case_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The file needs no other key."""
    with naming(path):
        entries = dict(checked_object(read_json(Path(path)), "the case", KEYS, ["mesh"]))
        return _mesh(entries, Path(path).parent)[0]


def read_check(path: str | os.PathLike[str]) -> Entries:
    """The ``check`` alone. The estimator's file may define the equation that the case needs."""
    with naming(path):
        content = read_json(Path(path))
        if not isinstance(content, dict):
            return {}
        return _check(content)


def case_files(folder: Path) -> list[Path]:
    """All below it, but for hidden ones and the witnesses that belong to a counterexample."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; create it, and put case files in it")

    def is_wanted(path: Path) -> bool:
        parts = path.relative_to(folder).parts
        is_hidden = any(part.startswith(".") for part in parts)
        is_witness = parts[-2:-1] == (WITNESSES,)
        return path.suffix.lower() == ".json" and not (is_hidden or is_witness or path.is_dir())

    return sorted(filter(is_wanted, folder.rglob("*")))


def _check(content: Entries) -> Entries:
    check = checked_object(content.get("check", {}), '"check"', CHECK_KEYS)
    entries = [check]
    if "repaired" in check:
        keys = ["estimator", "claim"]
        entries.append(checked_object(check["repaired"], '"repaired"', keys, keys))
    for key in ("estimator", "name", "claim", "witness_of"):
        if not all(isinstance(each.get(key, ""), str) for each in entries):
            raise InputError(f'"{key}" in "check" must be text')
    return check


def read_case(path: str | os.PathLike[str]) -> Case:
    """The case in a file. Bad content raises ``InputError``, which names the cause.

    Parameters:
        path: A JSON file; see docs/case-files.md.

    Returns:
        The ``Case``.

    Example:
        >>> write_case(Case("P1", mesh, 1.0, Data(f=1.0)), "case.json")
        >>> read_case("case.json").element
        'P1'
    """
    return read_case_file(path).case


def case_from_json(content: Any, element: str | None = None, folder: Path = Path()) -> Case:
    """A mesh file is looked for in ``folder``."""
    stated = content if isinstance(content, dict) else {}
    version = stated.get("format", FORMAT)
    if isinstance(version, bool) or version not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"the file has format {version!r}, and this release reads format {FORMAT}"
            "; a newer hypercircle may read it"
        )
    name = str(stated.get("equation", DEFAULT)).strip().lower()
    if name == "poisson":
        name = DEFAULT
    pde = equation_named(name)
    declared = pde.coefficients if "coefficients" in pde.entries else {}
    required = ["mesh", *declared, *pde.laws]
    if not element:
        required.append("element")
    entries = dict(checked_object(content, "the case", (*KEYS, *declared, *pde.laws), required))
    mesh, numbering = _mesh(entries, folder)
    regional = ["kappa", "kappa_factor", "reaction", "p", *declared]
    # In space a stream is a vector potential.
    has_potential = pde.incompressible and mesh.dimension == 3
    if not has_potential:
        regional.append("stream")
    if not pde.vector:
        regional += ["u", "f"]
    for name in regional:
        if isinstance(entries.get(name), dict):
            entries[name] = by_region(entries[name], name, mesh)
    coefficients = {name: numbers(entries.pop(name), name) for name in declared}
    laws = {name: law(entries.pop(name), name) for name in pde.laws}
    given = partial(components, pde, mesh.dimension) if pde.vector else cellwise
    mesh, neumann = _neumann(entries, mesh, numbering, given)
    kappa, factor = _kappa(entries, mesh)
    read_stream = given if has_potential else cellwise
    data = Data(
        equation=pde.name,
        u=given(entries, "u"),
        f=given(entries, "f"),
        dirichlet=_dirichlet(entries, pde, mesh, numbering, given),
        neumann=neumann,
        kappa_factor=factor,
        beta=_optional(number, entries, "beta"),
        parameters=named_numbers(entries, "parameters"),
        frame=_optional(numbers, entries, "frame"),
        stream=read_stream(entries, "stream"),
        p=cellwise(entries, "p"),
        reaction=cellwise(entries, "reaction"),
        coefficients=coefficients,
        laws=laws,
        **read_extensions(entries, mesh, entries.get("element", element)),
    )
    case = Case(entries.get("element", element), mesh, kappa, data)
    case.bind()  # parses the expressions, so that a mistake shows now
    return case


def _optional(read: Callable[[Any, str], Any], entries: Entries, name: str) -> Any:
    if name not in entries:
        return None
    return read(entries[name], name)


def _kappa(entries: Entries, mesh: Mesh) -> tuple[Any, Cellwise | None]:
    """The cellwise constant, and the factor that varies inside the cells."""
    given = entries.get("kappa", 1)
    factor = cellwise(entries, "kappa_factor")
    try:
        return numbers(given, "kappa", named_numbers(entries, "parameters")), factor
    except NotConstant:
        if factor is not None:
            raise
        if (steps := _steps(entries, mesh)) is not None:
            return steps, None
        if re.search(
            r"\bkappa\b|κ", json.dumps([given, entries.get("u")], ensure_ascii=False).lower()
        ):
            raise InputError(
                "kappa varies inside cells, so write its expression out wherever it is used"
            ) from None
        return 1.0, cellwise(entries, "kappa")


def _steps(entries: Entries, mesh: Mesh) -> Array | None:
    """A kappa such as 2 + sign(x) is constant on each cell, if the mesh follows its jumps."""
    if not isinstance(entries["kappa"], str) or "frame" in entries:
        return None
    from ...manufactured.expressions.parser import KAPPA

    given = named_numbers(entries, "parameters")
    values = {name: cell_values(mesh, value, name) for name, value in given.items()}
    field = FormulaField(mesh, "kappa", [entries["kappa"]], values)
    if not field.formulas[0].is_step or field.formulas[0].expression.has(KAPPA):
        return None
    samples = field(np.hstack([mesh.locate(cell_rule(8, mesh.shape).points), mesh.corners]))
    if (cut := find_varying_cell(field, samples)) is not None:
        raise InputError(f"kappa jumps inside cell {cut}; the mesh must follow its jumps")
    return samples[:, 0]


def _neumann(
    entries: Entries, mesh: Mesh, numbering: Numbering, read: Reader
) -> tuple[Mesh, dict[str, Given | None]]:
    """Names of boundaries, with or without fluxes; or the nodes of facets, which get a name."""
    given = entries.get("neumann", {})
    if isinstance(given, dict):
        fluxes = {name: read(given, name) for name in given if given[name] is not None}
        return mesh, dict.fromkeys(given) | fluxes
    if (names := _boundary_names(given)) is not None:
        if isinstance(given, list) and list(map(type, given)) == [int] * mesh.facets.shape[1]:
            raise InputError(
                f'"neumann": {given} may be one facet or several boundaries; '
                f"write [{given}] or {json.dumps(names)}"
            )
        return mesh, dict.fromkeys(names)
    if not isinstance(given, list):
        raise InputError(
            '"neumann" must list boundaries or the nodes of facets, or map boundaries to fluxes'
        )
    return numbering.named(mesh, {}, {"neumann": numbers(given, "neumann")}), {"neumann": None}


def _dirichlet(
    entries: Entries, pde: Equation, mesh: Mesh, numbering: Numbering, read: Reader
) -> Dirichlet | None:
    """One expression, one for each named boundary, or values at the nodes."""
    given = entries.get("dirichlet")
    if isinstance(given, dict) and given.keys() != {"nodes"}:
        return {name: read(given, name) or 0.0 for name in given}
    read_one = partial(_cellwise_or_at_nodes, numbering)
    if pde.vector:
        return components(pde, mesh.dimension, entries, "dirichlet", read_one)
    return read_one(entries, "dirichlet")


def _cellwise_or_at_nodes(
    numbering: Numbering, entries: Entries, name: str
) -> Cellwise | NodeValues | None:
    given = entries.get(name)
    if not isinstance(given, dict) or given.keys() != {"nodes"}:
        return cellwise(entries, name)
    values = finite_numbers(numbers(given["nodes"], name), name)
    if values.ndim != 1:
        raise InputError(f'"nodes" in "{name}" must be a list of numbers')
    return NodeValues(tuple(numbering.at_nodes(values).tolist()))


def _mesh(case: Entries, folder: Path) -> tuple[Mesh, Numbering]:
    content = case["mesh"]
    arrays = ("points", "cells")
    names = ("regions", "boundaries")
    if isinstance(content, str):
        content = {"file": content}
    in_file = isinstance(content, dict) and "file" in content
    required = () if in_file else arrays
    entries = checked_object(content, '"mesh"', (*arrays, *names, "file"), required)
    if not in_file:
        mesh, numbering = inline_mesh(*(numbers(entries[key], key) for key in arrays))
    elif isinstance(entries["file"], str) and entries.keys().isdisjoint(arrays):
        path = folder / entries["file"].strip()
        # A case file written on Windows may part its folders with backslashes.
        if not os.path.exists(path):
            path = str(path).replace("\\", "/")
        mesh = read_mesh_with(path, _mentioned_groups(case))
        numbering = Numbering.of(mesh)
    else:
        raise InputError('"mesh" must have either the name of a "file", or "points" and "cells"')
    return numbering.named(mesh, *(named_numbers(entries, key) for key in names)), numbering


def _mentioned_groups(case: Entries) -> set[str]:
    """All that may be the name of a region or a boundary."""
    keys = {key for value in case.values() if isinstance(value, dict) for key in value}
    return keys | set(_boundary_names(case.get("neumann")) or ())


def _boundary_names(given: object) -> list[str] | None:
    """From one name or number, or from a list of them."""
    listed = given if isinstance(given, list) else [given]
    if all(type(name) in (str, int) for name in listed):
        return [str(name).strip().lower() for name in listed]
    return None


def case_text(case: Case, check: Entries | None = None) -> str:
    entries = case.to_json()
    if check:
        entries["check"] = check
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_case(case: Case, path: str | os.PathLike[str]) -> None:
    """Save a case as a file.

    Parameters:
        case: What ``read_case`` is to give back, bit for bit.
        path: The JSON file. It is written whole, or not at all.

    Example:
        >>> write_case(Case("P1", mesh, 1.0, Data(f=1.0)), "case.json")
    """
    write_text(Path(path), case_text(case))
