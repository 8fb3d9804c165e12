"""The directed search, against eigenvalues that are computed here in another way."""

import json

import numpy as np
import pytest
from scipy.linalg import eigh

from hypercircle.estimators import Estimate, Estimator, LowerBound, UpperBound, get
from hypercircle.solver import InputError
from hypercircle.verification import check
from hypercircle.verification.generation.probes import data_spans
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.measuring.worst import worst_case
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.results import Phase
from hypercircle.verification.runs.runner import Run
from hypercircle.verification.runs.targets import targets_of
from hypercircle.verification.search.directed import worst_like
from hypercircle.verification.search.maximise import Goal, maximise
from hypercircle.verification.search.steering import steer
from support import BUBBLE, SQUARE, command, make_case, square, write_json

PUBLISHED = get("p1.eq-p4")


def polarised(square_of, count):
    units = np.eye(count)
    return np.array([[square_of(a + b) - square_of(a - b) for a in units] for b in units]) / 4


def eigenvalue_ratio(mesh, degree):
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    text = f"{BUBBLE}*({' + '.join(f'w{i}{j}*x^{i}*y^{j}' for i, j in powers)})"

    def trial(weights):
        named = {f"w{i}{j}": w for (i, j), w in zip(powers, weights, strict=True)}
        return Trial(make_case("P1", mesh, u=text, dirichlet=0.0, parameters=named))

    errors = polarised(lambda w: trial(w).error.middle ** 2, len(powers))
    estimates = polarised(lambda w: PUBLISHED(trial(w).solution).total ** 2, len(powers))
    return eigh(errors, estimates, eigvals_only=True)[-1] ** 0.5


def scaled(factor, estimator=PUBLISHED, claim=None):
    return Estimator(
        lambda solution: factor * estimator(solution).total,
        element=estimator.element,
        claims=[claim or UpperBound()],
        assumes=estimator.assumes,
    )


def worst(estimator, mesh, degree, kappa=1.0, **data):
    case = make_case(estimator.element, mesh, kappa, **data or {"f": 1.0})
    return worst_case(case, estimator, None, degree)


def test_on_a_quadratic_estimator_it_finds_the_eigenvalue():
    expected, found = eigenvalue_ratio(square(2), 2), worst(PUBLISHED, square(2), 6)
    assert found.quadratic
    assert found.ratio == pytest.approx(expected, rel=1e-9)
    assert worst(scaled(0.999 * expected), square(2), 6).found.outcome.verdict == "violated"
    assert worst(scaled(1.001 * expected), square(2), 6).found.outcome.verdict == "holds"


def test_optimisation_finds_the_minimum_of_a_sum_of_norms():
    """|c| <= |c_0|/2 + 3 |c_rest| at worst by the factor 2, and only on the kink c_rest = 0."""
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(6, 6)))[0]

    def estimate(c):
        return Estimate(abs(turn[0] @ c) / 2 + 3 * np.linalg.norm(turn[1:] @ c))

    found = maximise(estimate, Goal(np.eye(6)), steps=100)
    assert not found.quadratic
    ratio = np.linalg.norm(found.coordinates) / estimate(found.coordinates).total
    assert ratio == pytest.approx(2, rel=1e-4)


def test_a_direction_without_error_may_lower_the_estimate():
    def estimate(c):
        return Estimate(np.hypot(c[0] - c[2], np.hypot(0.1 * c[0], c[1])))

    c = maximise(estimate, Goal(np.diag([1.0, 1.0, 0.0]))).coordinates
    assert np.linalg.norm(c[:2]) / estimate(c).total == pytest.approx(10)


def test_the_command_reports_an_infinite_ratio_and_saves_the_case():
    write_json({"element": "P1", "u": BUBBLE, "mesh": SQUARE})
    finished = command("worst", "case.json", "-e", "p1.za", "--degree", 5, "--json")
    found = json.loads(finished.stdout)
    assert (finished.returncode, found["unbounded"]) == (0, True)
    assert found["ratio"] > 1e12
    assert command("replay", found["file"]).returncode == 1


def test_the_polynomials_meet_the_interface_conditions():
    mesh = square(2)
    found = worst(get("cr.a"), mesh, 3, np.where(mesh.centroids[:, 0] < 0.5, 1.0, 9.0))
    # Of the ten cubics, three have a slope across x = 1/2, and one is constant.
    assert found.dimension == 6
    assert 0.1 < found.ratio < 1


def test_the_polynomials_meet_the_hypotheses():
    harmonic = Estimator(get("cr.a"), element="CR", assumes=["constant-source"])
    assert worst(harmonic, square(), 4).dimension == 9
    with pytest.raises(InputError, match="it takes degree 4"):
        worst(PUBLISHED, square(), 3)
    flow = worst(get("stokes.guaranteed"), square(), 7, equation="stokes", stream="x")
    assert all(each.boundary.is_zero for each in flow.found.case.bind()[0].components)
    assert flow.dimension == 1 + 27


def test_the_variables_are_steered_uphill():
    best = steer(
        2, lambda variables: -abs(variables[0] - 0.625) - abs(variables[1] + 0.375), 0, 120
    )
    assert best == (0.625, -0.375)


def searched(estimator, blind=False):
    work = Run(targets_of(estimator, None, checks=False), Budget(60, 0, blind))
    list(work.search(shard for shard in work.shards() if shard.phase == Phase.DIRECTED))
    return work.results[0].tally


def test_the_default_search_directs_upper_and_lower_bounds():
    sound = scaled(1, get("p1.eq"))
    assert searched(sound).searched[Phase.DIRECTED] == 4 + 2 + 1  # standard, drawn and steered
    assert not searched(sound, blind=True).searched
    found = searched(scaled(1, get("p1.re"), LowerBound(0.3))).violation
    assert found.outcome.ratio > 1


def test_spans_of_given_data_find_what_no_polynomial_shows():
    def larger_term(solution):
        parts = get("cr.a")(solution).parts
        return max(parts["overhead"], parts["mu"] + parts["boundary"])

    verdicts = []
    for function in get("cr.a").function, larger_term:
        targets = targets_of(Estimator(function, element="CR", claims=[UpperBound()]), None)[:1]
        (found,) = worst_like(data_spans(targets[0].scope)[0], targets)
        verdicts.append((found.outcome.verdict, found.case.data.u))
    assert verdicts == [("holds", None), ("violated", None)]


def test_what_the_directed_search_finds_is_shrunk_and_certified():
    faulty = scaled(0.9, get("p1.eq"))
    work = Run(targets_of(faulty, None, checks=False), Budget(100, 0))
    list(work.search(shard for shard in work.shards() if shard.phase == Phase.DIRECTED))
    found = work.results[0].tally.violation
    work.finish()
    shrunk = work.results[0].tally.violation
    assert found.phase == shrunk.phase == Phase.DIRECTED
    assert len(shrunk.case.mesh.cells) <= min(len(found.case.mesh.cells), 2)
    assert shrunk.certificate.method == "rational"


def test_the_published_form_shrinks_to_few_cells_with_an_exact_error():
    with pytest.raises(AssertionError, match=r"(?s)\d+/\d+, exactly.*P1 on [1-4] triangle"):
        check("p1.eq-p4", claim="upper-bound")
