"""Write a file whole, or not at all."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Windows cannot rename over a file that is open. A virus scanner holds a new one for a moment.
RENAME_RETRIES = 20
SECONDS_BETWEEN_RENAMES = 0.05


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to. It replaces ``path`` if all goes well, and is removed if not."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        yield path  # a device or a pipe
        return
    if path.exists():
        path.open("a").close()  # a file that may not be written may not be replaced either
    draft = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)
        _rename(draft, path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _rename(draft: Path, path: Path) -> None:
    if sys.platform == "win32":
        for _ in range(RENAME_RETRIES):
            with suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(SECONDS_BETWEEN_RENAMES)
    draft.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
