import re

import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimator, Stable, get
from hypercircle.verification import check
from hypercircle.verification.judging.growth import Drift
from hypercircle.verification.judging.verdicts import judge
from support import BUBBLE, lshape, make_trial, square


def residual(volume_power=1.0, jump_power=1.0):
    """The textbook residual estimator, with its two powers of h open to mistakes."""

    def function(solution):
        mesh = solution.mesh
        volume = np.linalg.norm(mesh.diameters**volume_power * solution.source.norms)
        return np.hypot(volume, np.linalg.norm(mesh.edge_lengths**jump_power * solution.flux_jumps))

    return Estimator(function, element="P1", claims=[Equivalent()], assumes=["unit-kappa"])


def outcome(function, u=BUBBLE):
    return judge(make_trial("P1", square(), u=u), Estimator(function, element="P1"), Equivalent())


@pytest.mark.slow
def test_a_sound_estimator_passes_and_its_constants_are_reported(capsys):
    check(residual())
    low, high = re.search(r"estimate/error from (\S+) to (\S+)", capsys.readouterr().out).groups()
    assert 1 < float(low) < float(high) < 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("powers", "drift"),
    [
        ((0, 1), -1),
        ((0.5, 1), -0.5),
        ((1, 0.5), -0.5),
        ((1.5, 1.5), 0.5),
        ((2, 2), 1),
        ((0.7, 0.7), -0.3),
    ],
)
def test_a_wrong_power_of_h_is_caught_and_named(powers, drift):
    with pytest.raises(AssertionError, match="equivalent VIOLATED") as raised:
        check(residual(*powers), examples=200)
    assert float(re.search(r"like h\^(\S+)", str(raised.value))[1]) == pytest.approx(
        drift, abs=0.15
    )


@pytest.mark.parametrize("size", [1, 10, 100])
@pytest.mark.parametrize("order", [0.5, 1])
def test_a_large_term_of_higher_order_is_no_violation(size, order):
    def function(solution):
        return get("p1.za")(solution).total * (1 + size * solution.mesh.diameters.max() ** order)

    found = outcome(function)
    assert found.verdict in ("holds", "undecided"), found.reason


@pytest.mark.parametrize(
    ("power", "two_sided", "verdict"),
    [(0, True, "holds"), (-0.5, False, "violated"), (1, False, "holds"), (1, True, "violated")],
)
def test_a_constant_is_stable_or_not_by_its_worst_cell(power, two_sided, verdict):
    def compute(case):
        weights = np.full(len(case.cell_errors), 1e-3)
        weights[case.cell_errors.argmax()] = case.solution.mesh.diameters.max() ** power
        return weights * case.cell_errors, case.cell_errors

    claim = Stable(name="c", smaller="a", larger="b", compute=compute, two_sided=two_sided)
    assert judge(make_trial("P1", square(), u=BUBBLE), get("p1.za"), claim).verdict == verdict


def test_an_estimate_that_stays_zero_is_a_violation():
    assert "estimate/error is 0" in outcome(lambda solution: 0.0).reason


@pytest.mark.parametrize(
    ("weight", "verdict", "words"),
    [
        (lambda cells: cells**-0.25, "violated", "under a term of order h"),
        (lambda cells: 1e-3, "holds", ""),
    ],
)
def test_jumps_are_judged_beside_a_volume_term_that_outweighs_them(weight, verdict, words):
    def function(solution):
        mesh = solution.mesh
        volume = np.linalg.norm(mesh.diameters * solution.source.norms)
        jumps = np.linalg.norm(mesh.edge_lengths * solution.flux_jumps)
        return np.hypot(volume, weight(len(mesh.cells)) * jumps)

    found = outcome(function)
    assert found.verdict == verdict, found.reason
    assert words in found.reason


def test_a_case_without_an_error_says_nothing():
    assert outcome(lambda solution: 1.0, u="x + y").ratio is None


def with_largest_h(solution):
    mesh = solution.mesh
    return np.sqrt(mesh.diameters.max() * mesh.edge_lengths @ solution.flux_jumps**2)


@pytest.mark.parametrize(
    ("function", "verdict"),
    [(residual(), "holds"), (residual(1.5, 1.5), "violated"), (with_largest_h, "violated")],
)
def test_the_verdict_is_the_same_for_any_multiple(function, verdict):
    trial = make_trial("P1", square(), u=BUBBLE)
    for factor in (1e-20, 1e-3, 1e3, 1e20):
        multiple = Estimator(lambda s, factor=factor: factor * float(function(s)), element="P1")
        assert judge(trial, multiple, Equivalent()).verdict == verdict


def test_quasi_uniform_opts_out_of_graded_meshes():
    declared = {"element": "P1", "claims": [Equivalent()]}
    check(
        Estimator(with_largest_h, **declared, assumes=["unit-kappa", "quasi-uniform"]), examples=8
    )


def test_a_singular_solution_is_followed_toward_its_corner():
    def smallest_h(solution):
        return with_largest_h(solution) * solution.mesh.diameters.min()

    trial = make_trial("P1", lshape(), u="r^(2/3)*sin(2*phi/3)")
    assert judge(trial, residual(), Equivalent()).verdict == "holds"
    assert "toward (0, 0)" in judge(trial, Estimator(smallest_h, element="P1"), Equivalent()).reason


@pytest.mark.parametrize(
    ("steps", "errors", "expected"),
    [
        ([0.3, 0.15, 0.07], [1, 1, 1], "dies out"),
        ([1.0, 0.5, 0.25], [1, 1, 1], "dies out"),
        ([0.58, 0.54, 0.52], [1, 1, 1], "persists"),
        ([0.6, 0.8, 0.95], [0, 0, 0], "persists"),
        ([1.6, 0.55, 0.03], [1, 1, 1], ""),  # on its way to -0.5
        ([0.49, 0.47, 0.44], [1, 1, 1], ""),  # a term of higher order begins to give way
        ([0.3, 0.33, 0.33], [0.7, 0.63, 0.58], ""),  # the error is passing to a singular rate
        ([0.89, 0.97, 0.99], [0.115, 0.033, 0.01], "persists"),  # the error has stopped shrinking
    ],
)
def test_where_a_drift_is_heading(steps, errors, expected):
    drift = Drift(steps, errors, two_sided=True)
    assert (drift.dies_out, drift.persists) == (expected == "dies out", expected == "persists")


def test_a_local_quotient_that_only_creeps_is_undecided():
    def compute(case):
        weights = np.full(len(case.cell_errors), 1e-3)
        weights[case.cell_errors.argmax()] = case.solution.mesh.diameters.max() ** -0.3
        return weights * case.cell_errors, case.cell_errors

    claim = Stable(name="c", smaller="a", larger="b", compute=compute)
    assert judge(make_trial("P1", square(), u=BUBBLE), get("p1.za"), claim).verdict == "undecided"
