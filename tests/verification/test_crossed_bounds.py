"""Bounds on the error that cross mean that the harness is wrong. It says so, and judges nothing."""

from itertools import count

import pytest
from typer.testing import CliRunner

from hypercircle.estimators import get
from hypercircle.manufactured.error import bounds, reference
from hypercircle.solver import Interval
from hypercircle.solver.errors import CrossedBounds
from hypercircle.verification import write_case
from hypercircle.verification.cli import app
from hypercircle.verification.judging.examination import examine, undecided_if_crossed
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.runs.results import Result
from hypercircle.verification.runs.targets import select_targets
from hypercircle.verification.search.finding import Finding
from support import BUBBLE, make_case, square

SAID = "own bounds on the error cross"
PLAIN = make_case("P1", square(2), f=1.0)


def plant(monkeypatch, module, name, spoil, turns=(0, 1)):
    """The results of the even calls (0) or of the odd ones (1) are spoilt."""
    right, calls = getattr(module, name), count()

    def wrong(*arguments):
        result = right(*arguments)
        return spoil(result) if next(calls) % 2 in turns else result

    monkeypatch.setattr(module, name, wrong)


def low_upper_bound(split):
    """The sum of the squares of the two parts is still in order."""
    low, high = split.conforming
    return split._replace(conforming=Interval(low, 0.999 * low), nonconforming=Interval(0, high))


def halved(split):
    return split._replace(conforming=split.conforming.scaled(0.5))


def halved_total(found):
    return found._replace(total=found.total.scaled(0.5))


@pytest.mark.parametrize(
    ("data", "module", "name", "spoil", "turns"),
    [
        ({}, bounds, "split_of", low_upper_bound, [0, 1]),
        ({}, bounds, "split_of", halved, [1]),
        ({"reaction": 1.0}, reference, "_energy_bounds", halved_total, [1]),
        ({"convection": (1.0, 0.0)}, reference, "_energy_bounds", halved_total, [1]),
        ({"convection": (1.0, 0.0)}, reference, "_own_majorant", lambda high: high / 2, [0, 1]),
        ({"goal": 1.0}, reference, "_goal_bounds", halved_total, [1]),
    ],
    ids=["part", "refined", "reaction", "convection", "majorant", "goal"],
)
def test_no_error_is_printed(monkeypatch, data, module, name, spoil, turns):
    plant(monkeypatch, module, name, spoil, turns)
    write_case(make_case("P1", square(), f=1.0, **data), "case.json")
    result = CliRunner().invoke(app, ["estimate", "case.json", "-e", "p1.majorant"])
    assert (result.exit_code, SAID in result.output) == (3, True)
    assert "efficiency" not in result.output


def test_a_study_prints_no_error_either(monkeypatch):
    plant(monkeypatch, bounds, "split_of", low_upper_bound)
    write_case(PLAIN, "case.json")
    result = CliRunner().invoke(app, ["study", "case.json", "--max-unknowns", "200"])
    assert (result.exit_code, SAID in result.output) == (3, True)
    assert "efficiency" not in result.output


def test_the_case_is_undecided_and_the_report_says_why(monkeypatch):
    (target,) = select_targets(["p1.majorant"], None, checks=False)
    result = Result(target.subject)
    result.tally.record(Finding(PLAIN, *examine(PLAIN, [target])))
    plant(monkeypatch, bounds, "split_of", low_upper_bound)
    (outcome,) = examine(PLAIN, [target])
    assert outcome.verdict == Verdict.UNDECIDED
    result.tally.record(Finding(PLAIN, outcome))
    assert any(SAID in each for each in result.warnings)
    write_case(PLAIN, "case.json")
    replayed = CliRunner().invoke(app, ["replay", "case.json", "-e", "p1.majorant"])
    assert (replayed.exit_code, SAID in replayed.output) == (3, True)


def test_bounds_that_cross_later_undo_the_earlier_verdicts(monkeypatch):
    plant(monkeypatch, bounds, "split_of", halved, turns=[1])
    trial, estimator = Trial(PLAIN), get("p1.majorant")
    earlier = judge(trial, estimator, estimator.claims[0])
    assert earlier.verdict == Verdict.HOLDS
    with pytest.raises(CrossedBounds):
        trial.tighten()
    outcomes = [
        *undecided_if_crossed(trial, [earlier]),
        judge(trial, estimator, estimator.claims[0]),
    ]
    assert [each.verdict for each in outcomes] == [Verdict.UNDECIDED] * 2


def test_the_bounds_must_hold_the_exact_error(monkeypatch):
    plant(monkeypatch, bounds, "split_of", halved)
    with pytest.raises(CrossedBounds):
        _ = Trial(make_case("P1", square(2), u=BUBBLE)).split


def test_ends_that_only_rounding_has_crossed_are_used(monkeypatch):
    def touching(split):
        low = split.conforming.low
        return split._replace(conforming=Interval(low, low * (1 - 1e-15)))

    plant(monkeypatch, bounds, "split_of", touching)
    assert Trial(PLAIN).split.conforming.width > 0
