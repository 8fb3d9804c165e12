"""The commands that give verdicts."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ...solver import InputError
from .. import defaults, timings
from ..library.audit import open_library
from ..library.library import using
from ..reports.document import run_json
from ..reports.files import check_destinations, write_reports
from ..reports.reach import describe_unreached, unreached_json
from ..reports.replays import describe_replays, replays_json
from ..reports.summary import summarise_run
from ..reports.text import describe_run
from ..reports.timings import describe_timings, timings_json
from ..runs import replay as replaying
from ..runs.plan import Budget, budget_notice, default_examples, require_positive
from ..runs.results import Result, Status, overall_status
from ..runs.sources import source_files
from ..runs.stress import campaign
from ..runs.targets import Target, select_targets, suited
from ..runs.verifying import load_for_workers, verified
from ..runs.workers.cluster import Cluster, portable_address
from ..runs.workers.forking import fork_server
from ..runs.workers.launch import Launcher
from ..runs.workers.pools import InProcess, Pool, Processes, available_cores
from ..runs.workers.supervision import Limits
from ..storage.meshes import read_mesh
from .console import Output, announce_import, progress
from .options import Search, Verification

if TYPE_CHECKING:
    from ..runs.reach import Tracing


def _note(text: str) -> None:
    print("note:", text, file=sys.stderr, flush=True)


def _verdicts(
    results: list[Result], seed: int | None, reports: list[Path], brief: bool = False
) -> Output:
    describe = summarise_run if brief else describe_run
    output = Output(describe(results, seed), run_json(results, seed), overall_status(results))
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
    if search.workers is not None:
        require_positive("workers", search.workers)
    mesh = search.mesh and read_mesh(search.mesh)
    budget = Budget(
        examples, search.seed, search.blind, exhaustive, mesh, dimension=search.dimension
    )
    targets = select_targets(search.estimators or [], search.claim, checks=not search.blind)
    return suited(targets, mesh, search.dimension, named=bool(search.estimators)), budget, limits


def _concluded(search: Search, results: list[Result]) -> Output:
    brief = not search.estimators and not search.verbose
    return _verdicts(results, search.seed, search.reports or [], brief)


@contextmanager
def _ready_for_workers(search: Search, fills: bool) -> Iterator[Launcher]:
    """With the library open. Workers are copies of this process before it loads a user's code."""
    library = open_library(not search.no_cache, fills)
    load_for_workers(library)
    with fork_server() as launcher, using(library):
        yield launcher


def verify(
    search: Search, options: Verification, loaded: Callable[[list[Target]], None] | None = None
) -> Output:
    """``loaded`` is called once the estimators are."""
    timings.taken()
    with _ready_for_workers(search, fills=True) as launcher, ExitStack() as stack:
        targets, budget, limits = _prepare_verification(search, options.examples)
        if loaded:
            loaded(targets)
        make_pool = partial(_pool, targets, limits, launcher)
        tracing = None
        if options.coverage:
            from ..runs import reach  # it loads coverage.py

            scratch = TemporaryDirectory(prefix="hypercircle-", ignore_cleanup_errors=True)
            tracing = reach.tracing_of(targets, Path(stack.enter_context(scratch)))
            make_pool = partial(
                reach.TracedProcesses, limits=limits, launcher=launcher, tracing=tracing
            )
        starting = timings.age()
        results = verified(
            targets,
            budget,
            options.folder,
            make_pool,
            search.workers,
            progress,
            _note,
            options.regressions,
            options.keep_going,
        )
        output = _concluded(search, results)
        if tracing:
            output = _with_unreached(output, tracing)
    if not options.timings:
        return output
    times = starting, timings.age(), timings.taken()
    return _extended(output, describe_timings(*times), timings=timings_json(*times))


def _prepare_verification(
    search: Search, examples: int | None
) -> tuple[list[Target], Budget, Limits]:
    usual = defaults.EXAMPLES if search.estimators else defaults.EXAMPLES_FOR_ALL
    if examples is not None:
        return _prepare(search, examples)
    targets, budget, limits = _prepare(search, usual)
    if mesh := budget.mesh:
        budget = replace(budget, examples=default_examples(mesh, usual))
        if budget.examples < usual:
            _note(budget_notice(mesh, budget.examples))
    return targets, budget, limits


def _pool(targets: list[Target], limits: Limits, launcher: Launcher, workers: int) -> Pool:
    if workers == 1 and all(target.built_in for target in targets):
        return InProcess()
    return Processes(workers, limits, launcher)


def _extended(output: Output, text: str, **entries: object) -> Output:
    return output._replace(text=f"{output.text}\n{text}", document=output.document | entries)


def _with_unreached(output: Output, tracing: "Tracing") -> Output:
    from ..runs.reach import unreached

    places = unreached(tracing)
    return _extended(output, describe_unreached(places), unreached=unreached_json(places))


def stress(
    search: Search, cases: int | None, time: str | None, scheduler: str | None, folder: Path
) -> Output:
    seconds = None if time is None else campaign.parse_duration(time)
    if cases is None:
        cases = campaign.UNLIMITED if seconds else defaults.STRESS_CASES
    require_positive("cases", cases)
    if scheduler:
        search = replace(search, estimators=list(map(portable_address, search.estimators or [])))
    with _ready_for_workers(search, fills=False) as launcher:
        targets, budget, limits = _prepare(search, cases, exhaustive=True)

        def make_pool() -> Pool:
            if scheduler:
                return Cluster(scheduler, chain(*source_files(targets).values()), limits)
            return Processes(search.workers or available_cores(), limits, launcher)

        results = campaign.stress(targets, budget, seconds, limits, folder, make_pool, progress)
    return _concluded(search, results)


def report(folder: Path, reports: list[Path]) -> Output:
    check_destinations(reports)
    results, seed, finished = campaign.stored_results(folder, announce_import)
    text, document, status, complaint = _verdicts(results, seed, reports)
    if not finished:
        text += "\nThe run has not ended. Its own command resumes it."
        if status == Status.AS_CLAIMED:
            status = Status.NOTHING_DECIDED
    return Output(text, document | {"finished": finished}, status, complaint)


def replay(
    paths: list[Path],
    addresses: list[str],
    claims: list[str] | None,
    timeout: float,
    memory: float,
    reports: list[Path],
) -> Output:
    check_destinations(reports)
    limits = Limits(timeout, memory)
    if len(paths) == 1 and not paths[0].is_dir():
        results, seed = replaying.replay(paths[0], addresses, claims, limits, announce_import)
        return _verdicts(results, seed, reports)
    files = replaying.replay_all(paths, addresses, claims, limits, announce_import)
    results = [result for each in files for result in each.results]
    complaint = _verdicts(results, None, reports).complaint
    status = replaying.status_of_all(files)
    return Output(describe_replays(files), replays_json(files), status, complaint)
