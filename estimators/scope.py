"""The problems on which a claim is checked."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from ..solver import Mesh
from ..solver.equations import DEFAULT, equation_named
from ..solver.galerkin import method_for
from ..solver.mesh.reference import QUADRILATERAL
from ..solver.methods.method import Method
from ..solver.spaces.elements import reference_element
from ..solver.system import AnyProblem
from .degrees import DataDegrees
from .hypotheses import failed_hypothesis
from .measures import ENERGY, MEASURES, Measure

# Of the cases for both dimensions, one in so many is in three. Those are several times dearer.
PERIOD_OF_3D = 4


class Style(StrEnum):
    ANY = "any"
    GENTLE = "gentle"
    """The start of a refinement: well-shaped cells, resolved data, jumps in κ up to 10."""
    SIMPLE = "simple"
    """Data of low degree and moderate conditioning, so that two estimates can agree closely."""
    EXACT = "exact"
    """As moderate, with a solution that lies in the element's space."""
    FEW = "few"
    """As ``ANY``, for a check that needs only a few."""
    FAMILY = "family"
    """A small gentle mesh, from which a family of meshes starts. Its data does not matter."""
    SMOOTH = "smooth"
    """As ``GENTLE``, with a smooth solution."""
    SINGULAR = "singular"
    """As ``GENTLE``, on a domain with a corner that only local refinement resolves."""
    SPAN = "span"
    """A solution with a whole polynomial as a factor, whose coefficients a search can set."""
    CELL = "cell"
    PATCH = "patch"
    MESH = "mesh"
    """These three are the shapes of a lemma, which have no data."""

    @property
    def is_of_a_lemma(self) -> bool:
        return self in (Style.CELL, Style.PATCH, Style.MESH)

    @property
    def starts_a_family(self) -> bool:
        return self in (Style.FAMILY, Style.SMOOTH, Style.SINGULAR)


class Scope(NamedTuple):
    """A family of problems. ``handles`` widens the plain equation, and ``assumes`` narrows it.

    Claims with the same scope share their cases.
    """

    element: str
    assumes: frozenset[str] = frozenset()
    handles: frozenset[str] = frozenset()
    equation: str = DEFAULT
    dimensions: tuple[int, ...] = (2,)
    quadrature: int | None = None
    """The degree of the fixed rule that must integrate the data exactly."""
    oscillation_free: bool = False
    style: Style = Style.ANY
    mesh: Mesh | None = None
    """With one, only the data is drawn."""
    error: str = ENERGY.name

    @property
    def measure(self) -> Measure:
        return MEASURES[self.error]

    @property
    def has_spans(self) -> bool:
        """Whether the error is the length of a vector that is linear in the data."""
        return self.measure.has_spans and equation_named(self.equation).linear

    def in_dimensions(self, *dimensions: int) -> "Scope":
        return self._replace(dimensions=dimensions)

    def within(self, dimensions: Iterable[int]) -> "Scope":
        return self.in_dimensions(*sorted(set(self.dimensions).intersection(dimensions)))

    def dimension_of(self, index: int) -> int:
        """The dimension of the case with this number."""
        return self.dimensions[-1 if index % PERIOD_OF_3D == PERIOD_OF_3D - 1 else 0]

    @property
    def has_natural_boundaries(self) -> bool:
        """Whether a part of the boundary may have Neumann or Robin data."""
        return bool(self.handles & {"neumann", "robin"}) and "all-dirichlet" not in self.assumes

    @property
    def refines_locally(self) -> bool:
        return reference_element(self.element).shape.is_affine or "hanging-nodes" in self.handles

    @property
    def method(self) -> Method:
        return method_for(equation_named(self.equation), self.element)

    @property
    def possible_features(self) -> frozenset[str]:
        """All that an estimator for its equation and element could handle."""
        element, features = reference_element(self.element), equation_named(self.equation).features
        hangs = element.shape is QUADRILATERAL and element.conforming
        return features - self.method.lacks - frozenset([] if hangs else ["hanging-nodes"])

    @property
    def degrees(self) -> DataDegrees:
        """All that the scope asks of the degree of the data."""
        order, limits = reference_element(self.element).order, self._exactly_integrated
        if "constant-source" in self.assumes:
            limits = limits.meet(DataDegrees(source=0))
        if self.oscillation_free:
            limits = limits.meet(DataDegrees.without_oscillation(order))
        return limits

    @property
    def _exactly_integrated(self) -> DataDegrees:
        if self.quadrature is None:
            return DataDegrees()
        element = reference_element(self.element)
        # Unless the map to a quadrilateral is affine, its Jacobian takes up one degree.
        bilinear = element.shape is QUADRILATERAL and self.assumes.isdisjoint(
            ["rectangles", "parallelograms"]
        )
        return DataDegrees.of_rule(self.quadrature - bilinear, element.test_degree, element.order)

    def unmet(self, problem: AnyProblem) -> str | None:
        """A sentence on why the problem fails the hypotheses, or is beyond the rule."""
        if failed := failed_hypothesis(self.assumes, problem) or self.method.unfit(problem.mesh):
            return failed
        if data := self._exactly_integrated.exceeded_by(problem):
            return f"a rule of degree {self.quadrature} does not integrate {data} exactly"
        return None
