"""A shard is a stretch of numbered cases. It gives the same tallies in any process."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...estimators.inequalities import Lemma
from ...estimators.scope import Scope, Style
from ...solver.mesh.cell import Cell
from ..calling import calls
from ..errors import TooLarge
from ..generation.large import large_case
from ..generation.problems import drawn
from ..generation.recipes import Recipe
from ..judging.examination import confirmed, examine
from ..judging.outcome import Verdict
from ..library.library import generated
from ..search.directed import steered, worst_like
from ..search.finding import Finding, Phase
from ..search.reshaping import worst_shapes
from ..search.traits import description
from ..storage.case import Case
from .results import Tally
from .targets import Target

OUT_OF_MEMORY = "hypercircle itself ran out of memory on a large mesh"


class Shard(NamedTuple):
    """Each target stops at its first violation, unless the shard is ``exhaustive``."""

    targets: list[Target]
    phase: Phase
    scope: Scope
    seed: int
    indices: range
    exhaustive: bool = False
    stored: tuple[Case, ...] = ()

    def _cases(self, tallies: dict[Target, Tally]) -> Iterator[tuple[Case, Recipe, list[Target]]]:
        """Each with the targets that it is for. One number may give a case in each dimension."""
        for index in self.indices:
            calls.watch().step(index)
            groups: dict[Cell, list[Target]] = {}
            for target in self.alive(tallies):
                if self.stored:
                    shape = self.stored[index].mesh.shape
                else:
                    shape = self.scope.within(target.scope.dimensions).shape_of(index)
                if shape.dimension in target.scope.dimensions:
                    groups.setdefault(shape, []).append(target)
            for shape, targets in groups.items():
                if self.stored:
                    case, recipe = self.stored[index], Recipe()
                else:
                    case, recipe = generated(drawn, self.scope.on(shape), self.seed, index)
                yield case, recipe, targets

    def run(self) -> list[Tally]:
        tallies = {target: Tally() for target in self.targets}
        ways = {Phase.DIRECTED: self._direct, Phase.LARGE: self._enlarge}
        if self.scope.style.is_of_a_lemma:
            ways[Phase.DIRECTED] = self._reshape
        with calls.noting_misuse() as misuses:
            ways.get(self.phase, self._judge)(tallies)
        for target, tally in tallies.items():
            tally.misuses = sorted(misuses[target.estimator])
        return list(tallies.values())

    def alive(self, tallies: dict[Target, Tally]) -> list[Target]:
        return [each for each, tally in tallies.items() if self.exhaustive or not tally.violation]

    def _judge(self, tallies: dict[Target, Tally]) -> None:
        """Each case is solved once, for all the targets."""
        for case, recipe, alive in self._cases(tallies):
            self._record(tallies, case, recipe, alive)

    def _record(
        self, tallies: dict[Target, Tally], case: Case, recipe: Recipe, targets: list[Target]
    ) -> None:
        present = description(case)
        for target, outcome in zip(targets, examine(case, targets), strict=True):
            found = self._kept(target, Finding(case, outcome, self.phase, recipe))
            found = replace(found, outcome=confirmed(case, target, found.outcome))
            tallies[target].record(found, present)

    def _kept(self, target: Target, found: Finding) -> Finding:
        """An estimator with state need not fail again in the worker that replaces a lost one."""
        violation = found if found.outcome.verdict == Verdict.VIOLATED else None
        return calls.watch().kept(self.targets.index(target), violation) or found

    def _enlarge(self, tallies: dict[Target, Tally]) -> None:
        """A refinement sequence from the smallest of the large meshes ends as large as the last."""
        (size,) = self.indices
        calls.watch().step(size)
        starts: dict[int, list[Target]] = {}
        for target in self.alive(tallies):
            start = 0 if target.claim.style == Style.SEQUENCE else size
            starts.setdefault(start, []).append(target)
        for start, targets in starts.items():
            try:
                case = generated(large_case, self.scope, start, self.seed)
                self._record(tallies, case, Recipe(), targets)
            except (TooLarge, MemoryError) as error:
                reason = str(error) if isinstance(error, TooLarge) else OUT_OF_MEMORY
                for target in targets:
                    tallies[target].add(Tally(notes=[reason]))

    def _reshape(self, tallies: dict[Target, Tally]) -> None:
        calls.watch().step(self.indices.start)
        for target in self.alive(tallies):
            assert isinstance(target.estimator, Lemma)
            for case in worst_shapes(target.estimator, self.scope, self.seed):
                self._record(tallies, case, Recipe(), self.alive({target: tallies[target]}))

    def _direct(self, tallies: dict[Target, Tally]) -> None:
        """The worst case in each span, and last the tightest of those after steering."""
        tightest: dict[Target, Finding] = {}

        def record(target: Target, found: Finding) -> None:
            found = self._kept(target, found)
            tallies[target].record(
                replace(found, phase=self.phase), description(found.case, kept=False)
            )
            best = tightest[target].score if target in tightest else 0.0
            if found.recipe.variables and found.worst and found.score > best:
                tightest[target] = found

        for template, recipe, alive in self._cases(tallies):
            for target, found in zip(alive, worst_like(template, alive), strict=True):
                record(target, replace(found, recipe=recipe))
        seed, spans = self.seed + self.indices.start, len(self.indices)
        for step, target in enumerate(self.alive(tallies), self.indices.stop):
            if start := tightest.get(target):
                calls.watch().step(step)
                scope = self.scope.on(start.case.mesh.shape)
                record(target, steered(scope, target, start, seed, spans))
