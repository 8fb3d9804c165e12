"""Text for the user's terminal, whose shell and encoding depend on the platform."""

import io
import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """A line that the user can paste into a shell of this platform."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """cmd and PowerShell share only double quotes, which no Windows path can hold."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:\\/=-]+", word):
        return word
    # A backslash just before the closing quote would escape it, unless it is doubled.
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def change_folder_line(folder: str) -> str:
    """The command that enters a folder. In cmd, ``cd`` would not change the drive."""
    if sys.platform == "win32":
        return command_line(["pushd", folder])
    return command_line(["cd", folder])


def escape_what_cannot_be_encoded() -> None:
    """Let both output streams print any text. On Windows, a redirected one has no Greek letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_escaped(text: str) -> None:
    """Print any text, without changing the standard output of the program that has called us."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
