"""Add to a case the features that an estimator has asked to handle, with the same solution u.

A case for an estimator that handles none of them takes no draw here.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from ...estimators.scope import Scope, Style
from ...manufactured.data import Inexact
from ...manufactured.solutions import families
from ...manufactured.solutions.families import Member
from ...solver import InputError, Mesh, refine
from ...solver.arrays import Array, rotation
from ...solver.methods.interior_penalty import FacetTerms
from ...solver.spaces.elements import DISCONTINUOUS
from ...solver.spaces.space import Space
from ..storage.case import Case
from .choices import Choices
from .equations.eigenvalue import with_its_eigenvalue
from .geometry.meshes import NEUMANN
from .ingredients import centred_frame, squared_size

ROBIN, OUTLET = "robin", "outlet"
# Each is listed from the easiest to the hardest, for ``Choices.pick_by_difficulty``.
ANISOTROPIES = (2.0, 4.0, 30.0, 100.0, 1e3)
PECLET_NUMBERS = (1.0, 4.0, 10.0, 100.0, 1e3, 1e4)
BIOT_NUMBERS = (1.0, 4.0, 0.1, 100.0, 1e-3, 1e4, 1e6)
# A singular source takes too many points below this exponent.
MILD_EXPONENT = 0.5
# For hanging nodes: the share of the cells that a drawn case cuts, and a limit on that in space.
CUT_SHARE, MOST_CUT_HEXAHEDRA = 0.3, 3
# By dimension. A standard case cuts one cell in so many.
CUT_PERIODS = {2: 7, 3: 37}
# The largest anisotropy of a tensor that turns from cell to cell.
TURNING_ANISOTROPY = 30
# The largest aspect ratios of a mesh that is mapped with its tensor, and of one with a single σ.
MAPPED_ASPECT, SINGLE_PENALTY_ASPECT = 100, 30


def with_drawn_features(choose: Choices, case: Case) -> Case:
    scope, handles = choose.scope, choose.handles
    case = fit_for(scope, case)
    for feature, add in _DRAWN.items():
        if feature in handles and (feature in ("goal", "flux-goal") or choose.sometimes()):
            case = _if_suitable(scope, case, add(choose, case))
    if scope.element in DISCONTINUOUS and choose.style == Style.ANY and choose.sometimes(4):
        case = _with_penalty(choose, case)
    return case


def with_standard_features(scope: Scope, cases: Iterable[Case]) -> Iterator[Case]:
    """Each case takes the next of the features in turn, and one in each round takes none."""
    features = [feature for feature in _STANDARD if feature in scope.handles]
    for index, case in enumerate(fit_for(scope, each) for each in cases):
        turn = index % (len(features) + 1)
        for feature in features[turn : turn + 1]:
            case = with_standard_feature(scope, case, feature)
        yield case


def with_standard_feature(scope: Scope, case: Case, feature: str) -> Case:
    """Add the feature, unless the case would then fail the hypotheses."""
    return _if_suitable(scope, case, _STANDARD[feature](case))


def fit_for(scope: Scope, case: Case) -> Case:
    """Give the case what the scope's estimators need: enough cells, a goal, and no Neumann data
    unless they handle it.
    """
    while scope.method.unfit(case.mesh) and not scope.mesh:
        case = case.refined(scope.method.toward_fit(case.mesh))
    if case.data.eigenvalue:
        return with_its_eigenvalue(scope, case)
    if "goal" in scope.handles and case.data.goal is None:
        case = _changed(case, goal=1.0)
    if case.data.neumann and "neumann" not in scope.handles:
        case = _with_robin(case, 1.0)
        if scope.degrees.exceeded_by(case.bind()[0]):
            case = _with_dirichlet_data_alone(scope, case)
    return case


def _with_dirichlet_data_alone(scope: Scope, case: Case) -> Case:
    """α u raises the degree of g beyond a fixed rule. Where u may not stay, a source stands in."""
    data = replace(case.data, neumann=None, robin=None)
    if data.dirichlet is not None and data.u is not None:
        data = replace(data, u=None, f=float(scope.degrees.source >= 0))
    return replace(case, data=data)


def _if_suitable(scope: Scope, case: Case, changed: Case) -> Case:
    try:
        if changed is case or scope.unmet(changed.bind()[0]):
            return case
    except InputError:
        return case
    return changed


def _changed(case: Case, parameters: dict[str, float] | None = None, **entries: object) -> Case:
    parameters = {**case.data.parameters, **(parameters or {})}
    return replace(case, data=replace(case.data, parameters=parameters, **entries))


def _size(mesh: Mesh) -> float:
    return 2.0 ** round(np.log2(squared_size(mesh)) / 2)


def _exponent(case: Case) -> float | None:
    """The α of a singular solution r^α, or None for any other."""
    if "alpha" not in case.data.parameters:
        return None
    return float(case.data.parameters["alpha"])


# A tensor


def stretch(anisotropy: float, angle: float, dimension: int) -> Array:
    """A matrix B for which the eigenvalues of B Bᵀ range from 1 to ``anisotropy``."""
    turn = rotation(angle, dimension)
    if dimension == 3:
        turn = rotation(angle / 2, 3, 1) @ turn
    return turn * np.sqrt(anisotropy ** np.linspace(1, 0, dimension))


def _drawn_tensor(choose: Choices, case: Case) -> Case:
    """Add a tensor. Where u would not fit it on the same mesh, the whole case is mapped."""
    data, mesh = case.data, case.mesh
    anisotropy = choose.pick_by_difficulty(ANISOTROPIES)
    angle = choose.integer(0, 11) * np.pi / 12
    if data.u is None and not choose.to_be_refined and choose.sometimes():
        angles = choose.generator().uniform(0, np.pi, len(mesh.cells))
        anisotropy = min(anisotropy, TURNING_ANISOTROPY)
        roots = np.array([stretch(anisotropy, each, mesh.dimension) for each in angles])
        return _changed(case, kappa_tensor=roots @ roots.swapaxes(1, 2))
    root = stretch(anisotropy, angle, mesh.dimension)
    smooth = not np.ptp(case.kappa) and not data.varies and _exponent(case) is None
    if data.u is None or smooth:
        return _changed(case, kappa_tensor=root @ root.T)
    # Only the bare corner function keeps a source of zero, and with it one in L².
    singular = _exponent(case) is not None and (data.dirichlet is not None or choose.in_3d)
    if singular or choose.regular or choose.mesh or mesh.aspect_ratios.max() > MAPPED_ASPECT:
        return case
    points, inverse = mesh.points @ root.T, np.eye(mesh.dimension + 1)
    inverse[:-1, :-1] = np.linalg.inv(root)
    frame = inverse[:-1] if data.frame is None else data.frame @ inverse
    mapped = Mesh(points, mesh.cells, boundaries=mesh.boundaries, validate=False)
    return replace(case, mesh=mapped, data=replace(data, frame=frame, kappa_tensor=root @ root.T))


def _standard_tensor(case: Case) -> Case:
    root = stretch(ANISOTROPIES[1], np.pi / 6, case.mesh.dimension)
    return _changed(case, kappa_tensor=root @ root.T)


# Robin boundaries


def _with_robin(case: Case, biot: float, chosen: Array | None = None) -> Case:
    """Put Robin data on the ``chosen`` facets, by default on those that have Neumann data."""
    mesh, neumann = case.mesh, dict(case.data.neumann or {})
    none = mesh.facets[:0]
    natural = mesh.find_facets(np.vstack([none, *(mesh.boundaries[name] for name in neumann)]))
    if chosen is None:
        chosen = natural
    if not len(chosen):
        return case
    named = {ROBIN: chosen, NEUMANN: np.setdiff1d(natural, chosen)}
    boundaries = {name: mesh.facets[facets] for name, facets in named.items() if len(facets)}
    default_flux = 0.0 if case.data.u is None else None  # None stands for the flux of u
    g = next(iter(neumann.values()), default_flux)
    alpha = biot * float(case.kappa.min()) / _size(mesh)
    data = replace(case.data, neumann=dict.fromkeys(boundaries, g), robin={ROBIN: alpha})
    return replace(
        case, mesh=Mesh(mesh.points, mesh.cells, boundaries=boundaries, validate=False), data=data
    )


def _drawn_robin(choose: Choices, case: Case) -> Case:
    """Put Robin data on the Neumann boundary, on a part of it, or on the whole boundary."""
    mesh = case.mesh
    biot = choose.pick_by_difficulty(BIOT_NUMBERS)
    whole = _exponent(case) is None and not len(mesh.touching_nodes) and not choose.mesh
    if (
        whole
        and choose.scope.has_natural_boundaries
        and (not case.data.neumann or choose.sometimes(4))
    ):
        return _with_robin(case, biot, mesh.boundary_facets)
    if NEUMANN in (case.data.neumann or {}) and choose.sometimes():
        return _with_robin(case, biot, mesh.find_facets(mesh.boundaries[NEUMANN][::2]))
    return _with_robin(case, biot)


# Convection


def _with_flow(case: Case, matrix: Array, peclet: float) -> Case:
    """β is ``matrix`` (d, d + 1) times (x, 1), for x in a domain of about unit size."""
    mesh, d = case.mesh, case.mesh.dimension
    size, centre = _size(mesh), mesh.points.mean(axis=0)
    reach = np.abs(mesh.points - centre).max()
    slopes = matrix[:, :-1] / reach
    table = (
        peclet
        * float(case.kappa.min())
        / size
        * np.column_stack([slopes, matrix[:, -1] - slopes @ centre])
    )
    if slopes.any():
        members = [families.lines(row[None], f"flow{axis}_") for axis, row in enumerate(table)]
        parameters = {name: value for each in members for name, value in each.parameters.items()}
        changed = _changed(case, parameters, convection=tuple(each.text for each in members))
    else:
        changed = _changed(case, convection=tuple(table[:, d].tolist()))
    if np.trace(table[:, :-1]) > 0:
        changed = _changed(changed, reaction=float(np.trace(table[:, :-1])) / 2)
    problem = changed.bind()[0].components[0]
    assert problem.convection is not None
    natural = mesh.boundary_facets[problem.neumann_facets]
    # The dual problem is for Dirichlet data only.
    if problem.goal and len(natural):
        return case
    if not problem.goal and problem.convection.enters(natural):
        return case
    return changed


def _drawn_convection(choose: Choices, case: Case) -> Case:
    """Constant, turning, converging, or spreading with just the reaction that it needs.

    Without u, a reference solution must resolve the layers.
    """
    d, exponent = choose.dimension, _exponent(case)
    if exponent is not None and exponent < MILD_EXPONENT:
        return case
    matrix = np.zeros((d, d + 1))
    matrix[:, -1] = [choose.pick([1, -1, 0.5]), *(choose.pick([0, 1, -0.5]) for _ in range(d - 1))]
    kinds = ["constant", "turning", "converging"]
    if "reaction" in choose.handles:
        kinds.append("spreading")
    kind = choose.pick(kinds, only_first=choose.degrees.coefficients < 1)
    if kind == "turning":
        matrix[0, 1], matrix[1, 0] = -1, 1
    elif kind == "converging":
        matrix[0, 0] = -1
    elif kind == "spreading":
        matrix[0, 0] = 1
    peclet = choose.pick_by_difficulty(PECLET_NUMBERS, moderate=case.data.u is None)
    changed = _with_flow(case, matrix, peclet)
    if changed is case and not choose.assumes("zero-dirichlet") and case.data.dirichlet is None:
        # The flow did not suit the Neumann or Robin boundary, so u gives Dirichlet data there.
        all_dirichlet = replace(case.data, neumann=None, robin=None)
        return _with_flow(replace(case, data=all_dirichlet), matrix, peclet)
    return changed


def _standard_convection(case: Case) -> Case:
    """The flow goes toward the sides on which the standard cases have their Neumann data."""
    matrix = np.zeros((case.mesh.dimension, case.mesh.dimension + 1))
    matrix[:, -1] = [1, 0.5, 0.25][: len(matrix)]
    return _with_flow(case, matrix, PECLET_NUMBERS[1])


# Hanging nodes


def _drawn_hanging_nodes(choose: Choices, case: Case) -> Case:
    """Cut random cells, or grade toward a node. A family makes its own hanging nodes."""
    if choose.mesh or choose.style.starts_a_family or case.mesh.shape.is_affine:
        return case
    if len(case.mesh.cells) == 1:
        case = case.refined()
    if choose.to_be_refined or choose.sometimes():
        marked = choose.generator().random(len(case.mesh.cells)) < CUT_SHARE
        marked[:2] = True, False
        if choose.in_3d:
            marked &= np.cumsum(marked) <= MOST_CUT_HEXAHEDRA
        return case.refined(refine(case.mesh, marked))
    node = choose.index(len(case.mesh.points))
    deepest = 6 if choose.style == Style.ANY else 2
    if choose.in_3d:
        deepest //= 2
    for _ in range(choose.integer(1, deepest)):
        case = case.refined(refine(case.mesh, case.mesh.patch(node)[:1]))
    return case


def as_chessboard(case: Case) -> Case:
    """Every other cell is cut. On a grid, each interior edge then ends in a hanging node or on the
    boundary.
    """
    mesh = case.mesh
    first, second = mesh.facet_cells[mesh.interior_facets].T
    neighbours = coo_array((np.ones(len(first)), (first, second)), shape=(len(mesh.cells),) * 2)
    steps = shortest_path(neighbours.tocsr(), directed=False, unweighted=True, indices=0)
    return case.refined(refine(mesh, np.nan_to_num(steps, posinf=0) % 2 == 0))


def _standard_hanging_nodes(case: Case) -> Case:
    if case.mesh.shape.is_affine:
        return case
    if len(case.mesh.cells) == 1:
        case = case.refined()
    step = CUT_PERIODS[case.mesh.dimension]
    return case.refined(refine(case.mesh, np.arange(0, len(case.mesh.cells), step)))


# Goals, inexact solutions and penalties


def _drawn_goal(choose: Choices, case: Case) -> Case:
    """The goal's weight is constant, constant on each cell, linear, or a narrow peak."""
    mesh = case.mesh
    size = choose.power_of_ten(-3, 3) * choose.pick([1, -1])
    kinds = ["mean", "linear"]
    if not choose.to_be_refined:
        kinds.append("cells")
    if not (choose.to_be_refined or choose.moderate or choose.in_3d):
        kinds.append("peak")
    kind = choose.pick(kinds)
    if kind == "mean":
        return _changed(case, goal=size)
    if kind == "cells":
        weights = np.append(1, choose.generator().integers(-1, 2, len(mesh.cells) - 1))
        return _changed(case, goal=tuple((size * weights).tolist()))
    weight: Member = families.lines(
        centred_frame(mesh)[:1] + 0.5 * np.eye(1, mesh.dimension + 1, mesh.dimension)
    )
    if kind == "peak":
        cell = choose.wrapped_index(len(mesh.cells))
        weight = families.peak(*mesh.centroids[cell], mesh.diameters[cell] / choose.pick([1, 4]))
    weight = (families.amplitude(size) * weight).renamed("j_")
    return _changed(case, dict(weight.parameters), goal=weight.text)


def _drawn_flux_goal(choose: Choices, case: Case) -> Case:
    """The goal is the flux through a piece of the Dirichlet boundary, unless the data fixes it."""
    mesh, problem = case.mesh, case.bind()[0].components[0]
    facets = mesh.facets[mesh.boundary_facets[~problem.neumann_facets]]
    ends = np.repeat(facets[:, 0], facets.shape[1]), facets.ravel()
    links = coo_array((np.ones(facets.size), ends), shape=(len(mesh.points),) * 2)
    pieces = connected_components(links, directed=False)[1][facets[:, 0]]
    labels = np.unique(pieces)
    if not len(labels) or (len(labels) == 1 and not (problem.reaction or problem.robin.any())):
        return case
    chosen = labels[choose.index(len(labels))]
    named = {**mesh.boundaries, OUTLET: facets[pieces == chosen]}
    marked = Mesh(mesh.points, mesh.cells, boundaries=named, validate=False)
    return _changed(replace(case, mesh=marked), goal=0.0, goal_flux=OUTLET)


def _drawn_inexact(choose: Choices, case: Case) -> Case:
    """Under refinement a fixed number of steps leaves ever more, so a sequence takes none."""
    if choose.style in (Style.EXACT, Style.SEQUENCE, Style.SMOOTH, Style.SINGULAR):
        return case
    options = [Inexact("iterate", steps) for steps in (1, 0, 3, 30)]
    options += [Inexact("perturbed", share) for share in (0.1, 1, 1e-3)]
    if case.data.u is not None:
        options += [Inexact("interpolant")] * 3
    return _changed(case, inexact=choose.pick(options))


def _with_penalty(choose: Choices, case: Case) -> Case:
    """One σ for all facets, as most codes have it."""
    if case.mesh.aspect_ratios.max() > SINGLE_PENALTY_ASPECT:
        return case
    safe = FacetTerms(case.bind()[0].components[0], Space(case.mesh, case.element)).stable_penalty
    return _changed(case, penalty=float(np.ceil(max(safe, 1)) * choose.pick([1, 10, 100])))


# In this order, since a tensor may move the mesh, and a flow must not enter by a Robin facet.
_DRAWN: dict[str, Callable[[Choices, Case], Case]] = {
    "tensor-kappa": _drawn_tensor,
    "hanging-nodes": _drawn_hanging_nodes,
    "robin": _drawn_robin,
    "convection": _drawn_convection,
    "goal": _drawn_goal,
    "flux-goal": _drawn_flux_goal,
    "inexact": _drawn_inexact,
}
_STANDARD: dict[str, Callable[[Case], Case]] = {
    "robin": lambda case: _with_robin(case, 1.0, case.mesh.boundary_facets),
    "tensor-kappa": _standard_tensor,
    "convection": _standard_convection,
    "hanging-nodes": _standard_hanging_nodes,
    "inexact": lambda case: _changed(case, inexact=Inexact("iterate", 1)),
}
