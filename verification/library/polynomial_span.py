"""The span of the cases that differ only in the coefficients of a polynomial."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...estimators.measures import ENERGY, Measure
from ...manufactured.binder import ExactFields
from ...manufactured.error.exact import ExactSolution
from ...manufactured.error.system import AnyExact, exact_solution
from ...solver import Interval, NotApplicable, Problem, Solution, cell_rule
from ...solver.arrays import EPSILON, Array, chunks
from ...solver.assembly import Form
from ...solver.data.fields import common_degree
from ...solver.equations.operator import require_linear
from ...solver.mesh.refinement import for_references, untied
from ...solver.quadrature.expansion import HIGHEST_EXACT_DEGREE
from ...solver.quadrature.modes import padded
from ...solver.quadrature.rules import Rule
from ...solver.recall import under
from ...solver.spaces.space import Space
from ...solver.system import AnyProblem, AnySolution
from ..storage.case import Case
from .library import record_of
from .measures import ERRORS
from .measures.members import Members
from .reference import energy_columns
from .solved import Member
from .spans import Factors, Span, solved_together, triangular_factor
from .thresholds import LEAST_POLYNOMIAL_ENERGY, LEAST_POLYNOMIAL_ERROR

# By dimension. Where only the data is given, a solution of this degree stands for u.
REFERENCE_DEGREES = {2: 6, 3: 4}
# What a rule adds for a coefficient that varies, or for a map that is not affine.
EXTRA_DEGREES = 6


def require_spans(case: Case, measure: Measure) -> None:
    require_linear(case.data.pde)
    if not measure.has_spans:
        raise NotApplicable(f'with error="{measure.name}" there is no data that could be the worst')


def coefficient_names(case: Case) -> list[str]:
    """The parameters of the polynomial factor, in which the data is linear."""
    return list(case.data.free)


def with_coefficients(case: Case, values: Array) -> Case:
    given = dict(zip(coefficient_names(case), values.tolist(), strict=True))
    return replace(case, data=replace(case.data, parameters={**case.data.parameters, **given}))


class PolynomialSpan(Span):
    """The cases whose coefficients are combinations of the rows of ``directions``.

    The error of the member with the coordinates c is the length of ``c * has_error``.
    """

    def __init__(
        self, template: Case, directions: Array | None = None, measure: Measure = ENERGY
    ) -> None:
        require_spans(template, measure)
        rows = np.eye(len(coefficient_names(template))) if directions is None else directions
        if not len(rows):
            raise NotApplicable("no polynomial solution meets the hypotheses")
        self._measure = measure
        recall = record_of(template, "polynomial span", directions, measure.name)
        problem, fields = template.bind(recall=under(recall, "template"))
        self._knows_u = fields is not None
        self._degree = Space(template.mesh, template.element).element.degree
        self._reference_degree = max(REFERENCE_DEGREES[template.mesh.dimension], self._degree + 1)
        super().__init__(template, problem, rows, recall)

    @cached_property
    def _bound(self) -> list[tuple[AnyProblem, ExactFields | None]]:
        return [self._case_with(row).bind() for row in self._rows]

    @cached_property
    def _exact(self) -> list[AnyExact]:
        return [exact_solution(fields, problem) for problem, fields in self._bound if fields]

    def _basis_problems(self) -> list[AnyProblem]:
        return [problem for problem, _ in self._bound]

    def _approximated(self, galerkin: Sequence[AnySolution]) -> list[AnySolution]:
        known = (fields for _, fields in self._bound)
        return list(map(self.template.approximated, galerkin, known))

    def _case_with(self, values: Array) -> Case:
        return with_coefficients(self.template, values)

    def _coordinate_axes(self, factors: Factors) -> Array:
        kept = np.flatnonzero(factors.sizes.any(axis=0))  # a constant has only rounding
        if not len(kept):
            raise NotApplicable("every polynomial solution that meets the hypotheses is a constant")
        norms, both = self._norms[kept], np.vstack(factors)[:, kept]
        _, lengths, right = np.linalg.svd(both / norms, full_matrices=False)
        seen = lengths > LEAST_POLYNOMIAL_ENERGY * lengths[0]
        unit = right[seen].T / lengths[seen] / norms[:, None]
        _, shares, right = np.linalg.svd(factors.errors[:, kept] @ unit, full_matrices=False)
        self.has_error = (
            shares > LEAST_POLYNOMIAL_ERROR + 100 * EPSILON * lengths[0] / lengths[seen][-1]
        )
        axes = np.zeros((len(self._rows), len(shares)))
        axes[kept] = unit @ right.T / np.where(self.has_error, shares, 1)
        return axes

    def member(self, coordinates: Array) -> Member | None:
        """Its ``case``, solved by combination. None unless that gives or bounds the true error."""
        problem, scaled = self.problem, coordinates / self.multiple(coordinates)
        if self._measure is not ENERGY or (isinstance(problem, Problem) and not problem.is_plain):
            return None
        error = self.error(scaled)
        known_error = Interval(error, error) if self._knows_u else None
        return Member(self.solution(scaled), known_error)

    def share(self, conforming: bool) -> Array:
        """A matrix R, for which |R c| is nearly that share of the error."""
        of_conforming, of_nonconforming = self._recall("shares", self._error_shares)
        if conforming:
            return of_conforming @ self._axes
        return of_nonconforming @ self._axes

    def _factors(self) -> Factors:
        factors = self._exact_factors() if self._knows_u else self._reference_factors()
        if self._measure is ENERGY:
            return factors
        kind, count = ERRORS[self._measure.name], len(self._rows)
        columns = kind.span_columns(self._members()).reshape(-1, count)
        energy = factors.errors if kind.holds_the_energy else np.zeros((count, count))
        errors = triangular_factor(np.vstack([columns, energy]))
        largest, in_energy = (
            np.linalg.norm(each, axis=0).max() for each in (errors, factors.errors)
        )
        unit = max(largest / (in_energy or 1), kind(self._solutions[0], None).unit())
        return Factors(unit * factors.sizes, errors)

    def _members(self) -> Members:
        if self._knows_u:
            cells = np.arange(len(self.mesh.cells))
            return Members(self._solutions, self.mesh, cells, self._exact_degree, self._exact)
        references, parents = self._references
        mesh, degree = references[0].mesh, self._reference_degree
        return Members(self._solutions, mesh, parents, degree, references=references)

    def _error_shares(self) -> tuple[Array, Array]:
        """Factors of the part of κ^(1/2) ∇(u - u_h) that is a conforming gradient, and of the rest.

        The projection is onto the reference degree, and so only nearly right.
        """
        problem, mesh = self.problem, self.mesh
        if not isinstance(problem, Problem) or not problem.is_plain:
            raise NotApplicable("the error is split only for a scalar u with a cellwise κ")
        space = Space(mesh, f"P{self._reference_degree}")
        form = Form(space, problem.kappa, fixed=problem.fixed(space))
        degree = self._reference_degree - 1
        if self._knows_u:
            degree = max(degree, self._exact_degree - 1)
        scalars = [each.components[0] for each in self._exact]
        known = [each.gradient.expansion(degree).coefficients for each in scalars]
        gradients = known or [each.gradient_modes for each in self._references[0]]
        errors = self._less_discrete(gradients, degree)
        nearest = [padded(space.gradient(form.nearest(e)), degree, mesh.shape) for e in errors]
        rests = (error - each for error, each in zip(errors, nearest, strict=True))
        return self._gradient_factor(nearest), self._gradient_factor(rests)

    @cached_property
    def _exact_degree(self) -> int:
        degree = common_degree(each.u for exact in self._exact for each in exact.components)
        if degree is None or degree > HIGHEST_EXACT_DEGREE:
            raise NotApplicable(
                f"the solution is no polynomial of degree up to {HIGHEST_EXACT_DEGREE}"
            )
        return degree

    def _exact_factors(self) -> Factors:
        """The size of a flow also holds ‖h ∇p‖, which an estimator can see."""
        degree = 2 * max(self._exact_degree, self._degree) + _extra_degrees(self.problem)
        rule, count = cell_rule(degree, self.mesh.shape), len(self._exact)

        def factor(less: Sequence[AnySolution | None]) -> Array:
            result = np.zeros((count, count))
            for part in chunks(len(self.mesh.cells), 2 * count * len(rule.weights)):
                cells = np.arange(part.start, part.stop)
                pairs = zip(self._exact, less, strict=True)
                columns = np.transpose([_energy_vector(u, u_h, rule, cells) for u, u_h in pairs])
                result = triangular_factor(np.vstack([result, columns]))
            return result

        return Factors(factor([None] * count), factor(self._solutions))

    @cached_property
    def _references(self) -> tuple[list[Solution], Array]:
        """Solutions of high degree, and the cell that holds each of their cells.

        They only steer: the worst member is judged by itself.
        """
        if not isinstance(self.problem, Problem):
            raise NotApplicable(
                f'for {self.problem.equation}, the error has no bounds from "f" alone: give "u"'
            )
        mesh, parents, _ = for_references(self.mesh)
        mesh, problems = untied(mesh), [each.components[0] for each in self._problems]
        if mesh is not self.mesh:
            problems = [each.on(mesh, parents) for each in problems]
        solutions = solved_together(problems, mesh.shape.lagrange(self._reference_degree))
        return [each.components[0] for each in solutions], parents

    def _reference_factors(self) -> Factors:
        references, parents = self._references
        errors, discrete = energy_columns(references, self._solutions, parents)
        return Factors(triangular_factor(errors + discrete), triangular_factor(errors))

    def _less_discrete(self, gradients: Iterable[Array], degree: int) -> list[Array]:
        """Each gradient, in modes of this degree, less that of its u_h."""
        own = (each.components[0].gradient_modes for each in self._solutions)
        pairs = zip(gradients, own, strict=True)
        return [gradient - padded(each, degree, self.mesh.shape) for gradient, each in pairs]

    def _gradient_factor(self, gradients: Iterable[Array]) -> Array:
        """Of the energy, for gradients in modes."""
        roots = np.sqrt(self.problem.kappa * self.mesh.volumes)[:, None, None]
        return triangular_factor(np.stack([roots * each for each in gradients], axis=-1))


def _energy_vector(u: AnyExact, less: AnySolution | None, rule: Rule, cells: Array) -> Array:
    if isinstance(u, ExactSolution):
        return u.energy_vector(rule, cells, less and less.components[0])
    assert not isinstance(less, Solution)
    return u.energy_vector(rule, cells, less)


def _extra_degrees(problem: AnyProblem) -> int:
    """By how much the degree of the energy density of u exceeds that of u²."""
    if isinstance(problem, Problem):
        return -2 if problem.is_plain else EXTRA_DEGREES
    if not problem.mesh.shape.is_affine:
        return EXTRA_DEGREES
    if problem.operator.lower_order_size().any():
        return 0
    return -2
