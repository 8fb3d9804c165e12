"""Decide which cases a run tries, and in which order.

``plan`` lists the work as shards, which ``runner`` then hands to the workers. The list depends only
on the targets and the budget, so every machine makes the same one. It has four phases:

    stored      fixed cases: the errata, and the standard meshes of families and lemmas
    sampling    random cases, each named by a seed and a number
    directed    the search for the worst data on one mesh, or for a lemma's worst shape
    large       a few large meshes

The stored cases come first. Sampling then goes on in rounds, and the other phases are placed
between the rounds. Targets with the same scope share a shard, so that a case is drawn only once.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import NamedTuple

from ...estimators import Axiom, Estimator
from ...estimators.claims import Bound, Claim, Encloses, WorstCase
from ...estimators.scope import Scope, Style
from ...solver import InputError, Mesh
from .. import defaults
from ..generation.families import standard_starts
from ..generation.feature_starts import feature_starts
from ..generation.large import LAST_SIZE
from ..generation.probes import data_spans, probe_spans, rare_cases
from ..generation.shapes import standard_shapes
from ..library.library import generated
from ..search.finding import Phase
from ..storage.case import Case
from .shards import Shard
from .stored import stored_cases
from .targets import Target

Groups = dict[Scope, list[Target]]
"""The targets that share the cases of each scope."""
DirectedGroups = dict[tuple[Scope, Estimator], list[Target]]
"""The same for the directed search, in which each estimator leads to other cases."""


class Cost(NamedTuple):
    """What one case of a ``Style`` costs."""

    examples: int
    """A budget of n examples buys n / ``examples`` such cases."""
    fewest: int
    """But it buys at least so many, if n is as large."""
    work: float
    """Its measured time, as a multiple of that of one estimator on one ordinary case."""


COSTS = {
    Style.ANY: Cost(examples=1, fewest=0, work=1),
    Style.SEQUENCE: Cost(examples=25, fewest=8, work=40),
    Style.SIMPLE: Cost(examples=20, fewest=30, work=2),
    Style.EXACT: Cost(examples=40, fewest=15, work=0.5),
    Style.FEW: Cost(examples=20, fewest=10, work=1.5),
    Style.FAMILY: Cost(examples=40, fewest=2, work=80),
    Style.SMOOTH: Cost(examples=50, fewest=3, work=40),
    Style.SINGULAR: Cost(examples=100, fewest=2, work=200),
    Style.CELL: Cost(examples=4, fewest=20, work=3),
    Style.PATCH: Cost(examples=10, fewest=10, work=10),
    Style.MESH: Cost(examples=20, fewest=8, work=30),
}
# One round of sampling spends so many examples of the budget on every scope.
ROUND = 100
# The work of one shard of sampled or stored cases. A violation is known only when its shard ends.
SHARD_WORK = 20

# By dimension, the examples that buy one standard mesh from which a family starts.
EXAMPLES_PER_START = {2: 34, 3: 140}
# The directed search maximises over a span of data on one mesh, with a hundred estimates or more.
# So many examples buy one fixed span, by dimension; one random span; and one in a stress run.
EXAMPLES_PER_FIXED_SPAN = {2: 23, 3: 100}
EXAMPLES_PER_SPAN = 30
EXAMPLES_PER_STRESS_SPAN = 600
# Random spans wait until there are so many for a shard, which then goes on from the worst of them.
SPANS_PER_SHARD = 14

# The least budget for each of the three large meshes: for a claim that compares the estimate with
# the error, and for the other claims and the structural checks.
LARGE_BUDGETS_ON_THE_ERROR = (1, 40, 100)
LARGE_BUDGETS_OTHERWISE = (1, 200, 400)

# On a user's mesh of more triangles, the default budget falls in proportion to their number.
FULL_BUDGET_CELLS = 2_000
FEWEST_EXAMPLES = 4
# A tetrahedron costs about as much as so many triangles.
TRIANGLES_PER_TETRAHEDRON = 4


@dataclass(frozen=True)
class Budget:
    """How much a run searches, and where."""

    examples: int
    """The sampled cases for a plain claim. Costlier cases and other phases grow in proportion."""
    seed: int
    blind: bool = False
    """Sampling alone: no stored cases, directed search or large meshes."""
    exhaustive: bool = False
    """Go on after a violation, as a stress run does."""
    mesh: Mesh | None = None
    """The user's mesh. If there is one, only the data is drawn."""
    dimension: int | None = None
    """Draw cases of this dimension alone."""

    def __post_init__(self) -> None:
        require_positive("examples", self.examples)
        if not isinstance(self.seed, int):
            raise InputError(f"seed must be a whole number, not {self.seed!r}")
        if self.dimension not in (None, 2, 3):
            raise InputError(f"the dimension must be 2 or 3, not {self.dimension!r}")
        if self.mesh and self.dimension not in (None, self.mesh.dimension):
            raise InputError(
                f"the mesh has the dimension {self.mesh.dimension}, not {self.dimension}"
                "; leave the dimension out"
            )

    @property
    def dimensions(self) -> tuple[int, ...]:
        if self.mesh:
            return (self.mesh.dimension,)
        if self.dimension:
            return (self.dimension,)
        return (2, 3)

    @property
    def has_fixed_cases(self) -> bool:
        """Whether the run also tries the built-in cases, which come with meshes of their own."""
        return not self.blind and self.mesh is None

    def narrowed(self, scope: Scope) -> Scope:
        """The scope, with only the kinds of cell that this budget allows."""
        if self.mesh:
            return scope.on(self.mesh.shape)
        return scope.within(self.dimensions)


def budget_share(mesh: Mesh | None) -> float:
    """The share of the usual budget that a run on the user's mesh gets."""
    if not mesh:
        return 1.0
    triangles = mesh.cost * TRIANGLES_PER_TETRAHEDRON ** (mesh.dimension - 2)
    return min(FULL_BUDGET_CELLS / triangles, 1.0)


def default_examples(mesh: Mesh | None, usual: int = defaults.EXAMPLES) -> int:
    return max(math.ceil(usual * budget_share(mesh)), FEWEST_EXAMPLES)


def budget_notice(mesh: Mesh, examples: int) -> str:
    cells = mesh.shape.counted(len(mesh.cells))
    return f"on {cells}, each claim gets only {examples} cases; set the examples for more"


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, int) or value < 1:
        raise InputError(f"{name} must be a positive whole number, not {value!r}")


def plan(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """All the shards of a run, in their order. They are made as they are asked for."""
    targets = [target for target in targets if not target.subject.skipped]
    yield from _stored_shards(targets, budget)
    # A refuted claim needs only its stored counterexample.
    searched = [target for target in targets if not target.has_counterexample]
    sampled = _sampling_groups(searched, budget)
    directed = _directed_groups(searched, budget)
    planned_spans = 0
    for start in range(0, budget.examples, ROUND):
        stop = min(start + ROUND, budget.examples)
        yield from _sampling_shards(sampled, budget, start, stop)
        if start == 0:
            yield from _fixed_span_shards(directed, budget)
            yield from _worst_shape_shards(searched, budget)
        if stop == ROUND:
            yield from _rare_shards(searched, budget)
        spans = range(planned_spans, _spans_bought(stop, budget))
        is_last_round = stop == budget.examples
        if len(spans) >= SPANS_PER_SHARD or (is_last_round and spans):
            for (scope, _), group in directed.items():
                yield Shard(group, Phase.DIRECTED, scope, budget.seed, spans, budget.exhaustive)
            planned_spans = spans.stop
        # As late as a usual run allows, since a small counterexample is the better one.
        if start < min(budget.examples, defaults.EXAMPLES) <= stop:
            yield from _large_shards(searched, budget)


def is_past_first_round(shard: Shard) -> bool:
    """Whether it holds neither fixed cases nor sampled ones of the first round."""
    if shard.phase == Phase.SAMPLING:
        return shard.indices.start >= _cases_bought(shard.scope, ROUND, share=1.0)
    return not shard.stored


def _sampling_groups(targets: list[Target], budget: Budget) -> Groups:
    """The claims come before the structural checks."""
    groups: Groups = {}
    for target in sorted(targets, key=lambda target: target.structural):
        scope = budget.narrowed(target.scope).in_dimensions(*budget.dimensions)
        groups.setdefault(scope._replace(mesh=budget.mesh), []).append(target)
    return groups


def _sampling_shards(groups: Groups, budget: Budget, start: int, stop: int) -> Iterator[Shard]:
    """One round: the cases that the examples from ``start`` to ``stop`` buy for each scope.

    The scopes take turns, so that a violation in any of them is found early.
    """
    share = budget_share(budget.mesh)

    def shards_of(scope: Scope) -> Iterator[Shard]:
        indices = range(_cases_bought(scope, start, share), _cases_bought(scope, stop, share))
        for piece in _pieces(indices, scope, budget):
            yield Shard(groups[scope], Phase.SAMPLING, scope, budget.seed, piece, budget.exhaustive)

    turns = zip_longest(*map(shards_of, groups))
    yield from filter(None, chain(*turns))


def _cases_bought(scope: Scope, examples: int, share: float) -> int:
    """How many cases of the scope's style are sampled for so many examples."""
    cost = COSTS[scope.style]
    fewest = min(examples, int(cost.fewest * share))
    return max(math.ceil(examples / cost.examples), fewest)


def _pieces(indices: range, scope: Scope, budget: Budget) -> Iterator[range]:
    """The case numbers of each shard. They are few, unless a violation would not end the run."""
    length = math.ceil(SHARD_WORK / COSTS[scope.style].work)
    if budget.exhaustive:
        length = ROUND
    return (indices[first : first + length] for first in range(0, len(indices), length))


def _directed_groups(targets: list[Target], budget: Budget) -> DirectedGroups:
    groups: DirectedGroups = {}
    for target in targets:
        if target.has_worst_data and not budget.blind:
            for scope in _directed_scopes(target.scope, target.claim):
                of_spans = budget.narrowed(scope._replace(style=Style.SPAN, mesh=budget.mesh))
                groups.setdefault((of_spans, target.estimator), []).append(target)
    return groups


def _directed_scopes(scope: Scope, claim: Claim) -> list[Scope]:
    """A bound up to oscillation is tightest on data that has none, so that is searched too."""
    if isinstance(claim, Bound) and claim.up_to:
        return [scope._replace(oscillation_free=True), scope]
    return [scope]


def _spans_bought(examples: int, budget: Budget) -> int:
    """How many random spans are searched for so many examples."""
    is_on_large_mesh = budget_share(budget.mesh) < 1
    if is_on_large_mesh and examples < EXAMPLES_PER_SPAN:
        return 0
    if budget.exhaustive:
        return math.ceil(examples / EXAMPLES_PER_STRESS_SPAN)
    return math.ceil(examples / EXAMPLES_PER_SPAN)


def _fixed_span_shards(groups: DirectedGroups, budget: Budget) -> Iterator[Shard]:
    """The directed search on a fixed list of small meshes."""
    if not budget.has_fixed_cases:
        return
    for (scope, _), group in groups.items():
        spans = _fixed_spans(scope, budget.examples)
        indices = range(len(spans))
        yield Shard(group, Phase.DIRECTED, scope, budget.seed, indices, budget.exhaustive, spans)


def _fixed_spans(scope: Scope, examples: int) -> tuple[Case, ...]:
    """For each kind of cell: spans of solutions, and half as many spans of data."""
    spans = []
    for part in scope.parts:
        count = math.ceil(examples / EXAMPLES_PER_FIXED_SPAN[part.shape.dimension])
        spans += generated(probe_spans, part)[:count]
        spans += generated(data_spans, part)[: count // 2]
    return tuple(spans)


def _worst_shape_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """For each lemma that states its constant, the search for its worst shape."""
    if budget.blind:
        return
    for target in targets:
        if target.scope.style.is_of_a_lemma and not target.claim.quotient:
            for scope in target.scope.within(budget.dimensions).parts:
                yield Shard([target], Phase.DIRECTED, scope, budget.seed, range(1))


def _rare_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """Fixed cases of kinds that sampling seldom draws, for a user's bounds.

    The built-in estimators have met these kinds in long runs.
    """
    if not budget.has_fixed_cases:
        return
    groups: Groups = {}
    for target in targets:
        if isinstance(target.claim, Bound | Encloses) and not target.built_in:
            groups.setdefault(target.scope.within(budget.dimensions), []).append(target)
    for scope, group in groups.items():
        if cases := generated(rare_cases, scope):
            indices = range(len(cases))
            yield Shard(group, Phase.STORED, scope, budget.seed, indices, budget.exhaustive, cases)


def _large_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """One shard for each scope and size of mesh, the smallest first."""
    if not budget.has_fixed_cases:
        return
    groups: dict[tuple[Scope, int], list[Target]] = {}
    for target in targets:
        if target.claim.on_large_meshes:
            for scope_and_size in _large_meshes(target, budget):
                groups.setdefault(scope_and_size, []).append(target)
    for scope, size in sorted(groups, key=lambda scope_and_size: scope_and_size[1]):
        indices = range(size, size + 1)
        yield Shard(
            groups[scope, size], Phase.LARGE, scope, budget.seed, indices, budget.exhaustive
        )


def _large_meshes(target: Target, budget: Budget) -> Iterator[tuple[Scope, int]]:
    """The scope and the size, from 0 to ``LAST_SIZE``, of each large mesh that a target gets."""
    is_refined = target.claim.style == Style.SEQUENCE
    least_budgets = LARGE_BUDGETS_OTHERWISE
    if target.subject.bound or is_refined:
        least_budgets = LARGE_BUDGETS_ON_THE_ERROR
    sizes = [size for size, least in enumerate(least_budgets) if budget.examples >= least]
    for part in target.scope.within(budget.dimensions)._replace(style=Style.ANY).parts:
        for size in sizes:
            # A refinement sequence passes through all the sizes by itself.
            if size == LAST_SIZE or not is_refined:
                yield part, size
        sizes = sizes[:1]  # each further kind of cell gets only the smallest mesh


def starts_of(scope: Scope, claim: WorstCase | Axiom, examples: int) -> tuple[Case, ...]:
    """The fixed cases from which a claim's families of meshes start.

    These are standard meshes, and one more for each feature that the estimator handles. A claim on
    a parameter, which grows on one mesh, gets only half the standard ones. So does an axiom, whose
    marked sets are drawn.
    """
    needs_fewer = isinstance(claim, Axiom) or claim.parameter
    cost = EXAMPLES_PER_START[scope.dimensions[0]]
    if needs_fewer:
        cost *= 2
    starts = generated(standard_starts, scope)[: math.ceil(examples / cost)]
    if needs_fewer or examples < cost:
        return starts
    return tuple(dict.fromkeys(starts + generated(feature_starts, scope)))


def _fixed_cases(target: Target, budget: Budget) -> tuple[Case, ...]:
    """The cases that a target meets before any is drawn."""
    cases = stored_cases(target, with_errata=budget.has_fixed_cases)
    may_start_families = budget.has_fixed_cases and not target.has_counterexample
    if may_start_families and isinstance(target.claim, WorstCase | Axiom):
        for scope in target.scope.parts:
            cases += starts_of(scope, target.claim, budget.examples)
    if budget.has_fixed_cases and target.scope.style.is_of_a_lemma:
        for scope in target.scope.parts:
            cases += generated(standard_shapes, scope)
    if target.has_counterexample:
        return cases
    return tuple(case for case in cases if case.mesh.dimension in budget.dimensions)


def _stored_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """Targets with the same fixed cases share their shards."""
    groups: dict[tuple[Case, ...], list[Target]] = {}
    for target in targets:
        if cases := _fixed_cases(target, budget):
            groups.setdefault(cases, []).append(target)
    for cases, group in groups.items():
        scope = group[0].scope
        for indices in _pieces(range(len(cases)), scope, budget):
            yield Shard(group, Phase.STORED, scope, budget.seed, indices, budget.exhaustive, cases)
