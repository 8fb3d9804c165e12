"""The replays of many files as one table."""

from ..calling.loading import shown_path
from ..judging.outcome import Verdict
from ..runs.replay import Replayed
from ..runs.results import Result, Status
from .document import result_json, run_json
from .text import counted, table

HEAD = "file", "estimator", "claim", "result", "ratio"


def _verdict(result: Result) -> str:
    tally, is_refuted = result.tally, result.subject.standing == "refuted"
    if result.complaint:
        return f"NOT AS CLAIMED: {result.complaint}"
    if tally.verdict == Verdict.VIOLATED:
        if result.status == Status.VIOLATED:
            return "VIOLATED"
        if is_refuted:
            return "violated, as claimed"
        return "violated (an open claim)"
    if result.mended and tally.verdict == Verdict.HOLDS:
        return "holds: mended"
    return str(tally.verdict)


def _rows(file: Replayed) -> list[tuple[str, ...]]:
    path = shown_path(file.path)
    if not file.results:
        verdict = "not-applicable" if file.is_unsuitable else "ERROR"
        return [(path, "", "", verdict, "")]
    rows = []
    for result in file.results:
        ratio, subject = result.tally.tightest, result.subject
        shown = f"{ratio:.4g}" if ratio else ""
        rows.append((path, subject.estimator, subject.claim, _verdict(result), shown))
    return rows


def _remarks(file: Replayed) -> list[str]:
    if file.complaint:
        return [file.complaint]
    reasons = []
    for result in file.results:
        if result.status == Status.NOTHING_DECIDED:
            reasons.append(result.tally.why_undecided)
    return [f"{shown_path(file.path)}: {each}" for each in dict.fromkeys(reasons)]


def describe_replays(files: list[Replayed]) -> str:
    statuses = [each.status for each in files]
    words = {
        Status.VIOLATED: "not as claimed",
        Status.AS_CLAIMED: "as claimed",
        Status.NOTHING_DECIDED: "undecided or not applicable",
        Status.BAD_INPUT: "could not be replayed",
    }
    counts = [f"{statuses.count(s)} {text}" for s, text in words.items() if s in statuses]
    lines = [table([HEAD, *(row for each in files for row in _rows(each))])]
    lines += [remark for each in files for remark in _remarks(each)]
    lines.append(f"Of {counted(len(files), 'file')}: {', '.join(counts)}.")
    if Status.VIOLATED in statuses:
        lines.append("For the details of one, give it alone to replay or to explain.")
    return "\n".join(lines)


def replays_json(files: list[Replayed]) -> dict[str, object]:
    def entries(structural_only: bool) -> list[dict[str, object]]:
        return [
            result_json(result) | {"file": str(each.path.resolve())}
            for each in files
            for result in each.results
            if result.subject.structural or not structural_only
        ]

    listed = [
        {
            "file": str(each.path.resolve()),
            "status": int(each.status),
            "error": each.complaint or None,
        }
        for each in files
    ]
    return run_json([], None) | {
        "results": entries(False),
        "checks": entries(True),
        "files": listed,
    }
