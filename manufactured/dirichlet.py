"""Dirichlet data that is given by the names of boundaries."""

from collections.abc import Collection, Mapping

import numpy as np

from ..solver import InputError, Mesh
from ..solver.arrays import Array
from ..solver.data.fields import Field, common_degree
from ..solver.spelling import nearest
from .data import Given

DEFAULT = "default"


def parts_of_facets(
    mesh: Mesh, given: Mapping[str, Given | None], neumann: Collection[str]
) -> Array:
    """(facets,): which entry applies. The default is for the facets that no other names."""
    names = list(given)
    parts, free = np.full(len(mesh.facets), -1), np.zeros(len(mesh.facets), dtype=bool)
    for name in mesh.boundaries.keys() & neumann:
        free[mesh.find_facets(mesh.boundaries[name])] = True
    for index, name in enumerate(names):
        if name == DEFAULT:
            continue
        if name not in mesh.boundaries:
            hint = nearest(name, [*mesh.boundaries, "nodes"])
            hint = hint or f"; it has {', '.join(mesh.boundaries) or 'none'}"
            raise InputError(f"dirichlet names the boundary {name!r}, which the mesh lacks{hint}")
        facets = mesh.find_facets(mesh.boundaries[name])
        if free[facets].any():
            place = mesh.describe_facet(facets[free[facets]][0])
            raise InputError(
                f"{place} lies in the Dirichlet boundary {name!r} and in a Neumann one"
            )
        for other in set(parts[facets].tolist()) - {-1}:
            if given[names[other]] != given[name]:
                raise InputError(
                    f"dirichlet has two values where the boundaries {names[other]!r} and {name!r} "
                    "overlap"
                )
        parts[facets] = index
    return np.where(parts < 0, names.index(DEFAULT), parts)


class ByBoundary(Field):
    """One of the ``fields`` on each facet. Two sides of one cell may have different ones."""

    def __init__(self, mesh: Mesh, fields: list[Field], parts: Array) -> None:
        super().__init__(mesh)
        self.degree = common_degree(fields)
        self._fields, self._parts = fields, parts[mesh.cell_facets]
        self._outer_side = mesh.neighbours.argmin(axis=1)

    def _on_sides(self, x: Array, cells: Array, sides: Array) -> Array:
        which, values = self._parts[cells, sides], np.empty(x.shape[:2])
        for index in np.unique(which):
            rows = which == index
            values[rows] = self._fields[index].evaluate(x[rows], cells[rows])
        return values

    def evaluate(self, x: Array, cells: Array) -> Array:
        """Inside the cells it is only a scale for rounding."""
        return self._on_sides(x, cells, self._outer_side[cells])

    def across(self, x: Array, cells: Array, normals: Array) -> Array:
        return self._on_sides(x, cells, self.mesh.sides_at(x, cells, normals))
