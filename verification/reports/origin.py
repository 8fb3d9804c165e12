"""What a figure or a table says of where it came from, and the formats of a figure."""

import sys
from collections.abc import Iterable
from importlib.metadata import version

from ...solver import InputError
from ..terminal import command_line

FORMATS = "pdf", "svg", "png"


def origin_of_command(seed: int | None) -> str:
    """One line, with the version, the seed and the command that is running."""
    command = " ".join(command_line(["hypercircle", *sys.argv[1:]]).splitlines())
    drawn = "no seed, since nothing is drawn" if seed is None else f"seed {seed}"
    return f"hypercircle {version('hypercircle')}; {drawn}; {command}"


def checked_formats(given: Iterable[str] | None) -> list[str]:
    names = [
        name.strip().lower().lstrip(".") for each in given or ["png"] for name in each.split(",")
    ]
    for name in names:
        if name not in FORMATS:
            raise InputError(f"--format must be pdf, svg or png, not {name!r}")
    return list(dict.fromkeys(names))
