"""A mesh of triangles, convex quadrilaterals, tetrahedra or hexahedra, with its geometry."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, read_only
from . import validation
from .geometry import Geometry
from .reference import CELLS

State = tuple[Array, Array, dict[str, Array], dict[str, Array]]


class Mesh(Geometry):
    """A mesh of triangles, quadrilaterals, tetrahedra or hexahedra.

    The mesh must be conforming, except that an edge or a face of a quadrilateral or a hexahedron
    may have a hanging node at its middle. Nodes may coincide, which is how a slit is described.
    The cells are given a positive orientation, and all arrays are read-only.

    Parameters:
        points: The coordinates of the nodes, of the shape (nodes, d).
        cells: The nodes of each cell, numbered from 0, of the shape (cells, vertices). A hexahedron
            lists its nodes in VTK's order.
        regions: Named sets of cells. A refined mesh inherits them.
        boundaries: Named sets of boundary facets, each facet given by its nodes. A refined mesh
            inherits these too.
        validate: Pass False only for a mesh that is valid and oriented by construction.

    Example:
        >>> Mesh([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]]).volumes
        array([1.])
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        *,
        regions: Mapping[str, ArrayLike] | None = None,
        boundaries: Mapping[str, ArrayLike] | None = None,
        validate: bool = True,
    ) -> None:
        if validate:
            points, cells = validation.checked_arrays(points, cells)
        self.points = read_only(np.array(points, dtype=float))
        self.cells = read_only(np.array(cells, dtype=np.intp))
        self.shape = CELLS[self.dimension, self.cells.shape[1]]
        if validate:
            validation.check_conformity(self)
        self.regions = {
            name.lower(): validation.checked_region(self, name, members)
            for name, members in (regions or {}).items()
        }
        self.boundaries = {
            name.lower(): validation.checked_boundary(self, name, facets)
            for name, facets in (boundaries or {}).items()
        }

    def __getstate__(self) -> State:
        """Without the cached geometry, which is many times the size of the rest."""
        return self.points, self.cells, self.regions, self.boundaries

    def __setstate__(self, state: State) -> None:
        self.points, self.cells = read_only(state[0]), read_only(state[1])
        self.regions, self.boundaries = state[2:]
        self.shape = CELLS[self.dimension, self.cells.shape[1]]

    def __repr__(self) -> str:
        return f"<Mesh: {len(self.cells)} {self.shape.plural}, {len(self.points)} nodes>"
