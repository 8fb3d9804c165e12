"""Polynomials with rational coefficients on one simplex, in the coordinates of the unit one."""

from itertools import product
from math import factorial, prod
from typing import cast

import numpy as np
import sympy

from ...estimators.functions import Function
from ...solver.arrays import Array
from ..library.thresholds import CERTIFIED_NORMS
from .certificate import Certificate


def variables(dimension: int) -> tuple[sympy.Symbol, ...]:
    return sympy.symbols("x y z")[:dimension]


def monomials(degree: int, dimension: int) -> list[sympy.Poly]:
    powers = (each for each in product(range(degree + 1), repeat=dimension) if sum(each) <= degree)
    return [sympy.Poly({each: 1}, *variables(dimension), domain="QQ") for each in powers]


def values_of(polynomial: sympy.Poly, points: Array) -> Array:
    """At corner weights (q, vertices)."""
    powers, coefficients = zip(*polynomial.terms(), strict=True)
    return (points[:, None, 1:] ** np.array(powers)).prod(axis=2) @ np.array(coefficients, float)


def mean(polynomial: sympy.Poly, without: int | None = None) -> sympy.Rational:
    """Over the simplex, or over its facet ``without`` that corner."""
    dimension = len(polynomial.gens) - (without is not None)
    total = sympy.Integer(0)
    for powers, coefficient in polynomial.terms():
        if not without or not powers[without - 1]:
            above = factorial(dimension) * prod(map(factorial, powers))
            total += coefficient * sympy.Rational(above, factorial(sum(powers) + dimension))
    return cast(sympy.Rational, total)


def vanishing_basis(degree: int, dimension: int, vanishing: str | None) -> list[sympy.Poly]:
    """The conditions do not depend on the simplex, so they are met exactly."""
    listed, gens = monomials(degree, dimension), variables(dimension)
    hats = [sympy.Poly(each, *gens, domain="QQ") for each in (1 - sum(gens), *gens)]
    if vanishing == "mean":
        return [each - mean(each) for each in listed[1:]]
    if vanishing == "boundary":
        return [prod(hats, start=each) for each in monomials(degree - dimension - 1, dimension)]
    if vanishing == "facet-means":
        return [
            each - sum((1 - dimension * hat) * mean(each, side) for side, hat in enumerate(hats))
            for each in listed
            if each.total_degree() > 1
        ]
    return listed


def certify_norms(polynomial: sympy.Poly, v: Function) -> Certificate:
    """The polynomial's ‖v‖² and ‖∇v‖², on the corners of v's cell as they are written."""
    corners = sympy.Matrix(
        [[sympy.Rational(repr(x)) for x in row] for row in v.mesh.corners[0].tolist()]
    )
    dimension = corners.cols
    edges = corners[1:, :] - sympy.ones(dimension, 1) * corners[0, :]
    volume, metric = abs(edges.det()) / factorial(dimension), (edges * edges.T).inv()
    slopes = [cast(sympy.Poly, polynomial.diff(each)) for each in polynomial.gens]
    pairs = product(range(dimension), repeat=2)
    gradient = volume * sum(metric[i, j] * mean(slopes[i] * slopes[j]) for i, j in pairs)
    squared = volume * mean(polynomial**2)
    exact = np.sqrt([float(squared), float(gradient)])
    units, found = np.array([1, v.mesh.diameters[0]]), np.array([v.norms[0], v.gradient_norms[0]])
    agrees = bool((units * np.abs(found - exact)).max() <= CERTIFIED_NORMS * (units * exact).max())
    return Certificate("rational", float(exact[0]), str(squared), agrees, str(gradient))
