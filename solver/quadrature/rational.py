"""Rules for functions p/(det DF)^k on quadrilaterals and hexahedra, with p a polynomial."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, chunks
from ..mesh.bilinear import square_coordinates
from ..mesh.mesh import Mesh
from .adaptive import Sampler
from .rules import Rule, cell_rule

# By dimension: the degrees that a rule may add for 1/det DF, and its aim for the relative error.
EXTRA_DEGREES = {
    2: np.array([0, 4, 8, 12, 16, 24, 32, 48, 72, 112]),
    3: np.array([0, 2, 4, 6, 8, 12, 16, 22, 30, 40, 56]),
}
RATIONAL_ERRORS = {2: 1e-13, 3: 1e-9}
# What a bound may lose to quadrature in three dimensions, where points are costly.
BOUND_ERRORS = {2: 1e-13, 3: 1e-2}
# A flux that is no polynomial is integrated as one of up to so many degrees more than u_h.
FLUX_DEGREES = 8
# Beyond this degree, sampling at the nodes costs as much as sampling everywhere.
HIGHEST_INTERPOLATED_DEGREE = 8


class RationalRule(NamedTuple):
    cells: Array
    degree: int
    rule: Rule
    errors: Array
    """(cells,), relative to the integral of a function that is not negative."""


def rational_rules(mesh: Mesh, degree: int, proven: bool = False) -> Iterator[RationalRule]:
    """Gauss rules for p/det DF, where p has this degree in each variable.

    Let det DF lie in [a, b]. Chebyshev's polynomials give one of degree m - 1 in det DF within the
    relative ε = 1/T_m((b + a)/(b - a)) of its reciprocal. A rule with positive weights that is
    exact for p times that one errs by at most 2ε/(1 - ε). On hexahedra that is far too cautious, so
    unless the error is to be ``proven``, it is estimated from the roots of det DF.
    """
    shape, extras = mesh.shape, EXTRA_DEGREES[mesh.dimension]
    rates, step_degree, aim = mesh.pole_distances, 1, RATIONAL_ERRORS[mesh.dimension]
    if proven:
        low, high = mesh.determinant_ranges.T
        rates = np.arccosh((high + low) / np.maximum(high - low, 1e-100))
        step_degree, aim = shape.map_degree, BOUND_ERRORS[mesh.dimension]
    needed = step_degree * (np.arccosh(2 / aim) / rates - 1)
    steps = np.minimum(np.searchsorted(extras, needed), len(extras) - 1)
    for step in np.unique(steps):
        group, extra = np.flatnonzero(steps == step), int(extras[step])
        rule = cell_rule(degree + extra, shape)
        for part in chunks(len(group), 4 * mesh.dimension**2 * len(rule.weights)):
            cells = group[part]
            chebyshev = np.cosh(np.minimum((extra // step_degree + 1) * rates[cells], 100))
            yield RationalRule(cells, degree + extra, rule, 2 / (chebyshev - 1))


def extra_degrees(mesh: Mesh) -> int:
    """The most that ``rational_rules`` adds on any cell."""
    needed = np.arccosh(2 / RATIONAL_ERRORS[mesh.dimension]) / mesh.pole_distances.min() - 1
    return int(np.clip(np.ceil(needed), 0, EXTRA_DEGREES[mesh.dimension][-1]))


def flux_degrees(mesh: Mesh) -> int:
    """So many degrees more than u_h has give the square of its flux to about six digits."""
    if mesh.dimension == 2:
        return FLUX_DEGREES
    if mesh.is_affine:
        return 0
    return min(int(np.ceil(7 / mesh.pole_distances.min())), FLUX_DEGREES)


def interpolated(mesh: Mesh, sample: Sampler, degree: int, power: int = 1) -> Sampler:
    """The same function, if ``sample`` times (det DF)^power has this degree in each variable.

    In the plane a few samples fix that polynomial, and one matrix product gives the rest.
    """
    if degree > HIGHEST_INTERPOLATED_DEGREE or mesh.dimension == 3:
        return sample
    nodes = cell_rule(2 * degree + 1, 4).points

    def shortcut(cells: Array, points: Array) -> Array:
        if points.ndim == 3 or len(points) <= len(nodes):
            return sample(cells, points)
        numerators = (
            np.moveaxis(sample(cells, nodes), 2, 0)
            * mesh.relative_determinants(nodes, cells) ** power
        )
        values = numerators @ _interpolation(degree, points.tobytes())
        determinants = mesh.relative_determinants(points, cells)
        for _ in range(power):
            values /= determinants
        return np.moveaxis(values, 0, 2)

    return shortcut


@lru_cache(maxsize=64)
def _interpolation(degree: int, points: bytes) -> Array:
    """(nodes, q): from a polynomial's values at the nodes to those at the points of a rule."""
    to_modes = np.linalg.inv(_legendre(cell_rule(2 * degree + 1, 4).points, degree))
    return (_legendre(np.frombuffer(points).reshape(-1, 4), degree) @ to_modes).T


def _legendre(points: Array, degree: int) -> Array:
    x, y = square_coordinates(points).T
    return np.polynomial.legendre.legvander2d(x, y, [degree, degree])
