"""The machinery works from what an equation or an element declares, and never from its name."""

import ast
import re
from fnmatch import fnmatch

import pytest

from support import ROOT

NAMES = re.compile(r"(?i:stokes|elasticity)|^diffusion$|Diffusion|^(CR|RQ1\S*|[PQ]\d)$")
OWN_FILES = [
    "*/diffusion.py",
    "*/stokes.py",
    "*/elasticity.py",
    "solver/methods/*",
    "solver/spaces/*",
    "manufactured/solutions/*",
]
# The public constructors, and the tables that list the files above.
CONSTRUCTORS = ["solver/__init__.py", "solver/problem.py", "solver/stokes/*", "solver/galerkin.py"]
TABLES = ["*/equations/__init__.py", "manufactured/binding.py"]


def names_in(source):
    """In code, and not in prose. As a variable or an attribute, `diffusion` is the coefficient."""
    nodes = list(ast.walk(ast.parse(source)))
    prose = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    words = [node.id for node in nodes if isinstance(node, ast.Name) and node.id != "diffusion"]
    words += [node.name for node in nodes if isinstance(node, ast.alias)]
    words += [
        node.value
        for node in nodes
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in prose
    ]
    return {word for word in words if NAMES.search(word)}


def files_with_names(package):
    paths = {path.relative_to(ROOT).as_posix(): path for path in (ROOT / package).rglob("*.py")}
    found = {name: names_in(path.read_text("utf-8")) for name, path in paths.items()}
    return {name: words for name, words in found.items() if words}


@pytest.mark.parametrize("package", ["solver", "manufactured", "verification"])
def test_a_name_stays_in_its_own_files(package):
    allowed = OWN_FILES + CONSTRUCTORS + TABLES
    found = files_with_names(package).items()
    assert not {name: words for name, words in found if not any(fnmatch(name, p) for p in allowed)}


def test_at_most_three_files_of_the_harness_hold_a_name():
    assert len(files_with_names("verification")) <= 3


@pytest.mark.parametrize(
    "line",
    [
        'equation == "diffusion"',
        "isinstance(x, StokesSolution)",
        'element != "CR"',
        "import stokes",
    ],
)
def test_a_name_would_be_seen(line):
    assert names_in(line)


KINDS_OF_CELL = re.compile(r"(?i)triangle|quadrilateral|tetrahedron|hexahedron|TensorCell|Simplex")
KNOW_THE_CELLS = ["solver/mesh/*", "verification/meshfiles/*", "verification/generation/geometry/*"]


def cell_tests_in(source):
    """Lines that compare with a kind of cell, ask for its class, or count its corners.

    An assertion only tells the type checker what is known already.
    """
    nodes = list(ast.walk(ast.parse(source)))
    asserted = {id(node.test) for node in nodes if isinstance(node, ast.Assert)}
    for node in nodes:
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
            sides = node.args[1:]
        else:
            continue
        words = {word for side in sides for word in re.findall(r"[\w.\[\]]+", ast.unparse(side))}
        counts_corners = any(re.search(r"(shape\.corners|cells\.shape\[1\])$", w) for w in words)
        names_a_kind = any(KINDS_OF_CELL.fullmatch(word) for word in words)
        has_number = any(isinstance(side, ast.Constant) for side in sides)
        if id(node) not in asserted and (names_a_kind or (counts_corners and has_number)):
            yield node.lineno


@pytest.mark.parametrize("package", ["solver", "manufactured", "estimators", "verification"])
def test_code_asks_a_cell_for_its_properties_and_not_for_its_kind(package):
    paths = {path.relative_to(ROOT).as_posix(): path for path in (ROOT / package).rglob("*.py")}
    assert not [
        f"{name}:{line}"
        for name, path in paths.items()
        if not any(fnmatch(name, pattern) for pattern in KNOW_THE_CELLS)
        for line in cell_tests_in(path.read_text("utf-8"))
    ]


@pytest.mark.parametrize(
    "line",
    [
        "mesh.shape is QUADRILATERAL",
        "shape in (TRIANGLE, TETRAHEDRON)",
        'shape.name == "hexahedron"',
        "isinstance(shape, TensorCell)",
        "mesh.cells.shape[1] == 4",
    ],
)
def test_a_test_of_the_kind_of_cell_would_be_seen(line):
    assert list(cell_tests_in(line)) == [1]
