"""The commands that show and measure, and give no verdict."""

import sys
import textwrap
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from ...estimators import Estimator, get, names
from ...estimators.claims import Claim
from ...estimators.inequalities import Lemma
from ...estimators.registry import lemma_names
from ...solver import InputError
from .. import defaults
from ..calling.calls import require_suitable
from ..calling.loading import load_estimators, shown_path
from ..certificates.certificate import certify
from ..judging.indicators import cell_indicators
from ..judging.trial import Trial
from ..library.audit import open_library
from ..library.library import using
from ..measuring.measurement import (
    Measurement,
    applicable,
    measure,
    solutions,
    whose,
)
from ..measuring.studies.loop import Plan, Study, run_study
from ..measuring.studies.subjects import load_subject
from ..measuring.studies.tables import (
    latex_table,
    pgfplots_table,
    study_json,
    study_rows,
    whose_errors,
    write_csv,
)
from ..measuring.worst import worst_case, worst_for_claim
from ..reports.origin import checked_formats, origin_of_command
from ..reports.text import aligned, certificate_lines, counted, describe_sides, show_interval, table
from ..reports.vtu import write_vtu
from ..runs.counterexamples import save
from ..runs.results import Subject
from ..runs.targets import targets_of
from ..search.finding import Finding
from ..storage.files import read_case_file
from ..storage.writing import write_text
from ..text_files import naming
from .console import Output, json_text

# Of the last column, so that the table fits 100.
LIST_WIDTH = 58
TIE = "\N{NO-BREAK SPACE}"


def list_estimators() -> Output:
    entries = []
    for estimator in map(get, names()):
        assumes = sorted(estimator.assumes)
        details = [
            {
                "name": claim.name,
                "statement": estimator.worded(claim, claim.statement),
                "standing": claim.standing,
                "assumes": sorted(claim.assumes),
                "dimensions": list(estimator.scope(claim).dimensions),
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
                "dimensions": list(estimator.dimensions),
                "cells": list(estimator.cells),
                "assumes": assumes,
                "handles": sorted(estimator.handles),
                "source": estimator.source,
            }
        )
    rows = [row for name in names() for row in _listed(get(name))]
    text = table([("estimator", "element", "dimensions", "claims, hypotheses and source"), *rows])
    lemmas = [_lemma_entry(get(name)) for name in lemma_names()]
    rows = [[str(each[key]) for key in ("name", "standing", "source")] for each in lemmas]
    text += f"\n\n{table([['lemma', 'standing', 'source'], *rows])}"
    return Output(text, {"estimators": entries, "lemmas": lemmas})


def _lemma_entry(lemma: Estimator) -> dict[str, object]:
    (claim,) = lemma.claims
    return {
        "name": lemma.name,
        "statement": claim.statement,
        "standing": claim.standing,
        "dimensions": list(lemma.dimensions),
        "source": lemma.source,
    }


def _listed(estimator: Estimator) -> list[tuple[str, ...]]:
    """Its rows. No line breaks inside the name of a claim and its standing."""
    details = [", ".join(map(_listed_claim, estimator.claims))]
    scope = estimator.scope()
    if scope.cells:
        details.append(f"on {' and '.join(each.plural for each in scope.shapes)}")
    if estimator.assumes:
        details.append(f"assumes {', '.join(sorted(estimator.assumes))}")
    text = "; ".join([*details, estimator.source])
    wrapped = textwrap.wrap(text, LIST_WIDTH, break_on_hyphens=False)
    first, *others = (line.replace(TIE, " ") for line in wrapped)
    dimensions = ", ".join(map(str, estimator.dimensions))
    head = estimator.name, estimator.element, dimensions, first
    return [head, *(("", "", "", line) for line in others)]


def _listed_claim(claim: Claim) -> str:
    if claim.standing == "proved":
        return claim.name
    return f"{claim.name}{TIE}({claim.standing})"


def _estimate_rows(measured: Measurement) -> list[list[str]]:
    """Where an estimator has its own solver, each row says which error its efficiency is for."""
    rows = [["estimator", "estimate", "efficiency", *["error"] * measured.has_own_solvers, ""]]
    for name, each in measured.estimates.items():
        efficiency = measured.efficiency(name)
        shown = "" if efficiency is None else f"{efficiency:.4g}"
        row = [name, f"{each.total:.8g}", shown]
        if measured.has_own_solvers:
            row.append(f"{measured.error_for(name):.6g}, of {whose(measured.solver_of(name))}")
        remarks = [f"{end} = {value:.10g}" for end, value in each.bounds.items()]
        remarks += filter(None, [measured.caveats.get(name)])
        rows.append([*row, ", ".join(remarks)])
    return rows


def estimate(path: Path, addresses: list[str], vtu: Path | None, certified: bool) -> Output:
    named = _estimators(addresses)
    element = named[0].element if named else None
    case = read_case_file(path, element).case
    with naming(path):
        for each in named:
            require_suitable(each, case)
        trial = Trial(case, thorough=True)
        estimators = named or applicable(trial) or applicable(trial, within_hypotheses=False)
        measured = measure(trial, estimators)
    rows, solved = _estimate_rows(measured), solutions(trial, estimators)
    size = f"{counted(measured.cells, 'cell')}, {counted(measured.unknowns, 'unknown')}"
    head = f"{case.element} on {size}: error {show_interval(measured.error, 8)}"
    for name, error in measured.other_errors.items():
        head += f", {name} error {show_interval(error, 8)}"
    if found := measured.eigenvalue:
        head += f"\neigenvalue {case.data.eigenvalue}: discrete = {found.discrete:.10g}"
        head += f", true {show_interval(found.bounds, 10)}"
    if measured.has_own_solvers:
        head += f", of {whose(measured.error_of)}"
    document = measured.to_json()
    if certified:
        first = solved[measured.error_of]
        certificate = certify(first, again=first.solver_gap.size <= trial.slack)
        head = f"{head}\n{certificate}"
        document["certificate"] = certificate._asdict()
    if vtu:
        write_vtu(vtu, solved, {each.name: cell_indicators(trial, each) for each in estimators})
    if measured.estimates:
        head += f"\n{table(rows)}"
    return Output(head, document)


def _estimators(addresses: list[str]) -> list[Estimator]:
    named = load_estimators(addresses)
    for each in named:
        if isinstance(each, Lemma):
            raise InputError(
                f"{each.name} is a lemma, and estimates nothing; use verify or constants"
            )
    return named


def _method(quadratic: bool) -> str:
    if quadratic:
        return "exactly, as an eigenvalue"
    return "by optimisation, so it may be larger"


def _worst_of_claim(found: Finding, subject: Subject, degree: int, folder: Path) -> Output:
    assert found.worst is not None
    assert found.outcome.sides is not None
    saved = save(found, subject, None, folder)
    ratio = found.outcome.ratio or 0.0
    sections = {
        "claim": [subject.statement],
        "found": describe_sides(subject, found.outcome),
        "search": [_method(found.worst.quadratic)],
        "saved": [shown_path(saved)],
    }
    method = "eigenproblem" if found.worst.quadratic else "optimisation"
    document = {
        "ratio": min(ratio, sys.float_info.max),
        "estimator": subject.estimator,
        "claim": subject.claim,
        "sides": [each.middle for each in found.outcome.sides],
        "method": method,
        "case": found.case.to_json(),
        "file": str(saved.resolve()),
    }
    head = f"{subject.estimator}: up to degree {degree}, the largest ratio = {ratio:.9g}"
    return Output("\n  ".join([head, *aligned(sections)]), document)


def worst(
    path: Path,
    address: str,
    degree: int | None,
    folder: Path,
    cached: bool = True,
    claim: str | None = None,
) -> Output:
    (estimator,) = _estimators([address])
    case = read_case_file(path, estimator.element).case
    if degree is None:
        degree = defaults.DEGREES[case.mesh.dimension]
    with naming(path), threadpool_limits(1), using(open_library(cached)):
        if claim:
            (target,) = targets_of(estimator, address, claim)
            return _worst_of_claim(
                worst_for_claim(case, target, degree), target.subject, degree, folder
            )
        found = worst_case(case, estimator, address, degree)
    saved = save(found.found, found.target.subject, None, folder)
    document = found.to_json()
    ratio = "is unbounded" if found.unbounded else f"= {found.ratio:.9g}"
    method = _method(found.quadratic)
    sections = {
        "found": [f"error = {document['error']:.9g}", f"estimate = {found.estimate:.9g}"],
        "check": certificate_lines(found.found),
        "search": [f"{found.dimension} dimensions and {found.evaluations} estimates; {method}"],
        "caveat": found.caveats,
        "saved": [shown_path(saved)],
    }
    if found.measured.has_own_solvers:
        sections["found"][0] += f", of {whose(estimator.name)}"
    head = f"{estimator.name}: up to degree {degree}, the largest error/estimate {ratio}"
    return Output(
        "\n  ".join([head, *aligned(sections)]), document | {"file": str(saved.resolve())}
    )


def study(
    name: str,
    addresses: list[str],
    folder: Path | None,
    contrast: float | None,
    formats: list[str] | None = None,
    **options: object,
) -> Output:
    from ..measuring.studies.plots import write_plots

    suffixes, origin = checked_formats(formats), origin_of_command(None)
    plan, named = replace(Plan(), **options), _estimators(addresses)
    shared = []
    if named:
        shared = [one for one in named[0].elements if all(one in each.elements for each in named)]
    if named and not shared:
        elements = " and ".join(sorted({estimator.element for estimator in named}))
        raise InputError(
            f"a study has one element, but the estimators are for {elements}"
            "; run one study for each"
        )
    subject = load_subject(name, shared, contrast, named)
    folder = folder or defaults.STUDIES / subject.name

    def keep(study: Study) -> None:
        """After every level, so that an interrupted study keeps what it has."""
        folder.mkdir(parents=True, exist_ok=True)
        write_text(folder / "study.json", json_text(study_json(study)))
        write_csv(study, folder / "study.csv")
        write_text(folder / "study.tex", latex_table(study, origin))
        write_text(folder / "study_pgfplots.csv", pgfplots_table(study, origin))

    def report(study: Study) -> None:
        keep(study)
        level = study.levels[-1]
        counts = f"level {len(study.levels) - 1}: {level.unknowns} unknowns"
        print(f"{counts}, error {level.error.middle:.4g}", file=sys.stderr)

    try:
        finished = run_study(subject, named, plan, report)
        keep(finished)
        write_plots(finished, folder, suffixes, origin)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    refinement = "uniformly" if finished.uniform else f"by {finished.driver}"
    lines = [
        f"{subject.name}, {finished.case.element}, refined {refinement}. "
        "Estimators show estimate/error.",
        table(study_rows(finished)),
        *whose_errors(finished),
        *(f"{name}: {caveat}" for name, caveat in finished.levels[-1].caveats.items()),
        f"Stopped: {finished.stopped}.",
        f"Data, a LaTeX table and figures are in {folder}",
    ]
    return Output("\n".join(lines), study_json(finished) | {"folder": str(folder)})
