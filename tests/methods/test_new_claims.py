"""Claims on goals, on inexact solutions and on robustness, for estimators written here."""

from functools import cache

import numpy as np
import pytest
import skfem
from fault_list import BEYOND_THE_PAPERS
from faults import faulty
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad
from skfem.models.elasticity import linear_elasticity

from hypercircle.estimators import Estimator, Robust, UpperBound, get, to_skfem
from hypercircle.verification import check
from hypercircle.verification.generation.extremes import under_extreme_features
from hypercircle.verification.generation.features import fit_for
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from support import BUBBLE, grid, make_trial, square

PLAIN = {"element": "P1", "assumes": ["unit-kappa", "zero-dirichlet"], "claims": [UpperBound()]}


def friedrichs(solution):
    return np.ptp(solution.mesh.points, axis=0).min() / np.pi


def sizes(solution):
    """A bound on ‖∇u‖, and ‖∇u_h‖."""
    discrete = np.sqrt(solution.mesh.volumes @ (solution.gradients**2).sum(axis=1))
    return friedrichs(solution) * np.linalg.norm(solution.source.norms), discrete


def by_the_triangle_inequality(solution):
    return sum(sizes(solution))


def for_goals(power):
    def bound(solution):
        weight = np.linalg.norm(solution.dual.source.norms)
        return -weight * friedrichs(solution) ** power * sum(sizes(solution))

    return Estimator(bound, handles=["goal"], **PLAIN)


def run(estimator):
    check(estimator, claim="upper-bound", examples=30)


@pytest.mark.slow
def test_only_a_bound_that_needs_no_galerkin_orthogonality_handles_inexact_solutions():
    run(Estimator(by_the_triangle_inequality, handles=["inexact"], **PLAIN))
    with pytest.raises(AssertionError, match="inexact"):
        run(Estimator(get("p1.ev").function, handles=["inexact"], **PLAIN))


@pytest.mark.slow
def test_a_goal_bound_is_held_against_the_goal_error():
    run(for_goals(1))
    with pytest.raises(AssertionError, match="goal error"):
        run(for_goals(2))


@pytest.mark.parametrize("weight", [3.0, -3.0])
def test_the_goal_error_has_its_sign(weight):
    """With no free node u_h is zero, and the bubble's integral is 1/36."""
    trial = make_trial("P1", square(), u=BUBBLE, goal=weight)
    assert trial.measured_in("goal").signed_error.middle == pytest.approx(weight / 36)


def test_a_goal_has_no_constant_in_the_energy_norm():
    with pytest.raises(AssertionError, match="in a goal may cancel"):
        check(for_goals(1), claim="reliable")


ASSEMBLED = {}


def against_quartics(solution):
    """The distance to the solution in P4, which does not lock."""
    case, lame = to_skfem(solution, intorder=8), solution.problem.coefficients["lame"][0]
    if (key := (solution.mesh.corners.tobytes(), *lame)) not in ASSEMBLED:
        basis = case.basis.with_element(skfem.ElementVector(skfem.ElementTriP4()))
        matrix, mass = linear_elasticity(*lame), skfem.BilinearForm(lambda u, v, w: dot(u, v))
        embedding = np.linalg.solve(
            mass.assemble(basis).toarray(), mass.assemble(case.basis, basis).toarray()
        )
        ASSEMBLED[key] = basis, matrix.assemble(basis), embedding
    basis, matrix, embedding = ASSEMBLED[key]
    f = case.f(basis.global_coordinates()[:])
    load = skfem.LinearForm(lambda v, w: dot(f, v)).assemble(basis)
    gap = skfem.solve(*skfem.condense(matrix, load, D=basis.get_dofs())) - embedding @ case.u_h
    return np.sqrt(gap @ matrix @ gap)


@cache
def layer_adapted(velocity):
    """P3 on a refinement of ``square(2)``, graded toward the sides of its four squares."""
    steps = np.concatenate([[0], np.geomspace(0.5 / max(np.hypot(*velocity), 10), 0.25, 7)])
    lines = np.unique(np.concatenate([steps, 0.5 - steps, 0.5 + steps, 1 - steps]))
    mesh = grid(lines, lines)
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T, mesh.cells.T), skfem.ElementTriP3())
    form = skfem.BilinearForm(
        lambda u, v, w: dot(grad(u), grad(v)) + np.tensordot(velocity, grad(u), 1) * v
    )
    free = basis.complement_dofs(basis.get_dofs())
    return basis, free, splu(form.assemble(basis)[free][:, free].tocsc())


def against_resolved_layers(solution):
    mesh, flow = solution.mesh, solution.problem.convection
    velocity = tuple(flow(mesh.centroids[:, None])[0, 0]) if flow else (0, 0)
    basis, free, factors = layer_adapted(velocity)
    x = basis.global_coordinates()[:]
    cells = to_skfem(solution).mesh.element_finder()(*x.reshape(2, -1)).reshape(x.shape[1:])
    load = skfem.LinearForm(lambda v, w: solution.source.means[cells] * v).assemble(basis)
    fine = np.zeros(basis.N)
    fine[free] = factors.solve(load[free])
    gap = basis.interpolate(fine).grad - np.moveaxis(solution.gradients[cells], -1, 0)
    return np.sqrt(np.sum(gap**2 * basis.dx))


SOLID = {"equation": "elasticity", "coefficients": {"lame": [1, 1]}, "f": [1, 0]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "robust", "plain", "data", "growth"),
    [
        ("poisson-ratio", against_quartics, "elasticity.p1", SOLID, r"(lambda/mu)^0.5"),
        ("peclet", against_resolved_layers, "p1.general", {"f": 1}, "peclet^"),
    ],
)
def test_the_plain_residual_estimator_is_not_robust(parameter, robust, plain, data, growth):
    claim, plain = Robust(parameter), get(plain)
    declared = {"element": "P1", "equation": plain.equation, "assumes": ["zero-dirichlet"]}
    handles = plain.handles & {"convection"}

    def judged(function):
        estimator = Estimator(function, handles=handles, claims=[claim], **declared)
        return judge(make_trial("P1", square(2), **data), estimator, claim)

    outcome = judged(plain.function)
    assert outcome.verdict == "violated"
    assert f"estimate/error grows like {growth}" in outcome.reason
    assert (outcome := judged(robust)).verdict == "holds", outcome.reason


@pytest.mark.parametrize(
    "what",
    [
        "tensor: the oscillation is over the largest eigenvalue",
        "tensor: the boundary term has the least eigenvalue",
        "convection: the boundary term as without it",
        "goal: no boundary term",
    ],
)
def test_unseen_data_under_a_strong_feature_shows_a_wrong_weight(what):
    (fault,) = [each for each in BEYOND_THE_PAPERS if each.what == what]

    def verdicts(estimator):
        (claim,) = estimator.claims
        cases = under_extreme_features(estimator.scope(claim).in_dimensions(2))
        cases = (fit_for(estimator.scope(claim), case) for case in cases)
        return {judge(Trial(case), estimator, claim).verdict for case in cases}

    assert "violated" in verdicts(faulty(fault))
    assert verdicts(get(fault.estimator)) == {"holds"}
