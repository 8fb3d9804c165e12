"""The axioms of adaptivity (Carstensen, Feischl, Page and Praetorius)."""

import numbers
from dataclasses import KW_ONLY, dataclass, field

from ..solver import InputError
from ..solver.equations import equation_named
from ..solver.spaces.elements import CONFORMING_ON_SIMPLICES
from .claims import Claim, Decision, Judge, needs_the_energy
from .hypotheses import checked_names
from .scope import Scope, Style

STABILITY, REDUCTION, DISCRETE_RELIABILITY = "stability", "reduction", "discrete-reliability"
STATEMENTS = {
    STABILITY: "|eta'(kept cells) - eta(kept cells)| <= C |U' - U|",
    REDUCTION: "eta'(new cells) <= {q} eta(refined cells) + C |U' - U|",
    DISCRETE_RELIABILITY: "|U' - U| <= C eta(refined cells, and those that touch them)",
}


@dataclass(frozen=True)
class Axiom(Claim):
    """Claim one of the axioms of adaptivity.

    An axiom compares the indicators and the discrete solutions on two meshes, of which one is a
    refinement of the other by newest-vertex bisection.

    Parameters:
        kind: "stability", "reduction" or "discrete-reliability". docs/lemmas.md states them.
        factor: The reduction factor q. If it is left out, the claim is that some q < 1 exists.

    Example:
        >>> Axiom("reduction", factor=2**-0.25).name
        'reduction'
    """

    kind: str
    _: KW_ONLY
    factor: float | None = None
    name: str = ""
    style: Style = field(default=Style.FAMILY, init=False, repr=False)
    on_large_meshes: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_names([str(self.kind)], STATEMENTS, "axiom")
        object.__setattr__(self, "name", self.name or self.kind)
        if self.factor is None:
            return
        if self.kind != REDUCTION:
            raise InputError(f"only a reduction has a factor; take it out of the {self.kind}")
        if not isinstance(self.factor, numbers.Real) or not 0 < self.factor < 1:
            raise InputError(f"factor must be a number above 0 and below 1, not {self.factor!r}")

    @property
    def quotient(self) -> str:
        if self.kind == REDUCTION:
            return "best q"
        return "best C"

    @property
    def statement(self) -> str:
        q = "q" if self.factor is None else f"{self.factor:g}"
        return STATEMENTS[self.kind].format(q=q)

    def obstacle(self, scope: Scope) -> str | None:
        if scope.element not in (*CONFORMING_ON_SIMPLICES, "CR"):
            return f"the axioms are tested for Pk and CR, not for {scope.element}"
        if "f" not in equation_named(scope.equation).entries:
            return f'the axioms are tested on data "f" alone, which {scope.equation} lacks'
        if not equation_named(scope.equation).linear:
            return f"the axioms are tested for linear equations, and not for {scope.equation}"
        if equation_named(scope.equation).incompressible:
            return f"the axioms are tested for equations without a pressure, not {scope.equation}"
        return needs_the_energy(scope)

    def judged_by(self, judge: Judge[Decision]) -> Decision:
        return judge.bisect(self)
