"""Judge ``AsymptoticallyExact``: estimate/error must tend to 1 under uniform refinement.

The quotient is followed on the case's own data, which must be smooth, and is extrapolated.
"""

import numpy as np

from ....estimators import Estimator
from ....estimators.scope import Scope
from ....solver import NotApplicable
from ...calling.calls import Declined
from .. import thresholds
from ..outcome import Outcome, Verdict
from ..sequences import start_of, uniform_trials
from ..trial import Trial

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
    """For the report, by Aitken's extrapolation: a quotient may fall with any power of h."""
    earlier, later = np.diff(values[-3:]).tolist()
    decay = later / earlier if earlier else 0.0
    if not 0 < decay <= thresholds.SLOWEST_DECAY:
        decay = 1 / 2
    limit = values[-1] + later * decay / (1 - decay)
    if limit * values[-1] > LEAST_LIMIT * values[-1] ** 2:
        return limit
    return 0.0


def limit_verdict(values: list[float], is_last: bool) -> Verdict | None:
    """From three or more values of estimate/error. None if a finer mesh should follow."""
    distance = abs(values[-1] - 1)
    # Where the values end, if their changes go on halving.
    limit = 2 * values[-1] - values[-2]
    if distance < thresholds.EXACT_VALUE and abs(limit - 1) < thresholds.EXACT_LIMIT:
        return Verdict.HOLDS
    # How far they may yet move, if their changes shrink as slowly as they can.
    earlier, later = np.abs(np.diff(values[-3:]))
    reach = max(later, earlier / 2) * thresholds.SLOWEST_DECAY / (1 - thresholds.SLOWEST_DECAY)
    if not is_last:
        reach *= thresholds.EARLY_MARGIN
    if distance > thresholds.INEXACT_LIMIT + reach:
        return Verdict.VIOLATED
    return Verdict.UNDECIDED if is_last else None


def follow_to_limit(trial: Trial, estimator: Estimator, scope: Scope) -> Outcome:
    """The outcome's ratio is one over the quotient on the last mesh."""
    if not _is_smooth(trial):
        raise Declined("the solution is not known to be smooth")
    values: list[float] = []
    start = start_of(trial)
    for level, _, is_last in uniform_trials(start):
        if unmet := scope.unmet(level.problem):
            raise NotApplicable(f"once it is refined, {unmet}")
        level = level.seen_by(estimator)
        if level.error.high <= thresholds.MEASURABLE**2 * level.slack:
            break
        measured = level.as_solved_by(estimator)
        error = measured.signed_error if measured.measure.is_signed else measured.error
        values.append(level.estimate(estimator).total / error.middle)
        cells = len(level.case.mesh.cells)
        if len(values) < 3 or cells < thresholds.RESOLVING_CELLS:
            continue
        verdict = limit_verdict(values, is_last)
        history = f"{', '.join(f'{each:.4g}' for each in values)}, up to {cells:,} cells"
        if verdict == Verdict.HOLDS:
            return Outcome(Verdict.HOLDS, ratio=1 / values[-1], cells=cells, sequences=1)
        if verdict == Verdict.VIOLATED:
            reason = f"estimate/error tends to about {_limit(values):.3g}, and not to 1: {history}"
            return Outcome(Verdict.VIOLATED, reason=reason, witnesses=(start.case, level.case))
        if verdict == Verdict.UNDECIDED:
            return Outcome(
                Verdict.UNDECIDED, reason=f"the limit of estimate/error is unclear: {history}"
            )
    if values:
        return Outcome(
            Verdict.UNDECIDED, reason="the error fell to rounding before the limit showed"
        )
    return Outcome(Verdict.HOLDS, reason="there is nothing to measure", informative=False)
