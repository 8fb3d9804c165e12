"""Measured constants side by side: for the screen, as CSV, and for LaTeX."""

import csv
import io
import math
import textwrap
from collections.abc import Sequence

from ...reports.latex import booktabs, latex_file, pgfplots_csv
from ...reports.tables import spreadsheet_text
from ...reports.text import table
from .findings import LOWER_BOUNDS, QUOTIENTS, Constants, declaration, kind_of

WIDTH = 100
APPROXIMATE = "approximately"
SCOPE = (
    "That is for well-shaped cells and moderate coefficients. The indented figures are the largest "
    "beyond those, and rest on approximate errors."
)
# So that a table fits the width of a page.
ESTIMATORS_A_TABLE = 2


def _constant(each: Constants, name: str) -> str:
    if name not in each.largest:
        return "not measured"
    value, _, certified, unbounded = each.largest[name]
    if unbounded:
        return "unbounded"
    if not certified or not value:
        if each.properties:
            return f"{value:.3g}"
        return f"{value:.6g}"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f">= {math.floor(value / unit) * unit:.3g}"


def _answer(each: Constants, name: str) -> str:
    rate = f": N^-{each.rate:.2f}" if each.rate and name.endswith("rate") else ""
    return each.properties[name].answer + rate


def _beyond(each: Constants, name: str) -> dict[str, str]:
    """By setting, the largest values of the series that the constant does not account for."""
    largest: dict[str, float] = {}
    for series in (series for series in each.series if series.constant == QUOTIENTS[name]):
        value = math.inf if series.is_infinite else max(series.values)
        setting = series.setting or APPROXIMATE
        largest[setting] = max(value, largest.get(setting, 0.0))
    constant = each.largest.get(name)
    if not constant or constant.unbounded or largest.get(APPROXIMATE, 0.0) <= constant.value:
        largest.pop(APPROXIMATE, None)
    return {setting: _shown_value(value) for setting, value in largest.items()}


def _shown_value(value: float) -> str:
    if value == math.inf:
        return "unbounded"
    return f"{value:.3g}"


def rows_of(measured: Sequence[Constants], with_settings: bool = False) -> list[list[str]]:
    rows = [["", *(f"{e.estimator} ({e.element}, {e.dimension}D)" for e in measured)]]
    for name, quotient in QUOTIENTS.items():
        rows.append([f"largest {quotient}", *(_constant(each, name) for each in measured)])
        beyond = [_beyond(each, name) for each in measured if with_settings]
        for setting in dict.fromkeys(setting for own in beyond for setting in own):
            rows.append([f"  {setting}", *(own.get(setting, "") for own in beyond)])
    names = measured[0].properties
    return rows + [[name, *(_answer(each, name) for each in measured)] for name in names]


def _wrapped(text: str) -> str:
    wrapper = textwrap.TextWrapper(
        WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(text)


def _remarks(each: Constants) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, found in each.properties.items():
        if found.reason:
            names.setdefault(found.reason.splitlines()[0], []).append(name)
    lines = [*each.notes, *(f"{', '.join(own)}: {reason}" for reason, own in names.items())]
    lines = list(map(_wrapped, lines))
    if each.properties:
        tied = (declaration(claim).replace(" ", "\0") for claim in each.claims)
        lines.append(_wrapped(f"claims=[{', '.join(tied)}]").replace("\0", " "))
    return ["", each.estimator, *lines]


def screen(measured: Sequence[Constants]) -> str:
    remarks = [line for each in measured for line in _remarks(each)]
    lines = [table(rows_of(measured, with_settings=True)), *remarks, "", LOWER_BOUNDS]
    if measured[0].properties:
        lines.append(textwrap.fill(SCOPE, WIDTH))
        lines.append('"Yes" means that no growth was found. Declare the claims, and run verify.')
    return "\n".join(lines)


def csv_table(measured: Sequence[Constants]) -> str:
    """One row for each value: the largest first, and then the levels of every family."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    columns = ["estimator", "property", "quotient", "family", "variable", "at", "cells", "value"]
    writer.writerow([*columns, "kind", "setting", "curve"])
    for each in measured:
        title = spreadsheet_text(each.estimator)
        for name, largest in each.largest.items():
            cells = len(largest.witness.mesh.cells)
            figures = cells, each.value(name), kind_of(largest.certified, largest.unbounded)
            writer.writerow([title, name, QUOTIENTS[name], "", "", "", *figures, "", ""])
        curves = [(name, s) for name, found in each.properties.items() for s in found.series]
        for number, (name, series) in enumerate(curves, 1):
            levels = zip(series.variables, series.cells, series.values, strict=True)
            for level, figures in enumerate(levels):
                labels = series.kind(level), series.setting, number
                writer.writerow([title, name, *series[:3], *figures, *labels])
    return stream.getvalue()


def latex_table(measured: Sequence[Constants], origin: str = "") -> str:
    caption = f"Worst cases over oscillation-free data, found by hypercircle. {LOWER_BOUNDS}"
    if measured[0].properties:
        caption += f" {SCOPE}"
    tables = []
    for first in range(0, len(measured), ESTIMATORS_A_TABLE):
        rows = rows_of(measured[first : first + ESTIMATORS_A_TABLE], with_settings=True)
        tables.append(booktabs(rows, "l" * len(rows[0]), caption))
    return latex_file(tables, origin)


def pgfplots_table(measured: Sequence[Constants], origin: str = "") -> str:
    """Two columns for each curve, which has its number in ``csv_table``. One mesh has no curves."""
    columns: list[tuple[str, Sequence[float | None]]] = []
    for each in measured:
        for number, series in enumerate(each.series, 1):
            values = series.values[:-1] if series.is_infinite else series.values
            columns.append((f"{each.estimator}-{number}-x", series.variables))
            columns.append((f"{each.estimator}-{number}-y", values))
        for name, largest in each.largest.items():
            value = None if largest.unbounded else largest.value
            columns.append((f"{each.estimator}-{name}", [value]))
    return pgfplots_csv(columns, origin)
