"""One model-written fault for each structural check, as a change to a built-in's result.

None makes the total smaller, and only its own check may be its pin.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypercircle.estimators import Estimate, Estimator, UpperBound, get
from hypercircle.solver import Solution

Change = Callable[[Estimate, Solution], Estimate]


class CheckFault(NamedTuple):
    check: str
    estimator: str
    what: str
    change: Change


def changed(name: str, change: Change) -> Estimator:
    """It also returns its u_h, without which the check of the solver does not apply."""
    sound = get(name)

    def function(solution: Solution) -> Estimate:
        return change(replace(sound(solution), u_h=solution.vertex_values), solution)

    return Estimator(function, element=sound.element, claims=[UpperBound()], name="mine")


def _enlarged(share: Callable[[Solution], float]) -> Change:
    """By up to a hundredth."""

    def change(estimate: Estimate, solution: Solution) -> Estimate:
        return replace(estimate, total=estimate.total * (1 + np.tanh(share(solution)) / 100))

    return change


def _halved(part: str) -> Change:
    def change(estimate: Estimate, solution: Solution) -> Estimate:
        return replace(estimate, parts={**estimate.parts, part: estimate.parts[part] / 2})

    return change


_WORK_ARRAYS: dict[int, np.ndarray] = {}


def _accumulated(estimate: Estimate, solution: Solution) -> Estimate:
    cells = len(solution.mesh.cells)
    _WORK_ARRAYS[cells] = _WORK_ARRAYS.get(cells, 0) + estimate.indicators
    return replace(estimate, indicators=_WORK_ARRAYS[cells])


def _overshot(estimate: Estimate, solution: Solution) -> Estimate:
    return replace(estimate, u_h=1.01 * solution.vertex_values)


CHECK_FAULTS = [
    CheckFault("repeatable", "cr.a", "a work array is not cleared", _accumulated),
    CheckFault(
        "indicators",
        "cr.a",
        "indicators of the wrong sign",
        lambda estimate, solution: replace(estimate, indicators=-estimate.indicators),
    ),
    CheckFault("solver", "p1.eq", "u_h is a hundredth too large", _overshot),
    CheckFault(
        "renumbering",
        "cr.a",
        "a factor from the first side",
        _enlarged(lambda s: s.mesh.side_lengths[0, 0] / s.mesh.diameters.max()),
    ),
    CheckFault(
        "rigid-motion",
        "cr.a",
        "a factor from the width along x",
        _enlarged(lambda s: s.mesh.diameters.max() / np.ptp(s.mesh.points[:, 0])),
    ),
    CheckFault("dilation", "cr.a", "a factor from h", _enlarged(lambda s: s.mesh.diameters.max())),
    CheckFault(
        "data-scaling",
        "cr.a",
        "a factor from the size of u_h",
        _enlarged(lambda s: np.abs(s.vertex_values).max()),
    ),
    CheckFault("kappa-scaling", "cr.a", "a factor from kappa", _enlarged(lambda s: s.kappa.max())),
    CheckFault(
        "potential-conformity",
        "cr.a",
        "u_h returned as the potential",
        lambda estimate, solution: replace(estimate, potential=solution.vertex_values),
    ),
    CheckFault(
        "potential-boundary",
        "cr.a",
        "zero returned as the potential",
        lambda estimate, solution: replace(estimate, potential=0 * solution.vertex_values),
    ),
    CheckFault(
        "flux-continuity",
        "p1.eq",
        "the gradient returned as the flux",
        lambda estimate, solution: replace(estimate, flux=solution.gradients),
    ),
    CheckFault(
        "flux-equilibration",
        "p1.eq",
        "a flux that is a hundredth too large",
        lambda estimate, solution: replace(estimate, flux=1.01 * estimate.flux),
    ),
    CheckFault(
        "exact-zero",
        "cr.a",
        "a share of the energy added",
        lambda estimate, s: replace(estimate, total=estimate.total + s.energy_norm / 1e4),
    ),
    CheckFault("conforming-part", "cr.a", "half of the overhead reported", _halved("overhead")),
    CheckFault("nonconforming-part", "cr.a", "half of mu reported", _halved("mu")),
]
