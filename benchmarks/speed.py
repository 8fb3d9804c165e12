"""hypercircle's speed, each figure beside its peer or its goal, in one run on an idle machine.

python benchmarks/speed.py [cases solve release workers commands inside alarms methods]
"""

import os

os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))

import itertools
import json
import multiprocessing
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path

import beside_release
import numpy as np
import peers
import psutil
import skfem
from estimator_cost import unstructured_square
from fault_list import FAULTS

from hypercircle.estimators import get
from hypercircle.solver import Mesh, Problem, Solution, solve
from hypercircle.verification import check
from hypercircle.verification.calling.loading import load_estimator
from hypercircle.verification.generation.problems import drawn
from hypercircle.verification.judging.examination import examine
from hypercircle.verification.runs.targets import select_targets

CASES, SCRIPT_CASES, STRESS_CASES = 200, 40, 4_000
COMMAND = [sys.executable, "-m", "hypercircle.verification"]
FAULT_STEP, ALARM_PATIENCE = 8, 15
BOUNDS = "dg1.bound rt0.bound th.bound q1.majorant p1.majorant elasticity.bound goal.product"


def show(what: str, figure: str) -> None:
    print(f"{what:58}{figure}", flush=True)


def seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def cases() -> None:
    """Of the usual stream of cases, those with 96 to 160 cells. No kind of case is left out."""
    targets = select_targets(["cr.a"], "upper-bound")
    scope = targets[0].scope.in_dimensions(2)
    sized = (i for i in itertools.count() if 96 <= len(drawn(scope, 0, i)[0].kappa) <= 160)
    indices = list(itertools.islice(sized, 2 * CASES))

    def ours(index: int) -> float:
        return seconds(lambda: examine(drawn(scope, 0, index)[0], targets))

    # The first half is not timed: each family is derived once in a process.
    times = dict(list(zip(indices, map(ours, indices), strict=True))[CASES:])
    random, mesh = np.random.default_rng(0), skfem.MeshTri().refined(3)
    plain = np.mean([seconds(peers.plain_script, random, mesh) for _ in range(SCRIPT_CASES)][2:])
    known = [i for i in times if drawn(scope, 0, i)[0].data.u is not None][:SCRIPT_CASES]
    same = np.mean([seconds(peers.script_on, drawn(scope, 0, i)[0]) for i in known])
    own, own_known = np.mean(list(times.values())), np.mean([times[i] for i in known])
    show(
        "case rate / a script on one sine and one mesh",
        f"{plain / own:.1f}  ({1e3 * own:.1f} and {1e3 * plain:.0f} ms)",
    )
    show(
        "case rate / that script on the same cases",
        f"{same / own_known:.1f}  ({1e3 * own_known:.1f} and {1e3 * same:.0f} ms)",
    )


def _timed_solve(who: str, points: np.ndarray, cells: np.ndarray, rim: np.ndarray) -> list[float]:
    for library in ("ngsolve", "pyamg", "scipy.spatial"):  # loading is not timed, for anyone
        import_module(library)
    start = time.perf_counter()
    if who == "hypercircle":
        solution = solve(Problem(Mesh(points, cells), f=1.0), "CR")
        largest, taken = solution.coefficients.max(), time.perf_counter() - start
        get("cr.a")(solution)
    else:
        largest = (
            peers.skfem_solve(points, cells)
            if who == "scikit-fem"
            else peers.ngsolve_solve(points, cells, rim)
        )
        taken = time.perf_counter() - start
    return [taken, largest, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20]


def solves() -> None:
    """From arrays to the Crouzeix-Raviart solution, each in a fresh process."""
    for unknowns in (200_000, 1_000_000):
        mesh, figures = unstructured_square(round(unknowns / 1.5)), {}
        arrays = mesh.points, mesh.cells, mesh.edges[mesh.boundary_edges]
        for who in ("hypercircle", "scikit-fem", "NGSolve"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                figures[who] = pool.submit(_timed_solve, who, *arrays).result()
        own, largest, memory = figures.pop("hypercircle")
        for who, (taken, theirs, _) in figures.items():
            assert abs(theirs - largest) < 1e-8 * largest, (who, theirs, largest)
            show(
                f"solve of {unknowns:,} unknowns, speed / {who}",
                f"{taken / own:.2f}  ({own:.2f} and {taken:.2f} s)",
            )
        show("  peak memory, with cr.a", f"{memory:.2f} GiB")


def _stress(workers: int) -> tuple[float, list[float]]:
    """The cases a second after the first quarter of the shards, and the memory along the way."""
    with tempfile.TemporaryDirectory() as folder:
        words = [
            "stress",
            "cr.a",
            "--claim",
            "upper-bound",
            "--blind",
            "--dimension",
            "2",
            "--out",
            folder,
        ]
        words += ["--cases", str(workers * STRESS_CASES), "-n", str(workers)]
        run, memory = (
            psutil.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL),
            [],
        )
        while run.poll() is None:
            with suppress(psutil.Error):
                memory.append(sum(p.memory_info().rss for p in [run, *run.children()]) / 2**20)
            time.sleep(1)
        rows = (
            sqlite3.connect(Path(folder, "stress.sqlite"))
            .execute("SELECT * FROM shards")
            .fetchall()
        )
    first = len(rows) // 4
    counts = [sum(json.loads(row[2])["0"]["verdicts"].values()) for row in rows[first + 1 :]]
    return sum(counts) / (rows[-1][1] - rows[first][1]), memory


def workers() -> None:
    (one, _), (two, memory) = _stress(1), _stress(2)
    show("rate of two workers / one", f"{two / one:.2f}  ({two:.0f} and {one:.0f} cases a second)")
    early, late = max(memory[: len(memory) // 3]), max(memory)
    show(
        "their memory at the end / after a third of the run",
        f"{late / early:.2f}  ({late:.0f} MiB)",
    )


def commands() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def taken(*words: str) -> float:
            return seconds(subprocess.run, words, cwd=folder, check=True, capture_output=True)

        show(
            "hypercircle --help / 0.3 s",
            f"{(t := min(taken(*COMMAND, '--help') for _ in range(5))) / 0.3:.2f}  ({t:.2f} s)",
        )
        # Whole pytest runs differ by more than the goal. Of an idle plugin, the import is the cost.
        script = "import pytest, time; t = time.perf_counter(); "
        script += "import hypercircle.verification.plugin; print(time.perf_counter() - t)"
        added = float(subprocess.check_output([sys.executable, "-c", script], cwd=folder))
        show(
            "what the plugin adds to pytest / 50 ms", f"{added / 0.05:.2f}  ({1e3 * added:.0f} ms)"
        )
        example = Path(__file__).resolve().parents[1] / "examples" / "averaging.py"
        for name in ("cr.a", "p1.eq", "rq1.guaranteed", f"{example}:fixed"):
            show(
                f"verify {Path(name).name} / 30 s",
                f"{(t := taken(*COMMAND, 'verify', name)) / 30:.2f}  ({t:.1f} s)",
            )
        show(
            "verify, of all built-ins / 60 s",
            f"{(t := taken(*COMMAND, 'verify')) / 60:.2f}  ({t:.0f} s)",
        )


def inside() -> None:
    """A default run of a plain NumPy bound in one process, over the time inside the estimator."""
    estimator, spent = load_estimator(beside_release.PLAIN_BOUND), []
    function = estimator.function

    def timed(solution: Solution) -> object:
        start = time.perf_counter()
        try:
            return function(solution)
        finally:
            spent.append(time.perf_counter() - start)

    estimator.function = timed
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(None):
        whole = seconds(check, estimator, workers=1, cache=False)
    figures = f"{whole:.1f} and {sum(spent):.1f} s, in {len(spent):,} calls"
    show("a whole run / the time inside the estimator", f"{whole / sum(spent):.1f}  ({figures})")


def _until_a_counterexample(index: int) -> float:
    """Infinite if there is none within the ``ALARM_PATIENCE``."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("mine.py").write_text(f"import faults\nmine = faults.faulty(faults.FAULTS[{index}])")
        environment = os.environ | {"PYTHONPATH": str(beside_release.ROOT / "benchmarks")}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start = time.perf_counter()
        with subprocess.Popen(
            [*COMMAND, "verify", "mine.py:mine"], env=environment, **quiet
        ) as run:
            while (taken := time.perf_counter() - start) < ALARM_PATIENCE:
                if any(Path().rglob("mine-*.json")):
                    break
                time.sleep(0.05)
            run.terminate()
        return taken if taken < ALARM_PATIENCE else np.inf


def alarms() -> None:
    """From the start of `verify` to the first shrunk counterexample, on every eighth fault."""
    times = np.array([_until_a_counterexample(i) for i in range(0, len(FAULTS), FAULT_STEP)])
    figures = f"{np.median(times):.1f} s; the least is {times.min():.1f} s, and "
    figures += f"{np.isinf(times).sum()} of {len(times)} take over {ALARM_PATIENCE} s"
    show("the median time to a counterexample / 3 s", f"{np.median(times) / 3:.1f}  ({figures})")


def methods() -> None:
    """A default `verify` of the bound for each method and kind of data, over that of cr.a."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        costs = (
            (name, beside_release.cold(["verify", name])) for name in ["cr.a", *BOUNDS.split()]
        )
        _, unit = next(costs)
        show("verify cr.a", str(unit))
        for name, cost in costs:
            ratios = (
                f"{cost.seconds / unit.seconds:.1f}, and {cost.cpu_seconds / unit.cpu_seconds:.1f}"
            )
            show(f"verify {name} / cr.a", f"{ratios} in CPU  ({cost})")


if __name__ == "__main__":
    parts = {"cases": cases, "solve": solves, "release": beside_release.compare}
    parts |= {each.__name__: each for each in (workers, commands, inside, alarms, methods)}
    for part in sys.argv[1:] or parts:
        parts[part]()
