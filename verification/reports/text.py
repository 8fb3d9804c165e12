"""Results as text for a person."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import cast

import numpy as np

from ...solver import Interval
from ..calling.loading import shown_path
from ..judging.outcome import Outcome, Verdict
from ..runs.results import Result, Status, Subject, overall_status
from ..search.finding import Finding, Phase
from ..search.traits import IN_3D
from ..storage.case import Case
from ..terminal import command_line
from .coverage import not_covered

LONGEST_LINE = 200
ELLIPSIS = " ..."


def describe_case(case: Case) -> list[str]:
    """A few lines. What is cut short stands whole in the saved file."""
    mesh, content = case.mesh, case.to_json()
    entries = cast(dict[str, object], content.pop("mesh")) | content
    lines = [f"{case.element} on {mesh.shape.counted(len(mesh.cells))}"]
    lines += [f"{k} = {_short(v)}" for k, v in entries.items() if k not in ("format", "element")]
    return list(map(_cut_short, lines))


def _cut_short(line: str) -> str:
    if len(line) <= LONGEST_LINE:
        return line
    return line[: LONGEST_LINE - len(ELLIPSIS)] + ELLIPSIS


def counted(count: int, noun: str) -> str:
    if count == 1:
        return f"{count} {noun}"
    return f"{count} {noun}s"


def _short(value: object) -> str:
    if value is None:
        return "that of the case"
    if isinstance(value, list):
        return "[" + ", ".join(map(_short, value[:LONGEST_LINE])) + "]"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_short(entry)}" for key, entry in value.items())
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value)


def describe_sides(subject: Subject, outcome: Outcome) -> list[str]:
    if outcome.sides is None or not subject.labels:
        return [part for line in outcome.reason.splitlines() for part in line.split("; ")]
    first, second = outcome.sides
    # Enough digits to tell the two apart.
    gap = abs(first.low - second.high) / max(first.high, second.high, np.finfo(float).tiny)
    digits = int(np.clip(3 - math.log10(gap or 1), 6, 16))
    lines = [
        f"{label} {show_interval(side, digits)}"
        for label, side in zip(subject.labels, outcome.sides, strict=True)
    ]
    if outcome.reason:
        return [*lines, outcome.reason]
    return lines


def show_interval(bounds: Interval, digits: int = 6) -> str:
    low, high = (f"{end:.{digits}g}" for end in bounds)
    if low == high:
        return f"= {low}"
    return f"in [{low}, {high}]"


def replay_command(result: Result, command: str = "replay") -> str:
    assert result.counterexample is not None
    path = shown_path(result.counterexample)
    if path.startswith("-"):
        path = f"./{path}"
    line = command_line(["hypercircle", command, path, *result.replay_options])
    if result.subject.address:
        return line
    return f"{line} -e FILE.py:FUNCTION"


def constants(result: Result) -> tuple[float, float] | None:
    """For ``Equivalent()``, the measured range of estimate/error on the finest meshes."""
    ratios = result.tally.ratios
    if ratios and result.subject.quotient:
        return 1 / ratios.high, 1 / ratios.low
    return None


def headline(result: Result) -> str:
    subject, tally = result.subject, result.tally
    standing = {"proved": "", "refuted": " (a refuted claim)", "open": " (an open claim)"}
    alarm = result.status == Status.VIOLATED and tally.violation
    verdict = tally.verdict.upper() if alarm else tally.verdict
    return f"{subject.estimator}: {subject.claim} {verdict}{standing[subject.standing]}"


def when_found(result: Result) -> str:
    tally = result.tally
    assert tally.violation is not None
    sampled = tally.verdicts.total()
    if result.is_saved:
        return "on a saved case, which still fails"
    if tally.violation.outcome.failure == "unrepeatable":
        return "by state between calls"
    if tally.violations > 1 or (tally.violation.phase == Phase.STORED and sampled):
        return f"{counted(tally.violations, 'time')} in {tally.cases} cases"
    which = "case 1" if sampled == 1 else f"1 of {sampled} cases"
    return {
        Phase.STORED: "on a stored case",
        Phase.SAMPLING: f"on {which}",
        Phase.DIRECTED: f"by directed search, beside {sampled} sampled cases",
        Phase.LARGE: f"on a large mesh, beside {sampled} sampled cases",
    }[tally.violation.phase]


def certificate_lines(found: Finding) -> list[str]:
    if not found.certificate:
        return []
    return [str(found.certificate)]


def violation_sections(result: Result) -> dict[str, list[str]]:
    """The lines under each heading of a violation's report. A heading may have none."""
    violation = result.tally.violation
    assert violation is not None
    outcome = violation.outcome
    saved = dict.fromkeys([result.counterexample, *result.fatal_cases])
    sections = {
        "claim": [],
        "found": describe_sides(result.subject, outcome),
        "check": certificate_lines(violation),
        "hint": list(violation.hints),
        "case": describe_case(violation.case),
        "saved": [shown_path(path) for path in saved if path],
        "worst": list(map(shown_path, result.witnesses)),
        "replay": _replay_lines(result),
        "why": [],
    }
    if not outcome.failure:
        sections["claim"].append(result.subject.statement)
    if outcome.ratio:
        sections["found"].append(f"ratio = {outcome.ratio:.6g}")
    if result.counterexample and result.subject.address and result.status == Status.VIOLATED:
        sections["why"].append(replay_command(result, "explain"))
    return sections


def _replay_lines(result: Result) -> list[str]:
    if not result.counterexample:
        return []
    lines = [replay_command(result)]
    if not result.subject.address:
        lines.append("for that, define the estimator at the top level of a file")
    return lines


def aligned(sections: dict[str, list[str]]) -> list[str]:
    """The lines of all sections, with each heading before its first line."""
    rows = []
    for title, lines in sections.items():
        heading = f"{title}:"
        for line in lines:
            rows.append(f"{heading:8}{line}")
            heading = ""
    return rows


def facts(result: Result) -> str:
    subject, tally = result.subject, result.tally
    listed = [counted(tally.cases, "case")]
    if tally.sequences:
        listed[0] += f" in {counted(tally.sequences, 'refinement sequence')}"
    listed.append(f"{tally.undecided / max(tally.cases, 1):.1%} undecided")
    if tally.verdicts[Verdict.NOT_APPLICABLE]:
        listed.append(f"{tally.verdicts[Verdict.NOT_APPLICABLE]} not applicable")
    if tally.traits[IN_3D]:
        listed.append(f"{tally.traits[IN_3D]} decided in 3D")
    if measured := constants(result):
        listed.append(f"{subject.quotient} from {measured[0]:.3g} to {measured[1]:.3g}")
    elif tally.tightest is not None:
        listed.append(f"tightest ratio {tally.tightest:.4g}")
    extra = ", ".join(f"{count} {phase}" for phase, count in sorted(tally.searched.items()))
    if extra:
        listed[-1] += f" (also {extra})"
    return ", ".join(listed)


def describe_result(result: Result) -> str:
    tally = result.tally
    complaint = [f"NOT AS CLAIMED: {result.complaint}"] if result.complaint else []
    if tally.violation:
        body = aligned(violation_sections(result))
        return "\n  ".join([f"{headline(result)} {when_found(result)}", *complaint, *body])
    undecided_reason = [] if tally.verdict == Verdict.HOLDS else [tally.why_undecided]
    said = [*undecided_reason, *tally.misuses]
    warnings = [f"warning: {each}" for each in result.warnings if each not in said]
    return "\n  ".join(
        [f"{headline(result)}: {facts(result)}", *complaint, *undecided_reason, *warnings]
    )


def prominent(results: list[Result]) -> list[Result]:
    """The claims, and those structural checks that failed or were asked for by name."""
    alone = all(result.subject.structural for result in results)
    return [
        r
        for r in results
        if alone or not r.subject.structural or r.subject.imposed or r.tally.violation
    ]


def _describe_checks(results: list[Result], said: set[str], in_full: bool) -> list[str]:
    """Those that hold and are skipped; ``in_full``, also the rest. No warning is ``said`` twice."""
    holding = [r.subject.claim for r in results if r.tally.verdict == Verdict.HOLDS]
    lines = [f"structural checks hold: {', '.join(holding)}"] if holding else []
    lines += [
        f"{r.subject.claim} skipped: {r.subject.skipped}" for r in results if r.subject.skipped
    ]
    idle: dict[str, list[str]] = {}
    for result in results:
        if in_full and result.tally.verdict != Verdict.HOLDS and not result.subject.skipped:
            idle.setdefault(result.tally.why_undecided, []).append(result.subject.claim)
    reasons = [f"{', '.join(names)}: {reason}" for reason, names in idle.items()]
    if idle:
        lines.append("\n  ".join(["structural checks that could not run:", *reasons]))
    warnings = dict.fromkeys(each for r in results for each in r.warnings if each not in said)
    lines += [f"warning: {each}" for each in warnings if in_full]
    return [f"{results[0].subject.estimator}: {line}" for line in lines]


def conclusion(results: list[Result], seed: int | None) -> str:
    failed = sum(result.status == Status.VIOLATED for result in results)
    count = len(prominent(results))
    undecided = [r for r in prominent(results) if r.status == Status.NOTHING_DECIDED]
    status = overall_status(results)
    if status == Status.AS_CLAIMED:
        said = "All is as claimed"
    elif status == Status.VIOLATED:
        said = f"Not as claimed: {failed} of {count}"
    else:
        said = "Nothing was decided"
        if count > 1:
            said += " for some claims"
        if any(r.tally.informative for r in undecided):
            said += ", or too little"
    if seed is not None:
        said += f" (seed {seed})"
    return f"{said}."


def by_estimator(results: list[Result]) -> list[list[Result]]:
    groups = groupby(results, lambda r: (r.subject.estimator, r.subject.address))
    return [list(group) for _, group in groups]


def caveats(results: list[Result]) -> list[str]:
    """For a report: the claims that were not decided, the warnings, and what was not covered."""
    lines = []
    for own in by_estimator(results):
        undecided = [r for r in prominent(own) if r.status == Status.NOTHING_DECIDED]
        said = [f"{r.subject.claim} is undecided: {r.tally.why_undecided}" for r in undecided]
        said += dict.fromkeys(warning for result in own for warning in result.warnings)
        if overall_status(own) == Status.AS_CLAIMED and (gaps := not_covered(own)):
            said.append(f"not covered: {', '.join(gaps)}")
        lines += [f"{own[0].subject.estimator}: {line}" for line in said]
    return lines


def describe_saved(results: list[Result]) -> list[str]:
    """What became of the saved cases of one estimator, apart from their violations."""
    lines = []
    for result in (each for each in results if each.mended):
        first, *others = map(shown_path, result.mended)
        more = f" and {len(others)} more" if others else ""
        lines.append(f"mended: {result.subject.claim} now holds on {first}{more}")
    if passed := {path for result in results for path in result.regressions}:
        lines.append(f"passed {counted(len(passed), 'regression')}")
    for reason in {result.tally.not_searched for result in results} - {""}:
        lines.append(f"{reason}; to run it anyway, pass --keep-going, or keep_going=True to check")
    return lines


def describe_run(results: list[Result], seed: int | None) -> str:
    lines = []
    shown = set(map(id, prominent(results)))
    for own in by_estimator(results):
        searched = [result for result in own if not result.tally.not_searched]
        details = [result for result in searched if id(result) in shown]
        checks = [result for result in searched if id(result) not in shown]
        misuses = sorted({each for result in own for each in result.tally.misuses})
        said = {warning for result in details for warning in result.warnings}.union(misuses)
        lines += map(describe_result, details)
        lines += _describe_checks(checks, said, overall_status(own) != Status.VIOLATED)
        remarks = [*(f"warning: {each}" for each in misuses), *describe_saved(own)]
        lines += [f"{own[0].subject.estimator}: {each}" for each in remarks]
        if overall_status(own) == Status.AS_CLAIMED and (gaps := not_covered(own)):
            lines.append(f"{own[0].subject.estimator}: not covered: {', '.join(gaps)}")
    return "\n".join([*lines, conclusion(results, seed)])


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
