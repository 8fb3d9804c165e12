"""Each constant against the mesh size and each parameter."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...reports.figures import COLUMN, legend_shape, line_style, literal, slope_triangle
from .findings import QUOTIENTS, Constants, Series

ROW_HEIGHT, MOST_HEIGHT = 1.25, 7.5
AXIS_LABELS = {"1/h": "$1/h$", "reaction": r"reaction $b h^2/\kappa$", "aspect": "aspect ratio"}


def _draw(axes: Axes, series: Series, index: int) -> None:
    """An infinite value is a filled triangle on the upper edge."""
    values, style = [value or math.nan for value in series.values], line_style(index)
    if series.is_infinite:
        values[-1] = math.nan
        on_edge = axes.get_xaxis_transform()
        axes.plot(series.variables[-1], 1, "^", c=style["color"], transform=on_edge, clip_on=False)
    if series.grows:
        width, fill = 1.2, style["color"]
    else:
        width, fill = 0.5, "white"
    style["markerfacecolor"] = fill
    axes.plot(series.variables, values, lw=width, ms=2.5, **style)


def _steepest_growth(axes: Axes, shown: list[Series]) -> None:
    """A triangle under its last step."""
    growing = [each for each in shown if each.grows and not each.is_infinite]
    steps = [(s.variables[-2:], s.values[-2:]) for s in growing if len(s.values) > 1]
    slopes = [(math.log(y[1] / y[0], x[1] / x[0]), x, y) for x, y in steps if min(y) > 0]
    if slopes and (steepest := max(slopes))[0] > 0:
        slope, (start, end), (value, _) = steepest
        gap = np.divide(*axes.get_ylim()) ** 0.1
        axes.margins(0.3, 0.15)
        slope_triangle(axes, (start, gap * value), end, slope)


def _panel(axes: Axes, measured: Sequence[Constants], quotient: str, variable: str) -> None:
    axes.set(
        xscale="log", yscale="log", xlabel=AXIS_LABELS.get(variable, variable), ylabel=quotient
    )
    shown = []
    for index, each in enumerate(measured):
        own = [s for s in each.series if (s.constant, s.variable) == (quotient, variable)]
        for series in own:
            _draw(axes, series, index)
        shown += own
    _steepest_growth(axes, shown)
    axes.grid()
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 2.5), high)  # or rounding would look like growth
    if high < 100 * low:
        ticks = (1, 2, 5) if high > 4 * low else (1, 2, 3, 5, 7)
        axes.yaxis.set_major_locator(LogLocator(subs=ticks))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_minor_formatter(NullFormatter())
    if variable == "degree":
        axes.set_xticks([1, 2, 4, 8], ["1", "2", "4", "8"])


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
    present = {(series.constant, series.variable) for series in listed}
    panels = [(q, v) for v in variables for q in quotients[:2] if (q, v) in present]
    panels += [(q, v) for v in variables for q in quotients[2:] if (q, v) in present]
    if not panels:
        return None
    labels = [*(literal(each.estimator) for each in measured), "grows", "infinite"]
    keys = [Line2D([], [], **line_style(index)) for index in range(len(measured))]
    keys += [Line2D([], [], color="black", lw=1.2, marker="o")]
    keys += [Line2D([], [], color="black", linestyle="", marker="^")]
    (columns, legend_height), rows = legend_shape(labels), math.ceil(len(panels) / 2)
    height = min(ROW_HEIGHT * rows, MOST_HEIGHT) + legend_height
    figure = Figure(figsize=(COLUMN, height), layout="constrained")
    for number, panel in enumerate(panels, 1):
        _panel(figure.add_subplot(rows, 2, number), measured, *panel)
    figure.legend(keys, labels, loc="outside lower center", ncols=columns)
    return figure
