import ast
import importlib
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

from support import BUBBLE, ROOT, make_case, square

MAY_IMPORT = {
    "solver": set(),
    "manufactured": {"solver"},
    "estimators": {"solver"},
    "verification": {"solver", "manufactured", "estimators"},
}


SOURCES = {
    path.relative_to(ROOT).with_suffix("").parts: path.read_text("utf-8")
    for package in MAY_IMPORT
    for path in sorted((ROOT / package).rglob("*.py"))
}


def imported_names(source, path):
    """What a file at ``path`` (its parts) imports anywhere, as parts below ``hypercircle``."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [*path[: -node.level]] if node.level else []
            base += node.module.split(".") if node.module else []
            targets = [[*base, alias.name] for alias in node.names]
        else:
            continue
        yield from (tuple(target[target[0] == "hypercircle" :]) for target in targets)


def imported_packages(source, path):
    return {name[0] for name in imported_names(source, path)} & MAY_IMPORT.keys()


def import_cycles(sources):
    """For each folder, a cycle among its files and subfolders. A subfolder counts as one."""
    graphs = {}
    for path, source in sources.items():
        for name in imported_names(source, path):
            files = [name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__")]
            target = next((each for each in files if each in sources), path)
            for depth, (own, other) in enumerate(zip(path, target, strict=False)):
                if own != other:
                    graphs.setdefault(path[:depth], {}).setdefault(own, set()).add(other)
                    break
    cycles = {}
    for folder, graph in graphs.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            cycles["/".join(folder)] = sorted(set(error.args[1]))
    return cycles


def test_no_files_or_subfolders_import_each_other():
    assert import_cycles(SOURCES) == {}


LAYERS = [
    *(
        "meshfiles",
        "storage",
        "generation",
        "library",
        "calling",
        "certificates",
        "judging",
        "search",
    ),
    *("runs", "reports", "measuring", "cli"),
]


def test_each_folder_of_verification_imports_only_from_those_before_it():
    for path, text in SOURCES.items():
        if path[0] == "verification" and path[1] in LAYERS:
            used = {name[1] for name in imported_names(text, path) if name[0] == "verification"}
            assert used.isdisjoint(LAYERS[LAYERS.index(path[1]) + 1 :]), path


def test_the_workers_know_only_tasks():
    workers = ("verification", "runs", "workers")
    names = {n for p, text in SOURCES.items() if p[:3] == workers for n in imported_names(text, p)}
    assert {name[:3] for name in names if name[:2] == workers[:2]} == {workers}


def test_only_the_public_names_of_hypothesis_are_used():
    names = {name for path, text in SOURCES.items() for name in imported_names(text, path)}
    used = {name[1] for name in names if name[0] == "hypothesis" and len(name) > 1}
    assert used <= {"HealthCheck", "Phase", "Verbosity", "database", "strategies"}


@pytest.mark.parametrize(
    ("planted", "cycle"),
    [
        ({"a/y": "from . import x"}, {"top/a": ["x", "y"]}),
        ({"a/y": "def late():\n    from .x import name"}, {"top/a": ["x", "y"]}),
        ({"a/y": "if TYPE_CHECKING:\n    import hypercircle.top.a.x"}, {"top/a": ["x", "y"]}),
        ({"a/y": "from ..b.w import name"}, {"top": ["a", "b"]}),
        ({"a/y": "from ..b import name"}, {"top": ["a", "b"]}),
        ({}, {}),
    ],
    ids=["files", "in-a-function", "for-types", "subfolders", "through-init", "none"],
)
def test_a_planted_cycle_would_be_seen(planted, cycle):
    files = {"a/x": "from .y import name", "b/z": "from ..a.x import name"}
    files = dict.fromkeys(["a/y", "b/w", "b/__init__"], "") | files | planted
    assert import_cycles({("top", *name.split("/")): text for name, text in files.items()}) == cycle


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_downward_only(package):
    for path in (ROOT / package).rglob("*.py"):
        reached = imported_packages(path.read_text("utf-8"), path.relative_to(ROOT).parts)
        assert reached <= MAY_IMPORT[package] | {package}, path


@pytest.mark.parametrize(
    "line",
    [
        "from ..manufactured.data import Data",
        "from .. import manufactured",
        "import hypercircle.manufactured",
    ],
)
def test_a_forbidden_import_would_be_seen(line):
    assert imported_packages(line, ("estimators", "new.py")) == {"manufactured"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_the_public_names_exist(package):
    module = importlib.import_module(f"hypercircle.{package}")
    assert all(callable(getattr(module, name)) for name in module.__all__)


def test_a_solution_does_not_offer_the_exact_one():
    solution = make_case("CR", square(), u=BUBBLE).solve()
    for holder in (solution, solution.problem, solution.f, solution.boundary, solution.source):
        offered = [getattr(holder, name, None) for name in dir(holder) if name[0] != "_"]
        assert not any(type(value).__name__ == "FormulaField" for value in offered)


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, hypercircle.verification.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", script], check=False).returncode == 0


def test_a_script_that_uses_the_estimators_ends_in_silence():
    script = "from hypercircle.estimators import get, names; names()"
    assert not subprocess.run(
        [sys.executable, "-P", "-c", script], capture_output=True, check=True
    ).stderr
