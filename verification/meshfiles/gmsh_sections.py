"""The sections of a Gmsh file, and the numbers in them, whether as text or in binary."""

import re

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array
from .scanning import Lines, Stream, integer, number, whole
from .source import Source, decoded

_OPENING = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+(\S+)\s+(\S+)[ \t\r]*\n", re.IGNORECASE)


class TextNumbers(Stream):
    sizes = Stream.integers

    def records(self, count: int, width: int) -> tuple[Array, Array]:
        """Rows of one whole number, and ``width`` reals."""
        table = self.table(count, 1 + width)
        return whole(table[:, 0]), table[:, 1:]


class BinaryNumbers:
    def __init__(self, content: bytes, byte_order: str, size: int, what: str) -> None:
        self._content, self._order, self._size, self._what = content, byte_order, size, what
        self._position = 0

    def _take(self, count: int, code: str) -> Array:
        kind = np.dtype(self._order + code)
        start = self._advance(count * kind.itemsize)
        return np.frombuffer(self._content, kind, count, start)

    def _advance(self, size: int) -> int:
        if not 0 <= size <= len(self._content) - self._position:
            raise InputError(f"{self._what} has fewer numbers than it announces")
        self._position += size
        return self._position - size

    def reals(self, count: int) -> Array:
        return self._take(count, "f8").astype(float)

    def integers(self, count: int) -> Array:
        return self._take(count, "i4").astype(np.int64)

    def sizes(self, count: int) -> Array:
        return whole(self._take(count, f"u{self._size}"))

    def table(self, count: int, width: int) -> Array:
        return self.reals(count * width).reshape(count, width)

    def records(self, count: int, width: int) -> tuple[Array, Array]:
        rows = self._take(count * (4 + 8 * width), "u1").reshape(count, 4 + 8 * width)
        numbers = rows[:, :4].copy().view(self._order + "i4")[:, 0]
        return numbers.astype(np.int64), rows[:, 4:].copy().view(self._order + "f8").astype(float)

    def remaining_integers(self) -> Array:
        return self.integers((len(self._content) - self._position) // 4)

    def finish(self) -> None:
        if self._content[self._position :].strip():
            raise InputError(f"{self._what} has more numbers than it announces")


Numbers = TextNumbers | BinaryNumbers


class Section:
    """Its leading lines of text are taken first, and then the rest in one piece."""

    def __init__(self, file: "GmshFile", name: str, body: bytes, first_line: int) -> None:
        self.name, self._file, self._body, self._first_line = name, file, body, first_line
        self._position = 0

    def line(self) -> str:
        while self._position < len(self._body):
            end = self._body.find(b"\n", self._position) + 1 or len(self._body)
            line, self._position = self._body[self._position : end].strip(), end
            self._first_line += 1
            if line:
                return decoded(line)
        raise InputError(f"${self.name} ends too early")

    def count(self) -> int:
        return integer(self.line())

    def lines(self) -> Lines:
        return Lines(decoded(self._body[self._position :]), "", first=self._first_line)

    def binary(self) -> BinaryNumbers:
        rest = self._body[self._position :]
        return BinaryNumbers(rest, self._file.byte_order, self._file.size, f"${self.name}")

    def numbers(self) -> Numbers:
        if self._file.is_binary:
            return self.binary()
        return TextNumbers(decoded(self._body[self._position :]).split(), f"${self.name}")


class GmshFile:
    def __init__(self, source: Source) -> None:
        header = _HEADER.search(source.content)
        self.is_binary = bool(header and header[2] == b"1")
        content = source.content if self.is_binary else source.text.encode(errors="replace")
        header = _HEADER.search(content)
        self.version = number(decoded(header[1])) if header else 1.0
        self.size, self.byte_order = 8, "<"
        if header and self.is_binary:
            self.size = integer(decoded(header[3]))
            one = content[header.end() : header.end() + 4]
            if self.size not in (4, 8) or one not in (b"\1\0\0\0", b"\0\0\0\1"):
                raise InputError("its binary header is damaged")
            self.byte_order = "<" if one[0] else ">"
        self._sections = self._split(content)

    def _split(self, content: bytes) -> list[Section]:
        sections, position, line = [], 0, 1
        while opening := _OPENING.search(content, position):
            name = opening[1].decode()
            closing = re.compile(rb"\$(?i:End" + opening[1] + rb")\b").search(
                content, opening.end()
            )
            if closing is None:
                raise InputError(f"${name} has no end, so the file is damaged or cut short")
            line += content.count(b"\n", position, opening.end())
            sections.append(Section(self, name, content[opening.end() : closing.start()], line))
            line += content.count(b"\n", opening.end(), closing.end())
            position = closing.end()
        return sections

    def sections(self, *names: str) -> list[Section]:
        wanted = [name.lower() for name in names]
        return [section for section in self._sections if section.name.lower() in wanted]
