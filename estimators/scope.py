"""The problems on which a claim is checked."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from ..solver import Mesh
from ..solver.equations import DEFAULT, equation_named
from ..solver.galerkin import method_for
from ..solver.mesh.cell import Cell
from ..solver.mesh.reference import CELLS_BY_NAME
from ..solver.methods.method import Method
from ..solver.spaces.element import Element
from ..solver.spaces.elements import may_hang, reference_element, usual_cell
from ..solver.system import AnyProblem
from .degrees import DataDegrees
from .hypotheses import failed_hypothesis
from .measures import ENERGY, MEASURES, Measure

# If a scope has both dimensions, one case in this many is in 3D, which costs several times more.
PERIOD_OF_3D = 4


class Style(StrEnum):
    """The kind of case that is drawn for a claim."""

    ANY = "any"
    SEQUENCE = "gentle"  # This string seeds the random draws: changing it changes the cases.
    """The start of a sequence of refined meshes: well-shaped cells, resolved data, and jumps in κ
    up to 10."""
    SIMPLE = "simple"
    """Data of low degree and moderate conditioning, so that two estimates can agree closely."""
    EXACT = "exact"
    """Moderate conditioning, and an exact solution that lies in the element's space."""
    FEW = "few"
    """As ``ANY``, for a check that needs only a few cases."""
    FAMILY = "family"
    """A small regular mesh, from which a family of meshes starts. Its data does not matter."""
    SMOOTH = "smooth"
    """As ``SEQUENCE``, with a smooth solution."""
    SINGULAR = "singular"
    """As ``SEQUENCE``, on a domain with a corner that only local refinement resolves."""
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
    """If a mesh is given, only the data is drawn."""
    error: str = ENERGY.name
    cells: tuple[str, ...] = ()
    """The names of its kinds of cell. None are listed if those are the element's usual ones."""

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

    @property
    def shapes(self) -> tuple[Cell, ...]:
        """Its kinds of cell, by rising dimension."""
        if not self.cells:
            return tuple(usual_cell(self.element, each) for each in self.dimensions)
        named = (CELLS_BY_NAME[name] for name in self.cells)
        return tuple(each for each in named if each.dimension in self.dimensions)

    @property
    def shape(self) -> Cell:
        """The kind of cell, for a scope that has only one."""
        (shape,) = self.shapes
        return shape

    def on(self, *shapes: Cell) -> "Scope":
        """The same scope, restricted to these kinds of cell."""
        listed = [each for each in CELLS_BY_NAME.values() if each in shapes]
        are_usual = all(each is usual_cell(self.element, each.dimension) for each in listed)
        cells = () if are_usual else tuple(each.name for each in listed)
        dimensions = tuple(sorted({each.dimension for each in listed}))
        return self._replace(dimensions=dimensions, cells=cells)

    @property
    def parts(self) -> list["Scope"]:
        """One scope for each kind of cell."""
        return list(map(self.on, self.shapes))

    def shape_of(self, index: int) -> Cell:
        """The kind of cell of the case with this index."""
        rounds, place = divmod(index, PERIOD_OF_3D)
        dimension = self.dimensions[0]
        if place == PERIOD_OF_3D - 1:
            dimension = self.dimensions[-1]
        shapes = [each for each in self.shapes if each.dimension == dimension]
        return shapes[(index + rounds) % len(shapes)]

    @property
    def _elements(self) -> list[Element]:
        return [reference_element(self.element, each) for each in self.shapes]

    @property
    def has_natural_boundaries(self) -> bool:
        """Whether a part of the boundary may have Neumann or Robin data."""
        return bool(self.handles & {"neumann", "robin"}) and "all-dirichlet" not in self.assumes

    @property
    def refines_locally(self) -> bool:
        return all(each.is_affine for each in self.shapes) or "hanging-nodes" in self.handles

    @property
    def method(self) -> Method:
        return method_for(equation_named(self.equation), self.element)

    @property
    def possible_features(self) -> frozenset[str]:
        """The features that an estimator for this equation and element could handle."""
        features = equation_named(self.equation).features - self.method.lacks
        if any(map(may_hang, self._elements)):
            return features
        return features - {"hanging-nodes"}

    @property
    def degrees(self) -> DataDegrees:
        """The limits that the scope puts on the polynomial degrees of the data."""
        order = reference_element(self.element).order
        limits = self._exactly_integrated
        if "constant-source" in self.assumes:
            limits = limits.meet(DataDegrees(source=0))
        if self.oscillation_free:
            limits = limits.meet(DataDegrees.without_oscillation(order))
        return limits

    @property
    def _exactly_integrated(self) -> DataDegrees:
        if self.quadrature is None:
            return DataDegrees()
        # Unless the map is affine, its Jacobian takes up some of the degree.
        is_affine = not self.assumes.isdisjoint(["rectangles", "parallelograms"])
        limits = DataDegrees()
        for element in self._elements:
            rule = self.quadrature
            if not is_affine:
                rule -= element.shape.map_degree
            limits = limits.meet(DataDegrees.of_rule(rule, element.test_degree, element.order))
        return limits

    def unmet(self, problem: AnyProblem) -> str | None:
        """A sentence on why the problem fails the hypotheses, or is beyond the rule."""
        if failed := failed_hypothesis(self.assumes, problem) or self.method.unfit(problem.mesh):
            return failed
        if data := self._exactly_integrated.exceeded_by(problem):
            return f"a rule of degree {self.quadrature} does not integrate {data} exactly"
        return None
