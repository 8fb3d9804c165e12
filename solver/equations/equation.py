"""What an equation states, and the equations by name."""

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..interval import Interval
from ..spelling import nearest
from .laws import Law

Coefficients = Mapping[str, Array]
# The keys that a case file has for any equation.
TAKEN_NAMES = frozenset(
    ["format", "equation", "element", "mesh", "u", "f", "p", "stream", "dirichlet", "neumann"]
) | {"parameters", "frame", "note", "check"}


class EquationError(InputError):
    """An equation is unknown, or its definition cannot be used."""


@dataclass(frozen=True, kw_only=True)
class Coefficient:
    """A coefficient of an equation. It is constant on each cell, and lies in [low, high].

    Its value is one number, a list of ``count`` numbers, or with ``vector=True`` a vector in space.

    Its unit is (flux/gradient) to the power ``stiffness``, times a length to the power ``length``.
    So a reaction coefficient has ``length=-2``, and a dimensionless one has ``stiffness=0``.

    If ``drawn`` lists values, random cases use only those, and the standard cases use the first.

    Example:
        >>> reaction = Coefficient(low=0, length=-2)
    """

    low: float = -math.inf
    high: float = math.inf
    count: int | None = None
    vector: bool = False
    stiffness: int = 1
    length: int = 0
    drawn: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise EquationError(f"a coefficient needs low <= high, not {self.low}, {self.high}")
        if not self.admits(np.array(self.drawn)):
            raise EquationError("the drawn values of a coefficient must lie between low and high")
        if self.vector and self.count:
            raise EquationError("a coefficient is a vector or has a count, not both")

    def shape(self, dimension: int) -> tuple[int, ...]:
        if self.vector:
            return (dimension,)
        if self.count:
            return (self.count,)
        return ()

    def admits(self, values: Array) -> bool:
        return bool(((self.low <= values) & (values <= self.high)).all())


class Equation:
    """The equation -div flux(u, ∇u) + lower_order(u, ∇u) = f. Subclass it to define your own.

    Give it a ``name`` and a ``flux``. The functions must be linear in u, and use only + - * and /,
    since they are called on symbols. ``c`` maps the names in ``coefficients`` to their values.
    The gradient of a scalar u has the shape (d,). With ``vector = True``, u has the shape (d,), and
    row i of its gradient is ∇u_i.

    With ``linear = False``, u is a scalar, and the flux may be any monotone function. ``laws`` then
    maps each coefficient that is a function of one number t to the expressions that random cases
    choose from.

    Example:
        >>> class Conduction(Equation):
        ...     name, coefficients = "conduction", {"k": Coefficient(low=1, high=10)}
        ...
        ...     def flux(self, u, grad_u, c):
        ...         return c["k"] * grad_u
        >>> problem = SystemProblem(Conduction, mesh, 1.0, coefficients={"k": 2.0})
        >>> solve(problem, "P2").unknowns
        1
    """

    name: ClassVar[str]
    vector: ClassVar[bool] = False
    coefficients: ClassVar[Mapping[str, Coefficient]] = {}
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)
    linear: ClassVar[bool] = True
    laws: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    # The rest is for the built-in equations.
    incompressible: ClassVar[bool] = False
    """Whether div u = 0 holds too, with a pressure p that adds -p I to the flux."""
    features: ClassVar[frozenset[str]] = frozenset({"neumann", "hanging-nodes"})
    entries: ClassVar[tuple[str, ...]] = ("f", "neumann", "coefficients")
    """What its ``Data`` may hold, beside u and the Dirichlet data."""

    def flux(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        """The flux, with the shape of ``grad_u``."""
        raise EquationError(f"the equation {self.name} must define flux(self, u, grad_u, c)")

    def lower_order(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        """The terms outside the divergence, with the shape of ``u``."""
        return 0 * u

    def energy(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        """The integrand of the squared energy norm. By default it comes from the weak form."""
        lower_order = np.sum(self.lower_order(u, grad_u, c) * u)
        return np.sum(self.flux(u, grad_u, c) * grad_u) + lower_order

    def natural(self, u: Array, grad_u: Array, c: Coefficients) -> Array:
        """If the equation is nonlinear, the error is the distance of this field in L²."""
        return grad_u

    def moduli(self, laws: Mapping[str, Law]) -> Interval:
        """If it is nonlinear: proven bounds on the eigenvalues of the derivative of the flux."""
        return Interval(0.0, math.inf)

    def check(self, c: Coefficients) -> None:
        """May raise ``InputError`` for coefficients, each (cells, ...), that make no sense."""

    def __init_subclass__(cls) -> None:
        name = vars(cls).get("name")
        if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9-]*", name):
            raise EquationError(
                f"{cls.__name__} needs a name of its own, of small letters, digits and hyphens"
            )
        for key, coefficient in cls.coefficients.items():
            if not isinstance(coefficient, Coefficient):
                raise EquationError(f"in {name}, {key!r} must be declared by a Coefficient")
        for key in (*cls.coefficients, *cls.laws):
            if key in TAKEN_NAMES or not re.fullmatch(r"[a-z][a-z0-9_]*", key):
                raise EquationError(
                    f"in {name}, {key!r} cannot name a coefficient"
                    "; use small letters, and no key of a case file"
                )
        _check_nonlinear_members(cls)
        if not cls.linear:
            cls.features, cls.entries = cls.features | {"inexact"}, (*cls.entries, "inexact")
        # A file may be imported again, but two definitions must never be taken for one.
        if name in _KNOWN and _origin(type(_KNOWN[name])) != _origin(cls):
            raise EquationError(
                f"there is an equation called {name!r} already; give yours another name"
            )
        _KNOWN[name] = cls()

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return equation_named, (self.name,)


_KNOWN: dict[str, Equation] = {}
EquationLike = str | Equation | type[Equation]


def _check_nonlinear_members(kind: type[Equation]) -> None:
    """What would not be used is refused."""
    name = kind.name
    if kind.linear and (kind.laws or kind.natural is not Equation.natural):
        raise EquationError(f"{name} has laws or natural, so it must declare linear = False")
    if not kind.linear and kind.energy is not Equation.energy:
        raise EquationError(f"{name} is nonlinear, so define its error by natural, not by energy")
    if not kind.linear and kind.vector:
        raise EquationError(f"{name} is nonlinear, so its u must be a scalar")
    for key, texts in kind.laws.items():
        is_listed = isinstance(texts, tuple | list) and all(isinstance(t, str) for t in texts)
        if not is_listed or not texts:
            raise EquationError(f"in {name}, the law {key!r} must list expressions in t")
        if key in kind.coefficients:
            raise EquationError(f"in {name}, {key!r} names both a law and a coefficient")


def _origin(kind: type) -> tuple[str, str]:
    """The name of its file, which a worker has in another folder, and its own."""
    path = str(getattr(sys.modules.get(kind.__module__), "__file__", ""))
    return re.split(r"[/\\]", path)[-1], kind.__qualname__


def equation_named(given: EquationLike) -> Equation:
    name = given if isinstance(given, str) else getattr(given, "name", repr(given))
    if name not in _KNOWN:
        hint = nearest(name, _KNOWN) or (
            f"; choose from {', '.join(sorted(_KNOWN))}, or name the file that defines it"
        )
        raise EquationError(f"the equation {name!r} is not supported{hint}")
    return _KNOWN[name]


def known_equations() -> list[Equation]:
    return list(_KNOWN.values())
