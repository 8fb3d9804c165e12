"""Dirichlet data as the fixed unknowns of a space."""

import numpy as np

from ..arrays import Array
from ..mesh.reference import facet_points
from ..spaces.elements import dofs_on_sides
from ..spaces.space import Space
from .boundary import BoundaryData
from .face_trace import FaceTrace


def boundary_values(space: Space, boundary: BoundaryData) -> Array:
    """Zero inside, and on the boundary the element's nodal values or facet means of u_D."""
    mesh, element = space.mesh, space.element
    values = np.zeros(space.size)
    if boundary.is_zero:
        return values
    dofs, active = space.facet_dofs(mesh.boundary_facets), boundary.active
    if element.takes_means:
        values[dofs] = boundary.means[:, None]
    elif element.size > element.corner_dofs.size:
        weights = element.nodes[dofs_on_sides(element)[..., None], mesh.shape.sides[:, None]]
        values[dofs[active]] = boundary.values(facet_points(weights)[mesh.boundary_sides])[active]
    if element.conforming:
        values[: len(mesh.points)] = boundary.node_values
    if space.constraints and isinstance(boundary, FaceTrace):
        edges = mesh.edges_under(mesh.boundary_facets[active])
        values[space.edge_dofs(edges)] = boundary.split_edge_values(element.edge_fractions, edges)
    return values
