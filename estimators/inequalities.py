"""A lemma: an inequality for all functions of a space, with no equation and no estimator."""

import functools
import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..solver import InputError
from ..solver.arrays import Array
from ..solver.mesh.cell import Cell
from ..solver.spaces.elements import MIXED, TAYLOR_HOOD, element_name, reference_element, usual_cell
from .claims import Claim, Standing
from .contract import Estimator
from .functions import H1, VANISHING, Function
from .hypotheses import checked_hypotheses, checked_names
from .scope import Style

LemmaFunction = Callable[[Function], tuple[ArrayLike, ArrayLike]]
DOMAINS = {"cell": Style.CELL, "patch": Style.PATCH, "mesh": Style.MESH}
OF_QUADRILATERALS = {"rectangles", "parallelograms"}
OF_SHAPES = OF_QUADRILATERALS | {
    *("shape-regular", "right-isosceles", "quasi-uniform"),
    *("convex", "simply-connected", "star-shaped"),
}


@dataclass(frozen=True, kw_only=True)
class ForAllFunctions(Claim):
    """The one claim of a ``Lemma``."""

    on: str
    constant: float | None
    name: str = "lemma"
    on_large_meshes: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "style", DOMAINS[self.on])

    @property
    def labels(self) -> tuple[str, ...]:
        if self.constant is None:
            return ()
        factor = "" if self.constant == 1 else f"{self.constant:g} * "
        return "first side", f"{factor}second side"

    @property
    def quotient(self) -> str:
        if self.constant is None:
            return "best constant"
        return ""

    @property
    def statement(self) -> str:
        if self.constant is None:
            return f"first side <= C * second side, with one C for every shape-regular {self.on}"
        return f"{' <= '.join(self.labels)}, on every {self.on}"


class Lemma(Estimator):
    """An inequality declared with ``lemma``. The commands accept it in place of an estimator."""

    def __init__(
        self,
        function: LemmaFunction,
        *,
        on: str = "cell",
        functions: str = H1,
        vanishing: str | None = None,
        constant: float | None = None,
        dimensions: Iterable[int] = (2,),
        assumes: Iterable[str] = (),
        standing: Standing = "proved",
        name: str | None = None,
        source: str = "",
        quadrilaterals: bool = False,
    ) -> None:
        checked_names([str(on)], DOMAINS, "domain of a lemma")
        if vanishing is not None:
            checked_names([str(vanishing)], VANISHING, "kind of vanishing")
        is_number = isinstance(constant, numbers.Real) and not isinstance(constant, bool)
        if constant is not None and not (is_number and 0 < constant < math.inf):
            raise InputError(f"constant must be a positive number or None, not {constant!r}")
        assumes = checked_hypotheses(assumes)
        for each in sorted(assumes - OF_SHAPES):
            raise InputError(f"a lemma has no data, so it cannot assume {each}; take that out")
        self.on, self.vanishing, self.inequality = on, vanishing, function
        self.constant = None if constant is None else float(constant)
        self.functions = H1 if str(functions).strip().upper() == H1 else element_name(functions)
        if constant is None:
            assumes = assumes | {"shape-regular"}
        super().__init__(
            function,  # pyright: ignore[reportArgumentType]
            element=_element(self.functions, quadrilaterals or bool(assumes & OF_QUADRILATERALS)),
            claims=[
                ForAllFunctions(on=on, constant=self.constant, standing=standing, source=source)
            ],
            assumes=assumes,
            name=name,
            source=source,
            dimensions=dimensions,
        )
        if not all(each.has_flat_facets for each in self.scope().shapes):
            raise InputError("lemmas are not tested on hexahedra; declare dimensions=[2]")

    def mismatch(self, element: str, equation: str, dimension: int | Cell = 2) -> str | None:
        """Why the lemma does not apply to a case. Only the case's mesh matters."""
        other = dimension if isinstance(dimension, Cell) else usual_cell(element, dimension)
        own = usual_cell(self.element, other.dimension)
        if own is not other:
            return f"{self.name} is a lemma on {own.plural}, not on {other.plural}"
        return super().mismatch(self.element, self.equation, dimension)

    def sides(self, v: Function) -> Array:
        """(2, entries)."""
        given = self.inequality(v)
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise InputError("a lemma must return two sides: the smaller, and the larger")
        smaller, larger = (np.asarray(each, dtype=float) for each in given)
        if smaller.shape != larger.shape:
            # (cells,) beside (cells, sides) would be spread along the wrong axis.
            if smaller.ndim != larger.ndim and min(smaller.size, larger.size) > 1:
                raise InputError(
                    f"the sides have the shapes {smaller.shape} and {larger.shape}"
                    "; give both as many axes, as with [:, None]"
                )
            smaller, larger = np.broadcast_arrays(smaller, larger)
        if smaller.size:
            return np.array([smaller.ravel(), larger.ravel()])
        return np.zeros((2, 1))

    def __call__(self, solution: object) -> NoReturn:
        raise InputError(f"{self.name} is a lemma, and estimates nothing; give it to verify")

    def __repr__(self) -> str:
        return f"<lemma {self.name} for {self.functions} on a {self.on}>"


def _element(functions: str, quadrilaterals: bool) -> str:
    """The element of the cases on which a lemma for these functions is tested."""
    if functions == H1:
        return "Q1" if quadrilaterals else "P1"
    if functions in (MIXED, TAYLOR_HOOD):
        raise InputError(f"the functions of a lemma are scalar, unlike those of {functions}")
    if quadrilaterals and reference_element(functions).shape.is_affine:
        raise InputError(f"the element {functions} is not for quadrilaterals")
    return functions


def lemma(
    *,
    on: str = "cell",
    functions: str = H1,
    vanishing: str | None = None,
    constant: float | None = None,
    dimensions: Iterable[int] = (2,),
    assumes: Iterable[str] = (),
    standing: Standing = "proved",
    name: str | None = None,
    source: str = "",
    quadrilaterals: bool = False,
) -> Callable[[LemmaFunction], Lemma]:
    """Declare an inequality, smaller <= ``constant`` * larger, that holds for all functions v.

    The decorated function takes v, a ``Function``, and returns the smaller and the larger side.
    The sides are numbers, or arrays that are compared entry by entry.

    Parameters:
        on: The domain of v, which is a "cell", a "patch" (the cells at one node) or a "mesh".
        functions: The space of v. It is an element's name, or "H1" for continuous piecewise
            polynomials, whose degree rises until the constant settles.
        vanishing: What is zero for v, which is its "mean", its "facet-means" or its "boundary"
            values.
        constant: A constant that holds for every shape that ``assumes`` allows. If it is left out,
            the claim is that some constant holds for all shape-regular cells.
        dimensions: ``[2]``, ``[3]`` or ``[2, 3]``.
        assumes: Hypotheses on the shapes, such as "shape-regular".
        standing: "proved", "refuted" or "open", as for a claim.
        name: The name in reports. By default it is the function's name.
        source: Where the lemma was published.
        quadrilaterals: Whether the "H1" functions live on quadrilaterals instead of simplices.

    Returns:
        A decorator. Pass its result to ``check`` or ``constants``, like an estimator.

    Example:
        >>> @lemma(on="cell", functions="H1", vanishing="mean", constant=1 / np.pi)
        ... def poincare(v):
        ...     return v.norms, v.mesh.diameters * v.gradient_norms
    """
    return functools.partial(
        Lemma,
        on=on,
        functions=functions,
        vanishing=vanishing,
        constant=constant,
        dimensions=dimensions,
        assumes=assumes,
        standing=standing,
        name=name,
        source=source,
        quadrilaterals=quadrilaterals,
    )
