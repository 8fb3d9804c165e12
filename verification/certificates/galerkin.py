"""The discrete problem and its error, in fractions.

Only the equation's formulas and what the element declares come from ``solver``; not even the edges
do. The load is not made from f either, but from Green's formula:

    (f, v)_T = a_T(u, v) - (p, div v)_T - ∮ (flux - p I) n·v.

For a continuous v the last term cancels between cells, and against the Neumann data.
"""

from collections import defaultdict
from math import prod

import flint
import sympy

from ..storage.case import Case
from .arithmetic import Arithmetic, Exact, Number, Unsupported, rational
from .forms import CellIntegrals
from .pieces import Cell, Form, Side, Unknown, square_root
from .simplex import HATS, dot

PRESSURE, MEAN_DIVERGENCE = -1, -2


class DiscreteProblem:
    """``exact`` says that u meets every condition exactly, and that no number was rounded."""

    element: str | None = None
    """That of its unknowns, if it is not the case's."""
    changes_form = False
    """Whether the method adds terms to the weak form that are not in the energy."""

    def __init__(self, case: Case, arithmetic: Arithmetic) -> None:
        self._data, self._mesh, self.exact = case.data, case.mesh, isinstance(arithmetic, Exact)
        element = self.element or case.element
        self._cells = [
            Cell(case, cell, arithmetic, element) for cell in range(len(case.mesh.cells))
        ]
        self._form = Form()
        same = not self.changes_form and all(cell.form == cell.energy for cell in self._cells)
        self._energy = self._form if same else Form()
        self._energy_of_u = flint.fmpq(0)
        self._rest_of_load: dict[Unknown, Number] = defaultdict(int)
        """(f, φ_i) - a(u, φ_i)."""
        self._fixed: dict[Unknown, Number] = {}
        facets: dict[tuple[int, ...], list[Side]] = defaultdict(list)
        for cell in self._cells:
            self._add_cell(cell)
            for node in cell.nodes:
                nodes = tuple(sorted(set(cell.nodes) - {node}))
                facets[nodes].append(Side(cell, nodes))
        natural = {
            tuple(sorted(nodes)): (case.data.robin or {}).get(name.lower(), 0.0)
            for name in case.data.neumann or {}
            for nodes in case.mesh.boundaries[name.lower()].tolist()
        }
        for nodes, sides in facets.items():
            if nodes in natural:
                self._add_natural(sides[0], natural[nodes])
            else:
                self._add_facet(sides)

    def squared_error(self) -> flint.fmpq:
        """e(u, u) - 2 e(u, u_h) + e(u_h, u_h), for the scalar product e of the energy."""
        u_h = {i: value for i, value in self._solve().items() if i.component >= 0}
        energy = self._energy
        terms = (value * (energy.applied(u_h, i) - 2 * energy.of_u[i]) for i, value in u_h.items())
        return sum(terms, self._energy_of_u)

    def goal_error(self) -> flint.fmpq:
        """J(u - u_h)."""
        u_h, total = self._solve(), flint.fmpq(0)
        for cell in self._cells:
            piece, values = cell.on(cell.nodes), [-u_h[each] for each in cell.unknowns[0]]
            error = piece(cell.u[0]) + dot(list(map(piece, cell.shapes.values())), values)
            total += cell.volume * piece.mean(piece(cell.unframed(self._data.goal or 0)) * error)
        return total

    def _solve(self) -> dict[Unknown, Number]:
        form, fixed = self._form, self._fixed
        free = [unknown for unknown in form.matrix if unknown not in fixed]
        if not free:
            return fixed
        matrix = flint.fmpq_mat([[form.matrix[i].get(j, 0) for j in free] for i in free])
        load = [[self._load(i) - form.applied(fixed, i)] for i in free]
        return fixed | dict(zip(free, matrix.solve(flint.fmpq_mat(load)).entries(), strict=True))

    def _load(self, row: Unknown) -> Number:
        return self._form.of_u[row] + self._rest_of_load[row]

    def _add_cell(self, cell: Cell) -> None:
        integrals = CellIntegrals(cell, cell.u)
        self._form.add(cell, cell.form, integrals)
        if self._energy is not self._form:
            self._energy.add(cell, cell.energy, integrals)
        for (test, trial), block in cell.energy.items():
            self._energy_of_u += integrals(block, integrals.u[test], integrals.u[trial])
        if self._data.pde.incompressible:
            self._add_constraint(cell, integrals)

    def _add_constraint(self, cell: Cell, integrals: CellIntegrals) -> None:
        """-(p_h, div v) and -(q, div u_h - c), where the constant c gives p_h the mean zero.

        The pressure is of one degree less than the velocity, and continuous if it is linear.
        """
        piece, matrix = integrals.piece, self._form.matrix
        pressures = {Unknown(PRESSURE, (), cell.cell): sympy.S.One}
        if cell.element.degree > 1:
            fans = zip(self._mesh.fans[cell.cell].tolist(), HATS, strict=False)
            pressures = {Unknown(PRESSURE, ((fan, 1),)): hat for fan, hat in fans}
        mean = Unknown(MEAN_DIVERGENCE, (), int(self._mesh.cell_components[cell.cell]))

        def couple(first: Unknown, second: Unknown, density: Number) -> None:
            matrix[first][second] += cell.volume * piece.mean(density)
            matrix[second][first] = matrix[first][second]

        for q, shape in pressures.items():
            couple(q, mean, piece(shape))
        for axis, unknowns in enumerate(cell.unknowns):
            for row, jet in zip(unknowns, integrals.basis, strict=True):
                self._rest_of_load[row] -= cell.volume * piece.mean(piece(cell.p) * jet[1 + axis])
                for q, shape in pressures.items():
                    couple(row, q, piece(shape) * jet[1 + axis] * -1)
        if self.exact:
            self.exact = sum(jet[1 + axis] for axis, jet in enumerate(integrals.u)) == 0

    def _add_natural(self, side: Side, alpha: float) -> None:
        """A Neumann facet adds nothing. A Robin one adds ∫ α u v, with a measure that is a root."""
        if not alpha:
            return
        measure, is_rational = square_root(dot(side.normal, side.normal))
        self.exact = self.exact and is_rational
        weight, mean, (u,) = rational(alpha) * measure, side.piece.mean, side.u
        shapes = dict(
            zip(side.cell.unknowns[0], map(side.piece, side.cell.shapes.values()), strict=True)
        )
        self._energy_of_u += weight * mean(u * u)
        for form in {self._form, self._energy}:
            for row, test in shapes.items():
                form.of_u[row] += weight * mean(u * test)
                for column, trial in shapes.items():
                    form.matrix[row][column] += weight * mean(test * trial)

    def _add_facet(self, sides: list[Side]) -> None:
        """One that has no Neumann data."""
        first, dirichlet = sides[0], self._data.dirichlet
        if not first.cell.element.conforming:
            for side in sides:
                self._subtract_outflows(side)
        if len(sides) == 2:
            self.exact = self.exact and first.continues(sides[1])
        else:
            self._fix(first)
            self.exact = self.exact and (dirichlet is None or first.has_values(dirichlet))

    def _subtract_outflows(self, side: Side) -> None:
        cell, piece = side.cell, side.piece
        for outflow, unknowns in zip(side.outflows, cell.unknowns, strict=True):
            for row, shape in zip(unknowns, cell.shapes.values(), strict=True):
                self._rest_of_load[row] -= piece.mean(outflow * piece(shape))

    def _fix(self, side: Side) -> None:
        """The unknowns on a Dirichlet facet take the mean or the nodal values of u."""
        cell, piece = side.cell, side.piece
        for u, unknowns in zip(cell.u, cell.unknowns, strict=True):
            for unknown in unknowns:
                weights = dict(unknown.weights)
                if unknown in self._fixed or not weights.keys() <= set(side.nodes):
                    continue
                if cell.element.takes_means:
                    self._fixed[unknown] = piece.mean(piece(u))
                else:
                    self._fixed[unknown] = self._nodal_value(cell, u, weights)

    def _nodal_value(self, cell: Cell, u: sympy.Expr, weights: dict[int, int]) -> Number:
        """The value of the element's interpolant of u, at an equally spaced node."""
        degree = sum(weights.values())
        value = cell.value(u, {node: flint.fmpq(each, degree) for node, each in weights.items()})
        if degree < 3 or len(weights) == 1:
            return value
        # From degree 3 on, the element interpolates at irrational points.
        if len(weights) > 2:
            raise Unsupported
        (start, _), (end, weight) = weights.items()
        here = flint.fmpq(weight, degree)
        fractions = [rational(t) for t in (0, *cell.element.edge_fractions, 1)]
        interpolated = sum(
            cell.value(u, {start: 1 - t, end: t})
            * prod((here - s) / (t - s) for s in fractions if s != t)
            for t in fractions
        )
        self.exact = self.exact and interpolated == value
        return interpolated
