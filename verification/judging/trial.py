"""A solved case, with what the estimators make of it."""

from ...estimators import Estimate, Estimator
from ...estimators.hypotheses import FEATURES
from ...solver import NotApplicable
from ..calling.calls import Declined, EstimatorFailure, run_estimator
from ..calling.ingredients import SolverGap, adopted
from ..library.solved import Member, Solved
from ..storage.case import Case


class Trial(Solved):
    """Each estimator is called once, for all its claims."""

    paced = True
    """Whether an estimator is spared a mesh that is too large for it."""
    solver_gap = SolverGap()

    def __init__(
        self,
        case: Case,
        *,
        thorough: bool = False,
        reference_degree: int | None = None,
        member: Member | None = None,
    ) -> None:
        super().__init__(case, thorough=thorough, reference_degree=reference_degree, member=member)
        self._estimates: dict[Estimator, Estimate | Exception] = {}
        self._adopted: dict[Estimator, Trial] = {}

    def estimate(self, estimator: Estimator) -> Estimate:
        """Raises ``EstimatorFailure``, or ``NotApplicable`` where the formula is not defined."""
        if self.case.data.inexact and "inexact" not in estimator.handles:
            raise Declined(
                f"the case has {FEATURES['inexact']}, which {estimator.name} does not handle"
            )
        if estimator not in self._estimates:
            try:
                self._estimates[estimator] = run_estimator(estimator, self.solution, self.paced)
            except (NotApplicable, EstimatorFailure) as error:
                self._estimates[estimator] = error
        result = self._estimates[estimator]
        if isinstance(result, Exception):
            raise result
        return result

    def as_solved_by(self, estimator: Estimator) -> "Trial":
        """This trial; or if the estimator brings its own u_h, one that measures that function."""
        estimate = self.estimate(estimator)
        if estimate.u_h is None:
            return self.seen_by(estimator)
        if estimator not in self._adopted:
            solution, gap = adopted(self.solution, estimate.u_h)
            other = self.seen_by(estimator).with_solution(solution)
            other.solver_gap = gap
            other._estimates, other._adopted = {estimator: estimate}, {estimator: other}
            self._adopted[estimator] = other
        return self._adopted[estimator]

    def seen_by(self, estimator: Estimator) -> "Trial":
        return self.measured_in(estimator.error)

    @property
    def finer(self) -> "Trial":
        """The same problem on the uniform refinement."""
        finer = self.variant("refined", lambda: Trial(self.case.refined()))
        finer.paced = self.paced
        return finer
