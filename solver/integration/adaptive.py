"""Find the boxes on which Gauss rules resolve a function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, chunks
from .boxes import Boxes
from .modes import edge_analysis
from .rules import edge_rule

Sampler = Callable[[Array, Array], Array]
"""Maps cells (n,) and points (q, vertices) or (n, q, vertices) to values (n, q, components)."""

BOX_ORDER = 12
# A block has this share of the entries of a work array, so that its many temporaries stay in cache.
BLOCK_SHARE = 80
# The cells of a large mesh mostly resolve the data as they are, with fewer points.
LARGE_MESH, LARGE_MESH_ORDER = 256, 7


# Values are kept for later projections on up to this many cells and boxes.
KEPT_PIECES = 1_024


class Effort(NamedTuple):
    """How hard to look."""

    tolerance: float
    """For the relative size of the last two Legendre modes. Gauss rules err by about its square."""
    first_boxes: int
    """The search starts from at least this many boxes, so that it notices narrow features."""
    most_boxes: int


USUAL = Effort(1e-6, 8, 4_000)
THOROUGH = Effort(1e-8, 1_024, 20_000)


class Block(NamedTuple):
    """Part of a composite rule. ``weights`` (n, q) are shares of the cell's area."""

    cells: Array
    points: Array
    weights: Array
    graded: Array | bool = False


Samples = list[tuple[Block, Array]]


@dataclass(frozen=True)
class Partition:
    """Cells that one rule integrates whole, and boxes that cover the others."""

    corners: int
    whole_cells: Array
    whole_order: int
    boxes: Boxes
    unresolved: float = 0.0
    """The relative size of what the partition misses."""
    worst_cell: int = 0

    @staticmethod
    def initial(singular_corners: Array, effort: Effort) -> "Partition":
        cells = np.arange(len(singular_corners))
        divisions = int(np.ceil(np.sqrt(effort.first_boxes / len(cells))))
        cut = singular_corners.any(axis=1) | (divisions > 1)
        order = LARGE_MESH_ORDER if len(cells) > LARGE_MESH else BOX_ORDER
        boxes = Boxes.cover(cells[cut], singular_corners[cut], divisions)
        return Partition(singular_corners.shape[1], cells[~cut], order, boxes)

    def blocks(self, extra_order: int = 0) -> Iterator[Block]:
        yield from _whole_blocks(self.whole_cells, self.whole_order + extra_order, self.corners)
        yield from _box_blocks(self.boxes, BOX_ORDER + extra_order)


def _uncut(cells: Array, corners: int) -> Boxes:
    return Boxes.cover(cells, np.zeros((len(cells), corners), dtype=bool))


@cache
def _whole_rule(order: int, corners: int) -> tuple[Array, Array]:
    return _uncut(np.zeros(1, dtype=int), corners).rule(order)


def _whole_blocks(cells: Array, order: int, corners: int) -> Iterator[Block]:
    if len(cells):
        points, weights = _whole_rule(order, corners)
        for part in chunks(len(cells), BLOCK_SHARE * order**2):
            yield Block(cells[part], points[0], weights)


def _box_blocks(boxes: Boxes, order: int) -> Iterator[Block]:
    for part in chunks(len(boxes), BLOCK_SHARE * order**2):
        yield Block(boxes.cells[part], *boxes[part].rule(order), boxes.powers[part] > 1)


def resolve(
    sample: Sampler, importance: Array, noise: Array, start: Partition, effort: Effort
) -> tuple[Partition, Samples | None]:
    """Cut ``start`` until the function is resolved, in the norm of Σ_T importance_T mean_T |v|².

    What is smaller than ``noise`` (cells,) is taken for rounding, and is not chased. Also gives
    the values on the partition's blocks, unless there are too many to keep.
    """
    kept: list[Samples] = [[], []]
    small = len(start.whole_cells) + len(start.boxes) <= KEPT_PIECES

    def measure(blocks: Iterator[Block], samples: Samples) -> Array:
        rows = [np.empty((0, 3))]
        for block in blocks:
            values = sample(block.cells, block.points)
            rows.append(_sizes(block, values, noise) * importance[block.cells, None])
            samples += [(block, values)] * small
        return np.concatenate(rows)

    whole, boxes = start.whole_cells, start.boxes
    whole_sizes = measure(_whole_blocks(whole, start.whole_order, start.corners), kept[0])
    sizes = measure(_box_blocks(boxes, BOX_ORDER), kept[1])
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
            promoted = _uncut(whole[rough], start.corners)
            if start.whole_order == BOX_ORDER:
                promoted = promoted.split(whole_sizes[rough, 1:] > threshold)
            fresh += promoted
            whole, whole_sizes = whole[~rough], whole_sizes[~rough]
        boxes = boxes[~cut] + fresh
        small = small and len(whole) + len(boxes) <= KEPT_PIECES
        kept = [_without(kept[0], rough), _without(kept[1], cut)] if small else [[], []]
        sizes = np.concatenate([sizes[~cut], measure(_box_blocks(fresh, BOX_ORDER), kept[1])])
    tails = np.concatenate([whole_sizes, sizes])[:, 1:].sum(axis=1)
    worst_cell = int(np.concatenate([whole, boxes.cells])[tails.argmax()])
    unresolved = float(np.sqrt(missed / total)) if missed else 0.0
    partition = Partition(start.corners, whole, start.whole_order, boxes, unresolved, worst_cell)
    return partition, [_joined(each) for each in kept if each] if small else None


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
    return [] if dropped.all() else [(block, values[~dropped])]


def _sizes(block: Block, values: Array, noise: Array) -> Array:
    """(n, 3): the integral of |v|² over each box, and of its last two modes in t and in s."""
    order = round(np.sqrt(values.shape[1]))
    line = edge_rule(2 * order - 1).weights
    weights = block.weights.reshape(-1, order, order)
    areas = weights.sum(axis=(1, 2), keepdims=True)
    # In a graded box it is the function times the root of the Jacobian that is smooth.
    graded = np.reshape(block.graded, (-1, 1, 1))
    scale = np.sqrt(np.where(graded, weights / np.outer(line, line), areas))
    scaled = values.reshape(len(values), order, order, -1).transpose(3, 0, 1, 2) * scale
    last_modes = edge_analysis(order - 1)[1][-2:]
    total = ((scaled**2).sum(axis=0) @ line) @ line
    radial = ((last_modes @ scaled) ** 2).sum(axis=(0, 2)) @ line
    angular = ((scaled @ last_modes.T) ** 2).sum(axis=(0, 3)) @ line
    tails = np.column_stack([radial, angular])
    floor = noise[block.cells, None] ** 2 * areas[:, 0]
    return np.column_stack([total, np.where(tails > floor, tails, 0.0)])
