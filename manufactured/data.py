"""The data of a case, as plain values."""

import keyword
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..solver import InputError
from ..solver.arrays import Array, finite_numbers, read_only
from .expressions.parser import FUNCTIONS, NAMES
from .expressions.printing import is_polar, written_out

Cellwise = str | float | tuple[str | float, ...]
"""An expression or a number, for all cells or for each."""


class NodeValues(NamedTuple):
    """Dirichlet data that is linear on each edge, with one value for each node of the mesh."""

    values: tuple[float, ...]


class Pair(NamedTuple):
    """The components of a vector."""

    x: Cellwise
    y: Cellwise


class Frozen(dict[str, Any]):
    """A mapping that cannot be changed by accident."""

    def __setitem__(self, key: str, value: Any) -> None:
        raise TypeError("a case is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return Frozen, (dict(self),)


# The entries that hold expressions, and the equations that have each of the others.
EXPRESSIONS = ("u", "stream", "p", "f", "dirichlet", "neumann", "kappa_factor", "reaction")
ONLY_FOR = {"stokes": ("stream", "p", "beta"), "diffusion": ("neumann", "kappa_factor", "reaction")}


@dataclass(frozen=True, eq=False)
class Data:
    """A manufactured solution ``u``, or a source ``f``; see docs/case-files.md.

    ``dirichlet`` defaults to u, or with f to zero. ``neumann`` maps names of the mesh's boundaries
    to their flux, or to None for that of u. ``parameters`` binds the other names in the
    expressions. With a ``frame``, their coordinates are frame @ (x, 1). Parameters and frame
    may differ from cell to cell. A Stokes velocity is a ``Pair``, or comes from a ``stream``.
    """

    u: Cellwise | Pair | None = None
    f: Cellwise | None = None
    dirichlet: Cellwise | NodeValues | Pair | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    frame: Any = None
    neumann: Mapping[str, Cellwise | None] | None = None
    kappa_factor: Cellwise | None = None
    reaction: Cellwise | None = None
    equation: str = "diffusion"
    stream: Cellwise | None = None
    p: Cellwise | None = None
    beta: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "neumann", Frozen(self.neumann) if self.neumann else None)
        self._check_entries()
        for name in ("u", "dirichlet") if self.equation == "stokes" else ():
            given = getattr(self, name)
            if given is not None and (not isinstance(given, tuple | list) or len(given) != 2):
                raise InputError(f"for Stokes, {name} must list two components")
            object.__setattr__(self, name, given and Pair(*given))
        for name in self.parameters:
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or keyword.iskeyword(name):
                raise InputError(f"{name!r} cannot name a parameter: use letters and digits")
            if name in NAMES.keys() - {"z"} or name in FUNCTIONS:
                raise InputError(f"{name!r} cannot name a parameter: it has a meaning already")
        values = {name: _frozen(value, name) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", Frozen(values))
        if self.frame is not None:
            object.__setattr__(self, "frame", _frozen(self.frame, "frame"))

    def _check_entries(self) -> None:
        if self.equation not in ONLY_FOR:
            raise InputError(
                f'the equation {self.equation!r} is not supported: use "diffusion" or "stokes"'
            )
        for equation, names in ONLY_FOR.items():
            for name in names if equation != self.equation else ():
                if getattr(self, name) is not None:
                    raise InputError(f'"{name}" belongs to "equation": "{equation}"')
        if self.equation == "stokes":
            if (self.u is None) == (self.stream is None) or self.f is not None:
                raise InputError('for Stokes, give the velocity "u" or its "stream", and no "f"')
        elif (self.u is None) == (self.f is None):
            raise InputError(
                'give the solution "u" or the source "f"' + ", not both" * (self.u is not None)
            )
        elif self.u is not None and any(g is not None for g in (self.neumann or {}).values()):
            raise InputError(
                'the flux follows from "u", so "neumann" must only list the boundaries'
            )
        elif self.f is not None and self.kappa_factor is not None:
            raise InputError(
                'where kappa varies inside cells, give "u": from "f" the error has no bounds'
            )

    @property
    def varies(self) -> bool:
        """Whether the parameters or the frame differ from cell to cell."""
        return any(value.ndim for value in self.parameters.values()) or np.ndim(self.frame) == 3

    def _mapped(self, change: Callable[[Cellwise], Cellwise], **others: Any) -> "Data":
        def visit(value: Any) -> Any:
            if isinstance(value, Pair):
                return Pair(*map(change, value))
            if isinstance(value, Mapping):
                return {name: visit(entry) for name, entry in value.items()}
            return value if value is None or isinstance(value, NodeValues) else change(value)

        return replace(self, **{name: visit(getattr(self, name)) for name in EXPRESSIONS}, **others)

    def on_cells(self, cells: Array) -> "Data":
        """The data for a mesh whose cell i lies in this mesh's cell ``cells[i]``."""
        return self._mapped(
            lambda value: tuple(value[i] for i in cells) if isinstance(value, tuple) else value,
            parameters={name: v[cells] if v.ndim else v for name, v in self.parameters.items()},
            frame=np.take(self.frame, cells, axis=0) if np.ndim(self.frame) == 3 else self.frame,
        )

    def written_out(self, cells: int) -> "Data":
        """The same data, up to rounding, with its numbers in the expressions for a reader."""
        texts: list[str] = []

        def collect(value: Cellwise) -> Cellwise:
            texts.extend(map(str, value if isinstance(value, tuple) else [value]))
            return value

        self._mapped(collect)
        polar = any(is_polar(text, frozenset(self.parameters)) for text in texts)
        frames = (
            [None] * cells
            if polar or self.frame is None
            else np.broadcast_to(self.frame, (cells, *self.frame.shape[-2:]))
        )

        def on_cell(entry: str | float, cell: int) -> str | float:
            values = {name: float(v[cell] if v.ndim else v) for name, v in self.parameters.items()}
            return written_out(entry, values, frames[cell]) if isinstance(entry, str) else entry

        def write(value: Cellwise) -> Cellwise:
            entries = (
                value if isinstance(value, tuple) else (value,) * (cells if self.varies else 1)
            )
            written = tuple(map(on_cell, entries, range(cells)))
            return written if len(set(written)) > 1 else written[0]

        return self._mapped(write, parameters={}, frame=self.frame if polar else None)


def _frozen(value: object, name: str) -> Array:
    if type(value) in (int, float) and abs(value) < 1e300:  # pyright: ignore
        return read_only(np.array(value, dtype=float))
    return read_only(finite_numbers(value, name))
