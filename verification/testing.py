"""Verification in a test suite: ``check``, and the tests of ``parametrize_with_checks``."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

import pytest

from ..estimators import Estimator
from ..solver import InputError, InputWarning, Mesh
from ..solver.spelling import nearest
from . import defaults
from .calling.loading import address_of, as_estimator, inherit, is_importing, load_estimator
from .library.audit import open_library
from .library.library import Library, using
from .reports.text import describe_run
from .runs.plan import Budget, budget_notice, default_examples, require_positive
from .runs.results import Result, Status, overall_status
from .runs.targets import ClaimNames, Target, suited, targets_of
from .runs.verifying import load_for_workers, verified
from .runs.workers.forking import can_fork, fork_server
from .runs.workers.launch import launch
from .runs.workers.pools import InProcess, Pool, Processes
from .runs.workers.supervision import Limits
from .storage.meshes import read_mesh
from .terminal import print_escaped

# From Python 3.12 on, debuggers and coverage.py may register under one of so many numbers.
MONITORING_TOOLS = 6


def _targets(
    estimator: Estimator | str, claim: ClaimNames = None, checks: bool = True
) -> list[Target]:
    if isinstance(estimator, str):
        return targets_of(load_estimator(estimator), estimator, claim, checks=checks)
    as_estimator(estimator, getattr(estimator, "__name__", repr(estimator)))
    return targets_of(estimator, address_of(estimator), claim, checks=checks)


def check(
    estimator: Estimator | str,
    *,
    examples: int | None = None,
    seed: int = defaults.SEED,
    claim: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] = defaults.COUNTEREXAMPLES,
    mesh: Mesh | str | os.PathLike[str] | None = None,
    blind: bool = False,
    dimension: int | None = None,
    workers: int | None = None,
    cache: bool = True,
    regressions: str | os.PathLike[str] | None = None,
    keep_going: bool = False,
) -> None:
    """Search for a case on which the estimator breaks a claim, or fails a structural check.

    The counterexamples of earlier runs are tried first. A pass prints what was tried.

    Parameters:
        estimator: An estimator, a built-in's name, or "file.py:function".
        examples: The budget: so many cases for an inequality, and fewer for a claim that follows
            refinement. By default 400, and less on a large ``mesh``.
        seed: The same seed gives the same cases.
        claim: The name of the claim to check, or a list of names. Each must then hold.
        out: The folder for counterexamples.
        mesh: Draw only data, on this mesh or mesh file.
        blind: Only sample.
        dimension: Draw cases of this dimension alone.
        workers: How many copies of this process call the estimator. By default one for each core,
            where that is safe. With 1, it is called in this process.
        cache: Whether to use the cache of solved cases.
        regressions: A folder of committed cases, which the estimator must pass too.
        keep_going: Search for the other claims, though a saved case still fails.

    Raises:
        AssertionError: With the shrunk case and its replay command, or if too little was decided.

    Example:
        >>> check("cr.a", examples=100)  # doctest: +SKIP
    """
    __tracebackhide__ = True
    if is_importing.get():
        return  # a script that checks at its top level is being loaded for a replay
    targets = _targets(estimator, claim, checks=not blind)
    if not targets:
        name = getattr(estimator, "name", estimator)
        raise AssertionError(
            f"{name} makes no claim, so nothing was checked; give it claims=[...], or pass claim="
        )
    if mesh is not None and not isinstance(mesh, Mesh):
        mesh = read_mesh(mesh)
    if examples is None:
        examples = default_examples(mesh)
        if mesh and examples < defaults.EXAMPLES:
            print(budget_notice(mesh, examples))
    budget = Budget(examples, seed, blind, mesh=mesh, dimension=dimension)
    if workers is not None:
        require_positive("workers", workers)
    targets = suited(targets, mesh, dimension)
    committed = None if regressions is None else Path(regressions)
    search = partial(
        verified, targets, budget, Path(out), regressions=committed, keep_going=keep_going
    )
    results = _on_workers(search, targets, workers, cache)
    _warn_of_misuse(results)
    if overall_status(results) != Status.AS_CLAIMED:
        raise AssertionError(describe_run(results, seed))
    print_escaped(describe_run(results, seed))


def _is_observed() -> bool:
    """By xdist, which has the cores; or by a debugger or coverage.py, which see this process."""
    monitoring = getattr(sys, "monitoring", None)
    is_monitored = monitoring and any(map(monitoring.get_tool, range(MONITORING_TOOLS)))
    return bool("PYTEST_XDIST_WORKER" in os.environ or sys.gettrace() or is_monitored)


def _warn_of_misuse(results: list[Result]) -> None:
    """pytest hides what a test prints if it passes, and shows its warnings."""
    for message in sorted({each for result in results for each in result.tally.misuses}):
        warnings.warn(message, InputWarning, stacklevel=3)


def _in_process(workers: int) -> Pool:
    return InProcess()


def _on_workers(
    search: Callable[[Callable[[int], Pool], int | None], list[Result]],
    targets: list[Target],
    workers: int | None,
    cache: bool,
) -> list[Result]:
    """Workers are forked, so that they see all that a test has patched or set."""
    library = open_library(cache)
    address = targets[0].address if targets else None
    is_alone = workers == 1 or (workers is None and _is_observed())
    with using(library):
        if is_alone or address is None or not can_fork():
            return search(_in_process, 1)
        load_for_workers(library)
        with fork_server(partial(inherit, address, targets[0].estimator)) as launcher:
            if launcher is launch:  # a new process would load the estimator without the changes
                return search(_in_process, 1)

            def make_pool(count: int) -> Pool:
                limits = Limits(enforced=False)
                if count == 1:
                    return InProcess()
                return Processes(count, limits, launcher)

            return search(make_pool, workers)


_LIBRARY = pytest.StashKey[Library]()


def _library_of(config: pytest.Config) -> Library:
    """One for all the tests of a process."""
    if _LIBRARY not in config.stash:
        cached = not config.option.hypercircle_no_cache
        config.stash[_LIBRARY] = open_library(cached, root=config.rootpath)
    return config.stash[_LIBRARY]


class ClaimCheck:
    """Calling it searches for a violation of one claim."""

    def __init__(self, target: Target) -> None:
        self._target, self.claim = target, target.claim
        self.item: pytest.Item | None = None

    def __repr__(self) -> str:
        return f"<check {self.claim.name}>"

    def __call__(self, estimator: Estimator | None = None) -> None:
        __tracebackhide__ = True
        target, item = self._target, self.item
        if estimator not in (None, target.estimator):
            raise InputError(f"this check is for {target.estimator.name}, not for {estimator!r}")
        if item is None:
            raise InputError(
                "hypercircle's pytest plugin is off: add -p hypercircle.verification.plugin"
            )
        option = item.config.option
        examples = option.hypercircle_examples
        if examples is None:
            examples = defaults.PROFILES[option.hypercircle_profile]
        out, seed = option.hypercircle_out, option.hypercircle_seed
        folder = item.config.rootpath / defaults.COUNTEREXAMPLES
        if out:
            folder = item.config.invocation_params.dir / out
        with using(_library_of(item.config)):
            (result,) = verified([target], Budget(examples, seed), folder, _in_process, 1)
        _warn_of_misuse([result])
        tally, text = result.tally, describe_run([result], seed)
        item.user_properties += [("hypercircle", _name(target)), ("hypercircle_cases", tally.cases)]
        if tally.tightest and target.subject.labels and self.claim.standing != "refuted":
            item.user_properties.append(("hypercircle_tightest_ratio", tally.tightest))
        optional = target.structural or self.claim.standing == "open"
        if result.status == Status.NOTHING_DECIDED and optional and not tally.claim_failure:
            pytest.skip(tally.why_undecided)
        if result.status != Status.AS_CLAIMED:
            raise AssertionError(text)
        print_escaped(text)


def _name(target: Target) -> str:
    return f"{target.estimator.name}-{target.claim.name}"


def parameters(
    estimators: Iterable[Estimator | str],
    expected: Mapping[str, str] | Callable[[Estimator], Mapping[str, str]] | None,
) -> list[object]:
    listed = []
    unused = set()
    known = set()
    if isinstance(expected, Mapping):
        unused.update(expected)
    if isinstance(estimators, str | Estimator):
        estimators = [estimators]
    for given in estimators:
        targets = _targets(given)
        if not targets:
            raise InputError(
                f"{getattr(given, 'name', given)} makes no claim, so it has no test"
                "; give it claims=[...]"
            )
        for target in targets:
            reasons = expected(target.estimator) if callable(expected) else expected or {}
            names = _name(target), target.claim.name
            unused, known = unused.difference(names), known.union(names)
            marks = [
                pytest.mark.xfail(reason=reasons[name], raises=AssertionError, strict=True)
                for name in names
                if name in reasons
            ]
            if target.subject.skipped:
                marks = [pytest.mark.skip(reason=target.subject.skipped)]
            listed.append(
                pytest.param(target.estimator, ClaimCheck(target), id=names[0], marks=marks[:1])
            )
    for name in sorted(unused):
        raise InputError(f"expected_failures names no test or claim {name!r}{nearest(name, known)}")
    return listed
