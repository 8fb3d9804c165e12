import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hypercircle.solver import InputError
from hypercircle.verification import parametrize_with_checks

TESTS = """
from hypercircle.estimators import UpperBound, estimator, get
from hypercircle.verification import parametrize_with_checks

@estimator(element="CR", claims=[UpperBound()], skips={"dilation": "h is in metres"})
def mine(solution):
    return get("cr.a")(solution).total * (solution.kappa.max() < 3e5 * solution.kappa.min())

@estimator(element="CR", claims=[UpperBound()])
def squared(solution):
    return get("cr.a")(solution).total ** 2

KNOWN = {"squared-data-scaling": "known"}

@parametrize_with_checks([mine, squared, "p1.eq"], expected_failures=KNOWN)
def test_all(estimator, check):
    check(estimator)
"""


def run_pytest(*options):
    Path("test_mine.py").write_text(TESTS)
    words = [sys.executable, "-m", "pytest", "-q", "--junitxml=out.xml", *map(str, options)]
    finished = subprocess.run(words, capture_output=True, text=True, check=False)
    cases = {each.get("name")[9:-1]: each for each in ElementTree.parse("out.xml").iter("testcase")}
    return finished.stdout, cases


@pytest.mark.slow
def test_one_test_for_each_claim_under_xdist_and_then_regressions_first():
    chosen = "mine-upper or mine-dilation or mine-solver or squared-data or p1.eq-upper"
    printed, cases = run_pytest(
        "-n", 2, "-k", chosen, "--hypercircle-examples", 60, "--hypercircle-seed", 1
    )
    assert "1 failed, 1 passed, 2 skipped, 1 xfailed" in printed
    assert "hypercircle replay" in cases["mine-upper-bound"].find("failure").text
    assert cases["mine-dilation"].find("skipped").get("message") == "h is in metres"
    assert cases["squared-data-scaling"].find("skipped").get("message") == "known"
    figures = {p.get("name"): p.get("value") for p in cases["p1.eq-upper-bound"].iter("property")}
    assert figures["hypercircle_cases"] == "60"
    ratio = float(figures["hypercircle_tightest_ratio"])
    assert f"{ratio:.6g}  p1.eq-upper-bound" in printed.split("tightest ratios")[1]

    # With this seed, so short a search meets no high contrast of its own.
    short = "-k", "mine-upper", "--hypercircle-examples", 1, "--hypercircle-seed", 1
    printed, _ = run_pytest(*short)
    assert "VIOLATED on a saved case" in printed
    printed, _ = run_pytest(*short, "--hypercircle-out=new")
    assert "1 passed" in printed


def test_a_run_that_does_not_use_it_loads_nothing_heavy():
    Path("test_other.py").write_text(
        "import sys\n"
        "def test():\n"
        "    assert 'hypercircle.verification.plugin' in sys.modules\n"
        "    assert not {'numpy', 'sympy', 'hypercircle.solver'} & set(sys.modules)\n"
    )
    assert not subprocess.run(
        [sys.executable, "-m", "pytest"], capture_output=True, check=False
    ).returncode


def test_a_misspelt_expected_failure_is_refused():
    with pytest.raises(InputError, match="did you mean 'dilation'"):
        parametrize_with_checks(["cr.a"], expected_failures={"dilaton": "typo"})
