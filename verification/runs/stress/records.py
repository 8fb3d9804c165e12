"""Results as JSON, for the store. Nothing here needs an estimator to be loaded."""

from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from ....solver import Interval
from ...certificates.certificate import Certificate
from ...generation.recipes import Recipe
from ...judging.outcome import Growth, Outcome, Verdict
from ...search.finding import Finding, Phase
from ...storage.files import case_from_json
from ..results import Subject, Tally

Key = TypeVar("Key")
Record = dict[str, Any]
# The fields of a tally that format 1 stores under another name.
STORED_NAMES = {"undecided_reason": "doubt"}
FIELD_NAMES = {stored: name for name, stored in STORED_NAMES.items()}

# The fields of a ``Recipe``, as format 1 of the store names them.
RECIPE_KEYS = "tape", "knobs"


def subject_from(record: Record) -> Subject:
    lists = {name: tuple(value) for name, value in record.items() if isinstance(value, list)}
    return Subject(**record)._replace(**lists)


def tally_record(tally: Tally) -> Record:
    violations = {
        "violation": tally.violation and _violation_record(tally.violation),
        "fatal": list(map(_violation_record, tally.fatal)),
    }
    return {STORED_NAMES.get(name, name): value for name, value in vars(tally).items()} | violations


def _interval(ends: list[float] | None) -> Interval | None:
    return Interval(*ends) if ends else None


def tally_from(record: Record) -> Tally:
    def counter(name: str, key: Callable[[str], Key]) -> Counter[Key]:
        return Counter({key(text): count for text, count in record[name].items()})

    # A store from before these were told apart counts every case that did not apply as declined.
    declined = record["verdicts"].get(Verdict.NOT_APPLICABLE, 0)
    return Tally(
        **{"declined": declined}
        | {FIELD_NAMES.get(name, name): value for name, value in record.items()}
        | {
            "verdicts": counter("verdicts", Verdict),
            "searched": counter("searched", Phase),
            "histogram": counter("histogram", int),
            "traits": counter("traits", str),
            "ratios": _interval(record["ratios"]),
            "kappas": _interval(record.get("kappas")),
            "violation": record["violation"] and _violation_from(record["violation"]),
            "fatal": list(map(_violation_from, record["fatal"])),
        }
    )


def _violation_record(violation: Finding) -> Record:
    kept = {name: value for name, value in vars(violation).items() if name != "worst"}
    witnesses = [each.to_json() for each in violation.outcome.witnesses]
    return kept | {
        "case": violation.case.to_json(),
        "outcome": vars(violation.outcome) | {"witnesses": witnesses},
        "recipe": dict(zip(RECIPE_KEYS, violation.recipe, strict=True)),
        "certificate": violation.certificate and violation.certificate._asdict(),
    }


def _violation_from(record: Record) -> Finding:
    outcome = record["outcome"]
    sides = outcome["sides"] and tuple(Interval(*side) for side in outcome["sides"])
    witnesses = tuple(map(case_from_json, outcome.get("witnesses", ())))
    outcome = outcome | {"traits": tuple(outcome.get("traits", ())), "witnesses": witnesses}
    outcome["parts"] = tuple(outcome.get("parts", ()))
    outcome["kappas"] = _interval(outcome.get("kappas"))
    outcome["growth"] = Growth(*outcome["growth"]) if outcome.get("growth") else None
    return Finding(
        case_from_json(record["case"]),
        Outcome(**outcome | {"verdict": Verdict(outcome["verdict"]), "sides": sides}),
        Phase(record["phase"]),
        Recipe(*(tuple(record["recipe"][key]) for key in RECIPE_KEYS)),
        record["certificate"] and Certificate(**record["certificate"]),
        tuple(record["hints"]),
        tuple(record["cell_errors"]),
        tuple(record["indicators"]),
    )
