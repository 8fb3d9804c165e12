"""A solution as MFEM's mesh, space, coefficients and grid function."""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from ...solver.arrays import Array
from ...solver.mesh.reference import facet_points
from ...solver.system import AnySolution
from .case_message import by_component
from .cellwise import corner_weights, source_values, unit_points
from .common import Unavailable, require_nodal_element, require_plain_problem, required_flow

Native = Any
"""An object of PyMFEM, which need not be installed."""
DIRICHLET, NEUMANN = 1, 2
# What adds a cell, and what adds a facet on the boundary. MFEM orders their corners as we do.
ADDERS = {
    "triangle": ("AddTriangle", "AddBdrSegment"),
    "quadrilateral": ("AddQuad", "AddBdrSegment"),
    "tetrahedron": ("AddTet", "AddBdrTriangle"),
    "hexahedron": ("AddHex", "AddBdrQuad"),
}


def to_mfem(solution: AnySolution, source_degree: int = 4) -> "MfemCase":
    """Hand a solution to MFEM, in the serial build ``mfem.ser``.

    Parameters:
        solution: With CR or a Lagrange element, continuous or not, and one κ on each cell.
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
    def __init__(self, solution: AnySolution, source_degree: int) -> None:
        try:
            self._library: Native = import_module("mfem.ser")
        except ImportError as error:
            raise Unavailable(
                f"to_mfem needs PyMFEM ({error}): install hypercircle's extra 'mfem'"
            ) from None
        require_nodal_element(solution, "to_mfem")
        require_plain_problem(solution, "to_mfem")
        mfem, element, d = self._library, solution.space.element, solution.mesh.dimension
        if element.conforming:
            collection = mfem.H1_FECollection(element.order, d)
        elif element.discontinuous:
            collection = mfem.L2_FECollection(element.order, d)
        elif d == 2:
            collection = mfem.CrouzeixRaviartFECollection()
        else:
            collection = mfem.LinearNonConf3DFECollection()
        self._solution, self._source_degree = solution, source_degree
        # MFEM's objects hold bare pointers to one another.
        self._kept: list[Native] = [collection]
        kappas, materials = np.unique(solution.kappa, return_inverse=True)
        self.mesh: Native = self._mesh(materials + 1)
        self.space: Native = mfem.FiniteElementSpace(
            self.mesh, collection, len(solution.components)
        )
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
        solution, degree = self._solution, self._source_degree

        def values_at(weights: Array) -> Array:
            return by_component(solution, lambda each: source_values(each, degree, weights))

        return self._cellwise(degree, values_at)

    @cached_property
    def p_h(self) -> Native:
        """The pressure of a flow, as a coefficient."""
        flow = required_flow(self._solution)
        return self._cellwise(flow.space.element.order - 1, flow.pressure_at)

    @cached_property
    def g(self) -> Native:
        """The Neumann data, as a coefficient on the boundary elements."""
        mfem, solution, mesh = self._library, self._solution, self._solution.mesh

        def values(transformation: Native, point: Native) -> Array:
            facet = np.array([transformation.ElementNo])
            x = np.array(transformation.Transform(point)).reshape(1, 1, -1)
            weights = mesh.weights_of(x, mesh.boundary_cells[facet])
            points = facet_points(weights[..., mesh.shape.sides[mesh.boundary_sides[facet[0]]]])
            return by_component(solution, lambda each: each.problem.neumann.values(points, facet))

        class Flux(mfem.PyCoefficientBase):
            def Eval(self, transformation: Native, point: Native) -> float:
                return values(transformation, point).item()

        class Traction(mfem.VectorPyCoefficientBase):
            def Eval(self, result: Native, transformation: Native, point: Native) -> None:
                result.SetSize(mesh.dimension)
                result.GetDataArray()[:] = values(transformation, point).ravel()

        if solution.problem.pde.vector:
            return Traction(mesh.dimension, 0)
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
        broken = self._broken(max(self._source_degree, self._solution.space.element.order), *shape)
        broken.ProjectCoefficient(function)
        local = broken.GetDataArray().reshape(*shape, self.mesh.GetNE(), -1).copy()
        element = broken.FESpace().GetFE(0)

        def values(weights: Array) -> Array:
            point, row = mfem.IntegrationPoint(), mfem.Vector(element.GetDof())
            basis = np.empty((len(weights), row.Size()))
            for index, unit in enumerate(unit_points(self._solution.mesh.shape, weights)):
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
        """The coefficient whose values (cells, q[, d]) at corner weights (q, corners) are given."""
        mfem, shape = self._library, self._solution.mesh.shape
        scalar = self._broken(degree)
        rule = scalar.FESpace().GetFE(0).GetNodes()
        nodes = [(each.x, each.y, each.z) for each in map(rule.IntPoint, range(rule.GetNPoints()))]
        values = values_at(corner_weights(shape, np.array(nodes)[:, : shape.dimension]))
        if values.ndim == 2:
            scalar.GetDataArray()[:] = values.ravel()
            return mfem.GridFunctionCoefficient(scalar)
        vector = self._broken(degree, shape.dimension)
        vector.GetDataArray()[:] = np.moveaxis(values, 2, 0).ravel()
        return mfem.VectorGridFunctionCoefficient(vector)

    def _mesh(self, attributes: Array) -> Native:
        ours, d = self._solution.mesh, self._solution.mesh.dimension
        facets = ours.facets[ours.boundary_facets]
        mesh = self._library.Mesh(d, len(ours.points), len(ours.cells), len(facets))
        for point in ours.points.tolist():
            mesh.AddVertex(*point)
        add_cell, add_facet = (getattr(mesh, name) for name in ADDERS[ours.shape.name])
        for row in np.column_stack([ours.cells, attributes]).tolist():
            add_cell(*row)
        kinds = np.where(self._solution.problem.neumann_facets, NEUMANN, DIRICHLET)
        for row in np.column_stack([facets, kinds]).tolist():
            add_facet(*row)
        # Preparing it for refinement would turn the corners of the cells.
        mesh.FinalizeTopology()
        mesh.Finalize(False, False)
        return mesh
