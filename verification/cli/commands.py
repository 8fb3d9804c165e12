"""The work behind each command."""

import sys
from pathlib import Path
from typing import Any

from ...estimators import get, names
from ...solver import InputError
from .. import defaults
from ..judging.trial import Trial
from ..loading import load_estimators
from ..measurement import applicable, measure
from ..runs import replay as replaying
from ..runs.report import describe_run, run_json, show_interval
from ..runs.results import Result, overall_status
from ..runs.runner import available_cores, run, total_cases
from ..runs.shards import SHARD_CASES
from ..runs.targets import select_targets
from ..storage.files import naming, read_case_file
from ..studies.loop import Plan, Study, run_study
from ..studies.subjects import load_subject
from ..studies.tables import study_json, study_rows, write_csv
from .console import Output, json_text, progress, table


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
                "elements": list(estimator.elements),
                "equation": estimator.equation,
                "assumes": assumes,
                "handles": sorted(estimator.handles),
                "source": estimator.source,
            }
        )
    return Output(table(rows), {"estimators": entries})


def _verdicts(results: list[Result], seed: int | None) -> Output:
    return Output(describe_run(results, seed), run_json(results, seed), overall_status(results))


def verify(
    addresses: list[str],
    claim: str | None,
    examples: int,
    seed: int,
    workers: int | None,
    folder: Path,
) -> Output:
    targets = select_targets(addresses, claim)
    total = total_cases(targets, examples)
    if workers is None:
        # A user's estimator may not be ready for other processes.
        built_in = all(target.address in names() for target in targets)
        workers = max(min(available_cores(), total // SHARD_CASES), 1) if built_in else 1
    with progress(total, "cases") as advance:
        results = run(
            targets, examples=examples, seed=seed, folder=folder, workers=workers, advance=advance
        )
    return _verdicts(results, seed)


def replay(path: Path, addresses: list[str], claim: str | None) -> Output:
    return _verdicts(*replaying.replay(path, addresses, claim))


def estimate(path: Path, addresses: list[str]) -> Output:
    named = load_estimators(addresses)
    case = read_case_file(path, named[0].element if named else None).case
    with naming(path):
        trial = Trial(case, thorough=True)
        measured = measure(
            trial, named or applicable(trial) or applicable(trial, within_hypotheses=False)
        )
    rows = [("estimator", "estimate", "efficiency", "")]
    for name, each in measured.estimates.items():
        efficiency = measured.efficiency(name)
        shown = "" if efficiency is None else f"{efficiency:.4g}"
        rows.append((name, f"{each.total:.8g}", shown, measured.caveats.get(name, "")))
    size = f"{case.element} on {measured.cells} cells, {measured.unknowns} unknowns"
    head = f"{size}: error {show_interval(measured.error, 8)}"
    if measured.pressure_error is not None:
        head += f", pressure error = {measured.pressure_error:.8g}"
    return Output(f"{head}\n{table(rows)}" if measured.estimates else head, measured.to_json())


def study(
    name: str, addresses: list[str], folder: Path | None, contrast: float | None, **options: Any
) -> Output:
    from ..studies.plots import write_plots

    plan, named = Plan(**options), load_estimators(addresses)
    shared = (
        [name for name in named[0].elements if all(name in each.elements for each in named)]
        if named
        else []
    )
    if named and not shared:
        elements = " and ".join(sorted({estimator.element for estimator in named}))
        raise InputError(f"a study has one element, but the estimators are for {elements}")
    subject = load_subject(name, shared, contrast)
    folder = folder or defaults.STUDIES / subject.name

    def save(study: Study) -> None:
        """After every level, so that an interrupted study keeps what it has."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "study.json").write_text(json_text(study_json(study)), encoding="utf-8")
        write_csv(study, folder / "study.csv")

    def report(study: Study) -> None:
        save(study)
        level = study.levels[-1]
        counts = f"level {len(study.levels) - 1}: {level.unknowns} unknowns"
        print(f"{counts}, error {level.error.middle:.4g}", file=sys.stderr)

    try:
        finished = run_study(subject, named, plan, report)
        save(finished)
        write_plots(finished, folder)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    refinement = "uniformly" if finished.uniform else f"by {finished.driver}"
    lines = [
        f"{subject.name}, {finished.case.element}, refined {refinement}. "
        "Estimators show estimate/error.",
        table(study_rows(finished)),
        *(f"{name}: {caveat}" for name, caveat in finished.levels[-1].caveats.items()),
        f"Stopped: {finished.stopped}.",
        f"Data and plots are in {folder}",
    ]
    return Output("\n".join(lines), study_json(finished) | {"folder": str(folder)})
