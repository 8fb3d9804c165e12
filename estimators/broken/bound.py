"""Theorem 3.1 of Carstensen and Merdon, for any function that is a polynomial on each cell."""

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array, root_sum, sum_by
from ...solver.data.interpolation import boundary_values
from ...solver.mesh.inequalities import trace_factors
from ...solver.quadrature.modes import padded
from ...solver.spaces.space import Space
from ..boundary import extension_energy
from ..courant.common import oscillations
from ..estimate import Estimate


def averaged_potential(u_h: Solution) -> Solution:
    """The continuous function of the same degree with the κ-weighted mean at each node."""
    space, local = Space(u_h.mesh, f"P{u_h.degree}"), u_h.coefficients[u_h.space.dofs]
    weights = np.broadcast_to(u_h.kappa[:, None], local.shape)
    means = space.assemble(weights * local) / space.assemble(weights)
    values = np.where(u_h.problem.fixed(space), boundary_values(space, u_h.boundary), means)
    return Solution(u_h.problem, space, values)


def broken_bound(u_h: Solution, flux: Array, degree: int) -> Estimate:
    """e² <= Σ_T (‖κ^(-1/2) (σ - κ∇u_h)‖ + osc)² + (‖κ^(1/2) ∇(u_h - s)‖ + boundary term)².

    The ``flux`` σ, in modes, balances the projections of f and g of this degree.
    """
    mesh, kappa, potential = u_h.mesh, u_h.kappa, averaged_potential(u_h)
    misfit = flux / kappa[:, None, None] - padded(u_h.gradient_modes, degree + 1, mesh.shape)
    on_facets = trace_factors(mesh) * u_h.problem.neumann.oscillation(degree)
    oscillation = sum_by(mesh.boundary_cells, on_facets, len(kappa)) / np.sqrt(kappa)
    conforming = (np.sqrt(u_h.energies(misfit)) + oscillation + oscillations(u_h, degree)) ** 2
    nonconforming = u_h.energies(u_h.gradient_modes - potential.gradient_modes)
    squares = {
        "conforming": conforming,
        "nonconforming": nonconforming,
        "boundary": extension_energy(u_h, u_h.degree),
    }
    parts = {name: root_sum(each) for name, each in squares.items()}
    total = np.hypot(parts["conforming"], parts["nonconforming"] + parts["boundary"])
    indicators = np.sqrt(sum(squares.values()))
    return Estimate(total, indicators, parts, flux=flux, potential=potential.values_at)
