"""Shrink a violation, save it, and find the stored ones of refuted claims."""

import hashlib
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from ..judging.outcome import Verdict
from ..loading import stored_address
from ..storage.case import Case
from ..storage.files import case_text, read_case
from .results import Violation
from .search import shrink
from .shards import Shard, confirmed, examine
from .targets import Target

STORED = Path(__file__).parents[1] / "counterexamples"
# In cases. A count, unlike a time, gives repeatable results.
SHRINK_BUDGET = 300
# Up to this many cells, data that differs from cell to cell is still readable when written out.
READABLE_CELLS = 8


def _violation(case: Case, target: Target) -> Violation | None:
    (outcome,), _ = examine(case, [target])
    outcome = confirmed(case, target, outcome)
    return Violation(case, outcome) if outcome.verdict == Verdict.VIOLATED else None


def stored_violation(target: Target) -> Violation | None:
    """The refuted claim on its stored counterexample. None if that no longer violates it."""
    name = str(target.claim.counterexample)
    return _violation(
        read_case(name if name.endswith(".json") else STORED / f"{name}.json"), target
    )


def simplest(found: Violation, shard: Shard, target: Target) -> Violation:
    """The smallest case that fails in the same way: by its numbers, or by giving none."""

    def fails(case: Case) -> bool:
        (outcome,), _ = examine(case, [target])
        alike = (outcome.sides is None) == (found.outcome.sides is None)
        return outcome.verdict == Verdict.VIOLATED and alike

    candidates = shrink(shard.strategy, shard.seed, found.case, fails, SHRINK_BUDGET // shard.cost)
    smallest = next(filter(None, (_violation(case, target) for case in candidates)), found)
    case = smallest.case
    if case.data.varies and len(case.mesh.cells) > READABLE_CELLS:
        return smallest
    plain = replace(case, data=case.data.written_out(len(case.mesh.cells)))
    return _violation(plain, target) or smallest


def save(violation: Violation, target: Target, seed: int, folder: Path) -> Path:
    """Write a case file that also says what it refutes. It goes elsewhere sooner than be lost."""
    try:
        return _write(violation, target, seed, folder)
    except OSError:
        return _write(violation, target, seed, Path(tempfile.mkdtemp(prefix="hypercircle-")))


def _write(violation: Violation, target: Target, seed: int, folder: Path) -> Path:
    check = {"name": target.estimator.name, "claim": target.claim.name, "seed": seed}
    if target.address:
        check = {"estimator": stored_address(target.address, folder), **check}
    if target.imposed:
        check["imposed"] = True
    text = case_text(violation.case, check)
    stem = re.sub(r"[^\w.-]+", "_", f"{target.estimator.name}-{target.claim.name}").strip("_.-")
    path = folder / f"{stem[:100]}-{hashlib.sha256(text.encode()).hexdigest()[:8]}.json"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
