"""The table, the CSV, the JSON and the plot of ``constants`` show the same numbers."""

import csv
import re

import numpy as np
import pytest

from hypercircle.estimators import AsymptoticallyExact, Estimate, Estimator, get
from hypercircle.verification import constants
from hypercircle.verification.calling.calls import EstimatorFailure
from hypercircle.verification.judging.constants.exactness import _limit
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.measuring.surveys.findings import (
    QUOTIENTS,
    Constants,
    Largest,
    Property,
    Series,
)
from hypercircle.verification.measuring.surveys.plots import drawn
from hypercircle.verification.measuring.surveys.tables import (
    csv_table,
    latex_table,
    rows_of,
    screen,
)
from support import BUBBLE, make_case, make_trial, square


@pytest.fixture(scope="module", params=["p1.residual", "p1.kelly"])
def measured(request):
    """The first is robust only if κ is quasi-monotone. The second needs the patch oscillation."""
    return constants(request.param, examples=1)


def levels_of(measured):
    return [row for row in csv.DictReader(csv_table([measured]).splitlines()) if row["curve"]]


def table_of(measured):
    """By quotient and setting."""
    cells, quotient = {}, None
    for label, cell in rows_of([measured], with_settings=True):
        if label.startswith("largest"):
            quotient = label.split()[1]
            cells[quotient, ""] = cell
        elif label.startswith(" "):
            cells[quotient, label.strip()] = cell
    return cells


@pytest.mark.slow
def test_the_table_has_the_largest_value_of_the_csv_in_each_setting(measured):
    table, largest = table_of(measured), {}
    for row in levels_of(measured):
        value = np.inf if row["kind"] == "unbounded" else float(row["value"])
        if row["quotient"] in QUOTIENTS.values():
            key = row["quotient"], row["setting"]
            largest[key] = max(value, largest.get(key, 0))
    assert largest.keys() == table.keys()
    for key, cell in table.items():
        shown = float(cell.removeprefix(">= ").replace("unbounded", "inf"))
        assert shown == pytest.approx(largest[key], rel=0.01)
    for name, quotient in QUOTIENTS.items():
        assert measured.to_json()[name] == largest[quotient, ""]


@pytest.mark.slow
def test_each_growth_that_a_reason_quotes_is_in_the_csv(measured):
    curves = {}
    for row in levels_of(measured):
        curves.setdefault((row["property"], row["curve"]), []).append(f"{float(row['value']):.3g}")
    listed = {(name, ", ".join(values)) for (name, _), values in curves.items()}
    quoted = {
        (name, values)
        for name, found in measured.properties.items()
        for values in re.findall(r"grows like .*: (.*), (?:as the|from)", found.reason)
    }
    assert quoted
    assert quoted <= listed


@pytest.mark.slow
def test_the_plot_has_each_value_of_the_csv(measured):
    panels = drawn([measured]).axes
    points = {tuple(xy) for axes in panels for line in axes.lines for xy in line.get_xydata()}
    for row in levels_of(measured):
        if row["quotient"] in QUOTIENTS.values() and float(row["value"]):
            height = 1 if row["kind"] == "unbounded" else float(row["value"])
            assert (float(row["at"]), height) in points


def with_series(quotient, variable, values, grows=False):
    series = Series(
        quotient, "a family", variable, [1.0, 2.0], values, [2, 8], [False] * 2, "", grows, False
    )
    found = Property("reliable", Verdict.HOLDS, "yes", series=[series])
    largest = Largest(2.0, make_case("P1", square(), f=1), certified=True)
    return Constants("mine", "P1", 2, {"reliability": largest}, {"reliable": found})


def test_a_larger_value_whose_error_was_not_bounded_is_in_the_table():
    measured = with_series("error/estimate", "cells", [1.0, 2.5])
    assert re.search(r"estimate +>= 2\n  approximately +2.5\n", screen([measured]))
    assert r"\quad approximately & $2.5$" in latex_table([measured])


def test_the_plot_has_any_variable_and_any_quotient_that_grows():
    measured = with_series("indicator/(error on its patch)", "twist", [1.0, 9.0], grows=True)
    last = drawn([measured]).axes[-1]
    assert (last.get_xlabel(), last.get_ylabel()) == ("twist", "indicator/(error on its patch)")
    assert last.lines[0].get_ydata().tolist() == [1, 9]


def solver(change):
    def mine(solution):
        total = get("p1.residual")(solution).total
        return Estimate(total, u_h=lambda points: change(solution.values_at(points)))

    return Estimator(mine, element="P1", assumes=["zero-dirichlet"])


def test_on_one_mesh_the_constants_are_those_of_the_own_solution():
    mine = solver(lambda values: 3 * values)
    measured = constants(mine, case=make_case("P1", square(3), f=1))
    assert "returns a u_h that is not hypercircle's" in measured.notes[1]
    for name, power in ("reliability", 1), ("efficiency", -1):
        trial = Trial(measured.largest[name].witness).as_solved_by(mine)
        while trial.error.high > 1.002 * trial.error.low:
            assert trial.tighten()
        attained = (trial.error.middle / trial.estimate(mine).total) ** power
        assert 0.98 * attained < measured.largest[name].value < 1.001 * attained


def test_a_solver_that_agrees_with_ours_gets_no_note():
    measured = constants(solver(lambda values: values), case=make_case("P1", square(2), f=1))
    assert len(measured.notes) == 1


def test_a_u_h_outside_the_space_is_named():
    with pytest.raises(EstimatorFailure, match="mine: u_h is no P1 function"):
        constants(solver(np.square), case=make_case("P1", square(2), f=1))


@pytest.mark.slow
def test_along_families_another_solution_is_noted():
    measured = constants(solver(lambda values: 1.01 * values), examples=1)
    assert "returns a u_h that is not hypercircle's" in measured.notes[-1]


@pytest.mark.parametrize("power", [0.5, 1, 2])
@pytest.mark.parametrize("limit", [0, 0.3, 4])
def test_a_limit_is_extrapolated_whatever_the_power(power, limit):
    sizes = 2.0 ** -np.arange(3, 7)
    values = limit + sizes**power * (1 + sizes / 10)
    assert _limit(values.tolist()) == pytest.approx(limit, rel=0.02, abs=0)


def test_an_estimate_of_higher_order_tends_to_zero():
    volume = Estimator(lambda s: np.linalg.norm(s.mesh.volumes * s.source.norms), element="P1")
    found = judge(make_trial("P1", square(), u=BUBBLE), volume, AsymptoticallyExact())
    assert "tends to about 0, and not to 1" in found.reason
