"""A residual estimator that samples f with a fixed rule. See docs/tutorial-residual.md."""

import numpy as np

from hypercircle.estimators import Efficient, Estimate, Reliable, estimator
from hypercircle.solver import Solution

MIDDLES = np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])


def indicators(solution: Solution) -> np.ndarray:
    mesh = solution.mesh
    f = solution.f(mesh.locate(MIDDLES))
    volume = mesh.diameters**2 * mesh.volumes * (f**2).mean(axis=1)
    jumps = (mesh.edge_lengths * solution.flux_jumps) ** 2
    return np.sqrt(volume + jumps[mesh.cell_edges].sum(axis=1) / 2)


@estimator(element="P1", assumes=["unit-kappa"], quadrature=2)
def unclaimed(solution: Solution) -> Estimate:
    eta = indicators(solution)
    return Estimate(np.linalg.norm(eta), eta, indicators_on="cells")


claims = [Reliable(), Efficient(local=True)]


@estimator(element="P1", assumes=["unit-kappa"], quadrature=2, claims=claims)
def claimed(solution: Solution) -> Estimate:
    return unclaimed(solution)
