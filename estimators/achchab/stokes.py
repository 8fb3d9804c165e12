"""The estimators for Stokes (Section 3), and a guaranteed bound on the velocity's error."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...solver import NotApplicable, Solution, StokesSolution
from ...solver.arrays import Array, root_sum
from ..claims import Claim, Stable, UpperBound
from ..contract import Estimate, estimator
from ..crouzeix_raviart.theorem import overhead_terms
from ..evidence import Evidence
from ..squares import from_squares
from ..unknown_constants import Efficient, Reliable
from . import terms
from .poisson import leading_part
from .terms import PAPER

stokes_estimator = partial(estimator, element="CR", equation="stokes", assumes=["zero-dirichlet"])


def _summed(solution: StokesSolution, term: Callable[[Solution], Array]) -> Array:
    return np.sum([term(component) for component in solution.components], axis=0)


def _oswald(solution: StokesSolution) -> tuple[Array, Array, Array]:
    """ũ as (nodes, d), ∇(ũ - u_h) as (cells, d, d), and ‖div ũ‖² on each cell."""
    potential = np.column_stack([terms.oswald_average(each) for each in solution.components])
    gaps = np.stack(list(map(terms.gap_gradients, solution.components, potential.T)), axis=1)
    divergence = np.trace(gaps + solution.gradients, axis1=1, axis2=2)
    return potential, gaps, solution.mesh.volumes * divergence**2


def _two_sided(theorems: str, leading: bool = False) -> list[Claim]:
    """Against the errors of velocity and pressure: for drawn flows, and for the worst data."""

    def compute(case: Evidence) -> tuple[float, float]:
        estimate = leading_part(case) if leading else case.estimate.total
        return estimate, case.error.middle + root_sum(case.cell_pressure_errors**2)

    source = f"{PAPER}, {theorems}"
    smaller = "estimate - oscillation" if leading else "estimate"
    equivalent = Stable(
        name="equivalent",
        smaller=smaller,
        larger="error + pressure error",
        compute=compute,
        two_sided=True,
        source=source,
    )
    return [equivalent, Reliable(source=source), Efficient(local=True, source=source)]


@stokes_estimator(name="stokes.aab-eq", claims=_two_sided("Theorem 3.1"), source=f"{PAPER}, (3.24)")
def equilibrated(solution: StokesSolution) -> Estimate:
    """Σ_T ‖∇ũ - σ_h‖² + ‖div ũ‖² + h_T² ‖f - f_T‖², with σ_h = ∇u_h - f_T ⊗ (x - x_G)/d."""
    potential, gaps, divergence = _oswald(solution)
    flux = np.add(*map(terms.linear_flux_squares, solution.components, gaps.swapaxes(0, 1)))
    oscillation = _summed(solution, terms.oscillation_squares)
    squares = {"flux": flux, "divergence": divergence, "oscillation": oscillation}
    return from_squares(squares, potential=potential)


def _star_problems(solution: StokesSolution) -> Array:
    return np.add(*map(terms.star_problems, solution.components, solution.traction_jumps.T))


def _star_residual_bound(case: Evidence) -> tuple[Array, Array]:
    errors = (
        terms.on_stars(case.solution, each)
        for each in (case.cell_errors, case.cell_pressure_errors)
    )
    return np.sqrt(_star_problems(case.solution)), np.add(*errors)


@stokes_estimator(
    name="stokes.aab-star",
    claims=[
        *_two_sided("Theorems 3.2 and 3.3", leading=True),
        Stable(
            name="c9",
            smaller="eta2 on a star",
            larger="error + pressure error on it",
            compute=_star_residual_bound,
            source=f"{PAPER}, (3.16)",
        ),
        Stable(
            name="c10",
            smaller="eta3 on a star",
            larger="error on it",
            compute=lambda case: (
                np.sqrt(_summed(case.solution, terms.star_jumps)),
                terms.on_stars(case.solution, case.cell_errors),
            ),
            source=f"{PAPER}, (3.17)",
        ),
    ],
    source=f"{PAPER}, (3.25)",
)
def star_based(solution: StokesSolution) -> Estimate:
    """(Σ_i η_1² + η_2² + η_3²)^(1/2) + osc. η_1 = ‖φ_i^(1/2) div u_h‖ vanishes for the solution."""
    first = solution.components[0]
    divergence = np.sqrt(solution.mesh.volumes / 3) * np.trace(solution.gradients, axis1=1, axis2=2)
    squares = {
        "divergence": terms.on_stars(first, divergence) ** 2,
        "residual": _star_problems(solution),
        "jumps": _summed(solution, terms.star_jumps),
    }
    inner, oscillation = (
        np.sum(list(squares.values()), axis=0),
        _summed(solution, terms.star_oscillations),
    )
    parts = {
        name: root_sum(each) for name, each in (squares | {"oscillation": oscillation}).items()
    }
    return Estimate(
        root_sum(inner) + parts["oscillation"], terms.shared_out(first, inner + oscillation), parts
    )


@stokes_estimator(
    name="stokes.ddpv",
    claims=_two_sided("Theorems 3.4 and 3.5"),
    source=f"{PAPER}, (3.26), after Dari, Durán and Padra",
)
def residual(solution: StokesSolution) -> Estimate:
    """Σ_T |T| ‖f‖² + ½ Σ_E h_E² (|J_n|² + |J_t|²), where J_n is the jump of (∇u_h - p_h I) n."""
    volume, jumps = np.sum(
        list(map(terms.residual_squares, solution.components, solution.traction_jumps.T)), axis=0
    )
    return from_squares({"volume": volume, "jumps": jumps})


@stokes_estimator(
    name="stokes.guaranteed",
    claims=[UpperBound(assumes=["star-shaped"])],
    source="docs/mathematics.md",
)
def guaranteed(solution: StokesSolution) -> Estimate:
    """Σ_T (‖f_T ⊗ (x - x_G)/2‖ + (h_T/π) ‖f - f_T‖)² + (‖∇(u_h - ũ)‖ + ‖div ũ‖/β)².

    β is the problem's, or else a proven lower bound on the inf-sup constant.
    """
    beta = solution.problem.beta
    if beta is None:
        raise NotApplicable(
            'the domain is not star-shaped, and the case gives no inf-sup bound "beta"'
        )
    overhead = (
        np.sqrt(_summed(solution, lambda each: np.array(overhead_terms(each)))).sum(axis=0) ** 2
    )
    potential, gaps, divergence = _oswald(solution)
    squares = {
        "overhead": overhead,
        "mu": solution.components[0].energies(gaps),
        "divergence": divergence / beta**2,
    }
    local = from_squares(squares)
    total = np.hypot(local.parts["overhead"], local.parts["mu"] + local.parts["divergence"])
    return Estimate(total, local.indicators, {**local.parts, "beta": beta}, potential=potential)
