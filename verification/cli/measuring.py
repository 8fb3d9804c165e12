"""The command that measures constants."""

import sys
from collections import Counter
from functools import partial
from pathlib import Path

from ...estimators.inequalities import Lemma
from ...solver import InputError
from .. import defaults
from ..calling.loading import load_estimators, shown_path
from ..library.audit import open_library
from ..library.library import using
from ..measuring.surveys.findings import Constants, Property
from ..measuring.surveys.measure import measured, measured_lemma
from ..measuring.surveys.tables import csv_table, latex_table, pgfplots_table, screen
from ..reports.origin import checked_formats, origin_of_command
from ..runs.plan import Budget
from ..runs.results import Status
from ..runs.targets import file_stem
from ..storage.files import case_text
from ..storage.writing import write_text
from .console import Output, json_text


def _report(estimator: str, found: Property) -> None:
    print(f"{estimator}, {found.name}: {found.answer}", file=sys.stderr, flush=True)


def _distinct(stems: list[str]) -> list[str]:
    """Number those that would name the same file. Windows and macOS ignore the case of letters."""
    uses = Counter(stem.casefold() for stem in stems)
    distinct = []
    for number, stem in enumerate(stems, 1):
        if uses[stem.casefold()] > 1:
            stem += f"-{number}"
        distinct.append(stem)
    return distinct


def _write(
    results: list[Constants],
    document: dict[str, object],
    folder: Path,
    suffixes: list[str],
    origin: str,
) -> None:
    from ..measuring.surveys.plots import drawn
    from ..reports.figures import write_figure

    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "constants.json", json_text(document))
    write_text(folder / "constants.csv", csv_table(results))
    write_text(folder / "constants.tex", latex_table(results, origin))
    write_text(folder / "constants_pgfplots.csv", pgfplots_table(results, origin))
    write_figure(partial(drawn, results), folder / "constants", suffixes, origin)
    stems = _distinct([file_stem(each.estimator, "") for each in results])
    for each, stem in zip(results, stems, strict=True):
        for name, largest in each.largest.items():
            write_text(folder / f"{stem}-{name}.json", case_text(largest.witness))


def _of_lemmas(lemmas: list[Lemma], case: Path | None, budget: Budget, folder: Path) -> Output:
    results = [measured_lemma(each, case, budget) for each in lemmas]
    text = "\n".join(map(str, results))
    document = _document([each.to_json() for each in results])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_text(folder / "constants.json", json_text(document))
        stems = _distinct([file_stem(each.lemma, "worst") for each in results])
        for each, stem in zip(results, stems, strict=True):
            write_text(folder / f"{stem}.json", case_text(each.witness))
    except OSError as error:
        return Output(text, document, complaint=f"cannot write to {folder}: {error.strerror}")
    text += f"\nThe worst shape and its function are in {shown_path(folder)}"
    return Output(text, document | {"folder": str(folder)})


def _document(entries: list[dict[str, object]]) -> dict[str, object]:
    if len(entries) == 1:
        return entries[0] | {"estimators": entries}
    return {"estimators": entries}


def constants(
    addresses: list[str],
    case: Path | None,
    dimension: int | None,
    examples: int,
    seed: int,
    folder: Path | None,
    cached: bool = True,
    formats: list[str] | None = None,
) -> Output:
    suffixes = checked_formats(formats)
    budget = Budget(examples, seed, dimension=dimension)
    estimators = load_estimators(addresses)
    names = "-".join(each.name for each in estimators)
    case_name = case.stem if case else ""
    folder = folder or defaults.CONSTANTS / (file_stem(names, case_name) or "_")
    lemmas = [each for each in estimators if isinstance(each, Lemma)]
    if 0 < len(lemmas) < len(estimators):
        raise InputError("lemmas and estimators have other constants; measure them in two runs")
    with using(open_library(cached)):
        if lemmas:
            return _of_lemmas(lemmas, case, budget, folder)
        results = [measured(each, case, budget, partial(_report, each.name)) for each in estimators]
    document = _document([each.to_json() for each in results])
    decided = all(len(each.largest) == 2 for each in results)
    status = Status.AS_CLAIMED if decided else Status.NOTHING_DECIDED
    try:
        _write(results, document, folder, suffixes, origin_of_command(seed))
    except OSError as error:
        complaint = f"cannot write to {folder}: {error.strerror}"
        return Output(screen(results), document, status, complaint)
    except InputError as error:
        return Output(screen(results), document, status, str(error))
    text = f"{screen(results)}\nData, a LaTeX table and the worst cases are in {shown_path(folder)}"
    return Output(text, document | {"folder": str(folder)}, status)
