"""A study as rows, as JSON, as CSV and for LaTeX."""

import csv
import math
from pathlib import Path

from ...reports.latex import booktabs, latex_file, pgfplots_csv
from ...reports.tables import spreadsheet_text
from ...storage.writing import replacing
from ..measurement import Measurement, whose
from .loop import Study

# So that a table fits one column.
ESTIMATORS_A_TABLE = 3


def estimator_names(study: Study) -> list[str]:
    return list(dict.fromkeys(name for level in study.levels for name in level.estimates))


def with_other_solutions(study: Study) -> list[str]:
    """The estimators that are for another u_h than the first one is."""
    names = (
        name
        for level in study.levels
        for name in level.estimates
        if level.solver_of(name) != level.error_of
    )
    return list(dict.fromkeys(names))


def _shown(value: float | None, form: str) -> str:
    if value is None:
        return ""
    return format(value, form)


def _errors_for(level: Measurement, names: list[str]) -> list[float | None]:
    return [level.error_for(name) if name in level.estimates else None for name in names]


def whose_errors(study: Study) -> list[str]:
    """A line for each column of errors, if an estimator has returned its own u_h."""
    if not any(level.has_own_solvers for level in study.levels):
        return []
    owners = {"error": [level.error_of for level in study.levels]}
    for name in with_other_solutions(study):
        levels = [level for level in study.levels if name in level.estimates]
        owners[f"error for {name}"] = [level.solver_of(name) for level in levels]
    return [
        f"The {column} is that of {' or '.join(map(whose, dict.fromkeys(solvers)))}."
        for column, solvers in owners.items()
    ]


def rates(study: Study) -> list[float | None]:
    """For each level, the s in error ~ unknowns^(-s), against the last level with half as many."""
    result: list[float | None] = []
    for level in study.levels:
        earlier = [each for each in study.levels if 0 < 2 * each.unknowns <= level.unknowns]
        if earlier and earlier[-1].error.low > 0 and level.error.low > 0:
            gain = math.log(earlier[-1].error.middle / level.error.middle)
            result.append(gain / math.log(level.unknowns / earlier[-1].unknowns))
        else:
            result.append(None)
    return result


def _other_errors(level: Measurement) -> dict[str, float]:
    return {name: error.middle for name, error in level.other_errors.items()}


def study_rows(study: Study) -> list[list[str]]:
    """The estimators' columns are efficiency indices, estimate/error."""
    names, others = estimator_names(study), with_other_solutions(study)
    rows = [
        [
            "cells",
            "unknowns",
            "error",
            *(f"{name} error" for name in _other_errors(study.levels[0])),
            "rate",
            *names,
            *(f"error for {name}" for name in others),
        ]
    ]
    for level, rate in zip(study.levels, rates(study), strict=True):
        indices = [level.efficiency(name) if name in level.estimates else None for name in names]
        shown = [_shown(value, ".3f") for value in (rate, *indices)]
        rows.append(
            [
                str(level.cells),
                str(level.unknowns),
                *(f"{error:.5g}" for error in (level.error.middle, *_other_errors(level).values())),
                *shown,
                *(_shown(error, ".5g") for error in _errors_for(level, others)),
            ]
        )
    return rows


def study_json(study: Study) -> dict[str, object]:
    pairs = zip(study.levels, rates(study), strict=True)
    return {
        "name": study.name,
        "element": study.case.element,
        "driver": study.driver,
        "stopped": study.stopped,
        "levels": [level.to_json() | {"rate": rate} for level, rate in pairs],
    }


def write_csv(study: Study, path: Path) -> None:
    names = estimator_names(study)
    titles, others = list(map(spreadsheet_text, names)), with_other_solutions(study)
    has_own_solvers = any(level.has_own_solvers for level in study.levels)
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(
            [
                "cells",
                "unknowns",
                "error",
                "error_low",
                "error_high",
                "rate",
                *(f"{name}_error" for name in _other_errors(study.levels[0])),
                *titles,
                *(f"error_for_{name}" for name in others),
                *["error_of"] * has_own_solvers,
            ]
        )
        for level, rate in zip(study.levels, rates(study), strict=True):
            by_name = {name: estimate.total for name, estimate in level.estimates.items()}
            totals = [by_name.get(name, "") for name in names]
            writer.writerow(
                [
                    level.cells,
                    level.unknowns,
                    level.error.middle,
                    *level.error,
                    rate,
                    *_other_errors(level).values(),
                    *totals,
                    *_errors_for(level, others),
                    *[spreadsheet_text(level.error_of or "")] * has_own_solvers,
                ]
            )


def latex_table(study: Study, origin: str = "") -> str:
    """The rows of the screen, without the cells."""
    rows, names = study_rows(study), estimator_names(study)
    first = 4 + len(_other_errors(study.levels[0]))
    for row, level in zip(rows[1:], study.levels, strict=True):
        row[2 : first - 1] = (
            f"{e:.2e}" for e in (level.error.middle, *_other_errors(level).values())
        )
    refinement = "uniformly" if study.uniform else f"by {study.driver}"
    caption = (
        f"{study.case.element} on {study.name}, refined {refinement}. The error falls with the "
        "number of unknowns to the power of minus the rate. Each estimator has its estimate/error."
    )
    caption, tables = " ".join([caption, *whose_errors(study)]), []
    for start in range(first, first + len(names + with_other_solutions(study)), ESTIMATORS_A_TABLE):
        part = [row[1:first] + row[start : start + ESTIMATORS_A_TABLE] for row in rows]
        tables.append(booktabs(part, "r" * len(part[0]), caption))
    return latex_file(tables, origin)


def pgfplots_table(study: Study, origin: str = "") -> str:
    levels = study.levels
    columns: list[tuple[str, list[float | None]]] = [
        ("unknowns", [each.unknowns for each in levels]),
        ("cells", [each.cells for each in levels]),
        ("error", [each.error.middle for each in levels]),
        ("rate", rates(study)),
    ]
    for name in _other_errors(levels[0]):
        columns.append((f"{name}-error", [_other_errors(each)[name] for each in levels]))
    for name in estimator_names(study):
        own = [each if name in each.estimates else None for each in levels]
        columns.append((name, [each and each.estimates[name].total for each in own]))
        columns.append((f"{name}-efficiency", [each and each.efficiency(name) for each in own]))
    return pgfplots_csv(columns, origin)
