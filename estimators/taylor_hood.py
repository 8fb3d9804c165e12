"""For Stokes with the Taylor-Hood element: the residual estimator, and a guaranteed bound."""

import numpy as np

from ..solver import NotApplicable, StokesSolution, cell_rule
from ..solver.arrays import Array, root_sum
from ..solver.quadrature.modes import mean_squares
from .claims import Stable, UpperBound
from .contract import Estimate, Estimator, estimator
from .evidence import Evidence
from .lagrange.residual import shared_out
from .squares import from_squares
from .stresses import equilibration_squares, extension_slopes, residual_squares
from .unknown_constants import Efficient, Reliable

RESIDUAL_SOURCE, BOUND_SOURCE = "Verfürth (1989)", "Hannukainen, Stenberg and Vohralík (2012)"


def divergence_squares(solution: StokesSolution) -> Array:
    """(cells,): ‖div u_h‖²."""
    mesh = solution.mesh
    if mesh.shape.is_affine:
        modes = sum(each.gradient_modes[..., axis] for axis, each in enumerate(solution.components))
        return mesh.volumes * mean_squares(np.asarray(modes))
    points, weights = cell_rule(2 * solution.degree + 2, mesh.shape)
    divergences = np.trace(solution.gradients_at(points), axis1=2, axis2=3)
    return mesh.volumes * (divergences**2 * mesh.relative_determinants(points) @ weights)


def _both_errors(case: Evidence) -> tuple[float, float]:
    return case.estimate.total, case.error.middle + root_sum(case.cell_pressure_errors**2)


def residual(solution: StokesSolution) -> Estimate:
    """η² = Σ_T h_T² ‖f + Δu_h - ∇p_h‖² + Σ_E h_E ‖[∂n u_h]‖² + ‖div u_h‖²."""
    volume, facets = residual_squares(solution)
    jumps = shared_out(solution.mesh, facets)
    return from_squares(
        {"volume": volume, "jumps": jumps, "divergence": divergence_squares(solution)}
    )


RESIDUAL_CLAIMS = (
    Stable(
        name="equivalent",
        smaller="estimate",
        larger="error + pressure error",
        compute=_both_errors,
        two_sided=True,
        source=RESIDUAL_SOURCE,
    ),
    Reliable(dimensions=[2], source=RESIDUAL_SOURCE),
    Efficient(local=True, dimensions=[2], source=RESIDUAL_SOURCE),
)
on_simplices = Estimator(
    residual,
    name="th.residual",
    element="TH",
    equation="stokes",
    claims=RESIDUAL_CLAIMS,
    dimensions=[2, 3],
    source=RESIDUAL_SOURCE,
)
on_tensor_cells = Estimator(
    residual,
    name="th.q2q1",
    element="TH",
    equation="stokes",
    claims=RESIDUAL_CLAIMS,
    handles=["hanging-nodes"],
    cells=["quadrilateral", "hexahedron"],
    source=RESIDUAL_SOURCE,
)


@estimator(
    name="th.bound",
    element="TH",
    equation="stokes",
    assumes=["star-shaped"],
    claims=[UpperBound(source=BOUND_SOURCE)],
    source=BOUND_SOURCE,
)
def bound(solution: StokesSolution) -> Estimate:
    """‖∇(u - u_h)‖² <= Σ_T (‖σ - σ_h‖ + osc)² + (‖div u_h‖/β + (1 + √2/β) ‖∇w‖)².

    σ_h is ∇u_h - p_h I, w extends the boundary data's misfit, and β bounds the inf-sup constant.
    """
    if (beta := solution.problem.beta) is None:
        raise NotApplicable('the domain is not star-shaped, and the case gives no "beta"')
    squares = {
        "momentum": equilibration_squares(solution),
        "divergence": divergence_squares(solution) / beta**2,
        "boundary": (1 + np.sqrt(2) / beta) ** 2 * extension_slopes(solution),
    }
    parts = {name: root_sum(each) for name, each in squares.items()}
    total = np.hypot(parts["momentum"], parts["divergence"] + parts["boundary"])
    return Estimate(total, np.sqrt(sum(squares.values())), parts)
