"""The commands that give verdicts."""

import math
import os
import sys
from dataclasses import replace
from itertools import chain
from pathlib import Path

from ...solver import InputError
from .. import defaults
from ..reports.document import run_json
from ..reports.files import check_destinations, write_reports
from ..reports.summary import summarise_run
from ..reports.text import describe_run
from ..runs import replay as replaying
from ..runs.plan import Budget, budget_notice, budget_share, default_examples, require_positive
from ..runs.progress import planned_total
from ..runs.results import Result, Status, overall_status
from ..runs.runner import NeedsOneWorker, run
from ..runs.state import with_earlier_violations
from ..runs.targets import Target, select_targets, suited
from ..runs.workers.cluster import Cluster
from ..runs.workers.pools import InProcess, Pool, Processes, affordable_workers, available_cores
from ..runs.workers.supervision import Limits
from ..storage.meshes import read_mesh
from ..stress import campaign
from ..stress.sources import source_files
from .console import Output, announce_import, progress
from .options import Search

# In the units of a ``Step``: about three times what it costs to start one.
WORK_A_WORKER = 300
ALONE = "the estimator may not be fit to run beside itself, so one worker starts again"


def _note(text: str) -> None:
    print("note:", text, file=sys.stderr, flush=True)


def _verdicts(
    results: list[Result], seed: int | None, reports: list[Path], brief: bool = False
) -> Output:
    text = (summarise_run if brief else describe_run)(results, seed)
    output = Output(text, run_json(results, seed), overall_status(results))
    try:
        write_reports(reports, results, seed)
    except InputError as error:
        return output._replace(complaint=str(error))
    return output


def _prepare(
    search: Search, examples: int, exhaustive: bool = False
) -> tuple[list[Target], Budget, Limits]:
    """Bad input is refused before any estimator is loaded."""
    check_destinations(search.reports or [])
    limits = Limits(search.timeout, search.memory)
    require_positive("workers", 1 if search.workers is None else search.workers)
    mesh = search.mesh and read_mesh(search.mesh)
    budget = Budget(
        examples, search.seed, search.blind, exhaustive, mesh, dimension=search.dimension
    )
    targets = select_targets(search.estimators or [], search.claim, checks=not search.blind)
    return suited(targets, mesh, search.dimension, named=bool(search.estimators)), budget, limits


def _concluded(search: Search, results: list[Result]) -> Output:
    brief = not search.estimators and not search.verbose
    return _verdicts(results, search.seed, search.reports or [], brief)


def verify(search: Search, examples: int | None, folder: Path) -> Output:
    usual = defaults.EXAMPLES if search.estimators else defaults.EXAMPLES_FOR_ALL
    targets, budget, limits = _prepare(search, usual if examples is None else examples)
    if examples is None and budget.mesh and (fewer := default_examples(budget.mesh, usual)) < usual:
        _note(budget_notice(budget.mesh, fewer))
        budget = replace(budget, examples=fewer)
    total = planned_total(targets, budget)
    built_in = all(target.built_in for target in targets)

    def searched(workers: int) -> list[Result]:
        pool = InProcess() if built_in and workers == 1 else Processes(workers, limits)
        with pool, progress(total) as advance:
            wary = workers > 1 and not search.workers
            return run(targets, budget, folder, pool, advance, wary, _note)

    worthwhile = math.ceil(total.work / budget_share(budget.mesh) / WORK_A_WORKER)
    try:
        results = searched(search.workers or max(min(affordable_workers(), worthwhile), 1))
    except NeedsOneWorker as crowded:
        _note(ALONE)
        results = with_earlier_violations(searched(1), crowded.results)
    return _concluded(search, results)


def stress(
    search: Search, cases: int | None, time: str | None, scheduler: str | None, folder: Path
) -> Output:
    seconds = None if time is None else campaign.parse_duration(time)
    if cases is None:
        cases = campaign.UNLIMITED if seconds else defaults.STRESS_CASES
    require_positive("cases", cases)
    if scheduler:
        # A cluster's machines get the files in another place, but in the same relative positions.
        given = search.estimators or []
        relative = [os.path.relpath(each) if os.path.isabs(each) else each for each in given]
        search = replace(search, estimators=relative)
    targets, budget, limits = _prepare(search, cases, exhaustive=True)

    def make_pool() -> Pool:
        if scheduler:
            return Cluster(scheduler, chain(*source_files(targets).values()), limits)
        return Processes(search.workers or available_cores(), limits)

    results = campaign.stress(targets, budget, seconds, limits, folder, make_pool, progress)
    return _concluded(search, results)


def report(folder: Path, reports: list[Path]) -> Output:
    check_destinations(reports)
    results, seed, finished = campaign.stored_results(folder, announce_import)
    text, document, status, complaint = _verdicts(results, seed, reports)
    if not finished:
        text += "\nThe run has not ended. Its own command resumes it."
        status = Status.NOTHING_DECIDED if status == Status.AS_CLAIMED else status
    return Output(text, document | {"finished": finished}, status, complaint)


def replay(
    path: Path,
    addresses: list[str],
    claims: list[str] | None,
    timeout: float,
    memory: float,
    reports: list[Path],
) -> Output:
    check_destinations(reports)
    limits = Limits(timeout, memory)
    return _verdicts(*replaying.replay(path, addresses, claims, limits, announce_import), reports)
