"""When hypercircle or the disk fails, and what a replay runs."""

import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from hypercircle.estimators import Estimator, UpperBound, get
from hypercircle.manufactured.error import bounds
from hypercircle.solver import InputWarning
from hypercircle.verification import check, write_case
from hypercircle.verification.cli import app
from hypercircle.verification.judging.examination import examine
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import judge
from hypercircle.verification.runs.targets import targets_of
from hypercircle.verification.search import shrinking
from support import COMMAND, command, make_case, square

SCRIPT = """
from hypercircle.estimators import UpperBound, estimator, get
from hypercircle.verification import check

@estimator(element="CR", claims=[UpperBound()])
def mine(solution):
    return 0.3 * get("cr.a")(solution).total
"""
SABOTAGE = """
from hypercircle.verification.runs import shards
shards.description = lambda case: 1 / 0
"""
QUICK = "--examples", 1, "--claim", "upper-bound"
too_small = Estimator(lambda s: 0.3 * get("cr.a")(s).total, element="CR", claims=[UpperBound()])


def test_an_internal_error_is_exit_4_with_a_saved_traceback(tmp_path):
    Path("mine.py").write_text(SCRIPT + SABOTAGE)
    run = command("verify", "mine.py:mine", *QUICK, env=os.environ | {"TMPDIR": str(tmp_path)})
    (line,) = run.stderr.splitlines()
    assert (run.returncode, run.stdout, "ZeroDivisionError" in line) == (4, "", True)
    assert "shards.py" in Path(line.split("the traceback is in ")[1]).read_text("utf-8")


def test_a_violation_survives_a_failure_to_shrink_it(monkeypatch):
    monkeypatch.setattr(shrinking, "shrink", lambda *arguments: 1 / 0)
    with pytest.raises(AssertionError, match=r"(?s)VIOLATED.*could not be shrunk.*saved:"):
        check(too_small, examples=1)


def test_a_nan_in_our_own_error_is_no_verdict_and_no_result(monkeypatch):
    monkeypatch.setattr(bounds.PlaneFluxes, "misfit", lambda self, g: np.full((2, 21, 2), np.nan))
    case = make_case("CR", square(), f=1.0)
    assert judge(Trial(case), get("cr.a"), UpperBound()).verdict == "undecided"
    write_case(case, "case.json")
    run = CliRunner().invoke(app, ["estimate", "case.json", "-e", "cr.a"])
    assert run.exit_code == 3
    assert run.output == "error: a bound on the error is not a finite number\n"


def full_disk():
    """Files can be made, and nothing can be written to them."""
    import resource
    import signal

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "estimate case.json -e cr.a --vtu out/case.vtu",
        "replay case.json -e cr.a --report out/report.md",
        "study lshape -e cr.a --max-unknowns 30 --out out",
        "worst case.json -e cr.a --degree 2 --out out",
        "stress cr.a --cases 1 --out out",
        "verify mine.py:mine --out out",
    ],
)
@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_full_disk_is_a_clear_error_and_leaves_no_file(words):
    write_case(make_case("CR", square(), f=1.0), "case.json")
    Path("mine.py").write_text(SCRIPT)
    Path("out").mkdir()
    run = command(*words.split(), preexec_fn=full_disk)
    assert (run.returncode, "Traceback" in run.stderr) == (2, False), run.stderr
    assert re.match("error: .*(cannot write|cannot save|as a store)", run.stderr.splitlines()[-1])
    assert not list(Path("out").iterdir())
    assert ("holds" in run.stdout) == words.startswith("replay")


def test_a_violation_that_cannot_be_saved_is_still_reported(monkeypatch):
    def refuse(path, *arguments, **options):
        path.touch()
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(Path, "write_text", refuse)
    with (
        pytest.warns(InputWarning, match="cannot save a case in out: Read-only"),
        pytest.raises(AssertionError, match=r"(?s)VIOLATED.*cells = "),
    ):
        check(too_small, examples=1, out="out")
    assert not list(Path("out").iterdir())


def replay_line(script):
    Path("my script.py").write_text(script)
    run = subprocess.run([sys.executable, "my script.py"], capture_output=True, text=True)
    return re.search(r"replay: hypercircle (.*)", run.stderr)[1].split()


@pytest.mark.slow
def test_a_script_that_checks_at_its_top_level_replays():
    run = command(*replay_line(SCRIPT + "check(mine, examples=1)"))
    assert (run.returncode, "upper-bound VIOLATED" in run.stdout) == (1, True)
    assert run.stderr == "importing my script.py, which the case file names\n"


@pytest.mark.slow
def test_an_estimator_under_the_main_guard_is_told_to_move():
    script = (SCRIPT + "check(mine, examples=1)").replace("\n", "\n    ")
    run = command(*replay_line(f'if __name__ == "__main__":{script}'))
    assert (run.returncode, "must be defined outside if __name__" in run.stderr) == (2, True)


@pytest.mark.parametrize(
    ("place", "typed", "asked", "imported"),
    [("..", b"n\n", True, False), ("..", b"y\n", True, True), (".", b"", False, True)],
)
def test_at_a_terminal_code_from_elsewhere_needs_a_yes(place, typed, asked, imported):
    pty = pytest.importorskip("pty")
    Path("work").mkdir()
    Path("work", place, "theirs.py").write_text(SCRIPT + "open('imported', 'w').close()")
    content = make_case("CR", square(), f=1.0).to_json()
    content["check"] = {"estimator": f"{place}/theirs.py:mine", "claim": "upper-bound"}
    Path("work/case.json").write_text(json.dumps(content))
    keyboard, terminal = pty.openpty()
    os.write(keyboard, typed)
    words = [*COMMAND, "replay", "case.json"]
    run = subprocess.run(words, stdin=terminal, capture_output=True, text=True, cwd="work")
    os.close(keyboard)
    os.close(terminal)
    assert "theirs.py, which the case file names" in run.stderr
    assert ("Run it?" in run.stderr, Path("work/imported").exists()) == (asked, imported)
    assert (run.returncode == 2) == (not imported)


def test_an_integral_that_our_rule_cannot_resolve_is_no_violation():
    def noise(cells, points):
        return np.random.default_rng(0).normal(size=(len(cells), points.shape[-2]))

    def mine(solution):
        return np.linalg.norm(solution.source.distance(noise, degree=0))

    (target,) = targets_of(Estimator(mine, element="P1", claims=[UpperBound()]), None, checks=False)
    (outcome,) = examine(make_case("P1", square(), u="exp(x)"), [target])
    assert outcome.verdict == "undecided"
    assert "f cannot be integrated" in outcome.reason


HOLDS_MEMORY_ONCE = """
import time
from pathlib import Path

import numpy as np

from hypercircle.estimators import UpperBound, estimator

calls = []


@estimator(element="CR", claims=[UpperBound()])
def mine(solution):
    calls.append(None)
    if len(calls) == 30 and not Path("held").exists():
        Path("held").touch()
        ballast = np.ones(2**27)
        time.sleep(20)
    return 1e30
"""


@pytest.mark.slow
def test_a_want_of_memory_that_a_new_worker_does_not_have_is_no_violation():
    """The ballast stands for what a worker still holds from the harness's earlier tasks."""
    Path("mine.py").write_text(HOLDS_MEMORY_ONCE)
    run = command("verify", "mine.py:mine", "--blind", "--examples", 60, "-n", 1, "--memory", 0.9)
    assert Path("held").exists()
    assert run.returncode == 0, run.stdout
