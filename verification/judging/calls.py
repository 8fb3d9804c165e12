"""The one place from which an estimator is called."""

import math

from ...estimators import Estimate, Estimator
from ...estimators.adapters.child import ChildFailure
from ...solver import NotApplicable
from ...solver.galerkin import AnySolution
from ..loading import describe_exception


class EstimatorFailure(Exception):
    """The estimator raised, or returned something that cannot be a norm."""

    def __init__(self, message: str, fatal: bool = False) -> None:
        super().__init__(message)
        self.fatal = fatal


class Watch:
    """Is told where the work stands. A worker process puts in one that tells its supervisor."""

    def step(self, index: int) -> None:
        """The work moves on to another case."""

    def calling(self, estimator: Estimator) -> None:
        """May raise ``EstimatorFailure``, if this call is known to end the process."""

    def returned(self) -> None:
        pass


watch = Watch()


def run_estimator(estimator: Estimator, solution: AnySolution) -> Estimate:
    """Raises ``EstimatorFailure``, or ``NotApplicable`` where the formula is not defined."""
    watch.calling(estimator)
    try:
        estimate = estimator(solution)
    except NotApplicable:
        raise
    except ChildFailure as error:
        raise EstimatorFailure(str(error), fatal=True) from None
    except (Exception, SystemExit) as error:
        raise EstimatorFailure(f"raised {describe_exception(error)}") from None
    finally:
        watch.returned()
    if not 0 <= estimate.total < math.inf:
        raise EstimatorFailure(f"returned {estimate.total}, which is no norm")
    return estimate
