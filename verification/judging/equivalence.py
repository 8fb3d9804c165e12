"""Judge ``Equivalent()``: follow estimate/error along red refinements of one case.

A bounded ratio may still move on coarse meshes. So the drift, the power of h that the ratio follows
from one mesh to the next, counts against the claim only once it has settled away from zero, and
takes the ratio away from one. A dominant term of higher order drifts too, but toward one.
"""

import math
from itertools import pairwise

from ...estimators import Estimator
from .outcome import Outcome, Verdict
from .trial import Trial

FEWEST_CELLS, MOST_CELLS = 30, 40_000
# A drift is believed only on a mesh of this size.
CONVINCING_CELLS = 2_000
STEADY, DRIFTING, SETTLED = 0.1, 0.2, 0.03


def follow_refinement(trial: Trial, estimator: Estimator) -> Outcome:
    """The outcome's ratio is error/estimate on the last mesh."""
    ratios: list[float] = []
    while len(trial.case.mesh.cells) < FEWEST_CELLS:
        trial = trial.finer
    while True:
        cells, estimate = len(trial.case.mesh.cells), trial.estimate(estimator).total
        if trial.error.low <= 100 * trial.slack:
            return Outcome(Verdict.HOLDS, reason="the element solves the case exactly")
        if estimate > trial.slack:
            ratios.append(estimate / trial.error.middle)
        elif cells >= CONVINCING_CELLS:
            reason = f"on {cells} cells the estimate is {estimate:.3g}, and the error {trial.error.low:.3g}"
            return Outcome(Verdict.VIOLATED, reason=reason, ratio=math.inf)
        else:
            ratios.clear()
        drifts = [math.log2(coarse / fine) for coarse, fine in pairwise(ratios)]
        if len(drifts) >= 2 and abs(drifts[-1]) < STEADY and abs(drifts[-2]) < DRIFTING:
            return Outcome(Verdict.HOLDS, ratio=1 / ratios[-1])
        history = f"{', '.join(f'{ratio:.3g}' for ratio in ratios)} up to {cells} cells"
        if (
            cells >= CONVINCING_CELLS
            and _has_settled(drifts)
            and (drifts[-1] > 0) == (ratios[-1] < 1)
        ):
            reason = f"estimate/error drifts like h^{drifts[-1]:.2f} under refinement: {history}"
            return Outcome(Verdict.VIOLATED, reason=reason)
        if len(drifts) >= 3 and 4 * cells > MOST_CELLS:
            return Outcome(Verdict.UNDECIDED, reason=f"estimate/error is still moving: {history}")
        trial = trial.finer


def _has_settled(drifts: list[float]) -> bool:
    """A term of higher order that is still fading also drifts, but toward zero ever faster."""
    if len(drifts) < 3 or min(drifts[-3:]) * max(drifts[-3:]) <= 0:
        return False
    first, second, third = map(abs, drifts[-3:])
    earlier, later = first - second, second - third
    fading = later > 1e-3 and later > 0.75 * earlier
    return third > DRIFTING and abs(later) < SETTLED and not fading
