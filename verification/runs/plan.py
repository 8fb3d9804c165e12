"""Cut a run into shards. The plan depends on the targets and the budget, and on nothing else."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, starmap, zip_longest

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

ROUND = 100
# For each style, one case counts as so many of the budget, after a first few that count as one.
COSTS = {Style.ANY: (1, 0), Style.SEQUENCE: (25, 8), Style.SIMPLE: (20, 30), Style.EXACT: (40, 15)}
COSTS |= {
    Style.FEW: (20, 10),
    Style.FAMILY: (40, 2),
    Style.SMOOTH: (50, 3),
    Style.SINGULAR: (100, 2),
    Style.CELL: (4, 20),
    Style.PATCH: (10, 10),
    Style.MESH: (20, 8),
}
# The same for the standard starts of families, by dimension.
START_COSTS = {2: 34, 3: 140}
# The same for the directed search, whose every span takes a hundred estimates or more.
SPAN_COST, EXHAUSTIVE_SPAN_COST, SHARD_SPANS = 30, 600, 14
PROBE_COSTS = {2: 23, 3: 100}
# Measured, in about the time that one estimator takes for one sampled case.
CASE_WORK = {Style.ANY: 1, Style.FEW: 1.5, Style.SIMPLE: 2, Style.EXACT: 0.5, Style.SEQUENCE: 40}
CASE_WORK |= {Style.FAMILY: 80, Style.SMOOTH: 40, Style.SINGULAR: 200}
CASE_WORK |= {Style.CELL: 3, Style.PATCH: 10, Style.MESH: 30}
SHARD_WORK = 20
# The budget from which on each of the large meshes is tried: for a claim on the error itself, and
# for the other claims and the checks.
LARGE_MESH_BUDGETS = {True: (1, 40, 100), False: (1, 200, 400)}
# On a user's mesh of more cells, the default budget falls as they grow, down to the fewest cases.
FULL_BUDGET_CELLS, FEWEST_EXAMPLES = 2_000, 4


@dataclass(frozen=True)
class Budget:
    """``examples`` sampled cases for each claim. The other phases grow in proportion."""

    examples: int
    seed: int
    blind: bool = False
    """Sampling alone: no stored cases, directed search or large meshes."""
    exhaustive: bool = False
    """Go on after a violation."""
    mesh: Mesh | None = None
    dimension: int | None = None
    """Leave out the cases of the other."""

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
        dimension = self.mesh.dimension if self.mesh else self.dimension
        return (dimension,) if dimension else (2, 3)

    def narrowed(self, scope: Scope) -> Scope:
        """To the kinds of cell that it leaves."""
        return scope.on(self.mesh.shape) if self.mesh else scope.within(self.dimensions)


def budget_share(mesh: Mesh | None) -> float:
    """A tetrahedron costs about as much as four triangles."""
    cost = mesh.cost * 4 ** (mesh.dimension - 2) if mesh else 1
    return min(FULL_BUDGET_CELLS / cost, 1.0)


def default_examples(mesh: Mesh | None, usual: int = defaults.EXAMPLES) -> int:
    return max(math.ceil(usual * budget_share(mesh)), FEWEST_EXAMPLES)


def budget_notice(mesh: Mesh, examples: int) -> str:
    cells = mesh.shape.counted(len(mesh.cells))
    return f"on {cells}, each claim gets only {examples} cases; set the examples for more"


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, int) or value < 1:
        raise InputError(f"{name} must be a positive whole number, not {value!r}")


def plan(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """The stored cases, and then rounds in which every scope gets its share."""
    targets = [target for target in targets if not target.subject.skipped]
    yield from _stored_shards(targets, budget)
    searched = [target for target in targets if not target.has_counterexample]
    groups: dict[Scope, list[Target]] = {}
    for target in sorted(searched, key=lambda target: target.structural):
        scope = budget.narrowed(target.scope).in_dimensions(*budget.dimensions)
        groups.setdefault(scope._replace(mesh=budget.mesh), []).append(target)
    directed: dict[tuple[Scope, Estimator], list[Target]] = {}
    for target in searched:
        if target.has_worst_data and not budget.blind:
            for scope in _directed_scopes(target.scope, target.claim):
                spanned = scope._replace(style=Style.SPAN, mesh=budget.mesh)
                directed.setdefault((budget.narrowed(spanned), target.estimator), []).append(target)
    spans, share = 0, budget_share(budget.mesh)
    for start in range(0, budget.examples, ROUND):
        stop = min(start + ROUND, budget.examples)
        yield from _sampling_shards(groups, budget, start, stop)
        if start == 0 and budget.mesh is None:
            for (scope, _), group in directed.items():
                probes = _probes(scope, budget.examples)
                indices = range(len(probes))
                yield Shard(
                    group,
                    Phase.DIRECTED,
                    scope,
                    budget.seed,
                    indices,
                    budget.exhaustive,
                    probes,
                )
        if start == 0:
            yield from _reshaping_shards(searched, budget)
        if start == 0 and stop == ROUND:
            yield from _rare_shards(searched, budget)
        due = math.ceil(stop / (EXHAUSTIVE_SPAN_COST if budget.exhaustive else SPAN_COST))
        due = 0 if share < 1 and stop < SPAN_COST else due
        if due - spans >= SHARD_SPANS or (stop == budget.examples and due > spans):
            for (scope, _), group in directed.items():
                yield Shard(
                    group,
                    Phase.DIRECTED,
                    scope,
                    budget.seed,
                    range(spans, due),
                    budget.exhaustive,
                )
            spans = due
        # As late as a usual run allows, since a small counterexample is the better one.
        if start < min(budget.examples, defaults.EXAMPLES) <= stop:
            yield from _large_shards(searched, budget)


def _sampling_shards(
    groups: dict[Scope, list[Target]], budget: Budget, start: int, stop: int
) -> Iterator[Shard]:
    """A violation is known only when its shard ends. So a gate takes short ones, in turn."""
    share = budget_share(budget.mesh)

    def pieces(scope: Scope, group: list[Target]) -> Iterator[Shard]:
        indices = range(_count(scope, start, share), _count(scope, stop, share))
        for piece in _pieces(indices, scope, budget):
            yield Shard(group, Phase.SAMPLING, scope, budget.seed, piece, budget.exhaustive)

    yield from filter(None, chain(*zip_longest(*starmap(pieces, groups.items()))))


def _pieces(indices: range, scope: Scope, budget: Budget) -> Iterator[range]:
    length = ROUND if budget.exhaustive else math.ceil(SHARD_WORK / CASE_WORK[scope.style])
    return (indices[first : first + length] for first in range(0, len(indices), length))


def goes_deeper(shard: Shard) -> bool:
    """Whether it comes after the first round of cases and the standard ones."""
    if shard.phase == Phase.SAMPLING:
        return shard.indices.start >= _count(shard.scope, ROUND, 1.0)
    return not shard.stored


def _directed_scopes(scope: Scope, claim: Claim) -> list[Scope]:
    """A bound up to oscillation is tightest on data that has none."""
    is_up_to = isinstance(claim, Bound) and claim.up_to
    return [scope._replace(oscillation_free=True), scope] if is_up_to else [scope]


def _reshaping_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """For each lemma with a constant, the search for its worst shape."""
    for target in () if budget.blind else targets:
        if target.scope.style.is_of_a_lemma and not target.claim.quotient:
            for scope in target.scope.within(budget.dimensions).parts:
                yield Shard([target], Phase.DIRECTED, scope, budget.seed, range(1))


def _rare_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """For a user's bounds. The built-ins have met these kinds in long runs."""
    groups: dict[Scope, list[Target]] = {}
    for target in () if budget.blind or budget.mesh else targets:
        if isinstance(target.claim, Bound | Encloses) and not target.built_in:
            groups.setdefault(target.scope.within(budget.dimensions), []).append(target)
    for scope, group in groups.items():
        if cases := generated(rare_cases, scope):
            indices = range(len(cases))
            yield Shard(group, Phase.STORED, scope, budget.seed, indices, budget.exhaustive, cases)


def _large_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    """Beyond its first kind of cell, an estimator meets only the smallest of the large meshes."""
    if budget.blind or budget.mesh:
        return
    groups: dict[tuple[Scope, int], list[Target]] = {}
    for target in filter(lambda each: each.claim.on_large_meshes, targets):
        scope = target.scope.within(budget.dimensions)._replace(style=Style.ANY)
        followed = target.claim.style == Style.SEQUENCE
        on_error = target.subject.bound or followed
        sizes = [
            i for i, least in enumerate(LARGE_MESH_BUDGETS[on_error]) if budget.examples >= least
        ]
        for place, part in enumerate(scope.parts):
            for size in sizes[: 1 if place else None]:
                # A refinement sequence passes through all the sizes by itself.
                if size == LAST_SIZE or not followed:
                    groups.setdefault((part, size), []).append(target)
    for (scope, size), group in sorted(groups.items(), key=lambda pair: pair[0][1]):
        indices = range(size, size + 1)
        yield Shard(group, Phase.LARGE, scope, budget.seed, indices, budget.exhaustive)


def _probes(scope: Scope, examples: int) -> tuple[Case, ...]:
    probes = []
    for part in scope.parts:
        count = math.ceil(examples / PROBE_COSTS[part.shape.dimension])
        probes += generated(probe_spans, part)[:count]
        probes += generated(data_spans, part)[: count // 2]
    return tuple(probes)


def _count(scope: Scope, examples: int, share: float) -> int:
    cost, first = COSTS[scope.style]
    return max(math.ceil(examples / cost), min(examples, int(first * share)))


def starts_of(scope: Scope, claim: WorstCase | Axiom, examples: int) -> tuple[Case, ...]:
    """The standard ones, and one for each feature. A parameter grows on the start's own mesh, so
    it needs fewer. So does an axiom, whose marked sets are drawn.
    """
    needs_fewer = isinstance(claim, Axiom) or claim.parameter
    cost = START_COSTS[scope.dimensions[0]] * (2 if needs_fewer else 1)
    starts = generated(standard_starts, scope)[: math.ceil(examples / cost)]
    if needs_fewer or examples < cost:
        return starts
    return tuple(dict.fromkeys(starts + generated(feature_starts, scope)))


def _stored_shards(targets: list[Target], budget: Budget) -> Iterator[Shard]:
    groups: dict[tuple[Case, ...], list[Target]] = {}
    errata = not budget.blind and budget.mesh is None
    for target in targets:
        cases = stored_cases(target, errata)
        if errata and isinstance(target.claim, WorstCase | Axiom) and not target.has_counterexample:
            for scope in target.scope.parts:
                cases += starts_of(scope, target.claim, budget.examples)
        if errata and target.scope.style.is_of_a_lemma:
            for scope in target.scope.parts:
                cases += generated(standard_shapes, scope)
        if not target.has_counterexample:
            cases = tuple(case for case in cases if case.mesh.dimension in budget.dimensions)
        if cases:
            groups.setdefault(cases, []).append(target)
    for cases, group in groups.items():
        scope = group[0].scope
        for indices in _pieces(range(len(cases)), scope, budget):
            yield Shard(group, Phase.STORED, scope, budget.seed, indices, budget.exhaustive, cases)
