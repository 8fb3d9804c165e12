"""How far each number in verification/judging/thresholds.py can move before a benchmark changes.

Each set of faults and right estimators runs once, on seed 1, while the inputs of its decisions are
recorded. Then one number moves at a time, and only those decisions are taken again.

python benchmarks/thresholds.py growth [--record FILE]
    The rules for growth, drift and limits. A FILE keeps the record, or gives it if it exists.
    Faults: the pins of the claims that these rules judge; the ``FALSE_CLAIMS`` of built-ins; and
    the axioms and the lemmas without a constant in proof_steps.WRONG, in the plane.
    Right: constant_kit.RIGHT, ``LIGHT_JUMPS``, the ``TRUE_CLAIMS`` of built-ins, and such claims
    in ``BUILT_INS`` and proof_steps.RIGHT, on their standard cases and the first 3 drawn ones; and
    such claims in outsiders.py, on up to 10 drawn ones.
python benchmarks/thresholds.py checks
    The allowances of bounds and structural checks. Their cases are kept, and judged again.
    Faults: all other pins, if judging a case of up to 200 cells again repeats the catch.
    Right: outsiders.py, on their standard cases and the first 10 drawn ones, up to 200 cells.
"""

import argparse
import math
import pickle
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import constant_kit
import proof_steps
from outsiders import OUTSIDERS
from pins import SURVIVES, SUSPECTS, Pin, read_pins, search_where

from hypercircle.estimators import (
    AsymptoticallyExact,
    Efficient,
    Estimator,
    Reliable,
    Robust,
    get,
)
from hypercircle.estimators.claims import Claim, Comparison
from hypercircle.estimators.contract import redeclared
from hypercircle.verification.judging import (
    axioms,
    equivalence,
    examination,
    growth,
    lemmas,
    thresholds,
)
from hypercircle.verification.judging.constants import (
    adaptivity,
    decision,
    exactness,
    extremes,
    worst_cases,
)
from hypercircle.verification.judging.equivalence import Conclusion
from hypercircle.verification.judging.growth import Trend
from hypercircle.verification.judging.outcome import Outcome, Verdict
from hypercircle.verification.judging.thresholds import Rule
from hypercircle.verification.judging.trial import Trial
from hypercircle.verification.judging.verdicts import Check, judge

# The sets.

FOLLOWED = ("reliable", "efficient", "robust", "equivalent", "optimal-rate", "asymptotically")
# As docs/constants.md lists them.
GROWING_WITH_THE_DEGREE = [
    "p1.rr",
    "p1.re",
    "p1.rc",
    "p1.bw",
    "p1.l-p4",
    "p1.residual",
    "p1.general",
    "elasticity.p1",
]
FALSE_CLAIMS = [
    ("p1.residual", Robust("contrast")),
    ("cr.hw2", Robust("reaction")),
    ("elasticity.p1", Robust("poisson-ratio")),
    ("p1.general", Robust("peclet")),
    ("p1.residual", Robust("aspect")),
    ("cr.r", Robust("aspect")),
    ("p1.residual", AsymptoticallyExact()),
    ("p1.eq", AsymptoticallyExact()),
    ("p2.lower", Robust("aspect")),
    *((name, Robust("degree")) for name in GROWING_WITH_THE_DEGREE),
]
TRUE_CLAIMS = [
    ("cr.mp1", Robust("contrast")),
    ("p1.re", Robust("aspect")),
    ("p1.ev", Robust("degree")),
    ("p1.spr", AsymptoticallyExact()),
]
BUILT_INS = ["q1.residual", "cr.ddpv"]
LIGHT_JUMPS = [
    Estimator(
        constant_kit.Residual(facets=weight),
        name=f"jumps times {weight:g}, {' and '.join(assumes)}",
        element="P1",
        claims=[Reliable(), Efficient()],
        assumes=["unit-kappa", *assumes],
    )
    for weight in (1e-2, 1e-3)
    for assumes in (["zero-dirichlet"], ["zero-dirichlet", "quasi-uniform"])
]
MOST_CELLS = 200


class Subject(NamedTuple):
    name: str
    estimator: Callable[[], Estimator]
    takes: Callable[[Pin], bool]
    """Which steps of the default plan it takes."""
    is_faulty: bool

    def run(self) -> None:
        for _, _, verdict in search_where([self.estimator()], lambda _, step: self.takes(step)):
            if self.is_faulty and verdict == Verdict.VIOLATED:
                return


def is_early(step: Pin, drawn: int = 3) -> bool:
    return step.phase == "stored" or (step.phase == "sampling" and int(step.case) < drawn)


def is_followed(step: Pin) -> bool:
    return step.claim.startswith(FOLLOWED)


def is_early_and_followed(step: Pin, drawn: int = 3) -> bool:
    return is_early(step, drawn) and is_followed(step)


def pinned(followed: bool) -> Iterator[Subject]:
    for fault, pin in read_pins().items():
        if pin != SURVIVES and is_followed(pin) == followed:
            yield Subject(fault, SUSPECTS[fault].faulty, pin.__eq__, is_faulty=True)


def claiming(name: str, claim: Claim) -> Estimator:
    return redeclared(get(name), get(name).element, [claim])


def growth_set() -> Iterator[Subject]:
    yield from pinned(followed=True)
    for listed, is_faulty in (FALSE_CLAIMS, True), (TRUE_CLAIMS, False):
        for name, claim in listed:
            estimator = partial(claiming, name, claim)
            yield Subject(f"{name} {claim.name}", estimator, is_early_and_followed, is_faulty)
    for each in [*constant_kit.RIGHT, *LIGHT_JUMPS, *map(get, BUILT_INS)]:
        yield Subject(each.name, lambda each=each: each, is_early_and_followed, is_faulty=False)
    for each in OUTSIDERS:
        first_ten = partial(is_early_and_followed, drawn=10)
        yield Subject(each.name, lambda each=each: each, first_ten, is_faulty=False)
    for steps, is_faulty in (proof_steps.WRONG, True), (proof_steps.RIGHT, False):
        for name, each in steps.items():
            if getattr(each, "constant", None) is None and 2 in each.dimensions:
                names = [claim.name for claim in each.claims]

                def takes(step: Pin, names: list[str] = names) -> bool:
                    return is_early(step) and step.claim in names

                yield Subject(name, lambda each=each: each, takes, is_faulty)


def checks_set() -> Iterator[Subject]:
    def takes(step: Pin) -> bool:
        return is_early(step, drawn=10) and not is_followed(step)

    yield from pinned(followed=False)
    for each in OUTSIDERS:
        yield Subject(each.name, lambda each=each: each, takes, is_faulty=False)


# Decisions, and how they are taken again.


class Result(IntEnum):
    """From good to bad, for a right estimator."""

    HOLDS = 0
    NEEDS_A_LEVEL = 1
    UNDECIDED = 2
    VIOLATED = 3


RESULTS = {
    Trend.BOUNDED: Result.HOLDS,
    Trend.CREEPING: Result.UNDECIDED,
    Trend.UNCLEAR: Result.UNDECIDED,
    Trend.GROWING: Result.VIOLATED,
    Conclusion.SETTLES: Result.HOLDS,
    Conclusion.STILL_MOVING: Result.UNDECIDED,
    Conclusion.LEAPS: Result.VIOLATED,
    Conclusion.DRIFTS: Result.VIOLATED,
    Conclusion.REMAINDER_DRIFTS: Result.VIOLATED,
    Verdict.HOLDS: Result.HOLDS,
    Verdict.NOT_APPLICABLE: Result.UNDECIDED,
    Verdict.UNDECIDED: Result.UNDECIDED,
    Verdict.VIOLATED: Result.VIOLATED,
    None: Result.NEEDS_A_LEVEL,
}
RULES = {name: rule for name, rule in vars(thresholds).items() if isinstance(rule, Rule)}


def name_of(rule: Rule | None) -> str | None:
    """A family may set the ``fewest_levels`` of its rule, so the other fields tell which it is."""
    if rule is None:
        return None
    (name,) = (name for name, each in RULES.items() if each[1:] == rule[1:])
    return name


def as_it_stands(rule: Rule, name: str) -> Rule:
    return getattr(thresholds, name)._replace(fewest_levels=rule.fewest_levels)


def curve_again(reading: decision.Reading, name: str | None, global_ratio: float | None) -> Any:
    if reading.rule and name:
        reading = reading._replace(rule=as_it_stands(reading.rule, name))
    if global_ratio is not None:
        reading = reading._replace(vanishes=extremes.is_misplaced(reading.values[-1], global_ratio))
    return decision.decide(reading).trend


def trend_again(
    variables: list[float], values: list[float], rule: Rule, name: str, is_last: bool
) -> Any:
    return growth.trend(variables, values, as_it_stands(rule, name), is_last)


def verdict_again(trial: Trial, estimator: Estimator, claim: Claim) -> Verdict:
    return judge(trial, estimator, claim).verdict


class Series(NamedTuple):
    """The decisions on one curve or sequence, level by level; or a single one."""

    kinds: set[str | None]
    """What it can depend on: the kind of decision, and the name of its rule."""
    decisions: list[Callable[[], Any]]

    def result(self) -> Result:
        found = None
        for again in self.decisions:
            found = again()
            if found and found not in (Trend.CREEPING, Trend.UNCLEAR):
                break
        return RESULTS[found]


class Record(NamedTuple):
    name: str
    is_faulty: bool
    series: list[Series]


class Recorder:
    """Its methods stand in for the functions that decide, and note their inputs."""

    def __init__(self) -> None:
        self.series: list[Series] = []
        self._open: dict[object, Series] = {}
        self._global_ratios: dict[float, float] = {}

    def _note(self, kinds: set[Any], values: list[float], again: Callable[[], Any]) -> None:
        """It continues the series that had the same values, or all but the last of them."""
        now, before = ((frozenset(kinds), *each) for each in (values, values[:-1]))
        series = self._open.pop(before, None) or self._open.pop(now, None)
        if series is None:
            series = Series(kinds, [])
            self.series.append(series)
        series.decisions.append(again)
        if again() in (None, Trend.CREEPING, Trend.UNCLEAR):
            self._open[now] = series

    def is_misplaced(self, local_ratio: float, global_ratio: float) -> bool:
        self._global_ratios[local_ratio] = global_ratio
        return IS_MISPLACED(local_ratio, global_ratio)

    def decide(self, reading: decision.Reading) -> decision.Decision:
        name, global_ratio = name_of(reading.rule), None
        if reading.constant == decision.Constant.LOCAL:
            global_ratio = self._global_ratios.get(reading.values[-1])
        again = partial(curve_again, reading, name, global_ratio)
        self._note({"curve", name, reading.constant}, reading.values, again)
        return decision.decide(reading)

    def trend(
        self, variables: list[float], values: list[float], rule: Rule, is_last: bool
    ) -> Trend | None:
        again = partial(trend_again, variables, values, rule, name_of(rule), is_last)
        self.series.append(Series({"curve", name_of(rule)}, [again]))
        return growth.trend(variables, values, rule, is_last)

    def conclusion(self, history: equivalence.History, **options: bool) -> Conclusion | None:
        self._note({"drift"}, history.values, partial(conclusion_again, history, **options))
        return CONCLUSION(history, **options)

    def limit_verdict(self, values: list[float], is_last: bool) -> Verdict | None:
        self._note({"limit"}, values, partial(limit_again, list(values), is_last))
        return LIMIT_VERDICT(values, is_last)

    def judge(self, trial: Trial, estimator: Estimator, claim: Claim) -> Outcome:
        outcome = judge(trial, estimator, claim)
        is_small = len(trial.case.mesh.cells) <= MOST_CELLS
        is_decided = outcome.verdict in (Verdict.HOLDS, Verdict.VIOLATED)
        if is_small and is_decided and isinstance(claim, Check | Comparison):
            kind = "check" if isinstance(claim, Check) else "bound"
            again = partial(verdict_again, trial, estimator, claim)
            self.series.append(Series({kind, claim.name}, [again]))
        return outcome


IS_MISPLACED, CONCLUSION = extremes.is_misplaced, equivalence.conclusion
LIMIT_VERDICT = exactness.limit_verdict


def conclusion_again(history: equivalence.History, **options: bool) -> Conclusion | None:
    return CONCLUSION(history, **options)


def limit_again(values: list[float], is_last: bool) -> Verdict | None:
    return LIMIT_VERDICT(values, is_last)


def recorded(subject: Subject, replaced: list[tuple[object, str]]) -> Record:
    recorder = Recorder()
    for module, name in replaced:
        patch.object(module, name, getattr(recorder, name)).start()
    try:
        subject.run()
    finally:
        patch.stopall()
    return Record(subject.name, subject.is_faulty, recorder.series)


GROWTH_DECISIONS = [
    (extremes, "is_misplaced"),
    (worst_cases, "decide"),
    (equivalence, "conclusion"),
    (exactness, "limit_verdict"),
    *((module, "trend") for module in (adaptivity, axioms, lemmas)),
]

# Moving one number.

# Each number, and the kinds of series that depend on it.
GROWTH_NUMBERS = {
    **dict.fromkeys(
        ["MISPLACED", "BEYOND_WEIGHTS", "FADING", "GATHERING", "BEYOND_THE_START"], ("curve",)
    ),
    **{
        f"{name}.{field}": (name,)
        for name, rule in RULES.items()
        for field in ("bounded_power", "growing_power", "total_factor", "fading")
        if getattr(rule, field) not in (None, 1)
    },
    **dict.fromkeys(["LEAST_DRIFT", "STEADY_DRIFT", "USUAL_DECAY", "FLAT_DRIFT"], ("drift",)),
    **dict.fromkeys(["SETTLED_RATE", "LEAP", "LOCAL_DRIFT"], ("drift",)),
    "SLOWEST_DECAY": ("drift", "limit"),
    **dict.fromkeys(["EXACT_LIMIT", "EXACT_VALUE", "INEXACT_LIMIT", "EARLY_MARGIN"], ("limit",)),
}
CHECK_NUMBERS = {
    "SHARP_SLACK": ("bound",),
    "ZERO_INDICATORS": ("indicators",),
    "SOLVER_GAIN": ("bound", "check"),
    "AGREEMENT": ("check",),
    "ROUNDING_GAIN": ("check",),
}
# An extrapolation with the decay 1 has no limit.
LARGEST = {"USUAL_DECAY": 0.99, "SLOWEST_DECAY": 0.99}


class Replay:
    """The series that depend on one number, beside what they gave before it moved."""

    def __init__(self, number: str, kinds: tuple[str, ...], results: "Results") -> None:
        self._name, _, self._field = number.partition(".")
        self.value = getattr(thresholds, self._name)
        if self._field:
            self.value = getattr(self.value, self._field)
        self.faults: list[tuple[str, list[Series]]] = []
        self.right: list[tuple[str, Series, Result]] = []
        for record, found in results:
            pairs = list(zip(record.series, found, strict=True))
            if record.is_faulty:
                catching = [series for series, result in pairs if result == Result.VIOLATED]
                if catching and all(each.kinds.intersection(kinds) for each in catching):
                    self.faults.append((record.name, catching))
            else:
                self.right += [(record.name, s, r) for s, r in pairs if s.kinds.intersection(kinds)]

    def change_at(self, value: float) -> str | None:
        """What changes first if the number has this value."""
        moved: float | Rule = value
        if self._field:
            moved = getattr(thresholds, self._name)._replace(**{self._field: value})
        needs_a_level = None
        with patch.object(thresholds, self._name, moved):
            for name, catching in self.faults:
                results = [each.result() for each in catching]
                if Result.VIOLATED in results:
                    continue
                if Result.NEEDS_A_LEVEL not in results:
                    return f"escapes: {name}"
                needs_a_level = f"* needs a level: {name}"
            for name, series, before in self.right:
                result = series.result()
                if result > before and result != Result.NEEDS_A_LEVEL:
                    return f"{result.name.lower()}: {name}"
                if result > before:
                    needs_a_level = f"* needs a level: {name}"
        return needs_a_level


Results = list[tuple[Record, list[Result]]]


def end_of_range(replay: Replay, values: list[float], stride: int) -> str:
    """The last of the ``values`` before a change. They lead away from the number.

    They are tried in strides, and the first stride with a change is bisected.
    """
    safe = -1
    for changed in [*range(stride, len(values) - 1, stride), len(values) - 1]:
        if change := replay.change_at(values[changed]):
            break
        safe = changed
    else:
        return "any"
    while changed - safe > 1:
        middle = (safe + changed) // 2
        if found := replay.change_at(values[middle]):
            changed, change = middle, found
        else:
            safe = middle
    last = values[safe] if safe >= 0 else replay.value
    return f"{last:g} ({change})"


def show_ranges(
    records: list[Record], numbers: dict[str, tuple[str, ...]], grid: list[float], stride: int
) -> None:
    results = [(record, [each.result() for each in record.series]) for record in records]
    faults = {record.name: found for record, found in results if record.is_faulty}
    others = [name for name, found in faults.items() if Result.VIOLATED not in found]
    right = [result for record, found in results if not record.is_faulty for result in found]
    print(f"{len(faults) - len(others)} faults are caught by a recorded decision. Not: {others}")
    counts = ", ".join(f"{right.count(each)} {each.name.lower()}" for each in Result)
    print(f"{len(records) - len(faults)} right estimators have {len(right)} series: {counts}")
    for number, kinds in numbers.items():
        replay = Replay(number, kinds, results)
        largest = LARGEST.get(number, math.inf)
        below = [each for each in reversed(grid) if each < replay.value]
        above = [each for each in grid if replay.value < each <= largest]
        low, high = (end_of_range(replay, each, stride) for each in (below, above))
        behind = f"{len(replay.faults)} faults, {len(replay.right)} right series"
        print(f"{number} = {replay.value:g}: from {low} to {high}; {behind}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=["growth", "checks"])
    parser.add_argument("--record", type=Path, help="of the set growth")
    options = parser.parse_args()
    if options.set == "checks":
        records = [recorded(each, [(examination, "judge")]) for each in checks_set()]
        decades = [float(f"1e{power}") for power in range(-20, 21)]
        show_ranges(records, CHECK_NUMBERS, grid=decades, stride=8)
        return
    if options.record and options.record.exists():
        records = pickle.loads(options.record.read_bytes())
    else:
        records = [recorded(each, GROWTH_DECISIONS) for each in growth_set()]
        if options.record:
            options.record.write_bytes(pickle.dumps(records))
    two_digits = [float(f"{digits}e{power}") for power in range(-7, 9) for digits in range(10, 100)]
    show_ranges(records, GROWTH_NUMBERS, grid=two_digits, stride=10)


if __name__ == "__main__":
    main()
