"""Fields on the square (-1, 1)², and what both estimators do with them on the mesh.

Side k has the outward normal n and the anticlockwise tangent τ, and p = n·(x, y), s = τ·(x, y).
"""

from collections.abc import Callable

import numpy as np

from ...solver import Mesh, Solution, edge_rule
from ...solver.arrays import Array, chunks, dot, rotated, sum_by
from ...solver.assembly import Form
from ...solver.data.interpolation import boundary_values
from ...solver.matrices import mapped_stiffness
from ...solver.mesh.bilinear import square_coordinates
from ...solver.mesh.reference import QUADRILATERAL, on_sides
from ...solver.quadrature.adaptive import Sampler
from ...solver.quadrature.modes import edge_modal_transform, edge_modes_at
from ...solver.quadrature.norms import squared_norms
from ...solver.quadrature.rational import interpolated
from ...solver.spaces.rotated_q1 import SIDE_NORMALS
from ...solver.spaces.space import Space

PAPER = "Ainsworth"
SIDE_TANGENTS = -rotated(SIDE_NORMALS)
# The modes 1, x, y and xy, and the factors that take their means to integrals against those.
BILINEAR_MODES, BILINEAR_NORMS = [0, 1, 2, 4], np.array([1, 3**-0.5, 3**-0.5, 1 / 3])


def bilinear_moments(mesh: Mesh, means: Array) -> Array:
    """(cells, 4): ∫ r (1, x, y, xy), from the means (cells, 6) of r against the modes."""
    return mesh.volumes[:, None] * means[:, BILINEAR_MODES] * BILINEAR_NORMS


def projection(mesh: Mesh, moments: Array, cells: Array, points: Array) -> Array:
    """π r = (A_0 + 3 A_1 x + 3 A_2 y + 9 A_3 xy)/(4 det DF), with the moments of r (Lemma 2)."""
    x, y = np.moveaxis(square_coordinates(points), -1, 0)
    terms = np.stack([1 + 0 * x, 3 * x, 3 * y, 9 * x * y], axis=-1)
    return dot(terms, moments[cells, None]) / (
        mesh.volumes[cells, None] * mesh.relative_determinants(points, cells)
    )


def flux_weights(outflows: Array, tilts: Array, moments: Array) -> Array:
    """(cells, 11): the weights in ``flux_basis`` of the field with these moments.

    It has ∫ t·n = ``outflows`` and ∫ t·n s = ``tilts`` on the sides, and its divergence is a
    constant less the part of π r that is not constant.
    """
    return np.hstack([outflows, tilts, moments[:, 1:]])


def flux_basis(points: Array) -> Array:
    """(q, 11, d) on the square."""
    xy = square_coordinates(points)
    (x, y), p, s = xy.T, (xy @ SIDE_NORMALS.T)[..., None], (xy @ SIDE_TANGENTS.T)[..., None]
    outflow = (1 + p) * SIDE_NORMALS / 4
    tilt = 3 * s * outflow + 3 * (1 - s**2) * SIDE_TANGENTS / 8
    inside = np.array([[3 / 8 + 0 * x, 0 * x], [0 * x, 3 / 8 + 0 * x], [9 * y / 16, 9 * x / 16]])
    return np.concatenate([outflow, tilt, inside.transpose(2, 0, 1) * (1 - xy**2)[:, None]], axis=1)


def upper_squares(mesh: Mesh, sample: Sampler, degree: int) -> Array:
    """(cells,): an upper bound on ‖v‖², where v det DF has this degree."""
    return squared_norms(
        "a flux", mesh, interpolated(mesh, sample, degree), degree, mesh.volumes
    ).upper


def _flux_degree(distortion: float) -> int:
    """The degree that resolves the flux along a side, which is rational on a distorted cell."""
    if distortion < 1e-10:
        return 1
    if distortion < 0.4:
        return 15
    return 39


def side_fluxes(solution: Solution, modes: int | None = None) -> Array:
    """(cells, 4, modes): κ ∂n u_h on each side, in edge modes. On a parallelogram it is linear."""
    mesh = solution.mesh
    degree = _flux_degree(mesh.distortions.max())
    rule = edge_rule(2 * degree)
    to_modes = edge_modes_at(rule.points, degree)[:, :modes] * rule.weights[:, None]
    fluxes = np.empty((len(mesh.cells), 4, to_modes.shape[1]))
    # Times det DF, the flux is a quadratic along each side.
    nodes, to_quadratic = edge_modal_transform(2)
    spread = (edge_modes_at(rule.points, 2) @ to_quadratic).T
    for part in chunks(len(fluxes), 8 * degree):
        for side, (few, many) in enumerate(
            zip(on_sides(nodes, QUADRILATERAL), on_sides(rule.points, QUADRILATERAL), strict=True)
        ):
            slopes = dot(solution.gradients_at(few, part), mesh.side_normals[part, side, None])
            numerators = solution.kappa[part, None] * slopes * mesh.relative_determinants(few, part)
            fluxes[part, side] = (
                numerators @ spread / mesh.relative_determinants(many, part) @ to_modes
            )
    return fluxes


def on_boundary_sides(mesh: Mesh, values: Array) -> Array:
    """(cells, 4, ...): ``values`` (boundary edges, ...) on their sides, and zero on the others."""
    result = np.zeros((*mesh.cells.shape, *values.shape[1:]), dtype=values.dtype)
    result[mesh.boundary_cells, mesh.edge_sides[mesh.boundary_edges, 0]] = values
    return result


def across(mesh: Mesh, values: Array) -> Array:
    """(cells, 4, ...): the neighbour's ``values`` on each side. On the boundary, the cell's."""
    first = mesh.edge_cells[mesh.cell_edges, 0] == np.arange(len(mesh.cells))[:, None]
    other = (first & (mesh.neighbours >= 0)).astype(int)
    return values[mesh.edge_cells[mesh.cell_edges, other], mesh.edge_sides[mesh.cell_edges, other]]


def biquadratics(solution: Solution, weights: Array, fixed_edges: Array) -> tuple[Form, Array]:
    """The form ∫ w ∇u·∇v on mapped biquadratics, and the relative error of its quadrature."""
    space = Space(solution.mesh, "Q2")
    stiffness, errors = mapped_stiffness(space, weights)
    return Form(space, stiffness, None, space.on_facets(fixed_edges)), errors


def nonconformity(solution: Solution, weights: Array) -> tuple[Array, Callable[[Array], Array]]:
    """An upper bound on κ ‖∇(u_h - u*)‖² on each cell, and u* as a function.

    u* is biquadratic, with the weighted averages of u_h at its nodes, and u_D on Dirichlet edges.
    """
    mesh, problem = solution.mesh, solution.problem
    space = Space(mesh, "Q2")
    own = solution.values_at(space.element.nodes)
    weights = np.broadcast_to(weights[:, None], own.shape)
    averages = sum_by(space.dofs, weights * own, space.size) / space.assemble(weights)
    potential = np.where(problem.fixed(space), boundary_values(space, problem.boundary), averages)
    gaps = own - potential[space.dofs]
    squares = solution.kappa * upper_squares(
        mesh, lambda cells, points: space.mapped_gradients(gaps[cells], points, cells), 2
    )
    return squares, lambda points: potential[space.dofs] @ space.element.values(points).T
