"""Linear combinations of solutions whose problems differ only in their data.

What is linear in the data is computed once for each problem, and stacked along a last axis. That of
a combination is then one product with its weights. An oscillation is the length of the higher modes
of the combined data, so no squares are subtracted.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cache, cached_property, partial
from typing import Generic, TypeVar

import numpy as np

from .arrays import Array, cached_array, contract, dot, read_only
from .data.boundary import BoundaryData
from .data.face_trace import TRACES, FaceTrace
from .data.fields import CellwiseConstant, Field, common_degree
from .data.series import PANEL_DEGREE, differentiation
from .data.source import Source
from .data.trace import Trace
from .galerkin import Unknowns, solution_with
from .linearity import as_combination
from .mesh.cell import Cell
from .mesh.mesh import Mesh
from .problem import Fields, Problem, with_data
from .quadrature.expansion import HIGHEST_EXACT_DEGREE
from .quadrature.facets import area_degree
from .quadrature.modes import (
    facet_modal_transform,
    facet_mode_count,
    mean_squares,
    mode_count,
    modes_at,
)
from .quadrature.rules import cell_rule
from .recall import Recall, anew, under
from .spaces.space import Space
from .system import AnyProblem, AnySolution, SystemSolution

KEPT_SAMPLES, ASKED_BEFORE_STACKING = 24, 2

Part = TypeVar("Part")


class Combinations:
    """Call it on weights w for Σ w_i u_h,i, with the problem whose data has those weights.

    ``like`` has the operator of all. The u_h,i come as their stacked ``unknowns``. Their
    ``problems`` are asked for only if data is evaluated, or if ``recall`` lacks its integrals.
    """

    def __init__(
        self,
        like: AnyProblem,
        space: Space,
        unknowns: Unknowns,
        problems: Callable[[], Sequence[AnyProblem]],
        recall: Recall = anew,
    ) -> None:
        self._like, self._space, self._unknowns = like, space, unknowns
        self._stacks: dict[Hashable, Array] = {}
        self._asked = Counter[Hashable]()

        def parts(axis: int) -> Callable[[], list[Problem]]:
            return lambda: [each.components[axis] for each in problems()]

        self._data = [
            _Data(each, parts(axis), under(recall, str(axis)))
            for axis, each in enumerate(like.components)
        ]

    def __call__(self, weights: Array) -> AnySolution:
        solution = self._solution(weights)
        as_combination(solution, partial(self._array, weights, None))
        if isinstance(solution, SystemSolution):
            for axis, each in enumerate(solution.components):
                as_combination(each, partial(self._array, weights, axis))
        return solution

    def _solution(self, weights: Array) -> AnySolution:
        coefficients, errors, pressures, inexact = self._unknowns
        components = [_CombinedProblem(each, weights) for each in self._data]
        problem = self._like.with_components(components)
        pressure = None if pressures is None else contract(weights, pressures)
        combined = contract(weights, coefficients), np.abs(weights) @ errors, pressure, inexact
        return solution_with(problem, self._space, Unknowns(*combined))

    def _array(
        self, weights: Array, axis: int | None, name: Hashable, compute: Callable[..., Array]
    ) -> Array:
        """A ``linear`` array of a combination, or of one of its components."""

        def computed(weights: Array) -> Array:
            solution = self._solution(weights)
            if axis is None:
                return compute(solution)
            return compute(solution.components[axis])

        key = axis, name
        if key not in self._stacks:
            if len(self._asked) == KEPT_SAMPLES:
                self._asked.clear()
            self._asked[key] += 1
            # Points that an estimator chooses anew in each call are not worth all the terms.
            if self._asked[key] < ASKED_BEFORE_STACKING or len(self._stacks) == KEPT_SAMPLES:
                return computed(weights)
            self._stacks[key] = np.array([computed(unit) for unit in np.eye(len(weights))])
        return contract(weights, self._stacks[key])


class _Samples(Generic[Part]):
    """Values of each of the ``parts``, at the places that were asked for. Those recur."""

    def __init__(self, parts: Callable[[], Sequence[Part]]) -> None:
        self._parts = cache(parts)
        self._known: dict[Hashable, Array] = {}

    def at(self, place: Sequence[Array], sample: Callable[[Part], Array]) -> Array:
        """(..., parts). The ``place`` must tell this ``sample`` from every other."""
        key = tuple((each.shape, each.dtype, each.tobytes()) for each in place)
        if key not in self._known:
            if len(self._known) == KEPT_SAMPLES:
                self._known.clear()
            self._known[key] = np.stack([sample(each) for each in self._parts()], axis=-1)
        return self._known[key]


class _Fields(_Samples[Field]):
    def __init__(self, mesh: Mesh, parts: Callable[[], Sequence[Field]], recall: Recall) -> None:
        super().__init__(parts)
        self.mesh, self.degree = mesh, recall("degree", lambda: common_degree(parts()))


class _CombinedField(Field):
    _fields: _Fields
    _weights: Array

    def __init__(self, fields: _Fields, weights: Array) -> None:
        vars(self).update(mesh=fields.mesh, degree=fields.degree, _fields=fields, _weights=weights)

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._fields.at([x, cells], lambda f: f.evaluate(x, cells)) @ self._weights

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        place = x, cells, normals
        return self._fields.at(place, lambda f: f.across(*place)) @ self._weights


class _Traces(_Samples[BoundaryData]):
    """Boundary data that is a polynomial of this degree on each of the ``active`` facets."""

    def __init__(
        self,
        parts: Callable[[], Sequence[BoundaryData]],
        zero: Field,
        active: Array,
        degree: int,
        recall: Recall,
    ) -> None:
        super().__init__(parts)
        self.zero, self.active, self.degree = zero, active, degree
        self.modes, self.end_values, self.noises, self.discarded = recall("modes", self._sampled)
        self._vanishing = None
        if not self.noises.any() and not self.modes.any():
            self._vanishing = TRACES[zero.mesh.dimension](zero, active)

    def _sampled(self) -> tuple[Array, Array, Array, Array]:
        """Along the last axis, each runs over the parts."""
        # Not their own projections: these drop small modes, which large weights would miss.
        points, to_modes = facet_modal_transform(self.degree, self.zero.mesh.shape)
        parts = self._parts()
        return (
            to_modes @ np.stack([each.values(points) for each in parts], axis=-1),
            np.stack([each.end_values for each in parts], axis=-1),
            np.array([each.noise for each in parts]),
            np.transpose([each.discarded * each.is_zero for each in parts]),
        )

    def combined(self, weights: Array) -> BoundaryData:
        kind = _EdgeTrace if self.zero.mesh.dimension == 2 else _FaceTrace
        return self._vanishing or kind(self, weights)


class _Data:
    """The data of scalar problems. Its modes are None where it is no polynomial."""

    def __init__(
        self, like: Problem, problems: Callable[[], Sequence[Problem]], recall: Recall
    ) -> None:
        self._problems, self._recall, mesh = problems, recall, like.mesh
        self.zero = CellwiseConstant(mesh, np.zeros(len(mesh.cells)))
        names = like.natural_names
        self.at_rest = with_data(like, self.zero, self.zero, dict.fromkeys(names, self.zero))
        given = cache(lambda: [each.fields() for each in problems()])

        def fields(name: str, pick: Callable[[Fields], Field]) -> _Fields:
            return _Fields(mesh, lambda: list(map(pick, given())), under(recall, name))

        self.f = fields("f", lambda each: each.f)
        self.dirichlet = fields("dirichlet", lambda each: each.dirichlet or self.zero)
        self.has_dirichlet = recall("has dirichlet", lambda: any(e.dirichlet for e in given()))
        self.neumann = {
            name: fields(f"neumann {name}", lambda each, name=name: each.neumann[name])
            for name in names
        }

    @cached_property
    def source_modes(self) -> Array | None:
        """(cells, modes, problems). On a cell that is not affine, f has no such expansion."""
        degree = self.f.degree
        if degree is None or degree > HIGHEST_EXACT_DEGREE or not self.zero.mesh.shape.is_affine:
            return None
        return self._recall(
            "source",
            lambda: np.stack([each.source.projection(degree) for each in self._problems()], -1),
        )

    @cached_property
    def boundaries(self) -> _Traces | None:
        return self._traces("boundary", ~self.at_rest.neumann_facets, self.dirichlet.degree)

    @cached_property
    def fluxes(self) -> _Traces | None:
        degree = common_degree(self.neumann.values())
        return self._traces("neumann", self.at_rest.neumann_facets, degree)

    def _traces(self, name: str, active: Array, degree: int | None) -> _Traces | None:
        """On a face that is no parallelogram, the data has no such expansion."""
        mesh = self.zero.mesh
        if (
            degree is None
            or degree > HIGHEST_EXACT_DEGREE
            or area_degree(mesh, mesh.boundary_facets)
        ):
            return None

        def parts() -> list[BoundaryData]:
            return [getattr(each, name) for each in self._problems()]

        return _Traces(parts, self.zero, active, degree, under(self._recall, f"{name} trace"))


class _CombinedProblem(Problem):
    """The integrals of its data come from modes, where there are any."""

    _data: _Data
    _weights: Array

    def __init__(self, data: _Data, weights: Array) -> None:
        at_rest = data.at_rest
        # A search makes thousands of these, so what is known of the operator is taken over.
        vars(self).update(vars(at_rest), features=at_rest.features, is_plain=at_rest.is_plain)
        vars(self).update(_data=data, _weights=weights, f=_CombinedField(data.f, weights))
        if data.has_dirichlet:
            vars(self).update(_dirichlet=_CombinedField(data.dirichlet, weights))
        if self._neumann:
            parts = {name: _CombinedField(each, weights) for name, each in data.neumann.items()}
            self._neumann = self._neumann.with_parts(parts)

    @cached_property
    def source(self) -> Source:
        modes = self._data.source_modes
        if modes is None:
            return super().source
        return _PolynomialSource(self, modes @ self._weights)

    @cached_property
    def boundary(self) -> BoundaryData:
        traces = self._data.boundaries
        if traces is None:
            return super().boundary
        return traces.combined(self._weights)

    @cached_property
    def neumann(self) -> BoundaryData:
        traces = self._data.fluxes
        if traces is None:
            return super().neumann
        return traces.combined(self._weights)


def _leading(modes: Array, count: int) -> Array:
    """(n, count): the projection onto the first modes."""
    result = np.zeros((len(modes), count))
    result[:, : modes.shape[1]] = modes[:, :count]
    return read_only(result)


def _rest(modes: Array, count: int, measures: Array) -> Array:
    """(n,): the L² norm of what that leaves."""
    return np.sqrt(measures * dot(modes[:, count:], modes[:, count:]))


@cache
def _hat_rule(degree: int, shape: Cell) -> tuple[Array, Array]:
    """The modes (modes, q), and weights times hat functions (q, corners), for φ_z f²."""
    points, weights = cell_rule(2 * degree + 1, shape)
    return modes_at(points, degree, shape).T, weights[:, None] * points


class _PolynomialSource(Source):
    """f, from all its ``modes`` (cells, modes) on simplices."""

    def __init__(self, problem: Problem, modes: Array) -> None:
        super().__init__(problem.f, problem.kappa, problem.effort)
        self._modes, self._highest = modes, problem.f.degree or 0

    def projection(self, degree: int) -> Array:
        return _leading(self._modes, mode_count(degree, self._mesh.shape))

    def oscillation(self, degree: int = 0) -> Array:
        return _rest(self._modes, mode_count(degree, self._mesh.shape), self._mesh.volumes)

    @cached_array
    def norms(self) -> Array:
        return _rest(self._modes, 0, self._mesh.volumes)

    def hat_weighted_squares(self, centres: Array | float = 0.0) -> Array:
        mesh = self._mesh
        basis, weights = _hat_rule(self._highest, mesh.shape)
        centres = np.broadcast_to(centres, mesh.cells.shape)
        differences = (self._modes @ basis)[..., None] - centres[:, None]
        return mesh.volumes[:, None] * (weights * differences**2).sum(axis=1)


class _CombinedTrace(BoundaryData):
    """Its rounding is that of its terms, however much of them cancels."""

    def __init__(self, traces: _Traces, weights: Array) -> None:
        super().__init__(traces.zero, traces.active)  # of zero, nothing is integrated
        self._traces, self._weights, self.degree = traces, weights, traces.degree
        self._modes = traces.modes @ weights
        self.noise = float(traces.noises @ np.abs(weights))
        self.discarded = traces.discarded @ np.abs(weights)
        self.is_zero = bool(np.abs(self._modes).max() <= self.noise)
        if self.is_zero:
            self.discarded = self.discarded + np.sqrt(mean_squares(self._modes))
            self._modes, self._weights = 0 * self._modes, 0 * weights

    @property
    def polynomial_degree(self) -> int:
        return self._traces.degree

    @cached_array
    def end_values(self) -> Array:
        return self._traces.end_values @ self._weights

    def values(self, fractions: Array, edges: Array | slice = slice(None)) -> Array:
        if self.is_zero:
            return super().values(fractions, edges)
        place = np.asarray(fractions), np.arange(self._count)[edges]
        return self._traces.at(place, lambda trace: trace.values(*place)) @ self._weights

    def projection(self, degree: int) -> Array:
        return _leading(self._modes, facet_mode_count(degree, self._mesh.shape))

    def oscillation(self, degree: int = 0) -> Array:
        measures = self._mesh.facet_measures[self._mesh.boundary_facets]
        return _rest(self._modes, facet_mode_count(degree, self._mesh.shape), measures)


class _EdgeTrace(_CombinedTrace, Trace):
    def __init__(self, traces: _Traces, weights: Array) -> None:
        super().__init__(traces, weights)
        series = self.series
        series.noise, series.discarded = self.noise, self.discarded
        series.panels = series.panels._replace(coefficients=self.projection(PANEL_DEGREE))

    @cached_property
    def _slopes(self) -> Array:
        modes = self.series.panels.coefficients
        return modes @ differentiation(PANEL_DEGREE) / self._lengths[:, None]

    def slope_projection(self, degree: int) -> Array:
        return _leading(self._slopes, degree + 1)

    def slope_oscillation(self, degree: int = 0) -> Array:
        return _rest(self._slopes, degree + 1, self._lengths)


class _FaceTrace(_CombinedTrace, FaceTrace):
    pass
