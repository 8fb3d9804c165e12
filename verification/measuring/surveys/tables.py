"""Measured constants side by side: for the screen, as CSV, and as a LaTeX table."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Sequence

from ...reports.tables import spreadsheet_text
from ...reports.text import table
from .findings import LOWER_BOUNDS, QUOTIENTS, Constants, declaration, kind_of

WIDTH = 100
APPROXIMATE = "approximately"
SCOPE = (
    "That is for well-shaped cells and moderate coefficients. The indented figures are the largest "
    "beyond those, and rest on approximate errors."
)
LATEX_SIGNS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def _constant(each: Constants, name: str) -> str:
    if name not in each.largest:
        return "not measured"
    value, _, certified, unbounded = each.largest[name]
    if unbounded:
        return "unbounded"
    if not certified or not value:
        return f"{value:.3g}" if each.properties else f"{value:.6g}"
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
    return {
        setting: "unbounded" if value == math.inf else f"{value:.3g}"
        for setting, value in largest.items()
    }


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


def _escaped(text: str) -> str:
    return "".join(LATEX_SIGNS.get(sign, sign) for sign in text)


def _latex_cell(text: str) -> str:
    """Powers and bounds are set as mathematics."""
    if text.startswith(" "):
        return rf"\quad {_escaped(text.strip())}"
    if bound := re.fullmatch(r"(>= )?([\d.]+)(?:e([-+]\d+))?", text):
        sign, power = r"\ge " * bool(bound[1]), bound[3] and rf" \cdot 10^{{{int(bound[3])}}}"
        return f"${sign}{bound[2]}{power or ''}$"
    if power := re.fullmatch(r"(.*: )(\w+)\^(\S+)", text):
        base = power[2] if len(power[2]) == 1 else rf"\mathrm{{{power[2]}}}"
        return f"{_escaped(power[1])}${base}^{{{power[3]}}}$"
    return _escaped(text)


def latex_table(measured: Sequence[Constants]) -> str:
    """It needs no package."""
    head, *rows = rows_of(measured, with_settings=True)
    lines = [r"\begin{table}", r"\centering", rf"\begin{{tabular}}{{{'l' * len(head)}}}", r"\hline"]
    lines += [" & ".join(map(_escaped, head)) + r" \\", r"\hline"]
    lines += [" & ".join(map(_latex_cell, row)) + r" \\" for row in rows]
    caption = f"Worst cases over oscillation-free data, found by hypercircle. {LOWER_BOUNDS}"
    if measured[0].properties:
        caption += f" {SCOPE}"
    lines += [r"\hline", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}"]
    return "\n".join(lines) + "\n"
