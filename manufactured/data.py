"""The data of a case as plain values, and the problem that they describe on a mesh."""

import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..solver import InputError, Mesh, Problem
from ..solver.arrays import Array, finite_numbers, read_only
from ..solver.data.fields import CellwiseConstant, Field, NodalField, cell_values
from .expressions.field import FormulaField, ManufacturedSource
from .expressions.parser import FUNCTIONS, NAMES
from .expressions.printing import is_polar, written_out

Cellwise = str | float | tuple[str | float, ...]
"""An expression or a number, for all cells or for each."""


class NodeValues(NamedTuple):
    """Dirichlet data that is linear on each edge, with one value for each node of the mesh."""

    values: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Data:
    """A manufactured solution ``u``, or a source ``f``; see docs/case-files.md.

    ``dirichlet`` defaults to u, or with f to zero. ``parameters`` binds the other names in the
    expressions. With a ``frame``, their x and y stand for frame @ (x, y, 1). Parameters and frame
    may differ from cell to cell.
    """

    u: Cellwise | None = None
    f: Cellwise | None = None
    dirichlet: Cellwise | NodeValues | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    frame: Any = None

    def __post_init__(self) -> None:
        if (self.u is None) == (self.f is None):
            raise InputError(
                'give the solution "u" or the source "f"' + (", not both" * (self.u is not None))
            )
        for name in self.parameters:
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or keyword.iskeyword(name):
                raise InputError(f"{name!r} cannot name a parameter: use letters and digits")
            if name in NAMES or name in FUNCTIONS:
                raise InputError(f"{name!r} cannot name a parameter: it has a meaning already")
        values = {name: _frozen(value, name) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", MappingProxyType(values))
        if self.frame is not None:
            object.__setattr__(self, "frame", _frozen(self.frame, "frame"))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Data, (self.u, self.f, self.dirichlet, dict(self.parameters), self.frame)

    @property
    def varies(self) -> bool:
        """Whether the parameters or the frame differ from cell to cell."""
        return any(value.ndim for value in self.parameters.values()) or np.ndim(self.frame) == 3

    def on_cells(self, cells: Array) -> "Data":
        """The data for a mesh whose cell i lies in this mesh's cell ``cells[i]``."""

        def follow(value: Any) -> Any:
            return tuple(value[cell] for cell in cells) if type(value) is tuple else value

        return replace(
            self,
            u=follow(self.u),
            f=follow(self.f),
            dirichlet=follow(self.dirichlet),
            parameters={name: v[cells] if v.ndim else v for name, v in self.parameters.items()},
            frame=np.take(self.frame, cells, axis=0) if np.ndim(self.frame) == 3 else self.frame,
        )

    def written_out(self, cells: int) -> "Data":
        """The same data, up to rounding, with its numbers in the expressions for a reader."""
        given = {name: getattr(self, name) for name in ("u", "f", "dirichlet")}
        given = {name: text for name, text in given.items() if isinstance(text, str)}
        if any(type(getattr(self, name)) is tuple for name in ("u", "f", "dirichlet")):
            return self
        polar = any(is_polar(text, frozenset(self.parameters)) for text in given.values())
        frame = None if polar else self.frame

        def on_cell(text: str, cell: int) -> str:
            values = {name: float(v[cell] if v.ndim else v) for name, v in self.parameters.items()}
            return written_out(
                text, values, frame[cell] if frame is not None and frame.ndim == 3 else frame
            )

        changes: dict[str, Any] = {}
        for name, text in given.items():
            texts = tuple(on_cell(text, cell) for cell in range(cells if self.varies else 1))
            changes[name] = texts if len(set(texts)) > 1 else texts[0]
        return replace(self, **changes, parameters={}, frame=self.frame if polar else None)

    def bind(
        self, mesh: Mesh, kappa: Array, thorough: bool = False
    ) -> tuple[Problem, FormulaField | None]:
        """The problem, and its exact solution if that is known."""
        count = len(mesh.cells)
        if self.frame is not None and self.frame.shape not in ((2, 3), (count, 2, 3)):
            raise InputError(f"frame must have the shape (2, 3) or ({count}, 2, 3)")
        for name, value in self.parameters.items():
            if value.ndim:
                cell_values(mesh, value, name)
        values = {**self.parameters, "kappa": kappa}

        def formula_field(name: str, given: Cellwise) -> FormulaField:
            if isinstance(given, tuple) and len(given) != count:
                raise InputError(f"{name} has {len(given)} entries, but the mesh has {count} cells")
            texts = [str(entry) for entry in (given if isinstance(given, tuple) else [given])]
            return FormulaField(mesh, name, texts, values, self.frame)

        def any_field(name: str, given: Cellwise | NodeValues) -> Field:
            if isinstance(given, NodeValues):
                return _nodal_field(mesh, given)
            if any(isinstance(entry, str) for entry in np.atleast_1d(np.array(given, object))):
                return formula_field(name, given)
            return CellwiseConstant(mesh, cell_values(mesh, given, name))

        u = None if self.u is None else _differentiable(formula_field("u", self.u))
        f = any_field("f", self.f or 0.0) if u is None else ManufacturedSource(u, kappa)
        dirichlet = u or 0.0 if self.dirichlet is None else any_field("dirichlet", self.dirichlet)
        return Problem(mesh, f, kappa=kappa, dirichlet=dirichlet, thorough=thorough), u


def _frozen(value: object, name: str) -> Array:
    return read_only(finite_numbers(value, name))


def _nodal_field(mesh: Mesh, given: NodeValues) -> NodalField:
    values = finite_numbers(given.values, "dirichlet")
    if values.shape != (len(mesh.points),):
        raise InputError(f"dirichlet needs one number for each of the {len(mesh.points)} nodes")
    return NodalField(mesh, values)


def _differentiable(u: FormulaField) -> FormulaField:
    if any(each.has_kink for each in u.formulas):
        raise InputError(
            "u holds an absolute value, whose kink would make the flux jump; "
            "give u as a list, with one smooth expression for each cell"
        )
    return u
