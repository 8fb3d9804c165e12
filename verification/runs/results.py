"""What a run found, for one target and in all."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from ...solver import Interval
from ..judging.outcome import Outcome, Verdict
from ..storage.case import Case
from .targets import Target


class Status(IntEnum):
    AS_CLAIMED = 0
    VIOLATED = 1
    BAD_INPUT = 2
    NOTHING_DECIDED = 3


class Violation(NamedTuple):
    case: Case
    outcome: Outcome


@dataclass
class Tally:
    """The outcomes of one target. It ends with its first violation."""

    verdicts: Counter[Verdict] = field(default_factory=Counter)
    informative: int = 0
    """Decided cases with an error above rounding."""
    ratios: Interval | None = None
    """The smallest and the largest ratio of the two sides."""
    doubt: str = ""
    """Why the first case that was not decided was not."""
    violation: Violation | None = None

    def record(self, case: Case, outcome: Outcome, informative: bool) -> None:
        decided = outcome.verdict in (Verdict.HOLDS, Verdict.VIOLATED)
        violation = Violation(case, outcome) if outcome.verdict == Verdict.VIOLATED else None
        ratio = Interval(outcome.ratio, outcome.ratio) if decided and outcome.ratio else None
        doubt = "" if decided else outcome.reason
        self.add(
            Tally(Counter([outcome.verdict]), decided and informative, ratio, doubt, violation)
        )

    def add(self, later: "Tally") -> None:
        self.verdicts += later.verdicts
        self.informative += later.informative
        if later.ratios:
            ends = later.ratios + (self.ratios or ())
            self.ratios = Interval(min(ends), max(ends))
        self.doubt = self.doubt or later.doubt
        self.violation = self.violation or later.violation

    @property
    def tightest(self) -> float | None:
        return self.ratios and self.ratios.high

    @property
    def cases(self) -> int:
        return self.verdicts.total()

    @property
    def undecided(self) -> int:
        return self.verdicts[Verdict.UNDECIDED]

    @property
    def verdict(self) -> Verdict:
        if self.violation:
            return Verdict.VIOLATED
        if self.informative:
            return Verdict.HOLDS
        every_case_missed = self.verdicts[Verdict.NOT_APPLICABLE] == self.cases
        return Verdict.NOT_APPLICABLE if every_case_missed else Verdict.UNDECIDED


@dataclass
class Result:
    target: Target
    tally: Tally = field(default_factory=Tally)
    counterexample: Path | None = None
    complaint: str = ""
    """Why a refuted claim does not behave as one."""

    @property
    def status(self) -> Status:
        standing, verdict = self.target.claim.standing, self.tally.verdict
        if self.complaint or (standing == "proved" and verdict == Verdict.VIOLATED):
            return Status.VIOLATED
        decided = verdict in (Verdict.HOLDS, Verdict.VIOLATED)
        return Status.AS_CLAIMED if decided else Status.NOTHING_DECIDED


def overall_status(results: list[Result]) -> Status:
    """An open claim fails no gate, unless it is all that there is."""
    gates = [result for result in results if result.target.claim.standing != "open"] or results
    statuses = {result.status for result in gates}
    if Status.VIOLATED in statuses:
        return Status.VIOLATED
    return Status.AS_CLAIMED if statuses == {Status.AS_CLAIMED} else Status.NOTHING_DECIDED
