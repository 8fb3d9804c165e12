"""Find the boxes on which Gauss rules resolve a function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array, chunks, freeze
from ..mesh.cell import Cell
from .boxes import Boxes
from .modes import edge_modal_transform
from .rules import edge_rule

Sampler = Callable[[Array, Array], Array]
"""Maps cells (n,) and points (q, vertices) or (n, q, vertices) to values (n, q, components)."""

# A block has this share of the entries of a work array, so that its many temporaries stay in cache.
BLOCK_SHARE = 80
# By dimension: values are kept for later projections on up to this many cells and boxes.
KEPT_PIECES = {2: 2_048, 3: 1_024}


class Orders(NamedTuple):
    """Counts of Gauss points in each direction."""

    box: int
    extra: int
    """The rule that gives the results has this many more than the one that checks."""
    whole: tuple[tuple[int, int], ...]
    """From so many cells on, so few: those of a large mesh mostly resolve the data as they are."""


ORDERS = {2: Orders(12, 3, ((256, 7),)), 3: Orders(10, 2, ((24, 8), (400, 6), (5_000, 5)))}
# Below this order, the last modes of a rule are low ones, and far overstate its error. Boxes are
# costly in 3D, so the decay of those modes is extrapolated to the modes that a box would test.
EXTRAPOLATED_BELOW = 7


class Effort(NamedTuple):
    """How hard to look."""

    tolerance: float
    """For the relative size of the last two Legendre modes. Gauss rules err by about its square."""
    first_boxes: int
    """The search starts from at least this many boxes, so that it notices narrow features."""
    most_boxes: int

    def in_dimension(self, dimension: int) -> "Effort":
        """A box in space has eight times the points, and a cut makes twice the boxes."""
        if dimension == 2:
            return self
        return Effort(self.tolerance**0.5 / 2, self.first_boxes // 8, self.most_boxes // 4)


USUAL = Effort(1e-6, 8, 4_000)
THOROUGH = Effort(1e-8, 1_024, 20_000)


class Block(NamedTuple):
    """Part of a composite rule. ``weights`` (n, q) are shares of the cell's area."""

    cells: Array
    points: Array
    weights: Array
    graded: Array = np.zeros((1, 1), dtype=bool)
    """(n, d)."""


Samples = list[tuple[Block, Array]]


@dataclass(frozen=True)
class Partition:
    """Cells that one rule integrates whole, and boxes that cover the others."""

    whole_cells: Array
    whole_order: int
    boxes: Boxes
    unresolved: float = 0.0
    """The relative size of what the partition misses."""
    worst_cell: int = 0

    def __post_init__(self) -> None:
        freeze((self.whole_cells, *vars(self.boxes).values()))

    @staticmethod
    def initial(shape: Cell, singular_corners: Array, effort: Effort) -> "Partition":
        cells, orders = np.arange(len(singular_corners)), ORDERS[shape.dimension]
        divisions = int(np.ceil((effort.first_boxes / len(cells)) ** (1 / shape.dimension)))
        cut = singular_corners.any(axis=1) | (divisions > 1)
        order = min([orders.box, *(order for count, order in orders.whole if len(cells) > count)])
        boxes = Boxes.cover(shape, cells[cut], singular_corners[cut], divisions)
        return Partition(cells[~cut], order, boxes)

    def blocks(self, finer: bool) -> Iterator[Block]:
        shape = self.boxes.shape
        orders = ORDERS[shape.dimension]
        yield from _whole_blocks(shape, self.whole_cells, self.whole_order + finer * orders.extra)
        yield from _box_blocks(self.boxes, orders.box + finer * orders.extra)


def uncut(shape: Cell, cells: Array) -> Boxes:
    return Boxes.cover(shape, cells, np.zeros((len(cells), shape.corners), dtype=bool))


@cache
def _whole_rule(shape: Cell, order: int) -> tuple[Array, Array]:
    return uncut(shape, np.zeros(1, dtype=int)).rule(order)


def _whole_blocks(shape: Cell, cells: Array, order: int) -> Iterator[Block]:
    if len(cells):
        points, weights = _whole_rule(shape, order)
        for part in chunks(len(cells), BLOCK_SHARE * order**shape.dimension):
            yield Block(cells[part], points[0], weights)


def _box_blocks(boxes: Boxes, order: int) -> Iterator[Block]:
    for part in chunks(len(boxes), BLOCK_SHARE * order**boxes.shape.dimension):
        yield Block(boxes.cells[part], *boxes[part].rule(order), boxes.powers[part] > 1)


def resolve(
    sample: Sampler, importance: Array, noise: Array, start: Partition, effort: Effort
) -> tuple[Partition, Samples | None]:
    """Cut ``start`` until the function is resolved, in the norm of Σ_T importance_T mean_T |v|².

    What is smaller than ``noise`` (cells,) is taken for rounding, and is not chased. Also gives
    the values on the partition's blocks, unless there are too many to keep.
    """
    shape = start.boxes.shape
    order = ORDERS[shape.dimension].box
    kept: list[Samples] = [[], []]
    small = len(start.whole_cells) + len(start.boxes) <= KEPT_PIECES[shape.dimension]

    def measure(blocks: Iterator[Block], samples: Samples) -> Array:
        rows = [np.empty((0, 1 + shape.dimension))]
        for block in blocks:
            values = sample(block.cells, block.points)
            rows.append(
                _sizes(block, values, noise, shape.dimension) * importance[block.cells, None]
            )
            if small:
                samples.append((block, values))
        return np.concatenate(rows)

    whole, boxes = start.whole_cells, start.boxes
    whole_sizes = measure(_whole_blocks(shape, whole, start.whole_order), kept[0])
    if shape.dimension == 3 and start.whole_order < EXTRAPOLATED_BELOW:
        shares = whole_sizes[:, 1:] / np.maximum(whole_sizes[:, :1], np.finfo(float).tiny)
        whole_sizes[:, 1:] *= np.minimum(shares, 1) ** (order / start.whole_order - 1)
    sizes = measure(_box_blocks(boxes, order), kept[1])
    while True:
        total = whole_sizes[:, 0].sum() + sizes[:, 0].sum()
        missed = whole_sizes[:, 1:].sum() + sizes[:, 1:].sum()
        allowed = effort.tolerance**2 * total
        # As the boxes run out, those that are left go to the worst places.
        worst = max(whole_sizes[:, 1:].max(initial=0), sizes[:, 1:].max(initial=0))
        share = 1e-8 if len(boxes) < effort.most_boxes / 4 else 1e-2
        threshold = max(allowed / (2 * (len(whole) + len(boxes))), share * worst)
        rough = (whole_sizes[:, 1:] > threshold).any(axis=1)
        directions = (sizes[:, 1:] > threshold) & boxes.divisible
        cut = directions.any(axis=1)
        exhausted = len(boxes) > effort.most_boxes + 2 * len(importance)
        if missed <= allowed or exhausted or not (rough.any() or cut.any()):
            break
        fresh = boxes[cut].split(directions[cut])
        if rough.any():
            promoted = uncut(shape, whole[rough])
            if start.whole_order == order:
                promoted = promoted.split(whole_sizes[rough, 1:] > threshold)
            fresh += promoted
            whole, whole_sizes = whole[~rough], whole_sizes[~rough]
        boxes = boxes[~cut] + fresh
        small = small and len(whole) + len(boxes) <= KEPT_PIECES[shape.dimension]
        kept = [_without(kept[0], rough), _without(kept[1], cut)] if small else [[], []]
        sizes = np.concatenate([sizes[~cut], measure(_box_blocks(fresh, order), kept[1])])
    tails = np.concatenate([whole_sizes, sizes])[:, 1:].sum(axis=1)
    worst_cell = int(np.concatenate([whole, boxes.cells])[tails.argmax()])
    unresolved = float(np.sqrt(missed / total)) if missed else 0.0
    partition = Partition(whole, start.whole_order, boxes, unresolved, worst_cell)
    if not small:
        return partition, None
    return partition, [_joined(each) for each in kept if each]


def _joined(samples: Samples) -> tuple[Block, Array]:
    """One block for all. Those of whole cells share their points and weights."""
    blocks, values = zip(*samples, strict=True)
    if len(blocks) == 1:
        return samples[0]
    cells = np.concatenate([block.cells for block in blocks])
    if blocks[0].points.ndim == 2:
        return blocks[0]._replace(cells=cells), np.concatenate(values)
    return Block(*map(np.concatenate, zip(*blocks, strict=True))), np.concatenate(values)


def _without(samples: Samples, dropped: Array) -> Samples:
    if not dropped.any():
        return samples
    block, values = _joined(samples)
    if block.points.ndim == 3:
        block = Block(*(np.asarray(each)[~dropped] for each in block))
    else:
        block = block._replace(cells=block.cells[~dropped])
    if dropped.all():
        return []
    return [(block, values[~dropped])]


@cache
def _gauss_weights(order: int, dimension: int) -> Array:
    return reduce(np.kron, [edge_rule(2 * order - 1).weights] * dimension)


def _sizes(block: Block, values: Array, noise: Array, dimension: int) -> Array:
    """(n, 1 + d): the integral of |v|² over each box, and of its last two modes in each axis."""
    order, count = round(values.shape[1] ** (1 / dimension)), len(values)
    grid, section = (_gauss_weights(order, each) for each in (dimension, dimension - 1))
    density = volumes = block.weights.sum(axis=1, keepdims=True)
    if block.graded.any():
        # Along a graded axis it is the function times the root of the Jacobian that is smooth.
        density = (block.weights / grid).reshape(count, *[order] * dimension)
        for axis, graded in enumerate(block.graded.T, start=1):
            if not graded.all():
                mean = np.moveaxis(density, axis, -1) @ _gauss_weights(order, 1)
                density = np.where(
                    graded.reshape(-1, *[1] * dimension), density, np.expand_dims(mean, axis)
                )
        density = density.reshape(count, -1)
    scaled = values.transpose(2, 0, 1) * np.sqrt(density)
    last_modes, tails = edge_modal_transform(order - 1)[1][-2:], np.empty((count, dimension))
    for axis in range(dimension):
        lines = scaled.reshape(len(scaled), -1, order, order ** (dimension - 1 - axis))
        if axis == dimension - 1:
            squares = ((lines[..., 0] @ last_modes.T) ** 2).sum(axis=(0, 2))
        else:
            squares = ((last_modes @ lines) ** 2).sum(axis=(0, 2))
        tails[:, axis] = squares.reshape(count, -1) @ section
    floor = noise[block.cells, None] ** 2 * volumes
    return np.column_stack([(scaled**2).sum(axis=0) @ grid, np.where(tails > floor, tails, 0.0)])
