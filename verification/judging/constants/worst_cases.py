"""Judge ``Reliable``, ``Efficient`` and ``Robust`` on one case.

The case's source and boundary values are discarded. Its mesh, coefficients and kinds of boundary
are the start of the families that its parameters name (``family_kinds_of``), or else of all kinds.
``follow_worst_cases`` follows the best constant along each. The claim is violated as soon as a
constant grows or is infinite. It holds if all are bounded, and is otherwise undecided.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ....estimators import Estimator
from ....estimators.claims import WorstCase
from ....solver import NotApplicable
from ....solver.interval import hull
from ...calling.calls import Declined, EstimatorFailure
from ...errors import TooLarge
from ...generation.families import FamilyKind, family_kinds_of
from ...library.oscillation_free import Kind, without_data
from ...storage.case import Case, kappa_range
from .. import thresholds
from ..equivalence import GRADED
from ..growth import Trend, loses_its_remainder, powers
from ..outcome import Growth, Outcome, Verdict, failed
from ..trial import Trial
from .adaptivity import indicators_of
from .curves import ZEROS, Constant, Curve
from .decision import Reading, decide
from .extremes import Extremes, Worst
from .families import Family, Level, mesh_families, start_alone, with_interior_nodes
from .level_search import LevelSearch
from .parameters import parameter_families

# By dimension.
MOST_START_CELLS = {2: 2_000, 3: 500}
MOST_CELLS_FOR_CROSS_POINTS = 8
# The manual promises no Lagrange element of higher degree, so an estimator may refuse one.
PROMISED_DEGREE = 4
# What a pass has covered, in the words of search/traits.py.
WORST_DATA = "the data is the worst on its mesh"
HANGING = "the mesh has hanging nodes"
TRAITS = {
    "contrast": "kappa jumps by 1e4 or more",
    "aspect": "a cell is thinner than 1:10",
    "reaction": "there is a reaction term",
    "peclet": "there is convection",
}


def follow_worst_cases(
    trial: Trial, estimator: Estimator, claim: WorstCase, seen: list[Curve] | None = None
) -> Outcome:
    """A caller that wants the curves themselves passes a list as ``seen``."""
    survey = Survey(trial, estimator, claim)
    curves: list[Curve] = []
    try:
        for of_one_family in survey.followed_families():
            curves += of_one_family
            if seen is not None:
                seen += of_one_family
            for curve in of_one_family:
                if curve.trend == Trend.GROWING:
                    return survey.violation(curve)
    except EstimatorFailure as error:
        return survey.failure(error)
    return _doubt(curves) or survey.passed(curves)


class Survey:
    """Follows the constants of one claim along the families that start from one case."""

    def __init__(self, trial: Trial, estimator: Estimator, claim: WorstCase) -> None:
        self._case, self._estimator, self._claim = trial.case, estimator, claim
        self._scope = estimator.scope(claim)
        self._search = LevelSearch(trial, estimator, claim)
        self._start = _start_of(trial.case)
        if self._search.adds_patch_oscillation:
            self._start = with_interior_nodes(self._start)
        self._at_the_start: dict[Constant, float] = {}

    @property
    def _constants(self) -> list[Constant]:
        """Those that the claim says are bounded."""
        claim = self._claim
        has_indicators = self._search.indicators_on is not None
        if claim.local and not has_indicators:
            raise NotApplicable("local efficiency needs indicators, and the estimate has none")
        is_claimed = {
            Constant.RELIABILITY: claim.reliability,
            Constant.INDICATORS: claim.reliability and has_indicators,
            Constant.EFFICIENCY: claim.efficiency,
            Constant.LOCAL: claim.local,
        }
        return [constant for constant in Constant if is_claimed[constant]]

    def _families(self) -> Iterator[tuple[Family, int]]:
        """Each family, with the node round which its data is concentrated."""
        start, scope, parameter = self._start, self._scope, self._claim.parameter
        kinds = family_kinds_of(self._case)
        first_kind, first_node = kinds[0]
        if parameter:
            # The cross point hardly depends on the start. So it is tried only on a small one, or on
            # a user's case, which has all kinds of family.
            is_small = len(self._case.mesh.cells) <= MOST_CELLS_FOR_CROSS_POINTS
            at_cross_point = first_kind == FamilyKind.TOWARD_POINT and (len(kinds) > 1 or is_small)
            for family in parameter_families(start, parameter, scope, at_cross_point):
                yield family, first_node
            return
        yield start_alone(start), first_node
        indicators = Trial.cell_errors
        if self._search.indicators_on:
            indicators = indicators_of(self._estimator)
        for kind, node in kinds:
            for family in mesh_families(start, kind, node, scope, indicators):
                yield family, node

    def followed_families(self) -> Iterator[list[Curve]]:
        """For each family, one curve for each constant, with its trend.

        A family that leaves the claim's hypotheses within three levels is passed over. If all do,
        the claim does not apply to this case.
        """
        constants = self._constants
        obstacles: list[NotApplicable] = []
        any_was_followed = False
        for family, node in self._families():
            curves = [Curve(constant, family) for constant in constants]
            if family.efficiency_only:
                curves = [each for each in curves if not each.constant.is_reliability]
            if not curves:
                continue
            try:
                self._follow(curves, node)
            except (NotApplicable, TooLarge) as error:
                if isinstance(error, NotApplicable) and len(curves[0].found) < 3:
                    obstacles.append(error)
                    continue
                for curve in curves:
                    curve.remark = str(error)
            any_was_followed = True
            for curve in curves:
                if curve.trend is None:
                    self._decide(curve, is_last=True)
                if self._lacks_a_term(curve, node):
                    curve.trend = Trend.GROWING
            yield curves
        if obstacles and not any_was_followed:
            raise obstacles[0]

    def _follow(self, curves: list[Curve], node: int) -> None:
        """Add levels to the curves of one family, until one grows or all are bounded."""
        for level in curves[0].family.levels():
            for curve in curves:
                if not curve.is_decided:
                    self._extend(curve, level, node)
            any_grows = any(each.trend == Trend.GROWING for each in curves)
            if any_grows or all(each.is_decided for each in curves):
                for curve in curves:
                    curve.trend = curve.trend or Trend.UNCLEAR
                return

    def _extend(self, curve: Curve, level: Level, node: int) -> None:
        try:
            found = self._worst_on(level, node, curve)
        except EstimatorFailure as error:
            if curve.family.variable == "degree" and level.variable > PROMISED_DEGREE:
                raise NotApplicable(f"on {level.case.element} the estimator {error}") from None
            raise
        curve.variables.append(level.variable)
        curve.found.append(found)
        self._decide(curve, is_last=level.is_last)

    def _worst_on(self, level: Level, node: int, curve: Curve) -> tuple[Extremes, Worst]:
        most_axes = curve.family.most_axes
        return self._search.worst_on(level, curve.constant, node=node, most_axes=most_axes)

    def _decide(self, curve: Curve, *, is_last: bool) -> None:
        """Set the curve's trend, from its values so far."""
        if not curve.found:
            curve.trend = Trend.UNCLEAR
            return
        family, constant, rule = curve.family, curve.constant, curve.family.rule
        if rule and curve.remark and family.variable == "degree":
            rule = rule._replace(fewest_levels=PROMISED_DEGREE)  # the higher ones were refused
        _, worst = curve.found[-1]
        reading = Reading(
            constant=constant,
            rule=rule,
            variables=list(curve.variables),
            values=curve.values,
            vanishes=worst.vanishes,
            scale=self._search.scales.get(constant, 0.0),
            at_the_start=self._at_the_start.get(constant, 0.0),
            halves_source=family.halves_source,
            is_last=is_last,
        )
        curve.trend, curve.is_infinite = decide(reading)
        if not rule and not curve.is_infinite:
            self._at_the_start[constant] = worst.ratio

    def _lacks_a_term(self, curve: Curve, node: int) -> bool:
        """Whether error/estimate rises because the estimate misses what it sees on the control.

        Only the chessboards have a control: the same meshes without hanging nodes. Missing jumps at
        those nodes give too slow a rise for the family's rule.
        """
        control, values = curve.family.control, curve.values
        if not control or not curve.constant.is_reliability or len(values) < 4 or not min(values):
            return False
        if curve.trend == Trend.GROWING:
            return False
        if powers(curve.variables, values)[-1] < thresholds.LEAST_RISE:
            return False
        usual = [self._worst_on(level, node, curve) for level in islice(control(), len(values))]
        return loses_its_remainder(_estimates(curve.found), _estimates(usual))

    def violation(self, curve: Curve) -> Outcome:
        extremes, _ = curve.found[-1]
        remarks = "".join(f"; {each}" for each in extremes.span.extras.remarks)
        if curve.is_infinite:
            return self._infinite(curve, remarks)
        where = curve.family.description
        return Outcome(
            Verdict.VIOLATED,
            reason=f"{curve.constant} grows like {curve.growth} {where}: {curve.history}{remarks}",
            witnesses=(curve.witness(0), curve.witness(-1)),
            growth=Growth(
                constant=str(curve.constant),
                variable=curve.family.variable,
                variables=list(map(float, curve.variables)),
                values=list(map(float, curve.values)),
            ),
        )

    def _infinite(self, curve: Curve, remarks: str) -> Outcome:
        extremes, _ = curve.found[-1]
        worst, data = self._simplest_infinite(curve)
        witness, mesh = extremes.span.case(worst.weights), extremes.span.mesh
        where = f"on {mesh.shape.counted(len(mesh.cells))}"
        if self._claim.parameter:
            where = f"at the {curve.family.variable} {curve.variables[-1]:g}"
        elif curve.family.rule:
            where = f"{curve.family.description}, {where}"
        return Outcome(
            Verdict.VIOLATED,
            reason=f"{ZEROS[curve.constant]} {data}, {where}{remarks}",
            witnesses=(witness,),
            elsewhere=self._in_place_of_the_case(witness),
        )

    def _simplest_infinite(self, curve: Curve) -> tuple[Worst, str]:
        """A member with an infinite quotient, and its data in words.

        One kind of data alone points to the term that is wrong, so each is tried by itself.
        """
        extremes, worst = curve.found[-1]
        present = [kind for kind in Kind if (extremes.span.kinds == kind).any()]
        for kind in present:
            alone = worst
            if len(present) > 1:
                alone = self._search.worst_in(extremes.only(kind), curve.constant)
            if self._search.is_infinite(curve.constant, alone):
                return alone, f"where only {kind.words} is not"
        return worst, "for a combination of " + " and ".join(kind.words for kind in present)

    def _in_place_of_the_case(self, witness: Case) -> Case | None:
        """A witness on the case's own mesh can replace the case, whose data does not matter.

        It keeps the case's kinds of family, so that a replay follows the same ones.
        """
        case = self._case
        if self._claim.parameter or witness.element != case.element:
            return None
        if not np.array_equal(witness.mesh.points, case.mesh.points):
            return None
        kinds = {str(kind): float(node) for kind, node in family_kinds_of(case)}
        data = replace(witness.data, parameters={**witness.data.parameters, **kinds})
        return replace(witness, data=data)

    def failure(self, error: EstimatorFailure) -> Outcome:
        """The estimator gave no number. The witness is the member on which it was last called."""
        extremes = self._search.latest
        if extremes is None:
            return failed(error)
        return replace(failed(error), witnesses=(extremes.span.case(extremes.latest),))

    def passed(self, curves: list[Curve]) -> Outcome:
        """The ratio of a pass is one over the largest constant, or over the product of the two."""
        largest = [
            max(max(each.values) for each in curves if each.constant == constant)
            for constant in self._constants
            if not constant.needs_indicators
        ]
        names = {each.family.name for each in curves if each.family.rule}
        spans = [extremes.span for each in curves for extremes, _ in each.found]
        traits = [WORST_DATA, *(TRAITS[name] for name in names if name in TRAITS)]
        if any(len(span.mesh.split_facets) for span in spans):
            traits.append(HANGING)
        if any(name.startswith("toward") for name in names):
            traits.append(GRADED)
        if "zero-dirichlet" not in self._scope.assumes:
            traits.append("the boundary data is not zero")
        ratio = 1 / math.prod(largest) if all(largest) else None
        return Outcome(
            Verdict.HOLDS,
            ratio=ratio,
            informative=bool(names) and all(largest),
            cells=max(max(each.cells) for each in curves),
            sequences=len(names),
            traits=tuple(traits),
            kappas=hull(*(kappa_range(span.template) for span in spans)),
        )


def _start_of(case: Case) -> Case:
    if len(case.mesh.touching_nodes):
        raise Declined("the domain touches itself, and the claim is for Lipschitz domains")
    start = without_data(case)
    cells = len(start.mesh.cells)
    if cells > MOST_START_CELLS[start.mesh.dimension]:
        raise TooLarge(f"a family cannot start from {cells:,} cells; give a coarser mesh")
    return start


def _doubt(curves: list[Curve]) -> Outcome | None:
    """The undecided outcome, if a curve is neither bounded nor growing."""
    for curve in curves:
        if curve.trend == Trend.CREEPING:
            return Outcome(Verdict.UNDECIDED, reason=_why_undecided(curve), obstacle="growth")
    for curve in curves:
        if curve.trend == Trend.UNCLEAR:
            return Outcome(Verdict.UNDECIDED, reason=_why_undecided(curve))
    return None


def _why_undecided(curve: Curve) -> str:
    if curve.remark:
        return curve.remark
    if len(curve.found) > 1:
        return f"{curve.constant} is still growing {curve.family.description}: {curve.history}"
    return "the family ended early"


def _estimates(found: list[tuple[Extremes, Worst]]) -> list[float]:
    """The estimate on each level for data of the amplitude one, from the worst error/estimate."""
    estimates = []
    for extremes, worst in found:
        error = extremes.span.error(worst.weights) / abs(extremes.span.multiple(worst.weights))
        estimates.append(error / worst.ratio)
    return estimates
