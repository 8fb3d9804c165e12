"""The error of one case beside its estimates, with no verdict."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...estimators import Estimate, Estimator, get, names
from ...estimators.hypotheses import failed_hypothesis
from ...solver import InputError, Interval, NotApplicable
from ...solver.eigen.problem import EigenSolution
from ..calling.calls import EstimatorFailure, mismatch, require_suitable
from ..calling.ingredients import SolverFault
from ..judging.indicators import ask_where_unclear
from ..judging.trial import Trial

MOST_TIGHTENINGS = 30
# Two solutions that differ by less than this share of the error have the same worst cases.
SAME_SOLUTION = 1e-3


Errors = dict[str, Interval]
"""Of one u_h, by the name of the measure. That of the case itself comes first."""


class Eigenvalue(NamedTuple):
    discrete: float
    bounds: Interval
    """On the true one."""


@dataclass(frozen=True)
class Measurement:
    cells: int
    unknowns: int
    errors: dict[str | None, Errors]
    """As in ``solutions``. Those of the u_h that the first estimator is for come first."""
    estimates: dict[str, Estimate]
    caveats: dict[str, str]
    """For an estimator whose hypotheses fail, which one."""
    measures: dict[str, str]
    """That of each estimator."""
    eigenvalue: Eigenvalue | None = None

    @property
    def error_of(self) -> str | None:
        """The estimator whose own u_h has the ``error`` and the ``other_errors``, if any."""
        return next(iter(self.errors))

    @property
    def own_measure(self) -> str:
        return next(iter(self.errors[self.error_of]))

    @property
    def error(self) -> Interval:
        return self.errors[self.error_of][self.own_measure]

    @property
    def other_errors(self) -> Errors:
        return dict(list(self.errors[self.error_of].items())[1:])

    @property
    def has_own_solvers(self) -> bool:
        return list(self.errors) != [None]

    def solver_of(self, name: str) -> str | None:
        """The same name if this estimator returned a u_h, and None if it estimates ours."""
        return name if name in self.errors else None

    def bounds_for(self, name: str) -> Interval:
        """On what this estimator estimates."""
        return self.errors[self.solver_of(name)][self.measures[name]]

    def error_for(self, name: str) -> float:
        return self.bounds_for(name).middle

    def efficiency(self, name: str) -> float | None:
        if error := self.error_for(name):
            return self.estimates[name].total / error
        return None

    def to_json(self) -> dict[str, object]:
        estimators = {}
        for name, estimate in self.estimates.items():
            estimators[name] = {
                "total": estimate.total,
                "efficiency": self.efficiency(name),
                "parts": estimate.parts,
                "error": self.error_for(name),
                "error_bounds": list(self.bounds_for(name)),
                "error_of": self.solver_of(name),
                **estimate.bounds,
            }
            if name in self.caveats:
                estimators[name]["caveat"] = self.caveats[name]
        document: dict[str, object] = {
            "cells": self.cells,
            "unknowns": self.unknowns,
            "error": self.error.middle,
            "error_bounds": list(self.error),
            "error_of": self.error_of,
            "estimators": estimators,
        }
        for name, error in self.other_errors.items():
            document |= {f"{name}_error": error.middle, f"{name}_error_bounds": list(error)}
        if found := self.eigenvalue:
            document |= {"eigenvalue": found.discrete, "eigenvalue_bounds": list(found.bounds)}
        return document


def whose(solver: str | None) -> str:
    if solver is None:
        return "hypercircle's u_h"
    return f"the u_h that {solver} returns"


def applicable(trial: Trial, within_hypotheses: bool = True) -> list[Estimator]:
    """The built-ins whose element and hypotheses suit the case, and whose formula is defined.

    They are for the case's own measure, or for one that its data asks for.
    """
    found = []
    for estimator in map(get, names()):
        is_asked = estimator.measure is trial.measure or estimator.measure.feature
        suits = is_asked and not mismatch(estimator, trial.case)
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
    """The trial of the u_h that the estimate is for. Its ``error`` is in the same measure."""
    if checked_estimate(trial, estimator).u_h is None:
        return trial
    try:
        return trial.as_solved_by(estimator).measured_in(trial.measure.name)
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
        solver = None if solved is trial else estimator.name
        found[solver] = solved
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
    measures = {each.name: each.error for each in estimators}
    errors = {
        name: _errors(each, measures.values(), width)
        for name, each in solutions(trial, estimators).items()
    }
    solution, eigenvalue = trial.solution, None
    if isinstance(solution, EigenSolution):
        eigenvalue = Eigenvalue(solution.eigenvalue, trial.true_value)
    sizes = len(trial.case.mesh.cells), solution.unknowns
    return Measurement(*sizes, errors, estimates, caveats, measures, eigenvalue)


def _errors(trial: Trial, wanted: Iterable[str], width: float) -> Errors:
    """In the case's own measure, in those that its data brings along, and in the wanted ones."""
    brought = {
        "pressure": trial.pressure_error is not None,
        "goal": trial.case.data.goal is not None,
    }
    names = trial.measure.name, *filter(brought.get, brought), *wanted
    errors = {}
    for name in dict.fromkeys(names):
        tighten(measured := trial.measured_in(name), width)
        errors[name] = measured.signed_error if measured.measure.is_signed else measured.error
    return errors


def tighten(trial: Trial, width: float) -> None:
    if not trial.is_only_bounded:
        return
    for _ in range(MOST_TIGHTENINGS):
        if trial.error.width <= width * trial.error.high + trial.slack or not trial.tighten():
            break
