"""The source and the boundary flux of any equation, from its formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver import SystemProblem
from ...solver.arrays import Array, dot
from ...solver.data.components import sealed_components
from ...solver.data.fields import Field, SealedField, common_degree
from ...solver.equations.operator import Operator, checked_coefficients
from ..binder import Binder, ExactFields
from ..expressions.field import KEPT_NUMBERS, SmoothField
from ..expressions.samples import KeptSamples
from .sizes import centroid_slopes, highest_degree, without_cancelled


def bind(binder: Binder) -> tuple[SystemProblem, ExactFields | None]:
    data, mesh, pde = binder.data, binder.mesh, binder.data.pde
    coefficients = checked_coefficients(pde, mesh, data.coefficients)
    binder = with_own_kappa(binder, coefficients)
    names, u = data.neumann or {}, None
    dirichlet = binder.fields("dirichlet", data.dirichlet)
    if data.u is None:
        f = binder.fields("f", data.f)
        neumann = {name: binder.fields("neumann", g) for name, g in names.items()}
    else:
        u = tuple(binder.smooth("u", each) for each in binder.listed("u", data.u))
        operator, axes = Operator(pde, mesh, coefficients), range(len(u))
        strong = _StrongForm(operator, u)
        f = sealed_components([_Source(strong, axis) for axis in axes])
        neumann = {name: [SealedField(_Flux(operator, u, i)) for i in axes] for name in names}
        if data.dirichlet is None:
            dirichlet = list(map(SealedField, u))

    def given(fields: Sequence[Field]) -> Sequence[Field] | Field:
        return fields if pde.vector else fields[0]

    problem = SystemProblem(
        pde,
        mesh,
        given(f),
        coefficients=coefficients,
        dirichlet=given(dirichlet),
        neumann={name: given(fields) for name, fields in neumann.items()},
        thorough=binder.thorough,
    )
    if u is None:
        return problem, None
    return problem, ExactFields(u)


def with_own_kappa(binder: Binder, coefficients: Mapping[str, Array]) -> Binder:
    """If the equation has a number called kappa, that is what an expression means by it."""
    if "kappa" in coefficients and coefficients["kappa"].ndim == 1:
        return replace(binder, kappa=coefficients["kappa"])
    return binder


def jets_of(u: Sequence[SmoothField], x: Array, cells: Array) -> Array:
    """(n, q, components, 1 + d)."""
    jets = [np.dstack([each.evaluate(x, cells), each.gradient(x, cells)]) for each in u]
    return np.stack(jets, axis=2)


class _StrongForm:
    """All components of f. They are asked for at the same points, so they are kept."""

    def __init__(self, operator: Operator, u: Sequence[SmoothField]) -> None:
        self.operator, self.u = operator, u
        self._needs_jets = operator.lowest_derivative < 2
        self._kept = KeptSamples(KEPT_NUMBERS)

    @cached_property
    def _is_singular(self) -> bool:
        return any(each.rough_corners.any() for each in self.u)

    def __call__(self, x: Array, cells: Array) -> Array:
        if (kept := self._kept.get(x, cells)) is not None:
            return kept
        # The points vary fastest in memory, as they do in each derivative.
        d = x.shape[-1]
        hessians = np.empty((len(x), len(self.u), d, d, x.shape[1])).transpose(0, 4, 1, 2, 3)
        for axis, each in enumerate(self.u):
            hessians[:, :, axis] = each.hessian(x, cells)
        jets = jets_of(self.u, x, cells) if self._needs_jets else None
        values = self.operator.strong(jets, hessians, cells)
        if self._is_singular:
            sizes = self.operator.stiffest[cells, None] * np.abs(hessians).max(axis=(2, 3, 4))
            values = without_cancelled(values, sizes[..., None])
        self._kept.put(x, cells, values)
        return values


class _Derived(Field):
    """One component of something that holds derivatives of u, of at least this ``order``."""

    def __init__(self, operator: Operator, u: Sequence[SmoothField], axis: int, order: int) -> None:
        super().__init__(u[0].mesh)
        self._operator, self._u, self._axis = operator, u, axis
        self.degree = highest_degree((common_degree(u), -order))

    def singular_corners(self) -> Array:
        return np.any([each.rough_corners for each in self._u], axis=0)


class _Source(_Derived):
    def __init__(self, strong: _StrongForm, axis: int) -> None:
        super().__init__(strong.operator, strong.u, axis, strong.operator.lowest_derivative)
        self._strong = strong

    def evaluate(self, x: Array, cells: Array) -> Array:
        return self._strong(x, cells)[..., self._axis].copy()

    def noise(self) -> Array:
        """A source this small changes the flux across a cell in its thirteenth digit."""
        slopes = sum(map(centroid_slopes, self._u))
        return 1e-13 * self._operator.stiffest * slopes / self.mesh.diameters


class _Flux(_Derived):
    """g = flux·n. Inside a cell, where there is no normal, it gives the size of the flux."""

    def __init__(self, operator: Operator, u: Sequence[SmoothField], axis: int) -> None:
        lowest_derivative = 0 if operator.flux_holds_values else 1
        super().__init__(operator, u, axis, lowest_derivative)

    def _flux(self, x: Array, cells: Array) -> Array:
        return self._operator.apply(jets_of(self._u, x, cells), cells)[..., 1:]

    def evaluate(self, x: Array, cells: Array) -> Array:
        return np.linalg.norm(self._flux(x, cells), axis=(2, 3))

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return dot(self._flux(x, cells)[:, :, self._axis], normals)
