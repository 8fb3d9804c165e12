"""Judge a lemma, smaller(v) <= C larger(v), on one shape.

``quotients`` finds the function v with the largest quotient of the two sides. If the lemma states
its constant, that quotient is compared with it. If not, the quotient must stay bounded as the shape
or v is scaled, as the degree rises, and as a mesh is refined.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from ...estimators.functions import H1, Function, Functions
from ...estimators.inequalities import Lemma
from ...solver import Interval, Mesh, NotApplicable
from ...solver.arrays import Array
from ...solver.mesh.grids import without_unused
from ...solver.spaces.element import Element
from ...solver.spaces.elements import lagrange_element, reference_element
from ...solver.spaces.space import Space
from ..calling.calls import Declined, EstimatorFailure, run_lemma
from ..errors import TooLarge
from ..generation.geometry.patches import patch_of
from ..generation.shapes import shape_case
from ..library.levels import AtNode, graded_levels, uniform_levels
from ..library.slack import relative_slack
from ..storage.case import Case
from . import thresholds
from .growth import Trend, powers, trend
from .outcome import Growth, Outcome, Verdict, failed, not_applicable
from .quotients import STEPS, Quotient, largest_quotient
from .thresholds import Rule

# Polarisation takes half the square of the unknowns in calls: for a verdict, and at the most.
USUAL_UNKNOWNS, MOST_UNKNOWNS = 64, 130
MOST_UNKNOWNS_OF_AN_ELEMENT = 400
HIGHEST_DEGREE = 12
# BFGS takes more calls, so with it the degree stops rising at so many times fewer unknowns.
OPTIMISER_COST = 3
# A constant has settled if the last rise in the degree added less than this share.
SETTLED = 2e-6
# The degree stops rising where so many more gains like the last would not reach the claim.
FURTHER_GAINS, LEAST_GAIN = 3, 1e-3
# Of the lengths and of v. A power of two changes no rounding.
SCALES = 2.0**12, 2.0**24, 2.0**36
DEPTHS = 0, 3, 6, 9


class Worst(NamedTuple):
    """The worst function that was found in a space."""

    quotient: Quotient
    functions: Functions
    amplitude: float = 1.0

    @property
    def ratio(self) -> float:
        return self.quotient.ratio

    @property
    def function(self) -> Function:
        return self.functions(self.amplitude * self.quotient.coordinates)


def worst_in(
    lemma: Lemma, mesh: Mesh, element: Element, amplitude: float = 1.0, steps: int = STEPS
) -> Worst | None:
    """None if only zero meets the lemma's conditions."""
    functions = Functions(mesh, element, lemma.vanishing)
    if not functions.size:
        return None

    def sides(coordinates: Array) -> Array:
        return run_lemma(lemma, functions(amplitude * coordinates))

    noise = thresholds.LEMMA_NOISE + relative_slack(mesh)
    quotient = largest_quotient(sides, functions.size, noise, steps, lemma.constant or 0.0)
    return Worst(quotient, functions, amplitude)


def elements_of(lemma: Lemma, mesh: Mesh, most: int) -> Iterator[Element]:
    """For H1, rising degrees with at most so many unknowns. On one cell, symmetry pairs them."""
    if lemma.functions != H1:
        element = reference_element(lemma.functions, mesh.dimension)
        if (size := Space(mesh, element).size) > MOST_UNKNOWNS_OF_AN_ELEMENT:
            raise TooLarge(f"{lemma.functions} has {size:,} unknowns here; give a coarser mesh")
        yield element
        return
    step = 2 if len(mesh.cells) == 1 else 1
    for degree in range(step, HIGHEST_DEGREE + 1, step):
        space = Space(mesh, element := lagrange_element(mesh.shape, degree))
        unknowns = space.size
        if lemma.vanishing == "boundary":
            unknowns -= space.on_boundary.sum()
        if unknowns > most:
            return
        yield element


def rising_degrees(lemma: Lemma, mesh: Mesh, most: int, sought: float = 0.0) -> list[Worst]:
    """The worst function of each degree, with at most so many unknowns.

    The degree rises until the quotient settles, passes the ``sought`` one, or cannot reach it.
    """
    found = list[Worst]()
    for worst in filter(None, (worst_in(lemma, mesh, e) for e in elements_of(lemma, mesh, most))):
        gain = math.inf
        if found and found[-1].ratio:
            gain = worst.ratio / found[-1].ratio - 1
        found.append(worst)
        is_hopeless = worst.ratio * (1 + FURTHER_GAINS * gain + LEAST_GAIN) < sought
        if worst.quotient.vanishes or 0 < sought < worst.ratio or gain < SETTLED or is_hopeless:
            break
        is_expensive = gain < LEAST_GAIN or OPTIMISER_COST * worst.functions.size > most
        if is_expensive and not worst.quotient.is_eigenvalue:
            break
    if not found:
        raise Declined("only the function zero meets the lemma's conditions on this shape")
    return found


def largest(found: list[Worst]) -> Worst:
    return max(found, key=lambda each: each.ratio)


def pieces(lemma: Lemma, mesh: Mesh) -> list[Mesh]:
    """The parts of the mesh that the lemma speaks of: its cells, its patches, or all of it."""
    is_patch = np.bincount(mesh.cells.ravel()).max() == len(mesh.cells)
    if lemma.on == "mesh" or len(mesh.cells) == 1 or (lemma.on == "patch" and is_patch):
        return [mesh]
    if lemma.on == "cell":
        return [without_unused(mesh.points, each[None]) for each in mesh.cells]
    return [patch_of(mesh, node) for node in range(len(mesh.points))]


def scaled(mesh: Mesh, factor: float) -> Mesh:
    return Mesh(factor * mesh.points, mesh.cells, validate=False)


def _copy(lemma: Lemma, like: Worst, length: float, amplitude: float) -> Worst:
    mesh, element = like.functions.mesh, like.functions.element
    return worst_in(lemma, scaled(mesh, length), element, amplitude) or like


def _has_no_units(lemma: Lemma, worst: Worst) -> bool:
    """Whether the quotient of this one function stays when it or its mesh is scaled."""
    functions, (_, smaller, larger, coordinates, entry, *_) = worst.functions, worst.quotient
    local = functions.basis @ coordinates
    for length, amplitude in (SCALES[0], 1), (1 / SCALES[0], 1), (1, SCALES[0]), (1, 1 / SCALES[0]):
        others = functions
        if length != 1:
            others = Functions(scaled(functions.mesh, length), functions.element, None)
        above, below = run_lemma(lemma, Function(others, amplitude * local))[:, entry]
        if not math.isclose(above * larger, below * smaller, rel_tol=1e-6):
            return False
    return True


class Family(NamedTuple):
    variable: str
    description: str
    rule: Rule
    variables: list[float]
    found: list[Worst]

    @property
    def values(self) -> list[float]:
        return [each.ratio for each in self.found]


def scale_families(lemma: Lemma, first: Worst) -> Iterator[Family]:
    """The mesh or v is scaled up or down. There are none if that leaves the quotient unchanged."""
    if _has_no_units(lemma, first):
        return
    for variable, words, length, amplitude in (
        ("1/h", "as the mesh shrinks", -1, 0),
        ("h", "as the mesh is enlarged", 1, 0),
        ("|v|", "as v is multiplied by a large number", 0, 1),
        ("1/|v|", "as v is multiplied by a small number", 0, -1),
    ):
        copies = [_copy(lemma, first, each**length, each**amplitude) for each in SCALES]
        yield Family(variable, words, thresholds.LEMMA_SCALING, [1.0, *SCALES], [first, *copies])


def _mesh_families(lemma: Lemma, first: Worst) -> Iterator[Family]:
    """A graded mesh of quadrilaterals would have hanging nodes."""
    start, element = shape_case(lemma.scope(), first.functions.mesh), first.functions.element
    if lemma.functions == H1:
        element = lagrange_element(start.mesh.shape, 1)
    families = [("under uniform refinement", tuple(range(6)), uniform_levels(start))]
    if start.mesh.shape.is_affine and "quasi-uniform" not in lemma.assumes:
        families.append(("on graded meshes", DEPTHS, graded_levels(start, AtNode(0), DEPTHS)))
    for words, depths, levels in families:
        small = takewhile(lambda c: Space(c.mesh, element).size <= MOST_UNKNOWNS, levels)
        found = (worst_in(lemma, each.mesh, element) for each in islice(small, len(depths)))
        pairs = [(2.0**depth, each) for depth, each in zip(depths, found, strict=False) if each]
        rule = thresholds.UNIFORM_SMOOTH._replace(fewest_levels=3)
        yield Family("1/h", words, rule, [p[0] for p in pairs], [p[1] for p in pairs])


def families(lemma: Lemma, by_degree: list[Worst]) -> Iterator[Family]:
    """Those along which a constant that is not stated must stay bounded."""
    yield from scale_families(lemma, by_degree[0])
    degrees = [float(each.functions.element.order) for each in by_degree]
    yield Family("degree", "as the degree rises", thresholds.DEGREE, degrees, by_degree)
    if lemma.on == "mesh":
        yield from _mesh_families(lemma, by_degree[0])


def worst_for_the_constant(lemma: Lemma, mesh: Mesh, constant: float) -> Worst:
    """On the mesh; or if the lemma holds there, on the nearest scaled copy that breaks it."""
    found = rising_degrees(lemma, mesh, USUAL_UNKNOWNS, constant)
    if largest(found).ratio <= constant:
        copies = zip(*(each.found for each in scale_families(lemma, found[0])), strict=True)
        breaking = (each for step in copies for each in step if each.ratio > constant)
        found += islice(breaking, 1)
    return largest(found)


def compared(quotient: Quotient, constant: float) -> Outcome:
    smaller, larger = quotient.smaller, constant * quotient.larger
    sides = Interval(smaller, smaller), Interval(larger, larger)
    is_exceeded = smaller - larger > thresholds.SHARP_SLACK * abs(smaller)
    if is_exceeded and 0 < quotient.ratio <= constant:
        reason = "the first side exceeds the second, but by no more than rounding may explain"
        return Outcome(Verdict.UNDECIDED, sides, reason=reason)
    verdict = Verdict.VIOLATED if quotient.ratio > constant else Verdict.HOLDS
    ratio = math.inf if quotient.vanishes else quotient.ratio / constant
    return Outcome(verdict, sides, ratio=ratio or None, informative=bool(smaller or larger))


def _with_constant(lemma: Lemma, mesh: Mesh, constant: float) -> Outcome:
    worst = worst_for_the_constant(lemma, mesh, constant)
    outcome = compared(worst.quotient, constant)
    if outcome.verdict == Verdict.VIOLATED:
        return replace(outcome, elsewhere=shape_case(lemma.scope(), worst.functions.mesh))
    return outcome


def without_constant(lemma: Lemma, mesh: Mesh) -> Outcome:
    """The ratio of a pass is one over the largest quotient."""
    found = rising_degrees(lemma, mesh, USUAL_UNKNOWNS)
    doubt = None
    if found[-1].quotient.vanishes:
        reason = "the second side is 0 for a function for which the first is not"
        return Outcome(Verdict.VIOLATED, reason=reason)
    for family in families(lemma, found):
        variable, words, rule, variables, _ = family
        if len(values := family.values) < 3:
            continue
        power = powers(variables, values)[-1]
        history = ", ".join(f"{each:.3g}" for each in values)
        reason = f"the best constant grows like ({variable})^{power:.2g} {words}: {history}"
        seen = trend(variables, values, rule, is_last=True)
        if seen == Trend.GROWING:
            growth = Growth("best constant", variable, variables, values)
            return Outcome(Verdict.VIOLATED, reason=reason, growth=growth)
        if seen != Trend.BOUNDED and power >= rule.bounded_power:
            obstacle = "growth" if seen == Trend.CREEPING else ""
            doubt = doubt or Outcome(Verdict.UNDECIDED, reason=reason, obstacle=obstacle)
    if doubt:
        return doubt
    best = largest(found).ratio
    if not best:
        return Outcome(Verdict.HOLDS, informative=False)
    return Outcome(Verdict.HOLDS, ratio=1 / best)


def judge_lemma(case: Case, lemma: Lemma) -> Outcome:
    """Of the case, only the mesh counts. A mesh of several pieces gets its worst outcome."""
    outcomes = [_judged(lemma, each) for each in pieces(lemma, case.mesh)]
    order = Verdict.NOT_APPLICABLE, Verdict.HOLDS, Verdict.UNDECIDED, Verdict.VIOLATED
    sign = -1 if lemma.constant is None else 1
    return max(outcomes, key=lambda each: (order.index(each.verdict), sign * (each.ratio or 0)))


def _judged(lemma: Lemma, mesh: Mesh) -> Outcome:
    try:
        if unmet := lemma.scope().unmet(shape_case(lemma.scope(), mesh).bind()[0]):
            raise Declined(unmet)
        if lemma.constant is None:
            return without_constant(lemma, mesh)
        return _with_constant(lemma, mesh, lemma.constant)
    except NotApplicable as error:
        return not_applicable(error)
    except EstimatorFailure as error:
        return replace(failed(error), reason=f"the lemma's function {error}")
    except TooLarge as error:
        return Outcome(Verdict.UNDECIDED, reason=str(error), obstacle="size")
