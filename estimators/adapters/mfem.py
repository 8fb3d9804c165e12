"""A solution as MFEM's mesh, space, coefficients and grid function."""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from ...solver import Solution
from ...solver.arrays import Array
from ...solver.mesh.reference import QUADRILATERAL, TETRAHEDRON, TRIANGLE, facet_points
from .cellwise import corner_weights, source_values, unit_points
from .common import Unavailable, require_diffusion

Native = Any
"""An object of PyMFEM, which need not be installed."""
DIRICHLET, NEUMANN = 1, 2
ADD_CELL = {TRIANGLE: "AddTriangle", QUADRILATERAL: "AddQuad", TETRAHEDRON: "AddTet"}


def to_mfem(solution: Solution, source_degree: int = 4) -> "MfemCase":
    """Hand a solution of diffusion to MFEM, in the serial build ``mfem.ser``.

    Parameters:
        solution: With CR, P1 to P4, Q1 or Q2, and one κ on each cell.
        source_degree: f is projected onto polynomials of this degree.

    Returns:
        The case. It owns what MFEM only points to, so keep it while you use its parts. Cells and
        nodes keep their numbers, and cells with the same κ have the same attribute.

    Example::

        case = to_mfem(solution)
        integrator = mfem.DiffusionIntegrator(case.kappa)
        zz = mfem.LSZienkiewiczZhuEstimator(integrator, case.u_h)
        indicators = zz.GetLocalErrors().GetDataArray().copy()
    """
    return MfemCase(solution, source_degree)


class MfemCase:
    def __init__(self, solution: Solution, source_degree: int) -> None:
        try:
            self._library: Native = import_module("mfem.ser")
        except ImportError as error:
            raise Unavailable(
                f"to_mfem needs PyMFEM ({error}): install hypercircle's extra 'mfem'"
            ) from None
        require_diffusion(solution, "to_mfem")
        mfem, element, d = self._library, solution.space.element, solution.mesh.dimension
        if element.conforming:
            collection = mfem.H1_FECollection(element.order, d)
        elif d == 2:
            collection = mfem.CrouzeixRaviartFECollection()
        else:
            collection = mfem.LinearNonConf3DFECollection()
        self._solution, self._source_degree = solution, source_degree
        # MFEM's objects hold bare pointers to one another.
        self._kept: list[Native] = [collection]
        kappas, materials = np.unique(solution.kappa, return_inverse=True)
        self.mesh: Native = self._mesh(materials + 1)
        self.space: Native = mfem.FiniteElementSpace(self.mesh, collection)
        self.kappa: Native = mfem.PWConstCoefficient(mfem.Vector(kappas))
        self.dirichlet: Native = mfem.intArray([1, 0][: self.mesh.bdr_attributes.Max()])
        """A marker of boundary attributes, as is ``neumann``."""
        self.neumann: Native = mfem.intArray([0, 1][: self.mesh.bdr_attributes.Max()])

    @cached_property
    def u_h(self) -> Native:
        """hypercircle's solution, in ``space``. Its fixed unknowns hold the boundary data."""
        result = self._library.GridFunction(self.space)
        result.ProjectCoefficient(
            self._cellwise(self._solution.space.element.order, self._solution.values_at)
        )
        return result

    @cached_property
    def f(self) -> Native:
        degree = self._source_degree
        return self._cellwise(degree, lambda at: source_values(self._solution, degree, at))

    @cached_property
    def g(self) -> Native:
        """The Neumann data, as a coefficient on the boundary elements."""
        mesh, neumann = self._solution.mesh, self._solution.problem.neumann

        class Flux(self._library.PyCoefficientBase):
            def Eval(self, transformation: Native, point: Native) -> float:
                facet = np.array([transformation.ElementNo])
                x = np.array(transformation.Transform(point)).reshape(1, 1, -1)
                weights = mesh.weights_of(x, mesh.boundary_cells[facet])
                on_facet = weights[..., mesh.shape.sides[mesh.boundary_sides[facet[0]]]]
                return neumann.values(facet_points(on_facet), facet).item()

        return Flux(0)

    def function(self, function: Native) -> Callable[[Array], Array]:
        """A grid function or a coefficient, for ``Estimate``'s ``u_h``, ``potential`` or ``flux``.

        Its values are read at once, as a polynomial of degree ``source_degree`` or that of u_h,
        whichever is higher. So nothing in MFEM has to outlive the estimator's call.
        """
        mfem = self._library
        if isinstance(function, mfem.GridFunction):
            vector = function.VectorDim() > 1
            kind = mfem.VectorGridFunctionCoefficient if vector else mfem.GridFunctionCoefficient
            function = kind(function)
        shape = (function.GetVDim(),) if isinstance(function, mfem.VectorCoefficient) else ()
        broken = self._broken(max(self._source_degree, self._solution.degree), *shape)
        broken.ProjectCoefficient(function)
        local = broken.GetDataArray().reshape(*shape, self.mesh.GetNE(), -1).copy()
        element = broken.FESpace().GetFE(0)

        def values(weights: Array) -> Array:
            point, row = mfem.IntegrationPoint(), mfem.Vector(element.GetDof())
            basis = np.empty((len(weights), row.Size()))
            for index, unit in enumerate(unit_points(self._solution, weights)):
                point.Set3(*np.pad(unit, (0, 3 - len(unit))).tolist())
                element.CalcShape(point, row)
                basis[index] = row.GetDataArray()
            return np.einsum("qn,...cn->cq...", basis, local)

        return values

    def _broken(self, degree: int, components: int = 1) -> Native:
        mfem = self._library
        collection = mfem.L2_FECollection(degree, self.mesh.Dimension())
        space = mfem.FiniteElementSpace(self.mesh, collection, components)
        function = mfem.GridFunction(space)
        self._kept += [collection, space, function]
        return function

    def _cellwise(self, degree: int, values_at: Callable[[Array], Array]) -> Native:
        """The coefficient whose values (cells, q) at corner weights (q, corners) are given."""
        function = self._broken(degree)
        rule = function.FESpace().GetFE(0).GetNodes()
        nodes = [(each.x, each.y, each.z) for each in map(rule.IntPoint, range(rule.GetNPoints()))]
        weights = corner_weights(self._solution, np.array(nodes)[:, : self.mesh.Dimension()])
        function.GetDataArray()[:] = values_at(weights).ravel()
        return self._library.GridFunctionCoefficient(function)

    def _mesh(self, attributes: Array) -> Native:
        ours, d = self._solution.mesh, self._solution.mesh.dimension
        facets = ours.facets[ours.boundary_facets]
        mesh = self._library.Mesh(d, len(ours.points), len(ours.cells), len(facets))
        for point in ours.points.tolist():
            mesh.AddVertex(*point)
        add_cell = getattr(mesh, ADD_CELL[ours.shape])
        for row in np.column_stack([ours.cells, attributes]).tolist():
            add_cell(*row)
        add_facet = mesh.AddBdrSegment if d == 2 else mesh.AddBdrTriangle
        kinds = np.where(self._solution.problem.neumann_facets, NEUMANN, DIRICHLET)
        for row in np.column_stack([facets, kinds]).tolist():
            add_facet(*row)
        # Preparing it for refinement would turn the corners of the cells.
        mesh.FinalizeTopology()
        mesh.Finalize(False, False)
        return mesh
