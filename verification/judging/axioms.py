"""Judge an axiom of adaptivity on pairs of meshes that grow from one start.

Each axiom relates the solution U on a mesh to the solution U' on a refinement, with an unknown
constant C. ``library.pairs`` solves a space of data on both meshes. Stability and reduction lose
their C on the data for which U' = U, and there they are decided outright. So is discrete
reliability, if the estimate can vanish while U' differs from U. On all other data, C must stay
bounded as the mesh is graded toward a node.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...estimators import Estimator
from ...estimators.axioms import DISCRETE_RELIABILITY, REDUCTION, STABILITY, Axiom
from ...solver import Mesh
from ...solver.arrays import Array
from ...solver.mesh.bisection import Labels, first_labels
from ...solver.mesh.refinement import bisect
from ...solver.system import AnySolution
from ..calling.calls import Declined, EstimatorFailure, run_estimator
from ..library.oscillation_free import without_data
from ..library.pairs import Pair
from ..storage.case import Case
from . import thresholds
from .constants.worst_cases import WORST_DATA
from .equivalence import GRADED
from .growth import Trend, powers, trend
from .indicators import Place, place_of, places
from .outcome import Growth, Outcome, Verdict
from .quotients import Quotient, largest_quotient
from .trial import Trial

DRAWN_PAIRS, MOST_MARKED = 2, 3
# By dimension: how many functions of the data lie near the marked cells. U' = U takes one of them
# for each new unknown.
NEAR, FAR = {2: 18, 3: 26}, 4
NEAR_FOR_GROWTH, STEPS = 8, 3
# How often h is halved at the node. The first step lets the patch there take its lasting shape.
DEPTHS = {2: (2, 5, 8, 11), 3: (1, 3, 5, 7)}


def _nodes(place: Place, mesh: Mesh) -> list[bytes]:
    """For each entity with an indicator, its nodes as a key. A refinement keeps their numbers."""
    table = {"cell": mesh.cells, "edge": mesh.edges}.get(place.entity, mesh.facets)
    return [each.tobytes() for each in np.sort(table[place.listed]).astype(np.int64)]


class _Comparison:
    """One estimator on one pair. An indicator is kept if its cell, facet or edge is."""

    def __init__(self, pair: Pair, estimator: Estimator, where: str) -> None:
        self.pair, self._estimator = pair, estimator
        old, new = (
            next(each for each in places(mesh) if each.name == where)
            for mesh in (pair.coarse, pair.fine)
        )
        names = _nodes(old, pair.coarse), _nodes(new, pair.fine)
        common = set(names[0]).intersection(names[1])
        self._kept, self._kept_finer = (
            np.array([n in common for n in each], bool) for each in names
        )
        cells = pair.coarse.cells
        touching = np.isin(cells, cells[pair.is_refined]).any(axis=1)
        self._near = np.isin(old.listed, old.of_cells[touching])

    def _norm(self, solution: AnySolution, chosen: Array) -> float:
        indicators = run_estimator(self._estimator, solution).indicators
        if indicators is None or indicators.shape != chosen.shape:
            raise EstimatorFailure("gave indicators of another kind on a refined mesh")
        if not np.isfinite(indicators).all():
            raise EstimatorFailure("gave indicators that are not finite")
        return float(np.linalg.norm(indicators[chosen]))

    def _both(self, weights: Array, kept: bool) -> Array:
        finer = self._norm(self.pair.finer_solution(weights), self._kept_finer == kept)
        return np.array([[finer], [self._norm(self.pair.solution(weights), self._kept == kept)]])

    def on_kept(self, weights: Array) -> Array:
        return self._both(weights, kept=True)

    def on_refined(self, weights: Array) -> Array:
        return self._both(weights, kept=False)

    def reliability(self, weights: Array) -> Array:
        estimate = self._norm(self.pair.solution(weights), self._near)
        return np.array([[self.pair.distance(weights)], [estimate]])

    @cached_property
    def rounding(self) -> float:
        every = np.ones(len(self._kept), dtype=bool)
        mixtures = np.random.default_rng(0).normal(size=(3, self.pair.size))
        return thresholds.AXIOM_NOISE * max(
            self._norm(self.pair.solution(each), every) for each in mixtures
        )

    def violation(self, weights: Array, reason: str) -> Outcome:
        coarse, fine = len(self.pair.coarse.cells), len(self.pair.fine.cells)
        reason = f"from {coarse} to {fine} cells, {reason}"
        return Outcome(Verdict.VIOLATED, reason=reason, witnesses=self.pair.cases(weights))


def _largest(sides: Callable[[Array], Array], axes: Array) -> Quotient:
    """Its coordinates are the weights of the pair's data."""
    found = largest_quotient(
        lambda each: sides(each @ axes), len(axes), thresholds.AXIOM_NOISE, STEPS
    )
    return found._replace(coordinates=found.coordinates @ axes)


def _stability(comparison: _Comparison, claim: Axiom) -> Outcome | None:
    same = comparison.pair.axes()[0]
    for weights in same:
        finer, coarser = comparison.on_kept(weights)[:, 0]
        if abs(finer - coarser) > comparison.rounding:
            change = f"from {coarser:.6g} to {finer:.6g}"
            reason = f"U' = U, but the estimate on what is not refined changes {change}"
            return comparison.violation(weights, reason)
    if not len(same):
        return None
    return Outcome(Verdict.HOLDS)


def _reduction(comparison: _Comparison, claim: Axiom) -> Outcome | None:
    if not len(same := comparison.pair.axes()[0]):
        return None
    worst = _largest(comparison.on_refined, same)
    if worst.smaller <= comparison.rounding / np.sqrt(thresholds.AXIOM_NOISE):
        return None
    if claim.factor is None:
        fails = worst.smaller >= worst.larger - comparison.rounding
    else:
        fails = worst.smaller > claim.factor * worst.larger + comparison.rounding
    factor = worst.smaller / worst.larger if worst.larger else np.inf
    if fails:
        reason = f"U' = U, and the estimate on what is refined has the factor {factor:.6g}"
        return comparison.violation(worst.coordinates, reason)
    return Outcome(Verdict.HOLDS, ratio=1 / factor)


def _discrete_reliability(comparison: _Comparison, claim: Axiom) -> Outcome | None:
    if not len(comparison.pair.axes()[1]):
        return None
    worst = _largest(comparison.reliability, np.eye(comparison.pair.size))
    if worst.vanishes:
        reason = f"|U' - U| = {worst.smaller:.3g}, but the estimate is 0 round what is refined"
        return comparison.violation(worst.coordinates, reason)
    if not worst.ratio:
        return Outcome(Verdict.HOLDS)
    return Outcome(Verdict.HOLDS, ratio=1 / worst.ratio)


OUTRIGHT = {
    STABILITY: _stability,
    REDUCTION: _reduction,
    DISCRETE_RELIABILITY: _discrete_reliability,
}


def _constant(comparison: _Comparison, claim: Axiom) -> Quotient | None:
    """A lower bound on the C that the pair needs."""
    pair = comparison.pair

    def sides(weights: Array) -> Array:
        if claim.kind == DISCRETE_RELIABILITY:
            return comparison.reliability(weights)
        if claim.kind == STABILITY:
            excess = abs(np.subtract(*comparison.on_kept(weights)[:, 0]))
        else:
            finer, coarser = comparison.on_refined(weights)[:, 0]
            excess = max(finer - (claim.factor or 1) * coarser, 0)
        return np.array([[excess], [pair.distance(weights)]])

    if not len(differing := pair.axes()[1]):
        return None
    if claim.kind == DISCRETE_RELIABILITY:
        return _largest(sides, np.eye(pair.size))
    return _largest(sides, differing)


class _Start:
    """Makes the pairs. The mesh seeds the choice of marked cells, so that a replay is the same."""

    def __init__(self, trial: Trial, estimator: Estimator, claim: Axiom) -> None:
        place = place_of(trial, estimator)
        if place is None or place.entity == "node":
            raise Declined("the axioms need indicators on the cells, the facets or the edges")
        if trial.case.data.inexact:
            raise Declined("the axioms are for Galerkin solutions")
        self._case, self._estimator, self._claim = without_data(trial.case), estimator, claim
        self._where, mesh = place.name, trial.case.mesh
        self._dimension, self._labels = mesh.dimension, first_labels(mesh)
        self._random = np.random.default_rng(zlib.crc32(mesh.points.tobytes()))

    def _compared(
        self, case: Case, labels: Labels, marked: Array, times: int, near: int, far: int
    ) -> _Comparison:
        pair = Pair(case, labels, self._estimator.scope(self._claim), marked, times, near, far)
        return _Comparison(pair, self._estimator, self._where)

    def drawn(self) -> Iterator[_Comparison]:
        """The start has one cell halved once. Then follow ever finer meshes, with more marked."""
        case, labels, random = self._case, self._labels, self._random
        for step in range(DRAWN_PAIRS):
            patch = case.mesh.patch(int(random.integers(len(case.mesh.points))))
            count = times = 1
            if step:
                count, times = random.integers(1, [MOST_MARKED + 1, 3])
            marked = random.permutation(patch)[:count]
            yield self._compared(case, labels, marked, int(times), NEAR[self._dimension], FAR)
            marked = np.flatnonzero(random.random(len(case.mesh.cells)) < 0.5)
            refinement, labels = bisect(case.mesh, np.union1d(marked, patch), labels)
            case = case.refined(refinement)

    def graded(self) -> Iterator[_Comparison]:
        case, labels, dimension = self._case, self._labels, self._dimension
        node = int(self._random.integers(len(case.mesh.points)))
        for done, depth in zip([0, *DEPTHS[dimension]], DEPTHS[dimension], strict=False):
            for _ in range(dimension * (depth - done)):
                refinement, labels = bisect(case.mesh, case.mesh.patch(node), labels)
                case = case.refined(refinement)
            # Only one bisection: the closure of a second would reach out to the coarsest cells.
            marked = case.mesh.patch(node)
            yield self._compared(case, labels, marked, times=1, near=NEAR_FOR_GROWTH, far=0)


def _along_the_grading(start: _Start, claim: Axiom, dimension: int) -> Outcome | None:
    levels = [(each, _constant(each, claim)) for each in start.graded()]
    values = [found.ratio if found else 0.0 for _, found in levels]
    variables = [2.0**depth for depth in DEPTHS[dimension]]
    last, worst = levels[-1]
    if worst is None or not all(values):
        return None
    seen = trend(variables, values, thresholds.AXIOM, is_last=True)
    history = ", ".join(f"{each:.3g}" for each in values)
    power = powers(variables, values)[-1]
    reason = f"C has grown like h^-{power:.2g} on meshes graded toward a node: {history}"
    if seen == Trend.GROWING:
        growth = Growth("C", "1/h", variables, values)
        return replace(last.violation(worst.coordinates, reason), growth=growth)
    if seen == Trend.CREEPING:
        return Outcome(Verdict.UNDECIDED, reason=reason, obstacle="growth")
    ratio = None if claim.kind == REDUCTION else 1 / max(values)
    return Outcome(Verdict.HOLDS, ratio=ratio, cells=len(last.pair.fine.cells))


def follow_bisections(trial: Trial, estimator: Estimator, claim: Axiom) -> Outcome:
    """The ratio of a pass is one over the best q or C that was seen."""
    start, outcomes = _Start(trial, estimator, claim), list[Outcome]()
    for outcome in filter(None, (OUTRIGHT[claim.kind](each, claim) for each in start.drawn())):
        if outcome.verdict == Verdict.VIOLATED:
            return outcome
        outcomes.append(outcome)
    if "quasi-uniform" not in estimator.scope(claim).assumes:
        outcomes += filter(None, [_along_the_grading(start, claim, trial.case.mesh.dimension)])
    if outcomes and outcomes[-1].verdict != Verdict.HOLDS:
        return outcomes[-1]
    ratio = min((each.ratio for each in outcomes if each.ratio), default=None)
    cells = max((each.cells for each in outcomes), default=0)
    traits = (WORST_DATA, GRADED) if cells else (WORST_DATA,)
    return Outcome(
        Verdict.HOLDS, ratio=ratio, informative=bool(outcomes), cells=cells, traits=traits
    )
