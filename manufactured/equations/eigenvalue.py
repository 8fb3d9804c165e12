"""The eigenvalue problem, which has no formulas to bind."""

from ...solver.eigen.problem import EigenProblem
from ..binder import Binder

EQUATION = EigenProblem.equation


def bind(binder: Binder) -> tuple[EigenProblem, None]:
    data = binder.data
    assert data.eigenvalue is not None
    return EigenProblem(binder.mesh, data.eigenvalue, binder.kappa, data.neumann or ()), None
