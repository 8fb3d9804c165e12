"""An explanation as text, and as JSON."""

import textwrap

import numpy as np

from ....solver import Interval
from ...reports.text import describe_sides, show_interval, table
from .cells import AGREEMENT, Disagreement, ratios_of
from .cures import WORDS, Effect
from .results import Estimated, Explanation
from .units import SCALES, Powers, Units

EFFECTS = {
    Effect.VANISHES: "the fault VANISHES",
    Effect.STAYS: "the fault stays",
    Effect.NO_CHANGE: "no change",
    Effect.UNKNOWN: "not known",
}


def _section(title: str, *lines: str) -> list[str]:
    if not lines:
        return []
    return ["", title, *(textwrap.indent(each, "  ") for each in lines)]


def _quotient(above: float | None, below: float | None) -> float | None:
    if above is None or not below:
        return None
    return above / below


def _patterns(found: Disagreement | None) -> list[str]:
    return found.patterns if found else []


def _shown(value: float | None, digits: int = 3) -> str:
    if value is None:
        return ""
    return f"{value:.{digits}g}"


def _verdicts(found: Explanation) -> list[str]:
    mesh = found.case.mesh
    lines = [
        f"{found.estimator}, with {found.case.element} on {mesh.shape.counted(len(mesh.cells))}"
    ]
    for subject, outcome in found.faults:
        details = list(describe_sides(subject, outcome))
        if outcome.ratio:
            details.append(f"ratio = {outcome.ratio:.6g}")
        lines.append(f"  {subject.claim} FAILS: {'; '.join(details)}")
    if found.held:
        lines.append(f"  holds here: {', '.join(found.held)}")
    return lines + [f"  note: {each}" for each in found.notes]


def _sizes(found: Explanation) -> list[str]:
    error, own, units = found.error, found.own, found.units or Units({})

    def row(name: str, value: str, size: float, powers: Powers) -> list[str]:
        share = _shown(_quotient(size, error.middle)) if error else ""
        fitted = [f"{powers[each]:z.2f}" if each in powers else "" for each in SCALES]
        return [name, value, share, *fitted]

    def bounded(name: str, bounds: Interval, powers: Powers) -> list[str]:
        value = show_interval(bounds, 4).removeprefix("= ").removeprefix("in ")
        return row(name, value, bounds.middle, powers)

    rows = [bounded("error", error, units.error)] if error else []
    rows += [bounded(f"  {name}", each, {}) for name, each in found.error_parts.items()]
    if own:
        rows.append(row("estimate", f"{own.total:.4g}", own.total, units.total))
        for name, value in own.parts.items():
            rows.append(row(f"  {name}", f"{value:.4g}", value, units.parts.get(name, {})))
    if own and own.indicators is not None:
        norm = float(np.linalg.norm(own.indicators))
        rows.append(row("indicators, in squares", f"{norm:.4g}", norm, units.indicators))
    lines = [table([["", "value", "over the error", *SCALES], *rows])] if rows else []
    if own and not own.parts:
        lines.append("To see each term, name them: Estimate(..., parts={...}).")
    return _section("The parts, and their powers of each scale (with grad u kept)", *lines)


def _cells(disagreement: Disagreement, value: str, reference: str) -> list[str]:
    rows = [
        [str(number), f"{own:.4g}", f"{other:.4g}", _shown(_quotient(own, other)), ", ".join(marks)]
        for number, own, other, marks in disagreement.cells
    ]
    if not rows:
        return []
    return [table([["cell", value, reference, "ratio", "it lies or is"], *rows])]


def _changes(found: Explanation) -> list[str]:
    rows = [[WORDS[each.change], EFFECTS[each.effect], each.evidence] for each in found.experiments]
    if not rows:
        return []
    return _section(f"One change at a time, for {found.faults[0].subject.claim}", table(rows))


def _factors(own: Estimated, other: Estimated) -> dict[str, tuple[float | None, float | None]]:
    names = dict.fromkeys([*own.parts, *other.parts])
    return {name: (own.parts.get(name), other.parts.get(name)) for name in names}


def _ratio_range(own: Estimated, other: Estimated) -> list[float] | None:
    if own.indicators is None or other.indicators is None:
        return None
    ratios = ratios_of(own.indicators, other.indicators)
    if np.isnan(ratios).all():
        return None
    return [float(np.nanmin(ratios)), float(np.nanmax(ratios))]


def _against(found: Explanation) -> list[str]:
    own, other = found.own, found.other
    if not own or not other:
        return []

    def row(name: str, first: float | None, second: float | None) -> list[str]:
        factor = _quotient(first, second)
        values = (_shown(each, 6) or "absent" for each in (first, second))
        return [name, *values, _shown(factor, 6)]

    rows = [["", own.name, other.name, "factor"], row("total", own.total, other.total)]
    rows += [row(f"  {name}", *pair) for name, pair in _factors(own, other).items()]
    lines = [table(rows)]
    if found.differences and (ends := _ratio_range(own, other)):
        low, high = ends
        if high <= (1 + 2 * AGREEMENT) * low:
            lines.append(f"The indicators have the factor {low:.6g} on every cell.")
        else:
            lines.append(f"The indicators have factors from {low:.4g} to {high:.4g}.")
        lines += _cells(found.differences, own.name, other.name) + found.differences.patterns
    return _section(f"Against {other.name}", *lines)


def _conclusion(found: Explanation) -> list[str]:
    lines = [f"the part {name!r}: {'; '.join(why)}" for name, why in found.suspects.items()]
    lines += [f"the {name}: {'; '.join(why)}" for name, why in found.suspect_outputs.items()]
    if found.cures:
        lines.append(
            f"the fault vanishes with {', or with '.join(map(WORDS.__getitem__, found.cures))}"
        )
    lines += _patterns(found.cells)
    lines += found.hints
    if not found.faults and not lines:
        return ["", "No claim or check was seen to fail on this case, so nothing is blamed."]
    nothing = "No part and no change is singled out."
    if found.own:
        nothing += " Compare with another estimator: --against."
    return _section("What points to the cause", *(lines or [nothing]))


def describe(found: Explanation) -> str:
    cells = _cells(found.cells, "indicator", "error") if found.cells else []
    title = "The cells where indicator and error disagree most"
    sections = _sizes(found), _section(title, *cells), _changes(found), _against(found)
    lines = [line for section in (_verdicts(found), *sections) for line in section]
    return "\n".join(lines + _conclusion(found))


def _cells_json(found: Disagreement | None, reference: str) -> list[dict[str, object]]:
    if not found:
        return []
    return [
        {"cell": number, "indicator": value, reference: other, "marks": marks}
        for number, value, other, marks in found.cells
    ]


def _against_json(found: Explanation) -> dict[str, object] | None:
    own, other = found.own, found.other
    if not own or not other:
        return None
    parts = {
        name: {"own": a, "other": b, "factor": _quotient(a, b)}
        for name, (a, b) in _factors(own, other).items()
    }
    return {
        "estimator": other.name,
        "total": other.total,
        "factor": _quotient(own.total, other.total),
        "parts": parts,
        "cell_factors": _ratio_range(own, other),
        "cells": _cells_json(found.differences, "other"),
        "patterns": _patterns(found.differences),
    }


def _powers_json(units: Units) -> dict[str, object]:
    return {
        "error": units.error,
        "estimate": units.total,
        "indicators": units.indicators,
        "parts": units.parts,
    }


def explanation_json(found: Explanation) -> dict[str, object]:
    own, error, units = found.own, found.error, found.units
    parts = own.parts if own else {}
    return {
        "estimator": found.estimator,
        "violated": [
            {"claim": subject.claim, "ratio": outcome.ratio, "reason": outcome.reason or None}
            for subject, outcome in found.faults
        ],
        "holds": found.held,
        "error": error and error.middle,
        "error_bounds": error,
        "error_parts": found.error_parts,
        "estimate": own and own.total,
        "parts": parts,
        "powers": units and _powers_json(units),
        "cells": _cells_json(found.cells, "error"),
        "patterns": _patterns(found.cells),
        "changes": [each._asdict() for each in found.experiments],
        "cures": found.cures,
        "suspect_parts": list(found.suspects),
        "reasons": found.suspects,
        "suspect_outputs": found.suspect_outputs,
        "hints": found.hints,
        "against": _against_json(found),
        "notes": found.notes,
    }
