"""Users' estimators and cases on which a verdict is easily wrong."""

import ast
import json

import numpy as np
import pytest

from hypercircle.estimators import get
from hypercircle.verification import read_case
from hypercircle.verification.judging.trial import Trial
from support import ROOT, command

INPUTS = ROOT / "tests/samples/inputs"
# The exit status, the claims and checks that are violated, and words of the report.
EXPECTED = {
    "always_zero": (1, ["bounded"], "error/estimate is infinite"),
    "nan_side": (1, ["bounded"], "is not a finite number"),
    "mistyped_claim": (3, [], "the claim's own function raised KeyError"),
    "declines_nearly_all": (3, [], "under a tenth: too large"),
    "stale_factor": (1, ["repeatable"], "state between calls"),
    "wrong_when_large": (1, ["upper-bound"], "fails only on large meshes"),
    "zero_indicators": (1, ["equivalent", "indicators"], "the indicators vanish"),
    "short_jumps_times_ten": (1, ["equivalent"], "drifts like h^0."),
    "no_jumps": (1, ["equivalent"], "refined only there"),
    "largest_h": (1, ["equivalent"], "on meshes graded toward"),
    "indicators_lack_jumps": (1, ["equivalent", "indicators"], "enters the total alone"),
    "two_hypotheses": (0, [], "not covered: 3D"),
    "indicators_on_edges": (0, [], "structural checks hold: repeatable, indicators, renumbering"),
    "writes_to_a_mask": (1, ["upper-bound"], "read-only"),
    "work_vector_not_cleared": (1, ["repeatable"], "state between calls"),
}


def test_every_suspect_is_listed():
    tree = ast.parse((INPUTS / "suspects.py").read_text("utf-8"))
    assert [node.name for node in tree.body if getattr(node, "decorator_list", ())] == [*EXPECTED]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_a_suspect_gets_its_verdict(name):
    status, violated, words = EXPECTED[name]
    run = command("verify", f"{INPUTS}/suspects.py:{name}", "--examples", 30)
    headlines = [line.split()[1] for line in run.stdout.splitlines() if " VIOLATED " in line]
    assert (run.returncode, headlines) == (status, violated), run.stdout + run.stderr
    assert words in run.stdout
    assert "Traceback" not in run.stderr
    if name == "declines_nearly_all":
        assert "could not run:\n  repeatable, indicators" in run.stdout
    for line in [line for line in run.stdout.splitlines() if line.startswith("  saved:")][-1:]:
        assert command("replay", line.split()[1]).returncode == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "violated", "words"),
    [
        ("floor_under_kappa", ["upper-bound", "kappa-scaling"], "a floor or a cap on kappa"),
        ("no_jumps_at_hanging_nodes", ["reliable"], "hanging nodes"),
    ],
)
def test_a_fault_in_a_corner_of_the_scope_is_found(name, violated, words):
    run = command("verify", f"{INPUTS}/suspects_77f2136.py:{name}")
    headlines = [line.split()[1] for line in run.stdout.splitlines() if " VIOLATED " in line]
    assert (run.returncode, headlines) == (1, violated), run.stdout + run.stderr
    assert words in run.stdout


def replayed(name, *options):
    run = command("replay", INPUTS / f"cases/{name}.json", *options, "--json")
    return run.returncode, {each["verdict"] for each in json.loads(run.stdout)["results"]}


@pytest.mark.parametrize("name", ["two-squares-at-a-node", "two-holes-at-a-node"])
def test_both_bounds_hold_where_a_domain_touches_itself(name):
    assert replayed(name, "-e", "p1.ev", "-e", "p1.lower") == (0, {"holds"})


def test_squares_that_touch_have_the_error_of_squares_apart():
    # u_h = 0. The Neumann square is a quarter of one of side 2, and the torsion goes as side⁴.
    error = np.sqrt(0.035144253738788 * (1 + 2**4 / 4))
    run = command("estimate", INPUTS / "cases/two-squares-at-a-node.json", "--json")
    low, high = json.loads(run.stdout)["error_bounds"]
    assert low <= error <= high < 1.0001 * low


def test_a_bow_tie_is_not_simply_connected():
    assert replayed("bow-tie") == (3, {"not-applicable"})
    assert replayed("bow-tie", "-e", "cr.a") == (0, {"holds"})


def test_the_volume_term_alone_fails_on_the_l_shape():
    assert replayed("lshape-unit-load", "-e", f"{INPUTS}/suspects.py:no_jumps") == (1, {"violated"})
    assert replayed("lshape-unit-load", "-e", "p1.rr", "--claim", "equivalent") == (0, {"holds"})


def test_neumann_data_alone_leaves_an_error_that_is_bounded():
    trial = Trial(read_case(INPUTS / "cases/neumann-only.json"))
    assert trial.error.middle == pytest.approx(0.462, abs=0.005)
    assert get("p1.ev")(trial.solution).total >= trial.error.high
