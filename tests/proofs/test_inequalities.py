"""A user's ``Inequality`` gets the search for its worst data."""

import json
from pathlib import Path

import pytest

from hypercircle.verification import check
from hypercircle.verification.runs.plan import Budget, plan
from hypercircle.verification.runs.targets import select_targets
from hypercircle.verification.search.finding import Phase
from support import SQUARE, command, write_json

MINE = """
from hypercircle.estimators import Inequality, estimator, get

def claim(name, compute):
    return Inequality(name=name, smaller="error", larger="bound", compute=compute)

claims = [
    claim("by-error", lambda case: (case.error, {factor} * case.estimate.total)),
    claim("by-cells", lambda case: (sum(case.cell_errors**2) ** 0.5, case.estimate.total)),
    claim("raising", lambda case: 1 / 0),
]

@estimator(element="CR", claims=claims, assumes=["unit-kappa", "zero-dirichlet"])
def mine(solution):
    return get("cr.a")(solution).total
"""


def worst(*words, factor=1):
    Path("mine.py").write_text(MINE.format(factor=factor))
    write_json({"element": "CR", "mesh": SQUARE, "f": 1})
    return command("worst", "case.json", "-e", "mine.py:mine", "--degree", 5, "--json", *words)


@pytest.mark.parametrize(("name", "share"), [("by-error", 1e-3), ("by-cells", 1e-3)])
def test_worst_finds_for_an_inequality_what_it_finds_for_the_same_bound(name, share):
    bound, own = (json.loads(worst(*words).stdout) for words in ([], ["--claim", name]))
    assert own["ratio"] == pytest.approx(bound["ratio"], rel=share)
    assert own["sides"][0] / own["sides"][1] == pytest.approx(own["ratio"], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "words"), [("raising", "ZeroDivision"), ("reliable", "two sides")]
)
def test_a_claim_without_a_ratio_is_refused(name, words):
    run = worst("--claim", name)
    assert (run.returncode, words in run.stderr) == (2, True)


@pytest.mark.slow
def test_the_directed_search_breaks_an_inequality_that_sampling_passes():
    Path("mine.py").write_text(MINE.format(factor=0.65))
    shards = plan(select_targets(["mine.py:mine"], "by-error"), Budget(100, 0))
    directed = (shard for shard in shards if shard.phase == Phase.DIRECTED)
    assert any(shard.run()[0].violation for shard in directed)
    check("mine.py:mine", claim="by-error", examples=10, workers=1, blind=True)


@pytest.mark.slow
def test_a_true_inequality_passes_the_directed_search(capsys):
    Path("mine.py").write_text(MINE.format(factor=1))
    check("mine.py:mine", claim="by-error", examples=10, workers=1)
    assert " directed" in capsys.readouterr().out
