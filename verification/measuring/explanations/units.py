"""The units of each part of an estimate: its powers of the lengths, of κ and of the amplitude.

Each is measured on problems that are the same but for that one scale. With ∇u kept, the energy
error goes like length^(d/2) κ^(1/2) amplitude.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....estimators import Estimate, Estimator
from ....estimators.hypotheses import failed_hypothesis
from ....solver import Breakdown, InputError
from ...calling.calls import EstimatorFailure, run_estimator
from ...judging import thresholds
from ...judging.trial import Trial
from ...library.similarity import Image, Similarity

# A power of two changes no rounding. A term with a wrong power grows by this on one side.
FACTOR = 2.0**8
# Half an order is the least mistake in a formula. An iteration's tolerance moves a power far less.
WRONG_POWER = 0.05
# A part counts only if the total feels it: by this share of itself, beyond what is rounding.
FELT = 1e-4


class Scale(NamedTuple):
    field: str
    """Of a ``Similarity``."""
    check: str


SCALES = {
    "length": Scale("length", "dilation"),
    "kappa": Scale("kappa", "kappa-scaling"),
    "amplitude": Scale("data", "data-scaling"),
}
Powers = dict[str, float]


@dataclass
class Units:
    """A power is missing where it could not be measured, as for a part that is zero."""

    error: Powers
    total: Powers = field(default_factory=dict)
    indicators: Powers = field(default_factory=dict)
    """Of their Euclidean norm."""
    parts: dict[str, Powers] = field(default_factory=dict)
    wrong: dict[str, list[str]] = field(default_factory=dict)
    """For each part whose units are not the error's and spoil the total, the scales."""

    def misfit(self, powers: Powers, scale: str) -> str:
        return f"like {scale}^{powers[scale]:z.2f}, and the error like ^{self.error[scale]:g}"

    def is_pure_number(self, part: str) -> bool:
        """As a constant or a count is, which a part may be there to report."""
        return all(abs(power) <= WRONG_POWER for power in self.parts.get(part, {"": 1}).values())


def nonlinear_error_powers(trial: Trial) -> Powers:
    """Only of the scalings that the equation has."""
    powers = {}
    for name, scale in SCALES.items():
        image = Image(trial.problem, Similarity(**{scale.field: FACTOR}))  # pyright: ignore[reportArgumentType]
        if image.is_similar:
            powers[name] = round(math.log(image.energy_factor, FACTOR), 9) + 0.0
    return powers


def _scaled_estimates(trial: Trial, estimator: Estimator, scale: Scale) -> dict[float, Estimate]:
    estimates = {}
    for factor in FACTOR, 1 / FACTOR:
        with suppress(InputError, Breakdown, EstimatorFailure):
            image, solution = Image.solved(trial, Similarity(**{scale.field: factor}))  # pyright: ignore[reportArgumentType]
            if image.is_similar and not failed_hypothesis(estimator.assumes, image.problem):
                estimates[factor] = run_estimator(estimator, solution, paced=False)
    return estimates


def _power(old: float, new: dict[float, float], wanted: float) -> float | None:
    """Of the two directions, the one that is further from the ``wanted`` power."""
    found = [math.log(abs(value / old), factor) for factor, value in new.items() if value]
    finite = filter(math.isfinite, found)
    return max(finite, key=lambda power: abs(power - wanted), default=None)


def _indicator_norm(estimate: Estimate) -> float:
    if estimate.indicators is None:
        return 0.0
    return float(np.linalg.norm(estimate.indicators))


def measure_units(trial: Trial, estimator: Estimator, units: Units) -> None:
    """It adds the powers that ``units`` lacks, and that this case shows."""
    before, noise = (
        trial.estimate(estimator),
        thresholds.ROUNDING_GAIN * trial.seen_by(estimator).rounding,
    )
    own_norm = _indicator_norm(before)
    for name, scale in SCALES.items():
        if name not in units.error:
            continue
        after, wanted = _scaled_estimates(trial, estimator, scale), units.error[name]
        totals = {factor: each.total for factor, each in after.items()}
        norms = {factor: _indicator_norm(each) for factor, each in after.items()}
        wholes = (units.total, before.total, totals), (units.indicators, own_norm, norms)
        for powers, old, values in wholes:
            if abs(old) > noise and (power := _power(old, values, wanted)) is not None:
                powers.setdefault(name, power)
        misfits = [abs(value / factor**wanted - before.total) for factor, value in totals.items()]
        is_felt = max(misfits, default=0) > FELT * abs(before.total) + noise
        for part, old in before.parts.items():
            values = {factor: each.parts.get(part, 0.0) for factor, each in after.items()}
            power = _power(old, values, wanted) if abs(old) > noise else None
            if power is None or name in units.parts.setdefault(part, {}):
                continue
            units.parts[part][name] = power
            if is_felt and scale.check not in estimator.skips and abs(power - wanted) > WRONG_POWER:
                units.wrong.setdefault(part, []).append(name)
    _allow_for_squares(units)


def _allow_for_squares(units: Units) -> None:
    """Parts that are all given as squares are wrong only where their roots are."""

    def has_power(powers: Powers, name: str, wanted: float) -> bool:
        return abs(powers.get(name, math.inf) - wanted) <= WRONG_POWER

    are_squares = all(has_power(each, "amplitude", 2) for each in units.parts.values())
    if are_squares and has_power(units.total, "amplitude", 1):
        for part, names in list(units.wrong.items()):
            names[:] = [n for n in names if not has_power(units.parts[part], n, 2 * units.error[n])]
            if not names:
                del units.wrong[part]
