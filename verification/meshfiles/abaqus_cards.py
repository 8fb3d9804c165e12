"""The keywords of an Abaqus file, each with its options and its lines of data."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...solver import InputError
from .scanning import Rows, rows_of
from .source import Source

MOST_INCLUDED_FILES = 200


class Card(NamedTuple):
    keyword: str
    """In lower case and without blanks, as are the names of the options."""
    options: dict[str, str]
    lines: list[tuple[int, str]]

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise InputError(f"a *{self.keyword} lacks its option {name}=")
        return self.options[name]

    def rows(self) -> Rows:
        """An empty field is zero."""
        filled = (
            (place, re.sub(r",\s*(?=,)", ",0", line.rstrip(", \t"))) for place, line in self.lines
        )
        return rows_of([(place, line.replace(",", " ")) for place, line in filled])


def fields(line: str) -> list[str]:
    """In lower case, since Abaqus does not tell names apart by it."""
    parts = re.findall(r'(?:"[^"]*"|[^,"])+', line.lower())
    return [part.replace('"', "").strip() for part in parts if part.strip()]


def cards(source: Source) -> list[Card]:
    found: list[Card] = []
    for entry in _entries(source, [0]):
        if isinstance(entry, Card):
            found.append(entry)
        elif found:
            found[-1].lines.append(entry)
    return found


def _entries(source: Source, included: list[int]) -> Iterator[Card | tuple[int, str]]:
    """Keywords and lines of data, with other files put in where they are named."""
    numbered = enumerate(map(str.strip, source.text.split("\n")), 1)
    lines = [(place, line) for place, line in numbered if line and not line.startswith("**")][::-1]
    while lines:
        place, line = lines.pop()
        if not line.startswith("*"):
            yield place, line
            continue
        while line.endswith(",") and lines and _continues_options(lines[-1][1]):
            line += lines.pop()[1]
        keyword, *given = fields(line[1:]) or [""]
        pairs = (each.partition("=") for each in given)
        card = Card(
            keyword.replace(" ", ""), {k.replace(" ", ""): v.strip() for k, _, v in pairs}, []
        )
        if card.keyword != "include":
            yield card
        name = re.search(r'(?i),\s*input\s*=\s*("[^"]*"|[^,]*)', line)
        if name and card.keyword in ("include", "node", "element", "nset", "elset"):
            included[0] += 1
            if included[0] > MOST_INCLUDED_FILES:
                raise InputError(f"it includes itself, or over {MOST_INCLUDED_FILES} files")
            yield from _entries(source.referred(name[1].strip('" ')), included)


def _continues_options(line: str) -> bool:
    flags = "generate", "internal", "unsorted"
    return not line.startswith("*") and ("=" in line or line.lower().startswith(flags))
