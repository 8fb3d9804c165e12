"""The strongest confirmation of a case's error that is within reach."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Literal, NamedTuple

from ..library.solved import Solved
from ..library.thresholds import CERTIFIED_ERROR

if TYPE_CHECKING:
    from flint import fmpq

# Dense rational elimination takes seconds beyond these, the second for numbers of many digits.
MOST_UNKNOWNS, MOST_UNKNOWNS_OF_LONG_NUMBERS = 1_000, 200
MOST_SAMPLES, HIGHEST_DEGREE = 400_000, 40
AGREEING_DIGITS = 20
LONGEST_SHOWN_FRACTION = 80
# The measures that a discrete problem computes in its own arithmetic.
SQUARED_ERRORS = {
    "energy": lambda problem: problem.squared_error(),
    "goal": lambda problem: problem.goal_error() ** 2,
}


class Certificate(NamedTuple):
    method: Literal["rational", "high-precision", "fine-quadrature", "two-sided-bounds", "none"]
    error: float | None
    """None only if the method is: the error is neither known nor bounded."""
    squared_error: str | None = None
    """A fraction, if the method is rational."""
    agrees: bool = True
    """With the floating-point error, to within the slack."""
    squared_gradient: str | None = None
    """For a lemma: ‖∇v‖² as a fraction. Then ``error`` stands for ‖v‖."""

    def __str__(self) -> str:
        if self.squared_gradient:
            norms = f"|v|^2 = {self.squared_error} and |grad v|^2 = {self.squared_gradient}"
            if len(norms) > 2 * LONGEST_SHOWN_FRACTION:
                norms = "|v| and |grad v| were computed"
            doubt = "" if self.agrees else ", which DISAGREES with floating point"
            return f"{norms}, exactly, in rational arithmetic{doubt}"
        if self.error is None:
            return 'no error can be given: for this equation "f" alone does not bound it; give "u"'
        fraction = str(self.squared_error)
        if len(fraction) > LONGEST_SHOWN_FRACTION:
            fraction = f"a fraction of {len(fraction) - 1} digits, near {self.error**2:.15g}"
        text = {
            "rational": f"error^2 = {fraction}, exactly, in rational arithmetic",
            "high-precision": f"error = {self.error:.15g}, confirmed at higher precision",
            "fine-quadrature": "the error was confirmed by finer quadrature, in floating point",
            "two-sided-bounds": "the error lies between proven bounds, computed in floating point",
        }[self.method]
        if not self.agrees:
            text += ", which DISAGREES with the solver's"
        return text


def certify(solved: Solved, again: bool = True) -> Certificate:
    """``solved`` must be thorough. Only the Galerkin solution can be computed ``again``."""
    if not solved.has_error:
        return Certificate("none", None)
    if solved.exact is None or solved.is_only_bounded:
        return Certificate("two-sided-bounds", solved.error.middle)
    again = again and solved.case.data.pde.linear and not solved.case.data.inexact
    squared, exact = None, False
    if again:
        squared, exact = _squared_error(solved)
    if squared is None:
        return Certificate("fine-quadrature", solved.error.middle)
    error = math.sqrt(max(float(squared), 0))
    low, high = solved.error.widened(solved.slack + CERTIFIED_ERROR * error)
    if exact:
        return Certificate("rational", error, str(squared), bool(low <= error <= high))
    return Certificate("high-precision", error, None, bool(low <= error <= high))


def _squared_error(solved: Solved) -> "tuple[fmpq | None, bool]":
    """As a fraction, and whether that is exact. None if the case is too large or too rough."""
    import flint

    from .arithmetic import BITS, Arithmetic, Exact, Sampled, Unsupported, rational
    from .methods import discrete_problem

    case, unknowns = solved.case, solved.solution.unknowns

    def squared_error(arithmetic: Arithmetic) -> "tuple[fmpq, bool]":
        problem = discrete_problem(case, arithmetic)
        return SQUARED_ERRORS[solved.measure.name](problem), problem.exact

    if solved.measure.name not in SQUARED_ERRORS:
        return None, False
    if not case.mesh.shape.is_affine or max(unknowns, len(case.mesh.cells)) > MOST_UNKNOWNS:
        return None, False
    if (
        solved.exact
        and max(each.u.degree or 0 for each in solved.exact.components) > HIGHEST_DEGREE
    ):
        return None, False
    short = all(rational(x).q <= 10_000 for x in case.mesh.points.flat)
    if unknowns > MOST_UNKNOWNS_OF_LONG_NUMBERS and not short:
        return None, False
    with suppress(Unsupported):
        return squared_error(Exact())
    work = len(case.mesh.cells) * sum(
        each.space.element.size**2 for each in solved.solution.components
    )
    previous, order = None, 8
    with suppress(Unsupported), flint.ctx.workprec(BITS):
        while work * order**case.mesh.dimension <= MOST_SAMPLES and order <= 64:
            squared = squared_error(Sampled(order))[0]
            if previous is not None and abs(squared - previous) * 10**AGREEING_DIGITS <= squared:
                return squared, False
            previous, order = squared, 2 * order
    return None, False
