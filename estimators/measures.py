"""What "the error" may mean, as an estimator declares it with ``error=``."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from ..solver import InputError, Solution
from ..solver.eigen.problem import EigenProblem
from ..solver.equations import DEFAULT, Equation, equation_named
from ..solver.spaces.elements import DISCONTINUOUS
from ..solver.spelling import nearest


class Units(NamedTuple):
    """The powers with which an error follows the lengths, κ and ∇u, each with the others kept."""

    length: float
    kappa: float
    amplitude: float

    def factor(self, length: float, kappa: float, amplitude: float) -> float:
        return length**self.length * kappa**self.kappa * abs(amplitude) ** self.amplitude


def _of_the_energy(pde: Equation, dimension: int) -> Units:
    return Units(dimension / 2, 1 / 2, 1)


@dataclass(frozen=True, kw_only=True)
class Measure:
    """What the claims and checks must know of a measure. The library computes the error in it."""

    name: str
    words: str
    """The error's name in a claim."""
    units: Callable[[Equation, int], Units] = _of_the_energy
    value: str = ""
    """If the error is that of one number, and so no norm, the name of that number."""
    discrete_value: Callable[[Solution], float] | None = None
    """Computes that number from the discrete solution."""
    is_signed: bool = False
    is_quadratic: bool = False
    """Whether it goes like the square of a norm, so that indicators may have its root's units."""
    is_weaker: bool = False
    """Whether it is a norm of a higher order of convergence than the energy."""
    has_spans: bool = True
    """Whether the error is the length of a vector that is linear in the data."""
    equation: str | None = None
    """The equation that this measure implies in place of diffusion, and is the only one for."""
    feature: str | None = None
    """A feature that every case must have, such as a goal."""
    variants: tuple[str, ...] = ()
    """Features that only its estimators must handle."""
    suits: Callable[[Equation, str], bool] = lambda pde, element: True
    """Whether it is defined for an equation and an element."""
    needs: str = ""
    """The condition ``suits`` in words, for messages."""
    checks_without_meaning: tuple[str, ...] = ()


ENERGY = Measure(name="energy", words="error")
MEASURES = {
    each.name: each
    for each in (
        ENERGY,
        Measure(
            name="l2",
            words="L2 error",
            units=lambda pde, dimension: Units(dimension / 2 + 1, 0, 1),
            suits=lambda pde, element: pde.linear,
            needs="a linear equation",
            is_weaker=True,
        ),
        Measure(
            name="goal",
            words="|goal error|",
            value="J(u)",
            discrete_value=attrgetter("goal_value"),
            is_signed=True,
            feature="goal",
            variants=("flux-goal",),
            suits=lambda pde, element: "goal" in pde.features,
            needs="the equation diffusion",
        ),
        Measure(
            name="eigenvalue",
            words="|eigenvalue error|",
            units=lambda pde, dimension: Units(-2, 1, 0),
            value="eigenvalue",
            discrete_value=attrgetter("eigenvalue"),
            is_quadratic=True,
            has_spans=False,
            equation=EigenProblem.equation,
            suits=lambda pde, element: pde is EigenProblem.pde,
            needs="the equation diffusion",
            checks_without_meaning=("solver", "exact-zero"),
        ),
        Measure(
            name="pressure",
            words="pressure error",
            suits=lambda pde, element: pde.incompressible,
            needs='equation="stokes"',
        ),
        Measure(
            name="dg",
            words="DG error",
            suits=lambda pde, element: element in DISCONTINUOUS,
            needs="one of the elements DG1 to DG3",
        ),
    )
}


def own_measure(equation: str) -> Measure:
    """The measure of the error for this equation, unless an estimator asks for another."""
    return next((each for each in MEASURES.values() if each.equation == equation), ENERGY)


def declared(
    error: str | None, pde: Equation, element: str, handles: frozenset[str]
) -> tuple[Measure, Equation, frozenset[str]]:
    """The measure that these declare together, with the equation and features that it implies."""
    implied = [each for each in MEASURES.values() if handles & {each.feature, *each.variants}]
    implied += [each for each in MEASURES.values() if each.equation == pde.name]
    name = str(error or (implied or [ENERGY])[0].name).strip().lower()
    if name not in MEASURES:
        hint = nearest(name, MEASURES) or f"; choose from {', '.join(MEASURES)}"
        raise InputError(f"unknown measure of the error {error!r}{hint}")
    measure = MEASURES[name]
    for other in (each for each in implied if each is not measure):
        cause = f"handling a {other.feature}" if other.feature else f"the equation {pde.name}"
        raise InputError(f'{cause} means error="{other.name}", and not "{name}"; leave one out')
    if measure.equation and pde.name == DEFAULT:
        pde = equation_named(measure.equation)
    if error and not measure.suits(pde, element):
        raise InputError(f'error="{name}" needs {measure.needs}')
    return measure, pde, handles.union(filter(None, [measure.feature]))
