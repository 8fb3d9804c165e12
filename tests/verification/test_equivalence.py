import re

import numpy as np
import pytest

from hypercircle.estimators import Equivalent, Estimator, Stable, get
from hypercircle.verification import check
from hypercircle.verification.judging.verdicts import judge
from support import BUBBLE, make_trial, square


def residual(volume_power=1.0, jump_power=1.0):
    """The textbook residual estimator, with its two powers of h open to mistakes."""

    def function(solution):
        mesh = solution.mesh
        volume = np.linalg.norm(mesh.diameters**volume_power * solution.source.norms)
        return np.hypot(volume, np.linalg.norm(mesh.edge_lengths**jump_power * solution.flux_jumps))

    return Estimator(function, element="P1", claims=[Equivalent()], assumes=["unit-kappa"])


def outcome(function, u=BUBBLE):
    return judge(make_trial("P1", square(), u=u), Estimator(function, element="P1"), Equivalent())


def test_a_sound_estimator_passes_and_its_constants_are_reported(capsys):
    check(residual())
    low, high = re.search(r"estimate/error from (\S+) to (\S+)", capsys.readouterr().out).groups()
    assert 1 < float(low) < float(high) < 10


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


def test_a_case_without_an_error_says_nothing():
    assert outcome(lambda solution: 1.0, u="x + y").ratio is None
