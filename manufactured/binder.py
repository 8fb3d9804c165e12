"""Turn the entries of plain data into fields on a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..solver import InputError, Mesh
from ..solver.arrays import Array, finite_numbers
from ..solver.data.fields import CellwiseConstant, Field, NodalField, SealedField, cell_values
from ..solver.recall import Recall, anew
from ..solver.system import component_count, miscounted
from .data import Cellwise, Components, Data, Dirichlet, Given, NodeValues, entries_of
from .dirichlet import DEFAULT, ByBoundary, parts_of_facets
from .expressions.field import FormulaField, SmoothField


class ExactFields(NamedTuple):
    """The components of a known solution, and the pressure of a flow."""

    u: tuple[SmoothField, ...]
    pressure: SmoothField | None = None


@dataclass(frozen=True)
class Binder:
    data: Data
    mesh: Mesh
    kappa: Array
    thorough: bool
    recall: Recall = anew
    framed: bool = True
    """Whether the data's frame applies."""

    def listed(self, name: str, given: Given | None) -> list[Cellwise]:
        """One entry for each component of u. What is not given is zero."""
        count = component_count(self.data.pde, self.mesh.dimension)
        if isinstance(given, Components) and len(given) == count:
            return list(given)
        if not isinstance(given, Components) and (given is None or count == 1):
            return [given or 0.0] * count
        raise miscounted(self.data.pde, name, count)

    def fields(self, name: str, given: Dirichlet | None) -> list[Field]:
        if isinstance(given, Mapping):
            named = {DEFAULT: self.data.u, **given}
            parts = parts_of_facets(self.mesh, named, self.data.neumann or ())
            components = zip(*(self.fields(name, each) for each in named.values()), strict=True)
            return [SealedField(ByBoundary(self.mesh, list(each), parts)) for each in components]
        if isinstance(given, NodeValues):
            return [self.field(name, given)]
        return [self.field(name, each) for each in self.listed(name, given)]

    def formula(self, name: str, given: Cellwise) -> FormulaField:
        count = len(self.mesh.cells)
        if isinstance(given, tuple) and len(given) != count:
            raise InputError(f"{name} has {len(given)} entries, but the mesh has {count} cells")
        texts = [str(entry) for entry in entries_of(given)]
        values = {**self.data.parameters, "kappa": self.kappa}
        frame = self.data.frame if self.framed else None
        return FormulaField(self.mesh, name, texts, values, frame, self.recall)

    def smooth(self, name: str, given: Cellwise) -> FormulaField:
        """A formula that is to be differentiated."""
        field = self.formula(name, given)
        if field.has_kink:
            from .expressions.kinks import check_kinks

            check_kinks(field, name, {"u": 1, "stream": 2}.get(name, 0))
        return field

    def field(self, name: str, given: Cellwise | NodeValues) -> Field:
        mesh = self.mesh
        if isinstance(given, NodeValues):
            values = finite_numbers(given.values, name)
            if values.shape != (len(mesh.points),):
                raise InputError(
                    f"{name} needs one number for each of the {len(mesh.points)} nodes"
                )
            return NodalField(mesh, values)
        if any(isinstance(entry, str) for entry in np.atleast_1d(np.array(given, object))):
            return self.formula(name, given)
        return CellwiseConstant(mesh, cell_values(mesh, given, name))
