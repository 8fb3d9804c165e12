"""Save a violation as a case file that also says what it refutes."""

import hashlib
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

from ...solver import InputError, InputWarning
from ..calling.loading import stored_address
from ..search.finding import Finding
from ..storage.case import Case
from ..storage.files import WITNESSES, case_text
from ..storage.writing import write_text
from .results import Result, Subject
from .targets import file_stem
from .workers.supervision import Limits


def save_findings(result: Result, seed: int, folder: Path, limits: Limits) -> None:
    """A violation that cannot be saved is reported all the same."""
    tally = result.tally
    if tally.fatal:
        result.replay_options = limits.options
    try:
        found = tally.violation
        result.counterexample = found and save(found, result.subject, seed, folder)
        if found and result.counterexample:
            result.witnesses = save_witnesses(found.outcome.witnesses, result.counterexample)
        result.fatal_cases = [save(each, result.subject, seed, folder) for each in tally.fatal]
    except InputError as error:
        warnings.warn(str(error), InputWarning, stacklevel=1)


def save_witnesses(witnesses: Sequence[Case], counterexample: Path) -> list[Path]:
    """In a folder beside the counterexample, to which they lead a replay."""
    folder, paths = counterexample.parent / WITNESSES, []
    for case, end in zip(witnesses, ["first", "last"][-len(witnesses) :], strict=False):
        paths.append(folder / f"{counterexample.stem}-{end}.json")
        try:
            folder.mkdir(exist_ok=True)
            write_text(paths[-1], case_text(case, {"witness_of": counterexample.name}))
        except OSError as error:
            raise InputError(f"cannot save a witness in {folder}: {error.strerror}") from None
    return paths


def save(violation: Finding, subject: Subject, seed: int | None, folder: Path) -> Path:
    """It goes elsewhere sooner than be lost."""
    try:
        return write_finding(violation, subject, seed, folder)[0]
    except OSError as error:
        complaint = f"cannot save a case in {folder}: {error.strerror}"
    try:
        path, _ = write_finding(
            violation, subject, seed, Path(tempfile.mkdtemp(prefix="hypercircle-"))
        )
    except OSError:
        raise InputError(f"{complaint}; nor in a temporary folder") from None
    warnings.warn(f"{complaint}; it is in {path.parent}", InputWarning, stacklevel=1)
    return path


def write_finding(
    violation: Finding, subject: Subject, seed: int | None, folder: Path
) -> tuple[Path, bool]:
    """The file, and whether no earlier run had saved it. Raises ``OSError``."""
    check: dict[str, object] = {
        "estimator": subject.address and stored_address(subject.address, folder),
        "name": subject.estimator,
        # Whatever claim showed it, this is the check that shows it again.
        "claim": "repeatable" if violation.outcome.failure == "unrepeatable" else subject.claim,
        "seed": seed,
        "imposed": subject.imposed or None,
        "fatal": violation.outcome.failure == "fatal" or None,
    }
    text = case_text(violation.case, {key: v for key, v in check.items() if v is not None})
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    path = folder / f"{file_stem(subject.estimator, subject.claim)}-{digest}.json"
    folder.mkdir(parents=True, exist_ok=True)
    is_new = not path.exists()
    write_text(path, text)
    return path, is_new
