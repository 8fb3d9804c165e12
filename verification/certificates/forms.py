"""An equation's weak form and its energy on one cell, in some arithmetic."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import sympy

from ...manufactured.expressions.parser import KAPPA
from ...solver.equations import Equation
from ...solver.equations.operator import formulas
from .arithmetic import Number
from .simplex import MESH_AXES, Piece, Simplex

Jet = Sequence[Number]
"""The value of a scalar function, and then its gradient."""


class Term(NamedTuple):
    """``coefficient`` Σ v[a] w[b] over its ``pairs`` (a, b), for the jets v and w."""

    coefficient: sympy.Expr
    pairs: tuple[tuple[int, int], ...]


Block = tuple[Term, ...]
Blocks = dict[tuple[int, int], Block]
"""The terms that are not zero, by the components of the test and the trial function."""


def weak_form_and_energy(cell: Simplex) -> tuple[Blocks, Blocks]:
    """Coefficients that the data does not list are its fields, which may vary inside the cell."""
    data = cell.case.data
    given_factor = 1 if data.kappa_factor is None else data.kappa_factor
    factor = cell.expression(given_factor)
    fields = {"kappa": KAPPA * factor, "reaction": cell.expression(data.reaction or 0)}
    if data.kappa_tensor is not None or data.convection:
        return _anisotropic_transport(cell, **fields)
    varying = [name for name in data.pde.coefficients if name not in data.coefficients]
    return _in_blocks(data.pde, cell.dimension, *((name, fields[name]) for name in varying))


def _anisotropic_transport(
    cell: Simplex, kappa: sympy.Expr, reaction: sympy.Expr
) -> tuple[Blocks, Blocks]:
    """κ K ∇u·∇v + (β·∇u + b u) v, and its energy κ K ∇u·∇v + (b - div β/2) u v."""
    velocity = [cell.unframed(each) for each in cell.case.data.convection or ()]
    divergence = sympy.Add(
        *(each.diff(axis) for each, axis in zip(velocity, MESH_AXES, strict=False))
    )
    diffusion = [
        Term(kappa * sympy.Rational(str(entry)), ((1 + a, 1 + b), (1 + b, 1 + a))[: 1 + (a != b)])
        for a, row in enumerate(cell.tensor)
        for b, entry in enumerate(row[: a + 1])
    ]
    transport = [Term(each, ((0, 1 + a),)) for a, each in enumerate(velocity)]
    form = *diffusion, *transport, Term(reaction, ((0, 0),))
    return {(0, 0): form}, {(0, 0): (*diffusion, Term(reaction - divergence / 2, ((0, 0),)))}


@cache
def _in_blocks(pde: Equation, d: int, *fields: tuple[str, sympy.Expr]) -> tuple[Blocks, Blocks]:
    symbols, form, energy = formulas(pde, d)
    meanings = {symbols[name].item(): field for name, field in fields}

    def blocks(matrix: sympy.Matrix) -> Blocks:
        terms = defaultdict(lambda: defaultdict(list))
        for (row, column), coefficient in sorted(matrix.xreplace(meanings).todok().items()):
            (test, a), (trial, b) = divmod(row, 1 + d), divmod(column, 1 + d)
            terms[test, trial][coefficient].append((a, b))
        return {
            components: tuple(Term(each, tuple(pairs)) for each, pairs in block.items())
            for components, block in terms.items()
        }

    return blocks(form), blocks(energy)


class CellIntegrals:
    """The integrals of blocks over one cell. Those that recur are computed once."""

    def __init__(self, cell: Simplex, u: Sequence[sympy.Expr]) -> None:
        self._volume, self.piece = cell.volume, cell.on(cell.nodes)
        self.basis = [self.piece.shape_jet(shape) for shape in cell.shapes.values()]
        self.u = [self.piece.jet(component) for component in u]
        self._matrices: dict[Block, list[list[Number]]] = {}

    def __call__(self, block: Block, test: Jet, trial: Jet) -> Number:
        density = sum(
            self.piece(coefficient) * sum(test[a] * trial[b] for a, b in pairs)
            for coefficient, pairs in block
        )
        return self._volume * self.piece.mean(density)

    def matrix(self, block: Block) -> list[list[Number]]:
        """Row i tests with the basis function φ_i."""
        if block not in self._matrices:
            symmetric = all((b, a) in pairs for _, pairs in block for a, b in pairs)
            rows = self._matrices[block] = []
            for i, test in enumerate(self.basis):
                mirrored = [row[i] for row in rows] if symmetric else []
                rows.append(mirrored + [self(block, test, w) for w in self.basis[len(mirrored) :]])
        return self._matrices[block]


def normal_fluxes(
    form: Blocks, side: Piece, u: Sequence[sympy.Expr], normal: Sequence[Number]
) -> list[Number]:
    """flux(u, ∇u) n, for each component. The flux is what meets the test function's gradient."""
    jets, fluxes = [side.jet(component) for component in u], [0] * len(u)
    for (test, trial), block in form.items():
        for coefficient, pairs in block:
            along = sum(normal[a - 1] * jets[trial][b] for a, b in pairs if a)
            fluxes[test] += side(coefficient) * along
    return fluxes
