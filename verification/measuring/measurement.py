"""The error of one case beside its estimates, with no verdict."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...estimators import Estimate, Estimator, get, names
from ...estimators.hypotheses import failed_hypothesis
from ...solver import InputError, Interval, NotApplicable
from ..calling.calls import EstimatorFailure, mismatch, require_suitable
from ..calling.carried import SolverFault
from ..judging.indicators import ask_where_unclear
from ..judging.trial import Trial

MOST_TIGHTENINGS = 30
# Two solutions that differ by less than this share of the error have the same worst cases.
SAME_SOLUTION = 1e-3


class Errors(NamedTuple):
    """Of one u_h."""

    energy: Interval
    goal: Interval | None


@dataclass(frozen=True)
class Measurement:
    cells: int
    unknowns: int
    errors: dict[str | None, Errors]
    """As in ``solutions``. Those of the u_h that the first estimator is for come first."""
    estimates: dict[str, Estimate]
    caveats: dict[str, str]
    """For an estimator whose hypotheses fail, which one."""
    pressure_error: float | None = None
    for_goal: frozenset[str] = frozenset()
    """The estimators of the goal's error."""

    @property
    def error_of(self) -> str | None:
        """The estimator whose own u_h has the ``error`` and the ``goal_error``, if any."""
        return next(iter(self.errors))

    @property
    def error(self) -> Interval:
        return self.errors[self.error_of].energy

    @property
    def goal_error(self) -> Interval | None:
        return self.errors[self.error_of].goal

    @property
    def has_own_solvers(self) -> bool:
        return list(self.errors) != [None]

    def solver_of(self, name: str) -> str | None:
        """The same name if this estimator returned a u_h, and None if it estimates ours."""
        return name if name in self.errors else None

    def bounds_for(self, name: str) -> Interval:
        """On what this estimator estimates."""
        energy, goal = self.errors[self.solver_of(name)]
        return goal if goal and name in self.for_goal else energy

    def error_for(self, name: str) -> float:
        return self.bounds_for(name).middle

    def efficiency(self, name: str) -> float | None:
        return self.estimates[name].total / error if (error := self.error_for(name)) else None

    def to_json(self) -> dict[str, object]:
        estimators = {
            name: {
                "total": estimate.total,
                "efficiency": self.efficiency(name),
                "parts": estimate.parts,
                "error": self.error_for(name),
                "error_bounds": list(self.bounds_for(name)),
                "error_of": self.solver_of(name),
            }
            | ({"caveat": self.caveats[name]} if name in self.caveats else {})
            for name, estimate in self.estimates.items()
        }
        goal = self.goal_error
        return {
            "cells": self.cells,
            "unknowns": self.unknowns,
            "error": self.error.middle,
            "error_bounds": list(self.error),
            "error_of": self.error_of,
            "estimators": estimators,
            **({} if self.pressure_error is None else {"pressure_error": self.pressure_error}),
            **({"goal_error": goal.middle, "goal_error_bounds": list(goal)} if goal else {}),
        }


def whose(solver: str | None) -> str:
    return "hypercircle's u_h" if solver is None else f"the u_h that {solver} returns"


def applicable(trial: Trial, within_hypotheses: bool = True) -> list[Estimator]:
    """The built-ins whose element and hypotheses suit the case, and whose formula is defined."""
    found = []
    for estimator in map(get, names()):
        suits = not mismatch(estimator, trial.case)
        if suits and not (within_hypotheses and estimator.scope().unmet(trial.problem)):
            with suppress(NotApplicable):
                checked_estimate(trial, estimator)
                found.append(estimator)
    return found


def checked_estimate(trial: Trial, estimator: Estimator) -> Estimate:
    """Any failure is raised with the estimator's name."""
    require_suitable(estimator, trial.case)
    trial.paced = False  # the user chose this mesh
    try:
        return trial.estimate(estimator)
    except NotApplicable as error:
        raise NotApplicable(f"{estimator.name} is not defined here: {error}") from None
    except EstimatorFailure as error:
        raise EstimatorFailure(f"{estimator.name} {error}") from None


def solved_by(trial: Trial, estimator: Estimator) -> Trial:
    """The trial of the u_h that the estimate is for. Its ``error`` is in the energy norm."""
    u_h = checked_estimate(trial, estimator).u_h
    if u_h is None:
        return trial

    def adopted() -> Trial:
        # The estimator itself might be for the goal, and then its trial has no energy error.
        solver = copy(estimator)
        solver.function = lambda _: Estimate(0.0, u_h=u_h)
        solver.handles = estimator.handles - {"goal"}
        return trial.as_solved_by(solver)

    try:
        return trial.variant(f"solved by {estimator.name}", adopted)
    except SolverFault as error:
        raise EstimatorFailure(f"{estimator.name}: {error}") from None
    except EstimatorFailure as error:
        raise EstimatorFailure(f"{estimator.name} {error}") from None


def solves_otherwise(trial: Trial, estimator: Estimator) -> bool:
    """Whether the estimator returns a u_h that is not ours, so far as the error shows."""
    gap = solved_by(trial, estimator).solver_gap.size
    return gap > 0 and bool(gap > SAME_SOLUTION * trial.error.high + trial.slack)


def solutions(trial: Trial, estimators: list[Estimator]) -> dict[str | None, Trial]:
    """One trial for each u_h, under the name of the estimator that returned it or under None."""
    found: dict[str | None, Trial] = {}
    for estimator in estimators:
        solved = solved_by(trial, estimator)
        found[None if solved is trial else estimator.name] = solved
    return found or {None: trial}


def measure(trial: Trial, estimators: list[Estimator], width: float = 1e-5) -> Measurement:
    """Where no solution is known, the error bounds are refined toward this relative ``width``."""
    estimates, caveats = {}, {}
    for estimator in estimators:
        if estimator.name in estimates:
            raise InputError(
                f"two estimators are called {estimator.name}; give one a name= of its own"
            )
        # What it carries is many times the size of the mesh, and nothing reads it from here on.
        estimates[estimator.name] = replace(
            checked_estimate(trial, estimator), flux=None, potential=None, u_h=None
        )
        ask_where_unclear(trial, estimator)
        bounds = [name for bound in estimator.guarantees for name in bound.assumes]
        if unmet := estimator.scope().unmet(trial.problem) or failed_hypothesis(
            bounds, trial.problem
        ):
            caveats[estimator.name] = unmet
    errors = {name: _errors(each, width) for name, each in solutions(trial, estimators).items()}
    sizes = len(trial.case.mesh.cells), trial.solution.unknowns
    for_goal = frozenset(each.name for each in estimators if each.is_for_goal)
    return Measurement(*sizes, errors, estimates, caveats, trial.pressure_error, for_goal)


def _errors(trial: Trial, width: float) -> Errors:
    tighten(trial, width)
    if trial.case.data.goal is None:
        return Errors(trial.error, None)
    tighten(trial.of_goal, width)
    return Errors(trial.error, trial.goal_error)


def tighten(trial: Trial, width: float) -> None:
    for _ in range(MOST_TIGHTENINGS if trial.exact is None else 0):
        if trial.error.width <= width * trial.error.high + trial.slack or not trial.tighten():
            break
