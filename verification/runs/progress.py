"""How much of a run each shard is, so that progress covers every phase."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

from ..search.finding import Phase
from .plan import COSTS, Budget, plan
from .shards import Shard
from .targets import Target

# The work of one span and of each large mesh, in the units of ``plan.Cost.work``.
SPAN_WORK, LARGE_MESH_WORK = 20, (8, 30, 300)
# Beyond so many examples a plan only repeats itself, and is too long to walk through.
LONGEST_WALK = 20_000


class Step(NamedTuple):
    """Work that is done, and the sampled ``cases`` in it."""

    phase: str = "starting"
    work: float = 0.0
    cases: int = 0


Advance = Callable[[Step], None]
NAMES = {
    Phase.STORED: "stored cases",
    Phase.DIRECTED: "directed search",
    Phase.LARGE: "large meshes",
}
FINISHING = Step("shrinking and certifying")


def step_of(shard: Shard) -> Step:
    """The work of a shard as it was planned, so that the steps add up even if targets drop out."""
    count, estimators = len(shard.indices), len({each.estimator for each in shard.targets})
    if shard.phase == Phase.LARGE:
        work = LARGE_MESH_WORK[shard.indices.start]
    elif shard.phase == Phase.DIRECTED:
        work = SPAN_WORK * count
    else:
        work = COSTS[shard.scope.style].work * count
    cases = count if shard.phase == Phase.SAMPLING else 0
    # Several estimators share the solve and the error.
    return Step(NAMES.get(shard.phase, "sampling"), work * (1 + estimators) / 2, cases)


def total_of(shards: Iterable[Shard]) -> Step:
    steps = list(map(step_of, shards))
    return Step(work=sum(step.work for step in steps), cases=sum(step.cases for step in steps))


def planned_total(targets: list[Target], budget: Budget) -> Step:
    """The work of the whole plan. That of a very long one is extrapolated from its beginning."""
    walked = min(budget.examples, LONGEST_WALK)
    total = total_of(plan(targets, replace(budget, examples=walked)))
    if walked == budget.examples:
        return total
    half = total_of(plan(targets, replace(budget, examples=walked // 2)))
    halves = 2 * (budget.examples - walked) / walked
    return Step(
        work=total.work + halves * (total.work - half.work),
        cases=total.cases + round(halves * (total.cases - half.cases)),
    )
