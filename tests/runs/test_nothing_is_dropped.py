"""A violation that was seen reaches the verdict, whatever happens after it."""

import itertools
import json
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import pytest

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.solver import InputError
from hypercircle.verification.cli import verdicts
from hypercircle.verification.cli.options import Search, Verification
from hypercircle.verification.generation.probes import data_spans
from hypercircle.verification.judging import examination
from hypercircle.verification.judging.outcome import Outcome, Verdict
from hypercircle.verification.runs import verifying
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.results import Result, Tally
from hypercircle.verification.runs.runner import Run
from hypercircle.verification.runs.stress import campaign
from hypercircle.verification.runs.targets import select_targets, targets_of
from hypercircle.verification.runs.workers.pools import Pool
from hypercircle.verification.runs.workers.supervision import Limits
from hypercircle.verification.search.directed import worst_like
from hypercircle.verification.search.finding import Finding, Phase
from support import BUBBLE, ROOT, command, make_case, square

CASE = make_case("CR", square(), u=BUBBLE)
# A file marks that something has happened, so no later process does it again.
USERS_FILE = """
import os
import signal

from hypercircle.estimators import UpperBound, estimator, get

declared = estimator(element="CR", claims=[UpperBound()])


def for_the_first_time(event):
    try:
        open(event, "x").close()
    except FileExistsError:
        return False
    return True


@declared
def wrong_once(solution):
    total = get("cr.a")(solution).total
    return 0.0 if total > 1e-3 and for_the_first_time("wrong") else total


@declared
def wrong_once_and_then_killed(solution):
    if os.path.exists("wrong") and for_the_first_time("killed"):
        os.kill(os.getpid(), signal.SIGKILL)
    return wrong_once(solution)


@declared
def crashes_once(solution):
    if for_the_first_time("crashed"):
        os.kill(os.getpid(), signal.SIGSEGV)
    return get("cr.a")(solution).total
"""


def verified(name, **options):
    Path("mine.py").write_text(USERS_FILE)
    return verdicts.verify(
        Search([f"mine.py:{name}"], blind=True, **options), Verification(10, Path("found"))
    )


@pytest.mark.slow
def test_a_violation_outlives_a_second_search_that_passes(monkeypatch, capfd):
    monkeypatch.setattr(verifying, "affordable_workers", lambda: 2)
    monkeypatch.setattr(verifying, "WORK_A_WORKER", 1)
    output = verified("wrong_once")
    assert verifying.ALONE in capfd.readouterr().err
    assert output.status == 1, output.text
    (result,) = output.document["results"]
    assert "not in a second search with one" in result["hints"][0]
    assert Path(result["counterexample"]).exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [("wrong_once_and_then_killed", "failed once"), ("crashes_once", "killed by SIGSEGV")],
)
def test_a_violation_outlives_its_worker(name, words):
    output = verified(name, workers=1)
    assert (output.status, words in output.text) == (1, True), output.text


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_an_estimator_that_is_wrong_on_every_97th_call_fails_and_replays(workers):
    address = f"{ROOT}/tests/samples/inputs/suspects_77f2136.py:every_97th_call"
    run = command("verify", address, "--claim", "upper-bound", "-n", workers, "--json")
    assert run.returncode == 1, run.stdout + run.stderr
    (result,) = json.loads(run.stdout)["results"]
    assert command("replay", result["counterexample"]).returncode == 1


def wrong_on(is_wrong, fault=lambda total: total / 100):
    """The target of an estimator that is right on all other calls."""
    calls = itertools.count(1)

    def function(solution):
        total = get("cr.a")(solution).total
        return fault(total) if is_wrong(next(calls)) else total

    return targets_of(Estimator(function, element="CR", claims=[UpperBound()]), None)[0]


@pytest.mark.parametrize("period", [2, 3, 97])
def test_a_violation_that_does_not_recur_is_put_down_to_state(period):
    outcome = examination.confirmed(CASE, wrong_on(lambda call: call % period == 1))
    assert (outcome.verdict, outcome.failure) == ("violated", "unrepeatable")


@pytest.mark.parametrize(
    "fault", [lambda total: total / 100, lambda total: 1 / 0], ids=["low", "raises"]
)
@pytest.mark.parametrize("bad_call", [1, 20])
def test_so_is_one_inside_the_directed_search(fault, bad_call):
    target = wrong_on(lambda call: call == bad_call, fault)
    (found,) = worst_like(data_spans(target.scope)[0], [target])
    assert (found.outcome.verdict, found.outcome.failure) == ("violated", "unrepeatable")


def test_a_claim_that_cannot_be_computed_leaves_the_violation_of_another(monkeypatch):
    wrong, other = wrong_on(lambda call: True), wrong_on(lambda call: False)
    judge = examination.judge

    def refusing(trial, estimator, claim):
        if estimator is other.estimator:
            raise InputError("not integrated")
        return judge(trial, estimator, claim)

    monkeypatch.setattr(examination, "judge", refusing)
    outcomes = examination.examine(CASE, [wrong, other])
    assert [each.verdict for each in outcomes] == ["violated", "undecided"]


def test_other_warnings_do_not_crowd_out_a_violation_that_was_not_confirmed():
    tally, later = Tally(notes=["a", "b", "c"]), Tally()
    later.record(Finding(CASE, Outcome(Verdict.UNDECIDED, reason="seen", obstacle="unconfirmed")))
    tally.add(later)
    assert "seen" in Result(wrong_on(bool).subject, tally).warnings


class Ahead(Pool):
    """Its workers have ended each shard before the run looks at the first."""

    window = 1_000

    def __init__(self, fails):
        self.fails = fails

    def submit(self, task):
        future = Future()
        if hasattr(task, "indices"):
            future.set_result([self.tally(task, target) for target in task.targets])
        else:
            future.set_result(task.violation)
        return future

    def tally(self, shard, target):
        tally, verdict = Tally(), Verdict.VIOLATED if self.fails(shard, target) else Verdict.HOLDS
        tally.record(Finding(CASE, Outcome(verdict), shard.phase))
        return tally


def test_a_violation_counts_although_its_shard_was_no_longer_wanted():
    names = "upper-bound", "renumbering"
    targets = [each for each in select_targets(["cr.a"], None) if each.claim.name in names]
    pool = Ahead(lambda shard, target: not target.structural or shard.phase == Phase.LARGE)
    work = Run(targets, Budget(1, 0), pool)
    list(work.search(work.shards()))
    work.finish()
    assert [each.tally.verdict for each in work.results] == ["violated", "violated"]


def test_a_stress_run_whose_time_is_up_keeps_the_shards_that_have_ended():
    @contextmanager
    def progress(*arguments):
        yield lambda step: None

    pool = Ahead(lambda shard, target: shard.indices.start == 300)
    targets, budget = select_targets(["cr.a"], "upper-bound"), Budget(500, 0, True, True)
    (result,) = campaign.stress(
        targets, budget, 1e-9, Limits(), Path("run"), lambda: pool, progress
    )
    assert result.tally.verdict == "violated"
