"""Explain a lemma on one shape: the units of its two sides, and the changes that mend it."""

import math
from contextlib import suppress

from ....estimators.functions import Function, Functions
from ....estimators.inequalities import Lemma
from ....solver import Breakdown, Mesh, NotApplicable
from ...calling.calls import EstimatorFailure, run_lemma
from ...generation.shapes import shape_case
from ...judging.lemmas import USUAL_UNKNOWNS, largest, pieces, rising_degrees, scaled
from .cures import Effect, Experiment
from .regular import is_regular, regular_meshes
from .results import Explanation
from .units import FACTOR, WRONG_POWER, Powers

SIDES = "first side", "second side"


def side_powers(lemma: Lemma, mesh: Mesh) -> dict[str, Powers]:
    """For the worst function, whose values are kept as its mesh is scaled."""
    powers = {side: Powers() for side in SIDES}
    with suppress(NotApplicable, Breakdown, EstimatorFailure):
        worst = largest(rising_degrees(lemma, pieces(lemma, mesh)[0], USUAL_UNKNOWNS))
        functions, (_, *before, coordinates, entry, _, vanishes) = worst.functions, worst.quotient
        larger = Functions(scaled(functions.mesh, FACTOR), functions.element, None)
        local = functions.basis @ coordinates
        for scale, v in (
            ("length", Function(larger, local)),
            ("amplitude", functions(FACTOR * coordinates)),
        ):
            after = run_lemma(lemma, v)[:, entry]
            for side, old, new in list(zip(SIDES, before, after, strict=True))[: 2 - vanishes]:
                if old * new > 0:
                    powers[side][scale] = math.log(new / old, FACTOR)
    return powers


def unit_faults(powers: dict[str, Powers]) -> list[str]:
    first, second = powers.values()
    return [
        f"the sides have other units: {scale}^{first[scale]:z.2f} and {scale}^{second[scale]:z.2f}"
        for scale in first
        if abs(first[scale] - second.get(scale, first[scale])) > WRONG_POWER
    ]


def _tried(name: str, lemma: Lemma, meshes: list[Mesh], constant: float) -> Experiment:
    """On each mesh as it is, since a verdict would also try its copies in other scales."""
    ratios = []
    for mesh in meshes:
        with suppress(NotApplicable, Breakdown, EstimatorFailure):
            if not lemma.scope().unmet(shape_case(lemma.scope(), mesh).bind()[0]):
                found = [rising_degrees(lemma, p, USUAL_UNKNOWNS) for p in pieces(lemma, mesh)]
                ratios.append(max(largest(each).ratio for each in found) / constant)
    if not ratios:
        return Experiment(name, Effect.UNKNOWN, "the lemma could not be judged there")
    effect = Effect.VANISHES if min(ratios) <= 1 else Effect.STAYS
    return Experiment(name, effect, f"the ratio is {min(ratios):.3g}")


def lemma_experiments(lemma: Lemma, mesh: Mesh) -> list[Experiment]:
    """A constant that grows does so from any scale and any regular shape."""
    if lemma.constant is None:
        return []
    size = float(mesh.diameters.max())
    copies = [scaled(mesh, each / size) for each in (1 / FACTOR, 1, FACTOR)]
    regular = Experiment("regular-mesh", Effect.NO_CHANGE, "the case has that already")
    if not is_regular(mesh):
        regular = _tried("regular-mesh", lemma, list(regular_meshes(mesh))[:1], lemma.constant)
    return [_tried("rescaled", lemma, copies, lemma.constant), regular]


def explain_lemma(found: Explanation, lemma: Lemma) -> None:
    """It adds to the verdict that was ``found``."""
    mesh = found.case.mesh
    powers = side_powers(lemma, mesh)
    for side, own in powers.items():
        if own:
            listed = " and ".join(f"{scale}^{power:z.2f}" for scale, power in own.items())
            found.notes.append(f"for the worst function, the {side} goes like {listed}")
    if found.faults and not found.faults[0].outcome.failure:
        found.hints += unit_faults(powers)
        found.experiments = lemma_experiments(lemma, mesh)
