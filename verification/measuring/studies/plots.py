"""The three pictures of a study. They need no display."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ....solver.spaces.elements import reference_element
from ...reports.projection import painted_faces
from ...storage.writing import replacing
from ..measurement import Measurement, whose
from .loop import Study
from .tables import estimator_names, with_other_solutions


def write_plots(study: Study, folder: Path) -> None:
    for name, draw in ("convergence", _convergence), ("efficiency", _efficiency), ("mesh", _mesh):
        figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
        draw(study, figure.subplots())
        with replacing(folder / f"{name}.png") as draft:
            figure.savefig(draft)


def literal(text: str) -> str:
    """Matplotlib reads $ as mathematics, and hides labels that begin with _."""
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def _curves(study: Study, axes: Axes, value: Callable[[Measurement, str], float | None]) -> None:
    for index, name in enumerate(estimator_names(study)):
        levels = [level for level in study.levels if level.unknowns and name in level.estimates]
        pairs = [(level.unknowns, value(level, name) or np.nan) for level in levels]
        style = {
            "color": colormaps["tab10"](index % 10),
            "linestyle": ("-", "--", ":")[index // 10 % 3],
        }
        x, y = np.reshape(pairs, (-1, 2)).T
        axes.plot(x, y, marker="os^vD"[index % 5], ms=3, lw=1, label=literal(name), **style)


def _finish(axes: Axes, title: str, quantity: str) -> None:
    axes.set(title=literal(title), xlabel="unknowns", ylabel=quantity)
    if any(np.isfinite(line.get_xydata()).all(axis=1).any() for line in axes.lines):
        axes.set(xscale="log", yscale="log")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False)


def _errors_of_other_solutions(study: Study, axes: Axes) -> None:
    """Each has the colour of its estimator."""
    for name in with_other_solutions(study):
        levels = [level for level in study.levels if level.unknowns and name in level.estimates]
        axes.plot(
            [level.unknowns for level in levels],
            [abs(level.error_for(name)) or np.nan for level in levels],
            color=colormaps["tab10"](estimator_names(study).index(name) % 10),
            lw=3,
            alpha=0.4,
            label=literal(f"error for {name}"),
        )


def _convergence(study: Study, axes: Axes) -> None:
    _curves(study, axes, lambda level, name: level.estimates[name].total)
    pairs = [
        (level.unknowns, level.error.middle or np.nan) for level in study.levels if level.unknowns
    ]
    unknowns, errors = np.reshape(pairs, (-1, 2)).T
    last = study.levels[-1]
    label = f"error of {whose(last.error_of)}" if last.has_own_solvers else "error"
    axes.plot(unknowns, errors, "k.-", lw=2, label=literal(label))
    _errors_of_other_solutions(study, axes)
    if len(unknowns) > 1:
        rate = reference_element(study.case.element).order / study.case.mesh.dimension
        span = np.array([np.sqrt(unknowns[0] * unknowns[-1]), unknowns[-1]])
        guide = 0.6 * errors[-1] * (span / span[-1]) ** -rate
        axes.plot(span, guide, ":", color="grey", label=f"slope −{rate:.2g}")
    _finish(axes, f"{study.name}: convergence of {study.case.element}", "error and estimates")


def _efficiency(study: Study, axes: Axes) -> None:
    _curves(study, axes, lambda level, name: level.efficiency(name))
    _finish(axes, f"{study.name}: efficiency indices", "estimate / error")
    axes.axhline(1, color="black", lw=1)
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log":
        steps = (1, 1.5, 2, 3, 5, 7) if high < 100 * low else (1,)
        axes.yaxis.set_major_locator(MaxNLocator() if high < 4 * low else LogLocator(subs=steps))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _mesh(study: Study, axes: Axes) -> None:
    mesh, indicators = study.case.mesh, study.levels[-1].estimates[study.driver].indicators
    polygons, owners = painted_faces(mesh) if mesh.dimension == 3 else (mesh.corners, slice(None))
    width = min(0.4, 5 / np.sqrt(len(polygons)))
    cells = PolyCollection(list(polygons), edgecolors="black", linewidths=width, facecolors="white")
    on_cells = indicators is not None and indicators.shape == (len(mesh.cells),)
    if indicators is not None and on_cells and 0 < indicators.max() < np.inf:
        top = indicators.max()
        cells.set_array(np.maximum(indicators[owners], 1e-3 * top))
        cells.set_norm(LogNorm(np.clip(indicators.min(), 1e-3 * top, top / 2), top, clip=True))
        cells.set(facecolor=None)
        axes.figure.colorbar(cells, ax=axes, label=literal(f"indicator of {study.driver}"))
    axes.add_collection(cells)
    axes.autoscale_view()
    extents = np.ptp(polygons, axis=(0, 1))
    axes.set_aspect("equal" if extents.max() < 20 * extents.min() else "auto")
    axes.set(
        title=literal(f"{study.name}: the last mesh, {len(mesh.cells)} cells"),
        xlabel="x",
        ylabel="y",
    )
    if mesh.dimension == 3:
        axes.set_axis_off()
