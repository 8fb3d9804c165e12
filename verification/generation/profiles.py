"""Members of the smooth families, placed where the domain is."""

from math import comb

import numpy as np

from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver.arrays import Array
from .choices import Choices, Style

SPAN_DEGREES = {2: (2, 3, 3, 4, 4, 5), 3: (1, 2, 2, 3)}
HIGHEST_DEGREE_IN_3D = 4
# By dimension: the highest degree of a harmonic function, and wavenumbers in multiples of π/2.
HARMONIC_DEGREES = {2: 8, 3: 6}
WAVENUMBERS = {2: (1, 2, 2, 3, 4, 4, 6, 8, 10, 16, 24), 3: (1, 2, 2, 3, 4, 4, 6, 8)}


def profile(choose: Choices, corners: Array) -> Member:
    """Any smooth function. ``corners`` is the mesh in the function's coordinates."""
    # The highest degree of a solution whose source and boundary values keep to their limits.
    highest = min(choose.degrees.source + 2, choose.degrees.dirichlet)
    if choose.style == Style.EXACT:
        return full_polynomial(choose, int(min(choose.element.order, highest)))
    if choose.degrees.limited or choose.style in (Style.SPAN, Style.SIMPLE):
        usual = 3 if choose.to_be_refined else 5
        return polynomial(choose, int(min(highest, usual)))
    if choose.to_be_refined:
        if choose.in_3d:
            # Of the lowest degree that leaves an error, since it is followed onto large meshes.
            if choose.assumes("zero-dirichlet"):
                return polynomial(choose, 1)
            return full_polynomial(choose, choose.element.order + 1)
        if choose.assumes("polynomial-source") or not choose.sometimes(3):
            return polynomial(choose, 3)
        return families.plane_wave(*choose.integer(1, 3) * _direction(choose), _phase(choose))
    kinds = ["polynomial"] * 3 + ["ridges"]
    if not choose.assumes("polynomial-source"):
        kinds += ["standing wave", "plane wave", "peak", "front", "boundary layer"]
    kind = choose.pick(kinds)
    if kind == "polynomial":
        return polynomial(choose, 6)
    if kind == "ridges":
        rows = [_line(choose, corners) for _ in range(choose.integer(1, 6))]
        return families.lines(np.array(rows), "ridge")
    if kind == "standing wave":
        return families.standing_wave(
            *(draw(choose) for draw in (_wavenumber, _phase) for _ in range(choose.dimension))
        )
    if kind == "plane wave":
        return families.plane_wave(*_wavenumber(choose) * _direction(choose), _phase(choose))
    if kind == "peak":
        return families.peak(*_spot(choose, corners), 1 / _sharpness(choose, 6))
    if kind == "front":
        return families.front(*_sharpness(choose, 5) * _line(choose, corners))
    direction = _sharpness(choose, 7) * _direction(choose)
    return families.boundary_layer(*direction, -float((corners @ direction).max()))


def polynomial(choose: Choices, highest_degree: int) -> Member:
    if choose.style == Style.SPAN:
        degree = choose.pick(SPAN_DEGREES[choose.dimension]) + choose.element.order - 1
        if not choose.degrees.limited:
            highest_degree += 1
        return families.whole_polynomial(min(degree, highest_degree), choose.dimension)
    if choose.moderate:
        highest_degree = min(highest_degree, 2)
    if choose.in_3d:
        highest_degree = min(highest_degree, HIGHEST_DEGREE_IN_3D)
    return full_polynomial(choose, choose.pick([0, *2 * list(range(1, highest_degree + 1))]))


def full_polynomial(choose: Choices, degree: int) -> Member:
    others = [choose.integer(-3, 3) for _ in range(comb(degree + choose.dimension, degree) - 1)]
    return families.polynomial([choose.pick([1, -1, 2, 3]), *others], choose.dimension)


def harmonic(choose: Choices) -> Member:
    highest = 3 if choose.to_be_refined else HARMONIC_DEGREES[choose.dimension]
    if choose.sometimes():
        return families.harmonic_wave(np.pi / 2 * choose.integer(1, highest), _phase(choose))
    weights = choose.pick([(1, 0), (0, 1), (1, 1), (2, -1)])
    return families.harmonic_polynomial(choose.integer(2, highest), *weights)


def _wavenumber(choose: Choices) -> float:
    return np.pi / 2 * choose.pick(WAVENUMBERS[choose.dimension])


def _sharpness(choose: Choices, most_halvings: int) -> float:
    """In space, a feature takes many more points to integrate, and so is four times as wide."""
    if choose.in_3d:
        most_halvings -= 2
    return 2.0 ** choose.integer(1, most_halvings)


def _phase(choose: Choices) -> float:
    return choose.integer(0, 6) / 2


def _direction(choose: Choices) -> Array:
    directions = [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (1, -1), (-1, 0.5), (-0.25, -1)]
    direction = np.array(choose.pick(directions), dtype=float)
    if choose.in_3d:
        return np.roll(np.append(direction, choose.pick([0, 0, 1, -0.5])), choose.integer(0, 2))
    return direction


def _spot(choose: Choices, corners: Array) -> Array:
    """A node, the middle of an edge, or a point inside a cell."""
    weights = np.array(choose.pick([(2, 1, 1), (0, 2, 2), (4, 0, 0), (0.5, 1, 2.5)]))
    if choose.in_3d:
        is_inside = weights.all()
        weights = np.append(weights, 2 * is_inside)
    cell = corners[choose.wrapped_index(len(corners))]
    # A user's hexahedra are not cut into simplices. Corners 0, 1, 2 and 7 span one.
    simplex = np.vstack([cell[: len(weights) - 1], cell[-1]])
    return weights / weights.sum() @ simplex


def _line(choose: Choices, corners: Array) -> Array:
    direction = _direction(choose)
    return np.append(direction, 0.0 - direction @ _spot(choose, corners))
