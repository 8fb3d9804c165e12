"""Wrong and right lemmas and axioms, written apart from the built-ins and before any search."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hypercircle.estimators import Axiom, Estimate, Estimator, Function, lemma
from hypercircle.solver import Solution

Sides = tuple[ArrayLike, ArrayLike]
BEST_FACTOR = {2: 2**-0.25, 3: 2 ** (-1 / 6)}


def poincare(v: Function, power: float = 1.0, factor: float = 1.0) -> Sides:
    return v.norms, factor * v.mesh.diameters**power * v.gradient_norms


def poincare_by_area(v: Function) -> Sides:
    return v.norms, np.sqrt(v.mesh.volumes) * v.gradient_norms


def on_all_cells(v: Function, power: float = 1.0) -> Sides:
    extent = np.linalg.norm(np.ptp(v.mesh.points, axis=0))
    return np.linalg.norm(v.norms), extent**power * np.linalg.norm(v.gradient_norms)


def by_the_mesh_size(v: Function) -> Sides:
    return np.linalg.norm(v.norms), np.linalg.norm(v.mesh.diameters * v.gradient_norms)


def inverse(v: Function, factor: float = 1.0) -> Sides:
    return v.mesh.diameters * v.gradient_norms, factor * v.norms


def polynomial_trace(v: Function) -> Sides:
    return v.facet_norms**2 / v.mesh.side_measures, (v.norms**2 / v.mesh.volumes)[:, None]


def trace(v: Function, weight: float = 1.0) -> Sides:
    """From the trace identity, with |x - z| <= h and the inequality of Cauchy and Schwarz."""
    mesh = v.mesh
    inside = v.norms**2 + weight * 2 / mesh.dimension * mesh.diameters * v.norms * v.gradient_norms
    return v.facet_norms**2 / mesh.side_measures, (inside / mesh.volumes)[:, None]


def largest_value(v: Function) -> Sides:
    return np.abs(v.vertex_values).max(axis=1), v.norms / np.sqrt(v.mesh.volumes)


def residual(
    solution: Solution,
    size: str = "volume",
    volume: float = 1.0,
    jumps: float = 1.0,
    power: float = 1.0,
) -> Estimate:
    """η_T² = h_T² ‖f + Δu_h‖² + h_T ‖[∂n u_h]‖² over the sides, for an element of degree one."""
    mesh = solution.mesh
    h = {
        "volume": mesh.volumes ** (1 / mesh.dimension),
        "diameter": mesh.diameters,
        "largest": np.full(len(mesh.cells), mesh.diameters.max()),
        "mean": np.full(len(mesh.cells), mesh.volumes.mean() ** (1 / mesh.dimension)),
    }[size]
    on_sides = (solution.flux_jump_norms**2)[mesh.cell_facets].sum(axis=1)
    squares = volume * (h * solution.source.norms) ** 2 + jumps * h**power * on_sides
    return Estimate(np.sqrt(squares.sum()), np.sqrt(squares), indicators_on="cells")


def axioms(claims: list[Axiom], dimension: int = 2, **options: float | str) -> Estimator:
    function = partial(residual, **options)
    return Estimator(
        function, element="P1", claims=claims, assumes=["unit-kappa"], dimensions=[dimension]
    )


def all_three(dimension: int) -> list[Axiom]:
    factor = BEST_FACTOR[dimension]
    return [Axiom("stability"), Axiom("reduction", factor=factor), Axiom("discrete-reliability")]


def reduction(share: float = 1.0, dimension: int = 2) -> list[Axiom]:
    return [Axiom("reduction", factor=share * BEST_FACTOR[dimension])]


mean_zero = partial(lemma, vanishing="mean")
WRONG = {
    "Poincaré with the constant of the equilateral triangle": mean_zero(constant=0.2388)(poincare),
    "Poincaré without the mean taken out": lemma(constant=1 / np.pi)(poincare),
    "Poincaré with h squared": mean_zero()(partial(poincare, power=2)),
    "Poincaré with the root of h": mean_zero(constant=1)(partial(poincare, power=0.5)),
    "Poincaré with the root of the area, on all cells": mean_zero(constant=2)(poincare_by_area),
    "1/j_11 on quadrilaterals": mean_zero(constant=0.261, quadrilaterals=True)(poincare),
    "Crouzeix-Raviart with the right isosceles constant": lemma(
        vanishing="facet-means", constant=0.1681
    )(poincare),
    "an inverse estimate for all of H1": lemma()(inverse),
    "an inverse estimate on all cells": lemma(functions="P2", constant=100)(inverse),
    "the P3 trace with 9.9": lemma(functions="P3", constant=9.9)(polynomial_trace),
    "the P2 trace of the plane, halved, in 3D": lemma(functions="P2", constant=3, dimensions=[3])(
        polynomial_trace
    ),
    "a trace with half its mixed term": lemma(constant=1)(partial(trace, weight=0.5)),
    "Friedrichs with the mesh size": lemma(on="mesh", functions="P1", vanishing="boundary")(
        by_the_mesh_size
    ),
    "a patch's Poincaré with no h": mean_zero(on="patch")(partial(on_all_cells, power=0)),
    "reduction with a factor 2% smaller": axioms(reduction(0.98)),
    "reduction with the diameter": axioms(reduction(), size="diameter"),
    "discrete reliability without jumps": axioms([Axiom("discrete-reliability")], jumps=0),
    "discrete reliability without f": axioms([Axiom("discrete-reliability")], volume=0),
    "stability with the largest h": axioms([Axiom("stability")], size="largest"),
    "stability with no h on the jumps": axioms([Axiom("stability")], power=0),
}
RIGHT = {
    "Poincaré, times 1e-3": mean_zero(dimensions=[2, 3])(partial(poincare, factor=1e-3)),
    "Poincaré with the root of the area": mean_zero()(poincare_by_area),
    "an inverse estimate, times 1e3": lemma(functions="P3")(partial(inverse, factor=1e3)),
    "the P3 trace with 10": lemma(functions="P3", constant=10)(polynomial_trace),
    "the multiplicative trace": lemma(constant=1)(trace),
    "the largest value of P1": lemma(functions="P1", constant=3)(largest_value),
    "Friedrichs on a patch": lemma(on="patch", vanishing="boundary", constant=1 / np.pi)(
        on_all_cells
    ),
    "Friedrichs on a mesh": lemma(on="mesh", functions="P1", vanishing="boundary")(on_all_cells),
    "the residual estimator": axioms(all_three(2)),
    "the residual estimator in 3D": axioms(all_three(3), 3),
}
