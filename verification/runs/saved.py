"""Try the counterexamples that earlier runs saved, and committed regressions, before a search."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...solver import InputError, InputWarning
from ..calling import calls
from ..calling.loading import restored_address, shown_path
from ..judging.examination import confirmed, examine
from ..judging.outcome import Verdict
from ..search.finding import Finding, Phase
from ..storage.case import Case
from ..storage.files import Entries, case_files, read_case_file, read_check
from .counterexamples import DIGEST_LENGTH
from .finish import documented
from .plan import Budget
from .replay import replay_options
from .results import Result, Status, Tally
from .targets import Target
from .workers.pools import Pool

NOT_SEARCHED = "the search was not run, since a saved case still fails"


class Saved(NamedTuple):
    counterexamples: Path | None = None
    """Where earlier runs saved theirs. Each is for the estimator and the claim that it names."""
    regressions: Path | None = None
    """Cases that every estimator must pass, if they suit it."""
    keep_going: bool = False
    """Whether the other claims are searched, though a saved case still fails."""


class _Retry(NamedTuple):
    """One file, for some claims of one estimator."""

    targets: list[Target]
    path: Path
    check: Entries
    budget: Budget
    is_regression: bool

    def run(self) -> list[Finding] | InputError:
        """A finding for each target, or none if the case is not for this estimator or run."""
        estimator = self.targets[0].estimator
        try:
            case = read_case_file(self.path, estimator.element).case
        except InputError as error:
            return error
        if calls.mismatch(estimator, case) or not _is_within(self.budget, case):
            return []
        return [_judged(case, target) for target in self.targets]

    @property
    def is_slow(self) -> bool:
        """It may hang, or follow a family of meshes."""
        return bool(self.check.get("fatal")) or any(t.claim.quotient for t in self.targets)


def _is_within(budget: Budget, case: Case) -> bool:
    mesh, given = case.mesh, budget.mesh
    if given and mesh.corners.tobytes() != given.corners.tobytes():
        return False
    return mesh.dimension in budget.dimensions


def _judged(case: Case, target: Target) -> Finding:
    outcome = confirmed(case, target, examine(case, [target])[0])
    found = Finding(case, outcome, Phase.STORED)
    if outcome.verdict != Verdict.VIOLATED:
        return found
    return documented(found.where_it_failed(), target)


def _is_named(target: Target, check: Entries, folder: Path) -> bool:
    """Whether a file names this estimator: by its file and function, or failing that by name."""
    saved = restored_address(check.get("estimator", ""), folder)
    (old_file, _, old), (new_file, _, new) = (
        each.rpartition(":") for each in (saved, target.address or "")
    )
    if all(each.endswith(".py") and Path(each).is_file() for each in (old_file, new_file)):
        return old == new and Path(old_file).samefile(new_file)
    return check.get("name", old) == target.estimator.name


def _leave_out(error: InputError) -> None:
    warnings.warn(f"a saved counterexample is left out: {error}", InputWarning, stacklevel=1)


def _checks(saved: Saved) -> Iterator[tuple[Path, Entries, bool]]:
    """Each file, what it refutes, and whether it is a regression."""
    regressions = case_files(saved.regressions) if saved.regressions else []
    for path in regressions:
        yield path, read_check(path), True
    if not saved.counterexamples:
        return
    seen = set(map(Path.resolve, regressions))
    # A name that ends in a digest, since the folder may be one with other files too.
    for path in sorted(saved.counterexamples.glob(f"[!.]*-{'[0-9a-f]' * DIGEST_LENGTH}.json")):
        try:
            if path.resolve() not in seen:
                yield path, read_check(path), False
        except InputError as error:
            _leave_out(error)


def _retries(targets: list[Target], budget: Budget, saved: Saved) -> Iterator[_Retry]:
    groups: dict[object, list[Target]] = {}
    for target in targets:
        counts = target.claim.standing != "open" and not target.subject.skipped
        if counts and not target.has_counterexample:
            groups.setdefault(target.estimator, []).append(target)
    for path, check, is_regression in _checks(saved):
        for own in groups.values():
            chosen = [each for each in own if each.claim.name == check.get("claim")]
            if is_regression and not chosen:
                chosen = [each for each in own if not each.structural or each.imposed]
            if chosen and (is_regression or _is_named(chosen[0], check, path.parent)):
                yield _Retry(chosen, path, check, budget, is_regression)


class Retried:
    """What the saved cases say of each target. ``make_pool`` is called only if there are any."""

    def __init__(
        self, targets: list[Target], budget: Budget, saved: Saved, make_pool: Callable[[], Pool]
    ) -> None:
        self._results = {target: Result(target.subject) for target in targets}
        self._stopped = set[object]()
        retries = sorted(_retries(targets, budget, saved), key=lambda each: each.is_slow)
        if retries:
            with make_pool() as pool:
                for retry in retries:
                    self._try(retry, pool, saved.keep_going)
        is_used = any(each.regressions or each.is_saved for each in self._results.values())
        if saved.regressions and not is_used:
            message = f"no case in {shown_path(saved.regressions)} was decided for these claims"
            warnings.warn(message, InputWarning, stacklevel=1)

    def _try(self, retry: _Retry, pool: Pool, keep_going: bool) -> None:
        estimator = retry.targets[0].estimator
        has_failed = any(self._results[each].is_saved for each in retry.targets)
        if retry.is_slow and (has_failed or estimator in self._stopped):
            return
        findings = pool.submit(retry).result()
        if isinstance(findings, InputError):
            if not retry.is_regression:
                return _leave_out(findings)
            # Another estimator's case may need an equation that only its file defines.
            if not retry.check or _is_named(retry.targets[0], retry.check, retry.path.parent):
                raise findings
            return _leave_out(findings)
        for target, found in zip(retry.targets, findings, strict=False):
            result = self._results[target]
            _record(result, found, retry, target, pool)
            if result.status == Status.VIOLATED and not keep_going:
                self._stopped.add(estimator)

    @property
    def to_search(self) -> list[Target]:
        return [
            target
            for target, result in self._results.items()
            if not result.is_saved and target.estimator not in self._stopped
        ]

    def merged(self, searched: list[Result]) -> list[Result]:
        """The results of all targets, given those that the search found for ``to_search``."""
        found = dict(zip(self.to_search, searched, strict=True))
        results = []
        for target, own in self._results.items():
            if target in found:
                results.append(
                    replace(found[target], mended=own.mended, regressions=own.regressions)
                )
            elif own.is_saved:
                results.append(own)
            else:
                results.append(replace(own, tally=Tally(not_searched=NOT_SEARCHED)))
        return results


def _record(result: Result, found: Finding, retry: _Retry, target: Target, pool: Pool) -> None:
    verdict = found.outcome.verdict
    is_confirmed = not found.certificate or found.certificate.agrees
    if verdict == Verdict.HOLDS and retry.is_regression:
        result.regressions.append(retry.path)
    elif verdict == Verdict.HOLDS:
        result.mended.append(retry.path)
    elif verdict == Verdict.VIOLATED and is_confirmed and not result.is_saved:
        result.tally.record(found)
        result.counterexample, result.is_saved = retry.path, True
        result.replay_options = replay_options(target, retry.check, retry.path.parent)
        if result.tally.fatal:
            result.replay_options += pool.limits.options
