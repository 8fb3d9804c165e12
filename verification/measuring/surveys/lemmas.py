"""The best constant of a lemma: on one mesh, or over all the shapes that it is for."""

import sys
from contextlib import suppress
from dataclasses import dataclass

from ....estimators.inequalities import Lemma
from ....solver import Mesh, NotApplicable
from ...calling.calls import EstimatorFailure
from ...generation.shapes import shape_case
from ...judging.lemmas import (
    MOST_UNKNOWNS,
    Worst,
    largest,
    pieces,
    rising_degrees,
    without_constant,
)
from ...judging.outcome import Verdict
from ...runs.lemma_counterexamples import case_of
from ...runs.plan import Budget
from ...search.reshaping import worst_shapes
from ...storage.case import Case


@dataclass(frozen=True)
class BestConstant:
    """What ``constants`` returns for a lemma. The ``constant`` is a lower bound on the true one."""

    lemma: str
    dimension: int
    constant: float
    witness: Case
    """The worst shape, with the worst function as its "u"."""
    degree: int
    is_eigenvalue: bool
    unbounded: str = ""
    """Why no constant serves."""
    claimed: float | None = None
    caveat: str = ""

    def to_json(self) -> dict[str, object]:
        unbounded = ["constant"] if self.unbounded else []
        method = "eigenproblem" if self.is_eigenvalue else "optimisation"
        return {
            "estimator": self.lemma,
            "dimension": self.dimension,
            "constant": self.constant,
            "claimed": self.claimed,
            "unbounded": unbounded,
            "degree": self.degree,
            "method": method,
            "notes": list(filter(None, [self.unbounded, self.caveat])),
        }

    def __str__(self) -> str:
        claimed = "" if self.claimed is None else f", where {self.claimed:.6g} is claimed"
        method = "as an eigenvalue" if self.is_eigenvalue else "by optimisation"
        lines = [
            f"{self.lemma}: the best constant is at least {self.constant:.6g}{claimed}",
            f"found {method} over the polynomials of degree {self.degree}, on the worst shape",
        ]
        if self.unbounded:
            lines.append(f"no constant serves: {self.unbounded}")
        if self.caveat:
            lines.append(self.caveat)
        return "\n  ".join(lines)


def _shapes(lemma: Lemma, dimension: int, budget: Budget) -> list[Mesh]:
    scope = lemma.scope().in_dimensions(dimension)._replace(style=lemma.claims[0].style)
    return [each.mesh for each in worst_shapes(lemma, scope, budget.seed)]


def best_constant(lemma: Lemma, mesh: Mesh | None, dimension: int, budget: Budget) -> BestConstant:
    found = list[Worst]()
    try:
        shapes = pieces(lemma, mesh) if mesh else _shapes(lemma, dimension, budget)
        for each in shapes:
            with suppress(NotApplicable):
                found.append(largest(rising_degrees(lemma, each, MOST_UNKNOWNS)))
        if not found:
            raise NotApplicable(f"{lemma.name}: only the function zero meets its conditions here")
        worst = largest(found)
        growth = None if mesh else without_constant(lemma, worst.functions.mesh)
    except EstimatorFailure as error:
        raise EstimatorFailure(f"{lemma.name} {error}") from None
    unbounded = growth.reason if growth and growth.verdict == Verdict.VIOLATED else ""
    if worst.quotient.vanishes:
        unbounded = "the second side is 0 for a function for which the first is not"
    unmet = lemma.scope().unmet(shape_case(lemma.scope(), worst.functions.mesh).bind()[0])
    caveat = unmet or ""
    if mesh is None and lemma.constant is None:
        caveat = "only shape-regular cells were searched; state any constant to search all shapes"
    return BestConstant(
        lemma.name,
        dimension,
        min(worst.ratio, sys.float_info.max),
        case_of(lemma, worst),
        worst.functions.element.order,
        worst.quotient.is_eigenvalue,
        unbounded,
        lemma.constant,
        caveat,
    )
