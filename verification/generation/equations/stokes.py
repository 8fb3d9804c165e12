"""Stokes flows, from stream functions."""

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
        return order + 2

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        stream = ansatz.polynomial(ansatz.degree) * families.lines(ansatz.lines, squared=True)
        pressure = ansatz.polynomial(ansatz.pressure_degree)
        return replace(_flow_data(stream, pressure, ansatz.zero, ansatz.frame), beta=like.beta)

    def within(self, limits: DataDegrees, case: Case, polynomial: Polynomials, zero: bool) -> Data:
        stream = polynomial(-1 if zero else int(min(_stream_degree(limits), 3)))
        return _flow_data(stream, polynomial(int(min(limits.source + 1, 2))), zero, None)

    def drawn_within(self, choose: Choices, case: Case) -> Data:
        mesh, limits, zero = case.mesh, choose.degrees, zero_boundary(choose)
        stream = drawn_polynomial(choose, mesh, -1 if zero else _stream_degree(limits))
        frame = centred_frame(mesh)
        stress = families.amplitude(float(np.abs(frame[:, :-1]).max()) ** 2)
        pressure = stress * drawn_polynomial(choose, mesh, limits.source + 1)
        return _flow_data(stream, pressure, zero, frame)

    def span_within(self, scope: Scope, case: Case) -> Data:
        mesh, limits, zero = case.mesh, scope.degrees, "zero-dirichlet" in scope.assumes
        stream = whole_polynomial(mesh, -1 if zero else _stream_degree(limits))
        return _flow_data(
            stream, whole_polynomial(mesh, limits.source + 1), zero, centred_frame(mesh)
        )

    def plain(self, case: Case, with_source: bool) -> Data:
        pressure = "*".join("x" * reference_element(case.element).order)
        return replace(self.at_rest(case.mesh), p=pressure, beta=case.data.beta)


def _stream_degree(limits: DataDegrees) -> float:
    return min(limits.source + 3, limits.dirichlet + 1)


def _flow(choose: Choices) -> Parts:
    """A double zero of the stream function on the boundary makes the velocity vanish there."""
    shape = geometry(choose, any_domain(choose))
    coarse, zero, simple = (
        shape.domain.mesh,
        zero_boundary(choose),
        choose.degrees.source <= 0,
    )
    exact, span = choose.style == Style.EXACT, choose.style == Style.SPAN
    order = choose.element.order
    if exact:
        stream, pressure = (profiles.full_polynomial(choose, k) for k in (order + 1, order - 1))
    else:
        low = simple or span
        stream = (
            profiles.polynomial(choose, order + (1 if span else 2))
            if low or choose.sometimes(3)
            else profiles.profile(choose, coarse.corners)
        )
        pressure = (
            profiles.polynomial(choose, order) if low else profiles.profile(choose, coarse.corners)
        )
    if zero:
        stream *= vanishing_on_dirichlet(choose, shape, squared=True)
    # From far below the viscous stress to far above it, where the pressure drives the error.
    size = choose.power_of_ten(-4, 4)
    stress = size * float(np.abs(shape.frame[:, :2]).max()) ** 2
    pressure *= families.amplitude(stress * (span or choose.pick([1, 0, 0.01, 1e-4, 100])))
    at_rest = (zero and (simple or exact)) or (choose.style == Style.ANY and choose.sometimes(12))
    stream *= families.amplitude(size * (not at_rest))
    return (
        shape.mesh,
        np.array(1.0),
        _flow_data(stream, pressure, zero, unless_identity(shape.frame)),
    )


def _flow_data(stream: Member, pressure: Member, zero: bool, frame: Array | None) -> Data:
    pressure = pressure.renamed("p_")
    return Data(
        equation=StokesProblem.equation,
        stream=stream.text,
        p=pressure.text,
        dirichlet=Components([0.0, 0.0]) if zero else None,
        parameters={**stream.parameters, **pressure.parameters},
        frame=frame,
    )
