"""Draw the manual's pictures into docs/pictures, from the product's own meshes and solutions.

python docs/make_pictures.py
"""

import io
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from hypercircle.estimators import get
from hypercircle.estimators.scope import Scope
from hypercircle.manufactured import Data
from hypercircle.manufactured.solutions.benchmarks import BENCHMARKS
from hypercircle.solver import Mesh, mark_bulk, refine
from hypercircle.verification import Case
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.reports.fields import sampled_fields
from hypercircle.verification.reports.projection import painted_faces

FOLDER = Path(__file__).parent / "pictures"
TRIANGLE = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
SQUARE = Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
BLUE, RED, GREY = "#1f5fa8", "#c0392b", "#555555"


def panels(rows: int, columns: int, size: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((columns * size, rows * size * 1.08), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.set_aspect("equal")
        each.set_axis_off()
        each.use_sticky_edges = False
    return figure, axes


def save(figure: Figure, name: str) -> None:
    """With a small palette, which keeps the files small."""
    figure.savefig(buffer := io.BytesIO(), dpi=110)
    image = Image.open(buffer).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
    image.save(FOLDER / f"{name}.png", optimize=True)


def draw_mesh(axes: Axes, mesh: Mesh, title: str, fill: str = "none", width: float = 0.5) -> None:
    polygons, colours = mesh.corners, fill
    if mesh.dimension == 3:
        polygons, cells = painted_faces(mesh)
        colours = colormaps["Blues"](0.8 - np.linalg.norm(mesh.centroids[cells], axis=1) / 2)
    axes.add_collection(PolyCollection(list(polygons), fc=colours, ec=GREY, lw=width))
    axes.autoscale_view()
    axes.set_title(title, fontsize=10)


def draw_field(axes: Axes, case: Case, name: str, top: float | None = None) -> float:
    weights, triangles, fields = sampled_fields(case)
    values = fields.get(name, fields.get(f"|{name}|", np.zeros(0))).ravel()
    top = top or float(np.abs(values).max())
    x = case.mesh.locate(weights).reshape(-1, 2)
    levels = np.linspace(-1.2 * top, 1.2 * top, 20)
    axes.tricontourf(*x.T, triangles, values.clip(-top, top), levels=levels, cmap="RdBu_r")
    return top


def counterexample(name: str, u: str, titles: tuple[str, str, str]) -> None:
    case = Case("CR", TRIANGLE, np.array(1.0), Data(u=u, dirichlet=0.0))
    figure, axes = panels(1, 3, 2.1)
    draw_field(axes[1], case, "u_h", draw_field(axes[0], case, "u"))
    draw_field(axes[2], case, "f")
    for each, title in zip(axes, titles, strict=True):
        draw_mesh(each, TRIANGLE, title, width=1)
    save(figure, name)


def averaging() -> None:
    case = Case("CR", refine(SQUARE).mesh, np.array(1.0), Data(f=1.0))
    mesh, own = case.mesh, case.solve().vertex_values
    means = np.bincount(mesh.cells.ravel(), own.ravel()) / np.bincount(mesh.cells.ravel())
    figure = Figure((6.4, 2.7), layout="constrained")
    shown = {"$u_h$ jumps": own, "its average $v$": (means * ~mesh.on_boundary)[mesh.cells]}
    for index, (title, values) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(1, 2, index, projection="3d")
        corners = np.arange(values.size).reshape(-1, 3)
        x, y = mesh.corners.reshape(-1, 2).T
        axes.plot_trisurf(x, y, values.ravel(), triangles=corners, color="#a9cbee", ec=GREY)
        axes.set(zlim=(own.min(), own.max()))
        axes.set_box_aspect((1, 1, 0.6), zoom=1.3)
        axes.set_axis_off()
        axes.set_title(title, fontsize=10)
    save(figure, "averaging")


def residual() -> None:
    case = Case("P1", refine(SQUARE).mesh, np.array(1.0), Data(f=1.0)).refined()
    solution, (figure, axes) = case.solve(), panels(1, 2, 2.8)
    mesh = solution.mesh
    draw_mesh(axes[0], mesh, "$f$ is sampled at the edges' middles")
    axes[0].plot(*mesh.points[mesh.edges].mean(axis=1).T, ".", color=BLUE)
    draw_mesh(axes[1], mesh, r"$\nabla u_h$ jumps across the edges")
    axes[1].quiver(*mesh.centroids.T, *solution.gradients.T, color=RED, pivot="middle")
    save(figure, "residual")


def numbering() -> None:
    figure, axes = panels(1, 3, 2.7)
    centred = {"ha": "center", "va": "center"}
    shapes = Mesh([[0, 0], [1.1, 0.1], [0.3, 0.95]], [[0, 1, 2]]), Mesh(SQUARE.points, [range(4)])
    for each, mesh in zip(axes, shapes, strict=False):
        draw_mesh(each, mesh, "corners, sides and normals", "#eef3fa", 1)
        corners, middle = mesh.corners[0], mesh.centroids[0]
        for index, corner in enumerate(corners):
            each.text(*(corner + 0.14 * (corner - middle)), str(index), **centred)
            at, normal = corners[mesh.shape.sides[index]].mean(axis=0), mesh.side_normals[0, index]
            each.arrow(*at, *(0.13 * normal), color=BLUE, head_width=0.035)
            each.text(*(at - 0.08 * normal), str(index), color=BLUE, **centred)
    draw_direction(axes[2])
    for each in axes:
        each.set(xlim=(-0.25, 1.25), ylim=(-0.25, 1.25))
    # Without this margin, the titles of axes with a fixed aspect are cut off.
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 0.92))
    save(figure, "numbering")


def draw_direction(axes: Axes) -> None:
    centred = {"ha": "center", "va": "center"}
    draw_mesh(axes, SQUARE, "an edge and its normal", "#eef3fa", 1)
    (edge,) = SQUARE.interior_edges
    start, end = SQUARE.points[SQUARE.edges[edge]]
    normal = SQUARE.edge_normals[edge]
    axes.arrow(*start, *(end - start), color=RED, head_width=0.05, length_includes_head=True)
    axes.arrow(0.5, 0.5, *(0.13 * normal), color=BLUE, head_width=0.035)
    axes.text(*(0.5 + 0.24 * normal), "n", color=BLUE, **centred)
    for index, (x, y) in enumerate([start, end]):
        axes.text(x, 1.2 * y - 0.1, f"edges[e, {index}]", color=RED, fontsize=8, **centred)
    for cell, text in zip(SQUARE.edge_cells[edge], ["first cell", "second cell"], strict=True):
        axes.text(*(0.5 + (SQUARE.centroids[cell] - 0.5) * [0.9, 2.2]), text, **centred)


def _spread(mesh: Mesh) -> float:
    return mesh.diameters.max() / mesh.diameters.min()


KINDS: dict[str, tuple[Scope, Callable[[Mesh], object]]] = {
    "unstructured": (
        Scope("CR"),
        lambda m: len(np.unique(m.angles.round(6))) > 150 and _spread(m) < 6,
    ),
    "graded": (Scope("CR"), lambda m: _spread(m) > 30),
    "obtuse": (Scope("CR"), lambda m: m.angles.max() > np.radians(160)),
    "thin cells": (Scope("CR"), lambda m: m.aspect_ratios.min() > 12),
    "with a hole": (Scope("CR"), lambda m: m.holes and not len(m.touching_nodes)),
    "touching itself": (Scope("CR"), lambda m: len(m.touching_nodes)),
    "quadrilaterals": (Scope("Q1"), lambda m: len(np.unique(m.angles.round(6))) > 50),
    "hanging nodes": (
        Scope("Q1", handles=frozenset(["hanging-nodes"])),
        lambda m: len(m.hanging_nodes) > 8,
    ),
}


def meshes() -> None:
    """The first drawn mesh of each kind that fits a square picture."""
    figure, axes = panels(2, 4, 1.9)
    for each, (title, (scope, is_of_kind)) in zip(axes, KINDS.items(), strict=True):
        stream = (drawn(scope, 0, index)[0].mesh for index in range(3_000))
        compact = (
            m for m in stream if len(m.cells) > 15 and np.linalg.cond(np.cov(m.points.T)) < 3
        )
        draw_mesh(each, next(filter(is_of_kind, compact)), title, "#eef3fa")
    save(figure, "meshes")


def benchmarks() -> None:
    """Each on the mesh that a built-in refines for it, with u_h or its length."""
    leaders = {"diffusion": "p1.general", "elasticity": "elasticity.p1", "stokes": "th.residual"}
    figure, axes = panels(-(-len(BENCHMARKS) // 6), 6, 1.45)
    for each, (name, make) in zip(axes, BENCHMARKS.items(), strict=False):
        given = make()
        if given.mesh.dimension == 3:
            draw_mesh(each, refine(given.mesh).mesh, name, "#eef3fa", 0.3)
            continue
        leader = get(leaders[given.data.equation])
        case = Case(leader.element, given.mesh, given.kappa, given.data).refined()
        while len(case.mesh.cells) < 250:
            case = case.refined(refine(case.mesh, mark_bulk(leader(case.solve()).indicators, 0.6)))
        draw_field(each, case, "u_h")
        draw_mesh(each, case.mesh, name, width=0.15)
    save(figure, "benchmarks")


def convergence() -> None:
    words = "study lshape -e cr.a -e cr.mp2 -e cr.r --format png --out"
    with tempfile.TemporaryDirectory() as out:
        program = [sys.executable, "-m", "hypercircle.verification"]
        subprocess.run([*program, *words.split(), out], check=True)
        image = Image.open(Path(out) / "convergence.png").convert("RGB")
    image.thumbnail((480, 480))
    image.quantize(96, Image.Quantize.FASTOCTREE).save(FOLDER / "convergence.png", optimize=True)


if __name__ == "__main__":
    counterexample("counterexample", "x*y*(x + y - 1)", ("$u$", "$u_h = 0$", "$f$"))
    counterexample("unseen", "x*y*(2*x - 1)*(x + y - 1)", ("$u$", "$u_h = 0$", "$f$"))
    for draw in averaging, residual, numbering, meshes, benchmarks, convergence:
        draw()
