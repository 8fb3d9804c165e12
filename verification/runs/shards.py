"""A shard is a stretch of numbered cases. It gives the same tallies in any process."""

from collections.abc import Iterator
from typing import NamedTuple

from ..judging import calls
from ..judging.examination import confirmed, examine
from ..search.directed import directed_search
from ..search.traits import traits
from ..storage.case import Case
from ..strategies.choices import Population
from ..strategies.problems import Recipe, drawn
from .results import Phase, Tally, Violation
from .targets import Target


class Shard(NamedTuple):
    """Each target stops at its first violation, unless the shard is ``exhaustive``."""

    targets: list[Target]
    phase: Phase
    population: Population
    seed: int
    indices: range
    exhaustive: bool = False
    stored: tuple[Case, ...] = ()

    def cases(self) -> Iterator[tuple[Case, Recipe]]:
        for index in self.indices:
            calls.watch.step(index)
            if self.phase == Phase.STORED:
                yield self.stored[index], Recipe()
            else:
                yield drawn(self.population, self.seed, index)

    def run(self) -> list[Tally]:
        return [self._directed()] if self.phase == Phase.DIRECTED else self._one_by_one()

    def _one_by_one(self) -> list[Tally]:
        """Each case is solved once, for all the targets."""
        pairs = [(target, Tally()) for target in self.targets]
        alive = pairs
        for case, recipe in self.cases():
            outcomes, present = examine(case, [target for target, _ in alive]), traits(case)
            for (target, tally), outcome in zip(alive, outcomes, strict=True):
                found = Violation(case, confirmed(case, target, outcome), self.phase, recipe)
                tally.record(found, present)
            alive = [pair for pair in pairs if self.exhaustive or not pair[1].violation]
            if not alive:
                break
        return [tally for _, tally in pairs]

    def _directed(self) -> Tally:
        (target,), tally = self.targets, Tally()
        for found, recipe in directed_search(self.population, target, self.seed, self.indices):
            violation = Violation(found.case, found.outcome, self.phase, recipe)
            tally.record(violation, traits(found.case))
            if tally.violation and not self.exhaustive:
                break
        return tally
