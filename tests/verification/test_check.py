import re
import shlex

import pytest

from hypercircle.estimators import Estimator, LowerBound, UpperBound, estimator, get
from hypercircle.solver import InputError, NotApplicable
from hypercircle.verification import check, read_case
from support import ROOT, command


@estimator(element="CR", claims=[UpperBound()])
def too_small(solution):
    return 0.3 * get("cr.a")(solution).total


def failure(checked, **options):
    with pytest.raises(AssertionError) as raised:
        check(checked, **options)
    return str(raised.value)


def saved_case(message):
    return read_case(re.search(r"saved: +(.*)", message)[1])


@pytest.mark.slow
def test_a_violation_says_all_that_is_needed_and_replays(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    message = failure(too_small)
    assert "claim:  error <= estimate" in message
    assert re.search(r"error = [\d.]+\n +estimate = [\d.]+", message)
    assert "CR on 1 triangle" in message
    assert len(message.splitlines()) <= 17
    replayed = command(*shlex.split(re.search(r"replay: hypercircle (.*)", message)[1]))
    assert replayed.returncode == 1
    assert replayed.stdout.splitlines()[1:-1] == message.splitlines()[1:-2]


@pytest.mark.slow
def test_a_pass_says_what_was_tried(capsys):
    check("p1.eq", examples=30)
    assert re.search(
        r"holds: 30 cases, 0.0% undecided, tightest ratio [\d.]+", capsys.readouterr().out
    )


def test_a_fault_that_needs_a_hard_case_is_found_and_shrunk():
    @estimator(element="CR", claims=[UpperBound()])
    def wrong_at_jumps(solution):
        return get("cr.a")(solution).total * (solution.kappa.min() / solution.kappa.max()) ** 0.25

    message = failure(wrong_at_jumps, claim="upper-bound")
    assert "fails only where kappa jumps" in message
    case = saved_case(message)
    assert len(case.mesh.cells) <= 8
    assert case.kappa.min() < case.kappa.max()


@pytest.mark.slow
def test_assumes_narrows_the_cases():
    def without_boundary_term(solution):
        parts = get("cr.a")(solution).parts
        return (parts["overhead"] ** 2 + parts["mu"] ** 2) ** 0.5

    declared = {"element": "CR", "claims": [UpperBound()]}
    check(Estimator(without_boundary_term, **declared, assumes=["zero-dirichlet"]), examples=60)
    assert "-e FILE.py:FUNCTION" in failure(Estimator(without_boundary_term, **declared))


@pytest.mark.slow
def test_a_claim_can_be_imposed():
    assert "estimate <= error" in failure("cr.a", claim="lower-bound")
    assert "VIOLATED" in failure("p1.eq-p4", claim="upper-bound")


def test_a_run_that_decides_nothing_fails():
    def declines(solution):
        raise NotApplicable("not today")

    message = failure(Estimator(declines, element="CR", claims=[UpperBound()]), examples=5)
    assert "not today" in message
    assert "Nothing was decided" in message
    assert "makes no claim" in failure(Estimator(declines, element="CR"))


@pytest.mark.slow
def test_a_refuted_claim_must_fail_and_an_open_one_may():
    def declared(name, *claims):
        return Estimator(get(name), element="P1", claims=claims, assumes=get("p1.eq-p4").assumes)

    stored = UpperBound(standing="refuted", counterexample="eq-p4")
    check(declared("p1.eq-p4", stored), examples=1)
    assert "no longer violates" in failure(declared("p1.eq", stored), examples=5)
    assert "found none" in failure(declared("p1.eq", UpperBound(standing="refuted")), examples=5)
    check(declared("p1.eq", UpperBound(), LowerBound(standing="open")), examples=10)


@pytest.mark.slow
def test_a_counterexample_is_kept_when_its_folder_cannot_be_made(tmp_path):
    (tmp_path / "taken").touch()
    assert saved_case(failure(too_small, out="taken")).element == "CR"


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="decorate it"):
        check(len)
    with pytest.raises(InputError, match="examples must be a positive"):
        check(too_small, examples=0)
