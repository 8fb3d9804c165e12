"""The pages of the manual, and their fenced blocks."""

import re
import textwrap
from typing import NamedTuple

from support import ROOT

PAGES = {
    path.name: path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
FENCE = re.compile(r"^ *(`{3,}|~{3,})([^\n]*)\n(.*?)^ *\1 *$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    text: str
    follows_commands: bool
    """Whether the block before it is a shell's, with no heading between them."""


def blocks(page: str) -> list[Block]:
    found, end = [], 0
    for match in FENCE.finditer(page):
        is_new_section = "\n#" in page[end : match.start()]
        follows_commands = bool(found) and found[-1].language == "sh" and not is_new_section
        found.append(Block(match[2].strip(), textwrap.dedent(match[3]), follows_commands))
        end = match.end()
    return found


def prose(page: str) -> str:
    return FENCE.sub("", page)
