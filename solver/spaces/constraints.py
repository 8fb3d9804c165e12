"""The unknowns at hanging nodes, as linear combinations of the others."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, identity, kron

from ..arrays import Array, chunks, read_only
from ..mesh.mesh import Mesh
from .element import Element
from .elements import dofs_on_sides

# Each round squares what is left of a chain of hanging nodes, which may close into a ring.
MOST_ROUNDS = 8


class Constraints(NamedTuple):
    extension: csr_array
    """Takes coefficients to those of a continuous function with the same free ones."""
    bound: Array
    """(unknowns,): which follow from others."""

    def of_vectors(self, components: int) -> "Constraints":
        """With the components at one unknown side by side."""
        if components == 1:
            return self
        extension = csr_array(kron(self.extension, identity(components), format="csr"))
        return Constraints(extension, np.repeat(self.bound, components))


def hanging_constraints(mesh: Mesh, element: Element, dofs: Array, size: int) -> Constraints:
    """On the parts of a split facet, a function must take the values of the large cell."""
    parts = mesh.half_facets.ravel()
    (small, large), sides = mesh.facet_cells[parts].T, mesh.facet_sides[parts, 0]
    local = dofs_on_sides(element)[sides]
    on_facet = element.nodes[local[..., None], mesh.shape.sides[sides, None]]
    points = on_facet @ mesh.facet_positions[parts, 1]
    # The corners of the facet belong to the large cell too.
    part, node = np.nonzero(points.max(axis=2) < 1 - 1e-9)
    tied, first = np.unique(dofs[small[part], local[part, node]], return_index=True)
    part, node = part[first], node[first]
    bound = np.isin(np.arange(size), tied)
    free = np.flatnonzero(~bound)
    entries = [(np.ones(len(free)), free, free)]
    for rows in chunks(len(tied), 4 * element.size):
        weights = element.values(points[part[rows], node[rows]])
        row, column = np.nonzero(np.abs(weights) > 1e-12)
        entries.append(
            (weights[row, column], tied[rows][row], dofs[large[part[rows][row]], column])
        )
    weights, *places = map(np.concatenate, zip(*entries, strict=True))
    extension = csr_array((weights, tuple(places)), (size, size))
    for _ in range(MOST_ROUNDS):
        if not bound[extension.indices].any():
            break
        extension = csr_array(extension @ extension)
    return Constraints(extension, read_only(bound))
