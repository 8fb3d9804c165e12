"""Start a stress run, or take it up where it was stopped."""

import hashlib
import itertools
import re
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from ....estimators.registry import is_built_in
from ....solver import InputError
from ....solver.equations.equation import EquationError
from ...calling.loading import load_estimator, restored_address, stored_address
from ...digests import digest, own_digest
from ..counterexamples import save_findings
from ..plan import Budget
from ..progress import Advance, Step, planned_total, total_of
from ..results import Result, Subject
from ..runner import Run
from ..sources import source_files
from ..targets import Target
from ..workers.pools import Pool
from ..workers.supervision import Limits
from .records import Record
from .store import Store, opened

# The budget of a run that only its time ends.
UNLIMITED = 10**15
Progress = Callable[[Step | None, Step, float | None], AbstractContextManager[Advance]]
"""From all the work, that which is done, and the seconds left."""


def parse_duration(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([smhd]?)", text.strip().lower())
    if not match or not float(match[1]):
        raise InputError(f"time must be a duration such as 90s, 10m or 2h, not {text!r}")
    return float(match[1]) * {"": 1, "s": 1, "m": 60, "h": 3_600, "d": 86_400}[match[2]]


def _settings(
    targets: list[Target], budget: Budget, seconds: float | None, limits: Limits
) -> Record:
    """All that decides the results. The number of workers, and where they run, does not."""
    sources = source_files(targets)
    mesh = budget.mesh and budget.mesh.points.tobytes() + budget.mesh.cells.tobytes()
    cases = None if budget.examples == UNLIMITED else budget.examples
    return {
        "estimators": list(dict.fromkeys(target.estimator.name for target in targets)),
        "code": {e.name: digest(files) for e, files in sources.items() if not is_built_in(e)},
        "claims": [f"{target.estimator.name}: {target.claim.name}" for target in targets],
        "cases": cases,
        "time": seconds,
        "seed": budget.seed,
        "blind": budget.blind,
        "dimension": budget.dimension,
        "mesh": mesh and hashlib.sha256(mesh).hexdigest()[:12],
        "timeout": limits.seconds,
        "memory": limits.memory,
        "release": own_digest(),
    }


def _require_same(stored: Record, given: Record, folder: Path) -> None:
    for name, value in given.items():
        if stored.get(name) == value:
            continue
        reason = f"it has {name} = {stored.get(name)}, and this command {value}"
        if name == "code":
            changed = [each for each in value if stored[name].get(each) != value[each]]
            reason = f"the code of the estimator {', '.join(changed)} has changed since"
        elif name == "claims":
            reason = "it checks other claims"
        elif name == "release":
            reason = (
                "another release of hypercircle made it, which `hypercircle report` still reads"
            )
        raise InputError(f"{folder} holds another run: {reason}; choose another --out")


def stress(
    targets: list[Target],
    budget: Budget,
    seconds: float | None,
    limits: Limits,
    folder: Path,
    make_pool: Callable[[], Pool],
    progress: Progress,
) -> list[Result]:
    """Run until the budget is spent, or for ``seconds`` in all."""
    settings = _settings(targets, budget, seconds, limits)
    with opened(folder, write=True) as store:
        if store.settings:
            _require_same(store.settings, settings, folder)
        if not store.finished:
            with make_pool() as pool:
                if not store.settings:
                    store.begin(settings, [_movable(target, folder) for target in targets])
                work = Run(targets, budget, pool)
                _search_and_finish(work, targets, store, seconds, progress)
            store.finish(work.results)
    return stored_results(folder)[0]


def _movable(target: Target, folder: Path) -> Subject:
    return target.subject._replace(address=stored_address(str(target.address), folder))


def _search_and_finish(
    work: Run, targets: list[Target], store: Store, seconds: float | None, progress: Progress
) -> None:
    for result, stored in zip(work.results, store.results(), strict=True):
        result.tally = stored.tally
    count, elapsed = store.progress()
    started = time.monotonic() - elapsed
    numbers = {target: i for i, target in enumerate(targets)}
    shards = work.shards()
    done = total_of(itertools.islice(shards, count))
    total = None if work.budget.examples == UNLIMITED else planned_total(targets, work.budget)
    remaining = shards if seconds is None or elapsed < seconds else ()
    with progress(total, done, seconds and seconds - elapsed) as work.advance:
        for number, (shard, tallies) in enumerate(work.search(remaining), count):
            elapsed = time.monotonic() - started
            store.add_shard(
                number,
                elapsed,
                dict(zip(map(numbers.__getitem__, shard.targets), tallies, strict=True)),
            )
            if seconds is not None and elapsed >= seconds:
                work.stop()
        work.finish()


def stored_results(
    place: Path, before_import: Callable[[str], None] = lambda address: None
) -> tuple[list[Result], int, bool]:
    """The results, the seed, and whether the run has ended. Counterexamples are written again.

    The estimators are imported only if a stored case needs an equation that they define.
    """
    folder = place.parent if place.is_file() else place
    with opened(place) as store:
        if not store.settings:
            raise InputError(f"{place} holds no results yet; run its stress command again")
        try:
            results = store.results()
        except EquationError:
            for stored in dict.fromkeys(str(each.address) for each in store.subjects):
                if ":" in (address := restored_address(stored, folder)):
                    before_import(address)
                    load_estimator(address)
            results = store.results()
        settings, finished = store.settings, store.finished
    seed = settings["seed"]
    limits = Limits(settings["timeout"], settings["memory"])
    for result in results:
        address = restored_address(str(result.subject.address), folder)
        result.subject = result.subject._replace(address=address)
        save_findings(result, seed, folder / "counterexamples", limits)
    return results, seed, finished
