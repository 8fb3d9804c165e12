"""What the scenarios share: coefficients, frames, and factors that vanish on lines."""

import math

import numpy as np

from ...manufactured.data import Data, NodeValues
from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver import Mesh
from ...solver.arrays import Array, dot
from ...solver.spaces.space import Space
from .choices import Choices, Style
from .geometry.meshes import NEUMANN, Geometry

MOST_LINES = 12
LARGEST_CONTRAST = 1e6
CONTRASTS = (4.0, 10.0, 100.0, 1e4, LARGEST_CONTRAST, LARGEST_CONTRAST)
Parts = tuple[Mesh, Array, Data]


def zero_boundary(choose: Choices) -> bool:
    """Draw whether the Dirichlet data is zero."""
    if choose.assumes("zero-dirichlet"):
        return True
    either = choose.degrees.source > 0 and choose.style != Style.EXACT
    if choose.style == Style.SPAN:
        return either and choose.integer(0, 2) == 0  # free boundary values make the richer span
    return either and not choose.sometimes()


def neumann_entry(mesh: Mesh) -> dict[str, None] | None:
    """The ``neumann`` of a ``Data`` whose flux follows from u, if the mesh has such a boundary."""
    if NEUMANN in mesh.boundaries:
        return {NEUMANN: None}
    return None


def constant_kappa(choose: Choices) -> Array:
    if choose.assumes("unit-kappa"):
        return np.array(1.0)
    return np.array(choose.power_of_ten(-4, 4))


def contrast_and_base(choose: Choices) -> tuple[float, float]:
    """A ratio of coefficients, and a smallest one with which all lie between 1e-4 and 1e4."""
    contrast = choose.pick_by_difficulty(CONTRASTS)
    base = choose.power_of_ten(-4, 4 - math.ceil(math.log10(contrast)))
    return min(contrast * contrast ** (0.9 * choose.design_variable()), LARGEST_CONTRAST), base


def jumping_kappa(choose: Choices, regions: Array, colours: Array) -> Array:
    """(cells,): one value in each region, unless the hypotheses ask for a single one."""
    patterns = ["constant", "checkerboard", "checkerboard", "inclusion", "random"]
    pattern = choose.pick(patterns, only_first=choose.needs_constant_kappa)
    if pattern == "constant":
        return constant_kappa(choose) * np.ones(len(regions))
    if pattern == "checkerboard":
        levels = colours
    elif pattern == "inclusion":
        levels = (regions == choose.wrapped_index(regions.max() + 1)) ^ choose.sometimes()
    else:
        levels = choose.generator().integers(3, size=regions.max() + 1)[regions] / 2
    contrast, base = contrast_and_base(choose)
    return base * contrast**levels


def squared_size(mesh: Mesh) -> float:
    """The area of the domain, or of a side of a cube of its volume."""
    return float(mesh.volumes.sum() ** (2 / mesh.dimension))


def solution_size(mesh: Mesh, kappa: Array) -> float:
    """About the size of u for f = 1. Boundary data of this size does not drown the source."""
    return 2.0 ** round(math.log2(squared_size(mesh) / kappa.max() / 16))


def flux_size(mesh: Mesh) -> float:
    """About the mean flux through the boundary for f = 1."""
    mean = mesh.volumes.sum() / mesh.facet_measures[mesh.boundary_facets].sum()
    return 2.0 ** round(np.log2(mean))


def node_values(mesh: Mesh, values: Array) -> NodeValues:
    """Dirichlet data with these values, changed at hanging nodes so that it is continuous."""
    if mesh.on_boundary[mesh.hanging_nodes[:, 0]].any():
        values = Space(mesh, mesh.shape.lagrange(1)).constrained(1.0 * values)
    return NodeValues(tuple(values.tolist()))


def plain_node_values(mesh: Mesh) -> NodeValues:
    """0, 1 and 2 in turn: Dirichlet data that leaves an error, and that any rule integrates."""
    return node_values(mesh, np.arange(len(mesh.points)) % 3.0)


def centred_frame(mesh: Mesh) -> Array:
    """(d, d + 1): a map of the domain to about (-1, 1)^d, where monomials behave well."""
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    axes = np.eye(mesh.dimension)
    if mesh.dimension**mesh.dimension * mesh.volumes.sum() < np.prod(high - low):
        axes = np.linalg.svd(mesh.points - mesh.points.mean(axis=0), full_matrices=False)[2]
    turned = mesh.points @ axes.T
    frame = np.column_stack([axes, -(turned.min(axis=0) + turned.max(axis=0)) / 2])
    return frame * 2 / np.ptp(turned, axis=0)[:, None]


def at_touching_nodes(mesh: Mesh) -> Array:
    """A facet through the nodes in which the domain touches itself, if there are any.

    Cells that only touch have no interface, but u must have one value there too.
    """
    counts = np.isin(mesh.facets, mesh.touching_nodes).sum(axis=1)
    return np.flatnonzero(counts == max(counts.max(), 1))[:1]


def vanishing_on(mesh: Mesh, corners: Array, facets: Array, squared: bool = False) -> Member:
    """A product of lines or planes through these facets, where the cells have these ``corners``."""
    ends = corners[mesh.facet_cells[facets, :1], mesh.shape.sides[mesh.facet_sides[facets, 0]]]
    return families.lines(families.distinct_lines(ends), squared=squared)


def vanishing_on_dirichlet(choose: Choices, shape: Geometry, squared: bool = False) -> Member:
    """A user's mesh may have too many boundary lines for a product. Then a narrow peak serves."""
    coarse = shape.domain.mesh
    ends = coarse.points[coarse.facets[shape.dirichlet_facets]]
    is_flat = not coarse.twisted_facets[shape.dirichlet_facets].any()
    if not choose.mesh or (is_flat and len(families.distinct_lines(ends)) <= MOST_LINES):
        return vanishing_on(coarse, coarse.corners, shape.dirichlet_facets, squared)
    spots = coarse.centroids[choose.generator().integers(len(coarse.cells), size=8), None]
    # A facet is no nearer than its plane, and no nearer than a ball round it.
    middles = ends.mean(axis=1)
    radii = np.linalg.norm(ends - middles[:, None], axis=2).max(axis=1)
    to_planes = np.abs(dot(spots - middles, coarse.facet_normals[shape.dirichlet_facets]))
    rooms = np.maximum(to_planes, np.linalg.norm(spots - middles, axis=2) - radii).min(axis=1)
    return families.peak(*spots[rooms.argmax(), 0], rooms.max() / 7).renamed("wall_")


def conformal_frame(shape: Geometry, direction: Array) -> Array:
    """A similarity that turns the plane ``direction`` onto the x axis, and the domain to about
    unit size.
    """
    reach = np.abs(shape.mesh.points - shape.shift).max()
    cos, sin = direction / (np.linalg.norm(direction) * reach)
    axes = np.eye(len(shape.shift)) / reach
    axes[:2, :2] = [cos, sin], [-sin, cos]
    return np.column_stack([axes, -axes @ shape.shift]) + 0.0


def unless_identity(frame: Array) -> Array | None:
    if np.array_equal(frame, np.eye(*frame.shape[-2:])):
        return None
    return frame


def manufactured(choose: Choices, u: Member, frame: Array, zero: bool) -> Data:
    size = choose.power_of_ten(-4, 4)
    if zero and choose.style == Style.EXACT:
        return Data(u=0.0)
    if size != 1:
        u = families.amplitude(size) * u
    dirichlet = 0.0 if zero else None
    return Data(
        u=u.text, dirichlet=dirichlet, parameters=u.parameters, frame=unless_identity(frame)
    )


def any_kappa(choose: Choices, shape: Geometry) -> Array:
    if choose.sometimes(3):
        cells = shape.mesh.cells
        return jumping_kappa(choose, np.arange(len(cells)), cells.sum(axis=1) % 2)
    return jumping_kappa(choose, shape.domain.regions, shape.domain.colours)[shape.origins]
