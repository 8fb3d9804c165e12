"""Where a case meets an estimator.

The library's ``Solved`` holds the discrete solution of a case and its error, and calls no
estimator. A ``Trial`` adds the estimates. ``Trial.estimate`` hands the discrete solution to
``run_estimator``, which calls the user's function and checks the shape of what it returns.
"""

from ...estimators import Estimate, Estimator
from ...estimators.hypotheses import FEATURES
from ...solver import NotApplicable
from ..calling.calls import Declined, EstimatorFailure, run_estimator
from ..calling.ingredients import SolverGap, adopted
from ..library.solved import Member, Solved
from ..storage.case import Case


class Trial(Solved):
    """A solved case that remembers each estimate, so that an estimator's claims share one call."""

    paced = True
    """Whether a call is skipped if, by the smaller meshes, it needs too much time or memory."""
    solver_gap = SolverGap()
    """How far ``solution`` is from the Galerkin solution. It is 0, except in ``as_solved_by``."""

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
        self._with_own_solution: dict[Estimator, Trial] = {}

    def estimate(self, estimator: Estimator) -> Estimate:
        """Call the estimator on the discrete solution, or repeat what the first call gave.

        Raises ``EstimatorFailure`` if it gives no number, and ``NotApplicable`` if its formula is
        not defined for this case.
        """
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

    def seen_by(self, estimator: Estimator) -> "Trial":
        """This trial, with its error in the norm or other measure that the estimator declares."""
        return self.measured_in(estimator.error)

    def as_solved_by(self, estimator: Estimator) -> "Trial":
        """The trial whose error the estimate is to be compared with.

        An estimator in another library may solve the problem itself, and return its own u_h. The
        error is then that of its u_h. For any other estimator, this is ``seen_by``.
        """
        estimate = self.estimate(estimator)
        if estimate.u_h is None:
            return self.seen_by(estimator)
        if estimator not in self._with_own_solution:
            solution, gap = adopted(self.solution, estimate.u_h)
            other = self.seen_by(estimator).with_solution(solution)
            other.solver_gap = gap
            other._estimates = {estimator: estimate}
            other._with_own_solution = {estimator: other}
            self._with_own_solution[estimator] = other
        return self._with_own_solution[estimator]

    @property
    def finer(self) -> "Trial":
        """The same problem on the uniform refinement."""
        finer = self.variant("refined", lambda: Trial(self.case.refined()))
        finer.paced = self.paced
        return finer
