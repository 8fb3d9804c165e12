"""Whole commands, each beside the same command of an earlier commit, on an idle machine.

python benchmarks/beside_release.py [PART ...] [--commit 77f2136]

edit         `verify` with an empty cache, and again after an edit of the estimator
states       whether each state of the cache gives the same JSON
built_ins    `verify` of all built-ins, cold and warm
slowest      a cold `verify` of each of the dearest built-ins
memory       the memory of `stress` over 30,000 cases
estimate, expressions, mesh   commands on large inputs
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import chdir, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np
import psutil
from estimator_cost import unstructured_square

from hypercircle.manufactured.expressions.parser import LONGEST_TEXT

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = "solver", "manufactured", "estimators", "verification"
COMMAND = [sys.executable, "-m", "hypercircle.verification"]
PLAIN_BOUND = f"{ROOT}/examples/averaging.py:fixed"
SQUARE = {"points": [[0, 0], [1, 0], [1, 1], [0, 1]], "cells": [[0, 1, 2], [0, 2, 3]]}
PATIENCE, RELEASE = 3_600, "77f2136"
CACHE = Path(".hypercircle/cache")
WARM_RUNS, STRESS_CASES = 3, 30_000
DEAREST = "p1.rc", "rq1.ainsworth", "elasticity.p2", "stokes.aab-star", "rq1.guaranteed", "p4.ev"
RESIDUAL = """
import numpy as np

from hypercircle.estimators import Efficient, Estimate, Reliable, estimator

@estimator(element="P1", claims=[Reliable(), Efficient()], assumes=["unit-kappa"])
def residual(solution):
    mesh = solution.mesh
    volume = (mesh.diameters * solution.source.norms) ** 2
    jumps = (mesh.edge_lengths * solution.flux_jumps) ** 2
    squares = volume + jumps[mesh.cell_edges].sum(axis=1) / 2
    return Estimate(np.sqrt(squares.sum()), indicators=np.sqrt(squares))
"""
# Each estimator's name and text, and the term whose weight each edit changes.
EDITED = {
    "a plain NumPy bound": (
        "fixed",
        (ROOT / "examples/averaging.py").read_text("utf-8"),
        "source + oscillation",
    ),
    "a residual estimator": ("residual", RESIDUAL, "volume + jumps[mesh.cell_edges].sum(axis=1)"),
}
Environment = dict[str, str]
Commands = Iterator[tuple[str, list[str]]]


class Cost(NamedTuple):
    """Of a command and its workers. One that was stopped has the ``PATIENCE`` as its seconds."""

    seconds: float
    cpu_seconds: float
    gibibytes: list[float]
    """Twice a second."""

    def __str__(self) -> str:
        ending = " (stopped)" if self.seconds >= PATIENCE else ""
        used = f"{self.cpu_seconds:.1f} s of CPU, {max(self.gibibytes, default=0):.1f} GiB"
        return f"{self.seconds:.1f} s{ending}, {used}"


def cost_of(words: list[str], environment: Environment) -> Cost:
    before, memory = os.times(), list[float]()
    run = subprocess.Popen(
        [*COMMAND, *words], env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    with ThreadPoolExecutor(1) as waiting:
        ended = waiting.submit(run.wait)
        while not wait([ended], 0.5).done:
            with suppress(psutil.Error):
                family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(True)]
                memory.append(sum(each.memory_info().rss for each in family) / 2**30)
            if os.times().elapsed - before.elapsed > PATIENCE:
                run.kill()
    *_, user, system, seconds = np.subtract(os.times(), before)
    assert run.returncode == 0 or seconds >= PATIENCE, (words, run.returncode)
    return Cost(seconds, user + system, memory)


def show(name: str, now: Cost, then: Cost) -> None:
    ratios = f"{then.seconds / now.seconds:.1f} times as fast"
    ratios += f", {then.cpu_seconds / now.cpu_seconds:.2f} times in CPU"
    print(f"{name}: {ratios}\n  now   {now}\n  then  {then}", flush=True)


def cold(words: list[str]) -> Cost:
    shutil.rmtree(CACHE, ignore_errors=True)
    return cost_of(words, own_environment())


def own_environment() -> Environment:
    return {name: value for name, value in os.environ.items() if name != "HYPERCIRCLE_CACHE"}


def show_cache() -> None:
    sizes = [path.stat().st_size for path in CACHE.iterdir()]
    print(f"  the cache holds {len(sizes):,} files, of {sum(sizes) / 1e6:.0f} MB", flush=True)


def edit(earlier: Environment) -> None:
    """The warm figure is the median, over edits that each make a term a per cent heavier."""
    for title, (name, text, term) in EDITED.items():
        Path("mine.py").write_text(text, "utf-8")
        words = ["verify", f"mine.py:{name}"]
        then = cost_of(words, earlier)
        show(f"verify of {title}, with an empty cache", cold(words), then)
        show_cache()
        warm = []
        for number in range(1, WARM_RUNS + 1):
            Path("mine.py").write_text(text.replace(term, f"{term} * 1.0{number}"), "utf-8")
            warm.append(cost_of(words, own_environment()))
        show("the same after an edit", sorted(warm)[WARM_RUNS // 2], then)


def states(earlier: Environment) -> None:
    """A full disk is a limit on the size of files, which only the workers' small ones meet."""

    def document(*options: str, limit: int = resource.RLIM_INFINITY) -> bytes:
        words = [*COMMAND, "verify", PLAIN_BOUND, "--json", *options]
        limited = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (limit, limit))
        quiet = subprocess.DEVNULL
        return subprocess.check_output(
            words, env=own_environment(), stderr=quiet, preexec_fn=limited
        )

    def damage(change: Callable[[bytes], bytes]) -> None:
        for path in CACHE.glob("*.record"):
            path.write_bytes(change(path.read_bytes()))

    def compare_with(name: str, *found: bytes) -> None:
        print(f"{name}: {'the same' if set(found) == {expected} else 'ANOTHER'} JSON", flush=True)

    expected = document("--no-cache")
    shutil.rmtree(CACHE, ignore_errors=True)
    compare_with("cold, and warm", document(), document())
    damage(lambda content: content[: len(content) // 2])
    compare_with("truncated", document())
    damage(lambda content: content[:-1] + bytes([content[-1] ^ 1]))
    compare_with("with a flipped bit", document())
    shutil.rmtree(CACHE)
    compare_with("on a full disk", document(limit=4_096))
    shutil.rmtree(CACHE)
    with ThreadPoolExecutor(2) as pool:
        compare_with("shared by two runs", *pool.map(lambda _: document(), range(2)))


def built_ins(earlier: Environment) -> None:
    then = cost_of(["verify"], earlier)
    show("verify of all built-ins, with an empty cache", cold(["verify"]), then)
    show_cache()
    show("the same again", cost_of(["verify"], own_environment()), then)


def slowest(earlier: Environment) -> None:
    for name in DEAREST:
        show(f"verify {name}", cold(["verify", name]), cost_of(["verify", name], earlier))


def memory(earlier: Environment) -> None:
    words = ["stress", PLAIN_BOUND, "--blind", "--cases", str(STRESS_CASES), "--out", "store"]
    cost = cold(words)
    thirds = ", ".join(f"{max(each):.2f}" for each in np.array_split(cost.gibibytes, 3))
    print(f"stress on {STRESS_CASES:,} cases: {cost}\n  at most {thirds} GiB in each third")


def case_file(**entries: object) -> str:
    Path("case.json").write_text(json.dumps({"element": "CR", **entries}))
    return "case.json"


def large_mesh() -> str:
    mesh = unstructured_square(100_000)
    points = np.pad(mesh.points, [(0, 0), (0, 1)])
    meshio.write_points_cells("large.vtu", points, [("triangle", mesh.cells)])
    return "large.vtu"


def estimate() -> Commands:
    mesh = {"file": large_mesh()}
    for given in "uf":
        path = case_file(mesh=mesh, **{given: "sin(pi*x)*sin(pi*y)"})
        yield f"estimate on 1e5 cells, given {given}", ["estimate", path, "-e", "cr.a"]


def expressions() -> Commands:
    for kind, term in {"sines": "{}*sin({}*x+{}*y)+", "quotients": "{}/({}+x^2+{}*y^2)+"}.items():
        numbers = np.random.default_rng(0).uniform(0.1, 3, (2_000, 3)).round(3)
        text = "".join(term.format(*each) for each in numbers)[:LONGEST_TEXT]
        path = case_file(mesh=SQUARE, u=text[: text.rindex(")") + 1])
        yield f"estimate for 20,000 characters of {kind}", ["estimate", path, "-e", "cr.a"]


def mesh() -> Commands:
    yield "verify cr.a on 1e5 cells", ["verify", "cr.a", "--mesh", large_mesh()]


def beside(commands: Callable[[], Commands], earlier: Environment) -> None:
    for name, words in commands():
        show(name, cold(words), cost_of(words, earlier))


PARTS = {each.__name__: each for each in (edit, states, built_ins, slowest, memory)}
PARTS |= {each.__name__: partial(beside, each) for each in (estimate, expressions, mesh)}


def compare(parts: Iterable[str] = PARTS, commit: str = RELEASE) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        archive = ["git", "-C", ROOT, "archive", "--prefix=earlier/hypercircle/", commit]
        subprocess.run(
            ["tar", "-x"], input=subprocess.check_output([*archive, *PACKAGES]), check=True
        )
        subprocess.run([sys.executable, "-m", "compileall", "-q", "earlier"], check=True)
        earlier = os.environ | {"PYTHONPATH": str(Path("earlier").resolve())}
        for part in parts:
            PARTS[part](earlier)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--commit", default=RELEASE)
    compare(**vars(parser.parse_args()))
