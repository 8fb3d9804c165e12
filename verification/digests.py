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
    """A hash of the files' contents, whatever their names and their order."""
    return _combined(path.read_bytes() for path in paths)


def _combined(contents: Iterable[bytes]) -> str:
    hashes = [hashlib.sha256(content).hexdigest() for content in contents]
    return hashlib.sha256("".join(sorted(hashes)).encode()).hexdigest()


def source_digest(folders: Iterable[Path]) -> str:
    """A hash of the source in these folders that is the same on every platform.

    So it ignores the line ends of Windows, and the hidden files "._NAME" that macOS may add.
    """
    paths = [path for folder in folders for path in folder.rglob("[!.]*")]
    sources = [path for path in paths if path.suffix in (".py", ".json")]
    return _combined(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)


@cache
def own_digest() -> str:
    """The hash of hypercircle itself, whose strategies decide which case a number stands for."""
    return source_digest(OWN_FOLDERS)
