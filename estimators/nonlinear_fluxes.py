"""What the guaranteed bounds for nonlinear diffusion share: a flux that balances f."""

import numpy as np

from ..solver import NonlinearSolution, cell_rule
from ..solver.arrays import Array, sum_by
from ..solver.constants import POINCARE
from ..solver.mesh.inequalities import trace_factors
from ..solver.quadrature.modes import mean_squares, padded
from ..solver.reconstruction.hybrid import Hybrid


def equilibration_misfits(solution: NonlinearSolution) -> Array:
    """(cells,): η_T = ‖σ - σ_h‖ + (h/π) ‖f - f_T‖ + Σ_Neumann C_t ‖g - g_E‖, for P1.

    σ is the field in RT_0 nearest to the flux σ_h of u_h with -div σ = f_T and σ·n = g_E. Then
    Res(v) <= Σ_T η_T ‖∇v‖_T, whether or not u_h solves the discrete equations.
    """
    mesh, (data,) = solution.mesh, solution.problem.components
    discrete = solution.fluxes_at(cell_rule(1, mesh.shape).points)
    hybrid = Hybrid(mesh, np.ones(len(mesh.cells)), 0, data.neumann_facets)
    flux = hybrid.nearest(data.source.projection(0), data.neumann.projection(0), discrete)
    misfits = np.sqrt(mesh.volumes * mean_squares(flux - padded(discrete, 1, mesh.shape)))
    on_facets = trace_factors(mesh) * data.neumann.oscillation(0)
    misfits += sum_by(mesh.boundary_cells, on_facets, len(misfits))
    return misfits + POINCARE * mesh.diameters * data.source.oscillation(0)
