"""Write reports, each in the format that its suffix names."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...solver import InputError
from ..runs.results import Result
from ..storage.writing import write_text
from .page import html_report
from .tables import csv_report, markdown_report

FORMATS = {".html": html_report, ".htm": html_report, ".md": markdown_report, ".csv": csv_report}


def check_destinations(paths: Iterable[Path]) -> None:
    """Before a run, so that none is spent on a report that cannot be written."""
    for path in paths:
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"a report's name must end in .html, .md or .csv, unlike {path}")
        nearest = next((each for each in (path, *path.absolute().parents) if each.exists()), None)
        if nearest is None:
            raise InputError(f"cannot write the report {path}: there is no such drive")
        if nearest.is_dir() == (nearest == path) or not os.access(nearest, os.W_OK):
            raise InputError(
                f"cannot write the report {path}"
                ": it is a folder, or its folder may not be written to"
            )


def write_reports(paths: Iterable[Path], results: list[Result], seed: int | None) -> None:
    for path in paths:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, FORMATS[path.suffix.lower()](results, seed))
        except OSError as error:
            raise InputError(f"cannot write the report {path}: {error.strerror}") from None
