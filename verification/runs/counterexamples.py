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

# A file's name ends in so many hexadecimal digits of the hash of its content.
DIGEST_LENGTH = 8


def save_findings(result: Result, seed: int, folder: Path, limits: Limits) -> None:
    """Save a result's cases, and note their files in it. If that fails, it only warns."""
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
    """Save the first and last case of a family beside its counterexample, which each names."""
    folder = counterexample.parent / WITNESSES
    paths = []
    for case, end in zip(witnesses, ["first", "last"][-len(witnesses) :], strict=False):
        paths.append(folder / f"{counterexample.stem}-{end}.json")
        try:
            folder.mkdir(exist_ok=True)
            write_text(paths[-1], case_text(case, {"witness_of": counterexample.name}))
        except OSError as error:
            raise InputError(f"cannot save a witness in {folder}: {error.strerror}") from None
    return paths


def save(violation: Finding, subject: Subject, seed: int | None, folder: Path) -> Path:
    """Save a violation in the folder; or if that cannot be written, in a temporary one."""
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
    claim = subject.claim
    if violation.outcome.failure == "unrepeatable":
        claim = "repeatable"  # whatever claim showed it, this is the check that shows it again
    check: dict[str, object] = {
        "estimator": subject.address and stored_address(subject.address, folder),
        "name": subject.estimator,
        "claim": claim,
        "seed": seed,
        "imposed": subject.imposed or None,
        "fatal": violation.outcome.failure == "fatal" or None,
    }
    text = case_text(violation.case, {key: v for key, v in check.items() if v is not None})
    digest = hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]
    path = folder / f"{file_stem(subject.estimator, subject.claim)}-{digest}.json"
    folder.mkdir(parents=True, exist_ok=True)
    is_new = not path.exists()
    write_text(path, text)
    return path, is_new
