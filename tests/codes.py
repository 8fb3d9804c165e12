"""What the tests of other finite element codes share."""

import importlib.util
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from hypercircle.solver import Mesh, solve
from hypercircle.verification.library.similarity import Image, Similarity
from support import crooked_cube, make_case, quadrilaterals, square


def is_installed(code):
    """Of a program or a Python package."""
    if code == "deal.II":
        headers = Path(os.environ.get("DEAL_II_DIR", "/usr"), "include/deal.II")
        return bool(shutil.which("cmake")) and headers.is_dir()
    if code in ("octave", "FreeFem++", "c++"):
        return bool(shutil.which(code))
    return bool(importlib.util.find_spec(code))


def needs(code):
    return pytest.mark.skipif(not is_installed(code), reason=f"{code} is not installed")


def require(code):
    if not is_installed(code):
        pytest.skip(f"{code} is not installed")


def mixed_solution(element, **data):
    """On a bent and shuffled mesh, where a cell has two Neumann sides with different data."""
    steps = np.linspace(0, 1, 4)
    if "3D" in element:
        mesh, element = crooked_cube(), element[:2]
    elif "Q" in element:
        mesh = quadrilaterals(steps, steps, lambda x, y: (x + x * y / 2, y + x * x / 3))
    else:
        mesh = Mesh(square(3).points ** 1.5, square(3).cells)
    last = np.bincount(mesh.boundary_cells).argmax()
    first, second = mesh.facets[mesh.boundary_facets[mesh.boundary_cells == last]][:2]
    mesh = Mesh(mesh.points, mesh.cells, boundaries={"one": [first], "two": [second]})
    given = {"f": "1 + x*y", "dirichlet": "x^2 - y", "neumann": {"one": "x + y^2", "two": "-2"}}
    kappa = data.pop("kappa", 1.0 + np.arange(len(mesh.cells)) % 4)
    problem = make_case(element, mesh, kappa, **given | data).bind()[0]
    return solve(Image(problem, Similarity(renumbered=True, angle=1.0)).problem, element)
