"""The results of many estimators as one table. Only what is not as claimed gets its details."""

import textwrap

from ..judging.outcome import Verdict
from ..runs.results import Result, Status, overall_status
from .coverage import not_covered
from .text import by_estimator, conclusion, describe_result, describe_saved, prominent, table

WIDTH = 100
HEAD = "estimator", "result", "claims", "checks", "tightest", "errata confirmed, and open claims"
LEGEND = (
    "claims and checks: how many hold, of those that apply. tightest: the largest ratio of a "
    "bound's sides, which fails above 1. An erratum is a published claim that is known to be "
    "false, and that its stored counterexample has just refuted again. For details, name an "
    "estimator or add --verbose."
)


def summarise_run(results: list[Result], seed: int | None) -> str:
    groups = by_estimator(results)
    alarms = [r for r in prominent(results) if r.status != Status.AS_CLAIMED]
    alarms = [r for r in alarms if r.subject.standing != "open" and not r.subject.skipped]
    alarms = [r for r in alarms if not r.tally.not_searched]
    shared = not_covered(results)
    remarks = [LEGEND]
    if shared:
        remarks.append(f"Not covered for any estimator: {', '.join(shared)}.")
    warnings = {(r.subject.estimator, each): None for r in results for each in r.warnings}
    if warnings:
        remarks.append(f"Warnings, in --verbose: {', '.join(dict(warnings.keys()))}.")
    lines = [table([HEAD, *map(_row, groups)]), ""]
    lines += [textwrap.fill(remark, WIDTH) for remark in remarks]
    lines += map(describe_result, alarms)
    lines += [
        f"{own[0].subject.estimator}: {each}" for own in groups for each in describe_saved(own)
    ]
    return "\n".join([*lines, conclusion(results, seed)])


def _row(results: list[Result]) -> tuple[str, ...]:
    claims = [r for r in results if not r.subject.structural]
    proved = [r for r in claims if r.subject.standing == "proved"]
    checks = [r for r in results if r.subject.structural]
    checks = [r for r in checks if r.tally.verdict != Verdict.NOT_APPLICABLE]
    ratios = [r.tally.tightest or 0.0 for r in proved if r.subject.bound]
    errata = [
        r.subject.claim
        for r in claims
        if r.subject.standing == "refuted" and r.status == Status.AS_CLAIMED
    ]
    opened = [f"open: {r.tally.verdict}" for r in claims if r.subject.standing == "open"]
    tightest = f"{max(ratios):.3f}" if ratios else ""
    words = {Status.AS_CLAIMED: "ok", Status.VIOLATED: "FAILED"}
    return (
        results[0].subject.estimator,
        words.get(overall_status(results), "undecided"),
        _count(proved),
        _count(checks),
        tightest,
        ", ".join(errata + opened),
    )


def _count(results: list[Result]) -> str:
    holding = sum(result.tally.verdict == Verdict.HOLDS for result in results)
    if not results:
        return ""
    return f"{holding}/{len(results)}"
