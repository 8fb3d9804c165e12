"""Find the programs and the files of an external estimator, on every platform."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ...solver import InputError

INCLUDE = Path(__file__).resolve().with_name("include")
"""The folder of the helpers, which speak the protocol in other languages."""


def existing_file(file: str | Path) -> Path:
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    return path


def split_command(command: str) -> list[str]:
    """The words of a command. On Windows a backslash parts folders, and only " quotes."""
    if sys.platform != "win32":
        return shlex.split(command)
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.quotes = '"'
    lexer.escape = lexer.commenters = ""
    return list(lexer)


def program_path(program: str | Path) -> str | None:
    """Its absolute path, if it is found."""
    found = shutil.which(str(program))
    if not found and sys.platform == "win32":
        found = shutil.which(f"{program}.exe")  # Python 3.11 tries this only for a bare name
    return found and os.path.abspath(found)


def found_program(programs: Sequence[str | Path]) -> str:
    """The path of the first of them that is found."""
    for found in filter(None, map(program_path, programs)):
        return found
    names = " or ".join(repr(str(each)) for each in programs)
    raise InputError(f"the program {names} is not found; install it, or give its path as program=")
