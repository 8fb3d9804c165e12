"""A refinement sequence goes on as long as the error that its claim is on can be measured."""

import pytest

from hypercircle.estimators import Equivalent, Estimator, get
from hypercircle.verification.judging.verdicts import judge
from support import make_trial, square

RESIDUAL = get("th.residual")
BOTH_ERRORS = next(each for each in RESIDUAL.claims if each.name == "equivalent")
# The velocity is quadratic, so all its error comes from the pressure, and is of one order more.
STREAM, FAINT_PRESSURE = "x^3 + 2*x^2*y + x*y^2 - y^3", "3e-5*cos(1.5*y - 3*x)"


def outcome(estimator, claim, pressure=FAINT_PRESSURE):
    trial = make_trial("TH", square(4), equation="stokes", stream=STREAM, p=pressure)
    return judge(trial, estimator, claim)


def with_power(power):
    def function(solution):
        return RESIDUAL(solution).total * solution.mesh.diameters.max() ** power

    return Estimator(function, element="TH", equation="stokes")


def test_the_pressure_is_followed_once_the_velocity_is_exact_to_rounding():
    found = outcome(RESIDUAL, BOTH_ERRORS)
    assert (found.verdict, found.informative) == ("holds", True)


@pytest.mark.slow
@pytest.mark.parametrize("power", [-0.5, 0.5])
def test_a_wrong_power_shows_in_the_pressure_alone(power):
    found = outcome(with_power(power), BOTH_ERRORS, "2e-3*cos(1.5*y - 3*x)")
    assert found.verdict == "violated"


def test_a_claim_on_the_velocity_does_not_divide_by_its_rounding():
    found = outcome(RESIDUAL, Equivalent(), "2e-6*cos(1.5*y - 3*x)")
    assert (found.verdict, found.informative) == ("holds", False)


@pytest.mark.parametrize("pressure", ["0", "x - 2*y", "1e6*(x - 2*y)"])
def test_an_exact_pressure_leaves_nothing_to_measure(pressure):
    found = outcome(RESIDUAL, BOTH_ERRORS, pressure)
    assert (found.verdict, found.informative) == ("holds", False)


@pytest.mark.parametrize("pressure", ["0.1", "1e9/7", "1e9/7 + 1e-3*x"])
def test_the_mean_of_the_pressure_is_no_error(pressure):
    trial = make_trial("TH", square(3), equation="stokes", stream="0", p=pressure)
    found = judge(trial, RESIDUAL, BOTH_ERRORS)
    assert (found.verdict, found.informative) == ("holds", False)
