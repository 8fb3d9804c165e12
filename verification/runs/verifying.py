"""Where ``verify`` and ``check`` meet: try the saved cases, choose the workers, and search."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path

from ..library.audit import is_warm
from ..library.library import Library
from .plan import Budget, budget_share
from .progress import Advance, Step, planned_total
from .results import Result
from .runner import NeedsOneWorker, run
from .saved import Retried, Saved
from .state import with_earlier_violations
from .targets import Target
from .workers.pools import Pool, affordable_workers

# So much work, in the units of ``plan.Cost.work``, repays the start of one more worker.
WORK_A_WORKER = 150
ALONE = "the estimator may not be fit to run beside itself, so one worker starts again"


def load_for_workers(library: Library) -> None:
    """Import what drawing a case needs before the workers are forked, unless the cache is warm."""
    if not is_warm(library):
        import_module("...manufactured.expressions.formula", __package__)
        import_module("..generation.strategies", __package__)


def verified(
    targets: list[Target],
    budget: Budget,
    folder: Path,
    make_pool: Callable[[int], Pool],
    workers: int | None = None,
    progress: Callable[[Step], AbstractContextManager[Advance]] | None = None,
    announce: Callable[[str], None] | None = None,
    regressions: Path | None = None,
    keep_going: bool = False,
) -> list[Result]:
    """Try the counterexamples in ``folder`` and the ``regressions``, and then search.

    ``make_pool`` takes a number of workers. Unless that is given, it is chosen here.
    """
    earlier = None if budget.blind else folder
    saved = Saved(earlier, regressions, keep_going)
    retried = Retried(targets, budget, saved, partial(make_pool, 1))
    if not (targets := retried.to_search):
        return retried.merged([])
    total = planned_total(targets, budget) if progress or not workers else Step()

    def searched(count: int) -> list[Result]:
        shown = progress(total) if progress else nullcontext(lambda step: None)
        with make_pool(count) as pool, shown as advance:
            may_retry_alone = count > 1 and not workers
            return run(targets, budget, folder, pool, advance, may_retry_alone, announce)

    worthwhile = math.ceil(total.work / budget_share(budget.mesh) / WORK_A_WORKER)
    try:
        results = searched(workers or max(min(affordable_workers(), worthwhile), 1))
    except NeedsOneWorker as in_parallel:
        if announce:
            announce(ALONE)
        results = with_earlier_violations(searched(1), in_parallel.results)
    return retried.merged(results)
