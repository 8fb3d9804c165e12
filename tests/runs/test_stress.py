"""Stress runs survive kills, lost workers and fatal estimators, and give the same results."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from functools import cache
from pathlib import Path

import psutil
import pytest

from hypercircle.estimators.scope import Scope
from hypercircle.verification.generation.problems import drawn
from support import COMMAND, ROOT, command

ESTIMATORS = """
import os
import signal
import time

from hypercircle.estimators import UpperBound, estimator, get

declared = estimator(element="CR", claims=[UpperBound()], assumes=["polynomial-source"])

@declared
def mine(solution):
    from helper import FACTOR
    return FACTOR * get("cr.a")(solution).total

def unlucky(solution):
    return len(solution.kappa) == UNLUCKY_CELLS

@declared
def crashes(solution):
    if unlucky(solution):
        os.kill(os.getpid(), signal.SIGSEGV)
    return get("cr.a")(solution).total

@declared
def hangs(solution):
    time.sleep(1000 * unlucky(solution))
    return get("cr.a")(solution).total

@declared
def swells(solution):
    hoard = []
    while unlucky(solution) and len(hoard) < 100:
        hoard.append(b"x" * 2**24)
        time.sleep(0.01)
    time.sleep(1000 * unlucky(solution))
    return get("cr.a")(solution).total
"""
RUN = "stress", "mine.py:mine", "--cases", 600, "--blind", "--seed", 3, "--json", "--out"


@cache
def rare_size():
    """A number of cells that two or three of the first 40 cases have, and how many do."""
    scope = Scope("CR", frozenset(["polynomial-source"]))
    counts = Counter(len(drawn(scope, 0, index)[0].kappa) for index in range(40))
    return min((cells, count) for cells, count in counts.items() if cells > 2 and count in (2, 3))


def write_project(folder):
    (folder / "mine.py").write_text(f"{ESTIMATORS}\nUNLUCKY_CELLS = {rare_size()[0]}\n")
    (folder / "helper.py").write_text("FACTOR = 0.6")


@pytest.fixture(autouse=True)
def project(tmp_path):
    write_project(tmp_path)


def comparable(text):
    results = json.loads(text)["results"]
    return [each | {"counterexample": Path(each["counterexample"]).name} for each in results]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    write_project(folder)
    finished = command(*RUN, "out", "-n", 1, cwd=folder, env=os.environ | {"CI": "true"})
    assert finished.returncode == 1, finished.stderr
    return comparable(finished.stdout)


def stored_shards():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:out/stress.sqlite?mode=ro", uri=True)) as store,
    ):
        return store.execute("SELECT count(*) FROM shards").fetchone()[0]
    return 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def under_way(*options):
    run = psutil.Popen([*COMMAND, *map(str, (*RUN, "out", *options))], stdout=subprocess.PIPE)
    wait_until(stored_shards)
    return run


def gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return not any(map(alive, processes))


@pytest.mark.slow
def test_it_counts_every_violation_and_keeps_the_smallest(undisturbed):
    (result,) = undisturbed
    assert (result["cases"], result["verdict"]) == (600, "violated")
    assert result["violations"] > 1 < result["worst_ratio"]


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_results(undisturbed):
    run = under_way("-n", 1)
    workers = run.children()
    run.send_signal(signal.SIGKILL)
    run.communicate()
    wait_until(lambda: gone(workers))
    assert 0 < stored_shards() < 6
    assert json.loads(command("report", "out", "--json").stdout)["finished"] is False
    assert comparable(command(*RUN, "out", "-n", 2).stdout) == undisturbed
    Path("mine.py").unlink()
    shutil.rmtree("out/counterexamples")
    assert comparable(command("report", "out", "--json").stdout) == undisturbed


@pytest.mark.slow
def test_a_lost_worker_changes_nothing(undisturbed):
    run = under_way("-n", 2)
    for worker in run.children():
        worker.kill()
    assert comparable(run.communicate()[0]) == undisturbed


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(undisturbed, tmp_path_factory):
    pytest.importorskip("distributed")
    elsewhere = tmp_path_factory.mktemp("cluster")
    dask, card = [sys.executable, "-m", "dask"], elsewhere / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(
                subprocess.Popen([*dask, *words, *local], cwd=elsewhere, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)

        start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        finished = command(*RUN, "out", "--scheduler", address, timeout=300)
    assert finished.returncode == 1, finished.stderr
    assert comparable(finished.stdout) == undisturbed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "limit", "reason"),
    [
        ("crashes", [], "was killed by SIGSEGV"),
        ("hangs", ["--timeout", 2], "did not return within 2 s"),
        ("swells", ["--memory", 0.5], "more than 0.5 GiB"),
    ],
)
def test_a_fatal_case_is_saved_and_the_run_goes_on(name, limit, reason):
    options = "--cases", 40, "--blind", "--out", "out", "--json", *limit
    finished = command("stress", f"mine.py:{name}", "cr.repin", *options)
    fatal, *others = json.loads(finished.stdout)["results"]
    assert (finished.returncode, fatal["cases"]) == (1, 40)
    assert fatal["violations"] == len(fatal["fatal_cases"]) == rare_size()[1]
    assert reason in fatal["reason"]
    assert {each["verdict"] for each in others} == {"holds"}
    if name == "crashes":
        assert reason in command("replay", fatal["counterexample"]).stdout


@pytest.mark.slow
def test_verify_survives_a_crash_too():
    finished = command("verify", "mine.py:crashes", "--examples", 40)
    assert finished.returncode == 1
    assert finished.stdout.count("VIOLATED") == finished.stdout.count("SIGSEGV") == 1


@pytest.mark.slow
def test_another_run_in_the_same_folder_is_refused():
    def stress(*options):
        return command("stress", "mine.py:mine", "--blind", "--out", "out", "--cases", 1, *options)

    first = stress()
    assert stress("-n", 2).stdout == first.stdout
    assert "it has seed = 0, and this command 1" in stress("--seed", 1).stderr
    Path("helper.py").write_text("FACTOR = 0.70")
    refused = stress()
    assert (refused.returncode, "the code of the estimator mine has changed" in refused.stderr) == (
        2,
        True,
    )


@pytest.mark.slow
def test_a_time_budget_ends_the_run():
    finished = command("stress", "p1.eq", "--blind", "--time", "1s", "--out", "out", "--json")
    assert json.loads(finished.stdout)["results"][0]["cases"] >= 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("stress cr.a --out out --time soon", "time must be a duration"),
        ("stress cr.a --out out --cases 0", "cases must be a positive"),
        ("stress cr.a --out mine.py", "cannot write to mine.py"),
        ("stress cr.a --out junk", "cannot be used as a store"),
        ("report nowhere", "holds no stress run"),
        ("report future", "has format 2"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause):
    Path("junk").mkdir()
    Path("junk/stress.sqlite").write_text("not a database, but long enough to be looked at" * 9)
    shutil.copytree(ROOT / "tests/samples/store-1", "future")
    with closing(sqlite3.connect("future/stress.sqlite")) as store:
        store.execute("PRAGMA user_version = 2")
    finished = command(*arguments.split())
    (line,) = finished.stderr.splitlines()
    assert (finished.returncode, cause in line) == (2, True)


def test_a_store_of_format_1_opens_whole():
    shutil.copytree(ROOT / "tests/samples/store-1", "old")
    document = json.loads(command("report", "old", "--json", "--report", "old.html").stdout)
    violated, held = document["results"]
    assert (violated["cases"], held["cases"], held["verdict"]) == (200, 200, "holds")
    assert violated["certificate"]["method"] == "two-sided-bounds"
    assert command("replay", violated["counterexample"]).returncode == 1
