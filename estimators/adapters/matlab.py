"""An estimator in MATLAB or GNU Octave, through include/hypercircle_serve.m."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...solver import InputError
from ..contract import Estimator
from .encoding import BinaryEncoding
from .external import GREETING, TIMEOUT, Program
from .scripts import INCLUDE, existing_file, found_program

# A release that is too old to serve a case has no jsondecode, and so does not greet.
GREET = (
    f"jsondecode('0'); disp('{GREETING}'); if exist('OCTAVE_VERSION', 'builtin'), fflush(1); end;"
)


def matlab(
    file: str | Path,
    *,
    path: Sequence[str | Path] = (),
    program: str | Path | None = None,
    timeout: float = TIMEOUT,
    **declaration: Any,
) -> Estimator:
    """Declare a function ``eta = name(c)`` in MATLAB or GNU Octave as an estimator.

    Parameters:
        file: The function's own file, ``name.m``. It runs in that file's folder.
        path: Further folders in which to find functions, each with its subfolders.
        program: By default Octave, or MATLAB if only that is found.
        timeout: In the program's own seconds, for its start and for each case.
        declaration: As for ``estimator``.

    Returns:
        The estimator. docs/other-languages.md lists the fields of ``c``.

    Example::

        mine = matlab("mine.m", element="P1", claims=[Reliable()], quadrature=1)
    """
    file = existing_file(file)
    if file.suffix != ".m" or not re.fullmatch(r"[A-Za-z]\w*", file.stem, re.ASCII):
        raise InputError(f"{file.name} cannot hold a MATLAB function: name it like mine.m")
    if not re.search(rb"^[^\w%#]*function\b", file.read_bytes(), re.MULTILINE):
        raise InputError(f"{file.name} is a script; begin it with: function eta = {file.stem}(c)")
    if isinstance(path, str | Path):
        path = [path]
    folders = [Path(each).resolve() for each in path]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}")
    programs = [program] if program else ["octave-cli", "octave", "matlab"]
    found = found_program(programs)
    added = [_quoted(INCLUDE), *(f"genpath({_quoted(folder)})" for folder in folders)]
    code = f"addpath({', '.join(added)}); {GREET} hypercircle_serve(@{file.stem})"
    if "octave" in Path(found).name.lower():
        options = ["--quiet", "--norc", "--no-history", "--eval"]
    elif sys.platform == "win32":
        # hypercircle_serve.m reads /dev/stdin in MATLAB. Its failure would count as a violation.
        raise InputError("on Windows, MATLAB cannot be sent cases; use GNU Octave, or run in WSL")
    else:
        options = ["-batch"]
    beside = {*file.parent.glob("*.m"), *(each for top in folders for each in top.rglob("*.m"))}
    files = list(map(str, [file, *sorted(beside - {file})]))
    words = [found, *options, code]
    return Program(
        words, timeout, files, encoding=BinaryEncoding, noisy=True, greets=True, folder=file.parent
    ).declared(**declaration)


def _quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"
