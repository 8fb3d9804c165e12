"""Hashes of source files, by which a stored result is told from that of other code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

OWN_FOLDERS = [
    Path(__file__).parents[1] / name
    for name in ("solver", "manufactured", "estimators", "verification")
]


def digest(paths: Iterable[Path]) -> str:
    contents = [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]
    return hashlib.sha256("".join(sorted(contents)).encode()).hexdigest()


@cache
def own_digest() -> str:
    """Of hypercircle itself, whose strategies decide which case a number stands for."""
    suffixes = (".py", ".json")
    return digest(p for folder in OWN_FOLDERS for p in folder.rglob("*") if p.suffix in suffixes)
