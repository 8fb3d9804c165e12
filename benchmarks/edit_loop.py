"""How long an author waits after a save, beside a plain `verify` of the same file.

python benchmarks/edit_loop.py

The estimator is the NumPy bound of examples/averaging.py, and the cache is warm. A new fault has
no saved counterexample, so the search must find it.
"""

import shutil
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from contextlib import chdir
from pathlib import Path
from typing import IO

from beside_release import COMMAND, ROOT, own_environment

ROUNDS = 5
TEXT, TERM = (ROOT / "examples/averaging.py").read_text("utf-8"), "source + oscillation"
VERIFY = [*COMMAND, "verify", "mine.py:fixed"]
SAVED = Path(".hypercircle/counterexamples")
SECONDS = defaultdict[str, list[float]](list)


def save(weight: float) -> float:
    """With this weight on the oscillation. The bound needs 1."""
    Path("mine.py").write_text(TEXT.replace(TERM, f"{TERM} * {weight}"), "utf-8")
    return time.monotonic()


def plain(name: str, weight: float) -> None:
    started = save(weight)
    run = subprocess.run(VERIFY, capture_output=True, env=own_environment(), check=False)
    assert run.returncode == (weight < 1), run.stderr
    SECONDS[name].append(time.monotonic() - started)


def until(output: IO[str], *words: str) -> float:
    next(line for line in output if any(each in line for each in words))
    return time.monotonic()


def watched(output: IO[str], name: str, weight: float, *words: str) -> None:
    started = save(weight)
    SECONDS[f"--watch: {name}"].append(until(output, *words) - started)
    until(output, "Waiting for a save")


def main() -> None:
    plain("a pass, with an empty cache", 1)
    for step in range(ROUNDS):
        plain("a pass", 1 + step / 100)
        plain("a new fault, to the end of the run", step / 100)
        plain("a saved counterexample that still fails", step / 1_000)
        shutil.rmtree(SAVED)
    save(1)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*VERIFY, "--watch"], text=True, env=own_environment(), **streams) as run:
        assert run.stdout is not None
        try:
            until(run.stdout, "Waiting for a save")
            for step in range(ROUNDS):
                watched(run.stdout, "a new fault, to its first sign", step / 100, "is violated")
                watched(run.stdout, "a saved counterexample", step / 1_000, "VIOLATED")
                watched(run.stdout, "a pass, once it is mended", 1 + step / 100, "All is as")
                shutil.rmtree(SAVED)
        finally:
            run.terminate()
    usual = statistics.median(SECONDS["a pass"])
    for name, seconds in SECONDS.items():
        median = statistics.median(seconds)
        print(
            f"{name}: {median:.2f} s (at most {max(seconds):.2f}), {median / usual:.2f} of a pass"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
