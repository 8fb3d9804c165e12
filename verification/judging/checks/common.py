"""What the structural checks share: the allowances for rounding, quadrature and an own solver."""

import math
from collections.abc import Iterable
from dataclasses import replace

from ....estimators import Estimate, Estimator
from ....solver import NotApplicable
from ....solver.arrays import root_sum
from ....solver.system import AnySolution
from ...calling.ingredients import SolverFault, adopted
from ...generation.equations import scenarios_for
from ...storage.case import Case
from .. import thresholds
from ..outcome import Outcome, Verdict
from ..sequences import approximate_trial, with_enough_cells
from ..trial import Trial


def verdict(complaint: str | None, informative: bool = True, parts: Iterable[str] = ()) -> Outcome:
    if complaint:
        return Outcome(Verdict.VIOLATED, reason=complaint, parts=tuple(parts))
    return Outcome(Verdict.HOLDS, informative=bool(informative))


def quadrature_error(trial: Trial, estimator: Estimator, degree: int = 1) -> float:
    """‖h κ^(-1/2) (f - Π f)‖: about what a fixed rule misses that sees f up to this degree.

    A rule that is declared misses nothing.
    """
    if estimator.quadrature:
        return 0.0
    mesh, kappa = trial.case.mesh, trial.problem.softest
    misses = [each.source.oscillation(degree) for each in trial.problem.components]
    return trial.unit * sum(root_sum((mesh.diameters * each) ** 2 / kappa) for each in misses)


def require_galerkin(trial: Trial, estimator: Estimator) -> None:
    """Raises ``SolverFault`` if the estimator brings a u_h that is not the Galerkin solution.

    Its load may come from the centroid rule, and its solve from an iteration.
    """
    gap = trial.as_solved_by(estimator).solver_gap
    if gap.size:
        allowed = thresholds.AGREEMENT * trial.size + thresholds.ROUNDING_GAIN * trial.rounding
        allowed += quadrature_error(trial, estimator, 0)
        distance = gap.boundary if gap.converged else gap.size
        if trial.unit * distance > allowed:
            raise SolverFault(str(gap))


def sound_estimate(trial: Trial, estimator: Estimator) -> Estimate:
    """The estimate, unless a faulty solver would be mistaken for a faulty estimator."""
    if "solver" not in estimator.skips:
        require_galerkin(trial, estimator)
    return trial.estimate(estimator)


def solver_error(solution: AnySolution, estimate: Estimate, estimator: Estimator) -> float:
    """How far an estimator of the error's size may be moved by the iteration for its own u_h."""
    if estimate.u_h is None:
        return 0.0
    gap = adopted(solution, estimate.u_h)[1]
    if gap.converged or "solver" in estimator.skips:
        return thresholds.SOLVER_GAIN * gap.size
    # The rest of the gap is from its quadrature, which is the same in every call.
    return thresholds.SOLVER_GAIN * min(gap.size, thresholds.AGREEMENT * solution.energy_norm)


def plain_companion(case: Case, estimator: Estimator) -> Case:
    """The same mesh and κ, with the simplest data that leaves an error."""
    with_source = estimator.scope().degrees.source >= 0
    return replace(case, data=scenarios_for(case.data.equation).plain(case, with_source))


def magnification(trial: Trial, estimator: Estimator) -> float:
    """How many times the error the estimator gives on this mesh, and at least 1.

    It magnifies its rounding, and the error of its solver, as much.
    """
    if estimator.measure.value:
        return 1.0  # its error may cancel, and the unit of its slack holds what it magnifies
    case = plain_companion(with_enough_cells(trial.case), estimator)
    companion = trial.variant(f"companion {case.data.f}", lambda: approximate_trial(case))
    try:
        error = companion.seen_by(estimator).error.high
        return max(companion.estimate(estimator).total / (error or math.inf), 1.0)
    except NotApplicable:
        return 1.0
