"""The same case must give the same answer, whatever ran between."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ....estimators import Estimate, Estimator
from ....solver import NotApplicable
from ....solver.galerkin import AnySolution
from ...calling.calls import EstimatorFailure, run_estimator
from ...library.similarity import Image, Similarity
from ...library.slack import relative_slack
from ...library.solved import Solved
from .. import thresholds
from ..examination import STATE_ADVICE
from ..outcome import Outcome
from ..trial import Trial
from ..verdicts import Check
from .common import magnification, plain_companion, solver_error, verdict


def look_alikes(trial: Trial, estimator: Estimator) -> Iterator[tuple[str, AnySolution]]:
    """Other solutions that a cache or a work array could mistake for this one."""
    similarity = Similarity(renumbered=True, length=2.0, data=4.0)
    yield "another mesh of the same size", Image.solved(trial, similarity)[1]
    companion = plain_companion(trial.case, estimator)
    solved = trial.variant(f"plain {companion.data.f}", lambda: Solved(companion))
    yield "other data on the same mesh", solved.solution


def run_aside(estimator: Estimator, solution: AnySolution) -> None:
    """For its effect alone. If the estimator fails there, other checks will say so."""
    try:
        with suppress(NotApplicable):
            run_estimator(estimator, solution)
    except EstimatorFailure as error:
        if error.fatal:
            raise


def _outputs(estimate: Estimate) -> dict[str, float]:
    outputs = {"the estimate": estimate.total}
    outputs |= {f"its {name} bound": value for name, value in estimate.bounds.items()}
    outputs |= {f"its part {name!r}": value for name, value in estimate.parts.items()}
    if estimate.indicators is not None:
        # Unequal weights, so that indicators cannot change places unseen.
        weights = np.linspace(0.5, 1, estimate.indicators.size)
        weighted = np.linalg.norm(weights * estimate.indicators.ravel())
        outputs["a weighted norm of the indicators"] = float(weighted)
    return outputs


def difference(trial: Trial, estimator: Estimator, first: Estimate, later: Estimate) -> str | None:
    """What changed by more than threads or a warm start can explain."""
    old, new = _outputs(first), _outputs(later)
    share = thresholds.AGREEMENT + thresholds.ROUNDING_GAIN * relative_slack(trial.case.mesh)
    excess = {
        name: abs(new[name] - value) - share * (abs(first.total) + abs(value))
        for name, value in old.items()
        if name in new
    }
    noise = thresholds.ROUNDING_GAIN * trial.rounding
    if any(each > noise for each in excess.values()):
        noise += sum(solver_error(trial.solution, each, estimator) for each in (first, later))
        noise *= magnification(trial, estimator)
    changed = next((name for name, each in excess.items() if each > noise), None)
    return changed and f"{changed} was {old[changed]:.8g}, and then {new[changed]:.8g}"


def _repeatable(trial: Trial, estimator: Estimator) -> Outcome:
    first = trial.estimate(estimator)
    for what, other in look_alikes(trial, estimator):
        run_aside(estimator, other)
        if changed := difference(trial, estimator, first, run_estimator(estimator, trial.solution)):
            return verdict(f"on the same case {changed}, after a call on {what}; {STATE_ADVICE}")
    return verdict(None, informative=first.total != 0)


REPEATABLE = Check(
    name="repeatable",
    says="the same case gives the same answer, whatever ran between",
    examine=_repeatable,
)
