"""Find the worst quotient on one level of a family: step 2 of the package's docstring.

A level is a mesh with its coefficients, and has no data. This module has the library build a span
of data on it, and asks ``Extremes`` for the worst member.
"""

from functools import cached_property

from ....estimators import Estimator
from ....estimators.claims import WorstCase
from ....estimators.contract import redeclared
from ....solver import Mesh
from ...calling.calls import Declined
from ...library.data_span import DataSpan
from ...library.oscillation_free import OscillationFreeData, without_data
from ...library.reference import Extras
from ..indicators import Place, place_of, places
from ..trial import Trial
from .adaptivity import with_plain_data
from .curves import Constant
from .decision import is_infinite
from .extremes import INDICATORS, TOTAL, Extremes, Worst
from .families import Level

# By dimension: the degrees that are added to the reference, to confirm that an error vanishes.
CONFIRMING_DEGREES = {2: 2, 3: 1}

Key = tuple[object, ...]


def _adds_patch_oscillation(estimator: Estimator, claim: WorstCase) -> bool:
    """``Robust`` names no oscillation, and takes that of the estimator's ``Reliable``."""
    up_to = claim.up_to
    if not up_to and claim.parameter:
        named = (each.up_to for each in estimator.claims if isinstance(each, WorstCase))
        up_to = next(filter(None, named), None)
    return up_to == "patch-oscillation"


class LevelSearch:
    """For one claim of one estimator, on all the levels that grow from one case.

    Spans and estimates are kept in the ``trial``, so that other claims and estimators share them.
    """

    def __init__(self, trial: Trial, estimator: Estimator, claim: WorstCase) -> None:
        self._trial, self._estimator, self._claim = trial, estimator, claim
        self._scope = estimator.scope(claim)
        self.adds_patch_oscillation = _adds_patch_oscillation(estimator, claim)
        # If any claim needs the indicator of each cell, all keep them, and so share their calls.
        # An estimator that is being measured has no claims yet.
        claims = [claim, *estimator.claims]
        self._cellwise = len(claims) == 1 or any(vars(each).get("local") for each in claims)
        self.scales: dict[Constant, float] = {}
        """The typical estimate/error on the first mesh. It cancels any factor on the estimate."""
        self.latest: Extremes | None = None
        """Where the estimator was last called, in case it fails."""

    @cached_property
    def indicators_on(self) -> str | None:
        """The name of the ``Place`` on which the indicators lie, or None if there are none."""

        def with_some_error() -> Trial:
            return Trial(with_plain_data(without_data(self._trial.case), self._scope))

        place = place_of(self._trial.variant("plain data", with_some_error), self._estimator)
        return place and place.name

    def worst_on(
        self, level: Level, constant: Constant, *, node: int, most_axes: int
    ) -> tuple[Extremes, Worst]:
        """The worst member of the level's span. Its data is concentrated round the ``node``."""
        extremes = self._extremes(level, constant, node, most_axes)
        worst = self.worst_in(extremes, constant)
        if constant == Constant.EFFICIENCY and self.is_infinite(constant, worst):
            # The error is the distance to a reference solution, which may just be too coarse.
            degree = level.reference.degree + CONFIRMING_DEGREES[level.case.mesh.dimension]
            finer = level._replace(finer=level.reference._replace(degree=degree))
            extremes = self._extremes(finer, constant, node, most_axes)
            worst = self.worst_in(extremes, constant)
        return extremes, worst

    def worst_in(self, extremes: Extremes, constant: Constant) -> Worst:
        output = TOTAL
        if constant.needs_indicators:
            if not extremes.has_indicators:
                return Worst(ratio=0.0, weights=extremes.latest)
            output = INDICATORS
        if not self.scales.get(constant):
            self.scales[constant] = extremes.typical(output)
        if constant == Constant.EFFICIENCY:
            return extremes.efficiency()
        if constant == Constant.LOCAL:
            return extremes.local_efficiency()
        if self.adds_patch_oscillation:
            return extremes.reliability(output, oscillation_weight=self.scales[constant])
        return extremes.reliability(output)

    def is_infinite(self, constant: Constant, worst: Worst) -> bool:
        scale = self.scales.get(constant, 0.0)
        return is_infinite(constant, worst.ratio, vanishes=worst.vanishes, scale=scale)

    def _extremes(self, level: Level, constant: Constant, node: int, most_axes: int) -> Extremes:
        case, estimator = level.case, self._estimator
        span_key, span = self._span(level, constant, node)
        shared = self._trial.variant("extremes", dict[Key, Extremes])
        key = (*span_key, most_axes, estimator, self._cellwise)
        if key not in shared:
            if case.element not in estimator.elements:
                estimator = redeclared(estimator, case.element)
            place = self._place_on(case.mesh)
            shared[key] = Extremes(span, estimator, place, most_axes, cellwise=self._cellwise)
        self.latest = shared[key]
        return shared[key]

    def _span(self, level: Level, constant: Constant, node: int) -> tuple[Key, DataSpan]:
        """The level's span, and a key of all that it depends on."""
        case, scope = level.case, self._scope
        problem = self._trial.variant(("problem", case), lambda: case.bind()[0])
        if unmet := scope.unmet(problem):
            raise Declined(f"along the family, {unmet}")
        spans = self._trial.variant("spans", dict[Key, DataSpan])
        extras = Extras.of(
            case, efficiency=not constant.is_reliability, pressure=self._claim.pressure
        )
        key = (
            case,
            getattr(level.selection, "__qualname__", ""),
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
        return key, spans[key]

    def _place_on(self, mesh: Mesh) -> Place | None:
        """None also if the mesh has no such entity, as one triangle has no interior edge."""
        for place in places(mesh):
            if place.name == self.indicators_on and len(place.listed):
                return place
        return None
