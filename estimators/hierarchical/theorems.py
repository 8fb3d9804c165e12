"""The identities and inequalities of Hoppe and Wohlmuth, as claims. They assume zero boundary data.

Where the paper allows an inexact iterate U, a claim is compared for u_N and for such a U.
"""

from collections.abc import Callable

import numpy as np

from ...solver import Interval
from ...solver.arrays import Array, dot, root_sum
from ..claims import Inequality, Quantity, Values
from ..evidence import Evidence
from .comparisons import Comparisons, comparisons
from .spaces import NODAL, PAPER, Hierarchy

Sides = Callable[[Evidence, Comparisons, Hierarchy], tuple[Quantity, Quantity]]


def _ends(side: Quantity) -> tuple[Values, Values]:
    if isinstance(side, Interval):
        return side
    return side, side


def _claim(
    name: str, statement: str, source: str, iterates: bool = True
) -> Callable[[Sides], Inequality]:
    def declare(sides: Sides) -> Inequality:
        def compute(case: Evidence) -> tuple[Quantity, Quantity]:
            shared = comparisons(case.solution)
            hierarchies = [shared.exact, shared.inexact][: 1 + iterates]
            pairs = [sides(case, shared, each) for each in hierarchies]
            ends = [[_ends(side) for side in pair] for pair in pairs]
            smaller, larger = np.moveaxis(np.array(ends), 0, -1)
            return Interval(*smaller), Interval(*larger)

        smaller, larger = statement.split(" <= ")
        details = {"assumes": ["zero-dirichlet"], "source": f"{PAPER}, {source}"}
        return Inequality(name=name, smaller=smaller, larger=larger, compute=compute, **details)

    return declare


def _norm(h: Hierarchy, function: Array) -> float:
    return float(np.linalg.norm(h.norms(function)))


def _equal(first: float, second: float) -> tuple[float, float]:
    return max(first, second), min(first, second)


def _interpolant(function: Array) -> Array:
    return function * (np.arange(6) < 3)


def _e2(h: Hierarchy) -> Array:
    return h.e1 + h.nonconformity


def _e4(h: Hierarchy) -> Array:
    return h.e3 + h.nonconformity


@_claim("orthogonal-part", "|I e1|/C_I <= gamma |e1|", "Lemma 3.1, (3.4a)")
def _orthogonal_part(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    """The paper has both sides times C_I."""
    return _norm(h, _interpolant(h.e1)) / h.interpolation_constant, h.angle_constant * _norm(
        h, h.e1
    )


@_claim("interpolation", "|e3|/C_I <= distance of e3 to the linears", "Lemma 3.1, (3.4b)")
def _interpolation(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    nearest = h.nearest_linear(h.e3)
    return _norm(h, h.e3) / h.interpolation_constant, _norm(h, h.e3 - nearest)


@_claim("separation", "sqrt(2 (1 - gamma) |e3| |QU - U|) <= |e4|", "Lemma 3.1, (3.4c)")
def _separation(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return np.sqrt(2 * h.angle_gap * _norm(h, h.e3) * _norm(h, h.nonconformity)), _norm(h, _e4(h))


@_claim("angle", "|a(e3, w)|/|w| <= gamma |e3|", "Corollary 3.2")
def _angle(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    """The largest quotient over all linear w is the norm of the projection of e3."""
    nearest = h.nearest_linear(h.e3)
    return _norm(h, nearest), h.angle_constant * _norm(h, h.e3)


@_claim("conforming-solution", "|u_Q - u_L| <= C_I |u_Q - u_N|", "(3.6)", iterates=False)
def _conforming_solution(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return shared.distance(shared.u_q, shared.u_l), h.interpolation_constant * shared.distance(
        shared.u_q, h.own
    )


@_claim("error-equation", "misfit of the error equation <= its quadrature error", "(3.13b)")
def _error_equation(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    """a(u - U, v) + ∮ [a ∂(U - u)/∂n]_A v = l(v), for each basis function v of each cell."""
    exact, quadrature_errors = case.greens_terms(h.space)
    misfits = (exact - h.form.local_apply(h.own)) @ NODAL.T + h.mean_flux_loads - h.loads
    norms = np.sqrt(np.einsum("cii->ci", h.matrices))
    return np.abs(misfits / norms).max(), (quadrature_errors @ np.abs(NODAL).T / norms).max()


@_claim("sum", "|e2| + |e2 - (e1 + QU - U)| <= |e2|", "(3.16) and (3.18)")
def _sum(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    direct = h.solve(h.bubble_loads, near=h.nonconformity)
    return _equal(_norm(h, _e2(h)), _norm(h, _e2(h)) + _norm(h, direct - _e2(h)))


@_claim("orthogonality", "|e2| <= hypot(|e1|, |U - QU|)", "(3.19)")
def _orthogonality(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    """|e2|² is expanded, since on thin cells the rounding of two large squares would not cancel.

    The mixed term counts by its size, so that the claim is an equality.
    """
    mixed = dot(h.form.local_apply(h.nonconformity @ NODAL), h.e1 @ NODAL)
    parts = np.hypot(_norm(h, h.e1), _norm(h, h.nonconformity))
    return np.sqrt(parts**2 + 2 * np.abs(mixed).sum()), parts


@_claim("quadratic-solution", "|u_Q - u_N| <= estimate", "(3.27)", iterates=False)
def _quadratic_solution(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return shared.distance(shared.u_q, h.own), case.estimate.total


def _saturated(
    case: Evidence, shared: Comparisons, h: Hierarchy, bound: float
) -> tuple[Interval, Interval]:
    """(1 - β) |u - U| <= bound + (C_I C_Q + β) |u_N - U|, with β = |u - u_Q|/|u - u_N|."""
    quadratic, error = case.error_of(shared.quadratic), case.error
    if h is shared.exact:
        return error, quadratic.plus(bound)
    if not error.low:
        return Interval(0.0, 0.0), Interval(bound, bound)  # β is not defined
    betas = Interval(quadratic.low / error.high, quadratic.high / error.low)
    off, iterate = shared.distance(h.own, shared.exact.own), case.error_of(h.solution)
    left = Interval(max(1 - betas.high, 0) * iterate.low, max(1 - betas.low, 0) * iterate.high)
    return left, betas.plus(h.interpolation_constant * shared.averaging_constant).scaled(off).plus(
        bound
    )


@_claim("saturated-bound", "(1 - beta) error <= |e2| + (C_I C_Q + beta) |u_N - U|", "Theorem 3.7")
def _theorem_3_7(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[Interval, Interval]:
    return _saturated(case, shared, h, _norm(h, _e2(h)))


@_claim(
    "saturated-bound",
    "(1 - beta) error <= |e4|/(1 - gamma) + (C_I C_Q + beta) |u_N - U|",
    "(3.33a)",
)
def _theorem_3_10(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[Interval, Interval]:
    return _saturated(case, shared, h, _norm(h, _e4(h)) / h.angle_gap)


@_claim("e3-above", "sqrt(1 - gamma) |e1| <= |e3|", "(3.30)")
def _e3_above(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return np.sqrt(h.angle_gap) * _norm(h, h.e1), _norm(h, h.e3)


@_claim("e3-below", "|e3| <= |e1|", "(3.30)")
def _e3_below(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return _norm(h, h.e3), _norm(h, h.e1)


@_claim("e4-above", "(1 - gamma) |e2| <= |e4|", "(3.32)")
def _e4_above(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return h.angle_gap * _norm(h, _e2(h)), _norm(h, _e4(h))


@_claim("e4-below", "|e4| <= sqrt(1 + gamma) |e2|", "(3.32)")
def _e4_below(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return _norm(h, _e4(h)), np.sqrt(1 + h.angle_constant) * _norm(h, _e2(h))


@_claim("split", "the larger of |U - u_Q| and hypot(its two parts) <= the smaller", "(4.1)")
def _split(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    nearest = shared.projection(h)
    parts = np.hypot(shared.distance(nearest, shared.u_q), shared.distance(nearest, h.own))
    return _equal(shared.distance(h.own, shared.u_q), parts)


@_claim("residual-above", "sqrt(gamma_0) |u_Q - Q^perp U| <= residual term", "(4.3) and (4.6a)")
def _residual_above(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    distance = shared.distance(shared.u_q, shared.projection(h))
    return np.sqrt(h.splitting_constant) * distance, root_sum(np.concatenate(h.residual_squares))


@_claim("residual-below", "residual term/2 <= |u_Q - Q^perp U|", "(4.3) and (4.6b)")
def _residual_below(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return root_sum(np.concatenate(h.residual_squares)) / 2, shared.distance(
        shared.u_q, shared.projection(h)
    )


@_claim("vertex-averaging", "|U - Q^perp U| <= |U - Q_P U|", "(4.9) and (4.10)")
def _vertex_averaging(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return shared.distance(h.own, shared.projection(h)), _norm(h, h.vertex_nonconformity)


@_claim("edge-jumps", "|U - Q_E U| <= sqrt(3) jump term", "(4.13a), with boundary edges")
def _edge_jumps(case: Evidence, shared: Comparisons, h: Hierarchy) -> tuple[float, float]:
    return _norm(h, h.edge_nonconformity), root_sum(3 * h.end_jumps**2 * h.bubble_energies)


E2_CLAIMS = (
    _error_equation,
    _sum,
    _orthogonality,
    _orthogonal_part,
    _conforming_solution,
    _quadratic_solution,
    _theorem_3_7,
)
E4_CLAIMS = (
    _interpolation,
    _separation,
    _angle,
    _e3_above,
    _e3_below,
    _e4_above,
    _e4_below,
    _theorem_3_10,
)
EDGE_CLAIMS = (_split, _residual_above, _residual_below, _vertex_averaging, _edge_jumps)
