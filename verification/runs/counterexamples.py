"""Save a violation as a case file that also says what it refutes."""

import hashlib
import tempfile
from pathlib import Path
from typing import Any

from ..loading import stored_address
from ..storage.files import case_text
from .results import Result, Subject, Violation
from .targets import file_stem


def save_findings(result: Result, seed: int, folder: Path) -> None:
    tally = result.tally
    result.counterexample = tally.violation and save(tally.violation, result.subject, seed, folder)
    result.fatal_cases = [save(each, result.subject, seed, folder) for each in tally.fatal]


def save(violation: Violation, subject: Subject, seed: int | None, folder: Path) -> Path:
    """It goes elsewhere sooner than be lost."""
    try:
        return _write(violation, subject, seed, folder)
    except OSError:
        return _write(violation, subject, seed, Path(tempfile.mkdtemp(prefix="hypercircle-")))


def _write(violation: Violation, subject: Subject, seed: int | None, folder: Path) -> Path:
    check: dict[str, Any] = {
        "estimator": subject.address and stored_address(subject.address, folder),
        "name": subject.estimator,
        "claim": subject.claim,
        "seed": seed,
        "imposed": subject.imposed or None,
        "fatal": violation.outcome.failure == "fatal" or None,
    }
    text = case_text(violation.case, {key: v for key, v in check.items() if v is not None})
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    path = folder / f"{file_stem(subject.estimator, subject.claim)}-{digest}.json"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
