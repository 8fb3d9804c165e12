"""The files of a user's that an estimator needs: to ship them, and to notice when they change."""

import ast
import importlib.util
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ....estimators import Estimator
from ...calling.loading import OWN_FOLDERS, import_root
from ..targets import Target


def source_files(targets: list[Target]) -> dict[Estimator, list[Path]]:
    firsts = {target.estimator: target for target in reversed(targets)}
    return {estimator: _files_of(target) for estimator, target in firsts.items()}


def _files_of(target: Target) -> list[Path]:
    """Its own file, what that imports from beside it, and the files of an external command."""
    place = str(target.address).rpartition(":")[0]
    if not place:
        return []
    origin = (
        place if place.endswith(".py") else getattr(importlib.util.find_spec(place), "origin", None)
    )
    pending, found = [Path(origin).resolve()] if origin else [], set[Path]()
    roots = [Path.cwd(), *map(import_root, pending)]
    while pending:
        path = pending.pop()
        installed = "site-packages" in path.parts and found
        if path not in found and path.is_file() and not installed:
            found.add(path)
            pending += _imported(path, roots)
    found |= {Path(each).resolve() for each in getattr(target.estimator.function, "files", ())}
    return sorted(each for each in found if not any(map(each.is_relative_to, OWN_FOLDERS)))


def _imported(path: Path, roots: list[Path]) -> Iterator[Path]:
    """Every file that an import statement could mean, also one inside a function."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            for alias in node.names:
                for folder in path.parents[level - 1 : level] if level else roots:
                    for part in f"{module or ''}.{alias.name}".strip(".").split("."):
                        folder = folder / part
                        yield from (folder / "__init__.py", folder.with_name(f"{part}.py"))
