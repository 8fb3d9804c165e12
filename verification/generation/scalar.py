"""Scalar problems with a κ. Each scenario builds one kind, and meets the hypotheses as it does."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...manufactured.data import Data
from ...manufactured.solutions import families
from . import profiles
from .choices import Choices, Style
from .geometry.domains import grid
from .geometry.meshes import geometry
from .geometry.polyhedra import any_domain, blocks
from .ingredients import (
    Parts,
    any_kappa,
    at_touching_nodes,
    conformal_frame,
    constant_kappa,
    contrast_and_base,
    jumping_kappa,
    manufactured,
    node_values,
    solution_size,
    unless_identity,
    vanishing_on,
    vanishing_on_dirichlet,
    zero_boundary,
)
from .singularities import at_corner, at_edge, at_point
from .unseen import boundary_bump, invisible, unseen_source

Scenario = Callable[[Choices], Parts | None]
# By dimension, how the contrast may be shared out among the axes.
LAYER_SHARES = {
    2: [(1, 0), (0, 1), (0.5, 0.5)],
    3: [(1, 0, 0), (0, 0, 1), (0.5, 0.5, 0), (1 / 3,) * 3],
}


def scalar_scenario(choose: Choices) -> Parts:
    """A scenario may find that it has no solution on the domain that it drew."""
    scenarios = _scenarios(choose)
    parts = choose.pick(scenarios)(choose) or scenarios[0](choose)
    assert parts is not None
    return parts


def _scenarios(choose: Choices) -> list[Scenario]:
    """The scenarios that can meet the hypotheses, each repeated as often as its weight says."""
    zero = choose.assumes("zero-dirichlet")
    jumps = not choose.needs_constant_kappa
    any_source = choose.degrees.source > 0
    rough_simplices = not choose.to_be_refined and not choose.tensor_cells
    has_corners = not choose.grids_only and not (zero and choose.needs_polynomial_source)
    # A solution is made to vanish on lines by polynomial factors, which leave f not constant.
    weights: dict[Scenario, int] = {
        _smooth: 4 * (any_source or not zero),
        _given_source: 3 * (not choose.to_be_refined or (zero and not any_source)),
        _harmonic: 1 * (not zero),
        at_corner: 2 * (has_corners and not choose.in_3d),
        at_edge: 1 * (has_corners and choose.in_3d),
        at_point: 1 * (choose.in_3d and not choose.needs_polynomial_source),
        _vanishing_on_interfaces: 1 * (jumps and any_source),
        _layered: 2 * (jumps and (any_source or not zero)),
        invisible: 1 * (any_source and rough_simplices),
        unseen_source: 1 * (any_source and rough_simplices),
        boundary_bump: 1 * (not zero and rough_simplices),
    }
    if choose.style == Style.SIMPLE:
        weights = {_low_degree: 2, _smooth: int("varying-kappa" in choose.handles and any_source)}
    elif choose.style == Style.SMOOTH or (choose.to_be_refined and choose.in_3d):
        weights = {
            _smooth: 2 * (any_source or not zero),
            _harmonic: int(not zero),
            _given_source: int(zero and not any_source),
        }
    elif choose.style == Style.EXACT:
        weights = {_smooth: 1, _layered: int(jumps)}
    elif choose.style == Style.SPAN:
        weights = {each: weights[each] for each in (_vanishing_on_interfaces, _layered)}
        weights = {_smooth: 4} | weights
        if choose.degrees.limited:
            weights[_given_source] = 4  # for its κ, under which the data is then replaced
    if choose.mesh:
        for needs_own_domain in at_corner, at_edge, at_point, _vanishing_on_interfaces, _layered:
            weights.pop(needs_own_domain, None)
    return [scenario for scenario, weight in weights.items() for _ in range(weight)]


def _smooth(choose: Choices) -> Parts:
    shape = geometry(choose, any_domain(choose))
    zero, coarse = zero_boundary(choose), shape.domain.mesh
    u = profiles.profile(choose, coarse.corners)
    if zero:
        u *= vanishing_on_dirichlet(choose, shape)
    return shape.mesh, constant_kappa(choose), manufactured(choose, u, shape.frame, zero)


def _low_degree(choose: Choices) -> Parts:
    """A piecewise linear source and cubic boundary data, of which a low rule misses little."""
    shape = geometry(choose, any_domain(choose))
    kappa, cells = any_kappa(choose, shape), len(shape.mesh.cells)
    source_degree = 1 if choose.degrees.source > 0 else 0
    f = profiles.full_polynomial(choose, source_degree)
    if choose.sometimes():
        f *= families.amplitude(choose.generator().choice([1.0, -1.0, 2.0, 0.5], cells))
    data = Data(f=f.text, parameters=f.parameters, frame=unless_identity(shape.frame))
    if not choose.assumes("zero-dirichlet") and not choose.sometimes(4):
        size = families.amplitude(solution_size(shape.mesh, kappa))
        g = (size * profiles.full_polynomial(choose, choose.integer(1, 3))).renamed("d_")
        data = replace(data, dirichlet=g.text, parameters={**f.parameters, **g.parameters})
    return shape.mesh, kappa, data


def _given_source(choose: Choices) -> Parts:
    """Only f is given, so any κ on any mesh will do, whatever singularities they cause."""
    shape = geometry(choose, any_domain(choose))
    mesh, corners = shape.mesh, shape.domain.mesh.corners
    kappa = any_kappa(choose, shape)
    kind = choose.pick(["constant", "cellwise", "smooth"])
    if kind == "constant":
        data = Data(f=1.0)
    elif kind == "cellwise" or choose.degrees.source <= 0:
        values = choose.generator().choice([0.0, 0.0, 1.0, -1.0, 2.0], len(mesh.cells))
        data = Data(f=(1.0, *values[1:].tolist()))
    else:
        f = profiles.profile(choose, corners)
        data = Data(f=f.text, parameters=f.parameters, frame=unless_identity(shape.frame))
    if not zero_boundary(choose):
        size = solution_size(mesh, kappa)
        values = choose.generator().integers(-2, 3, len(mesh.points)) * mesh.on_boundary
        if choose.sometimes(3):
            data = Data(f=0.0)
        data = replace(data, dirichlet=node_values(mesh, size * values))
    return mesh, kappa, data


def _harmonic(choose: Choices) -> Parts:
    """f = 0, so that all of the error comes from the boundary data."""
    shape = geometry(choose, any_domain(choose))
    along = np.array([0.6, 0.8]) if choose.in_3d else shape.matrix[:, 0]
    frame = conformal_frame(shape, choose.pick([np.array([1.0, 0.0]), along]))
    if choose.in_3d:
        axes = np.roll(frame[:, :3], choose.integer(0, 2), axis=1)
        frame = np.column_stack([axes, -axes @ shape.shift]) + 0.0
    u = profiles.harmonic(choose)
    return shape.mesh, constant_kappa(choose), manufactured(choose, u, frame, zero=False)


def _vanishing_on_interfaces(choose: Choices) -> Parts:
    shape = geometry(choose, any_domain(choose))
    coarse, zero = shape.domain.mesh, zero_boundary(choose)
    kappa = jumping_kappa(choose, shape.domain.regions, shape.domain.colours)
    first, second = coarse.facet_cells.T
    facets = np.flatnonzero((second >= 0) & (kappa[first] != kappa[second]))
    if zero:
        facets = np.union1d(facets, shape.dirichlet_facets)
    if np.ptp(kappa):
        facets = np.union1d(facets, at_touching_nodes(coarse))
    u = profiles.profile(choose, coarse.corners) * vanishing_on(coarse, coarse.corners, facets)
    data = manufactured(choose, u * families.OVER_KAPPA, shape.frame, zero)
    return shape.mesh, kappa[shape.origins], data


def _layered(choose: Choices) -> Parts:
    """κ = κ_x(x) κ_y(y) κ_z(z), with a solution that does not vanish on the interfaces."""
    domain = blocks(choose) if choose.in_3d else grid(choose)
    shape = geometry(choose, domain, shear=False)
    contrast, base = contrast_and_base(choose)
    shares = choose.pick(LAYER_SHARES[choose.dimension])
    factors = [
        contrast ** (power * np.array([choose.integer(0, 1) for _ in cut[1:]]))
        for cut, power in zip(domain.cuts, shares, strict=True)
    ]
    kappa = base * np.prod(
        [each[layer] for each, layer in zip(factors, domain.blocks.T, strict=True)], axis=0
    )
    frames = families.layered_frames(domain.cuts, factors, domain.blocks)
    coarse, zero = domain.mesh, zero_boundary(choose)
    corners = coarse.corners @ frames[..., :-1].transpose(0, 2, 1) + frames[:, None, :, -1]
    u = profiles.profile(choose, corners)
    if zero:
        u *= vanishing_on(coarse, corners, shape.dirichlet_facets)
    frames = (frames @ np.vstack([shape.frame, np.eye(choose.dimension + 1)[-1]]))[shape.origins]
    return shape.mesh, kappa[shape.origins], manufactured(choose, u, frames, zero)
