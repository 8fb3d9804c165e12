"""The best constants on one mesh, over all its oscillation-free data."""

import math
from functools import cache

import numpy as np

from ....estimators import Estimator, Reliable
from ....solver import NotApplicable
from ....solver.spaces.elements import reference_element
from ....solver.system import AnyProblem
from ...calling.calls import EstimatorFailure, require_suitable
from ...calling.ingredients import SolverFault
from ...judging import thresholds
from ...judging.constants.extremes import TOTAL, Extremes
from ...library import selections
from ...library.data_span import DataSpan
from ...library.oscillation_free import OscillationFreeData, without_data
from ...library.reference import Extras, Reference, bubble_degrees, reference_mesh
from ...storage.case import Case
from .findings import Constants, Largest
from .witnesses import OTHER_SOLUTION, certified, has_other_solution

# Polarisation takes half the square of the functions in estimates, each over all the cells.
FEWEST_FUNCTIONS, MOST_FUNCTIONS, MOST_WORK = 16, 400, 6e7
# Bounds on the numbers that hold the errors, and by dimension on the unknowns of the reference.
MOST_NUMBERS, MOST_UNKNOWNS = 2e7, {2: 30_000, 3: 15_000}
EXTRA_DEGREES, DEPTHS = {2: 5, 3: 4}, (0, 1, 2, 4, 8, 16)


def _finest_reference(problem: AnyProblem, element: str, functions: int) -> Reference:
    """Within the bounds. It is graded toward the nodes at which u may be singular."""
    mesh, degree = problem.mesh, reference_element(element, problem.mesh.shape).degree
    dimension, kappa = mesh.dimension, problem.components[0].kappa
    jumps = np.ptp(kappa[mesh.facet_cells[mesh.interior_facets]], axis=1) > 0
    on_interfaces = mesh.facets[mesh.interior_facets[jumps]]
    nodes = tuple(np.union1d(np.flatnonzero(mesh.on_boundary), on_interfaces).tolist())
    lowest = degree + bubble_degrees(mesh) + bool(problem.components[0].reaction)
    higher = range(lowest, degree + EXTRA_DEGREES[dimension] + 1)
    rising = [Reference(each) for each in higher]
    rising += [Reference(higher[-1], nodes, depth) for depth in DEPTHS[1:]]
    chosen = rising[0]
    for reference in rising[1:]:
        points = len(reference_mesh(problem, reference)[1]) * reference.degree**dimension
        unknowns = points / (math.factorial(dimension) / mesh.shape.cost)
        if unknowns > MOST_UNKNOWNS[dimension] or points * dimension * functions > MOST_NUMBERS:
            break
        chosen = reference
    return chosen


def on_one_mesh(estimator: Estimator, case: Case) -> Constants:
    """The case gives the mesh, the coefficients and the kinds of boundary. Its data is ignored."""
    require_suitable(estimator, case)
    scope, mesh = estimator.scope()._replace(element=case.element).on(case.mesh.shape), case.mesh
    if obstacle := Reliable().obstacle(scope):
        raise NotApplicable(obstacle)
    data = OscillationFreeData(without_data(case), scope)
    most = np.clip(np.sqrt(MOST_WORK / len(mesh.cells)), FEWEST_FUNCTIONS, MOST_FUNCTIONS)
    rows = selections.everything(data, mesh.points.mean(axis=0), int(most))
    reference = _finest_reference(data.problem, case.element, len(rows))

    @cache
    def extremes_with(extras: Extras) -> Extremes:
        span = DataSpan(data, rows, reference, extras, scope.measure)
        return Extremes(span, estimator, None, len(rows))

    extremes = extremes_with(Extras.of(data.template, efficiency=False))
    widened, span = extremes_with(Extras.of(data.template, efficiency=True)), extremes.span
    try:
        reliability = extremes.polished(extremes.reliability(), reliability=True)
        efficiency = widened.polished(widened.efficiency(), reliability=False)
    except EstimatorFailure as error:
        raise EstimatorFailure(f"{estimator.name} {error}") from None
    except SolverFault as error:
        raise EstimatorFailure(f"{estimator.name}: {error}") from None
    if not reliability.ratio:
        raise NotApplicable(
            f"{case.element} is exact for all such data on this mesh; give a finer mesh"
        )
    if efficiency.ratio <= thresholds.BEYOND_WEIGHTS * widened.typical(TOTAL):
        efficiency = efficiency._replace(vanishes=False)
    largest, is_other = {}, has_other_solution(estimator, span)
    for name, among, worst in (
        ("reliability", extremes, reliability),
        ("efficiency", widened, efficiency),
    ):
        witness = among.span.case(worst.weights)
        largest[name] = Largest(worst.ratio, witness, unbounded=worst.vanishes)
        if is_other and (own := certified(estimator, among, worst, worst is reliability)):
            largest[name] = own
    whole = data.dimension
    searched = f"all {whole}"
    if not extremes.is_whole:
        searched = f"only {span.size} of the {whole:,}"
    method = "as eigenvalues"
    if not extremes.is_quadratic:
        method = "by optimisation, so they may be larger"
    cells = mesh.shape.counted(len(mesh.cells))
    notes = [f"on {cells}, over {searched} dimensions of the data, {method}"]
    notes += widened.span.extras.remarks
    if is_other:
        notes.append(OTHER_SOLUTION)
    if unmet := scope.unmet(data.problem):
        notes.append(f"the case is outside the hypotheses: {unmet}")
    return Constants(estimator.name, case.element, mesh.dimension, largest, notes=notes)
