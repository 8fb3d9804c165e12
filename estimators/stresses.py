"""What the estimators for a vector u share: its residuals, and a stress that balances f."""

from functools import partial

import numpy as np

from ..solver import SystemSolution, cell_rule, facet_rule
from ..solver.arrays import Array, dot
from ..solver.constants import POINCARE
from ..solver.data.extension import extension_squares
from ..solver.linearity import linear
from ..solver.quadrature.modes import mean_squares, modal_transform, padded
from ..solver.reconstruction.hybrid import Hybrid


def volume_squares(solution: SystemSolution) -> Array:
    """(cells,): h_T² ‖f + div σ_h‖²."""
    mesh = solution.mesh
    points, weights = cell_rule(2 * solution.degree + 2, mesh.shape)
    residuals = solution.f(mesh.locate(points)) - solution.operator_at(points)
    squares = _squares(residuals) * mesh.relative_determinants(points)
    return mesh.diameters**2 * mesh.volumes * (squares @ weights)


def residual_squares(solution: SystemSolution) -> tuple[Array, Array]:
    """Those, and (facets,): h_E ‖[σ_h n]‖² or h_E ‖g - σ_h n‖²."""
    mesh, volume = solution.mesh, volume_squares(solution)
    points, weights = facet_rule(2 * solution.degree + 2, mesh.shape)
    misfits = solution.flux_jumps_at(points)
    misfits[mesh.boundary_facets] = solution.neumann_misfits_at(points)
    sizes = mesh.facet_measures ** (mesh.dimension / (mesh.dimension - 1))
    return volume, sizes * (_squares(misfits) * mesh.facet_densities(points) @ weights)


def _squares(values: Array) -> Array:
    """(n, q), of a scalar or a vector."""
    if values.ndim == 2:
        return values**2
    return dot(values, values)


@linear
def _stress_misfits(solution: SystemSolution) -> Array:
    """(rows, cells, modes, d): σ - σ_h."""
    mesh, degree, first = solution.mesh, solution.degree, solution.problem.components[0]
    make = partial(Hybrid, mesh, np.ones(len(mesh.cells)), degree, first.neumann_facets)
    hybrid, (points, to_modes) = (
        first.kept(("rows", degree), make),
        modal_transform(degree - 1, mesh.shape),
    )
    stress = np.einsum("mq,cqij->icmj", to_modes, solution.fluxes_at(points))
    misfits = []
    for part, row in zip(solution.problem.components, stress, strict=True):
        flux = hybrid.nearest(part.source.projection(degree), part.neumann.projection(degree), row)
        misfits.append(flux - padded(row, degree + 1, mesh.shape))
    return np.array(misfits)


def equilibration_squares(solution: SystemSolution) -> Array:
    """(cells,): (‖σ - σ_h‖ + (h/π) ‖f - Π_k f‖)², whose sum bounds Res(v)²/‖∇v‖² on H¹₀.

    Each row of σ is the field in RT_k nearest to that of σ_h with -div σ = Π_k f.
    """
    mesh, parts = solution.mesh, solution.problem.components
    misfits = mesh.volumes * sum(map(mean_squares, _stress_misfits(solution)))
    oscillations = sum(part.source.oscillation(solution.degree) ** 2 for part in parts)
    return (np.sqrt(misfits) + POINCARE * mesh.diameters * np.sqrt(oscillations)) ** 2


def extension_slopes(solution: SystemSolution) -> Array:
    """(cells,): ‖∇w‖², for an extension w of u_D less its interpolant."""
    parts = solution.problem.components
    return np.sum([extension_squares(solution.mesh, p.boundary, solution.degree) for p in parts], 0)
