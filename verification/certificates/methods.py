"""The interior penalty and the mixed method, in fractions."""

from collections import defaultdict
from itertools import combinations

import flint

from ...solver.methods.interior_penalty import SAFETY
from ...solver.spaces.elements import DISCONTINUOUS, FACET_MEANS, MIXED
from ..storage.case import Case
from .arithmetic import Arithmetic, Number, rational
from .galerkin import DiscreteProblem
from .pieces import Cell, Side, Unknown, square_root
from .simplex import MESH_AXES, dot


def _moduli(cell: Cell) -> Number:
    """κ K."""
    return rational(cell.case.kappa[cell.cell]) * flint.fmpq_mat(cell.tensor)


class PenaltyProblem(DiscreteProblem):
    changes_form = True

    def _fix(self, side: Side) -> None:
        """No unknown is fixed."""

    def _add_facet(self, sides: list[Side]) -> None:
        """Each term has the facet's measure in its normal, so that a root is seldom needed."""
        super()._add_facet(sides)
        normal, mean = sides[0].normal, sides[0].piece.mean
        conormals = [(flint.fmpq_mat([normal]) * _moduli(each.cell)).entries() for each in sides]
        kappas = [dot(each, normal) for each in conormals]
        weights = [each / sum(kappas) for each in kappas[::-1]]
        penalty, tests = self._penalty(sides, kappas, weights), []
        for side, sign, weight, conormal in zip(sides, (1, -1), weights, conormals, strict=False):
            for unknown, shape in zip(
                side.cell.unknowns[0], side.cell.shapes.values(), strict=True
            ):
                value, *slopes = side.piece.shape_jet(shape)
                tests.append((unknown, value * sign, dot(slopes, conormal) * weight))
        for row, jump, average in tests:
            tested = jump * penalty + average * -1
            if len(sides) == 1:
                self._rest_of_load[row] += mean(sides[0].u[0] * tested)
            for column, other_jump, other_average in tests:
                entry = mean(other_jump * tested) - mean(other_average * jump)
                self._form.matrix[row][column] += entry

    def _penalty(self, sides: list[Side], kappas: list[Number], weights: list[Number]) -> Number:
        """σ κ_E |E|/h_E, from κ |E|² on both sides."""
        cell, given = sides[0].cell, self._data.penalty
        if given is None:
            k, d = cell.element.degree, cell.dimension
            terms = zip(sides, kappas, weights, strict=True)
            inverse = sum(weight**2 * kappa / side.cell.volume for side, kappa, weight in terms)
            return flint.fmpq(SAFETY * (d + 1) * k * (k + d - 1), d) * inverse
        corners = [
            x for x, node in zip(cell.corners, cell.nodes, strict=True) if node in sides[0].nodes
        ]
        steps = ([a - b for a, b in zip(*pair, strict=True)] for pair in combinations(corners, 2))
        squares = max(dot(step, step) for step in steps) * dot(sides[0].normal, sides[0].normal)
        size, is_rational = square_root(squares)
        self.exact = self.exact and is_rational
        return rational(given) * dot(weights, kappas) / size


class MixedProblem(DiscreteProblem):
    """σ_h = κ K ∇u_CR - f_T (x - x_T)/d, where u_CR has the means of the data for its load."""

    element = FACET_MEANS

    def __init__(self, case: Case, arithmetic: Arithmetic) -> None:
        self._loads: dict[Unknown, Number] = defaultdict(int)
        super().__init__(case, arithmetic)

    def _load(self, row: Unknown) -> Number:
        return self._loads[row]

    def _add_cell(self, cell: Cell) -> None:
        """The second term of σ_h is orthogonal to constants, so it only changes the energy of u."""
        super()._add_cell(cell)
        d, piece = cell.dimension, cell.on(cell.nodes)
        sides = [Side(cell, nodes) for nodes in combinations(cell.nodes, d)]
        source = -sum(side.piece.mean(side.outflows[0]) for side in sides)
        for unknown in cell.unknowns[0]:
            self._loads[unknown] += source / (d + 1)
        centre = [sum(column) / (d + 1) for column in zip(*cell.corners, strict=True)]
        flux = [
            (piece(x) + -c) * (-source / (d * cell.volume))
            for x, c in zip(MESH_AXES, centre, strict=False)
        ]
        slopes = [dot(flux, row) for row in _moduli(cell).inv().tolist()]
        density = dot(flux, slopes) + dot(flux, piece.jet(cell.u[0])[1:]) * -2
        self._energy_of_u += cell.volume * piece.mean(density)

    def _add_natural(self, side: Side, alpha: float) -> None:
        self._loads[Unknown(0, tuple((node, 1) for node in side.nodes))] += side.piece.mean(
            side.outflows[0]
        )


def discrete_problem(case: Case, arithmetic: Arithmetic) -> DiscreteProblem:
    kinds = dict.fromkeys(DISCONTINUOUS, PenaltyProblem) | {MIXED: MixedProblem}
    return kinds.get(case.element, DiscreteProblem)(case, arithmetic)
