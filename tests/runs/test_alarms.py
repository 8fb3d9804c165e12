"""A counterexample is saved while the run goes on, and that changes no result."""

import pickle
import threading
from pathlib import Path

import pytest

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.verification.reports.document import run_json
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.runner import run
from hypercircle.verification.runs.targets import targets_of
from hypercircle.verification.runs.workers.pools import Processes
from hypercircle.verification.runs.workers.supervision import Limits, Supervisor

FOUND = Path("found")


def targets(function, *claims):
    mine = Estimator(function, element="CR", claims=[UpperBound()], name="mine")
    return [each for each in targets_of(mine, None) if each.claim.name in claims]


def scaled(factor):
    return lambda solution: factor * get("cr.a")(solution).total


def test_the_first_counterexample_is_saved_before_the_other_checks_run():
    events = []

    def announce(text):
        events.append((text, list(FOUND.glob("*"))))

    chosen, budget = targets(scaled(0.3), "upper-bound", "renumbering"), Budget(2, 0)
    results = run(chosen, budget, FOUND, advance=events.append, announce=announce)
    assert events[0][0].endswith("looking for a simpler case")
    text, saved = events[1]
    assert saved == [results[0].counterexample] == list(FOUND.iterdir())
    assert f"mine: upper-bound fails on the case in {saved[0]}" in text
    assert run_json(results, 0) == run_json(run(chosen, budget, FOUND), 0)


def test_a_sound_estimator_raises_no_alarm():
    run(targets(scaled(1), "upper-bound"), Budget(3, 0, blind=True), FOUND, announce=pytest.fail)
    assert not FOUND.exists()


def test_an_alarm_is_withdrawn_if_state_is_to_blame():
    calls, notes = [], []

    def drifting(solution):
        calls.append(None)
        return 1e-5 * len(calls) * get("cr.a")(solution).total

    chosen = targets(drifting, "upper-bound", "repeatable")
    _, repeatable = run(chosen, Budget(2, 0), FOUND, announce=notes.append)
    assert ["withdrawn" in note for note in notes] == [False, False, True]
    assert list(FOUND.iterdir()) == [repeatable.counterexample]


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "large"), [(1, 1), (0.3, 0)])
def test_the_checks_go_deeper_only_while_the_claims_hold(factor, large):
    chosen = targets(scaled(factor), "upper-bound", "renumbering")
    (check,) = (each for each in run_json(run(chosen, Budget(4, 0), FOUND), 0)["checks"])
    assert (check["verdict"], check["cases"], check["large"]) == ("holds", 4, large)


def test_an_urgent_task_passes_those_that_wait(monkeypatch):
    order, started, go = [], threading.Event(), threading.Event()

    def work(supervisor, pickled):
        started.set()
        go.wait()
        order.append(pickle.loads(pickled))

    monkeypatch.setattr(Supervisor, "run", work)
    with Processes(1, Limits()) as pool:
        pool.submit("running")
        started.wait()
        dropped, last = pool.submit("dropped"), pool.submit("waiting")
        pool.submit_first("urgent")
        assert dropped.cancel()
        go.set()
        last.result()
    assert order == ["running", "urgent", "waiting"]
