"""An estimator in FreeFEM, through include/hypercircle.idp."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from ...solver.equations import DEFAULT
from ..contract import Estimator
from .encoding import Encoding, Message
from .external import TIMEOUT, Program
from .scripts import INCLUDE, existing_file, found_program

# hypercircle.idp holds u_h and the data as quadratics, which is all that this rule admits.
QUADRATURE = 5
ELEMENTS = ("P1", "P2", "CR")
DIRICHLET, NEUMANN = 1, 2


def freefem(
    file: str | Path,
    *,
    program: str | Path | None = None,
    timeout: float = TIMEOUT,
    quadrature: int = QUADRATURE,
    **declaration: Any,
) -> Estimator:
    """Declare a FreeFEM script that includes "hypercircle.idp" as an estimator.

    Parameters:
        file: The script. It runs in its own folder.
        program: By default ``FreeFem++``.
        timeout: In the program's own seconds, for one case.
        quadrature: The degree of its rules: at most 5, which is that of FreeFEM's default.
        declaration: As for ``estimator``: diffusion on triangles, with P1, P2 or CR.

    Returns:
        The estimator.

    Example::

        mine = freefem("mine.edp", element="P1", claims=[Reliable()], handles=["neumann"])
    """
    file = existing_file(file)
    found = found_program([program or "FreeFem++"])
    words = [found, "-nw", "-ns", "-v", "0", file.name]
    files = list(map(str, [file, *sorted(file.parent.glob("*.idp"))]))
    includes = ";".join(filter(None, [str(INCLUDE), os.environ.get("FF_INCLUDEPATH")]))
    declared = Program(
        words,
        timeout,
        files,
        encoding=FreefemEncoding,
        noisy=True,
        folder=file.parent,
        variables={"FF_INCLUDEPATH": includes},
    ).declared(quadrature=quadrature, **declaration)
    for shape in declared.scope().shapes:
        if not shape.is_affine:
            raise InputError(f"FreeFEM has no {shape.plural}; freefem is for triangles")
    if (declared.quadrature or QUADRATURE + 1) > QUADRATURE:
        raise InputError(f"FreeFEM gets data of degree 2, so quadrature is {QUADRATURE} at most")
    if (declared.equation, declared.dimensions) != (DEFAULT, (2,)):
        raise InputError("freefem is for diffusion in the plane")
    for element in sorted(set(declared.elements).difference(ELEMENTS)):
        raise InputError(f"freefem is for {', '.join(ELEMENTS)}, not for {element}")
    for feature in sorted(declared.handles - {"neumann"}):
        raise InputError(
            f"freefem cannot hand over the feature {feature!r}; take it out of handles"
        )
    return declared


class FreefemEncoding(Encoding):
    """The mesh as case.msh, and the other arrays that the helper reads as KEY.txt."""

    def line(self, message: Message) -> str:
        if "cells" in message:
            (self.scratch / "case.msh").write_text(_mesh_text(message), "ascii")
        for key in message.keys() & {"kappa", "values"}:
            values = message[key].ravel()
            (self.scratch / f"{key}.txt").write_text(f"{len(values)}\n{_rows(values)}", "ascii")
        plain = {key: value for key, value in message.items() if not isinstance(value, np.ndarray)}
        return super().line(plain)


def _mesh_text(case: Message) -> str:
    """Its boundary edges are in the order in which the protocol gives their values."""
    points, cells = case["points"], case["cells"] + 1
    boundary = np.union1d(case["dirichlet_facets"], case["neumann_facets"])
    edges = case["facets"][boundary]
    labels = np.where(np.isin(boundary, case["neumann_facets"]), NEUMANN, DIRICHLET)
    node_labels = np.zeros(len(points), dtype=int)
    for label in NEUMANN, DIRICHLET:
        node_labels[edges[labels == label]] = label
    return (
        f"{len(points)} {len(cells)} {len(edges)}\n"
        + _rows(*points.T, node_labels)
        + _rows(*cells.T, np.zeros(len(cells), dtype=int))
        + _rows(*edges.T + 1, labels)
    )


def _rows(*columns: Array) -> str:
    words = [map(repr, column.tolist()) for column in columns]
    return "\n".join(map(" ".join, zip(*words, strict=True))) + "\n"
