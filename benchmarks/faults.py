"""What catches each fault in fault_list.py, beside the fixed-mesh test and blind sampling.

A faulty estimator is checked as a user's would be: it claims only its bound or its equivalence, and
passes on what the built-in carries. A fault counts as caught if the default search finds a
violation. With --sound, the same is asked of the estimators without their faults.

python benchmarks/faults.py [--seeds 10] [--only PATTERN] [--beyond] [--sound] [-n WORKERS]
"""

import argparse
import inspect
import sys
import types
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fnmatch import fnmatch
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
from fault_list import BEYOND_THE_PAPERS, FAULTS, Fault

from hypercircle.estimators import Equivalent, Estimate, Estimator, LowerBound, UpperBound, get
from hypercircle.manufactured import Data
from hypercircle.solver import Mesh, refine
from hypercircle.solver.mesh.grids import CUBE, glued
from hypercircle.solver.mesh.reference import QUADRILATERAL
from hypercircle.solver.spaces.elements import reference_element
from hypercircle.solver.system import AnySolution
from hypercircle.verification import Case, defaults
from hypercircle.verification.calling.calls import EstimatorFailure
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.results import Tally
from hypercircle.verification.runs.runner import Run
from hypercircle.verification.runs.shards import Shard
from hypercircle.verification.runs.targets import Target, targets_of
from hypercircle.verification.search.finding import Phase

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield constant
            yield from _codes(constant)


def _functions(owner: types.ModuleType | type, path: str) -> Iterator[types.FunctionType]:
    """Those defined in this file, also behind a decorator or inside a class."""
    for value in vars(owner).values():
        if inspect.isclass(value) and value.__module__ == owner.__name__:
            yield from _functions(value, path)
        function = inspect.unwrap(getattr(value, "func", getattr(value, "fget", value)))
        if inspect.isfunction(function) and function.__code__.co_filename == path:
            yield function


def _edits(fault: Fault) -> list[tuple[types.FunctionType, types.CodeType, types.CodeType]]:
    """Each function of the module, with its code as it is and as the fault makes it."""
    module = import_module(f".{fault.module}", "hypercircle.estimators")
    path = str(module.__file__)
    source = Path(path).read_text("utf-8")
    if source.count(fault.old) != 1:
        raise ValueError(f"{fault.module} has {fault.old!r} {source.count(fault.old)} times")
    edited = compile(source.replace(fault.old, fault.new), path, "exec")
    codes = {code.co_qualname: code for code in _codes(edited)}
    return [(f, f.__code__, codes[f.__code__.co_qualname]) for f in _functions(module, path)]


@cache
def faulty(fault: Fault) -> Estimator:
    """The edit is in force only while the estimator runs, so the harness stays sound."""
    sound, edits = get(fault.estimator), _edits(fault) if fault.old else []

    def function(solution: AnySolution) -> Estimate:
        for edited, _, code in edits:
            edited.__code__ = code
        try:
            return sound(solution)
        finally:
            for edited, code, _ in edits:
                edited.__code__ = code

    kept = ("equivalent", *fault.claims)
    general = [c for c in sound.claims if isinstance(c, UpperBound | LowerBound) or c.name in kept]
    return Estimator(
        function,
        element=sound.element,
        claims=[c for c in general if c.standing == "proved" and c.element is None],
        assumes=sound.assumes,
        handles=sound.handles,
        equation=sound.equation,
        name="mine",
        skips=sound.skips,
        dimensions=fault.dimensions,
    )


_FIXED: dict[tuple[object, ...], list[Tally]] = {}


class HastyShard(Shard):
    def run(self) -> list[Tally]:
        """The errata, the standard meshes and the large ones run for the first seed alone."""
        if not self.stored and self.phase != Phase.LARGE:
            return super().run()
        key = (
            self.phase,
            self.scope,
            self.stored,
            *((target.estimator, target.claim.name) for target in self.targets),
        )
        if key not in _FIXED:
            _FIXED[key] = super().run()
        return _FIXED[key]

    def alive(self, tallies: dict[Target, Tally]) -> list[Target]:
        caught = {target.estimator for target, tally in tallies.items() if tally.violation}
        return [target for target in tallies if target.estimator not in caught]


class UntilCaught(Run):
    """All the estimators share their cases, and each leaves at its first violation."""

    def is_alive(self, target: Target) -> bool:
        return not any(result.tally.violation for result in self.results_of(target.estimator))


def search(faults: list[Fault], seed: int, blind: bool = False) -> list[tuple[str, int] | None]:
    """For each fault, what finds the first violation, and after how many cases."""
    estimators = list(map(faulty, faults))
    targets = [target for each in estimators for target in targets_of(each, None, checks=not blind)]
    work = UntilCaught(targets, Budget(defaults.EXAMPLES, seed, blind))
    before, caught = Counter[Estimator](), {}
    for shard, tallies in work.search(HastyShard(*each) for each in work.shards()):
        found = [
            (tally.verdicts.total() + tally.searched.total(), target.structural, index)
            for index, (target, tally) in enumerate(zip(shard.targets, tallies, strict=False))
            if tally.violation
        ]
        for cases, structural, index in sorted(found):
            target = shard.targets[index]
            how = "errata" if shard.phase == Phase.STORED else str(shard.phase)
            how = target.claim.name if structural else how
            caught.setdefault(target.estimator, (how, before[target.estimator] + cases))
        before.update(dict.fromkeys((each.estimator for each in shard.targets), len(shard.indices)))
    print(f"seed {seed}: {len(caught)} of {len(faults)}", file=sys.stderr, flush=True)
    return [caught.get(each) for each in estimators]


def fixed_mesh_test(estimator: Estimator) -> bool:
    """The usual test: a sine on uniform meshes. The bound holds, or the index is steady."""
    quadrilaterals = reference_element(estimator.element).shape is QUADRILATERAL
    mesh = Mesh(SQUARE, [[0, 1, 2, 3]] if quadrilaterals else [[0, 1, 2], [0, 2, 3]])
    data, meshes = Data(u="sin(pi*x)*sin(pi*y)", dirichlet=0.0), 4
    if 3 in estimator.dimensions:
        mesh, data, meshes = glued(CUBE), replace(data, u=f"{data.u}*sin(pi*z)"), 3
    if estimator.is_for_goal:
        data = replace(data, goal=1.0)
    if estimator.equation == "elasticity":
        data = Data(u=(data.u, data.u), equation="elasticity", coefficients={"lame": [1, 1]})
    if estimator.equation == "stokes":
        data = Data(
            equation="stokes", stream="(sin(pi*x)*sin(pi*y))^2", p="x*y", dirichlet=(0.0, 0.0)
        )
    indices = []
    for _ in range(meshes):
        mesh = refine(mesh).mesh
        trial = Trial(Case(estimator.element, mesh, np.array(1.0), data))
        try:
            indices.append(trial.estimate(estimator).total / trial.seen_by(estimator).error.middle)
        except EstimatorFailure:
            return True
    if isinstance(estimator.claims[0], Equivalent):
        return max(indices) > 2 * min(indices)
    return min(indices) < 1 if isinstance(estimator.claims[0], UpperBound) else max(indices) > 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--only", default="*", help="a pattern for 'estimator: fault'")
    parser.add_argument("--beyond", action="store_true", help="take BEYOND_THE_PAPERS")
    parser.add_argument("--sound", action="store_true")
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument("-n", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    listed = BEYOND_THE_PAPERS if options.beyond else FAULTS
    sound = [
        Fault(name, "no fault", "", "", "", get(name).dimensions)
        for name in dict.fromkeys(f.estimator for f in listed)
    ]
    faults = [
        f
        for f in (sound if options.sound else listed)
        if fnmatch(f"{f.estimator}: {f.what}", options.only)
    ]
    with ProcessPoolExecutor(options.n) as pool:
        searches = [pool.submit(search, faults, seed) for seed in seeds]
        blinds = pool.submit(search, faults, seeds[0], blind=True) if options.peers else None
        fixed = [options.peers and fixed_mesh_test(faulty(fault)) for fault in faults]
        by_seed = [each.result() for each in searches]
        blind = blinds.result() if blinds else [None] * len(faults)
    print(
        "| Estimator | Fault | Fixed meshes | Blind | Seeds | Caught by | Cases |\n"
        + "|---" * 7
        + "|"
    )
    for fault, usual, sampled, *found in zip(faults, fixed, blind, *by_seed, strict=True):
        hits = list(filter(None, found))
        how = ", ".join(name for name, _ in Counter(name for name, _ in hits).most_common())
        median = f"{np.median([cases for _, cases in hits]):.0f}" if hits else ""
        cells = [
            fault.what,
            "caught" if usual else "",
            sampled[1] if sampled else "",
            len(hits),
            how,
            median,
        ]
        print(f"| `{fault.estimator}` | {' | '.join(map(str, cells))} |")
    counts = [sum(map(bool, each)) for each in (fixed, blind, *by_seed)]
    print(
        "\nOf {}, the fixed meshes catch {}, and blind sampling {}.".format(
            len(faults), *counts[:2]
        )
    )
    print(f"The default search catches, by seed: {counts[2:]}")


if __name__ == "__main__":
    main()
