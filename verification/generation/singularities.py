"""Singular solutions: at a corner in the plane, and at an edge or a point in space."""

import numpy as np

from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...manufactured.solutions.sectors import SectorMode, sector_mode
from ...solver.arrays import Array, cross, dot
from . import profiles
from .choices import Choices
from .geometry.domains import Fan, fan
from .geometry.meshes import Geometry, geometry
from .geometry.polyhedra import prisms, with_origin
from .ingredients import (
    Parts,
    conformal_frame,
    constant_kappa,
    jumping_kappa,
    manufactured,
    vanishing_on_dirichlet,
    zero_boundary,
)


def _sector_kappas(choose: Choices, domain: Fan) -> tuple[Array, bool]:
    """κ in each sector, and whether the boundary data is to be zero."""
    kappa = constant_kappa(choose) * np.ones(len(domain.regions))
    if not choose.to_be_refined and (domain.closed or choose.sometimes()):
        kappa = jumping_kappa(choose, domain.regions, domain.colours)
    return kappa, not choose.needs_polynomial_source and zero_boundary(choose)


def _mode(domain: Fan, shape: Geometry, kappa: Array) -> tuple[SectorMode | None, Array, Array]:
    """The singular function of the deformed fan, its frame, and there each sector's outer side."""
    sectors = domain.mesh.corners @ shape.matrix[:2, :2].T
    frame = conformal_frame(shape, sectors[0, 1])
    sectors = sectors @ frame[:2, :2].T
    gaps = np.arctan2(cross(sectors[:, 1], sectors[:, 2]), dot(sectors[:, 1], sectors[:, 2]))
    return sector_mode(np.append(0, gaps.cumsum()), kappa, domain.closed), frame, sectors[:, 1:]


def at_corner(choose: Choices) -> Parts | None:
    """r^α at a corner or slit, or where sectors of different κ meet."""
    domain = fan(choose)
    kappa, zero = _sector_kappas(choose, domain)
    # Only a round cutoff keeps the interface conditions, and it needs a roundish domain to fill.
    round_cutoff = zero and bool(np.ptp(kappa))
    shape = geometry(choose, domain, singular=True, stretch=not round_cutoff)
    mode, frame, outer_sides = _mode(domain, shape, kappa)
    if mode is None:
        return None
    u = families.corner(mode.alpha, mode.cosines[shape.origins], mode.sines[shape.origins])
    if round_cutoff:
        distances = cross(outer_sides[:, 0], outer_sides[:, 1]) / np.linalg.norm(
            outer_sides[:, 1] - outer_sides[:, 0], axis=1
        )
        u *= families.radial_cutoff(float(distances.min()))
    elif zero:
        u *= families.lines(families.distinct_lines(outer_sides))
    return shape.mesh, kappa[shape.origins], manufactured(choose, u, frame, zero)


def at_edge(choose: Choices) -> Parts | None:
    """r^α along the axis of a prism, times a function of the height."""
    base = fan(choose)
    kappa, zero = _sector_kappas(choose, base)
    if np.ptp(kappa) and choose.assumes("zero-dirichlet"):
        kappa = np.full(len(kappa), kappa[0])
    zero = zero and not np.ptp(kappa)
    domain, sectors, _ = prisms(choose, base, np.array([0.0, 1.0]))
    shape = geometry(choose, domain, singular=True)
    mode, frame, outer_sides = _mode(base, shape, kappa)
    if mode is None:
        return None
    sectors = sectors[shape.origins]
    frame[2] = shape.frame[2]
    u = families.corner(mode.alpha, mode.cosines[sectors], mode.sines[sectors])
    if zero:
        u *= families.lines(families.distinct_lines(outer_sides)) * Member("z*(1 - z)")
    else:
        along_axis = ["1", "z"]
        if not choose.needs_polynomial_source:
            along_axis.append("z*(1 - z)")
        u *= Member(choose.pick(along_axis))
    return shape.mesh, kappa[sectors], manufactured(choose, u, frame, zero)


def at_point(choose: Choices) -> Parts:
    """A power of the distance from a node. Its source is singular too."""
    shape = geometry(choose, with_origin(choose), singular=True)
    zero = zero_boundary(choose)
    u = families.point_singularity(choose.pick([1, 0.75, 1.5, 2 / 3]))
    if zero:
        u *= vanishing_on_dirichlet(choose, shape)
    else:
        u *= profiles.polynomial(choose, 1)
    return shape.mesh, constant_kappa(choose), manufactured(choose, u, shape.frame, zero)
