"""One cell of a case, with its data and its basis as functions in some arithmetic."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from math import factorial
from typing import cast

import flint
import numpy as np
import sympy

from ...manufactured.data import Cellwise
from ...manufactured.expressions.parser import AXES, KAPPA, parse
from ...solver.arrays import Array
from ...solver.equations.operator import formulas
from ...solver.spaces.element import Element
from ...solver.spaces.elements import reference_element
from ..storage.case import Case
from .arithmetic import Arithmetic, Number, Unsupported, evaluate, rational

FRAME = [[sympy.Symbol(f"_frame{i}{j}") for j in range(len(AXES))] for i in range(len(AXES))]
MESH_AXES = sympy.symbols("_x:3")
HATS = sympy.symbols("_hat:4")

_parsed = cache(parse)
_derivative = cache(sympy.diff)


@cache
def slope(expression: sympy.Expr, axis: int) -> sympy.Expr:
    """By a coordinate of the mesh, of an expression in those of the frame."""
    terms = zip(AXES, FRAME, strict=True)
    return sympy.Add(*(row[axis] * _derivative(expression, own) for own, row in terms))


@cache
def shape_functions(element: Element) -> dict[tuple[int, ...], sympy.Expr]:
    """Each as a polynomial in the hat functions λ, by the weights α of the corners at its node.

    The mean over the side opposite corner i has 1 - d λ_i. The value at the point α/k has
    Π_i Π_(j < α_i) (k λ_i - j)/(j + 1).
    """
    k, hats = element.degree, HATS[: element.shape.corners]
    if element.takes_means and k == 1:
        return {tuple(int(h != hat) for h in hats): 1 - (len(hats) - 1) * hat for hat in hats}
    nodes = [node for node in product(range(k + 1), repeat=len(hats)) if sum(node) == k]
    if not (element.conforming or element.discontinuous) or len(nodes) != element.size:
        raise Unsupported
    return {
        node: sympy.Mul(
            *((k * hats[i] - j) / (j + 1) for i, weight in enumerate(node) for j in range(weight))
        )
        for node in nodes
    }


class Simplex:
    """Its geometry, and the values of the symbols in its expressions, are exact rationals."""

    def __init__(self, case: Case, cell: int, arithmetic: Arithmetic, element: str) -> None:
        self.case, self.cell, self.arithmetic = case, cell, arithmetic
        self.nodes: list[int] = case.mesh.cells[cell].tolist()
        self.dimension = d = case.mesh.dimension
        self.element = reference_element(element, d)
        self.shapes = shape_functions(self.element)
        corners = flint.fmpq_mat([[*map(rational, x), 1] for x in case.mesh.points[self.nodes]])
        self.volume = abs(corners.det()) / factorial(d)
        self.hat_gradients = [row[:-1] for row in corners.inv().transpose().tolist()]
        given = np.eye(d, d + 1) if case.data.frame is None else case.data.frame
        frame = self._here(given, (d, d + 1))
        images = flint.fmpq_mat([list(map(rational, row)) for row in frame]) * corners.transpose()
        self._images: dict[sympy.Expr, list[Number]] = dict(
            zip(AXES, images.tolist(), strict=False)
        )
        self.corners = [row[:-1] for row in corners.tolist()]
        self._images |= zip(MESH_AXES, map(list, zip(*self.corners, strict=True)), strict=False)
        tensor = np.eye(d) if case.data.kappa_tensor is None else case.data.kappa_tensor
        self.tensor = [list(map(rational, row)) for row in self._here(tensor, (d, d))]
        numbers = self._numbers() | {FRAME[i][j]: frame[i, j] for i, j in np.ndindex(d, d)}
        self._constants = {key: arithmetic.constant(rational(x)) for key, x in numbers.items()}

    def _here(self, values: Array, shape: tuple[int, ...] = ()) -> Array:
        """From one value of this shape, or from one for each cell."""
        if values.ndim > len(shape):
            return values[self.cell]
        return values

    def _numbers(self) -> dict[sympy.Basic, Array]:
        """The parameters, κ, and the coefficients that the equation declares."""
        data = self.case.data
        numbers: dict[sympy.Basic, Array] = {KAPPA: self.case.kappa[self.cell]}
        for name, value in data.parameters.items():
            numbers[sympy.Symbol(name, real=True)] = self._here(value)
        for name, given in data.coefficients.items():
            symbols = formulas(data.pde, self.dimension).symbols[name]
            values = self._here(given, symbols.shape)
            numbers |= zip(symbols.flat, np.ravel(values), strict=True)
            if name == KAPPA.name and not symbols.shape:
                numbers[KAPPA] = values
        return numbers

    def expression(self, given: Cellwise) -> sympy.Expr:
        own = given[self.cell] if isinstance(given, tuple) else given
        text = str(own)
        return _parsed(text, frozenset(self.case.data.parameters))

    def unframed(self, given: Cellwise) -> sympy.Expr:
        """An expression in the mesh's own coordinates."""
        moved = self.expression(given).xreplace(dict(zip(AXES, MESH_AXES, strict=True)))
        return cast(sympy.Expr, moved)

    def on(self, nodes: Sequence[int]) -> "Piece":
        """The face with these nodes, in this order."""
        return self.at(dict(zip(nodes, self.arithmetic.barycentric(len(nodes)), strict=True)))

    def at(self, weights: Mapping[int, Number]) -> "Piece":
        """Where the hat functions of these nodes have these values, and the others vanish."""
        hats = [weights.get(node, flint.fmpq(0)) for node in self.nodes]
        known = self._constants | dict(zip(HATS, hats, strict=False))
        known |= {axis: dot(hats, images) for axis, images in self._images.items()}
        return Piece(self, known, len(weights))


class Piece:
    """A cell, one of its sides or one of its points. Calling it gives an expression there."""

    def __init__(self, simplex: Simplex, known: dict[sympy.Basic, Number], corners: int) -> None:
        self._simplex, self._known, self._corners = simplex, known, corners

    def __call__(self, expression: sympy.Basic) -> Number:
        return evaluate(expression, self._known, self._simplex.arithmetic)

    def mean(self, function: Number) -> Number:
        return self._simplex.arithmetic.mean(function, self._corners)

    def jet(self, expression: sympy.Expr) -> list[Number]:
        """The value and then the gradient, of an expression in the coordinates."""
        axes = range(self._simplex.dimension)
        return [self(expression), *(self(slope(expression, axis)) for axis in axes)]

    def shape_jet(self, shape: sympy.Expr) -> list[Number]:
        """The same, of an expression in the hat functions."""
        gradients = self._simplex.hat_gradients
        slopes = [self(_derivative(shape, hat)) for hat in HATS[: len(gradients)]]
        return [self(shape), *(dot(slopes, column) for column in zip(*gradients, strict=True))]


def dot(first: Sequence[Number], second: Sequence[Number]) -> Number:
    return sum(a * b for a, b in zip(first, second, strict=True))
