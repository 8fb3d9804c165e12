"""Maximise the ratio of the error to an estimate that can only be evaluated.

If the estimate's square is a quadratic form, polarisation gives its matrix, and the answer is a
generalised eigenvector. Otherwise BFGS takes over. Its start comes from those outputs whose squares
are quadratic forms, as the named parts and the indicators often are.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...estimators import Estimate
from ...solver.arrays import Array
from ..judging.quadratic_forms import descended, parallelogram_sums, polarised

QUADRATIC, UNSEEN = 1e-7, 1e-8
REWEIGHTINGS = 6
# A start that reaches less than this share of the ratio that is sought is not polished.
PROMISING = 0.7


class Worst(NamedTuple):
    directions: Array
    """(n, coordinates): the worst, and then others with a large ratio."""
    quadratic: bool
    evaluations: int

    @property
    def coordinates(self) -> Array:
        return self.directions[0]

    def mapped(self, change: Callable[[Array], Array]) -> "Worst":
        """In other coordinates."""
        return self._replace(directions=np.array([change(each) for each in self.directions]))


class _Spent(Exception):
    pass


class Goal(NamedTuple):
    """The ratio |``errors`` @ c|/``measure``(estimate) is maximised, or minimised if ``lower``."""

    errors: Array
    measure: Callable[[Estimate], float] = float
    lower: bool = False


class _Objective:
    """The inverse of what is maximised. It remembers its least value."""

    def __init__(self, estimate: Callable[[Array], Estimate], goal: Goal) -> None:
        self._estimate, self.goal = estimate, goal
        self.evaluations, self.limit = 0, np.inf
        self.least, self.best = np.inf, np.ones(goal.errors.shape[1])
        self._parts: list[str] | None = None

    def squares(self, coordinates: Array) -> Array:
        """The squares of the goal's measure, of the total, of the indicators, and of each part."""
        return self._evaluate(coordinates)[1]

    def __call__(self, coordinates: Array) -> float:
        return self._evaluate(coordinates)[0]

    def _evaluate(self, coordinates: Array) -> tuple[float, Array]:
        if self.evaluations >= self.limit:
            raise _Spent
        self.evaluations += 1
        estimate = self._estimate(coordinates)
        error = np.linalg.norm(self.goal.errors @ coordinates)
        measured = self.goal.measure(estimate)
        above, below = (error, measured) if self.goal.lower else (measured, error)
        floor = UNSEEN * np.linalg.norm(coordinates)
        value = 1 / UNSEEN
        if max(above, below) > 100 * floor:
            value = float(above / max(below, floor))
        if value < self.least:
            self.least, self.best = value, coordinates.copy()
        if self._parts is None:
            self._parts = list(estimate.parts)
        indicators = 0.0 if estimate.indicators is None else np.linalg.norm(estimate.indicators)
        parts = [estimate.parts.get(name, 0.0) for name in self._parts]
        outputs = np.array([measured, estimate.total, indicators, *parts])
        return value, np.where(np.isfinite(outputs), outputs, 0) ** 2


def maximise(
    estimate: Callable[[Array], Estimate],
    goal: Goal,
    steps: int = 8,
    sought: float = 0.0,
    guesses: Iterable[Array] = (),
) -> Worst:
    """The optimiser may spend ``steps`` evaluations for each coordinate, after the ``guesses``.

    It does not start if the best so far is far below the ratio that is ``sought``. Until then, all
    goals evaluate the same points, so that they can share a cache.
    """
    objective, random = _Objective(estimate, goal), np.random.default_rng(0)
    units, errors = np.eye(len(objective.best)), goal.errors.T @ goal.errors
    diagonal = np.array([objective.squares(unit) for unit in units])
    seen = np.maximum(np.diag(errors), diagonal[:, 1]) > UNSEEN**2
    units, diagonal = units[seen], diagonal[seen]
    if len(units) < 2:
        return Worst(objective.best[None], True, objective.evaluations)
    pair = random.normal(size=(2, len(units))) @ units
    quadratic = _agree(*parallelogram_sums(objective.squares, *pair))
    starts, metric = units, units
    if quadratic.any():
        forms = _polarised(objective, units, diagonal)
        probe = random.normal(size=len(units))
        quadratic &= _agree(objective.squares(probe @ units), probe @ forms @ probe)
        if quadratic.any():
            starts, metric = _starts(objective, units, errors[np.ix_(seen, seen)], forms, quadratic)
    if not quadratic[0]:
        for guess in guesses:
            objective(guess)
    if not quadratic[0] and objective.least * PROMISING * sought <= 1:
        objective.limit = objective.evaluations + steps * (len(units) + 1)
        others = random.normal(size=(steps, len(metric))) @ metric
        with suppress(_Spent):
            for start in [objective.best, *starts[1:3], *others]:
                _descend(objective, start, metric)
    directions = np.array([objective.best, *starts[1:3]])
    return Worst(directions, bool(quadratic[0]), objective.evaluations)


def _agree(first: Array, second: Array) -> Array:
    return (np.abs(first - second) <= QUADRATIC * (first + second)) & (first > 0)


def _polarised(objective: _Objective, units: Array, diagonal: Array) -> Array:
    """(outputs, n, n). Each direction is scaled first, so that none drowns another."""
    scales = 1 / np.sqrt(diagonal[:, 1:2] + np.median(diagonal[:, 1]) * UNSEEN + UNSEEN**2)
    return polarised(objective.squares, scales * units, scales**2 * diagonal) / (scales * scales.T)


def _pencil(errors: Array, form: Array, lower: bool) -> tuple[Array, Array]:
    """The eigenvectors as rows, the worst first; and a basis that is orthonormal in both together.

    Solving E c = μ (E + Q) c keeps every μ in [0, 1], also where either matrix is singular.
    """
    both = errors + form / (np.median(np.diag(form)) or 1)
    scales = 1 / np.sqrt(np.diag(both) + UNSEEN**2)
    lengths, vectors = np.linalg.eigh(scales[:, None] * both * scales)
    kept = lengths > 1e-13 * lengths[-1]
    basis = (vectors[:, kept] / np.sqrt(lengths[kept])).T * scales
    vectors = np.linalg.eigh(basis @ errors @ basis.T)[1].T @ basis
    if not lower:
        vectors = vectors[::-1]
    return vectors, basis


def _starts(
    objective: _Objective, units: Array, errors: Array, forms: Array, quadratic: Array
) -> tuple[Array, Array]:
    """Evaluates the worst direction of each model. Gives the directions of the best model."""
    models = []

    def attempt(form: Array) -> Array:
        vectors, basis = _pencil(errors, form, objective.goal.lower)
        models.append((objective(vectors[0] @ units), vectors @ units, basis @ units))
        return vectors[0]

    for index in (0, 1, 2):
        if quadratic[index] and not models:
            attempt(forms[index])
    parts = forms[3:][quadratic[3:]]
    if not quadratic[0] and len(parts):
        # Reweighting minimises a sum of norms, whose minimum often lies where one of them is zero.
        weights = np.ones(len(parts))
        for _ in range(REWEIGHTINGS):
            vector = attempt(np.tensordot(weights, parts, 1))
            norms = np.sqrt(np.maximum(vector @ parts @ vector, 0))
            weights = 1 / np.maximum(norms / (norms.max() or 1), 1e-4)
    return min(models, key=lambda model: model[0])[1:]


def _descend(objective: _Objective, start: Array, metric: Array) -> None:
    shifts = np.linalg.lstsq(metric.T, start, rcond=None)[0]
    start, scale = shifts @ metric / (np.linalg.norm(shifts) or 1), objective.least or 1.0
    descended(lambda member: objective(member) / scale, start, metric, eps=1e-6, gtol=1e-7)
