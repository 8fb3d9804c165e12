"""Decode a file as editors save it and people type it, and refuse what is ambiguous."""

import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..solver import InputError
from ..solver.spelling import nearest

LARGEST_FILE = 256 * 2**20
# Meshes shrink by a factor of 3 to 30. Far beyond that, a small file could fill the memory.
HIGHEST_COMPRESSION = 100

_STRING = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?'
_MISTAKES = {
    "Expecting value": "expected a number such as 0.5, a list, or text in double quotes{found}",
    "Expecting property": "expected a key in double quotes{found}",
    "Expecting ','": "expected a comma or a closing bracket{found}",
    "Expecting ':'": "expected a colon after the key{found}",
    "Extra data": "expected the end of the file{found}",
    "Unterminated": "a text has no closing quote",
    "Invalid control": "a text holds a tab or a line break, or has no closing quote",
    "Invalid \\": "a backslash in a text must be doubled; in a path, write /",
}


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def read_bytes(path: Path, largest: int = LARGEST_FILE) -> bytes:
    """The content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as stream:
            raw = _at_most(stream, largest + 1)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("the file cannot be read: no file can have this name") from None
    if len(raw) > largest:
        raise InputError(f"the file is larger than {largest >> 20} MiB")
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    largest = min(largest, 2**24 + HIGHEST_COMPRESSION * len(raw))
    try:
        raw = _at_most(gzip.GzipFile(fileobj=io.BytesIO(raw)), largest + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzipped file is damaged or cut short") from None
    if len(raw) > largest:
        raise InputError(f"the file unpacks to over {largest >> 20} MiB; unpack it yourself")
    return raw


def _at_most(stream: io.BufferedIOBase, size: int) -> bytes:
    """In pieces, since one ``read`` would reserve the whole size."""
    pieces = []
    while size > 0 and (piece := stream.read(min(size, 2**20))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def read_text(path: Path) -> str:
    raw = read_bytes(path)
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(
            f"line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8"
        ) from None
    if not text.strip():
        raise InputError("the file is empty")
    return text


def read_json(path: Path) -> Any:
    """It may have comments and trailing commas. Keys come back trimmed and in lower case."""
    text = _strict(read_text(path))
    try:
        return json.loads(text, object_pairs_hook=_folded_keys)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON at {place}: {_mistake(error)}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number in the file has too many digits") from None


def _strict(text: str) -> str:
    """Blanks replace the comments and trailing commas, so that all else keeps its place."""

    def blanked(match: re.Match[str]) -> str:
        found = match[0]
        if found.startswith("/*") and not found[2:].endswith("*/"):
            raise InputError("a comment opens with /*, and is never closed")
        if found[0] == '"':
            return found
        return re.sub(r"[^\n]", " ", found)

    text = re.sub(rf"{_STRING}|(?://|#)[^\r\n]*|/\*(?s:.*?)(?:\*/|\Z)", blanked, text)
    return re.sub(rf"{_STRING}|,(?=\s*[\]}}])", blanked, text)


def _mistake(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :].strip()
    if not rest:
        return "the file ends too early; check its brackets"
    if rest[0] in "'“”„‘’":
        return 'text and keys need straight double quotes, as in "f"'
    found = f", but found {rest.splitlines()[0][:20]!r}"
    known = (text for start, text in _MISTAKES.items() if error.msg.startswith(start))
    return next(known, "check its brackets, quotes and commas").format(found=found)


def _folded_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    entries: dict[str, object] = {}
    for key, value in pairs:
        folded = key.strip().lower()
        if folded in entries:
            raise InputError(f"the key {key!r} is given twice")
        entries[folded] = value
    return entries


def checked_object(
    value: object, name: str, known: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(
            f"{name} must be a JSON object with keys such as {', '.join(required or known)}"
        )
    for key in value:
        if key not in known:
            hint = nearest(key, known) or f"; the known keys are {', '.join(known)}"
            raise InputError(f"unknown key {key!r} in {name}{hint}")
    for key in required:
        if key not in value:
            raise InputError(f"{name} lacks the key {key!r}")
    return value
