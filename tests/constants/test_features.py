"""A reliable estimator must not pass if it drops the term of a feature that it says it handles."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.integrate import quad

from hypercircle.estimators import Efficient, Estimator, Reliable
from hypercircle.estimators.hypotheses import FEATURES
from hypercircle.solver import Mesh, NotApplicable, cell_rule, solve
from hypercircle.verification import defaults
from hypercircle.verification.generation.feature_starts import STARTS, feature_starts
from hypercircle.verification.judging.constants.parameters import parameter_families
from hypercircle.verification.judging.growth import loses_its_remainder
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.library.oscillation_free import without_data
from hypercircle.verification.library.reference import Extras, energy_columns
from hypercircle.verification.runs.plan import starts_of
from hypercircle.verification.storage.files import case_from_json
from support import make_case, square

GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)
ON_TRIANGLES = [each for each in FEATURES if each not in ("goal", "flux-goal", "hanging-nodes")]


@dataclass(frozen=True)
class Textbook:
    """The residual estimator for P1 with every feature, but for the term that it ``drops``."""

    drops: str = ""
    adds_roots: bool = False

    def __call__(self, solution):
        volume, facets = self.volume(solution), self.facets(solution)
        squares = volume + facets + 2 * self.adds_roots * np.sqrt(volume * facets)
        if solution.inexact and self.drops != "inexact":
            galerkin = solve(solution.problem, "P1")
            gaps = ((galerkin.gradients - solution.gradients) ** 2).sum(axis=1)
            squares += solution.mesh.volumes @ gaps
        return np.sqrt(squares)

    def volume(self, solution):
        mesh, problem, rule = solution.mesh, solution.problem, cell_rule(2)
        cells, x = np.arange(len(mesh.cells)), mesh.locate(rule.points)
        residuals = solution.f(x)
        if problem.reaction and self.drops != "reaction":
            b = problem.reaction.sample(cells, rule.points)
            residuals = residuals - b * solution.values_at(rule.points)
        if problem.convection and self.drops != "convection":
            residuals = residuals - np.einsum(
                "cqd,cd->cq", problem.convection(x), solution.gradients
            )
        if self.drops != "varying-kappa":
            at_corners = problem.diffusion_at(cells, np.eye(3)) * np.ones(3)
            slopes = np.einsum("ci,cid->cd", at_corners - at_corners[:, :1], mesh.hat_gradients)
            residuals = residuals + (slopes * solution.gradients).sum(axis=1, keepdims=True)
        return (mesh.diameters**2 * mesh.volumes / solution.kappa) @ residuals**2 @ rule.weights

    def facets(self, solution):
        mesh, problem = solution.mesh, solution.problem
        gradients = solution.gradients
        if problem.kappa_tensor is not None and self.drops != "tensor-kappa":
            gradients = np.einsum("cij,cj->ci", problem.kappa_tensor, gradients)
        outflows = solution.kappa[:, None] * np.einsum("cd,csd->cs", gradients, mesh.side_normals)
        jumps = np.bincount(mesh.cell_edges.ravel(), outflows.ravel())
        squares, outer = jumps**2, mesh.boundary_edges
        misfits = problem.neumann.values(GAUSS) - jumps[outer, None]
        misfits -= problem.robin[:, None] * self.traces(solution)
        is_robin = problem.robin > 0
        dropped = {"robin": is_robin, "neumann": ~is_robin}.get(self.drops, False)
        squares[outer] = (misfits**2).mean(axis=1) * (problem.neumann_edges & ~np.bool_(dropped))
        return (mesh.edge_lengths**2 / solution.kappa[mesh.edge_cells[:, 0]]) @ squares

    def traces(self, solution):
        mesh = solution.mesh
        start, end = solution.coefficients[mesh.edges[mesh.boundary_edges]].T
        return np.outer(start, 1 - GAUSS) + np.outer(end, GAUSS)


def on_squares(weight=1.0, at_hanging_nodes=1.0, total=np.hypot):
    """The same for Q1 on rectangles. The weights are on the squares of the jumps."""

    def estimate(solution):
        mesh = solution.mesh
        jumps = mesh.edge_lengths**2 * (solution.flux_jumps_at(GAUSS) ** 2).mean(axis=1)
        hangs = np.isin(mesh.edges, mesh.hanging_nodes[:, 0]).any(axis=1)
        jumps = weight * np.where(hangs, at_hanging_nodes, 1) * jumps
        volume = np.linalg.norm(mesh.diameters * solution.source.norms / np.sqrt(solution.kappa))
        return total(volume, np.sqrt(jumps[mesh.interior_edges].sum()))

    return estimate


def outcomes(function, element, handles, assumes=(), claim=None):
    claim = claim or Reliable()
    mine = Estimator(function, element=element, handles=handles, assumes=assumes, name="mine")
    starts = feature_starts(mine.scope(claim)._replace(style=claim.style))
    return (judge(Trial(start), mine, claim) for start in starts)


def verdicts(*arguments, **options):
    found = list(outcomes(*arguments, **options))
    assert not [each.reason for each in found if each.failure]
    return {each.verdict for each in found}


def test_every_feature_that_can_be_reliable_has_a_start():
    assert set(STARTS) == set(FEATURES) - {"goal", "flux-goal"}


@pytest.mark.parametrize("feature", ON_TRIANGLES)
def test_the_default_plan_holds_them_beside_any_other_features(feature):
    alone, crowded = (
        Estimator(Textbook(), element="P1", handles=handles, name="mine").scope(Reliable())
        for handles in ([feature], ON_TRIANGLES)
    )
    planned = starts_of(crowded, Reliable(), defaults.EXAMPLES)
    assert set() < set(feature_starts(alone)) <= set(planned)


@pytest.mark.slow
@pytest.mark.parametrize("feature", ON_TRIANGLES)
@pytest.mark.parametrize("adds_roots", [False, True])
def test_a_dropped_term_is_found(feature, adds_roots):
    assert "violated" in verdicts(Textbook(feature, adds_roots), "P1", [feature])


@pytest.mark.slow
def test_an_estimator_with_every_term_holds():
    assert verdicts(Textbook(), "P1", ON_TRIANGLES) == {"holds"}
    assert verdicts(Textbook(), "P1", ON_TRIANGLES, claim=Efficient()) == {"holds"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "assumes"),
    [
        ({}, ["unit-kappa"]),
        ({}, ["unit-kappa", "convex"]),
        ({}, ["unit-kappa", "zero-dirichlet"]),
        ({}, ["unit-kappa", "zero-dirichlet", "star-shaped", "quasi-uniform"]),
        ({}, ["zero-dirichlet", "convex"]),
        ({"weight": 1e-3}, ["unit-kappa", "zero-dirichlet"]),
        ({"total": np.add}, ["unit-kappa", "zero-dirichlet"]),
    ],
)
@pytest.mark.parametrize(("at_hanging_nodes", "passes"), [(0, False), (1 / 16, True)])
def test_jumps_at_hanging_nodes_may_be_light_but_not_absent(
    options, assumes, at_hanging_nodes, passes
):
    mine = on_squares(at_hanging_nodes=at_hanging_nodes, **options)
    found = verdicts(mine, "Q1", ["hanging-nodes"], [*assumes, "rectangles"])
    assert found == {"holds"} if passes else "violated" in found


def test_a_rest_that_the_control_lacks_too_is_not_lost():
    h = 2.0 ** -np.arange(1, 6)
    seen, blind = np.sqrt(h**2 + 1e-3 * h), np.sqrt(h**2 - 1e-3 * h**3)
    assert loses_its_remainder(blind, seen)
    assert loses_its_remainder(h, seen)
    assert not any(loses_its_remainder(*pair) for pair in [(seen, seen), (blind, blind), (h, h)])


def test_the_witness_keeps_a_varying_kappa():
    found = next(outcomes(Textbook(drops="varying-kappa"), "P1", ["varying-kappa"]))
    witness = case_from_json(found.witnesses[0].to_json())
    solution = witness.solve()
    x = witness.mesh.corners
    kappa = solution.problem.diffusion_at(np.arange(len(x)), np.eye(3))
    assert kappa == pytest.approx(1 + x[..., 0] + x[..., 1] / 2)
    assert Textbook(drops="varying-kappa")(solution) < 1e-6 * Textbook()(solution)


def with_slope_of_kappa(power):
    """With ‖h^power |∇κ| ∇u_h‖ too. For the power 1, that is the oscillation of κ."""

    def estimate(solution):
        mesh = solution.mesh
        kappa = solution.problem.diffusion_at(np.arange(len(mesh.cells)), np.eye(3))
        slopes = np.ptp(kappa, axis=1) * mesh.diameters ** (power - 1)
        squares = mesh.volumes * slopes**2 * (solution.gradients**2).sum(axis=1)
        return np.hypot(Textbook()(solution), np.sqrt(squares.sum()))

    return estimate


def test_an_efficient_estimate_may_hold_the_oscillation_of_kappa():
    linear = make_case("P1", square(1), u="x", kappa_factor="1 + x").solve()
    assert Textbook()(linear) < 1e-12 < 0.1 < with_slope_of_kappa(1)(linear)
    assert verdicts(with_slope_of_kappa(1), "P1", ["varying-kappa"], claim=Efficient()) == {"holds"}


@pytest.mark.slow
def test_it_may_not_hold_more_than_that():
    *_, found = outcomes(with_slope_of_kappa(0), "P1", ["varying-kappa"], claim=Efficient())
    assert found.verdict == "violated"
    assert re.search(r"grows like h\^-(1|0\.9).*oscillation of kappa", found.reason)


def test_the_oscillation_of_kappa_is_that_of_the_flux():
    """For u = x and κ = 1 + x on one triangle, it is ‖(x - 1/3)/(1 + x)^(1/2)‖."""
    triangle = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    case = make_case("P1", triangle, u="x", kappa_factor="1 + x")
    reference, extras = replace(case, element="P4").solve(), Extras(kappa_oscillation=True)
    errors, _ = energy_columns([reference], [case.solve()], np.zeros(1, int), extras)
    exact = quad(lambda x: (1 - x) * (x - 1 / 3) ** 2 / (1 + x), 0, 1)[0]
    assert (errors**2).sum() == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("parameter", ["aspect", "contrast"])
def test_a_varying_kappa_moves_with_the_cells_of_a_family(parameter):
    start = without_data(make_case("P1", square(4), f=1.0, kappa_factor="1 + 30*x + 20*y"))
    scope = Estimator(Textbook(), element="P1", handles=["varying-kappa"], name="mine").scope()
    *_, family = parameter_families(start, parameter, scope, at_cross_point=True)
    *_, last = family.levels()

    def factors(case):
        at_corners = case.bind()[0].diffusion_at(np.arange(32), np.eye(3))
        return at_corners / case.kappa[:, None]

    assert not np.allclose(last.case.mesh.points, start.mesh.points)
    assert factors(last.case) == pytest.approx(factors(start))


def test_from_f_alone_a_varying_kappa_leaves_the_error_without_bounds():
    trial = Trial(make_case("P1", square(2), f=1.0, kappa_factor="1 + x"))
    assert not trial.has_error
    with pytest.raises(NotApplicable, match='where kappa varies inside cells, give "u"'):
        _ = trial.error
