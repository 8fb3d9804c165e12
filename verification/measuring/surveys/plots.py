"""Each constant against the mesh size and each parameter. It needs no display."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from matplotlib.typing import ColorType

from ...storage.writing import replacing
from ..studies.plots import literal
from .findings import QUOTIENTS, Constants, Series


def _draw(axes: Axes, series: Series, colour: ColorType) -> None:
    """An infinite value is a triangle on the upper edge."""
    values = [value or math.nan for value in series.values]
    if series.is_infinite:
        values[-1] = math.nan
        on_edge = axes.get_xaxis_transform()
        axes.plot(series.variables[-1], 1, "^", color=colour, transform=on_edge, clip_on=False)
    style = ".--" if series.grows else ".-"
    axes.plot(series.variables, values, style, color=colour, lw=1, alpha=0.7)


def _panel(axes: Axes, each: Constants, quotient: str, variable: str, colour: ColorType) -> None:
    shown = [s for s in each.series if (s.constant, s.variable) == (quotient, variable)]
    for series in shown:
        _draw(axes, series, colour)
    for name, largest in each.largest.items():
        counts = QUOTIENTS[name] == quotient and any(not series.setting for series in shown)
        if counts and largest.value and not largest.unbounded:
            axes.axhline(largest.value, color=colour, lw=1, ls=":")


def _quotients(measured: Sequence[Constants]) -> list[str]:
    """One of the indicators gets a row only where nothing else shows why an answer is no."""
    rows = list(QUOTIENTS.values())
    for found in (found for each in measured for found in each.properties.values()):
        growing = [series.constant for series in found.series if series.grows]
        if set(growing).isdisjoint(rows):
            rows += growing[:1]
    return rows


def drawn(measured: Sequence[Constants]) -> Figure | None:
    """One line for each family."""
    listed = [series for each in measured for series in each.series]
    quotients = _quotients(measured)
    on_meshes_first = sorted(listed, key=lambda series: bool(series.setting))
    variables = list(dict.fromkeys(series.variable for series in on_meshes_first))
    if not variables:
        return None
    size = max(2 + 2.4 * len(variables), 8), 0.5 + 2.5 * len(quotients)
    figure = Figure(figsize=size, dpi=120, layout="constrained")
    panels = figure.subplots(
        len(quotients), len(variables), sharex="col", sharey="row", squeeze=False
    )
    colours = [colormaps["tab10"](index % 10) for index in range(len(measured))]
    for row, quotient in zip(panels, quotients, strict=True):
        for axes, variable in zip(row, variables, strict=True):
            axes.set(xscale="log", yscale="log", xlabel=variable, ylabel=quotient)
            for each, colour in zip(measured, colours, strict=True):
                _panel(axes, each, quotient, variable, colour)
            axes.grid(alpha=0.3)
            axes.label_outer()
            axes.xaxis.set_minor_formatter(NullFormatter())
            if variable == "degree":
                axes.set_xticks([1, 2, 4, 8], ["1", "2", "4", "8"])
    names = [literal(each.estimator) for each in measured]
    keys = [Line2D([], [], color=colour) for colour in colours]
    keys += [Line2D([], [], color="grey", ls=style) for style in (":", "--")]
    keys.append(Line2D([], [], color="grey", ls="", marker="^"))
    labels = [*names, "the table's constant", "grows without bound", "infinite"]
    figure.legend(keys, labels, loc="outside upper center", ncols=4, frameon=False)
    return figure


def write_plot(measured: Sequence[Constants], path: Path) -> bool:
    """False if there is no family to draw."""
    if figure := drawn(measured):
        with replacing(path) as draft:
            figure.savefig(draft)
    return figure is not None
