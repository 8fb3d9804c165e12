"""The extension x of u_D less its interpolant into quadrilaterals and hexahedra.

u_D is matched to rounding by a polynomial on each facet. Then x is Gordon and Hall's transfinite
interpolant: each edge, face and cell without data takes the linear blend of its own boundary.
"""

from functools import cache

import numpy as np

from ..arrays import Array, chunks
from ..errors import NotApplicable
from ..mesh.cell import edge_rule
from ..mesh.inequalities import largest_densities
from ..mesh.mesh import Mesh
from ..mesh.tensor import TensorCell
from ..quadrature.modes import edge_modal_transform
from ..quadrature.norms import squared_norms
from ..quadrature.rules import facet_rule
from ..spaces.elements import lagrange_element
from ..spaces.space import Space
from ..spaces.tensor_product import TensorElement, line_nodes, line_table
from .boundary import BoundaryData
from .interpolation import boundary_values

ORDERS = (2, 3, 4, 6, 8, 11, 14, 18, 24, 32)
# The ties at a hanging face grow as the fifth power of the order.
HIGHEST_WITH_HANGING_FACES, MOST_NODES = 11, 10_000_000
# Of the largest value of the data. What a polynomial leaves beyond this is more than rounding.
MATCHED = 1e-13
# With more functions on a cell, the map is replaced by its extremes, which may triple the bound.
MOST_INTEGRATED = 400


def blended_squares(mesh: Mesh, boundary: BoundaryData, degree: int) -> Array:
    """(cells,): an S with ‖∇x‖² <= S, ‖x‖² <= h² S, and ‖x‖²_F <= 4 h² S |F|/|T| on each side."""
    order = max(_matching_order(mesh, boundary), degree)
    if order == degree and not len(mesh.split_facets):
        return np.zeros(len(mesh.cells))
    space, coarse = (Space(mesh, lagrange_element(mesh.shape, each)) for each in (order, degree))
    element, fixed = space.element, space.on_facets(mesh.boundary_facets[boundary.active])
    assert isinstance(element, TensorElement)
    local = coarse.constrained(boundary_values(coarse, boundary))[coarse.dofs]
    interpolant, data = np.empty(space.size), boundary_values(space, boundary)
    interpolant[space.dofs] = coarse.element.evaluate(local, element.nodes, 0)
    wanted = fixed * (data - interpolant)
    values = _blended(space, element, space.constrained(wanted), fixed)
    if space.constraints:
        tied = fixed | space.constraints.bound
        values = space.constrained(_blended(space, element, space.constrained(values), tied))
        if np.abs(values - wanted)[fixed].max() > 100 * _rounding(boundary, data):
            raise NotApplicable("the Dirichlet data has a kink at a hanging node")
    return _bounds(space, element, values[space.dofs])


def _rounding(boundary: BoundaryData, values: Array) -> float:
    return MATCHED * float(np.abs(values).max()) + boundary.noise


def _matching_order(mesh: Mesh, boundary: BoundaryData) -> int:
    """The degree of the polynomials that hold the data on every facet."""
    has_hanging_faces = mesh.dimension == 3 and len(mesh.split_facets)
    for order in (1, *ORDERS):
        is_affordable = len(mesh.cells) * (order + 1) ** mesh.dimension <= MOST_NODES
        if not is_affordable or (has_hanging_faces and order > HIGHEST_WITH_HANGING_FACES):
            break
        known = boundary.polynomial_degree
        if known is not None and known <= order:
            return known
        # Symmetry may make every other mode vanish, so two more are looked at.
        values = boundary.values(facet_rule(2 * order + 4, mesh.shape).points)
        modes = values.reshape(len(values), *[order + 3] * (mesh.dimension - 1))
        for _ in range(mesh.dimension - 1):
            modes = np.tensordot(modes, edge_modal_transform(order + 2)[1], (1, 1))
        modes[:, *[slice(order + 1)] * (mesh.dimension - 1)] = 0
        if known is None and np.abs(modes).max() <= _rounding(boundary, values):
            return order
    raise NotApplicable(
        f"the Dirichlet data is not smooth enough on every boundary {mesh.shape.facet_name} for a "
        "polynomial to match it"
    )


def _along_each_axis(matrix: Array, grids: Array) -> Array:
    for _ in range(grids.ndim - 1):
        grids = np.tensordot(grids, matrix, (1, 1))
    return grids


def _blended(space: Space, element: TensorElement, values: Array, kept: Array) -> Array:
    """With no surplus over the linear blend, but at the nodes and at the ``kept`` unknowns."""
    nodes, dofs = line_nodes(element.order), space.dofs[:, element.grid]
    blend = np.zeros((len(nodes),) * 2)
    blend[2:, :2] = np.column_stack([1 - nodes[2:], 1 + nodes[2:]]) / 2
    dofs = dofs[values[dofs].reshape(len(dofs), -1).any(axis=1)]
    surpluses = _along_each_axis(np.eye(len(nodes)) - blend, values[dofs]) * kept[dofs]
    blended = np.zeros(len(values))
    blended[dofs] = _along_each_axis(np.eye(len(nodes)) + blend, surpluses)
    return blended


@cache
def _line_roots(order: int) -> Array:
    """(2, q, order + 1): their products with coefficients have the mean square of a function and of
    its slope as their squared lengths.
    """
    points, weights = edge_rule(2 * order)
    return np.sqrt(weights)[:, None] * line_table(order, 2 * points - 1, 1)


def _mean_squares(order: int, grids: Array) -> Array:
    """(cells, 1 + d): of x on the reference cell, and of its derivative by each variable."""
    dimension, roots = grids.ndim - 1, _line_roots(order)
    squares = np.zeros((len(grids), 1 + dimension))
    nonzero = np.flatnonzero(grids.reshape(len(grids), -1).any(axis=1))
    for part in chunks(len(nonzero), grids[0].size):
        for entry in range(1 + dimension):
            values = grids[nonzero[part]]
            for axis in range(1, 1 + dimension):
                values = np.tensordot(values, roots[int(axis == entry)], (1, 1))
            squares[nonzero[part], entry] = (values**2).reshape(len(values), -1).sum(axis=1)
    return squares


def _bounds(space: Space, element: TensorElement, local: Array) -> Array:
    mesh, shape, (low, high) = space.mesh, element.shape, space.mesh.determinant_ranges.T
    assert isinstance(shape, TensorCell)
    squares = _mean_squares(element.order, local[:, element.grid])
    values, slopes = squares[:, 0], np.sqrt(squares[:, 1:])

    def gradient(cells: Array, points: Array) -> Array:
        return space.mapped_gradients(local[cells], points, cells)

    if element.size <= MOST_INTEGRATED:
        degree = element.order + shape.gradient_degree
        gradients = squared_norms("x", mesh, gradient, degree, mesh.volumes, proven=True).upper
    else:
        gradients = (shape.cofactor_bounds(mesh) * slopes).sum(axis=1) ** 2
        gradients *= shape.corners**2 / (low * mesh.volumes)
    # On (-1, 1), x(1)² <= mean x² + 4 (mean x² mean x'²)^(1/2).
    densest = largest_densities(mesh).max(axis=1)
    on_sides = densest * (values + 4 * np.sqrt(values) * slopes.max(axis=1)) / 4
    others = mesh.volumes * np.maximum(high * values, on_sides) / mesh.diameters**2
    return np.maximum(gradients, others)
