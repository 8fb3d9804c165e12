"""The check that goes into a test suite."""

import os
from pathlib import Path

from ..estimators import Estimator
from . import defaults
from .loading import address_of, as_estimator, load_estimator
from .runs.report import describe_run
from .runs.results import Status, overall_status
from .runs.runner import run
from .runs.targets import targets_of


def check(
    estimator: Estimator | str,
    *,
    examples: int = defaults.EXAMPLES,
    seed: int = defaults.SEED,
    claim: str | None = None,
    out: str | os.PathLike[str] = defaults.COUNTEREXAMPLES,
) -> None:
    """Search for a case on which the estimator breaks one of its claims.

    Raises ``AssertionError`` with the shrunk case and its replay command, and saves the case in
    ``out``. It raises too if nothing could be decided. A pass prints what was tried. ``claim``
    names the one claim to check, which then must hold.
    """
    __tracebackhide__ = True
    if isinstance(estimator, str):
        address, estimator = estimator, load_estimator(estimator)
    else:
        address = address_of(
            as_estimator(estimator, getattr(estimator, "__name__", repr(estimator)))
        )
    targets = targets_of(estimator, address, claim)
    if not targets:
        raise AssertionError(f"{estimator.name} makes no claim, so nothing was checked")
    results = run(targets, examples=examples, seed=seed, folder=Path(out))
    if overall_status(results) != Status.AS_CLAIMED:
        raise AssertionError(describe_run(results, seed))
    print(describe_run(results, seed))
