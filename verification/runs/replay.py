"""Judge the cases in files again, as ``hypercircle replay`` does. Nothing is drawn or shrunk."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...estimators.inequalities import Lemma
from ...solver import Breakdown, InputError
from ..calling.calls import mismatch
from ..calling.loading import load_estimator, load_estimators, restored_address
from ..judging.lemmas import judge_lemma
from ..judging.outcome import Verdict
from ..judging.trial import Trial
from ..judging.verdicts import judge
from ..search.finding import Finding
from ..storage.case import Case
from ..storage.files import Entries, case_files, read_case_file, read_check
from ..text_files import naming
from .finish import documented
from .results import Result, Status, overall_status
from .state import first_call_matters, later_call_matters
from .stored import errata
from .targets import ClaimNames, Target, for_one_mesh, select_targets, targets_of
from .workers.pools import Processes
from .workers.supervision import Limits


class _Replay(NamedTuple):
    targets: list[Target]
    case: Case
    fatal: bool

    def run(self) -> list[Finding]:
        trial = cache(lambda: Trial(self.case, thorough=True))
        judged = []
        for target in self.targets:
            if isinstance(target.estimator, Lemma):
                outcome = judge_lemma(self.case, target.estimator)
            else:
                outcome = judge(trial(), target.estimator, target.claim)
                may_be_rare = self.fatal or target.claim.name == "repeatable"
                if may_be_rare and outcome.verdict == Verdict.HOLDS:
                    outcome = later_call_matters(target, trial()) or outcome
            found = Finding(self.case, outcome)
            if outcome.verdict == Verdict.VIOLATED and not outcome.failure:
                found = documented(found, target)
            judged.append(found)
        return judged


class Subjects(NamedTuple):
    """A case file, and what is to be judged on it."""

    path: Path
    case: Case
    check: Entries
    targets: list[Target]
    are_chosen: bool
    """Whether the file or the user named the estimators."""


class Unsuitable(InputError):
    """The case is for another element, equation or dimension than the estimator."""


def read_subjects(
    path: Path, addresses: list[str], claim: ClaimNames, before_import: Callable[[str], None]
) -> Subjects:
    """The estimator and the claim default to the file's. For a plain case, they default to every
    built-in whose element and hypotheses suit it. ``path`` may be the name of an erratum.

    ``before_import`` gets the address of each estimator that the file names, unless it is built in.
    """
    path, check = located(path)
    # The estimators are loaded before the case is read, since they may define its equation.
    named = [load_estimator(address) for address in addresses]
    targets = _targets(path, check, addresses, claim, before_import)
    element = named[0].element if named else None
    case = read_case_file(path, element).case
    chosen = bool(addresses or check)
    for target in targets:
        if chosen and (complaint := mismatch(target.estimator, case)):
            raise Unsuitable(f"{path}: {complaint}")
    return Subjects(
        path, case, check, [t for t in targets if not mismatch(t.estimator, case)], chosen
    )


def located(path: Path) -> tuple[Path, Entries]:
    """The file that is meant, and what it refutes. A witness stands for its counterexample."""
    if not path.exists():
        path = errata().get(str(path), path)
    if counterexample := read_check(path).get("witness_of"):
        path = path.resolve().parents[1] / counterexample
    return path, read_check(path)


def replay(
    path: Path,
    addresses: list[str],
    claim: ClaimNames,
    limits: Limits | None = None,
    before_import: Callable[[str], None] = lambda address: None,
) -> tuple[list[Result], int | None]:
    """The results, and the seed of the run that saved the file."""
    limits = limits or Limits()
    path, case, check, targets, chosen = read_subjects(path, addresses, claim, before_import)
    with naming(path):
        if check.get("fatal") is True:
            with Processes(1, limits) as pool:
                judged = pool.submit(_Replay(targets, case, fatal=True)).result()
        else:
            judged = _Replay(targets, case, fatal=False).run()
    results = []
    for target, found in zip(targets, judged, strict=True):
        if target.claim.name == "repeatable" and found.outcome.verdict == Verdict.HOLDS:
            outcome = first_call_matters(target, case, limits)
            if outcome:
                found = Finding(case, outcome)
        result = Result(target.subject)
        result.tally.record(found)
        result.tally.informative = int(found.outcome.verdict == Verdict.HOLDS)
        if result.tally.violation:
            result.counterexample = path
        result.replay_options = replay_options(target, check, path.parent)
        if result.tally.fatal:
            result.replay_options += limits.options
        own = (check.get("estimator"), check.get("claim")) == (target.address, target.claim.name)
        if own and target.claim.standing == "refuted" and result.tally.verdict == Verdict.HOLDS:
            result.complaint = "this counterexample no longer violates it"
        was_fault = check.get("claim") == target.claim.name and target.claim.standing == "proved"
        if was_fault and "repaired" not in check and result.tally.verdict == Verdict.HOLDS:
            result.mended = [path]
        results.append(result)
    if not chosen:
        results = [
            each for each in results if each.tally.verdict != Verdict.NOT_APPLICABLE
        ] or results
    seed = check.get("seed")
    if not isinstance(seed, int):
        seed = None
    return results, seed


class Replayed(NamedTuple):
    """One of many files. It has either results or a complaint."""

    path: Path
    results: list[Result]
    complaint: str = ""
    is_unsuitable: bool = False

    @property
    def status(self) -> Status:
        if self.complaint and not self.is_unsuitable:
            return Status.BAD_INPUT
        return overall_status(self.results)


def replay_all(
    paths: list[Path],
    addresses: list[str],
    claim: ClaimNames,
    limits: Limits,
    before_import: Callable[[str], None],
) -> list[Replayed]:
    """Replay files and folders. A file that cannot be replayed does not hold up the others."""
    files = []
    for path in paths:
        if path.is_dir():
            files += case_files(path)
        else:
            files.append(path)
    if not files:
        raise InputError(f"there is no case file (*.json) in {', '.join(map(str, paths))}")
    load_estimators(addresses)
    replayed = []
    before_import = cache(before_import)
    for path in {each.resolve(): each for each in files}.values():
        try:
            replayed.append(
                Replayed(path, replay(path, addresses, claim, limits, before_import)[0])
            )
        except (InputError, Breakdown) as error:
            complaint = str(error) if path.name in str(error) else f"{path}: {error}"
            replayed.append(Replayed(path, [], complaint, isinstance(error, Unsuitable)))
    return replayed


def status_of_all(files: list[Replayed]) -> Status:
    """The exit status. A case that does not suit its estimator counts only if no case does."""
    statuses = {each.status for each in files}
    for status in Status.VIOLATED, Status.BAD_INPUT:
        if status in statuses:
            return status
    is_decided = Status.AS_CLAIMED in statuses and not any(
        each.status == Status.NOTHING_DECIDED
        and any(r.tally.verdict == Verdict.UNDECIDED for r in each.results)
        for each in files
    )
    if is_decided:
        return Status.AS_CLAIMED
    return Status.NOTHING_DECIDED


def replay_options(target: Target, check: Entries, folder: Path) -> tuple[str, ...]:
    """The options that a replay needs to find this target, beyond what the file says."""
    options: tuple[str, ...] = ()
    own = restored_address(check["estimator"], folder) if "estimator" in check else None
    if target.address and own != target.address:
        options += "-e", str(target.address)
    named = check.get("claim"), check.get("imposed") is True
    if named != (target.claim.name, target.imposed):
        options += "--claim", target.claim.name
    return options


def _targets(
    path: Path,
    check: Entries,
    addresses: list[str],
    claim: ClaimNames,
    before_import: Callable[[str], None],
) -> list[Target]:
    repairs = []
    if check and not addresses:
        if "estimator" not in check:
            raise InputError(
                f"{path}: its estimator {check.get('name')!r} was defined inside a function; "
                "define it at the top level of a file, and name it with -e FILE.py:FUNCTION"
            )
        addresses = [restored_address(check["estimator"], path.parent)]
        if "repaired" in check:
            repairs.append(check["repaired"])
        for address in [*addresses, *(each["estimator"] for each in repairs)]:
            if ":" in address:
                before_import(address)
    if claim is not None:
        return select_targets(addresses, claim, checks=False)
    if not addresses or "claim" not in check:
        return for_one_mesh(select_targets(addresses, None, checks=False))
    wanted = [(address, check["claim"], check.get("imposed") is True) for address in addresses]
    wanted += [(each["estimator"], each["claim"], False) for each in repairs]
    return [targets_of(load_estimator(at), at, name, imposed)[0] for at, name, imposed in wanted]
