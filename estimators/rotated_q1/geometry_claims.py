"""Ainsworth's Lemma 7, and the constants C_p and C_t, as claims on the cells of each case."""

import numpy as np

from ...solver import Mesh, cell_rule, edge_rule
from ...solver.arrays import Array, cross
from ...solver.constants import POINCARE
from ...solver.mesh.bilinear import tangents, twists
from ...solver.mesh.inequalities import side_trace_factors
from ...solver.mesh.reference import QUADRILATERAL, on_sides
from ..claims import Inequality
from ..evidence import Evidence
from .reference import PAPER

CENTRE = np.full((1, 4), 1 / 4)
PROBES = np.vstack(
    [np.eye(4), *on_sides(edge_rule(5).points, QUADRILATERAL), cell_rule(5, 4).points]
)
DEGREE = 4


def distortion(mesh: Mesh) -> Array:
    """(cells,): δ = ‖DF(0)⁻¹ δ_K‖_1 of (58)."""
    first, second = (each[:, 0] for each in tangents(mesh, CENTRE))
    return (np.abs(cross(twists(mesh), second)) + np.abs(cross(first, twists(mesh)))) / cross(
        first, second
    )


def metric_ratios(mesh: Mesh, points: Array) -> Array:
    """(cells, q): the larger eigenvalue of G(0)⁻¹ G. The other is its inverse, since det G = 1."""
    centre, there = (np.stack(tangents(mesh, each), axis=-1) for each in (CENTRE, points))
    (a, b), (c, d) = np.moveaxis(there @ np.linalg.inv(centre), (-2, -1), (0, 1))
    return (np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) ** 2 / (4 * (a * d - b * c))


def _determinant(case: Evidence) -> tuple[Array, Array]:
    """|det DF/det DF(0) - 1| <= δ, with one added to both sides."""
    mesh = case.solution.mesh
    ratios = cross(*tangents(mesh, PROBES)) / cross(*tangents(mesh, CENTRE))
    return 1 + np.abs(ratios - 1).max(axis=1), 1 + distortion(mesh)


def _sharp_metric(case: Evidence) -> tuple[Array, Array]:
    ratios = metric_ratios(case.solution.mesh, PROBES)
    return ratios[:, 4:].max(axis=1), ratios[:, :4].max(axis=1)


def _printed_metric(case: Evidence) -> tuple[Array, Array]:
    mesh = case.solution.mesh
    return metric_ratios(mesh, PROBES).max(axis=1), 1 / (1 - distortion(mesh))


def _largest_quotients(mesh: Mesh, points: Array, weights: Array) -> Array:
    """(cells,): the largest (Σ weights (v - its mean)²)^(1/2)/‖∇v‖ over polynomials v.

    They are monomials in the coordinates of DF(0), so that thin cells keep them independent.
    """
    i, j = (powers[1:] for powers in np.tril_indices(DEGREE + 1))
    i, inverse = i - j, np.linalg.inv(np.stack(tangents(mesh, CENTRE), axis=-1)[:, 0])

    def coordinates(where: Array) -> Array:
        offsets = (where - CENTRE) @ (mesh.corners - mesh.corners[:, :1])
        return np.moveaxis(offsets @ inverse.swapaxes(1, 2), -1, 0)[..., None]

    rule = cell_rule(2 * DEGREE - 1, 4)
    x, y = coordinates(rule.points)
    slopes = np.stack(
        [i * x ** np.maximum(i - 1, 0) * y**j, j * x**i * y ** np.maximum(j - 1, 0)], axis=-1
    )
    roots = np.sqrt(mesh.volumes[:, None] * mesh.relative_determinants(rule.points) * rule.weights)
    gradients = (roots[..., None, None] * (slopes @ inverse[:, None])).swapaxes(2, 3)
    triangular = np.linalg.qr(gradients.reshape(len(inverse), -1, len(i)), mode="r")
    x, y = coordinates(points)
    values = x**i * y**j
    values -= (weights[:, None] @ values) / weights.sum(axis=1)[:, None, None]
    return np.linalg.norm(
        np.sqrt(weights)[..., None] * values @ np.linalg.inv(triangular), 2, axis=(1, 2)
    )


def _poincare(case: Evidence) -> tuple[Array, float]:
    mesh, rule = case.solution.mesh, cell_rule(2 * DEGREE + 1, 4)
    weights = mesh.volumes[:, None] * mesh.relative_determinants(rule.points) * rule.weights
    return _largest_quotients(mesh, rule.points, weights) / mesh.diameters, POINCARE


def _trace(case: Evidence) -> tuple[Array, Array]:
    mesh, rule = case.solution.mesh, edge_rule(2 * DEGREE)
    quotients = [
        _largest_quotients(mesh, points, np.outer(lengths, rule.weights))
        for points, lengths in zip(
            on_sides(rule.points, QUADRILATERAL), mesh.side_lengths.T, strict=True
        )
    ]
    roots = np.sqrt(mesh.side_lengths)
    return np.column_stack(quotients) / roots, side_trace_factors(mesh) / roots


LEMMA_7 = (
    Inequality(
        name="determinant",
        smaller="1 + change of det DF",
        larger="1 + delta",
        compute=_determinant,
        pure=True,
        source=f"{PAPER}, (59)",
    ),
    Inequality(
        name="metric",
        smaller="change of G",
        larger="its largest at a corner",
        compute=_sharp_metric,
        pure=True,
        source=f"{PAPER}, (60) in sharp form",
    ),
    Inequality(
        name="metric-as-printed",
        smaller="change of G",
        larger="1/(1 - delta)",
        compute=_printed_metric,
        pure=True,
        standing="refuted",
        counterexample="ainsworth-metric",
        source=f"{PAPER}, (60)",
    ),
)
CONSTANTS = (
    Inequality(
        name="poincare-constant",
        smaller="a polynomial's quotient",
        larger="C_p",
        compute=_poincare,
        pure=True,
        source=f"{PAPER}, (12)",
    ),
    Inequality(
        name="trace-constant",
        smaller="a polynomial's quotient",
        larger="C_t",
        compute=_trace,
        pure=True,
        source=f"{PAPER}, (13)",
    ),
)
