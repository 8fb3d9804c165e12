"""``AsymptoticallyExact``: the limit of estimate/error under uniform refinement."""

import numpy as np

from ....estimators import Estimator
from ....estimators.scope import Scope
from ....solver import NotApplicable
from ...calling.calls import Declined
from ..equivalence import MEASURABLE
from ..outcome import Outcome, Verdict
from ..sequences import start_of, uniform_trials
from ..trial import Trial

# A limit this near to one is not told from it.
RESOLUTION = 0.02
# From one mesh to the next, the changes shrink by no less than this.
SLOWEST_DECAY = 0.75
RESOLVING_CELLS = 1_500
# Extrapolation does not tell a limit under this share of the last value from zero.
LEAST_LIMIT = 0.1


def _is_smooth(trial: Trial) -> bool:
    """A polynomial source on a convex domain gives u in H², enough for the lowest order."""
    case, problem = trial.case, trial.problem
    if trial.exact:
        return not any(each.u.rough_corners.any() for each in trial.exact.components)
    plain = Scope(case.element, frozenset(["convex", "constant-kappa", "zero-dirichlet"]))
    return (
        trial.solution.components[0].space.element.order == 1
        and not (plain.unmet(problem) or problem.features)
        and case.data.f is not None
    )


def _limit(values: list[float]) -> float:
    """By Aitken's extrapolation, since a quotient may fall with any power of h."""
    earlier, later = np.diff(values[-3:]).tolist()
    decay = later / earlier if earlier else 0.0
    if not 0 < decay <= SLOWEST_DECAY:
        decay = 1 / 2
    limit = values[-1] + later * decay / (1 - decay)
    return limit if limit * values[-1] > LEAST_LIMIT * values[-1] ** 2 else 0.0


def follow_to_limit(trial: Trial, estimator: Estimator, scope: Scope) -> Outcome:
    """The outcome's ratio is one over the quotient on the last mesh."""
    if not _is_smooth(trial):
        raise Declined("the solution is not known to be smooth")
    values, start = list[float](), start_of(trial)
    for level, _, is_last in uniform_trials(start):
        if unmet := scope.unmet(level.problem):
            raise NotApplicable(f"once it is refined, {unmet}")
        level = level.seen_by(estimator)
        if level.error.high <= MEASURABLE**2 * level.slack:
            break
        measured = level.as_solved_by(estimator)
        error = measured.signed_error if measured.measure.is_signed else measured.error
        values.append(level.estimate(estimator).total / error.middle)
        cells, changes = len(level.case.mesh.cells), np.abs(np.diff(values[-3:]))
        if len(values) < 3 or cells < RESOLVING_CELLS:
            continue
        # How far the values may yet move, and where they end if their changes go on halving.
        reach = max(changes[1], changes[0] / 2) * SLOWEST_DECAY / (1 - SLOWEST_DECAY)
        distance, limit = abs(values[-1] - 1), 2 * values[-1] - values[-2]
        history = f"{', '.join(f'{each:.4g}' for each in values)}, up to {cells:,} cells"
        if distance < 5 * RESOLUTION and abs(limit - 1) < RESOLUTION / 2:
            return Outcome(Verdict.HOLDS, ratio=1 / values[-1], cells=cells, sequences=1)
        if distance > RESOLUTION + (1 if is_last else 10) * reach:
            reason = f"estimate/error tends to about {_limit(values):.3g}, and not to 1: {history}"
            return Outcome(Verdict.VIOLATED, reason=reason, witnesses=(start.case, level.case))
        if is_last:
            return Outcome(
                Verdict.UNDECIDED, reason=f"the limit of estimate/error is unclear: {history}"
            )
    if values:
        return Outcome(
            Verdict.UNDECIDED, reason="the error fell to rounding before the limit showed"
        )
    return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=False)
