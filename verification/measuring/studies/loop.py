"""Solve, estimate, mark and refine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ....estimators import Estimator, get
from ....estimators.measures import ENERGY
from ....estimators.preferred import DRIVERS, STAGES
from ....solver import InputError, mark_bulk, mark_by_area, mark_maximum, mark_mean
from ....solver.arrays import Array
from ....solver.galerkin import count_unknowns
from ....solver.mesh.bisection import first_labels
from ....solver.mesh.refinement import bisect, refine
from ....solver.system import AnySolution
from ... import defaults
from ...judging.indicators import cell_indicators
from ...judging.trial import Trial
from ...library.levels import adaptive_levels
from ...storage.case import Case
from ..measurement import Measurement, applicable, checked_estimate, measure, solved_by, whose
from .arc import ArcTrial
from .subjects import StudySubject

# Each rule, from the indicators and the cells' areas, and its usual parameter.
MARKINGS: dict[str, tuple[Callable[[Array, Array, float], Array], float]] = {
    "bulk": (lambda indicators, _, theta: mark_bulk(indicators, theta), 0.5),
    "maximum": (lambda indicators, _, theta: mark_maximum(indicators, theta), 0.5),
    "area": (mark_by_area, 0.95),
    "mean": (lambda indicators, _, theta: mark_mean(indicators, theta), 1.0),
}
# A sharper bound is tried only where the cheaper one misses the tolerance by less than this.
WORTH_SHARPENING = 2.0
# By dimension, where the error is known only between bounds. In the plane that gives efficiency
# indices to three digits. In space those would take minutes.
ERROR_WIDTHS = {2: 2e-3, 3: 3e-2}


@dataclass(frozen=True)
class Plan:
    uniform: bool = False
    marking: str = "bulk"
    theta: float | None = None
    max_unknowns: int = defaults.MAX_UNKNOWNS
    tolerance: float | None = None
    relative: bool = False
    staged: bool = False
    bisection: bool = False

    def __post_init__(self) -> None:
        if self.marking not in MARKINGS:
            raise InputError(f"unknown marking {self.marking!r}; choose from {', '.join(MARKINGS)}")
        if self.theta is not None and not 0 < self.theta <= 1:
            raise InputError(f"theta must be above 0 and at most 1, not {self.theta:g}")
        if self.tolerance is not None and not 0 < self.tolerance < math.inf:
            raise InputError(f"the tolerance must be a positive number, not {self.tolerance:g}")
        if self.tolerance is None and (self.staged or self.relative):
            option = "--staged" if self.staged else "--relative"
            raise InputError(f"{option} needs a --tolerance")

    def goal(self, trial: Trial, estimator: Estimator) -> float:
        if self.tolerance is None:
            return -math.inf
        if self.relative:
            return self.tolerance * _size(solved_by(trial, estimator).solution, estimator)
        return self.tolerance


def _size(solution: AnySolution, estimator: Estimator) -> float:
    """That to which a tolerance is relative: the energy norm, or for an eigenvalue its square."""
    if estimator.measure.units is not ENERGY.units and not estimator.measure.is_quadratic:
        raise InputError(f"--relative is not for the {estimator.measure.words}; leave it out")
    if estimator.measure.is_quadratic:
        return solution.energy_norm**2
    return solution.energy_norm


@dataclass
class Study:
    """``driver`` marks the cells. ``case`` is the last mesh, and ``stopped`` says why it is."""

    name: str
    driver: str
    case: Case
    uniform: bool
    levels: list[Measurement] = field(default_factory=list)
    stopped: str = ""


def run_study(
    subject: StudySubject,
    named: list[Estimator],
    plan: Plan,
    report: Callable[[Study], None] = lambda study: None,
) -> Study:
    """The first estimator marks, and unless the plan is staged, it is also the one that stops."""
    case = subject.case
    if _unknowns(case) > plan.max_unknowns:
        raise InputError(
            f"the first mesh has {_unknowns(case)} unknowns, "
            f"more than the {plan.max_unknowns} allowed"
            "; raise --max-unknowns"
        )
    if plan.bisection and not case.mesh.shape.is_affine:
        raise InputError("--bisection is for triangles and tetrahedra; leave it out")
    first = subject.trial(case)
    estimators = named or _default_estimators(first, plan)
    if plan.staged and not _guaranteed(estimators[-1], first):
        raise InputError(
            f"the last stage must be guaranteed here, and {estimators[-1].name} is not"
            "; name a proved upper bound last, or drop --staged"
        )
    local = all(each.scope().refines_locally for each in estimators)
    study = Study(subject.name, estimators[0].name, case, plan.uniform or not local)
    labels = first_labels(case.mesh) if plan.bisection else None

    def following(trial: Trial) -> Case | None:
        nonlocal labels
        marked = None if study.uniform else _marked(trial, estimators[0], plan)
        if labels:
            refinement, labels = bisect(trial.case.mesh, marked, labels)
        else:
            refinement = refine(trial.case.mesh, marked)
        finer = subject.refined(trial.case, refinement)
        study.stopped = _obstacle(finer, plan)
        return None if study.stopped else finer

    for trial in adaptive_levels(first, subject.trial, following):
        used = _stages(trial, estimators, plan) if plan.staged else estimators
        level = measure(trial, used, ERROR_WIDTHS[case.mesh.dimension])
        study.case = trial.case
        study.levels.append(level)
        report(study)
        judge = used[-1] if plan.staged else used[0]
        total = abs(level.estimates[judge.name].total)
        if total <= plan.goal(trial, judge):
            kind = "a guaranteed bound" if _guaranteed(judge, trial) else "not a guaranteed bound"
            study.stopped = f"{judge.name} = {total:.4g}, {kind}, meets the tolerance"
            if level.has_own_solvers:
                study.stopped += f" for {whose(level.solver_of(judge.name))}"
            break
    return study


def _obstacle(case: Case, plan: Plan) -> str:
    """Why the study does not go on to this case. Empty if it does."""
    if (unknowns := _unknowns(case)) > plan.max_unknowns:
        missed = "" if plan.tolerance is None else ", and the tolerance is not met"
        return f"the next mesh would have {unknowns} unknowns{missed}"
    if not _resolvable(case):
        return "the next mesh would have cells too small for floating point"
    return ""


def driver_among(built_ins: list[Estimator]) -> Estimator:
    """The one that marks the cells if none is named."""
    return next((get(name) for name in DRIVERS if get(name) in built_ins), built_ins[0])


def _default_estimators(trial: Trial, plan: Plan) -> list[Estimator]:
    """Where no built-in's hypotheses hold, those whose formula is defined."""
    defined = applicable(trial) or applicable(trial, within_hypotheses=False)
    if not defined:
        raise InputError("no built-in estimator is defined for this case; name one with -e")
    if not plan.staged:
        driver = driver_among(defined)
        return sorted(defined, key=lambda each: each is not driver)
    stages = [get(name) for name in STAGES.get(trial.case.element, ())]
    if stages and stages[-1] in defined:
        return stages
    return [each for each in defined if _guaranteed(each, trial)][-1:] or defined


def _guaranteed(estimator: Estimator, trial: Trial) -> bool:
    claimed = any(
        scope.element == trial.case.element
        and trial.case.mesh.shape in scope.shapes
        and not scope.unmet(trial.problem)
        for scope in map(estimator.scope, estimator.guarantees)
    )
    return claimed and (not isinstance(trial, ArcTrial) or trial.covers_segments(estimator))


def _stages(trial: Trial, estimators: list[Estimator], plan: Plan) -> list[Estimator]:
    """The stopping rule of Carstensen, Bartels and Klose, Section 2: the estimators that it runs.

    A cheap guess above the goal says to refine. One below it calls the next, dearer estimator.
    Only a guaranteed bound below the goal stops.
    """
    for count, estimator in enumerate(estimators, start=1):
        total, goal = abs(checked_estimate(trial, estimator).total), plan.goal(trial, estimator)
        if _guaranteed(estimator, trial):
            settled = total <= goal or total > WORTH_SHARPENING * goal
        else:
            settled = total > goal
        if settled:
            return estimators[:count]
    return estimators


def _marked(trial: Trial, driver: Estimator, plan: Plan) -> Array | None:
    (mark, usual), mesh = MARKINGS[plan.marking], trial.case.mesh
    if trial.estimate(driver).indicators is None:
        raise InputError(
            f"{driver.name} gives no indicators, so it cannot mark cells; use --uniform"
        )
    if (indicators := cell_indicators(trial, driver)) is None:
        raise InputError(
            f"{driver.name} must give {len(mesh.cells)} finite, non-negative indicators, or one "
            "for each facet, edge or node"
        )
    # Indicators that are all zero, as where u_h = 0, point nowhere.
    if not indicators.any():
        return None
    return mark(indicators, mesh.volumes, plan.theta or usual)


def _unknowns(case: Case) -> int:
    return count_unknowns(case.bind()[0], case.element)


def _resolvable(case: Case) -> bool:
    mesh = case.mesh
    return bool((mesh.heights > 1e-11 * np.abs(mesh.corners).max(axis=(1, 2)) + 1e-50).all())
