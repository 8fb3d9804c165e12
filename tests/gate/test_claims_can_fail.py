"""Every claim that a built-in must meet is broken by some fault, so none holds for nothing."""

from dataclasses import replace

import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimator, get, names
from hypercircle.estimators.courant import residual_claims
from hypercircle.solver import Solution
from hypercircle.verification.judging.verdicts import judge
from support import BUBBLE, make_trial, square

CLAIMS = [
    pytest.param(name, claim, id=f"{name}-{claim.name}")
    for name in names()
    for claim in get(name).claims
    if claim.standing != "refuted" and not isinstance(claim, Equivalent)
]


def scaled(estimator, factor):
    def function(solution):
        sound = estimator(solution)
        parts = {
            name: factor * value for name, value in sound.parts.items() if name != "oscillation"
        }
        return replace(sound, total=factor * sound.total, parts=sound.parts | parts)

    return Estimator(function, element=estimator.element)


def with_wrong_solution(trial):
    solution = trial.solution
    noise = np.random.default_rng(0).normal(size=solution.space.size)
    trial.solution = Solution(
        solution.problem, solution.space, solution.coefficients + 1e-3 * noise
    )
    return trial


@pytest.mark.parametrize(("name", "claim"), CLAIMS)
def test_a_fault_breaks_it(name, claim, monkeypatch):
    estimator = get(name)
    zero = "zero-dirichlet" in {*estimator.assumes, *claim.assumes}

    def fresh():
        return make_trial(estimator.element, square(4), u=BUBBLE if zero else "sin(2*x + y)")

    assert judge(fresh(), estimator, claim).verdict == "holds"
    faults = [(fresh(), scaled(estimator, factor)) for factor in (0.01, 100)]
    faults.append((with_wrong_solution(fresh()), estimator))
    if "Lemma" in claim.source:
        for constants in ("cell_constants", "edge_constants"):
            sound = getattr(residual_claims, constants)
            monkeypatch.setattr(residual_claims, constants, lambda mesh, f=sound: 30 * f(mesh))
    outcomes = [judge(trial, faulty, claim) for trial, faulty in faults]
    assert any(outcome.verdict == "violated" and outcome.sides for outcome in outcomes)
