"""The data of a case, as plain values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..solver import InputError
from ..solver.arrays import Array, finite_numbers, read_only
from ..solver.data.neumann import checked_robin
from ..solver.eigen.problem import EigenProblem
from ..solver.equations import DEFAULT
from ..solver.equations.equation import Equation, equation_named, known_equations
from .expressions.notation import check_parameter

Cellwise = str | float | tuple[str | float, ...]
"""An expression or a number, for all cells or for each."""


class NodeValues(NamedTuple):
    """Dirichlet data that is linear on each edge, with one value for each node of the mesh.

    Example:
        >>> data = Data(f=0.0, dirichlet=NodeValues((0.0, 1.0, 1.0, 0.0)))
    """

    values: tuple[float, ...]


class Inexact(NamedTuple):
    """What stands for the Galerkin solution: the "interpolant" of u, an "iterate" after ``amount``
    steps of Jacobi's method, or the solution "perturbed" by that share of each value.

    Example:
        >>> data = Data(u="sin(x)*y", inexact=Inexact("iterate", 3))
    """

    kind: str
    amount: float = 0.0


class Free(float):
    """The value of a parameter in which the data is linear, and which a search may set."""


class Components(tuple[Cellwise, ...]):
    """The components of a vector. A plain tuple has an entry for each cell instead."""


Given = Cellwise | Components
Dirichlet = Given | NodeValues | Mapping[str, Given]
"""A mapping goes by the names of boundaries, with "default" for the rest."""
MOST_ITERATIONS, MOST_EIGENVALUES = 10_000, 200
Value = TypeVar("Value")


def entries_of(value: Cellwise) -> tuple[str | float, ...]:
    """Its entry for each cell, or the single one that holds for all cells."""
    if isinstance(value, tuple):
        return value
    return (value,)


class Frozen(dict[str, Value]):
    """A mapping that cannot be changed by accident."""

    def __setitem__(self, key: str, value: Value) -> None:
        raise TypeError("a case is immutable; make a changed copy with dataclasses.replace")

    def __reduce__(self) -> tuple[type, tuple[dict[str, Value]]]:
        return Frozen, (dict(self),)


# The entries that hold expressions, and those that only some equations have.
EXPRESSIONS = ("u", "stream", "p", "f", "dirichlet", "neumann", "kappa_factor", "reaction")
OPTIONAL = ("stream", "p", "beta", "neumann", "kappa_factor", "reaction", "coefficients")
# What diffusion may have beyond that. These expressions are in the mesh's coordinates.
EXTENSIONS = ("kappa_tensor", "convection", "robin", "goal", "penalty", "inexact")
EXTENSIONS += ("eigenvalue", "goal_flux")


@dataclass(frozen=True, eq=False)
class Data:
    """A manufactured solution ``u``, or a source ``f``; see docs/case-files.md. With both, a
    ``Case`` checks f against u.

    ``dirichlet`` defaults to u, or with f to zero. ``neumann`` maps names of the mesh's boundaries
    to their flux, or to None for that of u. ``parameters`` binds the other names in the
    expressions. With a ``frame``, their coordinates are frame @ (x, 1). Parameters and frame
    may differ from cell to cell. The data of a vector lists its components; an incompressible one
    may come from a ``stream``, which in space is a list of three. ``coefficients`` are those that
    the ``equation`` declares. The entries from ``kappa_tensor`` on are for diffusion, and no frame
    applies to them. With an ``eigenvalue``, counted from 1, there is no other data.

    Example:
        >>> data = Data(u="a*sin(x)*y", parameters={"a": 2.0})
    """

    u: Given | None = None
    f: Given | None = None
    dirichlet: Dirichlet | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    frame: Any = None
    neumann: Mapping[str, Given | None] | None = None
    kappa_factor: Cellwise | None = None
    reaction: Cellwise | None = None
    equation: str = DEFAULT
    stream: Given | None = None
    p: Cellwise | None = None
    beta: float | None = None
    coefficients: Mapping[str, Any] = field(default_factory=dict)
    free: tuple[str, ...] = field(default=(), repr=False)
    """The parameters that were given as ``Free``."""
    kappa_tensor: Any = None
    convection: Sequence[str | float] | None = None
    robin: Mapping[str, float] | None = None
    goal: Cellwise | None = None
    penalty: float | None = None
    inexact: Inexact | None = None
    eigenvalue: int | None = None
    goal_flux: str | None = None
    laws: Mapping[str, str] = field(default_factory=dict)
    """Those of a nonlinear equation, as expressions in t."""

    def __post_init__(self) -> None:
        pde = equation_named(self.equation)
        if self.eigenvalue is not None and pde.name == DEFAULT:
            pde = EigenProblem.pde

        def set_entry(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        def listed(name: str, given: object) -> object:
            if name == "dirichlet" and isinstance(given, Mapping):
                return Frozen({key: listed(key, each) for key, each in given.items()})
            if given is None or not pde.vector:
                return given
            if isinstance(given, NodeValues) or not isinstance(given, tuple | list):
                raise InputError(f"for {pde.name}, {name} must list its components")
            return Components(given)

        set_entry("equation", pde.name)
        if isinstance(self.stream, list):
            set_entry("stream", Components(self.stream))
        neumann = {name: listed("neumann", g) for name, g in (self.neumann or {}).items()}
        set_entry("robin", Frozen(checked_robin(self.robin)) or None)
        unstated = 0.0 if self.u is None else None
        neumann |= {
            name: unstated for name in self.robin or {} if name not in map(str.lower, neumann)
        }
        set_entry("neumann", Frozen(neumann) or None)
        if self.kappa_tensor is not None:
            set_entry("kappa_tensor", _frozen(self.kappa_tensor, "kappa_tensor"))
        if self.convection is not None:
            set_entry("convection", _checked_velocity(self.convection))
        if self.goal_flux is not None:
            if not isinstance(self.goal_flux, str) or not self.goal_flux:
                raise InputError('"goal_flux" must be the name of one boundary')
            if self.goal is None:
                set_entry("goal", 0.0)
        if self.inexact is not None:
            set_entry("inexact", _checked_inexact(self.inexact, self.u is not None))
        given = (self.coefficients or {}).items()
        set_entry("coefficients", Frozen({name: _frozen(value, name) for name, value in given}))
        set_entry("laws", Frozen({name: str(text) for name, text in self.laws.items()}))
        for name in sorted(self.laws.keys() - pde.laws.keys()):
            raise InputError(f'the equation {pde.name} has no law "{name}"')
        self._check_entries(pde)
        if "eigenvalue" in pde.entries:
            set_entry("eigenvalue", _checked_index(self.eigenvalue))
            set_entry("neumann", Frozen(dict.fromkeys(neumann)) or None)
        for name in ("u", "f", "dirichlet"):
            set_entry(name, listed(name, getattr(self, name)))
        for name in self.parameters:
            check_parameter(name)
        given = self.parameters.items()
        free = (name for name, value in given if isinstance(value, Free) or name in self.free)
        set_entry("free", tuple(free))
        values = {name: _frozen(value, name) for name, value in given}
        set_entry("parameters", Frozen(values))
        if self.frame is not None:
            set_entry("frame", _frozen(self.frame, "frame"))

    @property
    def pde(self) -> Equation:
        return equation_named(self.equation)

    def _check_entries(self, pde: Equation) -> None:
        for name in (*OPTIONAL, *EXTENSIONS):
            given = getattr(self, name)
            is_given = bool(given) if isinstance(given, dict) else given is not None
            if is_given and name not in pde.entries:
                if "eigenvalue" in pde.entries:
                    raise InputError(f'an eigenvalue problem has no "{name}"; leave it out')
                if name == "eigenvalue":
                    raise InputError(f'"eigenvalue" is for diffusion, and not for {pde.name}')
                owner = next(each for each in known_equations() if name in each.entries)
                raise InputError(f'"{name}" belongs to "equation": "{owner.name}"')
        if "eigenvalue" in pde.entries:
            self._check_no_data()
        elif pde.incompressible:
            known = (self.u is not None) + (self.stream is not None)
            if known == 2 or (not known and self.f is None):
                raise InputError(f'for {pde.name}, give the velocity "u" or its "stream", or "f"')
        elif self.u is None and self.f is None:
            raise InputError('give the solution "u" or the source "f"')
        elif self.u is not None and any(g is not None for g in (self.neumann or {}).values()):
            raise InputError(
                'the flux follows from "u", so "neumann" must only list the boundaries'
            )

    def _check_no_data(self) -> None:
        given = {"u": self.u, "f": self.f, "dirichlet": self.dirichlet or None}
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(f'an eigenvalue problem has no "{name}"; leave it out')
        if any((self.neumann or {}).values()):
            raise InputError('in an eigenvalue problem the flux is zero: let "neumann" list names')

    @property
    def extensions(self) -> dict[str, Any]:
        """Those of the ``EXTENSIONS`` that it has."""
        entries = {name: getattr(self, name) for name in EXTENSIONS}
        return {name: value for name, value in entries.items() if value is not None}

    def extended_like(self, other: "Data") -> "Data":
        """A copy with the other's extensions, and the reaction that its convection may need."""
        entries = other.extensions
        if not entries:
            return self
        if other.convection:
            entries["reaction"] = other.reaction
        if self.u is None and other.inexact and other.inexact.kind == "interpolant":
            entries["inexact"] = None
        given = (entries.get(name) for name in ("convection", "goal", "reaction"))
        texts = {text for each in given if each is not None for text in entries_of(each)}
        named = {name for each in texts if isinstance(each, str) for name in other._names_in(each)}
        used = {name: value for name, value in other.parameters.items() if name in named}
        return replace(self, parameters={**used, **self.parameters}, **entries)

    def _names_in(self, text: str) -> list[str]:
        from .expressions.formula import formula

        return list(map(str, formula(text, frozenset(self.parameters)).expression.free_symbols))

    @property
    def has_formulas(self) -> bool:
        """Whether binding it takes SymPy. What is differentiated does, even if it is a number."""
        if any(each is not None for each in (self.u, self.kappa_factor, self.convection)):
            return True
        return any(_holds_text(getattr(self, name)) for name in (*EXPRESSIONS, "goal"))

    @property
    def varies(self) -> bool:
        """Whether the parameters or the frame differ from cell to cell."""
        return any(value.ndim for value in self.parameters.values()) or np.ndim(self.frame) == 3

    def _mapped(self, change: Callable[[Cellwise], Cellwise], **others: Any) -> "Data":
        def visit(value: Any) -> Any:
            if isinstance(value, Components):
                return Components(map(visit, value))
            if isinstance(value, Mapping):
                return {name: visit(entry) for name, entry in value.items()}
            if value is None or isinstance(value, NodeValues):
                return value
            return change(value)

        return replace(self, **{name: visit(getattr(self, name)) for name in EXPRESSIONS}, **others)

    def on_cells(self, cells: Array) -> "Data":
        """The data for a mesh whose cell i lies in this mesh's cell ``cells[i]``."""
        declared = self.pde.coefficients

        def taken(value: Any, axes_on_one_cell: int) -> Any:
            """A value differs from cell to cell if it has an axis more than on one cell."""
            if np.ndim(value) > axes_on_one_cell:
                return value[cells]
            return value

        def transferred(value: Cellwise) -> Cellwise:
            if isinstance(value, tuple):
                return tuple(value[i] for i in cells)
            return value

        coefficients = {
            name: taken(value, len(declared[name].shape(1)))
            for name, value in self.coefficients.items()
        }
        return self._mapped(
            transferred,
            goal=self.goal and transferred(self.goal),
            kappa_tensor=taken(self.kappa_tensor, 2),
            coefficients=coefficients,
            parameters={name: taken(value, 0) for name, value in self.parameters.items()},
            frame=taken(self.frame, 2),
        )

    def with_source(self, f: Array | float, dimension: int) -> "Data":
        """The same equation and boundaries, with this source and no other data.

        For a vector it points along (1, 1/2, 1/3), which few meshes are aligned with.
        """

        def given(values: Array | float) -> Given:
            parts = [np.divide(values, 1 + axis).tolist() for axis in range(dimension)]
            if np.ndim(values):
                parts = list(map(tuple, parts))
            if self.pde.vector:
                return Components(parts)
            return parts[0]

        return Data(
            f=given(f),
            neumann=dict.fromkeys(self.neumann or {}, given(0.0)),
            equation=self.equation,
            beta=self.beta,
            coefficients=self.coefficients,
            laws=self.laws,
        ).extended_like(self)

    def written_out(self, cells: int) -> "Data":
        """The same data, up to rounding, with its numbers in the expressions for a reader."""
        from .expressions.printing import is_polar, written_out

        texts: list[str] = []

        def collect(value: Cellwise) -> Cellwise:
            texts.extend(map(str, entries_of(value)))
            return value

        self._mapped(collect)
        polar = any(is_polar(text, frozenset(self.parameters)) for text in texts)
        # A frame is written into the expressions, unless they are in polar coordinates.
        kept_frame = self.frame if polar else None
        frames = [None] * cells
        if self.frame is not None and not polar:
            frames = np.broadcast_to(self.frame, (cells, *self.frame.shape[-2:]))

        def write(frames: Sequence[Array | None] | Array, value: Cellwise) -> Cellwise:
            def on_cell(entry: str | float, cell: int) -> str | float:
                if not isinstance(entry, str):
                    return entry
                values = {name: _on_cell(each, cell) for name, each in self.parameters.items()}
                return written_out(entry, values, frames[cell])

            entries = entries_of(value)
            if self.varies and not isinstance(value, tuple):
                entries *= cells
            written = tuple(map(on_cell, entries, range(cells)))
            if len(set(written)) > 1:
                return written
            return written[0]

        unframed = partial(write, [None] * cells)
        return self._mapped(
            partial(write, frames),
            parameters={},
            frame=kept_frame,
            convection=self.convection and tuple(map(unframed, self.convection)),
            goal=self.goal and unframed(self.goal),
        )


def _on_cell(parameter: Array, cell: int) -> float:
    if parameter.ndim:
        return float(parameter[cell])
    return float(parameter)


def _holds_text(given: object) -> bool:
    if isinstance(given, Mapping):
        given = tuple(given.values())
    if isinstance(given, tuple):
        return any(map(_holds_text, given))
    return isinstance(given, str)


def _checked_velocity(given: object) -> tuple[str | float, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(c, str | Real) for c in given):
        raise InputError("convection must list its components, each an expression or a number")
    return tuple(map(_text_or_float, given))


def _text_or_float(entry: Any) -> str | float:
    return entry if isinstance(entry, str) else float(entry)


def _checked_index(given: object) -> int:
    is_number = isinstance(given, int | float | np.integer) and not isinstance(given, bool)
    if is_number and given in range(1, MOST_EIGENVALUES + 1):
        return int(np.asarray(given).item())
    raise InputError(
        f'"eigenvalue" must be its number, from 1 to {MOST_EIGENVALUES}, and not {given!r}'
    )


def _checked_inexact(given: Inexact, has_u: bool) -> Inexact:
    kind, amount = Inexact(given) if isinstance(given, str) else Inexact(*given)
    if kind not in ("interpolant", "iterate", "perturbed"):
        raise InputError(f'inexact must be "interpolant", "iterate" or "perturbed", not {kind!r}')
    if kind == "interpolant" and not has_u:
        raise InputError('an interpolant needs the solution "u"')
    if not 0 <= amount <= MOST_ITERATIONS or (kind == "iterate" and amount % 1):
        wanted = "a whole number of steps" if kind == "iterate" else "a share"
        raise InputError(f"{kind} needs {wanted} from 0 to {MOST_ITERATIONS}, not {amount:g}")
    return Inexact(kind, float(amount))


def _frozen(value: object, name: str) -> Array:
    if isinstance(value, float) and abs(value) < 1e300:
        return read_only(np.array(value, dtype=float))
    return read_only(finite_numbers(value, name))
