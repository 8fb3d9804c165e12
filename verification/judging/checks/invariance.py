"""An estimate must change as the error does when a problem is renumbered, moved or rescaled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....estimators import Estimate, Estimator
from ....estimators.hypotheses import failed_hypothesis
from ....estimators.measures import ENERGY, Measure
from ....solver.arrays import Array
from ...calling.calls import Declined, EstimatorFailure, run_estimator
from ...library.similarity import Image, Similarity
from .. import thresholds
from ..indicators import Place, place_of, places
from ..outcome import Outcome
from ..trial import Trial
from ..verdicts import Check
from .common import (
    magnification,
    quadrature_error,
    solver_error,
    sound_estimate,
    verdict,
)


def error_factor(image: Image, measure: Measure) -> float:
    if measure is ENERGY:
        return image.energy_factor
    units, similarity = measure.units(image.problem.pde, image.mesh.dimension), image.similarity
    return units.factor(similarity.length, similarity.kappa, similarity.data)


@dataclass(frozen=True)
class Invariance:
    """For a scaling, ``symbol`` names what is scaled. ``advice`` says where to look."""

    similarities: Sequence[Similarity]
    advice: str
    symbol: str = ""

    def __call__(self, trial: Trial, estimator: Estimator) -> Outcome:
        before = sound_estimate(trial, estimator)
        rounding, place = thresholds.ROUNDING_GAIN * trial.rounding, place_of(trial, estimator)
        for similarity in self.similarities:
            image, solution = Image.solved(trial, similarity)
            if not image.is_similar and similarity != self.similarities[0]:
                continue  # that far, a coefficient leaves its range
            if not image.is_similar:
                raise Declined(f"the equation cannot be {similarity}")
            if unmet := failed_hypothesis(estimator.assumes, image.problem):
                raise Declined(f"once it is changed, {unmet}")
            try:
                after = run_estimator(estimator, solution)
            except EstimatorFailure as error:
                error.args = (f"{error}, once the case was {similarity}",)
                raise
            change = _Change(before, after, image, place, self.symbol, estimator.measure)
            if change.beyond(rounding):
                noise = rounding + solver_error(trial.solution, before, estimator)
                noise += solver_error(solution, after, estimator) / change.factor
                # A fixed rule that is not symmetric meets other points of a renumbered cell.
                if similarity.renumbered:
                    noise += quadrature_error(trial, estimator)
                noise *= magnification(trial, estimator)
                if complaint := change.beyond(noise):
                    return verdict(f"{complaint}; {self.advice}", parts=change.parts_beyond(noise))
        return verdict(None, informative=abs(before.total) > rounding)


@dataclass(frozen=True)
class _Change:
    """The estimates of a problem and of its image. ``place`` is where the first has indicators."""

    before: Estimate
    after: Estimate
    image: Image
    place: Place | None
    symbol: str
    measure: Measure

    @property
    def factor(self) -> float:
        """That by which the error changes."""
        return error_factor(self.image, self.measure)

    def _differ(self, old: float, new: float, noise: float) -> bool:
        """By more than this, and than the digits that an estimator may lose."""
        allowed = noise + thresholds.AGREEMENT * (abs(self.before.total) + abs(old))
        return not abs(new / self.factor - old) <= allowed

    def parts_beyond(self, noise: float) -> list[str]:
        """None, unless the total changes too."""
        old, new = self.before.parts, self.after.parts
        if not self._differ(self.before.total, self.after.total, noise):
            return []
        return [name for name in old if name in new and self._differ(old[name], new[name], noise)]

    def beyond(self, noise: float) -> str | None:
        """What changes by more than the noise."""
        before, after, image = self.before, self.after, self.image
        for name, old in before.bounds.items():
            if self._differ(old, new := after.bounds.get(name, math.nan), noise):
                return f"the {name} bound {self._change(old, new)}"
        if self._differ(before.total, after.total, noise):
            parts = [
                f"; its part {name!r} {self._change(before.parts[name], after.parts[name], True)}"
                for name in self.parts_beyond(noise)
            ]
            return f"the estimate {self._change(before.total, after.total)}{''.join(parts)}"
        if self.place is None or before.indicators is None or after.indicators is None:
            return None
        if after.indicators.shape != before.indicators.shape:
            return None
        (moved,) = (each for each in places(image.mesh) if each.name == self.place.name)
        old, new = self.place.shares(before.indicators)[image.order], moved.shares(after.indicators)
        if self.measure.is_quadratic and self._agree(old**2, new**2, noise):
            return None
        cell = np.abs(new / self.factor - old).argmax()
        if np.isfinite(old).all() and not self._agree(old, new, noise):
            what = f"the indicator of cell {image.order[cell]}"
            if self.place.name != "cell":
                what += f", as shared out from its {self.place.entity}s,"
            return f"{what} {self._change(old[cell], new[cell])}"
        return None

    def _agree(self, old: Array, new: Array, noise: float) -> bool:
        cell = np.abs(new / self.factor - old).argmax()
        return not self._differ(old[cell], new[cell], noise)

    def _change(self, old: float, new: float, brief: bool = False) -> str:
        similarity, factor = self.image.similarity, self.factor
        scale = abs(similarity.length * similarity.data * similarity.kappa)
        if scale == 1 or not (old > 0 and new > 0):
            change = f"changes from {old:.8g} to {new:.8g}"
            if factor != 1:
                change += f", not {factor * old:.8g}"
            return change
        found, wanted = (math.log(each, scale) for each in (new / old, factor))
        digits = max(2, 1 - math.floor(math.log10(abs(found - wanted) or 1)))
        change = f"scales as {self.symbol}^{round(found, digits) + 0:.12g}"
        if brief:
            return change
        return f"{change}, should be {self.symbol}^{wanted:.3g}"


# Powers of two change no rounding. Those far from one show an absolute tolerance.
INVARIANCES = (
    Check(
        name="renumbering",
        says="the numbering of nodes, cells and corners does not matter",
        examine=Invariance(
            [Similarity(renumbered=True)],
            "look at what depends on an edge's direction, on its first cell or on a cell's first "
            "corner, and at repeated indices in a[i] += b",
        ),
    ),
    Check(
        name="rigid-motion",
        says="a rotation and a shift do not matter",
        examine=Invariance(
            [Similarity(angle=1.0)],
            "look at normals and tangents, at transposed Jacobians, and at absolute positions",
        ),
    ),
    Check(
        name="dilation",
        says="the estimate scales with lengths as the error does",
        examine=Invariance(
            [Similarity(length=4.0), Similarity(length=2.0**-6)],
            "grad u was kept, so look at the powers of h, and at areas in place of lengths",
            "h",
        ),
    ),
    Check(
        name="data-scaling",
        says="the estimate is proportional to the size of the data",
        examine=Invariance(
            [Similarity(data=4.0), Similarity(data=-1.0), Similarity(data=2.0**-10)],
            "look for a missing square, root or absolute value, and for absolute tolerances",
            "data",
        ),
    ),
    Check(
        name="kappa-scaling",
        says="the estimate scales with kappa as the error does",
        examine=Invariance(
            [Similarity(kappa=4.0), Similarity(kappa=2.0**-60), Similarity(kappa=2.0**40)],
            "u was kept, so look at the weights: kappa on gradients, 1/kappa on fluxes and f; "
            "and for a floor or a cap on kappa",
            "kappa",
        ),
    ),
)
