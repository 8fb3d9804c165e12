"""A solution as DOLFINx's mesh, space and functions, for estimators that are written in UFL."""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any

import basix
import numpy as np

from ...solver.arrays import Array
from ...solver.data.boundary import BoundaryData
from ...solver.system import AnySolution
from .case_message import by_component
from .cellwise import corner_weights, corners_at, side_values, source_values, unit_points
from .common import Unavailable, require_nodal_element, require_plain_problem, required_flow

Native = Any
"""An object of DOLFINx or UFL, which need not be installed."""
DIRICHLET, NEUMANN = 1, 2
# Two normals of a reference cell are the same if the cosine of their angle is above this.
SAME_NORMAL = 0.9


def to_dolfinx(solution: AnySolution, source_degree: int = 4) -> "DolfinxCase":
    """Hand a solution to DOLFINx 0.11, in its real build.

    Parameters:
        solution: With CR or a Lagrange element, continuous or not, and one κ on each cell.
        source_degree: f and the boundary data are projected onto polynomials of this degree.

    Returns:
        The case. DOLFINx renumbers the cells, and ``cell_values`` undoes that.

    Example::

        case = to_dolfinx(solution)
        h = ufl.CellDiameter(case.mesh)
        squares = case.cell_values((h * case.f) ** 2 * case.cell_test * ufl.dx)
    """
    return DolfinxCase(solution, source_degree)


class DolfinxCase:
    def __init__(self, solution: AnySolution, source_degree: int) -> None:
        try:
            self._library, self._ufl = import_module("dolfinx"), import_module("ufl")
        except ImportError as error:
            raise Unavailable(
                f"to_dolfinx needs DOLFINx ({error}): install conda-forge's fenics-dolfinx"
            ) from None
        require_nodal_element(solution, "to_dolfinx")
        require_plain_problem(solution, "to_dolfinx")
        ours = solution.mesh
        self._solution, self._source_degree = solution, source_degree
        self._fem: Native = import_module("dolfinx.fem")
        self._corners = corners_at(
            ours.shape, np.asarray(basix.geometry(ours.shape.basix))
        ).tolist()
        self._value_shape = (ours.dimension,) if solution.problem.pde.vector else ()
        geometry = import_module("basix.ufl").element(
            "Lagrange", ours.shape.name, 1, shape=(ours.dimension,)
        )
        self.mesh: Native = import_module("dolfinx.mesh").create_mesh(
            import_module("mpi4py.MPI").COMM_SELF,
            cells=ours.cells[:, self._corners].astype(np.int64, order="C"),
            x=ours.points.copy(),
            e=self._ufl.Mesh(geometry),
        )
        self._cells = np.array(self.mesh.topology.original_cell_index)
        """Our number for each of its cells."""

    @cached_property
    def space(self) -> Native:
        element = self._solution.space.element
        if element.discontinuous:
            return self._broken(element.order, self._value_shape)
        family = "Lagrange" if element.conforming else "CR"
        return self._fem.functionspace(
            self.mesh, (family, element.order, self._value_shape or None)
        )

    @cached_property
    def u_h(self) -> Native:
        """hypercircle's solution, in ``space``. Its fixed unknowns hold the boundary data."""
        return self._interpolated(self.space, self._solution.values_at)

    @cached_property
    def kappa(self) -> Native:
        return self._interpolated(self._constants, lambda _: self._solution.kappa[:, None])

    @cached_property
    def f(self) -> Native:
        solution, degree = self._solution, self._source_degree

        def values_at(weights: Array) -> Array:
            return by_component(solution, lambda each: source_values(each, degree, weights))

        return self._interpolated(self._broken(degree, self._value_shape), values_at)

    @cached_property
    def p_h(self) -> Native:
        """The pressure of a flow, in a discontinuous space."""
        flow = required_flow(self._solution)
        return self._interpolated(self._broken(flow.space.element.order - 1), flow.pressure_at)

    @cached_property
    def g(self) -> Native:
        """The Neumann data, for integrals over ``ds_neumann``."""
        return self._joined([each.problem.neumann for each in self._solution.components])

    @cached_property
    def u_D(self) -> Native:
        """The Dirichlet data, for integrals over ``ds_dirichlet``."""
        return self._joined([each.boundary for each in self._solution.components])

    @property
    def ds_dirichlet(self) -> Native:
        return self._ufl.ds(DIRICHLET, domain=self.mesh, subdomain_data=self._tags)

    @property
    def ds_neumann(self) -> Native:
        return self._ufl.ds(NEUMANN, domain=self.mesh, subdomain_data=self._tags)

    @cached_property
    def dirichlet_dofs(self) -> Array:
        """Where ``u_h`` holds the boundary data, as in ``dirichletbc(u_h, these)``."""
        facets = self._tags.find(DIRICHLET)
        return self._fem.locate_dofs_topological(self.space, self._tags.dim, facets)

    @cached_property
    def cell_test(self) -> Native:
        """The test function that is constant on each cell."""
        return self._ufl.TestFunction(self._constants)

    def cell_values(self, form: Native) -> Array:
        """(cells,), in hypercircle's order: of a form in ``cell_test``, or of a DG0 function."""
        if isinstance(form, self._fem.Function):
            space, values = form.function_space, form.x.array
        elif isinstance(form, self._ufl.Form) and len(form.arguments()) == 1:
            space = form.arguments()[0].ufl_function_space()
            values = self._fem.assemble_vector(self._fem.form(form)).array
        else:
            raise TypeError("cell_values takes a form that is linear in cell_test, or a function")
        if space.dofmap.list.shape[1] * space.dofmap.bs != 1:
            raise TypeError("cell_values needs one value on each cell: use the space DG0")
        return self._in_our_order(values[space.dofmap.list[:, 0]])

    def function(self, expression: Native) -> Callable[[Array], Array]:
        """A UFL expression, for the ``u_h``, ``potential`` or ``flux`` of an ``Estimate``."""
        # Through a polynomial, since each new set of points would have to be compiled.
        algorithms = import_module("ufl.algorithms")
        degree = algorithms.estimate_total_polynomial_degree(expression)
        space = self._broken(degree, expression.ufl_shape)
        broken = self._fem.Function(space)
        broken.interpolate(self._fem.Expression(expression, space.element.interpolation_points))
        local = broken.x.array.reshape(-1, *expression.ufl_shape)[space.dofmap.list]
        local, element = self._in_our_order(local), space.element.basix_element

        def values(weights: Array) -> Array:
            basis = element.tabulate(0, unit_points(self._solution.mesh.shape, weights))[0, ..., 0]
            return np.einsum("qn,cn...->cq...", basis, local)

        return values

    def _in_our_order(self, values: Array) -> Array:
        return values[np.argsort(self._cells)]

    @cached_property
    def _constants(self) -> Native:
        return self._broken(0)

    def _broken(self, degree: int, shape: tuple[int, ...] = ()) -> Native:
        return self._fem.functionspace(self.mesh, ("DG", degree, shape or None))

    def _interpolated(self, space: Native, values_at: Callable[[Array], Array]) -> Native:
        """``values_at`` takes corner weights (q, corners) to values (cells, q, ...)."""
        shape = self._solution.mesh.shape
        values = values_at(corner_weights(shape, space.element.interpolation_points))
        result = self._fem.Function(space)
        result.x.array.reshape(-1, *values.shape[2:])[space.dofmap.list] = values[self._cells]
        return result

    @cached_property
    def _sides(self) -> list[int]:
        """Our number for each facet of its reference cell."""
        shape = self._solution.mesh.shape
        ours = [set(side) for side in shape.sides.tolist()]
        facets = basix.topology(shape.basix)[-2]
        return [ours.index({self._corners[vertex] for vertex in facet}) for facet in facets]

    def _joined(self, components: list[BoundaryData]) -> Native:
        parts = list(map(self._on_boundary, components))
        if self._value_shape:
            return self._ufl.as_vector(parts)
        return parts[0]

    def _on_boundary(self, data: BoundaryData) -> Native:
        """A cell may have two facets with data, so each side has a function of its own."""
        ufl, degree, cell = self._ufl, self._source_degree, self._solution.mesh.shape.basix
        each = self._interpolated(
            self._broken(degree, (len(self._sides),)),
            lambda weights: side_values(self._solution.mesh, data, degree, weights),
        )
        normal = ufl.classes.ReferenceNormal(self.mesh.ufl_domain())
        terms = []
        for side, own in zip(self._sides, basix.cell.facet_outward_normals(cell), strict=True):
            is_on_side = ufl.dot(normal, ufl.as_vector(own.tolist())) > SAME_NORMAL
            terms.append(ufl.conditional(is_on_side, each[side], 0))
        return sum(terms)

    @cached_property
    def _tags(self) -> Native:
        ours, topology, d = self._solution.mesh, self.mesh.topology, self._solution.mesh.dimension
        topology.create_connectivity(d - 1, d)
        topology.create_connectivity(d, d - 1)
        theirs = topology.connectivity(d, d - 1).array.reshape(len(self._cells), -1)
        facets = self._in_our_order(theirs)[:, np.argsort(self._sides)]
        facets = facets[ours.boundary_cells, ours.boundary_sides]
        kinds = np.where(self._solution.problem.neumann_facets, NEUMANN, DIRICHLET)
        order = np.argsort(facets)
        return self._library.mesh.meshtags(
            self.mesh, d - 1, facets[order], kinds[order].astype(np.int32)
        )
