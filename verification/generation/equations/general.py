"""Cases for any equation: smooth solutions, and ones that vanish where the material jumps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from ....estimators.degrees import DataDegrees
from ....estimators.scope import Scope
from ....manufactured.data import Components, Data, Given
from ....manufactured.solutions import families
from ....manufactured.solutions.families import Member
from ....solver import Equation, Mesh, SystemProblem
from ....solver.arrays import Array
from ....solver.system import component_count
from ...storage.case import Case
from .. import profiles
from ..choices import Choices, Style
from ..coefficients import drawn_coefficients, stiffened, typical_coefficients
from ..geometry.meshes import NEUMANN, geometry
from ..geometry.polyhedra import any_domain
from ..ingredients import (
    Parts,
    at_touching_nodes,
    centred_frame,
    jumping_kappa,
    unless_identity,
    vanishing_on,
    vanishing_on_dirichlet,
    zero_boundary,
)
from ..limited import HIGHEST_DEGREES, SPAN_DEGREES

Polynomials = Callable[[int], Member]
"""Gives a polynomial of a degree, which is zero for a negative one."""


class Ansatz(NamedTuple):
    """A solution that is a polynomial of this ``degree`` times factors that vanish on ``lines``."""

    polynomial: Polynomials
    degree: int
    lines: Array
    zero: bool
    """Whether that makes the Dirichlet data zero."""
    frame: Array | None = None
    neumann: Sequence[str] = ()
    pressure_degree: int = 2


class Scenarios:
    """All that the harness needs to draw for one equation. A subclass may know better cases."""

    lacks: ClassVar[tuple[str, ...]] = ("singular solutions", "bounds on the error from f alone")

    def __init__(self, pde: Equation) -> None:
        self._pde = pde

    def _each(self, dimension: int, make: Callable[[], Member], prefix: str) -> list[Member]:
        return [
            make().renamed(f"{prefix}{i}_") for i in range(component_count(self._pde, dimension))
        ]

    def _given(self, members: Sequence[Member]) -> Given:
        return Components(each.text for each in members) if self._pde.vector else members[0].text

    def _zeros(self, dimension: int) -> Given:
        return Components([0.0] * dimension) if self._pde.vector else 0.0

    def _manufactured(
        self, u: Sequence[Member], factor: Member, like: Data, zero: bool, frame: Array | None
    ) -> Data:
        parameters = {
            name: value for each in (*u, factor) for name, value in each.parameters.items()
        }
        return replace(
            like,
            u=self._given([each * factor for each in u]),
            f=None,
            dirichlet=self._zeros(len(u)) if zero else None,
            neumann=dict.fromkeys(like.neumann or {}),
            parameters=parameters,
            frame=frame,
            free=(),
        )

    def at_rest(self, mesh: Mesh) -> Data:
        """u = 0, with typical coefficients."""
        coefficients = typical_coefficients(self._pde, mesh)
        return Data(self._zeros(mesh.dimension), equation=self._pde.name, coefficients=coefficients)

    def draw(self, choose: Choices) -> Parts:
        """With w = 0 where the operator jumps by a factor, w over that factor has one flux."""
        shape = geometry(choose, any_domain(choose))
        mesh, coarse, zero = shape.mesh, shape.domain.mesh, zero_boundary(choose)
        # Such a case is followed onto large meshes, where factors of high degree are too dear.
        lean = choose.to_be_refined and choose.in_3d
        zero = choose.assumes("zero-dirichlet") if lean else zero
        values, factor = drawn_coefficients(choose, self._pde, mesh), Member()
        stiffness = jumping_kappa(choose, shape.domain.regions, shape.domain.colours)
        if lean or choose.degrees.limited or choose.style == Style.EXACT or choose.mesh:
            stiffness = np.full(len(stiffness), stiffness[0])
        first, second = coarse.facet_cells.T
        jumps = np.flatnonzero((second >= 0) & (stiffness[first] != stiffness[second]))
        cellwise = stiffness[shape.origins] if np.ptp(stiffness) else stiffness[0]
        scaled = stiffened(self._pde, mesh, values, cellwise)
        if scaled and np.ptp(stiffness):
            facets = np.union1d(jumps, shape.dirichlet_facets) if zero else jumps
            facets = np.union1d(facets, at_touching_nodes(coarse))
            factor = vanishing_on(coarse, coarse.corners, facets)
            factor *= Member("(1/stiffness)", {"stiffness": cellwise})
        elif zero:
            factor = vanishing_on_dirichlet(choose, shape)
        at_rest = zero and choose.style == Style.EXACT
        factor *= families.amplitude(0.0 if at_rest else choose.power_of_ten(-4, 4))

        def profile() -> Member:
            if choose.style == Style.SIMPLE and not zero:
                return profiles.full_polynomial(choose, choose.element.order + 1)
            return profiles.profile(choose, coarse.corners)

        neumann = {NEUMANN: None} if NEUMANN in mesh.boundaries else None
        like = replace(self.at_rest(mesh), coefficients=scaled or values, neumann=neumann)
        u = self._each(mesh.dimension, profile, "u")
        return (
            mesh,
            np.array(1.0),
            self._manufactured(u, factor, like, zero, unless_identity(shape.frame)),
        )

    def free_degree(self, degree: int, lines: int) -> int:
        """Of an ``Ansatz`` that makes u a polynomial of this degree."""
        return degree - lines

    def probe_degree(self, dimension: int, order: int) -> int:
        return order + (2 if dimension == 2 else 1)

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        """It keeps the coefficients of the data that it is ``like``."""
        dimension = ansatz.lines.shape[1] - 1
        u = self._each(dimension, lambda: ansatz.polynomial(ansatz.degree), "u")
        like = replace(like, neumann=dict.fromkeys(ansatz.neumann))
        return self._manufactured(u, families.lines(ansatz.lines), like, ansatz.zero, ansatz.frame)

    def within(self, limits: DataDegrees, case: Case, polynomial: Polynomials, zero: bool) -> Data:
        """A polynomial solution whose data keeps to the limits. It may have to be zero."""
        problem, dimension = case.bind()[0], case.mesh.dimension
        assert isinstance(problem, SystemProblem)
        operator = problem.operator
        degree = min(
            limits.source + operator.lowest_derivative,
            limits.dirichlet,
            limits.neumann + (not operator.flux_holds_values) if case.data.neumann else np.inf,
            HIGHEST_DEGREES[dimension],
        )
        u = self._each(dimension, lambda: polynomial(-1 if zero else int(degree)), "u")
        return self._manufactured(u, Member(), case.data, zero, centred_frame(case.mesh))

    def drawn_within(self, choose: Choices, case: Case) -> Data:
        """Where no bound on the error is needed, a given source leaves more of one."""
        if choose.style in (Style.SEQUENCE, Style.SMOOTH, Style.SIMPLE):
            return self.plain(case, choose.degrees.source >= 0)

        def polynomial(degree: int) -> Member:
            return profiles.full_polynomial(choose, degree) if degree >= 0 else Member("0")

        return self.within(choose.degrees, case, polynomial, choose.assumes("zero-dirichlet"))

    def span_within(self, scope: Scope, case: Case) -> Data:
        """Its free parameters range over data within the limits."""
        dimension = case.mesh.dimension

        def polynomial(degree: int) -> Member:
            highest = min(degree, SPAN_DEGREES[dimension] + 1)
            return families.whole_polynomial(highest, dimension) if degree >= 0 else Member("0")

        return self.within(scope.degrees, case, polynomial, "zero-dirichlet" in scope.assumes)

    def plain(self, case: Case, with_source: bool) -> Data:
        """The simplest data that leaves an error."""
        data, dimension = case.data, case.mesh.dimension
        if with_source:
            return data.with_source(1.0, dimension)
        boundary = self._given(self._each(dimension, lambda: Member("x**2"), "d"))
        bare = data.with_source(0.0, dimension)
        return replace(bare, dirichlet=boundary, frame=centred_frame(case.mesh))

    def data_spans(self, scope: Scope) -> list[Case]:
        """Templates on standard meshes, whose free parameters are in f or on the boundary."""
        return []

    def rare_cases(self, scope: Scope) -> list[Case]:
        """Standard cases of kinds that sampling seldom draws."""
        return []
