"""Values for the coefficients that an equation declares, inside their ranges."""

from contextlib import suppress

import numpy as np

from ...solver import Coefficient, Equation, InputError, Mesh
from ...solver.arrays import Array
from ...solver.equations.operator import Operator, checked_coefficients
from .choices import Choices
from .ingredients import squared_size

# How far a number is from its typical size: in a case to be refined, a moderate one, and any.
NEAR_TYPICAL, MODERATE = (1, 2, 0.5), (1, 2, 0.5, 10, 0)
EXTREME = (1, 2, 0.5, 10, 0, 100, 0.01, 1e4, 1e-4)


def _typical(coefficient: Coefficient, mesh: Mesh) -> Array:
    """The value 1 in the coefficient's units, where the unit of length is the domain's size."""
    if coefficient.drawn:
        return np.full(coefficient.shape(mesh.dimension), float(coefficient.drawn[0]))
    size = 2.0 ** round(np.log2(squared_size(mesh)) / 2 * coefficient.length)
    shares = 1 / (1 + np.arange(mesh.dimension)) if coefficient.vector else 1.0
    sign = 1 if coefficient.high > 0 else -1
    return sign * size * shares * np.ones(coefficient.shape(mesh.dimension))


def _within(coefficient: Coefficient, values: Array) -> Array:
    return np.clip(values, coefficient.low, coefficient.high)


def typical_coefficients(equation: Equation, mesh: Mesh) -> dict[str, Array]:
    return {name: _within(c, _typical(c, mesh)) for name, c in equation.coefficients.items()}


def _operator(equation: Equation, mesh: Mesh, values: dict[str, Array]) -> Operator:
    return Operator(equation, mesh, checked_coefficients(equation, mesh, values))


def drawn_coefficients(choose: Choices, equation: Equation, mesh: Mesh) -> dict[str, Array]:
    """Only a vector changes its sign. Where the equation would be ill-posed, they are typical."""
    if choose.to_be_refined:
        factors = NEAR_TYPICAL
    elif choose.moderate:
        factors = MODERATE
    else:
        factors = EXTREME
    values = {}
    for name, coefficient in equation.coefficients.items():
        typical = _typical(coefficient, mesh)
        if coefficient.drawn:
            picked = [float(choose.pick(coefficient.drawn)) for _ in typical.flat]
            values[name] = np.reshape(picked, typical.shape)
            continue
        scales = [choose.pick(factors) for _ in typical.flat]
        if coefficient.vector:
            scales = [each * choose.pick([1, -1]) for each in scales]
        values[name] = _within(coefficient, typical * np.reshape(scales, typical.shape))
    if not equation.linear:
        return values  # they are checked with the laws
    with suppress(InputError):
        _operator(equation, mesh, values)
        return values
    return typical_coefficients(equation, mesh)


def stiffened(
    equation: Equation, mesh: Mesh, values: dict[str, Array], factors: Array
) -> dict[str, Array] | None:
    """The coefficients that multiply the operator by ``factors``, or None if no values do that.

    There is one factor for the whole mesh, or one for each cell.
    """
    scaled = {name: values[name] for name in equation.coefficients}
    for name, coefficient in equation.coefficients.items():
        if coefficient.stiffness:
            scaled[name] = np.multiply.outer(factors**coefficient.stiffness, values[name])
    with suppress(InputError):
        old, new = (_operator(equation, mesh, each).form() for each in (values, scaled))
        if np.allclose(new, np.reshape(factors, (-1, 1, 1, 1, 1)) * old, rtol=1e-14, atol=0):
            return scaled
    return None
