"""Inline SVG: a mesh coloured cell by cell, a histogram of ratios, and a constant that grows."""

from collections import Counter
from html import escape

import numpy as np

from ...solver import Mesh
from ...solver.arrays import Array
from ..judging.outcome import Growth
from ..runs.results import BIN_WIDTH, RATIO_BINS
from .projection import drawn_polygons, is_drawn_apart

SIZE, MOST_DRAWN_CELLS = 200, 5_000
# A domain thinner than this is drawn stretched.
THINNEST = 4
# But not by a smaller factor than this, which would hardly show.
LEAST_STRETCH = 1.5


def _colours(shares: Array) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(colour) for colour in colormaps["YlGnBu"](0.08 + 0.77 * shares).tolist()]


def canvas(mesh: Mesh) -> tuple[Array, Array, float]:
    """The polygons on the canvas, their cells, and by how much a thin direction is stretched."""
    points = mesh.points - mesh.points.mean(axis=0)
    axes = np.linalg.svd(points, full_matrices=False)[2]
    axes[-1] *= np.sign(np.linalg.det(axes))
    extents = np.ptp(points @ axes.T, axis=0)
    stretches = np.maximum(extents[0] / (THINNEST * extents), 1)
    if stretches.max() > LEAST_STRETCH:
        mesh = Mesh(points @ axes.T * stretches, mesh.cells, validate=False)
    polygons, cells = drawn_polygons(mesh)
    low, high = polygons.min(axis=(0, 1)), polygons.max(axis=(0, 1))
    polygons = (polygons - (low + high) / 2) * [1, -1] * (SIZE - 4) / (high - low).max()
    return SIZE / 2 + polygons, cells, float(stretches.max())


def mesh_figure(mesh: Mesh, title: str, values: Array, top: float | None = None) -> str:
    """With a ``top``, the colours run from zero to it. Otherwise they span the logarithms."""
    if len(mesh.cells) > MOST_DRAWN_CELLS:
        return ""
    if top is None:
        low, high = values.min(), values.max()
        shares = np.log(values / low) / (np.log(high / low) or 1)
    else:
        low, high = 0.0, top
        shares = np.clip(values / (top or 1), 0, 1)
    (polygons, owners, stretch), colours = canvas(mesh), _colours(shares)
    cells = "".join(
        f'<polygon points="{svg_points(corners)}" '
        f'fill="{colours[cell]}"><title>cell {cell}: {values[cell]:.6g}</title></polygon>'
        for corners, cell in zip(polygons, owners, strict=True)
    )
    ramp = ", ".join(_colours(np.linspace(0, 1, 5)))
    scale = f'{low:.3g} <i style="background: linear-gradient(90deg, {ramp})"></i> {high:.3g}'
    legend = scale if high > low else f"{high:.3g} everywhere"
    if mesh.dimension == 3 and len(mesh.cells) > 1:
        legend += "<br>cells drawn apart" if is_drawn_apart(mesh) else "<br>the boundary alone"
    return figure(title, cells, legend, stretch)


def svg_points(points: Array) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())


def figure(title: str, shapes: str, legend: str, stretch: float = 1.0, kind: str = "mesh") -> str:
    if stretch > LEAST_STRETCH:
        legend += f"<br>turned, and stretched {stretch:.3g} times"
    return (
        f'<figure><svg class="{kind}" viewBox="0 0 {SIZE} {SIZE}" role="img" '
        f'aria-label="{escape(title)}">{shapes}</svg><figcaption><b>{escape(title)}</b><br>'
        f"{legend}</figcaption></figure>"
    )


def growth_figure(growth: Growth) -> str:
    """On logarithmic axes, where a power is a straight line."""
    values = np.array([growth.variables, growth.values]).T
    values = values[((values > 0) & np.isfinite(values)).all(axis=1)]
    if len(values) < 2:
        return ""
    logs = np.log(values)
    left, right, top, bottom = 52, SIZE - 16, 10, SIZE - 22
    shares = (logs - logs.min(axis=0)) / np.maximum(np.ptp(logs, axis=0), 1e-9)
    points = np.array([left, bottom]) + shares * [right - left, top - bottom]
    shapes = f'<path d="M{left} {top}V{bottom}H{right}"/><polyline points="{svg_points(points)}"/>'
    for (x, y), (variable, value) in zip(points, values, strict=True):
        shapes += f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3"><title>{variable:.3g}: {value:.3g}'
        shapes += "</title></circle>"
    ends = (values.min(axis=0), left, bottom, "start"), (values.max(axis=0), right, top, "end")
    for (variable, value), x, y, anchor in ends:
        shapes += f'<text x="{x}" y="{SIZE - 8}" text-anchor="{anchor}">{variable:.3g}</text>'
        shapes += f'<text x="{left - 6}" y="{y + 3}" text-anchor="end">{value:.2g}</text>'
    legend = f"against {escape(growth.variable)}, both logarithmic"
    return figure(growth.constant, shapes, legend, kind="growth")


def histogram(counts: Counter[int]) -> str:
    """Heights are roots of the counts, so that the rare large ratios stay visible."""
    width, height, one = 8, 32, round(1 / BIN_WIDTH)
    bars = []
    for index, count in sorted(counts.items()):
        size = 1 + (height - 1) * (count / max(counts.values())) ** 0.5
        index = max(index, 0)
        upper = f"to {(index + 1) * BIN_WIDTH:.2f}" if index < RATIO_BINS else "and more"
        side = "over" if index >= one else "under"
        bars.append(
            f'<rect class="{side}" x="{index * width}" '
            f'y="{height - size:.1f}" width="{width - 1}" height="{size:.1f}">'
            f"<title>{index * BIN_WIDTH:.2f} {upper}: {count}</title></rect>"
        )
    end, limit = (RATIO_BINS + 1) * width, one * width - 0.5
    return (
        f'<svg class="ratios" viewBox="0 0 {end} {height + 11}" role="img" aria-label="ratios">'
        f'{"".join(bars)}<path d="M0 {height}H{end}M{limit} 0V{height}"/>'
        f'<text y="{height + 10}">0</text><text x="{limit - 3}" y="{height + 10}">1</text></svg>'
    )
