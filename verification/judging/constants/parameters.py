"""The families for ``Robust``, in which one parameter grows on a fixed mesh.

They are followed and judged like the families of meshes in ``families``.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....estimators.hypotheses import failed_hypothesis
from ....estimators.scope import Scope
from ....solver import Mesh, refine
from ....solver.arrays import Array
from ....solver.equations.operator import checked_coefficients
from ...calling.calls import Declined
from ...library import selections
from ...library.oscillation_free import OscillationFreeData, cellwise
from ...library.reference import Reference, bubble_degrees
from ...storage.case import Case, cell_kappas
from .. import thresholds
from .families import Family, Level, marking_the_last

CONTRASTS = REACTIONS = (1.0, 1e2, 1e4, 1e6, 1e8)
ASPECTS = (1.0, 10.0, 100.0, 1_000.0)
PECLET_NUMBERS = (1.0, 10.0, 1e2, 1e3, 1e4)
LAME_RATIOS = (1.0, 1e2, 1e4, 1e6)
# The tables are by dimension.
DEGREES = {2: (1, 2, 3, 4, 6, 8), 3: (1, 2, 3, 4)}
MOST_CELLS_FOR_DEGREES = {2: 12, 3: 6}
MOST_TETRAHEDRA_FOR_LAYERS = 12
FUNCTIONS_FOR_LAYERS = {2: 48, 3: 16}
# An estimate of high degree is expensive, so fewer axes are polarised.
AXES_FOR_DEGREES = 8
# By dimension: contrasts at a cross point, with the halvings that its singularity then needs.
CROSS_POINTS = {
    2: {1e2: 3, 1e3: 8, 1e4: 25, 1e5: 80},
    3: {1e1: 0, 1e2: 2, 1e3: 5, 1e4: 8},
}


def _with_a_free_node(case: Case) -> Case:
    if case.mesh.on_boundary.all():
        return case.refined()
    return case


def _for_layers(case: Case) -> Case:
    """A start for solutions with thin layers, with a free node if that is affordable.

    The reference mesh has a strip along each side, which makes thirteen tetrahedra of each.
    """
    if case.mesh.dimension == 2:
        return _with_a_free_node(case)
    if len(case.mesh.cells) > MOST_TETRAHEDRA_FOR_LAYERS:
        raise Declined("the mesh has too many cells for a reference that follows layers")
    if not case.mesh.shape.is_affine:
        if len(case.mesh.cells) == 1:
            return case.refined()
        return case
    while case.mesh.on_boundary.all() and 2 * len(case.mesh.cells) <= MOST_TETRAHEDRA_FOR_LAYERS:
        case = case.refined(refine(case.mesh, np.arange(len(case.mesh.cells))))
    return case


def _data_for_layers(data: OscillationFreeData, focus: Array) -> Array:
    return selections.everything(data, focus, FUNCTIONS_FOR_LAYERS[len(focus)])


def _with_kappa(case: Case, kappa: Array) -> Case:
    """An equation's own coefficients are scaled together, so that a Poisson ratio stays."""
    data, pde = case.data, case.data.pde
    if not data.coefficients:
        return replace(case, kappa=kappa)
    factors = kappa / cell_kappas(case)
    scaled = {
        name: (values.T * factors ** pde.coefficients[name].stiffness).T
        for name, values in checked_coefficients(pde, case.mesh, data.coefficients).items()
    }
    if not all(pde.coefficients[name].admits(values) for name, values in scaled.items()):
        raise Declined("the ranges of the coefficients keep the contrast from growing")
    case = replace(case, data=replace(data, coefficients=scaled))
    if not np.allclose(cell_kappas(case), kappa, rtol=1e-9, atol=0):
        raise Declined("the coefficients do not scale the flux as their units say")
    return case


def _moved(case: Case, origin: Array, units: Array) -> Case:
    """On the mesh of the points (x - origin)/units. A κ that varies moves with its cells."""
    old, data = case.mesh, case.data
    mesh = Mesh((old.points - origin) / units, old.cells, boundaries=old.boundaries, validate=False)
    if data.kappa_factor is not None:
        data = replace(data, frame=np.column_stack([np.diag(units), origin]))
    return replace(case, mesh=mesh, data=data)


def _contrasts(start: Case, scope: Scope) -> Iterator[Level]:
    """The start's own pattern of κ is sharpened. If it has none, a plane parts the cells.

    It must be quasi-monotone, since the usual reference cannot resolve a cross point.
    """
    start = _with_a_free_node(start)
    logarithms = []
    mesh, kappa = start.mesh, cell_kappas(start)
    if np.ptp(kappa):
        logarithms.append(np.log(kappa / kappa.min()))
    logarithms += [
        1.0 * (x > middle)
        for x, middle in zip(mesh.centroids.T, mesh.points.mean(axis=0), strict=True)
    ]
    for pattern in (each / each.max() for each in logarithms if np.ptp(each)):
        cases = [_with_kappa(start, kappa.min() * each**pattern) for each in CONTRASTS]
        problem = cases[-1].bind()[0]
        if not scope.unmet(problem) and not failed_hypothesis(["quasi-monotone"], problem):
            for case, (contrast, is_last) in zip(cases, marking_the_last(CONTRASTS), strict=True):
                yield Level(case, contrast, selections.everything, is_last)
            return
    raise Declined("no jump in kappa on this mesh meets the hypotheses")


def _along_each_axis(supports: Array) -> selections.Selection:
    """Constant sources on the ``supports``, in each component of u by itself."""

    def selection(data: OscillationFreeData, focus: Array) -> Array:
        count = len(data.problem.components)
        in_component = np.arange(data.size) % count == np.arange(count)[:, None]
        rows = selections.constant_on(supports)(data, focus)
        return (rows[:, None] * in_component).reshape(-1, data.size)

    return selection


def _cross_points(start: Case) -> Iterator[Level]:
    """Two stiff cells meet only at a node, far from the boundary, and carry the sources.

    A conforming u_h passes a flux through that node, which u cannot. The reference is graded toward
    it, and for the sake of rounding it is moved to the origin.
    """
    while True:
        mesh = start.mesh
        beside_boundary = mesh.on_boundary[mesh.cells].any(axis=1)
        deep = np.setdiff1d(mesh.cells, mesh.cells[beside_boundary])
        if len(deep):
            break
        start = start.refined()
    node = int(deep[np.bincount(mesh.cells.ravel())[deep].argmax()])
    first, *others = mesh.patch(node)
    if start.data.pde.vector:
        # The node is a hinge. Only a pull along the line through both cells turns neither.
        rays = mesh.centroids - mesh.points[node]
        others.sort(key=lambda cell: rays[cell] @ rays[first] / np.linalg.norm(rays[cell]))
    second = min(others, key=lambda cell: np.isin(mesh.cells[cell], mesh.cells[first]).sum())
    supports = np.arange(len(mesh.cells)) == np.array([[first], [second]])
    start = _moved(start, mesh.points[node], np.ones(mesh.dimension))
    depths, softest = CROSS_POINTS[mesh.dimension], cell_kappas(start).min()
    for contrast, is_last in marking_the_last(list(depths)):
        case = _with_kappa(start, softest * contrast ** supports.any(axis=0))
        level = Level(case, contrast, _along_each_axis(supports), is_last)
        degree = level.reference.degree - bubble_degrees(mesh) + 2
        yield level._replace(finer=Reference(degree, nodes=(node,), depth=depths[contrast]))


def _aspects(start: Case, scope: Scope) -> Iterator[Level]:
    start = _for_layers(start)
    for aspect, is_last in marking_the_last(ASPECTS):
        units = np.append(np.ones(start.mesh.dimension - 1), aspect)
        yield Level(_moved(start, 0 * units, units), aspect, _data_for_layers, is_last)


def _reactions(start: Case, scope: Scope) -> Iterator[Level]:
    """The variable is b h²/κ."""
    start = _for_layers(start)
    unit = start.kappa.max() / start.mesh.diameters.max() ** 2
    for strength, is_last in marking_the_last(REACTIONS):
        data = replace(start.data, reaction=cellwise(np.array([strength * unit])))
        yield Level(replace(start, data=data), strength, _data_for_layers, is_last)


def _peclet_numbers(start: Case, scope: Scope) -> Iterator[Level]:
    """The variable is |β| h/κ, for a constant β. A flow must not enter by a Neumann facet."""
    start = _for_layers(start)
    askew = selections.ASKEW[: start.mesh.dimension]
    direction = askew / np.linalg.norm(askew)
    unit = direction * start.kappa.min() / start.mesh.diameters.max()
    for number, is_last in marking_the_last(PECLET_NUMBERS):
        velocity = tuple((number * unit).tolist())
        data = replace(start.data, convection=velocity, reaction=None, neumann=None, robin=None)
        yield Level(replace(start, data=data), number, _data_for_layers, is_last)


def _poisson_ratios(start: Case, scope: Scope) -> Iterator[Level]:
    """The variable is λ/μ = 2ν/(1 - 2ν). From degree 2d on, the reference does not lock."""
    mu = float(start.data.coefficients["lame"][..., 1].min())
    start = _for_layers(start)
    for ratio, is_last in marking_the_last(LAME_RATIOS):
        data = replace(start.data, coefficients={"lame": [ratio * mu, mu]})
        level = Level(replace(start, data=data), ratio, _data_for_layers, is_last)
        yield level._replace(finer=Reference(max(level.reference.degree, 2 * start.mesh.dimension)))


def _degrees(start: Case, scope: Scope) -> Iterator[Level]:
    """The reference degree rises faster, or its own shortfall would look like growth."""
    dimension, has_reaction = start.mesh.dimension, start.data.reaction is not None
    if len(start.mesh.cells) > MOST_CELLS_FOR_DEGREES[dimension]:
        raise Declined("the mesh has too many cells for high degrees")
    for degree, is_last in marking_the_last(DEGREES[dimension]):
        higher = Reference(int(degree + dimension + max(degree // 2, has_reaction)))
        case = replace(start, element=f"P{degree}")
        yield Level(case, degree, selections.high_modes, is_last=is_last, finer=higher)


def parameter_families(
    start: Case, parameter: str, scope: Scope, at_cross_point: bool
) -> Iterator[Family]:
    """The family of this parameter. For the contrast, a second one may have a cross point."""
    levels, values, rule = {
        "contrast": (_contrasts, CONTRASTS, thresholds.COEFFICIENT),
        "aspect": (_aspects, ASPECTS, thresholds.ASPECT),
        "reaction": (_reactions, REACTIONS, thresholds.COEFFICIENT),
        "peclet": (_peclet_numbers, PECLET_NUMBERS, thresholds.PECLET),
        "poisson-ratio": (_poisson_ratios, LAME_RATIOS, thresholds.COEFFICIENT),
        "degree": (_degrees, DEGREES[start.mesh.dimension], thresholds.DEGREE),
    }[parameter]
    family = Family(
        name=parameter,
        description="on one mesh",
        variable=parameter,
        levels=partial(levels, start, scope),
        rule=rule._replace(fewest_levels=len(values)),  # a growth may begin only at the end
    )
    if parameter == "poisson-ratio":
        family = family._replace(variable="(lambda/mu)")
    if parameter == "degree":
        family = family._replace(most_axes=AXES_FOR_DEGREES)
    yield family
    if at_cross_point and parameter == "contrast" and "quasi-monotone" not in scope.assumes:
        yield Family(
            name=parameter,
            description="where two stiff cells meet at a node, so that kappa is not quasi-monotone",
            variable=parameter,
            levels=partial(_cross_points, start),
            rule=thresholds.CROSS_POINT,
        )
