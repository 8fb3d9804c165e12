"""The constructor of a Stokes problem, and what its solution has beyond any system's."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Array, cached_array
from ..data.fields import FieldLike
from ..equations.stokes import Stokes
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..misuse import warn_the_reader
from ..problem import Problem
from ..quadrature.modes import modal_transform, modes_at
from ..quadrature.rules import facet_rule
from ..solution import Solution
from ..system import AnySolution, SystemProblem, SystemSolution
from .inf_sup import inf_sup_bound


class StokesProblem(SystemProblem):
    """The Stokes problem -Δu + ∇p = f and div u = 0, with u = ``dirichlet`` on the boundary.

    ``f`` and ``dirichlet`` each list one field for each component, in any form that ``Problem``
    accepts. ``beta`` is a lower bound on the domain's inf-sup constant, if you know one.

    Example:
        >>> solve(StokesProblem(mesh, f=(1.0, 0.0))).pressure.shape
        (2,)
    """

    equation = Stokes.name

    def __init__(
        self,
        mesh: Mesh,
        f: Sequence[FieldLike] | None = None,
        *,
        dirichlet: Sequence[FieldLike] | None = None,
        beta: float | None = None,
        thorough: bool = False,
    ) -> None:
        if beta is not None and not 0 < beta <= 1:
            raise InputError(f"beta must be above 0 and at most 1, not {beta:g}")
        super().__init__(Stokes, mesh, f, dirichlet=dirichlet, thorough=thorough)
        self._beta = beta

    def _scales(self) -> tuple[float, float]:
        return 1.0, 0.0

    @property
    def softest(self) -> Array:
        return self.kappa

    @cached_property
    def beta(self) -> float | None:
        """The given bound on the inf-sup constant, or else a proven one, if there is one."""
        return self._beta or inf_sup_bound(self.mesh)

    def check_balance(self) -> None:
        """Raises ``InputError`` if the boundary velocity has a net flux."""
        mesh, facets = self.mesh, self.mesh.boundary_facets
        flows = mesh.facet_measures[facets, None] * np.column_stack(
            [each.boundary.normal_means[:, axis] for axis, each in enumerate(self.components)]
        )
        net = np.abs(
            np.bincount(mesh.cell_components[mesh.boundary_cells], flows.sum(axis=1))
        ).max()
        noise = (
            sum(each.boundary.noise for each in self.components) * mesh.facet_measures[facets].sum()
        )
        if net > 1e-11 * np.abs(flows).sum() + 100 * noise:
            raise InputError(
                f"the boundary velocity has a net flux of {net:.3g}, "
                "so no divergence-free flow has it"
            )

    def solution_from(
        self, components: Sequence[Solution], pressure: Array | None
    ) -> "StokesSolution":
        return StokesSolution(self, components, pressure)

    def with_components(self, components: Sequence[Problem]) -> Self:
        self._beta = self.beta  # computed once, for all the copies
        return super().with_components(components)


class StokesSolution(SystemSolution):
    """A finite element solution of a ``StokesProblem``.

    ``components`` holds the components of the velocity, each as a scalar ``Solution``. The
    ``pressure`` has the mean zero.

    Example:
        >>> solve(StokesProblem(mesh, (1.0, 0.0)), "CR").pressure.shape
        (2,)
    """

    problem: StokesProblem

    @property
    def traction_jumps(self) -> Array:
        """(facets, d): J = -Σ (∇u_h - p_h I) n at the middle of each; zero on the boundary."""
        if self._flux_degree:
            warn_the_reader(
                "solution.traction_jumps is the jump at the middle of each edge, and here the jump "
                "varies along the edges: use flux_jump_norms, or flux_jumps_at(points)"
            )
        return self._middle_flux_jumps

    @property
    def pressure_degree(self) -> int:
        return self.mesh.shape.pulled_degree(self.pressure_values.ndim - 1)

    @cached_array
    def pressure_modes(self) -> Array:
        """(cells, modes)."""
        points, to_modes = modal_transform(self.pressure_degree, self.mesh.shape)
        return self.pressure_at(points) @ to_modes.T

    @property
    def _flux_degree_on_simplices(self) -> int:
        return self.degree - 1

    @cached_array
    def _middle_flux_jumps(self) -> Array:
        mesh = self.mesh
        if self.pressure_values.ndim == 2:
            return self.flux_jumps_at(facet_rule(1, mesh.shape).points)[:, 0]
        jumps = np.column_stack([component.flux_jumps for component in self.components])
        first, second = self.pressure[mesh.edge_cells[mesh.interior_edges].T]
        jumps[mesh.interior_edges] += (first - second)[:, None] * mesh.edge_normals[
            mesh.interior_edges
        ]
        return jumps

    @cached_property
    def energy_norm(self) -> float:
        return float(np.linalg.norm([component.energy_norm for component in self.components]))


def pressures_at(solutions: Sequence[AnySolution], points: Array, cells: Array) -> Array:
    """(n, q, solutions), of flows in one space, at corner weights in these cells."""
    flows = [each for each in solutions if isinstance(each, StokesSolution)]
    modes = np.stack([each.pressure_modes[cells] for each in flows], axis=-1)
    return modes_at(points, flows[0].pressure_degree, flows[0].mesh.shape) @ modes
