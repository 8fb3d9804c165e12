"""Count the outcomes of a claim's cases, and decide its verdict and the run's exit status.

A ``Tally`` counts, and a ``Result`` adds the claim that it is for and the files that were saved.
These are plain values, which a store can keep.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from ...estimators.hypotheses import FEATURES
from ...solver import Interval
from ...solver.interval import hull
from ..judging.outcome import Verdict
from ..search.finding import Finding, Phase
from ..search.traits import Description
from ..storage.case import kappa_range

# A pass must rest on enough cases. The claim must hold on at least one in so many of the sampled
# cases: an estimator that declines nearly all of them has hardly been tested.
SAMPLED_PER_DECIDED = 10
# And on one in so many of those that the estimator accepted: where most of these are undecided,
# a violation may be among them. Both are conventions, which ``Tally.shortfall`` puts in words.
# They choose between "holds" and "undecided", and can neither cause nor hide a violation.
ACCEPTED_PER_DECIDED = 2
# A bound whose sides never come nearer than this ratio would pass with a constant that is 50 times
# too small. It gets a warning, and its verdict stays.
LOOSE_RATIO = 0.02

# Ratios are counted in bins of this width, with one more for all from RATIO_BINS widths on.
BIN_WIDTH, RATIO_BINS = 0.05, 24
# In widths of a bin. It keeps a sharp bound, whose ratio is 1 up to rounding, in the bin below 1.
BIN_ROUNDING = 1e-7
MOST_FATAL_CASES = 20
MOST_NOTES = 3


class Status(IntEnum):
    """The exit status of a command."""

    AS_CLAIMED = 0
    VIOLATED = 1
    BAD_INPUT = 2
    NOTHING_DECIDED = 3


class Subject(NamedTuple):
    """What a report says of an estimator and its claim."""

    estimator: str
    claim: str
    statement: str
    standing: str
    address: str | None = None
    labels: tuple[str, ...] = ()
    """The names of the two sides, of a comparison."""
    quotient: str = ""
    """What is followed under refinement, for a claim on an unknown constant."""
    structural: bool = False
    imposed: bool = False
    skipped: str = ""
    """The estimator's reason for not promising this check."""
    bound: bool = False
    """Whether it holds the estimate against the error."""
    features: tuple[str, ...] = tuple(FEATURES)
    """The features that its equation can have."""
    lacks: tuple[str, ...] = ()
    """What the harness cannot do for its equation."""
    is_lemma: bool = False


@dataclass
class Tally:
    """The outcomes of one target. Of its violations, the one with the fewest cells is kept."""

    verdicts: Counter[Verdict] = field(default_factory=Counter)
    """Of the sampled cases."""
    searched: Counter[Phase] = field(default_factory=Counter)
    """The decided cases of the other phases."""
    informative: int = 0
    """Decided cases on which there was something to get wrong."""
    ratios: Interval | None = None
    """The smallest and the largest ratio of the two sides."""
    histogram: Counter[int] = field(default_factory=Counter)
    traits: Counter[str] = field(default_factory=Counter)
    undecided_reason: str = ""
    """The reason given for the first case that was not decided."""
    violations: int = 0
    violation: Finding | None = None
    fatal: list[Finding] = field(default_factory=list)
    """The first cases on which the estimator crashed or hung."""
    declined: int = 0
    """The sampled cases that were not for this estimator."""
    sequences: int = 0
    largest: int = 0
    """The cells of the largest mesh that was decided."""
    kappas: Interval | None = None
    """The least and the largest κ on the cells of the decided cases."""
    claim_failure: str = ""
    """What the claim's own function raised first."""
    slow_growth: str = ""
    """The first constant that was seen to grow, too slowly to tell. It rules a pass out."""
    notes: list[str] = field(default_factory=list)
    """On meshes that were too large, and on failures that were not confirmed."""
    unconfirmed: str = ""
    """The first failure that was not confirmed. No other note takes its place."""
    misuses: list[str] = field(default_factory=list)
    """Warnings that the estimator read a quantity which it can hardly have meant."""
    not_searched: str = ""
    """Why no case was tried."""

    def record(self, found: Finding, described: Description | None = None) -> None:
        """Count one case. The case itself is kept only if its outcome is a violation."""
        outcome = found.outcome
        if found.phase == Phase.SAMPLING:
            self.verdicts[outcome.verdict] += 1
            self.declined += outcome.obstacle == "declined"
            self.sequences += outcome.sequences
        if outcome.obstacle == "unconfirmed":
            self.unconfirmed = self.unconfirmed or outcome.reason
        if outcome.obstacle == "claim":
            self.claim_failure = self.claim_failure or outcome.reason
        elif outcome.obstacle == "growth":
            self.slow_growth = self.slow_growth or outcome.reason
        elif outcome.obstacle in ("size", "unconfirmed"):
            self._note([outcome.reason])
        elif found.phase == Phase.LARGE and outcome.verdict == Verdict.UNDECIDED:
            self._note([f"on a large mesh, {outcome.reason}"])
        if outcome.verdict not in (Verdict.HOLDS, Verdict.VIOLATED):
            self.undecided_reason = self.undecided_reason or outcome.reason
            return
        if found.phase != Phase.SAMPLING:
            self.searched[found.phase] += 1
        self.informative += outcome.informative
        traits, kappas = described or ((), kappa_range(found.case))
        self.traits.update(dict.fromkeys([*traits, *outcome.traits], 1))
        self.largest = max(self.largest, outcome.cells, len(found.case.mesh.cells))
        self.kappas = hull(self.kappas, outcome.kappas, kappas)
        if outcome.ratio:
            self.ratios = hull(self.ratios, Interval(outcome.ratio, outcome.ratio))
            widths = outcome.ratio / BIN_WIDTH - BIN_ROUNDING
            self.histogram[math.floor(min(widths, RATIO_BINS))] += 1
        if outcome.verdict == Verdict.VIOLATED:
            self.violations += 1
            found = found.where_it_failed()
            fatal = [found] if outcome.failure == "fatal" else []
            self._keep(found, fatal)

    def add(self, later: "Tally") -> None:
        for name in ("verdicts", "searched", "histogram", "traits"):
            getattr(self, name).update(getattr(later, name))
        self.informative += later.informative
        self.violations += later.violations
        self.declined += later.declined
        self.sequences += later.sequences
        self.largest = max(self.largest, later.largest)
        self.undecided_reason = self.undecided_reason or later.undecided_reason
        self.claim_failure = self.claim_failure or later.claim_failure
        self.slow_growth = self.slow_growth or later.slow_growth
        self.unconfirmed = self.unconfirmed or later.unconfirmed
        self._note(later.notes)
        self.misuses = sorted({*self.misuses, *later.misuses})
        self.ratios = hull(self.ratios, later.ratios)
        self.kappas = hull(self.kappas, later.kappas)
        if later.violation:
            self._keep(later.violation, later.fatal)

    def _note(self, notes: list[str]) -> None:
        self.notes = list(dict.fromkeys(self.notes + notes))[:MOST_NOTES]

    def _keep(self, found: Finding, fatal: list[Finding]) -> None:
        if not self.violation or len(found.case.mesh.cells) < len(self.violation.case.mesh.cells):
            self.violation = found
        self.fatal += fatal[: MOST_FATAL_CASES - len(self.fatal)]

    @property
    def tightest(self) -> float | None:
        return self.ratios and self.ratios.high

    @property
    def cases(self) -> int:
        """The number of sampled cases. If a stored case ended the search first, it is 1."""
        return self.verdicts.total() or self.violations

    @property
    def undecided(self) -> int:
        return self.verdicts[Verdict.UNDECIDED]

    @property
    def shortfall(self) -> str:
        """Why the cases that hold are too few for a pass. It is empty if they are enough."""
        decided, sampled = self.verdicts[Verdict.HOLDS], self.verdicts.total()
        if SAMPLED_PER_DECIDED * decided < sampled:
            return f"only {decided} of {sampled} cases were decided, which is under a tenth"
        accepted = sampled - self.declined
        if ACCEPTED_PER_DECIDED * decided < accepted:
            return (
                f"only {decided} of the {accepted} cases that the estimator accepted were decided, "
                "which is under half"
            )
        return ""

    @property
    def why_undecided(self) -> str:
        if decisive := self.claim_failure or self.slow_growth or self.not_searched:
            return decisive
        if not self.informative:
            return self.undecided_reason or "no case had an error to estimate"
        return f"{self.shortfall}: {self.undecided_reason}"

    @property
    def verdict(self) -> Verdict:
        if self.violation:
            return Verdict.VIOLATED
        if self.claim_failure or self.slow_growth or self.not_searched:
            return Verdict.UNDECIDED
        if self.informative:
            if self.shortfall:
                return Verdict.UNDECIDED
            return Verdict.HOLDS
        missed = self.verdicts[Verdict.NOT_APPLICABLE]
        # A few cases that could not be computed do not make a claim apply.
        applies = self.verdicts[Verdict.HOLDS] or missed < self.undecided
        if applies:
            return Verdict.UNDECIDED
        return Verdict.NOT_APPLICABLE


@dataclass
class Result:
    subject: Subject
    tally: Tally = field(default_factory=Tally)
    counterexample: Path | None = None
    fatal_cases: list[Path] = field(default_factory=list)
    witnesses: list[Path] = field(default_factory=list)
    complaint: str = ""
    """Why a refuted claim does not behave as one."""
    replay_options: tuple[str, ...] = ()
    """What a replay needs beyond the counterexample's file."""
    is_saved: bool = False
    """Whether the violation is that of a file that was there before the run."""
    mended: list[Path] = field(default_factory=list)
    """The saved counterexamples on which the claim holds now."""
    regressions: list[Path] = field(default_factory=list)
    """The committed cases on which it holds."""

    @property
    def status(self) -> Status:
        standing, verdict, found = self.subject.standing, self.tally.verdict, self.tally.violation
        # An estimator that gives no number refutes nothing, whatever the claim's standing.
        alarm = found and (standing == "proved" or found.outcome.failure)
        if self.complaint or (alarm and standing != "open"):
            return Status.VIOLATED
        decided = verdict in (Verdict.HOLDS, Verdict.VIOLATED)
        if decided:
            return Status.AS_CLAIMED
        return Status.NOTHING_DECIDED

    @property
    def warnings(self) -> list[str]:
        tally, loose = self.tally, []
        ratio = tally.tightest or 0.0
        informative = tally.verdict == Verdict.HOLDS
        one_case = tally.cases == 1 and not tally.searched
        if self.subject.bound and informative and ratio < LOOSE_RATIO and not one_case:
            loose = [f"the ratio of its sides never passed {ratio:.2g}, so this bound says little"]
        said = [*loose, *tally.notes, tally.unconfirmed, *tally.misuses]
        return list(dict.fromkeys(filter(None, said)))


def overall_status(results: list[Result]) -> Status:
    """The exit status of a run.

    An undecided open claim or structural check does not count, unless it was asked for by name or
    the run has nothing else.
    """
    if any(result.status == Status.VIOLATED for result in results):
        return Status.VIOLATED
    claims = [r for r in results if not r.subject.structural or r.subject.imposed] or results
    gates = [result for result in claims if result.subject.standing != "open"] or claims
    gates = gates + [result for result in results if result.tally.claim_failure]
    decided = gates and all(result.status == Status.AS_CLAIMED for result in gates)
    if decided:
        return Status.AS_CLAIMED
    return Status.NOTHING_DECIDED
