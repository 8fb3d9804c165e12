"""The library's store on disk. It is never needed: whatever goes wrong here is only a miss."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .. import defaults

VARIABLE = "HYPERCIRCLE_CACHE"
MOST_BYTES = 4 * 10**9
# A process prunes when it has written this share of the cap, and leaves room for four times that.
WRITTEN_SHARE = 1 / 16
BLOCK_BYTES = 4_096
MARKERS = {
    ".gitignore": "*\n",
    "CACHEDIR.TAG": "Signature: 8a477f597d28d172789f06886806bc55\n"
    "# Solved cases, which hypercircle computes again if they are deleted.\n",
}
# The folder may hold a user's files too, so only these are ever deleted.
_OWN_NAME = re.compile(r"[0-9a-f]{9}-[0-9a-f]{40}\.record(?:\.[0-9a-f]{8}\.draft)?")


def cache_folder(root: Path = Path()) -> Path:
    named = os.environ.get(VARIABLE)
    if named:
        return Path(os.path.expanduser(named)).absolute()
    return (root / defaults.CACHE).absolute()


class Entry(NamedTuple):
    used: float
    size: int
    path: str


class Cache:
    """One file for each record. Runs may share it, since a file appears whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._unpruned: int | None = None

    def _path(self, key: str) -> str:
        return os.path.join(self.folder, f"{key}.record")

    def read(self, key: str) -> bytes:
        """Empty if there is no such entry."""
        content, path = b"", self._path(key)
        with suppress(OSError):
            if os.path.isfile(path) and os.path.getsize(path) <= MOST_BYTES:
                with open(path, "rb") as file:
                    content = file.read()
                os.utime(path)
        return content

    def write(self, key: str, content: bytes) -> None:
        path = self._path(key)
        draft = f"{path}.{secrets.token_hex(4)}.draft"
        try:
            self._make_room(len(content))
            with open(draft, "xb") as file:
                file.write(content)
            os.replace(draft, path)
        except OSError:
            with suppress(OSError):
                os.unlink(draft)

    def _make_room(self, size: int) -> None:
        if self._unpruned is None:
            self._create()
        if self._unpruned is None or self._unpruned > WRITTEN_SHARE * MOST_BYTES:
            self.prune()
        self._unpruned = (self._unpruned or 0) + max(size, BLOCK_BYTES)

    def _create(self) -> None:
        """A folder with other files in it is not marked, or git and backups would skip those."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if all(name in MARKERS or _OWN_NAME.fullmatch(name) for name in os.listdir(self.folder)):
            for name, text in MARKERS.items():
                if not (self.folder / name).exists() or not (self.folder / name).stat().st_size:
                    (self.folder / name).write_text(text, encoding="utf-8")

    def _files(self) -> Iterator[os.DirEntry[str]]:
        with suppress(OSError), os.scandir(self.folder) as listing:
            yield from (each for each in listing if _OWN_NAME.fullmatch(each.name))

    def keys_with(self, prefix: str) -> Iterator[str]:
        names = (each.name for each in self._files() if each.name.startswith(prefix))
        return (name.removesuffix(".record") for name in names if name.endswith(".record"))

    def entries(self) -> list[Entry]:
        entries = []
        for each in self._files():
            with suppress(OSError):  # another run may have removed it
                status = each.stat(follow_symlinks=False)
                entries.append(Entry(status.st_mtime, status.st_size, each.path))
        return entries

    def prune(self) -> None:
        """The least recently used entries go first."""
        self._unpruned, room = 0, MOST_BYTES * (1 - 4 * WRITTEN_SHARE)
        for entry in sorted(self.entries(), reverse=True):
            room -= max(entry.size, BLOCK_BYTES)
            if room < 0:
                with suppress(OSError):
                    os.unlink(entry.path)

    def clear(self) -> None:
        for each in list(self._files()):
            with suppress(OSError):
                os.unlink(each.path)
