import json
import os
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

from hypercircle.estimators import names
from support import BUBBLE, SQUARE, command, write_json

CASE = {"element": "CR", "kappa": 1, "u": BUBBLE, "mesh": SQUARE}
DART = {"points": [[0, 0], [2, 0], [0.5, 0.5], [0, 2]], "cells": [[0, 1, 2, 3]]}
HANGING = {"points": [*SQUARE["points"], [0.5, 0.5]], "cells": [[0, 1, 2], [0, 4, 3], [4, 2, 3]]}
USERS_FILE = """
import os

from hypercircle.estimators import UpperBound, estimator, get
from hypercircle.solver import NotApplicable
from solver import FACTOR

print("loading")

@estimator(element="CR", claims=[UpperBound()])
def mine(solution):
    print("from Python")
    os.write(1, b"from compiled code")
    return FACTOR * get("cr.a")(solution).total

@estimator(element="CR", claims=[UpperBound()])
def declines(solution):
    raise NotApplicable("never")

def plain(solution):
    return 1.0
"""


@pytest.fixture(autouse=True)
def users_files():
    Path("solver.py").write_text("FACTOR = 0.3")
    Path("estimators.py").write_text(USERS_FILE)
    Path("broken.py").write_text("import numpy\n1 / 0")


def document(*arguments, status=0, **options):
    finished = command(*arguments, "--json", **options)
    assert finished.returncode == status, finished.stderr
    return json.loads(finished.stdout)


def test_list():
    listed = document("list")["estimators"]
    assert [entry["name"] for entry in listed] == names()
    assert all(entry["element"] and entry["claims"] for entry in listed)
    text = command("list").stdout
    assert "upper-bound (refuted)" in text
    assert max(map(len, text.splitlines())) <= 100


def test_version():
    assert command("--version").stdout == f"hypercircle {version('hypercircle')}\n"


def test_with_no_estimator_named_there_is_one_table():
    options = "verify", "--claim", "upper-bound", "--examples", 1, "--blind", "--dimension", 2
    lines = command(*options).stdout.splitlines()
    assert len(lines) < len(names())
    assert max(map(len, lines)) <= 100
    assert not [line for line in lines if "violated" in line.lower()]
    assert [line.split() for line in lines if line.startswith("p1.eq-p4")] == [
        ["p1.eq-p4", "ok", "upper-bound"]
    ]
    assert "p1.eq-p4: upper-bound violated" in command(*options, "--verbose").stdout


@pytest.mark.slow
def test_verify_passes_proved_and_refuted_claims_alike():
    report = document("verify", "p1.eq", "p1.eq-p4", "--examples", 20, "--seed", 5)
    proved, refuted, *_ = report["results"]
    assert report["seed"] == 5
    expected = {"estimator": "p1.eq", "claim": "upper-bound", "verdict": "holds", "cases": 20}
    assert proved.items() >= (expected | {"undecided": 0, "counterexample": None}).items()
    assert refuted["verdict"] == "violated"
    assert document("replay", refuted["counterexample"])["results"][0]["verdict"] == "violated"


@pytest.mark.slow
@pytest.mark.parametrize("address", ["estimators.py:mine", "estimators:mine"])
def test_a_users_violation_replays_to_the_same_numbers(address):
    (found,) = document("verify", address, status=1)["results"]
    (again,) = document("replay", found["counterexample"], status=1)["results"]
    assert again | {key: found[key] for key in ("cases", "stored", "found_by", "hints")} == found
    Path("solver.py").write_text("FACTOR = 1.000")
    assert document("replay", found["counterexample"])["results"][0]["verdict"] == "holds"


@pytest.mark.slow
def test_a_counterexample_moves_with_its_project(tmp_path, tmp_path_factory):
    (found,) = document("verify", "estimators.py:mine", status=1)["results"]
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("elsewhere") / "project")
    os.chdir(Path(moved).parent)
    path = Path(moved) / Path(found["counterexample"]).relative_to(tmp_path)
    assert document("replay", path, status=1)["results"][0]["verdict"] == "violated"


@pytest.mark.slow
def test_results_depend_on_neither_workers_nor_ci():
    arguments = "verify", "p1.eq", "estimators.py:mine", "--claim", "upper-bound", "--examples", 230
    alone = document(*arguments, status=1, env={k: v for k, v in os.environ.items() if k != "CI"})
    shutil.rmtree(".hypercircle/counterexamples")  # or the second run would stop at that case
    assert document(*arguments, "-n", 2, status=1, env=os.environ | {"CI": "true"}) == alone


def test_nothing_decided_is_exit_3():
    (result,) = document("verify", "estimators.py:declines", "--examples", 5, status=3)["results"]
    assert result["verdict"] == "not-applicable"


def test_estimate():
    measured = document("estimate", write_json(CASE))
    assert (measured["cells"], measured["unknowns"]) == (2, 1)
    assert measured["error_bounds"] == [measured["error"]] * 2
    assert measured["estimators"]["cr.b"]["total"] > measured["error"]
    assert not any(name.startswith("p1") for name in measured["estimators"])
    assert list(document("estimate", "case.json", "-e", "estimators.py:mine")["estimators"]) == [
        "mine"
    ]


def test_estimate_with_only_a_source_and_a_failed_hypothesis():
    write_json({"element": "P1", "kappa": 4, "f": 1, "mesh": SQUARE})
    assert "p1.eq-p4" not in document("estimate", "case.json")["estimators"]
    measured = document("estimate", "case.json", "-e", "p1.eq-p4")
    assert "unit-kappa" in measured["estimators"]["p1.eq-p4"]["caveat"]
    low, high = measured["error_bounds"]
    # The torsional rigidity of the unit square.
    assert low <= (0.035144253738788 / 4) ** 0.5 <= high < low * 1.0001


def refusal(*arguments):
    finished = command(*arguments)
    assert (finished.returncode, finished.stdout) == (2, "")
    (line,) = [line for line in finished.stderr.splitlines() if line != "loading"]
    return line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mesh": {"points": [[0, 0], [1, 0], [2, 0]], "cells": [[0, 1, 2]]}}, "cell 0 is flat"),
        ({"mesh": HANGING}, "node 4 is a hanging node"),
        ({"kappa": [1, 0]}, "kappa must be positive"),
        ({"colour": "red"}, "unknown key 'colour'"),
        ({"u": "__import__('os').getcwd()"}, "not mathematics"),
        ({"u": ["x - y", "2*(x - y)"]}, "flux kappa du/dn of u jumps"),
        ({"element": "RQ1", "mesh": DART}, "not convex"),
        ({"equation": "stokes", "u": ["x", "y"]}, "divergence"),
        ({"neumann": [[0, 1], [1, 2], [2, 3], [3, 0]]}, "no Dirichlet"),
    ],
)
def test_a_case_that_breaks_an_assumption_gets_one_line(changes, cause):
    write_json(CASE | changes)
    assert cause in refusal("estimate", "case.json")
    assert cause in refusal("replay", "case.json", "--json")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("estimate absent.json", "absent.json: the file cannot be read"),
        ("estimate case.json -e p1.eq", "p1.eq is for the element P1, not for CR"),
        ("verify cr.z", "unknown estimator 'cr.z'"),
        ("verify cr.a --claim upperbound", "did you mean 'upper-bound'"),
        ("verify cr.a --examples 0", "examples must be a positive"),
        ("verify absent.py:f", "cannot load absent.py: there is no such file"),
        ("verify broken.py:f", "ZeroDivisionError: division by zero (broken.py, line 2)"),
        ("verify estimators.py:mien", "did you mean 'mine'"),
        ("verify estimators.py:plain", "decorate it"),
    ],
)
def test_bad_usage_gets_one_line(arguments, cause):
    write_json(CASE)
    assert cause in refusal(*arguments.split())
