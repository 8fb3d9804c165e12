"""Coarse meshes of about unit size: fans round the origin, and grids of rectangular blocks."""

import math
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
        shapes += [] if choose.assumes("star-shaped") else [(360, False)] * 2
    return _fan(choose, *choose.pick(shapes))


def reentrant_fan(choose: Choices) -> Fan:
    return _fan(
        choose, choose.pick([270, 270, 315, 360][: 4 - choose.assumes("star-shaped")]), False
    )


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
    outer_nodes = outer_nodes[:-1] if closed else outer_nodes
    cells = np.column_stack([0 * sectors, 1 + sectors, 1 + (sectors + 1) % len(outer_nodes)])
    mesh = Mesh(np.vstack([[0, 0], outer_nodes]), cells, validate=False)
    return Fan(mesh, sectors, sectors % 2, closed)


def _uneven_outer_nodes(choose: Choices, opening: int) -> Array:
    fewest = math.ceil(opening / (80 if choose.regular else 135))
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


def grid(choose: Choices) -> Grid:
    """A rectangle, an L-shape, a slit or notched rectangle, one with a hole, or blocks that
    touch in a node.
    """
    shapes = ["rectangle"] * 3
    if not choose.assumes("convex"):
        shapes += ["ell"]
    if not choose.assumes("convex", "star-shaped"):
        shapes += ["slit", "notch"] + ([] if choose.assumes("simply-connected") else ["hole"] * 2)
    shape = choose.pick(shapes)
    if shape == "hole" and choose.may_touch and choose.sometimes(3):
        shape = choose.pick(["bow tie", "pinched ring"])
    more = [0, 0, 1, 1, 2] if not choose.in_3d else [0, 0, 1] if shape == "rectangle" else [0]
    more = more[:3] if choose.style == Style.FAMILY else more
    return blocks_of(choose, shape, *(least + choose.pick(more) for least in LEAST_BLOCKS[shape]))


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
    columns = 1 if choose.in_3d else choose.pick([1, 2, 3])
    rows = choose.pick([4, 8, 16] if choose.in_3d else [4, 8, 16, 32])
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
    usual = [fan, grid] * (1 if choose.style == Style.SPAN else 3)
    return choose.pick(usual if choose.regular else [*usual, strips])(choose)


def drawn_cuts(choose: Choices, count: int) -> Array:
    style = (
        "even" if choose.regular or count == 1 else choose.pick(["even", "even", "uneven", "layer"])
    )
    widths = np.ones(count)
    if style == "uneven":
        widths = np.array([float(choose.integer(1, 4)) for _ in range(count)])
    elif style == "layer":
        widths[choose.integer(0, count - 1)] /= choose.pick(
            [8] if choose.moderate else [8, 64, 1024]
        )
    if count > 1 and not choose.regular:
        widths *= [4.0 ** choose.design_variable() for _ in widths]
    return np.append(0, widths.cumsum())


def _triangulate(
    choose: Choices, points: Array, quadrilaterals: Array, parity: Array
) -> tuple[Array, Array, Array]:
    """Points, cells, and the block of each cell."""
    count = len(quadrilaterals)
    style = choose.pick(
        ["rising", "falling", "alternating", "random", "crossed"][: 5 - choose.in_3d]
    )
    if style == "crossed":
        nodes = np.column_stack([quadrilaterals, len(points) + np.arange(count)])
        cells = nodes[:, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]]
        points = np.vstack([points, points[quadrilaterals].mean(axis=1)])
    else:
        falling = {"rising": 0 * parity, "falling": 0 * parity + 1, "alternating": parity}.get(
            style
        )
        falling = choose.generator().integers(2, size=count) if falling is None else falling
        turned = np.where(falling[:, None], np.roll(quadrilaterals, 1, axis=1), quadrilaterals)
        cells = turned[:, [[0, 1, 2], [0, 2, 3]]]
    return points, cells.reshape(-1, 3), np.repeat(np.arange(count), cells.shape[1])
