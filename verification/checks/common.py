"""What the structural checks share."""

from ...estimators import Estimate, Estimator
from ...solver.arrays import root_sum
from ...solver.galerkin import scalars
from ..judging.carried import SolverFault
from ..judging.outcome import Outcome, Verdict
from ..judging.trial import Trial

# An estimator may iterate, or take the root of a difference, and so lose half of the digits.
AGREEMENT = 1e-6
# The slack is for numbers of the error's size. An estimate may be far larger.
ROUNDING_GAIN = 100


def verdict(complaint: str | None, informative: bool = True) -> Outcome:
    if complaint:
        return Outcome(Verdict.VIOLATED, reason=complaint)
    return Outcome(Verdict.HOLDS, informative=bool(informative))


def quadrature_doubt(trial: Trial) -> float:
    """‖h κ^(-1/2) (f - Π_1 f)‖: about what a fixed rule of low order can miss."""
    mesh, kappa = trial.case.mesh, trial.case.kappa
    misses = [each.source.oscillation(1) for each in scalars(trial.problem)]
    return sum(root_sum((mesh.diameters * each) ** 2 / kappa) for each in misses)


def require_galerkin(trial: Trial, estimator: Estimator) -> None:
    """Raises ``SolverFault`` if the estimator brings a u_h that is not the Galerkin solution."""
    gap = trial.as_solved_by(estimator).solver_gap
    allowed = AGREEMENT * trial.solution.energy_norm + ROUNDING_GAIN * trial.rounding
    if gap.size and gap.size > allowed + quadrature_doubt(trial):
        raise SolverFault(str(gap))


def sound_estimate(trial: Trial, estimator: Estimator) -> Estimate:
    """The estimate, unless a faulty solver would be mistaken for a faulty estimator."""
    if "solver" not in estimator.skips:
        require_galerkin(trial, estimator)
    return trial.estimate(estimator)
