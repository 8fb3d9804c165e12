"""What a pass did not cover. It follows from the cases that were decided, not from the plan."""

from ...solver.interval import Interval, hull
from ..judging.constants.worst_cases import HANGING, WORST_DATA
from ..judging.outcome import Verdict
from ..runs.results import Result
from ..search.finding import Phase
from ..search.traits import FOUR_SIDED, GRADED, IN_3D, TURNED, TWISTED

THIN = "a cell is thinner than 1:10"
KINDS = {
    IN_3D: "3D",
    "there are Neumann edges": "Neumann data",
    "the boundary data is not zero": "non-zero Dirichlet data",
    "there is a reaction term": "reaction",
    "kappa jumps": "jumps in kappa",
    "kappa jumps by 1e4 or more": "high contrast",
    "kappa varies inside cells": "kappa varying inside cells",
    "kappa is a tensor": "tensor kappa",
    "there is a Robin boundary": "Robin data",
    "there is convection": "convection",
    HANGING: "hanging nodes",
    "u_h is not the Galerkin solution": "inexact solutions",
    "the data is no polynomial": "non-polynomial data",
    "the domain is not convex": "non-convex domains",
    "the domain has a hole": "holes",
    GRADED: "graded meshes",
    THIN: "thin cells",
}
# Only cells with four-sided faces can have these.
SOLID_KINDS = {TWISTED: "twisted faces", TURNED: "neighbours with turned axes"}
# Only some equations have these.
FEATURES = {
    "Neumann data": "neumann",
    "reaction": "reaction",
    "kappa varying inside cells": "varying-kappa",
    "tensor kappa": "tensor-kappa",
    "Robin data": "robin",
    "convection": "convection",
    "hanging nodes": "hanging-nodes",
    "inexact solutions": "inexact",
}


def _beyond(kappas: Interval) -> str:
    low, high = (f"{each:.2g}" for each in kappas)
    if low == high:
        return f"kappa other than {low}"
    return f"kappa below {low} or above {high}"


def not_covered(results: list[Result]) -> list[str]:
    """The kinds of case on which none of these claims was seen to hold. A replay has none."""
    claims = [r for r in results if not r.subject.structural] or results
    held = [r for r in claims if r.tally.verdict == Verdict.HOLDS and r.tally.traits]
    if not held:
        return []
    met = {trait for result in held for trait in result.tally.traits}
    if all(result.subject.is_lemma for result in held):
        gaps = [KINDS[trait] for trait in (IN_3D, THIN) if trait not in met]
        return [*gaps, "functions other than polynomials of a low degree"]
    gaps = [kind for trait, kind in KINDS.items() if trait not in met]
    if FOUR_SIDED in met:
        gaps += [kind for trait, kind in SOLID_KINDS.items() if trait not in met]
    features = {feature for result in held for feature in result.subject.features}
    gaps = [kind for kind in gaps if kind not in FEATURES or FEATURES[kind] in features]
    gaps += [each for each in held[0].subject.lacks if all(each in r.subject.lacks for r in held)]
    # A family may reach a high contrast from a start that has no jump.
    if "jumps in kappa" in gaps:
        redundant = "high contrast" if "high contrast" in gaps else "jumps in kappa"
        gaps.remove(redundant)
    # A Robin boundary has a flux g too, so only the pure condition is missing.
    if "Neumann data" in gaps and "there is a Robin boundary" in met:
        gaps[gaps.index("Neumann data")] = "Robin data with alpha = 0"
    if kappas := hull(*(result.tally.kappas for result in held)):
        gaps.append(_beyond(kappas))
    if WORST_DATA not in met and not any(r.tally.searched[Phase.DIRECTED] for r in held):
        gaps.append("the worst data on a mesh")
    if largest := max(result.tally.largest for result in held):
        gaps.append(f"meshes over {largest:,} cells")
    return gaps
