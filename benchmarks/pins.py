"""Each fault of the benchmarks, and the step of the default search that catches it.

find_pins.py writes the table pins.csv, and tests/search/test_pins.py holds the harness to it.
"""

import csv
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import constant_faults
import hexahedral_faults
from check_faults import CHECK_FAULTS, changed
from constant_faults_held_out import HELD_OUT
from constant_kit import Residual
from fault_list import BEYOND_THE_PAPERS, FAULTS
from faults import faulty

from hypercircle.estimators import Estimator
from hypercircle.verification import Case, defaults
from hypercircle.verification.generation.families import FamilyKind
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.library.audit import open_library
from hypercircle.verification.library.library import using
from hypercircle.verification.runs.plan import Budget
from hypercircle.verification.runs.runner import Run
from hypercircle.verification.runs.shards import Shard
from hypercircle.verification.runs.targets import targets_of
from hypercircle.verification.search.finding import Phase

TABLE = Path(__file__).with_suffix(".csv")
SEED = 1
DRAWN_SPANS = "drawn spans"


class Pin(NamedTuple):
    """``claim`` may be a structural check. ``case`` is a number, or describes a standard case."""

    claim: str
    phase: str
    case: str


SURVIVES = Pin("survives", "", "")


class Suspect(NamedTuple):
    """An estimator with and without its fault. Each is made on demand, as an edit compiles."""

    faulty: Callable[[], Estimator]
    sound: Callable[[], Estimator]
    claims: tuple[str, ...] = ()
    """If any are named, no other may be its pin."""


def _with_default_options(fault: Estimator) -> Estimator:
    """The defaults of the classes in constant_kit.py are right."""
    sound = copy(fault)
    sound.function = type(fault.function)() if is_dataclass(fault.function) else Residual()
    return sound


def _suspects() -> Iterator[tuple[str, Suspect]]:
    for fault in FAULTS + BEYOND_THE_PAPERS:
        sound = fault._replace(what="no fault", module="", old="", new="")
        suspect = Suspect(partial(faulty, fault), partial(faulty, sound))
        yield f"{fault.estimator}: {fault.what}", suspect
    for check, name, what, change in CHECK_FAULTS:
        unchanged = partial(changed, name, lambda estimate, solution: estimate)
        yield f"{name}: {what}", Suspect(partial(changed, name, change), unchanged, (check,))
    for each in constant_faults.FAULTS + HELD_OUT:
        claims = tuple(claim.name for claim in each.claims)
        suspect = Suspect(partial(copy, each), partial(_with_default_options, each), claims)
        yield f"unknown constant: {each.name}", suspect
    for name, each in hexahedral_faults.FAULTS.items():
        sound = hexahedral_faults.RIGHT[name.partition(":")[0]]
        yield f"hexahedra, {name}", Suspect(partial(copy, each), partial(copy, sound))


SUSPECTS = dict(_suspects())


def read_pins() -> dict[str, Pin]:
    with TABLE.open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return {fault: Pin(*pin) for fault, *pin in rows}


def write_pins(pins: dict[str, Pin]) -> None:
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["fault", *Pin._fields])
        writer.writerows([fault, *pins[fault]] for fault in SUSPECTS if fault in pins)


def _described(case: Case) -> str:
    """Not its place in a list, which shifts when a case is added. Several cases may fit."""
    mesh, data = case.mesh, case.data
    traits = {
        "kappa jumps": case.kappa.min() < case.kappa.max(),
        "natural boundary": bool(mesh.boundaries),
        "u unknown": data.u is None and data.stream is None,
    }
    present = [name for name, holds in traits.items() if holds]
    family_kinds = [family_kind for family_kind in FamilyKind if family_kind in data.parameters]
    return "; ".join([mesh.shape.counted(len(mesh.cells)), *(family_kinds or present)])


def search_where(
    estimators: list[Estimator], wanted: Callable[[Estimator, Pin], bool]
) -> Iterator[tuple[Estimator, Pin, Verdict]]:
    """Take the ``wanted`` steps of the default plan, and give the verdict of each.

    An estimator that gives no number is undecided here, since a stale edit crashes too.
    This is all that the pins know of how a run is planned and carried out.
    """
    targets = [target for each in estimators for target in targets_of(each, None)]
    with using(open_library()):
        work = Run(targets, Budget(defaults.EXAMPLES, SEED))

    def pin(shard: Shard, claim: str) -> Pin:
        if shard.stored:
            return Pin(claim, shard.phase, _described(shard.stored[shard.indices.start]))
        if shard.phase == Phase.DIRECTED:
            return Pin(claim, shard.phase, DRAWN_SPANS)
        return Pin(claim, shard.phase, str(shard.indices.start))

    def steps() -> Iterator[Shard]:
        for shard in work.shards():
            pieces = [range(index, index + 1) for index in shard.indices]
            if shard.phase == Phase.DIRECTED and not shard.stored:
                pieces = [shard.indices]  # the steering starts from the tightest of them all
            for piece in (shard._replace(indices=each) for each in pieces):
                chosen = [t for t in piece.targets if wanted(t.estimator, pin(piece, t.claim.name))]
                if chosen:
                    yield piece._replace(targets=chosen)

    for shard, tallies in work.search(steps()):
        for target, tally in zip(shard.targets, tallies, strict=False):
            verdict = Verdict.UNDECIDED
            if tally.violation and not tally.violation.outcome.failure:
                verdict = Verdict.VIOLATED
            elif not tally.violation and (tally.verdicts[Verdict.HOLDS] or tally.searched):
                verdict = Verdict.HOLDS
            yield target.estimator, pin(shard, target.claim.name), verdict


def verdicts_at(pin: Pin, estimator: Estimator) -> Iterator[Verdict]:
    """One for each step that fits the pin. There is none if the plan has lost that step."""
    steps = search_where([estimator], lambda _, step: step == pin)
    return (verdict for _, _, verdict in steps)


def is_caught(fault: str, pin: Pin) -> bool:
    return Verdict.VIOLATED in verdicts_at(pin, SUSPECTS[fault].faulty())
