"""Search for violations of many targets. The results do not depend on the number of workers."""

import multiprocessing
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

from threadpoolctl import threadpool_limits

from ...solver import InputError
from ..judging.outcome import Verdict
from .counterexamples import save, simplest, stored_violation
from .results import Result, Tally
from .shards import Shard, run_shard, shards
from .targets import Target

Advance = Callable[[int], None]
Job = tuple[Shard, list[Result]]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def total_cases(targets: list[Target], examples: int) -> int:
    return examples * len({target.population for target in targets})


def run(
    targets: list[Target],
    *,
    examples: int,
    seed: int,
    folder: Path,
    workers: int = 1,
    advance: Advance = lambda cases: None,
) -> list[Result]:
    """Up to ``examples`` cases for each target. Violations are shrunk and saved in ``folder``."""
    for name, value in ("examples", examples), ("workers", workers):
        if not isinstance(value, int) or value < 1:
            raise InputError(f"{name} must be a positive whole number, not {value!r}")
    results = [Result(target) for target in targets]
    jobs = _jobs(results, examples, seed, advance)
    finished = _in_this_process(jobs, advance) if workers == 1 else _in_pool(jobs, workers, advance)
    with threadpool_limits(1), redirect_stdout(sys.stderr):
        for (shard, group), tallies in finished:
            for result, tally in zip(group, tallies, strict=True):
                if not result.tally.violation:
                    result.tally.add(tally)
                    if tally.violation:
                        result.tally.violation = simplest(tally.violation, shard, result.target)
                        _save(result, seed, folder)
        for result in results:
            if result.target.claim.standing == "refuted":
                _require_refutation(result, seed, folder)
    return results


def _save(result: Result, seed: int, folder: Path) -> None:
    assert result.tally.violation is not None
    result.counterexample = save(result.tally.violation, result.target, seed, folder)


def _require_refutation(result: Result, seed: int, folder: Path) -> None:
    name = result.target.claim.counterexample
    stored = stored_violation(result.target) if name else None
    if name and not stored:
        result.complaint = f"its stored counterexample {name!r} no longer violates it"
    elif stored and not result.tally.violation:
        result.tally.record(*stored, informative=True)
        _save(result, seed, folder)
    elif result.tally.verdict == Verdict.HOLDS:
        result.complaint = "it has no stored counterexample, and the search found none"


def _jobs(results: list[Result], examples: int, seed: int, advance: Advance) -> Iterator[Job]:
    """Made one at a time, so that a target is left out once it has failed."""
    for population in dict.fromkeys(result.target.population for result in results):
        group = [result for result in results if result.target.population == population]
        for shard in shards(population, examples, seed):
            alive = [result for result in group if not result.tally.violation]
            if alive:
                yield shard, alive
            else:
                advance(shard.size)


def _in_this_process(jobs: Iterator[Job], advance: Advance) -> Iterator[tuple[Job, list[Tally]]]:
    for shard, group in jobs:
        yield (shard, group), run_shard(shard, [result.target for result in group], advance)


def _in_pool(
    jobs: Iterator[Job], workers: int, advance: Advance
) -> Iterator[tuple[Job, list[Tally]]]:
    """In the order of the jobs, whichever finishes first."""
    pending: deque[tuple[Job, Future[list[Tally]]]] = deque()

    def oldest() -> tuple[Job, list[Tally]]:
        job, future = pending.popleft()
        tallies = future.result()
        advance(job[0].size)
        return job, tallies

    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for shard, group in jobs:
            future = pool.submit(run_shard, shard, [result.target for result in group])
            pending.append(((shard, group), future))
            if len(pending) >= 2 * workers:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)
