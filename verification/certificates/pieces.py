"""The cells, sides and unknowns of a discrete problem in fractions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from math import isqrt
from typing import NamedTuple

import flint
import sympy

from ...manufactured.data import Cellwise, Components, Dirichlet, Given, NodeValues
from ..storage.case import Case
from .arithmetic import BITS, Arithmetic, Number, Unsupported, rational
from .forms import Blocks, CellIntegrals, normal_fluxes, weak_form_and_energy
from .simplex import Simplex, dot, slope


class Unknown(NamedTuple):
    """Its point is a weighted mean of nodes, and so has one name in all the cells round it."""

    component: int
    weights: tuple[tuple[int, int], ...]
    """Pairs (node, weight)."""
    owner: int = -1
    """The cell, where no other shares it."""


def _listed(given: Given) -> list[Cellwise]:
    if isinstance(given, Components):
        return list(given)
    return [given]


class Cell(Simplex):
    """With the expressions of u and p, and with the unknowns of each component."""

    def __init__(self, case: Case, cell: int, arithmetic: Arithmetic, element: str) -> None:
        super().__init__(case, cell, arithmetic, element)
        data = case.data
        self.form, self.energy = weak_form_and_energy(self)
        self.p = self.expression(data.p or 0)
        if data.stream is None:
            self.u = [self.expression(each) for each in _listed(data.u or 0)]
        elif isinstance(data.stream, Components):
            raise Unsupported  # a vector potential, in three dimensions
        else:
            stream = self.expression(data.stream)
            self.u = [slope(stream, 1), -slope(stream, 0)]
        points = [
            tuple(sorted(pair for pair in zip(self.nodes, weights, strict=True) if pair[1]))
            for weights in self.shapes
        ]
        owner = cell if self.element.discontinuous else -1
        self.unknowns = [[Unknown(i, point, owner) for point in points] for i in range(len(self.u))]

    def value(self, u: sympy.Expr, weights: Mapping[int, Number]) -> Number:
        """At the point where these nodes have these weights."""
        point = self.at({node: self.arithmetic.constant(each) for node, each in weights.items()})
        return point.mean(point(u))


class Side:
    """A facet, as one of its cells sees it. Its ``nodes`` rise, so both cells see one order."""

    def __init__(self, cell: Cell, nodes: tuple[int, ...]) -> None:
        self.cell, self.nodes, self.piece = cell, nodes, cell.on(nodes)

    @property
    def u(self) -> list[Number]:
        return [self.piece(each) for each in self.cell.u]

    @cached_property
    def normal(self) -> list[Number]:
        """Outward, and as long as the side is large."""
        cell = self.cell
        (opposite,) = (i for i, node in enumerate(cell.nodes) if node not in self.nodes)
        return [-cell.dimension * cell.volume * each for each in cell.hat_gradients[opposite]]

    @cached_property
    def outflows(self) -> list[Number]:
        """(flux - p I) n for each component, times the side's measure."""
        cell, piece, normal = self.cell, self.piece, self.normal
        fluxes = normal_fluxes(cell.form, piece, cell.u, normal)
        if cell.p == 0:
            return fluxes
        return [flux + piece(cell.p) * -n for flux, n in zip(fluxes, normal, strict=True)]

    def continues(self, other: "Side") -> bool:
        """Whether u and its normal flux are continuous into the other cell."""
        jumps = [a - b for a, b in zip(self.u, other.u, strict=True)]
        jumps += [a + b for a, b in zip(self.outflows, other.outflows, strict=True)]
        return all(jump == 0 for jump in jumps)

    def has_values(self, given: Dirichlet) -> bool:
        """Whether u is this Dirichlet data. Of data by boundary, that is left open."""
        if isinstance(given, Mapping):
            return False
        if isinstance(given, NodeValues):
            hats = self.cell.arithmetic.barycentric(len(self.nodes))
            data = [dot(hats, [rational(given.values[node]) for node in self.nodes])]
        else:
            data = [self.piece(self.cell.expression(each)) for each in _listed(given)]
        return all(u - values == 0 for u, values in zip(self.u, data, strict=True))


class Form:
    """A bilinear form b: the ``matrix`` b(φ_j, φ_i), and the vector b(u, φ_i) ``of_u``."""

    def __init__(self) -> None:
        self.matrix: dict[Unknown, dict[Unknown, Number]] = defaultdict(lambda: defaultdict(int))
        self.of_u: dict[Unknown, Number] = defaultdict(int)

    def add(self, cell: Cell, blocks: Blocks, integrals: CellIntegrals) -> None:
        for (test, trial), block in blocks.items():
            rows = zip(cell.unknowns[test], integrals.basis, integrals.matrix(block), strict=True)
            for row, shape, entries in rows:
                self.of_u[row] += integrals(block, shape, integrals.u[trial])
                for column, entry in zip(cell.unknowns[trial], entries, strict=True):
                    self.matrix[row][column] += entry

    def applied(self, values: Mapping[Unknown, Number], row: Unknown) -> Number:
        """b(v, φ_row), where v has these values, and is zero elsewhere."""
        return sum(entry * values[j] for j, entry in self.matrix[row].items() if j in values)


def square_root(square: Number) -> tuple[Number, bool]:
    """To ``BITS`` bits, and whether that is exact."""
    above, below = int(square.p), int(square.q)
    root = flint.fmpq(isqrt(above * below << 2 * BITS), below << BITS)
    return root, root * root == square
