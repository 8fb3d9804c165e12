"""A shard is a stretch of cases with a seed of its own, so it can run in any process."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from typing import NamedTuple

from hypothesis.strategies import SearchStrategy
from threadpoolctl import threadpool_limits

from ...solver import Breakdown, InputError
from ..storage.case import Case
from ..strategies.problems import cases
from ..trial import Trial
from ..verdicts import Outcome, Verdict, judge
from .results import Tally
from .search import draw_cases
from .targets import Target

# Hypothesis begins each run with its simplest cases, so shards much shorter would lean to those.
SHARD_CASES = 200


class Shard(NamedTuple):
    element: str
    assumes: frozenset[str]
    seed: int
    size: int

    @property
    def strategy(self) -> SearchStrategy[Case]:
        return cases(self.element, self.assumes)


def shards(population: tuple[str, frozenset[str]], examples: int, seed: int) -> Iterator[Shard]:
    element, assumes = population
    for index, start in enumerate(range(0, examples, SHARD_CASES)):
        digest = hashlib.sha256(repr((seed, index, element, sorted(assumes))).encode()).digest()
        count = min(SHARD_CASES, examples - start)
        yield Shard(element, assumes, int.from_bytes(digest[:8]), count)


def examine(
    case: Case, targets: list[Target], thorough: bool = False
) -> tuple[list[Outcome], bool]:
    """The outcome of each target, and whether the case had an error to estimate.

    A case that the harness itself cannot solve or integrate is undecided, and never a violation.
    """
    try:
        trial = Trial(case, thorough=thorough)
        return [judge(trial, each.estimator, each.claim) for each in targets], trial.informative
    except (Breakdown, InputError) as error:
        reason = f"the case could not be computed: {error}"
        return [Outcome(Verdict.UNDECIDED, reason=reason)] * len(targets), False


def confirmed(case: Case, target: Target, outcome: Outcome) -> Outcome:
    """A violation counts only if it survives much finer quadrature, as a replay will use."""
    if outcome.verdict != Verdict.VIOLATED or outcome.sides is None:
        return outcome
    (again,), _ = examine(case, [target], thorough=True)
    if again.verdict == Verdict.VIOLATED:
        return again
    return Outcome(Verdict.UNDECIDED, reason=again.reason or "a violation did not recur")


def run_shard(
    shard: Shard, targets: list[Target], advance: Callable[[int], None] = lambda cases: None
) -> list[Tally]:
    """Each case is solved once, for all the targets that have not failed yet."""
    tallies = [Tally() for _ in targets]
    # The matrices are small, so more BLAS threads only spin. Standard output is for the report.
    with threadpool_limits(1), redirect_stdout(sys.stderr):
        for case in draw_cases(shard.strategy, shard.seed, shard.size):
            alive = [index for index, tally in enumerate(tallies) if not tally.violation]
            if alive:
                outcomes, informative = examine(case, [targets[index] for index in alive])
                for index, outcome in zip(alive, outcomes, strict=True):
                    tallies[index].record(
                        case, confirmed(case, targets[index], outcome), informative
                    )
            advance(1)
    return tallies
