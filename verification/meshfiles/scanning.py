"""Numbers from the text of a mesh file. No count in a file is trusted before its rows are there."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...solver import InputError
from ...solver.arrays import Array


def number(word: str) -> float:
    """Also with Fortran's exponent, as in 1.0D-3."""
    try:
        return float(word.replace("D", "e").replace("d", "e").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{word[:30]!r} stands where a number is expected") from None


def numbers(words: Sequence[str]) -> Array:
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return np.fromiter(map(number, words), float, len(words))


def whole(values: Array | Sequence[float] | float, what: str = "an index or a count") -> Array:
    values = np.asarray(values)
    if values.dtype.kind not in "iuf":
        raise InputError(f"{what} is not a number")
    wrong = ~(np.abs(values) <= 2.0**53)
    if wrong.any() or (wrong := values != np.round(values)).any():
        raise InputError(f"{what} must be a whole number, but is {values[wrong].flat[0]:g}")
    return values.astype(np.int64)


def integer(word: str) -> int:
    return int(whole(number(word)))


@dataclass(frozen=True)
class Rows:
    """Rows of numbers, which may differ in length."""

    values: Array
    starts: Array
    lengths: Array
    line_numbers: Array
    file: str
    """For messages, if it is not the file that the user named."""

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Array) -> "Rows":
        return replace(
            self,
            starts=self.starts[rows],
            lengths=self.lengths[rows],
            line_numbers=self.line_numbers[rows],
        )

    def require(self, fitting: Array) -> None:
        if not fitting.all():
            line = _line(self.line_numbers[fitting.argmin()], self.file)
            raise InputError(f"{line} has too few or too many numbers")

    def columns(self, first: int | Array, count: int) -> Array:
        """(rows, count). The ``first`` may differ from row to row."""
        self.require((first >= 0) & (first + count <= self.lengths))
        return self.values[(self.starts + first)[:, None] + np.arange(count)]

    def column(self, index: int | Array) -> Array:
        """Of whole numbers."""
        return whole(self.columns(index, 1)[:, 0])

    def table(self, *widths: int) -> Array:
        """All rows have one length, which is among the ``widths`` if any are given."""
        width = int(self.lengths[0]) if len(self) else max(widths, default=0)
        expected = width
        if widths and width not in widths:
            expected = widths[0]
        self.require(self.lengths == expected)
        return self.columns(0, width)


def _line(line_number: int, file: str) -> str:
    if file:
        return f"line {line_number} of {file}"
    return f"line {line_number}"


def rows_of(lines: Sequence[tuple[int, str]], file: str = "") -> Rows:
    """From lines with their numbers."""
    lengths = np.fromiter((len(line.split()) for _, line in lines), np.intp, len(lines))
    try:
        values = np.fromiter(map(float, chain.from_iterable(t.split() for _, t in lines)), float)
    except ValueError:
        values = np.fromiter(_located_numbers(lines, file), float)
    places = np.array([place for place, _ in lines], dtype=np.intp)
    return Rows(values, np.cumsum(lengths) - lengths, lengths, places, file)


def _located_numbers(lines: Iterable[tuple[int, str]], file: str) -> Iterable[float]:
    for place, line in lines:
        try:
            yield from map(number, line.split())
        except InputError as error:
            raise InputError(f"in {_line(place, file)}, {error}") from None


class Lines:
    """The lines that hold more than a comment, to be taken one after the other."""

    def __init__(self, text: str, comment: str = "#", file: str = "", first: int = 1) -> None:
        if comment:
            text = re.sub(f"{comment}.*", "", text)
        stripped = map(str.strip, text.split("\n"))
        self._lines = [(place, line) for place, line in enumerate(stripped, first) if line]
        self._taken, self._file = 0, file

    def __len__(self) -> int:
        """How many are left."""
        return len(self._lines) - self._taken

    def take(self, count: int, what: str = "rows") -> list[tuple[int, str]]:
        if not 0 <= count <= len(self):
            raise InputError(f"{self._file or 'it'} announces {count} {what}, and has {len(self)}")
        self._taken += count
        return self._lines[self._taken - count : self._taken]

    def line(self) -> str:
        if not self:
            raise InputError(f"{self._file or 'it'} ends too early")
        return self.take(1)[0][1]

    def ahead(self) -> str:
        """The next line, which stays to be taken."""
        return self._lines[self._taken][1] if self else ""

    def rows(self, count: int, what: str = "rows") -> Rows:
        return rows_of(self.take(count, what), self._file)

    def header(self, least: int = 1) -> list[int]:
        """A line of whole numbers, filled up with zeros."""
        found = whole(numbers(self.line().split())).tolist()
        return found + [0] * (least - len(found))

    def count(self) -> int:
        return integer(self.line())

    def finish(self) -> None:
        if self:
            line = _line(self._lines[self._taken][0], self._file)
            raise InputError(f"from {line} on, there are more rows than were announced")


class Stream:
    """Numbers to be taken one after the other, whatever their lines. ``what`` names them."""

    def __init__(self, words: Sequence[str], what: str) -> None:
        self._values = numbers(words)
        self._taken = 0
        self._what = what

    def reals(self, count: int) -> Array:
        if not 0 <= count <= len(self._values) - self._taken:
            raise InputError(f"{self._what} has fewer numbers than it announces")
        self._taken += count
        return self._values[self._taken - count : self._taken]

    def integers(self, count: int) -> Array:
        return whole(self.reals(count))

    def count(self) -> int:
        return int(self.integers(1)[0])

    def table(self, count: int, width: int) -> Array:
        return self.reals(count * width).reshape(count, width)

    def finish(self) -> None:
        if self._taken < len(self._values):
            raise InputError(f"{self._what} has more numbers than it announces")
