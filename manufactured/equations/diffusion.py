"""Diffusion, whose coefficients may vary inside the cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...solver import InputError, Problem
from ...solver.arrays import Array, dot
from ...solver.data.coefficients import checked_tensor
from ...solver.data.fields import Field, SealedField, SumField, common_degree
from ..binder import Binder, ExactFields
from ..expressions.field import FormulaField, SmoothField
from .sizes import centroid_slopes, highest_degree, without_cancelled

if TYPE_CHECKING:
    from ...solver.enclosures.symbolic import Symbolic

EQUATION = Problem.equation


class Material(NamedTuple):
    """The flux of u is κ m K ∇u, where the factor m and the tensor K may be absent."""

    kappa: Array
    factor: SmoothField | None
    tensor: Array | None = None

    def times_tensor(self, vectors: Array, cells: Array) -> Array:
        if self.tensor is None:
            return vectors
        return vectors @ self.tensor[cells]

    @property
    def factor_degree(self) -> int | None:
        return self.factor.degree if self.factor else 0


def bind(binder: Binder) -> tuple[Problem, ExactFields | None]:
    data, mesh = binder.data, binder.mesh
    unframed = replace(binder, framed=False)
    factor = tensor = reaction = u = goal = goal_flux = None
    if data.kappa_factor is not None:
        factor = binder.smooth("kappa", data.kappa_factor)
    if data.kappa_tensor is not None:
        tensor = checked_tensor(mesh, data.kappa_tensor)
    if data.reaction is not None:
        reaction = binder.field("reaction", data.reaction)
    material = Material(binder.kappa, factor, tensor)
    robin = data.robin or {}
    if data.convection is not None and len(data.convection) != mesh.dimension:
        raise InputError(f"convection must list {mesh.dimension} components")
    velocity = [unframed.smooth("convection", each) for each in data.convection or ()]
    slopes = [(1.0, _Slope(each, axis)) for axis, each in enumerate(velocity) if each.degree != 0]
    divergence = SumField(slopes) if slopes else 0.0
    boundaries = data.neumann or {}
    if data.u is None:
        neumann = {name: binder.fields("neumann", g)[0] for name, g in boundaries.items()}
        f = binder.fields("f", data.f)[0]
    else:
        u = binder.smooth("u", *binder.listed("u", data.u))
        # What is made from u is sealed, so that an estimator cannot read the answer off its data.
        neumann = {
            name: SealedField(ManufacturedFlux(u, material, robin.get(name.lower(), 0.0)))
            for name in boundaries
        }
        f = SealedField(ManufacturedSource(u, material, reaction, velocity))
    if u and data.dirichlet is None:
        dirichlet = SealedField(u)
    else:
        dirichlet = binder.fields("dirichlet", data.dirichlet)[0]
    if data.goal is not None:
        goal = unframed.field("goal", data.goal)
    if data.goal_flux:
        goal_flux = {data.goal_flux: 1.0}
    problem = Problem(
        mesh,
        f,
        kappa=binder.kappa,
        dirichlet=dirichlet,
        kappa_factor=factor,
        reaction=reaction or 0.0,
        neumann=neumann,
        thorough=binder.thorough,
        kappa_tensor=data.kappa_tensor,
        convection=velocity or None,
        divergence=divergence,
        robin=robin,
        goal=goal,
        penalty=data.penalty,
        goal_flux=goal_flux,
    )
    return problem, u and ExactFields((u,))


class _Slope(Field):
    def __init__(self, field: FormulaField, axis: int) -> None:
        super().__init__(field.mesh)
        self._field, self._axis = field, axis
        self.degree = highest_degree((field.degree, -1))

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._field.gradient(x, cells)[..., self._axis]

    def symbolic(self) -> "Symbolic":
        return self._field.symbolic(self._axis)


class ManufacturedSource(Field):
    """f = -div(κ m K ∇u) + β·∇u + b u on each cell, where β and the reaction b may be absent."""

    def __init__(
        self,
        u: SmoothField,
        material: Material,
        reaction: Field | None,
        velocity: Sequence[SmoothField],
    ) -> None:
        super().__init__(u.mesh)
        self._u, self._material, self._reaction, self._velocity = u, material, reaction, velocity
        terms: list[tuple[int | None, ...]] = [(u.degree, -2, material.factor_degree)]
        if reaction:
            terms.append((u.degree, reaction.degree))
        if velocity:
            terms.append((u.degree, -1, common_degree(velocity)))
        self.degree = highest_degree(*terms)

    def evaluate(self, x: Array, cells: Array) -> Array:
        u, material = self._u, self._material
        if material.tensor is None:
            diffusion = u.laplacian(x, cells)
        else:
            terms = u.hessian(x, cells) * material.tensor[cells, None]
            diffusion = without_cancelled(terms.sum(axis=(2, 3)), np.abs(terms).max(axis=(2, 3)))
        if factor := material.factor:
            diffusion *= factor.evaluate(x, cells)
            slopes = material.times_tensor(factor.gradient(x, cells), cells)
            diffusion += dot(slopes, u.gradient(x, cells))
        values = -material.kappa[cells, None] * diffusion
        if self._velocity:
            velocity = np.dstack([each.evaluate(x, cells) for each in self._velocity])
            values += dot(velocity, u.gradient(x, cells))
        if self._reaction:
            values += self._reaction.evaluate(x, cells) * u.evaluate(x, cells)
        return values

    def singular_corners(self) -> Array:
        return self._u.rough_corners

    def noise(self) -> Array:
        """A source this small changes the flux across a cell in its thirteenth digit."""
        kappa, _, tensor = self._material
        if tensor is not None:
            kappa = kappa * np.abs(tensor).max(axis=(1, 2))
        return 1e-13 * kappa * centroid_slopes(self._u) / self.mesh.diameters


class ManufacturedFlux(Field):
    """g = κ m K ∇u·n + α u. Inside a cell, where there is no normal, it gives the terms' size."""

    def __init__(self, u: SmoothField, material: Material, robin: float = 0.0) -> None:
        super().__init__(u.mesh)
        self._u, self._material, self._robin = u, material, robin
        terms: list[tuple[int | None, ...]] = [(u.degree, -1, material.factor_degree)]
        if robin:
            terms.append((u.degree,))
        self.degree = highest_degree(*terms)

    def _flux(self, x: Array, cells: Array) -> Array:
        kappa, factor, _ = self._material
        weights = kappa[cells, None]
        if factor:
            weights = weights * factor.evaluate(x, cells)
        return weights[..., None] * self._material.times_tensor(self._u.gradient(x, cells), cells)

    def _exchange(self, x: Array, cells: Array) -> Array | float:
        return self._robin and self._robin * self._u.evaluate(x, cells)

    def evaluate(self, x: Array, cells: Array) -> Array:
        return np.linalg.norm(self._flux(x, cells), axis=2) + np.abs(self._exchange(x, cells))

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return dot(self._flux(x, cells), normals) + self._exchange(x, cells)
