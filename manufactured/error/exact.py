"""The errors of a finite element function against a known solution."""

from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from ...solver import (
    Interval,
    NotApplicable,
    Problem,
    Solution,
)
from ...solver.arrays import Array, root_sum
from ...solver.data.boundary import BoundaryData
from ...solver.data.face_trace import TRACES
from ...solver.data.fields import Field, RefinedField
from ...solver.mesh.reference import on_sides
from ...solver.mesh.refinement import taken_apart
from ...solver.quadrature.expansion import Adaptive, CellFunction, Expansion
from ...solver.quadrature.modes import facet_modal_transform, mean_squares
from ...solver.quadrature.norms import Squares
from ...solver.quadrature.rules import Rule
from ...solver.spaces.space import Space
from ...solver.system import AnySolution
from ..equations.diffusion import ManufacturedFlux, Material
from ..expressions.field import SmoothField
from .functionals import (
    bounds_of,
    energy_distance,
    energy_terms,
    goal_value,
    l2_distance,
    robin_vector,
)


class ExactSolution:
    """u, beside the problem that was made from it."""

    def __init__(self, u: SmoothField, problem: Problem) -> None:
        self.u, self.problem = u, problem
        self._weights = problem.kappa * problem.mesh.volumes
        self._squares: WeakKeyDictionary[Solution, Squares] = WeakKeyDictionary()

    @cached_property
    def _adaptive(self) -> Adaptive:
        u, problem = self.u, self.problem
        return {
            "singular_corners": u.rough_corners,
            "effort": problem.effort,
            "noise": np.full(len(problem.kappa), u.cancellation(1)),
            # Whatever feature the load vector saw, the error must see too.
            "start": problem.source.partition,
        }

    @property
    def components(self) -> tuple["ExactSolution"]:
        return (self,)

    def _sample(self, cells: Array, points: Array, order: int) -> Array:
        derive = self.u.gradient if order else self.u.evaluate
        return derive(self.problem.mesh.locate(points, cells), cells)

    @cached_property
    def gradient(self) -> CellFunction:
        """∇u, integrated once for every function on the mesh. Its first mode is its mean."""
        mesh, degree = self.problem.mesh, self.u.degree

        def sample(cells: Array, points: Array) -> Array:
            return (
                self._sample(cells, points, 1)
                * mesh.relative_determinants(points, cells)[..., None]
            )

        if degree is not None:
            degree = max(degree - 1, 0) + mesh.shape.map_degree
        return CellFunction(
            "the gradient of u", mesh, sample, degree, self.problem.kappa, **self._adaptive
        )

    @property
    def energy_norm(self) -> float:
        return root_sum(
            energy_distance(self.problem, self._sample, self.u.degree, **self._adaptive).values
        )

    def cell_errors(self, solution: AnySolution) -> Array:
        """(cells,): the energy norm of u - u_h on each cell."""
        return np.sqrt(self._error_squares(solution.components[0]).values)

    def error(self, solution: AnySolution) -> Interval:
        """The broken energy error. For polynomial data on simplices it is exact, up to rounding."""
        return bounds_of(self._error_squares(solution.components[0]))

    def _error_squares(self, solution: Solution) -> Squares:
        if solution not in self._squares:
            if self.problem.is_plain:
                self._squares[solution] = self._from_modes(solution)
            else:
                self._squares[solution] = self._from_samples(solution)
        return self._squares[solution]

    def _from_modes(self, solution: Solution) -> Squares:
        def squares(expansion: Expansion, gradient: Array | float) -> Array:
            return self._weights * (
                mean_squares(expansion.coefficients - gradient) + expansion.remainder
            )

        function, degree = self.gradient, solution.degree - 1
        fine = squares(function.expansion(degree), solution.gradient_modes)
        if function.partition is None:
            return Squares(fine, 0 * fine)
        quadrature_errors = 4 * np.abs(
            squares(function.lower_order_expansion(degree), solution.gradient_modes) - fine
        )
        missed = function.unresolved * root_sum(squares(function.expansion(degree), 0.0))
        return Squares(fine, quadrature_errors + missed * (2 * root_sum(fine) + missed) / len(fine))

    def _difference(self, solution: Solution, cells: Array, points: Array, order: int) -> Array:
        discrete = solution.gradients_at if order else solution.values_at
        return self._sample(cells, points, order) - discrete(points, cells)

    def _difference_degree(self, solution: Solution) -> int | None:
        """The degree of u - u_h, if u is a polynomial."""
        if self.u.degree is None:
            return None
        return max(self.u.degree, solution.degree)

    def energy_vector(self, rule: Rule, cells: Array, less: Solution | None = None) -> Array:
        """A vector that is linear in u - ``less``, and as long as its energy norm on the cells."""
        problem, mesh = self.problem, self.problem.mesh
        sample = self._sample if less is None else partial(self._difference, less)
        weights = (
            self._weights[cells, None]
            * mesh.relative_determinants(rule.points, cells)
            * rule.weights
        )
        terms = energy_terms(problem, sample, cells, rule.points)
        vector = (np.sqrt(weights)[..., None] * terms).ravel()
        if not problem.robin.any():
            return vector
        degree = self.u.degree or 0
        if less:
            degree = max(degree, less.degree)
        return np.append(vector, robin_vector(problem, sample, 2 * degree, cells))

    def goal_error(self, solution: Solution) -> Interval:
        """J(u - u_h), with its sign."""
        degree = self._difference_degree(solution)
        adaptive: Adaptive = {**self._adaptive, "noise": 100 * self.u.value_noise}
        return goal_value(self.problem, partial(self._difference, solution), degree, **adaptive)

    def l2_squares(self, solution: Solution) -> Squares:
        """‖u - u_h‖² on each cell."""
        degree = self._difference_degree(solution)
        adaptive: Adaptive = {**self._adaptive, "noise": 100 * self.u.value_noise}
        difference = partial(self._difference, solution)
        return l2_distance(self.problem.mesh, difference, degree, **adaptive)

    def _from_samples(self, solution: Solution) -> Squares:
        difference = partial(self._difference, solution)
        degree = self._difference_degree(solution)
        noise = 100 * self.u.value_noise / self.problem.mesh.heights
        adaptive: Adaptive = {**self._adaptive, "noise": self.u.cancellation(1) + noise}
        return energy_distance(self.problem, difference, degree, **adaptive)

    def greens_terms(self, space: Space) -> tuple[Array, Array]:
        """(cells, size): a_T(u, φ_i) - ∮ a ∂u/∂n φ_i on simplices, and its quadrature error."""
        problem, mesh, degree = self.problem, self.problem.mesh, space.element.degree
        if self.u.rough_corners.any():
            raise NotApplicable("the flux of u is singular on the edges")
        if problem.convection or problem.kappa_tensor is not None:
            raise NotApplicable("Green's terms are for a scalar kappa, with no convection")

        def sample(cells: Array, points: Array) -> Array:
            flux = problem.diffusion_at(cells, points)[..., None] * self._sample(cells, points, 1)
            reaction = problem.reaction.sample(cells, points) if problem.reaction else 0.0
            lengths = mesh.diameters[cells, None]
            return np.dstack([flux, lengths * reaction * self._sample(cells, points, 0)])

        function = CellFunction(
            "the flux of u", mesh, sample, None, 1 / problem.kappa, **self._adaptive
        )
        fine, coarse = (
            space.local_flux_load(modes[..., :-1])
            + space.local_load(modes[..., -1] / mesh.diameters[:, None])
            for modes, _ in (function.expansion(degree), function.lower_order_expansion(degree))
        )
        factor = problem.diffusion and problem.diffusion.field
        assert factor is None or isinstance(factor, SmoothField)
        noise = float((problem.kappa * self.u.value_noise / mesh.heights).max())
        trace, order = side_traces(ManufacturedFlux(self.u, Material(problem.kappa, factor)), noise)
        points, to_modes = facet_modal_transform(degree, mesh.shape)
        basis = to_modes @ space.element.values(on_sides(points, mesh.shape))
        outflows = np.einsum(
            "cs,csm,smi->ci", mesh.side_measures, trace.projection(degree)[order], basis
        )
        lost = (mesh.side_measures * trace.discarded[order]).sum(axis=1, keepdims=True)
        return fine - outflows, 4 * np.abs(fine - coarse) + lost


def side_traces(field: Field, noise: float = 0.0) -> tuple[BoundaryData, Array]:
    """The field on every side of every cell, and where (cells, sides) each is in that trace."""
    mesh = field.mesh
    apart = taken_apart(mesh)
    trace = TRACES[mesh.dimension](
        RefinedField(apart, field, np.arange(len(mesh.cells))), continuous=False, noise=noise
    )
    return trace, apart.cell_facets
