"""Figures for a paper: one column wide, and readable in grey. They need no display."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.path import Path as Outline
from matplotlib.typing import LineStyleType

from ...solver import Mesh
from ...solver.arrays import Array
from ..storage.writing import replacing
from .projection import drawn_polygons

# In inches: 84 mm, the narrowest usual column of a journal.
COLUMN = 3.3
LEGEND_ROW = 0.14
PAPER = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.8,
    "lines.markersize": 3,
    "lines.markeredgewidth": 0.6,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "legend.frameon": False,
    "legend.labelspacing": 0.2,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.6,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "hypercircle",
}
# All are dark. Markers and dashes tell the curves apart, and colours only help.
COLOURS = "#0b5394", "#b45309", "#166534", "#9f1239", "#5b21b6", "#475569"
MARKERS = "o", "s", "^", "D", "v", "x", "<", "+", ">", "p", "*"
DASHES: tuple[LineStyleType, ...] = "-", "--", "-.", ":"
# On more polygons, a vector drawing would be megabytes large.
MOST_VECTOR_CELLS = 20_000
# The characters that fit side by side in a legend, in two columns and in three.
LABEL_IN_TWO_COLUMNS, LABEL_IN_THREE_COLUMNS = 22, 11
# A domain that is thinner than one in so many is drawn stretched.
THINNEST_TO_SCALE = 20


class LineStyle(TypedDict):
    color: str
    marker: str
    linestyle: LineStyleType
    markerfacecolor: str


def line_style(index: int) -> LineStyle:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": DASHES[index % len(DASHES)],
        "markerfacecolor": "white",
    }


def literal(text: str) -> str:
    """Matplotlib reads $ as mathematics, and hides labels that begin with _."""
    if text.startswith("_"):
        text = "\N{ZERO WIDTH SPACE}" + text
    return text.replace("$", r"\$")


def legend_shape(labels: Sequence[str]) -> tuple[int, float]:
    """The columns that fit below the axes, and the height in inches."""
    longest = max(map(len, labels), default=0)
    if longest <= LABEL_IN_THREE_COLUMNS:
        columns = 3
    elif longest <= LABEL_IN_TWO_COLUMNS:
        columns = 2
    else:
        columns = 1
    return columns, LEGEND_ROW * (1 + np.ceil(len(labels) / columns))


def slope_triangle(axes: Axes, start: tuple[float, float], end: float, slope: float) -> None:
    """On logarithmic axes, below the line from ``start`` to the abscissa ``end``."""
    (x, y), reached = start, start[1] * (end / start[0]) ** slope
    if slope < 0:
        corner, side, alignment = (x, reached), -1, "right"
    else:
        corner, side, alignment = (end, y), 1, "left"
    axes.add_patch(Polygon([start, corner, (end, reached)], fill=False, linewidth=0.5))
    axes.autoscale_view()
    points = "offset points"
    on_the_run, on_the_rise = (np.sqrt(x * end), corner[1]), (corner[0], np.sqrt(y * reached))
    axes.annotate("1", on_the_run, (0, -1.5), textcoords=points, ha="center", va="top")
    label = f"{abs(slope):.2g}"
    axes.annotate(label, on_the_rise, (2 * side, 0), textcoords=points, ha=alignment, va="center")


def _visible_centres(polygons: Array, chosen: Array) -> list[Array]:
    """Of the chosen polygons, where no later one covers them."""
    found = []
    for index in chosen:
        centre, later = polygons[index].mean(axis=0), polygons[index + 1 :]
        near = later[((later.min(axis=1) <= centre) & (centre <= later.max(axis=1))).all(axis=1)]
        if not any(Outline(each).contains_point(centre) for each in near):
            found.append(centre)
    return found


def draw_cells(
    axes: Axes, mesh: Mesh, values: Array | None, scale: Normalize, numbered: Sequence[int] = ()
) -> PolyCollection:
    """Larger ``values`` are darker. Solids are seen from outside."""
    polygons, owners = drawn_polygons(mesh)
    plain = "white" if values is None else None
    drawn = PolyCollection(
        list(polygons),
        edgecolors="black",
        linewidths=min(0.4, 3 / np.sqrt(len(polygons))),
        facecolors=plain,
        cmap="YlGnBu",
        norm=scale,
        rasterized=len(polygons) > MOST_VECTOR_CELLS,
    )
    if values is not None:
        drawn.set_array(values[owners])
    axes.add_collection(drawn)
    axes.autoscale_view()
    for cell in set(numbered).intersection(owners.tolist()):
        box = {"facecolor": "white", "linewidth": 0.3, "pad": 1}
        for x, y in _visible_centres(polygons, np.flatnonzero(owners == cell))[-1:]:
            axes.text(x, y, str(cell), ha="center", va="center", fontsize=6, bbox=box)
    extents = np.ptp(polygons, axis=(0, 1))
    is_to_scale = extents.max() < THINNEST_TO_SCALE * extents.min()
    aspect = "equal" if is_to_scale else "auto"
    axes.set_aspect(aspect)
    axes.set(xlabel="$x$", ylabel="$y$")
    if mesh.dimension == 3:
        axes.set_axis_off()
    return drawn


def _metadata(suffix: str, origin: str) -> dict[str, str | None]:
    """Without a date, so that the same command gives the same file."""
    if suffix == "pdf":
        # Outside ASCII, a PDF would hold it in UTF-16, where no text search finds it.
        return {
            "Subject": origin.encode("ascii", "backslashreplace").decode(),
            "CreationDate": None,
        }
    if suffix == "svg":
        return {"Description": origin, "Date": None}
    return {"Description": origin}


def write_figure(
    draw: Callable[[], Figure | None], stem: Path, suffixes: Sequence[str], origin: str
) -> list[Path]:
    """The ``origin`` goes into each file's metadata. If nothing is drawn, older files go."""
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in suffixes]
    with style.context(["default", PAPER]):
        if not (figure := draw()):
            for path in paths:
                path.unlink(missing_ok=True)
            return []
        stem.parent.mkdir(parents=True, exist_ok=True)
        for path, suffix in zip(paths, suffixes, strict=True):
            with replacing(path) as draft:
                figure.savefig(draft, metadata=_metadata(suffix, origin))
    return paths
