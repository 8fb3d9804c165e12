"""Results as Markdown for a CI summary, and as CSV. A user's text stays text in both."""

import csv
import io
import re

from ..runs.results import Result, Status
from .document import result_json
from .text import (
    aligned,
    caveats,
    conclusion,
    facts,
    headline,
    prominent,
    violation_sections,
    when_found,
)

CSV_COLUMNS = ("estimator", "claim", "standing", "verdict", "as_claimed", "cases", "undecided")
CSV_COLUMNS += ("not_applicable", "violations", "worst_ratio", "reason", "counterexample")


def spreadsheet_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return value


def csv_report(results: list[Result], seed: int | None) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(CSV_COLUMNS)
    for entry in map(result_json, results):
        cells = [entry[column] for column in CSV_COLUMNS]
        writer.writerow(map(_csv_cell, cells))
    return stream.getvalue()


def _plain(text: str) -> str:
    """Every mark is written as an entity, which no flavour of Markdown reads as markup."""
    text = " ".join(text.split())
    return re.sub(r"[\\`*_{}\[\]<>#!|~&$@:]|(?<=www)\.", lambda mark: f"&#{ord(mark[0])};", text)


def _fenced(lines: list[str]) -> str:
    text = "\n".join(lines)
    fence = "`" * max([2, *map(len, re.findall("`+", text))]) + "`"
    return f"{fence}text\n{text}\n{fence}"


def markdown_report(results: list[Result], seed: int | None) -> str:
    lines = [f"## hypercircle: {_plain(conclusion(results, seed))}", ""]
    lines += ["| Estimator | Claim | Verdict | Search |", "|---|---|---|---|"]
    for result in prominent(results):
        subject, verdict = result.subject, str(result.tally.verdict)
        if subject.standing != "proved":
            verdict += f" ({subject.standing})"
        if result.status == Status.VIOLATED:
            verdict = f"**{verdict}**"
        search = _plain(result.complaint or facts(result))
        lines.append(
            f"| {_plain(subject.estimator)} | {_plain(subject.claim)} | {verdict} | {search} |"
        )
    checks = [result for result in results if result.subject.structural]
    if checks:
        holding = sum(result.status == Status.AS_CLAIMED for result in checks)
        skipped = sum(bool(result.subject.skipped) for result in checks)
        lines += ["", f"Structural checks: {holding} hold, and {skipped} are skipped."]
    if said := caveats(results):
        lines += ["", *(f"- {_plain(each)}" for each in said)]
    for result in results:
        expected = result.subject.standing == "refuted" and result.status == Status.AS_CLAIMED
        if result.tally.violation and not expected:
            title = _plain(f"{headline(result)} {when_found(result)}")
            lines += ["", f"### {title}", "", _fenced(aligned(violation_sections(result)))]
    return "\n".join(lines) + "\n"
