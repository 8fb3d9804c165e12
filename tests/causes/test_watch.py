"""``verify --watch``. The process is the subject here, so it is a new one."""

import os
import queue
import signal
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from support import COMMAND, command

MINE = """
from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound()])
def mine(solution):
    from parts.weights import weight

    return weight() * get("cr.a")(solution).total
"""
WAITING = "Waiting for a save"


def save(body):
    """As an editor does, by a rename. The time stays within one second, as in a quick edit."""
    Path("parts/.draft").write_text(f"def weight():\n    {body}\n")
    save.count = getattr(save, "count", 0) + 1
    os.utime("parts/.draft", ns=(0, 10**18 + 1_000 * save.count))
    os.replace("parts/.draft", "parts/weights.py")


@contextmanager
def watching(*options):
    words = [*COMMAND, "verify", "mine.py:mine", "--watch", "--examples", "2", *options]
    run = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    lines = queue.Queue()
    threading.Thread(target=lambda: list(map(lines.put, run.stdout)), daemon=True).start()

    def until(words):
        read = [lines.get(timeout=120)]
        while words not in read[-1]:
            read.append(lines.get(timeout=120))
        return "".join(read)

    try:
        yield run, until
    finally:
        run.terminate()
        run.wait()


@pytest.mark.slow
def test_each_save_runs_again_and_stops_what_it_outdates():
    Path("mine.py").write_text(MINE)
    Path("parts").mkdir()
    save("return 1.0")
    with watching("--claim", "upper-bound", "--no-cache") as (run, until):
        assert "All is as claimed" in until(WAITING)
        save("return 0.1")
        assert "upper-bound VIOLATED" in until(WAITING)
        Path("mine.py").write_text(MINE + "def (")
        assert "SyntaxError" in until(WAITING)
        Path("mine.py").write_text(MINE)
        assert "still fails" in until(WAITING)
        save("print('asleep', flush=True); __import__('time').sleep(600)")
        until("asleep")
        asleep = max(psutil.Process(run.pid).children(True), key=lambda p: len(p.parents()))
        save("return 2.0")
        said = until(WAITING)
        assert ("outdated" in said, "mended" in said, "All is as claimed" in said) == (True,) * 3
        assert not asleep.is_running() or asleep.status() == psutil.STATUS_ZOMBIE
        run.send_signal(signal.SIGTERM)
        assert run.wait(60) == 130
    assert not Path(".hypercircle/cache").exists()


@pytest.mark.parametrize("estimator", ["cr.a", "absent.py:mine"])
def test_without_a_file_there_is_nothing_to_watch(estimator):
    run = command("verify", estimator, "--watch")
    assert (run.returncode, "no file to watch" in run.stderr) == (2, True)
