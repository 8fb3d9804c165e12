"""Stokes flow, from a velocity, its stream function, or a force."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...solver import InputError, StokesProblem
from ...solver.arrays import Array
from ...solver.data.components import sealed_components
from ...solver.data.fields import Field, SealedField
from ..binder import Binder, ExactFields
from ..data import Cellwise, Components, Given
from ..expressions.field import SmoothField, StreamVelocity
from .sizes import centroid_slopes, highest_degree, without_cancelled

EQUATION = StokesProblem.equation


def bind(binder: Binder) -> tuple[StokesProblem, ExactFields | None]:
    data, axes = binder.data, range(binder.mesh.dimension)
    flow = partial(StokesProblem, binder.mesh, beta=data.beta, thorough=binder.thorough)
    if data.u is None and data.stream is None:
        if data.p is not None:
            raise InputError('the pressure follows from "f"; give "p" only with "u" or "stream"')
        given = binder.fields("dirichlet", data.dirichlet)
        return flow(binder.fields("f", data.f), dirichlet=given), None
    if data.stream is None:
        velocity = tuple(binder.smooth("u", each) for each in binder.listed("u", data.u))
    else:
        stream = [binder.smooth("stream", each) for each in _potential(data.stream, len(axes))]
        velocity = tuple(StreamVelocity(stream, axis) for axis in axes)
    pressure = binder.smooth("p", data.p or 0.0)
    dirichlet: list[Field] = list(map(SealedField, velocity))
    if data.dirichlet is not None:
        dirichlet = binder.fields("dirichlet", data.dirichlet)
    force = sealed_components([ManufacturedForce(velocity, pressure, axis) for axis in axes])
    return flow(force, dirichlet=dirichlet), ExactFields(velocity, pressure)


def _potential(stream: Given, dimension: int) -> list[Cellwise]:
    listed: list[Cellwise] = list(stream) if isinstance(stream, Components) else [stream]
    if len(listed) != {2: 1, 3: 3}[dimension]:
        raise InputError(
            'in two dimensions "stream" is one function, and in three it lists the three '
            "components of a vector potential"
        )
    return listed


class ManufacturedForce(Field):
    """One component of f = -Δu + ∇p."""

    def __init__(self, velocity: Sequence[SmoothField], pressure: SmoothField, axis: int) -> None:
        super().__init__(pressure.mesh)
        self._velocity, self._pressure, self._axis = velocity, pressure, axis
        self.degree = highest_degree((velocity[axis].degree, -2), (pressure.degree, -1))

    def evaluate(self, x: Array, cells: Array) -> Array:
        slopes = self._pressure.gradient(x, cells)
        force = slopes[..., self._axis] - self._velocity[self._axis].laplacian(x, cells)
        return without_cancelled(force, np.abs(slopes).max(axis=2))  # as in a free flow

    def singular_corners(self) -> Array:
        return self._velocity[self._axis].rough_corners | self._pressure.rough_corners

    def noise(self) -> Array:
        viscous = sum(map(centroid_slopes, self._velocity)) / self.mesh.diameters
        cancelled = self._velocity[self._axis].cancellation(2)
        return 1e-13 * (viscous + centroid_slopes(self._pressure)) + cancelled
