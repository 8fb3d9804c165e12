"""Ainsworth's Lemmas 2 to 6, as claims. An identity is tested against every mapped biquadratic."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...solver import cell_rule, edge_rule
from ...solver.arrays import Array, cross, root_sum
from ...solver.assembly import Form
from ...solver.mesh.bilinear import square_coordinates
from ...solver.mesh.reference import QUADRILATERAL, on_sides
from ...solver.quadrature.modes import edge_modes_at
from ...solver.spaces.elements import reference_element
from ..claims import Inequality
from ..evidence import Evidence
from . import reference
from .reference import PAPER
from .residuals import EDGE_MEANS, Residuals

RULE, LINE = cell_rule(7, 4), edge_rule(5)
# All the claims on one case come in a row, and share the work.
_residuals = lru_cache(maxsize=1)(Residuals)


def _projected_moments(residuals: Residuals, tests: Array) -> Array:
    """∫ (π r) v for the functions ``tests`` (q, n) at the rule's points."""
    mesh, cells = residuals.mesh, np.arange(len(residuals.mesh.cells))
    weights = mesh.volumes[:, None] * mesh.relative_determinants(RULE.points) * RULE.weights
    return (weights * reference.projection(mesh, residuals.moments, cells, RULE.points)) @ tests


def _against_gradients(weights: Array) -> Array:
    """(t, ∇v) for each biquadratic v. Piola's transform makes that an integral over the square."""
    slopes = reference_element("Q2").derivatives(RULE.points)
    return (
        4
        * weights
        @ np.einsum("q,qfa,qva->fv", RULE.weights, reference.flux_basis(RULE.points), slopes)
    )


def _edge_means() -> Array:
    """(4, 9): the weights of Π v in the edge-mean basis."""
    return LINE.weights @ reference_element("Q2").values(on_sides(LINE.points, QUADRILATERAL))


def _linear_jumps(residuals: Residuals) -> Array:
    """(cells, 4, q): π J of (32) along each side, times the weights of a rule."""
    along, jumps = 2 * LINE.points - 1, residuals.jumps
    values = jumps[..., :1] + 3 * along * jumps[..., 1:2] / np.sqrt(3)
    return values * residuals.mesh.side_lengths[..., None] * LINE.weights


def _lemma_2(residuals: Residuals) -> Array:
    x, y = square_coordinates(RULE.points).T
    return residuals.moments - _projected_moments(residuals, np.column_stack([x**0, x, y, x * y]))


def _lemma_3(residuals: Residuals) -> Array:
    loads = (
        residuals.mesh.volumes[:, None]
        * residuals.means
        @ reference_element(EDGE_MEANS).value_modes
    )
    projected = _projected_moments(residuals, reference_element("Q2").values(RULE.points))
    return _against_gradients(residuals.sigma) - (loads @ _edge_means() - projected)


def _lemma_4(residuals: Residuals) -> Array:
    exact = residuals.jumps[..., :2] * residuals.mesh.side_lengths[..., None]
    return (exact - _linear_jumps(residuals) @ edge_modes_at(LINE.points, 1)).reshape(
        len(exact), -1
    )


def _lemma_5(residuals: Residuals) -> Array:
    traces = reference_element("Q2").values(on_sides(LINE.points, QUADRILATERAL))
    right = (
        np.tensordot(_linear_jumps(residuals), traces, 2)
        - residuals.jump_loads(EDGE_MEANS) @ _edge_means()
    )
    return _against_gradients(residuals.curl_chi) - right


def _identity(name: str, number: int, misfits: Callable[[Residuals], Array]) -> Inequality:
    def compute(case: Evidence) -> tuple[Array, float]:
        """A misfit is a flux. Over a basis function's energy, it has the error's units."""
        solution = case.solution
        norms = np.sqrt(solution.kappa * solution.mesh.aspect_ratios)
        return np.abs(misfits(_residuals(solution))).max(axis=1) / norms, 0.0

    return Inequality(
        name=name,
        smaller="misfit of the identity",
        larger="0",
        compute=compute,
        source=f"{PAPER}, Lemma {number}",
    )


def _lemma_6(case: Evidence) -> tuple[float, float]:
    """The best biquadratic w in (17) gives a lower bound on ‖κ^(-1/2) curl ξ‖."""
    solution, mesh = case.solution, case.solution.mesh
    form, errors = reference.biquadratics(
        solution, 1 / solution.kappa, mesh.boundary_edges[solution.problem.neumann_edges]
    )
    if not form.fixed.any():
        pinned = np.arange(len(form.fixed)) == mesh.cells[solution.kappa.argmin(), 0]
        form = Form(form.space, form.stiffness, None, pinned)
    space, local = form.space, solution.coefficients[solution.space.dofs]
    slopes = (
        solution.space.element.derivatives(RULE.points)[:, :, None],
        space.element.derivatives(RULE.points)[:, None],
    )
    load = space.assemble(
        4 * (local - local[:, :1]) @ np.tensordot(RULE.weights, cross(*slopes), 1)
    )
    w = form.solve(load)[0]
    norm = root_sum(form.energies(w[space.dofs]) * (1 + errors))
    lower_bound = float(load @ w / norm) if norm else 0.0
    return lower_bound, case.estimate.parts["nonconformity"]


LEMMAS = (
    _identity("cell-projection", 2, _lemma_2),
    _identity("volume-residual", 3, _lemma_3),
    _identity("edge-projection", 4, _lemma_4),
    _identity("jump-residual", 5, _lemma_5),
    Inequality(
        name="nonconforming-part",
        smaller="|curl xi|, from below",
        larger="|u_h - u*|",
        compute=_lemma_6,
        source=f"{PAPER}, Lemma 6 and (47)",
    ),
)
