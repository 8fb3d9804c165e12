"""The source and the boundary flux of a nonlinear equation, by the chain rule."""

import numpy as np

from ...solver import NonlinearProblem
from ...solver.arrays import Array, dot
from ...solver.data.fields import Field, SealedField
from ...solver.equations.operator import checked_coefficients
from ...solver.nonlinear.operator import NonlinearOperator
from ...solver.nonlinear.problem import checked_laws
from ..binder import Binder, ExactFields
from ..expressions.field import SmoothField
from ..expressions.laws import parsed_laws
from .general import jets_of, with_own_kappa
from .sizes import centroid_slopes


def bind(binder: Binder) -> tuple[NonlinearProblem, ExactFields | None]:
    data, mesh, pde = binder.data, binder.mesh, binder.data.pde
    coefficients = checked_coefficients(pde, mesh, data.coefficients)
    binder = with_own_kappa(binder, coefficients)
    laws = checked_laws(pde, parsed_laws(data.laws))
    names = data.neumann or {}
    exact = None
    (dirichlet,) = binder.fields("dirichlet", data.dirichlet)
    if data.u is None:
        (f,) = binder.fields("f", data.f)
        neumann = {name: binder.fields("neumann", g)[0] for name, g in names.items()}
    else:
        u = binder.smooth("u", binder.listed("u", data.u)[0])
        operator = NonlinearOperator(pde, mesh, coefficients, laws)
        f = SealedField(_Source(operator, u))
        neumann = dict.fromkeys(names, SealedField(_Flux(operator, u)))
        if data.dirichlet is None:
            dirichlet = SealedField(u)
        exact = ExactFields((u,))
    problem = NonlinearProblem(
        pde,
        mesh,
        f,
        coefficients=coefficients,
        laws=laws,
        dirichlet=dirichlet,
        neumann=neumann,
        thorough=binder.thorough,
    )
    return problem, exact


def needed_jets(operator: NonlinearOperator, u: SmoothField, x: Array, cells: Array) -> Array:
    """The values and gradients of u. If no formula reads the values, they are left zero."""
    if operator.holds_values:
        return jets_of([u], x, cells)
    return np.dstack([np.zeros(x.shape[:2]), u.gradient(x, cells)])[:, :, None]


class _Derived(Field):
    def __init__(self, operator: NonlinearOperator, u: SmoothField) -> None:
        super().__init__(u.mesh)
        self._operator, self._u = operator, u
        self.degree = operator.image_degree(u.degree)

    def singular_corners(self) -> Array:
        return self._u.rough_corners


class _Source(_Derived):
    def __init__(self, operator: NonlinearOperator, u: SmoothField) -> None:
        super().__init__(operator, u)
        if self.degree and operator.lowest_derivative:
            self.degree -= 1

    def evaluate(self, x: Array, cells: Array) -> Array:
        hessians = self._u.hessian(x, cells)[:, :, None]
        jets = needed_jets(self._operator, self._u, x, cells)
        return self._operator.strong(jets, hessians, cells)[..., 0]

    def noise(self) -> Array:
        """A source this small changes the flux across a cell in its thirteenth digit."""
        return 1e-13 * self._operator.flux_sizes(centroid_slopes(self._u)) / self.mesh.diameters


class _Flux(_Derived):
    """g = flux·n. Inside a cell, where there is no normal, it gives the size of the flux."""

    def _flux(self, x: Array, cells: Array) -> Array:
        return self._operator.apply(jets_of([self._u], x, cells), cells)[:, :, 0, 1:]

    def evaluate(self, x: Array, cells: Array) -> Array:
        return np.linalg.norm(self._flux(x, cells), axis=2)

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return dot(self._flux(x, cells), normals)
