"""A shard is the piece of a run that one worker does: some numbered cases, for some targets.

``plan`` makes the shards, and ``runner`` sends them to the workers, which call ``Shard.run``. That
turns each number into a case, has ``examine`` solve it and call the estimators, and counts the
outcomes. A shard gives the same tallies in any process.

Before each case it tells ``calls.watch()`` the number. If an estimator then hangs or crashes, the
worker's supervisor knows on which case that was.
"""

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
    targets: list[Target]
    phase: Phase
    scope: Scope
    """The family of problems from which the cases are drawn."""
    seed: int
    indices: range
    """The numbers of the cases: of the draws, of the ``stored`` cases, or of a large mesh."""
    exhaustive: bool = False
    """Whether a target goes on after its first violation."""
    stored: tuple[Case, ...] = ()
    """Fixed cases. If there are any, none is drawn."""

    def run(self) -> list[Tally]:
        """One tally for each target."""
        tallies = {target: Tally() for target in self.targets}
        with calls.noting_misuse() as misuses:
            if self.phase == Phase.LARGE:
                self._judge_large_mesh(tallies)
            elif self.phase != Phase.DIRECTED:
                self._judge_cases(tallies)
            elif self.scope.style.is_of_a_lemma:
                self._search_shapes(tallies)
            else:
                self._search_spans(tallies)
        for target, tally in tallies.items():
            tally.misuses = sorted(misuses[target.estimator])
        return list(tallies.values())

    def alive(self, tallies: dict[Target, Tally]) -> list[Target]:
        """The targets that are still searched."""
        return [each for each, tally in tallies.items() if self.exhaustive or not tally.violation]

    def _cases(self, tallies: dict[Target, Tally]) -> Iterator[tuple[Case, Recipe, list[Target]]]:
        """Each case, the choices that drew it, and the targets that it is for.

        Targets may differ in their dimensions. Then one number gives several cases, each on its
        own kind of cell.
        """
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

    def _judge_cases(self, tallies: dict[Target, Tally]) -> None:
        for case, recipe, targets in self._cases(tallies):
            self._judge(tallies, case, recipe, targets)

    def _judge(
        self, tallies: dict[Target, Tally], case: Case, recipe: Recipe, targets: list[Target]
    ) -> None:
        """Judge one case for these targets. A violation is confirmed before it is counted."""
        described = description(case)
        for target, outcome in zip(targets, examine(case, targets), strict=True):
            found = self._reported(target, Finding(case, outcome, self.phase, recipe))
            found = replace(found, outcome=confirmed(case, target, found.outcome))
            tallies[target].record(found, described)

    def _reported(self, target: Target, found: Finding) -> Finding:
        """Tell the supervisor of a violation at once, so that it outlives this process.

        If a worker dies, another runs the shard again, and an estimator with state need not fail
        again there. This then gives the violation that the first worker saw.
        """
        violation = found if found.outcome.verdict == Verdict.VIOLATED else None
        return calls.watch().kept(self.targets.index(target), violation) or found

    def _judge_large_mesh(self, tallies: dict[Target, Tally]) -> None:
        """A claim on a refinement sequence starts on the smallest large mesh, and refines that."""
        (size,) = self.indices
        calls.watch().step(size)
        starts: dict[int, list[Target]] = {}
        for target in self.alive(tallies):
            start = 0 if target.claim.style == Style.SEQUENCE else size
            starts.setdefault(start, []).append(target)
        for start, targets in starts.items():
            try:
                case = generated(large_case, self.scope, start, self.seed)
                self._judge(tallies, case, Recipe(), targets)
            except (TooLarge, MemoryError) as error:
                reason = str(error) if isinstance(error, TooLarge) else OUT_OF_MEMORY
                for target in targets:
                    tallies[target].add(Tally(notes=[reason]))

    def _search_shapes(self, tallies: dict[Target, Tally]) -> None:
        """Judge each lemma on the shapes that an optimiser finds worst for it."""
        calls.watch().step(self.indices.start)
        for target in self.alive(tallies):
            assert isinstance(target.estimator, Lemma)
            for case in worst_shapes(target.estimator, self.scope, self.seed):
                self._judge(tallies, case, Recipe(), self.alive({target: tallies[target]}))

    def _search_spans(self, tallies: dict[Target, Tally]) -> None:
        """The directed search. Each case is a template, whose data ranges over a linear span.

        First the worst data in each span is found. Then the mesh and the coefficients of the case
        that came nearest to failing are varied too.
        """
        tightest: dict[Target, Finding] = {}

        def record(target: Target, found: Finding) -> None:
            found = self._reported(target, found)
            described = description(found.case, kept=False)
            tallies[target].record(replace(found, phase=self.phase), described)
            best = tightest[target].score if target in tightest else 0.0
            if found.recipe.variables and found.worst and found.score > best:
                tightest[target] = found

        for template, recipe, targets in self._cases(tallies):
            for target, found in zip(targets, worst_like(template, targets), strict=True):
                record(target, replace(found, recipe=recipe))
        seed = self.seed + self.indices.start
        spans = len(self.indices)
        for step, target in enumerate(self.alive(tallies), self.indices.stop):
            if start := tightest.get(target):
                calls.watch().step(step)
                scope = self.scope.on(start.case.mesh.shape)
                record(target, steered(scope, target, start, seed, spans))
