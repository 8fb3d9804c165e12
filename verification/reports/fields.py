"""Inline SVG: u, u_h and f inside the cells of a small plane mesh, with its node numbers."""

from html import escape

import numpy as np

from ...solver import Breakdown, InputError, Mesh
from ...solver.arrays import Array
from ..storage.case import Case
from .drawings import SIZE, canvas, figure, svg_points

MOST_CELLS, MOST_NUMBERED_NODES = 32, 16
# An odd number, so that one band lies round zero.
BANDS = 15
# Samples stay this far inside a cell, since f may be singular on its boundary.
INSET = 1e-3
MARGIN = 14
# The samples across the whole mesh, and the fewest along an edge of one cell.
SAMPLES_ACROSS, FEWEST_SAMPLES = 40, 8


def _lattice(mesh: Mesh) -> tuple[Array, Array]:
    """Corner weights (points, vertices) that cover a cell, and triangles between them."""
    count = max(FEWEST_SAMPLES, round(SAMPLES_ACROSS / np.sqrt(len(mesh.cells))))
    s, t = (np.indices((count, count)) * (1 - 2 * INSET) / (count - 1) + INSET).reshape(2, -1)
    weights = [(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]
    if mesh.shape.is_affine:
        weights = [1 - s, s * (1 - t), s * t]
    first = np.arange(count**2).reshape(count, count)[:-1, :-1].reshape(-1, 1, 1)
    triangles = first + np.array([[0, count, count + 1], [0, count + 1, 1]])
    return np.transpose(weights), triangles.reshape(-1, 3)


def sampled_fields(case: Case) -> tuple[Array, Array, dict[str, Array]]:
    """Corner weights, triangles among the points of all cells, and values (cells, points).

    A vector is shown by its length.
    """
    weights, triangles = _lattice(case.mesh)
    triangles = triangles + len(weights) * np.arange(len(case.mesh.cells))[:, None, None]
    x = case.mesh.locate(weights)
    parts = case.solve().components
    exact = case.bind()[1]
    with np.errstate(all="ignore"):
        u = exact.u if exact else []
        fields = {
            "u": [each(x) for each in u],
            "u_h": [each.values_at(weights) for each in parts],
            "f": [each.f(x) for each in parts],
        }
    if len(parts) > 1:
        fields = {f"|{name}|": [np.linalg.norm(v, axis=0)] for name, v in fields.items() if v}
    finite = {name: np.where(np.isfinite(v[0]), v[0], 0) for name, v in fields.items() if v}
    return weights, triangles.reshape(-1, 3), finite


def field_figures(case: Case) -> list[str]:
    """u and u_h share their scale. None is drawn on a mesh that is too fine to show them."""
    mesh = case.mesh
    if mesh.dimension == 3 or len(mesh.cells) > MOST_CELLS:
        return []
    try:
        weights, triangles, fields = sampled_fields(case)
    except (InputError, Breakdown):
        return []
    corners, _, stretch = canvas(mesh)
    corners = SIZE / 2 + (corners - SIZE / 2) * (1 - 2 * MARGIN / SIZE)
    points = (weights @ corners).reshape(-1, 2)
    outline = _outline(mesh, corners)
    *solutions, source = (float(np.abs(values).max()) for values in fields.values())
    tops = [*[max(solutions)] * len(solutions), source]
    return [
        figure(
            name,
            _bands(points, triangles, values.ravel() / (top or 1)) + outline,
            _legend(top),
            stretch,
        )
        for (name, values), top in zip(fields.items(), tops, strict=True)
    ]


def _palette() -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(each) for each in colormaps["RdBu_r"](np.linspace(0.08, 0.92, BANDS)).tolist()]


def _legend(top: float) -> str:
    ramp = f'<i style="background: linear-gradient(90deg, {", ".join(_palette())})"></i>'
    if top:
        return f"{-top:.3g} {ramp} {top:.3g}"
    return "0 everywhere"


def _bands(points: Array, triangles: Array, shares: Array) -> str:
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    levels = np.linspace(-1.001, 1.001, BANDS + 1)
    grid = Triangulation(points[:, 0], points[:, 1], triangles)
    contours = Figure().add_subplot().tricontourf(grid, shares, levels=levels)
    outlines = (
        "".join(f"M{svg_points(np.asarray(loop))}Z" for loop in path.to_polygons())
        for path in contours.get_paths()
    )
    return "".join(
        f'<path fill="{colour}" fill-rule="evenodd" d="{outline}"/>'
        for colour, outline in zip(_palette(), outlines, strict=True)
        if outline
    )


def _outline(mesh: Mesh, corners: Array) -> str:
    cells = "".join(f'<polygon fill="none" points="{svg_points(each)}"/>' for each in corners)
    if len(mesh.points) > MOST_NUMBERED_NODES:
        return cells
    # The two banks of a slit have their nodes in one place.
    places: dict[tuple[float, ...], set[int]] = {}
    for node, place in zip(mesh.cells.ravel().tolist(), corners.reshape(-1, 2), strict=True):
        places.setdefault(tuple(place.round(1).tolist()), set()).add(node)
    labels = {place: ",".join(map(str, sorted(nodes))) for place, nodes in places.items()}
    return cells + "".join(
        f'<circle cx="{x}" cy="{y}" r="8"/><text x="{x}" y="{y}">{escape(label)}</text>'
        for (x, y), label in labels.items()
    )
