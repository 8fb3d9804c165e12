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
    """``points`` (nodes, d) and ``cells`` (cells, vertices). Cells get a positive orientation.

    It is conforming, but that an edge or a face of a quadrilateral or a hexahedron may have a
    hanging node at its middle. A hexahedron lists its nodes in VTK's order.
    Nodes may coincide: that is how a slit is described. ``validate=False`` is for meshes that are
    sound and oriented by construction. All arrays are read-only.

    ``regions`` names sets of cells, and ``boundaries`` sets of boundary facets, by their nodes.
    Refinement carries both along.

    Parameters:
        points: (nodes, d).
        cells: (cells, vertices), as node numbers from 0.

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
