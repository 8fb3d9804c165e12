"""Results as text for a person, and as JSON for a program."""

import math
import shlex
from typing import Any

import numpy as np

from ...estimators.claims import Claim, Comparison
from ...manufactured.data import EXPRESSIONS
from ...solver import Interval
from ..judging.outcome import Outcome, Verdict
from ..loading import shown_path
from ..storage.case import Case
from .results import Result, Status, overall_status

LONGEST_LINE = 200


def describe_case(case: Case) -> list[str]:
    """A few lines. What is cut short stands whole in the saved file."""
    mesh, content = case.mesh, case.to_json()
    count = len(mesh.cells)
    lines = [f"{case.element} on {count} {mesh.cell_name}{'s' * (count > 1)}"]
    lines += [f"{key} = {_short(value)}" for key, value in content["mesh"].items()]
    for key in ("equation", "kappa", *EXPRESSIONS, "beta", "parameters", "frame"):
        if key in content:
            lines.append(f"{key} = {_short(content[key])}")
    return [
        line if len(line) <= LONGEST_LINE else line[: LONGEST_LINE - 4] + " ..." for line in lines
    ]


def _short(value: Any) -> str:
    if value is None:
        return "that of the case"
    if isinstance(value, list):
        return "[" + ", ".join(map(_short, value[:LONGEST_LINE])) + "]"
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_short(entry)}" for key, entry in value.items())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def describe_sides(claim: Claim, outcome: Outcome) -> list[str]:
    if outcome.sides is None or not isinstance(claim, Comparison):
        return [outcome.reason]
    first, second = outcome.sides
    # Enough digits to tell the two apart.
    gap = abs(first.low - second.high) / max(first.high, second.high, np.finfo(float).tiny)
    digits = int(np.clip(3 - math.log10(gap or 1), 6, 16))
    lines = [
        f"{label} {show_interval(side, digits)}"
        for label, side in zip(claim.labels, outcome.sides, strict=True)
    ]
    return lines + [outcome.reason] * bool(outcome.reason)


def show_interval(bounds: Interval, digits: int = 6) -> str:
    low, high = (f"{end:.{digits}g}" for end in bounds)
    return f"= {low}" if low == high else f"in [{low}, {high}]"


def replay_command(result: Result) -> str:
    assert result.counterexample is not None
    words = ["hypercircle", "replay", shown_path(result.counterexample)]
    return shlex.join(words) + ("" if result.target.address else " -e FILE.py:FUNCTION")


def _constants(result: Result) -> tuple[float, float] | None:
    """For ``Equivalent()``, the measured range of estimate/error on the finest meshes."""
    ratios = result.tally.ratios
    return (
        (1 / ratios.high, 1 / ratios.low) if ratios and result.target.population.sequences else None
    )


def describe_result(result: Result) -> str:
    target, tally = result.target, result.tally
    standing = {"proved": "", "refuted": " (a refuted claim)", "open": " (an open claim)"}
    verdict = (
        tally.verdict.upper()
        if result.status == Status.VIOLATED and tally.violation
        else tally.verdict
    )
    head = (
        f"{target.estimator.name}: {target.claim.name} {verdict}{standing[target.claim.standing]}"
    )
    unit = "refinement sequence" if target.population.sequences else "case"
    counted = f"{tally.cases} {unit}{'s' * (tally.cases != 1)}"
    complaint = [f"NOT AS CLAIMED: {result.complaint}"] * bool(result.complaint)
    if tally.violation and result.counterexample:
        case, outcome = tally.violation
        ratio = [f"ratio = {outcome.ratio:.6g}"] if outcome.ratio else []
        sections = {
            "claim": [target.claim.statement],
            "found": describe_sides(target.claim, outcome) + ratio,
            "case": describe_case(case),
            "saved": [shown_path(result.counterexample)],
            "replay": [replay_command(result)],
        }
        body = [
            f"{title + ':' if not index else '':8}{line}"
            for title, lines in sections.items()
            for index, line in enumerate(lines)
        ]
        return "\n  ".join([f"{head} on case {tally.cases}", *complaint, *body])
    facts = [counted, f"{tally.undecided / tally.cases:.1%} undecided"]
    if tally.verdicts[Verdict.NOT_APPLICABLE]:
        facts.append(f"{tally.verdicts[Verdict.NOT_APPLICABLE]} not applicable")
    if constants := _constants(result):
        facts.append(
            f"{getattr(target.claim, 'quotient', '')} from {constants[0]:.3g} to {constants[1]:.3g}"
        )
    elif tally.tightest is not None:
        facts.append(f"tightest ratio {tally.tightest:.4g}")
    doubt = (
        []
        if tally.verdict == Verdict.HOLDS
        else [tally.doubt or "no case had an error to estimate"]
    )
    return "\n  ".join([f"{head}: {', '.join(facts)}", *complaint, *doubt])


def describe_run(results: list[Result], seed: int | None) -> str:
    failed = sum(result.status == Status.VIOLATED for result in results)
    conclusion = {
        Status.AS_CLAIMED: "All is as claimed",
        Status.VIOLATED: f"Not as claimed: {failed} of {len(results)}",
        Status.NOTHING_DECIDED: "Nothing was decided" + " for some claims" * (len(results) > 1),
    }[overall_status(results)]
    ending = f"{conclusion}{'' if seed is None else f' (seed {seed})'}."
    return "\n".join([*map(describe_result, results), ending])


def run_json(results: list[Result], seed: int | None) -> dict[str, Any]:
    return {"seed": seed, "results": [_result_json(result) for result in results]}


def _result_json(result: Result) -> dict[str, Any]:
    target, tally = result.target, result.tally
    outcome = tally.violation.outcome if tally.violation else None
    ratio = outcome.ratio if outcome else tally.tightest
    return {
        "estimator": target.estimator.name,
        "claim": target.claim.name,
        "statement": target.claim.statement,
        "standing": target.claim.standing,
        "verdict": str(tally.verdict),
        "as_claimed": result.status == Status.AS_CLAIMED,
        "cases": tally.cases,
        "undecided": tally.undecided,
        "not_applicable": tally.verdicts[Verdict.NOT_APPLICABLE],
        "worst_ratio": ratio if ratio is not None and math.isfinite(ratio) else None,
        "constants": _constants(result),
        "sides": outcome and outcome.sides,
        "reason": result.complaint or (outcome.reason if outcome else tally.doubt) or None,
        "counterexample": result.counterexample and str(result.counterexample.resolve()),
    }
