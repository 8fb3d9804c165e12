"""A function on a mesh, integrated accurately and expanded in modes."""

from collections.abc import Iterable, Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple, Protocol, TypedDict

import numpy as np

from ..arrays import Array, chunks, read_only, shown_point, sum_by
from ..errors import InputError, NotIntegrated
from ..mesh.cell import Cell
from .adaptive import KEPT_PIECES, USUAL, Block, Effort, Partition, Sampler, Samples, resolve
from .modes import mean_squares, mode_count, modes_at
from .rules import cell_rule

HIGHEST_EXACT_DEGREE = 24
# A polynomial with no more coefficients than this, on all cells together, is expanded in full.
MOST_COEFFICIENTS, MOST_MODES = 4_000, 500
# Where more than this share stays unresolved, the function is taken to be not square integrable.
HOPELESS = 1e-3


class Unresolved(NotIntegrated):
    def __init__(self, name: str, cell: int) -> None:
        super().__init__(name, cell)
        self.name, self.cell = name, cell

    def __str__(self) -> str:
        return (
            f"{self.name} cannot be integrated on cell {self.cell}: "
            "it jumps inside the cell, is too singular, or oscillates too fast"
        )


class Expansion(NamedTuple):
    """The L² projection onto polynomials on each cell, and what it leaves."""

    coefficients: Array
    """(cells, modes, components)."""
    remainder: Array
    """(cells,): the mean square of the function less its projection."""

    def cut(self, count: int) -> "Expansion":
        kept, dropped = self.coefficients[:, :count], self.coefficients[:, count:]
        return Expansion(kept, self.remainder + mean_squares(dropped))


class Adaptive(TypedDict, total=False):
    """The options of a ``CellFunction`` that steer its adaptive rule."""

    singular_corners: Array
    noise: Array
    effort: Effort
    start: Partition | None


class Cells(Protocol):
    """A mesh, or its boundary faces."""

    cells: Array
    volumes: Array
    shape: Cell

    def locate(self, barycentric: Array, cells: Array) -> Array: ...


class CellFunction:
    """Polynomials get an exact rule. Anything else gets an adaptive one.

    ``importance`` (cells,) weights the squared L² norm in which accuracy is sought.
    """

    def __init__(
        self,
        name: str,
        mesh: Cells,
        sample: Sampler,
        degree: int | None,
        importance: Array,
        *,
        singular_corners: Array | None = None,
        noise: Array | None = None,
        effort: Effort = USUAL,
        start: Partition | None = None,
    ) -> None:
        effort = effort.in_dimension(mesh.shape.dimension)
        self.name, self.mesh, self._sample, self._effort = name, mesh, sample, effort
        self.exact_degree = None if degree is None or degree > HIGHEST_EXACT_DEGREE else degree
        self.partition: Partition | None = None
        self._expansions: dict[int, Expansion] = {}
        if self.exact_degree is None:
            if singular_corners is None:
                singular_corners = np.zeros(mesh.cells.shape, dtype=bool)
            if noise is None:
                noise = np.zeros(len(mesh.cells))
            self.partition, self._lower_order_samples = resolve(
                self._finite_sample,
                importance * mesh.volumes,
                noise,
                start or Partition.initial(mesh.shape, singular_corners, effort),
                effort,
            )
            if not self.partition.unresolved < HOPELESS:
                raise Unresolved(name, self.partition.worst_cell)

    def component(self, axis: int, sample: Sampler) -> "CellFunction":
        """One entry of the values, on the same rule. ``sample`` gives that entry alone."""

        def sliced(samples: Samples | None) -> Samples | None:
            return samples and [(block, values[..., axis, None]) for block, values in samples]

        part = copy(self)
        part._sample, part._expansions = sample, {}
        part._lower_order_samples = sliced(self._lower_order_samples)
        part._kept_samples = sliced(self._kept_samples)
        return part

    @property
    def unresolved(self) -> float:
        """The relative size of what the rule misses, where that is more than it aimed at."""
        missed = self.partition.unresolved if self.partition else 0.0
        if missed > self._effort.tolerance:
            return missed
        return 0.0

    def expansion(self, degree: int) -> Expansion:
        """Its last digits do not depend on the degrees that were asked for before."""
        computed = max(degree, self._least_expanded_degree)
        if computed not in self._expansions:
            self._expansions[computed] = self._expand(self.samples(computed), computed)
        known = self._expansions[computed]
        if computed == degree:
            return known
        return known.cut(mode_count(degree, self.mesh.shape))

    @property
    def _least_expanded_degree(self) -> int:
        """Lower ones are cut from it, so that most uses sample the function only once."""
        if (own := self.exact_degree) is None:
            return 1
        modes = mode_count(own, self.mesh.shape)
        is_small = modes <= MOST_MODES and len(self.mesh.cells) * modes <= MOST_COEFFICIENTS
        return own if is_small else min(own, 1)

    def lower_order_expansion(self, degree: int) -> Expansion:
        """The same by a rule with fewer points. The difference measures the quadrature error."""
        if self.partition is None:
            return self.expansion(degree)
        return self._expand(self._lower_order_samples or self._samples(degree, finer=False), degree)

    def samples(self, degree: int) -> Iterable[tuple[Block, Array]]:
        """Its values on a rule that integrates it against a polynomial of this degree."""
        return (self.partition and self._kept_samples) or self._samples(degree)

    def hat_weighted_squares(self, centres: Array) -> Array:
        """(cells, 3): the mean of φ_z (v - c_z)² on each cell, for its corners z and a scalar v."""
        means = np.zeros(self.mesh.cells.shape)
        for block, values in self._samples((self.exact_degree or 0) + 1):
            squares = block.points * (values - centres[block.cells, None]) ** 2
            np.add.at(means, block.cells, (block.weights[:, None] @ squares)[:, 0])
        return means

    def _finite_sample(self, cells: Array, points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._sample(cells, points)
        # Much larger values would overflow when they are squared.
        usable = np.abs(values) < 1e140
        if usable.all():
            return values
        # Graded points can round onto the singular corner or edge, where they carry no weight.
        nearest = np.sort(points)[..., 1 - self.mesh.shape.dimension :].sum(axis=-1)
        at_corner = np.broadcast_to(nearest > 1 - 1e-9, values.shape[:2])
        bad = np.argwhere(~usable.all(axis=2) & ~at_corner)
        if len(bad):
            row, column = bad[0]
            place = shown_point(self.mesh.locate(points, cells)[row, column])
            raise InputError(
                f"{self.name} is not a finite real number at {place} in cell {cells[row]}"
            )
        return np.where(usable, values, 0.0)

    def _blocks(self, degree: int, finer: bool) -> Iterator[Block]:
        if self.partition is not None:
            yield from self.partition.blocks(finer)
            return
        rule = cell_rule(2 * max(degree, self.exact_degree or 0), self.mesh.shape)
        cells = np.arange(len(self.mesh.cells))
        for part in chunks(len(cells), 16 * len(rule.weights)):
            yield Block(cells[part], rule.points, rule.weights[None])

    def _samples(self, degree: int, finer: bool = True) -> Iterator[tuple[Block, Array]]:
        for block in self._blocks(degree, finer):
            yield block, self._finite_sample(block.cells, block.points)

    @cached_property
    def _kept_samples(self) -> Samples | None:
        assert self.partition is not None
        pieces = len(self.partition.whole_cells) + len(self.partition.boxes)
        if pieces <= KEPT_PIECES[self.mesh.shape.dimension]:
            return list(self._samples(0))
        return None

    def _expand(self, samples: Iterable[tuple[Block, Array]], degree: int) -> Expansion:
        count = len(self.mesh.cells)
        coefficients, remainder = np.empty(0), np.zeros(count)
        in_boxes = []

        def add_remainder(block: Block, values: Array, modes: Array) -> None:
            left = values - modes @ coefficients[block.cells]
            squares = (block.weights[:, None] @ (left * left)).sum(axis=(1, 2))
            remainder[:] += np.bincount(block.cells, squares, count)

        for block, values in samples:
            modes = modes_at(block.points, degree, self.mesh.shape)
            weights = block.weights[..., None]
            if block.points.ndim == 2:  # All cells share one rule.
                weights = weights[0]
            moments = np.swapaxes(modes * weights, -1, -2) @ values
            if not coefficients.size:
                coefficients = np.zeros((count, *moments.shape[1:]))
            if block.points.ndim == 2:
                coefficients[block.cells] = moments
                add_remainder(block, values, modes)
            else:
                coefficients += sum_by(block.cells, moments, count)
                in_boxes.append((block, values, modes))
        # A cell's boxes may lie in several blocks, so its projection is complete only now.
        for sampled in in_boxes:
            add_remainder(*sampled)
        return Expansion(read_only(coefficients), read_only(remainder))
