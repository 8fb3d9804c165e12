"""Whether the search finds the best constants of lemmas, and the faults in lemmas and axioms.

python benchmarks/proofs.py constants        the known ones, to four digits
python benchmarks/proofs.py sharp [--seeds 10]   each built-in, and with its constant 1% lower
python benchmarks/proofs.py wrong|right [--seeds 1]
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from proof_steps import RIGHT, WRONG, poincare

from hypercircle.estimators import Estimator, get, lemma
from hypercircle.estimators.inequalities import Lemma
from hypercircle.estimators.registry import lemma_names
from hypercircle.manufactured import Data
from hypercircle.solver import Mesh
from hypercircle.solver.mesh.grids import REGULAR, tetrahedra
from hypercircle.verification import Case, constants, defaults
from hypercircle.verification.runs.plan import Budget, plan
from hypercircle.verification.runs.runner import run
from hypercircle.verification.runs.targets import targets_of

SHAPES = {
    "right isosceles": Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]),
    "equilateral": Mesh([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]], [[0, 1, 2]]),
    "all triangles": None,
    "regular tetrahedron": tetrahedra(REGULAR, [[0, 1, 2, 3]]),
}
KNOWN = {
    "mean": (0.225079, 0.238732, 0.26098, 0.19333),
    "facet-means": (0.168081, 0.189177, 0.189177, 0.14445),
}


def best_constants() -> None:
    for vanishing, values in KNOWN.items():
        stated = lemma(vanishing=vanishing, constant=1, dimensions=[2, 3])(poincare)
        for (name, mesh), known in zip(SHAPES.items(), values, strict=True):
            start, case = time.perf_counter(), mesh and Case("P1", mesh, 1.0, Data(f=0.0))
            found = constants(stated, case=case, cache=False).constant
            seconds = time.perf_counter() - start
            print(f"{vanishing}, {name}: {found:.6f} for {known}, in {seconds:.1f} s", flush=True)


def verdicts(estimator: Estimator, seed: int) -> list[str]:
    targets = targets_of(estimator, None, checks=False)
    with tempfile.TemporaryDirectory() as folder:
        results = run(targets, Budget(defaults.EXAMPLES, seed), Path(folder))
    return [str(each.tally.verdict) for each in results]


def is_refuted(stated: Lemma, seed: int) -> bool:
    """As ``verdicts``, but the counterexample is not shrunk."""
    shards = plan(targets_of(stated, None), Budget(defaults.EXAMPLES, seed))
    found = (tally.violation for shard in shards for tally in shard.run())
    first = next(filter(None, found), None)
    return bool(first and not first.outcome.failure)


def lowered(built_in: Lemma, constant: float) -> Lemma:
    return lemma(
        functions=built_in.functions,
        vanishing=built_in.vanishing,
        constant=0.99 * constant,
        dimensions=built_in.dimensions,
        quadrilaterals=built_in.element == "Q1",
    )(built_in.inequality)


def sharp(seeds: int, name: str) -> str:
    """Where the stated constant has slack, the best one that is found is lowered."""
    built_in = get(name)
    (verdict,) = verdicts(built_in, 0)
    if built_in.claims[0].standing == "refuted":
        return f"{name}, which is refuted: {verdict}"
    best = max(constants(built_in, dimension=d, cache=False).constant for d in built_in.dimensions)
    caught = sum(is_refuted(lowered(built_in, best), seed) for seed in range(1, seeds + 1))
    share = best / built_in.constant
    return f"{name}: {verdict}, {share:.4f} sharp; 1% lower it fails on {caught} of {seeds} seeds"


def judged(seeds: int, name: str) -> str:
    start = time.perf_counter()
    found = [", ".join(verdicts((WRONG | RIGHT)[name], seed)) for seed in range(seeds)]
    return f"{name}: {'; '.join(found)} ({(time.perf_counter() - start) / seeds:.0f} s)"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["constants", "sharp", "wrong", "right"])
    parser.add_argument("--seeds", type=int)
    options = parser.parse_args()
    if options.task == "constants":
        best_constants()
    else:
        if options.task == "sharp":
            task, names = partial(sharp, options.seeds or 10), lemma_names()
        else:
            task = partial(judged, options.seeds or 1)
            names = WRONG if options.task == "wrong" else RIGHT
        with ProcessPoolExecutor(2) as pool:
            for line in pool.map(task, names):
                print(line, flush=True)
