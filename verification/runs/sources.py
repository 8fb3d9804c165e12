"""The files of a user's that an estimator needs: to ship them, and to notice when they change."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ...estimators import Estimator
from ..calling.loading import OWN_FOLDERS, code_of, import_root, is_of_python
from .targets import Target


def source_files(targets: list[Target]) -> dict[Estimator, list[Path]]:
    firsts = {target.estimator: target for target in reversed(targets)}
    return {estimator: _files_of(target) for estimator, target in firsts.items()}


def _files_of(target: Target) -> list[Path]:
    """Its own file, what that imports from beside it, and the files of an external command."""
    found = imported_files(str(target.address))
    if ":" in str(target.address):
        found |= {Path(each).resolve() for each in getattr(target.estimator.function, "files", ())}
    return sorted(filter(_is_foreign, found))


def _is_foreign(path: Path) -> bool:
    return not any(map(path.is_relative_to, OWN_FOLDERS))


def _file_at(address: str) -> Path | None:
    """The file that defines the estimator at this address. Finding it runs no code."""
    place = address.rpartition(":")[0]
    if not place or not (top := code_of(address)):
        return None
    if not top.is_dir():
        return top
    inner = top.joinpath(*place.split(".")[1:])
    if inner.is_dir():
        return inner / "__init__.py"
    return inner.with_name(f"{inner.name}.py")


def imported_files(address: str) -> set[Path]:
    """The file at this address and those that it imports from beside it, by their text alone."""
    pending = list(filter(None, [_file_at(address)]))
    found = set[Path]()
    roots = [Path.cwd(), *map(import_root, pending)]
    while pending:
        path = pending.pop()
        installed = "site-packages" in path.parts and found
        if path not in found and path.is_file() and not installed:
            found.add(path)
            pending += _imported(path, roots)
    return found


def loaded_files() -> list[Path]:
    """The files of the modules in this process that belong neither to Python nor to a library."""
    names = [vars(m).get("__file__") for m in list(sys.modules.values()) if type(m) is ModuleType]
    paths = [
        Path(name).resolve()
        for name in names
        if isinstance(name, str) and name.endswith(".py") and "-packages" not in name
        if not is_of_python(name)
    ]
    return [each for each in paths if _is_foreign(each) and each.is_file()]


def _imported(path: Path, roots: list[Path]) -> Iterator[Path]:
    """Every file that an import statement could mean, also one inside a function."""
    with suppress(SyntaxError, ValueError, OSError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            folders = path.parents[level - 1 : level] if level else roots
            for alias in node.names:
                for folder in folders:
                    for part in f"{module or ''}.{alias.name}".strip(".").split("."):
                        folder = folder / part
                        yield from (folder / "__init__.py", folder.with_name(f"{part}.py"))
