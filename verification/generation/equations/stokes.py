"""Stokes flows, from stream functions, or in space from vector potentials."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....estimators.degrees import DataDegrees
from ....estimators.scope import Scope
from ....manufactured.data import Components, Data
from ....manufactured.solutions import families
from ....manufactured.solutions.families import Member
from ....solver import StokesProblem
from ....solver.arrays import Array
from ....solver.spaces.elements import reference_element
from ...storage.case import Case
from .. import profiles
from ..choices import Choices, Style
from ..geometry.meshes import geometry
from ..geometry.polyhedra import any_domain
from ..ingredients import (
    Parts,
    centred_frame,
    unless_identity,
    vanishing_on_dirichlet,
    zero_boundary,
)
from ..limited import drawn_polynomial, whole_polynomial
from .general import Ansatz, Polynomials, Scenarios


class StokesScenarios(Scenarios):
    equation = StokesProblem.equation

    def draw(self, choose: Choices) -> Parts:
        return _flow(choose)

    def free_degree(self, degree: int, lines: int) -> int:
        """A velocity is the Curl of a stream function of one degree more, with double zeros."""
        return degree + 1 - 2 * lines

    def probe_degree(self, dimension: int, order: int) -> int:
        return order + {2: 2, 3: 0}[dimension]

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        stream = _potential(ansatz.lines.shape[1] - 1, lambda: ansatz.polynomial(ansatz.degree))
        stream = [each * families.lines(ansatz.lines, squared=True) for each in stream]
        pressure = ansatz.polynomial(ansatz.pressure_degree)
        return replace(_flow_data(stream, pressure, ansatz.zero, ansatz.frame), beta=like.beta)

    def within(self, limits: DataDegrees, case: Case, polynomial: Polynomials, zero: bool) -> Data:
        degree = int(min(_stream_degree(limits, zero), 3))
        stream = _potential(case.mesh.dimension, lambda: polynomial(degree))
        return _flow_data(stream, polynomial(int(min(limits.source + 1, 2))), zero, None)

    def drawn_within(self, choose: Choices, case: Case) -> Data:
        mesh, limits, zero = case.mesh, choose.degrees, zero_boundary(choose)
        degree = _stream_degree(limits, zero)
        stream = _potential(mesh.dimension, lambda: drawn_polynomial(choose, mesh, degree))
        frame = centred_frame(mesh)
        stress = families.amplitude(float(np.abs(frame[:, :-1]).max()) ** 2)
        pressure = stress * drawn_polynomial(choose, mesh, limits.source + 1)
        return _flow_data(stream, pressure, zero, frame)

    def span_within(self, scope: Scope, case: Case) -> Data:
        mesh, limits, zero = case.mesh, scope.degrees, "zero-dirichlet" in scope.assumes
        degree = _stream_degree(limits, zero)
        stream = _potential(mesh.dimension, lambda: whole_polynomial(mesh, degree))
        return _flow_data(
            stream, whole_polynomial(mesh, limits.source + 1), zero, centred_frame(mesh)
        )

    def plain(self, case: Case, with_source: bool) -> Data:
        pressure = "*".join("x" * reference_element(case.element).order)
        return replace(self.at_rest(case.mesh), p=pressure, beta=case.data.beta)


def _potential(dimension: int, make: Callable[[], Member]) -> list[Member]:
    """The components of a stream function."""
    if dimension == 2:
        return [make()]
    return [make().renamed(f"s{axis}_") for axis in range(3)]


def _stream_degree(limits: DataDegrees, zero: bool) -> float:
    """The highest degree that keeps to the limits. For ``zero`` boundary data, the fluid rests."""
    if zero:
        return -1
    return min(limits.source + 3, limits.dirichlet + 1)


def _flow(choose: Choices) -> Parts:
    """A double zero of the stream function on the boundary makes the velocity vanish there."""
    shape = geometry(choose, any_domain(choose))
    coarse = shape.domain.mesh
    zero = zero_boundary(choose)
    simple = choose.degrees.source <= 0
    exact, span = choose.style == Style.EXACT, choose.style == Style.SPAN
    order = choose.element.order
    # Such a case is followed onto large meshes, where factors of high degree are too dear.
    if choose.to_be_refined and choose.in_3d:
        zero = choose.assumes("zero-dirichlet")

    def potential() -> Member:
        if exact:
            return profiles.full_polynomial(choose, order + 1)
        if span:
            return profiles.polynomial(choose, order + 1)
        if simple or choose.sometimes(3):
            return profiles.polynomial(choose, order + 2)
        return profiles.profile(choose, coarse.corners)

    stream = _potential(choose.dimension, potential)
    if exact:
        pressure = profiles.full_polynomial(choose, order - 1)
    elif simple or span:
        pressure = profiles.polynomial(choose, order)
    else:
        pressure = profiles.profile(choose, coarse.corners)
    if zero:
        factor = vanishing_on_dirichlet(choose, shape, squared=True)
        stream = [each * factor for each in stream]
    # From far below the viscous stress to far above it, where the pressure drives the error.
    size = choose.power_of_ten(-4, 4)
    stress = size * float(np.abs(shape.frame[:, :-1]).max()) ** 2
    pressure *= families.amplitude(stress * choose.pick([1, 0, 0.01, 1e-4, 100], only_first=span))
    at_rest = (zero and (simple or exact)) or (choose.style == Style.ANY and choose.sometimes(12))
    stream = [each * families.amplitude(size * (not at_rest)) for each in stream]
    data = _flow_data(stream, pressure, zero, unless_identity(shape.frame))
    return shape.mesh, np.array(1.0), data


def _flow_data(stream: list[Member], pressure: Member, zero: bool, frame: Array | None) -> Data:
    pressure = pressure.renamed("p_")
    if len(stream) == 1:
        dimension, potential = 2, stream[0].text
    else:
        dimension, potential = 3, Components(each.text for each in stream)
    dirichlet = Components([0.0] * dimension) if zero else None
    return Data(
        equation=StokesProblem.equation,
        stream=potential,
        p=pressure.text,
        dirichlet=dirichlet,
        parameters={k: v for each in (*stream, pressure) for k, v in each.parameters.items()},
        frame=frame,
    )
