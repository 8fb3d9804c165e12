"""Make the problem that plain data describes on a mesh."""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from ..solver import InputError, Mesh, Problem, StokesProblem
from ..solver.arrays import Array, finite_numbers
from ..solver.data.fields import CellwiseConstant, Field, NodalField, SealedField, cell_values
from .data import Cellwise, Data, NodeValues, Pair
from .expressions.field import FormulaField, SmoothField, StreamVelocity
from .sources import ManufacturedFlux, ManufacturedForce, ManufacturedSource


class Flow(NamedTuple):
    velocity: tuple[SmoothField, ...]
    pressure: SmoothField


def bind(data: Data, mesh: Mesh, kappa: Array, thorough: bool = False) -> tuple[Any, Any]:
    """A ``Problem`` with its solution, if known; or a ``StokesProblem`` with its ``Flow``."""
    count, shape = len(mesh.cells), (mesh.dimension, mesh.dimension + 1)
    if data.frame is not None and data.frame.shape not in (shape, (count, *shape)):
        raise InputError(f"frame must have the shape {shape} or {(count, *shape)}")
    if mesh.dimension == 3 and "z" in data.parameters:
        raise InputError("'z' cannot name a parameter: it has a meaning already")
    if mesh.dimension == 3 and data.equation == "stokes":
        raise InputError("Stokes flow is supported in two dimensions, and the mesh has three")
    for name, value in data.parameters.items():
        if value.ndim:
            cell_values(mesh, value, name)
    binder = _Binder(data, mesh, kappa)
    return binder.stokes(thorough) if data.equation == "stokes" else binder.diffusion(thorough)


@dataclass(frozen=True)
class _Binder:
    data: Data
    mesh: Mesh
    kappa: Array

    def diffusion(self, thorough: bool) -> tuple[Problem, SmoothField | None]:
        data: Any = self.data  # which holds no pairs for this equation
        kappa = self.kappa
        factor = None if data.kappa_factor is None else self.smooth("kappa", data.kappa_factor)
        reaction = None if data.reaction is None else self.field("reaction", data.reaction)
        u = None if data.u is None else self.smooth("u", data.u)
        # What is made from u is sealed, so that an estimator cannot read the answer off its data.
        neumann = {
            name: SealedField(ManufacturedFlux(u, kappa, factor))
            if u
            else self.field("neumann", g or 0.0)
            for name, g in (data.neumann or {}).items()
        }
        f = SealedField(ManufacturedSource(u, kappa, factor, reaction)) if u else None
        dirichlet = SealedField(u) if u else 0.0
        problem = Problem(
            self.mesh,
            f or self.field("f", data.f or 0.0),
            kappa=kappa,
            dirichlet=dirichlet
            if data.dirichlet is None
            else self.field("dirichlet", data.dirichlet),
            kappa_factor=factor,
            reaction=reaction or 0.0,
            neumann=neumann,
            thorough=thorough,
        )
        return problem, u

    def stokes(self, thorough: bool) -> tuple[StokesProblem, Flow]:
        data = self.data
        if (self.kappa != 1).any():
            raise InputError("Stokes has the viscosity 1, so kappa must be 1")
        if data.stream is None:
            velocity = tuple(self.smooth("u", component) for component in cast(Pair, data.u))
        else:
            stream = self.smooth("stream", data.stream)
            velocity = tuple(StreamVelocity(stream, axis) for axis in (0, 1))
        pressure = self.smooth("p", data.p or 0.0)
        dirichlet: list[Field] = list(map(SealedField, velocity))
        if data.dirichlet is not None:
            dirichlet = [self.field("dirichlet", each) for each in cast(Pair, data.dirichlet)]
        force = [SealedField(ManufacturedForce(velocity, pressure, axis)) for axis in (0, 1)]
        problem = StokesProblem(
            self.mesh, force, dirichlet=dirichlet, beta=data.beta, thorough=thorough
        )
        return problem, Flow(velocity, pressure)

    def formula(self, name: str, given: Cellwise) -> FormulaField:
        count = len(self.mesh.cells)
        if isinstance(given, tuple) and len(given) != count:
            raise InputError(f"{name} has {len(given)} entries, but the mesh has {count} cells")
        texts = [str(entry) for entry in (given if isinstance(given, tuple) else [given])]
        values = {**self.data.parameters, "kappa": self.kappa}
        return FormulaField(self.mesh, name, texts, values, self.data.frame)

    def smooth(self, name: str, given: Cellwise) -> FormulaField:
        """A formula that is to be differentiated."""
        field = self.formula(name, given)
        if any(each.has_kink for each in field.formulas):
            raise InputError(
                f"{name} holds an absolute value, whose kink cannot be differentiated; "
                f"give {name} as a list, with one smooth expression for each cell"
            )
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
