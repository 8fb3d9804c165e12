"""A shard is a stretch of cases with a seed of its own, so it can run in any process."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from typing import NamedTuple

from hypothesis.strategies import SearchStrategy
from threadpoolctl import threadpool_limits

from ...solver import Breakdown, InputError
from ..judging.outcome import Outcome, Verdict
from ..judging.trial import Trial
from ..judging.verdicts import judge
from ..storage.case import Case
from ..strategies.problems import cases_in
from .results import Tally
from .search import draw_cases
from .targets import Population, Target

# Hypothesis begins each run with its simplest cases, so shards much shorter would lean to those.
SHARD_CASES = 200
# A sequence of refinements counts as this many cases of the budget.
SEQUENCE_COST = 25


class Shard(NamedTuple):
    population: Population
    seed: int
    size: int
    """Its share of the budget, in cases."""

    @property
    def strategy(self) -> SearchStrategy[Case]:
        return cases_in(*self.population)

    @property
    def cost(self) -> int:
        return SEQUENCE_COST if self.population.sequences else 1

    def cases(self) -> list[Case]:
        """Of sequences, only every so many are kept: neighbouring draws are often much alike."""
        return draw_cases(self.strategy, self.seed, self.size)[:: self.cost]


def shards(population: Population, examples: int, seed: int) -> Iterator[Shard]:
    element, assumes, handles, _ = population.scope
    for index, start in enumerate(range(0, examples, SHARD_CASES)):
        digest = hashlib.sha256(
            repr((seed, index, element, sorted(assumes | handles))).encode()
        ).digest()
        yield Shard(population, int.from_bytes(digest[:8]), min(SHARD_CASES, examples - start))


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
        for case in shard.cases():
            alive = [index for index, tally in enumerate(tallies) if not tally.violation]
            if alive:
                outcomes, informative = examine(case, [targets[index] for index in alive])
                for index, outcome in zip(alive, outcomes, strict=True):
                    tallies[index].record(
                        case, confirmed(case, targets[index], outcome), informative
                    )
            advance(shard.cost)
    return tallies
