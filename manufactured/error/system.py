"""The error of a system against a known solution, or against a reference solution."""

from collections.abc import Callable
from functools import cached_property, reduce
from weakref import WeakKeyDictionary

import numpy as np

from ...solver import (
    Interval,
    NonlinearProblem,
    Problem,
    Solution,
    SystemProblem,
    SystemSolution,
    cell_rule,
)
from ...solver.arrays import Array, chunks, dot
from ...solver.data.fields import common_degree
from ...solver.methods.crouzeix_raviart import without_mean
from ...solver.nonlinear.newton import Newton
from ...solver.quadrature.adaptive import Effort
from ...solver.quadrature.expansion import Adaptive, CellFunction
from ...solver.quadrature.modes import mean_squares, modal_transform
from ...solver.quadrature.norms import Squares, squared_norms
from ...solver.quadrature.rules import Rule
from ...solver.reference import reference_solver
from ...solver.spaces.space import Space
from ...solver.system import AnyProblem, AnySolution
from ..binder import ExactFields
from ..equations.general import jets_of
from ..equations.nonlinear import needed_jets
from ..equations.sizes import centroid_slopes
from ..expressions.field import SmoothField
from .exact import ExactSolution
from .functionals import bounds_of


class ExactSystem:
    """u, beside the problem that was made from it. The error is in the equation's energy."""

    def __init__(self, fields: ExactFields, problem: SystemProblem) -> None:
        self.fields, self.problem = fields, problem
        self.components = tuple(map(ExactSolution, fields.u, problem.components))
        self._squares: WeakKeyDictionary[AnySolution, Squares] = WeakKeyDictionary()

    def _jets(self, x: Array, cells: Array) -> Array:
        return jets_of(self.fields.u, x, cells)

    def _terms(self, less: AnySolution | None) -> Callable[[Array, Array], Array]:
        def terms(cells: Array, points: Array) -> Array:
            jets = self._jets(self.problem.mesh.locate(points, cells), cells)
            others = 0 * jets if less is None else less.jets_at(points, cells)
            roots = np.sqrt(self.problem.kappa[cells, None, None])
            return self.problem.operator.distance_terms(jets, others, cells) / roots

        return terms

    def _degree(self, solution: AnySolution) -> int | None:
        """The degree of the terms of the error, if they are polynomials."""
        degree = common_degree(self.fields.u)
        if degree is None:
            return None
        return max(degree, solution.degree) + self.problem.mesh.shape.map_degree

    @property
    def _effort(self) -> Effort:
        return self.problem.components[0].effort

    @property
    def _noise(self) -> Array:
        """(cells,): the rounding in those terms."""
        return 100 * sum(each.value_noise for each in self.fields.u) / self.problem.mesh.heights

    def _error_squares(self, solution: AnySolution) -> Squares:
        if solution not in self._squares:
            mesh, kappa, u = self.problem.mesh, self.problem.kappa, self.fields.u
            first = self.problem.components[0]
            squares = squared_norms(
                "the error",
                mesh,
                self._terms(solution),
                self._degree(solution),
                kappa,
                singular_corners=np.any([each.rough_corners for each in u], axis=0),
                effort=self._effort,
                noise=self._noise,
                start=first.source.partition,
            )
            self._squares[solution] = Squares(*(kappa * each for each in squares))
        return self._squares[solution]

    def cell_errors(self, solution: AnySolution) -> Array:
        return np.sqrt(self._error_squares(solution).values)

    def error(self, solution: AnySolution) -> Interval:
        return bounds_of(self._error_squares(solution))

    def energy_vector(self, rule: Rule, cells: Array, less: SystemSolution | None = None) -> Array:
        """A vector that is linear in u - ``less``, and as long as its energy norm on the cells."""
        mesh = self.problem.mesh
        weights = np.outer((self.problem.kappa * mesh.volumes)[cells], rule.weights)
        weights *= mesh.relative_determinants(rule.points, cells)
        return (np.sqrt(weights)[..., None] * self._terms(less)(cells, rule.points)).ravel()


class ExactNonlinear(ExactSystem):
    """The error is the distance of the equation's ``natural`` fields."""

    def __init__(self, fields: ExactFields, problem: NonlinearProblem) -> None:
        super().__init__(fields, problem)
        self._operator = problem.operator

    def _jets(self, x: Array, cells: Array) -> Array:
        return needed_jets(self._operator, self.fields.u[0], x, cells)

    def _degree(self, solution: AnySolution) -> int | None:
        if not self.problem.mesh.shape.is_affine:
            return None
        return self._operator.natural_degree(super()._degree(solution))

    @property
    def _effort(self) -> Effort:
        """The field may have a kink where ∇u = 0, which is not worth chasing to twelve digits."""
        usual = super()._effort
        if self.problem.mesh.dimension == 3:
            return usual
        return usual._replace(tolerance=100 * usual.tolerance)

    @property
    def _noise(self) -> Array:
        noise = super()._noise
        slopes = centroid_slopes(self.fields.u[0]) + noise + self._operator.slopes_for(0 * noise)
        return noise * self._operator.natural_sizes(slopes) / slopes


class ExactFlow(ExactSystem):
    """The error is that of the velocity's gradient, which each component has by itself."""

    def __init__(self, fields: ExactFields, pressure: SmoothField, problem: SystemProblem) -> None:
        super().__init__(fields, problem)
        self.pressure = pressure

    def cell_errors(self, solution: AnySolution) -> Array:
        return reduce(
            np.hypot, map(ExactSolution.cell_errors, self.components, solution.components)
        )

    def error(self, solution: AnySolution) -> Interval:
        return reduce(
            Interval.hypot, map(ExactSolution.error, self.components, solution.components)
        )

    def energy_vector(self, rule: Rule, cells: Array, less: SystemSolution | None = None) -> Array:
        """The size of the flow itself also holds ‖h ∇p‖, which an estimator can see."""
        mesh = self.problem.mesh
        discrete = less.components if less else [None] * len(self.components)
        pairs = zip(self.components, discrete, strict=True)
        terms = [exact.energy_vector(rule, cells, own) for exact, own in pairs]
        if less is None:
            slopes = self.pressure.gradient(mesh.locate(rule.points, cells), cells)
            weights = (mesh.diameters**2 * mesh.volumes)[cells, None] * rule.weights
            terms.append((np.sqrt(weights)[..., None] * slopes).ravel())
        return np.concatenate(terms)

    @cached_property
    def _pressure(self) -> CellFunction:
        """p det DF, over the mean of det DF."""
        mesh, p, weights = self.problem.mesh, self.pressure, self.problem.mesh.relative_determinants
        degree = None if p.degree is None else p.degree + mesh.shape.map_degree
        return CellFunction(
            "p",
            mesh,
            lambda cells, points: (p.at(cells, points) * weights(points, cells))[..., None],
            degree,
            self.problem.kappa,
            **self._pressure_rule,
        )

    @property
    def _pressure_rule(self) -> Adaptive:
        first = self.problem.components[0]
        corners, start = self.pressure.rough_corners, first.source.partition
        return {"singular_corners": corners, "effort": first.effort, "start": start}

    @cached_property
    def pressure_norm(self) -> float:
        """About ‖p‖, with its mean."""
        modes, remainder = self._pressure.expansion(0)
        return float(np.sqrt(self.problem.mesh.volumes @ (mean_squares(modes) + remainder)))

    def cell_pressure_errors(self, solution: SystemSolution) -> Array:
        """(cells,): ‖p - p_h‖ on each cell, where p is taken with mean zero."""
        mesh, degree = self.problem.mesh, solution.pressure_values.ndim - 1
        if not mesh.shape.is_affine:
            return self._sampled_pressure_errors(solution)
        modes, remainder = self._pressure.expansion(degree)
        points, to_modes = modal_transform(degree, mesh.shape)
        misfit = modes[..., 0] - solution.pressure_at(points) @ to_modes.T
        misfit[:, 0] = without_mean(mesh, modes[:, 0, 0]) - solution.pressure
        return np.sqrt(mesh.volumes * (mean_squares(misfit) + remainder))

    def _sampled_pressure_errors(self, solution: SystemSolution) -> Array:
        mesh, p = self.problem.mesh, self.pressure
        means = self._pressure.expansion(0).coefficients[:, 0, 0]
        shifts = means - without_mean(mesh, means)

        def misfit(cells: Array, points: Array) -> Array:
            exact = p.at(cells, points) - shifts[cells, None]
            return (exact - solution.pressure_at(points, cells))[..., None]

        degree = None if p.degree is None else max(p.degree, 1) + mesh.shape.map_degree
        rule: Adaptive = {**self._pressure_rule, "noise": 100 * p.value_noise}
        return np.sqrt(squared_norms("p", mesh, misfit, degree, self.problem.kappa, **rule).values)


AnyExact = ExactSolution | ExactSystem


def exact_solution(fields: ExactFields, problem: AnyProblem) -> AnyExact:
    if isinstance(problem, Problem):
        return ExactSolution(fields.u[0], problem)
    if isinstance(problem, NonlinearProblem):
        return ExactNonlinear(fields, problem)
    if fields.pressure is None:
        return ExactSystem(fields, problem)
    return ExactFlow(fields, fields.pressure, problem)


def _reference(solution: SystemSolution, degree: int) -> AnySolution:
    """Newton's method starts from u_h, with a short rule, and stops early."""
    problem = solution.problem
    if not isinstance(problem, NonlinearProblem):
        return reference_solver(problem, degree, once=True)(problem)
    (data,), space = problem.components, Space(solution.mesh, solution.mesh.shape.lagrange(degree))
    guess = np.empty(space.size)
    guess[space.dofs] = solution.values_at(space.element.nodes)
    values = Newton(problem.operator, data, space, extra=1).improved(guess)
    return problem.solution_from([Solution(data, space, values)], None)


def reference_distances(solution: SystemSolution, degree: int) -> Array:
    """(cells,): the distance to the solution of this degree. It is no bound."""
    mesh, reference = solution.mesh, _reference(solution, degree)
    rule = cell_rule(2 * degree + mesh.shape.map_degree, mesh.shape)
    squares = np.empty(len(mesh.cells))
    for cells in chunks(len(squares), 12 * len(rule.weights)):
        jets, others = (each.jets_at(rule.points, cells) for each in (reference, solution))
        terms = solution.problem.operator.distance_terms(jets, others, cells)
        squares[cells] = (
            dot(terms, terms) * mesh.relative_determinants(rule.points, cells) @ rule.weights
        )
    return np.sqrt(mesh.volumes * squares)
