"""Results as JSON for a program."""

import math

from ..judging.outcome import Verdict
from ..runs.results import Result, Status
from ..search.finding import Phase
from ..search.traits import IN_3D
from .coverage import not_covered
from .text import constants, prominent


def run_json(results: list[Result], seed: int | None) -> dict[str, object]:
    return {
        "seed": seed,
        "results": list(map(result_json, prominent(results))),
        "checks": [result_json(result) for result in results if result.subject.structural],
    }


def _reason(result: Result) -> str:
    tally = result.tally
    if stated := result.complaint or result.subject.skipped:
        return stated
    if tally.violation:
        return tally.violation.outcome.reason
    if tally.verdict == Verdict.HOLDS:
        return tally.undecided_reason
    return tally.why_undecided


def result_json(result: Result) -> dict[str, object]:
    subject, tally, violation = result.subject, result.tally, result.tally.violation
    outcome = violation and violation.outcome
    ratio = max(filter(None, [tally.tightest, outcome and outcome.ratio]), default=None)
    if outcome and tally.violations == 1:
        ratio = outcome.ratio
    if ratio is not None and not math.isfinite(ratio):
        ratio = None
    largest = None if violation else tally.largest
    hints = violation.hints if violation else ()
    idle_check = subject.structural and result.status == Status.NOTHING_DECIDED
    return {
        "estimator": subject.estimator,
        "claim": subject.claim,
        "statement": subject.statement,
        "standing": subject.standing,
        "verdict": str(tally.verdict),
        "as_claimed": result.status == Status.AS_CLAIMED or (idle_check and not subject.imposed),
        "cases": tally.cases,
        "undecided": tally.undecided,
        "not_applicable": tally.verdicts[Verdict.NOT_APPLICABLE],
        "stored": tally.searched[Phase.STORED],
        "directed": tally.searched[Phase.DIRECTED],
        "large": tally.searched[Phase.LARGE],
        "largest_mesh": largest or None,
        "decided_3d": tally.traits[IN_3D],
        "violations": tally.violations,
        "worst_ratio": ratio,
        "constants": constants(result),
        "sides": outcome and outcome.sides,
        "reason": _reason(result) or None,
        "found_by": violation and str(violation.phase),
        "hints": list(hints),
        "warnings": result.warnings,
        "not_covered": not_covered([result]),
        "certificate": violation and violation.certificate and violation.certificate._asdict(),
        "counterexample": result.counterexample and str(result.counterexample.resolve()),
        "still_fails": result.is_saved,
        "mended": [str(path.resolve()) for path in result.mended],
        "regressions": len(result.regressions),
        "witnesses": [str(path.resolve()) for path in result.witnesses],
        "fatal_cases": [str(path.resolve()) for path in result.fatal_cases],
    }
