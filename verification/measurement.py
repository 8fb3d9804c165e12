"""The error of one case beside its estimates, with no verdict."""

from dataclasses import dataclass
from typing import Any

from ..estimators import Estimate, Estimator, get, names
from ..estimators.hypotheses import failed_hypothesis
from ..solver import InputError, Interval, NotApplicable
from .trial import EstimatorFailure, Trial

# Where no solution is known, the error bounds are refined until they agree this well.
WANTED_WIDTH = 1e-5
MOST_TIGHTENINGS = 30


@dataclass(frozen=True)
class Measurement:
    cells: int
    unknowns: int
    error: Interval
    estimates: dict[str, Estimate]
    caveats: dict[str, str]
    """For an estimator whose hypotheses fail, which one."""

    def efficiency(self, name: str) -> float | None:
        return self.estimates[name].total / self.error.middle if self.error.middle > 0 else None

    def to_json(self) -> dict[str, Any]:
        estimators = {
            name: {
                "total": estimate.total,
                "efficiency": self.efficiency(name),
                "parts": estimate.parts,
            }
            | ({"caveat": self.caveats[name]} if name in self.caveats else {})
            for name, estimate in self.estimates.items()
        }
        return {
            "cells": self.cells,
            "unknowns": self.unknowns,
            "error": self.error.middle,
            "error_bounds": list(self.error),
            "estimators": estimators,
        }


def require_element(estimator: Estimator, element: str) -> None:
    if estimator.element != element:
        raise InputError(
            f"the case has the element {element}, but {estimator.name} is for {estimator.element}"
        )


def measure(trial: Trial, named: list[Estimator]) -> Measurement:
    """The ``named`` estimators, or if there are none, every built-in that applies."""
    estimates, caveats = {}, {}
    for estimator in named:
        require_element(estimator, trial.case.element)
    for estimator in named or [get(name) for name in names()]:
        if estimator.element != trial.case.element:
            continue
        unmet = failed_hypothesis(estimator.assumes, trial.problem)
        if unmet and not named:
            continue
        try:
            estimates[estimator.name] = trial.estimate(estimator)
        except NotApplicable as error:
            if named:
                raise InputError(f"{estimator.name} is not defined here: {error}") from None
        except EstimatorFailure as error:
            raise EstimatorFailure(f"{estimator.name} {error}") from None
        if unmet:
            caveats[estimator.name] = unmet
    for _ in range(MOST_TIGHTENINGS if trial.exact is None else 0):
        if (
            trial.error.width <= WANTED_WIDTH * trial.error.high + trial.slack
            or not trial.tighten()
        ):
            break
    return Measurement(
        len(trial.case.mesh.cells), trial.solution.unknowns, trial.error, estimates, caveats
    )
