"""A solution as NGSolve's mesh, space, coefficient functions and grid function."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...solver import NotApplicable, Solution, cell_rule
from ...solver.arrays import Array
from ...solver.data.fields import Field
from ...solver.mesh.reference import HEXAHEDRON, QUADRILATERAL
from ...solver.methods.mixed import MixedSolution
from ...solver.system import AnySolution
from .cellwise import source_values
from .common import Unavailable, require_constant_cells, require_nodal_element, required_flow

Native = Any
"""An object of NGSolve, whose stubs leave out most of what it has."""
# Where the corners of a cell lie on NGSolve's reference cell.
REFERENCE_CORNERS = {
    "triangle": np.eye(3, 2),
    "quadrilateral": (QUADRILATERAL.vertices + 1) / 2,
    "tetrahedron": np.eye(4, 3),
    "hexahedron": (HEXAHEDRON.vertices + 1) / 2,
}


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
        if not isinstance(solution, MixedSolution):
            require_nodal_element(solution, "to_ngsolve")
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
            return library.L2(self.mesh, order=element.order, dgjumps=True)
        if not element.conforming:
            scalar = library.FESpace("nonconforming", self.mesh, dirichlet="dirichlet")
            if vector:
                return library.VectorValued(scalar)
            return scalar
        kind = library.VectorH1 if vector else library.H1
        return kind(self.mesh, order=element.order, dirichlet="dirichlet")

    @cached_property
    def kappa(self) -> Native:
        return self._constants(self._solution.kappa)

    @cached_property
    def kappa_tensor(self) -> Native:
        """κ K, as a matrix."""
        d = self._problem.mesh.dimension
        entries = self._problem.times_tensor(np.eye(d) * self._problem.kappa[:, None, None])
        listed = tuple(map(self._constants, entries.reshape(-1, d * d).T))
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
        degree, parts = self._source_degree, self._solution.components
        return self._joined(
            [self._piecewise(degree, partial(source_values, each, degree)) for each in parts]
        )

    @cached_property
    def convection(self) -> Native:
        flow, d = self._problem.convection, self._problem.mesh.dimension
        if flow:
            return self._joined(list(map(self._projected, flow.components)))
        return self._library.CF((0,) * d)

    @cached_property
    def goal(self) -> Native:
        return self._projected(self._problem.required_goal)

    @cached_property
    def u_h(self) -> Native:
        """hypercircle's solution, in ``space``. Its fixed unknowns hold the boundary data.

        For RT0 it is the constant on each cell.
        """
        if isinstance(self._solution, MixedSolution):
            return self._constants(self._solution.cell_values)
        return self._in_space(list(map(self._broken, self._solution.components)))

    @cached_property
    def z_h(self) -> Native:
        """The dual solution of the goal, in ``space``."""
        return self._in_space([self._broken(self._solution.components[0].dual)])

    @cached_property
    def sigma_h(self) -> Native:
        """The flux of RT0, in ``space``."""
        if not isinstance(solution := self._solution, MixedSolution):
            raise NotApplicable("sigma_h is for the element RT0")

        def along(axis: int) -> Native:
            return self._piecewise(1, lambda points: solution.fluxes_at(points)[..., axis])

        return self._in_space(list(map(along, range(solution.mesh.dimension))))

    @cached_property
    def p_h(self) -> Native:
        """The pressure of a flow."""
        flow = required_flow(self._solution)
        return self._piecewise(flow.space.element.order - 1, flow.pressure_at)

    def _projected(self, field: Field) -> Native:
        if field.degree is None:
            degree = self._source_degree
        else:
            degree = min(field.degree, self._source_degree)
        return self._piecewise(degree, lambda points: field(field.mesh.locate(points)))

    def _constants(self, values: Array) -> Native:
        return self._piecewise(0, lambda _: values[:, None])

    def _broken(self, function: Solution) -> Native:
        return self._piecewise(function.space.element.order, function.values_at)

    def _joined(self, components: list[Native]) -> Native:
        if len(components) == 1:
            return components[0]
        return self._library.CF(tuple(components))

    def _in_space(self, components: list[Native]) -> Native:
        result = self._library.GridFunction(self.space)
        result.Set(self._joined(components))
        return result

    def function(self, function: Native) -> Callable[[Array], Array]:
        """A coefficient function, for the ``u_h``, ``potential`` or ``flux`` of an ``Estimate``."""

        def values(points: Array) -> Array:
            sampled = np.array(function(self._mapped(points)))
            sampled = sampled.reshape(len(self._solution.kappa), len(points), -1)
            if function.dim == 1:
                return sampled[..., 0]
            return sampled

        return values

    def _on_reference_cell(self, points: Array) -> list[tuple[float, ...]]:
        corners = REFERENCE_CORNERS[self._solution.mesh.shape.name]
        return list(map(tuple, (points @ corners).tolist()))

    def _mapped(self, points: Array) -> Native:
        rule = self._library.IntegrationRule(self._on_reference_cell(points), [1.0] * len(points))
        return self.mesh.MapToAllElements(rule, self._library.VOL)

    def _piecewise(self, order: int, values_at: Callable[[Array], Array]) -> Native:
        """The L2 grid function that is nearest, on the reference cell, to the function whose
        values (cells, q) at corner weights (q, corners) are given.
        """
        library, mesh = self._library, self._solution.mesh
        space = library.L2(self.mesh, order=order, all_dofs_together=True)
        result = library.GridFunction(space)
        vector = result.vec.FV().NumPy().reshape(len(mesh.cells), -1)
        points, weights = cell_rule(2 * order, mesh.shape)
        values, roots = values_at(points), np.sqrt(weights)[:, None]
        # Its basis may depend on the order of a cell's node numbers. The cells that have the same
        # one are those on which the same arbitrary coefficients give the same values.
        vector[:] = np.sin(1 + np.arange(vector.shape[1]))
        samples = result(self._mapped(points)).reshape(len(vector), -1)
        _, firsts, kinds = np.unique(samples, axis=0, return_index=True, return_inverse=True)
        places = self._on_reference_cell(points)
        for kind, first in enumerate(firsts.tolist()):
            element = space.GetFE(library.ElementId(library.VOL, first))
            basis = np.array([element.CalcShape(*place).NumPy() for place in places])
            alike = kinds.ravel() == kind
            vector[alike] = np.linalg.lstsq(roots * basis, roots * values[alike].T)[0].T
        return result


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
