"""Judge ``OptimalRate``, with an adaptive loop that the adaptive family uses too.

The loop runs twice: marked by the estimator's indicators, and marked by the error itself. The claim
is violated if, at equal numbers of unknowns, the first error over the second grows.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....estimators import Estimator
from ....estimators.scope import Scope
from ....solver import NotApplicable, mark_bulk, refine
from ....solver.arrays import Array, root_sum
from ...generation.families import plain_data
from ...library.levels import adaptive_levels
from ...storage.case import Case
from .. import thresholds
from ..growth import Trend, powers, trend
from ..indicators import cell_indicators
from ..outcome import Outcome, Verdict
from ..sequences import approximate_trial
from ..trial import Trial

# Below this share of the coordinates, a cell is lost in rounding.
SMALLEST_CELL = 1e-9
MOST_STEPS = 80
# By dimension: the cells of a first look, and of a second if the first does not settle it.
MOST_CELLS = {2: (3_000, 12_000), 3: (2_000, 6_000)}
# The loops are compared while the unknowns grow by the first factor, or at least by the second.
USUAL_RANGE, LEAST_RANGE = 25, 4


def adapted(case: Case, indicators: Callable[[Trial], Array]) -> Iterator[Trial]:
    """Dörfler marking with θ = 1/2, until the cells are too small."""

    def following(trial: Trial) -> Case | None:
        finer = trial.case.refined(refine(trial.case.mesh, mark_bulk(indicators(trial))))
        is_lost = finer.mesh.diameters.min() < SMALLEST_CELL * np.abs(finer.mesh.points).max()
        return None if is_lost else finer

    levels = adaptive_levels(approximate_trial(case), approximate_trial, following)
    return islice(levels, MOST_STEPS)


def indicators_of(estimator: Estimator) -> Callable[[Trial], Array]:
    def indicators(trial: Trial) -> Array:
        if (values := cell_indicators(trial, estimator)) is None:
            raise NotApplicable("the estimate has no indicators by which to mark cells")
        return values

    return indicators


def with_plain_data(case: Case, scope: Scope) -> Case:
    return replace(case, data=replace(plain_data(case, scope), reaction=case.data.reaction))


class _History(NamedTuple):
    """The errors along one adaptive loop, measured whenever the cells have grown by a half."""

    steps: Iterator[Trial]
    unknowns: list[int]
    errors: list[float]
    cases: list[Case]

    def extend(self, cells: int) -> None:
        trial = None
        while not self.cases or len(self.cases[-1].mesh.cells) < cells:
            latest, trial = trial, next(self.steps, None)
            if trial is None:
                return self._note(latest)
            if not self.cases or len(trial.case.mesh.cells) >= 1.5 * len(self.cases[-1].mesh.cells):
                self._note(trial)

    def _note(self, trial: Trial | None) -> None:
        if trial and trial.solution.unknowns > max(self.unknowns, default=0):
            self.unknowns.append(trial.solution.unknowns)
            self.errors.append(root_sum(trial.cell_errors() ** 2))
            self.cases.append(trial.case)

    def at(self, unknowns: Array) -> Array:
        return np.exp(np.interp(np.log(unknowns), np.log(self.unknowns), np.log(self.errors)))


def follow_adaptivity(trial: Trial, estimator: Estimator) -> Outcome:
    """The ratio of a pass is one over the rate at which the error falls."""
    case, indicators = trial.case, indicators_of(estimator)
    if not trial.informative:
        return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=False)
    indicators(trial)
    own = _History(adapted(case, indicators), [], [], [])
    best = trial.variant(
        "marked by the error", lambda: _History(adapted(case, Trial.cell_errors), [], [], [])
    )
    for cells in (limits := MOST_CELLS[case.mesh.dimension]):
        own.extend(cells)
        best.extend(cells)
        if not own.unknowns or not best.unknowns:
            break
        first = max(own.unknowns[0], best.unknowns[0])
        last = min(own.unknowns[-1], best.unknowns[-1])
        if last < LEAST_RANGE * first:
            continue
        unknowns = np.geomspace(max(last / USUAL_RANGE, first), last, 3)
        variables = unknowns.tolist()
        losses = (own.at(unknowns) / best.at(unknowns)).tolist()
        if found := trend(variables, losses, thresholds.LOST_RATE, is_last=cells == limits[-1]):
            return _outcome(found, own, best, unknowns, powers(variables, losses)[-1])
    return Outcome(Verdict.UNDECIDED, reason="the adaptive meshes stayed too small to show a rate")


def _outcome(found: Trend, own: _History, best: _History, unknowns: Array, loss: float) -> Outcome:
    rate, optimal = (
        math.log(each.at(unknowns)[0] / each.at(unknowns)[-1], unknowns[-1] / unknowns[0])
        for each in (own, best)
    )
    reason = (
        f"up to N = {unknowns[-1]:,.0f} unknowns the error falls like N^-{rate:.2f}, "
        f"and marked by itself like N^-{optimal:.2f}"
    )
    cells = len(own.cases[-1].mesh.cells)
    if found == Trend.BOUNDED:
        return Outcome(Verdict.HOLDS, reason=reason, ratio=1 / rate, cells=cells, sequences=1)
    if found == Trend.GROWING:
        reason += f"; their quotient grows like N^{loss:.2f}"
        return Outcome(Verdict.VIOLATED, reason=reason, witnesses=(own.cases[0], own.cases[-1]))
    obstacle = "growth" if found == Trend.CREEPING else ""
    return Outcome(Verdict.UNDECIDED, reason=reason, obstacle=obstacle)
