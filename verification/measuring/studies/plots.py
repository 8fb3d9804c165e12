"""The three figures of a study."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ....solver.spaces.elements import reference_element
from ...reports.figures import (
    COLUMN,
    draw_cells,
    legend_shape,
    line_style,
    literal,
    slope_triangle,
    write_figure,
)
from ..measurement import Measurement, whose
from .loop import Study
from .tables import estimator_names, with_other_solutions

HEIGHT = 0.75 * COLUMN
MOST_MARKERS = 8
# Of the range of the unknowns, on the logarithmic axis.
TRIANGLE_START, TRIANGLE_END = 0.65, 0.9


def write_plots(
    study: Study, folder: Path, suffixes: Sequence[str] = ("png",), origin: str = ""
) -> None:
    for draw in convergence, efficiency, mesh:
        write_figure(partial(draw, study), folder / draw.__name__, suffixes, origin)


def _points(study: Study, name: str, value: Callable[[Measurement], float | None]) -> np.ndarray:
    """(2, n): the unknowns and the values, on the levels that have this estimator."""
    levels = [level for level in study.levels if level.unknowns and name in level.estimates]
    pairs = [(level.unknowns, abs(value(level) or np.nan)) for level in levels]
    return np.reshape(pairs, (-1, 2)).T


def _curves(study: Study, value: Callable[[Measurement, str], float | None]) -> tuple[Figure, Axes]:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for index, name in enumerate(estimator_names(study)):
        x, y = _points(study, name, lambda level, name=name: value(level, name))
        step = max(len(x) // MOST_MARKERS, 1)
        axes.plot(x, y, label=literal(name), markevery=(index % step, step), **line_style(index))
    return figure, axes


def _finish(figure: Figure, axes: Axes, quantity: str) -> None:
    axes.set(xlabel="number of unknowns", ylabel=quantity)
    if any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in axes.lines):
        axes.set(xscale="log", yscale="log")
    axes.grid()
    columns, height = legend_shape(axes.get_legend_handles_labels()[1])
    figure.legend(loc="outside lower center", ncols=columns)
    figure.set_size_inches(COLUMN, HEIGHT + height)


def convergence(study: Study) -> Figure:
    figure, axes = _curves(study, lambda level, name: level.estimates[name].total)
    last, names = study.levels[-1], estimator_names(study)
    pairs = [(each.unknowns, each.error.middle or np.nan) for each in study.levels if each.unknowns]
    label = f"error of {whose(last.error_of)}" if last.has_own_solvers else "error"
    axes.plot(*np.reshape(pairs, (-1, 2)).T, "k-", lw=1.4, label=literal(label))
    first_for = {last.measures[name]: name for name in reversed(names) if name in last.measures}
    first_for.pop(last.own_measure, None)
    for name in dict.fromkeys([*with_other_solutions(study), *first_for.values()]):
        x, y = _points(study, name, lambda level, name=name: level.error_for(name))
        style = line_style(names.index(name))
        style["markerfacecolor"] = style["color"]
        axes.plot(x, y, lw=1.4, label=literal(f"error for {name}"), **style)
    _finish(figure, axes, "error and estimates")
    _optimal_slope(study, axes)
    return figure


def _optimal_slope(study: Study, axes: Axes) -> None:
    """A triangle under all the curves, with the best rate that the element can have."""
    curves = [np.log(np.asarray(line.get_xydata())) for line in axes.lines]
    curves = [each[np.isfinite(each).all(axis=1)] for each in curves]
    if not (curves := [each for each in curves if len(each) > 1]):
        return
    shape = study.case.mesh.shape
    rate = reference_element(study.case.element, shape).order / shape.dimension
    first, last = min(each[0, 0] for each in curves), max(each[-1, 0] for each in curves)
    x = first + (last - first) * np.linspace(TRIANGLE_START, TRIANGLE_END, 9)
    lowest = min((np.interp(x, *each.T) + rate * (x - x[0])).min() for each in curves)
    gap = 0.06 * np.ptp(np.log(axes.get_ylim()))
    axes.set_ymargin(0.1)
    slope_triangle(axes, (np.exp(x[0]), np.exp(lowest - gap)), np.exp(x[-1]), -rate)


def efficiency(study: Study) -> Figure:
    figure, axes = _curves(study, Measurement.efficiency)
    _finish(figure, axes, "estimate / error")
    axes.axhline(1, color="black", lw=0.6)
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log":
        if high < 4 * low:
            locator = MaxNLocator(6)
        elif high < 30 * low:
            locator = LogLocator(subs=(1, 1.5, 2, 3, 5, 7))
        else:
            locator = LogLocator(subs=(1,))
        axes.yaxis.set_major_locator(locator)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    return figure


def mesh(study: Study) -> Figure:
    """The last one, with the indicators that marked it if they lie on the cells."""
    last, indicators = study.case.mesh, study.levels[-1].estimates[study.driver].indicators
    figure = Figure(figsize=(COLUMN, 0.8 * COLUMN), layout="compressed")
    axes = figure.subplots()
    on_cells = indicators is not None and indicators.shape == (len(last.cells),)
    if indicators is None or not on_cells or not 0 < (top := indicators.max()) < np.inf:
        draw_cells(axes, last, None, LogNorm(1, 2))
        return figure
    scale = LogNorm(np.clip(indicators.min(), 1e-3 * top, top / 2), top, clip=True)
    cells = draw_cells(axes, last, np.maximum(indicators, 1e-3 * top), scale)
    figure.colorbar(cells, ax=axes, label=literal(f"indicator of {study.driver}"))
    return figure
