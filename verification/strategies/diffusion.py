"""Diffusion problems. Each scenario builds one kind, and meets the hypotheses as it does so."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...manufactured import families
from ...manufactured.data import Data, NodeValues
from ...manufactured.families import Member
from ...manufactured.sectors import sector_mode
from ...solver import Mesh
from ...solver.arrays import Array, cross, dot
from . import profiles
from .choices import Choices, Style
from .domains import any_domain, fan, grid
from .ingredients import (
    Parts,
    conformal_frame,
    constant_kappa,
    contrast_and_base,
    jumping_kappa,
    manufactured,
    unless_identity,
    vanishing_on,
    vanishing_on_walls,
    zero_boundary,
)
from .meshes import Geometry, geometry


def scenarios(choose: Choices) -> list[Callable[[Choices], Parts]]:
    zero, jumps = (
        choose.assumes("zero-dirichlet"),
        not choose.assumes("unit-kappa", "constant-kappa"),
    )
    any_source = not choose.assumes("constant-source")
    rough_triangles = not choose.gentle and not choose.quadrilaterals
    # A solution is made to vanish on lines by polynomial factors, which leave f not constant.
    weights = {
        _smooth: 4 * (any_source or not zero),
        _given_source: 3 * (not choose.gentle or (zero and not any_source)),
        _harmonic: 1 * (not zero),
        _corner: 2
        * (not choose.grids_only)
        * (not zero or not choose.assumes("constant-source", "polynomial-source")),
        _vanishing_on_interfaces: 1 * (jumps and any_source),
        _layered: 2 * (jumps and (any_source or not zero)),
        _invisible: 1 * (any_source and rough_triangles),
        _unseen_source: 1 * (any_source and rough_triangles),
        _boundary_bump: 1 * (not zero and rough_triangles),
    }
    if choose.style == Style.SIMPLE:
        weights = {_low_degree: 2, _smooth: int("varying-kappa" in choose.handles and any_source)}
    elif choose.style == Style.EXACT:
        weights = {_smooth: 1, _layered: int(jumps)}
    elif choose.style == Style.SPAN:
        weights = {each: weights[each] for each in (_smooth, _vanishing_on_interfaces, _layered)}
    if choose.mesh:
        for needs_own_domain in _corner, _vanishing_on_interfaces, _layered:
            weights.pop(needs_own_domain, None)
    return [scenario for scenario, weight in weights.items() for _ in range(weight)]


def _smooth(choose: Choices) -> Parts:
    shape = geometry(choose, any_domain(choose))
    zero, coarse = zero_boundary(choose), shape.domain.mesh
    u = profiles.profile(choose, coarse.corners)
    if zero:
        u *= vanishing_on_walls(choose, shape)
    return shape.mesh, constant_kappa(choose), manufactured(choose, u, shape.frame, zero)


def _any_kappa(choose: Choices, shape: Geometry) -> Array:
    if choose.sometimes(3):
        cells = shape.mesh.cells
        return jumping_kappa(choose, np.arange(len(cells)), cells.sum(axis=1) % 2)
    return jumping_kappa(choose, shape.domain.regions, shape.domain.colours)[shape.origins]


def _solution_size(mesh: Mesh, kappa: Array) -> float:
    """About what a unit source gives. Boundary data of this size does not drown the source."""
    return 2.0 ** round(math.log2(mesh.volumes.sum() / kappa.max() / 16))


def _low_degree(choose: Choices) -> Parts:
    """A piecewise linear source and cubic boundary data, for which any usual rule is exact."""
    shape = geometry(choose, any_domain(choose))
    kappa, cells = _any_kappa(choose, shape), len(shape.mesh.cells)
    f = profiles.full_polynomial(choose, 0 if choose.assumes("constant-source") else 1)
    if choose.sometimes():
        f *= families.amplitude(choose.generator().choice([1.0, -1.0, 2.0, 0.5], cells))
    data = Data(f=f.text, parameters=f.parameters, frame=unless_identity(shape.frame))
    if not choose.assumes("zero-dirichlet") and not choose.sometimes(4):
        size = families.amplitude(_solution_size(shape.mesh, kappa))
        g = (size * profiles.full_polynomial(choose, choose.integer(1, 3))).renamed("d_")
        data = replace(data, dirichlet=g.text, parameters={**f.parameters, **g.parameters})
    return shape.mesh, kappa, data


def _given_source(choose: Choices) -> Parts:
    """No exact solution, so any coefficient on any mesh, with all their singularities."""
    shape = geometry(choose, any_domain(choose))
    mesh, corners = shape.mesh, shape.domain.mesh.corners
    kappa = _any_kappa(choose, shape)
    kind = choose.pick(["constant", "cellwise", "smooth"])
    if kind == "constant":
        data = Data(f=1.0)
    elif kind == "cellwise" or choose.assumes("constant-source"):
        values = choose.generator().choice([0.0, 0.0, 1.0, -1.0, 2.0], len(mesh.cells))
        data = Data(f=(1.0, *values[1:].tolist()))
    else:
        f = profiles.profile(choose, corners)
        data = Data(f=f.text, parameters=f.parameters, frame=unless_identity(shape.frame))
    if not zero_boundary(choose):
        size = _solution_size(mesh, kappa)
        values = choose.generator().integers(-2, 3, len(mesh.points)) * mesh.on_boundary
        data = Data(f=0.0) if choose.sometimes(3) else data
        data = replace(data, dirichlet=NodeValues(tuple((size * values).tolist())))
    return mesh, kappa, data


def _harmonic(choose: Choices) -> Parts:
    """f = 0, so that all of the error comes from the boundary data."""
    shape = geometry(choose, any_domain(choose))
    frame = conformal_frame(shape, choose.pick([np.array([1.0, 0.0]), shape.matrix[:, 0]]))
    u = profiles.harmonic(choose)
    return shape.mesh, constant_kappa(choose), manufactured(choose, u, frame, zero=False)


def _corner(choose: Choices) -> Parts:
    """r^α at a corner or slit, or where sectors of different κ meet."""
    domain = fan(choose)
    kappa = constant_kappa(choose) * np.ones(len(domain.regions))
    if not choose.gentle and (domain.closed or choose.sometimes()):
        kappa = jumping_kappa(choose, domain.regions, domain.colours)
    zero = not choose.assumes("constant-source", "polynomial-source") and zero_boundary(choose)
    # Only a round cutoff keeps the interface conditions, and it needs a roundish domain to fill.
    round_cutoff = zero and bool(np.ptp(kappa))
    shape = geometry(choose, domain, singular=True, stretch=not round_cutoff)
    sectors = domain.mesh.corners @ shape.matrix.T
    frame = conformal_frame(shape, sectors[0, 1])
    sectors = sectors @ frame[:, :2].T
    gaps = np.arctan2(cross(sectors[:, 1], sectors[:, 2]), dot(sectors[:, 1], sectors[:, 2]))
    mode = sector_mode(np.append(0, gaps.cumsum()), kappa, domain.closed)
    if mode is None:
        return scenarios(choose)[0](choose)
    u = families.corner(mode.alpha, mode.cosines[shape.origins], mode.sines[shape.origins])
    rims = sectors[:, 1:]
    if round_cutoff:
        distances = cross(rims[:, 0], rims[:, 1]) / np.linalg.norm(rims[:, 1] - rims[:, 0], axis=1)
        u *= families.radial_cutoff(float(distances.min()))
    elif zero:
        u *= families.lines(families.distinct_lines(rims))
    return shape.mesh, kappa[shape.origins], manufactured(choose, u, frame, zero)


def _vanishing_on_interfaces(choose: Choices) -> Parts:
    shape = geometry(choose, any_domain(choose))
    coarse, zero = shape.domain.mesh, zero_boundary(choose)
    kappa = jumping_kappa(choose, shape.domain.regions, shape.domain.colours)
    first, second = coarse.edge_cells.T
    edges = np.flatnonzero((second >= 0) & (kappa[first] != kappa[second]))
    edges = np.union1d(edges, shape.walls) if zero else edges
    u = profiles.profile(choose, coarse.corners) * vanishing_on(coarse, coarse.corners, edges)
    data = manufactured(choose, u * families.OVER_KAPPA, shape.frame, zero)
    return shape.mesh, kappa[shape.origins], data


def _layered(choose: Choices) -> Parts:
    """κ = κ_x(x) κ_y(y), with a solution that does not vanish on the interfaces."""
    domain = grid(choose)
    shape = geometry(choose, domain, shear=False)
    contrast, base = contrast_and_base(choose)
    share = choose.pick([1, 0, 0.5])
    factors = [
        contrast ** (power * np.array([choose.integer(0, 1) for _ in cut[1:]]))
        for cut, power in zip(domain.cuts, (share, 1 - share), strict=True)
    ]
    kappa = base * factors[0][domain.blocks[:, 0]] * factors[1][domain.blocks[:, 1]]
    frames = families.layered_frames(domain.cuts, factors, domain.blocks)
    coarse, zero = domain.mesh, zero_boundary(choose)
    corners = coarse.corners @ frames[..., :2].transpose(0, 2, 1) + frames[:, None, :, 2]
    u = profiles.profile(choose, corners)
    if zero:
        u *= vanishing_on(coarse, corners, shape.walls)
    frames = (frames @ np.vstack([shape.frame, [0, 0, 1]]))[shape.origins]
    return shape.mesh, kappa[shape.origins], manufactured(choose, u, frames, zero)


def _invisible(choose: Choices) -> Parts:
    """A bubble in each cell, of which the lowest-order elements see nothing: u_h = 0."""
    mesh = geometry(choose, any_domain(choose)).mesh
    kappa = jumping_kappa(choose, np.arange(len(mesh.cells)), mesh.cells.sum(axis=1) % 2)
    signs = np.append(1, choose.generator().integers(-1, 2, len(mesh.cells) - 1))
    u = families.SQUARED_BUBBLE * profiles.polynomial(choose, 2) * Member("sign", {"sign": signs})
    return mesh, kappa, manufactured(choose, u, families.cell_frames(mesh), zero=True)


def _signs(choose: Choices, count: int) -> Array:
    """The same everywhere, on one place alone, or random."""
    pattern, random = choose.pick(["same", "one", "random"]), choose.generator()
    if pattern == "random":
        return random.choice([-1.0, 1.0], count)
    return 1.0 * ((pattern == "same") | (np.arange(count) == random.integers(count)))


def _unseen_source(choose: Choices) -> Parts:
    """A source without moments of low degree, so that an oscillation term must pay for it all."""
    shape = geometry(choose, any_domain(choose))
    mesh, kappa = shape.mesh, _any_kappa(choose, shape)
    f = families.orthogonal_mode(choose.pick([1, 1, 1, 2, 2, 3, 4, 5, 5, 6]))
    # The frame's x is the hat function of the corner after its origin.
    along = mesh.side_lengths.argmin(axis=1) - 1 + choose.pick([0, 0, 1, 2])
    f *= families.amplitude(_signs(choose, len(mesh.cells)))
    return (
        mesh,
        kappa,
        Data(f=f.text, parameters=f.parameters, frame=families.cell_frames(mesh, along)),
    )


def _boundary_bump(choose: Choices) -> Parts:
    """Data that is zero at the nodes, so that a boundary term must pay for it all."""
    shape = geometry(choose, any_domain(choose))
    mesh, kappa = shape.mesh, _any_kappa(choose, shape)
    edges = mesh.boundary_edges[np.argsort(mesh.edge_lengths[mesh.boundary_edges], kind="stable")]
    edges = edges[len(edges) // 2 :] if choose.sometimes() else edges
    cells, (origins, signs) = mesh.edge_cells[edges, 0], np.zeros((2, len(mesh.cells)))
    chosen = _signs(choose, len(edges))
    origins[cells[chosen != 0]] = mesh.edge_sides[edges[chosen != 0], 0]
    signs[cells[chosen != 0]] = chosen[chosen != 0]
    g = families.side_bump(choose.pick([3, 3, 3, 2, 4, 5, 7, 8])) * families.amplitude(signs)
    frames = families.cell_frames(mesh, origins.astype(int))
    return mesh, kappa, Data(f=0.0, dirichlet=g.text, parameters=g.parameters, frame=frames)
