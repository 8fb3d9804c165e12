"""Results as one self-contained HTML page. It has no script, and loads nothing."""

from collections import Counter
from html import escape
from pathlib import Path

import numpy as np

from ..judging.outcome import Verdict
from ..runs.results import Result, Status, overall_status
from .drawings import growth_figure, histogram, mesh_figure
from .fields import field_figures
from .text import aligned, caveats, conclusion, facts, headline, violation_sections, when_found

GENERAL = ("upper-bound", "lower-bound", "equivalent")
LEGEND = "✓ holds · ✗ violated · ⊘ violated, and not claimed · "
LEGEND += "? undecided · – not applicable · ○ skipped"


def html_report(results: list[Result], seed: int | None) -> str:
    title = escape(conclusion(results, seed))
    tone = {Status.AS_CLAIMED: "good", Status.VIOLATED: "bad"}.get(overall_status(results), "soft")
    numbered = list(enumerate(results))
    found = [pair for pair in numbered if pair[1].tally.violation]
    alarms = [_article(*pair) for pair in found if pair[1].status == Status.VIOLATED]
    expected = [_article(*pair) for pair in found if pair[1].status != Status.VIOLATED]
    sections = {
        "Estimators and claims": _matrix(numbered),
        "Counterexamples": "".join(alarms),
        "How near each claim came to failing": _ratios(results),
        "What the search covered": _coverage(results),
        "What it did not": "".join(f"<p>{escape(each)}</p>" for each in caveats(results)),
        "Counterexamples to refuted and open claims": "".join(expected),
    }
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
        f"style-src 'unsafe-inline'\"><title>hypercircle: {title}</title>"
        f"<style>{Path(__file__).with_suffix('.css').read_text('utf-8')}</style>"
        f'<h1>hypercircle: <span class="{tone}">{title}</span></h1>'
        + "".join(f"<h2>{name}</h2>{body}" for name, body in sections.items() if body)
        + "</html>\n"
    )


def _mark(number: int, result: Result, label: str = "") -> str:
    tally, alarm = result.tally, result.status == Status.VIOLATED
    symbol, tone = {
        Verdict.HOLDS: ("✓", "good"),
        Verdict.VIOLATED: ("⊘", "soft"),
        Verdict.UNDECIDED: ("?", "soft"),
        Verdict.NOT_APPLICABLE: ("–", "soft"),
    }[tally.verdict]
    if alarm:
        symbol, tone = "✗", "bad"
    elif tally.verdict == Verdict.NOT_APPLICABLE and result.subject.skipped:
        symbol = "○"
    note = (
        result.complaint or result.subject.skipped or f"{facts(result)}. {tally.undecided_reason}"
    )
    text = f"{symbol} {escape(label)}".strip()
    if tally.violation:
        text = f'<a href="#case-{number}">{text}</a>'
    title = escape(f"{result.subject.statement}: {note}")
    return f'<span class="{tone}" title="{title}">{text}</span>'


def _matrix(numbered: list[tuple[int, Result]]) -> str:
    """General claims and structural checks have columns. An estimator's own claims share one."""
    rows: dict[tuple[str, str | None], dict[str, tuple[int, Result]]] = {}
    for number, result in numbered:
        subject = result.subject
        rows.setdefault((subject.estimator, subject.address), {})[subject.claim] = number, result
    columns = [name for name in GENERAL if any(name in row for row in rows.values())]
    columns += dict.fromkeys(r.subject.claim for _, r in numbered if r.subject.structural)
    any_own = any(row.keys() - set(columns) for row in rows.values())
    titles = [*columns, "other claims"] if any_own else columns
    head = "".join(f"<th>{escape(title)}</th>" for title in titles)
    body = []
    for (name, _), row in rows.items():
        marks = {claim: _mark(*pair) for claim, pair in row.items() if claim in columns}
        cells = [f"<td>{marks.get(claim, '')}</td>" for claim in columns]
        own = " ".join(_mark(*pair, claim) for claim, pair in row.items() if claim not in columns)
        if any_own:
            cells.append(f'<td class="own">{own}</td>')
        body.append(f"<tr><th>{escape(name)}</th>{''.join(cells)}</tr>")
    return (
        f'<div class="scroll"><table class="matrix"><thead><tr><th></th>{head}</tr></thead>'
        f'<tbody>{"".join(body)}</tbody></table></div><p class="legend">{LEGEND}</p>'
    )


def _ratio_row(result: Result) -> str:
    subject = result.subject
    bars = "" if subject.quotient else histogram(result.tally.histogram)
    return (
        f"<tr><th>{escape(subject.estimator)}</th><td>{escape(subject.statement)}</td>"
        f"<td>{bars}</td><td>{escape(facts(result))}</td></tr>"
    )


def _ratios(results: list[Result]) -> str:
    rows = [_ratio_row(r) for r in results if r.tally.histogram and r.subject.standing != "refuted"]
    caption = (
        '<p class="legend">The ratio of the smaller side to the larger. Above 1, it fails.</p>'
    )
    if not rows:
        return ""
    return f'{caption}<div class="scroll"><table>{"".join(rows)}</table></div>'


def _coverage(results: list[Result]) -> str:
    """Over the pairs of a claim and a case on which it was decided."""
    claims = [r.tally for r in results if not r.subject.structural] or [r.tally for r in results]
    counts = sum((tally.traits for tally in claims), Counter[str]())
    decided = sum(
        t.verdicts[Verdict.HOLDS] + t.verdicts[Verdict.VIOLATED] + t.searched.total()
        for t in claims
    )
    rows = "".join(
        f'<div><span>{escape(trait)}</span><meter value="{count}" max="{decided}"></meter>'
        f"<b>{count / decided:.0%}</b></div>"
        for trait, count in sorted(counts.items())
    )
    caption = f'<p class="legend">Of {decided} verdicts on claims, the share on cases where:</p>'
    if not rows:
        return ""
    return f'{caption}<div class="coverage">{rows}</div>'


def _article(number: int, result: Result) -> str:
    violation = result.tally.violation
    assert violation is not None
    mesh = violation.case.mesh
    if violation.case.data.coefficients:
        kappa = violation.case.bind()[0].kappa
    else:
        kappa = violation.case.kappa
    top = max([0, *violation.cell_errors, *violation.indicators])
    growth = violation.outcome.growth
    # The data of a family's start does not matter.
    figures = [growth_figure(growth)] if growth else field_figures(violation.case)
    if growth or not figures or np.ptp(kappa):
        figures.append(mesh_figure(mesh, "κ", kappa))
    for title, values in ("error", violation.cell_errors), ("indicator", violation.indicators):
        if values:
            figures.append(mesh_figure(mesh, title, np.array(values), top))
    title = escape(f"{headline(result)} {when_found(result)}")
    text = escape("\n".join(aligned(violation_sections(result))))
    return (
        f'<article id="case-{number}"><h3>{title}</h3>'
        f'<div class="figures">{"".join(figures)}</div><pre>{text}</pre></article>'
    )
