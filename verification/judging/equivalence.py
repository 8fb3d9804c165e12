"""Judge ``Equivalent()``: follow estimate/error along uniform refinements of one case.

A bounded ratio may still move on coarse meshes. So the drift, the power of h that the ratio follows
from one mesh to the next, counts against the claim only once it has settled away from zero, and
takes the ratio away from one. A dominant term of higher order drifts too, but toward one.
"""

import math
from itertools import pairwise

import numpy as np

from ...estimators import Equivalent, Estimator
from .carried import SolverFault
from .evidence import CaseEvidence
from .outcome import Outcome, Verdict
from .trial import Trial

FEWEST_CELLS, MOST_CELLS = 30, {2: 40_000, 3: 300_000}
# A drift is believed only on a mesh of this size.
CONVINCING_CELLS = 2_000
STEADY, DRIFTING, SETTLED, DYING = 0.1, 0.2, 0.03, 0.6


def follow_refinement(trial: Trial, estimator: Estimator, claim: Equivalent) -> Outcome:
    """The outcome's ratio is one over the claim's quotient on the last mesh."""
    ratios: list[float] = []
    dimension = trial.case.mesh.dimension
    growth, most = 2**dimension, MOST_CELLS[dimension]
    while len(trial.case.mesh.cells) < FEWEST_CELLS:
        trial = trial.finer
    while True:
        cells, ratio = len(trial.case.mesh.cells), _quotient(trial, estimator, claim)
        if ratio is None or not (ratio or claim.two_sided):
            return Outcome(Verdict.HOLDS, reason="there is nothing to measure")
        if not ratio and cells >= CONVINCING_CELLS:
            return Outcome(Verdict.VIOLATED, reason=f"on {cells} cells {claim.quotient} is 0")
        ratios = [*ratios, ratio] if ratio else []
        drifts = [math.log2(coarse / fine) for coarse, fine in pairwise(ratios)]
        moves = [abs(drift) if claim.two_sided else max(-drift, 0) for drift in drifts]
        dying = dimension == 3 and _is_dying(drifts)
        if len(drifts) >= 2 and moves[-1] < STEADY and (moves[-2] < DRIFTING or dying):
            return Outcome(Verdict.HOLDS, ratio=1 / ratio)
        history = f"{', '.join(f'{each:.3g}' for each in ratios)} up to {cells} cells"
        settled = cells >= CONVINCING_CELLS and _has_settled(drifts) and moves[-1]
        if settled and (drifts[-1] > 0) == (ratio < 1):
            reason = f"{claim.quotient} drifts like h^{drifts[-1]:.2f} under refinement: {history}"
            return Outcome(Verdict.VIOLATED, reason=reason)
        if growth * cells > most and (len(drifts) >= 3 or growth * cells > 4 * most):
            return Outcome(Verdict.UNDECIDED, reason=f"{claim.quotient} is still moving: {history}")
        trial = trial.finer


def _quotient(trial: Trial, estimator: Estimator, claim: Equivalent) -> float | None:
    """The largest one that is not a quotient of rounding, or None if all are."""
    trial = trial.as_solved_by(estimator)
    if (
        "solver" not in estimator.skips
        and trial.solver_gap.size > trial.slack + trial.error.high / 100
    ):
        raise SolverFault(str(trial.solver_gap))
    above, below = np.broadcast_arrays(*claim.sides(CaseEvidence(trial, estimator)))
    measurable = below > 100 * trial.slack
    if not measurable.any():
        return None
    return float((np.where(above > trial.slack, above, 0)[measurable] / below[measurable]).max())


def _is_dying(drifts: list[float]) -> bool:
    """Whether it has about halved twice, as that of a term one order higher does.

    In space the mesh that would confirm a small drift has millions of cells.
    """
    return len(drifts) >= 3 and all(0 < b / a < DYING for a, b in pairwise(drifts[-3:]) if a)


def _has_settled(drifts: list[float]) -> bool:
    """A term of higher order that is still fading also drifts, but toward zero ever faster."""
    if len(drifts) < 3 or min(drifts[-3:]) * max(drifts[-3:]) <= 0:
        return False
    first, second, third = map(abs, drifts[-3:])
    earlier, later = first - second, second - third
    fading = later > 1e-3 and later > 0.75 * earlier
    return third > DRIFTING and abs(later) < SETTLED and not fading
