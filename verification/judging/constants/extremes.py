"""The members of a span with the largest error/estimate and estimate/error.

If the estimate's square is a quadratic form, polarisation gives its matrix, and the worst members
are eigenvectors. Otherwise its Hessian at a random member stands in, which has the same kernel.
Either only proposes members. Every quotient comes from a call of the estimator on one.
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
from ...library.data_span import LEAST_ERROR, DataSpan
from ...library.oscillation_free import Kind
from ..indicators import Place
from ..quadratic_forms import descended, half_hessians, parallelogram_sums, polarised

TOTAL, INDICATORS = 0, 1
# An iteration inside the estimator leaves its square this far from a quadratic form.
QUADRATIC, STEP = 1e-4, 1e-4
# Differences of that step give a Hessian to about this share of its largest eigenvalue.
HESSIAN_NOISE = 10 * STEP
# An error counts as at least this share of the data, and that on a patch as this share of all.
ERROR_FLOOR, PATCH_FLOOR = 1e-7, 1e-4
# Below this share of the data, an estimate is rounding. It must not set the scale.
ROUNDING = 1e-12
# Beside the typical estimate/error: what is worth a second look, and what is zero.
SUSPECT, VANISHING = 1e-2, 1e-6
# The estimate of an axis without an error, beside the typical one of an axis with the error one.
EXACT_LENGTH = 10
# A descent toward a kernel is repeated while it shrinks the estimate so many times.
DESCENT_GAIN, DESCENT_STEPS, DESCENT_DIFFERENCE = 3, 10, 1e-3
# So many times the worst quotient of all indicators together, a local one has lost its place.
MISPLACED, SCREENED_CELLS = 300, 24


class Worst(NamedTuple):
    ratio: float
    weights: Array
    vanishes: bool = False
    """Whether what it divides by is not told from zero."""


def _largest(candidates: Iterable[Worst]) -> Worst:
    return max(candidates, key=lambda each: each.ratio)


def _descended(
    ratio: Callable[[Array], float],
    start: Array,
    directions: Array,
    steps: int,
    difference: float,
    power: int = 1,
) -> Worst:
    """Where BFGS takes 1/ratio^power, along the columns of ``directions``.

    A member without an error has the ratio 0, and must not overflow the line search.
    """
    first = ratio(start)

    def objective(weights: Array) -> float:
        return (first / max(ratio(weights), 1e-3 * first)) ** power

    weights = descended(objective, start, directions.T, maxiter=steps, eps=difference)
    return Worst(ratio(weights), weights)


class Extremes:
    """For one estimator on one span. ``most`` axes are polarised; or with a ``kind``, only its.

    The estimator's indicators lie on the ``place``, if it has any. Local efficiency needs them
    followed ``cellwise``.
    """

    def __init__(
        self,
        span: DataSpan,
        estimator: Estimator,
        place: Place | None,
        most: int,
        kind: Kind | None = None,
        cellwise: bool = False,
    ) -> None:
        self.span, self._estimator, self._place, self._most = span, estimator, place, most
        self._cellwise = cellwise
        self._units = np.eye(span.size)[:, slice(None) if kind is None else span.kinds == kind]
        axes, self._exact = span.axes(self._units)
        self._with_error = span.extreme_axes(axes, most)
        self.is_whole = self._with_error is axes and span.size == span.data.dimension
        """Whether it ranges over all the oscillation-free data."""
        self.latest = self._units.sum(axis=1)
        """The member on which the estimator was last called."""
        self._known: dict[bytes, tuple[Array, float]] = {}

    def only(self, kind: Kind) -> "Extremes":
        return Extremes(self.span, self._estimator, self._place, self._most, kind, self._cellwise)

    @property
    def has_indicators(self) -> bool:
        return self._place is not None

    def _outputs(self, estimate: Estimate) -> Array:
        """The total, the norm of the indicators, and if wanted the indicators on the cells."""
        given, place = estimate.indicators, self._place
        if place is None:
            return np.array([estimate.total])
        if given is None or given.shape != place.listed.shape or not np.isfinite(given).all():
            raise NotApplicable(f"there is not always one finite indicator for each {place.name}")
        norms = np.array([estimate.total, np.sqrt(given @ given)])
        if not self._cellwise:
            return norms
        return np.append(norms, np.abs(given) if place.name == "cell" else place.shares(given))

    @cached_property
    def _axes(self) -> Array:
        """The members with an error, and those without one on which the estimate is not zero.

        Adding one of the latter changes no error, and may cancel all of an estimate. They are long,
        so that an eigenvector pays almost nothing for them.
        """
        exact, axes = self._exact, self._with_error
        if not exact.size or not axes.size or not (typical := self.typical(TOTAL)):
            return axes
        if max(self._measured(each)[0][TOTAL] for each in exact.T) < SUSPECT * typical:
            return axes
        squares, vectors = np.linalg.eigh(self._differences(STEP, exact)[TOTAL])
        seen = squares > HESSIAN_NOISE * np.abs(squares).max()
        lengths = EXACT_LENGTH * typical / np.sqrt(squares[seen])
        return np.hstack([axes, exact @ vectors[:, seen] * lengths])

    def _squares(self, weights: Array) -> Array:
        self.latest = weights
        return self._outputs(run_estimator(self._estimator, self.span.solution(self.latest))) ** 2

    def _measured(self, weights: Array) -> tuple[Array, float]:
        """The outputs, and what to add to an error: rounding, and the gap of an own solver."""
        key = weights.tobytes()
        if key not in self._known:
            self.latest, solution = weights, self.span.solution(weights)
            estimate, floor = run_estimator(self._estimator, solution), np.linalg.norm(weights)
            gap = 0.0 if estimate.u_h is None else adopted(solution, estimate.u_h)[1].size
            outputs = self._outputs(estimate)
            self._known[key] = (
                outputs * (outputs > ROUNDING * floor),
                ERROR_FLOOR * float(floor) + self.span.unsolved(weights) + gap,
            )
        return self._known[key]

    def typical(self, output: int) -> float:
        """The median of estimate/error over the basis, where neither vanishes; or else zero."""
        pairs = [(self._measured(unit)[0][output], self.span.error(unit)) for unit in self._units.T]
        ratios = np.array([value / error for value, error in pairs if error > LEAST_ERROR])
        ratios = ratios[ratios > 1e-9 * ratios.max(initial=0)]
        return float(np.median(ratios)) if len(ratios) else 0.0

    @cached_property
    def is_quadratic(self) -> bool:
        """By the parallelogram law."""
        if self._axes.shape[1] < 2:
            return True
        a, b = np.random.default_rng(0).normal(size=(2, self._axes.shape[1])) @ self._axes.T
        sides, diagonals = parallelogram_sums(self._squares, a, b)
        return bool(np.all((np.abs(sides - diagonals) <= QUADRATIC * diagonals)[:2]))

    def _differences(self, step: float, axes: Array) -> Array:
        """(outputs, axes, axes): half the Hessians of the squares, at a random member."""
        centre = axes @ np.random.default_rng(1).normal(size=axes.shape[1])
        return half_hessians(self._squares, axes.T, centre, step)

    @cached_property
    def _forms(self) -> Array:
        if self.is_quadratic:
            return polarised(self._squares, self._axes.T)
        return self._differences(STEP, self._axes)

    @cached_property
    def _central_forms(self) -> Array:
        """Twice the work, for a kernel that is good to eight digits and not to four."""
        return (self._forms[:2] + self._differences(-STEP, self._axes)[:2]) / 2

    def _ranked(self, form: Array) -> Array:
        """Members as rows, by rising value of the form."""
        return (self._axes @ np.linalg.eigh(form)[1]).T

    @property
    def _tried(self) -> int:
        return 1 if self.is_quadratic else 3

    def unreliability(self, weights: Array, output: int = TOTAL, scale: float = 0.0) -> float:
        """error/estimate, with ``scale`` times the patch oscillation beside the estimate."""
        value, error = self._measured(weights)[0][output], self.span.error(weights)
        if scale:
            squares = max(weights @ self.span.patch_oscillation @ weights, 0)
            value = np.hypot(value, scale * np.sqrt(squares))
        if error <= LEAST_ERROR * np.linalg.norm(weights) / 2:
            return 0.0
        return float(error / value) if value else np.inf

    def inefficiency(self, weights: Array, output: int = TOTAL) -> float:
        outputs, floor = self._measured(weights)
        return float(outputs[output] / max(self.span.error(weights), 2 * floor))

    def reliability(self, output: int = TOTAL, scale: float = 0.0) -> Worst:
        typical, axes = self.typical(output), self._axes
        if not axes.size:
            return Worst(0.0, self.latest)
        added = scale**2 * axes.T @ self.span.patch_oscillation @ axes if scale else 0.0

        def worst(members: Iterable[Array]) -> Worst:
            return _largest(Worst(self.unreliability(w, output, scale), w) for w in members)

        found = worst(self._units.T)
        if found.ratio < np.inf:
            found = worst(
                [found.weights, *self._ranked(self._forms[output] + added)[: self._tried]]
            )

        if not self.is_quadratic and found.ratio < np.inf:
            inside = self._inside_kernel(self._forms[output] + added, output, [STEP])
            found = worst([found.weights, *inside])

        def is_suspect(found: Worst) -> bool:
            return VANISHING < 1 / (found.ratio * typical or 1) < SUSPECT

        if not self.is_quadratic and is_suspect(found):
            central = self._central_forms[output] + added
            inside = self._inside_kernel(central, output, [STEP, -STEP])
            found = worst([found.weights, self._ranked(central)[0], *inside])
        ratio = partial(self.unreliability, output=output, scale=scale)
        while is_suspect(found):
            closer = self._toward_kernel(found, ratio, self._forms[output] + added)
            if closer.ratio < DESCENT_GAIN * found.ratio:
                break
            found = closer
        return found._replace(
            vanishes=found.ratio == np.inf or found.ratio * typical * VANISHING >= 1
        )

    def _inside_kernel(self, form: Array, output: int, steps: list[float]) -> list[Array]:
        """The members on which the estimate is least, among those on which the Hessian vanishes.

        For a sum of roots it also vanishes where one root grows as another shrinks. A second
        Hessian, inside the kernel of the first, tells those directions from the estimate's kernel.
        """
        members, axes = [], self._axes
        while True:
            squares, vectors = np.linalg.eigh(form)
            flat = squares < HESSIAN_NOISE * np.abs(squares).max()
            if flat.sum() < 2 or flat.all():
                return members
            axes = axes @ vectors[:, flat]
            form = np.mean([self._differences(step, axes)[output] for step in steps], axis=0)
            members.append(axes @ np.linalg.eigh(form)[1][:, 0])

    def _toward_kernel(self, found: Worst, ratio: Callable[[Array], float], form: Array) -> Worst:
        """Differences give the form's kernel to a few digits, and an estimate must vanish to six.

        Each step is scaled to the estimate that is left, so that a descent gains digits at any
        distance. The form's negative eigenvalues show how far it is from the truth.
        """
        squares, vectors = np.linalg.eigh(form)
        left = 1 / found.ratio
        lengths = left / np.sqrt(np.maximum(squares, 10 * max(-squares[0], left**2)))
        start = found.weights / self.span.error(found.weights)
        directions = self._axes @ vectors * lengths
        return _descended(ratio, start, directions, DESCENT_STEPS, DESCENT_DIFFERENCE, power=2)

    def efficiency(self, output: int = TOTAL) -> Worst:
        members = [*self._units.T, *self._exact.T]
        if self._axes.size:
            members += list(self._ranked(self._forms[output])[-self._tried :])
        found = _largest(Worst(self.inefficiency(each, output), each) for each in members)
        size = np.linalg.norm(found.weights)
        return found._replace(
            vanishes=bool(self.span.error(found.weights) <= 10 * ERROR_FLOOR * size)
        )

    def local_efficiency(self) -> Worst:
        """The largest indicator over the error on its patch.

        Only the cells with the largest quotients for the basis get their eigenproblem.
        """
        span, axes = self.span, self._axes
        if not axes.size:
            return Worst(0.0, self.latest)

        def quotients(members: Array) -> Array:
            outputs, floors = zip(*map(self._measured, members), strict=True)
            floors = 2 * np.array(floors) + [PATCH_FLOOR * span.error(each) for each in members]
            return np.transpose(outputs)[2:] / np.maximum(span.patch_errors(members.T), floors)

        members = self._units.T
        cells = np.argsort(-quotients(members).max(axis=1))[:SCREENED_CELLS]
        floors = PATCH_FLOOR**2 * np.eye(axes.shape[1]) + ERROR_FLOOR**2 * axes.T @ axes
        whitening = np.linalg.inv(np.linalg.cholesky(span.patch_forms(cells, axes) + floors))
        squares, vectors = np.linalg.eigh(
            whitening @ self._forms[2 + cells] @ whitening.swapaxes(1, 2)
        )
        best = np.argsort(-squares[:, -1])[: self._tried]
        members = np.vstack(
            [members, (vectors[best, None, :, -1] @ whitening[best])[:, 0] @ axes.T]
        )
        ratios = quotients(members).max(axis=0)
        misplaced = ratios.max() > MISPLACED * self.efficiency(INDICATORS).ratio
        return Worst(float(ratios.max()), members[ratios.argmax()], bool(misplaced))

    def polished(self, found: Worst, reliability: bool, steps: int = 15) -> Worst:
        """Where there is no quadratic form, BFGS goes on from the best member."""
        if self.is_quadratic or found.vanishes or not found.ratio:
            return found
        ratio = self.unreliability if reliability else self.inefficiency
        start = found.weights / self.span.error(found.weights)
        return _largest([found, _descended(ratio, start, self._axes, steps, 1e-6)])
