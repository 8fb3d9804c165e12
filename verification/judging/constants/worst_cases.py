"""Judge ``Reliable``, ``Efficient`` and ``Robust``: follow the worst quotients along families."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from ....estimators import Estimator
from ....estimators.claims import WorstCase
from ....estimators.contract import redeclared
from ....solver import NotApplicable
from ....solver.interval import hull
from ...calling.calls import Declined, EstimatorFailure
from ...errors import TooLarge
from ...generation.families import FamilyKind, family_kinds_of
from ...library import selections
from ...library.data_span import DataSpan
from ...library.oscillation_free import Kind, OscillationFreeData, without_data
from ...library.reference import Extras
from ...storage.case import Case, kappa_range
from ..equivalence import GRADED
from ..growth import BEYOND_WEIGHTS, LEAST_RISE, Trend, levels_off, loses_its_rest, powers, trend
from ..indicators import place_of, places
from ..outcome import Growth, Outcome, Verdict, failed
from ..trial import Trial
from .adaptivity import indicators_of, with_plain_data
from .curves import ZEROS, Constant, Curve
from .extremes import INDICATORS, TOTAL, Extremes, Worst
from .families import Family, Level, mesh_families, with_interior_nodes
from .parameters import parameter_families

MOST_AXES_AT_THE_START = 48
MOST_START_CELLS = {2: 2_000, 3: 500}
BEYOND_THE_START = 1.5
MOST_CELLS_FOR_CROSS_POINTS = 8
# The manual promises no Lagrange element of higher degree, so an estimator may refuse one.
PROMISED_DEGREE = 4
WORST_DATA = "the data is the worst on its mesh"
HANGING = "the mesh has hanging nodes"
TRAITS = {
    "contrast": "kappa jumps by 1e4 or more",
    "aspect": "a cell is thinner than 1:10",
    "reaction": "there is a reaction term",
    "peclet": "there is convection",
}


def _estimates(found: list[tuple[Extremes, Worst]]) -> list[float]:
    """Of data with the amplitude one, from the quotients error/estimate."""
    return [
        extremes.span.error(worst.weights)
        / abs(extremes.span.multiple(worst.weights))
        / worst.ratio
        for extremes, worst in found
    ]


class Survey:
    """The worst cases of one claim, on the families that start from one case."""

    def __init__(self, trial: Trial, estimator: Estimator, claim: WorstCase) -> None:
        self._trial, self._estimator, self._claim = trial, estimator, claim
        self._scope = estimator.scope(claim)
        own = (
            each.up_to for each in estimator.claims if isinstance(each, WorstCase) and each.up_to
        )
        self._by_patches = (
            claim.up_to or (next(own, None) if claim.parameter else None)
        ) == "patch-oscillation"
        if len(trial.case.mesh.touching_nodes):
            raise Declined("the domain touches itself, and the claim is for Lipschitz domains")
        self._start = without_data(trial.case)
        if len(self._start.mesh.cells) > MOST_START_CELLS[self._start.mesh.dimension]:
            raise TooLarge(
                f"a family cannot start from {len(self._start.mesh.cells):,} cells"
                "; give a coarser mesh"
            )
        if self._by_patches:
            self._start = with_interior_nodes(self._start)
        # So that the claims share their calls. An estimator that is being measured has none yet.
        claims = [claim, *estimator.claims]
        self._cellwise = len(claims) == 1 or any(vars(each).get("local") for each in claims)
        self._scales: dict[Constant, float] = {}
        self._at_the_start: dict[Constant, float] = {}
        self._latest: Extremes | None = None

    @cached_property
    def _place_name(self) -> str | None:
        trial = self._trial.variant(
            "plain data",
            lambda: Trial(with_plain_data(without_data(self._trial.case), self._scope)),
        )
        place = place_of(trial, self._estimator)
        return place and place.name

    @property
    def _constants(self) -> list[Constant]:
        claim, has_indicators = self._claim, self._place_name is not None
        if claim.local and not has_indicators:
            raise NotApplicable("local efficiency needs indicators, and the estimate has none")
        wanted = (
            claim.reliability,
            claim.reliability and has_indicators,
            claim.efficiency,
            claim.local,
        )
        return [constant for constant, chosen in zip(Constant, wanted, strict=True) if chosen]

    def extremes(self, level: Level, node: int, most: int, constant: Constant) -> Extremes:
        """Claims and estimators share what they can, through the trial."""
        case, scope, estimator = level.case, self._scope, self._estimator
        problem = self._trial.variant(("problem", case), lambda: case.bind()[0])
        if unmet := scope.unmet(problem):
            raise Declined(f"along the family, {unmet}")
        spans = self._trial.variant("spans", dict[tuple[object, ...], DataSpan])
        shared = self._trial.variant("extremes", dict[tuple[object, ...], Extremes])
        selection = getattr(level.selection, "__qualname__", "")
        extras = Extras.of(case, not constant.is_reliability, self._claim.pressure)
        key = (
            case,
            selection,
            node,
            scope.degrees,
            "zero-dirichlet" in scope.assumes,
            level.reference,
            extras,
            scope.error,
        )
        if key not in spans:
            data = OscillationFreeData(case, scope)
            rows = level.selection(data, case.mesh.points[node])
            spans[key] = DataSpan(data, rows, level.reference, extras, scope.measure)
        if (own := (*key, most, estimator, self._cellwise)) not in shared:
            if case.element not in estimator.elements:
                estimator = redeclared(estimator, case.element)
            listed = (each for each in places(case.mesh) if each.name == self._place_name)
            place = next((each for each in listed if len(each.listed)), None)
            shared[own] = Extremes(spans[key], estimator, place, most, cellwise=self._cellwise)
        self._latest = shared[own]
        return shared[own]

    def worst(self, extremes: Extremes, constant: Constant) -> Worst:
        output = INDICATORS if constant in (Constant.INDICATORS, Constant.LOCAL) else TOTAL
        if output == INDICATORS and not extremes.has_indicators:
            return Worst(0.0, extremes.latest)
        # The first mesh sets the scale of the estimate, so that no factor on it matters.
        if not self._scales.get(constant):
            self._scales[constant] = extremes.typical(output)
        if constant == Constant.EFFICIENCY:
            return extremes.efficiency()
        if constant == Constant.LOCAL:
            return extremes.local_efficiency()
        return extremes.reliability(output, self._scales[constant] * self._by_patches)

    def _is_infinite(self, constant: Constant, worst: Worst) -> bool:
        scale = self._scales.get(constant, 0.0)
        if not worst.vanishes or constant == Constant.LOCAL or worst.ratio == math.inf:
            return worst.vanishes
        if constant == Constant.EFFICIENCY:
            return worst.ratio > BEYOND_WEIGHTS * scale > 0
        return worst.ratio * scale > BEYOND_WEIGHTS

    def _families(self) -> Iterator[tuple[Family, int]]:
        start, scope, family_kinds = self._start, self._scope, family_kinds_of(self._trial.case)
        node = family_kinds[0][1]
        if self._claim.parameter:
            # The cross point hardly depends on the start, so only small ones have it.
            at_cross_point = family_kinds[0][0] == FamilyKind.TOWARD_POINT and (
                len(family_kinds) > 1
                or len(self._trial.case.mesh.cells) <= MOST_CELLS_FOR_CROSS_POINTS
            )
            for family in parameter_families(start, self._claim.parameter, scope, at_cross_point):
                yield family, node
            return
        first = Level(start, 1.0, selections.everything, True)
        alone = Family("first", "on this mesh", "", lambda: iter([first]), None)
        yield alone._replace(most_axes=MOST_AXES_AT_THE_START), node
        indicators = indicators_of(self._estimator) if self._place_name else Trial.cell_errors
        for family_kind, node in family_kinds:
            for family in mesh_families(start, family_kind, node, scope, indicators):
                yield family, node

    def families(self) -> Iterator[list[Curve]]:
        """The curves of each. One that a hypothesis ends at once gives none."""
        constants, obstacles, count = self._constants, list[NotApplicable](), 0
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
            count += 1
            for curve in curves:
                curve.trend = curve.trend or self._trend(curve, True)
                if self._lacks_a_term(curve, node):
                    curve.trend = Trend.GROWING
            yield curves
        if obstacles and not count:
            raise obstacles[0]

    def _worst_on(self, level: Level, node: int, curve: Curve) -> tuple[Extremes, Worst]:
        """An error that vanishes must do so against a finer reference too."""
        constant, most = curve.constant, curve.family.most_axes
        extremes = self.extremes(level, node, most, constant)
        worst = self.worst(extremes, constant)
        if constant == Constant.EFFICIENCY and self._is_infinite(constant, worst):
            degree = level.reference.degree + (2 if level.case.mesh.dimension == 2 else 1)
            finer = level._replace(finer=level.reference._replace(degree=degree))
            extremes = self.extremes(finer, node, most, constant)
            worst = self.worst(extremes, constant)
        return extremes, worst

    def _follow(self, curves: list[Curve], node: int) -> None:
        family = curves[0].family
        for level in family.levels():
            for curve in (each for each in curves if not each.is_decided):
                try:
                    found = self._worst_on(level, node, curve)
                except EstimatorFailure as error:
                    if family.variable == "degree" and level.variable > PROMISED_DEGREE:
                        raise NotApplicable(
                            f"on {level.case.element} the estimator {error}"
                        ) from None
                    raise
                curve.variables.append(level.variable)
                curve.found.append(found)
                curve.trend = self._trend(curve, level.is_last)
            if all(each.is_decided for each in curves) or any(
                each.trend == Trend.GROWING for each in curves
            ):
                for curve in curves:
                    curve.trend = curve.trend or Trend.UNCLEAR
                return

    def _lacks_a_term(self, curve: Curve, node: int) -> bool:
        """Whether the quotient rises, since the estimate misses what it sees on the control."""
        control, values = curve.family.control, curve.values
        if not control or not curve.constant.is_reliability or len(values) < 4 or not min(values):
            return False
        if curve.trend == Trend.GROWING or powers(curve.variables, values)[-1] < LEAST_RISE:
            return False
        usual = [self._worst_on(level, node, curve) for level in islice(control(), len(values))]
        return loses_its_rest(_estimates(curve.found), _estimates(usual))

    def _trend(self, curve: Curve, is_last: bool) -> Trend | None:
        rule, found = curve.family.rule, None
        if not curve.found:
            return Trend.UNCLEAR
        if curve.remark and curve.family.variable == "degree" and rule:
            rule = rule._replace(fewest=PROMISED_DEGREE)
        if rule and curve.values[-1] < math.inf:
            found = trend(curve.variables, curve.values, rule, is_last)
        if found != Trend.GROWING and self._is_infinite(curve.constant, curve.found[-1][1]):
            curve.is_infinite = True
            return Trend.GROWING
        settles = curve.family.halves_source and curve.constant.is_reliability
        if settles and len(curve.values) >= 4 and min(curve.values) and levels_off(curve.values):
            return Trend.BOUNDED
        if not rule:
            self._at_the_start[curve.constant] = curve.values[-1]
            return Trend.BOUNDED
        # Such a source starts far from the worst, and rises as its patch oscillation fades.
        known = BEYOND_THE_START * self._at_the_start.get(curve.constant, 0.0)
        return Trend.BOUNDED if settles and found and curve.values[-1] <= known else found

    def violation(self, curve: Curve) -> Outcome:
        where, extras = curve.family.description, curve.found[-1][0].span.extras
        remark = "".join(f"; {each}" for each in extras.remarks)
        if not curve.is_infinite:
            reason = f"{curve.constant} grows like {curve.growth} {where}: {curve.history}"
            return Outcome(
                Verdict.VIOLATED,
                reason=reason + remark,
                witnesses=(curve.witness(0), curve.witness(-1)),
                growth=Growth(
                    str(curve.constant),
                    curve.family.variable,
                    list(map(float, curve.variables)),
                    list(map(float, curve.values)),
                ),
            )
        extremes, worst = curve.found[-1]
        present = [kind for kind in Kind if (extremes.span.kinds == kind).any()]
        data = "for a combination of " + " and ".join(kind.words for kind in present)
        for kind in present:
            alone = worst if len(present) == 1 else self.worst(extremes.only(kind), curve.constant)
            if self._is_infinite(curve.constant, alone):
                worst, data = alone, f"where only {kind.words} is not"
                break
        witness, cells = extremes.span.case(worst.weights), extremes.span.mesh
        size = f"on {cells.shape.counted(len(cells.cells))}"
        where = f"{where}, {size}" if curve.family.rule else size
        if self._claim.parameter:
            where = f"at the {curve.family.variable} {curve.variables[-1]:g}"
        reason = f"{ZEROS[curve.constant]} {data}, {where}{remark}"
        return Outcome(
            Verdict.VIOLATED, reason=reason, witnesses=(witness,), elsewhere=self._shown(witness)
        )

    def _shown(self, witness: Case) -> Case | None:
        """A witness on the case's own mesh can stand for the case, whose data does not matter."""
        case = self._trial.case
        same = witness.element == case.element and np.array_equal(
            witness.mesh.points, case.mesh.points
        )
        if self._claim.parameter or not same:
            return None
        family_kinds = {
            str(family_kind): float(node) for family_kind, node in family_kinds_of(case)
        }
        return replace(
            witness,
            data=replace(witness.data, parameters={**witness.data.parameters, **family_kinds}),
        )

    def failure(self, error: EstimatorFailure) -> Outcome:
        latest = self._latest
        return replace(
            failed(error), witnesses=(latest.span.case(latest.latest),) if latest else ()
        )

    def conclusion(self, curves: list[Curve]) -> Outcome:
        """Where none grows. The ratio is one over the largest constant, or over their product."""
        for kind in Trend.CREEPING, Trend.UNCLEAR:
            for curve in (each for each in curves if each.trend == kind):
                reason = curve.remark
                if len(curve.found) > 1 and not reason:
                    where = curve.family.description
                    reason = f"{curve.constant} is still growing {where}: {curve.history}"
                obstacle = "growth" if kind == Trend.CREEPING else ""
                return Outcome(
                    Verdict.UNDECIDED, reason=reason or "the family ended early", obstacle=obstacle
                )
        largest = [
            max(max(each.values) for each in curves if each.constant == constant)
            for constant in {Constant.RELIABILITY, Constant.EFFICIENCY}.intersection(
                self._constants
            )
        ]
        names = {each.family.name for each in curves if each.family.rule}
        traits = [WORST_DATA, *(TRAITS[name] for name in names if name in TRAITS)]
        visited = [extremes for each in curves for extremes, _ in each.found]
        meshes = (extremes.span.mesh for extremes in visited)
        traits += [HANGING] if any(len(mesh.split_facets) for mesh in meshes) else []
        traits += [GRADED] if any(name.startswith("toward") for name in names) else []
        traits += (
            [] if "zero-dirichlet" in self._scope.assumes else ["the boundary data is not zero"]
        )
        return Outcome(
            Verdict.HOLDS,
            ratio=1 / math.prod(largest) if all(largest) else None,
            informative=bool(names) and all(largest),
            cells=max(max(each.cells) for each in curves),
            sequences=len(names),
            traits=tuple(traits),
            kappas=hull(*(kappa_range(extremes.span.template) for extremes in visited)),
        )


def follow_worst_cases(
    trial: Trial, estimator: Estimator, claim: WorstCase, seen: list[Curve] | None = None
) -> Outcome:
    """The curves are added to those ``seen``."""
    survey, curves = Survey(trial, estimator, claim), list[Curve]()
    try:
        for followed in survey.families():
            curves += followed
            if seen is not None:
                seen += followed
            if growing := [each for each in followed if each.trend == Trend.GROWING]:
                return survey.violation(growing[0])
    except EstimatorFailure as error:
        return survey.failure(error)
    return survey.conclusion(curves)
