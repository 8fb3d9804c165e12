"""Refine, roughen, deform and renumber a coarse domain. Its regions keep their borders."""

from dataclasses import dataclass

import numpy as np

from ....manufactured.solutions.families import distinct_lines
from ....solver import Mesh, refine
from ....solver.arrays import Array, rotation
from ....solver.mesh.refinement import into_tensor_cells
from ..choices import Choices, Style
from .blocks import from_blocks
from .domains import Domain, Fan, Given
from .roughening import jiggled, roughened, steered

NEUMANN = "neumann"
MOST_CELLS = {2: 200, 3: 100}
# Each tetrahedron is cut into four hexahedra, so only a small mesh of them is.
MOST_CUT_TETRAHEDRA = 8
# A point this near to a boundary line or plane lies on it. The domain is of about unit size.
ON_PLANE = 1e-12
# Cells that are thin already are stretched less, so that no aspect ratio passes about this.
LARGEST_ASPECT, MODERATE_ASPECT = 2e4, 100


@dataclass(frozen=True)
class Geometry:
    """``mesh`` is the image under x -> matrix @ x + shift of a finer mesh of ``domain``."""

    domain: Domain
    mesh: Mesh
    origins: Array
    """(cells,): for each cell, a coarse cell of its region."""
    matrix: Array
    shift: Array
    dirichlet_facets: Array
    """The facets of the coarse mesh that have Dirichlet data."""

    @property
    def frame(self) -> Array:
        """(d, d + 1): the map back to the domain's own coordinates."""
        inverse = np.linalg.inv(self.matrix)
        return np.column_stack([inverse, -inverse @ self.shift]) + 0.0


def geometry(
    choose: Choices,
    domain: Domain,
    *,
    shear: bool = True,
    stretch: bool = True,
    singular: bool = False,
) -> Geometry:
    """A ``singular`` origin stays where it is, and the facets there keep their Dirichlet data.

    In space, so does the z axis.
    """
    if isinstance(domain, Given):
        return _on_given(choose, domain)
    if choose.tensor_cells and domain.blocks_mesh and _keeps_blocks(choose, domain):
        mesh, origins = from_blocks(choose, domain)
    else:
        mesh, origins = _simplices(choose, domain)
        if choose.tensor_cells:
            mesh, parents, _ = into_tensor_cells(mesh)
            origins = origins[parents]
    dirichlet_facets, neumann = _split_boundary(choose, domain.mesh, mesh, singular)
    most_stretch = MODERATE_ASPECT if choose.moderate else LARGEST_ASPECT
    most_stretch *= stretch / mesh.aspect_ratios.max()
    shear = shear and not choose.assumes("rectangles")
    matrix = _deformation(choose, most_stretch, shear, upright=singular)
    if choose.style == Style.SPAN and not choose.regular:
        steering = np.eye(choose.dimension)
        for axis in range(1, choose.dimension):
            steering[0, axis] = 2 * choose.design_variable() * shear
            steering[axis, axis] = 8.0 ** choose.design_variable()
        matrix = matrix @ steering
        if not choose.tensor_cells:
            mesh = steered(choose, mesh, domain.regions[origins])
    offset = np.zeros(choose.dimension)
    if not singular and choose.sometimes(4):
        offset = matrix @ [choose.integer(-3, 3) for _ in offset]
    points, cells = mesh.points @ matrix.T + offset, mesh.cells
    # Two hexahedra may meet in so many ways that most of their meshes are renumbered.
    if choose.sometimes() or (not mesh.shape.has_flat_facets and choose.sometimes()):
        random = choose.generator()
        numbers = random.permutation(len(points))
        order = random.permutation(len(cells))
        turns = mesh.shape.turns[random.integers(len(mesh.shape.turns), size=len(cells))]
        cells = numbers[np.take_along_axis(cells[order], turns, axis=1)]
        points = points[np.argsort(numbers)]
        neumann = numbers[neumann]
        origins = origins[order]
    boundaries = {NEUMANN: neumann} if len(neumann) else None
    mesh = Mesh(points, cells, boundaries=boundaries, validate=False)
    return Geometry(domain, mesh, origins, matrix, offset, dirichlet_facets)


def _keeps_blocks(choose: Choices, domain: Domain) -> bool:
    """Draw whether the domain's blocks are the cells. Otherwise its simplices are cut up."""
    too_many_to_cut = choose.in_3d and len(domain.mesh.cells) > MOST_CUT_TETRAHEDRA
    return choose.grids_only or too_many_to_cut or choose.integer(0, 4) < 4


def _on_given(choose: Choices, domain: Given) -> Geometry:
    """Any of the mesh's named boundaries may become a Neumann boundary."""
    mesh, coarse = choose.mesh, domain.mesh
    assert mesh is not None
    listed = mesh.facets[:0]
    if choose.scope.has_natural_boundaries and not choose.assumes("all-dirichlet"):
        listed = np.vstack(
            [listed, *(each for each in mesh.boundaries.values() if choose.sometimes())]
        )
    neumann = np.unique(coarse.find_facets(listed))
    dirichlet_facets = np.setdiff1d(coarse.boundary_facets, neumann)
    # Each connected part of the mesh needs some Dirichlet data.
    held_parts = np.unique(coarse.cell_components[coarse.facet_cells[dirichlet_facets, 0]])
    if len(held_parts) <= coarse.cell_components.max():
        dirichlet_facets = coarse.boundary_facets
    elif len(neumann):
        named = {NEUMANN: coarse.facets[neumann]}
        mesh = Mesh(mesh.points, mesh.cells, boundaries=named, validate=False)
    if len(dirichlet_facets) == len(coarse.boundary_facets) and NEUMANN in mesh.boundaries:
        mesh = Mesh(mesh.points, mesh.cells, validate=False)
    origins = np.unique(domain.parents, return_index=True)[1]
    return Geometry(
        domain, mesh, origins, domain.size * np.eye(mesh.dimension), domain.shift, dirichlet_facets
    )


def _simplices(choose: Choices, domain: Domain) -> tuple[Mesh, Array]:
    mesh, origins = domain.mesh, np.arange(len(domain.mesh.cells))
    # The fewer the cells, the more of their data a polynomial can set.
    odds_of_refining = 1 if choose.style == Style.SPAN else 3
    if choose.integer(0, odds_of_refining) == 0:
        return mesh, origins
    for_hexahedra = choose.tensor_cells and choose.in_3d
    most = choose.most_cells(MOST_CELLS[choose.dimension])
    if for_hexahedra:
        most = MOST_CUT_TETRAHEDRA // 2
    elif choose.tensor_cells:
        most //= 4
    mesh, origins = _refined(choose, domain, most)
    if not choose.regular and not for_hexahedra and choose.sometimes():
        mesh, origins = roughened(choose, mesh, origins, domain.regions)
    if not choose.assumes("right-isosceles") and choose.sometimes():
        mesh = jiggled(choose, mesh, domain.regions[origins])
    return mesh, origins


def _split_boundary(
    choose: Choices, coarse: Mesh, mesh: Mesh, singular: bool
) -> tuple[Array, Array]:
    """The Dirichlet facets of the coarse mesh, and the nodes of the Neumann facets of ``mesh``.

    All boundary facets on one line or plane get the same condition.
    """
    dirichlet_facets = coarse.boundary_facets
    if (
        not choose.scope.has_natural_boundaries
        or choose.assumes("all-dirichlet")
        or choose.integer(0, 2) == 0
    ):
        return dirichlet_facets, mesh.facets[:0]
    lines = distinct_lines(coarse.points[coarse.facets[dirichlet_facets]])
    chosen = np.array([choose.sometimes() for _ in lines]) & ((lines[:, -1] != 0) | (not singular))
    # Without Dirichlet data, a touching node would tie together what the equation keeps apart.
    touching = coarse.points[coarse.touching_nodes]
    chosen &= (np.abs(touching @ lines[:, :-1].T + lines[:, -1]) > ON_PLANE).all(axis=0)
    if chosen.all():
        chosen[choose.integer(0, len(lines) - 1)] = False

    def on_chosen(each: Mesh) -> Array:
        ends = each.points[each.facets[each.boundary_facets]]
        distances = np.abs(ends @ lines[chosen, :-1].T + lines[chosen, -1])
        return (distances < ON_PLANE).all(axis=1).any(axis=1)

    return dirichlet_facets[~on_chosen(coarse)], mesh.facets[mesh.boundary_facets[on_chosen(mesh)]]


def _refined(choose: Choices, domain: Domain, most_cells: int) -> tuple[Mesh, Array]:
    """Refine uniformly, and then perhaps grade toward one node."""
    mesh, origins = domain.mesh, np.arange(len(domain.mesh.cells))
    if choose.to_be_refined:
        if len(origins) <= 8 and not choose.in_3d:
            mesh, origins, _ = refine(mesh)
        return mesh, origins
    for _ in range(choose.pick([0, 0, 0, 1, 1, 2, 3])):
        if 2**choose.dimension * len(mesh.cells) <= most_cells:
            mesh, parents, _ = refine(mesh)
            origins = origins[parents]
    # Bisection keeps right isosceles cells so, but may halve the angles of others.
    may_grade = not choose.regular or (not choose.in_3d and mesh.angles.min() > np.radians(44))
    if may_grade and not choose.assumes("quasi-uniform") and choose.sometimes(3):
        node = 0 if isinstance(domain, Fan) else choose.index(len(mesh.points))
        for _ in range(choose.integer(1, 10)):
            if len(mesh.cells) <= most_cells:
                mesh, parents, _ = refine(mesh, mesh.patch(node))
                origins = origins[parents]
    return mesh, origins


def _deformation(choose: Choices, most_stretch: float, shear: bool, upright: bool) -> Array:
    """An ``upright`` one keeps the z axis at right angles to the plane z = 0, and both in place."""
    matrix = np.eye(choose.dimension)
    may_tilt = choose.in_3d and not upright
    if not choose.regular:
        if shear and choose.sometimes(5):
            slope = choose.pick([1, -1, 0.5, 3])
            axis = 2 if may_tilt and choose.sometimes() else 1
            matrix[0, axis] = slope
        if choose.sometimes(3):
            room = most_stretch / (matrix[0] @ matrix[0])
            stretch = choose.pick(
                [factor for factor in (2, 10, 100, 1000) if factor <= room] or [1]
            )
            stretched = np.arange(choose.dimension) == choose.integer(0, choose.dimension - 1)
            matrix[stretched ^ (choose.in_3d and choose.sometimes())] *= stretch
            if choose.sometimes():
                matrix /= stretch
    if choose.sometimes(3):
        first_axes = (0, 1) if may_tilt else (0,)
        for first in first_axes:
            angle = np.radians(5 * choose.integer(1, 71))
            matrix = rotation(angle, choose.dimension, first) @ matrix
    return matrix * choose.power_of_ten(-4, 4)
