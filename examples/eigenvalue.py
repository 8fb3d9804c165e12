"""Bounds on an eigenvalue: one that is false, and one that is proved. See docs/eigenvalues.md."""

from hypercircle.estimators import Encloses, Estimate, estimator
from hypercircle.solver import Solution


@estimator(element="CR", error="eigenvalue", claims=[Encloses()], assumes=["unit-kappa"])
def hasty(solution: Solution) -> Estimate:
    return Estimate(lower=solution.eigenvalue)


@estimator(element="CR", error="eigenvalue", claims=[Encloses()], assumes=["unit-kappa"])
def below(solution: Solution) -> Estimate:
    h = solution.mesh.diameters.max()
    return Estimate(lower=solution.eigenvalue / (1 + (0.1893 * h) ** 2 * solution.eigenvalue))
