"""A pass needs evidence, and says how far that reaches."""

import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from hypercircle.estimators import (
    Estimate,
    Estimator,
    Inequality,
    LowerBound,
    Stable,
    UpperBound,
    get,
)
from hypercircle.solver import NotApplicable
from hypercircle.verification import check, read_case
from hypercircle.verification.judging.examination import examine
from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.runs.results import Tally
from hypercircle.verification.runs.targets import select_targets
from support import ROOT, command

FIRST_ENTRY_STAYS = """
import numpy as np
from hypercircle.estimators import Equivalent, estimator

SIZES = {}

@estimator(element="P1", claims=[Equivalent()], assumes=["unit-kappa"])
def mine(solution):
    mesh = solution.mesh
    lengths = SIZES.setdefault(len(mesh.edges), mesh.edge_lengths)
    return np.linalg.norm(lengths * solution.flux_jumps)
"""


def times(factor, *claims, **options):
    def mine(solution):
        return factor * get("cr.a")(solution).total

    return Estimator(mine, element="CR", claims=claims, **options)


def failure(checked, **options):
    with pytest.raises(AssertionError) as raised:
        check(checked, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    ("holds", "undecided", "declined", "shortfall"),
    [(10, 0, 90, ""), (9, 0, 91, "under a tenth"), (30, 30, 40, ""), (29, 31, 40, "under half")],
)
def test_too_few_decided_cases_are_no_pass(holds, undecided, declined, shortfall):
    counts = dict(zip(Verdict, (holds, 0, undecided, declined), strict=True))
    tally = Tally(Counter(counts), informative=holds, declined=declined)
    assert tally.verdict == ("undecided" if shortfall else "holds")
    assert tally.shortfall.endswith(shortfall)


def test_a_claim_that_mostly_stands_aside_is_undecided():
    calls = itertools.count()

    def compute(case):
        if next(calls) % 3:
            raise NotApplicable("not now")
        return case.error, case.estimate.total

    claim = Inequality(name="c", smaller="a", larger="b", compute=compute)
    assert "which is under half: not now" in failure(times(1, claim), examples=30, blind=True)


@pytest.mark.parametrize("kind", [Inequality, Stable])
@pytest.mark.parametrize("standing", ["proved", "refuted", "open"])
def test_a_claim_that_raises_is_neither_kept_nor_refuted(kind, standing):
    claim = kind(name="c", smaller="a", larger="b", compute=lambda case: 1 / 0, standing=standing)
    message = failure(times(1, UpperBound(), claim), examples=3, blind=True)
    assert re.search(r"c undecided.*\n.*own function raised ZeroDivisionError", message)
    assert "Nothing was decided" in message


def test_an_error_that_cannot_be_integrated_is_no_fault_of_the_claim():
    case = read_case(ROOT / "tests/samples/peak-on-robin-boundary.json")
    (outcome,) = examine(case, select_targets(["p1.majorant"], "upper-bound", checks=False))
    assert (outcome.verdict, outcome.obstacle) == ("undecided", "")
    assert outcome.reason.startswith("the case could not be computed: the boundary data")


def test_an_estimator_that_gives_no_number_refutes_nothing():
    message = failure(times(np.nan, UpperBound(standing="refuted")), examples=3, blind=True)
    assert "returned nan" in message


@pytest.mark.parametrize(
    ("factor", "claim", "warned"),
    [(1, UpperBound(), False), (1e3, UpperBound(), True), (0, LowerBound(), True)],
)
def test_a_bound_far_from_its_error_gets_a_warning(capsys, factor, claim, warned):
    check(times(factor, claim), examples=10, blind=True)
    assert ("this bound says little" in capsys.readouterr().out) == warned


def test_a_pass_says_what_it_did_not_cover(capsys):
    def gaps(**options):
        check(times(1, UpperBound(), **options), examples=40, blind=True)
        return set(re.search("not covered: (.*)", capsys.readouterr().out)[1].split(", "))

    plain, narrow = gaps(), gaps(assumes=["unit-kappa", "zero-dirichlet"])
    assert plain >= {"3D", "Neumann data", "the worst data on a mesh"}
    assert narrow - plain >= {"jumps in kappa", "non-zero Dirichlet data"}
    assert "kappa other than 1" in narrow
    (ends,) = filter(None, (re.fullmatch("kappa below (.*) or above (.*)", gap) for gap in plain))
    assert float(ends[1]) < 1 < float(ends[2])


def test_a_violation_that_does_not_recur_names_state():
    calls = itertools.count()

    def flaky(solution):
        return get("cr.a")(solution).total * (next(calls) > 0)

    message = failure(
        Estimator(flaky, element="CR", claims=[UpperBound()]), examples=10, blind=True
    )
    assert "then held on the same case" in message
    assert "state between calls" in message


def test_state_replaces_the_hint_of_a_check_that_is_run_alone():
    calls = itertools.count(1)
    mine = Estimator(lambda s: next(calls) * get("cr.a")(s).total, element="CR")
    message = failure(mine, claim="rigid-motion", examples=3)
    assert ("state between calls" in message, "normals" in message) == (True, False)


@pytest.mark.slow
def test_a_cache_that_keeps_its_first_entry_is_named_and_replays():
    Path("mine.py").write_text(FIRST_ENTRY_STAYS)
    run = command("verify", "mine.py:mine", "--examples", 2)
    assert re.findall(r"(\S+) VIOLATED", run.stdout) == ["repeatable"]
    assert command("replay", re.search(r"saved: +(.*)", run.stdout)[1]).returncode == 1


def test_a_work_array_that_is_cleared_is_no_state():
    work = {}

    def mine(solution):
        indicators = work.setdefault(len(solution.kappa), np.empty(len(solution.kappa)))
        indicators[:] = get("cr.a")(solution).indicators
        return Estimate(get("cr.a")(solution).total, indicators)

    check(Estimator(mine, element="CR", claims=[UpperBound()]), examples=5)
