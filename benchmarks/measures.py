"""Eigenvalues, nonlinear diffusion and errors in other norms.

python benchmarks/measures.py faults|right [PATTERN]   at the default budget
python benchmarks/measures.py widths [--cases 200]     of the bounds on the true eigenvalues
python benchmarks/measures.py times NAME...            `verify`, cold and warm, beside `cr.a`
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from fnmatch import fnmatch

import measure_faults
import nonlinear_faults
import numpy as np

from hypercircle.estimators import Estimator, get
from hypercircle.verification import defaults
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import TIGHTENINGS
from hypercircle.verification.runs.plan import Budget, plan
from hypercircle.verification.runs.targets import targets_of

FAULTS = measure_faults.FAULTS | nonlinear_faults.FAULTS
NARROW = 0.01


def judged(name: str, estimator: Estimator, seed: int) -> str:
    """The first violation, which is not shrunk."""
    start = time.process_time()
    found = "passes"
    for shard in plan(targets_of(estimator, None), Budget(defaults.EXAMPLES, seed)):
        pairs = zip(shard.targets, shard.run(), strict=True)
        if broken := [(target, tally.violation) for target, tally in pairs if tally.violation]:
            target, violation = broken[0]
            found = f"fails {target.claim.name}: {violation.outcome.reason[:90]}"
            break
    return f"{name}: {found} ({time.process_time() - start:.0f} s)"


def is_narrow(trial: Trial) -> bool:
    """After as many steps as a verdict may take."""
    for _ in range(TIGHTENINGS):
        if trial.error.width <= NARROW * trial.error.high or not trial.tighten():
            break
    return trial.error.width <= NARROW * trial.error.high


def widths(cases: int, seed: int) -> None:
    scope = get("eigenvalue.cr").scope()
    trials = (Trial(drawn(scope, seed, index)[0]) for index in range(cases))
    rows = np.array([(t.case.mesh.dimension, not t.error.width, is_narrow(t)) for t in trials])
    for name, chosen in ("2D", rows[:, 0] == 2), ("3D", rows[:, 0] == 3), ("all", rows[:, 0] > 0):
        exact, narrow = rows[chosen, 1:].mean(axis=0)
        print(f"{name}: of {chosen.sum()} cases, {exact:.0%} exact and {narrow:.0%} narrow")


def verify_seconds(name: str) -> list[float]:
    """CPU time with an empty cache, and then with a filled one."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "hypercircle.verification", "verify", name, "--workers", "1"]
        environment = os.environ | {"HYPERCIRCLE_CACHE": f"{folder}/cache"}
        for _ in range(2):
            before = sum(os.times()[2:4])
            subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)
            seconds.append(sum(os.times()[2:4]) - before)
    return seconds


def times(names: list[str]) -> None:
    peer = np.array(verify_seconds("cr.a"))
    print(f"cr.a: {peer[0]:.1f} s cold, {peer[1]:.1f} s warm", flush=True)
    for name in names:
        cold, warm = verify_seconds(name) / peer
        print(f"{name}: {cold:.1f} times that cold, {warm:.1f} warm", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["faults", "right", "widths", "times"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=defaults.SEED)
    options = parser.parse_args()
    if options.task == "widths":
        widths(options.cases, options.seed)
    elif options.task == "times":
        times(options.names)
    else:
        listed = FAULTS if options.task == "faults" else measure_faults.RIGHT
        for name, estimator in listed.items():
            if any(fnmatch(name, pattern) for pattern in options.names or ["*"]):
                print(judged(name, estimator, options.seed), flush=True)
