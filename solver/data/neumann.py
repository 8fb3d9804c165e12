"""The outward flux κ ∂u/∂n on named parts of the boundary."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, finite_numbers, uncached_copy
from ..errors import InputError
from ..mesh.mesh import Mesh
from ..spelling import nearest
from .fields import Field, common_degree


class NeumannData(Field):
    """One field for each name in ``mesh.boundaries``. With an α in ``robin``, it is the data of
    κ ∂u/∂n + α u.
    """

    def __init__(
        self, mesh: Mesh, parts: Mapping[str, Field], robin: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(mesh)
        self.parts = dict(parts)
        self.degree = common_degree(parts.values())
        part_of_facet = np.full(len(mesh.facets), -1)
        for index, name in enumerate(parts):
            if name not in mesh.boundaries:
                raise InputError(
                    f"the mesh has no boundary {name!r}{nearest(name, mesh.boundaries)}"
                )
            facets = mesh.find_facets(mesh.boundaries[name])
            if (part_of_facet[facets] >= 0).any():
                shared = "an edge" if mesh.dimension == 2 else "a face"
                raise InputError(f"the Neumann boundary {name!r} shares {shared} with another one")
            part_of_facet[facets] = index
        self._part_of_facet = part_of_facet
        self.facets = self._part_of_facet[mesh.boundary_facets] >= 0
        """(boundary facets,): which have such data."""
        self.robin_names = dict(robin or {})
        by_part = np.array([*(self.robin_names.get(name, 0.0) for name in parts), 0.0])
        self.robin = by_part[part_of_facet[mesh.boundary_facets]]
        """(boundary facets,): α."""
        if self.facets.any():
            _check_split_edges(mesh, mesh.boundary_facets[~self.facets])
            pieces, anchors = mesh.cell_components, ~self.facets | (self.robin > 0)
            if not np.isin(pieces, pieces[mesh.boundary_cells[anchors]]).all():
                where = "a piece of the domain" if pieces.any() else "the boundary"
                raise InputError(f"{where} has no Dirichlet part, so the solution is not unique")

    def with_parts(self, parts: Mapping[str, Field]) -> "NeumannData":
        if list(parts) != list(self.parts):
            return NeumannData(self.mesh, parts, self.robin_names)
        other = uncached_copy(self)
        other.parts, other.degree = dict(parts), common_degree(parts.values())
        return other

    def evaluate(self, x: Array, cells: Array) -> Array:
        """Inside the cells only the size matters, as a scale for rounding."""
        sizes = [np.abs(part.evaluate(x, cells)) for part in self.parts.values()]
        return np.nan_to_num(sizes, posinf=0).max(axis=0)

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        mesh = self.mesh
        side = mesh.sides_at(x, cells, normals)
        which, values = self._part_of_facet[mesh.cell_facets[cells, side]], np.zeros(x.shape[:2])
        for index, part in enumerate(self.parts.values()):
            rows = which == index
            if rows.any():
                values[rows] = part.across(x[rows], cells[rows], normals[rows])
        return values


def _check_split_edges(mesh: Mesh, dirichlet_facets: Array) -> None:
    """A function that is given on half of an edge of a large cell is given on all of it."""
    if mesh.dimension == 2 or not len(mesh.split_facets):
        return
    whole, halves, middles = mesh.split_edges
    is_partly_given = ~np.isin(halves, mesh.edges_of(dirichlet_facets)).all(axis=1)
    for node in middles[is_partly_given & np.isin(whole, mesh.edges_under(dirichlet_facets))][:1]:
        raise InputError(
            f"the Dirichlet boundary ends at the hanging node {node}; refine the large cell there"
        )


def checked_robin(given: Mapping[str, float] | None) -> dict[str, float]:
    checked = {}
    for name, value in (given or {}).items():
        alpha = finite_numbers(value, f"robin[{name!r}]")
        if alpha.ndim or not 0 <= alpha < 1e50:
            raise InputError(
                f"the Robin coefficient on {name!r} must be one number, zero or positive, "
                f"not {alpha.tolist()}"
            )
        checked[name.lower()] = float(alpha)
    return checked
