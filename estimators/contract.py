"""What an estimator takes, and what it says about itself."""

import functools
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from ..solver import InputError, NotApplicable, Solution
from ..solver.eigen.problem import EigenSolution
from ..solver.equations import DEFAULT
from ..solver.equations.equation import EquationLike
from ..solver.mesh.cell import Cell
from ..solver.mesh.reference import CELLS_BY_NAME
from ..solver.spaces.elements import cells_of
from ..solver.system import AnySolution
from .claims import Bound, Claim, Encloses, UpperBound
from .declaration import checked_scope
from .estimate import Estimate
from .hypotheses import FEATURES, checked_names
from .measures import own_measure
from .scope import Scope

STRUCTURAL_CHECKS = (
    "repeatable",
    "indicators",
    "solver",
    "renumbering",
    "rigid-motion",
    "dilation",
    "data-scaling",
    "kappa-scaling",
    "potential-conformity",
    "potential-boundary",
    "flux-continuity",
    "flux-equilibration",
    "exact-zero",
    "conforming-part",
    "nonconforming-part",
)


EstimatorFunction = Callable[..., Estimate | float]


class Estimator:
    """A function of a ``Solution``, with its element, claims and hypotheses.

    Parameters:
        function: A function that takes a solution and returns a float or an ``Estimate``. The
            other arguments are those of ``estimator``.

    Example:
        >>> twice = Estimator(lambda s: 2 * get("cr.a")(s).total, element="CR")
        >>> twice(solution).total > 0
        True
    """

    def __init__(
        self,
        function: EstimatorFunction,
        *,
        element: str,
        claims: Iterable[Claim] = (),
        assumes: Iterable[str] = (),
        handles: Iterable[str] = (),
        equation: EquationLike = DEFAULT,
        name: str | None = None,
        source: str = "",
        skips: Mapping[str, str] | None = None,
        dimensions: Iterable[int] | None = None,
        quadrature: int | None = None,
        error: str | None = None,
        cells: Iterable[str] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"an estimator must be a function, not {function!r}")
        functools.update_wrapper(self, function, updated=())
        self.function = function
        self.name: str = name or getattr(function, "__name__", type(function).__name__)
        scope = checked_scope(
            element, assumes, handles, equation, dimensions, quadrature, error, cells
        )
        self.element, self.assumes, self.handles, self.equation, self.dimensions = scope[:5]
        self.quadrature, self.error, self.measure = scope.quadrature, scope.error, scope.measure
        self.cells = tuple(each.name for each in scope.shapes)
        """The names of the kinds of cell that it gets."""
        self._listed_cells = scope.cells
        self.claims = _checked_claims(claims)
        self.elements = tuple(
            dict.fromkeys([self.element, *(self.scope(c).element for c in self.claims)])
        )
        """Its own element, and any other for which it makes a claim."""
        self.source = source
        self.skips = _checked_skips(skips or {})
        """The structural checks that it does not promise, each with its reason."""

    def scope(self, claim: Claim | None = None) -> Scope:
        """The problems for which it makes this claim, or by default any."""
        claim = claim or Claim(name="")
        assumes = {*self.assumes, *claim.assumes}
        dimensions = claim.dimensions or self.dimensions
        if not set(dimensions) <= set(self.dimensions):
            raise InputError(
                f"the claim {claim.name} is for a dimension that {self.name} lacks"
                "; add it to the estimator's dimensions"
            )
        element = claim.element or self.element
        cells = [name for name in self._listed_cells if CELLS_BY_NAME[name].dimension in dimensions]
        declared = element, assumes, self.handles, self.equation, dimensions, self.quadrature
        return checked_scope(*declared, self.error, cells or None)

    def mismatch(self, element: str, equation: str, dimension: int | Cell = 2) -> str | None:
        """Why the estimator does not apply, or None. ``dimension`` may also be a kind of cell."""
        shape = None
        if isinstance(dimension, Cell):
            shape = dimension
            dimension = shape.dimension
        if dimension not in self.dimensions:
            return (
                f"{self.name} does not support the dimension {dimension}: "
                f"it is for {self.dimensions[0]}D alone, not for {dimension}D"
            )
        if own_measure(equation) != own_measure(self.equation):
            own = own_measure(self.equation)
            if own.equation:
                return f'{self.name} is for an {own.value}, and the case has no "{own.value}"'
            wanted = own_measure(equation).name
            return f'the case is for an {wanted}, which needs error="{wanted}" in {self.name}'
        if equation != self.equation:
            return f"{self.name} is for the equation {self.equation}, not for {equation}"
        if element not in self.elements:
            return f"{self.name} is for the element {' or '.join(self.elements)}, not for {element}"
        listed = Scope(element, dimensions=self.dimensions, cells=self._listed_cells)
        if shape and shape not in (shapes := listed.shapes) and shape in cells_of(element):
            own = " and ".join(each.plural for each in shapes)
            advice = f'that needs cells=["{shape.name}"]'
            return f"{self.name} is for {own}, not for {shape.plural}; {advice}"
        return None

    def __call__(self, solution: AnySolution) -> Estimate:
        problem = solution.problem
        if isinstance(solution, EigenSolution) and self.equation == DEFAULT:
            return self(solution.of_source_problem)
        if mismatch := self.mismatch(solution.element, problem.equation, problem.mesh.shape):
            raise InputError(mismatch)
        features = problem.features
        if solution.components[0].problem.goal_flux:
            features = features.union(self.measure.variants)
        for feature in sorted(features - self.handles):
            raise NotApplicable(
                f"the case has {FEATURES[feature]}, which {self.name} does not handle"
            )
        needed = self.measure.feature
        if needed and getattr(solution.components[0].problem, needed) is None:
            raise NotApplicable(
                f'{self.name} estimates the error in a {needed}, and the case has no "{needed}"'
            )
        result = self.function(solution)
        estimate = result if isinstance(result, Estimate) else Estimate(result)
        return self._with_total(estimate, solution.components[0])

    def _with_total(self, estimate: Estimate, solution: Solution) -> Estimate:
        """If only bounds are given, the total is the distance to the further one."""
        if estimate.u_h is not None and "solver" in self.measure.checks_without_meaning:
            raise InputError(f'with error="{self.error}", the estimate must not carry a u_h')
        if not estimate.bounds:
            return estimate
        if self.measure.discrete_value is None:
            raise InputError(
                'lower and upper bound a number, and so need error="eigenvalue" or error="goal"'
            )
        if estimate.has_total:
            return estimate
        value = self.measure.discrete_value(solution)
        distances = [abs(each - value) for each in estimate.bounds.values()]
        return replace(estimate, total=float(np.max(distances)))

    @property
    def is_for_goal(self) -> bool:
        """Whether it estimates J(u) - J(u_h), and not the energy error."""
        return self.error == "goal"

    def worded(self, claim: Claim, text: str) -> str:
        """A claim's statement or label. A bound on an error with a sign is on its magnitude."""
        if isinstance(claim, Encloses):
            return text.replace("true value", self.measure.value or "true value")
        if not isinstance(claim, Bound):
            return text
        text = text.replace("error", self.measure.words)
        if not self.measure.is_signed:
            return text
        return text.replace("estimate", "|estimate|")

    @property
    def guarantees(self) -> list[UpperBound]:
        """The claims, held as proved, that the estimate is at least the error."""
        bounds = [claim for claim in self.claims if isinstance(claim, UpperBound)]
        return [b for b in bounds if b.standing == "proved" and b.constant <= 1 and not b.up_to]

    def __repr__(self) -> str:
        return f"<estimator {self.name} for {self.element}>"


def redeclared(estimator: Estimator, element: str, claims: Iterable[Claim] = ()) -> Estimator:
    """The same function and hypotheses, for this element and with these claims."""
    other = copy(estimator)
    other.element, other.elements, other.claims = element, (element,), tuple(claims)
    return other


def _checked_claims(claims: Iterable[Claim]) -> tuple[Claim, ...]:
    is_list = isinstance(claims, Iterable) and type(claims) is not str
    listed = tuple(claims) if is_list else (claims,)
    checked = []
    for claim in listed:
        if not isinstance(claim, Claim):
            raise InputError(f"claims must be a list such as [UpperBound()], but holds {claim!r}")
        if any(claim.name == earlier.name for earlier in checked):
            raise InputError(f"two claims are called {claim.name!r}; give one a name= of its own")
        checked.append(claim)
    return tuple(checked)


def _checked_skips(skips: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(skips, Mapping):
        raise InputError('skips must map checks to reasons, as in {"dilation": "h is at most 1"}')
    checked_names(skips, STRUCTURAL_CHECKS, "structural check")
    for name, reason in skips.items():
        if not isinstance(reason, str) or not reason.strip():
            raise InputError(f"give a reason for skipping the check {name}")
    return dict(skips)


def estimator(
    *,
    element: str,
    claims: Iterable[Claim] = (),
    assumes: Iterable[str] = (),
    handles: Iterable[str] = (),
    equation: EquationLike = DEFAULT,
    name: str | None = None,
    source: str = "",
    skips: Mapping[str, str] | None = None,
    dimensions: Iterable[int] | None = None,
    quadrature: int | None = None,
    error: str | None = None,
    cells: Iterable[str] | None = None,
) -> Callable[[EstimatorFunction], Estimator]:
    """Declare a function from a ``Solution`` to a float or an ``Estimate`` as an estimator.

    ``assumes`` narrows the cases on which its ``claims`` are checked, and ``handles`` widens them.

    Parameters:
        element: The name of the finite element, such as "P1", "CR", "Q2", "DG1" or "RT0".
        claims: What the theorem says, such as ``[UpperBound()]``.
        assumes: Hypotheses that narrow the cases, such as "zero-dirichlet".
        handles: Features that widen the cases, such as "neumann".
        equation: The name of an equation, or a subclass of ``Equation``. For any equation but
            diffusion, the function receives a ``SystemSolution``.
        name: The name in reports. By default it is the function's name.
        source: Where the estimator was published.
        skips: The structural checks that do not apply, each mapped to the reason.
        dimensions: ``[2]``, ``[3]`` or ``[2, 3]``. By default those of the ``cells``, or ``[2]``.
        quadrature: The degree of the estimator's quadrature rule, if it uses a fixed one. It then
            receives only data that this rule integrates exactly.
        error: What it estimates: "energy", which is the default, "l2", "goal", "eigenvalue",
            "pressure" or "dg". ``handles=["goal"]`` is the same as ``error="goal"``.
        cells: Some of "triangle", "quadrilateral", "tetrahedron" and "hexahedron". Only "TH" and
            "DG1" to "DG3" have a choice, and by default they get simplices.

    Returns:
        A decorator that makes an ``Estimator``.

    Example:
        >>> @estimator(element="CR", claims=[UpperBound()])
        ... def twice(solution):
        ...     return 2 * get("cr.a")(solution).total
    """
    return functools.partial(
        Estimator,
        element=element,
        claims=claims,
        assumes=assumes,
        handles=handles,
        equation=equation,
        name=name,
        source=source,
        skips=skips,
        dimensions=dimensions,
        quadrature=quadrature,
        error=error,
        cells=cells,
    )
