"""``Robust("contrast")`` for elasticity, with an estimator written apart from the built-ins."""

import re

import numpy as np
import pytest

from hypercircle.estimators import Estimator, Robust
from hypercircle.verification.generation.families import standard_starts
from hypercircle.verification.judging.constants.parameters import CONTRASTS, parameter_families
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.library.oscillation_free import without_data
from support import make_case, square

QUASI_MONOTONE = Robust("contrast", assumes=["quasi-monotone"])


def textbook(of_two):
    """The residual estimator for P1. A jump is weighted by ``of_two`` values of μ."""

    def estimate(solution):
        mesh, (lam, mu) = solution.mesh, solution.problem.coefficients["lame"].T[..., None, None]
        slopes = solution.gradients
        stress = mu * (slopes + slopes.swapaxes(1, 2))
        stress += lam * np.einsum("cii->c", slopes)[:, None, None] * np.eye(2)
        jumps, inner = np.zeros((len(mesh.edges), 2)), mesh.interior_edges
        np.add.at(jumps, mesh.cell_edges, mesh.side_normals @ stress)
        weights = mesh.edge_lengths[inner] ** 2 / of_two(*mu.ravel()[mesh.edge_cells[inner].T])
        forces = solution.f(mesh.centroids[:, None])[:, 0]
        volume = (mesh.diameters**2 * mesh.volumes / mu.ravel()) @ forces**2
        return np.sqrt(volume.sum() + (weights @ jumps[inner] ** 2).sum())

    return Estimator(estimate, element="P1", equation="elasticity", name="mine")


def judged(estimator, claim):
    start = standard_starts(estimator.scope(claim)._replace(style=claim.style))[0]
    return judge(Trial(start), estimator, claim)


def test_the_stiffer_cell_gives_the_right_weight():
    outcome = judged(textbook(np.maximum), QUASI_MONOTONE)
    assert (outcome.verdict, outcome.informative) == ("holds", True)
    assert outcome.kappas.high / outcome.kappas.low == pytest.approx(CONTRASTS[-1])


def test_the_softer_cell_does_not():
    outcome = judged(textbook(np.minimum), QUASI_MONOTONE)
    assert re.search(r"estimate/error grows like contrast\^0\.(49|5)", outcome.reason)
    mu = outcome.witnesses[-1].data.coefficients["lame"][:, 1]
    assert mu.max() / mu.min() == pytest.approx(CONTRASTS[-1])


def test_it_needs_a_quasi_monotone_stiffness():
    outcome = judged(textbook(np.maximum), Robust("contrast"))
    assert outcome.verdict == "violated"
    assert "two stiff cells meet at a node" in outcome.reason


def test_the_materials_of_a_case_keep_their_places_and_poisson_ratios():
    mesh = square(2)
    is_stiff = mesh.centroids[:, 1] < 0.5
    lame = np.where(is_stiff[:, None], [30.0, 10.0], [1.0, 2.0])
    case = make_case("P1", mesh, equation="elasticity", f=[0, 0], coefficients={"lame": lame})
    (family,) = parameter_families(without_data(case), "contrast", textbook(max).scope(), False)
    for level in family.levels():
        problem = level.case.bind()[0]
        assert np.divide(*problem.coefficients["lame"].T) == pytest.approx(np.divide(*lame.T))
        assert problem.kappa / problem.kappa.min() == pytest.approx(level.variable**is_stiff)
