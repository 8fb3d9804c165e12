"""Cases for any equation: smooth solutions, and ones that vanish where the material jumps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple, cast

import numpy as np

from ....estimators.degrees import DataDegrees
from ....estimators.scope import Scope
from ....manufactured.data import Cellwise, Components, Data, Given
from ....manufactured.solutions import families
from ....manufactured.solutions.families import Member
from ....solver import Equation, Mesh, SystemProblem
from ....solver.arrays import Array
from ....solver.spaces.elements import reference_element
from ....solver.system import component_count
from ...storage.case import Case
from .. import profiles
from ..choices import Choices, Style
from ..coefficients import drawn_coefficients, stiffened, typical_coefficients
from ..geometry.meshes import geometry
from ..geometry.polyhedra import any_domain
from ..ingredients import (
    Parts,
    at_touching_nodes,
    centred_frame,
    jumping_kappa,
    neumann_entry,
    plain_node_values,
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
        if self._pde.vector:
            return Components(each.text for each in members)
        return members[0].text

    def _zeros(self, dimension: int) -> Given:
        if self._pde.vector:
            return Components([0.0] * dimension)
        return 0.0

    def _manufactured(
        self, u: Sequence[Member], factor: Member, like: Data, zero: bool, frame: Array | None
    ) -> Data:
        parameters = {
            name: value for each in (*u, factor) for name, value in each.parameters.items()
        }
        dirichlet = self._zeros(len(u)) if zero else None
        return replace(
            like,
            u=self._given([each * factor for each in u]),
            f=None,
            dirichlet=dirichlet,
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
        """The operator may be scaled by a stiffness that jumps between regions.

        Then u = w / stiffness for a smooth w that vanishes on the interfaces, so that both u and
        its flux are continuous.
        """
        shape = geometry(choose, any_domain(choose))
        mesh, coarse, zero = shape.mesh, shape.domain.mesh, zero_boundary(choose)
        # Such a case is followed onto large meshes, where factors of high degree are too dear.
        low_degree = choose.to_be_refined and choose.in_3d
        if low_degree:
            zero = choose.assumes("zero-dirichlet")
        values = drawn_coefficients(choose, self._pde, mesh)
        factor = Member()
        stiffness = jumping_kappa(choose, shape.domain.regions, shape.domain.colours)
        if low_degree or choose.degrees.limited or choose.style == Style.EXACT or choose.mesh:
            stiffness = np.full(len(stiffness), stiffness[0])
        first, second = coarse.facet_cells.T
        jumps = np.flatnonzero((second >= 0) & (stiffness[first] != stiffness[second]))
        cellwise = stiffness[shape.origins] if np.ptp(stiffness) else stiffness[0]
        scaled = stiffened(self._pde, mesh, values, cellwise)
        if scaled and np.ptp(stiffness):
            facets = np.union1d(jumps, at_touching_nodes(coarse))
            if zero:
                facets = np.union1d(facets, shape.dirichlet_facets)
            factor = vanishing_on(coarse, coarse.corners, facets)
            factor *= Member("(1/stiffness)", {"stiffness": cellwise})
        elif zero:
            factor = vanishing_on_dirichlet(choose, shape)
        at_rest = zero and choose.style == Style.EXACT
        size = 0.0 if at_rest else choose.power_of_ten(-4, 4)
        factor *= families.amplitude(size)

        def profile() -> Member:
            if choose.style == Style.SIMPLE and not zero:
                return profiles.full_polynomial(choose, choose.element.order + 1)
            return profiles.profile(choose, coarse.corners)

        like = replace(
            self.at_rest(mesh), coefficients=scaled or values, neumann=neumann_entry(mesh)
        )
        u = self._each(mesh.dimension, profile, "u")
        data = self._manufactured(u, factor, like, zero, unless_identity(shape.frame))
        return mesh, np.array(1.0), data

    def free_degree(self, degree: int, lines: int) -> int:
        """The ``degree`` of an ``Ansatz`` with so many ``lines`` whose u has the given degree."""
        return degree - lines

    def probe_degree(self, dimension: int, order: int) -> int:
        """The ``degree`` of the ``Ansatz`` in the standard spans, for an element of this order."""
        return order + {2: 2, 3: 1}[dimension]

    def solution(self, ansatz: Ansatz, like: Data) -> Data:
        """The data whose solution is the ``ansatz``, with the coefficients of ``like``."""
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
            limits.source + operator.lowest_derivative, limits.dirichlet, HIGHEST_DEGREES[dimension]
        )
        if case.data.neumann:
            degree = min(degree, limits.neumann + (not operator.flux_holds_values))
        if zero:
            degree = -1
        u = self._each(dimension, lambda: polynomial(int(degree)), "u")
        return self._manufactured(u, Member(), case.data, zero, centred_frame(case.mesh))

    def drawn_within(self, choose: Choices, case: Case) -> Data:
        """Data within the limits. A given source leaves more error, but gives no bound on it."""
        if choose.style in (Style.SEQUENCE, Style.SMOOTH, Style.SIMPLE):
            return self.plain(case, choose.degrees.source >= 0)

        def polynomial(degree: int) -> Member:
            if degree < 0:
                return Member("0")
            return profiles.full_polynomial(choose, degree)

        return self.within(choose.degrees, case, polynomial, choose.assumes("zero-dirichlet"))

    def span_within(self, scope: Scope, case: Case) -> Data:
        """A template whose free parameters range over data within the limits."""
        dimension = case.mesh.dimension

        def polynomial(degree: int) -> Member:
            if degree < 0:
                return Member("0")
            return families.whole_polynomial(min(degree, SPAN_DEGREES[dimension] + 1), dimension)

        return self.within(scope.degrees, case, polynomial, "zero-dirichlet" in scope.assumes)

    def plain(self, case: Case, with_source: bool) -> Data:
        """The simplest data that leaves an error."""
        data, dimension = case.data, case.mesh.dimension
        if with_source:
            return data.with_source(1.0, dimension)
        boundary = self._given(self._each(dimension, lambda: Member("x**2"), "d"))
        bare = data.with_source(0.0, dimension)
        if reference_element(case.element).order == 1 and not case.mesh.shape.is_affine:
            # A rule that is too weak for any source is too weak for x² here too.
            values = plain_node_values(case.mesh)
            if self._pde.vector:
                components = cast(list[Cellwise], [values] * dimension)
                return replace(bare, dirichlet=Components(components))
            return replace(bare, dirichlet=values)
        return replace(bare, dirichlet=boundary, frame=centred_frame(case.mesh))

    def data_spans(self, scope: Scope) -> list[Case]:
        """Templates on standard meshes, whose free parameters are in f or on the boundary."""
        return []

    def rare_cases(self, scope: Scope) -> list[Case]:
        """Standard cases of kinds that sampling seldom draws."""
        return []
