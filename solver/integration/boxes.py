"""Pieces of cells that are rectangles in collapsed coordinates.

A triangle is the image of the unit square under (t, s) -> (1 - ρ, ρ(1 - s), ρs), in barycentric
coordinates counted from an apex, with ρ = t^power. A power above one crowds the points toward the
apex, and there turns a singularity r^α into something that Gauss rules can integrate.

The reference square is its own image, unless it is graded: then it is two such triangles.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Array
from .rules import edge_rule

GRADING_POWER = 6
GRADED_CUTS = np.array([0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])
# Closer to the apex than this, ρ is under 1e-130 and second derivatives overflow.
DEEPEST_CUT = 1e-19
TRIANGLE, SQUARE, FIRST_HALF, SECOND_HALF = range(4)


@cache
def _grid(divisions: int, power: int) -> tuple[Array, Array]:
    """The starts and the widths of the boxes of one cell."""
    cuts = even = np.linspace(0, 1, divisions + 1)
    if power > 1:
        cuts = np.union1d(GRADED_CUTS, even ** (1 / power))
    t, s = np.divmod(np.arange((len(cuts) - 1) * divisions), divisions)
    return np.column_stack([cuts[t], even[s]]), np.column_stack(
        [np.diff(cuts)[t], np.diff(even)[s]]
    )


@dataclass(frozen=True)
class Boxes:
    cells: Array
    kinds: Array
    apexes: Array
    powers: Array
    starts: Array
    """(n, 2), in (t, s)."""
    widths: Array

    @staticmethod
    def cover(cells: Array, singular_corners: Array, divisions: int = 1) -> "Boxes":
        """Each cell in ``divisions``² boxes, and more where a corner (n, vertices) is singular."""
        graded, apexes = singular_corners.any(axis=1), singular_corners.argmax(axis=1)
        parts = []
        kinds = (
            [TRIANGLE] * 2 if singular_corners.shape[1] == 3 else [SQUARE, FIRST_HALF, SECOND_HALF]
        )
        for index, kind in enumerate(kinds):
            chosen, power = (graded, GRADING_POWER) if index else (~graded, 1)
            starts, widths = _grid(divisions, power)
            count = int(np.count_nonzero(chosen))
            if parts and not count:
                continue
            parts.append(
                Boxes(
                    np.repeat(cells[chosen], len(starts)),
                    np.full(count * len(starts), kind),
                    np.repeat(apexes[chosen], len(starts)),
                    np.full(count * len(starts), power),
                    np.tile(starts, (count, 1)),
                    np.tile(widths, (count, 1)),
                )
            )
        return sum(parts[1:], parts[0])

    def __len__(self) -> int:
        return len(self.cells)

    def _columns(self) -> list[Array]:
        return list(vars(self).values())

    def __getitem__(self, chosen: Array | slice) -> "Boxes":
        return Boxes(*(column[chosen] for column in self._columns()))

    def __add__(self, other: "Boxes") -> "Boxes":
        return Boxes(*map(np.concatenate, zip(self._columns(), other._columns(), strict=True)))

    def rule(self, order: int) -> tuple[Array, Array]:
        """Corner weights (n, order², vertices), and weights as shares of the reference cell."""
        line = edge_rule(2 * order - 1)
        t, s = (self.starts[:, [axis]] + self.widths[:, [axis]] * line.points for axis in (0, 1))
        radius = t ** self.powers[:, None]
        near, far = radius[:, :, None], s[:, None, :]
        radial = self.powers[:, None] * radius**2 / t
        if self.kinds[0] == TRIANGLE:
            coordinates, radial = (1 - near, near * (1 - far), near * far), 2 * radial
        else:
            kinds = self.kinds[:, None, None]
            p = np.where(kinds == SECOND_HALF, near * far, near)
            q = np.where(kinds == SQUARE, far, np.where(kinds == FIRST_HALF, near * far, near))
            coordinates = (1 - p) * (1 - q), p * (1 - q), p * q, (1 - p) * q
            radial = np.where(kinds[:, 0] == SQUARE, 1.0, radial)
        # Filled with the corners first, since a strided write is several times slower.
        points = np.empty((len(self), len(coordinates), order, order))
        rows = np.arange(len(self))
        for offset, coordinate in enumerate(coordinates):
            points[rows, (self.apexes + offset) % len(coordinates)] = coordinate
        weights = (self.widths.prod(axis=1)[:, None] * radial * line.weights)[
            :, :, None
        ] * line.weights
        return points.reshape(len(self), -1, order**2).swapaxes(1, 2), weights.reshape(
            len(self), order**2
        )

    @property
    def divisible(self) -> Array:
        """(n, 2): whether floating point leaves room to cut each box across t and across s."""
        return self.widths > np.maximum(1e-11 * self.starts, DEEPEST_CUT)

    def split(self, directions: Array) -> "Boxes":
        """Cut each box across t, s or both, as ``directions`` (n, 2) says."""
        boxes = self
        for axis in (0, 1):
            chosen = directions[:, axis]
            first, second = boxes[chosen], boxes[chosen]
            at_apex = (first.starts[:, 0] == 0) & (first.powers > 1) & (axis == 0)
            first.widths[:, axis] *= np.where(at_apex, 1 / 4, 1 / 2)
            second.starts[:, axis] += first.widths[:, axis]
            second.widths[:, axis] -= first.widths[:, axis]
            boxes = boxes[~chosen] + first + second
            directions = np.concatenate([directions[~chosen], *2 * [directions[chosen]]])
        return boxes
