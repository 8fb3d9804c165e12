"""The work behind each command."""

from pathlib import Path

from ...estimators import get, names
from ..loading import load_estimator
from ..measurement import measure
from ..runs import replay as replaying
from ..runs.report import describe_run, run_json, show_interval
from ..runs.results import Result, overall_status
from ..runs.runner import run, total_cases
from ..runs.targets import select_targets
from ..storage.files import naming, read_case_file
from ..trial import Trial
from .console import Output, progress, table


def list_estimators() -> Output:
    rows, entries = [("estimator", "element", "claims", "assumes", "source")], []
    for estimator in map(get, names()):
        claims = [
            claim.name + ("" if claim.standing == "proved" else f" ({claim.standing})")
            for claim in estimator.claims
        ]
        assumes = sorted(estimator.assumes)
        rows.append(
            (
                estimator.name,
                estimator.element,
                ", ".join(claims),
                ", ".join(assumes),
                estimator.source,
            )
        )
        details = [
            {
                "name": claim.name,
                "statement": claim.statement,
                "standing": claim.standing,
                "assumes": sorted(claim.assumes),
                "source": claim.source,
            }
            for claim in estimator.claims
        ]
        entries.append(
            {
                "name": estimator.name,
                "element": estimator.element,
                "claims": [claim.name for claim in estimator.claims],
                "claim_details": details,
                "assumes": assumes,
                "source": estimator.source,
            }
        )
    return Output(table(rows), {"estimators": entries})


def _verdicts(results: list[Result], seed: int | None) -> Output:
    return Output(describe_run(results, seed), run_json(results, seed), overall_status(results))


def verify(
    addresses: list[str], claim: str | None, examples: int, seed: int, workers: int, folder: Path
) -> Output:
    targets = select_targets(addresses, claim)
    with progress(total_cases(targets, examples), "cases") as advance:
        results = run(
            targets, examples=examples, seed=seed, folder=folder, workers=workers, advance=advance
        )
    return _verdicts(results, seed)


def replay(path: Path, addresses: list[str], claim: str | None) -> Output:
    return _verdicts(*replaying.replay(path, addresses, claim))


def estimate(path: Path, addresses: list[str]) -> Output:
    named = [load_estimator(address) for address in addresses]
    case = read_case_file(path, named[0].element if named else None).case
    with naming(path):
        measured = measure(Trial(case, thorough=True), named)
    rows = [("estimator", "estimate", "efficiency", "")]
    for name, each in measured.estimates.items():
        efficiency = measured.efficiency(name)
        shown = "" if efficiency is None else f"{efficiency:.4g}"
        rows.append((name, f"{each.total:.8g}", shown, measured.caveats.get(name, "")))
    size = f"{case.element} on {measured.cells} cells, {measured.unknowns} unknowns"
    head = f"{size}: error {show_interval(measured.error, 8)}"
    return Output(f"{head}\n{table(rows)}" if measured.estimates else head, measured.to_json())
