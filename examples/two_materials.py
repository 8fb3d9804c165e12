"""A Crouzeix-Raviart bound for any cellwise κ, with a bug and without.

See docs/tutorial-explain.md.
"""

import numpy as np

from hypercircle.estimators import Estimate, UpperBound, estimator
from hypercircle.solver import Solution


def norms(solution: Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On each cell: ‖∇(u_h - v)‖ for the average v, ‖f_T (x - x_T)/2‖, and h/π ‖f - f_T‖."""
    mesh, own, source = solution.mesh, solution.vertex_values, solution.source
    average = np.bincount(mesh.cells.ravel(), own.ravel()) / np.bincount(mesh.cells.ravel())
    average[mesh.boundary_nodes] = 0
    slopes = np.einsum("cv,cvd->cd", own - average[mesh.cells], mesh.hat_gradients)
    distance = np.sqrt(mesh.volumes * (slopes**2).sum(axis=1))
    spread = np.sqrt(mesh.volumes * (mesh.side_lengths**2).sum(axis=1) / 36)
    oscillation = mesh.diameters / np.pi * source.oscillation()
    return distance, np.abs(source.means) / 2 * spread, oscillation


def combined(distance: np.ndarray, mean: np.ndarray, oscillation: np.ndarray) -> Estimate:
    indicators = np.hypot(distance, mean + oscillation)
    terms = {"distance": distance, "mean": mean, "oscillation": oscillation}
    parts = {name: np.linalg.norm(values) for name, values in terms.items()}
    return Estimate(np.linalg.norm(indicators), indicators, parts)


@estimator(element="CR", claims=[UpperBound()], assumes=["zero-dirichlet"])
def weighted(solution: Solution) -> Estimate:
    distance, mean, oscillation = norms(solution)
    root = np.sqrt(solution.kappa)
    return combined(root * distance, mean / root, root * oscillation)


@estimator(element="CR", claims=[UpperBound()], assumes=["zero-dirichlet"])
def mended(solution: Solution) -> Estimate:
    distance, mean, oscillation = norms(solution)
    root = np.sqrt(solution.kappa)
    return combined(root * distance, mean / root, oscillation / root)
