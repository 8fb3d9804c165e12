"""The velocity β of a convection term β·∇u."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import EPSILON, Array, ReadOnlyArrays, cached_array, dot, shown_point
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..mesh.reference import facet_corners
from ..quadrature.adaptive import Effort
from ..quadrature.expansion import CellFunction
from ..quadrature.rules import cell_rule, facet_rule
from .fields import CellwiseConstant, Field, FieldLike, as_field, common_degree
from .signs import ceiling_of, find_excess, is_affine

if TYPE_CHECKING:
    from ..enclosures.symbolic import Symbolic

# Of the largest speed.
ROUNDING, INFLOW_ROUNDING = 1e-9, 1e-14


def _facet_simplices(mesh: Mesh, facets: Array) -> tuple[Array, Array]:
    """The corners of segments or triangles that fill the facets, and the facet's row for each."""
    local = np.array([[0, 1]]) if mesh.dimension == 2 else mesh.shape.face.simplices
    corners = mesh.points[mesh.facets[facets][:, local].reshape(-1, mesh.dimension)]
    return corners, np.repeat(np.arange(len(facets)), len(local))


class Convection(ReadOnlyArrays):
    """Call it on points (cells, q, d) for β (cells, q, d). ``divergence`` is a field."""

    def __init__(
        self,
        mesh: Mesh,
        velocity: Sequence[FieldLike],
        divergence: FieldLike | None,
        effort: Effort,
    ) -> None:
        if not isinstance(velocity, Sequence | np.ndarray) or len(velocity) != mesh.dimension:
            raise InputError(f"convection must list {mesh.dimension} components")
        self.components = tuple(as_field(mesh, each, "convection") for each in velocity)
        if divergence is None and not all(isinstance(c, CellwiseConstant) for c in self.components):
            raise InputError("a convection that varies needs its divergence, for the energy norm")
        if divergence is None:
            divergence = 0.0
        self.divergence = as_field(mesh, divergence, "divergence")
        self.degree = common_degree(self.components)
        self._mesh, self._effort = mesh, effort
        points = np.vstack([np.eye(mesh.shape.corners), cell_rule(8, mesh.shape).points])
        self.largest = np.linalg.norm(self(mesh.locate(points)), axis=2).max(axis=1)
        """(cells,): the speed |β|, at the corners and at many points inside."""
        self._check_normal_jumps()

    def _check_normal_jumps(self) -> None:
        """A jump would be a source of flow that the divergence does not show."""
        mesh, inner = self._mesh, self._mesh.interior_facets
        name, allowed = "the normal component of the convection", ROUNDING * self.largest.max()
        jumps = np.abs(self._normal_speeds(inner, 0) - self._normal_speeds(inner, 1))
        if jumps.max(initial=0) > allowed:
            facet = mesh.describe_facet(inner[jumps.max(axis=1).argmax()])
            raise InputError(f"{name} jumps across {facet}")
        if not (formulas := self._formulas()):
            return
        simplices, rows = _facet_simplices(mesh, inner)
        inner = inner[rows]
        first, second = mesh.facet_cells[inner].T
        jump = self._normal_part([each.on(first) - each.on(second) for each in formulas], inner)
        if doubt := find_excess(jump, simplices, allowed):
            verb = "jumps" if doubt.is_refuted else "may jump"
            facet = mesh.describe_facet(inner[doubt.simplex])
            raise InputError(f"{name} {verb} across {facet}, at {shown_point(doubt.point)}")

    def _formulas(self) -> list["Symbolic"]:
        """The formulas of the components, or none if β is affine or a Python function."""
        if is_affine(self.degree):
            return []
        formulas = [formula for each in self.components if (formula := each.symbolic())]
        if len(formulas) != len(self.components):
            return []
        return formulas

    def _normal_part(self, vector: list["Symbolic"], facets: Array) -> "Symbolic":
        normals = self._mesh.facet_normals[facets].T
        return reduce(add, (v * v.constant(n) for v, n in zip(vector, normals, strict=True)))

    @cached_array
    def ceiling(self) -> Array:
        """(cells,): an upper bound on the speed."""
        if not self._formulas():
            return self.largest
        parts = [
            ceiling_of("the convection", each, self._sampled(each)) for each in self.components
        ]
        return np.linalg.norm(parts, axis=0)

    def _sampled(self, component: Field) -> Array:
        if is_affine(component.degree):
            return np.abs(component(self._mesh.corners)).max(axis=1)
        return self.largest

    def __call__(self, x: Array, cells: Array | None = None) -> Array:
        values = np.stack([each(x, cells) for each in self.components], axis=-1)
        if not np.isfinite(values).all():
            place = shown_point(x[~np.isfinite(values).all(axis=-1)][0])
            raise InputError(f"the convection at {place} is not a finite real number")
        return values

    @cached_array
    def _probes(self) -> Array:
        shape = self._mesh.shape
        return np.concatenate([facet_corners(shape), facet_rule(3, shape).points])

    def _normal_speeds(self, facets: Array, side: int = 0) -> Array:
        mesh = self._mesh
        velocity = self(mesh.on_facets(facets, self._probes), mesh.facet_cells[facets, side])
        return dot(velocity, mesh.facet_normals_at(self._probes, facets))

    def enters(self, facets: Array) -> bool:
        """Whether the flow may enter through any of these boundary facets."""
        return bool(self.inflow(facets))

    def inflow(self, facets: Array) -> str:
        """Where the flow enters through these boundary facets, or may. Empty if it does not."""
        mesh, speeds = self._mesh, self._normal_speeds(facets)
        cells, corners = mesh.facet_cells[facets, 0], mesh.points[mesh.facets[facets]]
        # The rounding of its nodes tilts a facet, the more the narrower it is.
        widths = mesh.facet_measures[facets] / mesh.facet_diameters[facets] ** (mesh.dimension - 2)
        tilts = 4 * EPSILON * np.abs(corners).max(axis=(1, 2)) / widths
        allowed = INFLOW_ROUNDING * self.largest.max() + tilts * self.largest[cells]

        def described(verb: str, row: int, point: Array, speed: float) -> str:
            place = f"{shown_point(point)}, on {mesh.describe_facet(facets[row])}"
            return f"β·n is {speed:g} at {place}, {verb}"

        if (margins := speeds + allowed[:, None]).min(initial=0) < 0:
            row, point = divmod(int(margins.argmin()), margins.shape[1])
            place = mesh.on_facets(facets, self._probes)[row, point]
            return described("so it enters there", row, place, speeds[row, point])
        if len(twisted := np.flatnonzero(mesh.twisted_facets[facets])):
            # An affine β and the area vector are both means of their values at the corners.
            normals = mesh.facet_normals_at(facet_corners(mesh.shape), facets[twisted])
            least = (self(corners[twisted], cells[twisted]) @ normals.swapaxes(1, 2)).min((1, 2))
            for row in twisted[(least < -allowed[twisted]) | (not is_affine(self.degree))][:1]:
                verb = "and its sign on that twisted face is not proved"
                return described(verb, row, corners[row, 0], speeds[row, 0])
        if not (len(facets) and (formulas := self._formulas())):
            return ""
        from ..enclosures.proof import find_doubt

        simplices, rows = _facet_simplices(mesh, facets)
        outflow = self._normal_part([each.on(cells[rows]) for each in formulas], facets[rows])
        if (doubt := find_doubt(outflow, simplices, allowed[rows])) is None:
            return ""
        verb = "so it enters there" if doubt.is_refuted else "and its sign nearby is not proved"
        return described(verb, rows[doubt.simplex], doubt.point, doubt.value)

    def reference_moments(self, degree: int) -> Array:
        """(cells, modes, d): the means of DF^-1 β against the modes, where F maps onto the cell."""
        mesh = self._mesh

        def pulled_back(cells: Array, points: Array) -> Array:
            velocity = self(mesh.locate(points, cells), cells)
            inverse = mesh.shape.inverse_jacobians(mesh, points, cells)
            return (
                dot(inverse, velocity[:, :, None])
                * mesh.relative_determinants(points, cells)[..., None]
            )

        own = None if self.degree is None else self.degree + mesh.shape.map_degree
        importance = mesh.heights**2 / mesh.volumes
        function = CellFunction(
            "convection", mesh, pulled_back, own, importance, effort=self._effort
        )
        return function.expansion(degree).coefficients
