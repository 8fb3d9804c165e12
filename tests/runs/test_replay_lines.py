"""A replay line, pasted into a shell, shows its violation again."""

import html
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import BUBBLE, SQUARE, command, write_json

pytestmark = pytest.mark.slow
FILE = "Ann's code/my estimators.py"
USERS_FILE = """
import time

from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound()])
def small(solution):
    return 0.01 * get("cr.a")(solution).total

@estimator(element="CR")
def squared(solution):
    return 1e-3 * get("cr.a")(solution).total ** 2

@estimator(element="CR", claims=[UpperBound()])
def slow(solution):
    time.sleep(3)
    return get("cr.a")(solution).total
"""


@pytest.fixture(autouse=True)
def project(scratch_folder):
    Path(FILE).parent.mkdir()
    Path(FILE).write_text(USERS_FILE)
    write_json({"element": "CR", "mesh": SQUARE, "u": BUBBLE}, "my case.json")


def violations(text):
    return re.findall(r"\w+: [\w-]+ VIOLATED", text)


def replays(text):
    """Asserts that each line gives its own violation, and no other."""
    lines = re.findall(r"replay: (.*)", text)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line, violation in zip(lines, violations(text), strict=True):
        run = subprocess.run(
            line, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        assert (run.returncode, violations(run.stdout)) == (1, [violation]), run.stderr
        assert re.findall(r"replay: (.*)", run.stdout) == [line]
    return lines


def test_of_a_plain_case():
    printed = command("replay", "my case.json", "-e", "cr.a", "-e", f"{FILE}:small").stdout
    assert len(replays(printed)) == 1


def test_of_claims_and_checks_that_were_asked_for_and_in_a_report():
    asked = "--claim", "upper-bound", "--claim", "data-scaling", "--examples", 1, "-n", 1
    run = command("verify", f"{FILE}:squared", *asked, "--out=-a b", "--report", "report.html")
    lines = replays(run.stdout)
    assert len(lines) == 2
    page = html.unescape(Path("report.html").read_text("utf-8"))
    assert all(line in page for line in lines)


def test_of_a_counterexample_that_was_held_against_another_estimator_or_claim():
    command("worst", "my case.json", "-e", "cr.a", "--degree", 2, "--out", "worst")
    (saved,) = Path("worst").iterdir()
    assert replays(command("replay", saved, "-e", f"{FILE}:small").stdout)
    other = "-e", f"{FILE}:squared", "--claim", "data-scaling"
    assert replays(command("replay", saved, *other).stdout)


@pytest.mark.parametrize("words", ["verify --examples 1", "stress --cases 1 --out run"])
def test_of_a_call_that_passed_a_short_timeout(words):
    run = command(*words.split(), f"{FILE}:slow", "--blind", "--timeout", 0.5, "-n", 1)
    assert replays(run.stdout)


def test_of_a_test_that_takes_its_estimator_from_a_module():
    Path("theirs.py").write_text(
        "from functools import partial\n"
        "from hypercircle.estimators import Estimator, UpperBound\n"
        "zero = Estimator(partial(lambda _: 0), element='CR', claims=[UpperBound()], name='zero')"
    )
    Path("test_it.py").write_text(
        "import theirs\n"
        "from hypercircle.verification import parametrize_with_checks\n"
        "@parametrize_with_checks([theirs.zero])\n"
        "def test(estimator, check):\n"
        "    check(estimator)\n"
    )
    words = [sys.executable, "-m", "pytest", "-k", "upper-bound", "--tb=short", "-rN"]
    assert replays(subprocess.run(words, capture_output=True, text=True, check=False).stdout)
