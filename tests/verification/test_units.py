"""Coefficients in other units are drawn, change no verdict, and are named in a pass."""

import json

import numpy as np
import pytest

from hypercircle.estimators import Estimator, Robust, UpperBound, get
from hypercircle.solver import Interval
from hypercircle.verification import check
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.generation.units import UNIT, in_units
from hypercircle.verification.judging.outcome import Outcome, Verdict
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.reports.coverage import not_covered
from hypercircle.verification.runs.plan import starts_of
from hypercircle.verification.runs.results import Result, Subject, Tally
from hypercircle.verification.runs.stress.records import tally_from, tally_record
from hypercircle.verification.search.finding import Finding
from hypercircle.verification.search.traits import description
from hypercircle.verification.storage.case import kappa_range
from support import BUBBLE, make_case, quadrilaterals, square


@pytest.mark.parametrize("name", ["cr.a", "p1.general", "elasticity.bound"])
@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_other_units_keep_the_efficiency(name, unit):
    estimator = get(name)
    scope = estimator.scope().in_dimensions(2)
    efficiencies = []
    for index in range(8):
        case = drawn(scope, 1, index)[0]
        if UNIT in case.data.parameters:
            continue
        other = in_units(case, unit)
        assert kappa_range(other) == pytest.approx(kappa_range(case).scaled(unit), rel=1e-12, abs=0)
        before, after = Trial(case), Trial(other)
        if before.informative:
            efficiencies.append(
                [each.estimate(estimator).total / each.error.middle for each in (before, after)]
            )
    assert len(efficiencies) >= 4
    np.testing.assert_allclose(*np.transpose(efficiencies), rtol=1e-3)


@pytest.mark.parametrize(
    "guarded",
    [lambda kappa: np.maximum(kappa, 1e-10), lambda kappa: np.minimum(kappa, 1e10)],
    ids=["floor", "cap"],
)
def test_a_guard_on_kappa_breaks_a_bound_and_its_scaling(guarded):
    def mine(solution):
        shares = guarded(solution.kappa) / solution.kappa
        return get("cr.a")(solution).total * np.sqrt(np.minimum(shares, 1 / shares).min())

    with pytest.raises(AssertionError, match=r"(?s)upper-bound VIOLATED.*kappa-scaling VIOLATED"):
        check(Estimator(mine, element="CR", claims=[UpperBound()]), examples=200)


def held_on(*cases):
    tally = Tally()
    for case in cases:
        own = Tally()
        own.record(Finding(case, Outcome(Verdict.HOLDS)), description(case))
        tally.add(own)
    return tally


def gaps_of(tally):
    return not_covered([Result(Subject("mine", "upper-bound", "", "proved"), tally)])


def test_a_pass_names_the_range_of_kappa_also_from_a_store():
    tally = held_on(*(make_case("P1", square(), kappa, f=1.0) for kappa in ([1e-12, 1], 25)))
    stored = json.loads(json.dumps(tally_record(tally)))
    assert "kappa below 1e-12 or above 25" in gaps_of(tally_from(stored))
    del stored["kappas"]
    assert not any(gap.startswith("kappa below") for gap in gaps_of(tally_from(stored)))


def test_the_range_holds_the_contrasts_of_a_family():
    claim = Robust("contrast")
    estimator = Estimator(
        get("p1.residual").function, element="P1", claims=[claim], assumes=["quasi-monotone"]
    )
    start = starts_of(estimator.scope(claim).in_dimensions(2), claim, 400)[0]
    least = start.kappa.min()
    assert judge(Trial(start), estimator, claim).kappas == Interval(least, 1e8 * least)


def test_the_flux_of_a_robin_boundary_counts_as_neumann_data():
    mesh = quadrilaterals([0, 1, 2], [0, 1], wall=lambda x, y: x == 0)
    data = [{}, {"robin": {"wall": 1.0}}, {"neumann": {"wall": None}}]
    plain, robin, neumann = (
        set(gaps_of(held_on(make_case("Q1", mesh, u=BUBBLE, **each)))) for each in data
    )
    assert plain - robin == {"Neumann data", "Robin data"}
    assert robin - plain == {"Robin data with alpha = 0"}
    assert plain - neumann == {"Neumann data"}
