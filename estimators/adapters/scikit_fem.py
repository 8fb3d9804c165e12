"""A solution as scikit-fem's mesh, basis, coefficient and vector."""

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any

import basix
import numpy as np
from numpy.typing import ArrayLike

from ...solver import NotApplicable, cell_rule
from ...solver.arrays import Array
from ...solver.methods.mixed import MixedSolution
from ...solver.system import AnySolution
from .cellwise import corners_at, unit_points
from .common import Unavailable, is_lagrange, require_constant_cells, required_flow

CELL_NAMES = {"triangle": "Tri", "quadrilateral": "Quad", "tetrahedron": "Tet", "hexahedron": "Hex"}
# How the name of a Lagrange element goes on, before its order.
FAMILY_NAMES = {"P": "P", "Q": ""}
# Elements of any order. Neighbours may disagree on their signs, so they serve only for DG.
HIERARCHICAL = {"quadrilateral": "ElementQuadP"}


def to_skfem(solution: AnySolution, intorder: int = 12) -> "SkfemCase":
    """Hand a solution to scikit-fem. The cells and the nodes keep their numbers.

    Parameters:
        solution: What the estimator was given.
        intorder: The degree of the basis's quadrature rule.

    Returns:
        The case, with scikit-fem's ``mesh`` and ``basis``, and ``kappa``, ``f`` and ``u_h``.

    Example:
        >>> to_skfem(solution).u_h.shape
        (5,)
    """
    return SkfemCase(solution, intorder)


def _scalar_element(skfem: ModuleType, solution: AnySolution) -> Any:
    shape, element, name = solution.mesh.shape, solution.space.element, solution.element
    if is_lagrange(solution):
        name = f"{FAMILY_NAMES[shape.family]}{element.order}"
    if build := getattr(skfem, f"Element{CELL_NAMES[shape.name]}{name}", None):
        return build()
    if element.discontinuous and shape.name in HIERARCHICAL:
        return getattr(skfem, HIERARCHICAL[shape.name])(element.order)
    raise NotApplicable(f"scikit-fem has no {solution.element} on {shape.plural}")


class SkfemCase:
    def __init__(self, solution: AnySolution, intorder: int) -> None:
        try:
            import skfem
        except ImportError:
            raise Unavailable(
                "to_skfem needs scikit-fem: install hypercircle's extra 'skfem'"
            ) from None
        require_constant_cells(solution, "to_skfem")
        self._solution, self._problem = solution, solution.components[0].problem
        ours, shape = solution.mesh, solution.mesh.shape
        kind = CELL_NAMES[shape.name]
        self.element = self._scalar = _scalar_element(skfem, solution)
        cells = ours.cells[:, corners_at(shape, self._scalar.refdom.p.T)]
        self.mesh = getattr(skfem, f"Mesh{kind}")(ours.points.T.copy(), cells.T.copy())
        if solution.element.startswith("DG"):
            self.element = skfem.ElementDG(self._scalar)
        elif solution.problem.pde.vector:
            self.element = skfem.ElementVector(self._scalar)
        rule = None
        if ours.dimension == 3:
            # Its own rules for tetrahedra end at a low degree.
            points, weights = cell_rule(intorder, shape)
            rule = unit_points(shape, points).T, weights * basix.cell.volume(shape.basix)
        self.basis = skfem.Basis(self.mesh, self.element, intorder=intorder, quadrature=rule)
        self.kappa: Array = solution.kappa
        """(cells,): a vector of ``basis.with_element(ElementTriP0())``."""
        # scikit-fem sorts a simplex's nodes. This takes its corner weights to ours.
        self._to_ours = 1.0 * (self.mesh.t.T[:, :, None] == ours.cells[:, None])

    def _corner_weights(self, points: Array) -> Array:
        """Ours (cells, q, corners), of its reference points (d, q)."""
        hats, corners = self.mesh.elem(), range(self._to_ours.shape[1])
        return np.transpose([hats.lbasis(points, i)[0] for i in corners]) @ self._to_ours

    def _vector(self, function: AnySolution) -> Array:
        vector, nodes = np.empty(self.basis.N), self._scalar.doflocs.T
        if np.isfinite(nodes).all():
            local = function.values_at(self._corner_weights(nodes))
        else:
            # A hierarchical element has no nodes, so it interpolates at ours.
            nodes = unit_points(function.mesh.shape, function.space.element.nodes).T
            shapes = np.array([self._scalar.lbasis(nodes, i)[0] for i in range(nodes.shape[1])])
            local = function.values_at(self._corner_weights(nodes)) @ np.linalg.inv(shapes)
        vector[self.basis.element_dofs.T] = local.reshape(len(local), -1)
        return vector

    @cached_property
    def u_h(self) -> Array:
        """hypercircle's solution, as a vector of ``basis``. For RT0, its value on each cell."""
        solution = self._solution
        if isinstance(solution, MixedSolution):
            return solution.cell_values
        return self._vector(solution)

    @cached_property
    def z_h(self) -> Array:
        """The dual solution of the goal, as a vector of ``basis``."""
        return self._vector(self._solution.components[0].dual)

    @cached_property
    def sigma_h(self) -> Array:
        """The flux of RT0, as a vector of ``basis``."""
        if not isinstance(self._solution, MixedSolution):
            raise NotApplicable("sigma_h is for the element RT0")
        fluxes = self._solution.fluxes_at(self._corner_weights(self.basis.X))
        return np.asarray(self.basis.project(lambda x: np.moveaxis(fluxes, -1, 0)))

    @cached_property
    def p_h(self) -> Array:
        """The pressure of a flow: at the nodes for TH, and on the cells for CR."""
        mesh, values = self._solution.mesh, required_flow(self._solution).pressure_values
        if values.ndim == 1:
            return values
        if len(mesh.touching_nodes):
            raise NotApplicable("the pressure jumps where the domain touches itself")
        vector = np.empty(len(mesh.points))
        vector[mesh.cells] = values
        return vector

    @property
    def kappa_tensor(self) -> Array:
        """(d, d, cells, 1): κ K, as ``mul(kappa_tensor, grad(u))`` takes it."""
        axes = np.eye(self._problem.mesh.dimension) * self.kappa[:, None, None]
        return self._problem.times_tensor(axes).T[..., None]

    @cached_property
    def robin(self) -> Array:
        """α on each of its facets, and 0 off the Robin boundary."""
        mesh = self._problem.mesh
        alpha = np.zeros(len(self._problem.mesh.facets))
        alpha[mesh.boundary_facets] = self._problem.robin
        return alpha[mesh.find_facets(self.mesh.facets.T)]

    def convection(self, x: ArrayLike) -> Array:
        """β (d, cells, q), at ``w.x`` of a form on all the cells."""
        points = np.moveaxis(np.asarray(x), 0, -1)
        flow = self._problem.convection
        values = flow(points) if flow else 0 * points
        return np.moveaxis(values, -1, 0)

    def goal(self, x: ArrayLike) -> Array:
        """The weight j, likewise."""
        return self._problem.required_goal(np.moveaxis(np.asarray(x), 0, -1))

    @cached_property
    def dirichlet_dofs(self) -> Array:
        """Where ``u_h`` holds the boundary data, as in ``condense(A, b, x=u_h, D=these)``."""
        problem, mesh = self._solution.problem, self._solution.mesh
        fixed = mesh.boundary_facets[~problem.neumann_facets]
        facets = np.flatnonzero(np.isin(mesh.find_facets(self.mesh.facets.T), fixed))
        return self.basis.get_dofs(facets).all()

    def f(self, x: ArrayLike) -> Array:
        """The source at ``w.x`` of a form on all the cells, which is (d, cells, q)."""
        values = self._solution.f(np.moveaxis(np.asarray(x), 0, -1))
        if self._solution.problem.pde.vector:
            return np.moveaxis(values, -1, 0)
        return values

    def function(self, vector: ArrayLike) -> Callable[[Array], Array]:
        """A vector of ``basis``, for ``Estimate(u_h=...)``."""
        local = np.asarray(vector, dtype=float)[self.basis.element_dofs]

        def values(points: Array) -> Array:
            theirs = np.moveaxis(
                points @ self._to_ours.swapaxes(1, 2) @ self.mesh.refdom.p.T, -1, 0
            )
            rows = local.reshape(len(self._scalar.doflocs), -1, local.shape[1])
            shapes = np.array([self._scalar.lbasis(theirs, index)[0] for index in range(len(rows))])
            result = np.einsum("ikc,icq->cqk", rows, shapes)
            if self._solution.problem.pde.vector:
                return result
            return result[..., 0]

        return values
