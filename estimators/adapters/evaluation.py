"""The values that an external program asks for. See docs/other-languages.md."""

from functools import cached_property, partial
from typing import cast

import numpy as np

from ...solver import Mesh, Solution
from ...solver.arrays import Array, shown_point
from ...solver.mesh.bilinear import bilinear_derivatives
from ...solver.mesh.reference import facet_points
from ...solver.mesh.tensor import TensorCell
from ...solver.spelling import nearest
from ...solver.system import AnySolution
from .case_message import by_component
from .encoding import Message
from .location import Locator

# Where each function is defined.
IN_CELLS = ["f", "kappa", "reaction", "convection", "goal", "u_h", "gradient"]
DOMAINS = dict.fromkeys(IN_CELLS, "cell") | {
    "dirichlet": "Dirichlet facet",
    "dirichlet_gradient": "Dirichlet facet",
    "neumann": "Neumann facet",
}
# The values of two neighbours at a point are one if they differ by less than this, relatively.
SMALLEST_JUMP = 1e-8
# u_D is differentiated by interpolation of this degree, on this share of the way to a corner.
STENCIL_DEGREE, STENCIL_LENGTH = 8, 1 / 64


class Evaluator:
    """Answers the requests about one case, and notes those that had no proper answer."""

    def __init__(self, solution: AnySolution) -> None:
        self._solution, self._mesh = solution, solution.mesh
        self.undefined = ""
        """A request for a function outside its domain, which got NaN."""
        self.ambiguous = ""
        """A request for a function at a point where it jumps."""

    def __call__(self, request: Message) -> Array:
        """Raises ``ValueError``, ``KeyError`` or ``TypeError`` if the request is malformed."""
        name = request["evaluate"]
        if name not in DOMAINS:
            raise ValueError(f"there is no function {name!r}{nearest(str(name), DOMAINS)}")
        if "points" in request:
            return self._at_points(name, request)
        mesh = self._mesh
        if DOMAINS[name] == "cell":
            places = np.arange(len(mesh.cells))
            weights = np.array(request["weights"], dtype=float).reshape(-1, self._corners(name))
        else:
            places = np.arange(len(mesh.boundary_facets))
            if "weights" in request or mesh.dimension == 3:
                weights = np.array(request["weights"], dtype=float).reshape(-1, self._corners(name))
            else:
                fractions = np.array(request["fractions"], dtype=float).ravel()
                weights = np.column_stack([1 - fractions, fractions])
        return by_component(self._solution, partial(_values, name, places, weights))

    @cached_property
    def _domains(self) -> dict[str, tuple[Array, Locator]]:
        """The cells, or the positions in ``boundary_facets``, and what finds points in them."""
        mesh, neumann = self._mesh, self._solution.components[0].problem.neumann_facets
        cells = np.arange(len(mesh.cells))
        domains = {"cell": (cells, Locator(mesh, cells))}
        for name, chosen in ("Dirichlet facet", ~neumann), ("Neumann facet", neumann):
            locator = Locator(mesh, mesh.boundary_cells[chosen], mesh.boundary_sides[chosen])
            domains[name] = np.flatnonzero(chosen), locator
        return domains

    def _at_points(self, name: str, request: Message) -> Array:
        x, d = np.array(request["points"], dtype=float), self._mesh.dimension
        if x.size and (x.ndim not in (1, 2) or x.shape[-1] != d):
            raise ValueError(f"the points must have the shape (n, {d}), not {x.shape}")
        x, (numbers, locator) = x.reshape(-1, d), self._domains[DOMAINS[name]]
        if "within" in request:
            rows, places = _named_places(x, request["within"], DOMAINS[name], locator)
        else:
            rows, places = locator.find(x)
        found = np.zeros((0, *self._value_shape(name)))
        if len(rows):
            read = partial(_values, name, numbers[places], locator.weights(x[rows], places))
            found = by_component(self._solution, read)[:, 0]
        values = np.full((len(x), *found.shape[1:]), np.nan)
        values[rows] = found
        for row in np.setdiff1d(np.arange(len(x)), rows)[:1]:
            self.undefined = f"{name} at {shown_point(x[row])}, which lies in no {DOMAINS[name]}"
        if (np.diff(rows) == 0).any():
            tolerance = SMALLEST_JUMP * self._size(name, found)
            agree = np.isclose(values[rows], found, rtol=0, atol=tolerance, equal_nan=True)
            for row in rows[~agree.reshape(len(rows), -1).all(axis=1)][:1]:
                self.ambiguous = (
                    f"the program asked for {name} at {shown_point(x[row])}, where it jumps, "
                    f"and did not say in which {DOMAINS[name]}"
                )
        return values

    def _corners(self, name: str) -> int:
        """Of the places where this function is defined."""
        shape = self._mesh.shape
        if DOMAINS[name] == "cell":
            return shape.corners
        return shape.sides.shape[1]

    def _value_shape(self, name: str) -> tuple[int, ...]:
        axes = name.endswith(("gradient", "convection")) + bool(self._solution.problem.pde.vector)
        return (self._mesh.dimension,) * axes

    def _size(self, name: str, found: Array) -> float:
        """Beside the values found, which may all be rounding, those at the middle of each place."""
        corners = self._corners(name)
        inside = self({"evaluate": name, "weights": np.full(corners, 1 / corners)})
        values = np.abs(np.append(found, inside))
        return float(values.max(initial=0, where=np.isfinite(values)))


def _named_places(x: Array, within: object, kind: str, locator: Locator) -> tuple[Array, Array]:
    places = np.array(within, dtype=float).ravel()
    count = len(locator.cells)
    if len(places) not in (1, len(x)) or not np.isin(places, np.arange(count)).all():
        raise ValueError(f'"within" must name one of the {count} {kind}s for each point')
    places = np.broadcast_to(places.astype(np.intp), len(x))
    for point in x[~locator.holds(x, places)][:1]:
        raise ValueError(f"the point {shown_point(point)} is not in the {kind} named for it")
    return np.arange(len(x)), places


def _values(name: str, places: Array, weights: Array, solution: Solution) -> Array:
    """(places, q, ...), at corner weights (q, corners) or (places, q, corners)."""
    problem = solution.problem
    ones = np.ones((len(places), weights.shape[-2]))

    def x() -> Array:
        return solution.mesh.locate(weights, places)

    match name:
        case "f":
            return solution.f(x(), places)
        case "convection" if problem.convection:
            return problem.convection(x(), places)
        case "convection":
            return 0 * x()
        case "goal" if problem.goal:
            return problem.goal(x(), places)
        case "reaction" if problem.reaction:
            return problem.reaction.sample(places, weights)
        case "goal" | "reaction":
            return 0 * ones
        case "kappa":
            return ones * problem.diffusion_at(places, weights)
        case "u_h":
            return solution.values_at(weights, places)
        case "gradient":
            return solution.gradients_at(weights, places)
        case "dirichlet":
            return problem.boundary.values(facet_points(weights), places)
        case "dirichlet_gradient":
            return _tangential_gradients(solution, places, weights)
        case "neumann":
            return problem.neumann.values(facet_points(weights), places)
    raise KeyError(name)


def _tangential_gradients(solution: Solution, facets: Array, weights: Array) -> Array:
    """(facets, q, d): of u_D, from its values on the facet. A normal part would give away ∇u."""
    nodes = np.polynomial.chebyshev.chebpts2(STENCIL_DEGREE + 1)
    basis = np.polynomial.chebyshev.chebfit(nodes, np.eye(len(nodes)), STENCIL_DEGREE)
    stencil = np.polynomial.chebyshev.chebval(-1, np.polynomial.chebyshev.chebder(basis))
    steps = STENCIL_LENGTH * (nodes[:, None] + 1) / 2
    weights = np.broadcast_to(weights, (len(facets), *weights.shape[-2:]))
    rays, tangents = _rays(solution.mesh, facets, weights, steps)
    points = facet_points(rays.reshape(len(facets), -1, rays.shape[-1]))
    values = solution.boundary.values(points, facets).reshape(rays.shape[:-1])
    # The slopes toward the corners are the values there of the tangent function.
    slopes = (values - values[..., :1]) @ stencil * (2 / STENCIL_LENGTH)
    rises = slopes[..., 1:] - slopes[..., :1]
    return (np.linalg.pinv(tangents) @ rises[..., None])[..., 0]


def _rays(mesh: Mesh, facets: Array, weights: Array, steps: Array) -> tuple[Array, Array]:
    """Weights (facets, q, d, steps, k) on the way to d corners of each facet; and the tangents
    (facets, q, d - 1, d) that stand for the edges from the first of those to the others.
    """
    corners = mesh.points[mesh.facets[mesh.boundary_facets[facets]]]
    offsets = (corners - corners[:, :1])[:, None]
    starts = weights[:, :, None, None]
    if mesh.shape.has_flat_facets:
        return starts + steps * (np.eye(mesh.dimension)[:, None] - starts), offsets[:, :, 1:]
    # A straight line would leave a twisted face, so these are straight on the reference square.
    face = cast(TensorCell, mesh.shape.face)
    starts = face.coordinates(starts)
    ends = face.vertices[face.corner_simplices[0], None]
    tangents = 2 * bilinear_derivatives(weights) @ offsets
    return face.weights(starts + steps * (ends - starts)), tangents
