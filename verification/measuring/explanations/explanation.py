"""The measurements that explain one case, in their order."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ....estimators import Estimator
from ....estimators.inequalities import Lemma
from ....solver import Breakdown, InputError, Interval, NotApplicable, Problem
from ....solver.arrays import root_sum
from ...calling.calls import EstimatorFailure
from ...calling.ingredients import SolverFault
from ...calling.loading import load_estimator
from ...generation.limited import span_of_data
from ...judging.checks.results import Share
from ...judging.evidence import CaseEvidence
from ...judging.examination import confirmed, examine
from ...judging.indicators import ask_where_unclear, cell_indicators
from ...judging.outcome import Outcome, Verdict
from ...judging.sequences import with_enough_cells
from ...judging.trial import Trial
from ...library.encoding import private_copy
from ...runs.hints import Sample
from ...runs.plan import Budget
from ...runs.targets import Target, for_one_mesh, structural_targets, targets_of
from ...search.finding import Finding, Phase
from ...storage.case import Case
from ..measurement import checked_estimate, tighten
from .cells import beside_another, beside_the_error
from .cures import experiments
from .lemmas import explain_lemma
from .results import Estimated, Explanation, Fault
from .suspects import single_out
from .units import Units, measure_units, nonlinear_error_powers

ERROR_WIDTH = 1e-3
# A drift under refinement is measured from a mesh with this many cells to the next finer one.
DRIFT_CELLS = 100


class Explaining(NamedTuple):
    """A task. The ``named`` claim is that of a counterexample, or one that was asked for."""

    estimator_address: str
    case: Case
    named: Target | None
    against: str | None
    seed: int

    @property
    def targets(self) -> list[Target]:
        estimator = load_estimator(self.estimator_address)
        own = for_one_mesh(targets_of(estimator, self.estimator_address))
        own = own or structural_targets(estimator, self.estimator_address)
        gates = [t for t in own if t.claim.standing == "proved" and not t.subject.skipped]
        if not self.named:
            return gates
        return [self.named, *(t for t in gates if t.claim.name != self.named.claim.name)]

    def run(self) -> Explanation:
        estimator = load_estimator(self.estimator_address)
        found = Explanation(estimator.name, self.case)
        target = self._judge(found)
        if isinstance(estimator, Lemma):
            if self.against:
                raise InputError("--against compares estimators, and not lemmas; leave it out")
            explain_lemma(found, estimator)
            if target and not found.faults[0].outcome.failure:
                found.hints += self._hints(target, self.case, found.faults[0].outcome)
            return found
        shown = found.faults[0].outcome if target else Outcome(Verdict.HOLDS)
        case = shown.elsewhere or self.case
        found.case = shown.witnesses[-1] if shown.witnesses else case
        if found.case.element not in estimator.elements:
            found.case = case
        drifts = bool(target and target.claim.quotient) and not (shown.witnesses or shown.failure)
        coarser = _fine_enough(case) if drifts else None
        if coarser:
            found.case = coarser.refined()
            found.notes.append("the numbers below are for the case after uniform refinement")
        elif found.case != self.case:
            found.notes.append("the numbers below are for the refined or changed case that failed")
        trial = Trial(private_copy(found.case), thorough=True)
        trial.paced = False
        _measure(found, trial, estimator)
        if target:
            single_out(found, target, coarser)
            tried = trial if found.case is case else Trial(private_copy(case), thorough=True)
            found.experiments = experiments(tried, target, shown)
            if shown.failure != "fatal":
                found.hints = self._hints(target, case, shown)
        if self.against:
            _compare(found, trial, load_estimator(self.against))
        return found

    def _judge(self, found: Explanation) -> Target | None:
        """The first that fails. A claim on a family is expensive, so it is tried last."""
        first, targets = None, self.targets
        for target in sorted(targets, key=lambda t: bool(t.claim.quotient) and t is not self.named):
            if first and (target.claim.quotient or found.faults[0].outcome.failure):
                break
            outcome = confirmed(self.case, target, examine(self.case, [target])[0])
            if outcome.verdict == Verdict.VIOLATED:
                first = first or target
                found.faults.append(Fault(target.subject, _with_parts(self.case, target, outcome)))
            elif outcome.verdict == Verdict.HOLDS:
                found.held.append(target.claim.name)
            elif not target.structural or target is self.named:
                found.notes.append(f"{target.claim.name} is {outcome.verdict}: {outcome.reason}")
        return first

    def _hints(self, target: Target, case: Case, fault: Outcome) -> list[str]:
        violation = Finding(case, fault, Phase.STORED)
        return Sample(target, violation, Budget(1, self.seed)).hints(case)


def _fine_enough(case: Case) -> Case | None:
    with suppress(InputError):
        while len(case.mesh.cells) < DRIFT_CELLS:
            case = case.refined()
        return case
    return None


def _with_parts(case: Case, target: Target, outcome: Outcome) -> Outcome:
    """A share of the error that is not bounded is put down to the parts that add up to it."""
    if not isinstance(target.claim, Share) or outcome.failure:
        return outcome
    estimate = Trial(private_copy(case)).estimate(target.estimator)
    return replace(outcome, parts=tuple(target.claim.summands(estimate)))


def _estimated(trial: Trial, estimator: Estimator) -> Estimated:
    estimate = checked_estimate(trial, estimator)
    ask_where_unclear(trial, estimator)
    indicators = cell_indicators(trial, estimator)
    return Estimated(estimator.name, estimate.total, dict(estimate.parts), indicators)


def _measure(found: Explanation, trial: Trial, estimator: Estimator) -> None:
    measured = trial.seen_by(estimator)
    try:
        found.own = _estimated(trial, estimator)
        measured = trial.as_solved_by(estimator)
    except (EstimatorFailure, NotApplicable, SolverFault) as error:
        if not found.faults:
            found.notes.append(str(error))
    try:
        _measure_error(found, measured, estimator)
    except (InputError, Breakdown) as error:
        found.notes.append(f"the error could not be computed: {error}")
    if found.own is None:
        return
    found.units = _units(trial, estimator, found.own)
    for part, scales in found.units.wrong.items():
        for scale in scales:
            found.suspect(part, f"it goes {found.units.misfit(found.units.parts[part], scale)}")
    if found.own.indicators is not None and found.cell_errors is not None:
        found.cells = beside_the_error(trial.problem, found.own.indicators, found.cell_errors)
        if not found.faults:  # a right estimator need not be close on every cell
            found.cells = found.cells._replace(patterns=[])


def _measure_error(found: Explanation, trial: Trial, estimator: Estimator) -> None:
    if not trial.measure.is_signed:
        found.cell_errors = trial.cell_errors()
    if not trial.has_error:
        found.error = Interval(*[root_sum(trial.cell_errors() ** 2)] * 2)
        found.notes.append("the error is approximate, from a solution of higher degree")
        return
    tighten(trial, ERROR_WIDTH)
    found.error, evidence = trial.error, CaseEvidence(trial, estimator)
    if (pressure := trial.pressure_error) is not None:
        found.error_parts["pressure"] = Interval(pressure, pressure)
    with suppress(NotApplicable):
        found.error_parts["conforming"] = evidence.conforming_error
        found.error_parts["nonconforming"] = evidence.nonconforming_error


def _units(trial: Trial, estimator: Estimator, own: Estimated) -> Units:
    """A part that is zero on this case is measured on a finer mesh with all kinds of data."""
    case, scope = trial.case, estimator.scope()
    units = Units(scope.measure.units(case.data.pde, case.mesh.dimension)._asdict())
    if not case.data.pde.linear:
        units = Units(nonlinear_error_powers(trial))
    measure_units(trial, estimator, units)
    is_complete = units.total and units.parts.keys() == own.parts.keys()
    if not is_complete and case.data.equation == Problem.equation:
        with suppress(InputError, Breakdown, EstimatorFailure):
            finer = with_enough_cells(case)
            data = span_of_data(finer, scope.degrees, "zero-dirichlet" in scope.assumes)
            companion = replace(finer, data=data.extended_like(finer.data))
            measure_units(Trial(companion), estimator, units)
    return units


def _compare(found: Explanation, trial: Trial, other: Estimator) -> None:
    try:
        found.other = _estimated(trial, other)
    except (EstimatorFailure, NotApplicable) as error:
        found.notes.append(str(error))
        return
    own, theirs = found.own and found.own.indicators, found.other.indicators
    if own is not None and theirs is not None:
        found.differences = beside_another(trial.problem, own, theirs)
