"""Workers as copies of a warm process. Each test needs a process without xdist's threads."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hypercircle.verification.runs.workers.pools import available_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SCRIPT = """
import os
import threading

import numpy as np

from hypercircle.estimators import UpperBound, estimator, get
from hypercircle.verification import check

FACTOR = 10.0

@estimator(element="CR", claims=[UpperBound()], assumes=["unit-kappa", "zero-dirichlet"])
def mine(solution):
    with open(f"{os.getpid()}.calls", "a") as file:
        print(np.random.rand(), file=file)
    if FACTOR is None:
        os.abort()
    return FACTOR * get("cr.a")(solution).total

if __name__ == "__main__":
    print(os.getpid())
"""


def run(*lines, **variables):
    """The finished script, and the first random number in each process but its own."""
    Path("mine.py").write_text(SCRIPT + "".join(f"    {line}\n" for line in lines))
    environment = {k: v for k, v in os.environ.items() if k != "PYTEST_XDIST_WORKER"} | variables
    finished = subprocess.run(
        [sys.executable, "mine.py"], env=environment, capture_output=True, text=True, check=False
    )
    own = finished.stdout.split()[0]
    others = [path for path in Path().glob("*.calls") if path.stem != own]
    return finished, [path.read_text().split()[0] for path in others]


@pytest.mark.skipif(available_cores() < 2, reason="there is one core")
def test_check_uses_the_cores_and_each_worker_has_its_own_random_numbers():
    finished, numbers = run("np.random.rand()", "check(mine, examples=200, blind=True)")
    assert finished.returncode == 0, finished.stderr
    assert len(set(numbers)) == len(numbers) >= 2


@pytest.mark.parametrize(
    ("before", "options", "variables"),
    [
        ("pass", ", workers=1", {}),
        ("pass", "", {"PYTEST_XDIST_WORKER": "gw0"}),
        ("threading.Thread(target=threading.Event().wait, daemon=True).start()", "", {}),
        ("import sys; sys.settrace(lambda *arguments: None)", "", {}),
    ],
    ids=["one-worker", "xdist", "threads", "debugger"],
)
def test_it_stays_in_its_process_where_it_must(before, options, variables):
    finished, numbers = run(before, f"check(mine, examples=200, blind=True{options})", **variables)
    assert (finished.returncode, numbers) == (0, [])


def test_if_the_fork_fails_late_the_changes_still_count():
    refuse = "import hypercircle.verification.runs.workers.forking as f; f.can_fork = lambda: False"
    finished, numbers = run(
        refuse, "FACTOR = 0.01", "check(mine, examples=3, workers=2, blind=True)"
    )
    assert ("upper-bound VIOLATED" in finished.stderr, numbers) == (True, [])


def test_the_workers_see_what_the_caller_has_changed():
    finished, numbers = run("FACTOR = 0.01", "check(mine, examples=3, blind=True, workers=2)")
    assert "upper-bound VIOLATED" in finished.stderr
    assert numbers


def test_a_crash_in_a_forked_worker_is_a_violation():
    finished, _ = run("FACTOR = None", "check(mine, examples=3, blind=True, workers=2)")
    assert finished.returncode == 1
    assert "killed by SIGABRT" in finished.stderr


def test_a_worker_is_a_new_process_once_the_environment_has_changed():
    finished, _ = run(
        "import subprocess",
        "from hypercircle.verification.runs.workers.forking import fork_server",
        "with fork_server() as launch:",
        "    first = launch()",
        "    os.environ['SET_BY_THE_ESTIMATOR'] = '1'",
        "    both = first, launch()",
        "    for each in both: each.stdin.close()",
        "    print([(isinstance(each, subprocess.Popen), each.wait(30)) for each in both])",
    )
    assert finished.stdout.splitlines()[1] == "[(False, 0), (True, 0)]"
