"""Whole cases. Each scenario builds one kind of problem that meets the hypotheses as it is made."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from ...estimators.hypotheses import checked_hypotheses
from ...manufactured import families
from ...manufactured.data import Data, NodeValues
from ...manufactured.families import Member
from ...manufactured.sectors import sector_mode
from ...solver import Mesh
from ...solver.arrays import Array, cross, dot
from ...solver.discrete.elements import element_name
from ..storage.case import Case
from . import profiles
from .choices import Choices
from .domains import Domain, fan, grid
from .meshes import Geometry, geometry

Parts = tuple[Mesh, Array, Data]


def cases(element: str, assumes: Iterable[str] = ()) -> st.SearchStrategy[Case]:
    """Cases that meet the hypotheses. They shrink toward few cells and low degree."""
    return _cases(element_name(element), checked_hypotheses(assumes))


def gentle_cases(element: str, assumes: Iterable[str] = ()) -> st.SearchStrategy[Case]:
    """Starts for refinement: well-shaped cells, resolved data, and κ jumps of at most 10."""
    return _cases(element_name(element), checked_hypotheses(assumes), gentle=True)


@st.composite
def _cases(draw: st.DrawFn, element: str, assumed: frozenset[str], gentle: bool = False) -> Case:
    choose = Choices(draw, assumed, gentle)
    return Case(element, *choose.pick(_scenarios(choose))(choose))


def _scenarios(choose: Choices) -> list[Callable[[Choices], Parts]]:
    zero, jumps = (
        choose.assumes("zero-dirichlet"),
        not choose.assumes("unit-kappa", "constant-kappa"),
    )
    any_source = not choose.assumes("constant-source")
    # A solution is made to vanish on lines by polynomial factors, which leave f not constant.
    weights = {
        _smooth: 4 * (any_source or not zero),
        _given_source: 3 * (not choose.gentle or (zero and not any_source)),
        _harmonic: 1 * (not zero),
        _corner: 2 * (not zero or not choose.assumes("constant-source", "polynomial-source")),
        _vanishing_on_interfaces: 1 * (jumps and any_source),
        _layered: 2 * (jumps and (any_source or not zero)),
        _invisible: 1 * (any_source and not choose.gentle),
    }
    return [scenario for scenario, weight in weights.items() for _ in range(weight)]


# Scenarios


def _smooth(choose: Choices) -> Parts:
    shape = geometry(choose, _domain(choose))
    zero, coarse = _zero_boundary(choose), shape.domain.mesh
    u = profiles.profile(choose, coarse.corners)
    if zero:
        u *= _vanishing_on(coarse, coarse.corners, coarse.boundary_edges)
    return shape.mesh, _constant_kappa(choose), _manufactured(choose, u, shape.frame, zero)


def _given_source(choose: Choices) -> Parts:
    """No exact solution, so any coefficient on any mesh, with all their singularities."""
    shape = geometry(choose, _domain(choose))
    mesh, corners = shape.mesh, shape.domain.mesh.corners
    if choose.sometimes(3):
        kappa = _jumping_kappa(choose, np.arange(len(mesh.cells)), mesh.cells.sum(axis=1) % 2)
    else:
        kappa = _jumping_kappa(choose, shape.domain.regions, shape.domain.colours)[shape.origins]
    kind = choose.pick(["constant", "cellwise", "smooth"])
    if kind == "constant":
        data = Data(f=1.0)
    elif kind == "cellwise" or choose.assumes("constant-source"):
        values = choose.generator().choice([0.0, 0.0, 1.0, -1.0, 2.0], len(mesh.cells))
        data = Data(f=(1.0, *values[1:].tolist()))
    else:
        f = profiles.profile(choose, corners)
        data = Data(f=f.text, parameters=f.parameters, frame=_unless_identity(shape.frame))
    if not _zero_boundary(choose):
        # Of the size that the source gives the solution, so that neither drowns the other.
        size = 2.0 ** round(math.log2(mesh.volumes.sum() / kappa.max() / 16))
        values = choose.generator().integers(-2, 3, len(mesh.points)) * mesh.on_boundary
        data = Data(f=0.0) if choose.sometimes(3) else data
        data = replace(data, dirichlet=NodeValues(tuple((size * values).tolist())))
    return mesh, kappa, data


def _harmonic(choose: Choices) -> Parts:
    """f = 0, so that all of the error comes from the boundary data."""
    shape = geometry(choose, _domain(choose))
    frame = _conformal_frame(shape, choose.pick([np.array([1.0, 0.0]), shape.matrix[:, 0]]))
    u = profiles.harmonic(choose)
    return shape.mesh, _constant_kappa(choose), _manufactured(choose, u, frame, zero=False)


def _corner(choose: Choices) -> Parts:
    """r^α at a corner or slit, or where sectors of different κ meet."""
    domain = fan(choose)
    kappa = _constant_kappa(choose) * np.ones(len(domain.regions))
    if not choose.gentle and (domain.closed or choose.sometimes()):
        kappa = _jumping_kappa(choose, domain.regions, domain.colours)
    zero = not choose.assumes("constant-source", "polynomial-source") and _zero_boundary(choose)
    # Only a round cutoff keeps the interface conditions, and it needs a roundish domain to fill.
    round_cutoff = zero and bool(np.ptp(kappa))
    shape = geometry(choose, domain, shift=False, stretch=not round_cutoff)
    sectors = domain.mesh.corners @ shape.matrix.T
    frame = _conformal_frame(shape, sectors[0, 1])
    sectors = sectors @ frame[:, :2].T
    gaps = np.arctan2(cross(sectors[:, 1], sectors[:, 2]), dot(sectors[:, 1], sectors[:, 2]))
    mode = sector_mode(np.append(0, gaps.cumsum()), kappa, domain.closed)
    if mode is None:
        return _scenarios(choose)[0](choose)
    u = families.corner(mode.alpha, mode.cosines[shape.origins], mode.sines[shape.origins])
    rims = sectors[:, 1:]
    if round_cutoff:
        distances = cross(rims[:, 0], rims[:, 1]) / np.linalg.norm(rims[:, 1] - rims[:, 0], axis=1)
        u *= families.radial_cutoff(float(distances.min()))
    elif zero:
        u *= families.lines(families.distinct_lines(rims))
    return shape.mesh, kappa[shape.origins], _manufactured(choose, u, frame, zero)


def _vanishing_on_interfaces(choose: Choices) -> Parts:
    shape = geometry(choose, _domain(choose))
    coarse, zero = shape.domain.mesh, _zero_boundary(choose)
    kappa = _jumping_kappa(choose, shape.domain.regions, shape.domain.colours)
    first, second = coarse.edge_cells.T
    edges = np.flatnonzero(np.where(second < 0, zero, kappa[first] != kappa[second]))
    u = profiles.profile(choose, coarse.corners) * _vanishing_on(coarse, coarse.corners, edges)
    data = _manufactured(choose, u * families.OVER_KAPPA, shape.frame, zero)
    return shape.mesh, kappa[shape.origins], data


def _layered(choose: Choices) -> Parts:
    """κ = κ_x(x) κ_y(y), with a solution that does not vanish on the interfaces."""
    domain = grid(choose)
    shape = geometry(choose, domain, shear=False)
    contrast, base = _contrast(choose)
    share = choose.pick([1, 0, 0.5])
    factors = [
        contrast ** (power * np.array([choose.integer(0, 1) for _ in cut[1:]]))
        for cut, power in zip(domain.cuts, (share, 1 - share), strict=True)
    ]
    kappa = base * factors[0][domain.blocks[:, 0]] * factors[1][domain.blocks[:, 1]]
    frames = families.layered_frames(domain.cuts, factors, domain.blocks)
    coarse, zero = domain.mesh, _zero_boundary(choose)
    corners = coarse.corners @ frames[..., :2].transpose(0, 2, 1) + frames[:, None, :, 2]
    u = profiles.profile(choose, corners)
    if zero:
        u *= _vanishing_on(coarse, corners, coarse.boundary_edges)
    frames = (frames @ np.vstack([shape.frame, [0, 0, 1]]))[shape.origins]
    return shape.mesh, kappa[shape.origins], _manufactured(choose, u, frames, zero)


def _invisible(choose: Choices) -> Parts:
    """A bubble in each cell, of which the lowest-order elements see nothing: u_h = 0."""
    mesh = geometry(choose, _domain(choose)).mesh
    kappa = _jumping_kappa(choose, np.arange(len(mesh.cells)), mesh.cells.sum(axis=1) % 2)
    signs = np.append(1, choose.generator().integers(-1, 2, len(mesh.cells) - 1))
    u = families.SQUARED_BUBBLE * profiles.polynomial(choose, 2) * Member("sign", {"sign": signs})
    return mesh, kappa, _manufactured(choose, u, families.cell_frames(mesh), zero=True)


# Their ingredients


def _domain(choose: Choices) -> Domain:
    return choose.pick([fan, grid])(choose)


def _zero_boundary(choose: Choices) -> bool:
    if choose.assumes("zero-dirichlet"):
        return True
    return not choose.assumes("constant-source") and not choose.sometimes()


def _constant_kappa(choose: Choices) -> Array:
    return np.array(1.0 if choose.assumes("unit-kappa") else choose.power_of_ten(-4, 4))


def _contrast(choose: Choices) -> tuple[float, float]:
    """A ratio of coefficients, and a smallest one with which all lie between 1e-4 and 1e4."""
    contrast = choose.pick([4.0, 10.0] if choose.gentle else [4.0, 10.0, 100.0, 1e4, 1e6, 1e6])
    return contrast, choose.power_of_ten(-4, 4 - math.ceil(math.log10(contrast)))


def _jumping_kappa(choose: Choices, regions: Array, colours: Array) -> Array:
    """(cells,): one value in each region, unless the hypotheses ask for a single one."""
    pattern = "constant"
    if not choose.assumes("unit-kappa", "constant-kappa"):
        pattern = choose.pick(["constant", "checkerboard", "checkerboard", "inclusion", "random"])
    if pattern == "constant":
        return _constant_kappa(choose) * np.ones(len(regions))
    if pattern == "checkerboard":
        levels = colours
    elif pattern == "inclusion":
        levels = (regions == choose.integer(0, 99) % (regions.max() + 1)) ^ choose.sometimes()
    else:
        levels = choose.generator().integers(3, size=regions.max() + 1)[regions] / 2
    contrast, base = _contrast(choose)
    return base * contrast**levels


def _vanishing_on(mesh: Mesh, corners: Array, edges: Array) -> Member:
    """A product of lines through these edges, where the mesh's cells have these ``corners``."""
    cells, sides = mesh.edge_cells[edges, :1], mesh.edge_sides[edges, :1]
    return families.lines(families.distinct_lines(corners[cells, (sides + np.array([1, 2])) % 3]))


def _conformal_frame(shape: Geometry, direction: Array) -> Array:
    """A similarity that turns ``direction`` onto the x axis, and the domain to about unit size."""
    reach = np.abs(shape.mesh.points - shape.shift).max()
    cos, sin = direction / (np.linalg.norm(direction) * reach)
    axes = np.array([[cos, sin], [-sin, cos]])
    return np.column_stack([axes, -axes @ shape.shift]) + 0.0


def _unless_identity(frame: Array) -> Array | None:
    return None if np.array_equal(frame, np.eye(2, 3)) else frame


def _manufactured(choose: Choices, u: Member, frame: Array, zero: bool) -> Data:
    size = choose.power_of_ten(-4, 4)
    u = u if size == 1 else families.amplitude(size) * u
    dirichlet = 0.0 if zero else None
    return Data(
        u=u.text, dirichlet=dirichlet, parameters=u.parameters, frame=_unless_identity(frame)
    )
