import ast
import importlib
import subprocess
import sys

import pytest

from support import BUBBLE, ROOT, make_case, square

MAY_IMPORT = {
    "solver": set(),
    "manufactured": {"solver"},
    "estimators": {"solver"},
    "verification": {"solver", "manufactured", "estimators"},
}


def imported_packages(source, path):
    """The top-level folders that a file at ``path`` (its parts) reaches."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            targets = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [*path[: -node.level]] if node.level else []
            base += node.module.split(".") if node.module else []
            targets = [[*base, alias.name] for alias in node.names]
        else:
            continue
        found |= {target[target[0] == "hypercircle"] for target in targets}
    return found & MAY_IMPORT.keys()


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
        offered = [getattr(holder, name) for name in dir(holder) if not name.startswith("_")]
        assert not any(type(value).__name__ == "FormulaField" for value in offered)


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, hypercircle.verification.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", script], check=False).returncode == 0


def test_a_script_that_uses_the_estimators_ends_in_silence():
    script = "from hypercircle.estimators import get, names; names()"
    assert not subprocess.run(
        [sys.executable, "-P", "-c", script], capture_output=True, check=True
    ).stderr
