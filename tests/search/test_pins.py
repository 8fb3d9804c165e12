"""Each fault of the benchmarks is still caught where benchmarks/pins.csv says."""

import numpy as np
import pytest
from check_faults import CHECK_FAULTS
from constant_faults import FAULTS as CONSTANT_FAULTS
from constant_faults_held_out import HELD_OUT
from fault_list import BEYOND_THE_PAPERS, FAULTS
from hexahedral_faults import FAULTS as ON_HEXAHEDRA
from pins import SURVIVES, SUSPECTS, Pin, Suspect, is_caught, read_pins

from hypercircle.estimators import Estimator, UpperBound
from hypercircle.estimators.contract import STRUCTURAL_CHECKS
from hypercircle.verification.judging.checks import catalogue
from hypercircle.verification.runs import plan, targets
from hypercircle.verification.search import directed

PINS = {fault: pin for fault, pin in read_pins().items() if pin != SURVIVES}
OF_CHECKS = {each.check: f"{each.estimator}: {each.what}" for each in CHECK_FAULTS}


def test_every_fault_is_pinned_or_listed_as_a_survivor():
    lists = FAULTS, BEYOND_THE_PAPERS, CONSTANT_FAULTS, HELD_OUT, CHECK_FAULTS, ON_HEXAHEDRA
    assert len(SUSPECTS) == sum(map(len, lists)), "two faults have the same name"
    assert list(read_pins()) == list(SUSPECTS)


def test_no_other_fault_survives():
    """Else pinning anew would turn a lost catch into a survivor, and the tests would pass."""
    assert SUSPECTS.keys() - PINS.keys() == {
        "cr.a: overhead terms added in squares",
        "cr.a: C1 not squared",
        "cr.repin: divergence dropped",
        "p2.ev: 3D: h from three edges",
        # It changes no number, since a split edge takes its share from its halves.
        "q2.residual: hanging: a split edge is taken for an interior one",
    }


@pytest.mark.slow
@pytest.mark.parametrize("fault", PINS)
def test_it_is_caught_at_its_pin(fault):
    advice = "if the search was meant to change, run benchmarks/find_pins.py --stale"
    assert is_caught(fault, PINS[fault]), advice


def test_a_crash_is_no_catch(monkeypatch):
    pin = Pin("upper-bound", "sampling", "0")
    for function, caught in (lambda solution: 0.0, True), (lambda solution: 1 / 0, False):
        mine = Estimator(function, element="CR", claims=[UpperBound()])
        monkeypatch.setitem(SUSPECTS, "mine", Suspect(lambda mine=mine: mine, lambda: None))
        assert is_caught("mine", pin) == caught


@pytest.mark.slow
@pytest.mark.parametrize("check", STRUCTURAL_CHECKS)
def test_a_pin_fails_without_a_check(check, monkeypatch):
    fault = OF_CHECKS[check]
    assert is_caught(fault, PINS[fault])
    monkeypatch.setattr(
        targets,
        "checks_of",
        lambda estimator: [each for each in catalogue.checks_of(estimator) if each.name != check],
    )
    assert not is_caught(fault, PINS[fault])


def without_spans(patch):
    patch.setattr(plan, "_directed_scopes", lambda scope, bound: [])


def without_maximising(patch):
    """Each span is still tried, but only with the sum of its members."""
    maximise = directed.maximise

    def unmoved(estimate, goal, *options):
        worst = maximise(estimate, goal, *options)
        return worst._replace(directions=np.ones_like(worst.directions))

    patch.setattr(directed, "maximise", unmoved)


@pytest.mark.slow
@pytest.mark.parametrize("switch_off", [without_spans, without_maximising])
def test_a_pin_fails_without_the_directed_search(switch_off, monkeypatch):
    switch_off(monkeypatch)
    assert not all(is_caught(fault, pin) for fault, pin in PINS.items() if pin.phase == "directed")
