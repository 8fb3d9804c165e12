"""Coarse meshes of about unit size: fans round the origin, and grids of rectangular blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ....solver import Mesh
from ....solver.arrays import Array
from ....solver.mesh.grids import rectangles, without_unused
from ....solver.mesh.refinement import for_references, into_simplices
from ..choices import Choices, Style


@dataclass(frozen=True)
class Domain:
    """``regions`` (cells,) numbers the parts in which κ may differ, and ``colours`` alternate."""

    mesh: Mesh
    regions: Array
    colours: Array
    blocks_mesh: Mesh | None = field(default=None, kw_only=True)
    """The same domain in quadrilaterals or hexahedra, if it has that form."""
    block_cells: Array | None = field(default=None, kw_only=True)
    """For each of those, a cell of its region. By default block i is the region i."""

    @property
    def block_origins(self) -> Array:
        assert self.blocks_mesh is not None
        if self.block_cells is not None:
            return self.block_cells
        return np.searchsorted(self.regions, np.arange(len(self.blocks_mesh.cells)))


@dataclass(frozen=True)
class Fan(Domain):
    """Cell j is the j-th sector anticlockwise, with corner 0 at the origin."""

    closed: bool


@dataclass(frozen=True)
class Grid(Domain):
    cuts: tuple[Array, ...]
    blocks: Array
    """(cells, d): each cell's column and row, and in space its layer."""


@dataclass(frozen=True)
class Given(Domain):
    """A user's mesh, which is ``size`` times this one plus ``shift``."""

    size: float
    shift: Array
    parents: Array
    """(cells,): the user's cell that holds each."""


SQUARE_BOUNDARY = np.array(
    [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]]
)


def fan(choose: Choices) -> Fan:
    """A triangle, a wedge, an L-shape, a slit domain, or a polygon with a node at its centre."""
    shapes = [(90, False), (360, True), (45, False), (135, False), (180, False), (360, True)]
    if not choose.assumes("convex"):
        shapes += [(270, False), (270, False), (315, False)]
        if not choose.assumes("star-shaped"):
            shapes += [(360, False)] * 2
    opening, closed = choose.pick(shapes)
    return _fan(choose, opening, closed)


def reentrant_fan(choose: Choices) -> Fan:
    openings = [270, 270, 315]
    if not choose.assumes("star-shaped"):
        openings.append(360)
    return _fan(choose, choose.pick(openings), closed=False)


def _fan(choose: Choices, opening: int, closed: bool) -> Fan:
    if (
        choose.assumes("right-isosceles")
        or (choose.in_3d and choose.regular)
        or not choose.sometimes()
    ):
        step = 2 if opening % 90 == 0 and not choose.sometimes() else 1
        outer_nodes = SQUARE_BOUNDARY[: opening // 45 + 1 : step].astype(float)
    else:
        outer_nodes = _uneven_outer_nodes(choose, opening)
    sectors = np.arange(len(outer_nodes) - 1)
    if closed:
        outer_nodes = outer_nodes[:-1]
    cells = np.column_stack([0 * sectors, 1 + sectors, 1 + (sectors + 1) % len(outer_nodes)])
    mesh = Mesh(np.vstack([[0, 0], outer_nodes]), cells, validate=False)
    return Fan(mesh, sectors, sectors % 2, closed)


def _uneven_outer_nodes(choose: Choices, opening: int) -> Array:
    widest_sector = 80 if choose.regular else 135  # in degrees, on average
    fewest = math.ceil(opening / widest_sector)
    count = choose.integer(fewest, max(fewest, opening // 45))
    gaps = np.array([0] + [choose.integer(2, 3) for _ in range(count)])
    angles = np.radians(opening) * gaps.cumsum() / gaps.sum()
    outer_nodes = np.column_stack([np.cos(angles), np.sin(angles)]).round(15) + 0.0
    if not choose.regular and not choose.assumes("convex") and choose.sometimes():
        outer_nodes *= np.array([[choose.pick([1, 0.75, 0.5, 0.25])] for _ in outer_nodes])
    if opening == 360:
        outer_nodes[-1] = outer_nodes[0]
    return outer_nodes


LEAST_BLOCKS = {"rectangle": (1, 1), "ell": (2, 2), "slit": (2, 2), "notch": (3, 2), "hole": (3, 3)}
LEAST_BLOCKS |= {"bow tie": (2, 2), "pinched ring": (3, 3)}
# By dimension, the numbers of thin rows into which a square may be cut.
STRIP_ROWS = {2: (4, 8, 16, 32), 3: (4, 8, 16)}


def grid(choose: Choices) -> Grid:
    """A rectangle, an L-shape, a slit or notched rectangle, one with a hole, or blocks that
    touch in a node.
    """
    shapes = ["rectangle"] * 3
    if not choose.assumes("convex"):
        shapes += ["ell"]
    if not choose.assumes("convex", "star-shaped"):
        shapes += ["slit", "notch"]
        if not choose.assumes("simply-connected"):
            shapes += ["hole"] * 2
    shape = choose.pick(shapes)
    if shape == "hole" and choose.may_touch and choose.sometimes(3):
        shape = choose.pick(["bow tie", "pinched ring"])
    if choose.in_3d and shape != "rectangle":
        extra_blocks = [0]
    elif choose.in_3d or choose.style == Style.FAMILY:
        extra_blocks = [0, 0, 1]
    else:
        extra_blocks = [0, 0, 1, 1, 2]
    nx, ny = (least + choose.pick(extra_blocks) for least in LEAST_BLOCKS[shape])
    return blocks_of(choose, shape, nx, ny)


def blocks_of(choose: Choices, shape: str, nx: int, ny: int) -> Grid:
    xs, ys = drawn_cuts(choose, nx), drawn_cuts(choose, ny)
    scale = 2.0 ** math.ceil(math.log2(max(xs[-1], ys[-1])))
    cuts = xs / scale, ys / scale

    present = np.ones((nx, ny), dtype=bool)
    if shape in ("ell", "bow tie"):
        present[1:, 1:] = False
    elif shape in ("notch", "hole", "pinched ring"):
        present[1:-1, 1 : ny - (shape != "notch")] = False
    present[0, 0] = shape not in ("bow tie", "pinched ring")
    blocks, full = np.argwhere(present), rectangles(*cuts)
    points, quadrilaterals = full.points, full.cells[present.ravel()]
    if shape == "slit":
        column, row = np.divmod(quadrilaterals, ny + 1)
        quadrilaterals += len(points) * ((row == 1) & (column > 1) & (blocks[:, 1:] == 1))
        points = np.vstack([points, points])
    points, cells, regions = _triangulate(choose, points, quadrilaterals, blocks.sum(axis=1) % 2)
    whole = without_unused(points, quadrilaterals) if choose.tensor_cells else None
    blocks = blocks[regions]
    mesh = without_unused(points, cells)
    return Grid(mesh, regions, blocks.sum(axis=1) % 2, cuts, blocks, blocks_mesh=whole)


def strips(choose: Choices) -> Domain:
    """Thin cells in a square. A stretched domain is thin itself, which keeps its errors small."""
    columns = choose.pick([1, 2, 3], only_first=choose.in_3d)
    rows = choose.pick(STRIP_ROWS[choose.dimension])
    full = rectangles(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))
    column, row = np.divmod(np.arange(columns * rows), rows)
    points, cells, blocks = _triangulate(choose, full.points, full.cells, (column + row) % 2)
    halves = 2 * row[blocks] // rows
    domain = Domain(Mesh(points, cells, validate=False), halves, halves)
    if not choose.tensor_cells or not choose.in_3d:
        return domain
    return replace(domain, blocks_mesh=full, block_cells=np.unique(blocks, return_index=True)[1])


def kite(choose: Choices) -> Domain:
    """One convex quadrilateral of any shape."""
    far = [choose.pick([1, 0.75, 1.5, 0.55, 3]) for _ in "xy"]
    points, single = [[0, 0], [1, 0], far, [0, 1]], np.zeros(2, dtype=int)
    whole = Mesh(points, [[0, 1, 2, 3]], validate=False)
    return Domain(into_simplices(whole).mesh, single, single, blocks_mesh=whole)


@lru_cache(maxsize=4)
def given(mesh: Mesh) -> Given:
    shift, size = mesh.points.min(axis=0), float(np.ptp(mesh.points, axis=0).max())
    size = 2.0 ** math.ceil(math.log2(size))
    unit = Mesh((mesh.points - shift) / size, mesh.cells, validate=False)
    # The named regions if they divide the mesh, and otherwise its quarters or eighths.
    regions = np.zeros(len(mesh.cells), dtype=int)
    for label, cells in enumerate(sorted(mesh.regions.values(), key=len, reverse=True), 1):
        regions[cells] = label
    if not np.ptp(regions):
        regions = (mesh.centroids > np.median(mesh.centroids, axis=0)) @ 3 ** np.arange(
            mesh.dimension
        )
    coarse, parents, _ = for_references(unit)
    regions = np.unique(regions, return_inverse=True)[1][parents]
    return Given(coarse, regions, regions % 2, size, shift, parents)


def plane_domain(choose: Choices) -> Domain:
    if choose.grids_only:
        return grid(choose)
    if choose.tensor_cells:
        return choose.pick([grid, grid, grid, kite, fan, fan])(choose)
    repeats = 1 if choose.style == Style.SPAN else 3
    makers: list[Callable[[Choices], Domain]] = [fan, grid] * repeats
    if not choose.regular:
        makers.append(strips)
    return choose.pick(makers)(choose)


def drawn_cuts(choose: Choices, count: int) -> Array:
    """The ends of ``count`` intervals along one axis, from zero on."""
    must_be_even = choose.regular or count == 1
    style = choose.pick(["even", "even", "uneven", "layer"], only_first=must_be_even)
    widths = np.ones(count)
    if style == "uneven":
        widths = np.array([float(choose.integer(1, 4)) for _ in range(count)])
    elif style == "layer":
        thin = choose.integer(0, count - 1)
        widths[thin] /= choose.pick([8, 64, 1024], only_first=choose.moderate)
    if count > 1 and not choose.regular:
        widths *= [4.0 ** choose.design_variable() for _ in widths]
    return np.append(0, widths.cumsum())


def _triangulate(
    choose: Choices, points: Array, quadrilaterals: Array, parity: Array
) -> tuple[Array, Array, Array]:
    """Points, cells, and the block of each cell."""
    count = len(quadrilaterals)
    styles = ["rising", "falling", "alternating", "random"]
    if not choose.in_3d:
        styles.append("crossed")
    style = choose.pick(styles)
    if style == "crossed":
        nodes = np.column_stack([quadrilaterals, len(points) + np.arange(count)])
        cells = nodes[:, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]]
        points = np.vstack([points, points[quadrilaterals].mean(axis=1)])
    else:
        if style == "random":
            falling = choose.generator().integers(2, size=count)
        elif style == "alternating":
            falling = parity
        else:
            falling = np.full(count, style == "falling")
        turned = np.where(falling[:, None], np.roll(quadrilaterals, 1, axis=1), quadrilaterals)
        cells = turned[:, [[0, 1, 2], [0, 2, 3]]]
    return points, cells.reshape(-1, 3), np.repeat(np.arange(count), cells.shape[1])
