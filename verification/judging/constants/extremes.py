"""Find the members of a span with the largest error/estimate and estimate/error.

This is step 3 of the package's docstring. A member is a vector of weights. Its squared error is a
quadratic form, whose matrix the span knows. The estimator can only be called.

- Most squared estimates are quadratic forms too. Calls on n axes and on their sums in pairs then
  give the matrix, by polarisation. The axes have orthonormal errors, so the worst members are the
  eigenvectors with the least and the largest eigenvalue.
- For any other estimate, such as a sum of roots, the Hessian of its square at a random member takes
  the place of that matrix. It vanishes wherever the estimate does.

The matrices only propose members. Every quotient that is returned comes from a call of the
estimator on one. So a poor matrix can miss the worst member, but cannot overstate a constant.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....estimators import Estimate, Estimator
from ....solver import NotApplicable
from ....solver.arrays import Array
from ...calling.calls import run_estimator
from ...calling.ingredients import adopted
from ...library.data_span import DataSpan
from ...library.oscillation_free import Kind
from ...library.thresholds import LEAST_ERROR
from .. import thresholds
from ..indicators import Place
from ..quadratic_forms import descended, half_hessians, parallelogram_sums, polarised

# The outputs of a call are one vector: the total, the norm of the indicators, and from FIRST_CELL
# on the indicator of each cell.
TOTAL, INDICATORS, FIRST_CELL = 0, 1, 2

# The numbers below only steer the search. Those that judge its result are in thresholds.py.

# An iteration inside the estimator leaves its square this far from a quadratic form.
QUADRATIC = 1e-4
# Differences with this step give a Hessian, to about that share of its largest eigenvalue.
STEP = 1e-4
HESSIAN_NOISE = 10 * STEP
# The eigenvectors of a Hessian are less sure than those of a quadratic form, so more are tried.
HESSIAN_EIGENVECTORS = 3
# An estimate/error under this share of the typical one may be near a zero of the estimate.
SUSPECT = 1e-2
# An estimate/error under this share of the largest is left out of the typical one.
NEGLIGIBLE = 1e-9
# A direction that has no error is scaled until its estimate is so many times the typical estimate
# for an error of size 1.
EXACT_LENGTH = 10
# A descent toward a zero of the estimate is repeated while it shrinks the estimate so many times.
DESCENT_GAIN = 3
DESCENT_STEPS = 10
DESCENT_DIFFERENCE = 1e-3
# For local efficiency, only so many cells get an eigenproblem of their own.
SCREENED_CELLS = 24


class Worst(NamedTuple):
    """The largest quotient that was found, and the member that has it."""

    ratio: float
    weights: Array
    vanishes: bool = False
    """Whether the denominator is not told from zero."""


class _Call(NamedTuple):
    """What the estimator gave for one member."""

    outputs: Array
    error_floor: float
    """The member's error is uncertain by this much: rounding, and the gap of an own solver."""


def is_misplaced(local_ratio: float, global_ratio: float) -> bool:
    """Whether an indicator is too large for its patch, though not for the whole error."""
    return bool(local_ratio > thresholds.MISPLACED * global_ratio)


def _largest(candidates: Iterable[Worst]) -> Worst:
    return max(candidates, key=lambda each: each.ratio)


def _maximised(
    ratio: Callable[[Array], float],
    start: Array,
    directions: Array,
    *,
    steps: int,
    difference: float,
    power: int = 1,
) -> Worst:
    """Minimise 1/ratio^power by BFGS, along the columns of ``directions``."""
    first = ratio(start)

    def objective(weights: Array) -> float:
        # A member without an error has the ratio 0, and must not overflow the line search.
        return (first / max(ratio(weights), 1e-3 * first)) ** power

    weights = descended(objective, start, directions.T, maxiter=steps, eps=difference)
    return Worst(ratio(weights), weights)


class Extremes:
    """The search for one estimator on one span. It remembers its calls of the estimator.

    ``place`` is where the indicators lie, or None if there are none. Polarisation is limited to
    ``most_axes``. With a ``kind``, only that kind of data is searched. Local efficiency needs
    ``cellwise``, which keeps the indicator of each cell.
    """

    def __init__(
        self,
        span: DataSpan,
        estimator: Estimator,
        place: Place | None,
        most_axes: int,
        *,
        kind: Kind | None = None,
        cellwise: bool = False,
    ) -> None:
        self.span = span
        self._estimator, self._place = estimator, place
        self._most_axes, self._cellwise = most_axes, cellwise
        # The basis and all axes are members, as columns.
        self._basis = np.eye(span.size)
        if kind is not None:
            self._basis = self._basis[:, span.kinds == kind]
        axes, self._axes_without_error = span.axes(self._basis)
        self._axes_with_error = span.extreme_axes(axes, most_axes)
        self.is_whole = self._axes_with_error is axes and span.size == span.data.dimension
        """Whether it ranges over all the oscillation-free data on the mesh."""
        self.latest = self._basis.sum(axis=1)
        """The member on which the estimator was last called."""
        self._calls: dict[bytes, _Call] = {}

    def only(self, kind: Kind) -> "Extremes":
        """The same search, with all other kinds of data zero."""
        return Extremes(
            self.span,
            self._estimator,
            self._place,
            self._most_axes,
            kind=kind,
            cellwise=self._cellwise,
        )

    @property
    def has_indicators(self) -> bool:
        return self._place is not None

    # The three searches.

    def reliability(self, output: int = TOTAL, oscillation_weight: float = 0.0) -> Worst:
        """The largest error/estimate, where this ``output`` is the estimate.

        So many times the patch oscillation is added to the estimate, in squares.
        """
        typical = self.typical(output)
        axes = self._axes
        if not axes.size:
            return Worst(ratio=0.0, weights=self.latest)
        oscillation = 0.0
        if oscillation_weight:
            oscillation = oscillation_weight**2 * axes.T @ self.span.patch_oscillation @ axes
        ratio = partial(self._error_over_estimate, output=output, weight=oscillation_weight)

        def worst_of(members: Iterable[Array]) -> Worst:
            return _largest(Worst(ratio(each), each) for each in members)

        def may_be_near_a_zero(found: Worst) -> bool:
            return thresholds.ZERO_ESTIMATE < 1 / (found.ratio * typical or 1) < SUSPECT

        found = worst_of(self._basis.T)
        if found.ratio < np.inf:
            ranked = self._eigenvectors(self._forms[output] + oscillation)
            found = worst_of([found.weights, *ranked[: self._eigenvectors_to_try]])
        if not self.is_quadratic and found.ratio < np.inf:
            inside = self._inside_kernel(self._forms[output] + oscillation, output, [STEP])
            found = worst_of([found.weights, *inside])

        # A small estimate may be a zero that the matrix gives only roughly, so look closer.
        if not self.is_quadratic and may_be_near_a_zero(found):
            central = self._central_forms[output] + oscillation
            inside = self._inside_kernel(central, output, [STEP, -STEP])
            found = worst_of([found.weights, self._eigenvectors(central)[0], *inside])
        while may_be_near_a_zero(found):
            closer = self._toward_kernel(found, ratio, self._forms[output] + oscillation)
            if closer.ratio < DESCENT_GAIN * found.ratio:
                break
            found = closer
        vanishes = found.ratio == np.inf or found.ratio * typical * thresholds.ZERO_ESTIMATE >= 1
        return found._replace(vanishes=vanishes)

    def efficiency(self, output: int = TOTAL) -> Worst:
        """The largest estimate/error, where this ``output`` is the estimate."""
        members = [*self._basis.T, *self._axes_without_error.T]
        if self._axes.size:
            ranked = self._eigenvectors(self._forms[output])
            members += list(ranked[-self._eigenvectors_to_try :])
        found = _largest(Worst(self._estimate_over_error(each, output), each) for each in members)
        zero = thresholds.ZERO_ERROR * np.linalg.norm(found.weights)
        return found._replace(vanishes=bool(self.span.error(found.weights) <= zero))

    def local_efficiency(self) -> Worst:
        """The largest indicator/(error on its patch), over all cells and members."""
        if not self._axes.size:
            return Worst(ratio=0.0, weights=self.latest)
        members = self._basis.T
        cells = np.argsort(-self._local_quotients(members).max(axis=1))[:SCREENED_CELLS]
        members = np.vstack([members, self._worst_for_cells(cells)])
        ratios = self._local_quotients(members).max(axis=0)
        ratio = float(ratios.max())
        vanishes = is_misplaced(ratio, self.efficiency(INDICATORS).ratio)
        return Worst(ratio, members[ratios.argmax()], vanishes=vanishes)

    def polished(self, found: Worst, reliability: bool, steps: int = 15) -> Worst:
        """If the squared estimate is no quadratic form, BFGS goes on from the best member."""
        if self.is_quadratic or found.vanishes or not found.ratio:
            return found
        ratio = self._error_over_estimate if reliability else self._estimate_over_error
        start = found.weights / self.span.error(found.weights)
        return _largest([found, _maximised(ratio, start, self._axes, steps=steps, difference=1e-6)])

    # Calls of the estimator, and the quotients of one member.

    def _outputs(self, estimate: Estimate) -> Array:
        given, place = estimate.indicators, self._place
        if place is None:
            return np.array([estimate.total])
        if given is None or given.shape != place.listed.shape or not np.isfinite(given).all():
            raise NotApplicable(f"there is not always one finite indicator for each {place.name}")
        norms = np.array([estimate.total, np.sqrt(given @ given)])
        if not self._cellwise:
            return norms
        if place.name == "cell":
            return np.append(norms, np.abs(given))
        return np.append(norms, place.shares(given))

    def _squares(self, weights: Array) -> Array:
        """The squared outputs, for a matrix. Such a call is not remembered."""
        self.latest = weights
        return self._outputs(run_estimator(self._estimator, self.span.solution(weights))) ** 2

    def _call(self, weights: Array) -> _Call:
        """An output that is only rounding is set to 0."""
        key = weights.tobytes()
        if key not in self._calls:
            self.latest = weights
            solution = self.span.solution(weights)
            estimate = run_estimator(self._estimator, solution)
            size = float(np.linalg.norm(weights))
            error_floor = thresholds.ERROR_FLOOR * size + self.span.unsolved(weights)
            if estimate.u_h is not None:
                _, gap = adopted(solution, estimate.u_h)
                error_floor += gap.size
            outputs = self._outputs(estimate)
            is_real = outputs > thresholds.ESTIMATE_FLOOR * size
            self._calls[key] = _Call(outputs * is_real, error_floor)
        return self._calls[key]

    def typical(self, output: int) -> float:
        """The median of estimate/error over the basis, where neither vanishes; or else zero."""
        pairs = [(self._call(w).outputs[output], self.span.error(w)) for w in self._basis.T]
        ratios = np.array([estimate / error for estimate, error in pairs if error > LEAST_ERROR])
        ratios = ratios[ratios > NEGLIGIBLE * ratios.max(initial=0)]
        if not len(ratios):
            return 0.0
        return float(np.median(ratios))

    def _error_over_estimate(
        self, weights: Array, output: int = TOTAL, weight: float = 0.0
    ) -> float:
        """``weight`` is that of the patch oscillation. A member without an error gives 0."""
        estimate = self._call(weights).outputs[output]
        error = self.span.error(weights)
        if weight:
            squared_oscillation = max(weights @ self.span.patch_oscillation @ weights, 0)
            estimate = np.hypot(estimate, weight * np.sqrt(squared_oscillation))
        if error <= LEAST_ERROR * np.linalg.norm(weights) / 2:
            return 0.0
        if not estimate:
            return np.inf
        return float(error / estimate)

    def _estimate_over_error(self, weights: Array, output: int = TOTAL) -> float:
        call = self._call(weights)
        return float(call.outputs[output] / max(self.span.error(weights), 2 * call.error_floor))

    def _local_quotients(self, members: Array) -> Array:
        """(cells, members): indicator/(error on its patch), for members as rows."""
        outputs, floors = zip(*map(self._call, members), strict=True)
        patch_floors = [thresholds.PATCH_FLOOR * self.span.error(each) for each in members]
        errors = np.maximum(self.span.patch_errors(members.T), 2 * np.array(floors) + patch_floors)
        return np.transpose(outputs)[FIRST_CELL:] / errors

    # The matrices, and the members that they propose.

    @cached_property
    def _axes(self) -> Array:
        """The axes of the matrices: those with an error, and some without one.

        A member without an error matters if its estimate is not zero, since adding it may cancel
        all the estimate of another. Such axes are made long, so that an eigenvector pays almost
        nothing for them.
        """
        axes, exact = self._axes_with_error, self._axes_without_error
        if not exact.size or not axes.size:
            return axes
        typical = self.typical(TOTAL)
        if not typical:
            return axes
        if max(self._call(each).outputs[TOTAL] for each in exact.T) < SUSPECT * typical:
            return axes
        squares, vectors = np.linalg.eigh(self._half_hessians(STEP, exact)[TOTAL])
        has_estimate = squares > HESSIAN_NOISE * np.abs(squares).max()
        lengths = EXACT_LENGTH * typical / np.sqrt(squares[has_estimate])
        return np.hstack([axes, exact @ vectors[:, has_estimate] * lengths])

    @cached_property
    def is_quadratic(self) -> bool:
        """Whether the squared total and the squared norm obey the parallelogram law."""
        if self._axes.shape[1] < 2:
            return True
        a, b = np.random.default_rng(0).normal(size=(2, self._axes.shape[1])) @ self._axes.T
        sides, diagonals = parallelogram_sums(self._squares, a, b)
        obeys = np.abs(sides - diagonals) <= QUADRATIC * diagonals
        return bool(np.all(obeys[:FIRST_CELL]))

    def _half_hessians(self, step: float, axes: Array) -> Array:
        """(outputs, axes, axes): half the Hessians of the squared outputs, at a random member."""
        centre = axes @ np.random.default_rng(1).normal(size=axes.shape[1])
        return half_hessians(self._squares, axes.T, centre, step)

    @cached_property
    def _forms(self) -> Array:
        """(outputs, axes, axes): the matrix of each squared output."""
        if self.is_quadratic:
            return polarised(self._squares, self._axes.T)
        return self._half_hessians(STEP, self._axes)

    @cached_property
    def _central_forms(self) -> Array:
        """By central differences, which give the kernel to eight digits and not to four."""
        forward = self._forms[:FIRST_CELL]
        backward = self._half_hessians(-STEP, self._axes)[:FIRST_CELL]
        return (forward + backward) / 2

    def _eigenvectors(self, form: Array) -> Array:
        """Members as rows, by rising eigenvalue."""
        return (self._axes @ np.linalg.eigh(form)[1]).T

    @property
    def _eigenvectors_to_try(self) -> int:
        if self.is_quadratic:
            return 1
        return HESSIAN_EIGENVECTORS

    def _inside_kernel(self, form: Array, output: int, steps: list[float]) -> list[Array]:
        """The members on which the estimate is least, among those on which the Hessian vanishes.

        For a sum of roots it also vanishes where one root grows as another shrinks. A second
        Hessian, inside the kernel of the first, tells those directions from the estimate's zeros.
        """
        members, axes = [], self._axes
        while True:
            squares, vectors = np.linalg.eigh(form)
            flat = squares < HESSIAN_NOISE * np.abs(squares).max()
            if flat.sum() < 2 or flat.all():
                return members
            axes = axes @ vectors[:, flat]
            form = np.mean([self._half_hessians(step, axes)[output] for step in steps], axis=0)
            members.append(axes @ np.linalg.eigh(form)[1][:, 0])

    def _toward_kernel(self, found: Worst, ratio: Callable[[Array], float], form: Array) -> Worst:
        """Descend toward a zero of the estimate, which the form gives to only a few digits.

        Each direction is scaled to the estimate that is left, so that a descent gains digits at any
        distance. A negative eigenvalue shows how inexact the form is, and limits those lengths.
        """
        squares, vectors = np.linalg.eigh(form)
        left = 1 / found.ratio
        lengths = left / np.sqrt(np.maximum(squares, 10 * max(-squares[0], left**2)))
        start = found.weights / self.span.error(found.weights)
        directions = self._axes @ vectors * lengths
        return _maximised(
            ratio, start, directions, steps=DESCENT_STEPS, difference=DESCENT_DIFFERENCE, power=2
        )

    def _worst_for_cells(self, cells: Array) -> Array:
        """Members as rows, from the generalised eigenproblem of each cell's indicator and patch."""
        axes = self._axes
        floors = thresholds.PATCH_FLOOR**2 * np.eye(axes.shape[1])
        floors = floors + thresholds.ERROR_FLOOR**2 * axes.T @ axes
        # With the Cholesky factor L of the patch's error, L⁻¹ A L⁻ᵀ is an ordinary eigenproblem.
        inverses = np.linalg.inv(np.linalg.cholesky(self.span.patch_forms(cells, axes) + floors))
        reduced = inverses @ self._forms[FIRST_CELL + cells] @ inverses.swapaxes(1, 2)
        squares, vectors = np.linalg.eigh(reduced)
        best = np.argsort(-squares[:, -1])[: self._eigenvectors_to_try]
        return (vectors[best, None, :, -1] @ inverses[best])[:, 0] @ axes.T
