"""Pieces of cells that are boxes in collapsed coordinates.

A triangle is the image of the unit square under (t, s) -> (1 - ρ, ρ(1 - s), ρs), in barycentric
coordinates counted from an apex, with ρ = t^power. A power above one crowds the points toward the
apex, and there turns a singularity r^α into something that Gauss rules can integrate.

A tetrahedron is the cone from its apex over such a triangle. A second power crowds the points
toward the edge between the two apexes.

The reference square or cube is its own image, unless it is graded: then it is cut into triangles,
pyramids or wedges that are collapsed in the same way.
"""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from ..arrays import Array
from ..mesh.cell import Cell
from .rules import edge_rule

# By dimension. In space a box has many more points, so the first grading is the weaker.
GRADING_POWERS = {2: 6, 3: 3}
GRADED_CUTS = {2: [0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1], 3: [0, 1 / 2, 1]}
# Closer to the apex than this, ρ is under 1e-130 and second derivatives overflow.
DEEPEST_CUT = 1e-19


@cache
def _grid(divisions: int, powers: tuple[int, ...]) -> tuple[Array, Array]:
    """The starts and the widths of the boxes of one cell."""
    even = np.linspace(0, 1, divisions + 1)

    def cuts_for(power: int) -> Array:
        if power > 1:
            return np.union1d(GRADED_CUTS[len(powers)], even ** (1 / power))
        return even

    def product(lines: list[Array]) -> Array:
        return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))

    cuts = [cuts_for(power) for power in powers]
    return product([cut[:-1] for cut in cuts]), product([np.diff(cut) for cut in cuts])


@dataclass(frozen=True)
class Boxes:
    shape: Cell
    cells: Array
    kinds: Array
    turns: Array
    """Which of the shape's ``turns`` puts the apex first."""
    powers: Array
    """(n, d), as are the rest."""
    starts: Array
    widths: Array

    @staticmethod
    def cover(shape: Cell, cells: Array, singular_corners: Array, divisions: int = 1) -> "Boxes":
        """Each cell in ``divisions``^d boxes, and more where a corner (n, vertices) is singular.

        In three dimensions, two singular corners are taken for a singular edge.
        """
        dimension, parts = shape.dimension, []
        graded_axes = np.minimum(singular_corners.sum(axis=1), dimension - 1)
        at_apexes = singular_corners[:, shape.turns[:, shape.apex_corners]]
        turns = (at_apexes @ [2, 1][: dimension - 1]).argmax(axis=1)
        kinds = [(axes, *kind) for axes in range(dimension) for kind in shape.box_kinds(axes)]
        for axes, kind, graded in kinds:
            chosen = graded_axes == axes
            count = int(np.count_nonzero(chosen))
            if parts and not count:
                continue
            powers = tuple(np.where(graded, GRADING_POWERS[dimension], 1).tolist())
            starts, widths = _grid(divisions, powers)
            parts.append(
                Boxes(
                    shape,
                    np.repeat(cells[chosen], len(starts)),
                    np.full(count * len(starts), kind),
                    np.repeat(turns[chosen], len(starts)),
                    np.full((count * len(starts), dimension), powers),
                    np.tile(starts, (count, 1)),
                    np.tile(widths, (count, 1)),
                )
            )
        return sum(parts[1:], parts[0])

    def __len__(self) -> int:
        return len(self.cells)

    def _columns(self) -> list[Array]:
        return list(vars(self).values())[1:]

    def __getitem__(self, chosen: Array | slice) -> "Boxes":
        return Boxes(self.shape, *(column[chosen] for column in self._columns()))

    def __add__(self, other: "Boxes") -> "Boxes":
        pairs = zip(self._columns(), other._columns(), strict=True)
        return Boxes(self.shape, *map(np.concatenate, pairs))

    def lines(self, order: int) -> tuple[Array, Array]:
        """(d, n, order): Gauss's points in ρ and the other coordinates, and their weights."""
        line, powers = edge_rule(2 * order - 1), self.powers.T[..., None]
        t = self.starts.T[..., None] + self.widths.T[..., None] * line.points
        graded = t**powers
        return graded, self.widths.T[..., None] * line.weights * powers * graded / t

    def rule(self, order: int) -> tuple[Array, Array]:
        """Corner weights (n, order^d, vertices), and weights as shares of the reference cell."""
        lines, weights = self.lines(order)
        coordinates, densities = self.shape.from_box(self.kinds, lines)
        weights *= densities
        # Filled with the corners first, since a strided write is several times slower.
        points = np.empty((len(self), len(coordinates), *[order] * len(lines)))
        for corners, coordinate in zip(self.shape.turns[self.turns].T, coordinates, strict=True):
            points[np.arange(len(self)), corners] = coordinate
        return points.reshape(len(self), len(coordinates), -1).swapaxes(1, 2), reduce(
            _outer, weights
        )

    @property
    def divisible(self) -> Array:
        """(n, d): whether floating point leaves room to cut each box across each coordinate."""
        return self.widths > np.maximum(1e-11 * self.starts, DEEPEST_CUT)

    def split(self, directions: Array) -> "Boxes":
        """Cut each box across the coordinates that ``directions`` (n, d) names."""
        boxes = self
        for axis in range(self.shape.dimension):
            chosen = directions[:, axis]
            first, second = boxes[chosen], boxes[chosen]
            at_apex = (first.starts[:, axis] == 0) & (first.powers[:, axis] > 1)
            first.widths[:, axis] *= np.where(at_apex, 1 / 4, 1 / 2)
            second.starts[:, axis] += first.widths[:, axis]
            second.widths[:, axis] -= first.widths[:, axis]
            boxes = boxes[~chosen] + first + second
            directions = np.concatenate([directions[~chosen], *2 * [directions[chosen]]])
        return boxes


def _outer(first: Array, second: Array) -> Array:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)
