"""A mesh file's content, and the files that belong with it."""

import importlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from xml.etree import ElementTree

from ...solver import InputError
from ..text_files import LARGEST_FILE, naming, read_bytes

LARGEST_MESH_FILE = 4 * LARGEST_FILE
MOST_NUMBERS = LARGEST_MESH_FILE // 8
"""In an array whose size a file only announces."""
DENSEST_PACKING = 1_000
"""Numbers for each byte of a compressed file."""


class Source:
    def __init__(self, path: Path) -> None:
        self.path, self.content = path, read_bytes(path, LARGEST_MESH_FILE)
        self.name = _unpacked_name(path)
        """In lower case, and without .gz."""
        self.stem, self.suffix = Path(self.name).stem, Path(self.name).suffix

    @cached_property
    def text(self) -> str:
        return decoded(self.content)

    @cached_property
    def xml(self) -> ElementTree.Element:
        """Its tags are without their namespaces."""
        try:
            root = ElementTree.fromstring(self.text.strip())
        except ElementTree.ParseError as error:
            line = error.position[0]
            raise InputError(f"its XML is damaged or cut short at line {line}") from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root

    @cached_property
    def neighbours(self) -> dict[str, Path]:
        """The files in its folder by such a ``name``. Those that are spelt most like it win."""

        def likeness(path: Path) -> tuple[bool, bool, bool, Path]:
            same_stem = path.name.split(".")[0] == self.path.name.split(".")[0]
            packed_alike = (path.suffix == ".gz") == (self.path.suffix == ".gz")
            return path.name == self.path.name, same_stem, packed_alike, path

        try:
            files = [path for path in self.path.parent.iterdir() if path.is_file()]
        except OSError:
            files = [self.path]
        return {_unpacked_name(path): path for path in sorted(files, key=likeness)}

    def beside(self, name: str) -> "Source":
        """One of its ``neighbours``."""
        with naming(name):
            return Source(self.neighbours.get(name) or self.path.parent / name)

    def referred(self, name: str) -> "Source":
        """The file at a path that this one gives, perhaps on Windows or before both were moved."""
        path = self.path.parent / name.replace("\\", "/")
        with naming(name):
            if _is_file(path):
                return Source(path)
            if path.name.lower() not in self.neighbours:
                raise InputError("there is no such file")
            return Source(self.neighbours[path.name.lower()])


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _unpacked_name(path: Path) -> str:
    return path.name.lower().removesuffix(".gz")


def decoded(content: bytes) -> str:
    """Lines end in \\n. What is no Unicode is taken for the text of an older Windows."""
    encoding = json.detect_encoding(content)
    errors = "strict" if encoding == "utf-8" else "replace"
    try:
        text = content.decode(encoding, errors)
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a")


@contextmanager
def refusing(complaint: str) -> Iterator[None]:
    """A library raises whatever a damaged file leads to, in words that mean nothing to a user."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(complaint) from error


def optional_library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise missing_library(name) from None


def missing_library(name: str) -> InputError:
    return InputError(f"it needs the package {name}: pip install 'hypercircle[hdf5]'")
