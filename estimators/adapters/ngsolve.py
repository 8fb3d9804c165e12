"""A solution as NGSolve's mesh, space, coefficient functions and grid function."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...solver import NotApplicable, Solution
from ...solver.arrays import Array
from ...solver.data.fields import Field
from ...solver.methods.mixed import MixedSolution
from ...solver.quadrature.modes import modal_transform, mode_degree
from ...solver.system import AnySolution, SystemSolution
from .common import Unavailable, require_constant_cells

Native = Any
"""An object of NGSolve, whose stubs leave out most of what it has."""


def to_ngsolve(solution: AnySolution, source_degree: int = 6) -> "NgsolveCase":
    """Hand a solution to NGSolve. The cells and the nodes keep their numbers.

    The boundaries are called "dirichlet" and "neumann".

    Parameters:
        solution: What the estimator was given.
        source_degree: NGSolve cannot call back into Python, so f, β and j are projected onto
            polynomials of this degree.

    Returns:
        The case, with NGSolve's ``mesh`` and ``space``, and ``kappa``, ``f`` and ``u_h``.

    Example:
        >>> to_ngsolve(solution).space.ndof
        5
    """
    return NgsolveCase(solution, source_degree)


class NgsolveCase:
    def __init__(self, solution: AnySolution, source_degree: int) -> None:
        try:
            import ngsolve
        except ImportError:
            raise Unavailable(
                "to_ngsolve needs NGSolve: install hypercircle's extra 'ngsolve'"
            ) from None
        require_constant_cells(solution, "to_ngsolve")
        if solution.mesh.is_quadrilateral:
            raise NotApplicable("to_ngsolve is for simplices")
        self._library: Native = ngsolve
        self._solution, self._source_degree = solution, source_degree
        self._problem = solution.components[0].problem
        self.mesh: Native = ngsolve.Mesh(_netgen_mesh(solution))
        self.space: Native = self._space()

    def _space(self) -> Native:
        library, solution = self._library, self._solution
        element, vector = solution.components[0].space.element, solution.problem.pde.vector
        if isinstance(solution, MixedSolution):
            return library.HDiv(self.mesh, order=0, RT=True, dirichlet="neumann")
        if element.discontinuous:
            return library.L2(self.mesh, order=solution.degree, dgjumps=True)
        if not element.conforming:
            scalar = library.FESpace("nonconforming", self.mesh, dirichlet="dirichlet")
            return library.VectorValued(scalar) if vector else scalar
        kind = library.VectorH1 if vector else library.H1
        return kind(self.mesh, order=solution.degree, dirichlet="dirichlet")

    @cached_property
    def kappa(self) -> Native:
        return self._piecewise(self._solution.kappa[:, None])

    @cached_property
    def kappa_tensor(self) -> Native:
        """κ K, as a matrix."""
        d = self._problem.mesh.dimension
        entries = self._problem.times_tensor(np.eye(d) * self._problem.kappa[:, None, None])
        listed = tuple(map(self._piecewise, entries.reshape(-1, 1, d * d).transpose(2, 0, 1)))
        return self._library.CF(listed, dims=(d, d))

    @cached_property
    def robin(self) -> Native:
        """α, on the boundary."""
        mesh, alpha = self._problem.mesh, self._problem.robin
        result = self._library.GridFunction(self._library.SurfaceL2(self.mesh, order=0))
        nodes = [
            [each.nr for each in facet.vertices] for facet in self.mesh.Elements(self._library.BND)
        ]
        places = np.searchsorted(mesh.boundary_facets, mesh.find_facets(np.array(nodes)))
        result.vec.FV().NumPy()[:] = alpha[places]
        return result

    @cached_property
    def f(self) -> Native:
        parts = self._solution.components
        return self._joined([each.source.projection(self._source_degree) for each in parts])

    @cached_property
    def convection(self) -> Native:
        flow, d = self._problem.convection, self._problem.mesh.dimension
        return (
            self._joined(list(map(self._projected, flow.components)))
            if flow
            else self._library.CF((0,) * d)
        )

    @cached_property
    def goal(self) -> Native:
        return self._piecewise(self._projected(self._problem.required_goal))

    @cached_property
    def u_h(self) -> Native:
        """hypercircle's solution, in ``space``. Its fixed unknowns hold the boundary data.

        For RT0 it is the constant on each cell.
        """
        if isinstance(self._solution, MixedSolution):
            return self._piecewise(self._solution.cell_values[:, None])
        return self._in_space(list(map(_modes, self._solution.components)))

    @cached_property
    def z_h(self) -> Native:
        """The dual solution of the goal, in ``space``."""
        return self._in_space([_modes(self._solution.components[0].dual)])

    @cached_property
    def sigma_h(self) -> Native:
        """The flux of RT0, in ``space``."""
        if not isinstance(solution := self._solution, MixedSolution):
            raise NotApplicable("sigma_h is for the element RT0")
        fluxes = solution.kappa[:, None, None] * self._problem.times_tensor(solution.gradient_modes)
        return self._in_space(list(fluxes.transpose(2, 0, 1)))

    @cached_property
    def p_h(self) -> Native:
        """The pressure of a flow."""
        solution = self._solution
        if not isinstance(solution, SystemSolution) or not solution.problem.pde.incompressible:
            raise NotApplicable("p_h is for the Stokes equations")
        points, to_modes = modal_transform(solution.degree - 1)
        return self._piecewise(solution.pressure_at(points) @ to_modes.T)

    def _projected(self, field: Field) -> Array:
        degree = (
            self._source_degree if field.degree is None else min(field.degree, self._source_degree)
        )
        points, to_modes = modal_transform(degree, field.mesh.shape)
        return field(field.mesh.locate(points)) @ to_modes.T

    def _joined(self, components: list[Array]) -> Native:
        parts = tuple(map(self._piecewise, components))
        return parts[0] if len(parts) == 1 else self._library.CF(parts)

    def _in_space(self, components: list[Array]) -> Native:
        result = self._library.GridFunction(self.space)
        result.Set(self._joined(components))
        return result

    def function(self, function: Native) -> Callable[[Array], Array]:
        """A coefficient function, for the ``u_h``, ``potential`` or ``flux`` of an ``Estimate``."""

        def values(points: Array) -> Array:
            sampled = np.array(function(self._mapped(points)))
            sampled = sampled.reshape(len(self._solution.kappa), len(points), -1)
            return sampled[..., 0] if function.dim == 1 else sampled

        return values

    def _mapped(self, points: Array) -> Native:
        """NGSolve's reference coordinates are the weights of a cell's corners but the last."""
        rule = self._library.IntegrationRule(
            list(map(tuple, points[:, :-1].tolist())), [1.0] * len(points)
        )
        return self.mesh.MapToAllElements(rule, self._library.VOL)

    def _piecewise(self, modes: Array) -> Native:
        """The L2 grid function of a piecewise polynomial in modes (cells, modes)."""
        count, shape = modes.shape[1], self._solution.mesh.shape
        degree = mode_degree(count, shape)
        result = self._library.GridFunction(
            self._library.L2(self.mesh, order=degree, all_dofs_together=True)
        )
        vector, (points, to_modes) = (
            result.vec.FV().NumPy().reshape(-1, count),
            modal_transform(degree, shape),
        )
        # Its basis depends on the order of a cell's node numbers, so it is read off cell by cell.
        basis, mapped = np.empty((len(modes), count, count)), self._mapped(points)
        for index, unit in enumerate(np.eye(count)):
            vector[:] = unit
            basis[..., index] = result(mapped).reshape(len(modes), -1) @ to_modes.T
        vector[:] = np.linalg.solve(basis, modes[..., None])[..., 0]
        return result


def _modes(function: Solution) -> Array:
    return function.coefficients[function.space.dofs] @ function.space.element.value_modes.T


def _netgen_mesh(solution: AnySolution) -> Native:
    from netgen import meshing

    mesh, d = solution.mesh, solution.mesh.dimension
    result = meshing.Mesh(dim=d)  # pyright: ignore[reportAttributeAccessIssue]
    result.AddPoints(np.pad(mesh.points, [(0, 0), (0, 3 - d)]))
    result.AddElements(d, result.AddRegion("domain", dim=d), mesh.cells.astype(np.int32), base=0)
    neumann = solution.problem.neumann_facets
    for name, chosen in ("dirichlet", ~neumann), ("neumann", neumann):
        if chosen.any():
            nodes = mesh.facets[mesh.boundary_facets[chosen]].astype(np.int32)
            result.AddElements(d - 1, result.AddRegion(name, dim=d - 1), nodes, base=0)
    return result
